"""Dates as whole days, and the calendar periods that hold them."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from skmidas._utils.scans import month_numbers
from skmidas._utils.typing import IntArray

WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12}
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([ T].*)?)?")
_FREQ = re.compile(r"1?B?([WMQYA])([SE])?(?:-([A-Z]{3}))?")


def as_dates(labels: Any) -> pd.DatetimeIndex | None:
    """Read an index or a column as dates; None if it holds something else."""
    if isinstance(labels, pd.DatetimeIndex):
        return labels
    if isinstance(labels, pd.MultiIndex) or pd.api.types.is_numeric_dtype(labels.dtype):
        return None
    if isinstance(labels.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(labels).to_timestamp(how="end").normalize()
    if pd.api.types.is_datetime64_any_dtype(labels.dtype):
        return pd.DatetimeIndex(labels)
    items = list(labels)
    known = [item for item in items if not pd.isna(item)]
    if known and all(
        isinstance(item, datetime.date) or (isinstance(item, str) and _ISO.fullmatch(item))
        for item in known
    ):
        # The first ten characters are the local date, whatever UTC offsets follow.
        days = ["NaT" if pd.isna(item) else str(item)[:10] for item in items]
        return pd.DatetimeIndex(np.array(days, "M8[D]").astype("M8[s]"), name=labels.name)
    return None


def day_numbers(dates: pd.DatetimeIndex) -> IntArray:
    """Count the days from 1970-01-01 to each local date."""
    local = dates if dates.tz is None else dates.tz_localize(None)
    return local.asi8 // (86_400 * _PER_SECOND[local.unit])


def format_day(day: Any) -> str:
    """Write a day number as an ISO date."""
    return str(np.datetime64(int(day), "D"))


def weekdays(days: IntArray) -> IntArray:
    """Return the day of the week, with Monday as 0."""
    return (days + 3) % 7


def parse_freq(freq: Any) -> str | None:
    """Turn any pandas spelling of a week, month, quarter or year into one; None for others."""
    match = _FREQ.fullmatch(str(getattr(freq, "freqstr", freq)).upper())
    if not match:
        return None
    unit, edge, anchor = match[1].replace("A", "Y"), match[2], match[3]
    if unit == "W":
        return f"W-{anchor or 'SUN'}" if anchor in (None, *WEEKDAYS) else None
    if unit == "M":
        return None if anchor else "M"
    if anchor is None:
        return f"{unit}-DEC"
    if anchor not in MONTHS:
        return None
    return f"{unit}-{MONTHS[MONTHS.index(anchor) - (edge == 'S')]}"


def _offset(freq: str) -> int:
    """Return the day (for weeks) or the month on which period 0 starts, counted from 1970."""
    if freq[0] == "W":
        return WEEKDAYS.index(freq[2:]) - 2
    return 0 if freq == "M" else MONTHS.index(freq[2:]) + 1


def period_numbers(days: IntArray, freq: str) -> IntArray:
    """Number the period of each day, so that neighbouring periods differ by one."""
    if freq[0] == "W":
        return (days - _offset(freq)) // 7
    months = month_numbers(days)
    return months if freq == "M" else (months - _offset(freq)) // _MONTHS_IN[freq[0]]


def to_dates(days: IntArray) -> pd.DatetimeIndex:
    """Turn day numbers into dates."""
    return pd.DatetimeIndex((86_400 * days).view("M8[s]"), copy=False)


def first_days(periods: IntArray, freq: str) -> IntArray:
    """Return the day on which each numbered period starts."""
    if freq[0] == "W":
        return 7 * periods + _offset(freq)
    months = periods * _MONTHS_IN[freq[0]] + _offset(freq)
    return months.astype("M8[M]").astype("M8[D]").view(np.int64)


def format_period(period: int, freq: str) -> str:
    """Name a numbered period."""
    if freq[0] == "W":
        first = 7 * period + _offset(freq)
        return f"{format_day(first)}/{format_day(first + 6)}"
    length = _MONTHS_IN[freq[0]]
    first = int(period * length + _offset(freq))
    month = np.datetime64(first, "M")
    if first % length:
        return f"{month}/{month + length - 1}"
    year = 1970 + first // 12
    return {"M": str(month), "Q": f"{year}Q{first % 12 // 3 + 1}", "Y": str(year)}[freq[0]]
