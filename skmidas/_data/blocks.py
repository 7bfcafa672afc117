"""Rows as plain arrays, which are quick to store and to merge whatever their labels are."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from skmidas._data.dataset import Dataset
from skmidas._data.panel import read_panel, sort_assets
from skmidas._utils.typing import BoolArray, FloatArray, IntArray

# New rows join the last block of a log until it has this many, so adding a day copies little.
_BLOCK_ROWS = 10_000


class Block(TypedDict):
    """Some rows of a series or a panel. Each array has an entry for each row."""

    assets: list[Hashable]
    codes: IntArray  # each row's position in `assets`
    days: IntArray  # the ordinals
    clock: IntArray  # microseconds since the local midnight
    values: FloatArray


def to_block(data: Dataset) -> Block:
    """Return a copy of some rows, in their order."""
    assets: list[Hashable] = [None]
    codes = np.zeros(len(data), dtype=np.int64)
    if data.panel is not None:
        assets = data.index.levels[data.panel.level].tolist()
        codes = data.index.codes[data.panel.level].astype(np.int64)
    days, values = np.array(data.ordinals), np.array(data.values)
    return Block(assets=assets, codes=codes, days=days, clock=time_of_day(data), values=values)


def time_of_day(data: Dataset) -> IntArray:
    """Return each row's local time of day, in microseconds."""
    if not data.dated:
        return np.zeros(len(data), dtype=np.int64)
    local = data.dates.tz_localize(None).to_numpy()
    return (local - data.ordinals.astype("M8[D]")).astype("m8[us]").astype(np.int64)


def select(block: Block, rows: IntArray | BoolArray) -> Block:
    """Return some of a block's rows."""
    return Block(
        assets=block["assets"],
        codes=block["codes"][rows],
        days=block["days"][rows],
        clock=block["clock"][rows],
        values=block["values"][rows],
    )


def merge(blocks: Sequence[Block]) -> tuple[Block, IntArray]:
    """Sort rows by asset and date, and find the last block's rows among them.

    Of several rows for one asset and date, the last is kept.
    """
    joined = concatenate(blocks)
    order = np.lexsort([joined["days"], joined["codes"]])
    is_last = np.ones(len(order), dtype=bool)
    is_last[:-1] = (np.diff(joined["codes"][order]) != 0) | (np.diff(joined["days"][order]) != 0)
    places = np.empty(len(order), dtype=np.int64)
    places[order] = np.cumsum(is_last) - is_last
    return select(joined, order[is_last]), places[len(order) - len(blocks[-1]["days"]) :]


def concatenate(blocks: Sequence[Block]) -> Block:
    """Set blocks end to end."""
    assets = sort_assets({asset for block in blocks for asset in block["assets"]})
    numbers = {asset: number for number, asset in enumerate(assets)}
    codes = [np.array([numbers[a] for a in each["assets"]])[each["codes"]] for each in blocks]
    return Block(
        assets=assets,
        codes=np.concatenate(codes),
        days=np.concatenate([block["days"] for block in blocks]),
        clock=np.concatenate([block["clock"] for block in blocks]),
        values=np.concatenate([block["values"] for block in blocks]),
    )


def add_to_log(log: list[Block] | None, block: Block) -> list[Block] | None:
    """Return a list of blocks with some more rows. A compact model has None, and keeps no log."""
    if log is None or not len(block["days"]):
        return log
    if log and len(log[-1]["days"]) < _BLOCK_ROWS:
        return [*log[:-1], concatenate([log[-1], block])]
    return [*log, block]


def to_dataset(block: Block, like: Dataset) -> Dataset:
    """Label a block's rows as those of another dataset are labelled."""
    index = label_block(block, like)
    panel = read_panel(index)
    return Dataset(block["values"], like.columns, index, block["days"], like.named, True, panel)


def label_block(block: Block, like: Dataset) -> pd.Index:
    """Return the index of a block's rows, with the levels and time zone of another dataset."""
    if not like.dated:
        return pd.Index(block["days"])
    times = block["days"].astype("M8[D]") + block["clock"].astype("m8[us]")
    distinct, date_codes = np.unique(times, return_inverse=True)
    # In local time, so that a closing time survives a change of the clocks.
    dates = pd.DatetimeIndex(distinct, name=like.dates.name).as_unit(like.dates.unit)
    dates = dates.tz_localize(
        like.dates.tz, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward"
    )
    if like.panel is None:
        return dates[date_codes]
    usual = like.index.levels[like.panel.level]
    assets = pd.Index(block["assets"], tupleize_cols=False)
    if assets.dtype != usual.dtype:
        assets = _as_type(assets, usual.dtype)
    order = slice(None, None, 1 if like.panel.level == 0 else -1)
    levels, codes = [assets, dates][order], [block["codes"], date_codes][order]
    return pd.MultiIndex(levels, codes, names=like.index.names, verify_integrity=False)


def _as_type(assets: pd.Index, dtype: Any) -> pd.Index:
    """Give labels a type, unless that would change one of them."""
    if isinstance(dtype, pd.CategoricalDtype):
        return assets.astype(dtype if assets.isin(dtype.categories).all() else "category")
    try:
        typed = assets.astype(dtype)
    except (TypeError, ValueError):
        return assets
    return typed if typed.tolist() == assets.tolist() else assets


def after_log(
    log: list[Block], data: Dataset, *, all_assets: bool = False
) -> tuple[Dataset, IntArray]:
    """Put the logged rows before the rows passed, and find the rows passed in the result.

    Only the assets passed get their logged rows, unless `all_assets` asks for the others too.
    """
    if not log:
        return data, np.arange(len(data))
    earlier = concatenate(log)
    last_days = {asset: data.ordinals[rows[-1]] for asset, rows in data.latest.values()}
    default = data.ordinals.max() if all_assets else -np.inf
    if all_assets:
        last_days = {}
    limits = np.array([last_days.get(asset, default) for asset in earlier["assets"]])
    earlier = select(earlier, earlier["days"] <= limits[earlier["codes"]])
    merged, positions = merge([earlier, to_block(data)])
    return replace(to_dataset(merged, data), X=data.X), positions


def find_training_rows(past: Dataset, data: Dataset, before: float) -> IntArray:
    """Find each row among the training rows; -1 if it is none, or is not before a given day."""
    found, trained = np.full(len(data), -1), dict(past.assets)
    for asset, rows in data.assets:
        if (own := trained.get(asset)) is not None:
            days = data.ordinals[rows]
            places = own[np.minimum(np.searchsorted(past.ordinals[own], days), len(own) - 1)]
            found[rows] = np.where((past.ordinals[places] == days) & (days < before), places, -1)
    return found
