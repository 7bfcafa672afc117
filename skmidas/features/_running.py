"""Recursions down many series at once, and the state that lets them continue on later bars."""

from typing import Any, TypeAlias

import numpy as np

from skmidas._recursions import panel_means
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.features._bars import Bars, Wanted

# What each recursion remembers, by its name. Every array has a row for each series.
State: TypeAlias = dict[str, Any]

# With fewer assets on a date, their median says too little about the market.
_FEWEST_FOR_MEDIAN = 5
# Day numbers lie within half of this, so that a series and a day make one sortable number.
_DAYS = 2**20
# Window sums are taken of whole multiples of this, so that no other row affects their rounding.
_STEP = 2.0**-31


def sort_keys(series: IntArray, days: IntArray) -> IntArray:
    """Return numbers that order rows by their series, and then by their day."""
    return series.astype(np.int64) * _DAYS + days


class Running:
    """Compute values down each series of some bars, and across the series on each date.

    Each method takes a value for every bar. A method that has a `name` continues from that entry
    of `state`, and leaves the entry for the next bars in `next_state`. A series with no past has
    NaN in its state, or no entry at all.
    """

    def __init__(self, bars: Bars, wanted: Wanted, state: State) -> None:
        self.bars, self.wanted, self.state = bars, wanted, state
        self.next_state: State = {}
        self.series = bars.series
        stops = np.cumsum(bars.lengths)
        self._has_bars = bars.lengths > 0
        self._starts = stops - bars.lengths
        self._last = stops[self._has_bars] - 1

        # Number the dates that have bars, which is quicker by counting than by sorting.
        offsets = bars.days - bars.days.min(initial=_DAYS)
        is_used = np.bincount(offsets) > 0
        self._dates = (np.cumsum(is_used) - 1)[offsets]
        self._n_dates = int(is_used.sum())

        keys = sort_keys(self.series, bars.days)
        earlier = np.searchsorted(keys, sort_keys(wanted.series, wanted.days)) - 1
        # The rows that follow no bar of their series read the state instead.
        self._first_rows = np.flatnonzero(earlier < self._starts[wanted.series])
        self._sources = earlier

    def mean(self, name: str, values: FloatArray, span: int) -> FloatArray:
        """Return the exponential mean up to each bar. The newest value weighs 1 / span."""
        name, lengths = f"mean{span} of {name}", self.bars.lengths.astype(np.intp)
        state = self.state.get(name, np.full((len(lengths), 2), np.nan))
        means, self.next_state[name] = panel_means(values, lengths, span, state)
        return means

    def count(self, name: str, values: FloatArray) -> FloatArray:
        """Return the number of values up to each bar that are not NaN."""
        totals = np.append(0, np.cumsum(~np.isnan(values)))
        earlier = np.nan_to_num(self._stored(name)) - totals[self._starts]
        counts = totals[1:] + earlier[self.series]
        self._store(name, counts)
        return counts

    def before(self, name: str, values: FloatArray) -> FloatArray:
        """Return, for each bar, the value of the bar before it."""
        earlier = np.roll(values, 1)
        earlier[self._starts[self._has_bars]] = self._stored(name)[self._has_bars]
        self._store(name, values)
        return earlier

    def known(self, name: str, values: FloatArray) -> FloatArray:
        """Return, for each wanted row, the value of the last bar before its day."""
        self._store(name, values)
        found = values.take(self._sources) if len(values) else np.empty(len(self._sources))
        found[self._first_rows] = self._stored(name)[self.wanted.series[self._first_rows]]
        return found

    def across(self, values: FloatArray) -> FloatArray:
        """Return the mean over the assets on each bar's date."""
        is_known = ~np.isnan(values)
        totals = np.bincount(self._dates, np.where(is_known, values, 0.0))
        counts = np.bincount(self._dates, is_known)
        return (totals / np.where(counts > 0, counts, np.nan))[self._dates]

    def unusual(self, values: FloatArray) -> FloatArray:
        """Subtract the median over the assets on each bar's date, if there are enough assets."""
        table = np.full((self._n_dates, len(self.bars.assets)), np.nan)
        table[self._dates, self.series] = values
        table.sort(axis=1)  # NaN goes last
        dates, counts = np.arange(self._n_dates), np.count_nonzero(~np.isnan(table), axis=1)
        medians = (table[dates, (counts - 1) // 2] + table[dates, counts // 2]) / 2
        return values - np.where(counts >= _FEWEST_FOR_MEDIAN, medians, 0.0)[self._dates]

    def windows(self, name: str, shares: FloatArray, memory: int) -> "WindowSums":
        """Prepare sums over calendar days, up to `memory` days back, of values from 0 to 1."""
        n_series, days, wanted = len(self.bars.assets), self.bars.days, self.wanted
        recent = self.state.get(name, np.zeros((n_series, memory), dtype=np.uint32))
        stored_day = self._stored(f"day of {name}")
        self._store(f"day of {name}", days.astype(np.float64))
        # Each series gets a stretch of one long calendar: its memory, and then its own days.
        first, last = np.full(n_series, _DAYS), np.full(n_series, -_DAYS)
        first[self._has_bars] = days[self._starts[self._has_bars]]
        last[self._has_bars] = days[self._last]
        np.minimum.at(first, wanted.series, wanted.days)
        first = np.where(np.isnan(stored_day), first, stored_day + 1).astype(np.int64)
        last = np.maximum(last, first - 1)
        end = last.copy()
        np.maximum.at(end, wanted.series, wanted.days)
        sizes = memory + end - first + 1
        starts = np.cumsum(sizes) - sizes
        shifts = starts + memory - first

        calendar = np.zeros(sizes.sum(), dtype=np.uint32)
        stretches = np.lib.stride_tricks.sliding_window_view(calendar, memory, writeable=True)
        stretches[starts] = recent
        calendar[days + shifts[self.series]] = np.rint(np.nan_to_num(shares) / _STEP)
        self.next_state[name] = stretches[starts + last - first + 1]
        totals = np.append(0, np.cumsum(calendar, dtype=np.int64))
        return WindowSums(totals, wanted.days + shifts[wanted.series] - memory, memory)

    def _stored(self, name: str) -> FloatArray:
        return self.state.get(name, np.full(len(self.bars.assets), np.nan))

    def _store(self, name: str, values: FloatArray) -> None:
        last = self._stored(name).copy()
        last[self._has_bars] = values[self._last]
        self.next_state[name] = last


class WindowSums:
    """Sums of a value over calendar days before each wanted row."""

    def __init__(self, totals: IntArray, positions: IntArray, memory: int) -> None:
        """Take running totals by day, and the position `memory` days before each row."""
        self._totals, self._positions, self._memory = totals, positions, memory

    def between(self, start: int, stop: int) -> FloatArray:
        """Sum from `start` days after each row's day up to, but not including, `stop` days after.

        Both are usually negative. The row's own day and later ones never count.
        """
        sums = self._total_before(stop)
        sums -= self._total_before(start)
        return sums * _STEP

    def _total_before(self, offset: int) -> IntArray:
        return self._totals[self._memory + min(offset, 0) :].take(self._positions)
