"""The labels of rows, for data whose columns are a model's own business."""

from typing import Any

import pandas as pd

from skmidas._dates import as_dates
from skmidas._table import move_dates_to_index, read_index, to_pandas


def read_labels(X: Any, what: str = "X") -> pd.Index:
    """Give the rows' dates, which must rise; else their index; else their positions."""
    X = to_pandas(X)
    if not hasattr(X, "shape") and not hasattr(X, "__len__"):
        raise TypeError(f"{what} must be a DataFrame, a Series or an array; got {X!r}.")
    if not isinstance(X, pd.Series | pd.DataFrame):
        return pd.RangeIndex(X.shape[0] if hasattr(X, "shape") else len(X))
    index = move_dates_to_index(X).index if isinstance(X, pd.DataFrame) else X.index
    return index if as_dates(index) is None else read_index(index, what)[0]
