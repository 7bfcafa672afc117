"""The market columns of a panel, carried on from a small state."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from skmidas._calendar.dates import period_numbers
from skmidas._data.dataset import Dataset
from skmidas._data.panel import continues
from skmidas._data.scales import fewest_rows
from skmidas._utils.typing import BoolArray, IntArray
from skmidas.features._market import without_bad_prices
from skmidas.features._market_mean import RECENT, Market, move_market, new_market

# The means are kept for this many dates after each asset's last row, where its next row may fall.
DATES_AHEAD = 31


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
    training_rows = []
    for asset, own in rows.segments:
        span = rows.ordinals[own[[0, -1]]]
        earlier = (
            t for t in trained.get(asset, []) if continues(*span, *past.ordinals[t[[0, -1]]])
        )
        training_rows.append(next(earlier, own[:0]))

    order, numbers = by_series(rows, range(len(training_rows)))
    dates = market_dates(rows.ordinals[order], period)
    markets, fewest = {}, fewest_rows(len(past.longest.rows))
    for name, sign in signed.items():
        column = past.columns.index(name)
        market = new_market(past.values[:, column], training_rows, sign, fewest)
        markets[name] = move_market(market, sign, numbers, dates, rows.values[order, column])
    return markets, {asset: number for number, (asset, _) in enumerate(rows.segments)}


def by_series(data: Dataset, numbers: Sequence[int]) -> tuple[IntArray, IntArray]:
    """Return the rows in the order of their segments, and for each the number of its segment."""
    rows = [segment.rows for segment in data.segments]
    return np.concatenate(rows), np.repeat(numbers, [len(own) for own in rows])


def forget_old_means(market: Market, last_dates: IntArray) -> Market:
    """Keep only the means that the next row of some asset may need."""
    starts = np.searchsorted(market["dates"], np.unique(last_dates))
    needed = (starts[:, None] + np.arange(-RECENT, DATES_AHEAD + 1)).ravel()
    kept: BoolArray = np.isin(np.arange(len(market["dates"])), needed)
    kept[-RECENT:] = True
    return market | {"dates": market["dates"][kept], "means": market["means"][kept]}
