"""A deterministic global search of a profile loss, which has kinks and several local minima."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations

# The search ends when no interval can lower the loss by this share.
_TOLERANCE = 1e-6
# Losses of standardised returns that differ by less are equal up to the solver's noise.
_NOISE = 1e-8
_MAX_SPLITS = 24


def minimise_on_grid(
    loss: Callable[[float], float], grid: Sequence[float], bend: float
) -> tuple[float, float]:
    """Find the lowest point between a grid's ends, and its loss, by branch and bound.

    A pinball loss has only convex kinks, and between them its second derivative is taken to be
    above `-bend` times the loss. The neighbouring points then put a floor under each interval,
    and every interval whose floor lies below the best loss is split.
    """
    points = list(grid)
    losses = [loss(point) for point in points]
    live = list(range(len(points) - 1))
    for _ in range(_MAX_SPLITS):
        best = min(losses)
        goal = best * (1 - _TOLERANCE) - _NOISE
        if not live or goal < 0:
            break
        splits = []
        for left in live:
            floor, share = _floor(points, losses, left, bend * best)
            # Where the data do not identify the coordinate, the loss is flat: nothing to find.
            if floor < goal and max(losses[max(left - 1, 0) : left + 3]) > 2 * best - goal:
                # Whole eighths, so that rounding errors do not move the points.
                share = min(max(round(8 * share), 2), 6) / 8
                splits.append((left, points[left] + share * (points[left + 1] - points[left])))
        live = []
        for added, (left, point) in enumerate(splits):
            points.insert(left + added + 1, point)
            losses.insert(left + added + 1, loss(point))
            live += [left + added, left + added + 1]
    best = min(losses) + _NOISE
    return next(pair for pair in zip(points, losses, strict=True) if pair[1] <= best)


def _floor(x: list[float], f: list[float], i: int, bend: float) -> tuple[float, float]:
    """Return the lowest loss that the interval from point i can hold, and how far along it."""
    width = x[i + 1] - x[i]
    slope = (f[i + 1] - f[i]) / width
    # How much the slope of the convex f + bend x²/2 turns at each end; unknown at the grid's.
    before = after = 1e30
    if i > 0:
        gap = x[i] - x[i - 1]
        before = abs(slope - (f[i] - f[i - 1]) / gap + bend * (width + gap) / 2) + 1e-30
    if i + 2 < len(x):
        gap = x[i + 2] - x[i + 1]
        after = abs((f[i + 2] - f[i + 1]) / gap - slope + bend * (width + gap) / 2)
    share = after / (before + after)
    return f[i] + share * width * (slope - before + bend * width * (1 - share) / 2), share


def minimise_on_grids(
    loss: Callable[[list[float]], float], grids: Sequence[Sequence[float]], bend: float
) -> list[float]:
    """Find the lowest point of a box: globally for two coordinates, else pair by pair."""

    def search(start: list[float], axes: Sequence[int]) -> tuple[list[float], float]:
        if not axes:
            return start, loss(start)
        found = {}

        def profile(value: float) -> float:
            moved = [*start[: axes[0]], value, *start[axes[0] + 1 :]]
            found[value] = search(moved, axes[1:])
            return found[value][1]

        return found[minimise_on_grid(profile, grids[axes[0]], bend)[0]]

    point = [grid[len(grid) // 2] for grid in grids]
    if len(grids) <= 2:
        return search(point, range(len(grids)))[0]
    pairs = list(combinations(range(len(grids)), 2))
    best, turn, settled = math.inf, 0, 0
    while settled < len(pairs):
        moved, value = search(point, pairs[turn % len(pairs)])
        turn, settled = turn + 1, settled + 1
        if value < best * (1 - _TOLERANCE) - _NOISE:
            point, best, settled = moved, value, 1
    return point


def even_grid(low: float, high: float, spacing: float) -> list[float]:
    """Return at least five evenly spaced points, with both ends exact."""
    count = max(math.ceil((high - low) / spacing), 4)
    return [*(low + (high - low) * i / count for i in range(count)), high]


def usual_bend(n_rows: int, quantile: float) -> float:
    """Return `bend` for a coordinate that is the log of a memory's length.

    The downward bend is a sum of hits' noise, so beside the loss it shrinks with their root.
    """
    return 0.2 / math.sqrt(n_rows * min(quantile, 1 - quantile))
