"""Reading Excel workbooks into rows of cells."""

import datetime
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from io import BytesIO, StringIO
from typing import Any

from skmidas._utils.findings import listing
from skmidas._utils.validation import MAX_CELLS
from skmidas.io._bytes import ZIP, import_extra
from skmidas.io._cells import Row, Sheet, trim
from skmidas.io._numbers import Stored

# Each sheet's title, whether it is visible, and a function that gives its rows.
_Book = list[tuple[str, bool, Callable[[], Iterable[Sequence[Any]]]]]
_UNCOMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>')
_RESULT = re.compile(rb"(?:</f>|<f [^>]*/>)<v>([^<]+)</v>")
# Workbooks from older Macs count their days from 1904, and not from 1900.
_DAYS_TO_1904 = 1462


def read_workbook(data: bytes, wanted: str | int | None) -> Iterator[Sheet]:
    """Read the wanted sheet, or else each visible one."""
    with parsing("workbook"):
        book, counts_from_1904 = _open_xlsx(data) if data.startswith(ZIP) else _open_xls(data)
    titles = [title for title, _, _ in book]
    if wanted is not None and wanted not in (*titles, *range(len(book))):
        raise ValueError(f"There is no sheet {wanted!r}. Pass as sheet one of {listing(titles)}.")
    for position, (title, visible, read) in enumerate(book):
        if wanted in (title, position) or (wanted is None and visible):
            with parsing("workbook"):
                rows = list(write_rows(read()))
            shift = _DAYS_TO_1904 if counts_from_1904 else 0
            yield Sheet(rows, title=title, unit="row", titles=titles, epoch_shift=shift)


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into one clear error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # they concern styles and charts
        try:
            yield
        except ImportError:
            raise
        except Exception as error:  # a damaged file can make a parser raise anything
            raise ValueError(
                f"The {kind} cannot be read ({error}). Save it again, or convert it to CSV."
            ) from None


def _open_xlsx(data: bytes) -> tuple[_Book, bool]:
    load = partial(import_extra("openpyxl", "Reading an xlsx file").load_workbook, read_only=True)
    archive = zipfile.ZipFile(BytesIO(data))
    parts = [archive.read(name) for name in archive.namelist() if "worksheets/" in name]
    placeholders = (None, 0) if _has_placeholder_zeros(archive, parts) else (None,)
    is_uncomputed = 0 in placeholders or any(map(_UNCOMPUTED.search, parts))
    results = load(BytesIO(data), data_only=True)
    formulas = load(BytesIO(data)) if is_uncomputed else None

    def read(title: str) -> Iterator[Sequence[Any]]:
        sheets = [book[title] for book in (results, formulas) if book]
        for sheet in sheets:
            sheet.reset_dimensions()  # those on record are often wrong
        for row, *raw in zip(*(sheet.values for sheet in sheets), strict=True):
            # A formula with no stored result is shown, so that it is not taken for a gap.
            yield [raw[0][i] if raw and x in placeholders else x for i, x in enumerate(row)]

    sheets = results.worksheets
    book: _Book = [(s.title, s.sheet_state == "visible", partial(read, s.title)) for s in sheets]
    return book, results.epoch.year == 1904


def _has_placeholder_zeros(archive: zipfile.ZipFile, parts: list[bytes]) -> bool:
    """Return True if every formula has the result 0 until a spreadsheet program computes it."""
    settings = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
    if not re.search(rb'fullCalcOnLoad="(1|true)"', settings):
        return False
    return {result for part in parts for result in _RESULT.findall(part)} == {b"0"}


def _open_xls(data: bytes) -> tuple[_Book, bool]:
    xlrd = import_extra("xlrd", "Reading an xls file")
    book = xlrd.open_workbook(file_contents=data, logfile=StringIO(), ragged_rows=True)
    decoders = {
        xlrd.XL_CELL_DATE: lambda day: xlrd.xldate_as_datetime(day, book.datemode),
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_NUMBER: lambda number: int(number) if number.is_integer() else number,
    }

    def read(sheet: Any) -> Iterator[Sequence[Any]]:
        for row in sheet.get_rows():
            yield [decoders.get(cell.ctype, str)(cell.value) for cell in row]

    return [(s.name, not s.visibility, partial(read, s)) for s in book.sheets()], book.datemode == 1


def write_rows(rows: Iterable[Sequence[Any]]) -> Iterator[Row]:
    """Convert rows of stored values to rows of text, and leave out the blank ones."""
    total = 0
    for number, values in enumerate(rows, 1):
        if (total := total + len(values) + 1) > MAX_CELLS:
            raise ValueError(f"a sheet spans over {MAX_CELLS // 10**6} million cells")
        if any(cells := ["" if value is None else _write(value) for value in values]):
            yield Row(number, cells)


def _write(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    is_number = type(value) in (int, float, Decimal) and math.isfinite(value)
    return Stored(value) if is_number else trim(str(value))
