"""GARCH-MIDAS and its double-asymmetric and -X forms."""

from skmidas._utils.validation import check_option
from skmidas.base import Features
from skmidas.volatility._components.egarch import Egarch
from skmidas.volatility._components.short_run import ShortRun
from skmidas.volatility._gjr_estimator import BaseGjrEstimator
from skmidas.volatility._multiplicative import Fixed


class GarchMidasRegressor(BaseGjrEstimator):
    """GARCH-MIDAS: a daily GARCH model whose long-run level depends on slower variables.

    The variance is ``tau * g``, where ``log tau`` is ``m`` plus, for each MIDAS variable,
    ``theta`` times a weighted sum of its lags. With no MIDAS lags this is GJR-GARCH. The fit
    searches globally and deterministically, and does not depend on the data's units.

    If ``y`` has negative values, it is taken to be the returns. Otherwise it is a variance proxy,
    such as a realized variance, and the fit minimises QLIKE. So one grid search can compare this
    model with a random forest.

    Parameters
    ----------
    K : int or dict, optional
        The number of lags of each MIDAS variable to use. By default all the lags in X are used. A
        smaller K does not shorten the warm-up, so AIC and BIC are comparable across K.
    asymmetric : bool, default=True
        Whether a negative return has an extra effect, ``gamma``.
    double_asymmetric : bool, default=False
        Whether each variable's positive and negative values get their own theta and lag weights.
        This is the double asymmetric model, DAGM.
    exog : str or list of str, optional
        Columns of the original data whose previous value enters ``g``, as in GARCH-MIDAS-X.
    center_exog : bool, default=False
        Whether to subtract each `exog` column's training mean. The columns may then have negative
        values.
    weights : {"beta", "almon"}, default="beta"
        The family of the lag weights.
    hump : bool, default=False
        Whether to estimate ``w1`` too, so that the lag weights can rise before they fall.
    dist : {"normal", "t", "skewt"}, default="normal"
        The distribution of the standardised returns.
    mean : {"zero", "constant"}, default="zero"
        The mean of the returns.
    fixed : dict, optional
        Parameters to fix, such as ``{"beta": 0.9}``. If all are fixed, `fit` estimates nothing.
        If you pass another fit's ``params_`` as a Series, the means that centred its ``exog`` are
        reused too.
    max_iter : int, default=500
        The maximum number of iterations from each starting point.
    tol : float, default=1e-11
        The fit has converged when another step is expected to raise the log-likelihood by less than
        this.
    short_run : {"gjr", "egarch"}, default="gjr"
        The recursion of ``g``. In EGARCH, the next ``log g`` is
        ``alpha (|z| - sqrt(2/pi)) + gamma z + beta log g``, where z is the standardised return. Its
        ``gamma`` is negative if falls raise the variance more than rises do. EGARCH does not accept
        ``exog``.
    long_run : {"exp", "level"}, default="exp"
        Whether ``m`` plus the weighted lags is ``log tau``, or ``tau`` itself. The second is the
        form of Engle, Ghysels and Sohn, and of Matlab's MIDAS toolbox. Its ``m`` and ``theta`` may
        have either sign, as long as ``tau`` is positive on the training rows.

    Attributes
    ----------
    params_ : Series
        The estimates. Depending on the options, they are ``mu``, ``alpha``, ``gamma``, ``beta``,
        ``m``, ``theta[x]``, ``w1[x]``, ``w2[x]``, ``z[x]``, ``nu`` and ``skew``, where x is a
        variable's name. A double asymmetric model has ``theta_pos[x]``, ``w2_neg[x]`` and so on.
    std_errors_ : Series
        Bollerslev and Wooldridge's robust standard errors. A parameter that is fixed or on a bound
        has 0.
    cov_params_ : DataFrame
        The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared.
    on_bound_ : list of str
        The parameters that lie on a bound. The list may include ``"alpha + gamma"`` and
        ``"persistence"``.
    loglik_, aic_, bic_ : float
        The log-likelihood with all its constants, and the information criteria.
    variance_ratio_ : float
        The share of the variation in the variance h that the MIDAS variables explain. It is
        ``Var(log tau) / Var(log h)``, after both are averaged over each period.
    log_tau_range_ : tuple of float
        The training range of ``log tau``, widened by ``log 2``. On new rows, an excess d beyond
        this range is reduced to ``min(log(1 + d), 2)``, with a warning. With ``long_run="level"``,
        the lower end is a floor, and there is no upper end.
    target_ : {"returns", "proxy"}
        Whether ``y`` was taken to be the returns or a variance proxy.
    K_ : dict
        The number of lags used, by variable.
    n_obs_, n_iter_ : int
        The number of rows in the fit, and the number of iterations from the best starting point.
    converged_ : bool
        Whether the optimiser converged from that starting point.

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
