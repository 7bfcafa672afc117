"""Conrad and Schienle's regression test for an omitted long-run component."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from skmidas._calendar.dates import period_numbers
from skmidas._calendar.periods import FULL_ENOUGH, usual_count
from skmidas._data.reading import read_column
from skmidas._utils.arrays import find_runs
from skmidas.base import Features
from skmidas.features import MidasFeatures
from skmidas.volatility import GarchMidasRegressor


@dataclass(frozen=True)
class PredictiveRegressionResult:
    """The result of `predictive_regression`, whose page describes the attributes."""

    coefficient: float
    statistic: float
    pvalue: float
    n_periods: int


def predictive_regression(
    returns: Any, midas: Any, *, freq: Any = None
) -> PredictiveRegressionResult:
    """Test quickly whether a variable predicts the variance that a plain GARCH model misses.

    The test fits a zero-mean GARCH(1,1), and sums its squared standardised residuals over each
    period. It regresses the log of that sum on the variable's previous value, with Newey-West
    standard errors. The first or last period is left out if it has fewer than three quarters of
    the usual number of days.

    Parameters
    ----------
    returns : Series
        Daily returns, indexed by date.
    midas : Series
        One low-frequency variable, indexed by date.
    freq : str, optional
        The length of a period, as in `MidasFeatures`. The default is the variable's own frequency.

    Returns
    -------
    result
        Its attributes are the slope ``coefficient``, its t ``statistic``, the two-sided
        ``pvalue``, and the number of periods ``n_periods``.

    References
    ----------
    Conrad, C. and Schienle, M. (2020). Testing for an omitted multiplicative long-term component in
    GARCH models. *Journal of Business & Economic Statistics* 38, 229-242.

    Examples
    --------
    >>> from skmidas.datasets import make_garch_midas
    >>> data = make_garch_midas(5000, theta=1, w2=20, random_state=0)
    >>> predictive_regression(data.daily["return"], data.monthly["macro"]).pvalue < 0.01
    True
    """
    table = read_column(returns, "returns")
    X, y = table.to_frame(), table.values[:, 0]
    transformer = MidasFeatures(midas, K=1, freq=freq).set_output(transform="default")
    frame = transformer.fit_transform(X)
    if len(transformer.variables_) != 1:
        raise ValueError(f"midas must be one variable; got {len(transformer.variables_)}.")
    ((name, settings),) = transformer.variables_.items()
    daily = frame.iloc[:, :1]
    squares = y**2 / GarchMidasRegressor(asymmetric=False).fit(daily, y).predict(daily)

    features = Features.read(frame)
    previous = features.lags(name, 1)[:, 0]
    rows = features.take(usable := ~np.isnan(squares + previous))
    freq = 1 if settings["freq"] == "D" else settings["freq"]
    starts, counts = find_runs(
        np.flatnonzero(usable) // freq
        if isinstance(freq, int)
        else period_numbers(rows.ordinals, freq)
    )
    # A sum over part of a period would pass for a calm one.
    whole = counts >= FULL_ENOUGH * usual_count(counts)
    whole[1:-1] = True
    x = previous[usable][starts[whole]]
    if len(x) < 3 or x.min() == x.max():
        raise ValueError(
            f"{name!r} must vary over at least 3 periods of the returns; it has {len(x)}. "
            "Pass a longer sample, or a variable that is not constant."
        )
    sums = np.add.reduceat(squares[usable], starts)[whole]
    if not sums.all():
        first = rows.label(starts[whole][sums.argmin()])
        raise ValueError(
            f"All returns are zero in the period from {first}, so "
            "its variance has no log. Drop those days, or use a longer freq."
        )

    from arch.covariance.kernel import Bartlett

    x, target = x - x.mean(), np.log(sums)
    slope = x @ target / (x @ x)
    scores = x * (target - target.mean() - slope * x)
    bandwidth = int(4 * (len(x) / 100) ** (2 / 9))
    variance = np.asarray(Bartlett(scores, bandwidth).cov.long_run).item() * len(x) / (x @ x) ** 2
    statistic = float(slope / np.sqrt(variance))
    return PredictiveRegressionResult(
        float(slope), statistic, float(2 * stats.norm.sf(abs(statistic))), len(x)
    )
