"""Losses of forecasts, and scorers for ``scoring=``."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skmidas._checks.measures import check_not_negative
from skmidas._core.adapter import adapt
from skmidas._core.branch import Branch
from skmidas._core.steps import asset_column
from skmidas._data.frames import own_index
from skmidas._data.long_tables import index_by_asset
from skmidas._data.panel import read_panel
from skmidas._data.reading import read_column, read_target, rows_of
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
from skmidas._utils.validation import check_float, check_names, check_quantiles
from skmidas.exceptions import CapabilityError, DataWarning

__all__ = ["fz0", "pinball_scorer", "qlike", "qlike_scorer", "volatility_mse"]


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
        remedy = "It must be a variance proxy: square the returns (the losses take returns=True)."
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
            "this loss takes it as it is. Use compare, which builds the totals.",
            DataWarning,
        )
    return proxy, rows.values[:, 0]


def qlike(y: Data, h: Any, *, returns: bool = False) -> float:
    """Mean QLIKE loss, ``log h + v / h``, which is finite where the proxy ``v`` is zero.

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
    """Mean squared error of the volatility, ``(sqrt(v) - sqrt(h))**2``.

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
    """Mean FZ0 loss of Patton, Ziegel and Chen, which scores a VaR and its ES together.

    Parameters
    ----------
    y : array-like of shape (n_days,)
        Each day's own return.
    var, es : array-like of shape (n_days,)
        The forecasts of the quantile and of the mean return beyond it, as in `backtest_es`.
    quantile : float
        The quantile that `var` forecasts, in either tail.
    days : int, optional
        The days in each forecast's total; by default its ``attrs["days"]``, or 1.

    Returns
    -------
    float
        Lower is better. Other units add a constant, so it may be negative: compare forecasts by
        differences, never by ratios.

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


def qlike_scorer(estimator: BaseEstimator, X: Data, y: Data) -> float:
    """Score any model of the variance by minus its mean QLIKE; pass it as ``scoring=``.

    Parameters
    ----------
    estimator : fitted estimator, Pipeline or search
        This library's volatility models read ``y`` as they did in `fit`; for any other
        regressor ``y`` is a variance proxy.
    X, y : array-like
        The rows to score.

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
    return -mean_loss(qlike_losses, outcomes, rows.values[:, 0])


def pinball_scorer(quantile: float | Sequence[float]) -> Callable[[Any, Any, Any], float]:
    """Make a scorer of minus the mean pinball loss, for any model of a quantile.

    Parameters
    ----------
    quantile : float or list of float
        The probability of a return below the forecast, such as 0.05. Of a model with a list of
        quantiles, these levels are scored.

    Returns
    -------
    callable
        ``scorer(estimator, X, y)``, to pass as ``scoring=``. Warm-up rows stay out.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> X, y = [[0.0], [0.0]], [-1.0, 1.0]
    >>> model = DummyRegressor(strategy="constant", constant=-1.0).fit(X, y)
    >>> pinball_scorer(0.05)(model, X, y)
    -0.05
    """
    return partial(_score_pinball, quantile=check_quantiles(quantile))


def _score_pinball(estimator: BaseEstimator, X: Data, y: Data, *, quantile: Any) -> float:
    outcomes, forecasts = _match_outcomes(estimator, X, y, "quantile")
    if np.shape(forecasts)[1:] or np.ndim(quantile):
        levels = adapt(estimator).first.target.levels
        check_names("pinball_scorer's quantile", np.ravel(quantile).tolist(), levels)
        columns = [levels.index(level) for level in np.ravel(quantile)]
        forecasts = forecasts.reshape(len(outcomes), -1)[:, columns]
    return -mean_loss(partial(pinball_losses, quantile=quantile), outcomes, np.asarray(forecasts))


@user_call()
def _match_outcomes(
    model: BaseEstimator, X: Data, y: Data, kind: str
) -> tuple[FloatArray, FloatArray]:
    """Set any model's forecasts beside their outcomes, with NaN on the rows to leave out."""
    forecaster = adapt(model)
    forecaster.check_agreement()
    pairs = {id(branch): _match_branch(branch, X, y, kind) for branch in forecaster.branches}
    return pairs[id(forecaster.first)][0], forecaster.average(lambda branch: pairs[id(branch)][1])


def _match_branch(branch: Branch, X: Data, y: Data, kind: str) -> tuple[FloatArray, FloatArray]:
    features = branch.transform(X)
    if branch.is_own:
        if (output := branch.last.output_name) not in (kind, "forecast"):
            raise CapabilityError(
                f"This scorer is for a {kind}, but {branch.name} forecasts a {output}. Leave "
                "scoring at None, or use the other scorer."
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
