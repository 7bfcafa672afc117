"""The ways in which a walk forward can still see the future: through X, y or a frozen step."""

import numpy as np
from sklearn.base import BaseEstimator

from skmidas._checks.timing import TimingWarning
from skmidas._core.look_ahead import (
    explain_look_ahead,
    find_future_target,
    find_look_ahead,
    known_columns,
    lagged_columns,
    longest_series,
)
from skmidas._core.steps import asset_column, feature_builders
from skmidas._data.dataset import Dataset
from skmidas._utils.findings import warn
from skmidas._utils.typing import Data, FloatArray
from skmidas.exceptions import LookAheadWarning
from skmidas.model_selection._fold import FittedFold, frozen_ends

# The probe runs past a short fold, so that it has later days to change.
_PROBED_DAYS = 30


def probe_fold(fitted: FittedFold, first_day: int, last_day: int) -> str | None:
    """Say how a fold's model looks ahead, if it does, on test days from the first on."""
    X, ordinals = fitted.X, fitted.rows.ordinals
    days = np.unique(ordinals[(ordinals >= first_day) & (ordinals <= last_day)])[:_PROBED_DAYS]
    rows, probes = fitted.rows_up_to(days[-1]), {days[0], days[len(days) // 2]}
    known, asset = known_columns(X, fitted.model), asset_column(fitted.model)
    found = find_look_ahead(fitted.predict, X, rows, ordinals[rows], probes, known, asset)
    if found and not feature_builders(fitted.model):
        # The user may have lagged the columns by hand.
        known += lagged_columns(*longest_series(X, fitted.y, fitted.rows))
        found = find_look_ahead(fitted.predict, X, rows, ordinals[rows], probes, known)
    return explain_look_ahead(fitted.rows, *found) if found else None


def warn_of_known_future(
    model: BaseEstimator, title: str, X: Data, y: FloatArray, rows: Dataset, first_test: int
) -> None:
    """Warn of leaks that no probe of X can show."""
    if fault := find_future_target(model, X, y, rows):
        warn(fault, TimingWarning)
    if any(end >= rows.ordinals[first_test] for end in frozen_ends(model, X, rows)):
        warn(
            f"{title} has a frozen step that was trained on the test rows, which start at "
            f"{rows.label(first_test)}. Fit it on earlier rows, or pass it unfrozen.",
            LookAheadWarning,
        )
