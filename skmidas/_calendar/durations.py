"""Lengths of time in calendar months and days, however they are spelt."""

import datetime
import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skmidas._calendar.dates import first_days
from skmidas._utils.scans import month_numbers
from skmidas._utils.typing import IntArray

# The months and the days in each unit. A lone "m" is left out: it may be minutes.
_UNITS = {
    r"B?[YA][SE]?(-[A-Z]{3})?|(?i:y|years?)": (12, 0),
    r"B?Q[SE]?(-[A-Z]{3})?|(?i:q|quarters?)": (3, 0),
    r"B?M[SE]?|(?i:mo|months?)": (1, 0),
    r"W-[A-Z]{3}|(?i:w|weeks?)": (0, 7),
    r"(?i:d|days?)": (0, 1),
}
_PART = re.compile(r"\s*(\d{0,6})\s*([A-Za-z]+(?:-[A-Z]{3})?),?\s*")
_MONTH_OR_LESS = re.compile(r"(?i)(?<![a-z])m[se]?(?![a-z])")


class Duration(NamedTuple):
    """Calendar months, then days."""

    months: int = 0
    days: int = 0

    def after(self, days: IntArray) -> IntArray:
        """Return the day numbers that lie this long after others."""
        return _add_months(days, self.months) + self.days

    def before(self, days: IntArray) -> IntArray:
        """Return the day numbers that lie this long before others."""
        return _add_months(days - self.days, -self.months)


def _add_months(days: IntArray, count: int) -> IntArray:
    if not count:
        return days
    months = month_numbers(days)
    moved = days - first_days(months, "M") + first_days(months + count, "M")
    return np.minimum(moved, first_days(months + count + 1, "M") - 1)


def parse_duration(name: str, value: Any) -> Duration:
    """Read text, a timedelta or a DateOffset. Part of a day counts as a whole one."""
    parts = None
    with suppress(ValueError, TypeError, OverflowError):
        parts = _read(value)
    if parts is None or not all(0 <= part < 10**6 for part in parts):
        raise ValueError(
            f"{name} must be a duration such as '15D', '6W', '2M' (months) or '1M15D', a "
            f"Timedelta or a DateOffset, and not negative; got {value!r}."
        )
    return Duration(*map(math.ceil, parts))


def _read(value: Any) -> tuple[float, float] | None:
    if type(value) is pd.DateOffset:
        kwds = {unit: value.n * count for unit, count in (value.kwds or {"days": 1}).items()}
        months = 12 * kwds.pop("years", 0) + kwds.pop("months", 0)
        return months, datetime.timedelta(**kwds) / datetime.timedelta(days=1)
    if isinstance(value, pd.offsets.BaseOffset):
        value = value.freqstr
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in ("Y", "M"):
        return int(value.astype("m8[M]").astype(int)), 0
    if isinstance(value, str):
        if parts := _read_units(value):
            return parts
        # pandas would read a bare number as nanoseconds, and months as minutes or less.
        if re.fullmatch(r"[\d.\s+-]*", value) or _MONTH_OR_LESS.search(value.partition("T")[0]):
            return None
    elif not isinstance(value, datetime.timedelta | np.timedelta64):
        return None
    return 0, pd.Timedelta(value) / pd.Timedelta(days=1)


def _read_units(text: str) -> tuple[int, int] | None:
    """Add up whole units, as in "2MS", "1 month 15 days" or ISO 8601's "P2M0D"."""
    text = text.removeprefix("P")
    if not text or _PART.sub("", text):
        return None
    months = days = 0
    for count, unit in _PART.findall(text):
        size = next((size for units, size in _UNITS.items() if re.fullmatch(units, unit)), None)
        if size is None:
            return None
        months, days = months + int(count or 1) * size[0], days + int(count or 1) * size[1]
    return months, days
