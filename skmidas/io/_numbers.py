"""Reading numbers with any decimal mark, thousands separator, currency or flag."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray
from skmidas.exceptions import DataWarning
from skmidas.io._words import MISSING, fold

Quote = Callable[[int], str]  # shows a row's cell and its place in a message


class Stored(str):
    """A number that a workbook stores as one: its point is a decimal point."""

    __slots__ = ()


_SIGNS = str.maketrans("\u2212\u2013\u2014\u2026\xa0\u202f\u2009\u2019", "---.   '")
_SIGNS |= {0xFF01 + i: 0x21 + i for i in range(94)}  # full-width forms
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥￥₹₩₽₺]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|SEK|NOK|DKK|kr|zł)"
# Marks such as "provisional" and "estimated".
_FLAG = r"(?: [bdeprsu]{1,3}| ?\([A-Za-z]\)| ?\[[a-z]\]| ?\*+)"
_NUMBER = re.compile(
    rf"(?P<before>(?:[-+(] ?|{_CURRENCY} ?){{0,3}})"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]{0,60}[0-9])?\.?)(?:[eE](?P<exponent>[-+]?[0-9]{1,3}))?"
    rf"(?P<scale>[KkMB]?)(?P<after>(?: ?(?:[-)%]|{_CURRENCY})){{0,3}}){_FLAG}?"
)
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{group}' ])(?:\d{{2,3}}\1)*\d{{3}})(?:[{mark}]\d*)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}
_SIMPLE = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]+)?")
_NO_VALUE = re.compile(r"[-.:*/_ ]+%?|: [a-z@]{1,3}", re.I)
# A spreadsheet's errors, and the letters by which providers say why there is no value.
_REASON = re.compile(r"#[A-ZÄÖÜ¡¿][A-ZÄÖÜ/0]+[!?]|\.?[A-Z]|\([A-Z]\)|\[[A-Za-z]\]")
_POWERS = {"": 0, "K": 3, "k": 3, "M": 6, "B": 9}
_CODES = (-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty or says that there is no value."""
    return fold(cell) in MISSING or bool(_NO_VALUE.fullmatch(cell.translate(_SIGNS)))


def is_number(cell: str) -> bool:
    """Return whether a cell is a number with either decimal mark."""
    return _parse(cell, ".") is not None or _parse(cell, ",") is not None


def _parse(cell: str, mark: str) -> float | None:
    if isinstance(cell, Stored) or (mark == "." and _SIMPLE.fullmatch(cell)):
        return float(cell)
    match = _NUMBER.fullmatch(cell.translate(_SIGNS))
    if not match or not _DIGITS[mark].fullmatch(match["digits"]):
        return None
    signs = re.sub(r"[^-+()]", "", f"{match['before']}{match['after']}")
    if signs not in ("", "+", "-", "()"):
        return None
    digits = re.sub(f"[^0-9{mark}]", "", match["digits"]).replace(",", ".")
    value = float(f"{digits}e{int(match['exponent'] or 0) + _POWERS[match['scale']]}")
    return None if math.isinf(value) else -value if signs in ("-", "()") else value


def read_numbers(
    cells: Sequence[str], quote: Quote, decimal: str | None, table: Iterable[str], custom: str
) -> FloatArray:
    """Read a column, with NaN for missing values. `table` helps to find the decimal mark."""
    point, comma = (np.array([_parse(cell, mark) for cell in cells], float) for mark in ".,")
    known = ~(np.isnan(point) & np.isnan(comma))
    coded = [i for i in np.flatnonzero(~known).tolist() if not is_missing(cells[i])]
    for i in coded:
        if not _REASON.fullmatch(cells[i]):
            remedy = "Correct it, or empty the cell if there is no value."
            if cells[i].startswith("="):
                remedy = "Open and save the workbook, so that its formulas have results."
            raise ValueError(f"{quote(i)} is not a number. {remedy}")
    percent = np.array(["%" in cell for cell in cells])
    if percent.any() and (bare := known & ~percent & (point != 0)).any():
        odd = min(bare, percent, key=np.count_nonzero).argmax()
        raise ValueError(
            f"{quote(int(odd))} differs from the other values in its percent sign. Write all "
            "values of the column with the sign, or all without it."
        )
    only = {".": known & np.isnan(comma), ",": known & np.isnan(point)}
    mark = decimal or ("," if only[","].sum() > only["."].sum() else "." if only["."].any() else "")
    if mark and (misfits := only[".,".replace(mark, "")]).any():
        raise ValueError(
            f"{quote(int(misfits.argmax()))} is not a number with the decimal mark {mark!r}. Write "
            "all numbers of the column in one way, or pass the other mark as decimal."
        )
    if not mark and (differ := known & (point != comma)).any():
        first = int(differ.argmax())
        whole = np.abs(point[known & ~differ & (point != 0) & ~np.isin(point, _CODES)])
        small = np.fmin(np.abs(point), np.abs(comma))[differ]
        mark = _find_mark("." if "." in cells[first] else ",", small, whole, table, custom)
        if not mark:
            raise ValueError(
                f"{quote(first)} may be {point[first]:g} or {comma[first]:g}, and the table does "
                "not tell which. Pass decimal='.' for the first, or decimal=',' for the second."
            )
    if coded and known.any():
        warn(
            f"{quote(coded[0])} is read as a missing value. Such cells: {len(coded)}. They hold "
            "a code in place of a number. Correct them if they should have a value.",
            DataWarning,
        )
    return comma if mark == "," else point


def _find_mark(
    used: str, small: FloatArray, whole: FloatArray, table: Iterable[str], custom: str
) -> str:
    """Find the decimal mark, if certain, of numbers like 1.042 (`small`) and 987 (`whole`)."""
    marks = {"".join(mark for mark in ".," if _parse(cell, mark) is not None) for cell in table}
    marks &= {".", ","}
    if len(whole) and 30 * np.median(small) < whole.max() < 1000:
        if used == custom == "." and "," not in marks:
            return ""
        marks.add(".,".replace(used, ""))  # 987 beside 1.042 speaks for thousands
    elif not marks:
        # Whole numbers must lie among the decimals, as 100 does beside 100.345.
        among = all((whole > small.min() / 2) & (whole < 2 * small.max()))
        return used if among and (used == custom or (len(whole) and whole.min() >= 10)) else ""
    return marks.pop() if len(marks) == 1 else ""


def blank_codes(values: FloatArray, notes: str, quote: Quote) -> FloatArray:
    """Replace codes such as -99.99 with NaN, if the notes name them or they are the lowest."""
    lowest = np.nanmin(values[~np.isin(values, _CODES)], initial=0.0)
    named = {float(n.replace(",", ".")) for n in re.findall(r"(?<!\w)-99+(?:[.,]9+)?(?!\d)", notes)}
    unnamed = np.isin(values, [code for code in _CODES if code < lowest and code not in named])
    if unnamed.any():
        warn(
            f"{quote(int(unnamed.argmax()))} is read as a code for a missing value. If it is a "
            "real value, change its last digit.",
            DataWarning,
        )
    return np.where(unnamed | np.isin(values, list(named)), np.nan, values)
