"""MF2-GARCH: a GJR-GARCH around a long run that follows its recent forecast errors."""

from collections.abc import Sequence

from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_int, check_option
from skmidas._utils.weights import (
    Weights,
    join_weights,
    weighted_mean,
)
from skmidas.base import Features
from skmidas.exceptions import SmallSampleWarning
from skmidas.volatility._components.long_run import LongRun
from skmidas.volatility._components.mf2 import Mf2LongRun, Mf2ShortRun
from skmidas.volatility._components.part import (
    pool,
)
from skmidas.volatility._components.short_run import ShortRun
from skmidas.volatility._multiplicative import BaseMultiplicative, Fixed

_MAX_WINDOW = 100_000


class MF2GarchRegressor(BaseMultiplicative):
    """MF2-GARCH (Conrad and Engle, 2025): GARCH with a long-run level that follows its errors.

    The variance is ``tau * g``, where ``g`` is the GJR recursion of `GarchMidasRegressor`. With
    ``V = e**2 / g``, the next ``tau`` is ``lambda0 + lambda1 * mean(V) + lambda2 * tau``, the mean
    being over the last `window` days. The fit searches globally and deterministically, and does
    not depend on the data's units. MIDAS lags in X are not read.

    On the first `window` rows ``V`` counts as 0, as in the authors' code. If an asset of a panel
    has no training rows after the burn-in, its ``V`` counts as ``mean_square_``.

    If ``y`` has negative values, it is taken to be the returns. Otherwise it is a variance proxy in
    the units of the squared returns, and the fit minimises QLIKE.

    Parameters
    ----------
    window : int, default=63
        The number of days in the mean of ``V``: the paper's m.
    burn_in : int, optional
        The number of rows at the start to leave out of the likelihood. The default is
        ``2 * window``. To compare windows by AIC or BIC, give them all the same burn-in.
    asymmetric : bool, default=True
        Whether a negative return has an extra effect, ``gamma``.
    dist : {"normal", "t", "skewt"}, default="normal"
        The distribution of the standardised returns.
    mean : {"zero", "constant"}, default="zero"
        The mean of the returns.
    fixed : dict, optional
        Parameters to fix, such as ``{"alpha": 0}``. If all are fixed, `fit` estimates nothing.

    Attributes
    ----------
    params_ : Series
        The estimates. Depending on the options, they are ``mu``, ``alpha``, ``gamma``, ``beta``,
        ``lambda0``, ``lambda1``, ``lambda2``, ``nu`` and ``skew``.
    std_errors_ : Series
        Bollerslev and Wooldridge's robust standard errors. A parameter that is fixed or on a bound
        has 0.
    cov_params_ : DataFrame
        The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared.
    on_bound_ : list of str
        The parameters, and the constrained sums of parameters, that lie on a bound.
    loglik_, aic_, bic_ : float
        The log-likelihood of the rows past the burn-in, and the information criteria.
    burn_in_ : int
        The burn-in that was used.
    kappa_ : float
        The kurtosis of the standardised returns, which forecasts beyond one day depend on.
    mean_square_ : float
        The training mean of the squared returns, or of the proxy, at which ``tau`` starts.
    n_obs_ : int
        The number of rows in the fit.
    converged_, n_iter_
        As in `GarchMidasRegressor`.

    References
    ----------
    Conrad, C. and Engle, R. F. (2025). Modelling volatility cycles: the MF2-GARCH model. *Journal
    of Applied Econometrics* 40, 438-454.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures, forecast
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), MF2GarchRegressor()).fit(y, y)
    >>> forecast(model, horizon=3).round(1).tolist()
    [2.7, 2.7, 2.6]
    """

    K = 0

    def __init__(
        self,
        window: int = 63,
        *,
        burn_in: int | None = None,
        asymmetric: bool = True,
        dist: str = "normal",
        mean: str = "zero",
        fixed: Fixed = None,
    ) -> None:
        self.window = window
        self.burn_in = burn_in
        self.asymmetric = asymmetric
        self.dist = dist
        self.mean = mean
        self.fixed = fixed

    def prepare(self, features: Features, y: FloatArray) -> None:
        check_int("window", self.window, 1, _MAX_WINDOW)
        if self.burn_in is not None:
            check_int("burn_in", self.burn_in, 0)
        check_option("asymmetric", self.asymmetric, (True, False))
        super().prepare(features, y)
        self.options_ |= {"window": int(self.window), "asymmetric": bool(self.asymmetric)}
        self.burn_in_ = 2 * int(self.window) if self.burn_in is None else int(self.burn_in)
        self.mean_square_ = 1.0

    def make_short_run(self) -> ShortRun:
        return Mf2ShortRun(self.options_["asymmetric"])

    def make_long_run(self) -> LongRun:
        return Mf2LongRun(self.options_["window"], self.burn_in_, self.mean_square_)

    def estimate_pooled(
        self, samples: Sequence[tuple[Features, FloatArray]], sample_weight: Weights = None
    ) -> None:
        squares = self.proxy(pool([y for _, y in samples]))
        self.mean_square_ = weighted_mean(squares, join_weights(sample_weight))
        longest = max(len(y) for _, y in samples)
        if self.burn_in is None and self.burn_in_ >= longest:
            self.burn_in_ = 0
            warn(
                f"The default burn-in, twice the window, would leave none of the {longest} rows, "
                "so no burn-in is used. Pass more rows, or shorten the window.",
                SmallSampleWarning,
            )
        super().estimate_pooled(samples, sample_weight)

    @property
    def kappa_(self) -> float:
        """The training mean of ``(z**2 - 1)**2 + 1``, past the burn-in."""
        return self.calibration_["kappa_"]
