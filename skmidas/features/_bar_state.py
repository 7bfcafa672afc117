"""What an updated `OhlcvFeatures` keeps of the past, in place of running over all the bars again.

The recursions stop short of the latest date, and that date's bars are kept as they are. So more
assets can still arrive for that date, and so can its implied volatility.

All stored prices are on one basis, that of the training rows. After a split or a dividend, it is
the new rows that are converted.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from skmidas._calendar.traded import add_days
from skmidas._core.receiving import N_RECOGNISED
from skmidas._data.blocks import time_of_day
from skmidas._data.dataset import Dataset
from skmidas._data.panel import going_on
from skmidas._utils.scans import PRECISION
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.features._bars import ROUNDING, Bars, Wanted, change_of_basis, has_close
from skmidas.features._recent import FEWEST_KEPT
from skmidas.features._running import State


class Settled(TypedDict):
    """The state of the recursions before the latest date. The arrays have a row for each asset."""

    assets: list[Hashable]
    state: State
    latest_day: int
    latest_bars: FloatArray  # NaN for an asset that has no bar on that day


class Basis(TypedDict):
    """How one asset's prices and volume have been adjusted since the training rows."""

    factors: FloatArray  # each column as the user now has it, over the column as it is stored
    until: int  # the last day that was stored before the latest adjustment


def continue_bars(
    settled: Settled, recent: Mapping[Hashable, Any], data: Dataset
) -> tuple[Bars, Wanted, State]:
    """Return the latest date's bars followed by the new ones, the new rows, and the state."""
    assets, row_series = list(settled["assets"]), np.empty(len(data), dtype=np.intp)
    numbers = {asset: number for number, asset in enumerate(assets)}
    for (asset, rows), before in zip(data.segments, going_on(recent, data), strict=True):
        if before is None:
            numbers[asset] = len(assets)
            assets.append(asset)
        row_series[rows] = numbers[asset]

    waiting, known = np.flatnonzero(~np.isnan(settled["latest_bars"]).all(axis=1)), has_close(data)
    series = np.append(waiting, row_series[known])
    days = np.append(np.full(len(waiting), settled["latest_day"]), data.ordinals[known])
    order = np.lexsort([days, series])
    values = np.concatenate([settled["latest_bars"][waiting], data.values[known]])[order]
    lengths = np.bincount(series, minlength=len(assets))
    columns = dict(zip(data.columns, np.ascontiguousarray(values.T), strict=True))
    bars = Bars(assets, lengths, days[order], columns, is_new=order >= len(waiting))

    state = {}
    for name, stored in settled["state"].items():
        empty = np.nan if stored.dtype.kind == "f" else 0
        shape = len(assets) - len(stored), *stored.shape[1:]
        state[name] = np.concatenate([stored, np.full(shape, empty, stored.dtype)])
    return bars, Wanted(row_series, data.ordinals), state


def before_latest_day(bars: Bars) -> Bars:
    """Return the bars without those of the latest date."""
    kept = bars.days < bars.days.max()
    lengths = np.bincount(bars.series[kept], minlength=len(bars.assets))
    columns = {name: values[kept] for name, values in bars.columns.items()}
    return Bars(bars.assets, lengths, bars.days[kept], columns, bars.is_new[kept])


def settle(bars: Bars, state: State) -> Settled:
    """Keep each asset's last series, given the state after `before_latest_day`."""
    latest = np.flatnonzero(bars.days == bars.days.max())
    latest_bars = np.full((len(bars.assets), len(bars.columns)), np.nan)
    latest_bars[bars.series[latest]] = _table(bars, latest)
    numbers = {asset: number for number, asset in enumerate(bars.assets)}
    kept = list(numbers.values())
    return Settled(
        assets=list(numbers),
        state={name: values[kept] for name, values in state.items()},
        latest_day=int(bars.days.max()),
        latest_bars=latest_bars[kept],
    )


def keep_recent(
    recent: Mapping[Hashable, Any], n_stored: int, bars: Bars, data: Dataset
) -> dict[Hashable, Any]:
    """Add to each asset's last rows, by which repeats are recognised and the next rows dated.

    The first `n_stored` series continue `recent`, and `data` ends with each asset's last row.
    """
    clock, found = time_of_day(data), dict(recent)
    clocks = {asset: int(clock[rows[-1]]) for asset, rows in data.segments}
    stops, table = np.cumsum(bars.lengths).tolist(), _table(bars, slice(None))
    marked: dict[tuple[int, bytes], int] = {}  # most assets trade on the same days
    for number, (asset, length) in enumerate(zip(bars.assets, bars.lengths.tolist(), strict=True)):
        if asset not in clocks or not length:
            continue
        rows = slice(stops[number] - length, stops[number])
        days, values, traded = bars.days[rows], table[rows], 1
        added = days
        if number < n_stored:
            before = recent[asset]
            new = days > before["days"][-1]
            added, traded = np.append(before["days"][-1], days[new]), before["traded"]
            days = np.append(before["days"], days[new])
            values = np.concatenate([before["values"], values[new]])
        if (key := (traded, added.tobytes())) not in marked:
            marked[key] = add_days(traded, added)
        found[asset] = {
            "days": days[-FEWEST_KEPT:].copy(),
            "values": values[-N_RECOGNISED:].copy(),
            "clock": clocks[asset],
            "traded": marked[key],
        }
    return found


def _table(bars: Bars, rows: IntArray | slice) -> FloatArray:
    return np.column_stack([values[rows] for values in bars.columns.values()])


def to_stored_basis(
    data: Dataset,
    stored: FloatArray,
    bases: Mapping[Hashable, Basis],
    recent: Mapping[Hashable, Any],
) -> tuple[Dataset, dict[Hashable, Basis]]:
    """Convert rows to the basis of the stored prices, and return each asset's basis after them.

    `stored` has the stored copy of each row that is sent again, and NaN for the others.
    """
    values, bases = data.values / row_factors(data, bases), dict(bases)
    is_repeat = ~np.isnan(stored).all(axis=1) & has_close(data)
    is_same = np.isclose(values, stored, rtol=PRECISION, atol=0, equal_nan=True)
    differs = is_repeat & ~is_same.all(axis=1)
    for asset, rows in data.segments if differs.any() else ():
        if not differs[rows].any():
            continue
        basis = bases.get(asset) or Basis(factors=np.ones(len(data.columns)), until=0)
        # An adjustment changes all the earlier rows, so it shows on the first one that is sent.
        first = rows[is_repeat[rows]][0]
        change = change_of_basis(stored[first], values[first], data.columns)
        if differs[first] and (change != 1).any():
            values[rows] /= change
            basis = Basis(factors=basis["factors"] * change, until=int(recent[asset]["days"][-1]))
            bases[asset] = basis
        # Providers round the adjusted prices, which is no revision.
        old = rows[is_repeat[rows] & (data.ordinals[rows] <= basis["until"])]
        is_rounded = np.isclose(values[old], stored[old], rtol=ROUNDING, atol=0)
        values[old] = np.where(is_rounded & (basis["factors"] != 1), stored[old], values[old])
    return replace(data, values=values), bases


def row_factors(data: Dataset, bases: Mapping[Hashable, Basis]) -> FloatArray:
    """Return, for each value of some rows, the factor of its asset's basis."""
    factors = np.ones(data.values.shape)
    for asset, rows in data.segments:
        if asset in bases:
            factors[rows] = bases[asset]["factors"]
    return factors
