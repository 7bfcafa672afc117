"""What all the assets did lately: the mean of their last values, each over its own scale."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skmidas._calendar.dates import period_numbers
from skmidas._checks.outliers import find_bad_values
from skmidas._data.breaks import skips_rows
from skmidas._data.dataset import Dataset
from skmidas._data.history import Joined
from skmidas._data.scales import fewest_rows, size_of
from skmidas._data.table import Table
from skmidas._utils.arrays import distinct
from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.exceptions import GapWarning
from skmidas.features._layout import period_of
from skmidas.features._market_mean import RECENT, mean_before, move_market, new_market


def market_columns(
    signed: Mapping[str, bool], past: Dataset, new: Dataset, joined: list[Joined], calendar: Any
) -> FloatArray:
    """Return the market columns of the rows passed. `signed` names the raw columns."""
    if not past.is_panel:
        return _series_market(signed, past, joined[0].series, joined[0].passed)
    period = period_of(past.series(past.longest))
    if calendar is None:
        warn_of_absent(past, new, period)
    return _panel_market(signed, past, new, joined, period)


def _series_market(
    signed: Mapping[str, bool], past: Table, table: Table, passed: IntArray
) -> FloatArray:
    """Return the market columns of one series, which is its own market."""
    columns = [past.columns.index(name) for name in signed]
    sizes = [
        size_of(past.values[:, i], sign) for i, sign in zip(columns, signed.values(), strict=True)
    ]
    return np.where(passed[:, None] > 0, table.values[:, columns][passed - 1], np.nan) / sizes


def _panel_market(
    signed: Mapping[str, bool],
    past: Dataset,
    new: Dataset,
    joined: list[Joined],
    period: str | None,
) -> FloatArray:
    """Return the market columns of a panel's rows, from those rows and the training rows."""
    past, new = without_bad_prices(signed, past, new)
    old_days, new_days = (
        period_numbers(rows.ordinals, period) if period else rows.ordinals for rows in (past, new)
    )
    days, fewest = np.append(old_days, new_days), fewest_rows(len(past.longest.rows))
    trained, series = zip(*_whole_series(past, new, joined), strict=True)
    rows, starts, numbers = _by_date(series, days)
    output = np.empty((len(new), len(signed)))
    for position, (name, sign) in enumerate(signed.items()):
        index = past.columns.index(name)
        column = np.append(past.values[:, index], new.values[:, index])
        market = new_market(column, trained, sign, fewest)
        # A row that was passed replaces the training row of its date, unless it has no value.
        values = _first_known(column[rows], starts)
        market = move_market(market, sign, numbers, days[rows[starts]], values)
        output[:, position] = mean_before(market, new_days)
    return output


def without_bad_prices(
    signed: Mapping[str, bool], past: Dataset, new: Dataset
) -> tuple[Dataset, Dataset]:
    """Blank the training values that a bad price spoils, also where the new rows repeat them.

    Each would spoil its asset's scale, and move the market of all the others.
    """
    columns = {past.columns.index(name): sign for name, sign in signed.items()}
    returns = past.values[:, next(iter(columns))]
    if not next(iter(columns.values())):  # X has no returns
        returns = np.full(len(past), np.nan)
    found = []
    for asset, rows in past.segments:
        for column, sign in columns.items():
            bad = rows[find_bad_values(past.values[rows, column], sign, returns[rows])]
            found += [(asset, row, column) for row in bad]
    if not found:
        return past, new

    past_values, new_values, new_rows = past.values.copy(), new.values.copy(), dict(new.assets)
    for asset, row, column in found:
        past_values[row, column] = np.nan
        if (own := new_rows.get(asset)) is not None:
            same_day = own[new.ordinals[own] == past.ordinals[row]]
            new_values[
                same_day[new.values[same_day, column] == past.values[row, column]], column
            ] = np.nan
    return replace(past, values=past_values), replace(new, values=new_values)


def _whole_series(
    past: Dataset, new: Dataset, joined: list[Joined]
) -> Iterator[tuple[IntArray, IntArray]]:
    """Yield each segment's training rows and all its rows, the new ones counted on from the old."""
    later: dict[int, list[IntArray]] = {}
    new_assets = []
    for (_, rows), each in zip(new.segments, joined, strict=True):
        if each.trained is None:
            new_assets.append((rows[:0], len(past) + rows))
        else:
            later.setdefault(each.trained.rows[0], []).append(len(past) + rows)
    for _, rows in past.segments:
        yield rows, np.concatenate([*later.get(rows[0], []), rows])
    yield from new_assets


def _by_date(series: Sequence[IntArray], days: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """Sort rows by series and date. Return them, and each date's start and series among them."""
    rows = np.concatenate([own[np.argsort(days[own], kind="stable")] for own in series])
    numbers = np.repeat(np.arange(len(series)), [len(own) for own in series])
    starts = np.flatnonzero(np.append(True, (np.diff(days[rows]) != 0) | (np.diff(numbers) != 0)))
    return rows, starts, numbers[starts]


def _first_known(values: FloatArray, starts: IntArray) -> FloatArray:
    """Return the first value that is not missing in each of the runs that begin at `starts`."""
    found, stops = values[starts], np.append(starts[1:], len(values))
    for run in np.flatnonzero(np.isnan(found) & (stops - starts > 1)):
        own = values[starts[run] : stops[run]]
        found[run] = own[np.isnan(own).argmin()]
    return found


def warn_of_absent(past: Dataset, new: Dataset, period: str | None) -> None:
    """Warn of assets that traded until the training rows ended, and whose later days X lacks."""
    dates, last, given = distinct(past.ordinals), int(new.ordinals.max()), new.latest
    if not ((new.ordinals > dates[-1]) & (new.ordinals < last)).any():
        return
    absent = [
        asset
        for asset, segment in past.latest.items()
        if asset not in given
        and len(segment.rows) > 1
        and past.ordinals[segment.rows[-1]] >= dates[-RECENT:][0]
        and skips_rows(past.series(segment), last, period)
    ]
    if absent:
        warn(
            f"X has no rows of {listing(absent)}, which traded until the training rows ended, so "
            "the market columns are means over fewer assets than the model learnt from. If they "
            "still trade, pass all the assets, and pick out the forecasts afterwards.",
            GapWarning,
        )
