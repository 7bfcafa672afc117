"""Reading the `midas` argument into named variables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates, format_day
from skmidas._calendar.periods import spacing
from skmidas._data.frames import move_dates_to_index, read_index, to_floats, to_pandas
from skmidas._data.table import Table
from skmidas._utils.memo import once_per_call
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_names


@dataclass(frozen=True)
class Source:
    """A variable's known values, oldest first."""

    ordinals: IntArray
    values: FloatArray
    column: str | None = None  # the column of X that it is built from
    squared: bool = False  # the default variable, the mean squared return
    declared: Any = None  # the frequency on its index: a string if that holds periods

    @cached_property
    def spacing(self) -> float:
        """The usual number of days from one value to the next."""
        return spacing(self.ordinals)

    def span(self) -> str:
        """Name the range of a dated variable in a message."""
        return f"{format_day(self.ordinals[0])} to {format_day(self.ordinals[-1])}"


def read_sources(midas: Any, table: Table, returns: str) -> dict[str, Source]:
    """Read each MIDAS variable, from its own series or from a column of X."""
    sources: dict[str, Source] = {}
    for name, item in _name_items(midas):
        if name in sources:
            hint = (
                " None, the mean squared return, is named 'rv' too, but is not your own 'rv': "
                "use midas={'squares': None, 'rv': 'rv'}."
                if item is None or sources[name].squared
                else ""
            )
            raise ValueError(
                f"Two MIDAS variables are named {name!r}. Name them with a dict.{hint}"
            )
        if isinstance(item, pd.Series):
            source = sources[name] = _read_series(item, name)
            if not table.dated:
                raise ValueError(
                    f"The MIDAS variable {name!r} is dated ({source.span()}) but X is not "
                    f"({table.span()}). Give X a date index, or make the variable a column of X."
                )
            continue
        column = returns if item is None else item
        check_names("midas", [column], table.columns)
        values = table.values[:, table.columns.index(column)]
        known = ~np.isnan(values)
        sources[name] = Source(table.ordinals[known], values[known], column, squared=item is None)
    return sources


def reads_columns(midas: Any) -> bool:
    """Tell whether any variable is built from X."""
    return any(not isinstance(item, pd.Series) for _, item in _name_items(midas))


def _name_items(midas: Any, name: str | None = None) -> Iterator[tuple[str, Any]]:
    midas = to_pandas(midas)
    if midas is None or isinstance(midas, str):
        yield name or midas or "rv", midas
    elif isinstance(midas, pd.Series):
        yield name or ("macro" if midas.name is None else str(midas.name)), midas
    elif isinstance(midas, pd.DataFrame):
        frame = move_dates_to_index(midas)
        for label, series in frame.items():
            own = f"{name}_{label}" if name and frame.shape[1] > 1 else name
            yield from _name_items(series, own)
    elif isinstance(midas, Mapping) and name is None:
        for key, item in midas.items():
            yield from _name_items(item, str(key))
    elif isinstance(midas, list | tuple) and name is None:
        for item in midas:
            yield from _name_items(item)
    else:
        raise TypeError(
            "midas must be None, a dated Series or DataFrame, the name of a column of X, or a "
            f"list or dict of these; got {type(midas).__name__}."
        )


@once_per_call
def _read_series(series: pd.Series, name: str) -> Source:
    what = f"The MIDAS variable {name!r}"
    dates = as_dates(series.index)
    values = to_floats(series, what)[:, 0]
    complete = len(values) and np.isfinite(values).all()
    if not complete and np.isnan(values).all():
        raise ValueError(f"{what} has no values.")
    if dates is None:
        raise ValueError(
            f"{what} has no dates: its index starts with {series.index[0]!r}. Convert the index "
            "with pd.to_datetime, or make the variable a column of X."
        )
    if not dates.is_monotonic_increasing:
        order = dates.argsort()
        dates, values = dates[order], values[order]
    _, days = read_index(dates, what)
    if not complete and np.isinf(values).any():
        day = format_day(days[np.isinf(values).argmax()])
        raise ValueError(f"{what} contains infinity at {day}. Correct that value.")

    declared = getattr(series.index, "freq", None)
    if isinstance(series.index, pd.PeriodIndex):
        declared = series.index.freqstr
    elif declared is not None and declared.n < 0:
        declared = -declared
    known: Any = slice(None) if complete else ~np.isnan(values)
    return Source(days[known], values[known], declared=declared)
