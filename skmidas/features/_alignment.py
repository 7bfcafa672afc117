"""Lining up a variable's past periods with the days that may use them."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import first_days, format_day, format_period, period_numbers
from skmidas._calendar.durations import Duration, parse_duration
from skmidas._calendar.holidays import skipped_days
from skmidas._calendar.periods import DAYS_IN, FULL_ENOUGH, spacing
from skmidas._calendar.sessions import TradingCalendar
from skmidas._data.table import Table, first_valid
from skmidas._utils.arrays import find_edges, find_runs
from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_int
from skmidas.exceptions import ExtrapolationWarning
from skmidas.features._frequency import ROWS_PER_MONTH, Freq
from skmidas.features._missing import fill_forward
from skmidas.features._releases import STALE_PERIODS, read_releases
from skmidas.features._sources import Source


def _mean(values: FloatArray, starts: IntArray, counts: IntArray) -> FloatArray:
    if len(starts) == len(values):
        return values
    # About the first value, so that one repeated over its days comes back exactly.
    firsts = values[starts]
    sums = np.add.reduceat(values - np.repeat(firsts, counts, axis=0), starts)
    return firsts + (sums.T / counts).T


# Each takes the values (a column for each asset, if there are several),
# and each period's first position and number of values.
AGGREGATES: dict[str, Callable[[FloatArray, IntArray, IntArray], FloatArray]] = {
    "mean": _mean,
    "sum": lambda values, starts, counts: np.add.reduceat(values, starts),
    "last": lambda values, starts, counts: values[starts + counts - 1],
    "mean_square": lambda values, starts, counts: _mean(values**2, starts, counts),
}


def check_publication_lag(lag: Any, dated: bool) -> tuple[int, ...]:
    """Split a publication lag into whole periods, days and, if it has any, months."""
    if isinstance(lag, pd.Series):
        return 0, 0  # the variable's source holds these release dates
    if isinstance(lag, Integral) and not isinstance(lag, np.timedelta64):
        return check_int("publication_lag", lag, 0, 100_000), 0
    if not dated:
        raise ValueError(
            f"X has no dates, so publication_lag must be a whole number of periods; got {lag!r}."
        )
    months, days = parse_duration("publication_lag, unless a whole number of periods,", lag)
    return (0, days, months) if months else (0, days)


def number_periods(ordinals: IntArray, freq: Freq, rows: IntArray, origin: int = 0) -> IntArray:
    """Number the period of each ordinal; periods of rows count from the row `origin`."""
    if isinstance(freq, int):
        return (np.searchsorted(rows, ordinals) - origin) // freq
    return ordinals if freq == "D" else period_numbers(ordinals, freq)


def latest_periods(
    ordinals: IntArray, freq: Freq, lag: tuple[int, ...], rows: IntArray, origin: int = 0
) -> IntArray:
    """Number the last period that was published before each ordinal."""
    periods, days, months = (*lag, 0)[:3]
    published = Duration(months, days).before(ordinals)
    return number_periods(published, freq, rows, origin) - (1 + periods)


def _days_lacking(days: IntArray, until: int, calendar: TradingCalendar | None) -> IntArray:
    """List the days before `until` on which a daily variable should have had further values."""
    if calendar is None:
        return skipped_days(days, until)
    sessions = calendar.between(days[-1], until)
    if not len(sessions):
        return sessions
    last_year = calendar.between(max(days[0], days[-1] - DAYS_IN["Y"]), days[-1])
    if np.isin(last_year, days).all():
        return sessions
    # The variable is from a market with other holidays, which X's calendar does not know.
    return np.intersect1d(sessions, skipped_days(days, until))


def weigh_lags(lags: FloatArray, weights: FloatArray | None) -> FloatArray:
    """Collapse each row's lags into their weighted sum, if there are weights."""
    return lags if weights is None else (lags * weights).sum(-1, keepdims=True)


