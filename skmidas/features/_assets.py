"""The features of any number of assets: each one's from its own rows, by one layout."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.periods import spacing, usual_count
from skmidas._calendar.sessions import read_calendar
from skmidas._data.dataset import Dataset
from skmidas._data.history import Joined, passed_index
from skmidas._data.long_tables import index_by_asset
from skmidas._data.own_series import OwnSeries
from skmidas._utils.arrays import as_slice, find_runs
from skmidas._utils.findings import about
from skmidas._utils.typing import Data, FloatArray, IntArray
from skmidas._utils.validation import check_cells
from skmidas.features._alignment import number_periods
from skmidas.features._arguments import settle, settle_outputs
from skmidas.features._factors import Factors, check_transformer, fit_transformer, published_periods
from skmidas.features._future import add_tomorrow
from skmidas.features._layout import Context, Layout, period_of


def fit_layout(params: Mapping[str, Any], data: Dataset, y: Data) -> Layout:
    """Resolve the arguments on the longest series, and check the values of the others."""
    longest, midas = data.longest, OwnSeries(params["midas"])
    if data.is_panel:
        y = np.asarray(y)[longest.rows] if np.shape(y)[:1] == (len(data),) else None
    with about(longest.asset):
        layout = settle({**params, "midas": midas.of(longest.asset)}, data.series(longest), y)
    missing = layout.read_missing(params["missing"])
    for segment in data.segments:
        if len(segment.rows) < len(data):
            with about(segment.asset):
                layout.check_values(data.series(segment), missing)
    if midas.differs:
        # The longest asset's series says nothing of where the others' start.
        for spec in layout.variables.values():
            spec["first_period"] = None
    if params["transformer"] is not None:
        layout = _with_transformer(params, layout, data)
    check_cells(len(data), len(layout.names()))
    return layout


def _with_transformer(params: Mapping[str, Any], layout: Layout, data: Dataset) -> Layout:
    """Fit the transformer on what had been published by the last training day."""
    inputs = {name: spec for name, spec in layout.variables.items() if spec["column"] is None}
    check_transformer(params["transformer"], inputs)
    layout, segments = replace(layout, inputs=inputs), list(data.latest.values())
    if not OwnSeries(params["midas"]).differs:
        # The assets share the series, so the one that trades last has seen the most of them.
        segments = [max(segments, key=lambda segment: data.ordinals[segment.rows[-1]])]
    context_of, periods = read_contexts(params, layout, training_period(data)), []
    for segment in segments:
        with about(segment.asset):
            joined = Joined(data.series(segment), np.arange(len(segment.rows)))
            aligned = layout.align(joined, context_of(segment.asset))
            periods.append(published_periods({name: aligned[name] for name in inputs}))
    training = pd.concat(periods, ignore_index=True)
    fitted, outputs = fit_transformer(params["transformer"], training, int(data.ordinals.max()))
    return settle_outputs(params, replace(layout, outputs=outputs, transformer=fitted))


def training_period(past: Dataset) -> str | None:
    """Find the period that the training rows stand for; None for days."""
    return period_of(past.series(past.longest))


def read_contexts(
    params: Mapping[str, Any], layout: Layout, period: str | None
) -> Callable[[Hashable], Context]:
    """Read the arguments that may have changed since `fit`. The result gives each asset's part."""
    midas, missing = OwnSeries(params["midas"]), layout.read_missing(params["missing"])
    factors = None
    if layout.transformer is not None:
        factors = Factors(layout.transformer, list(layout.inputs), len(layout.outputs))

    def context_of(asset: Hashable) -> Context:
        lag, calendar = params["publication_lag"], read_calendar(params["calendar"], asset)
        return Context(midas.of(asset), lag, missing, calendar, period, factors)

    return context_of


def check_calendar(calendar: Any, data: Dataset) -> None:
    """Refuse a calendar that is not valid for every asset, or rows that are not trading days."""
    if calendar is None:
        return
    days = data.ordinals[data.longest.rows]
    if not data.dated or (len(days) > 3 and spacing(days) > 5):
        raise ValueError(
            f"calendar lists trading days, but the rows of X ({data.span()}) are not dated days. "
            "Leave calendar out, or give X a row and a date for each trading day."
        )
    for asset in data.latest:
        read_calendar(calendar, asset)


def build_features(
    params: Mapping[str, Any], layout: Layout, past: Dataset, data: Dataset, joined: list[Joined]
) -> FloatArray:
    """Return the features of the rows passed."""
    context_of = read_contexts(params, layout, training_period(past))
    if not data.is_panel:
        return layout.build(joined[0], context_of(None))
    shape = len(data), len(layout.names())
    check_cells(*shape)
    output = np.empty(shape, order="F")
    for (asset, rows), each in zip(data.segments, joined, strict=True):
        days = None if each.trained is None else past.ordinals[each.trained.rows]
        with about(asset):
            output[as_slice(rows)] = own_layout(layout, days).build(each, context_of(asset))
    return output


def with_filled_gaps(data: Dataset, filled: Iterable[FloatArray]) -> Dataset:
    """Return the data with other values, which come segment by segment."""
    values = np.empty_like(data.values)
    for segment, own in zip(data.segments, filled, strict=True):
        values[segment.rows] = own
    return replace(data, values=values)


def extend_rows(
    layout: Layout, data: Dataset, joined: list[Joined], horizon: int, known: Data, calendar: Any
) -> tuple[pd.Index, pd.DataFrame]:
    """Date each asset's next rows, and add the first of them to the data."""
    given, dates, frames = OwnSeries(index_by_asset(known, data.asset_name)), [], []
    last_rows = {asset: segment.rows[-1] for asset, segment in data.latest.items()}
    data = replace(data, index=passed_index(data, joined))
    for segment, each in zip(data.segments, joined, strict=True):
        asset, today = segment.asset, data.series(segment)
        if segment.rows[-1] == last_rows[asset]:
            with about(asset):
                own = given.of(asset), read_calendar(calendar, asset)
                days, rows = add_tomorrow(layout, today, each.series, horizon, *own)
            dates.append((asset, days))
        else:
            rows = today.to_frame()
        frames.append((asset, rows))
    return data.make_index(dates), data.make_frame(frames)


def own_layout(layout: Layout, training_days: IntArray | None) -> Layout:
    """Adapt to one asset what depends on its trading days."""
    variables = {name: dict(spec) for name, spec in layout.variables.items()}
    for spec in variables.values():
        if training_days is not None and spec["K"] and spec["column"] and spec["usual_rows"]:
            counts = find_runs(number_periods(training_days, spec["freq"], training_days))[1]
            if len(counts) > 2:
                spec["usual_rows"] = usual_count(counts)
    return replace(layout, variables=variables)
