"""Finding the table among a sheet's titles, notes and later tables."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from skmidas.io._cells import SAMPLE, Row, Sheet
from skmidas.io._edges import Edges, has_number
from skmidas.io._layouts import join_dates, transpose
from skmidas.io._numbers import is_missing, is_number
from skmidas.io._spellings import is_bare, is_date
from skmidas.io._words import DATE, TITLE, is_date_heading, plain


class NotInSheet(ValueError):
    """The sheet lacks what was asked for, which another sheet may have."""


@dataclass(frozen=True)
class DatedTable:
    """The rows that have a date, and the rows around them."""

    sheet: Sheet
    at: int  # the position of the dates
    rows: list[Row]
    above: list[Row]
    header: Row  # it has no cells if the file has no header
    notes: str


def find_table(sheet: Sheet) -> DatedTable:
    """Find a sheet's first table that has dates and numbers."""
    table = _find_upright(join_dates(sheet))
    if table is None or len({row.cell(table.at) for row in table.rows}) == 1:
        turned = transpose(sheet)
        table = (turned and _find_upright(turned)) or table
    if table is None:
        start = f"it starts with {sheet.rows[0].cells[:6]}"[:200] if sheet.rows else "it is empty"
        raise NotInSheet(
            f"The file has no rows with a date and a number: {start}. It needs a column of dates "
            "such as 2020-01-31, 2020-01 or 2020Q1, under the heading 'Date', and one of numbers."
        )
    return table


def _find_dates(rows: list[Row]) -> int | None:
    """Choose the column of dates, by its cells and its heading."""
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
        if spelled or named or (i == 0 and _run_like_dates(cells, labels)):
            ranks[i] = (named, spelled, -i)
    variety = {i: len(set(found[i])) for i in ranks}
    most = max(variety.values(), default=0)
    return max((i for i in ranks if variety[i] > most / 2), key=ranks.__getitem__, default=None)


def _run_like_dates(cells: list[str], labels: list[str]) -> bool:
    """Tell dates such as 192607 from prices and row numbers, when no heading does."""
    if labels and labels[-1].isdigit():
        return False
    numbers = [int(re.split("[.,]", cell)[0]) for cell in cells[:50] if is_bare(cell)]
    size = len(str(numbers[0])) if numbers else 0
    steps = np.diff([number for number in numbers if len(str(number)) == size])
    ordered = (steps >= 0).all() or (steps <= 0).all() or (steps == 1).mean() > 0.5
    # Too many other things have five digits, or nine and more.
    return bool(ordered and (size in (4, 6, 8) or not any(labels[-1:])))


def _find_upright(sheet: Sheet) -> DatedTable | None:
    rows = sheet.rows
    at = _find_dates(rows)
    if at is None:
        return None
    dated = [is_date(row.cell(at)) for row in rows]
    start = _find_start(rows, dated, at)
    if start is None:
        return None
    above = [row for row, has_date in zip(rows[:start], dated, strict=False) if not has_date]
    header = _find_header(above, rows[start], at)
    edges = Edges(sheet, at, rows[start], above)
    edges.check_above(header)

    body: list[Row] = []
    between: list[Row] = []
    for row, has_date in zip(rows[start:], dated[start:], strict=True):
        if not has_date:
            between.append(row)
        elif row.others(at):
            if between and edges.starts_another(between, row):
                break
            edges.check_inside(between)
            between = []
            body.append(row)
    edges.check_below(between)
    notes = " ".join(cell for row in above + between for cell in row.cells)
    return _check_widths(DatedTable(sheet, at, body, above, header, notes))


def _find_start(rows: list[Row], dated: list[bool], at: int) -> int | None:
    """Find the first row of data, passing over a dated line among the titles."""
    starts = (i for i, row in enumerate(rows) if dated[i] and has_number(row, at))
    start = next(starts, None)
    if start is None:
        return None
    following = next(starts, start)
    if not any(is_date_heading(row.cell(at)) for row in rows[:start]) and any(
        is_date_heading(row.cell(at)) for row in rows[start + 1 : following]
    ):
        start = following
    while start and dated[start - 1] and rows[start - 1].others(at):
        start -= 1
    return start


def _find_header(above: list[Row], first: Row, at: int) -> Row:
    """Choose the row that best names the columns."""
    numeric = [i for i, cell in enumerate(first.cells) if i != at and is_number(cell)]
    rows = [row for row in above if row.others(at)]
    for row in reversed(rows):
        if row.others(at) and plain(row.cell(at).lstrip("#")) in DATE:
            return row
    full = [row for row in rows if len(row.others(at)) >= max(1, len(numeric) - 1)]
    if full and is_date_heading(full[-1].cell(at)) and len(full) < 4:
        return full[-1]
    titled = [row for row in full if plain(row.cell(at)) in TITLE]
    cornerless = [row for row in full if not row.cell(at)]
    return (titled or cornerless or full[::-1] or [Row(0, [])])[0]


def _check_widths(table: DatedTable) -> DatedTable:
    """Refuse rows whose cells may have slipped into other columns."""
    sheet, rows, header = table.sheet, table.rows, table.header
    if not sheet.separator or sheet.unit != "line":
        return table
    widths = Counter(len(row.cells) for row in rows)
    width = len(header.cells) or widths.most_common(1)[0][0]
    unnamed_dates = table.at == 0 and header.cells and not is_date_heading(header.cell(0))
    if unnamed_dates and set(widths) == {width + 1} and any("." in r.cell(1) for r in rows):
        # R and others write no heading over the dates.
        header.cells.insert(0, "")
        return table
    short = [row for row in rows if len(row.cells) < width]
    # Some programs leave out the empty cells at the end of a row.
    trimmed = len(short) > max(1, len(rows) / 10) or not all(
        row.cell(width - 1) for row in rows if len(row.cells) >= width
    )
    wrong = [row for row in rows if any(map(is_number, row.cells[width:]))]
    if sheet.separator == " " or not trimmed:
        wrong += short
    if wrong:
        raise ValueError(
            f"There are {len(wrong[0].cells)} cells on {sheet.place(wrong[0])} where {width} are "
            f"expected: {sheet.separator.join(wrong[0].cells)[:100]!r}. Give each column one "
            "cell, and put cells that hold the separator in quotation marks."
        )
    return table
