"""Losses of forecasts, and scorers for ``scoring=``."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skmidas._checks.measures import check_not_negative
from skmidas._core.adapter import adapt
from skmidas._core.branch import Branch
from skmidas._core.steps import asset_column
from skmidas._data.frames import own_index
from skmidas._data.long_tables import index_by_asset
from skmidas._data.panel import read_panel
from skmidas._data.reading import read_column, read_target, read_weights, rows_of
from skmidas._data.table import Table
from skmidas._scoring.pairing import pair_risk
from skmidas._utils.findings import user_call, warn
from skmidas._utils.losses import (
    fz0_losses,
    mean_loss,
    pinball_losses,
    qlike_losses,
    volatility_squared_errors,
)
from skmidas._utils.typing import BoolArray, Data, FloatArray
from skmidas._utils.validation import check_float, check_names, check_option, check_quantiles
from skmidas.exceptions import CapabilityError, DataWarning

__all__ = [
    "fz0",
    "make_forecast_scorer",
    "pinball_scorer",
    "qlike",
    "qlike_scorer",
    "volatility_mse",
]


def _read_pair(y: Data, forecasts: Any) -> tuple[FloatArray, Table]:
    """Read outcomes and forecasts of the same days, less the days of y's warm-up."""
    rows = read_column(forecasts, "The forecast", panel=True)
    if read_panel(getattr(y, "index", None), "y") and not rows.indexed and len(y) == len(rows):
        rows = replace(rows_of(y.index), values=rows.values)
    values = read_target(y, rows)
    known = ~np.isnan(values)
    if rows.is_panel:
        known &= ~np.isnan(rows.values[:, 0])
        if not known.any():
            raise ValueError("Every forecast is NaN, so there is nothing to score.")
    _check_known(rows := rows.take(known))
    return values[known], rows


def _check_known(forecasts: Table) -> None:
    if len(bad := np.flatnonzero(np.isnan(forecasts.values))):
        raise ValueError(f"The forecast contains NaN at {forecasts.label(bad[0])}.")


def _check_variances(y: FloatArray, forecasts: Table, returns: bool) -> None:
    if len(bad := np.flatnonzero((forecasts.values[:, 0] <= 0) & ~np.isnan(y))):
        raise ValueError(f"The variance forecast is not positive at {forecasts.label(bad[0])}.")
    if not returns:
        remedy = (
            "It must be a variance proxy: square the returns, or pass returns=True to the loss."
        )
        check_not_negative(y, "y", forecasts, remedy, lag=0)


def _read_variances(y: Data, h: Any, returns: bool) -> tuple[FloatArray, FloatArray]:
    values, rows = _read_pair(y, h)
    _check_variances(values, rows, returns)
    proxy, days = values**2 if returns else values, getattr(h, "attrs", {}).get("days", 1)
    if (
        isinstance(days, int)
        and days > 1
        and np.mean(proxy / rows.values[:, 0]) < min(0.4, 2 / days)
    ):
        warn(
            f"The forecasts are totals of {days} days, but y has the size of single days, and "
            "this loss does not sum it. Use compare, which builds the totals.",
            DataWarning,
        )
    return proxy, rows.values[:, 0]


def qlike(y: Data, h: Any, *, returns: bool = False) -> float:
    """Compute the mean QLIKE loss, ``log h + v / h``, of variance forecasts h.

    Here v is a variance proxy, such as the squared return. The loss is finite even if v is zero.

    Parameters
    ----------
    y : array-like of shape (n_days,)
        A variance proxy or, with ``returns=True``, the returns. Leading NaN is warm-up.
    h : array-like of shape (n_days,)
        The variance forecasts.
    returns : bool, default=False
        Whether to square ``y``.

    Returns
    -------
    float
        Lower is better. Differences between forecasts do not depend on units.

    References
    ----------
    Patton, A. J. (2011). Volatility forecast comparison using imperfect volatility proxies.
    *Journal of Econometrics* 160, 246-256.

    Examples
    --------
    >>> qlike([1.0, -3.0], [1.0, 1.0], returns=True)
    5.0
    """
    return float(qlike_losses(*_read_variances(y, h, returns)).mean())


def volatility_mse(y: Data, h: Any, *, returns: bool = False) -> float:
    """Compute the mean squared error of the volatility, ``(sqrt(v) - sqrt(h))**2``.

    Parameters
    ----------
    y : array-like of shape (n_days,)
        A variance proxy ``v`` or, with ``returns=True``, the returns. Leading NaN is warm-up.
    h : array-like of shape (n_days,)
        The variance forecasts.
    returns : bool, default=False
        Whether to square ``y``.

    Returns
    -------
    float
        Lower is better.

    Examples
    --------
    >>> volatility_mse([1.0, 9.0], [1.0, 1.0])
    2.0
    """
    return float(volatility_squared_errors(*_read_variances(y, h, returns)).mean())


