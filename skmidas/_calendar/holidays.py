"""Telling a market's holidays from trading days that were left out, by its own past."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import weekdays
from skmidas._calendar.periods import trading_week
from skmidas._utils.arrays import find_runs
from skmidas._utils.scans import month_numbers
from skmidas._utils.typing import BoolArray, IntArray

_YEAR, _MOON = 365.2425, 29.530588
_YEARS_BACK = np.arange(1, 7)
# How far a movable feast strays from one year to another, in days.
_SEASON = 35
# With under a year of rows nothing is known, and most holidays take no more days than this.
_UNKNOWN_DAYS = 2


def skipped_days(ordinals: IntArray, day: int) -> IntArray:
    """List the trading days after the last row and before `day`; none, if they may be holidays."""
    if not len(gap := np.arange(ordinals[-1] + 1, day)):
        return gap
    week = trading_week(ordinals)
    working = week[weekdays(gap)]
    if not working.any():
        return gap[:0]
    young = day - ordinals[0] < _YEAR + _SEASON
    if len(gap) > _YEAR or (not young and working.sum() > 2 * _longest_closure(ordinals, week)):
        return gap[working]
    odd, excess = _find_odd(gap, ordinals, week)
    allowed = _UNKNOWN_DAYS if young else 0
    return odd if excess[0] > allowed and excess[0] > _usual_excess(ordinals, week) else gap[:0]


def _find_odd(shut: IntArray, ordinals: IntArray, week: Any) -> tuple[IntArray, IntArray]:
    """Return the working days that no holiday explains, and each closure's number too many."""
    working, holiday = week[weekdays(shut)], _recurs(shut, ordinals, week)
    starts, _ = find_runs(np.searchsorted(ordinals, shut))
    odd, kept, lost = (
        np.add.reduceat(days.astype(np.int64), starts)
        for days in (working & ~holiday, working & holiday, ~working & holiday)
    )
    # A holiday at a weekend is made up on a working day, and long ones vary by a bridge day.
    return shut[working & ~holiday], odd - (lost > 0) - (kept > 1)


def _longest_closure(ordinals: IntArray, week: Any) -> int:
    """Count the working days of the longest closure at this season of recent years; 1 at least."""
    ordinals = ordinals[
        np.searchsorted(ordinals, ordinals[-1] - _YEAR * _YEARS_BACK[-1] - _SEASON) :
    ]
    ages = ordinals[-1] - ordinals[:-1]
    near = (np.abs(ages[:, None] - _YEAR * _YEARS_BACK) <= _SEASON).any(axis=1)
    days = ordinals.astype("M8[D]")
    shut = np.busday_count(days[:-1][near] + 1, days[1:][near], weekmask=week.tolist())
    return int(shut.max(initial=1))


def _usual_excess(ordinals: IntArray, week: Any) -> int:
    """Count the days of a closure that follow no rule, as the worst one of most years has them."""
    years = int(np.clip((ordinals[-1] - ordinals[0]) // _YEAR - 1, 0, 5))
    days = np.arange(ordinals[-1] - int(years * _YEAR) + 1, ordinals[-1])
    if not len(shut := days[~np.isin(days, ordinals)]):
        return 0
    ages = (ordinals[-1] - shut[find_runs(np.searchsorted(ordinals, shut))[0]]) // _YEAR
    worst = np.zeros(years, dtype=np.int64)
    np.maximum.at(worst, ages.astype(np.int64), _find_odd(shut, ordinals, week)[1])
    return int(np.sort(worst)[(years - 1) // 2])


def _recurs(days: IntArray, ordinals: IntArray, week: Any) -> Any:
    """Tell for each day whether the market was shut on most of its anniversaries, of some kind."""
    # The first row may itself follow a holiday, such as New Year.
    known = np.arange(ordinals[0] - 4, ordinals[-1] + 1)
    # 1 if shut, -1 if open, and 0 where nothing is learnt: at weekends, and outside the rows.
    states = np.pad(np.where(np.isin(known, ordinals), -1, week[weekdays(known)]), 1)
    found = np.zeros(len(days), dtype=bool)
    for back in _anniversaries(days):
        state = states.take(days[:, None, None] - back - known[0] + 1, mode="clip")
        shut = (state > 0).any(axis=2)
        traded = (state < 0).any(axis=2) & ~shut
        found |= shut.sum(axis=1) >= np.maximum(traded.sum(axis=1), 1)
    return found


def _anniversaries(days: IntArray) -> list[IntArray]:
    """For each way of fixing a holiday, count the days back to it: years by candidates."""

    def around(days: Any, step: float) -> Any:
        return np.hstack([np.floor(days / step), np.ceil(days / step)]) * step

    years = _YEAR * _YEARS_BACK[:, None]
    easters = np.vectorize(_easter, otypes=[np.int64])(
        1970 + month_numbers(days)[:, None] // 12 - np.append(0, _YEARS_BACK)
    )
    ways = [
        around(years, 1),  # a date
        around(years, 7),  # a weekday of a month, as Thanksgiving
        around(around(years, _MOON), 1),  # a day of the lunisolar year, as Lunar New Year
        around(12 * _MOON * _YEARS_BACK[:, None], 1),  # a day of the lunar year, as Eid
        (easters[:, :1] - easters[:, 1:])[:, :, None],
    ]
    return [way.astype(np.int64) for way in ways]


@cache
def _easter(year: int) -> int:
    day = pd.Timestamp(np.datetime64(f"{year:04}-01-01")) + pd.offsets.Easter()
    return int(day.to_datetime64().astype("M8[D]").astype(np.int64))


def turn_of_year(days: IntArray) -> tuple[BoolArray, BoolArray]:
    """Mark 22 to 31 December, when markets are quiet, and 1 to 7 January, when they wake up."""
    dates = days.astype("M8[D]")
    years = dates.astype("M8[Y]")
    return (years + 1) - dates <= np.timedelta64(10, "D"), dates - years < np.timedelta64(7, "D")
