"""Choosing the one format, such as day first or month first, that fits a column of dates."""

import datetime
from collections.abc import Sequence

import numpy as np

from skmidas._calendar.dates import format_day
from skmidas._utils.findings import warn
from skmidas._utils.typing import IntArray
from skmidas.exceptions import DataWarning
from skmidas.io._numbers import Quote
from skmidas.io._spellings import UNITS, Reading, is_bare, readings

_Options = dict[int, dict[str, Reading]]  # by row, each convention's reading
# Conventions that exclude each other. A column may mix cells from different families.
_FAMILIES = (
    ("dmy", "mdy", "ymd"),
    ("named dmy", "named ymd"),
    ("quarters", "months", "decimal", "yymmdd", "serial", "with time", "unix"),
)


def read_dates(
    cells: Sequence[str], quote: Quote, dayfirst: bool | None
) -> tuple[list[Reading], IntArray, np.ndarray]:
    """Return each cell's date, its day number, and whether its period is the column's shortest."""
    options = [readings(cell) for cell in cells]
    chosen = {i: found["any"] for i, found in enumerate(options) if "any" in found}
    plain = list(chosen)
    for family in _FAMILIES:
        if own := {i: x for i, x in enumerate(options) if not x.keys().isdisjoint(family)}:
            fits = _fit(own, family, quote, dayfirst if "mdy" in family else None)
            if "months" in family:
                best = [_settle_periods(own, fits, cells, quote)]
            elif (best := _likeliest(fits))[1:] and "mdy" in family and dayfirst is None:
                a, b = fits[best[0]], fits[best[1]]
                i = int((a != b).argmax())
                year = "; if the year comes first, write it with four digits" * ("ymd" in best)
                raise ValueError(
                    f"{quote(list(own)[i])} may be {format_day(a[i])} or {format_day(b[i])}, and "
                    "the other dates do not tell which. Pass dayfirst=True if the day comes "
                    f"first, or else dayfirst=False{year}."
                )
            chosen.update((i, found[best[0]]) for i, found in own.items())
    dates = [chosen[i] for i in range(len(cells))]
    days = _day_numbers(dates)
    _check_years_given(dates, quote)

    swappable = any("dmy" in found or "mdy" in found for found in options)
    if swappable and plain and not _in_order(days) and all(dates[i].day <= 12 for i in plain):
        raise ValueError(
            f"The dates are out of order and spelled in two ways, and {quote(plain[0])} may have "
            "its day and month swapped, as a spreadsheet does to foreign dates. Read the file as "
            "it was downloaded."
        )
    return dates, days, _finest(dates, cells, quote)


def _fit(
    options: _Options, family: Sequence[str], quote: Quote, dayfirst: bool | None
) -> dict[str, IntArray]:
    """Return the day numbers in each convention of a family that fits all cells."""
    if dayfirst is not None:
        family = ("dmy",) if dayfirst else ("mdy", "ymd")
    misfits = {name: [i for i in options if name not in options[i]] for name in family}
    if fitting := [name for name in family if not misfits[name]]:
        return {name: _day_numbers([found[name] for found in options.values()]) for name in fitting}
    odd = min(misfits.values(), key=len)[0]
    if dayfirst is not None:
        raise ValueError(
            f"{quote(odd)} is not a date with {dayfirst=}. Change dayfirst, or correct it."
        )
    raise ValueError(
        f"{quote(odd)} and {quote(misfits[next(iter(options[odd]))][0])} cannot be read in the "
        "same way. Write all dates in one way, such as 2020-01-31."
    )


def _settle_periods(
    options: _Options, days: dict[str, IntArray], cells: Sequence[str], quote: Quote
) -> str:
    if "quarters" in days and len(days) > 1:
        # Quarters run on from 4 to the next year's 1.
        steps = np.diff(np.unique(days["quarters"]))
        if (len(steps) < 4 and "months" in days) or steps.max(initial=0) > 92:
            del days["quarters"]
    # Where months are written as in 1871.01, 1871.1 is October.
    if "decimal" in days and ("months" not in days or any(cells[i][5:6] == "0" for i in options)):
        return "decimal"
    if "months" in days:
        dates, first = [found["months"] for found in options.values()], quote(min(options))
        months = {date.month for date in dates} if days.keys() <= {"months", "decimal"} else set()
        if len(set(dates)) > 4 and 1 < len(months) <= max(months) <= 4:
            raise ValueError(f"{first} may be a month or a quarter. Write 2020M01 or 2020Q1.")
        if len(dates) > 1 and all(date.month == (date.year + 1) % 100 for date in dates):
            raise ValueError(
                f"{first} seems to be a fiscal year. Date each value by the year in which it ends."
            )
    return next(iter(days))


