"""Which periods a variable lives in."""

from numbers import Integral
from typing import Any

import numpy as np

from skmidas._dates import WEEKDAYS, parse_freq, period_numbers, weekdays
from skmidas._typing import FloatArray, IntArray
from skmidas._validation import check_int, warn

Freq = str | int
ROWS_PER_MONTH = 22
_DAYS_IN = {"W": 7, "M": 30, "Q": 91, "Y": 365}
_LONGEST_FIRST = ("Y-DEC", "Q-DEC", "M", *(f"W-{day}" for day in reversed(WEEKDAYS)))


def check_freq(freq: Any) -> Freq:
    """Return a calendar frequency in its one spelling, or a number of rows."""
    if isinstance(freq, Integral):
        return check_int("freq", freq, 1)
    parsed = parse_freq(freq)
    if parsed is None:
        raise ValueError(
            f"freq must be 'W', 'W-SAT' (or another last day), 'M', 'Q', 'Y' or a number of "
            f"rows; got {freq!r}."
        )
    return parsed


def constant_within(values: FloatArray, periods: IntArray) -> bool:
    """Tell whether the values change only from one period to the next."""
    return not ((values[1:] != values[:-1]) & (periods[1:] == periods[:-1])).any()


def repeated_over(days: IntArray, values: FloatArray) -> str | None:
    """Find the longest period over whose days the values are repeated, if there is one."""
    changes = np.count_nonzero(values[1:] != values[:-1])
    if not 0 < changes < len(values) / 2:
        return None
    candidates = _LONGEST_FIRST
    return next((f for f in candidates if constant_within(values, period_numbers(days, f))), None)


def spacing(days: IntArray) -> float:
    """Give the usual number of days from one value to the next."""
    return float(np.median(np.diff(days))) if len(days) > 1 else 1.0


def infer_freq(name: str, days: IntArray, values: FloatArray, declared: Any) -> str:
    """Find a dated variable's frequency; `declared` is the one on its index, if any."""
    own = parse_freq(declared)
    if own:
        # Weeks dated on Mondays often start there; "W" leaks in neither reading.
        return "W-SUN" if own == "W-MON" and not isinstance(declared, str) else own
    step = spacing(days)
    if step < 5:
        return repeated_over(days, values) or "M"
    unit = next((unit for unit, size in _DAYS_IN.items() if 0.8 < step / size < 1.2), None)
    if unit is None:
        raise ValueError(
            f"The values of {name!r} are about {step:.0f} days apart, which is no week, month, "
            "quarter or year. Say which periods they belong to, with freq."
        )
    if unit == "W" and np.mean(weekdays(days) == 6) > 0.5:
        raise ValueError(
            f"{name!r} is weekly and dated on Sundays, which may start its weeks or end them, "
            "and a wrong guess would leak. Pass freq='W-SAT' if each Sunday starts its week, "
            "or freq='W' if it ends it."
        )
    return str(check_freq(unit))


def check_not_finer(name: str, days: IntArray, freq: Freq) -> None:
    """Refuse periods shorter than a variable's own, in which a value would be used early."""
    step = spacing(days)
    if step > (4 if isinstance(freq, int) else 1.5 * _DAYS_IN[freq[0]]):
        raise ValueError(
            f"The values of {name!r} are about {step:.0f} days apart, so with freq={freq!r} "
            "they could be used before their own period ends. Use the variable's own "
            "frequency, or a longer one."
        )


def warn_if_cut(name: str, ticks: IntArray, values: FloatArray, freq: Freq, dated: bool) -> None:
    """Warn if periods cut through a repeated value, whose first days then tell its last."""
    if dated:
        own = repeated_over(ticks, values)
        cut = own is not None and (isinstance(freq, int) or _DAYS_IN[freq[0]] < _DAYS_IN[own[0]])
    else:
        changes = np.flatnonzero(values[1:] != values[:-1])
        cut = 1 < len(changes) < len(values) / 4 and any(np.diff(changes) % int(freq))
    if cut:
        warn(
            f"{name!r} repeats each value over many days, and periods of freq={freq!r} cut through "
            "them, which leaks a value before its own period ends. Use dates, and no freq."
        )
