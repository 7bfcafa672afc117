"""The ways in which one cell can be read as a date."""

import datetime
import re
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from skmidas.io._words import MONTHS, WEEKDAYS, fold

# The years that every version of pandas can hold.
_FIRST_YEAR, _LAST_YEAR = 1678, 2261
_ISO = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_BARE = re.compile(r"([0-9]+)(?:[.,]([0-9]+))?")
_TIME = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)? ?"
    r"(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>[a-z]{0,4}) ?"
    r"(?:(?P<shift>[-+]\d\d):?(?P<shift_minutes>\d\d)?)?$"
)
_TIME_AFTER_DATE = re.compile(r"(?:t|,? +|_)" + _TIME.pattern)
_PACKED_TIME = re.compile(r"^(\d{8})[ t](\d\d)(\d\d)(\d\d)")
_MARKED_UNIX = re.compile(r"@-?[0-9]{1,10}")
SECOND = 10**9  # times of day are in nanoseconds
# The nanoseconds in one unit of a Unix time that has this many digits.
_UNIX_UNITS = {9: 10**9, 10: 10**9, 12: 10**6, 13: 10**6, 15: 10**3, 16: 10**3, 18: 1, 19: 1}
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:del?|of|\u0433)\b|\(\w{1,3}\)$|[日일]$")
_SIGNS = str.maketrans("年년\u2010\u2011\u2013\u2212", "------", "第")
_MONTHS_IN = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}
_PERIODS = {
    **dict.fromkeys(["m", "mm"], "month"),
    **dict.fromkeys(["q", "qtr", "quarter", "t", "k", "kv", "季度"], "quarter"),
    **dict.fromkeys(["h", "s"], "half-year"),
    "w": "week",
}
UNITS = ("day", "week", "month", "quarter", "half-year", "year")


class Reading(NamedTuple):
    """The first day of a period. A year under 100 lacks its century."""

    year: int
    month: int = 1
    day: int = 1
    unit: str = "day"
    time: int = 0  # since midnight
    offset: str = ""  # from UTC, such as "-05:00"; empty if the cell does not say
    source: str = ""  # "serial" for a spreadsheet's day number, or "unix"


def read_clock(cell: str) -> tuple[int, str] | None:
    """Read a time of day and its offset from UTC. Return None if the cell is not a time."""
    match = _TIME.fullmatch(cell.lower())
    if not match or int(match["hour"]) > 24 or int(match["minute"]) > 59:
        return None
    return _clock(match)


def _clock(match: re.Match[str]) -> tuple[int, str]:
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = 3600 * hour + 60 * int(match["minute"]) + int(match["second"] or 0)
    time = seconds * SECOND + int((match["fraction"] or "").ljust(9, "0")[:9])
    if match["shift"]:
        return time, f"{match['shift']}:{match['shift_minutes'] or '00'}"
    return time, "+00:00" if match["zone"] in ("z", "utc", "gmt") else ""


def is_date(cell: str) -> bool:
    """Return whether a cell can be a date."""
    return bool(readings(cell))


