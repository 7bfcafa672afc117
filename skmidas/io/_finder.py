"""Finding the table among a sheet's titles, notes and later tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from skmidas.io._cells import NO_HEADER, SAMPLE, NotInSheet, Row, Sheet
from skmidas.io._layouts import join_dates, transpose
from skmidas.io._numbers import is_missing, is_number
from skmidas.io._spellings import is_bare, is_date
from skmidas.io._words import DATE, TITLE, is_date_heading, plain

_DECIMALS = re.compile(r"(?=.* -?\d+[.,]\d)[-\d., ]*")


@dataclass(frozen=True)
class DatedTable:
    """The rows that have a date, and the rows around them."""

    sheet: Sheet
    at: int  # the position of the dates
    rivals: list[int]  # other columns that may as well be the dates
    rows: list[Row]
    above: list[Row]
    header: Row  # it has no cells if the file has no header
    strays: list[Row]  # the rows with no date, from the header to the next table
    next_header: Row | None  # of a table that may be more of this one


def find_table(sheet: Sheet, date_column: Sequence[str]) -> DatedTable:
    """Find a sheet's first table that has dates and numbers."""
    table = _find_upright(*join_dates(sheet, date_column))
    if not date_column and (table is None or len({r.cell(table.at) for r in table.rows}) == 1):
        turned = transpose(sheet)
        table = (turned and _find_upright(turned, None)) or table
    if table is None:
        start = f"it starts with {sheet.rows[0].cells[:6]}"[:200] if sheet.rows else "it is empty"
        raise NotInSheet(
            f"The file has no rows with a date and a number: {start}. It needs a column of dates "
            "such as 2020-01-31, 2020-01 or 2020Q1. If it has one, name it in date_column."
        )
    return table


def _find_dates(rows: list[Row]) -> list[int]:
    """List the columns that may be the dates, by their cells and headings, likeliest first."""
    found: dict[int, list[str]] = {}
    starts: dict[int, int] = {}
    seen = 0
    for number, row in enumerate(rows):
        dates = [i for i, cell in enumerate(row.cells[:60]) if is_date(cell)]
        for i in dates:
            if any(is_number(cell) or is_missing(cell) for cell in row.others(i)):
                found.setdefault(i, []).append(row.cells[i])
                starts.setdefault(i, number)
        seen += any(i < 2 or not is_bare(row.cells[i]) for i in dates)
        if seen > SAMPLE // 4:
            break
    ranks = {}
    for i, cells in found.items():
        labels = [row.cell(i) for row in rows[: starts[i]] if not is_date(row.cell(i))]
        named = any(plain(x) in DATE for x in labels) + any(is_date_heading(x) for x in labels)
        spelled = not is_bare(cells[len(cells) // 2])
        if spelled or named or (i == 0 and _run_like_dates(cells, "".join(labels[-1:]))):
            ranks[i] = (named, spelled, -i)
    most = max((len(set(found[i])) for i in ranks), default=0)
    varied = sorted((i for i in ranks if len(set(found[i])) > most / 2), key=ranks.__getitem__)
    # Only a heading that says nothing but "date" outranks other dates for certain.
    least = ranks[varied[-1]][:2] if varied and ranks[varied[-1]][0] == 2 else (0, False)
    return [i for i in varied[::-1] if ranks[i][:2] >= least]


def _run_like_dates(cells: list[str], label: str) -> bool:
    """Return True if numbers such as 192607 seem to be dates, and not prices or row numbers."""
    numbers = [cell.replace(",", ".").partition(".")[0] for cell in cells[:50] if is_bare(cell)]
    numbers = [number for number in numbers if len(number) == len(numbers[0])]
    steps = [int(b) - int(a) for a, b in pairwise(numbers)] or [0]
    ordered = min(steps) >= 0 or max(steps) <= 0 or steps.count(1) > len(steps) / 2
    # Too many other things have five digits, or nine and more.
    return ordered and not label.isdigit() and (not label or {*map(len, numbers)} <= {4, 6, 8})


def _find_upright(sheet: Sheet, known: int | None) -> DatedTable | None:
    rows = sheet.rows
    at, *rivals = [known] if known is not None else _find_dates(rows) or [-1]
    dated = [at >= 0 and is_date(row.cell(at)) for row in rows]
    starts = (i for i, row in enumerate(rows) if dated[i] and row.has_number(at))
    if (start := next(starts, None)) is None:
        return None
    second = next(starts, start)
    headings = [i for i in range(second) if is_date_heading(rows[i].cell(at))]
    if headings and headings[0] > start:
        start = second  # the first was a dated title
    while start and dated[start - 1] and rows[start - 1].others(at):
        start -= 1
    above = [row for row, has_date in zip(rows[:start], dated, strict=False) if not has_date]
    header = _find_header(above, rows[start], at)

    body: list[Row] = []
    # Above the header, only a row of nothing but numbers may be data.
    strays = [row for row in above if row >= header or _DECIMALS.fullmatch(" ".join(row.cells))]
    titles, between, next_header = {tuple(row.cells) for row in above}, [], None
    for row, has_date in zip(rows[start:], dated[start:], strict=True):
        if not has_date and tuple(row.cells) not in titles:
            between.append(row)
        elif has_date and row.others(at):
            date, first = row.cell(at), rows[start].cell(at)
            coarser = (date + first).isdigit() and abs(len(date) - len(first)) > 1
            if (date == first or coarser) and any(not r.cell(at)[:1].isdigit() for r in between):
                break  # another table, on the same dates or at another frequency
            if between and _is_header(between[-1], row, at):
                next_header = between.pop()
                break
            strays += between
            between = []
            body.append(row)
    unnamed = at == 0 and header.cell(0) and not is_date_heading(header.cell(0))
    shifted = sheet.separator and {len(row.cells) for row in body} == {len(header.cells) + 1}
    if unnamed and shifted and any("." in r.cell(1) and is_number(r.cells[-1]) for r in body):
        header.cells.insert(0, "")  # R and others write no heading over the dates
    return DatedTable(sheet, at, rivals, body, above, header, strays + between, next_header)


def _find_header(above: list[Row], first: Row, at: int) -> Row:
    """Choose the row that best names the columns."""
    numeric = [i for i, cell in enumerate(first.cells) if i != at and is_number(cell)]
    rows = [row for row in above if row.others(at)]
    full = [row for row in rows if len(row.others(at)) >= max(1, len(numeric) - 1)]
    best = [
        *(row for row in rows[::-1] if plain(row.cell(at)) in DATE),
        *(row for row in full[-1:] if is_date_heading(row.cell(at)) and len(full) < 4),
        *(row for row in full if plain(row.cell(at)) in TITLE),
        *(row for row in full if not row.cell(at)),
        *full[::-1],
    ]
    # A header may be repeated on each page.
    return next((row for row in rows if best and row.cells == best[0].cells), NO_HEADER)


def _is_header(row: Row, below: Row, at: int) -> bool:
    labels = [cell for cell in row.others(at) if not (is_number(cell) or is_missing(cell))]
    return len(labels) >= len(below.others(at)) and is_date_heading(row.cell(at) or "date")
