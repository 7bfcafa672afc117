"""Which periods a variable lives in."""

from numbers import Integral
from typing import Any

import numpy as np

from skmidas._calendar.dates import parse_freq, period_numbers, weekdays
from skmidas._calendar.periods import DAYS_IN, repeated_over, spacing, unit_of
from skmidas._utils.arrays import median
from skmidas._utils.findings import warn
from skmidas._utils.scans import month_numbers
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_int
from skmidas.exceptions import LookAheadWarning
from skmidas.features._sources import Source

Freq = str | int
ROWS_PER_MONTH = 22


def check_freq(freq: Any) -> Freq:
    """Return a calendar frequency in its one spelling, or a number of rows."""
    if isinstance(freq, Integral):
        return check_int("freq", freq, 1)
    if str(getattr(freq, "freqstr", freq)).upper() in ("D", "1D", "B", "1B"):
        return "D"
    parsed = parse_freq(freq)
    if parsed is None:
        raise ValueError(
            f"freq must be 'D', 'W', 'W-SAT' (or another last day), 'M', 'Q', 'Y' or a number of "
            f"rows; got {freq!r}."
        )
    return parsed


def constant_within(values: FloatArray | IntArray, periods: IntArray) -> bool:
    """Tell whether the values change only from one period to the next."""
    return not np.count_nonzero((values[1:] != values[:-1]) & (periods[1:] == periods[:-1]))


def is_seasonal(days: IntArray, values: FloatArray) -> bool:
    """Tell whether the month of the year decides the values, so that they are known in advance."""
    months = month_numbers(days)
    by_month = np.empty(12)
    by_month[months % 12] = values
    return bool(np.ptp(months) >= 15 and np.array_equal(by_month[months % 12], values))


def is_stepped(values: FloatArray) -> bool:
    """Tell whether undated values are repeated in runs of about one length."""
    changed = values[1:] != values[:-1]
    # With more changes than this, most runs are too short.
    if not 2 < np.count_nonzero(changed) <= len(values) / 2:
        return False
    runs = np.diff(np.flatnonzero(changed))
    usual = median(runs)
    return bool(usual >= 4 and np.mean(np.abs(runs - usual) <= usual / 4) > 0.75)


def is_repeated(days: IntArray, values: FloatArray) -> bool:
    """Tell whether dated values are repeated over periods, on the calendar or off it."""
    if repeated_over(days, values, exact=False):
        return True
    # A dummy that takes turns is most likely the calendar's.
    return is_stepped(values) and len(np.unique(values)) > 2


def infer_freq(name: str, source: Source, rows: str | None) -> str:
    """Find a dated variable's frequency, given any on its index and the period of X's rows."""
    days, values, declared = source.ordinals, source.values, source.declared
    own, step = parse_freq(declared), source.spacing
    # A quarterly column of a monthly frame has the frame's index, but not its frequency.
    if own and (len(days) < 3 or step < 2.5 * DAYS_IN[own[0]]):
        # Weeks dated on Mondays often start there; "W" leaks in neither reading.
        return "W-SUN" if own == "W-MON" and not isinstance(declared, str) else own
    if step < 5:
        return repeated_over(days, values, exact=False) or "M"
    unit = unit_of(step)
    if unit is None:
        raise ValueError(
            f"The values of {name!r} are about {step:.0f} days apart, which is not a week, month, "
            "quarter or year. Say which periods they belong to, with freq."
        )
    if rows and rows[0] == unit and rows != "W-SUN":
        # Dated on the last days of the rows' own periods, it shares them.
        ends = period_numbers(days + (1 if unit == "W" else 7), rows) > period_numbers(days, rows)
        if ends.mean() > 0.5:
            return rows
    if unit == "W" and np.mean(weekdays(days) == 6) > 0.5:
        raise ValueError(
            f"{name!r} is weekly and dated on Sundays, which may start its weeks or end them, "
            "and a wrong guess would leak. Pass freq='W-SAT' if each Sunday starts its week, "
            "or freq='W' if it ends it."
        )
    return str(check_freq(unit))


def check_not_finer(name: str, step: float, freq: Freq) -> None:
    """Refuse periods shorter than a variable's own, in which a value would be used early."""
    if step > (4 if isinstance(freq, int) or freq == "D" else 1.5 * DAYS_IN[freq[0]]):
        raise ValueError(
            f"The values of {name!r} are about {step:.0f} days apart, so with freq={freq!r} "
            "they could be used before their own period ends. Use the variable's own "
            "frequency, or a longer one."
        )


def warn_if_off_calendar(name: str, source: Source, periods: IntArray) -> None:
    """Warn of values repeated over runs that outlast the guessed periods, or cut across them."""
    values = source.values
    carried = (values[1:] == values[:-1])[periods[1:] != periods[:-1]]
    if np.count_nonzero(carried) > 0.4 * len(carried) and is_stepped(values):
        warn(
            f"{name!r} repeats its values over runs that are not weeks, months, quarters or "
            "years. If a value is not known until its run ends, it leaks: pass a series with "
            "each value once, dated at that end. If it is known from the start, pass freq.",
            LookAheadWarning,
        )


def warn_if_rows_span(days: IntArray) -> None:
    """Warn of rows that are evenly far apart, but no calendar period, so their start is unknown."""
    if len(days) > 3 and days[-1] - days[0] > 5 * len(days):
        step = spacing(days)
        if step > 5 and np.mean(np.abs(np.diff(days) - step) <= step / 5) > 0.75:
            warn(
                f"The rows of X are about {step:.0f} days apart, which is not a week, month, "
                "quarter or year, so each has the features of its own date. They leak unless "
                "each row is dated on the first day that it covers.",
                LookAheadWarning,
            )


def warn_if_cut(name: str, source: Source, periods: IntArray, freq: Freq, dated: bool) -> None:
    """Warn if a period may end before a value in it is known."""
    ordinals, values = source.ordinals, source.values
    cut: Any
    if not dated:
        cut = is_stepped(values) and not constant_within(values, periods)
    elif own := repeated_over(ordinals, values, exact=False):
        longer = period_numbers(ordinals, own)
        # A series that seldom changes was not filled in from a slower one.
        filled = source.spacing < 5 or np.count_nonzero(np.diff(values)) > np.ptp(longer) / 2 + 1
        cut = filled and not constant_within(periods, longer)
    else:
        # Sundays and Mondays may start their weeks, which then run on past a month's end.
        weekly = 5 <= source.spacing < 10 and parse_freq(source.declared) != "W-SUN"
        cut = weekly and str(freq)[0] != "W" and np.isin(weekdays(ordinals), (0, 6)).mean() > 0.5
    if cut:
        warn(
            f"Periods of freq={freq!r} cut through those of {name!r}, which leaks a value before "
            "its own period ends. Use its own frequency, on dates, or date each value at its end.",
            LookAheadWarning,
        )
