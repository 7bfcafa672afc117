"""Each asset's scale, which lets one model serve assets of any size and in any units."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np

from skmidas._data.features import Features, Sample, is_lag_of
from skmidas._data.panel import FEWEST_ROWS
from skmidas._data.schema import LOG_BASE
from skmidas._utils.typing import FloatArray
from skmidas._utils.weights import (
    Weights,
    each_weight,
    select,
    weighted_mean,
)

# An asset, and the first day of its segment.
Key = tuple[Hashable, int]


class Scales(TypedDict):
    """The scales of a panel's training rows, as plain data."""

    groups: list[tuple[list[int], bool]]  # columns that share a scale, and whether they are signed
    sizes: dict[Key, FloatArray]  # the scale of each group, and then that of y
    target: tuple[int, int, float]  # y's scale is this group's, to this power, times this ratio


def key_of(features: Features) -> Key:
    """Name the training segment to which a series was joined."""
    if features.first_day is not None:
        return features.asset, features.first_day
    return features.asset, int(features.ordinals[min(features.n_earlier, len(features) - 1)])


def fewest_rows(longest: int) -> int:
    """Count the training rows that give a segment a scale, where the longest has so many."""
    return min(FEWEST_ROWS, longest // 2 + 1)


def measure_scales(samples: Sequence[Sample], weights: Weights = None) -> Scales:
    """Measure each segment that is long enough: by the mean, or the root mean square if signed."""
    longest, y = max(samples, key=lambda sample: len(sample[1]))
    signed = np.any([(features.values < 0).any(axis=0) for features, _ in samples], axis=0)
    groups = [(group, bool(signed[group[0]])) for group in own_columns(samples, longest)]
    sources = [longest.columns.raw_columns[group[0]] for group, _ in groups]
    copies = (i for i, name in enumerate(sources) if name in longest.daily)
    # A y that is a column of X must stay equal to it.
    twin = next((i for i in copies if is_lag_of(longest, str(sources[i]), y)), None)
    y_signed = any((y < 0).any() for _, y in samples)

    sizes = {}
    for (features, y), weight in zip(samples, each_weight(weights, len(samples)), strict=True):
        if np.count_nonzero(~np.isnan(y)) >= fewest_rows(len(longest)):
            before = None if weight is None else np.append(weight[0], weight[:-1])  # of the lags
            own = [size_of(features.values[:, group[0]], sign, before) for group, sign in groups]
            sizes[key_of(features)] = np.array(
                [*own, size_of(y, y_signed, weight) if twin is None else own[twin]]
            )
    if not sizes:
        raise ValueError(longest.explain_no_rows())
    source, power = (0, 1 if y_signed else 2) if twin is None else (twin, 1)
    ratio = np.exp(
        np.nanmean([np.log(each[-1] / each[source] ** power) for each in sizes.values()])
    )
    return {"groups": groups, "sizes": sizes, "target": (source, power, float(ratio))}


def rescale(features: Features, scales: Scales) -> tuple[Features, FloatArray]:
    """Divide a series by its scale, and give each row's size of y; NaN while there is none.

    A series with no training rows has, on each row, the scale of its own earlier rows.
    """
    groups, known = scales["groups"], scales["sizes"].get(key_of(features))
    values = features.values.copy(order="F")
    sizes = []
    for i, (group, signed) in enumerate(groups):
        size = np.full(len(values), np.nan if known is None else known[i])
        if np.isnan(size[0]):
            size = running_size(values[:, group[0]], signed)
        values[:, group] /= size[:, None]
        sizes.append(size)
    if LOG_BASE in features.signals:
        values[:, features.signals[LOG_BASE]] -= np.log(sizes[0])
    if known is not None:
        return replace(features, values=values), np.full(len(values), known[-1])
    source, power, ratio = scales["target"]
    young = np.cumsum(~np.isnan(features.values[:, groups[source][0][0]])) < FEWEST_ROWS
    # These rows have the scale of the one after them, even if the first has its lag.
    young[:FEWEST_ROWS] = True
    return replace(features, values=values), np.where(young, np.nan, ratio * sizes[source] ** power)


def return_scale(features: Features, scales: Scales) -> float:
    """Return what the returns on a series' last row are divided by."""
    known = scales["sizes"].get(key_of(features))
    return float(running_size(features.yesterday(), True)[-1] if known is None else known[0])


def scale_samples(samples: list[Sample], scales: Scales) -> list[Sample]:
    """Bring the series that have a scale to a comparable size. The others stay out of the fit."""
    scaled: list[Sample] = []
    for features, y in samples:
        if key_of(features) in scales["sizes"]:
            features, sizes = rescale(features, scales)
            scaled.append((features, y / sizes))
    return scaled


def own_columns(samples: Sequence[Sample], guide: Features) -> list[list[int]]:
    """Group the columns that are built from the asset, each group's latest value first."""
    groups: dict[str, list[int]] = {name: [position] for name, position in guide.daily.items()}
    for position, raw in enumerate(guide.columns.raw_columns):
        if raw is not None and position not in groups.setdefault(raw, []):
            groups[raw].append(position)

    own = list(groups.values())
    for name, block in guide.blocks.items():
        shared = _is_shared(block[0], samples, guide)
        if shared is None:
            # With no other asset to compare, the names that MidasFeatures gives are the evidence.
            shared = not (name == "rv" or name in groups) or _precedes_returns(block[0], guide)
        if not shared:
            own.append(block)
    for position in guide.signals.values():
        is_forecast = guide.columns.meanings[position].kind is None
        if is_forecast and not _is_shared(position, samples, guide):
            own.append([position])
    return own


def _is_shared(column: int, samples: Sequence[Sample], guide: Features) -> bool | None:
    """Tell whether different assets have the same values on the same dates, as of a macro variable.

    Return None if there are no such dates to compare.
    """
    n_same = n_compared = 0
    for features, _ in samples:
        if features is not guide:
            rows = np.minimum(np.searchsorted(guide.ordinals, features.ordinals), len(guide) - 1)
            gaps = features.values[:, column] - guide.values[rows, column]
            comparable = (guide.ordinals[rows] == features.ordinals) & ~np.isnan(gaps)
            # A copy of an asset would share every column with it.
            comparable &= features.values[:, 0] != guide.values[rows, 0]
            n_same += int((gaps[comparable] == 0).sum())
            n_compared += int(comparable.sum())
    # A day's holiday may shift a lag that counts rows.
    return n_same >= 0.8 * n_compared if n_compared else None


def _precedes_returns(column: int, features: Features) -> bool:
    """Tell whether a column has a value on a row with no past, and so comes from elsewhere."""
    first_row = features.values[0]
    has_past = not features.daily or not np.isnan(first_row[list(features.daily.values())]).all()
    return not has_past and not np.isnan(first_row[column])


def size_of(values: FloatArray, signed: bool, weight: FloatArray | None = None) -> float:
    """Return the scale of the known values: NaN if there are none, and 1 if all are zero."""
    known = ~np.isnan(values)
    if not known.any():
        return np.nan
    mean = weighted_mean(values[known] ** 2 if signed else values[known], select(weight, known))
    return float(np.sqrt(mean) if signed else mean) or 1.0


def running_size(values: FloatArray, signed: bool, *, steady: bool = True) -> FloatArray:
    """Return the scale of the values up to each row."""
    counts = np.maximum(np.cumsum(~np.isnan(values)), 1)
    means = np.nancumsum(values**2 if signed else np.abs(values)) / counts
    sizes = np.sqrt(means) if signed else means
    if steady:
        # The first rows get no forecast, so a recursion may start from the scale after them.
        sizes[:FEWEST_ROWS] = sizes[min(FEWEST_ROWS, len(sizes) - 1)]
    return np.where(sizes > 0, sizes, 1.0)
