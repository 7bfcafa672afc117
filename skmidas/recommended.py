"""The models to start from, for one series or a panel: pipelines of the library's public parts."""

from collections.abc import Sequence
from typing import Any

from sklearn.pipeline import Pipeline, make_pipeline

from skmidas._data.totals import check_days
from skmidas.compose import MultiDayRegressor
from skmidas.features import MidasFeatures
from skmidas.quantile import CalibratedQuantile
from skmidas.volatility import LeverageHarRegressor

__all__ = ["var_model", "variance_model"]


def variance_model(days: int = 1, *, realized: str | None = "rv", calendar: Any = None) -> Pipeline:
    """Return an unfitted model of the variance of the next day, or of the next several.

    X is one series or a panel, with the returns in the column ``return``. On a panel the forecast
    uses every market's last close, so it is one for the morning: pass all the assets to `predict`.

    Parameters
    ----------
    days : int, default=1
        Row t gets the total of days t to ``t + days - 1``.
    realized : str or None, default="rv"
        The column of X with a realized variance, on which to fit the model. With None, fit it on
        the returns.
    calendar : str, DatetimeIndex, pandas offset or dict, optional
        The trading days on which `forecast` dates its results, such as ``"XNYS"``. See
        `MidasFeatures`.

    Returns
    -------
    Pipeline
        `MidasFeatures`, then a `LeverageHarRegressor`, inside `MultiDayRegressor` for several days.

    Examples
    --------
    >>> from skmidas import forecast
    >>> from skmidas.datasets import load_sp500
    >>> X = load_sp500().daily[["return"]]
    >>> month = forecast(variance_model(22, realized=None).fit(X, X["return"]))
    >>> month.attrs["days"], bool(30 < month.iloc[0] < 90)
    (22, True)
    """
    days = check_days(days)
    # Long totals overlap, and so say less about the coefficients than their number suggests.
    shared: dict[str, Any] = {"penalty": max(10.0, days**2 / 2), "market": True}
    if realized is None:
        # Squared returns are too noisy to tell one asset's coefficients from another's.
        model = LeverageHarRegressor((5, 20, 60), target="returns", **shared)
    else:
        model = LeverageHarRegressor(realized=realized, asset_penalty=100.0 * days, **shared)
    return _pipeline(model, days, calendar)


def var_model(
    quantile: float | Sequence[float],
    days: int = 1,
    *,
    realized: str | None = "rv",
    calendar: Any = None,
) -> Pipeline:
    """Return an unfitted model of a quantile of the return over the next day, or the next several.

    X is one series or a panel, with the returns in the column ``return``, on which to fit the
    model. On a panel the forecast uses every market's last close, so it is one for the morning:
    pass all the assets to `predict`.

    Parameters
    ----------
    quantile : float or list of float
        The level, in either tail. A list gives a column for each.
    days : int, default=1
        Row t gets the quantile of the return over days t to ``t + days - 1``.
    realized : str or None, default="rv"
        The column of X with a realized variance, or None for the returns alone.
    calendar : str, DatetimeIndex, pandas offset or dict, optional
        The trading days on which `forecast` dates its results, such as ``"XNYS"``. See
        `MidasFeatures`.

    Returns
    -------
    Pipeline
        `MidasFeatures`, then a `CalibratedQuantile` of a `LeverageHarRegressor`, inside
        `MultiDayRegressor` for several days.

    Examples
    --------
    >>> from skmidas.datasets import load_sp500
    >>> X = load_sp500().daily
    >>> var = var_model(0.05, realized="range_var").fit(X, X["return"]).predict(X)
    >>> round(float((X["return"] < var).mean()), 2)
    0.05
    """
    volatility = LeverageHarRegressor(
        realized=realized, calendar=False, target="returns", market=True
    )
    model = CalibratedQuantile(volatility, quantile, trends=False, market=True)
    return _pipeline(model, check_days(days), calendar)


def _pipeline(model: Any, days: int, calendar: Any) -> Pipeline:
    features = MidasFeatures(K=0, returns="return", market=True, calendar=calendar)
    return make_pipeline(features, model if days == 1 else MultiDayRegressor(model, days))
