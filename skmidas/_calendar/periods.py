"""The calendar on which rows fall: days or periods, and the rows that come next."""

from typing import Any

import numpy as np

from skmidas._calendar.dates import (
    MONTHS,
    WEEKDAYS,
    first_days,
    parse_freq,
    period_numbers,
    weekdays,
)
from skmidas._utils.arrays import find_runs, median
from skmidas._utils.scans import month_numbers
from skmidas._utils.typing import FloatArray, IntArray

DAYS_IN = {"W": 7, "M": 30, "Q": 91, "Y": 365}
# A first or last period counts if it has this share of the usual rows.
FULL_ENOUGH = 0.75
# Ten weeks outlast any run of holidays, yet soon follow a change of the trading week.
_RECENT_ROWS = 50
_CALENDAR_PERIODS = ("Y-DEC", "Q-DEC", "M")
_WEEKS = tuple(f"W-{day}" for day in reversed(WEEKDAYS))
_LONGEST_FIRST = (
    *(f"Y-{month}" for month in reversed(MONTHS)),
    *("Q-DEC", "Q-JAN", "Q-FEB", "M"),
    *_WEEKS,
)


def spacing(days: IntArray) -> float:
    """Return the usual number of days from one value to the next."""
    return median(days[1:] - days[:-1]) if len(days) > 1 else 1.0


def unit_of(step: float) -> str | None:
    """Name the period that is about `step` days long, if one is."""
    return next((unit for unit, size in DAYS_IN.items() if 0.8 < step / size < 1.2), None)


def usual_count(counts: IntArray) -> float:
    """Return the usual number of rows in a period, leaving out the ends, which may be partial."""
    return median(counts[1:-1]) if len(counts) > 2 else float(counts.max(initial=0))


def row_period(ordinals: IntArray, declared: Any = None) -> str | None:
    """Find the period that each row stands for; None for days. `declared` is the index's freq."""
    ordinals = ordinals[-_RECENT_ROWS:]
    if len(ordinals) < 3 or ordinals[-1] - ordinals[0] < 5 * (len(ordinals) - 1):
        return None
    if (unit := unit_of(spacing(ordinals))) is None:
        return None
    freq, months = parse_freq(declared), month_numbers(ordinals)
    # Mondays start their weeks more often than they end them.
    if freq is None or freq[0] != unit or freq == "W-MON":
        freq = str(parse_freq(unit))
        if unit in "QY" and np.median(ordinals - first_days(months, "M")) > 24:
            # The end of a month ends the period, which may be a fiscal one.
            freq = f"{unit}-{MONTHS[np.bincount(months % 12).argmax()]}"
    # The last row may be a running period's, whatever its date.
    steps = np.diff(period_numbers(ordinals[:-1], freq))
    return freq if steps.all() and np.mean(steps == 1) > 0.75 else None


def trading_week(ordinals: IntArray) -> Any:
    """Tell for each weekday, from Monday, whether the market has traded on it of late."""
    counts = np.bincount(weekdays(ordinals[-_RECENT_ROWS:]), minlength=7)
    # One special Saturday session does not make Saturdays trading days.
    trades = counts > counts.max() / 3
    if ordinals[-1] - ordinals[0] < 14:
        trades[:5] = True
    return trades


def next_days(ordinals: IntArray, count: int) -> IntArray:
    """Return the day numbers of the `count` rows that follow the rows dated `ordinals`."""
    freq, steps, recent = row_period(ordinals), np.arange(1, count + 1), ordinals[-_RECENT_ROWS:]
    if freq is None and len(recent) > 3 and spacing(recent) > 5:
        # Fortnights, half-years and the like keep their mean distance.
        return recent[-1] + np.rint(steps * np.diff(recent).mean()).astype(np.int64)
    if freq is None:
        today, week = np.datetime64(int(ordinals[-1]), "D"), trading_week(ordinals).tolist()
        return np.busday_offset(today, steps, roll="backward", weekmask=week).view(np.int64)
    periods = period_numbers(recent, freq)
    starts = first_days(np.append(periods, periods[-1] + steps), freq)
    if freq[0] == "W":
        return starts[-count:] + np.bincount(weekdays(recent)).argmax()
    months = month_numbers(starts)
    months += np.bincount(month_numbers(recent) - months[:-count]).argmax()
    first, last = first_days(months, "M"), first_days(months + 1, "M") - 1
    day = np.bincount(recent - first_days(month_numbers(recent), "M")).argmax()
    same_day = np.minimum(first + day, last)
    # Date them in whichever way most of the rows are dated.
    ways = np.array([last, same_day, _roll(last, "backward"), _roll(first, "forward")])
    return ways[(ways[:, :-count] == recent).sum(axis=1).argmax(), -count:]


def _roll(days: IntArray, direction: Any) -> IntArray:
    return np.busday_offset(days.astype("M8[D]"), 0, roll=direction).view(np.int64)


def repeated_over(days: IntArray, values: FloatArray, *, exact: bool = True) -> str | None:
    """Find the longest period over whose days the values are repeated, if there is one.

    Unless `exact`, rounding errors and some odd cells do not hide it.
    """
    noise = 0.0 if exact or not len(values) else 1e-7 * (values.max() - values.min())
    changed = np.abs(values[1:] - values[:-1]) > noise
    if not 0 < np.count_nonzero(changed) < len(values) / 2:
        return None
    changes = np.flatnonzero(changed)
    for freq in _LONGEST_FIRST:
        inside = np.count_nonzero(
            period_numbers(days[changes], freq) == period_numbers(days[changes + 1], freq)
        )
        if inside > (0 if exact else 0.4 * len(changes)):
            continue
        n_periods = len(find_runs(period_numbers(days, freq))[0])
        # A few changes fall at the start of some kind of week or year by chance.
        many = len(changes) - inside > 2
        plain = not inside and (freq in _CALENDAR_PERIODS or (many and freq in _WEEKS))
        regular = len(changes) - inside > max(0.6 * (n_periods - 1), 1)
        if (plain or regular) and n_periods < len(values) / 1.5:
            return freq
    return None
