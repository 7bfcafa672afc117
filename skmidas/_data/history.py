"""How new rows join the training rows that a fitted step keeps in `history_`."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skmidas._calendar.dates import day_numbers, to_dates
from skmidas._calendar.sessions import NO_SESSIONS, TradingCalendar, read_calendar
from skmidas._data.breaks import find_break, find_overlap_fault, same_values
from skmidas._data.dataset import Dataset
from skmidas._data.panel import Segment, continues, read_panel
from skmidas._data.schema import Schema
from skmidas._data.updates import compact_error, is_compact
from skmidas._utils.findings import Finding, listing, report, warn
from skmidas._utils.typing import Data, FloatArray, IntArray
from skmidas.exceptions import DataWarning, GapWarning

# The key of `attrs` that lists what MidasFeatures has said about the dates of a frame's rows.
# It only keeps the next step from saying the same again.
WARNINGS_KEY = "skmidas_warnings"
# In that list, this entry keeps the next step from guessing at holidays.
CALENDAR_CHECKED = "The dates were checked against a calendar."


class Joined(NamedTuple):
    """One series of the rows passed, after the training rows that it continues."""

    series: Dataset  # it ends with the last row passed
    passed: IntArray  # the positions in it of the rows passed
    n_earlier: int = 0  # the number of rows before the first training row
    finding: Finding | None = None  # what is odd about the rows passed
    trained: Segment | None = None  # the training rows; None for a new asset


def store_history(step: BaseEstimator, data: Dataset) -> None:
    """Keep the training rows, and their columns as scikit-learn describes them."""
    step.history_ = data.to_frame()
    store_columns(step, data)


def store_columns(step: BaseEstimator, data: Dataset) -> None:
    """Describe the training columns as scikit-learn does."""
    step.n_features_in_ = len(data.columns)
    if data.named:
        step.feature_names_in_ = np.array(data.columns, dtype=object)


def check_fitted(step: BaseEstimator) -> None:
    """Do `check_is_fitted`, which is slow to build the tags, unless the step has its rows."""
    if "history_" not in vars(step):
        check_is_fitted(step)


def read_history(step: BaseEstimator) -> Dataset:
    """Return a step's training rows, or raise `NotFittedError`."""
    check_fitted(step)
    if is_compact(step):
        raise compact_error(f"This needs the training rows of the {type(step).__name__}")
    return read_example(step, step.history_)


def example_row(data: Dataset) -> pd.DataFrame:
    """Return one row, which shows how the rows and the columns of some data are labelled."""
    row = data.take(slice(-1, None)).to_frame()
    return row.set_axis(row.index.remove_unused_levels()) if data.is_panel else row


def drop_history(step: BaseEstimator) -> None:
    """Leave a step's `history_` with its columns, but no rows."""
    step.history_ = step.updates_["example"].iloc[:0].copy()
    step.updates_ = step.updates_ | {"taken": None}


def read_example(step: BaseEstimator, frame: pd.DataFrame) -> Dataset:
    """Read rows that a step has stored in the form of its `history_`."""
    named = "feature_names_in_" in vars(step)
    if panel := read_panel(index := frame.index):
        ordinals = panel.days
    elif isinstance(index, pd.DatetimeIndex):
        ordinals = day_numbers(index)
    else:
        ordinals = index.to_numpy(np.int64)
    columns = Schema(frame.columns.tolist())
    return Dataset(frame.to_numpy(), columns, index, ordinals, named, True, panel)


def join_history(
    step: BaseEstimator, past: Dataset, new: Dataset, calendar: Any = None
) -> list[Joined]:
    """Join each segment of the new rows to the training segment that it continues.

    Where both have a date, the new row wins. `calendar` is the argument of `MidasFeatures`, which
    tells holidays from rows that were left out.
    """
    if new is past and new.indexed:
        return [Joined(new.series(s), np.arange(len(s.rows)), trained=s) for s in new.segments]
    check_same_columns(past, new, type(step).__name__)
    known: dict[Hashable, list[Segment]] = {}
    for segment in past.segments:
        known.setdefault(segment.asset, []).append(segment)
    joined = []
    for segment in new.segments:
        series = new.series(segment)
        trained = _find_trained(past, known.get(segment.asset, []), series)
        if trained is None:
            series = replace(series, columns=past.columns, named=past.named)
            joined.append(Joined(series, np.arange(len(series))))
        else:
            sessions = read_calendar(calendar, segment.asset)
            if CALENDAR_CHECKED in warnings_given(new.X):
                sessions = NO_SESSIONS
            joined.append(_join(past.series(trained), series, sessions)._replace(trained=trained))
    return _without_suspensions(joined)


def passed_index(new: Dataset, joined: list[Joined]) -> pd.Index:
    """Return the labels of the rows passed. Rows that have none are numbered in their series."""
    return new.index if new.indexed else joined[0].series.index[joined[0].passed[0] :]


