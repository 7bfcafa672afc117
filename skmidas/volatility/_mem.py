"""Multiplicative error models of a realized measure."""

import math

import numpy as np
from sklearn.utils import Tags

from skmidas._checks.measures import check_returns_beside, find_realized, read_realized
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_option
from skmidas._utils.weights import (
    weighted_mean,
)
from skmidas.base import Features
from skmidas.volatility._components.part import Sample, pool, pool_weights
from skmidas.volatility._components.specification import Specification
from skmidas.volatility._gjr_estimator import BaseGjrEstimator
from skmidas.volatility._multiplicative import Fixed


class MemMidasRegressor(BaseGjrEstimator):
    """Multiplicative error model (MEM) of a non-negative series, such as a realized variance.

    It covers MEM, MEM-X, MEM-MIDAS and MEM-MIDAS-X. The model is the recursion of
    `GarchMidasRegressor` with yesterday's ``y`` in place of the squared return. The fit maximises
    ``-sum(log h + y / h)``. With no MIDAS lags the level is not estimated: ``tau`` is the training
    mean of ``y``.

    Parameters
    ----------
    K : int or dict, optional
        The number of lags of each MIDAS variable to use. By default all the lags in X are used. A
        smaller K does not shorten the warm-up, so AIC and BIC are comparable across K.
    realized : str, optional
        The column of the original data that holds ``y``. By default it is the column whose lag
        matches ``y``.
    asymmetric : bool, default=True
        Whether the measure counts for more after a negative return. X needs the returns.
    double_asymmetric : bool, default=False
        Whether each variable's positive and negative values get their own theta and lag weights.
    exog : str or list of str, optional
        Columns of the original data whose previous value enters the short-run component.
    center_exog : bool, default=True
        Whether to subtract each `exog` column's training mean. The columns may then have negative
        values.
    weights : {"beta", "almon"}, default="beta"
        The family of the lag weights.
    hump : bool, default=False
        Whether to estimate ``w1`` too, so that the lag weights can rise before they fall.
    fixed : dict, optional
        Parameters to fix, such as ``{"beta": 0.7}``, or another fit's ``params_``.
    max_iter : int, default=500
        The maximum number of iterations from each starting point.
    tol : float, default=1e-11
        The fit has converged when another step is expected to raise the log-likelihood by less than
        this.
    measure : {"variance", "volatility"}, default="variance"
        Whether ``y`` is a realized variance or its square root. The fit and `predict` are the same
        for both. Residuals, Value-at-Risk, labels and plots take it into account.
    long_run : {"exp", "level"}, default="exp"
        Whether ``m`` plus the weighted lags is ``log tau``, or ``tau`` itself.

    Attributes
    ----------
    realized_ : str
        The column that holds the realized measure.
    params_, std_errors_, cov_params_, on_bound_, loglik_, aic_, bic_, variance_ratio_
        As in `GarchMidasRegressor`; ``loglik_`` is the quasi log-likelihood above.
    K_, converged_
        As in `GarchMidasRegressor`.
    n_obs_, n_iter_ : int
        The number of rows in the fit, and the number of iterations from the best starting point.

    References
    ----------
    Engle, R. F. (2002). New frontiers for ARCH models. *Journal of Applied Econometrics* 17,
    425-446.

    Amendola, A., Candila, V., Cipollini, F. and Gallo, G. M. (2024). Doubly multiplicative error
    models with long- and short-run components. *Socio-Economic Planning Sciences* 91, 101764.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> daily = load_sp500().daily
    >>> model = make_pipeline(MidasFeatures(K=0), MemMidasRegressor())
    >>> model.fit(daily, daily["range_var"])[-1].realized_
    'range_var'
    """

    _has_returns = False

    def __init__(
        self,
        K: int | dict[str, int] | None = None,
        *,
        realized: str | None = None,
        asymmetric: bool = True,
        double_asymmetric: bool = False,
        exog: str | list[str] | None = None,
        center_exog: bool = True,
        weights: str = "beta",
        hump: bool = False,
        fixed: Fixed = None,
        max_iter: int = 500,
        tol: float = 1e-11,
        measure: str = "variance",
        long_run: str = "exp",
    ) -> None:
        self.K = K
        self.realized = realized
        self.asymmetric = asymmetric
        self.double_asymmetric = double_asymmetric
        self.exog = exog
        self.center_exog = center_exog
        self.weights = weights
        self.hump = hump
        self.fixed = fixed
        self.max_iter = max_iter
        self.tol = tol
        self.measure = measure
        self.long_run = long_run

    def prepare(self, features: Features, y: FloatArray) -> None:
        check_option("measure", self.measure, ("variance", "volatility"))
        self._read_options(features)
        self.target_, self.realized_ = "proxy", find_realized(self.realized, features, y)
        if self.asymmetric:
            check_returns_beside(self.realized_, features, "pass asymmetric=False")

    def _daily_columns(self, features: Features) -> list[str]:
        returns = [features.return_name] if self.options_["asymmetric"] else []
        return [self.realized_, *returns]

    def _shocks(self, features: Features) -> FloatArray:
        root = np.sqrt(read_realized(features, self.realized_))
        return np.where(features.yesterday() < 0, -root, root)

    def _fixed_values(self, model: Specification, samples: list[Sample]) -> dict[str, float]:
        mean = weighted_mean(
            np.square(pool([sample.observed for sample in samples])), pool_weights(samples)
        )
        m = float(mean) if self.options_["long_run"] == "level" else math.log(mean)
        level = {} if self.K_ else {"m": m}
        return level | super()._fixed_values(model, samples)

    def _rescale_loglik(self, loglik: float, n_obs: int) -> float:
        # The kernel's is the normal one, of the measure's root.
        return 2 * loglik + n_obs * math.log(2 * math.pi)

    def describe(self) -> str:
        short_run = self.make_short_run()
        name = self.make_long_run().describe(short_run).replace(short_run.describe(), "MEM", 1)
        form = "asymmetric" if self.options_["asymmetric"] else "symmetric"
        kind = "the volatility " if self.measure == "volatility" else ""
        return f"{name}; {form}, of {kind}{self.realized_}"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
