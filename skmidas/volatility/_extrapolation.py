"""Guards for forecasts that leave the training rows behind: wild inputs, or far horizons."""

import math

import numpy as np

from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray
from skmidas.exceptions import ForecastWarning

# A log-linear model is trusted to a factor of two beyond what it gave on the training rows.
_MARGIN = math.log(2)


def trusted_range(training_logs: FloatArray) -> tuple[float, float]:
    """Return the range of logs within which a model's output is not damped."""
    return float(training_logs.min() - _MARGIN), float(training_logs.max() + _MARGIN)


def damp(logs: FloatArray, trusted: tuple[float, float]) -> tuple[FloatArray, FloatArray]:
    """Return the logs with any excess d beyond `trusted` cut to log(1 + d), and that excess."""
    inside = logs.clip(*trusted)
    excess = logs - inside
    return inside + np.sign(excess) * np.log1p(np.abs(excess)), excess


def check_growth(forecasts: FloatArray, persistence: float, horizon: int) -> None:
    """Warn or raise if forecasts that revert to no mean have grown too far by this horizon."""
    cause = f"The fitted persistence is {persistence:.4f}, so the forecasts revert to no mean"
    remedy = "Use a shorter horizon, or fit on more rows."
    if not np.isfinite(forecasts).all():
        raise ValueError(f"{cause}, and they overflow by horizon={horizon}. {remedy}")
    if persistence > 1 and (horizon - 1) * math.log(persistence) > _MARGIN:
        warn(f"{cause}, and horizon={horizon} is too far to trust. {remedy}", ForecastWarning)
