"""Cutting intraday times into trading days, and finding the days that are not whole sessions."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.exceptions import DataWarning
from skmidas.features._price_checks import Mask

# All times and durations here are in nanoseconds.
HOUR = 3_600 * 10**9
DAY = 24 * HOUR


def read_day_end(day_ends: Any) -> int:
    """Return the time from midnight to the end of a trading day."""
    if day_ends is None:
        return DAY
    text = day_ends.isoformat() if isinstance(day_ends, datetime.time) else day_ends
    match = re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", text) if type(text) is str else None
    if match:
        hours, minutes, seconds = map(int, match.groups("0"))
        if (end := (3_600 * hours + 60 * minutes + seconds) * 10**9) <= DAY:
            return end or DAY
    raise ValueError(f"day_ends must be a time of day, such as '17:00'; got {day_ends!r}.")


def in_zone(times: pd.DatetimeIndex, tz: Any) -> pd.DatetimeIndex:
    """Convert times to the zone `tz`. Times with no zone are local already."""
    if tz is None:
        return times
    try:
        if not isinstance(tz, str | datetime.tzinfo):
            raise TypeError
        zone = pd.Timestamp(0, tz=tz).tz
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"tz must be a time zone, such as 'America/New_York'; got {tz!r}."
        ) from None
    return times if times.tz is None else times.tz_convert(zone)


class Sessions:
    """One asset's times, in order, cut into trading days.

    Attributes
    ----------
    dates : DatetimeIndex
        The date of each trading day.
    day : array of int
        For each price, the position of its day in `dates`.
    opens : array of bool
        For each price, whether it is the first of its day.
    unbroken : array of bool
        For each price, whether it follows the one before with no break in trading.
    """

    def __init__(self, times: pd.DatetimeIndex, day_end: int, step: int) -> None:
        local = times.tz_localize(None)
        self._step = step
        self._clock = local.as_unit("ns").asi8
        # Unlike the local clock, this never goes back.
        self._instants = times.as_unit("ns").asi8
        self._pauses = np.diff(self._instants, prepend=self._instants[0] - 7 * DAY)
        shifted = self._clock + (DAY - day_end)
        numbers = np.maximum.accumulate(_day_numbers(shifted, day_end))
        self._elapsed = shifted - numbers * DAY  # since the start of the trading day
        days, self.day = np.unique(numbers, return_inverse=True)
        if len(days) == len(times):
            raise ValueError(
                "prices has no day with more than one price. For daily prices, use range_variance."
            )
        dates = pd.DatetimeIndex(days.astype("M8[D]").astype(local.dtype), name=times.name)
        self.dates = dates.tz_localize(times.tz, np.ones(len(days), bool), "shift_forward")
        self.opens = np.diff(self.day, prepend=-1) != 0
        self._closes = np.append(self.opens[1:], True)
        self.unbroken = self._pauses <= max(step, np.median(self._pauses[~self.opens]))

    def sample(self) -> Mask:
        """Mark each day's first and last price, and the last one in each step of the clock."""
        if not self._step:
            return np.ones(len(self.day), dtype=bool)
        # The steps count from each midnight, so that they are the same on every day.
        step_ends = self._instants + -(self._clock % DAY) % self._step
        return self.opens | self._closes | np.append(np.diff(step_ends) != 0, True)

    def find_unmeasured(self, logs: FloatArray, n_returns: IntArray) -> Mask:
        """Warn of the days that are not whole sessions, and mark those that have no variance."""
        lone = n_returns == 0
        self._warn_of(
            lone,
            "Some days have only one price, first {first} ({count} in all), so their variance is "
            "NaN. Drop them.",
        )
        moved = (np.diff(logs, prepend=logs[0]) != 0) & (~self.opens | self.unbroken)
        n_prices = np.bincount(self.day)
        # After a day of unchanged bars, a move at its very end is the market reopening.
        moved &= (self._elapsed < DAY) | (n_prices[self.day] < 10)
        flat = (np.bincount(self.day, moved) == 0) & (n_prices > 1)
        self._warn_of(
            flat,
            "The price never moves on some days, first {first} ({count} in all). The market "
            "seems to be closed, so their variance is NaN. Drop them.",
        )
        unmeasured = lone | flat
        if not self._check_day_ends(moved, unmeasured):
            return unmeasured
        return unmeasured | self._find_incomplete(unmeasured)

    def _check_day_ends(self, moved: Mask, skipped: Mask) -> bool:
        """Warn and return False if the days end in the middle of a session."""
        n_days, runs_on = len(self.dates), self.unbroken[self.opens]
        nights = ~self.opens & ~self.unbroken & (self._pauses > 6 * HOUR)
        if min(runs_on.sum(), nights.sum()) > n_days / 3:
            warn(
                "The sessions run through the end of the day, so each date holds parts of two "
                "sessions and the night between them. Pass the exchange's time zone as tz, or "
                "the time at which its trading day ends as day_ends.",
                DataWarning,
            )
            return False
        # A market that opens on Sunday evening trades for a few hours, and on into Monday.
        trading = pd.Series(self._elapsed[moved]).groupby(self.day[moved])
        lengths = (trading.max() - trading.min()).reindex(range(n_days))
        short = (lengths < 0.4 * lengths.median()).to_numpy() & ~skipped
        stubs = short & (runs_on | np.append(runs_on[1:], False))
        stubs[[0, -1]] = False  # the data may start or end at any time
        if stubs.sum() < max(1, n_days / 20):
            return True
        self._warn_of(
            stubs,
            "A few hours of trading count as a whole day, first on {first} ({count} days in "
            "all), as when a market opens on Sunday evening. Pass the time at which its trading "
            "day ends, such as day_ends='17:00' with tz='America/New_York'.",
        )
        return False

    def _find_incomplete(self, skipped: Mask) -> Mask:
        """Warn if the data start or end within a session. Mark the day if most of it is missing."""
        starts, ends = self._elapsed[self.opens], self._elapsed[self._closes]
        incomplete = np.zeros(len(starts), dtype=bool)
        usual_pause = np.quantile(self._pauses[~self.opens], 0.95)
        for day, edges, verb in (0, -starts, "start"), (len(ends) - 1, ends, "end"):
            others = ~skipped & (np.arange(len(edges)) != day)
            if skipped[day] or not others.any():
                continue
            length = np.median((ends - starts)[others])
            missing = np.median(edges[others]) - edges[day]
            # Another day with the same hours shows that they are regular, as on a half day.
            is_regular = (np.abs(edges[others] - edges[day]) <= length / 100).any()
            if is_regular or missing <= max(length / 10, 2 * usual_pause):
                continue
            incomplete[day] = missing > length / 2
            effect = "NaN" if incomplete[day] else "too low, unless the session was a short one"
            warn(
                f"The prices {verb} in the middle of a session, on {self.dates[day]:%Y-%m-%d}. "
                f"That day's variance is {effect}. Drop the day, or add its other prices.",
                DataWarning,
            )
        return incomplete

    def _warn_of(self, days: Mask, text: str) -> None:
        if days.any():
            first = f"{self.dates[days.argmax()]:%Y-%m-%d}"
            warn(text.format(first=first, count=days.sum()), DataWarning)


def _day_numbers(shifted: IntArray, day_end: int) -> IntArray:
    """Number the trading day of each time, on a clock that is shifted to end the day at 24:00."""
    numbers = shifted // DAY
    if day_end == DAY:
        return numbers
    # A price at exactly 17:00 closes its day, unless it is the first of a new week or session.
    closing = (shifted % DAY == 0) & np.isin(numbers - 1, numbers[shifted % DAY != 0])
    return numbers - closing
