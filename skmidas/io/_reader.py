"""Reading one series from a downloaded file."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_option
from skmidas.exceptions import DataWarning
from skmidas.io._binary import read_binary
from skmidas.io._bytes import XLS, ZIP, decode, read_bytes
from skmidas.io._cells import SAMPLE, NoSuchColumn, NotInSheet, Sheet, read_text
from skmidas.io._choice import Wanted, check_one_date, check_one_member, choose, explain_repeat
from skmidas.io._conventions import read_dates
from skmidas.io._finder import DatedTable, find_table
from skmidas.io._numbers import Quote, blank_codes, read_numbers
from skmidas.io._spellings import is_date
from skmidas.io._strays import check_rows, check_widths
from skmidas.io._times import check_unix_days, mark_early_unix_times, read_times
from skmidas.io._words import CONTINENTAL, plain
from skmidas.io._workbooks import read_workbook

_NO_SHEETS = "The workbook has no visible sheet. Pass the title of a hidden one as sheet."


def read_series(
    path: str | os.PathLike[str],
    column: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None,
    *,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_column: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
) -> pd.Series:
    """Read one series from a CSV, Excel, Parquet or Stata file, as you downloaded it.

    The function finds the table among any titles and notes. It also works out the encoding, the
    separator, and the format of the dates and numbers. If there are several tables, it reads the
    first.

    Parameters
    ----------
    path : str or path
        The file. It may be compressed with zip, gzip, bz2 or xz. The limit is 500 MB after
        decompression.
    column : str, dict or tuple of them, optional
        The heading of the column to read. By default it is the adjusted close, the close, the
        price, ``OBS_VALUE`` or the only numeric column, whichever is found first. A dict such as
        ``{"SECTOR": "All"}`` selects the rows of a long table that have that label. A tuple
        combines several choices, as in ``("Close", "IBM")`` or ``("RET", {"PERMNO": 10107})``.
    dayfirst : bool, optional
        Whether 01/02/2020 is 1 February. You need it only if the dates make sense both ways.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. You need it only if all the numbers look like 1.042, which could also
        mean 1042.
    date_column : str or tuple of str, optional
        The heading of the column of dates. If the year, month and day are in separate columns,
        pass their headings in that order.
    sheet : str or int, optional
        The title of a worksheet, or its position counting from 0. By default it is the first
        sheet that has the column.

    Returns
    -------
    Series
        The values as floats, sorted by date and named after the column. Missing values are left
        out. A month, quarter or year is dated on its first day. An intraday file keeps its times,
        so that the result can go to `realized_variance`.

    Raises
    ------
    ValueError
        If the file can be read in two ways, or if a date or a value cannot be read. The message
        names the line and the value, and says what to do.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skmidas.io import read_series
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "dax.csv")
    ...     _ = path.write_text("Datum;Schluss\\n14.01.2020;13.456,49\\n13.01.2020;13.451,52\\n")
    ...     read_series(path)
    date
    2020-01-13    13451.52
    2020-01-14    13456.49
    Name: Schluss, dtype: float64
    """  # noqa: D301
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file; got {type(path).__name__}.")
    if isinstance(path, str) and re.match(r"\w\w+://", path):
        raise ValueError(f"{path} is a web address. Download the file, and pass its path.")
    wanted = list(_list_wanted(column))
    dates = [date_column] if isinstance(date_column, str) else date_column
    if not isinstance(dates, list | tuple | None) or not all(type(x) is str for x in dates or ()):
        raise TypeError(f"date_column must be a heading or a tuple of them; got {date_column!r}.")
    check_option("dayfirst", dayfirst, (None, True, False))
    check_option("decimal", decimal, (None, ".", ","))

    file, absent, titles = Path(path).expanduser(), [], []
    try:
        if (data := read_bytes(file)).startswith((ZIP, XLS)):
            pages = read_workbook(data, sheet)
        elif sheet is not None:
            raise ValueError("This file is not a workbook, so it has no sheets. Leave out sheet.")
        else:
            wording = f"{column} {date_column}"
            pages = iter([read_binary(data) or read_text(*decode(data, encoding, wording))])
        for page in pages:
            titles = list(page.titles)
            try:
                return _read_sheet(page, wanted, dates or (), dayfirst, decimal)
            except NotInSheet as error:
                absent.append(error)
        # A cover sheet's complaint says less than that of a sheet with other columns.
        raise max(absent, key=lambda e: type(e) is NoSuchColumn, default=NotInSheet(_NO_SHEETS))
    except ValueError as error:
        other = f" Or pass as sheet one of {listing(titles)}." if len(titles) > 1 else ""
        raise ValueError(f"{file.name}: {error}{other}") from None


def _list_wanted(column: Any) -> Iterator[Wanted]:
    for item in column if isinstance(column, list | tuple) else [] if column is None else [column]:
        if isinstance(item, Mapping):
            yield from ((str(heading), str(label)) for heading, label in item.items())
        elif isinstance(item, str):
            yield None, item
        else:
            raise TypeError(f"column must be a heading, a dict or a tuple of them; got {column!r}.")


def _read_sheet(
    sheet: Sheet,
    wanted: Sequence[Wanted],
    date_column: Sequence[str],
    dayfirst: bool | None,
    decimal: str | None,
) -> pd.Series:
    whole = find_table(mark_early_unix_times(sheet), date_column)
    if sheet.title and len({row.cell(whole.at) for row in whole.rows}) == 1:
        raise NotInSheet(f"The sheet {sheet.title!r} has only one date: a series needs more.")
    check_widths(whole)
    table, position, name = choose(whole, wanted)
    check_rows(whole)  # after the choice, since a sheet that lacks the column may have any faults
    check_one_date(table, position)
    rows, at = table.rows, table.at

    def quote(i: int) -> Quote:
        return lambda row: f"{rows[row].cell(i)[:60]!r} on {table.sheet.place(rows[row])}"

    dates, days, finest = read_dates([row.cell(at) for row in rows], quote(at), dayfirst)
    days += sheet.epoch_shift * np.array([date.source == "serial" for date in dates])
    if (times := read_times(table, dates, days)) is None:
        check_unix_days(dates, days, quote(at))
    # Other numbers tell the decimal mark, but a date such as 01.2020 or a code such as 1.1 do not.
    others = [set(c) for c in zip_longest(*(row.cells for row in rows[:SAMPLE]), fillvalue="")]
    others.append({row.cell(position) for row in whole.rows})
    numbers = (cell for own in others if len(own) > 1 for cell in own if not is_date(cell))
    cells, custom = [row.cell(position) for row in rows], _usual_mark(sheet, rows[0].cell(at))
    values = read_numbers(cells, quote(position), decimal, numbers, custom)
    notes = " ".join(cell for row in table.above + table.strays for cell in row.cells)
    values = blank_codes(values, notes, quote(position))
    order = days if times is None else times.asi8
    kept = _one_a_date(table, position, order, values, np.flatnonzero(finest))
    if not len(kept := kept[~np.isnan(values[kept])]):
        raise ValueError(f"The column {name!r} has no values. Choose another with column.")
    check_one_member(table)
    if sheet.guessed_encoding and not name.isascii():
        warn(
            f"The encoding of the file had to be guessed, and {sheet.guessed_encoding} gives "
            f"{name!r} as the column's name. If that is garbled, pass encoding.",
            DataWarning,
        )
    if times is None:
        # From text, the dates get the resolution that pandas itself would give them.
        index = pd.to_datetime(days[kept].astype("M8[D]").astype(str), format="%Y-%m-%d")
    else:
        index = times[kept]
    return pd.Series(values[kept], index.rename("date"), name=str(name))


def _usual_mark(sheet: Sheet, date: str) -> str:
    """Return the decimal mark that is customary in such a file, if there is one."""
    words = {plain(cell) for row in sheet.rows[:30] for cell in row.cells}
    if sheet.separator == ";" or re.match(r"\d\d?\.\d\d?\.", date) or words & CONTINENTAL:
        return "" if sheet.separator in ("", ",") else ","
    return "." if sheet.separator else ""


def _one_a_date(
    table: DatedTable, position: int, days: IntArray, values: FloatArray, rows: IntArray
) -> IntArray:
    """Sort the rows by date or time. A repeated one is an error, unless its values agree."""
    rows = rows[np.argsort(days[rows], kind="stable")]
    repeats = np.flatnonzero(np.diff(days[rows]) == 0)
    first, second = rows[repeats], rows[repeats + 1]
    differ = ~np.isclose(values[first], values[second], rtol=0, atol=0, equal_nan=True)
    if differ.any():
        i = differ.argmax()
        raise ValueError(explain_repeat(table, position, first[i], second[i]))
    if len(repeats):
        here, before = (table.sheet.place(table.rows[i[0]]) for i in (second, first))
        warn(
            f"The date and value on {here} repeat those on {before}. Only one copy is kept.",
            DataWarning,
        )
    return np.delete(rows, repeats + 1)
