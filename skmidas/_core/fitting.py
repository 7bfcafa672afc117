"""Fitting the model inside a wrapper, whatever it is made of.

Our own steps need all the rows and each day's own y. Another library's regressor needs the rows
past the warm-up, and the outcomes that it is to forecast. Weights and validation rows travel in
the `Dataset`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skmidas._checks.target import check_lagged
from skmidas._core.adapter import (
    Forecaster,
    adapt_unfitted,
    chosen_model,
    last_steps,
    n_head_steps,
    tail_of,
    voters,
)
from skmidas._core.branch import Branch
from skmidas._core.early_stopping import (
    check_stops,
    split_rows,
    takes_validation,
    validation_arguments,
)
from skmidas._core.model import BaseModel, BasePerAsset, argument_for, weight_argument
from skmidas._core.purging import purge_searches
from skmidas._core.routing import fit_transform_weighted, fit_weighted, weights_request
from skmidas._core.searches import is_search
from skmidas._core.steps import BaseFeatureStep, feature_builders, find_parts
from skmidas._core.target import Target
from skmidas._core.usable_rows import explain_gaps, usable_rows
from skmidas._data.dataset import Dataset, as_passed
from skmidas._data.features import each_series
from skmidas._data.frames import to_pandas
from skmidas._data.gaps import warn_of_late_columns
from skmidas._data.reading import numeric_columns, rows_of
from skmidas._data.table import first_valid
from skmidas._utils.arrays import take_rows
from skmidas._utils.findings import listing, muted, warn
from skmidas._utils.typing import Data, FloatArray, IntArray
from skmidas.exceptions import CapabilityError, DataWarning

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
    elif isinstance(model, BaseModel):
        is_direct_fit = target.days > 1 and is_direct(possible.first)
        fit_own(model, data, target.days if is_direct_fit else 1)
    elif possible.all_own and target.days == 1 and data.roles is None and data.weight is None:
        model.fit(argument_for(model.fit, data), data.y)
    elif isinstance(model, Pipeline) and (n := n_head_steps(model, possible.any_own)) is not None:
        if n:
            head = model[:n]
            features = fit_transform_weighted(head, as_passed(data), data.y, data.weight)
            model.steps = [*head.steps, *model.steps[n:]]
            # The rows are the same, even if a step has dropped their labels.
            data = with_features(data, features)
        fit_inner(tail := tail_of(model, n), data)
        if n < len(model) - 1:
            model.steps = [*model.steps[:n], *tail.steps]  # with a cache, a Pipeline fits clones
    elif isinstance(model, VotingRegressor) and (possible.any_own or feature_builders(model)):
        fit_average(model, as_passed(data), data.y, fit_inner)
    elif is_search(model) and possible.any_own:
        _check_no_validation(model, data)
        # The candidates are scored on the same rows, so those must suit all of them.
        rows = np.arange(len(data)) if possible.all_own else _fit_rows(model, data, data.y)
        X = take_rows(to_pandas(as_passed(data)), rows)
        fit_weighted(model, X, data.y[rows], _take(data.weight, rows))
        if target.days > 1 or not possible.all_own:
            fit_inner(chosen_model(model))
    else:
        if target.days > 1:
            is_direct(possible.first)
        if not feature_builders(model):
            check_lagged(numeric_columns(data))
        fit_regressor(model, data, target.outcomes(data, "training rows"), target.days)


def fit_own(model: BaseModel, data: Dataset, days: int = 1) -> None:
    """Fit one of our models or wrappers, or a user's subclass, to days or to totals."""
    method = model.fit if days == 1 else model.fit_totals
    X = argument_for(method, data)
    if not isinstance(X, Dataset):
        _check_no_validation(model, data)
    is_weighted = data.weight is not None and weights_request(model) is not False
    weights = weight_argument(method, data.weight if is_weighted else None)
    if days == 1:
        model.fit(X, data.y, **weights)
    else:
        model.fit_totals(X, data.y, days, **weights)


