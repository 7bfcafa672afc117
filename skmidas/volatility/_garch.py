"""GARCH-MIDAS and its double-asymmetric and -X forms."""

from skmidas._utils.validation import check_option
from skmidas.base import Features
from skmidas.volatility._components.egarch import Egarch
from skmidas.volatility._components.short_run import ShortRun
from skmidas.volatility._gjr_estimator import BaseGjrEstimator
from skmidas.volatility._multiplicative import Fixed


class GarchMidasRegressor(BaseGjrEstimator):
    """GARCH-MIDAS: a daily GJR-GARCH or EGARCH around a level that low-frequency variables move.

    The variance is ``tau * g``, where ``log tau`` is ``m`` plus, for each MIDAS variable,
    ``theta`` times a weighted sum of its lags. With no MIDAS lags this is GJR-GARCH. The fit
    searches globally and deterministically, and does not depend on the data's units.

    ``y`` with negative values is the returns. ``y`` with none is a variance proxy, fitted by
    QLIKE, so that one search can hold this model and a random forest.

    Parameters
    ----------
    K : int or dict, optional
        Use only the first K lags of each variable. The rows stay those of the whole block,
        which makes AIC and BIC comparable across K.
    asymmetric : bool, default=True
        Whether a negative return has an extra effect, ``gamma``.
    double_asymmetric : bool, default=False
        Give each variable's positive and negative parts their own theta and weights (DAGM).
    exog : str or list of str, optional
        Columns of the raw X whose value yesterday enters ``g`` (the -X forms).
    center_exog : bool, default=False
        Subtract their training means, which also lets them be negative.
    weights : {"beta", "almon"}, default="beta"
        The family of the lag weights.
    hump : bool, default=False
        Estimate ``w1`` too, so that the weights may rise before they fall.
    dist : {"normal", "t", "skewt"}, default="normal"
        The distribution of the innovations.
    mean : {"zero", "constant"}, default="zero"
        The mean of the returns.
    fixed : dict, optional
        Parameters to fix, such as ``{"beta": 0.9}``. With all fixed, `fit` only filters.
        Another fit's ``params_``, as a Series, also brings the means that centred its ``exog``.
    max_iter : int, default=500
        The most iterations of one ascent in the search.
    tol : float, default=1e-11
        The fit has converged when a further step promises less log-likelihood than this.
    short_run : {"gjr", "egarch"}, default="gjr"
        The recursion of ``g``. EGARCH's is ``log g = alpha (|z| - sqrt(2/pi)) + gamma z +
        beta log g``, all of the day before; leverage makes its ``gamma`` negative, and it takes
        no ``exog``.
    long_run : {"exp", "level"}, default="exp"
        Whether ``m`` plus the weighted lags is ``log tau``, or ``tau`` itself. The second is the
        form of Engle, Ghysels and Sohn, and of Matlab's MIDAS toolbox. Its ``m`` and ``theta`` may
        have either sign, as long as ``tau`` is positive on the training rows.

    Attributes
    ----------
    params_ : Series
        Those of ``mu alpha gamma beta m theta[x] w1[x] w2[x] z[x] nu skew`` that the model
        has; ``theta_pos[x]``, ``w2_neg[x]`` and so on if it is double-asymmetric.
    std_errors_ : Series
        Bollerslev-Wooldridge standard errors; 0 for a parameter that is fixed or on a bound.
    cov_params_ : DataFrame
        The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared.
    on_bound_ : list of str
        The parameters on a bound, with ``"alpha + gamma"`` or ``"persistence"`` if those are.
    loglik_, aic_, bic_ : float
        The log-likelihood with all its constants, and the information criteria.
    variance_ratio_ : float
        ``Var(log tau) / Var(log h)`` over periods: the share that the variables explain.
    log_tau_range_ : tuple of float
        The training range of ``log tau``, widened by ``log 2``. On new rows an excess d counts
        as ``min(log(1 + d), 2)``, with a warning. In the level form the lower end is a floor, and
        there is no upper end.
    target_ : {"returns", "proxy"}
        How ``y`` was read.
    K_ : dict
        The number of lags used, by variable.
    n_obs_, n_iter_ : int
        The rows in the fit, and the iterations of the ascent to the highest optimum.
    converged_ : bool
        Whether that ascent converged.

    References
    ----------
    Engle, R. F., Ghysels, E. and Sohn, B. (2013). Stock market volatility and macroeconomic
    fundamentals. *Review of Economics and Statistics* 95, 776-797.

    Conrad, C. and Kleen, O. (2020). Two are better than one: volatility forecasting using
    multiplicative component GARCH-MIDAS models. *Journal of Applied Econometrics* 35, 19-45.

    Amendola, A., Candila, V. and Gallo, G. M. (2019). On the asymmetric impact of macro-variables
    on volatility. *Economic Modelling* 76, 135-152.

    Amendola, A., Candila, V. and Gallo, G. M. (2020). Double asymmetric GARCH-MIDAS model: new
    insights and results. *Book of Short Papers SIS 2020*, 927-932.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> data = load_sp500()
    >>> X, y = data.daily[["return"]], data.daily["return"]
    >>> model = make_pipeline(MidasFeatures(data.monthly["spread"]), GarchMidasRegressor())
    >>> print(model.fit(X, y)[-1].params_["theta[spread]"].round(1))
    0.9
    """

    def __init__(
        self,
        K: int | dict[str, int] | None = None,
        *,
        asymmetric: bool = True,
        double_asymmetric: bool = False,
        exog: str | list[str] | None = None,
        center_exog: bool = False,
        weights: str = "beta",
        hump: bool = False,
        dist: str = "normal",
        mean: str = "zero",
        fixed: Fixed = None,
        max_iter: int = 500,
        tol: float = 1e-11,
        short_run: str = "gjr",
        long_run: str = "exp",
    ) -> None:
        self.K = K
        self.asymmetric = asymmetric
        self.double_asymmetric = double_asymmetric
        self.exog = exog
        self.center_exog = center_exog
        self.weights = weights
        self.hump = hump
        self.dist = dist
        self.mean = mean
        self.fixed = fixed
        self.max_iter = max_iter
        self.tol = tol
        self.short_run = short_run
        self.long_run = long_run

    def _read_options(self, features: Features) -> None:
        check_option("short_run", self.short_run, ("gjr", "egarch"))
        super()._read_options(features)
        self.options_["short_run"] = self.short_run
        if self.short_run == "egarch" and self.options_["exog"]:
            raise ValueError(
                "exog enters only the GJR recursion. Use short_run='gjr', or make the column a "
                "MIDAS variable in MidasFeatures."
            )

    def make_short_run(self) -> ShortRun:
        if self.options_.get("short_run") == "egarch":
            return Egarch(self.options_["asymmetric"])
        return super().make_short_run()
