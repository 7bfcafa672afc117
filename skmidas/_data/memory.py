"""How new rows join the training rows that a fitted step remembers."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skmidas._data.calendar import row_period
from skmidas._data.dates import day_numbers, period_numbers, to_dates
from skmidas._data.holidays import skipped_days
from skmidas._data.panel import PAUSE, Panel, Spell
from skmidas._data.table import Table
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import listing, warn
from skmidas.exceptions import DataWarning, GapWarning, LookAheadWarning

# A key of DataFrame.attrs, by which MidasFeatures tells the next step that it has warned.
WARNED = "skmidas_warned"


@dataclass(frozen=True)
class Timeline:
    """Remembered and passed rows as one series, which ends with the last row passed."""

    table: Table
    passed: IntArray  # the positions of the rows passed
    index: pd.Index  # their labels
    n_earlier: int  # rows before the first training row
    warning: tuple[str, type[Warning]] | None  # what is odd about the rows passed


def store_history(step: Any, table: Table) -> None:
    """Keep the training rows, and their columns as scikit-learn describes them."""
    step.history_ = table.to_frame()
    step.n_features_in_ = len(table.columns)
    if table.named:
        step.feature_names_in_ = np.array(table.columns, dtype=object)


def check_fitted(step: Any) -> None:
    """Do `check_is_fitted`, which is slow to build the tags, unless the step has its rows."""
    if not hasattr(step, "history_"):
        check_is_fitted(step)


def read_history(step: Any) -> Table:
    """Return the training rows."""
    frame, index = step.history_, step.history_.index
    named = hasattr(step, "feature_names_in_")
    if (panel := Panel.of(index)) is not None:
        return replace(panel, values=frame.to_numpy(), columns=frame.columns.tolist(), named=named)
    ordinals = (
        day_numbers(index) if isinstance(index, pd.DatetimeIndex) else index.to_numpy(np.int64)
    )
    return Table(frame.to_numpy(), frame.columns.tolist(), index, ordinals, named, indexed=True)


def join_history(step: Any, past: Table, new: Table) -> Timeline:
    """Join new rows to a step's training rows; where both have a date, the new row wins."""
    _check_columns(past, new, type(step).__name__)
    return _join(past, new)


def join_spells(step: Any, past: Any, new: Any) -> list[tuple[Spell, Spell | None, Timeline]]:
    """Join each spell of a panel to the training spell that it continues, if there is one."""
    _check_columns(past, new, type(step).__name__)
    known: dict[Hashable, list[Spell]] = {}
    for spell in past.spells:
        known.setdefault(spell.asset, []).append(spell)
    joined = []
    for spell in new.spells:
        table = replace(new.table(spell), columns=past.columns, named=past.named)
        first, last = table.ordinals[[0, -1]]
        near = (
            each
            for each in known.get(spell.asset, [])
            if past.ordinals[each.rows[0]] - last < PAUSE > first - past.ordinals[each.rows[-1]]
        )
        before = next(near, None)
        joined.append(
            (spell, before, _alone(table) if before is None else _join(past.table(before), table))
        )
    # One asset may have been suspended: rows were skipped only if most assets lack them.
    gaps = [t.warning is not None and t.warning[1] is GapWarning for _, b, t in joined if b]
    if 2 * sum(gaps) > len(gaps):
        return joined
    return [
        (s, b, replace(t, warning=None) if t.warning and t.warning[1] is GapWarning else t)
        for s, b, t in joined
    ]


def check_scored_later(past: Any, rows: Table) -> None:
    """Warn of scoring a panel's unseen rows from before the end of other assets' training rows."""
    if not (isinstance(rows, Panel) and isinstance(past, Panel)):
        return
    end = int(past.ordinals.argmax())
    early = rows.ordinals < past.ordinals[end]
    if not early.any():
        return
    # Rows before the end of an asset's own training rows are in sample, or were warned of.
    ends = {spell.asset: past.ordinals[spell.rows[-1]] for spell in past.spells}
    for spell in rows.spells:
        if early[spell.rows[0]] and rows.ordinals[spell.rows[0]] <= ends.get(spell.asset, -np.inf):
            return
    warn(
        f"The rows to score include {rows.label(int(early.argmax()))}, but the model was trained "
        f"up to {past.label(end)}: it has seen their future through other assets. Split by date, "
        "with ExpandingWindowSplit.",
        LookAheadWarning,
    )


