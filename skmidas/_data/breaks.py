"""Signs that new rows do not simply continue the training rows."""

import numpy as np

from skmidas._calendar.dates import period_numbers
from skmidas._calendar.holidays import skipped_days
from skmidas._calendar.periods import row_period
from skmidas._calendar.sessions import TradingCalendar
from skmidas._data.table import Table
from skmidas._utils.findings import Finding
from skmidas._utils.typing import BoolArray, FloatArray, IntArray
from skmidas.exceptions import DataWarning, GapWarning, LookAheadWarning


def find_overlap_fault(
    past: Table, new: Table, slots: IntArray, seen: BoolArray, calendar: TradingCalendar | None
) -> Finding | None:
    """Say what suggests that the new rows do not simply continue the training rows."""
    later = new.ordinals > past.ordinals[-1]
    if len(unseen := np.flatnonzero(~seen & ~later)):
        return Finding(
            f"Rows from {new.label(unseen[0])} on were not in the training data but lie before "
            f"its end, {past.label(-1)}: the model was trained on their future, as with KFold "
            "or cv=5. Use ExpandingWindowSplit.",
            LookAheadWarning,
        )
    lone_tomorrow = new.ordinals[-1] == past.ordinals[0] and np.isnan(new.values).all()
    if not new.dated and (
        lone_tomorrow or not same_values(new.values[seen], past.values[slots[seen]])
    ):
        return Finding(
            "The integer index of X overlaps that of the training rows, with other values, so "
            "these rows are read as a revision of the past. If they follow the training rows, "
            "keep their original index (no reset_index).",
            DataWarning,
        )
    return find_break(past, new, int(later.argmax()), calendar) if later.any() else None


def find_break(
    past: Table, new: Table, first: int, calendar: TradingCalendar | None
) -> Finding | None:
    """Say what is odd about the rows from `first` on, which lie after the training rows."""
    if len(past) < 2:
        return None
    period = row_period(past.ordinals) if past.dated else None
    if (
        past.dated
        and len(new) - first > 10
        and _unit(row_period(new.ordinals[first:])) != _unit(period)
    ):
        return Finding(
            f"The training rows are {_unit(period)}, but those from {new.label(first)} on are "
            "not. Pass rows of the same kind, or fit again.",
            DataWarning,
        )
    # Rows that run on from the last training row show that nothing lies between.
    unbroken = first > 0 and new.ordinals[first - 1] == past.ordinals[-1]
    day = int(new.ordinals[first])
    # With a calendar, the step that builds the features looks for missing sessions.
    if calendar is not None or unbroken or not skips_rows(past, day, period):
        return None
    return Finding(
        f"The gap from the last training row, {past.label(-1)}, to {new.label(first)} does not "
        "look like the holidays in the training data. The missing days are treated as holidays. "
        "If there was trading, the lags are stale: pass those rows too or, for a splitter with a "
        "gap, use walk_forward_predict. If there was none, start X with the last training row.",
        GapWarning,
    )


def _unit(period: str | None) -> str:
    if period is None:
        return "days"
    return {"W": "weeks", "M": "months", "Q": "quarters", "Y": "years"}[period[0]]


def skips_rows(past: Table, ordinal: int, period: str | None) -> bool:
    """Tell whether rows seem to be missing between the training rows and a later ordinal."""
    if past.dated and period is None:
        return bool(len(skipped_days(past.ordinals, ordinal)))
    ordinals = np.append(past.ordinals, ordinal)
    steps = np.diff(period_numbers(ordinals, period) if period else ordinals)
    # A step that recurs is a holiday; the one longest step proves nothing.
    return bool(steps[-1] > np.quantile(steps[:-1], 0.99, method="lower"))


def same_values(new: FloatArray, past: FloatArray) -> bool:
    """Tell whether two arrays are equal wherever both have a value."""
    return bool(((new == past) | np.isnan(new) | np.isnan(past)).all())
