"""Finding and reading the columns of X that hold a non-negative measure, or the market's return."""

from collections.abc import Iterable

import numpy as np

from skmidas._checks.target import check_first_column, check_measure, check_returns
from skmidas._checks.timing import OWN_DAY
from skmidas._data.features import Features, is_lag_of, own_values
from skmidas._data.schema import market_name
from skmidas._data.table import Table
from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_names
from skmidas.exceptions import DataWarning, TargetMismatchError

_ROWS_FOR_A_SLOPE = 100


def check_not_negative(values: FloatArray, what: str, rows: Table, remedy: str, lag: int) -> None:
    """Refuse a negative value, naming its day; the values are `lag` days old."""
    if len(negative := np.flatnonzero(values < 0)):
        day = rows.label_before(negative[0]) if lag else rows.label(negative[0])
        raise ValueError(f"{what} is negative at {day}. {remedy}")


def find_realized(realized: str | None, features: Features, y: FloatArray) -> str:
    """Find the raw column that holds the non-negative measure y."""
    check_not_negative(y, "y", features, "It must be a measure such as realized variance.", lag=0)
    if np.nanmin(y) == np.nanmax(y):
        raise ValueError("y is constant: there is no volatility to model.")
    if realized is not None:
        check_names("realized", [realized], features.daily)
    if not features.named:
        check_first_column(features, y)
        return features.return_name
    candidates = list(features.daily) if realized is None else [realized]
    for column in candidates:
        if is_lag_of(features, column, y):
            return column
    raise TargetMismatchError(
        f"y does not match X: it is not the series whose lags are in {listing(candidates)}. "
        f"X must hold the daily measure itself, in the same units, with no scaler. {OWN_DAY}"
    )


def check_returns_beside(realized: str, features: Features, otherwise: str) -> None:
    """Check that X has returns as well as the measure."""
    if not features.named:
        return
    if features.return_name == realized:
        raise ValueError(
            f"This model needs a column of returns, but the first column of X is the measure, "
            f"{realized!r}. Put the returns first or name them in MidasFeatures(returns=...), "
            f"or {otherwise}."
        )
    check_returns(features)
    check_measure(features, own_values(features, realized))


def check_is_variance(forecasts: FloatArray, returns: FloatArray) -> None:
    """Warn if forecasts that are taken for the variance of the returns move like its root."""
    known = (forecasts > 0) & (np.abs(returns) > 0)
    if np.count_nonzero(known) < _ROWS_FOR_A_SLOPE:
        return
    logs, sizes = np.log(forecasts[known]), np.log(np.abs(returns[known]))
    logs, sizes = logs - logs.mean(), sizes - sizes.mean()
    if not (spread := logs @ logs):
        return
    # In logs, a return's size rises by 1/2 with its variance, and by 1 with its volatility.
    slope = logs @ sizes / spread
    error = np.std(sizes - slope * logs) / np.sqrt(spread)
    if slope > max(0.8, 0.5 + 4 * error):
        warn(
            "The model's forecasts are used as the variance of the returns, but they move like a "
            "volatility. If y is a volatility, fit the model to its square, or use "
            "MemMidasRegressor(measure='volatility').",
            DataWarning,
        )


def read_realized(features: Features, column: str) -> FloatArray:
    """Return yesterday's measure; an unnamed array has only a signed value, whose size it is."""
    lagged = features.yesterday(column)
    if not features.named:
        return np.abs(lagged)
    check_not_negative(lagged, f"Column {column!r}", features, "A measure cannot be.", lag=1)
    return lagged


def read_market(features: Features, measure: str | None = None) -> FloatArray:
    """Return the market's last known return or realized measure, over its usual size.

    Where none is known, the return is 0 and the measure is 1.
    """
    if (name := market_name(measure or features.return_name)) not in features.signals:
        raise ValueError(
            f"market=True needs the column {name!r}, but X has {listing(features.columns)}. "
            "Use MidasFeatures(market=True), or pass market=False."
        )
    values = features.yesterday(name)
    return np.where(np.isnan(values), 0.0 if measure is None else 1.0, values)


def has_market(series: Iterable[Features]) -> bool:
    """Tell whether the market's returns are anything but each series' own, rescaled."""
    pairs = ((read_market(each), np.nan_to_num(each.yesterday())) for each in series)
    return any((a @ b) ** 2 < (1 - 1e-9) * (a @ a) * (b @ b) for a, b in pairs)
