"""Warnings of the sessions that a trading calendar lists, but that new rows lack.

`update` and a run over all the rows share these checks, so they say the same of the same rows.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from skmidas._calendar.dates import format_day
from skmidas._calendar.sessions import read_calendar
from skmidas._data.dataset import Dataset
from skmidas._data.panel import PAUSE
from skmidas._data.updates import current_intake
from skmidas._utils.arrays import find_runs
from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import BoolArray, IntArray
from skmidas.exceptions import GapWarning
from skmidas.features._market_mean import RECENT
from skmidas.features._recent import calendar_key

# An asset that has had no row for this many days left the market long ago.
_LONG_GONE = 31
# A warning lists at most this many different gaps.
_MOST_LISTED = 5


def last_training_days(past: Dataset) -> dict[Hashable, int]:
    """Return the day of each asset's last row."""
    return {asset: int(past.ordinals[rows[-1]]) for asset, rows in past.latest.values()}


def last_recent_days(recent: Mapping[Hashable, Any]) -> dict[Hashable, int]:
    """Return the day of each asset's last row, from the state of an updated step."""
    return {asset: int(own["days"][-1]) for asset, own in recent.items()}


def check_sessions(
    last_days: Mapping[Hashable, int],
    data: Dataset,
    has_happened: BoolArray,
    calendar: Any,
    *,
    has_market: bool,
) -> None:
    """Warn of the sessions that are missing after each asset's last known day."""
    _warn_of_gaps(last_days, data, calendar)
    if has_market and data.is_panel:
        _warn_of_absent(last_days, data, has_happened, calendar)


def _warn_of_gaps(last_days: Mapping[Hashable, int], data: Dataset, calendar: Any) -> None:
    """Warn of sessions that are left out between each asset's last known day and its last row.

    One asset may be suspended for a few days. So a gap counts only if it is long, or if most of
    the assets have it.
    """
    found: dict[Hashable, list[IntArray]] = {}  # most assets have rows on the same days
    gaps: list[tuple[Hashable, IntArray]] = []
    spans: list[tuple[float, float]] = []
    for asset, rows in data.segments:
        days, last = data.ordinals[rows], last_days.get(asset)
        if last is None or (data.is_panel and days[0] - last >= PAUSE):
            last = int(days[0])
            spans.append((last, days[-1]))
        else:
            spans.append((-np.inf, days[-1]))
        days = days[days > last]
        if not len(days):
            continue
        key = last, days.tobytes(), calendar_key(calendar, asset)
        if key not in found:
            found[key] = _find_gaps(last, days, read_calendar(calendar, asset))
        gaps += [(asset, gap) for gap in found[key]]
    if not gaps:
        return

    skipped, n_lacking = np.unique(np.concatenate([gap for _, gap in gaps]), return_counts=True)
    starts, ends = np.sort(np.array(spans), axis=0).T
    n_listed = np.searchsorted(starts, skipped, side="right") - np.searchsorted(ends, skipped)
    lacked_by_most = set(skipped[2 * n_lacking > n_listed].tolist())
    assets_of: dict[tuple[int, ...], list[Hashable]] = {}
    for asset, gap in gaps:
        sessions = tuple(gap.tolist())
        if len(sessions) >= RECENT or lacked_by_most.intersection(sessions):
            assets_of.setdefault(sessions, []).append(asset)
    if assets_of:
        parts = [_describe_gap(*each) for each in sorted(assets_of.items())]
        warn(
            f"The new rows leave out {_join(parts)}. The missing days are treated as holidays. If "
            "there was trading, the lags are stale: pass those rows too or, for a splitter with a "
            "gap, use walk_forward_predict.",
            GapWarning,
        )


def _warn_of_absent(
    last_days: Mapping[Hashable, int], data: Dataset, has_happened: BoolArray, calendar: Any
) -> None:
    """Warn of the assets that X lacks, if they drop out of the market columns on X's days.

    An asset that dropped out earlier is not named again, so a delisting gives one warning.
    """
    is_update, latest = current_intake() is not None, max(last_days.values())
    until = int(data.ordinals[has_happened].max(initial=latest))
    if not is_update:  # no row of X reads the values of the last date
        until = min(until, int(data.ordinals.max()) - 1)
    if until <= latest:
        return

    given, n_given, absent = data.latest, 0, {}
    found: dict[Hashable, tuple[int, int]] = {}
    for asset, last in last_days.items():
        if asset in given:
            n_given += 1
        elif latest - last < _LONG_GONE:
            key = last, calendar_key(calendar, asset)
            if key not in found:
                found[key] = _count_missed(last, latest, until, read_calendar(calendar, asset))
            if found[key][0] < RECENT:
                absent[asset] = found[key]

    limit = RECENT
    if len(absent) > n_given:
        # Most of the market is missing. But `update` may get one day's rows in several calls.
        limit = 2 if is_update else 1
    assets_of: dict[int, list[Hashable]] = {}
    for asset, (missed_before, missed_now) in absent.items():
        if missed_before < limit <= missed_now:
            assets_of.setdefault(last_days[asset], []).append(asset)
    if assets_of:
        parts = [f"{listing(assets_of[day])} after {format_day(day)}" for day in sorted(assets_of)]
        warn(
            f"X has no rows of {_join(parts)}, although other assets go on to "
            f"{format_day(until)}. So the market columns are means over fewer assets than before. "
            "If these assets still trade, pass their rows too. If not, there is nothing to do.",
            GapWarning,
        )


def _find_gaps(last: int, days: IntArray, calendar: Any) -> list[IntArray]:
    """Return each run of sessions that lies after `last`, and is missing from some later days."""
    skipped = np.setdiff1d(calendar.between(last, days[-1]), days, assume_unique=True)
    if not len(skipped):
        return []
    starts, _ = find_runs(np.searchsorted(days, skipped))
    return np.split(skipped, starts[1:])


def _count_missed(last: int, latest: int, until: int, calendar: Any) -> tuple[int, int]:
    """Count the sessions after an asset's last day, up to `latest` and up to `until`."""
    sessions = calendar.between(last, min(until, calendar.last) + 1)
    return int(np.count_nonzero(sessions <= latest)), len(sessions)


def _describe_gap(sessions: tuple[int, ...], assets: list[Hashable]) -> str:
    text = f"the calendar's session of {format_day(sessions[0])}"
    if len(sessions) > 1:
        text += f" and {len(sessions) - 1} more, up to {format_day(sessions[-1])}"
    return text if assets == [None] else f"{text}, for {listing(assets)}"


def _join(parts: list[str]) -> str:
    if len(parts) > _MOST_LISTED:
        parts = [*parts[: _MOST_LISTED - 1], f"and {len(parts) - _MOST_LISTED + 1} other gaps"]
    return "; ".join(parts)
