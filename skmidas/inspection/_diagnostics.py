"""Tests of what a model of the variance has left in its standardised residuals."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc
from sklearn.base import BaseEstimator

from skmidas._data.reading import rows_of
from skmidas._utils.findings import about, user_call
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_int
from skmidas.inspection._residuals import standardise


@user_call()
def diagnose(model: BaseEstimator, *, lags: int = 10) -> pd.DataFrame:
    """Test whether the standardised residuals contain a pattern that the model has missed.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        A model of the variance, or any other model that `residuals` accepts.
    lags : int, default=10
        The number of lags in the first three tests.

    Returns
    -------
    DataFrame
        The chi-squared ``statistic`` and the ``pvalue`` of four tests. A small p-value means that
        the pattern is present. For a panel, each asset has its own four rows.

        - ``ljung_box``: the residuals are autocorrelated.
        - ``ljung_box_squares`` and ``arch_lm``: their squares are autocorrelated.
        - ``sign_bias``: yesterday's sign and size predict today's square. This is Engle and Ng's
          joint test. It is NaN if no residual is negative.

    References
    ----------
    Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models.
    *Biometrika* 65, 297-303.

    Engle, R. F. (1982). Autoregressive conditional heteroscedasticity with estimates of the
    variance of United Kingdom inflation. *Econometrica* 50, 987-1007.

    Engle, R. F. and Ng, V. K. (1993). Measuring and testing the impact of news on volatility.
    *Journal of Finance* 48, 1749-1778.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures, RiskMetricsRegressor
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), RiskMetricsRegressor()).fit(y, y)
    >>> bool(diagnose(model).loc["sign_bias", "pvalue"] < 0.01)
    True
    """
    lags, table = check_int("lags", lags, 1), standardise(model)
    data, (e, z) = rows_of(table.index), table.to_numpy().T
    tests = {}
    for asset, rows in data.assets:
        with about(asset):
            tests[asset] = _test(e[rows], z[rows], lags)
    return pd.concat(tests, names=[data.asset_name, "test"]) if data.is_panel else tests[None]


def _test(e: FloatArray, z: FloatArray, lags: int) -> pd.DataFrame:
    from statsmodels.stats.diagnostic import acorr_ljungbox

    if len(z) < (needed := 2 * lags + 5):
        raise ValueError(
            f"lags={lags} needs {needed} residuals, and the model has {len(z)}. Lower lags."
        )
    windows = np.lib.stride_tricks.sliding_window_view(z**2, lags + 1)
    tests = {
        "ljung_box": (acorr_ljungbox(z, [lags])["lb_stat"].item(), lags),
        "ljung_box_squares": (acorr_ljungbox(z**2, [lags])["lb_stat"].item(), lags),
        "arch_lm": (len(windows) * _r_squared(windows[:, -1], windows[:, :-1]), lags),
        "sign_bias": (_sign_bias(e, z), 3),
    }
    rows = {name: (value, chdtrc(freedom, value)) for name, (value, freedom) in tests.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "pvalue"])


def _sign_bias(e: FloatArray, z: FloatArray) -> float:
    """Return the Wald statistic of the three slopes, which is `(n - 4) R² / (1 - R²)`."""
    shock = e[:-1] / e.std()
    if not (negative := shock < 0).any():
        return np.nan
    fit = _r_squared(z[1:] ** 2, np.column_stack([negative, negative * shock, ~negative * shock]))
    return (len(shock) - 4) * fit / (1 - fit)


def _r_squared(y: FloatArray, X: FloatArray) -> float:
    y, X = y - y.mean(), X - X.mean(axis=0)
    return float(y @ X @ np.linalg.lstsq(X, y, rcond=None)[0] / (y @ y))
