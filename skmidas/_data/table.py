"""Labelled rows of numbers: what a `Dataset` and a model's `Features` have in common."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates, day_numbers, format_day
from skmidas._data.labels import to_index
from skmidas._data.schema import Schema
from skmidas._utils.typing import FloatArray, IntArray, Rows

T = TypeVar("T", bound="Table")

_AHEAD = " If y looks forward, pass each day's own value and use MultiDayRegressor."


@dataclass(frozen=True)
class Table:
    """Rows of numbers in time order. It may share the caller's memory: never write to it."""

    values: FloatArray
    columns: Schema
    index: pd.Index
    ordinals: IntArray  # day numbers, integer labels or positions: what orders the rows
    named: bool  # False if the columns' names are made up
    indexed: bool  # False if the ordinals are only positions

    def __len__(self) -> int:
        return len(self.values)

    @property
    def dated(self) -> bool:
        """Whether the ordinals are day numbers."""
        return isinstance(self.index, pd.DatetimeIndex)

    def check_same_rows(self, index: pd.Index) -> None:
        """Refuse a y, of the same length, whose dates are not these."""
        if (dates := as_dates(index)) is None or not self.dated:
            return
        if len(wrong := ((days := day_numbers(dates)) != self.ordinals).nonzero()[0]):
            raise ValueError(
                f"X and y have different dates: X has {self.label(wrong[0])} where y has "
                f"{format_day(days[wrong[0]])}. Take both from the same rows."
            )

    def label(self, row: int) -> str:
        """Name a row in a message."""
        return self._day(row)

    def _day(self, row: int) -> str:
        return format_day(self.ordinals[row]) if self.dated else f"row {self.ordinals[row]}"

    def label_before(self, row: int) -> str:
        """Name in a message the day whose values are a row's first lags."""
        return self.label(row - 1) if row else f"the day before {self.label(0)}"

    def span(self) -> str:
        """Name the range of the rows in a message."""
        return (
            f"{self._day(int(self.ordinals.argmin()))} to {self._day(int(self.ordinals.argmax()))}"
        )

    def take(self: T, rows: Rows) -> T:
        """Select rows by a slice or by positions."""
        return replace(
            self, values=self.values[rows], index=self.index[rows], ordinals=self.ordinals[rows]
        )

    def to_frame(self) -> pd.DataFrame:
        """Copy the rows into a DataFrame."""
        columns = to_index(self.columns, dtype=object)
        return pd.DataFrame(self.values.copy(order="F"), self.index, columns, copy=False)

    def is_complete(self, stop: int | None = None) -> bool:
        """Tell whether the rows before `stop` are finite, apart from each column's leading NaN."""
        values = self.values[:stop]
        finite = np.isfinite(values)
        n_lacking = finite.size - np.count_nonzero(finite)
        if not n_lacking:
            return True
        return bool(n_lacking == sum(first_valid(values[:, i]) for i in (~finite[0]).nonzero()[0]))

    def check_complete(
        self, columns: Collection[str] | None = None, stop: int | None = None
    ) -> None:
        """Refuse infinities, and NaN past a column's leading ones, in the rows before `stop`."""
        if self.is_complete(stop):
            return
        values = self.values[:stop]
        for column in np.flatnonzero(~np.isfinite(values).all(axis=0)):
            name = self.columns[column]
            if columns is None or name in columns:
                check_no_holes(values[:, column], f"Column {name!r} of X", self)


def first_valid(values: FloatArray) -> int:
    """Count the leading rows that hold a NaN."""
    if not any(map(math.isnan, values[:1].flat)):
        return 0
    missing: Any = np.isnan(values) if values.ndim == 1 else np.isnan(values).any(axis=1)
    first = int(missing.argmin())
    return len(values) if missing[first] else first


def check_no_holes(values: FloatArray, what: str, rows: Table, series: Rows = slice(None)) -> None:
    """Refuse infinities, and NaN past the leading ones; the values are one series of the rows."""
    start = first_valid(values)
    if len(bad := np.flatnonzero(~np.isfinite(values[start:]))):
        row = start + bad[0]
        raise ValueError(
            f"{what} contains {'NaN' if np.isnan(values[row]) else 'infinity'} at "
            f"{rows.label(np.arange(len(rows))[series][row])}. Only leading NaN is warm-up. "
            "Correct the value, or drop its row or "
            f"column.{_AHEAD if what == 'y' and np.isnan(values[row:]).all() else ''}"
        )
