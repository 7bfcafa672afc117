"""Lining up forecasts and outcomes: the one way, for league tables, backtests and plots."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from skmidas._checks.timing import check_no_overlap
from skmidas._checks.units import check_shortfall, check_var
from skmidas._data.dataset import Dataset
from skmidas._data.reading import read_column
from skmidas._data.schema import Schema
from skmidas._data.table import check_no_holes
from skmidas._data.totals import period_totals
from skmidas._scoring.forecasts import Forecast, read_forecast, resolve_days
from skmidas._utils.findings import about, user_call, warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import MAX_HORIZON
from skmidas.exceptions import DataWarning


@dataclass(frozen=True)
class Pairs:
    """Forecasts beside what happened, on the rows that all of them have."""

    forecasts: Dataset  # its columns are their titles
    outcomes: FloatArray
    starts: IntArray  # the row of y on which each period starts
    stated_days: int | None  # None if neither the caller nor a forecast said
    n_left_out: int  # rows on which a forecast or the outcome is missing
    unfinished: IntArray  # the ordinal of each of those whose period has begun and not ended
    horizon: int = 1  # the most days ahead that a forecast says it was made

    @property
    def n_unfinished(self) -> int:
        """The number of rows whose period has begun and not ended."""
        return len(self.unfinished)

    @property
    def span(self) -> int:
        """The number of days over which a forecast's error builds up."""
        return self.days + self.horizon - 1

    @property
    def days(self) -> int:
        """The number of days in a total."""
        return self.stated_days or 1

    @property
    def is_panel(self) -> bool:
        """Whether the rows are of several assets."""
        return self.forecasts.is_panel

    def by_asset(self) -> dict[Hashable, "Pairs"]:
        """Return each asset of a panel as a series of its own."""
        panel = self.forecasts
        return {
            each.asset: replace(
                self,
                forecasts=panel.series(each),
                outcomes=self.outcomes[each.rows],
                starts=self.starts[each.rows],
            )
            for each in panel.assets
        }

    def columns(self, part: slice) -> Dataset:
        """Return some of the forecasts."""
        whole = self.forecasts
        return replace(whole, values=whole.values[:, part], columns=Schema(whole.columns[part]))

    def overlap(self, span: int) -> int:
        """Count the most rows that start within any `span` days."""
        ends = np.searchsorted(self.starts, self.starts + span)
        return int((ends - np.arange(len(ends))).max())

    def apart(self, span: int) -> "Pairs":
        """Keep the first row, and each next one that starts `span` days after the last kept."""
        following, rows = np.searchsorted(self.starts, self.starts + span).tolist(), [0]
        while following[rows[-1]] < len(following):
            rows.append(following[rows[-1]])
        return replace(
            self,
            forecasts=self.forecasts.take(rows),
            outcomes=self.outcomes[rows],
            starts=self.starts[rows],
        )


def pair(
    forecasts: Sequence[Forecast], y: Dataset, days: Any = None, *, variances: bool = False
) -> Pairs:
    """Set forecasts beside the totals of the daily y; for variances, returns are squared first."""
    stated = resolve_days(days, forecasts)
    # All of y decides, since the days compared may have no negative return.
    squares = variances and is_signed(y)
    if any(table.is_panel for table in (y, *(each.table for each in forecasts))):
        pairs = _pair_panel(forecasts, y, stated, squares)
    else:
        pairs = _pair_series(forecasts, y, stated, squares)
    if days is None and pairs.days > 1:
        _check_added_columns(forecasts, pairs)
    return replace(pairs, horizon=max(each.horizon for each in forecasts))


def _check_added_columns(forecasts: Sequence[Forecast], pairs: Pairs) -> None:
    """Warn of a column that was added to a table of totals, and is too small to be one."""
    sizes = np.abs(pairs.forecasts.values).mean(axis=0)
    known = [size for each, size in zip(forecasts, sizes, strict=True) if each.days]
    for each, size in zip(forecasts, sizes, strict=True):
        # A daily quantile is smaller by the root of the days, and a variance by more than that.
        if known and each.table_days and size < min(known) / pairs.days**0.25:
            warn(
                f"{each.title} was added to a table of totals over {pairs.days} days, and is "
                "scored as such a total, but it is much smaller than the others. If it is a daily "
                f"forecast, score it separately with days=1. Otherwise pass days={pairs.days}.",
                DataWarning,
            )


