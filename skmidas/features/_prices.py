"""Daily variances from prices, for those who have no realized variance."""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates
from skmidas._data.frames import move_dates_to_index, to_floats, to_pandas
from skmidas._data.reading import read_table
from skmidas._data.table import Table
from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_option
from skmidas.exceptions import DataWarning

_SPELLINGS = {
    "open": "open(price)?|pxopen",
    "high": "high(price)?|pxhigh",
    "low": "low(price)?|pxlow",
    "close": "close(price|last)?|pxlast",
    "adjusted": "adj(usted)?close|closeadj(usted)?",
}
# In percent: what float32 prices round by, and a little under a split of three for two.
_ROUNDING, _SPLIT = 1e-4, 35
_HOUR = 3_600 * 10**9
_DAY = 24 * _HOUR


def range_variance(ohlc: Any, *, overnight: bool = True) -> pd.Series:
    """Measure each day's variance from its open, high, low and close, by Garman and Klass (1980).

    It is ``log(high / low)**2 / 2 - (2 log 2 - 1) * log(close / open)**2``, in the units of
    ``(100 * log(price).diff())**2``.

    Parameters
    ----------
    ohlc : DataFrame
        One row a day, with those four columns in any letter case. An adjusted close beside them
        keeps splits and dividends out of the overnight return. An index of assets and dates
        makes it several assets.
    overnight : bool, default=True
        Add the squared return from the last close to the open, so that it measures the variance
        of the return from close to close. The first day is then NaN.

    Returns
    -------
    Series
        Named ``range_var``, on the same rows; NaN where a price is missing.

    References
    ----------
    Garman, M. B. and Klass, M. J. (1980). On the estimation of security price volatilities from
    historical data. *Journal of Business* 53, 67-78.

    Examples
    --------
    >>> import pandas as pd
    >>> ohlc = pd.DataFrame({"Open": [99, 101], "High": [101, 103], "Low": 99, "Close": [100, 101]})
    >>> range_variance(ohlc).round(2).tolist()
    [nan, 8.83]
    """
    check_option("overnight", overnight, (True, False))
    frame = to_pandas(ohlc)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"ohlc must be a DataFrame of open, high, low and close; got {type(ohlc).__name__}."
        )
    if frame.index.nlevels == 2:
        return _each_asset(frame, lambda rows: range_variance(rows, overnight=overnight)).reindex(
            frame.index
        )
    frame = move_dates_to_index(frame)
    columns = _find_prices(frame)
    if "adjusted" in columns:
        columns.setdefault("close", columns["adjusted"])
    if absent := [name for name in ("open", "high", "low", "close") if name not in columns]:
        raise ValueError(
            f"ohlc has no column for {listing(absent)}; it has {listing(frame.columns)}. "
            "Rename them."
        )
    dates = as_dates(frame.index)
    order = np.arange(len(frame)) if dates is None else dates.argsort()
    chosen = frame.iloc[order, list(columns.values())].set_axis(list(columns), axis=1)
    table = read_table(chosen, "ohlc")
    _check_prices(table.values, table.label)
    logs = dict(zip(columns, 100 * np.log(table.values.T), strict=True))
    span = _range(logs, table)
    variance = span**2 / 2 - (2 * np.log(2) - 1) * (logs["close"] - logs["open"]) ** 2
    if overnight:
        variance += _overnight(logs, span, table) ** 2
    return pd.Series(variance[np.argsort(order)], frame.index, name="range_var")


