"""The feature columns of one series: settled on its training rows, and built on any rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skmidas._calendar.periods import row_period
from skmidas._calendar.sessions import TradingCalendar
from skmidas._data.dataset import Dataset
from skmidas._data.history import Joined
from skmidas._data.schema import daily_name, known_name, mean_name, midas_name
from skmidas._data.table import Table, first_valid
from skmidas._utils.findings import listing
from skmidas._utils.scans import repeat_rows
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_cells
from skmidas.features._alignment import Alignment, weigh_lags
from skmidas.features._factors import Factors, on_common_days
from skmidas.features._missing import Missing, fill_forward
from skmidas.features._sources import read_sources


@dataclass(frozen=True)
class Context:
    """What the features of one series depend on, beside its rows and the fitted layout."""

    midas: Any
    publication_lag: Any  # only its release dates are read anew
    missing: Missing
    calendar: TradingCalendar | None
    period: str | None  # what the training rows stand for; None for days
    factors: Factors | None = None


@dataclass(frozen=True)
class Layout:
    """Which features there are. `MidasFeatures` keeps each field as a fitted attribute."""

    returns: str
    lags: dict[str, int | list[int]]  # of every column, the returns first
    windows: dict[str, list[int]]
    known: list[str]
    variables: dict[str, dict[str, Any]]
    static: list[str]
    # With a transformer: the variables that go into it, and the names of those that come out.
    inputs: dict[str, dict[str, Any]] = field(default_factory=dict)
    outputs: list[str] = field(default_factory=list)
    transformer: BaseEstimator | None = None

    @property
    def given(self) -> dict[str, dict[str, Any]]:
        """The settings of the variables that the argument `midas` holds."""
        direct = {name: spec for name, spec in self.variables.items() if name not in self.outputs}
        return direct | self.inputs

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
        return Missing.read(missing, self.given, daily)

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

    def build(self, joined: Joined, context: Context) -> FloatArray:
        """Return the features of the rows passed."""
        shape = len(joined.passed), len(self.names())
        check_cells(*shape)
        self.check_values(joined.series, context.missing)
        output, passed, first = np.empty(shape, order="F"), joined.passed, 0
        for values in self._daily_columns(joined.series, passed):
            output[:, first] = values
            first += 1
        for counts, lags in self._midas_lags(joined, context):
            repeat_rows(lags, counts, output[:, first : first + lags.shape[1]])
            first += lags.shape[1]
        for position, column in enumerate(self.static, first):
            known = fill_forward(joined.series.values[:, joined.series.columns.index(column)])
            output[:, position] = known[np.maximum(passed - 1, 0)]
        return output

    def build_alike(self, joined: Joined, context: Context, values: FloatArray) -> FloatArray:
        """Do `build` for assets that have the dates and the missing values of `joined`.

        `values` and the result are assets by rows by columns.
        """
        series, passed, first = joined.series, joined.passed, 0
        output = np.repeat(self.build(joined, context)[None], len(values), axis=0)
        for own in self._daily_columns(replace(series, values=values.transpose(1, 2, 0)), passed):
            output[:, :, first] = own.T
            first += 1
        is_built = any(spec["K"] and spec["column"] for spec in self.variables.values())
        aligned = self.align(joined, context) if is_built else {}
        for name, spec in self.variables.items():
            width = spec["K"] if spec["weights"] is None else 1
            if width and spec["column"]:
                own = values[:, :, series.columns.index(spec["column"])]
                slots = aligned[name].slots(passed, name in context.missing.filled_variables)
                lags = aligned[name].lags_of_assets(own.T[~np.isnan(own[0])], slots)
                output[:, :, first : first + width] = lags
            first += width
        for position, column in enumerate(self.static, first):
            output[:, :, position] = values[:, passed - 1, series.columns.index(column)]
        return output

    def first_row_needed(self, joined: Joined, context: Context) -> int:
        """Find the first row of a series on which the features of later rows depend."""
        reaches = [n for c in self.lags for n in (*self._lags_of(c), *self.windows.get(c, ()))]
        firsts = [each.first_row_needed() for each in self.align(joined, context).values()]
        return max(min([len(joined.series) - max([1, *reaches]), *firsts]), 0)

    def align(self, joined: Joined, context: Context) -> dict[str, Alignment]:
        """Read each variable in `midas` that has lags, and line it up with the rows."""
        rows, given = joined.series, self.given
        sources = read_sources(context.midas, rows, self.returns, context.publication_lag)
        if set(sources) != set(given):
            raise ValueError(
                f"midas now holds {listing(sources)}, but the fit had {listing(given)}. "
                "Keep the names, or fit again."
            )
        for name, spec in given.items():
            if spec.get("has_release_dates", False) != (sources[name].release_dates is not None):
                raise ValueError(
                    f"The publication_lag of {name!r} has changed between release dates and a "
                    "fixed delay since the fit. Keep to the same kind, or fit again."
                )
        if any(spec["freq"] == "D" for spec in self.inputs.values()):
            sources |= on_common_days({name: sources[name] for name in self.inputs})
        settings = rows, joined.n_earlier, context.period, context.calendar
        return {
            name: Alignment(name, sources[name], spec, *settings)
            for name, spec in given.items()
            if spec["K"]
        }

    def _midas_lags(
        self, joined: Joined, context: Context
    ) -> Iterator[tuple[IntArray, FloatArray]]:
        """Yield for each variable the lengths of the runs of rows with equal lags, and the lags."""
        aligned, filled = self.align(joined, context), context.missing.filled_variables
        longest = max((self.variables[name]["K"] for name in self.outputs), default=0)
        if longest and context.factors is not None:
            inputs = {name: aligned[name] for name in self.inputs}
            factor_counts, factors = context.factors.lags(inputs, joined.passed, longest, filled)
        for name, spec in self.variables.items():
            if not spec["K"]:
                continue
            if name in self.outputs:
                counts, lags = factor_counts, factors[:, : spec["K"], self.outputs.index(name)]
            else:
                counts, lags = aligned[name].run_lags(joined.passed, name in filled)
            yield counts, np.ascontiguousarray(weigh_lags(lags, spec["weights"]))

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
            own = table.values[:, table.columns.index(column)]
            padded = np.concatenate([np.full((reach, *own.shape[1:]), np.nan), own])
            yield from (padded[passed + (reach - lag)] for lag in lags)
            yield from (_means_before(padded, passed + reach, n) for n in windows)
        yield from (table.values[passed, table.columns.index(column)] for column in self.known)


def period_of(table: Table) -> str | None:
    """Find the period that each row stands for; None for days, and without dates."""
    return row_period(table.ordinals, table.index.freq) if table.dated else None


def _means_before(values: FloatArray, rows: IntArray, n: int) -> FloatArray:
    # Lag by lag: the rounding of a running sum would depend on the rows before the window.
    first, stop = rows[0], rows[-1] + 1
    totals = np.zeros((stop - first, *values.shape[1:]))
    for lag in range(1, n + 1):
        totals += values[first - lag : stop - lag]
    return totals[rows - first] / n
