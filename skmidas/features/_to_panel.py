"""Converting the usual layouts of many assets' data to a panel."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates
from skmidas._data.frames import as_times, format_time, to_pandas
from skmidas._utils.findings import about, listing
from skmidas.features._price_columns import are_fields, is_asset_heading, is_field

Assets = dict[Hashable, pd.DataFrame]  # each asset's rows, indexed by time


def to_panel(data: Any, *, asset: Hashable = None, date: Hashable = None) -> pd.DataFrame:
    """Convert a table of several assets to a panel: a DataFrame indexed by asset and date.

    Parameters
    ----------
    data : DataFrame or dict
        The data, from pandas, polars or Arrow, in one of these layouts:

        - A long table, with one column for the asset and one for the date.
        - A table with two levels of columns, the ticker and the field, in either order.
        - A dict with a table or a Series for each asset.
        - A wide table, with one column for each asset. The result has one column, ``value``.
    asset : str, optional
        The column of a long table that names the asset. By default it is the only column of text
        or categories that makes the rows unique or, if there is none, the only such column of
        integers. With two levels of columns, it is the name or position of the level of tickers.
    date : str, optional
        The column of dates. By default it is the index if that holds dates, and otherwise the
        only column of dates. Text such as ``"2024-01-31"`` counts as a date.

    Returns
    -------
    DataFrame
        The data on a sorted index of ``("asset", "date")``. Rows with no values are dropped. The
        other columns keep their names and types. If the assets have different time zones, each
        keeps its local time, with no zone.

    See Also
    --------
    log_returns : Compute each asset's returns from its prices.

    Examples
    --------
    >>> import pandas as pd
    >>> dates = pd.to_datetime(["2024-01-05", "2024-01-06"])
    >>> to_panel(pd.DataFrame({"coin": [44.1, 43.9], "stock": [181.2, None]}, index=dates))
                      value
    asset date
    coin  2024-01-05   44.1
          2024-01-06   43.9
    stock 2024-01-05  181.2
    """
    assets = split_assets(data, asset, date)
    for name, rows in assets.items():
        if rows.index.has_duplicates:
            repeated = format_time(rows.index[rows.index.duplicated()][0])
            raise ValueError(
                f"Asset {name!r} has more than one row for {repeated}. Drop the repeated rows. If "
                "they belong to different assets, pass the column that names them as asset=."
            )
    return join_assets(assets)


def split_assets(data: Any, asset: Hashable = None, date: Hashable = None) -> Assets:
    """Return each asset's rows that have a value, from any layout that `to_panel` takes."""
    if isinstance(data, Mapping):
        assets = _split_dict(data, asset, date)
    else:
        frame = _as_frame(data)
        if frame.columns.nlevels == 2:
            assets = _split_column_levels(index_by_time(frame, date), asset)
        else:
            assets = _split_table(frame, asset, date)
    assets = {name: rows.dropna(how="all") for name, rows in assets.items()}
    assets = {name: rows for name, rows in assets.items() if len(rows)}
    if not assets:
        raise ValueError("The table has no values. Check that the download succeeded.")
    return assets


def join_assets(assets: Mapping[Hashable, Any]) -> Any:
    """Stack each asset's Series or DataFrame on a sorted index of assets and dates."""
    if len({str(rows.index.tz) for rows in assets.values()}) > 1:
        assets = {name: rows.tz_localize(None) for name, rows in assets.items()}
    return pd.concat(assets, names=["asset", "date"]).sort_index()


def index_by_time(frame: pd.DataFrame, date: Hashable = None) -> pd.DataFrame:
    """Index a table by its dates or times, which are its index already or one of its columns."""
    use_index = date is None or (date == frame.index.name and date not in frame.columns)
    if use_index and (times := as_times(frame.index)) is not None:
        return _with_times(frame, times)
    if date is None:
        date = _find_date_column(frame)
    _check_column(frame, "date", date)
    column = pd.DataFrame(frame[date]).iloc[:, 0]
    if (times := as_times(column)) is None:
        raise ValueError(
            f"The column {date!r} does not hold dates. Convert it to dates, or pass another "
            "column as date=."
        )
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()  # the index may name the assets
    return _with_times(frame.drop(columns=[date]), times)


