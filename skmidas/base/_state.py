"""One asset's state in a model: the last few rows, and the model's recursions on the last one."""

import inspect
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from skmidas._calendar.dates import to_dates
from skmidas._checks.watch import Usual
from skmidas._core.branch import OwnBranch
from skmidas._core.model import BaseModel
from skmidas._core.steps import BaseFeatureStep, find_parts
from skmidas._core.volatility_argument import shares_rows
from skmidas._data.dataset import Dataset
from skmidas._data.features import Carried, Features
from skmidas._utils.findings import muted
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.exceptions import ContractError

# A subclass may write these and keep its parent's `last_state`, since no forecast runs them.
_HARMLESS = {"describe", "statistics", "estimate", "estimate_pooled", "estimate_totals"}
# The number of rows over which a model's state is tried against a run down the whole series.
_N_TRIED = 3


class Latest(TypedDict):
    """What a model keeps of one asset, as plain data."""

    # The last row, after the rows that the model looks back to. Without `states`, all the rows.
    values: FloatArray
    states: list[FloatArray] | None  # each part's state on the last row
    watched: FloatArray  # the raw columns that the model reads, on the last rows
    days: IntArray  # of the rows of `values` or of `watched`, whichever has more
    usual: Usual
    largest: float  # the largest outcome so far, for the check of the forecasts
    place: dict[str, Any]  # the fields of `Features` that place the series in the training rows


def stateful_parts(model: Any) -> list[Any] | None:
    """List a model and those that run on its rows; None unless all of them carry a state."""
    if not _writes_state(model.__class__):
        return None
    branch = OwnBranch(model)
    found = [] if branch.members else [model]
    for inner in branch.members.values() or [branch.volatility]:
        if shares_rows(inner):
            if (parts := stateful_parts(inner)) is None:
                return None
            found += parts
        elif find_parts(inner, BaseModel, fitted=True) or find_parts(inner, BaseFeatureStep):
            return None  # it keeps a history of its own, and needs the whole series
    return found


@cache
def _writes_state(kind: type) -> bool:
    """Tell whether a class has a `last_state` that was written for the way it forecasts."""
    for owner in kind.__mro__:
        if "last_state" in vars(owner):
            return True
        own = {name for name, value in vars(owner).items() if inspect.isfunction(value)}
        changes = {name for name in own - _HARMLESS if not name.startswith("__")}
        if changes and not owner.__module__.startswith("skmidas."):
            return False
    return False


def last_states(parts: Sequence[Any], whole: Features) -> list[FloatArray] | None:
    """Return each part's state on a series' last row, or None if one of them has none yet."""
    states: list[FloatArray] = []
    for part in parts:
        features = part.past_warm_up(whole)
        with muted(Warning):
            state = part.last_state(features) if len(features) else None
        if state is None:
            return None
        states.append(np.array(state, dtype=np.float64, ndmin=1))
    return states


def carrying(
    features: Features, parts: Sequence[Any], states: Sequence[FloatArray], row: int
) -> Features:
    """Return rows on which each part starts at a given row, from its state there."""
    by_part = {id(part): state for part, state in zip(parts, states, strict=True)}
    return replace(features, carried=Carried(row, by_part))


def count_rows_back(parts: Sequence[Any], features: Features) -> int:
    """Count the rows before its own that a forecast reads, which is the warm-up of full rows."""
    full = replace(features, values=np.ones_like(features.values), carried=None)
    return int(max(part.warm_up(full) + part.days_ - 1 for part in parts))


def check_states(parts: Sequence[Any], whole: Features, n_back: int) -> None:
    """Refuse a part whose forecasts from its state differ from those on the whole series."""
    row = len(whole) - 1 - _N_TRIED
    if row < n_back or (states := last_states(parts, whole.take(slice(row + 1)))) is None:
        return
    first_day = int(whole.ordinals[whole.n_earlier])
    end = replace(whole.take(slice(row - n_back, None)), first_day=first_day)
    end = carrying(end, parts, states, n_back)
    for part in reversed(parts):
        with muted(Warning):
            expected, found = (
                np.asarray(part.filter(part.past_warm_up(rows)))[-_N_TRIED:]
                for rows in (whole, end)
            )
        if not np.allclose(found, expected, rtol=1e-8, atol=1e-10 * np.abs(expected).max()):
            raise ContractError(
                f"{type(part).__name__}.filter gives other forecasts when it starts from the "
                "result of last_state than on the whole series. It must start from features.state "
                "unless that is None, and warm_up must count the earlier days that it reads."
            )


def continued(
    latest: Latest | None, parts: Sequence[Any], data: Dataset, asset: Hashable, rows: IntArray
) -> Features:
    """Return an asset's new rows after those that were kept of it, if any."""
    values, days = data.values[rows], data.ordinals[rows]
    place: dict[str, Any] = {"idle": 0, "n_trained": 0}
    if latest is not None:
        values, place = np.concatenate([latest["values"], values]), latest["place"]
        days = np.concatenate([latest["days"][-len(latest["values"]) :], days])
    index = to_dates(days) if data.dated else pd.Index(days)
    features = Features(values, data.columns, index, days, data.named, True, asset=asset, **place)
    if latest is None or latest["states"] is None:
        return features
    return carrying(features, parts, latest["states"], len(latest["values"]) - 1)
