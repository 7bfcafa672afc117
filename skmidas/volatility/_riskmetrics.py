"""The RiskMetrics moving average."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from skmidas._core.pooling import PooledMixin
from skmidas._recursions import gjr_paths, gjr_totals, riskmetrics_filter
from skmidas._utils.covariance import label_covariance
from skmidas._utils.losses import qlike_losses
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_float
from skmidas._utils.weights import (
    Weights,
    join_weights,
    weighted_sum,
)
from skmidas.base import BaseVolatility, Features
from skmidas.distributions import Normal
from skmidas.volatility._components.part import is_shortcut


class RiskMetricsRegressor(PooledMixin, BaseVolatility):
    """RiskMetrics: an exponentially weighted mean of past squared returns.

    The mean starts at the mean squared return of the training data. The model estimates nothing and
    ignores MIDAS variables. It forecasts the same variance at every horizon. ``y`` is the returns
    or a variance proxy.

    It is simulated as a GARCH model with no intercept. It fits no distribution, so `simulate` and
    `VolatilityQuantile` use the training residuals. Pass them ``method="parametric"`` to use the
    normal distribution instead.

    Parameters
    ----------
    decay : float, default=0.94
        The weight of yesterday's variance.

    Attributes
    ----------
    params_, std_errors_ : Series
        ``decay``, which is fixed, so its standard error is 0.
    cov_params_ : DataFrame
        The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared.
    loglik_, aic_, bic_ : float
        The normal log-likelihood, and the information criteria with no free parameter.
    n_obs_ : int
        The number of rows in the fit.
    converged_, n_iter_, variance_ratio_
        True, 0 and 0. They let you put this model in one table with `GarchMidasRegressor`.

    References
    ----------
    J.P. Morgan and Reuters (1996). RiskMetrics: technical document. Fourth edition, New York.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> returns = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), RiskMetricsRegressor()).fit(returns, returns)
    >>> model.predict(returns).shape
    (5030,)
    """

    fits_distribution = False

    def __init__(self, decay: float = 0.94) -> None:
        self.decay = decay

    def prepare(self, features: Features, y: FloatArray) -> None:
        self.held_ = {"decay": check_float("decay", self.decay, 0, 1)}
        super().prepare(features, y)

    def warm_up(self, features: Features) -> int:
        return features.first_complete([features.return_name], midas=False, slack=1)

    @property
    def cov_params_(self) -> pd.DataFrame:
        """The variance of ``decay``, which is 0 because it is fixed."""
        return label_covariance(np.zeros((1, 1)), self.params_)

    def estimate_pooled(
        self, samples: Sequence[tuple[Features, FloatArray]], sample_weight: Weights = None
    ) -> None:
        """Add up the log-likelihoods of several assets, each a pair of features and y."""
        self.params_ = pd.Series(self.held_)
        self.std_errors_ = 0 * self.params_
        losses = np.concatenate([qlike_losses(self.proxy(y), self.filter(x)) for x, y in samples])
        self.loglik_ = -0.5 * weighted_sum(losses + np.log(2 * np.pi), join_weights(sample_weight))
        self.aic_ = self.bic_ = -2 * self.loglik_
        self.converged_, self.n_iter_, self.variance_ratio_ = True, 0, 0.0

    def filter(self, features: Features) -> FloatArray:
        first = self.level_ if features.state is None else features.state[0]
        return riskmetrics_filter(features.yesterday()[1:], self.held_["decay"], first)[0]

    def last_state(self, features: Features) -> FloatArray:
        """Return the variance on the last row, for `update`."""
        return self.filter(features)[-1:]

    def filter_ahead(self, features: Features, rows: IntArray, horizons: range) -> FloatArray:
        return np.tile(self.filter(features)[rows, None], len(horizons))

    def innovations(self) -> Normal:
        """Return the normal distribution, which RiskMetrics assumes."""
        return Normal()

    def simulate_paths(
        self, features: Features, rows: IntArray, shocks: FloatArray
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield the simulated returns and variances from each given row, as days by paths."""
        shocks = np.ascontiguousarray(shocks, dtype=float)
        return (gjr_paths(shocks, self._as_gjr(), h) for h in self.filter(features)[rows])

    def simulate_totals(
        self, features: Features, rows: IntArray, shocks: FloatArray
    ) -> Iterator[FloatArray]:
        if not is_shortcut(self, "simulate_totals", "simulate_paths"):
            return super().simulate_totals(features, rows, shocks)
        shocks = np.ascontiguousarray(shocks, dtype=float)
        return (gjr_totals(shocks, self._as_gjr(), h) for h in self.filter(features)[rows])

    def _as_gjr(self) -> dict[str, float]:
        decay = self.held_["decay"]
        return {"omega": 0.0, "alpha": 1 - decay, "gamma": 0.0, "beta": decay}

    def describe(self) -> str:
        return "RiskMetrics"
