"""A deterministic global search: many starts, a few local optima kept, and the best refined."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from skmidas._optimize.ascent import CONVERGED, MERGED, maximize
from skmidas._optimize.domain import Domain
from skmidas._optimize.objective import Objective
from skmidas._utils.typing import FloatArray, IntArray

# While exploring, a start ends when its predicted gain is less than this.
_COARSE_TOL = 2e-3
# Optima that differ by less than this in log-likelihood are taken for one.
_TIE = 0.02
# How many local optima are kept, and how far below the highest.
_N_KEPT, _DEPTH = 3, 15.0
_MAX_ROUNDS = 4


@dataclass(frozen=True)
class Optimum:
    """The end of a search."""

    point: FloatArray
    loglik: float
    converged: bool
    n_iter: int


class LocalOptima(NamedTuple):
    """The highest distinct local optima, found roughly."""

    points: FloatArray  # the highest first
    logliks: FloatArray
    n_iter: int  # on the way to the highest


@dataclass(frozen=True)
class Multistart:
    """The steps of a global search; the simplest is `refine(explore([starts], free), free)`."""

    objective: Objective
    domain: Domain
    tol: float
    max_iter: int

    def explore(
        self, starts: Sequence[FloatArray], free: IntArray, haste: float = 0
    ) -> LocalOptima:
        """Ascend from several arrays of starts, and keep the highest distinct optima."""
        joined = np.concatenate(starts)
        points, logliks, status, n_iter = maximize(
            self.objective, joined, free, self.domain, _COARSE_TOL, self.max_iter, True, haste
        )
        values, ends = logliks.tolist(), status.tolist()
        first, *others = (-logliks).argsort(kind="stable").tolist()
        kept = [first]
        for i in others:
            if len(kept) == _N_KEPT or not values[i] > values[first] - _DEPTH:
                break
            if ends[i] != MERGED and values[i] < values[kept[-1]] - _TIE:
                kept.append(i)
        return LocalOptima(points.take(kept, 0), logliks.take(kept), int(n_iter[first]))

    def restart(
        self,
        optima: LocalOptima,
        neighbours: Callable[[FloatArray], list[FloatArray]],
        free: IntArray,
    ) -> LocalOptima:
        """Explore from the neighbours of the best point, given as one row, while that helps."""
        for _ in range(_MAX_ROUNDS):
            before = optima
            optima = self.explore([before.points, *neighbours(before.points[:1])], free)
            if optima.logliks[0] < before.logliks[0] + _TIE:
                return optima._replace(n_iter=before.n_iter)
        return optima

    def refine(self, optima: LocalOptima, free: IntArray) -> Optimum:
        """Converge to `tol` from the optima that are too close to call, and give the best."""
        heights = optima.logliks.tolist()
        starts = optima.points[: sum(height >= heights[0] - 5 * _TIE for height in heights)]
        points, logliks, status, n_iter = maximize(
            self.objective, starts, free, self.domain, self.tol, self.max_iter
        )
        heights = logliks.tolist()
        best = next(i for i, height in enumerate(heights) if height >= max(heights) - 1e-7)
        converged = bool(status[best] == CONVERGED)
        return Optimum(points[best], heights[best], converged, optima.n_iter + int(n_iter[best]))


def combine_grids(grids: Sequence[Sequence[tuple[float, ...]]]) -> FloatArray:
    """Return as rows every combination of one tuple from each grid, joined."""
    return np.array([sum(combination, ()) for combination in product(*grids)])


def grid_starts(anchors: FloatArray, slots: IntArray, grid: FloatArray) -> FloatArray:
    """Return each anchor each row of a grid, which fills `slots`."""
    points = anchors[:, None].repeat(len(grid), axis=1)
    points[..., slots] = grid
    return points.reshape(-1, anchors.shape[1])


def halton_starts(
    anchors: FloatArray, slots: Sequence[int], low: FloatArray, high: FloatArray
) -> FloatArray:
    """Spread some of the anchors' parameters evenly over a box, by Halton's sequence."""
    points = anchors.copy()
    if len(slots):
        shares = qmc.Halton(len(slots), scramble=False).random(len(points))
        points[:, slots] = low + shares * (high - low)
    return points
