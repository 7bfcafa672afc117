"""The models to start from, for one series or a panel: pipelines of the library's public parts."""

from collections.abc import Sequence
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline, make_pipeline

from skmidas._data.totals import check_days
from skmidas._utils.validation import check_option
from skmidas.compose import MultiDayRegressor
from skmidas.features import MidasFeatures, OhlcvFeatures
from skmidas.quantile import CalibratedQuantile, VolatilityQuantile
from skmidas.volatility import LeverageHarRegressor
from skmidas.volatility._ohlcv import OhlcvRegressor

__all__ = ["var_model", "variance_model"]


def variance_model(
    days: int = 1,
    *,
    realized: str | None = "rv",
    ohlcv: bool = False,
    implied: Any = None,
    events: Any = None,
    calendar: Any = None,
) -> Pipeline:
    """Return an unfitted model of the variance of the next day, or of the next several.

    X is one series or a panel. It holds daily bars, or else has the returns in the column
    ``return``. On a panel, each forecast uses the last close of every asset, so pass all the assets
    to `predict`.

    Parameters
    ----------
    days : int, default=1
        The number of days to forecast. Row t gets the total of days t to ``t + days - 1``.
    realized : str or None, default="rv"
        The column of X with a realized variance, on which to fit the model. With None, fit it on
        the returns.
    ohlcv : bool, default=False
        Whether X holds daily bars: open, high, low and close in any letter case, and optionally an
        adjusted close and a volume. Fit the model to ``log_returns(X)``. `realized` is not used.
    implied : Series, optional
        With bars, the daily close of an implied volatility such as the VIX, with a date index.
    events : MultiIndex, optional
        With bars, the pairs of asset and date on which earnings were, or will be, announced. They
        cover an asset from its first listed date to its last. On other rows, the model expects
        news on the same dates as in earlier quarters.
    calendar : str, DatetimeIndex, pandas offset or dict, optional
        The trading days on which `forecast` dates its results, such as ``"XNYS"``. See
        `MidasFeatures`.

    Returns
    -------
    Pipeline
        `MidasFeatures`, then a `LeverageHarRegressor`, inside `MultiDayRegressor` for several days.
        With bars, `OhlcvFeatures` and then a ridge regression on its signals.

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
    features = _features(days, ohlcv, implied, events, calendar)
    if ohlcv:
        return _pipeline(features, OhlcvRegressor(), days)
    # Long totals overlap, and so say less about the coefficients than their number suggests.
    shared: dict[str, Any] = {"penalty": max(10.0, days**2 / 2), "market": True}
    if realized is None:
        # Squared returns are too noisy to tell one asset's coefficients from another's.
        model = LeverageHarRegressor((5, 20, 60), target="returns", **shared)
    else:
        model = LeverageHarRegressor(
            realized=realized, asset_penalty=100.0 * days, market_levels=True, **shared
        )
    return _pipeline(features, model, days)


def var_model(
    quantile: float | Sequence[float],
    days: int = 1,
    *,
    realized: str | None = "rv",
    ohlcv: bool = False,
    implied: Any = None,
    events: Any = None,
    calendar: Any = None,
) -> Pipeline:
    """Return an unfitted model of a quantile of the return over the next day, or the next several.

    X is one series or a panel. It holds daily bars, or else has the returns in the column
    ``return``. Fit the model to the returns. On a panel, each forecast uses the last close of every
    asset, so pass all the assets to `predict`. The one-day quantile tracks its hit rate after the
    training rows, so pass all the rows since then too.

    Parameters
    ----------
    quantile : float or list of float
        The level, in either tail. A list gives a column for each.
    days : int, default=1
        The number of days to forecast. Row t gets the quantile of the return over days t to
        ``t + days - 1``.
    realized : str or None, default="rv"
        The column of X with a realized variance, or None for the returns alone.
    ohlcv : bool, default=False
        Whether X holds daily bars: open, high, low and close in any letter case, and optionally an
        adjusted close and a volume. Fit the model to ``log_returns(X)``. `realized` is not used.
    implied : Series, optional
        With bars, the daily close of an implied volatility such as the VIX, with a date index.
    events : MultiIndex, optional
        With bars, the pairs of asset and date on which earnings were, or will be, announced. They
        cover an asset from its first listed date to its last. On other rows, the model expects
        news on the same dates as in earlier quarters.
    calendar : str, DatetimeIndex, pandas offset or dict, optional
        The trading days on which `forecast` dates its results, such as ``"XNYS"``. See
        `MidasFeatures`.

    Returns
    -------
    Pipeline
        `MidasFeatures`, then a `CalibratedQuantile` of a `LeverageHarRegressor`, inside
        `MultiDayRegressor` for several days. With bars, `OhlcvFeatures` and then a quantile model
        around the regression of `variance_model`.

    Examples
    --------
    >>> from skmidas.datasets import load_sp500
    >>> X = load_sp500().daily
    >>> var = var_model(0.05, realized="range_var").fit(X, X["return"]).predict(X)
    >>> round(float((X["return"] < var).mean()), 2)
    0.05
    """
    days = check_days(days)
    features = _features(days, ohlcv, implied, events, calendar)
    model: BaseEstimator
    if not ohlcv:
        volatility = LeverageHarRegressor(
            realized=realized, calendar=False, target="returns", market=True
        )
        # Over several days, tracking raised the loss by about 1%.
        model = CalibratedQuantile(volatility, quantile, trends=False, market=True, track=days == 1)
    elif days == 1:
        model = VolatilityQuantile(OhlcvRegressor(), quantile, track=True)
    else:
        model = CalibratedQuantile(OhlcvRegressor(period=days), quantile, trends=False)
    return _pipeline(features, model, days)


def _features(days: int, ohlcv: bool, implied: Any, events: Any, calendar: Any) -> BaseEstimator:
    check_option("ohlcv", ohlcv, (True, False))
    if ohlcv:
        return OhlcvFeatures(days, implied=implied, events=events, calendar=calendar)
    if implied is not None or events is not None:
        raise ValueError("implied and events are used only with daily bars. Pass ohlcv=True.")
    return MidasFeatures(K=0, returns="return", market=True, calendar=calendar)


def _pipeline(features: BaseEstimator, model: BaseEstimator, days: int) -> Pipeline:
    return make_pipeline(features, model if days == 1 else MultiDayRegressor(model, days))
