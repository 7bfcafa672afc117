"""The feature columns of one series: settled on its training rows, and built on any rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmidas._calendar.periods import row_period
from skmidas._data.history import Joined
from skmidas._data.schema import daily_name, known_name, mean_name, midas_name
from skmidas._data.table import Table
from skmidas._utils.arrays import find_runs
from skmidas._utils.findings import listing
from skmidas._utils.scans import repeat_rows
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_cells
from skmidas.features._alignment import Alignment
from skmidas.features._sources import Source, read_sources


@dataclass(frozen=True)
class Layout:
    """Which features there are. `MidasFeatures` keeps each field as a fitted attribute."""

    returns: str
    lags: dict[str, int | list[int]]  # of every column, the returns first
    windows: dict[str, list[int]]
    known: list[str]
    variables: dict[str, dict[str, Any]]

    def names(self, renamed: Mapping[str, str] | None = None) -> list[str]:
        """Name the features, in the order in which `build` gives them."""
        names, renamed = [], renamed or {}
        for column in self.lags:
            shown = renamed.get(column, column)
            names += [daily_name(shown, lag) for lag in self._lags_of(column)]
            names += [mean_name(shown, n) for n in self.windows.get(column, ())]
        names += [known_name(renamed.get(column, column)) for column in self.known]
        for name, spec in self.variables.items():
            if spec["weights"] is None:
                names += [midas_name(name, lag + 1) for lag in range(spec["K"])]
            else:
                names.append(midas_name(name))
        return names

    def build(self, joined: Joined, midas: Any, period: str | None, fill: bool) -> FloatArray:
        """Return the features of the rows passed; `period` is what the training rows stand for."""
        shape = len(joined.passed), len(self.names())
        check_cells(*shape)
        self.check_values(joined.series)
        output, passed, first = np.empty(shape, order="F"), joined.passed, 0
        for values in self._daily_columns(joined.series, passed):
            output[:, first] = values
            first += 1
        for name, (source, alignment) in self.align(joined, midas, period).items():
            # Rows that share their latest period share all their lags.
            starts, counts = find_runs(alignment.latest(passed))
            slots = alignment.slots(name, passed[starts], fill=fill)
            lags = alignment.lags(source.values, slots)
            repeat_rows(lags, counts, output[:, first : first + lags.shape[1]])
            first += lags.shape[1]
        return output

    def align(
        self, joined: Joined, midas: Any, period: str | None
    ) -> dict[str, tuple[Source, Alignment]]:
        """Read each MIDAS variable that has lags, and line it up with the rows."""
        sources = read_sources(midas, joined.series, self.returns)
        if set(sources) != set(self.variables):
            raise ValueError(
                f"midas now holds {listing(sources)}, but the fit had {listing(self.variables)}. "
                "Keep the names, or fit again."
            )
        return {
            name: (
                sources[name],
                Alignment(sources[name], spec, joined.series, joined.n_earlier, period),
            )
            for name, spec in self.variables.items()
            if spec["K"]
        }

    def check_values(self, table: Table) -> None:
        """Refuse holes, except in low-frequency columns, where `missing` decides."""
        read = [column for column in self.lags if self.lags[column] or column in self.windows]
        table.check_complete([self.returns, *read, *self.known], -1)
        for column in self.known:
            if not np.isfinite(table.values[-1, table.columns.index(column)]):
                raise ValueError(
                    f"Column {column!r} is known in advance, but has no value for "
                    f"{table.label(-1)}. Pass it as forecast(..., known=frame), or end X with a "
                    "row for that day that holds the known values, and NaN for the rest."
                )
        for spec in self.variables.values():
            if column := spec["column"]:
                infinite = np.isinf(table.values[:-1, table.columns.index(column)])
                if infinite.any():
                    day = table.label(int(infinite.argmax()))
                    raise ValueError(f"Column {column!r} of X contains infinity at {day}.")
                if not spec["slow"]:
                    table.check_complete([column], -1)

    def _lags_of(self, column: str) -> list[int]:
        lags = self.lags[column]
        return lags if isinstance(lags, list) else list(range(1, lags + 1))

    def _daily_columns(self, table: Table, passed: IntArray) -> Iterator[FloatArray]:
        for column in self.lags:
            lags, windows = self._lags_of(column), self.windows.get(column, [])
            reach = max([0, *lags, *windows])
            padded = np.concatenate(
                [[np.nan] * reach, table.values[:, table.columns.index(column)]]
            )
            yield from (padded[passed + (reach - lag)] for lag in lags)
            yield from (_means_before(padded, passed + reach, n) for n in windows)
        yield from (table.values[passed, table.columns.index(column)] for column in self.known)


def period_of(table: Table) -> str | None:
    """Find the period that each row stands for; None for days, and without dates."""
    return row_period(table.ordinals, table.index.freq) if table.dated else None


def _means_before(values: FloatArray, rows: IntArray, n: int) -> FloatArray:
    # Lag by lag: the rounding of a running sum would depend on the rows before the window.
    first, stop = rows[0], rows[-1] + 1
    totals = np.zeros(stop - first)
    for lag in range(1, n + 1):
        totals += values[first - lag : stop - lag]
    return totals[rows - first] / n
