"""Column labels into and out of pandas, which is slow at both where it keeps text in Arrow."""

from collections import deque
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from skmidas._utils.typing import FloatArray

# Before pandas 3, users could write into an Index, so none may be shared or remembered.
_READ_ONLY = int(pd.__version__.partition(".")[0]) >= 3
_recent: deque[tuple[pd.Index, tuple[Any, ...]]] = deque(maxlen=8)


def to_index(names: Iterable[str], dtype: Any = None) -> pd.Index:
    """Return names as an Index of their own."""
    index = _index_of(tuple(names), dtype)
    return index.view() if _READ_ONLY else index.copy(deep=True)


def frame_of(columns: Mapping[str, FloatArray]) -> pd.DataFrame:
    """Return what `pd.DataFrame` does for columns of floats, without its cost for each column."""
    return pd.DataFrame(np.array(list(columns.values())).T, columns=to_index(columns), copy=False)


@lru_cache(maxsize=64)  # keyed by all that the Index is made of
def _index_of(names: tuple[str, ...], dtype: Any) -> pd.Index:
    return pd.Index(names, dtype=dtype)


def to_labels(index: pd.Index) -> tuple[Any, ...]:
    """List an Index. The key of the last few is `Index.is_`, which holds for views alone."""
    for known, labels in tuple(_recent):
        if index.is_(known):
            return labels
    labels = tuple(index.tolist())
    if _READ_ONLY:
        _recent.appendleft((index, labels))
    return labels
