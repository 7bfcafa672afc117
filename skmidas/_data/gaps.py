"""Missing features. Before a column's first value they are warm-up, and after it they are a gap."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from skmidas._data.features import Features, Sample, check_no_gap
from skmidas._data.table import first_valid
from skmidas._utils.findings import warn
from skmidas.exceptions import DataWarning

# Counts the leading rows of a series that lack something which a model reads.
WarmUp = Callable[[Features], int]

# A fit warns if one late column costs it more than this share of its rows.
_COSTLY_SHARE = 0.1


def check_no_gap_read(features: Features, warm_up: WarmUp, columns_read: Collection[str]) -> None:
    """Refuse a gap in a column that a model reads.

    A model reads the raw columns that it names, and any column for which its warm-up waits.
    """
    if features.is_complete():
        return
    missing = np.isnan(features.values)
    gaps = missing[1:] & ~missing[:-1]
    start = warm_up(features)
    for position in np.flatnonzero(gaps.any(axis=0)).tolist():
        is_named = features.columns.meanings[position].source in columns_read
        if is_named or warm_up(_with_column(features, position, np.nan)) > start:
            check_no_gap(features, position)


def warn_of_late_columns(samples: Sequence[Sample], warm_up: WarmUp) -> None:
    """Warn of a daily column that starts so late that the fit loses many rows to it."""
    n_rows, columns = sum(len(y) for _, y in samples), samples[0][0].columns
    for name, first_lag in (columns.daily | columns.known).items():
        n_late = sum(first_valid(features.values[:, first_lag]) for features, _ in samples)
        # Each series lacks a lag on its first row, however early the column starts.
        if n_late - len(samples) <= _COSTLY_SHARE * n_rows:
            continue
        positions = [
            position
            for position, meaning in enumerate(columns.meanings)
            if meaning.source == name and meaning.kind != "midas"
        ]
        n_lost = 0
        for features, y in samples:
            start = min(warm_up(features), len(y))
            start_without = max(warm_up(_with_column(features, positions, 1.0)), first_valid(y))
            n_lost += max(start - start_without, 0)
        if name != next(iter(columns.daily), None) and n_lost > _COSTLY_SHARE * n_rows:
            warn(
                f"Column {name!r} starts late, so {n_lost:,} of the {n_rows:,} training rows are "
                "warm-up and stay out of the fit. To use those rows, fill in the column's early "
                "values or leave the column out.",
                DataWarning,
            )


def _with_column(features: Features, positions: int | list[int], value: float) -> Features:
    """Return a copy of the features in which some columns hold one value throughout."""
    values = features.values.copy(order="F")
    values[:, positions] = value
    return replace(features, values=values)
