"""Checks that a score on some rows means what it seems to."""

import numpy as np

from skmidas._checks.target import ENOUGH_ROWS, find_mismatch
from skmidas._data.dataset import Dataset
from skmidas._data.features import agree, each_series
from skmidas._data.panel import FEWEST_ROWS
from skmidas._utils.findings import about, listing, warn
from skmidas._utils.typing import BoolArray, FloatArray
from skmidas.exceptions import DataWarning, ForecastWarning, LookAheadWarning


def check_scored_returns(data: Dataset) -> None:
    """Warn if the returns to score are shifted, in other units, or a variance."""
    if not data.named or not data.columns.has_returns:
        _check_signed(data.y)
        return
    for features, rows in each_series(data):
        lagged, y = features.yesterday(), data.y[rows]
        if len(y) <= ENOUGH_ROWS or agree(np.abs(lagged[1:]), np.abs(y[:-1])):
            continue
        with about(features.asset):
            if mismatch := find_mismatch(lagged, y):
                warn(f"y does not match the returns in X: {mismatch}", DataWarning)
            elif (lagged < 0).any():
                _check_signed(y)


def _check_signed(y: FloatArray) -> None:
    if np.count_nonzero(y > 0) > ENOUGH_ROWS and not (y < 0).any():
        warn(
            "y is never negative, but the model was fitted on returns and expects returns here "
            "too. Pass the returns. To score the forecasts against a variance proxy, use compare "
            "or qlike.",
            DataWarning,
        )


def check_scored_later(past: Dataset, data: Dataset) -> None:
    """Warn of scoring a panel's unseen rows from before the end of other assets' training rows."""
    end = int(past.ordinals.argmax())
    early = data.ordinals < past.ordinals[end]
    if not early.any():
        return
    # Rows before the end of an asset's own training rows are in sample, or were warned of.
    ends = {asset: past.ordinals[segment.rows[-1]] for asset, segment in past.latest.items()}
    for asset, rows in data.segments:
        if early[rows[0]] and data.ordinals[rows[0]] <= ends.get(asset, -np.inf):
            return
    warn(
        f"The rows to score include {data.label(int(early.argmax()))}, but the model was trained "
        f"up to {past.label(end)}: it has seen their future through other assets. Split by date, "
        "with ExpandingWindowSplit.",
        LookAheadWarning,
    )


def check_none_left_out(past: Dataset, data: Dataset, left_out: BoolArray) -> None:
    """Warn if a score leaves out many of a new asset's rows, which another model may be scored on.

    No model has a forecast for a new asset's first rows, so those do not count.
    """
    left_out = left_out & (data.ordinals > past.ordinals.max())
    assets = [asset for asset, rows in data.assets if left_out[rows].sum() > FEWEST_ROWS]
    if assets:
        warn(
            f"The score leaves out {np.count_nonzero(left_out):,} rows that have no forecast, "
            f"most of them of {listing(assets)}. A model that needs fewer earlier rows is scored "
            "on more, so the two scores are not comparable. In a search, give all candidates the "
            "same MidasFeatures and search over the model's own K, or leave those assets out.",
            ForecastWarning,
        )
