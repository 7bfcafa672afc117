"""Long tables, in which a column names each row's asset and another holds its date."""

from collections.abc import Hashable

import pandas as pd

from skmidas._calendar.dates import as_dates
from skmidas._data.frames import move_dates_to_index, to_pandas
from skmidas._utils.typing import Data


def index_by_asset(X: Data, asset: Hashable) -> Data:
    """Index a long table by asset and date, and keep the order of its rows.

    Anything that has no column `asset` is returned as it is.
    """
    if asset is None:
        return X
    frame = to_pandas(X)
    if not isinstance(frame, pd.DataFrame) or asset not in frame.columns:
        return X
    others = frame.drop(columns=[asset])
    if frame.index.nlevels == 2 and asset in frame.index.names:
        return others
    others = move_dates_to_index(others)
    if (dates := as_dates(others.index)) is None:
        raise ValueError(
            f"The table names its assets in the column {asset!r}, but has no column of dates. "
            "Add one that holds dates, or text such as '2024-03-01'."
        )
    names = [asset, "date" if dates.name is None else dates.name]
    return others.set_axis(pd.MultiIndex.from_arrays([frame[asset], dates], names=names))


def long_table_dates(X: Data) -> pd.DatetimeIndex | None:
    """Return each row's date if dates repeat and some column can name assets; otherwise None."""
    frame = to_pandas(X)
    if not isinstance(frame, pd.DataFrame):
        return None
    frame = move_dates_to_index(frame)
    dates = as_dates(frame.index)
    if dates is None or dates.hasnans or dates.normalize().is_unique:
        return None
    if all(pd.api.types.is_float_dtype(dtype) for dtype in frame.dtypes):
        return None
    return dates
