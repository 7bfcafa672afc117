"""Reading whatever users pass as X and y into a checked `Dataset`."""

import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.utils import check_array, column_or_1d

from skmidas._calendar.dates import as_dates, day_numbers, format_day, to_dates
from skmidas._data.dataset import Dataset
from skmidas._data.frames import (
    carried_index,
    check_not_long,
    in_native_order,
    move_dates_to_index,
    own_index,
    read_index,
    to_floats,
    to_pandas,
)
from skmidas._data.labels import to_labels
from skmidas._data.long_tables import index_by_asset, long_table_dates
from skmidas._data.panel import find_date_level, read_panel
from skmidas._data.schema import Schema
from skmidas._data.table import check_no_holes
from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import Data, FloatArray, IntArray
from skmidas._utils.validation import check_cells
from skmidas.exceptions import LookAheadWarning


def read_dataset(X: Data, what: str = "X") -> Dataset:
    """Read the numbers and the labels of a DataFrame, a Series or a 2-D array."""
    if isinstance(X, Dataset):
        if X.columns:
            return X
        return replace(read_dataset(X.X, what), y=X.y, weight=X.weight, roles=X.roles)
    frame = to_pandas(X)
    has_labels = isinstance(X, pd.Series | pd.DataFrame) or carried_index(X) is not None
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("return" if frame.name is None else frame.name)
    if len(shape := getattr(frame, "shape", ())) == 2:
        check_cells(*shape)
    if not isinstance(frame, pd.DataFrame):
        values = check_array(frame, dtype=np.float64, ensure_all_finite=False, input_name=what)
        columns, index = _numbered(values.shape[1]), pd.RangeIndex(len(values))
        return Dataset(values, columns, index, index.to_numpy(), named=False, indexed=False, X=X)

    panel = read_panel(frame.index, what)
    if panel is None:
        frame = move_dates_to_index(frame)
    if not (labels := to_labels(frame.columns)) or not len(frame.index):
        raise ValueError(f"{what} has no {'columns' if len(frame) else 'rows'}: pass some data.")
    named = not all(isinstance(label, int) for label in labels)
    columns = Schema(map(str, labels)) if named else _numbered(len(labels))
    if len(set(columns)) < len(columns):
        repeated = [name for name, count in Counter(columns).items() if count > 1]
        raise ValueError(f"{what} has several columns named {listing(repeated)}. Rename them.")
    try:
        values = to_floats(frame, what)
        index, ordinals = (frame.index, panel.days) if panel else read_index(frame.index, what)
    except ValueError:
        check_not_long(frame, what)
        raise
    indexed = has_labels or isinstance(index, pd.DatetimeIndex)
    return Dataset(values, columns, index, ordinals, named, indexed, panel, X=X)


def read_table(X: Data, what: str = "X") -> Dataset:
    """Do `read_dataset` where only one series will do."""
    data = read_dataset(X, what)
    if data.is_panel:
        read_index(data.index, what)  # says what the index must hold
    return data


def read_rows(X: Data, asset: Hashable = None) -> Dataset:
    """Read only the labels of X's rows: assets and dates, rising dates, or else positions.

    `asset` is the column that names the assets, if X is a long table.
    """
    if isinstance(X, Dataset):
        return X
    try:
        data = rows_of(own_index(index_by_asset(X, asset)))
    except ValueError:
        if asset is None:
            check_not_long(move_dates_to_index(pd.DataFrame(to_pandas(X))), "X")
        raise
    return replace(data, X=in_native_order(X))


def rows_of(index: pd.Index) -> Dataset:
    """Return the rows that an index labels, with no columns."""
    if panel := read_panel(index):
        ordinals = panel.days
    elif as_dates(index) is None:
        index, ordinals = pd.RangeIndex(len(index)), np.arange(len(index))
    else:
        index, ordinals = read_index(index, "X")
    return Dataset(np.empty((len(index), 0)), Schema(), index, ordinals, False, True, panel)


def numeric_columns(data: Dataset) -> Dataset:
    """Return the rows with those named columns of X that hold numbers, for a check to look at."""
    frame = to_pandas(data.X)
    if data.columns or not isinstance(frame, pd.Series | pd.DataFrame):
        return data
    frame = pd.DataFrame(frame).select_dtypes("number")
    values = frame.to_numpy(np.float64, na_value=np.nan)
    return replace(data, values=values, columns=Schema(map(str, frame.columns)), named=True)


def read_dates(X: Data) -> tuple[Dataset, IntArray | None]:
    """Return X's distinct dates as rows and, for a panel, the place of each row among them."""
    index = getattr(X, "index", None)
    if not isinstance(index, pd.MultiIndex):
        if (dates := long_table_dates(X)) is None:
            return read_rows(X), None
    elif (found := find_date_level(index, "X")) is not None:
        dates = found[1]
    else:
        if not (rows := read_rows(X)).dated:
            warn(
                "No level of X's index holds dates, so its rows are cut by position. If they are "
                "a panel, folds train on the future: convert that level with pd.to_datetime.",
                LookAheadWarning,
            )
        return rows, None
    days, places = np.unique(day_numbers(dates), return_inverse=True)
    return rows_of(to_dates(days)), places


