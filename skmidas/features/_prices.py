"""Returns and variances from daily prices."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates, weekdays
from skmidas._data.reading import read_table
from skmidas._data.table import Table
from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_option
from skmidas.exceptions import DataWarning
from skmidas.features._price_checks import Mask, check_bars, check_prices, log_prices, previous
from skmidas.features._price_columns import OHLC, find_plain_price, find_prices
from skmidas.features._price_layouts import measure_each_asset

# The rounding error of float32 prices, in percent.
_ROUNDING = 1e-4
# The open may equal the close by chance, but not on this many days in a row.
_COPIED_DAYS = 20


def log_returns(prices: Any) -> pd.Series:
    """Compute daily log returns in percent, ``100 * log(price / previous price)``.

    Each return runs between the asset's own trading days. So a stock keeps its Monday returns
    in a table that also holds a coin, which trades at weekends.

    Parameters
    ----------
    prices : Series, DataFrame or dict
        The prices of one asset, or of several in any layout that `to_panel` accepts. From a
        table of bars, the adjusted close is used, or else the close, in any letter case.

    Returns
    -------
    Series
        The returns, named ``return``. They are NaN on each asset's first day, and where a price
        is missing. A Series, a panel and one asset's bars keep their index. Other layouts of
        several assets give an index of ``("asset", "date")``.

    Warns
    -----
    DataWarning
        If a move looks like a split or a wrong price. The return is not changed.

    Examples
    --------
    >>> import pandas as pd
    >>> prices = pd.Series([100, 101, None, 99], pd.bdate_range("2024-01-01", periods=4))
    >>> log_returns(prices).round(2).tolist()
    [nan, 1.0, nan, -2.0]
    """
    return measure_each_asset(prices, _log_returns, "prices", daily=True)


def range_variance(ohlc: Any, *, overnight: bool = True) -> pd.Series:
    """Estimate each day's variance from its open, high, low and close.

    The estimator is that of Garman and Klass (1980),
    ``log(high / low)**2 / 2 - (2 log 2 - 1) * log(close / open)**2``. It is scaled to the units
    of ``log_returns(ohlc)**2``.

    Parameters
    ----------
    ohlc : DataFrame or dict
        Daily bars with the columns open, high, low and close, in any letter case. Several assets
        may be in any layout that `to_panel` accepts. If there is an adjusted close too, it is
        used to remove splits and dividends from the overnight return.
    overnight : bool, default=True
        Whether to add the squared return from the previous close to the open. The result then
        measures the variance from close to close, and the first day is NaN.

    Returns
    -------
    Series
        The variances, named ``range_var``, on the same index as `log_returns` gives. They are NaN
        where a price is missing.

    Warns
    -----
    DataWarning
        If a move looks like a split or a wrong price, or if a day has no range.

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
    return measure_each_asset(
        ohlc, lambda rows, _: _range_variance(rows, overnight), "ohlc", daily=True
    )


def garman_klass(span: FloatArray, move: FloatArray) -> FloatArray:
    """Return the variance within a day, from its log range and its move from open to close."""
    return span**2 / 2 - (2 * np.log(2) - 1) * move**2


class _Bars(NamedTuple):
    """One asset's daily prices, oldest first."""

    logs: dict[str, FloatArray]  # 100 times the logarithm of each kind of price
    table: Table  # names the rows
    order: IntArray  # the position of each row in the user's table

    def to_series(self, values: FloatArray, index: pd.Index, name: str) -> pd.Series:
        """Return a value for each row, in the user's order."""
        return pd.Series(values[np.argsort(self.order)], index, name=name)


def _log_returns(frame: pd.DataFrame, asset: Hashable) -> pd.Series:
    found = find_prices(frame)
    adjusted = "adjusted" in found
    if adjusted or "close" in found:
        columns = {"close": found["adjusted" if adjusted else "close"]}
    else:
        columns = {"close": find_plain_price(frame)}
    # The range helps to tell a split from a crash, but a fault in it does not affect the returns.
    hints = {name: found[name] for name in ("high", "low") if name in found}
    frame = frame.copy()
    for position in hints.values():
        hint = pd.to_numeric(frame.iloc[:, position], errors="coerce").astype(float)
        frame.isetitem(position, hint.where((hint > 0) & np.isfinite(hint)))
    bars = _read_bars(frame, columns | hints, "prices")
    check_prices(bars.logs, bars.table.label, adjusted=adjusted)
    close = bars.logs["close"]
    return bars.to_series(close - previous(close), frame.index, "return")


