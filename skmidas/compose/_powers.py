"""The power of the volatility with which each of an asset's own columns grows."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypedDict

import numpy as np

from skmidas._data.dataset import Dataset
from skmidas._data.features import Sample, each_series
from skmidas._data.panel import FEWEST_ROWS, Segment
from skmidas._data.scales import own_columns, running_size, size_of
from skmidas._utils.typing import FloatArray, IntArray

# The slopes from which a power is 1 and 2. Noise in the volatility flattens the steeper ones.
_SLOPES = 0.5, 1.3


class Powers(TypedDict):
    """How the columns are brought into units of the volatility, as plain data."""

    powers: IntArray  # of each column
    signed: bool  # whether the first column is
    groups: list[tuple[list[int], bool]]  # columns whose units differ by asset, and their sign
    factors: dict[Hashable, list[float]]  # by asset, what takes out each group's units
    young: dict[Hashable, tuple[IntArray, FloatArray]]  # days and rows of assets with no factors


def measure_powers(data: Dataset, sigma: FloatArray, variance: str | None) -> Powers:
    """Find the powers on the training rows; `variance` is the raw column that sigma² forecasts."""
    samples = [(features, sigma[rows]) for features, rows in each_series(data)]
    guide = max(samples, key=lambda sample: len(sample[1]))[0]
    signed = np.asarray((data.values < 0).any(axis=0))
    blocks = {block[0]: name for name, block in guide.blocks.items()}
    first = data.columns.raw_columns[0]
    sure = {"rv_midas": 2, first: 1 if signed[0] else None, variance: 2}
    powers, groups = np.zeros(len(data.columns), dtype=int), []
    for group in own_columns(samples, guide):
        lead = group[0]
        name = blocks.get(lead) or data.columns.raw_columns[lead]
        if lead in blocks and not signed[lead] and name in ("rv", first):
            # The returns' squares, by period.
            name = "rv_midas"
        # Where no column holds returns, a MIDAS variable may be a variance's square.
        power = sure.get(name) if name and (signed[0] or lead not in blocks) else None
        if power is None:
            power = int(np.searchsorted(_SLOPES, _slope(samples, guide.daily.get(str(name), lead))))
            groups.append((group, bool(signed[lead])))
        powers[group] = power
    found = Powers(powers=powers, signed=bool(signed[0]), groups=[], factors={}, young={})
    if data.is_panel and groups:
        found["groups"] = groups
        for asset, rows in data.assets:
            factors = _factors(data.values[rows], found, size_of)
            if len(rows) >= FEWEST_ROWS and not np.isnan(factors).any():
                found["factors"][asset] = factors
            else:
                found["young"][asset] = data.ordinals[rows], data.values[rows]
    return found


def divide_columns(data: Dataset, sigma: FloatArray, rows: IntArray, found: Powers) -> FloatArray:
    """Return some rows, whose volatility is `sigma`, with their own columns free of it."""
    values = data.values
    if found["groups"] and data.is_panel:
        values = values.copy()
        for asset, own in data.assets:
            factors = found["factors"].get(asset)
            if factors is None or np.isnan(factors).any():
                factors = _running_factors(data, Segment(asset, own), found)
            for (group, _), factor in zip(found["groups"], factors, strict=True):
                values[np.ix_(own, np.array(group))] /= np.reshape(factor, (-1, 1))
    return values[rows] / sigma[:, None] ** found["powers"]


def add_young_rows(data: Dataset, found: Powers) -> dict[Hashable, tuple[IntArray, FloatArray]]:
    """Return the days and rows of the assets that have no factors, with their new ones added."""
    young = dict(found["young"])
    for asset, rows in data.assets if found["groups"] and data.is_panel else ():
        if asset not in found["factors"]:
            days, values = young.get(asset, (data.ordinals[:0], data.values[:0]))
            earlier = days < data.ordinals[rows[0]]
            young[asset] = (
                np.concatenate([days[earlier], data.ordinals[rows]]),
                np.concatenate([values[earlier], data.values[rows]]),
            )
    return young


def _running_factors(data: Dataset, segment: Segment, found: Powers) -> list[Any]:
    """Return a young asset's factors on each row, from its rows so far, training rows included."""
    values, n_earlier = data.values[segment.rows], 0
    if trained := found["young"].get(segment.asset):
        days, rows = trained
        n_earlier = int(np.searchsorted(days, data.ordinals[segment.rows[0]]))
        values = np.concatenate([rows[:n_earlier], values])
    factors = _factors(values, found, partial(running_size, steady=False))
    return [each[n_earlier:] for each in factors]


def _factors(values: FloatArray, found: Powers, size: Callable[..., Any]) -> list[Any]:
    """Return each group's size in one asset, over its volatility to the group's power."""
    sigma = size(values[:, 0], found["signed"]) ** (1 if found["signed"] else 0.5)
    return [
        size(values[:, group[0]], signed) / sigma ** found["powers"][group[0]]
        for group, signed in found["groups"]
    ]


def _slope(samples: Sequence[Sample], column: int) -> float:
    """Regress the log size of a column on the log volatility, within each series."""
    covariance = spread = 0.0
    for features, sigma in samples:
        sizes = np.abs(features.values[:, column])
        if (usable := (sizes > 0) & (sigma > 0)).any():
            logs = np.log(sigma[usable])
            logs -= logs.mean()
            covariance += logs @ np.log(sizes[usable])
            spread += logs @ logs
    return covariance / spread if spread > 1e-12 else 0.0
