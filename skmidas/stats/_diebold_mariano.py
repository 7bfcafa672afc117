"""The Diebold-Mariano test of equal accuracy."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import signal, stats

from skmidas._data.reading import read_column
from skmidas._data.table import Table
from skmidas._scoring.forecasts import read_horizon
from skmidas._utils.losses import ROUNDING
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_horizon


class DieboldMarianoResult(NamedTuple):
    """The statistic, negative if the first forecast lost less, and its two-sided p-value."""

    statistic: float
    pvalue: float


def diebold_mariano(loss_a: Any, loss_b: Any, *, horizon: int = 1) -> DieboldMarianoResult:
    """Test whether two forecasts have the same expected loss.

    Parameters
    ----------
    loss_a, loss_b : array-like of shape (n_days,)
        The two forecasts' losses on the same days, oldest first.
    horizon : int, default=1
        How many days ahead the forecasts were made, or the number of days in their totals. The
        ``losses`` from `compare` carry this in ``attrs["horizon"]``, and the larger value is used.

    Returns
    -------
    DieboldMarianoResult
        The ``statistic``, which is negative if `loss_a` is lower, and the two-sided ``pvalue``.
        For identical losses they are 0 and 1.

    Notes
    -----
    The variance estimate gives full weight to the first ``horizon - 1`` autocovariances of the
    loss difference. The next ``4 (n/100)^(2/9)`` get linearly falling weights. One day ahead,
    this is Newey and West's estimate. If the result is not positive, the weights fall from the
    first lag instead.

    The statistic has the small-sample correction of Harvey, Leybourne and Newbold, and is
    compared with Student's t distribution. The degrees of freedom are n divided by the sum of the
    squared weights of all leads and lags. The usual n - 1 would reject too often at long horizons.

    References
    ----------
    Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. *Journal of Business &
    Economic Statistics* 13, 253-263.

    Harvey, D., Leybourne, S. and Newbold, P. (1997). Testing the equality of prediction mean
    squared errors. *International Journal of Forecasting* 13, 281-291.

    Examples
    --------
    >>> import numpy as np
    >>> errors = np.random.default_rng(0).normal(size=(2, 500))
    >>> result = diebold_mariano(errors[0] ** 2, (1.3 * errors[1]) ** 2)
    >>> result.statistic < 0, result.pvalue < 0.01
    (True, True)
    """
    horizon = max(check_horizon(horizon), read_horizon(loss_a), read_horizon(loss_b))
    a, b = _read_losses(loss_a, "loss_a"), _read_losses(loss_b, "loss_b")
    _check_same_days(a, b)
    if (n := len(a)) <= 2 * horizon:
        raise ValueError(
            f"{n} days are too few to test forecasts with horizon={horizon}: pass more than "
            f"{2 * horizon}."
        )
    difference = (a.values - b.values)[:, 0]
    noise = ROUNDING * np.abs(a.values).max()
    if np.abs(difference).max() <= noise:
        return DieboldMarianoResult(0.0, 1.0)
    if np.ptp(difference) <= noise:
        return DieboldMarianoResult(math.copysign(math.inf, difference.mean()), 0.0)
    variance, freedom = _hac_variance(difference, horizon)
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = float(difference.mean()) * math.sqrt(n * correction / variance)
    return DieboldMarianoResult(statistic, float(2 * stats.t.sf(abs(statistic), freedom)))


def _hac_variance(values: FloatArray, horizon: int) -> tuple[float, float]:
    """Estimate the long-run variance, and give the estimate's degrees of freedom."""
    n = len(values)
    taper = int(4 * (n / 100) ** (2 / 9))
    lags = np.arange(min(horizon + taper, n))
    centred = values - values.mean()
    covariances = signal.correlate(centred, centred)[n - 1 + lags] / n
    # Bartlett's weights alone would shrink the lags on which overlapping forecasts correlate.
    weights = np.minimum(1, (horizon + taper - lags) / (taper + 1))
    if 2 * weights @ covariances <= (1 + ROUNDING) * covariances[0]:
        weights = 1 - lags / len(lags)
    return 2 * weights @ covariances - covariances[0], n / (2 * weights @ weights - 1)


def _read_losses(losses: Any, name: str) -> Table:
    table = read_column(losses, name)
    if len(bad := np.flatnonzero(np.isnan(table.values))):
        raise ValueError(
            f"{name} contains NaN at {table.label(bad[0])}. Keep the days on which "
            "both losses are known."
        )
    return table


def _check_same_days(a: Table, b: Table) -> None:
    if len(a) != len(b) or (a.dated and b.dated and (a.ordinals != b.ordinals).any()):
        raise ValueError(
            f"loss_a has {len(a)} rows ({a.span()}) and loss_b has {len(b)} ({b.span()}), not on "
            "the same days. Keep the days that they share."
        )
