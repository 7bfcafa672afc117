"""The features of rows that follow each asset's recent rows, with no look at the older ones.

Assets that traded on the same days line up with their lags in the same way. So that work is done
for the first of them, and the others' values are then filled in all at once.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from skmidas._calendar.dates import to_dates
from skmidas._calendar.sessions import own_calendar
from skmidas._calendar.traded import add_days
from skmidas._data.blocks import time_of_day
from skmidas._data.dataset import Dataset
from skmidas._data.history import Joined
from skmidas._data.own_series import OwnSeries
from skmidas._data.panel import going_on
from skmidas._utils.findings import about, muted
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_cells
from skmidas.features._layout import Context, Layout
from skmidas.features._missing import fill_forward

# The dates to come are worked out from the last 50 rows.
FEWEST_KEPT = 51
# Times the largest recent size.
_FAR_BEYOND = 3


class Recent(TypedDict):
    """What `MidasFeatures` keeps of one asset, as plain data."""

    days: IntArray
    values: FloatArray  # as they were passed, but the first row has its gaps filled
    clock: int  # the last row's time of day
    origin: int  # the position of the first training row, from which periods of rows count
    usual_rows: list[float]  # for each MIDAS variable, the asset's usual rows in a period
    traded: int  # the days of the last years that had a row; see `add_days`


class Alike(NamedTuple):
    """Assets that have rows on the same days, and lack the same values."""

    assets: list[Hashable]
    before: list[Any]  # each one's `Recent`, or None if it is new
    rows: IntArray  # the positions in X of the new rows, as assets by rows
    days: IntArray  # of the recent rows and the new ones
    values: FloatArray  # assets by rows by columns

    def take(self, numbers: IntArray) -> "Alike":
        """Return some of the assets."""
        assets, before = [self.assets[i] for i in numbers], [self.before[i] for i in numbers]
        return Alike(assets, before, self.rows[numbers], self.days, self.values[numbers])


class Continued(NamedTuple):
    """The result of `continue_features`. The arrays have a row for each row of X."""

    features: FloatArray
    filled: FloatArray  # X with its gaps filled, where `missing` asks for that
    yesterday: FloatArray  # the same for the row before each
    recent: dict[Hashable, Recent]
    unusual: list[Hashable]  # the assets whose last row is unlike their recent rows


def continue_features(
    params: Mapping[str, Any],
    layout: Layout,
    context_of: Callable[[Hashable], Context],
    recent: Mapping[Hashable, Recent],
    data: Dataset,
    keep: bool,
) -> Continued:
    """Build the features of rows that follow the recent ones and, with `keep`, the new state."""
    shape = len(data), len(layout.names())
    check_cells(*shape)
    found = Continued(
        np.empty(shape), np.empty(data.values.shape), np.empty(data.values.shape), {}, []
    )
    clock = time_of_day(data)
    for group in _find_alike(params, layout, recent, data):
        first, before = group.assets[0], group.before[0]
        with about(first):
            context = context_of(first)
            own = layout if before is None else with_usual_rows(layout, before["usual_rows"])
            series = layout.fill_gaps(as_series(data, group.days, group.values[0]), context.missing)
            passed = np.arange(len(group.days) - group.rows.shape[1], len(group.days))
            joined = Joined(series, passed, 0 if before is None else before["origin"])
            if keep:
                check_last_row(own, series, context)
            if len(group.assets) == 1:
                filled, features = series.values[None], own.build(joined, context)[None]
            else:
                filled, features = group.values, own.build_alike(joined, context, group.values)
            if keep:
                clocks = clock[group.rows[:, -1]].tolist()
                found.recent.update(_cut_all(own, joined, context, group, clocks))
                found.unusual.extend(group.assets[i] for i in _find_unusual(group.values))
        found.features[group.rows], found.filled[group.rows] = features, filled[:, passed]
        found.yesterday[group.rows] = np.where(passed[:, None] > 0, filled[:, passed - 1], np.nan)
    return found


def keep_recent(
    layout: Layout, joined: Joined, context: Context, asset: Hashable, clock: int
) -> Recent:
    """Return the state of one asset after a whole series, whose gaps are not filled."""
    raw = joined.series
    group = Alike([asset], [None], joined.passed[None], raw.ordinals, raw.values[None])
    joined = joined._replace(series=layout.fill_gaps(raw, context.missing))
    return _cut_all(layout, joined, context, group, [clock])[asset]


def check_last_row(layout: Layout, series: Dataset, context: Context) -> None:
    """Check the values of a last row too, which elsewhere may stand empty for tomorrow."""
    if not np.isfinite(series.values[-1]).all():
        days = np.append(series.ordinals, series.ordinals[-1] + 1)
        values = np.concatenate([series.values, np.zeros_like(series.values[:1])])
        layout.check_values(as_series(series, days, values), context.missing)


def as_series(like: Dataset, days: IntArray, values: FloatArray) -> Dataset:
    """Return one asset's rows, with the columns of another dataset."""
    index = to_dates(days) if like.dated else pd.Index(days)
    return Dataset(values, like.columns, index, days, like.named, indexed=True)


