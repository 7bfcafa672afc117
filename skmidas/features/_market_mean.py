"""The rule of a panel's market column: the mean of each series' last value over its own scale.

`transform` applies it to all the rows at once, and `update` to the rows that follow a state.
"""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np
import pandas as pd

from skmidas._data.panel import FEWEST_ROWS
from skmidas._data.scales import size_of
from skmidas._utils.arrays import find_runs
from skmidas._utils.typing import FloatArray, IntArray

# An asset counts for this many dates after it was last seen, which bridges its holidays.
RECENT = 5


class Market(TypedDict):
    """The state of one market column. The first five arrays have an entry for each series."""

    size: FloatArray  # the training scale; NaN if the series has the scale of its rows so far
    count: FloatArray  # for such a series, the number of values so far
    total: FloatArray  # and the sum of their sizes or, in a signed column, of their squares
    last_value: FloatArray  # over its scale
    last_date: FloatArray  # of that value; minus infinity if there is none
    dates: IntArray  # those on which some series had a value
    means: FloatArray  # the market's mean after each of them


def new_market(
    column: FloatArray, trained: Sequence[IntArray], signed: bool, fewest: int
) -> Market:
    """Return the state before any date. `trained` has each series' training rows in `column`."""
    market = _with_series(None, len(trained))
    for number, rows in enumerate(trained):
        values = column[rows]
        if np.count_nonzero(~np.isnan(values)) >= fewest:
            market["size"][number] = size_of(values, signed)
    return market


def move_market(
    market: Market, signed: bool, numbers: IntArray, dates: IntArray, values: FloatArray
) -> Market:
    """Return the state after some values, none of which is older than its latest date.

    `numbers` says which series each value belongs to. A series' values stand together, oldest
    first.
    """
    market = _with_series(market, int(numbers.max(initial=-1)) + 1)
    numbers, dates, values = _without_missing(numbers, dates, values)
    values = values / _scales(market, signed, numbers, values)
    numbers, dates, values = _without_missing(numbers, dates, values)
    if not len(values):
        return market

    # The means of earlier dates are final. The later ones also need each series' last value.
    n_final = int(np.searchsorted(market["dates"], dates.min()))
    calendar = np.union1d(market["dates"], pd.unique(dates))
    carried = np.flatnonzero(market["last_date"] >= calendar[max(n_final - RECENT + 1, 0)])
    if len(carried):
        numbers = np.append(carried, numbers)
        order = np.argsort(numbers, kind="stable")
        numbers = numbers[order]
        dates = np.append(market["last_date"][carried].astype(np.int64), dates)[order]
        values = np.append(market["last_value"][carried], values)[order]

    last = np.append(np.flatnonzero(numbers[1:] != numbers[:-1]), len(numbers) - 1)
    totals, counts = _add_up(np.searchsorted(calendar, dates), values, last, len(calendar))
    market["means"] = np.append(market["means"][:n_final], totals[n_final:] / counts[n_final:])
    market["dates"] = calendar
    market["last_value"][numbers[last]] = values[last]
    market["last_date"][numbers[last]] = dates[last]
    return market


def mean_before(market: Market, dates: IntArray) -> FloatArray:
    """Return the market column of rows on some dates, which is its last mean before each."""
    return np.append(np.nan, market["means"])[np.searchsorted(market["dates"], dates)]


def _without_missing(
    numbers: IntArray, dates: IntArray, values: FloatArray
) -> tuple[IntArray, IntArray, FloatArray]:
    known = ~np.isnan(values)
    if known.all():
        return numbers, dates, values
    return numbers[known], dates[known], values[known]


def _scales(market: Market, signed: bool, numbers: IntArray, values: FloatArray) -> FloatArray:
    """Return each value's scale, or NaN if it has none yet, and add to the state's running sums."""
    scales = market["size"][numbers]
    unscaled = np.flatnonzero(np.isnan(scales))
    if not len(unscaled):
        return scales
    for start, length in zip(*find_runs(numbers[unscaled]), strict=True):
        rows = unscaled[start : start + length]
        number, terms = numbers[rows[0]], values[rows] ** 2 if signed else np.abs(values[rows])
        terms[0] += market["total"][number]
        totals, counts = terms.cumsum(), market["count"][number] + np.arange(1, length + 1)
        market["total"][number], market["count"][number] = totals[-1], counts[-1]
        if counts[-1] >= FEWEST_ROWS:
            sizes = np.sqrt(totals / counts) if signed else totals / counts
            scales[rows] = np.where(counts < FEWEST_ROWS, np.nan, np.where(sizes > 0, sizes, 1.0))
    return scales


def _add_up(
    places: IntArray, values: FloatArray, last: IntArray, n_dates: int
) -> tuple[FloatArray, IntArray]:
    """Return the sum and the number of the values that count on each date.

    A value counts from its own place among the dates until its series' next value, but for at
    most `RECENT` dates. `last` has the position of each series' last value.
    """
    lengths = np.empty_like(places)
    lengths[:-1] = np.diff(places)
    lengths[last] = n_dates - places[last]
    np.minimum(lengths, RECENT, out=lengths)
    if (lengths != 1).any():  # repeat each value for the dates that it bridges
        places = np.repeat(places + lengths - np.cumsum(lengths), lengths)
        places += np.arange(len(places))
        values = np.repeat(values, lengths)
    totals = np.bincount(places, values, n_dates).astype(np.float64)
    return totals, np.bincount(places, minlength=n_dates)


def _with_series(market: Market | None, n_series: int) -> Market:
    """Return a copy of a state that has at least so many series, the new ones with no values."""

    def grown(name: str, fill: float) -> FloatArray:
        known = np.empty(0) if market is None else market[name]  # type: ignore[literal-required]
        return np.append(known, np.full(max(n_series - len(known), 0), fill))

    return Market(
        size=grown("size", np.nan),
        count=grown("count", 0.0),
        total=grown("total", 0.0),
        last_value=grown("last_value", np.nan),
        last_date=grown("last_date", -np.inf),
        dates=np.empty(0, dtype=np.int64) if market is None else market["dates"],
        means=np.empty(0) if market is None else market["means"],
    )