def _range_variance(frame: pd.DataFrame, overnight: bool) -> pd.Series:
    columns = find_prices(frame)
    adjusted = "adjusted" in columns
    if adjusted:
        columns.setdefault("close", columns["adjusted"])
    if absent := [name for name in OHLC if name not in columns]:
        raise ValueError(
            f"ohlc has no column for {listing(absent)}. Its columns are {listing(frame.columns)}. "
            "Rename them to 'open', 'high', 'low' and 'close'."
        )
    bars = _read_bars(frame, columns, "ohlc")
    raw, label = bars.logs, bars.table.label
    span, outside = _range(raw, bars.table)
    # The day's prices on the basis of the adjusted close, which makes days comparable.
    shift = raw["adjusted"] - raw["close"] if adjusted else 0.0
    logs = {name: raw[name] + shift for name in OHLC}
    bad = check_prices(logs, label, adjusted=adjusted, used=overnight)
    bad |= check_bars(logs, label, skipped=bad)
    _warn_of_odd_bars(raw, span, outside & ~bad, bars.table)
    variance = garman_klass(span, raw["close"] - raw["open"])
    if overnight:
        variance += (logs["open"] - previous(raw.get("adjusted", raw["close"]))) ** 2
    return bars.to_series(variance, frame.index, "range_var")


def _read_bars(frame: pd.DataFrame, columns: dict[str, int], what: str) -> _Bars:
    dates = as_dates(frame.index)
    if dates is not None and dates.hasnans:
        raise ValueError(f"{what} has no date in row {dates.isna().argmax()}. Drop that row.")
    order = np.arange(len(frame)) if dates is None else dates.argsort()
    chosen = frame.iloc[order, list(columns.values())].set_axis(list(columns), axis=1)
    table = read_table(chosen, what)
    logs = log_prices(table.values, table.label)
    if table.dated:
        logs[_find_closed_days(logs, list(columns), table)] = np.nan
    return _Bars(dict(zip(columns, logs.T, strict=True)), table, order)


def _find_closed_days(logs: FloatArray, names: list[str], table: Table) -> Mask:
    """Mark the rows that only repeat the last close, on days of the week that never trade."""
    close = logs[:, names.index("close")]
    moves = np.abs(close - previous(close))
    if "high" in names and "low" in names:
        moves = np.fmax(moves, logs[:, names.index("high")] - logs[:, names.index("low")])
    day_of_week = weekdays(table.ordinals)
    still = np.bincount(day_of_week[moves == 0], minlength=7)
    moved = np.bincount(day_of_week[moves > 0], minlength=7)
    never_moves = (still >= 3) & (moved == 0)
    # An illiquid asset stands still on the other days too.
    if still[~never_moves].sum() >= moved.sum() / 4:
        return np.zeros(len(close), dtype=bool)
    closed = never_moves[day_of_week] & (moves == 0)
    if closed.any():
        warn(
            f"The market seems to be closed on {closed.sum()} days, first at "
            f"{table.label(closed.argmax())}: the price never moves on those days of the week. "
            "They are NaN in the result. Drop them.",
            DataWarning,
        )
    return closed


def _range(logs: dict[str, FloatArray], table: Table) -> tuple[FloatArray, Mask]:
    """Return each day's range, and the days on which it was widened to hold the open or close."""
    quoted = logs["high"] - logs["low"]
    if len(wrong := np.flatnonzero(quoted < -_ROUNDING)):
        raise ValueError(
            f"The high is below the low on {len(wrong)} days, first at {table.label(wrong[0])}. "
            "Correct those rows or set them to NaN. If the columns are swapped, rename them."
        )
    span = np.ptp([logs[name] for name in OHLC], axis=0)
    outside = span > quoted + _ROUNDING
    if outside.sum() > max(len(table) / 10, 2):
        raise ValueError(
            f"{_describe_outside(outside, table)} Is only the close adjusted? Then pass the "
            "unadjusted close as 'close', and the adjusted one as 'adj close'."
        )
    return span, outside


def _describe_outside(outside: Mask, table: Table) -> str:
    return (
        f"The open or the close lies outside the day's range on {outside.sum()} days, first at "
        f"{table.label(int(outside.argmax()))}."
    )


def _warn_of_odd_bars(
    logs: dict[str, FloatArray], span: FloatArray, outside: Mask, table: Table
) -> None:
    if outside.any():
        warn(
            f"{_describe_outside(outside, table)} The range was widened to include them. Check "
            "those rows.",
            DataWarning,
        )
    if len(flat := np.flatnonzero(span == 0)):
        warn(
            f"The high equals the low on {len(flat)} days, first at {table.label(flat[0])}, so "
            "the variance within those days is zero. Drop them if there was no trading, or if "
            "only the close was recorded.",
            DataWarning,
        )
    traded = np.flatnonzero(span > 0)
    copied = pd.Series(logs["open"][traded] == logs["close"][traded])
    if len(ends := np.flatnonzero(copied.rolling(_COPIED_DAYS).sum() == _COPIED_DAYS)):
        warn(
            f"The open equals the close on {_COPIED_DAYS} or more days in a row, from "
            f"{table.label(traded[ends[0] - _COPIED_DAYS + 1])}. One seems to be a copy of the "
            "other, which makes the variance too high. Correct those days, or drop them.",
            DataWarning,
        )
