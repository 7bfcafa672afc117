"""Small operations on arrays."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from skmidas._utils.typing import Data, FloatArray, IntArray


def find_runs(labels: IntArray | FloatArray) -> tuple[IntArray, IntArray]:
    """Return the first position and the length of each run of equal labels, or of equal rows."""
    edges = find_edges([labels], len(labels))
    return edges[:-1], edges[1:] - edges[:-1]


def find_edges(arrays: Iterable[IntArray | FloatArray], n_rows: int) -> IntArray:
    """List row 0, each row that differs from the last in any of some arrays, and `n_rows`."""
    changes = np.zeros(n_rows + 1, dtype=bool)
    changes[0] = changes[-1] = True
    inner = changes[1:-1]
    for labels in arrays:
        differ = labels[1:] != labels[:-1]
        inner |= differ if differ.ndim == 1 else differ.any(axis=1)
    return changes.nonzero()[0]


def take_columns(values: FloatArray, positions: list[int]) -> FloatArray:
    """Select one or more columns, with no copy if they stand side by side."""
    first, stop = positions[0], positions[-1] + 1
    return values[:, first:stop] if positions == list(range(first, stop)) else values[:, positions]


def mean(values: FloatArray) -> float:
    """Return what `np.mean` does for one or more floats, without its cost for each call."""
    return np.add.reduce(values, axis=None) / values.size


def median(values: IntArray) -> float:
    """Return what `np.median` does for some integers, without its cost for each call."""
    ordered = np.sort(values)
    return (int(ordered[(len(values) - 1) // 2]) + int(ordered[len(values) // 2])) / 2


def distinct(values: IntArray) -> IntArray:
    """Return what `np.unique` does, several times as quickly."""
    return np.sort(pd.unique(values))


def stack_rows(parts: Iterable[FloatArray], n_rows: int) -> FloatArray:
    """Set tables end to end, with each column contiguous. Only one part is in memory at a time."""
    table, first = np.empty((n_rows, 0)), 0
    for part in parts:
        if not first:
            table = np.empty((n_rows, part.shape[1]), order="F")
        table[first : first + len(part)] = part
        first += len(part)
    return table


def take_rows(X: Data, rows: IntArray) -> Data:
    """Select rows of a DataFrame, a Series or an array by position."""
    if not isinstance(X, pd.Series | pd.DataFrame):
        return X[rows] if hasattr(X, "shape") else np.asarray(X)[rows]
    if len(rows) and rows[0] >= 0 and (rows[1:] - rows[:-1] == 1).all() and rows[-1] < len(X):
        # pandas is twice as quick with a slice.
        return X.iloc[rows[0] : rows[-1] + 1].copy()
    return X.iloc[rows]


def rising(positions: IntArray) -> IntArray:
    """Sort positions and drop repeats, unless they rise already."""
    return (
        positions
        if positions.ndim == 1 and (positions[1:] > positions[:-1]).all()
        else np.unique(positions)
    )


def as_slice(positions: IntArray) -> slice | IntArray:
    """Turn rising positions into a slice if they have no gap, since a slice needs no copy."""
    if positions[-1] - positions[0] == len(positions) - 1:
        return slice(positions[0], positions[-1] + 1)
    return positions