def read_column(values: Data, what: str, *, panel: bool = False) -> Dataset:
    """Read one column: of one series or, with `panel`, of any number of them.

    Only pandas' labels or a date column place its rows.
    """
    labelled = isinstance(values, pd.Series | pd.DataFrame)
    values = to_pandas(values)
    if np.ndim(values) not in (1, 2):
        raise TypeError(f"{what} must hold one value for each day; got {type(values).__name__}.")
    read = read_dataset if panel else read_table
    data = read(pd.DataFrame(values), what)
    if len(data.columns) != 1:
        raise ValueError(f"{what} must be one column; got {listing(data.columns)}.")
    if len(bad := np.flatnonzero(np.isinf(data.values))):
        raise ValueError(f"{what} contains infinity at {data.label(bad[0])}. Correct that value.")
    return replace(data, indexed=labelled or data.dated)


def with_target(data: Dataset, y: Data) -> Dataset:
    """Return the data with y, which is read unless the data hold it already."""
    return data if y is data.y else replace(data, y=read_target(y, data))


def read_target(y: Data, rows: Dataset) -> FloatArray:
    """Read y for the rows of X. Leading NaN is warm-up, and a last NaN is tomorrow."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    y, index = to_pandas(y), None
    if isinstance(y, pd.Series | pd.DataFrame):
        if y.ndim == 2 and (y := move_dates_to_index(y)).shape[1] != 1:
            raise ValueError(
                f"y must be one column; got {listing(y.columns)}. If these are assets, make a "
                'panel from the table with its dates: X = to_panel(y), and y = X["value"]. If '
                "they are prices, use log_returns."
            )
        index, values = y.index, to_floats(y, "y")[:, 0]
    elif type(y) is np.ndarray and y.ndim == 1 and y.dtype == np.float64:
        values = y
    else:
        values = column_or_1d(y, dtype=np.float64, warn=True)
    if len(values) != len(rows):
        span = ""
        if index is not None and len(index) and (dates := as_dates(index)) is not None:
            span = " ({} to {})".format(*map(format_day, day_numbers(dates[[0, -1]])))
        raise ValueError(
            f"X and y have different lengths: X has {len(rows)} rows ({rows.span()}) and y has "
            f"{len(values)}{span}. Take both from the same rows."
        )
    if index is not None and index is not rows.index:
        rows.check_same_rows(index)
    if np.isfinite(values).all():
        return np.array(values)
    if np.isnan(values).all():
        raise ValueError("Input y contains NaN and nothing else.")
    for segment in rows.segments:
        own = values[segment.rows]
        check_no_holes(own[:-1] if np.isnan(own[-1]) else own, "y", rows, segment.rows)
    return np.array(values)


def with_weights(data: Dataset, sample_weight: Data) -> Dataset:
    """Return the data with these weights, which are read unless the data hold them already."""
    if sample_weight is data.weight:
        return data
    return replace(data, weight=read_weights(sample_weight, data))


def read_weights(sample_weight: Data, rows: Dataset) -> FloatArray | None:
    """Read a weight for each row of X. One number stands for all the rows, as in scikit-learn."""
    if sample_weight is None:
        return None
    weights, index = to_pandas(sample_weight), None
    if isinstance(weights, pd.DataFrame):
        weights = move_dates_to_index(weights)
    if isinstance(weights, pd.Series | pd.DataFrame):
        index, values = weights.index, to_floats(weights, "sample_weight")
        values = values[:, 0] if values.shape[1] == 1 else values
    else:
        try:
            values = np.asarray(weights, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(f"sample_weight must hold a number for each row ({error}).") from None
    if values.ndim == 0:
        values = np.full(len(rows), values)
    if values.shape != (len(rows),):
        raise ValueError(
            f"sample_weight must have one value for each of the {len(rows)} rows of X, but its "
            f"shape is {values.shape}. Take both from the same rows."
        )
    if index is not None and index is not rows.index:
        try:
            rows.check_same_rows(index)
        except ValueError as error:
            raise ValueError(re.sub(r"\by\b", "sample_weight", str(error))) from None
    if len(bad := np.flatnonzero(~np.isfinite(values) | (values < 0))):
        raise ValueError(
            f"sample_weight is {values[bad[0]]} at {rows.label(bad[0])}. Weights must be finite "
            "and not negative. To leave a row out of the fit, give it a weight of 0."
        )
    if not values.any():
        raise ValueError("All weights in sample_weight are zero. Give some rows a positive weight.")
    return np.array(values)


def check_finite_array(data: Dataset, advice: str, stop: int | None = None) -> None:
    """Refuse NaN in a bare array, where nothing tells warm-up from a fault."""
    if not (data.named or data.indexed or np.isfinite(data.values[:stop]).all()):
        row, column = np.argwhere(~np.isfinite(data.values))[0]
        raise ValueError(
            f"X is an array with no column names, and contains NaN or infinity in column "
            f"{column}, row {row}. {advice}"
        )


def _numbered(n_columns: int) -> Schema:
    return Schema(f"x{i}" for i in range(n_columns))
