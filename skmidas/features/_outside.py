"""What `OhlcvFeatures` reads beside the bars: an implied volatility, and announced events."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates, day_numbers, format_day, weekdays
from skmidas._data.panel import find_date_level
from skmidas._data.reading import read_column
from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import BoolArray, FloatArray, IntArray
from skmidas.exceptions import DataWarning
from skmidas.features._running import sort_keys

# Holidays leave a daily series without a value for at most this many days.
_STALE = 7


def read_implied(implied: Any) -> tuple[IntArray, FloatArray]:
    """Return the days on which an implied volatility has a value, oldest first, and the values."""
    if isinstance(implied, pd.Series | pd.DataFrame):
        if isinstance(implied.index, pd.MultiIndex):
            raise ValueError("implied must be one dated series for all assets, such as the VIX.")
        if (dates := as_dates(implied.index)) is not None:
            implied = implied.iloc[dates.argsort()]
    data = read_column(implied, "implied")
    known = ~np.isnan(data.values[:, 0])
    if not data.dated or not known.any():
        raise ValueError("implied must be a Series with values and a date index, such as the VIX.")
    days, values = data.ordinals[known], data.values[known, 0]
    if len(bad := np.flatnonzero(values <= 0)):
        raise ValueError(
            f"implied must be positive, but it is {values[bad[0]]:g} at "
            f"{format_day(days[bad[0]])}. Pass its level, with NaN where it is missing."
        )
    return days, values


def implied_on(implied: Any, days: IntArray) -> FloatArray:
    """Return the last value of the implied volatility on or before each day; NaN before any."""
    dates, values = read_implied(implied)
    return np.append(np.nan, values)[np.searchsorted(dates, days, side="right")]


def check_implied_is_fresh(implied: Any, needed: FloatArray) -> None:
    """Refuse an implied volatility that is long out of date, and warn if it ends early."""
    dates, _ = read_implied(implied)
    days = needed[needed >= dates[0]].astype(np.int64)
    latest = dates[np.searchsorted(dates, days, side="right") - 1]
    advice = "Pass a series that has that day, as in set_params(ohlcvfeatures__implied=...)."
    if len(stale := np.flatnonzero(days - latest > _STALE)):
        raise ValueError(
            f"implied has no value after {format_day(latest[stale[0]])}, but one is needed for "
            f"{format_day(days[stale[0]])}. {advice}"
        )
    if len(late := days[(days > dates[-1]) & (weekdays(days) < 5)]):
        warn(
            f"implied ends on {format_day(dates[-1])}, so its last value stands in for that of "
            f"{format_day(late.min())}. Unless its market was closed then, the forecast is out of "
            f"date. {advice}",
            DataWarning,
        )


class Events:
    """The announced dates of each series."""

    def __init__(self, events: Any, assets: Sequence[Hashable]) -> None:
        by_asset = _dates_by_asset(events, is_panel=assets[0] is not None)
        self.listed = list(by_asset)
        own = [by_asset.get(asset, np.empty(0, dtype=np.int64)) for asset in assets]
        series = np.repeat(np.arange(len(own)), [len(days) for days in own])
        self._keys = sort_keys(series, np.concatenate(own))
        self._first = np.array([days[0] if len(days) else np.nan for days in own])
        self._last = np.array([days[-1] if len(days) else np.nan for days in own])

    def count(self, series: IntArray, after: FloatArray, until: Any) -> IntArray:
        """Count the events after one day, and up to another. There are none after NaN."""
        after = np.where(np.isnan(after), until, after)
        start, stop = (
            np.searchsorted(self._keys, sort_keys(series, days.astype(np.int64)), side="right")
            for days in (after, until)
        )
        return stop - start

    def covers(self, series: IntArray, days: IntArray) -> BoolArray:
        """Mark the days from a series' first listed date to its last."""
        return (self._first[series] <= days) & (days <= self._last[series])


def _dates_by_asset(events: Any, is_panel: bool) -> dict[Hashable, IntArray]:
    if isinstance(events, pd.MultiIndex) and not len(events):
        return {}
    if isinstance(events, pd.DatetimeIndex) and not is_panel and not events.hasnans:
        return {None: np.unique(day_numbers(events))}
    is_pairs = isinstance(events, pd.MultiIndex) and events.nlevels == 2
    if not is_pairs or (found := find_date_level(events, "events")) is None:
        raise TypeError(
            "events must be a MultiIndex of assets and dates, as "
            "pd.MultiIndex.from_frame(table[['asset', 'date']]) makes it; got "
            f"{type(events).__name__}."
        )
    days, level = day_numbers(found[1]), 1 - found[0]
    codes, assets = events.codes[level], events.levels[level].tolist()
    groups = pd.Series(days).groupby(codes).indices
    by_asset = {assets[code]: np.unique(days[rows]) for code, rows in groups.items() if code >= 0}
    if is_panel:
        return by_asset
    if len(by_asset) > 1:
        raise ValueError(
            f"X is one series, but events lists the assets {listing(by_asset)}. Pass only this "
            "asset's events, or keep the asset's name in X (in pandas, with X.loc[[asset]])."
        )
    return {None: np.unique(days)}
