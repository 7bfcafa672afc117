"""Checks that X and y mean what a model takes them for: returns, unscaled and unshifted."""

from collections.abc import Collection

import numpy as np

from skmidas._checks.drift import check_like_training, check_not_stale
from skmidas._checks.outliers import check_bad_days
from skmidas._checks.timing import (
    OWN_DAY,
    TimingWarning,
    check_measures_returns,
    find_forward_looking,
)
from skmidas._data.dataset import Dataset
from skmidas._data.features import STEP_BETWEEN, Features, agree, each_series, is_lag_of
from skmidas._data.schema import is_feature_name
from skmidas._data.table import first_valid
from skmidas._utils.findings import about, listing, warn
from skmidas._utils.scans import PRECISION
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.exceptions import DataWarning, TargetMismatchError

# Fewer rows than this show a pattern by chance.
ENOUGH_ROWS = 20
_PRICES = (
    "look like prices, not returns. Use log_returns(prices), the difference of their logarithms. "
    "If the returns are in another column, name it in MidasFeatures(returns=...)."
)


def find_own_column(features: Features, y: FloatArray) -> str | None:
    """Find the raw column that is y, by its first lag in X; refuse a y that is one in disguise."""
    if not features.named:
        check_first_column(features, y)
        return features.return_name
    mismatch = None
    for column in dict.fromkeys(filter(None, features.columns.raw_columns)):
        for lag, position in list(features.columns.lags_of(column).items())[:1]:
            lagged = features.values[lag - 1 :, position]
            own = y[: len(lagged)]
            if agree(lagged[1:], own[:-1]):
                return column
            if not mismatch and len(own) > 5 and (fault := find_mismatch(lagged, own)):
                mismatch = f"y does not match the column {column!r} of X: {fault}"
    if mismatch:
        raise TargetMismatchError(mismatch)
    return None


def check_first_column(features: Features, y: FloatArray) -> None:
    """Warn if an unnamed array's first column, which is read as yesterday's y, is not that."""
    if len(y) > ENOUGH_ROWS and not agree(np.abs(features.values[1:, 0]), np.abs(y[:-1])):
        warn(
            "X has no column names, so its first column is read as the previous value of y, but it "
            "is not that. If X holds windows of past values, put the latest first. Otherwise use "
            "make_pipeline(MidasFeatures(), estimator).",
            DataWarning,
        )


def check_not_own_day(features: Features, y: FloatArray) -> None:
    """Refuse a y that stands in X on its own row."""
    if not features.named or len(y) < 5:
        return
    for position in np.flatnonzero(np.abs(features.values[-2] - y[-2]) <= PRECISION * abs(y[-2])):
        if agree(features.values[:, position], y) and np.nanmin(y) < np.nanmax(y):
            raise TargetMismatchError(
                f"y does not match X: it equals the column {features.columns[position]!r} on the "
                "same row, so it would predict itself. " + OWN_DAY
            )


def check_lagged(data: Dataset) -> None:
    """Refuse an X in which another library's regressor would read each day's y from its own row.

    Warn of a y that is shifted, or that looks forward.
    """
    copies = [
        name
        for name, values in zip(data.columns, data.values.T, strict=True)
        if not is_feature_name(name) and np.array_equal(values, data.y, equal_nan=True)
    ]
    if copies:
        raise ValueError(
            f"X holds y itself, as {listing(copies)}, so each day would predict itself: use "
            "make_pipeline(MidasFeatures(), estimator)."
        )
    if data.columns.daily:
        longest = data.longest
        check_timing(Features.of(data.series(longest)), data.y[longest.rows])
        for features, rows in each_series(data):
            with about(features.asset):
                check_bad_days(features, data.y[rows], None)


def check_timing(features: Features, y: FloatArray, *, exact: bool = False) -> None:
    """Warn of a y that is shifted, or that looks forward; with `exact`, only if that is certain."""
    if not features.named:
        return
    if fault := find_forward_looking(y[:-1], _raw_columns(features), exact=exact):
        warn(fault, TimingWarning)


def check_measure(features: Features, y: FloatArray) -> None:
    """Warn if a variance proxy belongs to another column than the returns."""
    check_measures_returns(y[:-1], _raw_columns(features))


def _raw_columns(features: Features) -> dict[str, FloatArray]:
    """Return each raw column's own value on every row but the last."""
    return {name: features.yesterday(name)[1:] for name in features.daily}


def check_returns(features: Features, y: FloatArray | None = None) -> None:
    """Check that the return column holds returns and, if y is given, that it is y's lag."""
    if not features.named:
        _check_unnamed(features, y)
        return
    lagged, name = features.yesterday(), features.return_name
    returns = lagged[first_valid(lagged) :]
    if len(returns) > 1 and returns.min() == returns.max():
        raise ValueError(f"The returns in {name!r} are constant: there is nothing to model.")
    if y is None and len(returns) > 2 and abs(returns.mean()) + abs(returns.std() - 1) < 1e-12:
        raise ValueError(f"The returns in {name!r} were rescaled by a scaler. {STEP_BETWEEN}")
    if y is None and _look_scaled(returns):
        warn(f"The returns in {name!r} seem to have been rescaled. {STEP_BETWEEN}", DataWarning)
    never_negative = len(returns) >= 5 and returns.min() >= 0
    if never_negative and (len(returns) >= ENOUGH_ROWS or returns.std() < 0.2 * returns.mean()):
        raise ValueError(f"The values in {name!r} are never negative and {_PRICES}")
    if y is not None and not is_lag_of(features, name, y):
        other = (
            "it is another series. Pass that column as y, or set MidasFeatures(returns=...). "
            + OWN_DAY
        )
        mismatch = find_mismatch(lagged, y) or other
        raise TargetMismatchError(f"y does not match the returns in X, {name!r}: {mismatch}")


