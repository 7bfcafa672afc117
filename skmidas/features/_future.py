"""The rows that come after the last one."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.periods import next_days
from skmidas._calendar.sessions import TradingCalendar
from skmidas._data.known import read_future
from skmidas._data.table import Table
from skmidas.features._layout import Layout, period_of


def add_tomorrow(
    layout: Layout,
    today: Table,
    series: Table,
    horizon: int,
    known: Any,
    calendar: TradingCalendar | None,
) -> tuple[pd.Index, pd.DataFrame]:
    """Date the next rows, and add the first to `today`, which is the end of `series`."""
    has_tomorrow = bool(np.isnan(today.values[-1, series.columns.index(layout.returns)]))
    dates = _labels_after(today, series, horizon, has_tomorrow, calendar)
    if not has_tomorrow:
        values = np.vstack([today.values, np.full(len(today.columns), np.nan)])
        today = replace(today, values=values, index=today.index.append(dates[:1]))
    rows = today.to_frame()
    if not today.named:
        rows.columns = range(rows.shape[1])
    if known is not None:
        values = read_future(known, layout.known, dates, period_of(series))[0]
        for column, value in zip(layout.known, values, strict=True):
            if not np.isnan(value):
                rows.iloc[-1, series.columns.index(column)] = value
    return dates, rows


def _labels_after(
    today: Table, series: Table, count: int, has_tomorrow: bool, calendar: TradingCalendar | None
) -> pd.Index:
    """Label the rows that follow the last row with values, as the index of `today` would."""
    if not today.dated:
        return pd.Index(series.ordinals[-1] + np.arange(count) + 1 - has_tomorrow)
    ordinals = (series if series.dated else today).ordinals
    if calendar is None:
        days = next_days(ordinals, count)
    else:
        days = calendar.next_days(int(ordinals[-1]), count - has_tomorrow)
    if has_tomorrow:
        days = np.append(ordinals[-1], days)[:count]
    offsets = days - ordinals[-1]
    index = today.index
    if index.tz is None:
        return pd.DatetimeIndex(index.to_numpy()[-1] + offsets.astype("m8[D]"), name=index.name)
    # In local time, so that a closing time survives a change of the clocks.
    local = index[-1:].tz_localize(None).to_numpy() + offsets.astype("m8[D]")
    return pd.DatetimeIndex(local, name=index.name).tz_localize(
        index.tz, ambiguous=np.ones(count, bool), nonexistent="shift_forward"
    )
