"""Rearranging grids, turned tables and split dates into a table with one column of dates."""

import re
from collections.abc import Sequence
from dataclasses import replace

from skmidas._utils.findings import listing
from skmidas._utils.validation import check_cells
from skmidas.io._cells import NO_HEADER, SAMPLE, NotInSheet, Row, Sheet
from skmidas.io._numbers import is_number
from skmidas.io._spellings import Reading, is_bare, is_date, readings
from skmidas.io._words import DAY, MONTH, MONTHS, PERIOD, QUARTER, YEAR, plain

_YEAR = re.compile(r"((?:1[6-9]|2[01])\d\d)(?:[.,](\d+)|年)?")
_PART = re.compile(r"m\d\d?|[qt]0?[1-4]|qtr[1-4]|[1-4]q|\d\d?[月월]")
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}


def _is_part(cell: str) -> bool:
    """Return whether a cell names a month or a quarter, with no year."""
    word = plain(cell[:20])
    return word in MONTHS or bool(_PART.fullmatch(word))


def _whole(cell: str) -> str:
    return cell.removesuffix(".0").removesuffix("年")


def join_dates(sheet: Sheet, date_column: Sequence[str]) -> tuple[Sheet, int | None]:
    """Join columns of years, months and days. Also return the position of `date_column`."""
    header, named = _find_named(sheet, date_column) if date_column else (NO_HEADER, [])
    for i, row in enumerate(sheet.rows[: SAMPLE * (len(named) < 2)]):
        if i > 200 and any(is_date(cell) for cell in row.cells[:3]):
            break
        names = [plain(cell) for cell in row.cells]
        year = next((j for j, name in enumerate(names) if name in YEAR), 0)
        below = [r for r in sheet.rows[i + 1 : i + 13] if _YEAR.fullmatch(r.cell(year) or "2000")]
        if named not in ([], [year]) or not any(other.cell(year) for other in below):
            continue
        grid = [j for j, cell in enumerate(row.cells) if _is_part(cell)]
        # M1 to M4 may well be measures of money.
        if not named and len({names[j] for j in grid}) == len(grid) >= (12 if "m1" in names else 4):
            return _unfold_grid(sheet, i, year, grid), None
        is_header = names[year] in YEAR or (not row.has_number(-1) and row.others(year))
        if is_header and (parts := _find_parts(names, below, year)):
            return _join_columns(sheet, row, [year, *parts]), year if named else None
    return _join_columns(sheet, header, named) if named[1:] else sheet, named[0] if named else None


def _find_named(sheet: Sheet, headings: Sequence[str]) -> tuple[Row, list[int]]:
    """Return the header, if the headings tell it, and the position of each."""
    for row in [NO_HEADER, *sheet.rows[: 5 * SAMPLE]]:
        found = {f"column {i + 1}": i for i in range(100)}
        found |= {plain(cell): i for i, cell in reversed(list(enumerate(row.cells)))}
        if all(plain(heading) in found for heading in headings):
            return row, [found[plain(heading)] for heading in headings]
    header = max(sheet.rows[:30], key=lambda row: len(row.others(-1)), default=NO_HEADER)
    raise NotInSheet(
        f"No row has the headings {listing(headings)}. Pass as date_column one of "
        f"{listing(header.others(-1))}, or a position such as 'column 1'."
    )


def _find_parts(names: list[str], below: list[Row], year: int) -> list[int]:
    """Find the columns of months or quarters, and of days, by heading or else by their cells."""
    cells = [{_whole(row.cell(i)) for row in below} - {""} for i in range(len(names))]
    small = [i for i, own in enumerate(cells) if any(re.fullmatch(r"\d\d?", c) for c in own)]
    days = [i for i in small if names[i] in DAY]
    if year + 2 in small and not names[year + 1] + names[year + 2]:
        # One heading spans the year, the month and the day.
        own = cells[year + 1]
        if own and all(_is_part(c) or (c.isdigit() and int(c) < 13) for c in own):
            return [year + 1, year + 2]
    headed = [i for words in (MONTH, QUARTER, PERIOD) for i, n in enumerate(names) if n in words]
    # A single MAR is Morocco.
    spelled = [i for i, own in enumerate(cells) if len(own) >= (4 if names[i] else 2)]
    parts = headed * (names[year] in YEAR) + [i for i in spelled if all(map(_is_part, cells[i]))]
    return parts[:1] + days[:1] if parts else []


