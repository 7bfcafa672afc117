"""The shapes of the lag weights with the least squared error.

Given the shapes the regression is linear. So each variable's shapes are scanned on a grid, and
each valley of the scan is followed down with all the shapes free.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import qr
from scipy.ndimage import minimum_filter
from scipy.optimize import minimize
from scipy.special import softmax

from skmidas._utils.lag_weights import BOUNDS, FLAT, log_basis
from skmidas._utils.typing import FloatArray

_VALLEYS, _ROUNDS, _MAX_STEPS = 4, 10, 500
# Weights that differ by less than this in sum lie in one valley.
_ALIKE = 0.2


@dataclass(frozen=True)
class Shape:
    """One variable's family of lag weights. A point of it is w2, or w1 and w2."""

    scheme: str
    K: int
    hump: bool

    @property
    def names(self) -> list[str]:
        """The names of a point's coordinates."""
        return ["w1", "w2"][1 - self.hump :]

    @cached_property
    def bounds(self) -> FloatArray:
        """Each coordinate's lowest and highest value."""
        return np.array(BOUNDS[self.scheme])[1 - self.hump :]

    @cached_property
    def _basis(self) -> FloatArray:
        return log_basis(self.scheme, self.K)[1 - self.hump :]

    def weights(self, points: FloatArray) -> FloatArray:
        """Return the weights of one point or of many, along the last axis."""
        return softmax((points - FLAT[self.scheme]) @ self._basis, axis=-1)

    def slopes(self, point: FloatArray) -> FloatArray:
        """Return the weights' derivatives, as lags by coordinates."""
        weights = self.weights(point)
        return weights[:, None] * (self._basis.T - self._basis @ weights)

    def grid(self) -> FloatArray:
        """Return points from flat weights to all on one lag, with like shapes side by side."""
        if self.scheme == "beta":
            axes = [np.geomspace(low, high, 60) for low, high in self.bounds]
            return np.stack(np.meshgrid(*axes), axis=-1)
        w2 = np.append(0, -np.geomspace(0.05 / self.K**2, 5, 24 if self.hump else 60))
        if not self.hump:
            return w2[:, None]
        # Bells that peak at lag -w1 / (2 w2); as they flatten, geometric weights take over.
        peaks = np.linspace(0, self.K + 1, min(2 * self.K + 3, 121))
        tilts = np.sinh(np.linspace(-1, 1, len(peaks)) * np.arcsinh(3 * self.K)) / self.K
        w1 = np.vstack([tilts, -2 * w2[1:, None] * peaks])
        return np.stack(np.broadcast_arrays(w1, w2[:, None]), axis=-1)


def partial_out(values: FloatArray, regressors: FloatArray) -> FloatArray:
    """Return the residuals of least squares."""
    return values - regressors @ np.linalg.lstsq(regressors, values, rcond=1e-11)[0]


