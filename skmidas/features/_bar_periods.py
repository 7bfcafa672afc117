"""The sessions that a forecast covers, as they are known on its first day."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from skmidas._calendar.dates import weekdays
from skmidas._calendar.holidays import turn_of_year
from skmidas._calendar.sessions import TradingCalendar, own_calendar, read_calendar
from skmidas._utils.findings import about
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.features._bars import Wanted


class Periods(NamedTuple):
    """The period of each wanted row. It starts on that row's day."""

    days: int  # the number of sessions in a period
    spans: IntArray  # for each series, the usual number of calendar days in a period
    last: IntArray  # the day of the last session
    last_but_one: IntArray  # the day of the session before it, if there are several
    year_end: FloatArray  # the share of the sessions that fall on 22 to 31 December
    new_year: FloatArray  # the share that fall on 1 to 7 January


def find_periods(
    wanted: Wanted, days: int, assets: Sequence[Hashable], weeks: list[list[bool]], calendar: Any
) -> Periods:
    """Date each row's period by the calendar or else by `weeks`, each series' trading weekdays.

    The dates of later rows are never used, since a forecast must not depend on them.
    """
    spans = np.array([1 if days == 1 else round(7 * days / sum(week)) for week in weeks])
    last, last_but_one = wanted.days.copy(), wanted.days.copy()
    groups: dict[tuple[int, tuple[bool, ...]], list[int]] = {}
    for number, (asset, week) in enumerate(zip(assets, weeks, strict=True)):
        groups.setdefault((id(own_calendar(calendar, asset)), tuple(week)), []).append(number)

    year_end, new_year = np.empty((2, len(last)))
    for numbers in groups.values():
        rows = np.flatnonzero(np.isin(np.arange(len(assets)), numbers)[wanted.series])
        if not len(rows):
            continue
        # Work out each date once, however many assets have it.
        dates = np.arange(wanted.days[rows].min(), wanted.days[rows].max() + 1)
        asset, places = assets[numbers[0]], wanted.days[rows] - dates[0]
        with about(asset):
            later = _sessions(dates, days - 1, weeks[numbers[0]], read_calendar(calendar, asset))
        second = np.searchsorted(later, dates, side="right")
        shares = zip((year_end, new_year), turn_of_year(dates), turn_of_year(later), strict=True)
        for share, own_day, later_days in shares:
            totals = np.append(0, np.cumsum(later_days))
            share[rows] = ((own_day + totals[second + days - 1] - totals[second]) / days)[places]
        if days > 1:
            last[rows] = later[second + days - 2][places]
        if days > 2:
            last_but_one[rows] = later[second + days - 3][places]
    return Periods(days, spans, last, last_but_one, year_end, new_year)


def _sessions(
    dates: IntArray, n_more: int, week: list[bool], calendar: TradingCalendar | None
) -> IntArray:
    """List the sessions among some consecutive dates, and at least `n_more` after them."""
    usual = np.arange(dates[0], dates[-1] + 7 * n_more + 1)
    usual = usual[np.array(week)[weekdays(usual)]]
    if calendar is None or not n_more:
        return usual
    end = max(int(dates[-1]), calendar.first - 1)
    listed = calendar.between(dates[0], end + 1), calendar.next_days(end, n_more)
    return np.concatenate([usual[usual < calendar.first], *listed])
