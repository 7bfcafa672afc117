"""The index of a panel, and the unbroken series that its rows make up."""

import weakref
from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates, day_numbers
from skmidas._data.frames import read_index
from skmidas._utils.arrays import find_runs
from skmidas._utils.findings import about
from skmidas._utils.typing import IntArray

# After a pause of this many days, an asset starts anew.
PAUSE = 365
# An asset needs this many rows of its own before it has a scale, or a model.
FEWEST_ROWS = 60


class Segment(NamedTuple):
    """One unbroken series: an asset's rows between two long pauses."""

    asset: Hashable  # None if the data are one series, and no panel
    rows: IntArray  # their positions, oldest first


class Panel(NamedTuple):
    """What an index of assets and dates says about its rows."""

    level: int  # the level of the index that holds the assets
    dates: pd.DatetimeIndex  # each row's date
    days: IntArray  # the same, as day numbers
    segments: tuple[Segment, ...]  # by asset and then by date, whatever the order of the rows


# An index never changes, and every step of a Pipeline reads the same one. The key is its id.
_panels: dict[int, Panel | None] = {}


def read_panel(index: object, what: str = "X") -> Panel | None:
    """Read an index of assets and dates. Return None for any other index."""
    if not isinstance(index, pd.MultiIndex) or index.nlevels != 2 or not len(index):
        return None
    if (key := id(index)) not in _panels:
        _panels[key] = _parse(index, what)
        weakref.finalize(index, _panels.pop, key, None)
    return _panels[key]


def continues(first: int, last: int, trained_first: int, trained_last: int) -> bool:
    """Tell whether the rows between two days belong to the segment that was trained on."""
    return trained_first - last < PAUSE and first - trained_last < PAUSE


def follows(kept: Mapping[Hashable, Any], data: Any) -> bool:
    """Tell whether each asset's rows in a `Dataset` come after the "days" that are kept of it."""
    return all(
        asset not in kept or data.ordinals[rows[0]] > kept[asset]["days"][-1]
        for asset, rows in data.segments
    )


def going_on(kept: Mapping[Hashable, Any], data: Any) -> list[Any]:
    """Return for each segment of a `Dataset` what is kept of its asset; None if it starts anew."""
    found = []
    for asset, rows in data.segments:
        own = kept.get(asset)
        has_paused = own is not None and data.ordinals[rows[0]] - own["days"][-1] >= PAUSE
        found.append(None if has_paused and data.is_panel else own)
    return found


def _parse(index: pd.MultiIndex, what: str) -> Panel | None:
    if (found := find_date_level(index, what)) is None:
        return None
    level, dates = 1 - found[0], found[1]
    if (codes := index.codes[level]).min() < 0:
        raise ValueError(f"{what} has no asset in row {codes.argmin()}. Drop that row.")
    days, order = day_numbers(dates), np.argsort(codes, kind="stable")
    labels, by_asset = index.levels[level].tolist(), {}
    all_steps, sorted_codes = np.diff(days[order]), codes[order]
    is_odd = ((all_steps <= 0) | (all_steps >= PAUSE)) & (sorted_codes[1:] == sorted_codes[:-1])
    odd_codes = set(sorted_codes[1:][is_odd].tolist())
    starts, counts = find_runs(sorted_codes)
    runs = zip(sorted_codes[starts].tolist(), starts.tolist(), counts.tolist(), strict=True)
    for code, start, count in runs:
        asset, rows = labels[code], order[start : start + count]
        if code not in odd_codes:
            by_asset[asset] = [rows]
            continue
        steps = np.diff(days[rows])
        if (steps <= 0).any():
            with about(asset):
                read_index(dates[rows], what)  # says which dates are out of order
        # Rows that are a year apart throughout have no pause.
        pauses = (steps >= PAUSE) & (steps >= 2 * steps.min(initial=PAUSE))
        by_asset[asset] = np.split(rows, 1 + np.flatnonzero(pauses))
    segments = (Segment(asset, rows) for asset in sort_assets(by_asset) for rows in by_asset[asset])
    return Panel(level, dates, days, tuple(segments))


def find_date_level(index: pd.MultiIndex, what: str) -> tuple[int, pd.DatetimeIndex] | None:
    """Find the level of an index that holds dates, and each row's date."""
    dated = {i: dates for i, dates in enumerate(map(as_dates, index.levels)) if dates is not None}
    if len(dated) > 1:
        raise ValueError(
            f"The index of {what} has several levels of dates. Keep one, with droplevel."
        )
    for level, dates in dated.items():
        codes = index.codes[level]
        if len(undated := np.flatnonzero((codes < 0) | dates.isna()[codes])):
            raise ValueError(f"{what} has no date in row {undated[0]}. Drop that row.")
        return level, dates[codes]
    return None


def sort_assets(assets: Collection[Any]) -> list[Hashable]:
    """Put assets in the order that a panel's segments have."""
    try:
        return sorted(assets)
    except TypeError:
        return sorted(assets, key=repr)