class Alignment:
    """Where each row finds a variable's lags: the same for any values on the same dates."""

    def __init__(
        self,
        name: str,
        source: Source,
        spec: dict[str, Any],
        table: Table,
        origin: int,
        period: str | None,
        calendar: TradingCalendar | None,
    ) -> None:
        self.name, self.source = name, source
        self.spec, self.table, self.built = spec, table, source.column is not None
        freq, self.first = spec["freq"], spec["first_period"]
        # A row's features are from before `opens`. Periods of rows are counted on `self.grid`.
        opens = begins = self.grid = table.ordinals
        # A column's earlier rows are over by then, unless they repeat a longer period's value.
        if period and not (self.built and (isinstance(freq, int) or not spec["slow"])):
            numbers = period_numbers(table.ordinals, period)
            begins, self.grid = first_days(numbers, period), first_days(numbers + 1, period) - 1
            opens = Duration(*spec.get("nowcast", ())).after(begins)
            if self.built:
                # However late the forecast is made, a row does not see its own values.
                opens = np.minimum(opens, self.grid)
        if freq == "D":
            # Each observation is a period, and so is each that the series lacks at its end.
            lacking = _days_lacking(source.ordinals, opens[-1], calendar)
            self.grid = np.append(source.ordinals, lacking)
            freq, origin = 1, 0
            if self.first is not None:
                self.first = -np.inf if source.ordinals[0] > self.first else None
        self.opens, self.freq, self.origin = opens, freq, origin
        self.releases = read_releases(name, source, spec["freq"], int(opens[-1]))
        for releases in self.releases:
            releases.warn_if_stale(name, int(opens[-1]))

        # Periods of rows do not reach back before X.
        self.skip = (
            np.searchsorted(source.ordinals, begins[0]) if isinstance(spec["freq"], int) else 0
        )
        ordinals = source.ordinals[self.skip :]
        periods = number_periods(ordinals, freq, self.grid, origin)
        self.starts, self.counts = find_runs(periods)
        self.periods = periods[self.starts]

        partial = self.counts < FULL_ENOUGH * spec["usual_rows"]
        self.whole = np.ones(len(self.periods), dtype=bool)
        if len(ordinals) and spec["usual_rows"] > 1 and spacing(ordinals) > 20:
            # Months and quarters come in exact numbers, so any fewer is a missing value.
            self.whole = self.counts >= spec["usual_rows"]
        self.whole[:1] = ~partial[:1]
        if len(ordinals) and partial[-1] and not self.built:
            # A series that stops while X trades on has not finished that period.
            trades_on = self._periods_of(table.ordinals > ordinals[-1]) == periods[-1]
            self.whole[-1] &= not (period or trades_on.any())

    def latest(self, rows: Any) -> IntArray:
        """Number the last period that each of some rows may use."""
        lag = self.spec["publication_lag"]
        opens = self.opens[rows]
        latest = latest_periods(opens, self.freq, lag, self.grid, self.origin)
        for releases in self.releases:
            unpublished = releases.unpublished[releases.count_before(opens)]
            first_unpublished = number_periods(unpublished, self.freq, self.grid, self.origin)
            latest = np.minimum(latest, first_unpublished - 1)
        return latest

    def vintage(self, rows: IntArray) -> IntArray:
        """Number the vintage that each row reads. A variable with no revisions has only one."""
        if self.source.vintages is None:
            return np.zeros(len(rows), dtype=np.int64)
        return self.releases[0].count_before(self.opens[rows]) - 1

    def run_lags(self, rows: IntArray, fill: bool) -> tuple[IntArray, FloatArray]:
        """Return the lengths of the runs of rows that share their lags, and each run's lags."""
        latest = self.latest(rows)
        edges = find_edges([latest, self.vintage(rows)], len(rows))
        starts = edges[:-1]
        wanted = latest[starts, None] - np.arange(self.spec["K"])
        return edges[1:] - starts, self.values_of(wanted, rows[starts], fill)

    def values_of(self, wanted: IntArray, rows: IntArray, fill: bool) -> FloatArray:
        """Return the values of the periods that each row wants, as they were known on its day."""
        slots = self._find(wanted, rows, fill)
        if self.source.vintages is None:
            return self._by_period(self.source.values)[slots]
        values, vintage = np.full(wanted.shape, np.nan), self.vintage(rows)
        for run in np.flatnonzero(vintage >= 0):
            known = self._by_period(self.source.vintages.values[:, vintage[run]])
            if fill:
                known[:-1] = fill_forward(known[:-1])
            values[run] = known[slots[run]]
            if np.isnan(values[run]).any():
                self._check_vintage(vintage[run], known, slots[run], rows[run])
        return values

    def history(self, row: IntArray) -> pd.Series:
        """Return the values in the vintage of one row, by the numbers of their periods."""
        values, vintage = self.source.values, self.vintage(row)[0]
        if self.source.vintages is not None:
            values = self.source.vintages.values[:, vintage] if vintage >= 0 else np.nan * values
        return pd.Series(self._by_period(values)[:-1], self.periods[self.whole])

    def slots(self, rows: IntArray, fill: bool) -> IntArray:
        """Return, as rising rows by lags, the place of each lag among the whole periods."""
        return self._find(self.latest(rows)[:, None] - np.arange(self.spec["K"]), rows, fill)

    def _find(self, wanted: IntArray, rows: IntArray, fill: bool) -> IntArray:
        name = self.name
        periods = self.periods[self.whole]
        unbroken = len(periods) and periods[-1] - periods[0] == len(periods) - 1
        if (
            unbroken
            and wanted.size
            and periods[0] <= wanted[:, -1].min()
            and wanted[:, 0].max() <= periods[-1]
        ):
            return wanted - periods[0]
        slots = np.searchsorted(periods, wanted, side="right") - 1
        first = self.first
        if (
            first is not None
            and len(lost := wanted[(slots < 0) & (wanted > first)])
            and len(periods)
        ):
            raise ValueError(
                f"The MIDAS variable {name!r} now starts later than it did in fit, and lacks "
                f"{self._name(lost.min())}. Pass its whole history with the newer values."
            )
        if not len(periods):
            return slots
        absent = (slots >= 0) & (periods[slots] != wanted)
        if self.built and absent.any():
            # A period with no trading repeats the one before.
            absent &= np.isin(wanted, self._periods_of(slice(None)))
        if absent.any() and not fill:
            period = wanted[absent].min()
            row = rows[(wanted == period).any(axis=1).argmax()]
            raise ValueError(self._explain(name, period, row, period > periods[-1]))
        if absent.any():
            self._warn_if_stale(name, wanted[absent], periods[slots[absent]])
        return slots

    def lags(self, values: FloatArray, slots: IntArray) -> FloatArray:
        """Aggregate the source's values by period, and give those in the slots."""
        return weigh_lags(self._by_period(values)[slots], self.spec["weights"])

    def lags_of_assets(self, values: FloatArray, slots: IntArray) -> FloatArray:
        """Do `lags` on a column of values for each asset. Return assets by rows by lags."""
        lags = np.ascontiguousarray(self._by_period(values)[slots].transpose(2, 0, 1))
        return weigh_lags(lags, self.spec["weights"])

    def first_row_needed(self) -> int:
        """Find the first row on which the lags of the last row, or of any later one, depend."""
        spec, last = self.spec, len(self.table) - 1
        if not (self.built or spec["usual_rows"] > 1 or isinstance(spec["freq"], int)):
            return last
        oldest = self.latest(np.array([last]))[0] - spec["K"] + 1
        # One period more, since the first is judged by whether it is complete.
        earlier = np.flatnonzero(self.whole & (self.periods <= oldest))
        if len(earlier) < 2:
            return 0
        day = self.source.ordinals[self.skip + self.starts[earlier[-2]]]
        return max(int(np.searchsorted(self.table.ordinals, day)) - 1, 0)

    def _by_period(self, values: FloatArray) -> FloatArray:
        """Aggregate values by whole period. A last NaN is for slot -1, before the first period."""
        spec, values = self.spec, values[self.skip :]
        if len(values):
            aggregate = AGGREGATES[spec["aggregate"]]
            values = aggregate(values**2 if spec["squared"] else values, self.starts, self.counts)
        return np.concatenate([values[self.whole], np.full((1, *values.shape[1:]), np.nan)])

    def _check_vintage(self, vintage: int, known: FloatArray, slots: IntArray, row: int) -> None:
        """Refuse a needed value that a vintage lacks, unless no vintage has reached so far back."""
        assert self.source.vintages is not None
        released, _, values = self.source.vintages
        ever_known = np.fmax.reduce(values[:, : vintage + 1], axis=1)
        first = min(first_valid(known), first_valid(self._by_period(ever_known)))
        if len(lacking := slots[(slots >= first) & np.isnan(known[slots])]):
            advice = 'pass missing="ffill" to repeat the period before'
            if lacking.min() < first_valid(known):
                advice = "carry the older vintages' values forward with table.ffill(axis=1)"
            raise ValueError(
                f"The vintage of {self.name!r} that was released on "
                f"{format_day(released[vintage])} has no value for "
                f"{self._name(self.periods[self.whole][lacking.min()])}, which "
                f"{self.table.label(row)} needs. Supply it, or {advice}."
            )

    def _periods_of(self, rows: Any) -> IntArray:
        return number_periods(self.table.ordinals[rows], self.freq, self.grid, self.origin)

    def _warn_if_stale(self, name: str, wanted: IntArray, used: IntArray) -> None:
        freq, ages = self.spec["freq"], wanted - used
        if isinstance(freq, int) or freq == "D":
            in_month = ROWS_PER_MONTH / (1 if isinstance(freq, str) else freq)
        else:
            in_month = DAYS_IN["M"] / DAYS_IN[freq[0]]
        if ages.max() > max(STALE_PERIODS, in_month):
            warn(
                f'missing="ffill" repeats the value of {name!r} for '
                f"{self._name(used[ages.argmax()])} over the next {ages.max()} periods, in which "
                "it is stale. Supply the later values, or drop the variable.",
                ExtrapolationWarning,
            )

    def _name(self, period: int) -> str:
        freq = self.spec["freq"]
        if freq == "D":
            return format_day(self.grid[period]) if period >= 0 else "its first days"
        return f"period {period}" if isinstance(freq, int) else format_period(period, freq)

    def _explain(self, name: str, period: int, row: int, unpublished: bool) -> str:
        remedy = "Supply it" + ", raise publication_lag if it is not out yet" * bool(unpublished)
        return (
            f"The MIDAS variable {name!r} has no value for {self._name(period)}, which "
            f'{self.table.label(row)} needs. {remedy}, or pass missing="ffill" to repeat the '
            "last known value."
        )