def warn_of_breaks(new: Dataset, joined: list[Joined]) -> list[str]:
    """Warn of what is odd about the rows passed, unless the step before has. List the texts."""
    texts = []
    for segment, each in zip(new.segments, joined, strict=True):
        if each.finding is not None:
            texts.append(each.finding.text)
            if each.finding.text not in warnings_given(new.X):
                report(each.finding._replace(asset=segment.asset))
    return list(dict.fromkeys(texts))


def warnings_given(X: Data) -> list[str]:
    """List what an earlier step has said about the dates of X's rows."""
    return getattr(X, "attrs", {}).get(WARNINGS_KEY, [])


def _find_trained(past: Dataset, candidates: list[Segment], series: Dataset) -> Segment | None:
    if not past.is_panel:
        return candidates[0]
    for segment in candidates:
        if continues(*series.ordinals[[0, -1]], *past.ordinals[segment.rows[[0, -1]]]):
            return segment
    return None


def _without_suspensions(joined: list[Joined]) -> list[Joined]:
    """Forget the gaps, unless most assets have one: a few assets may have been suspended."""

    def has_gap(each: Joined) -> bool:
        return each.finding is not None and each.finding.category is GapWarning

    n_trained = sum(each.trained is not None for each in joined)
    if 2 * sum(map(has_gap, joined)) > n_trained:
        return joined
    return [each._replace(finding=None) if has_gap(each) else each for each in joined]


def _join(past: Dataset, new: Dataset, calendar: TradingCalendar | None) -> Joined:
    lost_names = past.named and not new.named
    new = replace(new, columns=past.columns, named=past.named)
    if not new.indexed or new.dated != past.dated:
        joined = _join_by_position(past, new)
        # An array after a DataFrame has been warned of already, for its names.
        return joined._replace(finding=None) if lost_names else joined
    if new.dated and np.array_equal(new.ordinals, past.ordinals):
        return Joined(new, np.arange(len(new)))
    if new.ordinals[0] > past.ordinals[-1]:
        series = _with_rows(new, _stack(past.values, new.values), past.ordinals, new.ordinals)
        finding = find_break(past, new, 0, calendar)
        return Joined(series, np.arange(len(past), len(series)), finding=finding)

    slots = np.minimum(_locate(past.ordinals, new.ordinals), len(past) - 1)
    seen = past.ordinals[slots] == new.ordinals
    kept = past.ordinals < new.ordinals[-1]
    kept[slots[seen]] = False
    series = new
    if count := np.count_nonzero(kept):
        if kept[:count].all() and past.ordinals[count - 1] < new.ordinals[0]:
            values = _stack(past.values[:count], new.values)
            series = _with_rows(new, values, past.ordinals[:count], new.ordinals)
        else:
            ordinals = np.concatenate([past.ordinals[kept], new.ordinals])
            order = np.argsort(ordinals, kind="stable")
            series = _with_rows(new, _stack(past.values[kept], new.values)[order], ordinals[order])
    return Joined(
        series,
        passed=_locate(series.ordinals, new.ordinals),
        n_earlier=int(np.searchsorted(series.ordinals, past.ordinals[0])),
        finding=find_overlap_fault(past, new, slots, seen, calendar),
    )


def _join_by_position(past: Dataset, new: Dataset) -> Joined:
    """Rows that start with the training rows are that series; any others continue it."""
    shared = min(len(past), len(new))
    values = new.values
    # A lone row of NaN matches anything, but it is tomorrow's.
    if np.isnan(values).all() or not same_values(values[:shared], past.values[:shared]):
        values = _stack(past.values, values)
    first = len(values) - len(new)
    ordinals: IntArray = np.arange(len(values))
    if not past.dated:
        ordinals = np.concatenate([past.ordinals, past.ordinals[-1] + 1 + ordinals])[: len(values)]
    series = replace(new, values=values, index=pd.Index(ordinals), ordinals=ordinals)
    finding = None
    if new.dated != past.dated and (past.dated or first):
        fitted, given = ("with", "none") if past.dated else ("without", "them")
        finding = Finding(
            f"The model was fitted {fitted} dates, but X has {given}, so its rows are taken to "
            f"{'follow' if first else 'start with'} the training rows, with no calendar. Keep the "
            "dates in both fit and predict. With polars output, slice X and not the features.",
            DataWarning,
        )
    return Joined(series, np.arange(first, len(values)), finding=finding)


def _with_rows(table: Dataset, values: FloatArray, *parts: IntArray) -> Dataset:
    """Return a table other rows, whose ordinals come in parts."""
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


def check_same_columns(past: Dataset, new: Dataset, owner: str) -> None:
    """Refuse new rows that have another layout or other columns than the training rows."""
    if past.is_panel and not new.is_panel:
        raise ValueError(
            f"{owner} was fitted on a panel, but X is one series. Keep the asset's name in X. In "
            "pandas, select its rows with X.loc[[asset]], or add a level of assets with "
            "pd.concat({asset: X})."
        )
    if new.is_panel and not past.is_panel:
        raise ValueError(
            f"{owner} was fitted on one series, but X is a panel. Fit it on a panel, or pass that "
            "asset's rows without its name (in pandas, with X.xs(asset, level=...))."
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
