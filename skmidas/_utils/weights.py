"""Sums and means of rows that may have weights. None stands for equal weights."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from skmidas._utils.arrays import mean
from skmidas._utils.typing import BoolArray, FloatArray

# The weights of each series in a fit.
Weights: TypeAlias = Sequence[FloatArray] | None


def weighted_sum(values: FloatArray, weight: FloatArray | None) -> float:
    """Return the sum of the values, each times its weight."""
    return float(values.sum() if weight is None else values @ weight)


def weighted_mean(values: FloatArray, weight: FloatArray | None) -> float:
    """Return the weighted mean; the plain one if these rows happen to have no weight at all."""
    if weight is None or not weight.any():
        return float(mean(values))
    return float(values @ weight / weight.sum())


def effective_rows(weight: FloatArray) -> float:
    """Return Kish's number of equally weighted rows that would give as precise a mean."""
    return float(weight.sum() ** 2 / (weight @ weight))


def select(weight: FloatArray | None, rows: BoolArray | slice) -> FloatArray | None:
    """Return the weights of some rows."""
    return None if weight is None else weight[rows]


def join_weights(weights: Weights, rows: slice = slice(None)) -> FloatArray | None:
    """Set the weights of several series, or of some rows of each, end to end."""
    return None if weights is None else np.concatenate([weight[rows] for weight in weights])


def each_weight(weights: Weights, n_series: int) -> Sequence[FloatArray | None]:
    """Return the weights of each series."""
    return [None] * n_series if weights is None else weights


def as_panel(weight: FloatArray | None) -> Weights:
    """Return the weights of one series as those of a panel of one."""
    return None if weight is None else [weight]


def counted(rows: BoolArray, weight: FloatArray | None) -> BoolArray:
    """Narrow a mask to the rows that have some weight."""
    return rows if weight is None else rows & (weight > 0)
