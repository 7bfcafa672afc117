"""Realized variance from intraday prices."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from skmidas._data.frames import format_time, to_floats
from skmidas._utils.findings import listing
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_option
from skmidas.features._price_checks import check_prices, log_prices
from skmidas.features._price_columns import find_plain_price, find_prices, price_kind
from skmidas.features._price_layouts import measure_each_asset
from skmidas.features._sessions import DAY, Sessions, in_zone, read_day_end


def realized_variance(
    prices: Any,
    *,
    freq: Any = "5min",
    overnight: bool = False,
    day_ends: Any = None,
    tz: Any = None,
) -> pd.Series:
    """Estimate each day's variance as the sum of its squared intraday returns.

    The prices used are the day's first, the last one at or before each multiple of `freq` on the
    clock, and the day's last. One return spans a lunch break or missing prices. The result is in
    the units of squared `log_returns`.

    Parameters
    ----------
    prices : Series, DataFrame or dict
        Trades or bars with their times. From a table of bars, the close is used. Several assets
        may be in any layout that `to_panel` accepts.
    freq : str, Timedelta or None, default="5min"
        The time between the prices that are used. None uses every price.
    overnight : bool, default=False
        Whether to add the squared return from the last price of the day before. The first day is
        then NaN. If trading runs on from one day into the next, that return is always included.
    day_ends : str, datetime.time or dict, optional
        The time at which a trading day ends, such as ``"17:00"``. Later prices belong to the next
        day, so Sunday evening is part of Monday. By default, days end at midnight. For several
        assets it may be a dict by asset.
    tz : str, tzinfo or dict, optional
        The time zone in which days are counted, such as ``"America/New_York"``. By default it is
        the zone of the prices. Times that have no zone are taken to be local times in `tz`
        already. For several assets it may be a dict by asset.

    Returns
    -------
    Series
        The variances, named ``rv``, for each day that has a price. A day is NaN if its price
        never moves, or if it is the first or last day and over half of its session is missing.

    Warns
    -----
    DataWarning
        If a move looks like a split or a wrong price, or if a day is not a whole session.

    References
    ----------
    Andersen, T. G., Bollerslev, T., Diebold, F. X. and Labys, P. (2003). Modeling and forecasting
    realized volatility. *Econometrica* 71, 579-625.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> times = pd.date_range("2024-03-03 18:00", periods=3, freq="5min")  # a Sunday evening
    >>> realized_variance(pd.Series(np.exp([0, 0.01, -0.01]), times), day_ends="17:00").round(2)
    2024-03-04    5.0
    Name: rv, dtype: float64
    """
    check_option("overnight", overnight, (True, False))
    step = _read_step(freq)

    def measure(rows: pd.DataFrame, asset: Hashable) -> pd.Series:
        day_end = read_day_end(_for_asset("day_ends", day_ends, asset))
        return _realized_variance(rows, step, overnight, day_end, _for_asset("tz", tz, asset))

    return measure_each_asset(prices, measure, "prices", daily=False)


def _realized_variance(
    frame: pd.DataFrame, step: int, overnight: bool, day_end: int, tz: Any
) -> pd.Series:
    times, logs, adjusted = _read_intraday(frame, tz)
    if not len(times):
        return pd.Series([], times, dtype=float, name="rv")
    sessions = Sessions(times, day_end, step)
    included = overnight | ~sessions.opens | sessions.unbroken
    check_prices(
        {"close": logs}, lambda row: format_time(times[row]), adjusted=adjusted, used=included
    )
    sampled = sessions.sample()
    squares = np.diff(logs[sampled], prepend=np.nan) ** 2
    day, included = sessions.day[sampled], included[sampled]
    variance = np.bincount(day[included], squares[included], len(sessions.dates))
    n_returns = np.bincount(day[included], minlength=len(sessions.dates))
    variance[sessions.find_unmeasured(logs, n_returns)] = np.nan
    return pd.Series(variance, sessions.dates, name="rv")


def _for_asset(name: str, setting: Any, asset: Hashable) -> Any:
    """Return an asset's value of a setting that may be a dict by asset."""
    if not isinstance(setting, Mapping):
        return setting
    if asset is None:
        raise ValueError(f"{name} is a dict, but the prices are of one asset. Pass one value.")
    if asset not in setting:
        raise ValueError(
            f"{name} has no entry for this asset, only for {listing(setting)}. Add one; None "
            "gives the default."
        )
    return setting[asset]


def _read_step(freq: Any) -> int:
    """Return the nanoseconds between the prices that are used, or 0 if all are used."""
    if freq is None:
        return 0
    # pandas would read a bare number as nanoseconds.
    if not (isinstance(freq, Number) or str(freq).isdigit()) or isinstance(freq, np.timedelta64):
        with suppress(TypeError, ValueError):
            text = isinstance(freq, str) and freq.isalpha()
            if 0 < (step := pd.Timedelta(f"1{freq}" if text else freq).value) < DAY:
                return int(step)
    raise ValueError(f"freq must be part of a day, such as '5min', '30s' or '1h'; got {freq!r}.")


def _read_intraday(frame: pd.DataFrame, tz: Any) -> tuple[pd.DatetimeIndex, FloatArray, bool]:
    """Return the times and log prices in order, and whether the prices are adjusted."""
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.index.hasnans:
        raise ValueError(
            "prices needs a time for each row, in its index or in a column. Convert the times to "
            "datetimes, and drop the rows that have none."
        )
    times = in_zone(frame.index, tz)
    found = find_prices(frame)
    position = found.get("close", found.get("adjusted"))
    if position is None:
        position = find_plain_price(frame)
    values = to_floats(frame.iloc[:, [position]], "prices")[:, 0]
    logs = log_prices(values, lambda row: format_time(times[row]))
    rows = np.flatnonzero(~np.isnan(values))
    # Trades that share a time keep their order, which is reversed if the newest come first.
    rows = rows[::-1] if times.is_monotonic_decreasing else rows
    rows = rows[np.argsort(times.asi8[rows], kind="stable")]
    return times[rows], logs[rows], price_kind(frame.columns[position]) == "adjusted"
