"""The market columns of a panel, computed date by date from a small state."""

from collections.abc import Hashable, Mapping
from typing import TypedDict

import numpy as np

from skmidas._calendar.dates import period_numbers
from skmidas._data.dataset import Dataset
from skmidas._data.panel import FEWEST_ROWS, continues
from skmidas._data.scales import fewest_rows, size_of
from skmidas._utils.typing import BoolArray, FloatArray, IntArray
from skmidas.features._market import RECENT, without_bad_prices

# The means are kept for this many dates after each asset's last row, where its next row may fall.
DATES_AHEAD = 31


class Market(TypedDict):
    """The state of one market column. The first five arrays have an entry for each series."""

    size: FloatArray  # the training scale; NaN if the series has the scale of its rows so far
    count: FloatArray  # the number of values so far
    total: FloatArray  # the sum of their sizes or, in a signed column, of their squares
    last_value: FloatArray  # over its scale
    last_date: FloatArray  # of that value; minus infinity if there is none
    dates: IntArray  # those on which some series had a value
    means: FloatArray  # the market's mean after each of them


def market_dates(days: IntArray, period: str | None) -> IntArray:
    """Return the dates by which the market moves on: days, or the periods that rows stand for."""
    return period_numbers(days, period) if period else days


def start_market(
    signed: Mapping[str, bool], past: Dataset, rows: Dataset, period: str | None
) -> tuple[dict[str, Market], dict[Hashable, int]]:
    """Run the market over all the rows. Return its state, and the number of each asset's series."""
    past, rows = without_bad_prices(signed, past, rows)
    trained: dict[Hashable, list[IntArray]] = {}
    for asset, own in past.segments:
        trained.setdefault(asset, []).append(own)
    numbers, training_rows = np.empty(len(rows), dtype=np.int64), []
    for number, (asset, own) in enumerate(rows.segments):
        numbers[own], span = number, rows.ordinals[own[[0, -1]]]
        earlier = (
            t for t in trained.get(asset, []) if continues(*span, *past.ordinals[t[[0, -1]]])
        )
        training_rows.append(next(earlier, own[:0]))

    markets, fewest = {}, fewest_rows(len(past.longest.rows))
    for name, sign in signed.items():
        market = _with_series(None, len(training_rows))
        for number, own in enumerate(training_rows):
            values = past.values[own, past.columns.index(name)]
            if np.count_nonzero(~np.isnan(values)) >= fewest:
                market["size"][number] = size_of(values, sign)
        values, dates = (
            rows.values[:, rows.columns.index(name)],
            market_dates(rows.ordinals, period),
        )
        markets[name] = move_market(market, sign, numbers, dates, values)[1]
    return markets, {asset: number for number, (asset, _) in enumerate(rows.segments)}


def move_market(
    market: Market, signed: bool, numbers: IntArray, dates: IntArray, values: FloatArray
) -> tuple[FloatArray, Market]:
    """Return the market column of some rows, and the state after them.

    `numbers` says which series each row belongs to. No value may be older than the latest date.
    """
    market = _with_series(market, int(numbers.max()) + 1)
    calendar, means = market["dates"].tolist(), market["means"].tolist()
    known = np.flatnonzero(~np.isnan(values))
    known = known[np.argsort(dates[known], kind="stable")]
    for rows in np.split(known, 1 + np.flatnonzero(np.diff(dates[known]))) if len(known) else ():
        series, date = numbers[rows], int(dates[rows[0]])
        sizes = _add_values(market, signed, series, values[rows])
        if not (counts := ~np.isnan(sizes)).any():
            continue
        market["last_value"][series[counts]] = (values[rows] / sizes)[counts]
        market["last_date"][series[counts]] = date
        if calendar[-1:] != [date]:
            calendar.append(date)
            means.append(np.nan)
        means[-1] = market["last_value"][market["last_date"] >= calendar[-RECENT:][0]].mean()
    market["dates"], market["means"] = np.array(calendar, dtype=np.int64), np.array(means)
    return np.append(np.nan, means)[np.searchsorted(market["dates"], dates)], market


def forget_old_means(market: Market, last_dates: IntArray) -> Market:
    """Keep only the means that the next row of some asset may need."""
    starts = np.searchsorted(market["dates"], np.unique(last_dates))
    needed = (starts[:, None] + np.arange(-RECENT, DATES_AHEAD + 1)).ravel()
    kept: BoolArray = np.isin(np.arange(len(market["dates"])), needed)
    kept[-RECENT:] = True
    return market | {"dates": market["dates"][kept], "means": market["means"][kept]}


def _add_values(market: Market, signed: bool, series: IntArray, values: FloatArray) -> FloatArray:
    """Count one date's values, and return the scale of each; NaN if its series has none yet."""
    market["count"][series] += 1
    market["total"][series] += values**2 if signed else np.abs(values)
    count, fixed = market["count"][series], market["size"][series]
    running = (market["total"][series] / count) ** (0.5 if signed else 1)
    running = np.where(count < FEWEST_ROWS, np.nan, np.where(running > 0, running, 1.0))
    return np.where(np.isnan(fixed), running, fixed)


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