def _likeliest(days: dict[str, IntArray]) -> list[str]:
    """Return the formats that give the most regular dates, one for each different result."""
    names = list({own.tobytes(): name for name, own in reversed(days.items())}.values())
    names.sort(key=list(days).index)
    roughness = {name: _roughness(days[name]) for name in names}
    if len(names) > 1 and (last := names[-1]).endswith("ymd"):
        # A two-digit year seldom comes first: only the order of the rows can speak for it.
        ordered = [name for name in names if _in_order(days[name])]
        if ordered == [last] and _is_steady(days[last]):
            return ordered
        if (ordered and last not in ordered) or len(np.unique(days[last])) == 1:
            names.pop()
    best = min(names, key=roughness.__getitem__)
    if not _is_steady(days[best]):
        return names
    return [name for name in names if roughness[name] < 10 * roughness[best]]


def _is_steady(days: IntArray) -> bool:
    return len(np.unique(days)) >= 5 and _roughness(days) <= 12


def _in_order(days: IntArray) -> bool:
    steps = np.diff(days)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _roughness(days: IntArray) -> float:
    """Return the longest step between dates as a multiple of the usual one."""
    steps = np.diff(np.unique(days))
    return float(steps.max() / np.median(steps)) if len(steps) else 1.0


def _day_numbers(dates: list[Reading]) -> IntArray:
    years, months, days = np.array([date[:3] for date in dates], dtype=np.int64).T
    if (short := years < 100).any():
        years[short] = _add_centuries(years[short])
    firsts = ((years - 1970) * 12 + months - 1).astype("M8[M]").astype("M8[D]")
    return firsts.view(np.int64) + days - 1


def _add_centuries(years: IntArray) -> IntArray:
    """Complete two-digit years: back from the newest row, or else within the last 100 years."""
    now = datetime.date.today().year
    steps = (np.diff(years, prepend=years[0]) + 50) % 100 - 50
    running = years[0] + np.cumsum(steps)
    if np.abs(steps).max() <= 10 and _in_order(running):
        return running + (now + 10 - running.max()) // 100 * 100
    return years + (now + 1 - years) // 100 * 100


def _check_years_given(dates: list[Reading], quote: Quote) -> None:
    """Refuse Jan-02, Jan-03, Jan-06, whose numbers are days and not years."""
    if all(date.unit == "month" and 1 <= date.year <= 31 for date in dates):
        years, months = np.array([date[:2] for date in dates]).T
        steps = np.abs(np.diff(years))
        within = (np.diff(months) == 0) & (steps > 0)
        if within.sum() > len(steps) / 2 and not (within.all() and steps.max() == 1):
            raise ValueError(f"{quote(0)} seems to be a day with no year. Write dates in full.")


def _finest(dates: list[Reading], cells: Sequence[str], quote: Quote) -> np.ndarray:
    """Mark the rows of the shortest period, in a column that has, say, years and months."""
    units = np.array([UNITS.index(date.unit) for date in dates])
    finest = units == units.min()
    if not finest.all():
        fine, coarse = int(finest.argmax()), int(finest.argmin())
        mixed = " but ".join(f"{quote(i)} is a {dates[i].unit}" for i in (coarse, fine)) + "."
        few = finest.sum() < finest.size / 2 or (~finest).sum() == 1
        if few or dates[fine].unit == "day" or is_bare(cells[fine]):
            raise ValueError(f"{mixed} Keep the rows of one frequency, and write dates in full.")
        warn(f"{mixed} Only the {dates[fine].unit}s are read.", DataWarning)
    return finest
