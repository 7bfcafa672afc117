"""Reading whatever users pass as X and y into one checked form."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.utils import check_array, column_or_1d

from skmidas._data.dates import as_dates, day_numbers, format_day
from skmidas._data.labels import to_index, to_labels
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_cells, listing

T = TypeVar("T", bound="Table")

_AHEAD = " If y looks forward, pass each day's own value and use MultiDayRegressor."
# The key under which a polars frame of ours carries the labels of its rows.
_INDEX = "skmidas_index"
_NO_INDEX = pd.RangeIndex(0)


@dataclass(frozen=True)
class Table:
    """Rows of numbers in time order. It may share the caller's memory: never write to it."""

    values: FloatArray
    columns: list[str]
    index: pd.Index
    ordinals: IntArray  # day numbers, integer labels or positions: what orders the rows
    named: bool  # False if the columns' names are made up
    indexed: bool  # False if the ordinals are only positions

    def __len__(self) -> int:
        return len(self.values)

    @property
    def dated(self) -> bool:
        """Whether the ordinals are day numbers."""
        return isinstance(self.index, pd.DatetimeIndex)

    @property
    def series(self) -> list[Any]:
        """The rows of each unbroken series: here, all in one."""
        return [slice(None)]

    def check_same_rows(self, index: pd.Index) -> None:
        """Refuse a y, of the same length, whose dates are not these."""
        if (dates := as_dates(index)) is None or not self.dated:
            return
        if len(wrong := ((days := day_numbers(dates)) != self.ordinals).nonzero()[0]):
            raise ValueError(
                f"X and y have different dates: X has {self.label(wrong[0])} where y has "
                f"{format_day(days[wrong[0]])}. Take both from the same rows."
            )

    def label(self, row: int) -> str:
        """Name a row in a message."""
        return format_day(self.ordinals[row]) if self.dated else f"row {self.ordinals[row]}"

    def label_before(self, row: int) -> str:
        """Name in a message the day whose values are a row's first lags."""
        return self.label(row - 1) if row else f"the day before {self.label(0)}"

    def span(self) -> str:
        """Name the range of the rows in a message."""
        return f"{self.label(0)} to {self.label(-1)}"

    def take(self: T, rows: Any) -> T:
        """Select rows by a slice or by positions."""
        return replace(
            self, values=self.values[rows], index=self.index[rows], ordinals=self.ordinals[rows]
        )

    def to_frame(self) -> pd.DataFrame:
        """Copy the rows into a DataFrame."""
        columns = to_index(self.columns, dtype=object)
        return pd.DataFrame(self.values.copy(order="F"), self.index, columns, copy=False)

    def check_complete(self, columns: Any = None, stop: int | None = None) -> None:
        """Refuse infinities, and NaN past a column's leading ones, in the rows before `stop`."""
        values = self.values[:stop]
        finite = np.isfinite(values)
        n_lacking = finite.size - np.count_nonzero(finite)
        if not n_lacking:
            return
        n_leading = sum(first_valid(values[:, i]) for i in (~finite[0]).nonzero()[0])
        if n_lacking == n_leading:
            return
        for column in np.flatnonzero(~finite.all(axis=0)):
            name = self.columns[column]
            if columns is None or name in columns:
                check_no_holes(values[:, column], f"Column {name!r} of X", self)


def first_valid(values: FloatArray) -> int:
    """Count the leading rows that hold a NaN."""
    if not any(map(math.isnan, values[:1].flat)):
        return 0
    missing: Any = np.isnan(values) if values.ndim == 1 else np.isnan(values).any(axis=1)
    first = int(missing.argmin())
    return len(values) if missing[first] else first


def check_no_holes(values: FloatArray, what: str, rows: Table, series: Any = slice(None)) -> None:
    """Refuse infinities, and NaN past the leading ones; the values are one series of the rows."""
    start = first_valid(values)
    if len(bad := np.flatnonzero(~np.isfinite(values[start:]))):
        row = start + bad[0]
        raise ValueError(
            f"{what} contains {'NaN' if np.isnan(values[row]) else 'infinity'} at "
            f"{rows.label(np.arange(len(rows))[series][row])}. Only leading NaN is warm-up: "
            "correct the value, or drop its "
            f"row or column.{_AHEAD if what == 'y' and np.isnan(values[row:]).all() else ''}"
        )