def fz0(y: Data, var: Any, es: Any, quantile: float, *, days: int | None = None) -> float:
    """Compute the mean FZ0 loss, which scores a VaR and its expected shortfall together.

    Parameters
    ----------
    y : array-like of shape (n_days,)
        The daily returns, not shifted.
    var, es : array-like of shape (n_days,)
        The forecasts of the quantile and of the mean return beyond it, as in `backtest_es`.
    quantile : float
        The quantile that `var` forecasts, in either tail.
    days : int, optional
        The number of days that each forecast covers. The default is the forecasts'
        ``attrs["days"]``, or 1.

    Returns
    -------
    float
        Lower is better. Changing the units adds a constant, so the loss may be negative. Compare
        forecasts by differences, never by ratios.

    References
    ----------
    Patton, A. J., Ziegel, J. F. and Chen, R. (2019). Dynamic semiparametric models for expected
    shortfall (and value-at-risk). *Journal of Econometrics* 211, 388-413.

    Examples
    --------
    >>> round(fz0([0.3, -1.0], [-0.5, -0.5], [-1.0, -1.0], 0.25), 3)
    0.5
    """
    quantile = check_float("quantile", quantile, 0, 1)
    pairs = pair_risk(y, quantile, days, var=var, es=es)
    var, es = pairs.forecasts.values.T
    return float(fz0_losses(pairs.outcomes, var, es, quantile).mean())


def qlike_scorer(
    estimator: BaseEstimator, X: Data, y: Data, *, sample_weight: Data = None
) -> float:
    """Score any variance model by its negative mean QLIKE loss. Pass this as ``scoring=``.

    Parameters
    ----------
    estimator : fitted estimator, Pipeline or search
        skmidas's volatility models interpret ``y`` as they did in `fit`. For any other regressor,
        ``y`` must be a variance proxy.
    X, y : array-like
        The rows to score.
    sample_weight : array-like, optional
        The weight of each row in the mean.

    Returns
    -------
    float
        Higher is better.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> X, y = [[0.0], [0.0]], [0.5, 1.5]
    >>> qlike_scorer(DummyRegressor().fit(X, y), X, y)
    -1.0
    """
    outcomes, forecasts = _match_outcomes(estimator, X, y, "variance")
    rows = read_column(forecasts, "The forecast")
    _check_variances(outcomes, rows, returns=False)
    return -mean_loss(
        qlike_losses, outcomes, rows.values[:, 0], _read_weights(sample_weight, outcomes)
    )


def pinball_scorer(quantile: float | Sequence[float]) -> Callable[[Any, Any, Any], float]:
    """Make a scorer that returns the negative mean pinball loss of any quantile model.

    Parameters
    ----------
    quantile : float or list of float
        The probability of a return below the forecast, such as 0.05. If the model forecasts several
        quantiles, only these levels are scored.

    Returns
    -------
    callable
        ``scorer(estimator, X, y)``, to pass as ``scoring=``. Warm-up rows are left out.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> X, y = [[0.0], [0.0]], [-1.0, 1.0]
    >>> model = DummyRegressor(strategy="constant", constant=-1.0).fit(X, y)
    >>> pinball_scorer(0.05)(model, X, y)
    -0.05
    """
    return partial(_score_pinball, quantile=check_quantiles(quantile))


def _score_pinball(
    estimator: BaseEstimator, X: Data, y: Data, *, quantile: Any, sample_weight: Data = None
) -> float:
    outcomes, forecasts = _match_outcomes(estimator, X, y, "quantile")
    if np.shape(forecasts)[1:] or np.ndim(quantile):
        levels = adapt(estimator).first.target.levels
        check_names("pinball_scorer's quantile", np.ravel(quantile).tolist(), levels)
        columns = [levels.index(level) for level in np.ravel(quantile)]
        forecasts = forecasts.reshape(len(outcomes), -1)[:, columns]
    losses, weights = (
        partial(pinball_losses, quantile=quantile),
        _read_weights(sample_weight, outcomes),
    )
    return -mean_loss(losses, outcomes, np.asarray(forecasts), weights)