def with_features(data: Dataset, X: Data) -> Dataset:
    """Return the same rows, with their y, weights and roles, but with another X."""
    return replace(rows_of(data.index), X=X, y=data.y, weight=data.weight, roles=data.roles)


def take_training_rows(data: Dataset, rows: IntArray) -> Dataset:
    """Select rows together with their X, y, weights and roles."""
    return replace(
        rows_of(data.index[rows]),
        X=take_rows(to_pandas(as_passed(data)), rows),
        y=data.y[rows],
        weight=_take(data.weight, rows),
        roles=_take(data.roles, rows),
    )


def fit_regressor(regressor: BaseEstimator, data: Dataset, outcomes: FloatArray, days: int) -> None:
    """Fit another library's regressor to outcomes over `days` days, on the rows that have them."""
    data = replace(data, X=to_pandas(as_passed(data)), y=outcomes)
    if days > 1:
        _check_takes_totals(regressor)
    try:
        _fit_to_outcomes(regressor, data, _fit_rows(regressor, data, outcomes), days)
    except ValueError as error:
        categories = pd.DataFrame(data.X).select_dtypes("category").columns
        if len(categories) and "could not convert string" in str(error):
            error.args = (
                f"{type(regressor).__name__} cannot read the categories in {listing(categories)} "
                f"({error}). Encode them with a OneHotEncoder before the regressor, or use a "
                "regressor that takes categories, such as HistGradientBoostingRegressor.",
            )
        raise


def stops_early(model: BaseEstimator) -> bool:
    """Tell whether a model holds a regressor that can be given validation rows."""
    for last in last_steps(model):
        if isinstance(last, TransformedTargetRegressor):
            inner = last.regressor
        else:
            inner = getattr(last, "estimator", None) if isinstance(last, BaseModel) else None
        if takes_validation(last) or (inner is not None and stops_early(inner)):
            return True
    return False


def _fit_to_outcomes(regressor: BaseEstimator, data: Dataset, rows: IntArray, days: int) -> None:
    """Fit a regressor to some rows of data whose y holds the outcomes."""
    validates = data.roles is not None and stops_early(regressor)
    if isinstance(regressor, VotingRegressor) and (validates or data.weight is not None):
        # An average would pass the same arguments to all of its members.
        X, y = take_rows(data.X, rows), data.y[rows]
        fit_average(regressor, X, y, lambda member: _fit_to_outcomes(member, data, rows, days))
    elif isinstance(regressor, BaseModel):
        purge_searches(regressor, data, rows, days)
        fit_own(regressor, take_training_rows(data, rows))
    elif validates and data.roles is not None:
        train, held_out = split_rows(data.roles, rows)
        purge_searches(regressor, data, train, days)
        _fit_validated(regressor, _Sample.of(data, train), _Sample.of(data, held_out))
    else:
        purge_searches(regressor, data, rows, days)
        fit_weighted(regressor, *_Sample.of(data, rows))


class _Sample(NamedTuple):
    """Some rows as another library's regressor takes them."""

    X: Data
    y: FloatArray
    weight: FloatArray | None

    @classmethod
    def of(cls, data: Dataset, rows: IntArray) -> "_Sample":
        """Select rows of the data."""
        return cls(take_rows(data.X, rows), data.y[rows], _take(data.weight, rows))