@user_call()
def _pair_panel(
    forecasts: Sequence[Forecast], y: Dataset, stated: int | None, squares: bool
) -> Pairs:
    """Pair each segment of y by itself, and set them end to end."""
    *tables, panel = _label_alike(forecasts, y)
    if not all(table.is_panel for table in (*tables, panel)):
        raise ValueError(
            "Some of the forecasts and y are panels and some are not. Index all by asset and date."
        )
    own = [{each.asset: table.series(each) for each in table.assets} for table in tables]
    parts, rows, unfinished = [], [], []
    for segment in panel.segments:
        if not all(segment.asset in each for each in own):
            continue
        series = panel.series(segment)
        theirs = [
            replace(f, table=each[segment.asset]) for f, each in zip(forecasts, own, strict=True)
        ]
        try:
            with about(segment.asset):
                parts.append(_pair_series(theirs, series, stated, squares))
        except _NothingToScore as error:
            unfinished.append(error.unfinished)
            continue
        rows.append(segment.rows[parts[-1].starts])
    if not parts:
        raise ValueError(
            f"The forecasts and y have no asset with a day in common, or no period of days="
            f"{stated or 1} has ended ({_spans(forecasts, y)}). Pass a y that covers the same "
            "assets and dates as the forecasts."
        )
    values = np.vstack([part.forecasts.values for part in parts])
    table = replace(
        panel.take(np.concatenate(rows)), values=values, columns=parts[0].forecasts.columns
    )
    # So far apart that no period of one series overlaps one of the next.
    starts = [part.starts + i * (len(panel) + MAX_HORIZON) for i, part in enumerate(parts)]
    outcomes = np.concatenate([part.outcomes for part in parts])
    unfinished += [part.unfinished for part in parts]
    offered = sum(
        len(reduce(np.union1d, [each[asset].ordinals for each in own if asset in each]))
        for asset in {asset for each in own for asset in each}
    )
    n_left_out = offered - len(table)
    return Pairs(
        table, outcomes, np.concatenate(starts), stated, n_left_out, np.concatenate(unfinished)
    )


class _NothingToScore(ValueError):
    """A series has no row with a forecast and an outcome, which in a panel is no fault."""

    unfinished: IntArray = np.empty(0, dtype=np.int64)


def _pair_series(
    forecasts: Sequence[Forecast], y: Dataset, stated: int | None, squares: bool
) -> Pairs:
    days = stated or 1
    *tables, y = _label_alike(forecasts, y)
    known = [each.ordinals[~np.isnan(each.values[:, 0])] for each in [*tables, y]]
    common, offered = reduce(np.intersect1d, known), reduce(np.union1d, known[:-1])
    if not len(common):
        raise _NothingToScore(
            f"The forecasts and y have no day in common ({_spans(forecasts, y)}). Pass a y that "
            "covers the dates of the forecasts."
        )

    starts = np.searchsorted(y.ordinals, common)
    stop = min(starts[-1] + days, np.searchsorted(y.ordinals, known[-1][-1]) + 1)
    needed = y.take(slice(starts[0], stop))
    check_no_holes(needed.values[:, 0], "y", needed)
    if days > 1:
        _check_every_day(tables, needed, days)
    daily = needed.values[:, 0] ** (2 if squares else 1)
    totals = period_totals(daily, days)[starts - starts[0]]
    if not (ended := ~np.isnan(totals)).any():
        error = _NothingToScore(
            f"No period of days={days} has ended: y has only {len(needed)} rows from the first "
            f"forecast on ({needed.span()}). Pass a y that reaches further."
        )
        error.unfinished = common
        raise error
    columns = [each.take(np.searchsorted(each.ordinals, common[ended])) for each in tables]
    values = np.hstack([each.values for each in columns])
    table = replace(columns[0], values=values, columns=Schema(each.title for each in forecasts))
    n_left_out = len(offered) - len(table)
    return Pairs(table, totals[ended], starts[ended], stated, n_left_out, common[~ended])