def check_proxy(features: Features, y: FloatArray) -> None:
    """Check that a y with no negative value can measure the variance of the returns."""
    if not features.named:
        return
    returns = features.yesterday()
    with np.errstate(all="ignore"):
        growth, ratio = np.diff(np.log(y)), np.nanmean(y) / np.nanmean(returns**2)
    if len(y) > ENOUGH_ROWS and _correlation(returns[2:], growth[:-1]) > 0.99:
        raise ValueError(f"The values of y {_PRICES}")
    if agree(returns**2, y):
        raise TargetMismatchError(
            f"y does not match X: it is yesterday's squared return. Do not shift it. {OWN_DAY}"
        )
    check_measure(features, y)
    if not 1 / 20 < ratio < 20:
        warn(
            f"y is read as a variance proxy, but it is {ratio:.3g} times the mean squared "
            "return: it may be in other units, or a step may have rescaled the returns.",
            DataWarning,
        )


def _check_unnamed(features: Features, y: FloatArray | None) -> None:
    """Look for signs that an array is not yesterday's return and one block of lags."""
    first, block = features.values[:, 0], features.values[:, 1:]
    matches = y is None or agree(first[1:], y[:-1])
    if y is not None and not matches and len(y) > 30 and _proportional(first[2:], y[1:-1]):
        raise ValueError(f"A step stripped the names and rescaled the returns. {STEP_BETWEEN}")
    stays = (block[1:] == block[:-1]).all(axis=1)
    shifts = (block[1:, 1:] == block[:-1, :-1]).all(axis=1)
    slow = (stays | shifts).all() and 2 * stays.sum() > len(stays)
    imputed = len(first) > 2 and np.isclose(first[0], first[1:].mean(), rtol=1e-9, atol=0)
    if not (matches and slow) or imputed or _look_scaled(first):
        warn(
            "X has no column names, so it is read as yesterday's return and one block of "
            "MIDAS lags, but it does not look like that. A step may have stripped the names "
            f"or rescaled the returns. {STEP_BETWEEN}",
            DataWarning,
        )


def _correlation(a: FloatArray, b: FloatArray) -> float:
    known = np.isfinite(a + b)
    a, b = a[known], b[known]
    return float(np.corrcoef(a, b)[0, 1]) if len(a) > 2 and np.ptp(a) and np.ptp(b) else 0.0


def _proportional(a: FloatArray, b: FloatArray) -> bool:
    return abs(_correlation(a, b)) > 1 - 1e-9


def _look_scaled(values: FloatArray) -> bool:
    """Tell whether a spread that one of scikit-learn's scalers sets to one is one."""
    if len(values) <= ENOUGH_ROWS:
        return False
    ordered, last = np.sort(values), len(values) - 1
    lower, upper = np.interp([last / 4, 3 * last / 4], np.arange(len(values)), ordered)
    spreads = values.std(), max(ordered[-1], -ordered[0]), upper - lower
    return any(abs(spread - 1) <= 1e-12 for spread in spreads)


def find_mismatch(lagged: FloatArray, y: FloatArray) -> str | None:
    """Say how y differs from the series whose lags are given, if only in units or by a shift."""
    if _proportional(lagged[1:], y[:-1]):
        return (
            f"it is in other units ({np.nanstd(y[:-1]) / np.nanstd(lagged[1:]):.4g} times the "
            "size), or a step such as StandardScaler rescaled the returns. Pass the same "
            "returns as y, and use no scaler."
        )
    if _proportional(lagged[2:], y[:-2]) or _proportional(lagged, y):
        return f"it is shifted by a day. {OWN_DAY}"
    return None


def check_new_rows(
    features: Features, columns: Collection[str], passed: IntArray, training: FloatArray
) -> None:
    """Check the raw columns that a model reads, on the rows passed, against the training rows."""
    if not (features.named and columns):
        return
    name, rows = features.return_name, passed[1:]
    new = features.yesterday()[rows]
    never_fall = len(new) >= ENOUGH_ROWS and (new > 0).all()
    was_signed = never_fall and (training[:, features.daily[name]] < 0).any()
    if was_signed and _correlation(new[1:], new[:-1]) > 0.6:
        raise ValueError(f"The new values in {name!r} {_PRICES}")
    check_not_stale(features, columns, passed[0])
    # Training rows that are passed again would outvote the few that follow them.
    later = rows[np.searchsorted(rows, features.n_earlier + len(training), "right") :]
    check_like_training(features, columns, later if len(later) else rows, training)
