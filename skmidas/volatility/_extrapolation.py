"""Guards for forecasts that leave the training rows behind: wild inputs, or far horizons."""

import math

import numpy as np

from skmidas._utils.typing import FloatArray

# A log-linear model is trusted to a factor of two beyond what it gave on the training rows.
_MARGIN = math.log(2)
# The most that any excess beyond that range adds to a log.
_LARGEST_EXCESS = 2.0


def trusted_range(training_logs: FloatArray) -> tuple[float, float]:
    """Return the range of logs within which a model's output is not damped."""
    return float(training_logs.min() - _MARGIN), float(training_logs.max() + _MARGIN)


def damp(logs: FloatArray, trusted: tuple[float, float]) -> tuple[FloatArray, FloatArray]:
    """Return the logs with any excess d beyond `trusted` cut to min(log(1 + d), 2), and d."""
    inside = logs.clip(*trusted)
    excess = logs - inside
    return inside + np.sign(excess) * np.minimum(np.log1p(np.abs(excess)), _LARGEST_EXCESS), excess


def check_finite(forecasts: FloatArray, horizon: int) -> None:
    """Refuse forecasts that have grown past the largest number."""
    if not np.isfinite(forecasts).all():
        raise ValueError(
            f"The forecasts do not revert to a mean, and they overflow by horizon={horizon}. Use "
            "a shorter horizon, or fit on more rows."
        )
