"""Lag weights: how much each of the K past periods counts."""

import math
from functools import lru_cache

import numpy as np

from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import MAX_LAGS, check_float, check_int

# The bounds of (w1, w2) in a fit, and the value of both that weighs all lags equally.
BOUNDS = {
    "beta": ((1.0, 300.0), (1.0, 300.0)),
    "almon": ((-math.inf, math.inf), (-math.inf, 0.0)),
}
FLAT = {"beta": 1.0, "almon": 0.0}


@lru_cache(maxsize=64)  # keyed by both arguments, which are all that it reads
def log_basis(scheme: str, K: int) -> FloatArray:
    """Return the two rows that, times w1 and w2 less their flat value, add up to log weights."""
    k = np.arange(1.0, K + 1)
    basis = np.log([k / (K + 1), 1 - k / (K + 1)]) if scheme == "beta" else np.array([k, k * k])
    basis.flags.writeable = False
    return basis


def lag_weights(scheme: str, K: int, w1: float, w2: float) -> FloatArray:
    """Return K weights that sum to one, working in logs so that none underflows to 0/0."""
    first, second = log_basis(scheme, K)
    logs = (w1 - FLAT[scheme]) * first + (w2 - FLAT[scheme]) * second
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def beta_weights(K: int, w1: float = 1, w2: float = 5) -> FloatArray:
    """Compute Beta lag weights, ``u**(w1 - 1) * (1 - u)**(w2 - 1)`` at ``u = k / (K + 1)``.

    Parameters
    ----------
    K : int
        The number of lags.
    w1 : float, default=1
        Above 1, the weights rise before they fall.
    w2 : float, default=5
        The larger it is, the faster the weights fall. With ``w1 = w2 = 1`` they are all equal.

    Returns
    -------
    ndarray of shape (K,)
        The weights of lags 1 to K, which sum to one.

    References
    ----------
    Ghysels, E., Sinko, A. and Valkanov, R. (2007). MIDAS regressions: further results and new
    directions. *Econometric Reviews* 26, 53-90.

    Examples
    --------
    >>> beta_weights(4, w2=2)
    array([0.4, 0.3, 0.2, 0.1])
    """
    K = check_int("K", K, 1, MAX_LAGS)
    return lag_weights("beta", K, check_float("w1", w1, 0), check_float("w2", w2, 0))


def almon_weights(K: int, w1: float = 0, w2: float = -0.05) -> FloatArray:
    """Compute exponential Almon lag weights, ``exp(w1 * k + w2 * k**2)``.

    Parameters
    ----------
    K : int
        The number of lags.
    w1 : float, default=0
        Above 0, the weights rise before they fall.
    w2 : float, default=-0.05
        The more negative it is, the faster the weights fall.

    Returns
    -------
    ndarray of shape (K,)
        The weights of lags 1 to K, which sum to one.

    References
    ----------
    Ghysels, E., Sinko, A. and Valkanov, R. (2007). MIDAS regressions: further results and new
    directions. *Econometric Reviews* 26, 53-90.

    Examples
    --------
    >>> almon_weights(3, w2=-0.1).round(2)
    array([0.46, 0.34, 0.21])
    """
    K = check_int("K", K, 1, MAX_LAGS)
    return lag_weights("almon", K, check_float("w1", w1), check_float("w2", w2))