class Search:
    """Least squares of y on linear terms and on weighted blocks of lags, all of like size."""

    def __init__(
        self,
        y: FloatArray,
        linear: FloatArray,
        blocks: Sequence[FloatArray],
        shapes: Sequence[Shape],
    ) -> None:
        # The triangular factor has the same sums of squares in as few rows as there are lags.
        rest = partial_out(np.column_stack([*blocks, y]), linear) / np.linalg.norm(y)
        factor = qr(rest, mode="r")[0][: rest.shape[1]]
        *self.blocks, last = np.split(factor, np.cumsum([each.K for each in shapes]), axis=1)
        self.y, self.shapes = last[:, 0], shapes
        self.cuts = np.cumsum([len(each.names) for each in shapes])[:-1]
        self.bounds = np.concatenate([each.bounds for each in shapes]).T

    def run(self) -> tuple[list[FloatArray], bool]:
        """Return each variable's best point, and whether the descent to it converged."""
        n, nothing = len(self.shapes), np.empty((len(self.y), 0))
        # To start, each variable is scanned alone, and beside the others' unrestricted lags.
        alone = [self._valleys(i, nothing) for i in range(n)]
        starts = [
            np.concatenate([each[min(k, len(each) - 1)] for each in alone])
            for k in range(max(map(len, alone)))
        ]
        if n > 1:
            others = [np.hstack(self.blocks[:i] + self.blocks[i + 1 :]) for i in range(n)]
            starts.append(np.concatenate([self._valleys(i, others[i])[0] for i in range(n)]))
        ends = sorted(map(self._descend, starts), key=lambda end: end[0])
        if n > 1:
            distinct = {f"{end[0]:.7g}": end for end in ends}
            ends = sorted(map(self._exchange, distinct.values()), key=lambda end: end[0])
        _, point, converged = ends[0]
        return np.split(point, self.cuts), converged

    def _exchange(self, best: tuple[float, FloatArray, bool]) -> tuple[float, FloatArray, bool]:
        """Move one variable at a time to another valley, until none gains."""
        for _ in range(_ROUNDS):
            before = best[0]
            for i in range(len(self.shapes)):
                points = np.split(best[1], self.cuts)
                for valley in self._valleys(i, np.delete(self._columns(best[1]), i, axis=1)):
                    end = self._descend(np.concatenate([*points[:i], valley, *points[i + 1 :]]))
                    best = end if end[0] < best[0] else best
            if best[0] >= before * (1 - 1e-9):
                break
        return best

    def _valleys(self, i: int, others: FloatArray) -> list[FloatArray]:
        """Scan one variable's shapes beside other regressors; give the best distinct minima."""
        rest = np.column_stack([self.blocks[i], self.y])
        rest = partial_out(rest, others) if others.size else rest
        grid = self.shapes[i].grid()
        weights = self.shapes[i].weights(grid)
        columns = weights @ rest[:, :-1].T
        losses = -((columns @ rest[:, -1]) ** 2) / ((columns**2).sum(axis=-1) + 1e-20)
        lowest = losses == minimum_filter(losses, 3, mode="nearest")
        order = np.argsort(losses[lowest], kind="stable")
        points, weights = grid[lowest][order], weights[lowest][order]
        found: list[FloatArray] = []
        while len(points) and len(found) < _VALLEYS:
            found.append(points[0])
            far = np.abs(weights - weights[0]).sum(axis=1) > _ALIKE
            points, weights = points[far], weights[far]
        return found

    def _columns(self, point: FloatArray) -> FloatArray:
        parts = zip(self.blocks, self.shapes, np.split(point, self.cuts), strict=True)
        return np.column_stack([block @ shape.weights(own) for block, shape, own in parts])

    def _loss(self, point: FloatArray) -> tuple[float, FloatArray]:
        """Return the sum of squares at the best thetas, and its gradient in the shapes."""
        columns = self._columns(point)
        thetas = np.linalg.lstsq(columns, self.y, rcond=1e-11)[0]
        residuals = self.y - columns @ thetas
        parts = zip(thetas, self.blocks, self.shapes, np.split(point, self.cuts), strict=True)
        slopes = [
            theta * residuals @ block @ shape.slopes(own) for theta, block, shape, own in parts
        ]
        return float(residuals @ residuals), -2 * np.concatenate(slopes)

    def _descend(self, start: FloatArray) -> tuple[float, FloatArray, bool]:
        # Not Gauss-Newton, which crawls once the weights sit on one or two lags.
        options = {"ftol": 1e-16, "gtol": 1e-12, "maxiter": _MAX_STEPS}
        result = minimize(
            self._loss, start, method="L-BFGS-B", jac=True, bounds=self.bounds.T, options=options
        )
        point, loss = result.x, result.fun
        # Where the loss is flat, the descent stops short of a bound.
        for side, j in np.argwhere(np.isfinite(self.bounds)):
            moved = np.where(np.arange(len(point)) == j, self.bounds[side], point)
            if (there := self._loss(moved)[0]) <= loss * (1 + 1e-12):
                point, loss = moved, there
        return loss, point, result.nit < _MAX_STEPS
