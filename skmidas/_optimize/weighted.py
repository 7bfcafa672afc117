"""Linear quantile regression in which the rows may have weights."""

import numpy as np

from skmidas._optimize.grid import usual_bend
from skmidas._optimize.simplex import QuantileSolver
from skmidas._utils.losses import pinball_losses
from skmidas._utils.typing import FloatArray
from skmidas._utils.weights import effective_rows, weighted_sum

# A row with less than this share of the largest weight is lost in the solver's rounding.
_NEGLIGIBLE = 1e-10


class WeightedSolver:
    """A `QuantileSolver` for weighted rows.

    A weight times a row's pinball loss is the loss of that row multiplied by the weight.
    """

    def __init__(self, n_columns: int, quantile: float, weight: FloatArray) -> None:
        self._rows = np.flatnonzero(weight > _NEGLIGIBLE * weight.max())
        self._weight = weight[self._rows]
        self._solver = QuantileSolver(n_columns, len(self._rows), quantile)
        self.coef = self._solver.coef

    def solve(self, design: FloatArray, target: FloatArray) -> float:
        """Fit `target` on the rows of `design`, set `coef`, and return the weighted loss."""
        columns = design.take(self._rows, axis=1) * self._weight
        return self._solver.solve(columns, target[self._rows] * self._weight)


Solver = QuantileSolver | WeightedSolver


class PinballLoss:
    """The summed pinball loss of some rows, and what a search for its minimum needs."""

    def __init__(self, n_rows: int, quantile: float, weight: FloatArray | None) -> None:
        self.n_rows, self.quantile, self.weight = n_rows, quantile, weight

    def __call__(self, y: FloatArray, path: FloatArray) -> float:
        """Return the loss of a path of quantiles."""
        return weighted_sum(pinball_losses(y, path, self.quantile), self.weight)

    def solver(self, n_columns: int) -> Solver:
        """Return a solver of linear regressions under this loss."""
        if self.weight is None:
            return QuantileSolver(n_columns, self.n_rows, self.quantile)
        return WeightedSolver(n_columns, self.quantile, self.weight)

    @property
    def bend(self) -> float:
        """The `bend` of a search on a grid."""
        n_rows = self.n_rows if self.weight is None else round(effective_rows(self.weight))
        return usual_bend(n_rows, self.quantile)
