"""The dates around the rows that an updated `MidasFeatures` has: those skipped, and those next."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.periods import next_days
from skmidas._calendar.sessions import read_calendar
from skmidas._calendar.traded import list_days
from skmidas._data.blocks import Block, label_block, merge, time_of_day, to_block, to_dataset
from skmidas._data.breaks import skips_rows
from skmidas._data.dataset import Dataset
from skmidas._data.known import read_future
from skmidas._data.long_tables import index_by_asset
from skmidas._data.own_series import OwnSeries
from skmidas._data.panel import going_on, sort_assets
from skmidas._utils.findings import about, warn
from skmidas._utils.typing import IntArray
from skmidas.exceptions import GapWarning
from skmidas.features._recent import Recent, as_series, calendar_key


def warn_of_skipped_days(
    recent: Mapping[Hashable, Recent], data: Dataset, period: str | None
) -> None:
    """Warn if trading days seem to be missing before the new rows, for most of the assets.

    A few assets may have been suspended. This guess is for a step that has no calendar.
    """
    verdicts: dict[Hashable, str | None] = {}
    gaps, n_known = [], 0
    for (asset, rows), before in zip(data.segments, going_on(recent, data), strict=True):
        if before is None or len(before["days"]) < 2:
            continue
        days, n_known = data.ordinals[rows], n_known + 1
        key = before["traded"], before["days"][-1], days[0]
        if key not in verdicts:
            verdicts[key] = _find_gap(before, days, data, period)
        if (gap := verdicts[key]) is not None:
            gaps.append((asset, gap))
    for asset, gap in gaps if 2 * len(gaps) > n_known else ():
        with about(asset):
            warn(
                f"The new rows leave out {gap}. The missing days are treated as holidays. If there "
                "was trading, the forecasts are stale: pass those rows too.",
                GapWarning,
            )


def _find_gap(before: Recent, days: IntArray, like: Dataset, period: str | None) -> str | None:
    """Say what is missing between an asset's last row and its new ones."""
    last = int(before["days"][-1])
    if days[0] == last + 1:
        return None
    earlier = list_days(before["traded"], last) if like.dated and not period else before["days"]
    past = as_series(like, earlier, np.empty((len(earlier), 0)))
    if not skips_rows(past, int(days[0]), period):
        return None
    first = as_series(like, days, np.empty((len(days), 0))).label(0)
    return f"the days between {past.label(-1)} and {first}, which do not look like holidays"


def add_next_rows(
    returns_column: str,
    known_columns: list[str],
    state: Mapping[str, Any],
    assets: list[Hashable],
    new: Dataset | None,
    like: Dataset,
    horizon: int,
    known: Any,
    calendar: Any,
) -> tuple[pd.Index, Dataset]:
    """Date some assets' next rows, and return the first of them after any `new` rows."""
    assets, recent, period = sort_assets(assets), state["recent"], state.get("period")
    numbers = {asset: number for number, asset in enumerate(assets)}
    ends = {a: (recent[a]["days"], recent[a]["clock"], False) for a in assets if a in recent}
    values = np.full((len(assets), len(like.columns)), np.nan)
    for asset, (day, row) in state.get("tomorrow", {}).items():
        if asset in ends and day > recent[asset]["days"][-1]:
            ends[asset] = np.append(recent[asset]["days"], day), recent[asset]["clock"], True
            values[numbers[asset]] = row
    if new is not None:
        clock, returns = time_of_day(new), new.values[:, new.columns.index(returns_column)]
        for (asset, rows), before in zip(new.segments, going_on(recent, new), strict=True):
            days, has_tomorrow = new.ordinals[rows], bool(np.isnan(returns[rows[-1]]))
            days = days if before is None else np.concatenate([before["days"], days])
            ends[asset] = days, int(clock[rows[-1]]), has_tomorrow
            values[numbers[asset]] = new.values[rows[-1]] if has_tomorrow else np.nan

    found: dict[Hashable, IntArray] = {}
    ahead = []
    for asset in assets:
        days, _, has_tomorrow = ends[asset]
        key = days.tobytes(), has_tomorrow, calendar_key(calendar, asset)
        if key not in found:
            with about(asset):
                own = read_calendar(calendar, asset)
                found[key] = _days_after(days, horizon, has_tomorrow, like.dated, own)
        ahead.append(found[key])
    codes, clocks = np.arange(len(assets)), np.array([ends[asset][1] for asset in assets])
    days = np.array(ahead)
    every_day = Block(
        assets=assets,
        codes=codes.repeat(horizon),
        days=days.ravel(),
        clock=clocks.repeat(horizon),
        values=np.empty(0),
    )
    dates = label_block(every_day, like)
    if known is not None:
        given = OwnSeries(index_by_asset(known, like.asset_name))
        columns = [like.columns.index(column) for column in known_columns]
        for number, asset in enumerate(assets):
            own_dates = as_series(like, days[number], values[:0]).index
            with about(asset):
                first = read_future(given.of(asset), known_columns, own_dates, period)[0]
            values[number, columns] = np.where(np.isnan(first), values[number, columns], first)
    tomorrow = Block(assets=assets, codes=codes, days=days[:, 0], clock=clocks, values=values)
    return dates, to_dataset(tomorrow if new is None else merge([to_block(new), tomorrow])[0], like)


def _days_after(
    days: IntArray, count: int, has_tomorrow: bool, dated: bool, calendar: Any
) -> IntArray:
    """Return the ordinals of the next rows. With `has_tomorrow`, the last row is the first."""
    if not dated:
        later = days[-1] + np.arange(1, count + 1)
    elif calendar is None:
        later = next_days(days, count)
    else:
        later = calendar.next_days(int(days[-1]), count - has_tomorrow)
    return np.append(days[-1], later)[:count] if has_tomorrow else later
