"""When a variable's periods were published, by its release dates or its vintages."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skmidas._calendar.dates import (
    first_days,
    format_day,
    format_period,
    parse_freq,
    period_numbers,
)
from skmidas._calendar.periods import DAYS_IN, spacing, unit_of
from skmidas._utils.findings import warn
from skmidas._utils.typing import IntArray
from skmidas.exceptions import ExtrapolationWarning
from skmidas.features._frequency import Freq
from skmidas.features._sources import Source

# A late value is filled in for a period or two. Past this many, and a month, it is stale.
STALE_PERIODS = 3


@dataclass(frozen=True)
class Releases:
    """A variable's releases in date order. All dates are day numbers."""

    days: IntArray
    # For each release, the first day whose period it does not cover yet. One more entry comes
    # first, for the time before any release.
    unpublished: IntArray
    period: str  # what one released value stands for, or "D" for a day

    def count_before(self, days: IntArray) -> IntArray:
        """Count the releases before each day. A day's own release comes too late for it."""
        return np.searchsorted(self.days, days)

    def warn_if_stale(self, name: str, day: int) -> None:
        """Warn if a day lies so long after the last release that later ones must be missing."""
        longest_wait = int(np.diff(self.days).max(initial=0))
        length = 1 if self.period == "D" else DAYS_IN[self.period[0]]
        if day - self.days[-1] > max(STALE_PERIODS * length, DAYS_IN["M"], 1.5 * longest_wait):
            warn(
                f"The last release of {name!r} is that of {format_day(self.days[-1])}, and its "
                f"values are stale by {format_day(day)}. Supply the later releases, or drop the "
                "variable.",
                ExtrapolationWarning,
            )


def read_releases(name: str, source: Source, freq: Freq, until: int) -> list[Releases]:
    """List what holds a variable back: its vintages first, and then its release dates.

    `until` is the last day for which features are built.
    """
    found = []
    if source.vintages is not None:
        found.append(_of_vintages(name, source, freq))
    if source.release_dates is not None:
        found.append(_of_dates(name, source, freq, until))
    return found


def _of_vintages(name: str, source: Source, freq: Freq) -> Releases:
    assert source.vintages is not None
    released, latest = source.vintages.released, source.vintages.latest
    period = _period_of(source.ordinals, source.declared, freq)
    after = _day_after(latest, period)
    if len(early := np.flatnonzero(released < after - 1)):
        first = early[0]
        raise ValueError(
            f"The vintage of {name!r} that is dated {format_day(released[first])} holds a value "
            f"for {_name(latest[first], period)}, which only ends on "
            f"{format_day(after[first] - 1)}. Label each vintage with the day on which it was "
            "published. If it holds forecasts, replace those by NaN."
        )
    return Releases(released, np.append(_long_before(source), after), period)


def _of_dates(name: str, source: Source, freq: Freq, until: int) -> Releases:
    assert source.release_dates is not None
    dated, released, declared = source.release_dates
    period = _period_of(dated, declared, freq)
    after = _day_after(dated, period)
    if len(early := np.flatnonzero(released < after - 1)):
        first = early[0]
        raise ValueError(
            f"publication_lag says that {name!r} for {_name(dated[first], period)} was released "
            f"on {format_day(released[first])}, but that period only ends on "
            f"{format_day(after[first] - 1)}. Index the release dates by the period that each "
            "value is for. If a value does come out early, use the last day of its period."
        )
    values_after = _day_after(source.ordinals, period)
    undated = (after[0] < values_after) & (values_after <= until) & ~np.isin(values_after, after)
    if undated.any():
        raise ValueError(
            f"publication_lag has no release date of {name!r} for "
            f"{_name(source.ordinals[undated][0], period)}. Add it, or leave that value out."
        )
    # A period's lags are the periods before it, so it waits for any of them that came out later.
    days = np.maximum.accumulate(released)
    return Releases(days, np.append(_long_before(source), after), period)


def _period_of(days: IntArray, declared: Any, freq: Freq) -> str:
    """Name the period that each of some dates stands for, which may be shorter than `freq`."""
    if isinstance(declared, str) and (own := parse_freq(declared)):
        return own
    if len(days) > 1 and spacing(days) < 5:
        return "D"
    unit = unit_of(spacing(days))
    if isinstance(freq, str) and unit in (None, freq[0]):
        return freq
    return parse_freq(unit) or "D"


def _day_after(days: IntArray, period: str) -> IntArray:
    """Return the day that follows each day's period."""
    return days + 1 if period == "D" else first_days(period_numbers(days, period) + 1, period)


def _long_before(source: Source) -> int:
    """Return a day before the variable's first period, however long its periods are."""
    return int(source.ordinals[0]) - DAYS_IN["Y"] - 1


def _name(day: int, period: str) -> str:
    if period == "D":
        return format_day(day)
    return format_period(int(period_numbers(np.array([day]), period)[0]), period)