def _alone(table: Table) -> Timeline:
    return Timeline(table, np.arange(len(table)), table.index, 0, None)


def _join(past: Table, new: Table) -> Timeline:
    if new is past and new.indexed:
        return _alone(new)
    # An array after a DataFrame has been warned of, for its names.
    warned = past.named and not new.named
    new = replace(new, columns=past.columns, named=past.named)
    if not new.indexed or new.dated != past.dated:
        timeline = _join_by_position(past, new)
        return replace(timeline, warning=None) if warned else timeline
    if new.ordinals[0] > past.ordinals[-1]:
        table = _with_rows(new, _stack(past.values, new.values), past.ordinals, new.ordinals)
        passed = np.arange(len(past), len(table))
        return Timeline(table, passed, new.index, 0, _find_break(past, new, 0))

    slots = np.minimum(_locate(past.ordinals, new.ordinals), len(past) - 1)
    seen = past.ordinals[slots] == new.ordinals
    kept = past.ordinals < new.ordinals[-1]
    kept[slots[seen]] = False
    table = new
    if count := np.count_nonzero(kept):
        if kept[:count].all() and past.ordinals[count - 1] < new.ordinals[0]:
            values = _stack(past.values[:count], new.values)
            table = _with_rows(new, values, past.ordinals[:count], new.ordinals)
        else:
            ordinals = np.concatenate([past.ordinals[kept], new.ordinals])
            order = np.argsort(ordinals, kind="stable")
            table = _with_rows(new, _stack(past.values[kept], new.values)[order], ordinals[order])
    return Timeline(
        table,
        passed=_locate(table.ordinals, new.ordinals),
        index=new.index,
        n_earlier=int(np.searchsorted(table.ordinals, past.ordinals[0])),
        warning=_find_oddity(past, new, slots, seen),
    )


def _with_rows(table: Table, values: FloatArray, *parts: IntArray) -> Table:
    """Give a table other rows, whose ordinals come in parts."""
    ordinals = np.concatenate(parts)
    index = to_dates(ordinals) if table.dated else pd.Index(ordinals)
    return replace(table, values=values, index=index, ordinals=ordinals)


def _stack(first: FloatArray, second: FloatArray) -> FloatArray:
    """Put rows under others, column by column in memory, since that is how they are read."""
    values = np.empty((len(first) + len(second), first.shape[1]), order="F")
    return np.concatenate([first, second], out=values)


def _locate(ordinals: IntArray, wanted: IntArray) -> IntArray:
    """Do `searchsorted`, in linear time for the usual unbroken run."""
    first = int(np.searchsorted(ordinals, wanted[0]))
    if np.array_equal(ordinals[first : first + len(wanted)], wanted):
        return np.arange(first, first + len(wanted))
    return np.searchsorted(ordinals, wanted)


def _check_columns(past: Table, new: Table, owner: str) -> None:
    if isinstance(past, Panel) and not isinstance(new, Panel):
        raise ValueError(
            f"{owner} was fitted on a panel, but X is one series. Keep the level of assets in its "
            "index, as X.loc[[asset]] does, or add one with pd.concat({asset: X})."
        )
    if isinstance(new, Panel) and not isinstance(past, Panel):
        raise ValueError(
            f"{owner} was fitted on one series, but X is a panel. Fit it on a panel, or pass that "
            "asset's rows with no level of assets, as X.xs(asset, level=...) gives them."
        )
    if past.named and new.named and past.columns != new.columns:
        raise ValueError(
            f"X has the columns {listing(new.columns)}, but {owner} was fitted on "
            f"{listing(past.columns)}. Pass those, in that order."
        )
    if len(new.columns) != len(past.columns):
        raise ValueError(
            f"X has {len(new.columns)} features, but {owner} is expecting "
            f"{len(past.columns)} features as input."
        )
    if past.named and not new.named:
        warn(
            f"X does not have valid feature names, but {owner} was fitted with feature names.",
            DataWarning,
        )


def _same(new: FloatArray, past: FloatArray) -> bool:
    return bool(((new == past) | np.isnan(new) | np.isnan(past)).all())


