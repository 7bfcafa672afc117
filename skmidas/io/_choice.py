"""Choosing the column, and in a long table the rows, that the user means."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import product

from skmidas._utils.findings import listing, warn
from skmidas.exceptions import DataWarning
from skmidas.io._cells import NoSuchColumn, NotInSheet, Row
from skmidas.io._finder import DatedTable
from skmidas.io._numbers import is_missing, is_number
from skmidas.io._spellings import is_bare, is_date, same_period
from skmidas.io._words import ADJUSTED, CLOSE, DATE, MEMBER, PRICE, QUOTES, fold, plain

Wanted = tuple[str | None, str]  # a label, after the heading that it stands under if that is given
_NOT_THE_CLOSE = {"prev", "previous", "pre", "prior", "to", "seasonally", "return", *QUOTES}


class Columns:
    """A table's columns beside the dates, each with its labels from all header rows."""

    def __init__(self, table: DatedTable) -> None:
        self.table = table
        self.cells: dict[int, set[str]] = {}
        for row in table.rows:
            for i, cell in enumerate(row.cells):
                if cell and i != table.at:
                    self.cells.setdefault(i, set()).add(cell)
        positions = sorted({*self.cells, *range(len(table.header.cells))} - {table.at})
        self.filled = [i for i in positions if not all(map(is_missing, self.cells.get(i, ())))]
        self.numeric = [i for i in self.filled if self._is_numeric(i)]
        self.labels = {i: [" ".join(table.header.cell(i).split())] for i in positions}
        self._add_other_labels()

    def _is_numeric(self, i: int) -> bool:
        heading, cells = plain(self.table.header.cell(i)), self.cells[i]
        index = i < self.table.at and heading in ("", "unnamed 0") and all(map(str.isdigit, cells))
        return not index and heading not in DATE and any(map(is_number, cells))

    def _add_other_labels(self) -> None:
        headings = [self.labels[i][0] for i in self.numeric]
        # Over repeated headings, a label spans the empty cells to its right.
        merged = len(set(headings)) < len(headings)
        for row in self.table.above[-30:]:
            spread = sum(bool(row.cell(i)) for i in self.numeric) >= min(2, len(self.numeric))
            if row is not self.table.header and spread:
                label = ""
                for i, labels in self.labels.items():
                    label = row.cell(i) or (label if merged else "")
                    labels.append(" ".join(label.split()))
        for i, labels in self.labels.items():
            labels[0] = labels[0] or ("" if any(labels) else f"column {i + 1}")

    def choices(self, among: Sequence[int]) -> str:
        """List, for a message, what to pass as `column` to select each of these columns."""
        for names in zip(*(self.labels[i] for i in among), strict=True):
            if all(names) and len(set(names)) == len(names):
                return listing(names)
        labels = [tuple(filter(None, self.labels[i]))[:3] for i in among]
        return listing(
            f"column {i + 1}" if labels.count(own) > 1 else own if len(own) > 1 else own[0]
            for i, own in zip(among, labels, strict=True)
        )

    def find(self, name: str, among: Sequence[int]) -> dict[int, str]:
        """Return the columns with a label that is `name`: exactly, or else more loosely."""
        return self._search(
            among,
            lambda label: label == " ".join(name.split()),
            lambda label: fold(label).strip("<>*") == fold(name).strip(),
            lambda label: name in map(str.strip, re.split(r"[,:()\[\]]", label)),
        ) or {i: name for i in among if name == f"column {i + 1}"}

    def _search(self, among: Iterable[int], *tests: Callable[[str], bool]) -> dict[int, str]:
        """Try the tests in turn, and return the columns and labels of the first that matches."""
        for test, depth in product(tests, (1, None)):
            if found := {i: x for i in among for x in self.labels[i][:depth] if x and test(x)}:
                return found
        return {}

    def default(self, among: Sequence[int]) -> dict[int, str]:
        """Return the columns to read by default, such as the adjusted close or the close."""
        numeric = {i: self.name(i) for i in among if i in self.numeric}
        quotes = bool(self._search(self.labels, lambda x: plain(x).rpartition(" ")[2] in QUOTES))
        varying = [name for i, name in numeric.items() if len(self.cells[i]) > 1]
        found = self._search(
            [i for i in among if i in self.filled],
            lambda label: _names(label, ADJUSTED if quotes else ADJUSTED - {"adjusted"}),
            lambda label: _names(label, CLOSE),
            lambda label: quotes and plain(label) in PRICE,
            lambda label: plain(label).startswith("obs value"),
            lambda label: plain(label) == "value" and [label] == varying,
        )
        # An empty close is no reason to read the volume.
        return found or self._search(among, lambda label: _names(label, CLOSE)) or numeric

    def name(self, i: int) -> str:
        """Return a column's first label."""
        return next(filter(None, self.labels[i]))


def _names(label: str, known: frozenset[str]) -> bool:
    """Return whether a label is a known one, perhaps after a ticker or before a unit."""
    words = plain(re.sub(r"(?<=.)[(\[（].*", "", label)).split()  # noqa: RUF001
    ticker = re.match(r"\W?[A-Z0-9]{2,}[\W_]", label)
    named = " ".join(words) in known or bool(ticker and " ".join(words[1:]) in known)
    return named and _NOT_THE_CLOSE.isdisjoint(plain(label).split())


