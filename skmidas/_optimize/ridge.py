"""Ridge regression under any convex loss."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from skmidas._utils.findings import warn
from skmidas._utils.scans import add_rows
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.exceptions import ConvergenceWarning

# From each row's fitted value: its loss, and the first two derivatives.
Loss = Callable[[FloatArray], tuple[FloatArray, FloatArray, FloatArray]]

_MAX_STEPS = 200
# This many rows of a design stay in the processor's cache.
_BLOCK = 4096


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
    dates: IntArray,
    days: int,
    groups: Sequence[slice] = (),
    group_penalties: FloatArray | float = 0.0,
) -> RidgeFit:
    """Minimise a convex loss plus `sum(penalties * b**2) / 2`, by Newton steps from b = 0.

    The `groups`, if any, divide up all the rows. Each adds a deviation d to the intercept and b,
    which costs `sum(group_penalties * d**2) / 2`. `dates` and `days` are for the covariance, as
    in `long_run_covariance`.
    """
    parts, width = groups or [slice(0, len(signals))], 1 + signals.shape[1]
    # The first row of a point is shared, and each later one is a group's deviation.
    point = np.zeros((1 + len(groups), width))
    point[0, 0], ridge = intercept, np.zeros_like(point)
    ridge[0, 1:], ridge[1:] = penalties, group_penalties

    def fitted(point: FloatArray) -> FloatArray:
        values = np.empty(len(signals))
        for rows, own in zip(parts, point[0] + point[1:] if groups else point, strict=True):
            values[rows] = own[0] + signals[rows] @ own[1:]
        return values

    def evaluate(point: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """Return the objective, and the two derivatives of each row's loss."""
        with np.errstate(over="ignore", invalid="ignore"):
            losses, slopes, curvatures = loss(fitted(point))
            return float(losses.sum() + np.vdot(ridge, point**2) / 2), slopes, curvatures

    objective, slopes, curvatures = evaluate(point)
    for _ in range(_MAX_STEPS):
        derivatives = [_derivatives(signals, rows, slopes, curvatures) for rows in parts]
        gradient, blocks = map(np.array, zip(*derivatives, strict=True))
        if groups:  # the shared estimates act on the rows of every group
            gradient = np.concatenate([gradient.sum(axis=0, keepdims=True), gradient])
            blocks = np.concatenate([blocks.sum(axis=0, keepdims=True), blocks])
        gradient += ridge * point
        # Groups meet only in the shared estimates, so each is eliminated by itself (Schur).
        own = np.linalg.pinv(blocks[1:] + np.diag(ridge[-1]), hermitian=True)
        absorbed = own @ blocks[1:]
        shared = blocks[0] + np.diag(ridge[0]) - (blocks[1:] @ absorbed).sum(axis=0)
        inverse = np.linalg.pinv(shared, hermitian=True)
        move = inverse @ (gradient[0] - np.einsum("gi,gij->j", gradient[1:], absorbed))
        step = np.vstack([move, np.einsum("gij,gj->gi", own, gradient[1:]) - absorbed @ move])
        # So near the minimum a full step is safe, and rounding would hide its gain.
        if np.vdot(gradient, step) < 1e-12 * len(signals):
            point = point - step
            break
        while not (found := evaluate(point - step))[0] <= objective:
            step /= 2
        point, (objective, slopes, curvatures) = point - step, found
    else:
        warn("The regression did not converge. Raise penalty.", ConvergenceWarning)

    places, all_dates = pd.factorize(dates, sort=True)
    scores = np.zeros((len(all_dates), width))
    for number, rows in enumerate(parts):
        for block in _blocks(rows):
            own_scores = _weighted_design(signals[block], slopes[block])
            if groups:
                own_scores -= own_scores @ absorbed[number]
            add_rows(own_scores, places[block], scores)
    return RidgeFit(point[0], _newey_west(scores @ inverse, days), point[1:])


def _blocks(rows: slice) -> Iterator[slice]:
    for start in range(rows.start, rows.stop, _BLOCK):
        yield slice(start, min(start + _BLOCK, rows.stop))


def _weighted_design(signals: FloatArray, weights: FloatArray) -> FloatArray:
    """Return a column of ones and the signals, each row times its weight."""
    design = np.empty((len(signals), 1 + signals.shape[1]), order="F")
    design[:, 0] = weights
    np.multiply(signals, weights[:, None], out=design[:, 1:])
    return design


def _derivatives(
    signals: FloatArray, rows: slice, slopes: FloatArray, curvatures: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the gradient and the Hessian of some rows' loss. No curvature may be negative."""
    gradient = np.append(slopes[rows].sum(), slopes[rows] @ signals[rows])
    hessian = np.zeros((len(gradient), len(gradient)))
    for block in _blocks(rows):
        design = _weighted_design(signals[block], np.sqrt(curvatures[block]))
        hessian += design.T @ design
    return gradient, hessian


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
    places, all_dates = pd.factorize(dates, sort=True)
    by_date = np.zeros((len(all_dates), influences.shape[1]))
    add_rows(influences, places, by_date)
    return _newey_west(by_date, days)


def _newey_west(by_date: FloatArray, days: int) -> FloatArray:
    if days == 1:
        return by_date.T @ by_date
    width = 2 * days - 1
    sums = np.array([np.convolve(each, np.ones(width)) for each in by_date.T])
    return sums @ sums.T / width