def find_ticker_level(columns: pd.MultiIndex) -> int:
    """Return the level of the columns that names the assets. The other names the fields."""
    levels = [columns.unique(level) for level in (0, 1)]
    clues = (
        [is_asset_heading(level.name) for level in levels],
        [not are_fields(level) for level in levels],
        [not is_field(level.name) for level in levels],
    )
    for is_ticker in clues:
        if sum(is_ticker) == 1:
            return is_ticker.index(True)
    raise ValueError(
        f"It is not clear which level of the columns names the assets. Use to_panel with asset=0 "
        f"if they are {listing(levels[0][:3])}, or with asset=1 if they are "
        f"{listing(levels[1][:3])}."
    )


def find_asset_columns(frame: pd.DataFrame) -> list[Hashable]:
    """List the columns that could name the assets of a table that is indexed by time."""
    integers = [name for name, dtype in frame.dtypes.items() if dtype.kind in "iu"]
    for names in _text_columns(frame), integers if frame.index.has_duplicates else []:
        found = [
            name
            for name in names
            if pd.MultiIndex.from_arrays([frame[name], frame.index]).is_unique
        ]
        # A column such as the volume makes the rows unique too, but its values seldom repeat.
        if any(frame[name].nunique() <= len(frame) / 2 or is_asset_heading(name) for name in found):
            return found
        if found and frame.index.has_duplicates and names is not integers:
            return found
    return []


def _as_frame(data: Any) -> pd.DataFrame:
    data = to_pandas(data)
    if isinstance(data, pd.Series):
        return data.to_frame("value" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"Expected a DataFrame, or a dict of them; got {type(data).__name__}.")
    if data.columns.nlevels > 2:
        raise ValueError("The columns have more than two levels. Keep the ticker and the field.")
    if data.columns.has_duplicates:
        repeated = data.columns[data.columns.duplicated()].unique()
        raise ValueError(f"Several columns are named {listing(repeated)}. Rename or drop them.")
    return data


def _split_dict(data: Mapping[Hashable, Any], asset: Hashable, date: Hashable) -> Assets:
    if asset is not None:
        raise ValueError("The keys of a dict name the assets. Leave out asset=.")
    assets = {}
    for name, rows in data.items():
        with about(name):
            frame = _as_frame(rows)
            if frame.columns.nlevels == 2:
                # A download of one ticker still has a level for it.
                frame = _as_frame(frame.droplevel(find_ticker_level(frame.columns), axis=1))
            if len(frame):
                assets[name] = index_by_time(frame, date)
    all_series = all(isinstance(rows, pd.Series) for rows in data.values())
    if all_series and len({rows.name for rows in data.values()}) > 1:
        return {name: rows.set_axis(["value"], axis=1) for name, rows in assets.items()}
    return assets


def _split_column_levels(frame: pd.DataFrame, asset: Hashable) -> Assets:
    columns = frame.columns
    if asset is not None and asset not in (*columns.names, 0, 1):
        raise ValueError(
            f"asset={asset!r} is not a level of the columns. Pass 0, 1 or the name of a level."
        )
    level = find_ticker_level(columns) if asset is None else asset
    return {
        name: frame.xs(name, axis=1, level=level).rename_axis(columns=None)
        for name in columns.unique(level)
    }


