"""What all the assets did lately: the mean of their last values, each over its own scale."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from skmidas._calendar.dates import period_numbers
from skmidas._checks.outliers import find_bad_values
from skmidas._data.breaks import skips_rows
from skmidas._data.dataset import Dataset
from skmidas._data.history import Joined
from skmidas._data.panel import FEWEST_ROWS
from skmidas._data.scales import fewest_rows, running_size, size_of
from skmidas._data.table import Table
from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.exceptions import GapWarning
from skmidas.features._layout import period_of

# An asset counts for this many dates after it was last seen, which bridges its holidays.
RECENT = 5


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
    days, values = np.append(old_days, new_days), np.concatenate([past.values, new.values])
    fewest = fewest_rows(len(past.longest.rows))
    series = list(_whole_series(past, new, joined))
    output = np.empty((len(new), len(signed)))
    for position, (name, sign) in enumerate(signed.items()):
        column, scaled = values[:, past.columns.index(name)], []
        for trained, rows in series:
            rows = rows[~np.isnan(column[rows])]
            # Of two rows for a date the first is kept, which is the one passed.
            dates, first = np.unique(days[rows], return_index=True)
            own = column[rows[first]]
            if np.count_nonzero(~np.isnan(column[trained])) >= fewest:
                scaled.append((dates, own / size_of(column[trained], sign)))
            elif len(own) >= FEWEST_ROWS:
                grown = slice(FEWEST_ROWS - 1, None)
                scaled.append((dates[grown], (own / running_size(own, sign, steady=False))[grown]))
        output[:, position] = _mean_before(scaled, new_days)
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


def _mean_before(series: list[tuple[IntArray, FloatArray]], wanted: IntArray) -> FloatArray:
    """Average, for each wanted date, the last value of each series seen shortly before it."""
    if not series:
        return np.full(len(wanted), np.nan)
    calendar = np.unique(np.concatenate([dates for dates, _ in series]))
    totals, counts = np.zeros((2, len(calendar) + RECENT))
    for dates, values in series:
        places = np.searchsorted(calendar, dates)
        reach = np.arange(places[0], places[-1] + RECENT)
        last = np.searchsorted(places, reach, side="right") - 1
        recent = reach - places[last] < RECENT
        totals[reach[recent]] += values[last[recent]]
        counts[reach[recent]] += 1
    means = np.append(np.nan, totals[: len(calendar)] / counts[: len(calendar)])
    return means[np.searchsorted(calendar, wanted)]


def warn_of_absent(past: Dataset, new: Dataset, period: str | None) -> None:
    """Warn of assets that traded until the training rows ended, and whose later days X lacks."""
    dates, last, given = np.unique(past.ordinals), int(new.ordinals.max()), new.latest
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
