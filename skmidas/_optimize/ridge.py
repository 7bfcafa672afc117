"""Ridge regression under any convex loss."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.exceptions import ConvergenceWarning

# From each row's fitted value: its loss, and the first two derivatives.
Loss = Callable[[FloatArray], tuple[FloatArray, FloatArray, FloatArray]]

_MAX_STEPS = 200
# This many rows of a design stay in the processor's cache.
_BLOCK = 2048


class RidgeFit(NamedTuple):
    """A regression's intercept followed by its coefficients."""

    estimates: FloatArray
    covariance: FloatArray  # their sandwich covariance matrix
    deviations: FloatArray  # each group's from them, as groups by estimates


def fit_ridge(
    signals: FloatArray,
    loss: Loss,
    penalties: FloatArray,
    intercept: float,
    covariance: Callable[[FloatArray], FloatArray] = lambda each: each.T @ each,
    groups: Sequence[slice] = (),
    group_penalties: FloatArray | float = 0.0,
) -> RidgeFit:
    """Minimise a convex loss plus `sum(penalties * b**2) / 2`, by Newton steps from b = 0.

    The rows of each of the `groups` add a deviation d to the intercept and b, which costs
    `sum(group_penalties * d**2) / 2`. `covariance` makes that matrix from each row's influence
    on the estimates; by default the rows are independent.
    """
    design = np.column_stack([np.ones(len(signals)), signals])
    # The first row of a point is shared, and each later one is a group's deviation.
    point = np.zeros((1 + len(groups), design.shape[1]))
    point[0, 0], ridge = intercept, np.zeros_like(point)
    ridge[0, 1:], ridge[1:] = penalties, group_penalties

    def fitted(point: FloatArray) -> FloatArray:
        values = design @ point[0]
        for rows, deviation in zip(groups, point[1:], strict=True):
            values[rows] += design[rows] @ deviation
        return values

    def evaluate(point: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """Return the objective, and the two derivatives of each row's loss."""
        with np.errstate(over="ignore", invalid="ignore"):
            losses, slopes, curvatures = loss(fitted(point))
            return float(losses.sum() + np.vdot(ridge, point**2) / 2), slopes, curvatures

    objective, slopes, curvatures = evaluate(point)
    for _ in range(_MAX_STEPS):
        parts = [slice(None), *groups]
        gradient = np.array([slopes[rows] @ design[rows] for rows in parts]) + ridge * point
        blocks = np.array([_gram(design[rows], curvatures[rows]) for rows in parts])
        # Groups meet only in the shared estimates, so each is eliminated by itself (Schur).
        own = np.linalg.pinv(blocks[1:] + np.diag(ridge[-1]), hermitian=True)
        absorbed = own @ blocks[1:]
        shared = blocks[0] + np.diag(ridge[0]) - (blocks[1:] @ absorbed).sum(axis=0)
        inverse = np.linalg.pinv(shared, hermitian=True)
        move = inverse @ (gradient[0] - np.einsum("gi,gij->j", gradient[1:], absorbed))
        step = np.vstack([move, np.einsum("gij,gj->gi", own, gradient[1:]) - absorbed @ move])
        # So near the minimum a full step is safe, and rounding would hide its gain.
        if np.vdot(gradient, step) < 1e-12 * len(design):
            point = point - step
            break
        while not (found := evaluate(point - step))[0] <= objective:
            step /= 2
        point, (objective, slopes, curvatures) = point - step, found
    else:
        warn("The regression did not converge. Raise penalty.", ConvergenceWarning)
    design *= slopes[:, None]
    for rows, share in zip(groups, absorbed, strict=True):
        design[rows] -= design[rows] @ share
    for start in range(0, len(design), _BLOCK):
        design[start : start + _BLOCK] = design[start : start + _BLOCK] @ inverse
    return RidgeFit(point[0], covariance(design), point[1:])


def _gram(design: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the weighted sum of the rows' outer products. No weight may be negative."""
    total = np.zeros((design.shape[1], design.shape[1]))
    for start in range(0, len(design), _BLOCK):
        block = design[start : start + _BLOCK].T * np.sqrt(weights[start : start + _BLOCK])
        total += block @ block.T
    return total


def combine(signals: FloatArray, coefficients: FloatArray) -> FloatArray:
    """Return a regression's fitted values, each the same to the last bit whatever rows follow."""
    return coefficients[0] + sum(
        b * signal for b, signal in zip(coefficients[1:], signals.T, strict=True)
    )


def long_run_covariance(influences: FloatArray, dates: IntArray, days: int) -> FloatArray:
    """Return the estimates' covariance from each row's influence on them, as rows by estimates.

    Assets move together, so a date is one observation. Totals overlap by `days - 1` dates;
    Newey and West's weights fall so fast that they need twice that many lags.
    """
    places, width = np.unique(dates, return_inverse=True)[1], 2 * days - 1
    sums = [np.convolve(np.bincount(places, each), np.ones(width)) for each in influences.T]
    return np.inner(sums, sums) / width