def with_usual_rows(layout: Layout, usual_rows: list[float]) -> Layout:
    """Return the layout as one asset has it."""
    pairs = zip(layout.variables.items(), usual_rows, strict=True)
    return replace(layout, variables={name: s | {"usual_rows": n} for (name, s), n in pairs})


def _find_alike(
    params: Mapping[str, Any], layout: Layout, recent: Mapping[Hashable, Recent], data: Dataset
) -> Iterator[Alike]:
    """Group the assets whose features can be built together."""
    own_midas, calendar = OwnSeries(params["midas"]).differs, params["calendar"]
    counts_rows = any(isinstance(spec["freq"], int) for spec in layout.variables.values())
    groups: dict[Hashable, list[Any]] = {}
    for (asset, rows), before in zip(data.segments, going_on(recent, data), strict=True):
        key: Hashable = int(rows[0])
        if before is not None and not own_midas:
            dates = before["days"].tobytes(), data.ordinals[rows].tobytes()
            origin = before["origin"] if counts_rows else 0
            key = dates, origin, calendar_key(calendar, asset), *before["usual_rows"]
        groups.setdefault(key, []).append((asset, before, rows))

    filled = [*layout.read_missing(params["missing"]).filled_columns, *layout.static]
    for members in groups.values():
        assets, states, positions = map(list, zip(*members, strict=True))
        rows = np.array(positions)
        days, values = data.ordinals[rows[0]], data.values[rows]
        if states[0] is not None:
            days = np.concatenate([states[0]["days"], days])
            values = np.concatenate([np.array([each["values"] for each in states]), values], axis=1)
        yield from _split_by_gaps(Alike(assets, states, rows, days, values), layout, data, filled)


def _split_by_gaps(
    group: Alike, layout: Layout, data: Dataset, filled: list[str]
) -> Iterator[Alike]:
    """Split a group by the values that are missing. An asset with a gap to fill goes alone."""
    lacking = ~np.isfinite(group.values)
    alone = np.asarray(np.isinf(group.values).any(axis=(1, 2)))
    is_tomorrow = lacking[:, -1, data.columns.index(layout.returns)]
    for column in filled:
        own = lacking[:, :, data.columns.index(column)]
        alone |= own[:, :-1].any(axis=1) | (own[:, -1] & (~is_tomorrow | (column in layout.known)))
    if not alone.any() and (lacking == lacking[0]).all():
        yield group
        return
    patterns: dict[Hashable, list[int]] = {}
    for number, pattern in enumerate(lacking):
        patterns.setdefault(number if alone[number] else pattern.tobytes(), []).append(number)
    yield from (group.take(np.array(numbers)) for numbers in patterns.values())


def _find_unusual(values: FloatArray) -> IntArray:
    """Find the assets whose last row has a gap, a new sign or a size far beyond the rows before."""
    last, earlier = values[:, -1], values[:, -FEWEST_KEPT:-1]
    lowest, largest = earlier.min(axis=1, initial=np.inf), np.abs(earlier).max(axis=1, initial=0)
    is_usual = (np.sign(last) >= np.sign(lowest)) & (np.abs(last) <= _FAR_BEYOND * largest)
    return np.flatnonzero(~is_usual.all(axis=1))


def calendar_key(calendar: Any, asset: Hashable) -> Hashable:
    """Return something that is equal for assets that have the same calendar."""
    if calendar is None:
        return None
    own = own_calendar(calendar, asset)
    return own if isinstance(own, str) else id(own)


def _cut_all(
    layout: Layout, joined: Joined, context: Context, group: Alike, clocks: list[int]
) -> dict[Hashable, Recent]:
    """Return the state of each asset of a group, without the rows that no later one can need."""
    with muted(Warning):
        first = layout.first_row_needed(joined, context)
    first = max(min(first, len(group.days) - FEWEST_KEPT), 0)
    days, values = group.days[first:].copy(), group.values[:, first:].copy()
    for column in [*context.missing.filled_columns, *layout.static] if first else ():
        position = joined.series.columns.index(column)
        for number in np.flatnonzero(np.isnan(values[:, 0, position])):
            earlier = group.values[number, : first + 1, position]
            values[number, 0, position] = fill_forward(earlier)[-1]

    before = group.before[0]
    n_old = 0 if before is None else len(before["days"])
    new_days = group.days[max(n_old - 1, 0) :]
    usual_rows = [float(spec["usual_rows"]) for spec in layout.variables.values()]
    traded: dict[int, int] = {}
    found = {}
    for asset, before, own, clock in zip(group.assets, group.before, values, clocks, strict=True):
        marks = 1 if before is None else before["traded"]
        if marks not in traded:
            traded[marks] = add_days(marks, new_days)
        # Origins differ within a group only if no variable counts rows.
        origin = (joined.n_earlier if before is None else before["origin"]) - first
        found[asset] = Recent(
            days=days,
            values=own,
            clock=clock,
            origin=origin,
            usual_rows=usual_rows,
            traded=traded[marks],
        )
    return found
