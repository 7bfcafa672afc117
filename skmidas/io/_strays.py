"""Checking the rows that do not fit the table, so that no value is lost without a message."""

import re
from collections import Counter

from skmidas._utils.findings import warn
from skmidas.exceptions import DataWarning
from skmidas.io._cells import Row
from skmidas.io._finder import DatedTable
from skmidas.io._numbers import is_missing, is_number
from skmidas.io._spellings import is_date
from skmidas.io._words import TOTAL, is_date_heading, plain


def check_rows(table: DatedTable) -> None:
    """Refuse or report each undated row, in or beside the table, that may hold a value."""
    sheet, at, first, last = table.sheet, table.at, table.rows[0], table.rows[-1]
    # A first row that broke after its date leaves its numbers where a header would be.
    split = is_date(sheet.rows[0].cell(at)) and sheet.rows[1:2] == [table.header]
    for row in table.strays:
        cell = row.cell(at) if row.cells[1:] else row.cells[0]
        if _is_data(table, row, cell):
            raise ValueError(
                f"{cell[:60]!r} on {sheet.place(row)} is not a date, but the rows near it have "
                f"dates. Write it as 2020-01-31, delete that {sheet.unit}, or pass another "
                "date_column."
            )
        (digits, letters), model = _count(cell), first if row < last else last
        if (digits or row != table.header or split) and _resembles(row, model, at):
            message = f"The numbers on {sheet.place(row)} are not read: {cell[:60]!r} is no date."
            warn(f"{message} If they belong to the series, correct it.", DataWarning)
        elif row > last and letters > 3 and not row.has_number(at):
            break  # the notes begin
    if table.next_header:
        message = f"Another table seems to start on {sheet.place(table.next_header)}, and is not"
        warn(f"{message} read. To read both as one table, delete that {sheet.unit}.", DataWarning)


def _is_data(table: DatedTable, row: Row, cell: str) -> bool:
    """Return whether a row is surely meant as data, though `cell` is no date."""
    first, at = table.rows[0], table.at
    inside = first < row < table.rows[-1] and not row.cells[0].startswith("# ")
    if not row.has_number(at):
        date, value, *_ = *re.split(r"[,;|\t ]+", cell), ""
        return (inside and cell[:1].isdigit()) or (is_date(date) and is_number(value))
    digits, letters = _count(cell)
    misspelt = digits > 2 and (digits > letters or _count(first.cell(at))[1] > 2)
    blank = is_missing(cell) and table.header < row < first
    broken = bool(re.fullmatch(r"##+|#[A-Z/0]+[!?]?", cell))
    return inside or misspelt or broken or (blank and is_date_heading(table.header.cell(at)))


def _resembles(row: Row, model: Row, at: int) -> bool:
    """Return True if a row may be damaged data, and not a note, a total or a row of units."""
    digits, letters = _count(row.cell(at))
    if not row.has_number(at):
        # Cells that ran together leave no date and no number, but their digits.
        own, usual = (_count("".join(r.cells[: at + 1])) for r in (row, model))
        slipped = is_date(row.cell(at + 1)) and len(row.cells) > len(model.cells) and not letters
        value = is_number("".join(row.cells)) or bool(re.fullmatch(r"-?\d*[.,]\d+", row.cells[0]))
        return slipped or value or (own[0] > 4 and own[1] <= usual[1] + 1)
    a, b = ({re.sub(r"\d", "1", c) for c in r.cells if c[2:]} for r in (row, model))
    alike = any(map(is_number, a & b)) and TOTAL.isdisjoint(plain(row.cell(at)).split())
    return alike or digits > 0 or letters < 2 or len(row.cells) > len(model.cells)


def _count(text: str) -> tuple[int, int]:
    return sum(map(str.isdigit, text)), sum(map(str.isalpha, text))


def check_widths(table: DatedTable) -> None:
    """Refuse rows whose cells may have slipped into other columns, or into other lines."""
    sheet, rows = table.sheet, table.rows
    if not sheet.separator or sheet.unit != "line":
        return
    widths = Counter(len(row.cells) for row in rows)
    width = len(table.header.cells) or widths.most_common(1)[0][0]
    wrong = [row for row in rows if any(map(is_number, row.cells[width:]))]
    short = [row for row in rows if len(row.cells) < width]
    # Some programs leave out the empty cells at the end of a row.
    if sheet.separator == " " or len(short) <= max(1, len(rows) / 10):
        needed = {n for n in widths if all(r.cell(n) for r in rows if len(r.cells) >= width)}
        wrong += [row for row in short if len(row.cells) in needed]
    for row in table.above[-1:] if table.header.cells else []:
        # The first row may have run into the header.
        if any(is_number(cell) or is_date(cell) for cell in row.cells[max(widths) :]):
            wrong, width = [row], max(widths)
    if wrong:
        raise ValueError(
            f"There are {len(wrong[0].cells)} cells on {sheet.place(wrong[0])} where {width} are "
            f"expected: {sheet.separator.join(wrong[0].cells)[:100]!r}. Give each column one "
            "cell, and put cells that hold the separator in quotation marks."
        )
