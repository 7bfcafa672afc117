"""The one way into Pipelines, searches, averages and frozen models, which hide what they hold.

`adapt` turns any fitted model into a `Forecaster`, and services ask that. No other code needs to
know how scikit-learn nests estimators, except `fitting`, which fits the same kinds.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skmidas._core.branch import Branch, ForeignBranch, OwnBranch, declared_levels
from skmidas._core.model import BaseModel, BasePerAsset, argument_for
from skmidas._core.searches import (
    compares_with_y,
    deciding_scorers,
    distinct_models,
    is_search,
    listed_settings,
    tried_models,
)
from skmidas._core.steps import BaseFeatureStep, asset_column, feature_builders, find_parts
from skmidas._core.target import Target
from skmidas._core.usable_rows import WarmUp
from skmidas._data.dataset import Dataset, as_passed
from skmidas._data.frames import own_index, to_pandas
from skmidas._data.history import check_fitted
from skmidas._data.long_tables import index_by_asset
from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import BoolArray, Data, FloatArray, Labelled, Rows
from skmidas.exceptions import CapabilityError, DataWarning

Result = TypeVar("Result", FloatArray, Labelled)


@dataclass(frozen=True)
class Forecaster:
    """Any model as a weighted sum of branches. Only an average has more than one."""

    estimator: BaseEstimator
    branches: list[Branch]

    @property
    def first(self) -> Branch:
        """The branch that speaks for the others: the first of ours, if there is one."""
        return next((branch for branch in self.branches if branch.is_own), self.branches[0])

    @property
    def is_average(self) -> bool:
        """Whether there are several branches."""
        return len(self.branches) > 1

    @property
    def all_own(self) -> bool:
        """Whether every last step is built on this library's base classes."""
        return all(branch.is_own for branch in self.branches)

    @property
    def any_own(self) -> bool:
        """Whether any last step is built on this library's base classes."""
        return self.first.is_own

    @property
    def target(self) -> Target:
        """What the model forecasts, on which the members of an average must agree."""
        self.check_agreement()
        return self.first.target

    def check_agreement(self) -> None:
        """Refuse branches that cover different days, and warn if they forecast different things."""
        target = self.first.target
        squares = any(branch.target.squares for branch in self.branches)
        for branch in self.branches:
            other = branch.target
            is_transformed = isinstance(branch.last, TransformedTargetRegressor)
            if is_transformed and adapt(branch.last.regressor_).target.days > 1:
                raise ValueError(
                    "A MultiDayRegressor inside TransformedTargetRegressor sums the transformed "
                    "days, which is not the total of y. Put MultiDayRegressor around it instead."
                )
            if other.days != target.days:
                raise ValueError(
                    "The members of this average forecast totals over different numbers of days. "
                    "Put one MultiDayRegressor around the average."
                )
            # A frozen or a transformed regressor may have been fitted to the squares.
            is_of_squares = other.squares or other.kind == "variance"
            if squares and not (is_of_squares or branch.frozen or is_transformed):
                warn(
                    f"This average adds the variance of the returns to the forecast of a "
                    f"{branch.name}, which was fitted to the returns themselves. Pass the squared "
                    "returns as y.",
                    DataWarning,
                )

    def only(self, service: str) -> Branch:
        """Return the one branch, for a service that makes no sense of an average."""
        if self.is_average:
            raise CapabilityError(f"{service} needs one model, not an average: pass one member.")
        return self.branches[0]

    def can(self, method: str) -> bool:
        """Tell whether every branch has an optional method."""
        return all(branch.can(method) for branch in self.branches)

    def require(self, method: str, service: str, advice: str) -> None:
        """Refuse a model in which a branch lacks a method that a service needs."""
        for branch in self.branches:
            branch.require(method, service, advice)

    def average(self, compute: Callable[[Branch], Result]) -> Result:
        """Return the weighted sum of a result for each branch, labelled as the first one's is."""
        first = self.first
        total = compute(first)
        if not self.is_average:
            return total
        total, levels = first.weight * total, first.target.levels
        for branch in self.branches:
            if branch is not first:
                values = np.asarray(compute(branch))
                if branch.target.row_shape and levels:
                    values = values.take([branch.target.levels.index(q) for q in levels], axis=1)
                total = total + branch.weight * values.reshape(total.shape)
        return total

    def run(self, method: str, X: Data, rows: Rows | None = None, **params: Any) -> Labelled:
        """Run a method down the rows of X, or of the training rows if X is None."""
        return self.average(lambda branch: branch.run(method, X, rows, **params))

    def predict(self, X: Data, horizon: int = 1) -> FloatArray:
        """Forecast the day ``horizon - 1`` after each row, as the model's own `predict` does."""
        # A VotingRegressor cannot average several quantiles a row.
        if horizon > 1 or (self.is_average and self.first.target.row_shape):
            return self.average(lambda branch: branch.predict(X, horizon))
        predict = self.estimator.predict
        return np.asarray(predict(argument_for(predict, X)), dtype=np.float64)

    def rows_in_fit(self, data: Dataset) -> BoolArray:
        """Mark the training rows that are past every branch's warm-up."""
        return np.logical_and.reduce([branch.rows_in_fit(data) for branch in self.branches])

    def regressor_inputs(self, X: Data) -> pd.DataFrame:
        """Return the table that the innermost regressor, of another library, is given for X."""
        branch = self.only("regressor_inputs")
        if isinstance(branch, OwnBranch):
            return branch.regressor_inputs(X)
        if isinstance(branch, ForeignBranch) and branch.skips_warm_up:
            # The rest of a Pipeline, or a search, is still whole.
            return adapt(branch.last).regressor_inputs(branch.usable_features(X))
        inputs = to_pandas(as_passed(branch.transform(X)))
        if isinstance(inputs, pd.DataFrame):
            return inputs
        index = own_index(index_by_asset(as_passed(X), asset_column(branch.steps)))
        values = inputs.toarray() if issparse(inputs) else inputs
        return pd.DataFrame(values, index, _output_names(branch.steps))

    def mean_return(self) -> float:
        """Return the mean about which a variance is taken."""
        return float(sum(branch.weight * branch.mean_return() for branch in self.branches))

    def nested(self) -> Iterator[Branch]:
        """Yield each branch, followed by those of the fitted models inside it."""
        for branch in self.branches:
            yield branch
            for inner in branch.members.values() or [branch.volatility]:
                if inner is not None:
                    yield from adapt(inner).nested()