def make_forecast_scorer(
    metric: Callable[..., float], *, greater_is_better: bool = False, **kwargs: Any
) -> Callable[[Any, Any, Any], float]:
    """Make a scorer from any metric, which compares each forecast with the outcome it is for.

    scikit-learn's own scorers compare each forecast with that row's ``y``. That is wrong for a
    total over several days, and for a variance that was fitted to the returns. This scorer builds
    the totals or the squares first. It leaves out warm-up rows and totals that have not ended.

    Parameters
    ----------
    metric : callable
        ``metric(outcomes, forecasts, **kwargs)``, such as ``mean_squared_error``. The forecasts
        have several columns for an interval or a list of quantiles.
    greater_is_better : bool, default=False
        If False, the metric is a loss, and the scorer returns its negative.
    **kwargs
        Further arguments of the metric.

    Returns
    -------
    callable
        ``scorer(estimator, X, y)``, to pass as ``scoring=``. If a search gives it
        ``sample_weight``, it passes the weights on to the metric.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> from sklearn.metrics import mean_absolute_error
    >>> from skmidas import MultiDayRegressor
    >>> X, y = [[0.0]] * 3, [1.0, 2.0, 5.0]
    >>> model = MultiDayRegressor(DummyRegressor(), days=2).fit(X, y)
    >>> make_forecast_scorer(mean_absolute_error)(model, X, y)  # the totals are 3 and 7
    -2.0
    """
    if not callable(metric):
        raise TypeError(
            "metric must be a function of the outcomes and the forecasts, such as "
            f"sklearn.metrics.mean_squared_error; got {metric!r}."
        )
    check_option("greater_is_better", greater_is_better, (True, False))
    return partial(
        _score_metric, metric=partial(metric, **kwargs), sign=1 if greater_is_better else -1
    )


def _score_metric(
    estimator: BaseEstimator,
    X: Data,
    y: Data,
    *,
    metric: Any,
    sign: int,
    sample_weight: Data = None,
) -> float:
    outcomes, forecasts = _match_outcomes(estimator, X, y, kind=None)
    usable = ~np.isnan(np.column_stack([outcomes, forecasts])).any(axis=1)
    if not usable.any():
        raise ValueError("Every row to score is warm-up. Lower K, or score later rows.")
    weights = _read_weights(sample_weight, outcomes)
    weighted = {} if weights is None else {"sample_weight": weights[usable]}
    return sign * float(metric(outcomes[usable], forecasts[usable], **weighted))


def _read_weights(sample_weight: Data, outcomes: FloatArray) -> FloatArray | None:
    return read_weights(sample_weight, rows_of(pd.RangeIndex(len(outcomes))))


@user_call()
def _match_outcomes(
    model: BaseEstimator, X: Data, y: Data, kind: str | None
) -> tuple[FloatArray, FloatArray]:
    """Set any model's forecasts beside their outcomes, with NaN on the rows to leave out."""
    forecaster = adapt(model)
    forecaster.check_agreement()
    pairs = {id(branch): _match_branch(branch, X, y, kind) for branch in forecaster.branches}
    return pairs[id(forecaster.first)][0], forecaster.average(lambda branch: pairs[id(branch)][1])


def _match_branch(
    branch: Branch, X: Data, y: Data, kind: str | None
) -> tuple[FloatArray, FloatArray]:
    features = branch.transform(X)
    if branch.is_own:
        output = branch.last.output_name
        # Another library's regressor may forecast a quantile of a variance.
        suits = kind in (None, output) or (kind == "quantile" and branch.target.levels)
        if not suits and output != "forecast":
            article = "an" if output == "interval" else "a"
            raise CapabilityError(
                f"This scorer is for a {kind}, but {branch.name} forecasts {article} {output}. "
                "Leave scoring at None, or use another scorer."
            )
        return branch.last.match_outcomes(features, y)
    forecasts = np.asarray(branch.last.predict(features), dtype=np.float64)
    has_levels = bool(branch.target.row_shape)
    rows = read_column(forecasts[:, 0] if has_levels else forecasts, "The forecast")
    index = getattr(index_by_asset(X, asset_column([branch.steps, branch.last])), "index", None)
    outcomes = read_target(y, rows_of(index) if read_panel(index) else rows)
    _check_known(rows.take(~np.isnan(outcomes)))
    forecasts = np.array(forecasts if has_levels else rows.values[:, 0])
    forecasts[_is_warm_up(branch, features)] = np.nan
    return outcomes, forecasts


def _is_warm_up(branch: Branch, features: Data) -> BoolArray:
    """Mark the rows on which one of our models, inside a last step, has no forecast yet."""
    marks = np.zeros(len(own_index(features)), dtype=bool)
    for inner in branch.hidden_models:
        for each in adapt(inner).branches:
            if each.is_own:
                marks |= np.isnan(each.run("filter", features).to_numpy())
            else:
                marks |= _is_warm_up(each, each.transform(features))
    return marks