def _fit_validated(model: BaseEstimator, train: _Sample, held_out: _Sample) -> None:
    """Fit a model that ends in a booster, which gets the validation rows as it gets the others."""
    if isinstance(model, Pipeline):
        if len(model) > 1:
            head = model[:-1]
            train = train._replace(X=fit_transform_weighted(head, *train))
            held_out = held_out._replace(X=head.transform(held_out.X))
            model.steps = [*head.steps, model.steps[-1]]  # with a cache, a Pipeline fits clones
        _fit_validated(model[-1], train, held_out)
        return
    booster = model
    if isinstance(model, TransformedTargetRegressor):
        booster = model.regressor
        stand_in = clone(model).set_params(regressor=DummyRegressor()).fit(train.X, train.y)
        held_out = held_out._replace(
            y=np.ravel(stand_in.transformer_.transform(held_out.y[:, None]))
        )
    elif is_search(model):
        booster = model.estimator
    if not takes_validation(booster):
        raise _validation_error(model)
    if weights_request(booster) is False:
        held_out = held_out._replace(weight=None)
    fit_weighted(model, *train, **validation_arguments(booster, *held_out))
    check_stops(chosen_model(model) if is_search(model) else booster, len(train.y))


def _check_no_validation(model: BaseEstimator, data: Dataset) -> None:
    """Refuse a model that would lose the validation rows on their way to its booster."""
    if data.roles is not None and stops_early(model):
        raise _validation_error(model)


def _validation_error(model: BaseEstimator) -> CapabilityError:
    return CapabilityError(
        f"The rows of validation= cannot pass through this {type(model).__name__} to the "
        "regressor inside it. Put a search around MultiDayRegressor, put transformers first in a "
        "Pipeline, and use wrappers whose `fit` is not overridden."
    )


def _take(values: Any, rows: IntArray) -> Any:
    return None if values is None else values[rows]


def typical_values(model: Forecaster, data: Dataset, outcomes: FloatArray) -> FloatArray:
    """Return values on the training rows whose mean suits a row that has no features yet.

    These are the outcomes if the model forecasts their mean, and otherwise its own forecasts.
    """
    is_quantile = bool(model.first.target.levels or model.first.target.row_shape)
    if not is_quantile and np.nanmin(outcomes) >= 0:
        return outcomes
    with muted(Warning):
        forecasts = model.run("filter", data).to_numpy()
    if is_quantile or forecasts.ndim > 1:
        return forecasts
    # A regressor of returns may forecast a quantile without saying so.
    errors = (forecasts - outcomes)[~np.isnan(forecasts - outcomes)]
    return forecasts if abs(errors.mean()) > _BIASED * np.nanstd(outcomes) else outcomes


def _fit_rows(regressor: BaseEstimator, data: Dataset, outcomes: FloatArray) -> IntArray:
    """List the rows that have an outcome and that a regressor can take."""
    X, has_outcome = as_passed(data), ~np.isnan(outcomes)
    usable, gaps = usable_rows(regressor, X, rows=data)
    if len(lost := np.flatnonzero(gaps & has_outcome)):
        warn(explain_gaps(regressor, X, lost, data, "stay out of the fit"), DataWarning)
    rows = np.flatnonzero(usable & has_outcome)
    if not len(rows):
        raise ValueError(
            f"None of the {len(outcomes)} rows has all its features and its target. Pass more "
            "rows, or lower K, lags or days."
        )
    if not usable.all() and (numbers := numeric_columns(data)).columns.daily:
        samples = [(features, outcomes[own]) for features, own in each_series(numbers)]
        warn_of_late_columns(samples, lambda features: max(map(first_valid, features.values.T)))
    return rows


def fit_average(
    average: VotingRegressor, X: Data, y: Data, fit_member: Callable[[BaseEstimator], object]
) -> None:
    """Fit each member on the rows that suit it, and hand them to the average ready fitted."""
    members = {name: member for name, (member, _) in voters(average).items()}
    ready = {}
    for name, member in members.items():
        fit_member(fitted := clone(member))
        ready[name] = FrozenEstimator(fitted)
    average.set_params(**ready).fit(X, y).set_params(**members)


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
                f"The {type(part).__name__} inside this {name} would receive totals, but needs "
                "each day's own y. Pass it by itself, in a VotingRegressor, or as a "
                "ForecastFeature before MultiDayRegressor."
            )