def adapt(
    model: BaseEstimator, *, wrapped: bool = False, warm_ups: Sequence[WarmUp] = ()
) -> Forecaster:
    """Take a fitted model apart.

    `wrapped` says that `fit_wrapped` fitted it. Other libraries' regressors then stay whole, and
    get no warm-up rows. `warm_ups` says where the warm-up of the training rows ended.
    """
    branches = [
        replace(branch, warm_ups=warm_ups) if isinstance(branch, ForeignBranch) else branch
        for branch in _walk(model, fitted=True, wrapped=wrapped)
    ]
    forecaster = Forecaster(model, branches)
    for branch in forecaster.branches:
        if branch.is_own:
            check_fitted(branch.last)
    if forecaster.is_average and forecaster.any_own:
        _check_alike(forecaster.branches)
    return forecaster


def adapt_unfitted(model: BaseEstimator) -> Forecaster:
    """Take apart a model that need not be fitted, with a branch for each choice of a search."""
    return Forecaster(model, list(_walk(model, fitted=False)))


def last_steps(model: BaseEstimator) -> list[BaseEstimator]:
    """List the regressors that a model may end with, looking inside `PerAsset`."""
    found = []
    for branch in adapt_unfitted(model).branches:
        is_per_asset = isinstance(branch.last, BasePerAsset)
        found += last_steps(branch.last.estimator) if is_per_asset else [branch.last]
    return found


def chosen_model(model: BaseEstimator) -> BaseEstimator:
    """Return the model that a fitted search has chosen, and any other model as it is."""
    return _winner(model) if is_search(model) and hasattr(model, "best_estimator_") else model


def n_head_steps(pipeline: Pipeline, has_own: bool) -> int | None:
    """Count the first steps of a Pipeline, which need all the rows. None if it has no such need."""
    n_transformers = len(pipeline) - 1
    if has_own:
        return n_transformers
    needy = [i for i, step in enumerate(pipeline.steps) if find_parts(step, BaseFeatureStep)]
    return min(needy[-1] + 1, n_transformers) if needy else None


def tail_of(pipeline: Pipeline, n_head: int) -> BaseEstimator:
    """Return what follows the first steps of a Pipeline."""
    return pipeline[-1] if n_head == len(pipeline) - 1 else pipeline[n_head:]


def voters(average: VotingRegressor) -> dict[str, tuple[BaseEstimator, float]]:
    """Return the members of an average that are not dropped, each with its share of the weight."""
    weights = [1.0] * len(average.estimators) if average.weights is None else average.weights
    pairs = zip(average.estimators, weights, strict=True)
    kept = {name: (member, weight) for (name, member), weight in pairs if member != "drop"}
    total = sum(weight for _, weight in kept.values())
    return {name: (member, weight / total) for name, (member, weight) in kept.items()}


