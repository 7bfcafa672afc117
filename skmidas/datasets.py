"""Sample data, real and simulated."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skmidas._calendar.dates import period_numbers
from skmidas._recursions import linear_filter
from skmidas._utils.parallel import draw_seed
from skmidas._utils.typing import FloatArray, RandomState
from skmidas._utils.validation import MAX_LAGS, check_cells, check_fixed, check_float, check_int
from skmidas.features import beta_weights
from skmidas.volatility import Gjr

__all__ = ["load_indices", "load_sp500", "make_garch_midas"]


def load_sp500() -> Bunch:
    """Load the S&P 500 from 1999 to 2018 with US monthly variables, from the `arch` package.

    Returns
    -------
    Bunch
        ``daily`` has ``return`` (100 times the change in the log of the adjusted close) and
        ``range_var`` (Parkinson's variance, from the day's high and low). ``monthly`` has
        ``spread`` (Moody's BAA minus AAA yield), ``dspread`` (its change) and ``inflation``
        (100 times the change in log core CPI, from 1957 to November 2018).

    Examples
    --------
    >>> data = load_sp500()
    >>> data.daily.shape, list(data.monthly)
    ((5030, 2), ['spread', 'dspread', 'inflation'])
    """
    from arch.data import sp500

    return Bunch(daily=_daily(sp500.load()), monthly=_monthly())


def load_indices() -> Bunch:
    """Load the S&P 500 and the NASDAQ from 1999 to 2018 as a panel, from the `arch` package.

    Returns
    -------
    Bunch
        The same fields as in `load_sp500`, but ``daily`` is indexed by ``asset`` and ``date``.

    Examples
    --------
    >>> load_indices().daily.groupby("asset").size().to_dict()
    {'NASDAQ': 5030, 'S&P 500': 5030}
    """
    from arch.data import nasdaq, sp500

    daily = {"NASDAQ": _daily(nasdaq.load()), "S&P 500": _daily(sp500.load())}
    return Bunch(daily=pd.concat(daily, names=["asset", "date"]), monthly=_monthly())


def _daily(prices: pd.DataFrame) -> pd.DataFrame:
    daily = {
        "return": 100 * np.log(prices["Adj Close"]).diff(),
        "range_var": (100 * np.log(prices["High"] / prices["Low"])) ** 2 / (4 * np.log(2)),
    }
    return pd.DataFrame(daily).iloc[1:].rename_axis("date")


def _monthly() -> pd.DataFrame:
    from arch.data import core_cpi, default

    yields = default.load()
    spread = yields["BAA"] - yields["AAA"]
    monthly = {
        "spread": spread,
        "dspread": spread.diff(),
        "inflation": 100 * np.log(core_cpi.load()["CPILFESL"]).diff(),
    }
    return pd.DataFrame(monthly).iloc[1:].rename_axis("date")


def make_garch_midas(
    n_samples: int = 1000,
    *,
    n_assets: int | None = None,
    correlation: float = 0.5,
    K: int = 12,
    alpha: float = 0.01,
    gamma: float = 0.1,
    beta: float = 0.9,
    m: float = -1,
    theta: float = 0.5,
    w2: float = 1.1,
    nu: float | None = 7,
    ar: float = 0.7,
    random_state: RandomState = None,
) -> Bunch:
    """Simulate daily returns from a GARCH-MIDAS model with one monthly variable.

    The defaults are those of Candila and Petrella's study of the bootstrap test.

    Parameters
    ----------
    n_samples : int, default=1000
        The number of business days, from January 2000.
    n_assets : int, optional
        Simulate a panel with this many assets, named 0, 1 and so on. They share the parameters
        and the monthly variable. Each asset's returns are multiplied by its own scale, which lies
        between 1/2 and 2.
    correlation : float, default=0.5
        The correlation between any two assets' shocks on the same day. It must be at least 0 and
        below 1.
    K : int, default=12
        The number of monthly lags.
    alpha, gamma, beta, m, theta, w2 : float
        The parameters, as in `GarchMidasRegressor`.
    nu : float or None, default=7
        The degrees of freedom of the t-distributed shocks. Pass None for normal shocks.
    ar : float, default=0.7
        The monthly variable is an AR(1) with this coefficient and standard normal shocks.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    Bunch
        ``daily`` has ``return`` and the true ``variance``. ``monthly`` has ``macro``, from K
        months before the first day. With `n_assets`, ``daily`` is indexed by ``asset`` and
        ``date``, and ``scales`` has each asset's scale.

    Examples
    --------
    >>> data = make_garch_midas(500, random_state=0)
    >>> data.daily.shape, data.monthly.shape
    ((500, 2), (35, 1))
    >>> make_garch_midas(500, n_assets=3).daily.index.levshape
    (3, 500)
    """
    n, K = check_int("n_samples", n_samples, 1), check_int("K", K, 1, MAX_LAGS)
    width = 1 if n_assets is None else check_int("n_assets", n_assets, 1)
    check_cells(n * width, 2)
    if correlation != 0:
        check_float("correlation", correlation, 0, 1)
    short_run, m = Gjr(), check_float("m", m)
    bounds = {name: (p.lower, p.upper) for name, p in short_run.parameters().items()}
    params = check_fixed({"alpha": alpha, "gamma": gamma, "beta": beta}, bounds)
    short_run.check_fixed(params)
    theta, ar = check_float("theta", theta), check_float("ar", ar, -1, 1)
    rng = np.random.default_rng(draw_seed(random_state))

    days = np.busday_offset(np.datetime64("2000-01-03"), np.arange(n))
    months = period_numbers(days.view(np.int64), "M")
    news = rng.standard_normal(months[-1] - months[0] + 1 + K)
    news[0] /= np.sqrt(1 - ar**2)
    macro, _ = linear_filter(news[1:], 1.0, ar, news[0])
    log_tau = m + theta * np.convolve(macro, beta_weights(K, w2=w2), mode="valid")
    tau = np.exp(log_tau)[months - months[0]]
    nu = None if nu is None or nu == np.inf else check_float("nu", nu, 2)
    firsts = np.arange(months[0] - K, months[-1] + 1).astype("M8[M]")
    monthly = pd.DataFrame({"macro": macro}, pd.DatetimeIndex(firsts.astype("M8[s]"), name="date"))
    dates = pd.DatetimeIndex(days.astype("M8[s]"), name="date")

    def generate(innovations: FloatArray, scale: float = 1.0) -> pd.DataFrame:
        returns = scale * short_run.generate(params, innovations, tau, np.empty((n, 0)))
        return pd.DataFrame({"return": returns, "variance": (returns / innovations) ** 2}, dates)

    if n_assets is None:
        shocks = (
            rng.standard_normal(n) if nu is None else rng.standard_t(nu, n) * np.sqrt(1 - 2 / nu)
        )
        return Bunch(daily=generate(shocks), monthly=monthly)

    # A multivariate t: normal shocks with a common factor, over one chi-squared draw a day.
    common = np.sqrt(correlation) * rng.standard_normal(n)
    size = 1.0 if nu is None else np.sqrt((nu - 2) / rng.chisquare(nu, n))
    scales = pd.Series(2 ** rng.uniform(-1, 1, width), pd.RangeIndex(width, name="asset"))
    daily = {
        asset: generate(size * (common + np.sqrt(1 - correlation) * rng.standard_normal(n)), scale)
        for asset, scale in scales.items()
    }
    return Bunch(daily=pd.concat(daily, names=["asset", "date"]), monthly=monthly, scales=scales)