def _split_table(frame: pd.DataFrame, asset: Hashable, date: Hashable) -> Assets:
    """Split a long table, a wide table or a panel."""
    if frame.index.nlevels == 2:
        frame, asset, date = _reset_panel_index(frame, asset, date)
    elif frame.index.nlevels > 2:
        frame = frame.reset_index()
    frame = index_by_time(frame, date)
    if asset is None:
        if frame.index.is_unique and not _text_columns(frame):
            return _split_wide(frame)
        asset = _find_asset_column(frame)
    _check_column(frame, "asset", asset)
    values, names = frame.drop(columns=[asset]), frame[asset].to_numpy()
    unnamed = pd.isna(names) & values.notna().any(axis=1).to_numpy()
    if unnamed.any():
        raise ValueError(
            f"The column {asset!r} names no asset in a row for "
            f"{format_time(frame.index[unnamed][0])}. Fill it in, or drop that row. (Some readers "
            "take the ticker 'NA' for a missing value.)"
        )
    codes, labels = pd.factorize(names)
    return {label: values[codes == code] for code, label in enumerate(labels.tolist())}


def _reset_panel_index(
    frame: pd.DataFrame, asset: Hashable, date: Hashable
) -> tuple[pd.DataFrame, Hashable, Hashable]:
    """Turn a panel into a long table, and return it with its columns of assets and dates."""
    names = [
        f"level {i}" if name is None or name in frame.columns else name
        for i, name in enumerate(frame.index.names)
    ]
    dated = [as_dates(level) is not None for level in frame.index.levels]
    if sum(dated) == 1:
        asset = names[dated.index(False)] if asset is None else asset
        date = names[dated.index(True)] if date is None else date
    return frame.rename_axis(names).reset_index(), asset, date


def _split_wide(frame: pd.DataFrame) -> Assets:
    if are_fields(frame.columns):
        raise ValueError(
            f"The columns {listing(frame.columns)} seem to describe one asset. Give it a name, as "
            "in to_panel({'name': data}), or pass the column that names the assets as asset=."
        )
    return {name: column.to_frame("value") for name, column in frame.items()}


def _find_date_column(frame: pd.DataFrame) -> Hashable:
    dated = [name for name, column in frame.items() if _holds_dates(column)]
    if len(dated) > 1:
        raise ValueError(
            f"The columns {listing(dated)} all hold dates. Use to_panel with one of them as date=."
        )
    if not dated:
        raise ValueError(
            f"Neither the index nor any of the columns {listing(frame.columns)} holds dates. "
            "Convert one column to dates, and pass it to to_panel as date=."
        )
    return dated[0]


def _find_asset_column(frame: pd.DataFrame) -> Hashable:
    found = find_asset_columns(frame)
    if not found and frame.index.has_duplicates:
        # Some row is repeated. Once the assets are known, the error can say which.
        found = _text_columns(frame)
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(
            f"Each of the columns {listing(found)} could name the assets. Use to_panel with one "
            "of them as asset=."
        )
    if frame.index.has_duplicates:
        repeated = format_time(frame.index[frame.index.duplicated()][0])
        raise ValueError(
            f"There is more than one row for {repeated}, and no column tells the rows apart. Drop "
            "the repeated rows, or use to_panel with the column that names the assets as asset=."
        )
    raise ValueError(
        f"The columns {listing(_text_columns(frame))} hold text. Convert them to numbers or, if "
        "one of them names the assets, use to_panel with that column as asset=."
    )


def _text_columns(frame: pd.DataFrame) -> list[Hashable]:
    return [
        name
        for name, column in frame.items()
        if column.dtype.kind in "OSU" and not _holds_dates(column)
    ]


def _holds_dates(column: pd.Series) -> bool:
    return as_dates(column.dropna()[:100]) is not None


def _check_column(frame: pd.DataFrame, argument: str, name: Hashable) -> None:
    if name not in frame.columns:
        raise ValueError(
            f"{argument}={name!r} is not a column of the table. Pass one of "
            f"{listing(frame.columns)}."
        )


def _with_times(frame: pd.DataFrame, times: pd.DatetimeIndex) -> pd.DataFrame:
    undated = np.flatnonzero(times.isna() & frame.notna().any(axis=1).to_numpy())
    if len(undated):
        raise ValueError(f"Row {undated[0]} has values but no date. Fill it in, or drop that row.")
    return frame.set_axis(times)[times.notna()]