def same_period(a: str, b: str) -> bool:
    """Return whether two dates can be the same, or one can lie in the other."""
    for x, y in product(readings(a).values(), readings(b).values()):
        unit = max(x.unit, y.unit, key=UNITS.index)
        months = [(d.year % 100, (d.month - 1) // _MONTHS_IN.get(unit, 1)) for d in (x, y)]
        if unit == "week" or (months[0] == months[1] and (unit != "day" or x.day == y.day)):
            return True
    return False


def is_bare(cell: str) -> bool:
    """Return whether a cell is only a number, and so may well be no date."""
    return bool(_BARE.fullmatch(cell))


@lru_cache(maxsize=1 << 14)
def readings(cell: str) -> dict[str, Reading]:
    """Return the date that a cell means in each format. The key "any" stands for all."""
    if not 4 <= len(cell) <= 50 and not _MARKED_UNIX.fullmatch(cell):
        return {}
    if iso := _ISO.fullmatch(cell):
        found = {"any": Reading(int(iso[1]), int(iso[2]), int(iso[3]))}
    elif _MARKED_UNIX.fullmatch(cell):
        found = _read_unix(int(cell[1:]) * SECOND)
    else:
        text = _PACKED_TIME.sub(r"\1 \2:\3:\4", fold(cell))
        if clock := _TIME_AFTER_DATE.search(text):
            time, offset = _clock(clock)
            dates = _read_date(text[: clock.start()])
            found = {name: date._replace(time=time, offset=offset) for name, date in dates.items()}
        else:
            found = _read_date(text)
    return {convention: reading for convention, reading in found.items() if _exists(reading)}


@lru_cache(maxsize=1 << 10)  # an intraday file repeats each date many times
def _read_date(text: str) -> dict[str, Reading]:
    bare = _BARE.fullmatch(text)
    return _read_bare(bare[1], bare[2] or "") if bare else _read_spelled(text)


def _read_unix(nanoseconds: int) -> dict[str, Reading]:
    days, time = divmod(nanoseconds, 86_400 * SECOND)
    day = datetime.date(1970, 1, 1) + datetime.timedelta(days)
    return {"unix": Reading(day.year, day.month, day.day, "day", time, "+00:00", "unix")}


def _exists(reading: Reading) -> bool:
    year = reading.year + 2000 * (reading.year < 100)
    try:
        return _FIRST_YEAR <= datetime.date(year, reading.month, reading.day).year <= _LAST_YEAR
    except (ValueError, OverflowError):
        return False


def _read_bare(digits: str, fraction: str) -> dict[str, Reading]:
    number, size = int(digits), len(digits)
    if size == 5:
        # A spreadsheet's day number, whose fraction is the time.
        day = datetime.date(1899, 12, 30) + datetime.timedelta(number)
        time = round(86_400 * float(f"0.{fraction}")) * SECOND
        serial = Reading(day.year, day.month, day.day, time=time, source="serial")
        found = {"serial": serial} if number < 73_051 else {}
        return found if fraction else found | _period(digits[:4], digits[4], "quarter", "quarters")
    if size == 2 and len(fraction) == 4 and fraction[:2] in ("19", "20"):
        return _period(fraction, digits, "month")
    if fraction.strip("0"):
        if size != 4:
            return {}
        if len(fraction) > 2:
            # Only the middle of a month is certain: 1952.083 ends January and starts February.
            month, off = divmod(12 * float(f".{fraction}"), 1)
            found = _period(digits, f"{month + 1:.0f}", "month", "months")
            found |= _period(digits, f"{(month + 2) / 3:g}", "quarter", "quarters")
            return found if abs(off - 0.5) < 0.01 else {}
        # As a number, 1871.10 loses its last digit.
        decimal = _period(digits, fraction.ljust(2, "0"), "month", "decimal")
        return _numbered(digits, fraction) | decimal
    if size == 4 and number >= _FIRST_YEAR:
        return {"any": Reading(number, unit="year")}
    if size == 6:
        short = Reading(int(digits[:2]), int(digits[2:4]), int(digits[4:]))
        return _period(digits[:4], digits[4:], "month", "months") | {"yymmdd": short}
    if size == 8:
        first = Reading(int(digits[:4]), int(digits[4:6]), int(digits[6:]))
        if first.year >= _FIRST_YEAR and _exists(first):
            return {"any": first}
        return _read_numbers(digits[:2], digits[2:4], digits[4:])
    found = {}
    if size in (10, 12, 14) and digits[:2] in ("19", "20"):
        time, _ = read_clock(":".join(re.findall("..", digits[8:].ljust(6, "0")))) or (0, "")
        found["with time"] = Reading(int(digits[:4]), int(digits[4:6]), int(digits[6:8]), time=time)
    if size in _UNIX_UNITS:
        found |= _read_unix(number * _UNIX_UNITS[size])
    return found


def _period(year: str, number: str, unit: str, convention: str = "any") -> dict[str, Reading]:
    if not _is_year(year) or not re.fullmatch(r"\d\d?", number):
        return {}
    if unit != "week":
        return {convention: Reading(int(year), (int(number) - 1) * _MONTHS_IN[unit] + 1, 1, unit)}
    try:
        monday = datetime.date.fromisocalendar(int(year), int(number), 1)
    except ValueError:
        return {}
    return {convention: Reading(monday.year, monday.month, monday.day, unit)}


def _numbered(year: str, number: str) -> dict[str, Reading]:
    """Read 2020-3, which is a quarter if the column has no other numbers than 1 to 4."""
    return _period(year, number, "month", "months") | _period(year, number, "quarter", "quarters")


def _is_year(text: str) -> bool:
    return len(text) == 2 or (len(text) == 4 and int(text) >= _FIRST_YEAR)


def _read_numbers(a: str, b: str, c: str) -> dict[str, Reading]:
    orders = {"dmy": (c, b, a), "mdy": (c, a, b), "any" if len(a) == 4 else "ymd": (a, b, c)}
    return {
        convention: Reading(int(year), int(month), int(day))
        for convention, (year, month, day) in orders.items()
        if _is_year(year) and len(month) <= 2 and len(day) <= 2
    }


def _read_spelled(text: str) -> dict[str, Reading]:
    text = re.sub("[月월]", "-", _FILLER.sub(" ", text).translate(_SIGNS)).strip()
    if not re.fullmatch(r"\w(?:[-\w ./:']|, )*", text) or re.search(r"\d:\d+:", text):
        return {}
    tokens = re.findall(r"[0-9]+|[^\W0-9_]+", text)
    if len(tokens) == 4 and tokens[0] in WEEKDAYS:
        del tokens[0]
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in numbers]
    if len(words) > 1:
        return {}
    if words and words[0] in MONTHS:
        return _read_named(numbers, MONTHS[words[0]], tokens.index(words[0]))
    if len(numbers) == 3 and not words:
        # One separator throughout, or 1 12.50 would be a date.
        marks = set(re.findall(r"\d([-./ ])", text))
        return _read_numbers(*numbers) if len(marks) == 1 else {}
    if len(numbers) != 2:
        return {}
    year, number = sorted(numbers, key=len, reverse=True)
    if not words:
        return _numbered(year, number) if len(year) == 4 else {}
    if words[0] not in _PERIODS or len(year) == len(number) or "." in text:
        return {}
    if (words[0], number) == ("m", "13") and _is_year(year):
        return {"any": Reading(int(year), unit="year")}  # the year's average
    return _period(year, number, _PERIODS[words[0]])


def _read_named(numbers: list[str], month: int, position: int) -> dict[str, Reading]:
    if len(numbers) == 1:
        # Spreadsheets write January 2001 as 1-Jan.
        return _period(numbers[0].zfill(2), str(month), "month")
    if len(numbers) != 2:
        return {}
    found = _read_numbers(numbers[0], str(month), numbers[1])
    if "any" in found:
        return {"any": found["any"]}
    if position != 1 or len(numbers[1]) == 4:
        return {"any": found["dmy"]} if "dmy" in found else {}
    return {f"named {order}": found[order] for order in ("dmy", "ymd") if order in found}