def _join_columns(sheet: Sheet, header: Row, parts: list[int]) -> Sheet:
    """Join the columns of a date, the longest period first. An empty cell repeats the one above."""
    name = plain(header.cell(parts[1])) if len(parts) == 2 else ""
    letter = "Q" if name in QUARTER else "M" if name in MONTH else ""
    rows, above, rising, now = [], [""] * len(parts), set[bool](), list[Reading]()
    for row in sheet.rows:
        own = [_whole(row.cell(i)) for i in parts]
        blanks = next((i for i, cell in enumerate(own) if cell), 0) if row > header else 0
        above = above[:blanks] + own[blanks:] if own[-1] or _YEAR.fullmatch(own[0]) else above
        date = "date" if row.cells == header.cells else ""
        if not date and row > header and own[-1] and above[0][-1:].isdigit():
            date = _write_date(above, letter)
            before, now = now, list(readings(date).values())[:1]
            if blanks and now and before and now != before:
                rising.add(now > before)
            if len(rising) > 1:
                raise ValueError(
                    f"When its empty cells are filled from the row above, the date on "
                    f"{sheet.place(row)} is {date}, which is out of order. Write out the year "
                    "and month on each row."
                )
        cells = ["" if i in parts else cell for i, cell in enumerate(row.cells)]
        cells[parts[0] : parts[0] + 1] = [date]
        rows.append(Row(row.number, cells) if date else row)
    return replace(sheet, rows=rows)


def _write_date(parts: list[str], letter: str) -> str:
    year, period, *day = parts
    if is_date(period) and not day and (period.startswith(year) or not is_bare(period)):
        return period
    period = _ROMAN.get(period.lower(), period) if letter == "Q" else period
    rest = "-".join(["", letter * period.isdigit() + period, *day])
    if (number := _YEAR.fullmatch(year)) and number[2]:
        # In 1952.083 beside February, the fraction only repeats the month.
        # Adding twelfths leaves rounding errors, so 1910.99999999999 is 1911.
        whole, fraction = divmod(round(float(f"{number[1]}.{number[2]}"), 6), 1)
        for date in readings(f"{whole:.0f}{rest}").values():
            late = 12 * fraction + 1.05 - date.month
            if 0 <= late < (3 if date.unit == "quarter" else 1.05 if day else 1):
                return f"{whole:.0f}{rest}"
        return f"{year} ({period})"
    return year + rest


def _unfold_grid(sheet: Sheet, top: int, year: int, parts: list[int]) -> Sheet:
    """Convert a grid of years by months to a table with one row for each cell."""
    header, rows = sheet.rows[top], sheet.rows[:top]
    widths = [len(row.cells) for row in sheet.rows[top + 1 :] if _YEAR.fullmatch(row.cell(year))]
    narrow = len(widths) > 1 and max(widths) <= parts[-1]
    for row in sheet.rows[top:]:
        extra = row.cells[parts[-1] if row is header else len(header.cells) :]
        if sheet.separator and (any(map(is_number, extra)) or narrow):
            raise ValueError(
                f"The cells on {sheet.place(row)} do not fit the grid. Give each year its own "
                "line, and put numbers that hold the separator in quotation marks."
            )
        if row.cells == header.cells:
            rows.append(Row(row.number, ["date", "value"]))
        elif re.fullmatch(r"\d{4,}", own := _whole(row.cell(year))):
            rows += [Row(row.number, [f"{own}-{header.cells[i]}", row.cell(i)]) for i in parts]
        else:
            rows.append(Row(row.number, [row.cell(year), row.cell(parts[0])]))
    return replace(sheet, rows=rows)


def transpose(sheet: Sheet) -> Sheet | None:
    """Transpose a table whose dates run along a row. Return None if there is no such row."""
    for top, row in enumerate(sheet.rows[:200]):
        dates = [i for i, cell in enumerate(row.cells) if is_date(cell)]
        cells = [row.cells[i] for i in dates]
        if len(set(cells)) < 3 or len(dates) < 0.9 * len(row.others(0)[dates[0] :]):
            continue
        bare = all(is_bare(cell) for cell in cells)
        ordered = cells in (sorted(cells), sorted(cells, reverse=True))
        if bare and not (ordered and all(cell.isdigit() and len(cell) != 5 for cell in cells)):
            continue
        series = [other for other in sheet.rows[top + 1 :] if any(other.cells[dates[0] :])]
        check_cells(len(series), len(row.cells))
        rows = [
            Row(i + 1, [cell if i >= dates[0] else "", *(other.cell(i) for other in series)])
            for i, cell in enumerate(row.cells)
        ]
        return replace(sheet, rows=[r for r in rows if any(r.cells)], unit="column")
    return None
