"""Quantiles of a sample whose values have weights."""

from typing import Any

import numpy as np

from skmidas._utils.typing import FloatArray, Levels


def weighted_quantile(values: FloatArray, levels: Levels, weight: FloatArray | None) -> Any:
    """Interpolate linearly between the sorted values. Equal weights give `np.quantile`."""
    if weight is None:
        return np.quantile(values, levels)
    values, weight = values[weight > 0], weight[weight > 0]
    order = np.argsort(values, kind="stable")
    # Each value stands at the middle of its own weight.
    middles = np.cumsum(weight[order]) - weight[order] / 2
    return np.interp(middles[0] + levels * (middles[-1] - middles[0]), middles, values[order])
