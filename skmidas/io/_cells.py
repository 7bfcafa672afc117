"""Splitting text into rows of cells."""

import csv
import datetime
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from io import StringIO
from typing import NamedTuple

from skmidas.io._numbers import is_missing, is_number
from skmidas.io._spellings import is_date

# How many rows are looked at to learn a file's layout.
SAMPLE = 2000
# Commas come last, since they also stand inside numbers and dates.
_SEPARATORS = "\t;|,"
_WRAPPED = re.compile(r'("[^"]*(?:""[^"]*)*")?\s*')


class NotInSheet(ValueError):
    """The sheet lacks what was asked for, which another sheet may have."""


class NoSuchColumn(NotInSheet):
    """The sheet has a table, but with other columns."""


class Row(NamedTuple):
    """A line's number and its trimmed cells."""

    number: int
    cells: list[str]

    def cell(self, position: int) -> str:
        """Return a cell, which is empty past the row's end."""
        return self.cells[position] if position < len(self.cells) else ""

    def others(self, position: int) -> list[str]:
        """Return the cells that are not empty, except the one at `position`."""
        return [cell for i, cell in enumerate(self.cells) if cell and i != position]

    def has_number(self, position: int) -> bool:
        """Return True if any cell other than the one at `position` is a number."""
        return any(map(is_number, self.others(position)))


NO_HEADER = Row(0, [])


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file or a worksheet that are not blank."""

    rows: list[Row]
    separator: str = ""  # empty where a cell cannot slip into its neighbour's place
    title: str = ""
    titles: Sequence[str] = ()  # of all sheets of the workbook
    guessed_encoding: str | None = None
    unit: str = "line"  # what the rows' numbers count
    epoch_shift: int = 0  # the days to add to a date that is stored as a spreadsheet's number
    zone: datetime.tzinfo | None = None  # the time zone, if the format stores one

    def place(self, row: Row) -> str:
        """Name a row in a message."""
        return f"{self.unit} {row.number}" + (f" of sheet {self.title!r}" if self.title else "")


def read_text(text: str, guessed_encoding: str | None) -> Sheet:
    """Split a text file into cells."""
    lines = StringIO(text, newline=None).readlines()
    if all(_WRAPPED.fullmatch(line) for line in lines[:SAMPLE]):
        # A spreadsheet took each line for one cell, and saved it so.
        lines = [line.strip().removeprefix('"').removesuffix('"') + "\n" for line in lines]
        lines = [line.replace('""', '"') for line in lines]
    separator = _find_separator(lines)
    return Sheet(list(_split(lines, separator)), separator, guessed_encoding=guessed_encoding)


@lru_cache(maxsize=1 << 14)  # so that the repeated cells of a panel share their memory
def trim(cell: str) -> str:
    """Drop the padding around a cell."""
    cell = cell.strip().strip("\u200b\u200e\u200f")
    # Both marks keep a spreadsheet from converting the text.
    return cell.strip("'=\"") if cell.startswith(("'", '="')) else cell


def _holds_data(line: str, separator: str) -> bool:
    line = " ".join(line[:2000].split()) if separator == " " else line[:2000]
    record = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell for cell in map(trim, record) if cell]
    return any(map(is_date, cells)) and (
        sum(is_number(cell) or is_missing(cell) or is_date(cell) for cell in cells) > 1
    )


def _find_separator(lines: list[str]) -> str:
    """Find the separator that splits the most lines into a date and a value."""
    if lines and (declared := re.match(r'"?sep=(.)"?\W*$', lines[0], re.I)):
        return declared[1]
    sample = lines[:100] + lines[100 :: len(lines) // 200 + 1]
    counts = {s: sum(s in line and _holds_data(line, s) for line in sample) for s in _SEPARATORS}
    if best := max(counts.values()):
        return next(separator for separator in _SEPARATORS if counts[separator] > best / 2)
    marks = {s: sum(s in line for line in sample) for s in _SEPARATORS}
    usual = max(marks, key=marks.__getitem__)
    spaced = sum(_holds_data(line, " ") for line in sample)
    return " " if spaced > marks[usual] else usual


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader([*lines, ""], delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for record in reader:
            if reader.line_num > start:
                quoted = (line for cell in record for line in cell.split("\n")[1:])
                last = lines[reader.line_num - 1]  # past the end if the mark is never closed
                # A stray quotation mark swallows the lines up to the next one.
                if any(_holds_data(line, separator) for line in quoted) or (
                    last.startswith('"') and _holds_data(last, separator)
                ):
                    raise csv.Error
            if any(cells := [trim(cell) for cell in record]):
                yield Row(start, cells)
            start = reader.line_num + 1
    except (csv.Error, IndexError):
        raise ValueError(
            f"A cell on line {start} does not end: {lines[start - 1].strip()[:60]!r}. Close or "
            "remove its quotation mark."
        ) from None
