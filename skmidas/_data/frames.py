"""Converting polars and Arrow tables to pandas, and reading the dates of a table."""

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates, day_numbers, format_day
from skmidas._utils.typing import Data, FloatArray, IntArray

# The key of `attrs` under which a polars frame of ours carries the labels of its rows.
INDEX_KEY = "skmidas_index"


def to_pandas(data: Data) -> Data:
    """Convert a polars or pyarrow table or column. Any other kind of array stays one."""
    if type(data).__module__.partition(".")[0] not in {"polars", "pyarrow"}:
        is_array_like = hasattr(data, "__array__") and not hasattr(data, "shape")
        return np.asarray(data) if is_array_like else data
    # Through NumPy, since polars' own conversion needs pyarrow.
    if hasattr(data, "schema"):
        names = getattr(data, "column_names", None) or data.columns
        frame = pd.DataFrame({name: to_pandas(data[name]) for name in names})
        frame.attrs = {k: v for k, v in getattr(data, "attrs", {}).items() if k != INDEX_KEY}
        index = carried_index(data)
        return frame if index is None else frame.set_axis(index)
    if zone := getattr(getattr(data, "dtype", None), "time_zone", None):
        # NumPy gets the times in UTC.
        values = pd.DatetimeIndex(np.asarray(data), tz="UTC").tz_convert(zone)
    elif type(data).__module__.startswith("pyarrow"):
        values = data.to_pandas()
    else:
        values = np.asarray(data)
    if type(getattr(data, "dtype", None)).__name__ == "Enum":
        values = pd.Categorical(values, data.dtype.categories.to_list())
    return pd.Series(values, name=getattr(data, "name", None) or None)


def carried_index(data: Data) -> pd.Index | None:
    """Return the labels of the rows that a polars frame of ours carries, or None."""
    index = getattr(data, "attrs", {}).get(INDEX_KEY)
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


def as_times(labels: pd.Index | pd.Series) -> pd.DatetimeIndex | None:
    """Read an index or a column as `as_dates` does, but keep the times of day in text."""
    if labels.dtype.kind == "M" or isinstance(labels, pd.MultiIndex):
        return as_dates(labels)
    # A long table repeats each date, which needs to be read only once.
    codes, distinct = pd.factorize(labels)
    if (dates := as_dates(pd.Index(distinct))) is None:
        return None
    text = pd.Index(distinct).astype(str)
    if dates.has_duplicates and text.str[11:19].nunique() > 1:
        offsets = text.str.extract(r":\d\d(?:\.\d+)? ?(Z|[-+][\d:]+)$", expand=False)
        # Offsets that change with the season name no time zone, so UTC stands in for it.
        dates = pd.to_datetime(text, format="ISO8601", utc=offsets.nunique() > 1)
    return dates.take(codes, fill_value=pd.NaT).rename(labels.name)


def format_time(time: pd.Timestamp) -> str:
    """Write a time for a message: only the date, if it is midnight."""
    return str(time.tz_localize(None)).removesuffix(" 00:00:00")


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
            static = " If it describes the asset, name it in MidasFeatures(static=...)."
            raise ValueError(
                f"Column {name!r} of {what} does not hold real numbers ({error}). Drop it, or "
                "convert it to numbers, or to dates if it holds the dates (in pandas, with "
                "pd.to_numeric or pd.to_datetime)." + (static if what == "X" else "")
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
            f"{index[0]!r}. Convert it with pd.to_datetime, or use reset_index(drop=True). For "
            "several assets, use to_panel to get an index of assets and dates."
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
            f"{what} is not sorted in time: {here} comes after {before}. Sort the rows by date, "
            "and split without shuffling (shuffle=False, or ExpandingWindowSplit)."
        )
    return index, ordinals


def check_not_long(frame: Data, what: str) -> None:
    """After reading has failed, raise a clearer error if the table has a column of assets."""
    if (
        not isinstance(frame, pd.DataFrame)
        or as_dates(frame.index) is None
        or frame.index.is_unique
    ):
        return
    is_X = what == "X"
    for name, column in frame.select_dtypes(exclude="float").items():
        if (
            2 * column.nunique() <= len(frame)
            and frame.set_index(column, append=True).index.is_unique
        ):
            raise ValueError(
                f"{what} seems to hold several assets, named in the column {name!r}. Convert it "
                f"with to_panel({what}, asset={name!r})."
                + (f" Or keep it as it is, and set MidasFeatures(asset={name!r})." if is_X else "")
            ) from None


def own_index(X: Data) -> pd.Index:
    """Return the rows' labels as the user wrote them: the index or the date column."""
    X = to_pandas(X)
    if isinstance(X, pd.Series | pd.DataFrame):
        return (move_dates_to_index(X) if isinstance(X, pd.DataFrame) else X).index
    if not hasattr(X, "shape") and not hasattr(X, "__len__"):
        raise TypeError(f"X must be a DataFrame, a Series or an array; got {X!r}.")
    return pd.RangeIndex(X.shape[0] if hasattr(X, "shape") else len(X))


def in_native_order(X: Data) -> Data:
    """Convert big-endian columns, as some file formats give them: pandas cannot pick their rows."""
    if not isinstance(X, pd.Series | pd.DataFrame):
        return X
    dtypes = {None: X.dtype} if isinstance(X, pd.Series) else X.dtypes
    native = {
        name: dtype.newbyteorder("=")
        for name, dtype in dtypes.items()
        if isinstance(dtype, np.dtype) and not dtype.isnative
    }
    if not native:
        return X
    return X.astype(native[None] if isinstance(X, pd.Series) else native)
