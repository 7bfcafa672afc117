"""What a fitted model says of the days to come, and of the tail beyond its quantile."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skmidas._core.adapter import adapt
from skmidas._core.branch import Branch
from skmidas._core.steps import BaseFeatureBuilder, feature_builders, find_parts
from skmidas._core.usable_rows import warn_of_no_forecasts
from skmidas._core.volatility_argument import forecasts_volatility
from skmidas._data.frames import to_pandas
from skmidas._data.known import later_values
from skmidas._data.reading import read_rows, rows_of
from skmidas._utils.arrays import take_rows
from skmidas._utils.findings import collected_findings, report, user_call, warn
from skmidas._utils.typing import Data, Labelled
from skmidas._utils.validation import check_horizon, check_option
from skmidas.base import Features
from skmidas.compose import ForecastInterval, MultiDayRegressor, PerAsset
from skmidas.exceptions import CapabilityError, DataWarning, ForecastWarning
from skmidas.inspection._scenario import follow_scenario, read_scenario

_NEEDS_TAIL = "The expected shortfall", "Use a Value-at-Risk model."


@user_call()
def forecast(
    model: BaseEstimator,
    X: Data = None,
    *,
    horizon: int = 1,
    known: Data = None,
    method: str = "predict",
    midas: Any = None,
) -> pd.Series | pd.DataFrame:
    """Forecast the days after the last row.

    Parameters
    ----------
    model : fitted Pipeline or search
        It must have a `MidasFeatures` step.
    X : DataFrame, optional
        The data up to today, not shifted. The default is the training data. A last row with no
        return stands for the first day to forecast, which is how to skip a holiday.
    horizon : int, default=1
        The number of days. Only `MidasRegressor`, and models of the variance that are built on
        `skmidas.base`, go beyond one.
    known : DataFrame, Series or dict, optional
        The values on the days to forecast of the columns in ``MidasFeatures(known=...)``. They
        are matched by date, or taken in order if they have no dates.
    method : {"predict", "expected_shortfall"}, default="predict"
        Whether a Value-at-Risk model returns its quantile or its expected shortfall.
    midas : dict of Series, optional
        A scenario: by MIDAS variable, one value for each period that is not yet published on the
        first day. Each value enters the long-run component when it would be published. After the
        last of them, the long run stays as it is. In a panel, a Series that is indexed by asset
        and date gives each asset its own scenario.

    Returns
    -------
    Series, or DataFrame for a list of quantiles or an interval
        Each day's variance or quantile, on the sessions of ``MidasFeatures(calendar=...)`` or,
        without one, on the weekdays on which the data has rows. A total from
        `MultiDayRegressor` is dated on its first day, with its length in ``attrs["days"]``. In a
        panel, each asset has the days after its own last row. An interval has the columns ``lower``
        and ``upper``.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> returns = load_sp500().daily["return"][:"2018-11-30"]
    >>> model = make_pipeline(MidasFeatures(), GarchMidasRegressor()).fit(returns, returns)
    >>> forecast(model, horizon=2).index.strftime("%a %d %b").tolist()
    ['Mon 03 Dec', 'Tue 04 Dec']
    """
    horizon = check_horizon(horizon)
    if np.isscalar(X):
        raise TypeError(f"X must be the rows up to today. For days ahead, pass horizon={X!r}.")
    check_option("method", method, ("predict", "expected_shortfall"))
    forecaster, tail = adapt(model), method == "expected_shortfall"
    if tail:
        forecaster.require("filter_shortfall", *_NEEDS_TAIL)
    scenario = {} if midas is None else read_scenario(midas, forecaster)

    def one(branch: Branch, horizon: int, lags: Any) -> Labelled:
        return _forecast(branch, X, horizon, known, tail, lags)

    result = forecaster.average(lambda b: follow_scenario(b, X, horizon, known, scenario, one))
    result.attrs["days"] = forecaster.target.days
    return result


def _forecast(
    branch: Branch, X: Data, horizon: int, known: Data, tail: bool, lags: Any
) -> Labelled:
    check_is_fitted(branch.last)
    if horizon > 1 and not branch.can("filter_ahead"):
        raise CapabilityError(
            f"{branch.name} lacks the method `filter_ahead`, so it has only horizon=1. For a "
            "total over several days, set days in MultiDayRegressor."
        )
    days, features, rows = build_tomorrow(branch, X, horizon, known)
    method = "filter_shortfall" if tail else "filter"
    params: dict[str, Any] = {}
    if horizon > 1:
        method, params = _method_ahead(branch, known, days)
        params["horizons"] = range(1, horizon + 1)
        if lags is not None:
            method, params["scenario"] = "filter_scenario", lags
    with collected_findings() as findings:
        values = replace(branch, steps=()).run(method, features, rows, **params)
    for finding in findings:
        report(finding)
    is_explained = any(finding.category is ForecastWarning for finding in findings)
    if values.isna().any(axis=None) and not is_explained:
        if days.nlevels > 1:
            tomorrow = take_rows(to_pandas(features), np.array(rows))
            warn_of_no_forecasts(tomorrow, rows_of(days[::horizon]), values.to_numpy())
        elif branch.is_own and not tail and values.isna().all(axis=None):
            raise ValueError(Features.read(features).explain_no_rows())
    if horizon == 1 and values.ndim == 2:
        return values.set_axis(days)
    name = branch.last.output_name if branch.is_own else "forecast"
    if forecasts_volatility(branch.last):
        name = "volatility"
    return pd.Series(values.to_numpy().ravel(), days, name="expected_shortfall" if tail else name)


def _method_ahead(branch: Branch, known: Data, days: pd.Index) -> tuple[str, dict[str, Any]]:
    """Name the method for the days past the first, with its argument for any known values."""
    if known is not None and branch.can("filter_ahead_known"):
        builders = find_parts([branch.steps, branch.members], BaseFeatureBuilder, fitted=True)
        builder = next(each for each in builders if "history_" in vars(each))
        values = later_values(builder, known, days)
        return "filter_ahead_known", {"known": values}
    if known is not None:
        warn(
            f"{branch.name} lacks the method `filter_ahead_known`, so it uses the known values of "
            "the first day alone, and treats the later days as typical days.",
            DataWarning,
        )
    return "filter_ahead", {}


def build_tomorrow(
    branch: Branch, X: Data, horizon: int, known: Data = None
) -> tuple[pd.Index, Any, list[int]]:
    """Return the days to forecast, the last step's X up to the first of them, and that row's place.

    A panel has days, and such a row, for each asset.
    """
    if (position := branch.builder_position) is not None:
        days, rows = branch.steps[position].extend(branch.transform(X, position), horizon, known)
        features = replace(branch, steps=branch.steps[position:]).transform(rows)
    elif isinstance(
        branch.last, ForecastInterval | MultiDayRegressor | PerAsset
    ) and feature_builders(branch.last):
        days, rows = branch.last.next_rows(branch.transform(X), horizon, known)
        features = rows
    else:
        raise ValueError(
            "This needs a Pipeline that has MidasFeatures as a step of its own, to build "
            "tomorrow's features. Otherwise end X with a row of NaN for tomorrow, and call "
            "predict."
        )
    return days, features, [segment.rows[-1] for segment in read_rows(rows).latest.values()]


@user_call()
def expected_shortfall(model: BaseEstimator, X: Data = None) -> pd.Series | pd.DataFrame:
    """Return each day's expected shortfall: the mean return beyond a VaR model's quantile.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : DataFrame, optional
        The data to forecast, as for the model's `predict`. The default is the training data. For
        tomorrow's value, use ``forecast(model, method="expected_shortfall")``.

    Returns
    -------
    Series, or DataFrame for a list of quantiles
        Like the quantile, it is negative in the lower tail. Warm-up rows are NaN.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import CaviarQuantile, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> returns = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), CaviarQuantile()).fit(returns, returns)
    >>> bool((expected_shortfall(model) < model.predict(returns)).all())
    True
    """
    forecaster = adapt(model)
    forecaster.require("filter_shortfall", *_NEEDS_TAIL)
    result = forecaster.run("filter_shortfall", X)
    if result.ndim == 1:
        result = result.rename("expected_shortfall")
    result.attrs["days"] = forecaster.target.days
    return result
