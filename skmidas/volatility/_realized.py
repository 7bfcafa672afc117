"""Realized GARCH, with or without MIDAS terms."""

import numpy as np

from skmidas._checks.measures import check_returns_beside
from skmidas._checks.outliers import explain_zero_measure
from skmidas._data.updates import from_training_rows
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_names
from skmidas._utils.weights import (
    join_weights,
)
from skmidas.base import Features
from skmidas.exceptions import TargetMismatchError
from skmidas.volatility._components.realized import Realized
from skmidas.volatility._multiplicative import BaseMultiplicative, Fixed


class RealizedGarchRegressor(BaseMultiplicative):
    """Realized GARCH: the variance of the returns, driven by a daily realized measure.

    The variance is ``h = tau * g``, with ``tau`` as in `GarchMidasRegressor`. With v the measure,
    z the standardised return and u a normal noise of standard deviation ``sigma_u``::

        log v[t] = xi + delta log h[t] + eta1 z[t] + eta2 (z[t]**2 - 1) + u[t]
        log g[t + 1] = phi log g[t] + gamma (log v[t] - xi - delta log h[t])

    With no MIDAS lags this is the log-linear model of Hansen, Huang and Shek (2012). ``y`` is the
    returns. The fit maximises the joint likelihood, globally and deterministically.

    Parameters
    ----------
    K : int or dict, optional
        The number of lags of each MIDAS variable to use. By default all the lags in X are used. A
        smaller K does not shorten the warm-up, so AIC and BIC are comparable across K.
    realized : str
        The column of the original data that holds the realized measure. It must be positive. Its
        units affect only ``xi``.
    weights : {"beta", "almon"}, default="beta"
        The family of the lag weights.
    hump : bool, default=False
        Whether to estimate ``w1`` too, so that the lag weights can rise before they fall.
    dist : {"normal", "t", "skewt"}, default="normal"
        The distribution of z.
    mean : {"zero", "constant"}, default="zero"
        The mean of the returns.
    fixed : dict, optional
        Parameters to fix, such as ``{"delta": 1}``. If all are fixed, `fit` estimates nothing.

    Attributes
    ----------
    params_ : Series
        The estimates. Depending on the options, they are ``mu``, ``m``, ``phi``, ``gamma``, ``xi``,
        ``delta``, ``eta1``, ``eta2``, ``sigma_u``, ``theta[x]``, ``w1[x]``, ``w2[x]``, ``nu`` and
        ``skew``.
    loglik_ : float
        The returns' part of the log-likelihood, which you can compare with other models'
        ``loglik_``.
    joint_loglik_ : float
        The joint log-likelihood of the returns and ``log v``. The features hold lags, so the last
        training day adds its return, but not its measure.
    realized_ : str
        The column that holds the realized measure.
    std_errors_, cov_params_, on_bound_, aic_, bic_, variance_ratio_, K_
        As in `GarchMidasRegressor`. AIC and BIC use ``loglik_``, and count every free parameter.
    converged_, n_obs_, n_iter_
        As in `GarchMidasRegressor`.

    References
    ----------
    Hansen, P. R., Huang, Z. and Shek, H. H. (2012). Realized GARCH: a joint model for returns and
    realized measures of volatility. *Journal of Applied Econometrics* 27, 877-906.

    Borup, D. and Jakobsen, J. S. (2019). Capturing volatility persistence: a dynamically complete
    realized EGARCH-MIDAS model. *Quantitative Finance* 19, 1839-1855.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> daily = load_sp500().daily
    >>> model = make_pipeline(MidasFeatures(K=0), RealizedGarchRegressor(realized="range_var"))
    >>> print(model.fit(daily, daily["return"])[-1].params_["phi"].round(2))
    0.97
    """

    def __init__(
        self,
        K: int | dict[str, int] | None = None,
        *,
        realized: str,
        weights: str = "beta",
        hump: bool = False,
        dist: str = "normal",
        mean: str = "zero",
        fixed: Fixed = None,
    ) -> None:
        self.K = K
        self.realized = realized
        self.weights = weights
        self.hump = hump
        self.dist = dist
        self.mean = mean
        self.fixed = fixed

    def make_short_run(self) -> Realized:
        """Return the short run that reads the measure."""
        return Realized(self.realized_)

    def prepare(self, features: Features, y: FloatArray) -> None:
        if not features.named:
            raise ValueError(
                f"realized={self.realized!r} names a column, but X has no column names. Put the "
                "estimator straight after MidasFeatures."
            )
        check_names("realized", [self.realized], features.daily)
        self.realized_ = self.realized
        if self.realized_ == features.return_name:
            check_returns_beside(self.realized_, features, "use MemMidasRegressor")
        super().prepare(features, y)
        if self.target_ != "returns":
            raise TargetMismatchError(
                f"y has no negative value, but Realized GARCH is fitted to the returns: pass "
                f"{features.return_name!r} as y. It reads the measure from X."
            )

    def _explain_unusable(self, features: Features, y: FloatArray) -> str | None:
        reason = super()._explain_unusable(features, y)
        if reason is None and isinstance(self.realized, str) and self.realized in features.daily:
            return explain_zero_measure(features.yesterday(self.realized))
        return reason

    def draw_shocks(
        self, method: str, shape: tuple[int, int], rng: np.random.Generator
    ) -> FloatArray:
        """Draw the standardised returns, and the measure's standardised noise.

        Parameters
        ----------
        method : {"auto", "parametric", "empirical"}
            Whether to draw from the fitted distributions or, with ``"empirical"``, to resample each
            training day's two residuals together.
        shape : tuple of int
            The number of days and the number of paths.
        rng : Generator

        Returns
        -------
        ndarray of shape (2, *shape)
        """
        if method != "empirical":
            return np.array([super().draw_shocks(method, shape, rng), rng.standard_normal(shape)])
        pairs, weight = self._residual_pairs()
        if weight is not None:
            return pairs[:, rng.choice(len(weight), shape, p=weight / weight.sum())]
        return pairs[:, rng.integers(pairs.shape[1], size=shape)]

    @from_training_rows
    def _residual_pairs(self) -> tuple[FloatArray, FloatArray | None]:
        """Return the training days' pairs of shocks, and their weights."""
        short_run, model, found = self.make_short_run(), self._model(), []
        for features, _ in self.training_samples():
            sample = self._read(model, features)
            found.append(short_run.residual_pairs(self.params_, sample, self.filter(features)))
        return np.concatenate(found, axis=1), join_weights(self._training_weights(), slice(-1))
