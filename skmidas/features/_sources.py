"""Reading the `midas` argument into named variables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates, day_numbers, format_day
from skmidas._calendar.periods import spacing
from skmidas._data.frames import move_dates_to_index, read_index, to_floats, to_pandas
from skmidas._data.table import Table
from skmidas._utils.memo import once_per_call
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_names
from skmidas.features._vintages import Vintages, release_dates


class VintageValues(NamedTuple):
    """A revised variable's values. All dates are day numbers."""

    released: IntArray
    latest: IntArray  # the date of each vintage's last value
    values: FloatArray  # a row for each of the variable's dates, and a column for each vintage


class ReleaseDates(NamedTuple):
    """The day on which each period's value came out. All dates are day numbers."""

    periods: IntArray  # a date within each period, oldest first
    released: IntArray
    declared: Any  # the frequency of the periods, if their index has one


@dataclass(frozen=True)
class Source:
    """A variable's known values, oldest first."""

    ordinals: IntArray
    values: FloatArray
    column: str | None = None  # the column of X that it is built from
    squared: bool = False  # the default variable, the mean squared return
    declared: Any = None  # the frequency on its index: a string if that holds periods
    vintages: VintageValues | None = None  # if there are any, `values` are the latest of each date
    release_dates: ReleaseDates | None = None

    @cached_property
    def spacing(self) -> float:
        """The usual number of days from one value to the next."""
        return spacing(self.ordinals)

    def span(self) -> str:
        """Name the range of a dated variable in a message."""
        return f"{format_day(self.ordinals[0])} to {format_day(self.ordinals[-1])}"


def read_sources(midas: Any, table: Table, returns: str, publication_lag: Any) -> dict[str, Source]:
    """Read each MIDAS variable, from its series or from a column of X, with any release dates."""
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
        if isinstance(item, pd.Series | Vintages):
            read = _read_vintages if isinstance(item, Vintages) else _read_series
            source = sources[name] = read(item, name)
            if not table.dated:
                raise ValueError(
                    f"The MIDAS variable {name!r} is dated ({source.span()}) but X is not "
                    f"({table.span()}). Give X a date index or a date column, or make the "
                    "variable a column of X."
                )
            continue
        column = returns if item is None else item
        check_names("midas", [column], table.columns)
        values = table.values[:, table.columns.index(column)]
        known = ~np.isnan(values)
        sources[name] = Source(table.ordinals[known], values[known], column, squared=item is None)
    for name, source in sources.items():
        lag = publication_lag.get(name) if isinstance(publication_lag, Mapping) else publication_lag
        if isinstance(lag, pd.Series):
            if not table.dated:
                raise ValueError(
                    f"publication_lag holds release dates of {name!r}, but X has no dates. Give X "
                    "a date index or a date column, or give the lag as a whole number of periods."
                )
            sources[name] = replace(source, release_dates=_read_release_dates(lag, name))
    return sources


def reads_columns(midas: Any) -> bool:
    """Tell whether any variable is built from X."""
    return any(not isinstance(item, pd.Series | Vintages) for _, item in _name_items(midas))


def _name_items(midas: Any, name: str | None = None) -> Iterator[tuple[str, Any]]:
    midas = to_pandas(midas)
    if midas is None or isinstance(midas, str):
        yield name or midas or "rv", midas
    elif isinstance(midas, pd.Series):
        yield name or ("macro" if midas.name is None else str(midas.name)), midas
    elif isinstance(midas, Vintages):
        yield name or "macro", midas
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
            "midas must be None, a dated Series or DataFrame, Vintages, the name of a column of "
            f"X, or a list or dict of these; got {type(midas).__name__}."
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


@once_per_call
def _read_vintages(vintages: Vintages, name: str) -> Source:
    table = vintages.table
    source, values = _read_series(table.ffill(axis=1).iloc[:, -1], name), table.to_numpy()
    last_rows = len(values) - 1 - np.isnan(values[::-1]).argmin(axis=0)
    found = VintageValues(day_numbers(table.columns), source.ordinals[last_rows], values)
    return replace(source, vintages=found)


@once_per_call
def _read_release_dates(series: pd.Series, name: str) -> ReleaseDates:
    series = series.dropna()
    dates = release_dates(series)
    if not len(series) or dates is None or as_dates(series.index) is None:
        raise ValueError(
            f"A Series in publication_lag must hold the release dates of {name!r}, indexed by the "
            "periods that they are for. Pass a pandas Series, and convert its values and its "
            "index with pd.to_datetime."
        )
    days = pd.Series(day_numbers(dates), series.index)
    read = _read_series(days, f"{name} (its release dates)")
    return ReleaseDates(read.ordinals, read.values.astype(np.int64), read.declared)
