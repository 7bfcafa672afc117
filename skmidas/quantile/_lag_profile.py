"""Linear quantile regression in which some columns are weighted sums of lags, of unknown shape."""

import math
from collections.abc import Mapping

import numpy as np

from skmidas._optimize.grid import even_grid, minimise_on_grids
from skmidas._optimize.weighted import PinballLoss
from skmidas._utils.arrays import find_runs
from skmidas._utils.lag_weights import BOUNDS, FLAT, log_basis
from skmidas._utils.typing import FloatArray

# Almon weights have no lower bound, but from here on the first lag has all the weight.
_STEEPEST = {"beta": BOUNDS["beta"][1][1], "almon": -10.0}


class LagBlock:
    """The absolute lags of one MIDAS variable, held once for each period."""

    def __init__(self, lags: FloatArray, scheme: str) -> None:
        starts, self.days = find_runs(lags)
        self.values = np.abs(lags[starts])
        self.K, self.scheme = lags.shape[1], scheme
        self.flat, self.steepest = FLAT[scheme], _STEEPEST[scheme]
        basis = log_basis(scheme, self.K)[1]
        # Each lag's log weight, relative to the first's, per unit of w2.
        self.basis = basis - basis[0]

    def column(self, w2: float) -> FloatArray:
        """Return each row's weighted sum."""
        return (self.values * self._weights(w2)).sum(axis=1).repeat(self.days)

    def derivative(self, w2: float) -> FloatArray:
        """Return the weighted sum's derivative in w2."""
        weights = self._weights(w2)
        return (self.values @ (weights * (self.basis - weights @ self.basis))).repeat(self.days)

    def same_as(self, other: "LagBlock") -> bool:
        """Tell whether two blocks differ only in their units."""
        if not (np.array_equal(self.days, other.days) and self.K == other.K):
            return False
        a, b = self.values * other.values.max(), other.values * self.values.max()
        return bool(np.allclose(a, b, rtol=1e-6, atol=0))

    def grid(self) -> list[float]:
        """Return the logs of memories, from one lag to all K, in which the loss changes evenly."""
        power, share = self._memory_terms()
        ratio = math.exp((self.steepest - self.flat) * self.basis[1])
        return even_grid(-math.log1p(-share * ratio) / power, math.log(self.K), 0.3)

    def w2_at(self, memory: float, grid: list[float]) -> float:
        """Turn a point of the grid's range into w2."""
        if memory in (grid[0], grid[-1]):
            return self.steepest if memory == grid[0] else self.flat
        power, share = self._memory_terms()
        return self.flat + math.log(-math.expm1(-power * memory) / share) / self.basis[1]

    def _memory_terms(self) -> tuple[int, float]:
        # memory ** -power = 1 - share * (second weight / first weight)
        power = 1 if self.scheme == "beta" else 2
        return power, 1 - self.K**-power

    def _weights(self, w2: float) -> FloatArray:
        weights = np.exp((w2 - self.flat) * self.basis)
        return weights / weights.sum()


def fit_profile(
    design: FloatArray,
    y: FloatArray,
    pinball: PinballLoss,
    fixed: FloatArray,
    blocks: Mapping[int, LagBlock],
) -> tuple[FloatArray, list[float]]:
    """Find the best coefficients, and the best w2 of the blocks that fill rows of the design.

    The design has a row for each coefficient, and `fixed` is NaN for those to be estimated.
    """
    free = np.isnan(fixed)
    scale, sizes = float(y.std()) or 1.0, design.mean(axis=1)
    sizes[sizes == 0] = 1.0
    columns = design[free]
    columns /= sizes[free, None]
    places, known = np.cumsum(free) - 1, ~free
    known[list(blocks)] = False
    target = (y - fixed[known] @ design[known]) / scale
    solver = pinball.solver(len(columns))
    grids = [block.grid() for block in blocks.values()]
    shapes = [math.nan] * len(blocks)

    def loss(memories: list[float]) -> float:
        rest = target
        for i, (row, block) in enumerate(blocks.items()):
            before, shapes[i] = shapes[i], block.w2_at(memories[i], grids[i])
            if not free[row]:
                rest = rest - fixed[row] / scale * block.column(shapes[i])
            elif shapes[i] != before:
                np.multiply(block.column(shapes[i]), 1 / sizes[row], out=columns[places[row]])
        return solver.solve(columns, rest)

    loss(minimise_on_grids(loss, grids, pinball.bend) if blocks else [])
    coefficients = fixed.copy()
    coefficients[free] = solver.coef * scale / sizes[free]
    return coefficients, shapes
