"""Reading daily bars, and putting the rows of several tables into one order."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from skmidas._data.dataset import Dataset
from skmidas._data.frames import check_not_long, move_dates_to_index, to_pandas
from skmidas._data.history import Joined
from skmidas._data.panel import read_panel
from skmidas._data.reading import read_dataset
from skmidas._utils.findings import about, listing, warn
from skmidas._utils.typing import BoolArray, Data, FloatArray, IntArray
from skmidas.exceptions import DataWarning
from skmidas.features._price_columns import OHLC, find_prices, is_volume

ADJUSTED, VOLUME = "adj close", "volume"
# Prices that are rounded to cents change by the same factor only to about this precision.
ROUNDING = 2e-3
# Prices that differ by less are the same, but for the rounding of a division.
_SAME = 1e-9


class Bars(NamedTuple):
    """The bars of several unbroken series, which lie end to end. Every bar has a close."""

    assets: list[Hashable]  # of each series
    lengths: IntArray  # the number of bars in each series, which may be 0
    days: IntArray
    columns: dict[str, FloatArray]
    is_new: BoolArray  # whether the bar has yet to be checked

    @property
    def series(self) -> IntArray:
        """The position of each bar's series."""
        return np.repeat(np.arange(len(self.assets)), self.lengths)


class Wanted(NamedTuple):
    """The rows that are to get features. A row for tomorrow has no bar."""

    series: IntArray  # the position of each row's series among the `Bars`
    days: IntArray


def read_bars(X: Data) -> Dataset:
    """Read the prices and the volume under standard names, and ignore any other column."""
    frame = to_pandas(X)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"X must be a table with the columns open, high, low and close; got {type(X).__name__}."
        )
    if frame.columns.nlevels > 1:
        raise ValueError("X has several levels of columns. Make a panel of it with to_panel(X).")
    if read_panel(frame.index) is None:
        frame = move_dates_to_index(frame)
        if frame.index.has_duplicates:
            check_not_long(frame, "X")
    found = find_prices(frame)
    if absent := [name for name in OHLC if name not in found]:
        raise ValueError(
            f"X has no column for {listing(absent)}. Its columns are {listing(frame.columns)}. "
            "Rename them to 'open', 'high', 'low' and 'close'."
        )
    positions = {name: found[name] for name in OHLC}
    if "adjusted" in found:
        positions[ADJUSTED] = found["adjusted"]
    if volumes := [i for i, label in enumerate(frame.columns) if is_volume(label)]:
        positions[VOLUME] = volumes[0]
    columns = {name: frame.iloc[:, position].array for name, position in positions.items()}
    data = read_dataset(pd.DataFrame(columns, frame.index, copy=False))
    if not data.dated:
        raise ValueError(
            "X has no dates. Give the bars a date index or a date column, or use to_panel(X)."
        )
    _check_closes(data)
    return replace(data, X=X)


def has_close(data: Dataset) -> BoolArray:
    """Mark the rows that are bars, as opposed to a row for tomorrow."""
    closes = [data.columns.index(name) for name in ("close", ADJUSTED) if name in data.columns]
    return ~np.isnan(sum(data.values[:, position] for position in closes))


def _check_closes(data: Dataset) -> None:
    for name in ("close", ADJUSTED):
        if name in data.columns:
            closes = data.values[:, data.columns.index(name)]
            if len(bad := np.flatnonzero((closes <= 0) | np.isinf(closes))):
                raise ValueError(
                    f"Prices must be positive and finite, but the {name} is {closes[bad[0]]:g} at "
                    f"{data.label(bad[0])}. Correct it, or drop that row."
                )
    if (known := has_close(data)).all():
        return
    for asset, rows in data.segments:
        own, closes = known[rows[:-1]], data.values[rows[:-1], data.columns.index("close")]
        if not own.any() and not np.isnan(closes).all():
            with about(asset):
                warn(
                    "The adjusted close is missing on every row, so there are no returns. If the "
                    "prices need no adjustment, copy the close into that column.",
                    DataWarning,
                )
        if len(holes := np.flatnonzero(~own & np.logical_or.accumulate(own))):
            raise ValueError(
                f"The close is missing at {data.label(rows[holes[0]])}. Correct it, or drop that "
                "row. Only an asset's last row may be empty, to stand for tomorrow."
            )


