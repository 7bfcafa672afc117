"""Splitters whose test rows always follow their training rows."""

import datetime
import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from skmidas._calendar.dates import day_numbers, parse_freq, period_numbers
from skmidas._calendar.durations import parse_duration
from skmidas._data.reading import read_dates
from skmidas._data.table import Table
from skmidas._utils.compatibility import PlainStateMixin
from skmidas._utils.typing import IntArray
from skmidas._utils.validation import check_int

_SPAN = re.compile(r"([1-9]\d{0,3})?([A-Za-z].*)")
# A calendar window may open this many days before the first row, on a weekend or holidays.
_CLOSED_DAYS = 7


class _WindowSplit(PlainStateMixin, BaseCrossValidator):
    """The one generator of folds; an expanding window is a rolling one with no `train_size`."""

    train_size: int | str | None = None

    def __init__(
        self, n_splits: int, test_size: int | str | None, start: Any, gap: int | str
    ) -> None:
        self.n_splits = check_int("n_splits", n_splits, 1)
        self.test_size = None if test_size is None else _check_size("test_size", test_size, 1)
        self.gap = _check_size("gap", gap, 0)
        self.start = start
        if isinstance(start, Real):
            check_int("start", start, 1)
        elif start is not None:
            _read_day(start)

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Generate the folds, oldest first.

        Parameters
        ----------
        X : DataFrame, Series or array
            The rows, oldest first. Calendar spans need a date index or a date column. A panel
            is cut by date, and sizes count its dates. So is a long table, in which dates repeat
            and a column names the assets.
        y, groups : ignored

        Yields
        ------
        train, test : ndarray
            The positions of the fold's rows.
        """
        rows, places = read_dates(X)
        for first, stop in pairwise(self._edges(rows)):
            yield _between(places, *self._window(rows, first)), _between(places, first, stop)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the folds.

        Parameters
        ----------
        X : DataFrame, Series or array, optional
            Needed if both `start` and `test_size` are set.
        y, groups : ignored

        Returns
        -------
        int
        """
        if self.start is None or self.test_size is None:
            return self.n_splits
        if X is None:
            raise ValueError(
                "With start and test_size, the number of folds depends on X. Pass X too."
            )
        return len(self._edges(read_dates(X)[0])) - 1

    def _edges(self, rows: Table) -> list[int]:
        """Return the first row of each test fold, then the end of the last."""
        n_rows, size = len(rows), self.test_size
        first = None if self.start is None else self._find_start(rows)
        if isinstance(size, str):
            starts = _period_starts(_days(rows, "test_size", size), size, first)
            starts = starts[-self.n_splits :] if first is None else starts
        elif first is None:
            size = size or self._default_test_size(rows)
            starts = np.arange(n_rows - self.n_splits * size, n_rows, max(size, 1))
        elif size is None:
            starts = np.unique(first + np.arange(self.n_splits) * (n_rows - first) // self.n_splits)
        else:
            starts = np.arange(first, n_rows, size)
        counted = first is None or self.test_size is None
        if (counted and len(starts) < self.n_splits) or starts[0] < 1:
            raise ValueError(
                f"X has too few rows ({n_rows}) for {self!r}. Ask for fewer or smaller folds, "
                "or pass more rows."
            )
        return [*starts.tolist(), n_rows]

    def _default_test_size(self, rows: Table) -> int:
        n_rows = len(rows)
        if self.train_size is None:
            return n_rows // (self.n_splits + 1)
        # The folds share the rows that have a whole window before them.
        first = bisect_left(range(n_rows), True, key=lambda row: self._reach(rows, row)[0] >= 0)
        return (n_rows - first) // self.n_splits

    def _find_start(self, rows: Table) -> int:
        if isinstance(self.start, Real):
            first, span = check_int("start", self.start, 1), f"{len(rows)} rows"
        else:
            days = _days(rows, "start", self.start)
            first = int(np.searchsorted(days, _read_day(self.start)))
            span = rows.span()
        if not 0 < first < len(rows):
            raise ValueError(
                f"start={self.start!r} leaves no rows to {'test' if first else 'train'} on: X has "
                f"{span}. Give a date as text, such as '2015-01-01', or a row as a number."
            )
        return first

    def _reach(self, rows: Table, first: int) -> tuple[int, int]:
        """Bound the training rows for a test fold; negative if X does not reach that far back."""
        stop = _step_back(rows, first, "gap", self.gap)
        if stop < 1:
            return -1, stop
        if self.train_size is None:
            return 0, stop
        return _step_back(rows, stop, "train_size", self.train_size), stop

    def _window(self, rows: Table, first: int) -> tuple[int, int]:
        begin, stop = self._reach(rows, first)
        if begin < 0:
            raise ValueError(
                f"X has too few rows ({first}) before the test fold at {rows.label(first)} for "
                f"{self!r}. Start later, or ask for fewer folds or smaller sizes."
            )
        return begin, stop


class ExpandingWindowSplit(_WindowSplit):
    """Time-series cross-validation in which each fold trains on all the earlier rows.

    A panel is split by date. Sizes and positions then count dates, and not rows.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds, the last of which ends with the data. It is not used if both
        `start` and `test_size` are set.
    test_size : int or str, optional
        The length of each test fold: a number of rows, or a calendar span such as ``"W"``, ``"M"``,
        ``"6M"``, ``"Q"`` or ``"Y"``. By default the rows from `start` on are divided among the
        folds. Without `start`, each fold gets ``len(X) // (n_splits + 1)``.
    start : str, date or int, optional
        The first test row, as a date or a position. Folds run from there to the end of the
        data, so the last may be short.
    gap : int or str, default=0
        The number of rows, or the calendar span, to leave out just before each test fold.

    Examples
    --------
    >>> import pandas as pd
    >>> X = pd.Series(0.0, pd.bdate_range("2015-01-01", "2018-06-30"))
    >>> for train, test in ExpandingWindowSplit(start="2017", test_size="Y").split(X):
    ...     print(len(train), X.index[test[0]].date(), X.index[test[-1]].date())
    522 2017-01-02 2017-12-29
    782 2018-01-01 2018-06-29
    """

    def __init__(
        self,
        n_splits: int = 5,
        *,
        test_size: int | str | None = None,
        start: Any = None,
        gap: int | str = 0,
    ) -> None:
        super().__init__(n_splits, test_size, start, gap)


class RollingWindowSplit(_WindowSplit):
    """Time-series cross-validation in which each fold trains on a window of fixed length.

    A panel is split by date. Sizes and positions then count dates, and not rows.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds, the last of which ends with the data. It is not used if both
        `start` and `test_size` are set.
    train_size : int or str
        The length of the training window: a number of rows, or a calendar span such as ``"10Y"``
        that ends on the last training day. A window that would begin before the data is an error.
    test_size : int or str, optional
        The length of each test fold: a number of rows, or a calendar span such as ``"W"``, ``"M"``,
        ``"6M"``, ``"Q"`` or ``"Y"``. By default the rows from `start` on, or after the first
        window, are shared among the folds.
    start : str, date or int, optional
        The first test row, as a date or a position. Folds run from there to the end of the
        data, so the last may be short.
    gap : int or str, default=0
        The number of rows, or the calendar span, to leave out just before each test fold.

    Examples
    --------
    >>> for train, test in RollingWindowSplit(2, train_size=4, test_size=2).split(range(10)):
    ...     print(train, test)
    [2 3 4 5] [6 7]
    [4 5 6 7] [8 9]
    """

    def __init__(
        self,
        n_splits: int = 5,
        *,
        train_size: int | str,
        test_size: int | str | None = None,
        start: Any = None,
        gap: int | str = 0,
    ) -> None:
        super().__init__(n_splits, test_size, start, gap)
        self.train_size = _check_size("train_size", train_size, 1)


def _between(places: IntArray | None, first: int, stop: int) -> IntArray:
    """Return the positions of the rows on a stretch of dates."""
    if places is None:
        return np.arange(first, stop)
    return np.flatnonzero((first <= places) & (places < stop))


def _check_size(name: str, size: Any, low: int) -> int | str:
    if not isinstance(size, str):
        return check_int(name, size, low)
    _read_span(name, size)
    return size


def _read_span(name: str, span: str) -> tuple[int, str]:
    """Split a span such as "10Y" into its count and its calendar period."""
    match = _SPAN.fullmatch(span)
    if not match or not (freq := parse_freq(match[2])):
        raise ValueError(
            f"{name} must be a number of rows, or a span of weeks, months, quarters or years "
            f"such as 'W', '6M', 'Q' or '10Y'; got {span!r}."
        )
    return int(match[1] or 1), freq


def _read_day(start: Any) -> int:
    """Return a date's day number; a Period stands for its first day."""
    message = f"start must be a date such as '2015-01-01', or a row; got {start!r}."
    if not isinstance(start, str | datetime.date | np.datetime64 | pd.Period):
        raise TypeError(message)
    try:
        stamp = start.start_time if isinstance(start, pd.Period) else pd.Timestamp(start)
    except ValueError:
        raise ValueError(message) from None
    if pd.isna(stamp):
        raise ValueError(message)
    return int(day_numbers(pd.DatetimeIndex([stamp]))[0])


def _days(rows: Table, name: str, value: Any) -> IntArray:
    if not rows.dated or not len(rows):
        raise ValueError(
            f"{name}={value!r} needs dates, but X has none. Give X a date index or a date column, "
            f"or give {name} in rows."
        )
    return rows.ordinals


def _period_starts(days: IntArray, span: str, first: int | None) -> IntArray:
    """Cut the rows into spans, counted on from row `first`, or else back from the last row."""
    count, freq = _read_span("test_size", span)
    periods = period_numbers(days[first:], freq)
    spans = (periods - (periods[-1] + 1 if first is None else periods[0])) // count
    return (first or 0) + np.unique(spans, return_index=True)[1]


def _step_back(rows: Table, stop: int, name: str, size: int | str) -> int:
    """Find the first row of a stretch that ends before `stop`; negative if X starts too late."""
    if not isinstance(size, str):
        return stop - size
    days = _days(rows, name, size)
    count, freq = _read_span(name, size)
    before = parse_duration(name, f"{count}{freq}").before(days[[max(stop - 1, 0)]])[0]
    return -1 if days[0] - before > _CLOSED_DAYS else int(np.searchsorted(days, before, "right"))
