"""The MIDAS lags of the days to come, if the variables follow a scenario."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skmidas._calendar.dates import day_numbers, first_days, format_day, format_period
from skmidas._data.dataset import Dataset
from skmidas._data.history import Joined, read_history
from skmidas._data.own_series import ByAsset, OwnSeries
from skmidas._data.panel import follows, going_on, read_panel
from skmidas._data.updates import updates_of
from skmidas._utils.findings import about, listing, warn
from skmidas._utils.typing import Data, FloatArray, IntArray
from skmidas.exceptions import DataWarning
from skmidas.features._alignment import Alignment, latest_periods, number_periods, weigh_lags
from skmidas.features._assets import own_layout, read_contexts, training_period
from skmidas.features._layout import Context, Layout
from skmidas.features._recent import as_series, with_usual_rows
from skmidas.features._sources import Source, read_sources

# A release to come is expected with the median delay of this many earlier ones.
_RECENT_RELEASES = 12


class Path(NamedTuple):
    """A variable's K lags on the first day, followed by the scenario's periods."""

    first: int  # the number of the oldest period
    values: FloatArray
    latest: IntArray  # for each day, the number of the last period that it may use

    def take(self, latest: IntArray, K: int) -> FloatArray:
        """Return the K periods up to each of `latest`, the newest first."""
        return self.values[latest[:, None] - self.first - np.arange(K)]


class ScenarioMixin:
    """The part of `MidasFeatures` that serves ``forecast(..., midas=...)``."""

    def scenario_variables(self: Any) -> list[str]:
        """Name the variables in ``midas`` that have lags, and so can follow a scenario."""
        return [name for name, spec in self._layout().given.items() if spec["K"]]

    def future_lags(
        self: Any, X: Data, horizon: int, scenario: Mapping[str, pd.Series], known: Data = None
    ) -> dict[Any, Any]:
        """Build the MIDAS lags of the next days under a scenario; `forecast` is the one to call.

        Parameters
        ----------
        X, horizon, known
            As in `extend`.
        scenario : dict of Series
            By variable, its values for the periods to come.

        Returns
        -------
        dict
            Under ``"dates"`` the days, and under ``"lags"`` an array of days by lags for each
            variable that the scenario moves. For a panel, there is such a dict for each asset.
        """
        dates, rows = self.extend(X, horizon, known)
        data, layout = self._read_updated(rows)[0], self._layout()
        if not data.dated:
            raise ValueError(
                "A scenario needs dates, and X has none. Give X a date index or a date column."
            )
        updates, panel = updates_of(self), read_panel(dates)
        period = training_period(read_history(self)) if updates is None else updates["period"]
        if period is not None:
            raise ValueError("A scenario needs daily rows, and those of X are longer periods.")
        context_of, given = read_contexts(vars(self), layout, period), OwnSeries(scenario)
        days = {None: dates} if panel is None else {a: panel.dates[r] for a, r in panel.segments}
        found = ByAsset()
        for asset, (own, joined) in self._series_with_layouts(data).items():
            with about(asset):
                context = context_of(asset)
                joined = joined._replace(series=own.fill_gaps(joined.series, context.missing))
                lags = _lags(own, joined, context, day_numbers(days[asset]), given.of(asset))
            found[asset] = {"dates": days[asset], "lags": lags}
        return found if data.is_panel else found[None]

    def _series_with_layouts(self: Any, data: Dataset) -> dict[Hashable, tuple[Layout, Joined]]:
        """Join each asset's last segment to the earlier rows that are stored."""
        layout, updates, found = self._layout(), updates_of(self), {}
        if updates is not None and follows(updates["recent"], data):
            states = going_on(updates["recent"], data)
            for (asset, rows), before in zip(data.segments, states, strict=True):
                own, days, values, origin = layout, data.ordinals[rows], data.values[rows], 0
                if before is not None:
                    own, origin = with_usual_rows(layout, before["usual_rows"]), before["origin"]
                    days = np.append(before["days"], days)
                    values = np.vstack([before["values"], values])
                series = as_series(data, days, values)
                found[asset] = own, Joined(series, np.array([len(days) - 1]), origin)
            return found
        if updates is not None:
            data = self._after_taken(data, all_assets=False)[0]
        past = read_history(self)
        for segment, joined in zip(data.segments, self._join_history(past, data), strict=True):
            own = layout
            if data.is_panel and joined.trained is not None:
                own = own_layout(layout, past.ordinals[joined.trained.rows])
            found[segment.asset] = own, joined
        return found