def to_pandas(data: Any) -> Any:
    """Convert a polars or pyarrow table or column, and leave anything else as it is."""
    if type(data).__module__.partition(".")[0] not in {"polars", "pyarrow"}:
        return data
    # Through NumPy, since polars' own conversion needs pyarrow.
    if hasattr(data, "schema"):
        names = getattr(data, "column_names", None) or data.columns
        frame = pd.DataFrame({name: to_pandas(data[name]) for name in names})
        index = _carried_index(data)
        return frame if index is None else frame.set_axis(index)
    if getattr(getattr(data, "dtype", None), "time_zone", None):
        data = data.dt.replace_time_zone(None)
    values = data.to_pandas() if hasattr(data, "chunks") else np.asarray(data)
    return pd.Series(values, name=getattr(data, "name", None) or None)


def as_output(frame: pd.DataFrame, transformer: Any) -> Any:
    """Give a transformer's result in the container that `set_output` asks for, with its dates."""
    own = getattr(transformer, "_sklearn_output_config", {})
    if own.get("transform", get_config()["transform_output"]) != "polars":
        return frame
    import polars as pl

    output: Any = pl.DataFrame(frame.to_numpy(), schema=frame.columns.tolist(), orient="row")
    # Beside the columns: another library's regressor would take a date column for a feature.
    output.attrs = {**frame.attrs, _INDEX: frame.index}
    return output


def _carried_index(data: Any) -> pd.Index | None:
    index = getattr(data, "attrs", {}).get(_INDEX)
    return index if index is not None and len(index) == len(data) else None


def move_dates_to_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Index a frame by its date column, unless its index holds dates already."""
    if as_dates(frame.index) is None:
        for position, dtype in enumerate(frame.dtypes):
            if not pd.api.types.is_numeric_dtype(dtype):
                dates = as_dates(frame.iloc[:, position])
                if dates is not None:
                    return frame.drop(columns=frame.columns[position]).set_axis(dates)
    return frame


def to_floats(frame: pd.DataFrame | pd.Series, what: str) -> FloatArray:
    """Convert a frame's columns to float64, or name the one that holds no numbers."""
    values = frame.to_numpy()
    if values.dtype.kind in "fiub":
        return (values[:, None] if values.ndim == 1 else values).astype(np.float64, copy=False)
    frame = pd.DataFrame(frame)
    values = np.empty(frame.shape, order="F")
    for position, name in enumerate(frame.columns):
        column = frame.iloc[:, position]
        try:
            if column.dtype.kind in "cmM":
                raise TypeError(f"its type is {column.dtype}")
            values[:, position] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Column {name!r} of {what} does not hold real numbers ({error}). Drop it, or "
                "convert it with pd.to_numeric (with pd.to_datetime, if it holds the dates)."
            ) from None
    return values


def read_index(index: pd.Index, what: str) -> tuple[pd.Index, IntArray]:
    """Return an index of dates or integers, and its ordinals, which must rise."""
    dates = as_dates(index)
    if dates is not None:
        if dates.hasnans:
            raise ValueError(f"{what} has no date in row {dates.isna().argmax()}. Drop that row.")
        index, ordinals = dates, day_numbers(dates)
    elif pd.api.types.is_integer_dtype(index.dtype):
        ordinals = index.to_numpy(dtype=np.int64)
    else:
        raise TypeError(
            f"The index of {what} must hold dates or integers, for one series; it starts with "
            f"{index[0]!r}. Convert it with pd.to_datetime, or use reset_index(drop=True). Where "
            "a panel is taken, its index has one level of assets and one of dates."
        )
    if len(wrong := (ordinals[1:] <= ordinals[:-1]).nonzero()[0]):
        write = "row {}".format if dates is None else format_day
        before, here = map(write, ordinals[wrong[0] : wrong[0] + 2])
        if before == here:
            raise ValueError(
                f"{what} has more than one row for {here}. Keep one row a day: drop repeated "
                "dates, and aggregate intraday data first."
            )
        raise ValueError(
            f"{what} is not sorted in time: {here} comes after {before}. Use sort_index(), "
            "and split without shuffling (shuffle=False, or ExpandingWindowSplit)."
        )
    return index, ordinals


def check_not_long(frame: Any, what: str) -> None:
    """Refuse, with advice, a dated frame that has a column of assets; for when reading fails."""
    if (
        not isinstance(frame, pd.DataFrame)
        or as_dates(frame.index) is None
        or frame.index.is_unique
    ):
        return
    for name, column in frame.select_dtypes(exclude="float").items():
        if (
            2 * column.nunique() <= len(frame)
            and frame.set_index(column, append=True).index.is_unique
        ):
            date = frame.index.name or "date"
            raise ValueError(
                f"{what} seems to hold several assets, named in the column {name!r}. Index it "
                f"by asset and date: {what}.set_index([{name!r}, {date!r}]), after "
                "reset_index() if the dates are its index."
            ) from None