def _walk(model: BaseEstimator, fitted: bool, wrapped: bool = False) -> Iterator[Branch]:
    if isinstance(model, BaseModel):
        yield OwnBranch(model)
    elif isinstance(model, FrozenEstimator):
        for branch in _walk(model.estimator, True, wrapped):
            yield replace(branch, frozen=True)
    elif wrapped and (whole := _whole_regressor(model)):
        yield whole
    elif isinstance(model, Pipeline):
        n_head = len(model) - 1
        if wrapped:
            has_own = any(branch.is_own for branch in _walk(model, fitted))
            n_head = n_head_steps(model, has_own) or 0
        steps = _transformers(step for _, step in model.steps[:n_head])
        for branch in _walk(tail_of(model, n_head), fitted, wrapped):
            yield replace(branch, steps=steps + branch.steps)
    elif is_search(model):
        choices = [_winner(model)] if fitted else distinct_models(model, listed_settings(model))
        for choice in choices:
            yield from _walk(choice, fitted, wrapped)
    elif isinstance(model, VotingRegressor):
        if fitted:
            check_is_fitted(model)
        for position, (member, weight) in enumerate(voters(model).values()):
            for branch in _walk(model.estimators_[position] if fitted else member, fitted, wrapped):
                yield replace(branch, weight=branch.weight * weight)
    else:
        yield ForeignBranch(model, quantile=declared_levels(model), skips_warm_up=wrapped)


def _whole_regressor(model: BaseEstimator) -> Branch | None:
    """Return a model as one branch, unless it holds something of ours that needs all the rows."""
    first, *others = branches = list(_walk(model, fitted=True))
    if any(branch.is_own for branch in branches) or feature_builders(model):
        return None
    if isinstance(model, Pipeline) and n_head_steps(model, has_own=False) is not None:
        return None
    agree = all(branch.target.same_as(first.target) for branch in others)
    return ForeignBranch(
        model, quantile=first.target.quantile if agree else None, skips_warm_up=True
    )


def _transformers(steps: Iterable[BaseEstimator]) -> tuple[BaseEstimator, ...]:
    """List transformers, taking them out of any Pipelines and frozen estimators."""
    found: list[BaseEstimator] = []
    for step in steps:
        if isinstance(step, FrozenEstimator):
            found += _transformers([step.estimator])
        elif isinstance(step, Pipeline):
            found += _transformers(each for _, each in step.steps)
        elif step is not None and step != "passthrough":
            found.append(step)
    return tuple(found)


def _output_names(steps: Iterable[BaseEstimator]) -> Any:
    """Name the columns that come out of some transformers, or return None if they do not say."""
    names = None
    for step in steps:
        can_name = hasattr(step, "get_feature_names_out")
        names = step.get_feature_names_out(names) if can_name else None
    return names


def _check_alike(branches: list[Branch]) -> None:
    """Refuse an average whose members say that they forecast different things."""
    kinds = {branch.target.kind for branch in branches if branch.is_own}
    if {"variance", "quantile"} <= kinds:
        raise ValueError(
            "This average mixes a variance with a quantile, so it means nothing. To turn the "
            "variance into a quantile, wrap its model in VolatilityQuantile."
        )
    if "interval" in kinds and not all(each.target.kind == "interval" for each in branches):
        raise ValueError(
            "This average mixes an interval with a single forecast, so it means nothing. Put "
            "one ForecastInterval around the average."
        )
    if "forecast" in kinds and any(branch.target.squares for branch in branches):
        raise ValueError(
            "This average mixes the variance of the returns with a forecast of the returns "
            "themselves, so it means nothing. Pass the squared returns as y."
        )
    levels = [sorted(branch.target.levels) for branch in branches if branch.target.levels]
    if "quantile" in kinds and (others := [each for each in levels if each != levels[0]]):
        raise ValueError(
            f"The members of this average forecast different quantiles, {levels[0]} and "
            f"{others[0]}, so it means nothing. Give all of them the same levels."
        )


def _winner(search: BaseEstimator) -> BaseEstimator:
    """Return a search's best model, with a warning if its scores could not tell which is best."""
    tried = [adapt_unfitted(model) for model in tried_models(search)]
    # No scorer makes totals over different numbers of days comparable.
    days = {_days_of(each.estimator) for each in tried}
    scorers = deciding_scorers(search)
    if None in scorers or len(days) > 1:
        if len(scores := {_score_name(each) for each in tried}) > 1:
            warn(
                f"This search chose among models whose scores differ ({listing(sorted(scores))}), "
                "so its choice means nothing. Search within one quantile and number of days, with "
                "scoring=qlike_scorer or scoring=pinball_scorer(quantile) from skmidas.metrics.",
                DataWarning,
            )
    elif days != {1} and (naive := list(filter(compares_with_y, scorers))):
        warn(
            f"scoring={naive[0]!r} compared totals over several days with each day's own y, so "
            "this search's choice means nothing. Leave scoring at None, or turn your metric into "
            "a scorer with skmidas.metrics.make_forecast_scorer.",
            DataWarning,
        )
    return search.best_estimator_


def _days_of(model: BaseEstimator) -> int:
    """Return the number of days in the totals of a model that need not be fitted."""
    last = adapt_unfitted(model).first.last
    if isinstance(last, BaseModel) and not hasattr(last, "days") and hasattr(last, "estimator"):
        return _days_of(last.estimator)
    return getattr(last, "days", 1)


def _score_name(model: Forecaster) -> str:
    if model.is_average or not model.any_own:
        return "R²"
    last = model.first.last
    level = getattr(last, "quantile", None)
    return str(last.loss_name) + ("" if level is None else f" at {np.ravel(level).tolist()}")