def _lags(
    layout: Layout, joined: Joined, context: Context, days: IntArray, scenario: Mapping[str, Any]
) -> dict[str, FloatArray]:
    aligned = layout.align(joined, context)
    scenario = {name: series for name, series in scenario.items() if name in aligned}
    sources = read_sources(scenario, joined.series, layout.returns, 0)
    inputs = [name for name in layout.inputs if name in sources]
    if inputs and (absent := [name for name in layout.inputs if name not in sources]):
        raise ValueError(
            f"The transformer of MidasFeatures needs all its inputs, and the scenario lacks "
            f"{listing(absent)}. Add their values."
        )

    def follow(name: str, K: int, known: int) -> Path:
        fill = name in context.missing.filled_variables
        return _follow(aligned[name], sources[name], days, K, known, fill)

    known = {name: int(aligned[name].latest(np.array([-1]))[0]) for name in sources}
    lags = {}
    for name in sources:
        if name not in inputs:
            K = layout.variables[name]["K"]
            path = follow(name, K, known[name])
            lags[name] = path.take(path.latest, K)
    longest = max((layout.variables[name]["K"] for name in layout.outputs), default=0)
    if inputs and longest and context.factors is not None:
        # An output is published with the last of its inputs.
        behind = min(known[name] for name in inputs)
        paths = [follow(name, longest + known[name] - behind, known[name]) for name in inputs]
        latest = np.min([path.latest for path in paths], axis=0)
        rows = np.column_stack([path.take(latest, longest).ravel() for path in paths])
        outputs = context.factors.transform(rows).reshape(len(days), longest, -1)
        for position, name in enumerate(layout.outputs):
            if K := layout.variables[name]["K"]:
                lags[name] = outputs[:, :K, position]
    return {
        name: weigh_lags(each, layout.variables[name]["weights"]) for name, each in lags.items()
    }


def _follow(
    alignment: Alignment, scenario: Source, days: IntArray, K: int, known: int, fill: bool
) -> Path:
    """Join a scenario to the periods up to `known`, the last one published before the first day."""
    name, freq, origin = alignment.name, alignment.freq, alignment.origin
    if alignment.spec["freq"] == "D":
        # Each value is a period of its own.
        published = alignment.grid[: max(known + 1, 0)]
        stored = alignment.grid[alignment.grid < days[0]]
        grid = np.union1d(stored, scenario.ordinals[scenario.ordinals > published.max(initial=0)])
    else:
        grid = np.append(alignment.grid, days[1:])

    def label(period: int) -> str:
        if isinstance(freq, str):
            return format_period(period, freq)
        return f"the period from {format_day(grid[max(origin + period * freq, 0)])}"

    numbers = number_periods(scenario.ordinals, freq, grid, origin)
    # Periods of rows cannot be told apart past the last day, and are not needed there.
    placed = len(numbers)
    if isinstance(freq, int):
        placed = int(np.searchsorted(scenario.ordinals, grid[-1], side="right"))
    periods, starts, counts = np.unique(numbers[:placed], return_index=True, return_counts=True)
    values = scenario.values[starts]
    if len(mixed := np.flatnonzero(scenario.values[:placed] != values.repeat(counts))):
        raise ValueError(
            f"The scenario for {name!r} has several values for {label(numbers[mixed[0]])}. Give "
            "one value for each period, aggregated as MidasFeatures aggregates the variable."
        )
    if numbers[-1] <= known:
        raise ValueError(
            f"The scenario for {name!r} ends in {label(numbers[-1])}, which was published before "
            f"{format_day(days[0])}, the first day to forecast. Date its values by the periods "
            "to come."
        )

    first = known - K + 1
    past = alignment.values_of(known - np.arange(K)[None], np.array([-1]), fill)[0, ::-1]
    repeated = (first <= periods) & (periods <= known)
    differs = ~np.isclose(values[repeated], past[periods[repeated] - first], rtol=1e-6, atol=0)
    if differs.any():
        warn(
            f"The scenario for {name!r} has a value for {label(periods[repeated][differs][0])}, "
            f"which was published before {format_day(days[0])}. The model keeps its own value. "
            f"Start the scenario after {label(known)}.",
            DataWarning,
        )

    latest = np.clip(_latest_published(alignment, days, grid), known, numbers[-1])
    latest[0] = known
    needed = np.arange(known + 1, latest[-1] + 1)
    if len(lacking := np.setdiff1d(needed, periods)):
        raise ValueError(
            f"The scenario for {name!r} has no value for {label(lacking[0])}. It needs one for "
            f"each period that was not yet published on {format_day(days[0])}, up to its own "
            "end. Stored values of those periods are not used."
        )
    return Path(first, np.append(past, values[np.searchsorted(periods, needed)]), latest)


def _latest_published(alignment: Alignment, days: IntArray, grid: IntArray) -> IntArray:
    """Number the last period that each day may use, if each comes out when expected."""
    freq, origin = alignment.freq, alignment.origin
    latest = latest_periods(days, freq, alignment.spec["publication_lag"], grid, origin)
    for position, releases in enumerate(alignment.releases):
        # Release dates are a schedule. A later vintage is data that the first day does not have.
        is_vintages = position == 0 and alignment.source.vintages is not None
        count = int(releases.count_before(days[:1])[0]) if is_vintages else len(releases.days)
        released, unpublished = releases.days[:count], releases.unpublished[: count + 1]
        scheduled = unpublished[np.searchsorted(released, days)]
        # Only a release that adds a period shows how long a period takes to come out.
        adds = np.diff(unpublished) > 0
        delays = (released - unpublished[1:])[adds][-_RECENT_RELEASES:]
        delay = int(np.median(delays)) if len(delays) else 0
        expected = days - 1 - delay
        if releases.period != "D":
            numbers = number_periods(expected, releases.period, grid)
            expected = first_days(numbers, releases.period)
        is_past_schedule = scheduled == unpublished[-1]
        waiting = np.where(is_past_schedule, np.maximum(scheduled, expected), scheduled)
        latest = np.minimum(latest, number_periods(waiting, freq, grid, origin) - 1)
    return latest
