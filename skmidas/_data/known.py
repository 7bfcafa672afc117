"""The values of columns that are known in advance, on the days to come."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates, day_numbers, period_numbers
from skmidas._calendar.periods import row_period
from skmidas._data.frames import move_dates_to_index, to_pandas
from skmidas._data.history import read_history
from skmidas._data.long_tables import index_by_asset
from skmidas._data.own_series import ByAsset, OwnSeries
from skmidas._data.panel import read_panel
from skmidas._data.reading import read_table
from skmidas._data.updates import updates_of
from skmidas._utils.findings import about, listing, warn
from skmidas._utils.typing import Data, FloatArray
from skmidas.exceptions import DataWarning


def later_values(step: Any, known: Data, dates: pd.Index) -> dict[Any, Any]:
    """Return the known columns on the rows to come past the first, with NaN where none is given.

    `step` builds the features. For the dates of a panel, the result is by asset.
    """
    if (updates := updates_of(step)) is not None:
        period = updates.get("period")
    else:
        past = read_history(step)
        guide = past.series(past.longest)
        period = row_period(guide.ordinals, guide.index.freq) if guide.dated else None
    columns = step.known_
    if (panel := read_panel(dates)) is None:
        return _later_values(columns, known, dates, period)
    given, found = OwnSeries(index_by_asset(known, dates.names[panel.level])), ByAsset()
    for asset, rows in panel.segments:
        with about(asset):
            found[asset] = _later_values(columns, given.of(asset), panel.dates[rows], period)
    return found


def _later_values(
    columns: list[str], known: Data, dates: pd.Index, period: str | None
) -> dict[str, FloatArray]:
    values = read_future(known, columns, dates, period)[1:]
    if len(absent := np.argwhere(np.isnan(values))):
        row, column = absent[0]
        warn(
            f"known has no value of {columns[column]!r} for {dates[1:].astype(str)[row]}. Such a "
            "day is treated as a typical day.",
            DataWarning,
        )
    return dict(zip(columns, values.T, strict=True))


def read_future(known: Data, columns: list[str], dates: pd.Index, period: str | None) -> FloatArray:
    """Return the known columns on the rows to come, NaN where the user's table has none.

    Dated values are matched by day or by `period`; any others are those rows', in order.
    """
    if not columns:
        raise ValueError("known was given, but MidasFeatures(known=...) names no column.")
    frame = to_pandas(known)
    if isinstance(frame, Mapping):
        scalars = all(np.ndim(value) == 0 for value in frame.values())
        frame = pd.DataFrame(frame, index=[0] if scalars else None)
    if isinstance(frame, pd.Series):
        frame = frame.to_frame(columns[0] if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"known must be a DataFrame with the columns {listing(columns)}; got "
            f"{type(known).__name__}."
        )
    frame = move_dates_to_index(frame).rename(columns=str)
    if absent := [column for column in columns if column not in frame]:
        raise ValueError(f"known lacks {listing(absent)}; it has {listing(frame.columns)}.")
    dated = as_dates(frame.index) is not None
    if dated and not isinstance(dates, pd.DatetimeIndex):
        raise ValueError("known has dates, but X has none. Give it one row for each row to come.")
    if dated:
        table = read_table(frame[columns].set_axis(as_dates(frame.index)).sort_index(), "known")
        given, wanted = table.ordinals, day_numbers(dates)
        if period:
            given, wanted = period_numbers(given, period), period_numbers(wanted, period)
    else:
        by_label = not isinstance(dates, pd.DatetimeIndex) and dates[0] in frame.index
        table = read_table((frame if by_label else frame.reset_index(drop=True))[columns], "known")
        given, wanted = table.ordinals, dates.to_numpy() if by_label else np.arange(len(dates))
    if np.isinf(table.values).any():
        row = np.isinf(table.values).any(axis=1).argmax()
        raise ValueError(f"known contains infinity at {table.label(int(row))}. Correct that value.")
    if len(set(given)) < len(given):
        raise ValueError("known has several rows in one period of X. Give it one for each.")
    return pd.DataFrame(table.values, given).reindex(wanted).to_numpy(np.float64)
