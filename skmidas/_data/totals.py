"""Totals over several days, which are built from each day's own value."""

import numpy as np

from skmidas._data.dataset import Dataset
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import MAX_CELLS, MAX_HORIZON, check_int


def check_days(days: object) -> int:
    """Return the number of days in a total."""
    return check_int("days", days, 1, MAX_HORIZON)


def check_path_days(n_paths: int, days: int) -> None:
    """Refuse a simulation past the size limit, before its memory is taken."""
    if n_paths * days > MAX_CELLS:
        raise ValueError(
            f"{n_paths:,} paths of {days:,} days are over the limit of {MAX_CELLS // 10**6} "
            "million path-days. Lower n_paths."
        )


def check_enough_rows(days: int, n_rows: int, what: str) -> None:
    """Refuse rows that hold no whole total."""
    if days > n_rows:
        raise ValueError(
            f"days={days} is more than the {n_rows} {what}. Pass more rows, or lower days."
        )


def totals_by_series(values: FloatArray, days: int, data: Dataset) -> FloatArray:
    """Compute `period_totals` within each series of some rows, so that no total spans two."""
    if days == 1:
        return values
    totals = np.empty(len(values))
    for _, rows in data.segments:
        totals[rows] = period_totals(values[rows], days)
    return totals


def period_totals(values: FloatArray, days: int) -> FloatArray:
    """Return row t the sum of rows t to t + days - 1; NaN where one is missing or past the end."""
    totals = np.full(len(values), np.nan)
    if days <= len(values):
        # Not by differences of a running sum, whose rounding would depend on the rows before.
        totals[: len(values) - days + 1] = np.convolve(values, np.ones(days), "valid")
    return totals