def _join_by_position(past: Table, new: Table) -> Timeline:
    """Rows that start with the training rows are that series; any others continue it."""
    shared = min(len(past), len(new))
    values = new.values
    # A lone row of NaN matches anything, but it is tomorrow's.
    if np.isnan(values).all() or not _same(values[:shared], past.values[:shared]):
        values = _stack(past.values, values)
    first = len(values) - len(new)
    ordinals: IntArray = np.arange(len(values))
    if not past.dated:
        ordinals = np.concatenate([past.ordinals, past.ordinals[-1] + 1 + ordinals])[: len(values)]
    table = replace(new, values=values, index=pd.Index(ordinals), ordinals=ordinals)
    index = new.index if new.indexed else table.index[first:]
    warning = None
    if new.dated != past.dated and (past.dated or first):
        fitted, given = ("with", "none") if past.dated else ("without", "them")
        warning = (
            f"The model was fitted {fitted} dates, but X has {given}, so its rows are taken to "
            f"{'follow' if first else 'start with'} the training rows, with no calendar. Keep the "
            "dates in both fit and predict; of polars output, slice X and not the features.",
            DataWarning,
        )
    return Timeline(table, np.arange(first, len(values)), index, n_earlier=0, warning=warning)


def _find_oddity(
    past: Table, new: Table, slots: IntArray, seen: Any
) -> tuple[str, type[Warning]] | None:
    """Say what suggests that the new rows do not simply continue the training rows."""
    later = new.ordinals > past.ordinals[-1]
    if len(unseen := np.flatnonzero(~seen & ~later)):
        return (
            f"Rows from {new.label(unseen[0])} on were not in the training data but lie before "
            f"its end, {past.label(-1)}: the model was trained on their future, as with KFold "
            "or cv=5. Use ExpandingWindowSplit.",
            LookAheadWarning,
        )
    lone_tomorrow = new.ordinals[-1] == past.ordinals[0] and np.isnan(new.values).all()
    if not new.dated and (lone_tomorrow or not _same(new.values[seen], past.values[slots[seen]])):
        return (
            "The integer index of X overlaps that of the training rows, with other values, so "
            "these rows are read as a revision of the past. If they follow the training rows, "
            "keep their original index (no reset_index).",
            DataWarning,
        )
    return _find_break(past, new, int(later.argmax())) if later.any() else None


def _find_break(past: Table, new: Table, first: int) -> tuple[str, type[Warning]] | None:
    """Say what is odd about the rows from `first` on, which lie after the training rows."""
    if len(past) < 2:
        return None
    period = row_period(past.ordinals) if past.dated else None
    if (
        past.dated
        and len(new) - first > 10
        and _unit(row_period(new.ordinals[first:])) != _unit(period)
    ):
        return (
            f"The training rows are {_unit(period)}, but those from {new.label(first)} on are "
            "not. Pass rows of the same kind, or fit again.",
            DataWarning,
        )
    # Rows that run on from the last training row show that nothing lies between.
    unbroken = first > 0 and new.ordinals[first - 1] == past.ordinals[-1]
    if not unbroken and skips_rows(past, int(new.ordinals[first]), period):
        return (
            f"The gap from the last training row, {past.label(-1)}, to {new.label(first)} is not "
            "like the holidays in the training data, but counts as such. If there was trading, "
            "the lags are stale: pass those rows too or, for a splitter with a gap, use "
            "walk_forward_predict. If there was none, start X with the last training row.",
            GapWarning,
        )
    return None


def _unit(period: str | None) -> str:
    return (
        {"W": "weeks", "M": "months", "Q": "quarters", "Y": "years"}[period[0]]
        if period
        else "days"
    )


def skips_rows(past: Table, ordinal: int, period: str | None) -> bool:
    """Tell whether rows seem to be missing between the training rows and a later ordinal."""
    if past.dated and period is None:
        return bool(len(skipped_days(past.ordinals, ordinal)))
    ordinals = np.append(past.ordinals, ordinal)
    steps = np.diff(period_numbers(ordinals, period) if period else ordinals)
    # A step that recurs is a holiday; the one longest step proves nothing.
    return bool(steps[-1] > np.quantile(steps[:-1], 0.99, method="lower"))
