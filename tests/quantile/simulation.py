"""Returns whose true quantiles are known, and a slow but independent exact solver."""

import numpy as np
import pandas as pd
from scipy.optimize import linprog


def pinball(y, forecast, quantile):
    error = np.asarray(y) - forecast
    return np.maximum(quantile * error, (quantile - 1) * error).sum()


def highs_loss(design, y, quantile):
    """The least sum of pinball losses, from the dual programme; design is columns by rows."""
    zeros = np.zeros(len(design))
    return -linprog(-np.asarray(y), A_eq=design, b_eq=zeros, bounds=(quantile - 1, quantile)).fun


def absolute_garch(n, seed, constant=0.1, persistence=0.75, slope=0.2, power=1):
    """Normal returns and their sigma, whose power follows the last one and the last return's."""
    level, returns, sigmas = 1.0, [], []
    for shock in np.random.default_rng(seed).standard_normal(n).tolist():
        sigmas.append(level ** (1 / power))
        returns.append(sigmas[-1] * shock)
        level = constant + persistence * level + slope * abs(returns[-1]) ** power
    return pd.Series(returns, name="return"), np.array(sigmas)


# The coefficients of sigma in `larch_midas`, and the shape of its weights over K = 6 periods.
LARCH = {"intercept": 0.3, "beta1": 0.25, "beta2": 0.15, "theta[x]": 0.8}
LARCH_W2 = 4.0


def larch_midas(n, seed):
    """Features, normal returns and their sigma, with periods of 10 rows."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(n // 10 + 7) * rng.choice([0.3, 2.0], n // 10 + 7)
    lags = np.column_stack([x[np.arange(n) // 10 + 6 - k] for k in range(1, 7)])
    weights = (1 - np.arange(1, 7) / 7) ** (LARCH_W2 - 1)
    slow = LARCH["intercept"] + LARCH["theta[x]"] * np.abs(lags) @ weights / weights.sum()
    returns, sigmas = [0.0, 0.0], []
    for level, shock in zip(slow.tolist(), rng.standard_normal(n).tolist(), strict=True):
        sigmas.append(level + LARCH["beta1"] * abs(returns[-1]) + LARCH["beta2"] * abs(returns[-2]))
        returns.append(sigmas[-1] * shock)
    y = pd.Series(returns[2:], name="return")
    X = pd.DataFrame(lags, columns=[f"x_midas{k}" for k in range(1, 7)])
    X.insert(0, "return_lag1", y.shift())
    return X, y, np.array(sigmas)


def lagged(y):
    return y.shift().to_frame("return_lag1")