def choose(table: DatedTable, wanted: Sequence[Wanted]) -> tuple[DatedTable, int, str]:
    """Return the rows, the position and the name of the wanted series."""
    columns = Columns(table)
    among = list(columns.labels)
    names: list[str] = []
    keys: list[tuple[str, list[int]]] = []  # each label of rows, and the columns that hold it
    for heading, name in wanted:
        under = list(columns.find(heading, list(columns.labels))) if heading else []
        holders = [i for i in under or columns.cells if name in columns.cells.get(i, ())]
        if not under and (found := columns.find(name, among)):
            among = list(found)
            names.append(next(iter(found.values())))
        elif holders and (under or not heading):
            # A member's number may happen to be among the values too.
            few = [i for i in holders if len(columns.cells[i]) <= len(table.rows) / 2]
            keys.append((name, few or holders))
        elif under:
            known = listing(sorted(columns.cells.get(under[0], ())))
            raise NoSuchColumn(f"No row has {name!r} under {heading!r}. It has {known}.")
        elif names and not heading and columns.find(name, list(columns.labels)):
            raise NoSuchColumn(
                f"No column is both {names[-1]!r} and {name!r}. read_series reads one column "
                "at a time, so call it for each."
            )
        else:
            known = columns.choices(list(columns.labels) if heading else columns.numeric)
            raise NoSuchColumn(f"There is no column {heading or name!r}. Pass one of {known}.")
    if keys:
        rows, used = _pick_rows(columns, keys)
        table, among = replace(table, rows=rows), [i for i in among if i not in used]

    labels = [name for name, _ in keys]
    if len(among) != 1 or not names:
        if not (found := columns.default(among)):
            raise NotInSheet("There is no column of numbers beside the dates. Check the file.")
        if len(found) > 1:
            raise ValueError(
                f"There are several columns of numbers. {'Add to' if keys else 'Pass as'} column "
                f"one of {columns.choices([i for i in among if i in columns.numeric])}."
            )
        among, names = list(found), names or labels or list(found.values())
    return table, among[0], " ".join(labels + [name for name in names if name not in labels])


def _pick_rows(
    columns: Columns, keys: list[tuple[str, list[int]]]
) -> tuple[list[Row], tuple[int, ...]]:
    """Return the rows that have each label in a column of its own, and those columns."""
    table, labels = columns.table, [name for name, _ in keys]
    picks: list[tuple[list[Row], tuple[int, ...]]] = []
    for used in product(*(holders for _, holders in keys)):
        rows = [row for row in table.rows if [row.cell(i) for i in used] == labels]
        if rows and len(set(used)) == len(used) and all(rows != other for other, _ in picks):
            picks.append((rows, used))
    if not picks:
        raise NotInSheet(f"No row has all of {listing(labels)}. Check the labels in column.")
    if len(picks) > 1:
        a, b = (dict(zip(map(columns.name, u), labels, strict=True)) for _, u in picks[:2])
        raise ValueError(f"A label stands in several columns. Pass column={a} or column={b}.")
    rows, used = picks[0]
    dates = {row.cell(table.at) for row in rows}
    blank = (r for r in table.rows if r.cell(table.at) not in dates and not any(map(r.cell, used)))
    if lost := next(blank, None):
        warn(
            f"Rows with no label, as on {table.sheet.place(lost)}, are not read. If they belong "
            "to the series, fill in their labels.",
            DataWarning,
        )
    return rows, used


def check_one_date(table: DatedTable, position: int) -> None:
    """Raise an error if two columns before the values hold different dates."""
    at, heading = table.at, table.header.cell
    rivals = [i for i in table.rivals if i < position or at > position]
    rivals += [i for i in range(at + 2, position) if not heading(i)]
    for i, row in product(rivals, table.rows):
        cell = row.cell(i) if heading(i) or not is_bare(row.cell(i)) else ""
        if is_date(cell) and not same_period(cell, row.cell(at)):
            distinct = len({"", heading(at), heading(i)}) == 3
            names = [heading(j) if distinct else f"column {j + 1}" for j in (at, i)]
            raise ValueError(
                f"There are two dates on {table.sheet.place(row)}, {row.cell(at)!r} and "
                f"{cell!r}. Pass as date_column one of {listing(names)}."
            )


def check_one_member(table: DatedTable) -> None:
    """Warn if several tickers or countries share no date, and so look like one series."""
    for i, heading in ((i, x) for i, x in enumerate(table.header.cells) if plain(x) in MEMBER):
        members = sorted({row.cell(i) for row in table.rows} - {""})
        if 1 < len(members) <= len(table.rows) / 2:
            message = f"The rows of {listing(members)} are read as one series. To read one of them"
            warn(f"{message}, add { ({heading: members[0]}) } to column.", DataWarning)
            return


def explain_repeat(table: DatedTable, position: int, first: int, second: int) -> str:
    """Say what to do about two rows with one date, which may belong to different series."""
    a, b = table.rows[first], table.rows[second]
    start = (
        f"The date {b.cell(table.at)!r} on {table.sheet.place(b)} is also on "
        f"{table.sheet.place(a)}, with the values {b.cell(position)!r} and {a.cell(position)!r}."
    )
    differ = [i for i in range(len(b.cells)) if i != position and a.cell(i) != b.cell(i)]
    for i in sorted(differ, key=lambda i: is_number(b.cell(i))):
        keys = list(dict.fromkeys(row.cell(i) for row in table.rows))
        if len(keys) <= len(table.rows) / 2 and all(keys) and not re.search(r"\d:\d", keys[0]):
            value, label = (table.header.cell(j) or f"column {j + 1}" for j in (position, i))
            column = (value, {label: keys[0]})
            return f"{start} The rows hold several series: {listing(keys)}. Pick one: {column=}."
    return f"{start} Pass another date_column, or keep one row for each date or time."
