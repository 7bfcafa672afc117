"""Fitting the model inside a wrapper, whatever it is made of.

Our own steps need all the rows and each day's own y. Another library's regressor needs the rows
that have all their features, and the outcomes that it is to forecast.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skmidas._checks.target import check_lagged
from skmidas._core.adapter import (
    Forecaster,
    adapt_unfitted,
    chosen_model,
    n_head_steps,
    tail_of,
    voters,
)
from skmidas._core.branch import Branch, complete_rows
from skmidas._core.model import BaseModel, BasePerAsset, argument_for
from skmidas._core.purging import purge_searches
from skmidas._core.searches import is_search
from skmidas._core.steps import BaseFeatureStep, feature_builders, find_parts
from skmidas._core.target import Target
from skmidas._data.dataset import Dataset, as_passed
from skmidas._data.frames import to_pandas
from skmidas._data.reading import numeric_columns, rows_of
from skmidas._utils.arrays import take_rows
from skmidas._utils.findings import muted
from skmidas._utils.typing import FloatArray, IntArray

# In standard deviations: a model of the mean is never this far off it on its training rows.
_BIASED = 0.1


def fit_wrapped(
    model: BaseEstimator,
    data: Dataset,
    target: Target,
    is_direct: Callable[[Branch], bool] = lambda _: True,
) -> None:
    """Fit a model in place, so that `adapt(model, wrapped=True)` can forecast a target.

    For totals over several days, `is_direct` decides whether a last step is fitted to them, or
    keeps to single days. It raises an error for a step that can do neither.
    """
    possible = adapt_unfitted(model)

    def fit_inner(inner: BaseEstimator, inner_data: Dataset = data) -> None:
        fit_wrapped(inner, inner_data, target, is_direct)

    if isinstance(model, FrozenEstimator):
        if target.days > 1:
            for branch in possible.branches:
                is_direct(branch)
    elif isinstance(model, BaseModel) and target.days > 1 and is_direct(possible.first):
        model.fit_totals(argument_for(model.fit_totals, data), data.y, target.days)
    elif isinstance(model, BaseModel) or (possible.all_own and target.days == 1):
        model.fit(argument_for(model.fit, data), data.y)
    elif isinstance(model, Pipeline) and (n := n_head_steps(model, possible.any_own)) is not None:
        if n:
            head = model[:n]
            features = head.fit_transform(as_passed(data), data.y)
            model.steps = [*head.steps, *model.steps[n:]]
            # The rows are the same, even if a step has dropped their labels.
            data = replace(rows_of(data.index), y=data.y, X=features)
        fit_inner(tail := tail_of(model, n), data)
        if n < len(model) - 1:
            model.steps = [*model.steps[:n], *tail.steps]  # with a cache, a Pipeline fits clones
    elif isinstance(model, VotingRegressor) and (possible.any_own or feature_builders(model)):
        _fit_average(model, data, fit_inner)
    elif is_search(model) and possible.any_own:
        # The candidates are scored on the same rows, so those must suit all of them.
        rows = np.arange(len(data)) if possible.all_own else _usable_rows(data, data.y)
        model.fit(take_rows(to_pandas(as_passed(data)), rows), data.y[rows])
        fit_inner(chosen_model(model))
    else:
        if target.days > 1:
            is_direct(possible.first)
        if not feature_builders(model):
            check_lagged(numeric_columns(data))
        fit_regressor(model, data, target.outcomes(data, "training rows"), target.days)


def fit_regressor(regressor: BaseEstimator, data: Dataset, outcomes: FloatArray, days: int) -> None:
    """Fit another library's regressor to outcomes over `days` days, on the rows that have them."""
    data = replace(data, X=to_pandas(as_passed(data)))
    if days > 1:
        _check_takes_totals(regressor)
    rows = _usable_rows(data, outcomes)
    if days > 1:
        purge_searches(regressor, data, rows, days)
    regressor.fit(take_rows(data.X, rows), outcomes[rows])


def typical_values(model: Forecaster, data: Dataset, outcomes: FloatArray) -> FloatArray:
    """Return values on the training rows whose mean suits a row that has no features yet.

    These are the outcomes if the model forecasts their mean, and otherwise its own forecasts.
    """
    is_quantile = bool(model.first.target.levels)
    if not is_quantile and np.nanmin(outcomes) >= 0:
        return outcomes
    with muted(Warning):
        forecasts = model.run("filter", data).to_numpy()
    if is_quantile or forecasts.ndim > 1:
        return forecasts
    # A regressor of returns may forecast a quantile without saying so.
    errors = (forecasts - outcomes)[~np.isnan(forecasts - outcomes)]
    return forecasts if abs(errors.mean()) > _BIASED * np.nanstd(outcomes) else outcomes


def _usable_rows(data: Dataset, outcomes: FloatArray) -> IntArray:
    rows = np.flatnonzero(complete_rows(as_passed(data)) & ~np.isnan(outcomes))
    if not len(rows):
        raise ValueError(
            f"None of the {len(outcomes)} rows has all its features and its target. Pass more "
            "rows, or lower K, lags or days."
        )
    return rows


def _fit_average(
    average: VotingRegressor, data: Dataset, fit_member: Callable[[BaseEstimator], None]
) -> None:
    """Fit each member on the rows that suit it, and hand them to the average ready fitted."""
    members = {name: member for name, (member, _) in voters(average).items()}
    ready = {}
    for name, member in members.items():
        fit_member(fitted := clone(member))
        ready[name] = FrozenEstimator(fitted)
    average.set_params(**ready).fit(as_passed(data), data.y).set_params(**members)


def _check_takes_totals(regressor: BaseEstimator) -> None:
    """Refuse a regressor that would hand totals to a step of ours, which needs the daily y."""
    name = type(regressor).__name__
    if find_parts(regressor, BaseFeatureStep):
        raise ValueError(
            f"The ForecastFeature inside this {name} would be fitted to totals. Put that step "
            "before MultiDayRegressor, and any search around both."
        )
    for part in find_parts(regressor, BaseModel):
        if not isinstance(part, BasePerAsset):
            raise ValueError(
                f"The {type(part).__name__} inside this {name} would be handed totals, but needs "
                "each day's own y. Pass it bare, in a VotingRegressor, or as a ForecastFeature "
                "before MultiDayRegressor."
            )