def pair_risk(
    y: Any, quantile: float, days: Any, *, independent: bool = False, **given: Any
) -> Pairs:
    """Read, pair and check one model's `var`, and its `es` if given; they may have no holes.

    `independent` says that the caller takes the hits to be so.
    """
    target = read_column(y, "y", panel=True)
    forecasts = [read_forecast(values, title, quantile) for title, values in given.items()]
    if target.dated or any(each.table.dated for each in forecasts):
        # Beside dates, one model's row numbers say nothing: such a series goes by position.
        target = replace(target, indexed=target.dated)
        forecasts = [replace(f, table=replace(f.table, indexed=f.table.dated)) for f in forecasts]
    pairs = pair(forecasts, target, days)
    if not pairs.is_panel:
        # In a panel, a new asset's forecasts may be NaN on any date.
        *tables, target = _label_alike(forecasts, target)
        scored = target.ordinals[pairs.starts[0] :][~np.isnan(target.values[pairs.starts[0] :, 0])]
        for title, table in zip(given, tables, strict=True):
            rows = table.take(np.isin(table.ordinals, scored))
            check_no_holes(rows.values[:, 0], title, rows)
        if independent and pairs.days == 1:
            check_no_overlap(target.values[:, 0])
    var, es = pairs.columns(slice(1)), pairs.columns(slice(1, None))
    check_var(var, pairs.outcomes, quantile, pairs.stated_days)
    if "es" in given:
        check_shortfall(var, es, quantile)
    return pairs


def is_signed(y: Dataset) -> bool:
    """Tell returns from a proxy of their variance."""
    return bool((y.values < 0).any())


def _label_alike(forecasts: Sequence[Forecast], y: Dataset) -> list[Dataset]:
    """Return the forecasts, then y, with labels of one kind; an array borrows another's."""
    series = [*(each.table for each in forecasts), y]
    labelled = [each for each in series if each.indexed]
    guide = labelled[0] if labelled else y
    if any(each.dated != guide.dated for each in labelled):
        raise ValueError(
            f"Some of the forecasts and y have dates and some do not ({_spans(forecasts, y)}). "
            "Give all of them their dates. Take the y of a long table from to_panel(table)."
        )
    if any(len(each) != len(guide) for each in series if not each.indexed):
        lengths = ", ".join(f"{each.title} has {len(each.table)}" for each in forecasts)
        raise ValueError(
            f"The forecasts and y have different lengths: y has {len(y)} rows ({y.span()}), "
            f"{lengths}. Give each of them its dates, or take them all from the same rows."
        )
    series = [each if each.indexed else replace(guide, values=each.values) for each in series]
    covered = reduce(np.union1d, [each.ordinals for each in series[:-1]])
    # Row numbers that overlap only in part are the mark of a reset index.
    if not guide.dated and np.isin(covered, series[-1].ordinals).sum() < min(len(covered), len(y)):
        raise ValueError(
            f"The forecasts and y have different row labels ({_spans(forecasts, y)}). Pass the "
            "whole y with its original index (no reset_index)."
        )
    return series


def _check_every_day(forecasts: Sequence[Dataset], y: Dataset, days: int) -> None:
    """Refuse a y that skips a day of the forecasts, since its totals would run on too far."""
    for each in forecasts:
        inside = (each.ordinals > y.ordinals[0]) & (each.ordinals < y.ordinals[-1])
        inside &= ~np.isnan(each.values[:, 0])
        if len(lost := np.flatnonzero(inside & ~np.isin(each.ordinals, y.ordinals))):
            raise ValueError(
                f"y has no row for {each.label(lost[0])}, which has a forecast. Totals of "
                f"days={days} need each day's own value: pass the whole daily y."
            )


def _spans(forecasts: Sequence[Forecast], y: Dataset) -> str:
    titled = [*((each.title, each.table) for each in forecasts), ("y", y)]
    return "; ".join(f"{title} has {len(each)} rows, {each.span()}" for title, each in titled)
