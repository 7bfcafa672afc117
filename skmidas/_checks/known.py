"""Whether a column that is said to be known in advance really is."""

from contextlib import suppress

import numpy as np
from scipy.stats import rankdata

from skmidas._data.table import Table
from skmidas._utils.findings import warn
from skmidas._utils.typing import Data, FloatArray
from skmidas.exceptions import LookAheadWarning

_FEWEST_ROWS, _MOST_ROWS = 20, 1_000
# A dummy for the sign of the day's return reaches 0.87; a calendar or a forecast stays far below.
_COPY = 0.8


def warn_if_outcome(table: Table, known: list[str], returns: str, y: Data) -> None:
    """Warn of a column, said to be known, that moves with its own day's return or y."""
    if not known:
        return
    own = table.values[:, table.columns.index(returns)]
    outcomes = [(repr(returns), own), (repr(returns), np.abs(own))]
    # A transformer takes any y; the estimator reports a bad one.
    with suppress(TypeError, ValueError):
        outcomes.append(("y", np.asarray(y, dtype=np.float64).reshape(len(table))))
    for column in known:
        values = table.values[:, table.columns.index(column)]
        # A price gives away the return through its change.
        forms = values, np.diff(values, prepend=np.nan)
        for name, outcome in outcomes:
            if any(abs(_comovement(form, outcome)) > _COPY for form in forms):
                warn(
                    f"Column {column!r} moves with the same day's {name}, so it does not seem to "
                    "be known in advance, and would leak it. Remove it from known=.",
                    LookAheadWarning,
                )
                break


def _comovement(a: FloatArray, b: FloatArray) -> float:
    """Correlate the daily changes in rank, which a shared trend does not raise."""
    rows = np.flatnonzero(np.isfinite(a) & np.isfinite(b))[-_MOST_ROWS:]
    if len(rows) < _FEWEST_ROWS:
        return 0.0
    first, second = np.diff(rankdata([a[rows], b[rows]], axis=1))
    return float(first @ second / (np.sqrt((first @ first) * (second @ second)) or 1.0))
