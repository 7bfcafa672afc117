"""The feature columns of one series: settled on its training rows, and built on any rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skmidas._calendar.periods import row_period
from skmidas._calendar.sessions import TradingCalendar
from skmidas._data.dataset import Dataset
from skmidas._data.history import Joined
from skmidas._data.schema import daily_name, known_name, mean_name, midas_name
from skmidas._data.table import Table, first_valid
from skmidas._utils.arrays import find_runs
from skmidas._utils.findings import listing
from skmidas._utils.scans import repeat_rows
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_cells
from skmidas.features._alignment import Alignment
from skmidas.features._missing import Missing, fill_forward
from skmidas.features._sources import Source, read_sources


@dataclass(frozen=True)
class Layout:
    """Which features there are. `MidasFeatures` keeps each field as a fitted attribute."""

    returns: str
    lags: dict[str, int | list[int]]  # of every column, the returns first
    windows: dict[str, list[int]]
    known: list[str]
    variables: dict[str, dict[str, Any]]
    static: list[str]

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
        return names + [renamed.get(column, column) for column in self.static]

    def read_missing(self, missing: Any) -> Missing:
        """Check the argument `missing`. A low-frequency column has no daily values to lack."""
        slow = {spec["column"] for spec in self.variables.values() if spec["slow"]}
        daily = [column for column in self.lags if column not in slow or column == self.returns]
        return Missing.read(missing, self.variables, daily)

    def fill_gaps(self, series: Dataset, missing: Missing) -> Dataset:
        """Return a series with the gaps filled in the daily columns for which that was asked."""
        if not missing.filled_columns:
            return series
        values = series.values.copy(order="F")
        # A last row with no return is tomorrow's. Only its known columns have values yet.
        has_tomorrow = np.isnan(values[-1, series.columns.index(self.returns)])
        for column in missing.filled_columns:
            stop = -1 if has_tomorrow and column not in self.known else None
            own = values[:stop, series.columns.index(column)]
            own[:] = fill_forward(own)
        return replace(series, values=values)

    def build(
        self,
        joined: Joined,
        midas: Any,
        period: str | None,
        missing: Missing,
        calendar: TradingCalendar | None,
    ) -> FloatArray:
        """Return the features of the rows passed; `period` is what the training rows stand for."""
        shape = len(joined.passed), len(self.names())
        check_cells(*shape)
        self.check_values(joined.series, missing)
        output, passed, first = np.empty(shape, order="F"), joined.passed, 0
        for values in self._daily_columns(joined.series, passed):
            output[:, first] = values
            first += 1
        for name, (source, alignment) in self.align(joined, midas, period, calendar).items():
            # Rows that share their latest period share all their lags.
            starts, counts = find_runs(alignment.latest(passed))
            slots = alignment.slots(name, passed[starts], fill=name in missing.filled_variables)
            lags = alignment.lags(source.values, slots)
            repeat_rows(lags, counts, output[:, first : first + lags.shape[1]])
            first += lags.shape[1]
        for position, column in enumerate(self.static, first):
            known = fill_forward(joined.series.values[:, joined.series.columns.index(column)])
            output[:, position] = known[np.maximum(passed - 1, 0)]
        return output

    def align(
        self, joined: Joined, midas: Any, period: str | None, calendar: TradingCalendar | None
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
                Alignment(sources[name], spec, joined.series, joined.n_earlier, period, calendar),
            )
            for name, spec in self.variables.items()
            if spec["K"]
        }

    def check_values(self, table: Table, missing: Missing) -> None:
        """Refuse infinities, and the gaps in daily columns that `missing` does not allow."""
        read = [column for column in self.lags if self.lags[column] or column in self.windows]
        sources = [spec for spec in self.variables.values() if spec["column"]]
        daily = [self.returns, *read, *self.known]
        daily += [spec["column"] for spec in sources if not spec["slow"]]
        for column in dict.fromkeys([*daily, *(spec["column"] for spec in sources), *self.static]):
            values = table.values[:-1, table.columns.index(column)]
            if np.isfinite(values).all():
                continue
            if np.isinf(values).any():
                day = table.label(int(np.isinf(values).argmax()))
                raise ValueError(
                    f"Column {column!r} of X contains infinity at {day}. Correct that value."
                )
            if column in daily and column not in missing.kept_columns | missing.filled_columns:
                self._check_no_gap(table, column, values)
        for column in self.known:
            last = table.values[-1, table.columns.index(column)]
            allowed = column in missing.kept_columns | missing.filled_columns
            if np.isinf(last) or (np.isnan(last) and not allowed):
                raise ValueError(
                    f"Column {column!r} is known in advance, but has no value for "
                    f"{table.label(-1)}. Pass it as forecast(..., known=frame), or end X with a "
                    "row for that day that holds the known values, and NaN for the rest."
                )

    def _check_no_gap(self, table: Table, column: str, values: FloatArray) -> None:
        start = first_valid(values)
        if len(gaps := np.flatnonzero(np.isnan(values[start:]))):
            advice = "Correct the value, or drop its row."
            if column != self.returns:
                advice = (
                    f'Correct the value, or pass missing={{{column!r}: "ffill"}} to MidasFeatures '
                    'to repeat the last one. With "keep" in place of "ffill", the NaN is passed on.'
                )
            raise ValueError(
                f"Column {column!r} of X contains NaN at {table.label(start + gaps[0])}. Only "
                f"leading NaN is warm-up. {advice}"
            )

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