def read_table(X: Any, what: str = "X") -> Table:
    """Read a DataFrame, a Series or a 2-D array."""
    given, X = X, to_pandas(X)
    foreign = X is not given and _carried_index(given) is None
    if isinstance(X, pd.Series):
        X = X.to_frame("return" if X.name is None else X.name)
    if len(shape := getattr(X, "shape", ())) == 2:
        check_cells(*shape)
    if not isinstance(X, pd.DataFrame):
        values = check_array(X, dtype=np.float64, ensure_all_finite=False, input_name=what)
        columns = [f"x{i}" for i in range(values.shape[1])]
        index = pd.RangeIndex(len(values))
        return Table(values, columns, index, index.to_numpy(), named=False, indexed=False)

    X = move_dates_to_index(X)
    if not (labels := to_labels(X.columns)) or not len(X.index):
        raise ValueError(f"{what} has no {'columns' if len(X) else 'rows'}: pass some data.")
    named = not all(isinstance(label, int) for label in labels)
    columns = list(map(str, labels)) if named else [f"x{i}" for i in range(len(labels))]
    if len(set(columns)) < len(columns):
        repeated = [name for name, count in Counter(columns).items() if count > 1]
        raise ValueError(f"{what} has several columns named {listing(repeated)}. Rename them.")
    try:
        values = to_floats(X, what)
        index, ordinals = read_index(X.index, what)
    except ValueError:
        check_not_long(X, what)
        raise
    indexed = not foreign or isinstance(index, pd.DatetimeIndex)
    return Table(values, columns, index, ordinals, named, indexed)


def read_column(values: Any, what: str) -> Table:
    """Read one series; only pandas' labels or a date column place its rows."""
    labelled = isinstance(values, pd.Series | pd.DataFrame)
    values = to_pandas(values)
    if np.ndim(values) not in (1, 2):
        raise TypeError(f"{what} must hold one value for each day; got {type(values).__name__}.")
    table = read_table(pd.DataFrame(values), what)
    if len(table.columns) != 1:
        raise ValueError(f"{what} must be one column; got {listing(table.columns)}.")
    if len(bad := np.flatnonzero(np.isinf(table.values))):
        raise ValueError(f"{what} contains infinity at {table.label(bad[0])}. Correct that value.")
    return replace(table, indexed=labelled or table.dated)


def check_finite_array(table: Table, advice: str, stop: int | None = None) -> None:
    """Refuse NaN in a bare array, where nothing tells warm-up from a fault."""
    if not (table.named or table.indexed or np.isfinite(table.values[:stop]).all()):
        row, column = np.argwhere(~np.isfinite(table.values))[0]
        raise ValueError(
            f"X is an array with no column names, and contains NaN or infinity in column "
            f"{column}, row {row}. {advice}"
        )


def read_target(y: Any, rows: Table) -> FloatArray:
    """Read y for the rows of X. Leading NaN is warm-up, and a last NaN is tomorrow."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    y = to_pandas(y)
    index = _NO_INDEX
    if isinstance(y, pd.Series | pd.DataFrame):
        if y.ndim == 2 and (y := move_dates_to_index(y)).shape[1] != 1:
            raise ValueError(
                f"y must be one column; got {listing(y.columns)}. If these are assets, make a "
                'panel: X = y.unstack().dropna().to_frame("return"), and y = X["return"].'
            )
        index, values = y.index, to_floats(y, "y")[:, 0]
    else:
        plain = type(y) is np.ndarray and y.ndim == 1 and y.dtype == np.float64
        values = y if plain else column_or_1d(y, dtype=np.float64, warn=True)
    if len(values) != len(rows):
        dates = as_dates(index) if len(index) else None
        span = (
            ""
            if dates is None
            else " ({} to {})".format(*map(format_day, day_numbers(dates[[0, -1]])))
        )
        raise ValueError(
            f"X and y have different lengths: X has {len(rows)} rows ({rows.span()}) and y has "
            f"{len(values)}{span}. Take both from the same rows."
        )
    if len(index) and index is not rows.index:
        rows.check_same_rows(index)
    if np.isfinite(values).all():
        return np.array(values)
    if np.isnan(values).all():
        raise ValueError("Input y contains NaN and nothing else.")
    for series in rows.series:
        own = values[series]
        check_no_holes(own[:-1] if np.isnan(own[-1]) else own, "y", rows, series)
    return np.array(values)
