"""The rows of data whose columns are a model's own business."""

from typing import Any

import numpy as np
import pandas as pd

from skmidas._data.dates import as_dates, day_numbers, to_dates
from skmidas._data.panel import Panel, find_date_level
from skmidas._data.table import (
    Table,
    check_not_long,
    move_dates_to_index,
    read_index,
    to_pandas,
)
from skmidas._utils.typing import IntArray
from skmidas._utils.validation import warn
from skmidas.exceptions import LookAheadWarning


def own_index(X: Any) -> pd.Index:
    """Give the rows' labels as the user wrote them: the index or the date column."""
    X = to_pandas(X)
    if isinstance(X, pd.Series | pd.DataFrame):
        return (move_dates_to_index(X) if isinstance(X, pd.DataFrame) else X).index
    if not hasattr(X, "shape") and not hasattr(X, "__len__"):
        raise TypeError(f"X must be a DataFrame, a Series or an array; got {X!r}.")
    return pd.RangeIndex(X.shape[0] if hasattr(X, "shape") else len(X))


def read_rows(X: Any) -> Table:
    """Give a table with no columns: a `Panel`, or on X's rising dates, or on positions."""
    if (panel := Panel.of(index := own_index(X))) is not None:
        return panel
    if as_dates(index) is None:
        return _empty_table(pd.RangeIndex(len(index)))
    try:
        return _empty_table(index)
    except ValueError:
        check_not_long(move_dates_to_index(pd.DataFrame(to_pandas(X))), "X")
        raise


def read_dates(X: Any) -> tuple[Table, IntArray | None]:
    """Give X's distinct dates as rows and, for a panel, the place of each row among them."""
    index = getattr(X, "index", None)
    if not isinstance(index, pd.MultiIndex):
        return read_rows(X), None
    if (found := find_date_level(index, "X")) is None:
        if not (rows := read_rows(X)).dated:
            warn(
                "No level of X's index holds dates, so its rows are cut by position. If they are "
                "a panel, folds train on the future: convert that level with pd.to_datetime.",
                LookAheadWarning,
            )
        return rows, None
    days, places = np.unique(day_numbers(found[1]), return_inverse=True)
    return _empty_table(to_dates(days)), places


def _empty_table(index: pd.Index) -> Table:
    index, ordinals = read_index(index, "X")
    return Table(np.empty((len(index), 0)), [], index, ordinals, named=False, indexed=True)
