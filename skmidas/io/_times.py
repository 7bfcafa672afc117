"""The times of day in an intraday file, and Unix times."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from skmidas._calendar.dates import weekdays
from skmidas._utils.typing import IntArray
from skmidas.io._cells import Row, Sheet
from skmidas.io._finder import DatedTable
from skmidas.io._numbers import Quote, is_number
from skmidas.io._spellings import SECOND, Reading, is_date, read_clock
from skmidas.io._words import TIME, is_date_heading, plain

_HOUR = 3_600 * SECOND
_DAY = 24 * _HOUR
_INTEGER = re.compile(r"-?[0-9]{1,19}")


def mark_early_unix_times(sheet: Sheet) -> Sheet:
    """Write a column of Unix times that reaches back before 1973 as "@" and the seconds.

    Such times are short or negative, so only the whole column shows what they are.
    """
    for top, header in enumerate(sheet.rows[:30]):
        for position, heading in enumerate(header.cells):
            if not is_date_heading(heading):
                continue
            body = sheet.rows[top + 1 :]
            if per_second := _early_unix_unit([row.cell(position) for row in body]):
                marked = [_with_seconds(row, position, per_second) for row in body]
                return replace(sheet, rows=sheet.rows[: top + 1] + marked)
    return sheet


def _early_unix_unit(cells: list[str]) -> int | None:
    """Return the units in a second, if the cells are Unix times and some are before 1973."""
    if len(cells) < 3 or not all(map(_INTEGER.fullmatch, cells)):
        return None
    numbers = np.unique([float(cell) for cell in cells])
    crosses_1973 = numbers[0] < 1e8 <= numbers[-1] or numbers[0] < 1e11 <= numbers[-1]
    if len(numbers) < 3 or not (numbers[0] < 0 or crosses_1973):
        return None
    # A history that long is daily or slower, so its usual step tells the unit.
    days = np.median(np.diff(numbers)) / 86_400
    return next((unit for unit in (1, 10**3, 10**6, 10**9) if 0.9 < days / unit < 400), None)


def _with_seconds(row: Row, position: int, per_second: int) -> Row:
    cells = list(row.cells)
    cells[position] = f"@{int(cells[position]) // per_second}"
    return Row(row.number, cells)


def read_times(
    table: DatedTable, dates: Sequence[Reading], days: IntArray
) -> pd.DatetimeIndex | None:
    """Return the time of each row, or None if the file is not an intraday one."""
    if pd.Index(days).duplicated(keep=False).mean() <= 0.5:
        return None
    clocks = [(date.time, date.offset) for date in dates]
    if len(set(clocks)) == 1:
        clocks = _read_time_column(table) or clocks
    local = days * _DAY + np.array([time for time, _ in clocks])
    if len(np.unique(local)) == len(np.unique(days)) or _is_daily_by_label(table, days):
        return None
    offsets = {offset for _, offset in clocks}
    if "" in offsets:
        return pd.DatetimeIndex(local.view("M8[ns]"))
    shifts = {offset: pd.Timedelta(f"{offset}:00").value for offset in offsets}
    instants = local - np.array([shifts[offset] for _, offset in clocks])
    times = pd.DatetimeIndex(instants.view("M8[ns]"), tz="UTC")
    # Offsets that change with the season name no time zone, so UTC stands in for it.
    return times.tz_convert(table.sheet.zone or (offsets.pop() if len(offsets) == 1 else "UTC"))


def _read_time_column(table: DatedTable) -> list[tuple[int, str]] | None:
    """Read the first column that holds only times of day, if there is one."""
    for position in range(len(table.rows[0].cells)):
        cells = [row.cell(position) for row in table.rows]
        is_headed = position != table.at and plain(table.header.cell(position)) in TIME
        if is_headed and all(cell.isdigit() for cell in cells):
            # 930 is 09:30, unless a longer number such as 160000 shows that seconds are given.
            width = 6 if max(map(len, cells)) > 4 else 4
            cells = [":".join(re.findall("..", cell.zfill(width))) for cell in cells]
        if read_clock(cells[0]) is None:
            continue
        clocks = []
        for row, cell in zip(table.rows, cells, strict=True):
            if (clock := read_clock(cell)) is None:
                raise ValueError(
                    f"{cell[:60]!r} on {table.sheet.place(row)} is not a time of day. Write it "
                    "as 09:30:00, or delete that row."
                )
            clocks.append(clock)
        return clocks
    return None


def _is_daily_by_label(table: DatedTable, days: IntArray) -> bool:
    """Return True for a long table of daily series, each stamped at its own time of day."""
    for position, first in enumerate(table.rows[0].cells):
        if is_number(first) or is_date(first) or read_clock(first) is not None:
            continue
        labels = [row.cell(position) for row in table.rows]
        if len(set(zip(labels, days.tolist(), strict=True))) == len(days) > len(set(labels)):
            return True
    return False


def check_unix_days(dates: Sequence[Reading], days: IntArray, quote: Quote) -> None:
    """Refuse daily Unix times whose date in UTC may not be the exchange's date."""
    hours = np.array([date.time / _HOUR if date.source == "unix" else 0 for date in dates])
    # From 15:00 UTC it is already tomorrow in Japan. In Australia and New Zealand that happens
    # earlier, which shows as a trading week from Sunday to Thursday.
    is_shifted = set(weekdays(days).tolist()) == {6, 0, 1, 2, 3}
    late = hours >= (11 if is_shifted else 15)
    if late.any():
        raise ValueError(
            f"{quote(int(late.argmax()))} is a Unix time late in the day in UTC, so its date "
            "depends on the exchange's time zone. Read the file with pandas, and convert the "
            "times with pd.to_datetime(..., utc=True) and tz_convert."
        )