def realized_variance(prices: Any, *, freq: Any = "5min", overnight: bool = False) -> pd.Series:
    """Sum each day's squared intraday returns, in the units of ``(100 * log(price).diff())**2``.

    The returns run from the day's first price, through the last price at or before each multiple
    of `freq` on the clock, to its last price. So one return spans a break or missing prices.

    Parameters
    ----------
    prices : Series or DataFrame
        Trades or bars by time; of a DataFrame, the only column of numbers or the close. Days are
        the dates of the index's time zone, so convert it to the exchange's. An index of assets
        and times makes it several assets.
    freq : str, Timedelta or None, default="5min"
        The time between the prices that are used; None uses all.
    overnight : bool, default=False
        Add the squared return from the last price of the day before; the first day is then NaN.
        Where trading runs through midnight, that return always counts.

    Returns
    -------
    Series
        Named ``rv``, on the days that have a price.

    References
    ----------
    Andersen, T. G., Bollerslev, T., Diebold, F. X. and Labys, P. (2003). Modeling and forecasting
    realized volatility. *Econometrica* 71, 579-625.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> times = pd.date_range("2024-03-01 09:30", periods=3, freq="5min")
    >>> realized_variance(pd.Series(np.exp([0, 0.01, -0.01]), times)).round(2).tolist()
    [5.0]
    """
    check_option("overnight", overnight, (True, False))
    step, prices = _read_step(freq), to_pandas(prices)
    if not isinstance(prices, pd.Series | pd.DataFrame):
        raise TypeError(f"prices must be a Series indexed by time; got {type(prices).__name__}.")
    if prices.index.nlevels == 2:
        return _each_asset(
            prices, lambda rows: realized_variance(rows, freq=freq, overnight=overnight)
        )
    times, logs = _read_intraday(prices)
    clock = times.tz_localize(None).to_numpy("M8[ns]").view(np.int64)
    days, day = np.unique(clock // _DAY, return_inverse=True)
    if len(days) == len(clock):
        raise ValueError(
            "prices has no day with more than one price. For daily prices use range_variance."
        )
    opens = np.diff(day, prepend=-1) != 0
    # From each midnight, so that the grid is the same on every day.
    slots = -(-(clock % _DAY) // step) if step else np.arange(len(clock))
    used = opens | np.append(opens[1:] | (np.diff(slots) != 0), True)
    squares = np.diff(logs[used], prepend=np.nan) ** 2
    counts = overnight | ~opens[used] | _trades_through(clock, opens, step)[used]
    variance = np.bincount(day[used][counts], squares[counts], len(days))
    index = pd.DatetimeIndex(
        days.astype("M8[D]").astype(times.tz_localize(None).dtype), name=times.name
    )
    if len(lone := np.flatnonzero(np.bincount(day[used][counts], minlength=len(days)) == 0)):
        variance[lone] = np.nan
        warn(
            f"{len(lone)} days have only one price, first {index[lone[0]]:%Y-%m-%d}, so their "
            "variance is NaN. Drop them.",
            DataWarning,
        )
    index = index.tz_localize(times.tz, np.ones(len(days), bool), "shift_forward")
    return pd.Series(variance, index, name="rv")


def _each_asset(panel: Any, measure: Callable[[Any], pd.Series]) -> pd.Series:
    level = int(as_dates(panel.index.get_level_values(1)[:1]) is None)
    groups = panel.groupby(level=level, sort=False, observed=True)
    measures = pd.concat(
        {asset: measure(rows.droplevel(level)) for asset, rows in groups},
        names=[panel.index.names[level]],
    )
    return measures.swaplevel() if level else measures


def _find_prices(frame: pd.DataFrame) -> dict[str, int]:
    """Return the position of each kind of price, under any level of the columns' labels."""
    found: dict[str, int] = {}
    # A level that is the same for all is a ticker, even if it is LOW.
    levels = [frame.columns.get_level_values(i) for i in range(frame.columns.nlevels)]
    for level in (level for level in levels if level.nunique() > 1):
        for (position, label), name in product(enumerate(level), _SPELLINGS):
            if re.fullmatch(_SPELLINGS[name], re.sub("[^a-z]", "", str(label).lower())):
                if name in found:
                    both = listing(frame.columns[[found[name], position]])
                    raise ValueError(f"{both} are both the {name} price. Pass one asset's, once.")
                found[name] = position
    return found


def _check_prices(values: FloatArray, label: Callable[[int], str]) -> None:
    if len(bad := np.argwhere((values <= 0) | np.isinf(values))):
        raise ValueError(
            f"Prices must be positive and finite, but one is {values[tuple(bad[0])]:g} at "
            f"{label(bad[0, 0])}. Pass prices, not returns, with NaN for any that is missing."
        )


def _range(logs: dict[str, FloatArray], table: Table) -> FloatArray:
    """Return each day's range, which holds its open and its close."""
    quoted = logs["high"] - logs["low"]
    if len(wrong := np.flatnonzero(quoted < -_ROUNDING)):
        raise ValueError(
            f"The high is below the low on {len(wrong)} days, first at {table.label(wrong[0])}. "
            "Correct those rows, or swap the columns."
        )
    span = np.ptp([logs[name] for name in ("open", "high", "low", "close")], axis=0)
    if len(outside := np.flatnonzero(span > quoted + _ROUNDING)):
        fault = (
            f"The open or the close lies outside the day's range on {len(outside)} days, first "
            f"at {table.label(outside[0])}."
        )
        if len(outside) > max(len(table) / 10, 2):
            raise ValueError(
                f"{fault} Is only the close adjusted? Pass the unadjusted one as 'close', and "
                "the other as 'adj close'."
            )
        warn(f"{fault} The range was widened to hold them: check those rows.", DataWarning)
    if len(flat := np.flatnonzero(span == 0)):
        warn(
            f"The high equals the low on {len(flat)} days, first at {table.label(flat[0])}, so "
            "their range measures no variance. Drop them if there was no trading, or if only the "
            "close was recorded.",
            DataWarning,
        )
    return span


def _overnight(logs: dict[str, FloatArray], span: FloatArray, table: Table) -> FloatArray:
    close = logs.get("adjusted", logs["close"])
    gaps = logs["open"] + (close - logs["close"]) - pd.Series(close).ffill().shift().to_numpy()
    # News that moves a price so far overnight also makes for a wild day.
    if len(splits := np.flatnonzero(np.abs(gaps) > np.maximum(_SPLIT, 5 * span))):
        warn(
            f"The price opens at {np.exp(gaps[splits[0]] / 100):.3g} times the last close at "
            f"{table.label(splits[0])}, on a quiet day. If that is a split, add the column "
            "'adj close'.",
            DataWarning,
        )
    return gaps


def _read_step(freq: Any) -> int:
    """Return the nanoseconds between the prices that are used; 0 for all."""
    if freq is None:
        return 0
    # pandas would read a bare number as nanoseconds.
    if not (isinstance(freq, Number) or str(freq).isdigit()) or isinstance(freq, np.timedelta64):
        with suppress(TypeError, ValueError):
            text = isinstance(freq, str) and freq.isalpha()
            if 0 < (step := pd.Timedelta(f"1{freq}" if text else freq).value) < _DAY:
                return int(step)
    raise ValueError(f"freq must be part of a day, such as '5min', '30s' or '1h'; got {freq!r}.")


def _read_intraday(prices: Any) -> tuple[pd.DatetimeIndex, FloatArray]:
    """Return the times of the prices that are not missing, in order, and 100 times their logs."""
    frame = move_dates_to_index(pd.DataFrame(prices))
    if (times := as_dates(frame.index)) is None or times.hasnans:
        raise ValueError("prices needs a time for each row: index it by pd.to_datetime(...).")
    if frame.shape[1] != 1:
        frame = frame.select_dtypes("number")
        if (position := 0 if frame.shape[1] == 1 else _find_prices(frame).get("close")) is None:
            raise ValueError(f"prices has the columns {listing(frame.columns)}: pass one of them.")
        frame = frame.iloc[:, [position]]
    values = to_floats(frame, "prices")[:, 0]
    _check_prices(values, lambda row: str(times[row]))
    rows = np.flatnonzero(~np.isnan(values))
    # Trades that share a time keep their order, which is reversed if the newest come first.
    rows = rows[::-1] if times.is_monotonic_decreasing else rows
    rows = rows[np.argsort(times.asi8[rows], kind="stable")]
    return times[rows], 100 * np.log(values[rows])


def _trades_through(clock: IntArray, opens: Any, step: int) -> Any:
    """Mark the prices that follow the one before with no break in trading."""
    pauses = np.diff(clock, prepend=clock[0] - _DAY)
    unbroken = pauses <= max(step, np.median(pauses[~opens]))
    n_days, long_pauses = opens.sum(), ~opens & ~unbroken & (pauses > 6 * _HOUR)
    if min((opens & unbroken).sum(), long_pauses.sum()) > n_days / 3:
        warn(
            "The sessions run through midnight, so each date holds parts of two, and the night "
            "between them. Convert the times to the exchange's zone with tz_convert.",
            DataWarning,
        )
    return unbroken
