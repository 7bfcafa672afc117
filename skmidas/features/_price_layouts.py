"""The layouts that `log_returns`, `range_variance` and `realized_variance` all accept."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates
from skmidas._data.frames import as_times, to_pandas
from skmidas._utils.findings import about, user_call
from skmidas.features._price_columns import are_fields, is_asset_heading
from skmidas.features._to_panel import (
    Assets,
    find_asset_columns,
    find_ticker_level,
    index_by_time,
    join_assets,
    split_assets,
)

# Takes one asset's rows and its name, which is None if there is only one series.
Measure = Callable[[pd.DataFrame, Hashable], pd.Series]


def measure_each_asset(prices: Any, measure: Measure, what: str, *, daily: bool) -> pd.Series:
    """Apply `measure` to each asset. With `daily`, it returns a value for each of its rows."""
    data = prices if isinstance(prices, Mapping) else to_pandas(prices)
    if not isinstance(data, Mapping | pd.Series | pd.DataFrame):
        raise TypeError(
            f"{what} must be a Series, a DataFrame or a dict of them; got {type(prices).__name__}."
        )
    if not len(data):
        raise ValueError(f"{what} is empty. Check that the download succeeded.")
    with user_call():
        if isinstance(data, Mapping):
            return _measure_assets(split_assets(data), measure)
        frame = pd.DataFrame(data)
        if frame.columns.nlevels == 2:
            level = find_ticker_level(frame.columns)
            if len(frame.columns.unique(level).drop("", errors="ignore")) > 1:
                return _measure_assets(split_assets(frame), measure)
            frame = frame.droplevel(level, axis=1)
        if frame.index.nlevels == 2:
            return _measure_panel(frame, measure, daily)
        frame = _with_time_index(frame)
        if (assets := _split_if_several(frame, daily)) is not None:
            return _measure_assets(assets, measure)
        result = measure(frame, None)
        if daily and as_dates(data.index) is not None:
            return result.set_axis(data.index)  # as the user wrote it, periods or text included
        return result


def _measure_assets(assets: Assets, measure: Measure) -> pd.Series:
    results = {}
    for asset, rows in assets.items():
        with about(asset):
            results[asset] = measure(rows, asset)
    return join_assets(results)


def _measure_panel(panel: pd.DataFrame, measure: Measure, daily: bool) -> pd.Series:
    """Measure each asset of a panel, and keep the names and the order of its index's levels."""
    level = 0 if as_dates(panel.index.levels[0]) is None else 1
    codes, assets = pd.factorize(panel.index.get_level_values(level))
    if codes.min() < 0:
        raise ValueError(f"Row {codes.argmin()} has no asset. Fill it in, or drop that row.")
    frame, results = _with_time_index(panel.droplevel(level)), {}
    for code, asset in enumerate(assets.tolist()):
        with about(asset):
            results[asset] = measure(frame[codes == code], asset)
    if daily:
        stacked = pd.concat(results.values(), ignore_index=True)
        return stacked.iloc[np.argsort(np.argsort(codes, kind="stable"))].set_axis(panel.index)
    stacked = join_assets(results).loc[[asset for asset in results if len(results[asset])]]
    return (stacked.swaplevel() if level else stacked).rename_axis(panel.index.names)


def _with_time_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Index a table by its times, if it has any. Of several columns of times, take the first."""
    if (times := as_times(frame.index)) is not None:
        return frame.set_axis(times)
    for name, column in frame.items():
        if as_dates(column.dropna()[:100]) is not None:
            return index_by_time(frame, name)
    return frame


def _split_if_several(frame: pd.DataFrame, daily: bool) -> Assets | None:
    """Split a long or a wide table into its assets. Return None if it holds only one."""
    named = [name for name in frame.columns if is_asset_heading(name)]
    # In a wide table, a column of numbers that is named SYM holds that ticker's prices.
    if named and (frame[named[0]].dtype.kind not in "fiu" or frame.index.has_duplicates):
        return split_assets(frame, named[0]) if frame[named[0]].nunique() > 1 else None
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.shape[1] == 1:
        return None
    # A few trades in one asset may share a time. In a long table, most rows do.
    repeated = frame.index.duplicated(keep=False).mean()
    if repeated > (0 if daily else 0.5) and find_asset_columns(frame):
        return split_assets(frame)
    is_numeric = all(dtype.kind in "fiu" for dtype in frame.dtypes)
    if is_numeric and not are_fields(frame.columns):
        return split_assets(frame)
    return None
