"""A market's trading days, from the calendar that the user names."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates, day_numbers, format_day, to_dates
from skmidas._utils.findings import listing
from skmidas._utils.memo import once_per_call
from skmidas._utils.typing import IntArray

# The whole years that pandas' dates can hold, as day numbers.
_FIRST_DAY, _LAST_DAY = np.array(["1678-01-01", "2261-12-31"], "M8[D]").view(np.int64).tolist()
# A list of sessions may start this many days after the last row, as after a week of holidays.
_LONGEST_CLOSURE = 14
# An exchange's sessions are built for blocks of this many days, so that nearby dates share one.
_BLOCK = 3_650


@dataclass(frozen=True)
class TradingCalendar:
    """The sessions between two days. All dates are day numbers."""

    name: str  # in messages
    lookup: Callable[[int, int], IntArray]  # gives at least the sessions from one day to another
    first: int = _FIRST_DAY
    last: int = _LAST_DAY

    def between(self, before: int, after: int) -> IntArray:
        """List the sessions strictly between two days. None is known before the calendar starts."""
        start, stop = max(int(before) + 1, self.first), int(after) - 1
        if start > stop:
            return np.empty(0, dtype=np.int64)
        if stop > self.last:
            raise self._ends_error(f"it cannot tell which days up to {format_day(stop)} are open")
        sessions = self.lookup(start, stop)
        return sessions[(start <= sessions) & (sessions <= stop)]

    def next_days(self, day: int, count: int) -> IntArray:
        """List the first `count` sessions after a day."""
        if self.first - day > _LONGEST_CLOSURE:
            raise ValueError(
                f"{self.name} starts on {format_day(self.first)}, so it cannot date the days "
                f"after {format_day(day)}. Pass a calendar that covers them."
            )
        reach = count
        while len(sessions := self.between(day, min(day + reach, self.last) + 1)) < count:
            if day + reach >= self.last:
                raise self._ends_error(
                    f"it has only {len(sessions)} of the {count} sessions that are needed after "
                    f"{format_day(day)}"
                )
            reach += reach // 2 + 7
        return sessions[:count]

    def _ends_error(self, consequence: str) -> ValueError:
        return ValueError(
            f"{self.name} ends on {format_day(self.last)}, so {consequence}. Pass a calendar that "
            "reaches further. For an exchange's code, that takes a newer exchange_calendars."
        )


# For a step whose rows have been checked by the step before it: no session is ever missing.
NO_SESSIONS = TradingCalendar("", lambda start, stop: np.empty(0, dtype=np.int64))


def own_calendar(argument: Any, asset: Hashable) -> Any:
    """Return the part of the argument `calendar` that is for one asset, or for a lone series."""
    if not isinstance(argument, Mapping):
        return argument
    if asset is None:
        raise ValueError("calendar is a dict by asset, but X is one series. Pass one calendar.")
    if asset not in argument:
        raise ValueError(
            f"calendar has no entry for {asset!r}; it has {listing(argument)}. Add one."
        )
    return argument[asset]


def read_calendar(argument: Any, asset: Hashable) -> TradingCalendar | None:
    """Read one asset's calendar from the argument `calendar`, if there is one."""
    calendar = own_calendar(argument, asset)
    return None if calendar is None else _read(calendar)


@once_per_call
def _read(calendar: Any) -> TradingCalendar:
    if isinstance(calendar, str):
        return _read_exchange(calendar)
    if isinstance(calendar, pd.offsets.BaseOffset):
        if calendar.n != 1:
            raise ValueError(f"calendar must step one session ahead; got {calendar!r}.")
        return TradingCalendar(f"The calendar {calendar!r}", partial(_offset_days, calendar))
    # A calendar object of exchange_calendars lists its sessions.
    labels = getattr(calendar, "sessions", calendar)
    dates = as_dates(pd.Index(labels)) if np.ndim(labels) == 1 else None
    if dates is None or not len(dates) or dates.hasnans:
        raise TypeError(
            "calendar must be an exchange's code such as 'XNYS', a DatetimeIndex of sessions with "
            "no missing date, a pandas offset such as CustomBusinessDay, or a dict of these by "
            f"asset; got {calendar!r}."
        )
    days = np.unique(day_numbers(dates))
    return TradingCalendar("The calendar", lambda start, stop: days, int(days[0]), int(days[-1]))


def _offset_days(offset: pd.offsets.BaseOffset, start: int, stop: int) -> IntArray:
    first, last = to_dates(np.array([start, stop]))
    return np.unique(day_numbers(pd.date_range(first, last, freq=offset)))


# exchange_calendars takes up to two seconds to build a calendar, and keeps only the last one.
@lru_cache(maxsize=128)
def _read_exchange(code: str) -> TradingCalendar:
    try:
        import exchange_calendars
    except ImportError as error:
        raise ImportError(
            f"calendar={code!r} needs the package exchange_calendars. Install it with "
            'pip install "skmidas[calendars]", or pass a DatetimeIndex of sessions.'
        ) from error
    try:
        usual = exchange_calendars.get_calendar(code)
    except exchange_calendars.errors.InvalidCalendarName:
        raise ValueError(
            f"calendar={code!r} is not the code of an exchange. Codes are in capitals, such as "
            "'XNYS' for New York, and exchange_calendars.get_calendar_names() lists them."
        ) from None
    sessions, first, last = day_numbers(usual.sessions), _FIRST_DAY, _LAST_DAY
    if usual.bound_min() is not None:
        first = int(day_numbers(pd.DatetimeIndex([usual.bound_min()]))[0])
    if usual.bound_max() is not None:
        last = int(day_numbers(pd.DatetimeIndex([usual.bound_max()]))[0])

    def lookup(start: int, stop: int) -> IntArray:
        # By default a calendar runs from twenty years ago to a year ahead.
        if sessions[0] <= start and stop <= sessions[-1]:
            return sessions
        start, stop = start // _BLOCK * _BLOCK, (stop // _BLOCK + 1) * _BLOCK
        return _exchange_days(code, max(start, first), min(stop, last))

    return TradingCalendar(f"The calendar {code!r}", lookup, first, last)


@lru_cache(maxsize=128)
def _exchange_days(code: str, start: int, stop: int) -> IntArray:
    import exchange_calendars

    calendar = exchange_calendars.get_calendar(code, format_day(start), format_day(stop))
    return day_numbers(calendar.sessions)