def arrange(data: Dataset) -> tuple[Bars, Wanted]:
    """Return the bars of one table, and all its rows."""
    known = has_close(data)
    traded = [rows[known[rows]] for _, rows in data.segments]
    order, series = np.concatenate(traded), np.empty(len(data), dtype=np.intp)
    for number, (_, rows) in enumerate(data.segments):
        series[rows] = number
    columns = {name: data.values[:, i][order] for i, name in enumerate(data.columns)}
    assets, lengths = [asset for asset, _ in data.segments], np.array(list(map(len, traded)))
    bars = Bars(assets, lengths, data.ordinals[order], columns, np.ones(len(order), dtype=bool))
    return bars, Wanted(series, data.ordinals)


def join_bars(
    past: Dataset, new: Dataset, joined: list[Joined], *, rebase: bool
) -> tuple[Bars, Wanted]:
    """Return the bars of the training rows and the new rows together, and the new rows.

    Where both have a bar for a day, the new one wins. With `rebase`, the first such day says
    whether the earlier prices have been adjusted since.
    """
    numbers = {rows[0]: number for number, (_, rows) in enumerate(past.segments)}
    assets, was_known = [asset for asset, _ in past.segments], has_close(past)
    days = [past.ordinals[rows[was_known[rows]]] for _, rows in past.segments]
    values = [past.values[rows[was_known[rows]]] for _, rows in past.segments]
    last_days = [own[-1] if len(own) else -np.inf for own in days]
    series, known = np.empty(len(new), dtype=np.intp), has_close(new)
    for (asset, rows), each in zip(new.segments, joined, strict=True):
        traded = rows[known[rows]]
        new_days, new_values = new.ordinals[traded], new.values[traded]
        if each.trained is None:
            series[rows] = len(assets)
            assets.append(asset)
            last_days.append(-np.inf)
            days.append(new_days)
            values.append(new_values)
            continue
        series[rows] = number = numbers[each.trained.rows[0]]
        old_values = values[number]
        if rebase and len(traded) and len(same := np.flatnonzero(days[number] == new_days[0])):
            old_values = old_values * change_of_basis(
                old_values[same[0]], new_values[0], new.columns
            )
        days[number], first = np.unique(np.append(new_days, days[number]), return_index=True)
        values[number] = np.concatenate([new_values, old_values])[first]
    table = np.concatenate(values)
    columns = {name: np.ascontiguousarray(table[:, i]) for i, name in enumerate(new.columns)}
    lengths, all_days = np.array(list(map(len, days))), np.concatenate(days)
    bars = Bars(assets, lengths, all_days, columns, all_days > np.repeat(last_days, lengths))
    return bars, Wanted(series, new.ordinals)


def change_of_basis(old: FloatArray, new: FloatArray, columns: list[str]) -> FloatArray:
    """Compare two copies of one day's bar, and return the factor by which each column has changed.

    After a split or a dividend, a provider multiplies all earlier prices, or only the adjusted
    closes, by one factor. Any other difference is a revision, and its factors are 1.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = new / old
        changes = np.log(ratios[: len(OHLC)])
    changes = changes[np.isfinite(changes)]
    size, spread = abs(changes.mean()), np.ptp(changes)
    factors = np.where(np.isfinite(ratios) & (ratios > 0), ratios, 1.0)
    if max(size, spread) < _SAME:
        return np.where(np.array(columns) == ADJUSTED, factors, 1.0)
    if spread > min(size / 2, ROUNDING):
        return np.ones(len(columns))
    factors[: len(OHLC)] = factors[OHLC.index("close")]
    return factors
