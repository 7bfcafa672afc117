"""The losses and hits of single forecasts."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score

from skmidas._utils.arrays import mean
from skmidas._utils.typing import BoolArray, FloatArray, Levels

# Differences this small beside the losses themselves are rounding errors.
ROUNDING = 1e-12


def qlike_losses(proxy: FloatArray, variance: FloatArray) -> FloatArray:
    """Return `log h + v/h`, which is finite where the proxy is zero."""
    return np.log(variance) + proxy / variance


def volatility_squared_errors(proxy: FloatArray, variance: FloatArray) -> FloatArray:
    """Return `(sqrt(v) - sqrt(h))**2`."""
    return (np.sqrt(proxy) - np.sqrt(variance)) ** 2


def pinball_losses(y: FloatArray, forecast: FloatArray, quantile: Levels) -> FloatArray:
    """Return `(quantile - [y < q]) (y - q)`."""
    error = y - forecast
    return error * (quantile - (error < 0))


def fz0_losses(y: FloatArray, var: FloatArray, es: FloatArray, quantile: float) -> FloatArray:
    """Return `[r < q] (r - q)/(p s) + q/s + log(-s) - 1`, with an upper tail turned over first."""
    r, q, s = (-outward(quantile) * values for values in (y, var, es))
    return np.minimum(r - q, 0) / (min(quantile, 1 - quantile) * s) + q / s + np.log(-s) - 1


def outward(quantile: float) -> float:
    """Return the sign of a step further into a quantile's tail; the median's is the lower one."""
    return -1.0 if quantile <= 0.5 else 1.0


def find_hits(returns: FloatArray, path: FloatArray, quantile: float) -> BoolArray:
    """Mark the returns beyond their quantile; those that an exact fit puts on it are not hits."""
    return outward(quantile) * (returns - path) > 1e-9 * np.abs(returns).mean()


def describe_hits(quantile: float) -> str:
    """Say in a sentence which tail a backtest counts."""
    if outward(quantile) < 0:
        return "Lower tail (losses): a hit is a return below the VaR."
    return "Upper tail (gains): a hit is a return above the VaR."


def mean_loss(
    losses: Callable[[FloatArray, FloatArray], FloatArray],
    outcomes: FloatArray,
    forecasts: FloatArray,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Average a loss over the rows that have both an outcome and a forecast."""
    if forecasts.ndim == 2:
        outcomes = outcomes[:, None]
    usable = ~np.isnan(outcomes + forecasts).reshape(len(outcomes), -1).any(axis=1)
    if not usable.any():
        raise ValueError(
            "No row can be scored, because all are warm-up rows. Lower K, or score later rows."
        )
    each = losses(outcomes[usable], forecasts[usable])
    if sample_weight is not None:
        each = np.average(each, 0, np.asarray(sample_weight)[usable])
    return float(mean(each))


def r_squared(
    outcomes: FloatArray, forecasts: FloatArray, sample_weight: ArrayLike | None = None
) -> float:
    """Return R² over the rows that have both an outcome and a forecast."""
    if not (rows := ~np.isnan(outcomes + forecasts)).any():
        raise ValueError(
            "No row can be scored, because all are warm-up rows or have no y. Lower K, or score "
            "later rows."
        )
    weights = None if sample_weight is None else np.asarray(sample_weight)[rows]
    return float(r2_score(outcomes[rows], forecasts[rows], sample_weight=weights))
