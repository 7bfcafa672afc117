"""One fold of a walk forward: fitting any kind of model, and forecasting at a horizon."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import VotingRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skmidas._checks.timing import TimingWarning
from skmidas._core.adapter import Forecaster, adapt, adapt_unfitted, last_steps
from skmidas._core.branch import Branch
from skmidas._core.fitting import fit_average
from skmidas._core.model import BaseModel
from skmidas._core.purging import run_searches_here
from skmidas._core.routing import fit_weighted, weights_request
from skmidas._core.searches import is_search
from skmidas._core.steps import BaseFeatureStep, find_parts, frozen_histories
from skmidas._data.dataset import Dataset
from skmidas._data.frames import own_index, read_index, to_pandas
from skmidas._utils.arrays import take_rows
from skmidas._utils.findings import listing, muted
from skmidas._utils.typing import Data, FloatArray, IntArray
from skmidas.exceptions import CapabilityError, TargetMismatchError
from skmidas.inspection import expected_shortfall


class FittedFold:
    """A copy of a model, fitted on a fold's training rows to forecast `horizon - 1` days on."""

    def __init__(
        self,
        model: BaseEstimator,
        X: Data,
        rows: Dataset,
        y: FloatArray,
        train: IntArray,
        horizon: int,
        method: str,
        params: Mapping[str, Any],
    ) -> None:
        self.X, self.rows, self.y, self.train = X, rows, y, train
        self.horizon, self.method = horizon, method
        self.needs_history = _may_read_earlier_rows(model)
        possible = adapt_unfitted(model).branches
        # A frozen step goes on from its own training rows, and not from the fold's.
        self.seen_until = min([rows.ordinals.max(), *frozen_ends(model, X, rows)])
        if horizon > 1:
            for branch in possible:
                _check_reaches(branch, horizon)
        iterated = horizon == 1 or any(branch.can("filter_ahead") for branch in possible)
        self.model = self._fit(model, 0 if iterated else horizon - 1, params)
        self.forecaster = adapt(self.model)
        self.target = self.forecaster.target
        if iterated and horizon > 1:
            branches = [self._reach(branch, params) for branch in self.forecaster.branches]
            self.forecaster = Forecaster(self.model, branches)

    def predict(self, X: Data) -> FloatArray:
        """Forecast the day `horizon - 1` after each row."""
        if self.method == "expected_shortfall":
            return expected_shortfall(self.model, X).to_numpy()
        if self.horizon == 1:
            return self.forecaster.predict(X)
        return self.forecaster.average(
            lambda branch: branch.predict(X, self.horizon if branch.can("filter_ahead") else 1)
        )

    def rows_up_to(self, day: int) -> IntArray:
        """List the rows to pass: those kept out of the fit are known by now, and feed the lags."""
        ordinals, first = self.rows.ordinals, self.seen_until + 1
        if self.needs_history:
            first = min(first, ordinals[self.train].min())
        return np.flatnonzero((ordinals >= first) & (ordinals <= day))

    def forecast(self, test: IntArray) -> FloatArray:
        """Forecast from each test row."""
        days = self.rows.ordinals[test]
        self.seen_until = min(self.seen_until, days.min() - 1)
        rows = self.rows_up_to(days.max())
        forecasts = self.predict(take_rows(self.X, rows))
        shape = len(rows), *self.target.row_shape
        if forecasts.size != np.prod(shape):
            raise ValueError(
                f"predict must give one number a row; it gave shape {forecasts.shape}."
            )
        forecasts = forecasts.reshape(shape)[np.searchsorted(rows, test)]
        # A panel has newcomers, and nothing to forecast them from.
        if np.isinf(forecasts).any() or (np.isnan(forecasts).any() and not self.rows.is_panel):
            raise ValueError(f"{self.method} gave NaN or infinity.")
        return forecasts

    def _reach(self, branch: Branch, params: Mapping[str, Any]) -> Branch:
        """Train a branch with no horizon of its own on the later y."""
        if branch.can("filter_ahead"):
            return branch
        if others := [name for name in params if name != "sample_weight"]:
            raise CapabilityError(
                f"For horizon={self.horizon}, the {branch.name} is fitted again by itself, "
                f"so params cannot hold {listing(others)}. Only 'sample_weight' can be passed."
            )
        refitted = self._fit(make_pipeline(*branch.steps, branch.last), self.horizon - 1, params)
        return replace(adapt(refitted).first, weight=branch.weight)

    def _fit(self, model: BaseEstimator, shift: int, params: Mapping[str, Any]) -> BaseEstimator:
        """Fit a copy to y `shift` rows later."""
        rows, target = self.train, self.y[self.train]
        if shift:
            later = self.rows.later_rows(shift)
            rows = rows[np.isin(later[rows], rows)]
            target = self.y[later[rows]]
        missing = np.isnan(target)
        if missing.any() and not adapt_unfitted(model).all_own:
            # Other libraries' regressors do not know leading NaN as warm-up.
            rows, target = rows[~missing], target[~missing]
        if not len(rows):
            raise ValueError(f"No training row has a y to learn from at horizon={shift + 1}.")
        if len(rows) < len(self.train):
            # Rows that were cut from the end of a series must be passed with the test rows.
            cut = np.setdiff1d(self.train, rows)
            follows = np.isin(cut, self.rows.later_rows(1)[rows])
            self.seen_until = min([self.seen_until, *(self.rows.ordinals[cut[follows]] - 1)])
        self.seen_until = min(self.seen_until, self.rows.ordinals[rows].max())
        model, expected = clone(model), []
        if shift:
            model, expected = run_searches_here(model), [TimingWarning]
        try:
            with muted(*expected):
                X = take_rows(self.X, rows)
                # A step may strip X of its assets, which a model of totals must then notice.
                y = pd.Series(target, self.rows.index[rows]) if self.rows.is_panel else target
                return _fit_with_params(model, X, y, _cut_params(params, len(self.rows), rows))
        except TargetMismatchError as error:
            if not shift:
                raise
            raise ValueError(
                f"It cannot forecast further ahead by itself, so for horizon={shift + 1} it is "
                "trained on a shifted y, which the skmidas estimator in it refuses. Pass that "
                "estimator to walk_forward_predict by itself, or in a Pipeline, a search or a "
                "VotingRegressor."
            ) from error


def _cut_params(params: Mapping[str, Any], n_rows: int, rows: IntArray) -> dict[str, Any]:
    """Select some rows of each argument that has a value for every row."""
    cut = dict(params)
    for name, value in params.items():
        is_array = isinstance(value, list | tuple) or bool(getattr(value, "shape", ()))
        if is_array and (value.shape[0] if hasattr(value, "shape") else len(value)) == n_rows:
            cut[name] = take_rows(to_pandas(value), rows)
    return cut


def _fit_with_params(
    model: BaseEstimator, X: Data, y: Data, params: dict[str, Any]
) -> BaseEstimator:
    """Fit a model. Unless metadata routing has been set up for it, weights find their own way."""
    is_routed = get_config()["enable_metadata_routing"] and any(
        weights_request(each) for each in find_parts(model, BaseEstimator)
    )
    if "sample_weight" not in params or is_routed:
        model.fit(X, y, **params)
    elif isinstance(model, VotingRegressor):
        fit_average(model, X, y, partial(_fit_with_params, X=X, y=y, params=params))
    else:
        others = {name: value for name, value in params.items() if name != "sample_weight"}
        fit_weighted(model, X, y, params["sample_weight"], **others)
    return model


def _may_read_earlier_rows(model: BaseEstimator) -> bool:
    """Tell whether a model has a transformer written by the user, such as a moving average.

    Our own steps store their training rows, and scikit-learn's treat each row by itself.
    """
    for part in find_parts(model, object):
        if hasattr(type(part), "fit") and hasattr(type(part), "transform"):
            is_known = type(part).__module__.startswith("sklearn.") or is_search(part)
            if isinstance(part, FunctionTransformer) or not (
                is_known or isinstance(part, BaseFeatureStep)
            ):
                return True
    return False


def frozen_ends(model: BaseEstimator, X: Data, rows: Dataset) -> list[int]:
    """Return the day, or the position in X, on which each frozen step's training rows end."""
    ends = []
    for histories in frozen_histories(model):
        if comparable := [each for each in histories if each.dated == rows.dated]:
            ends.append(max(int(each.ordinals.max()) for each in comparable))
    if not ends or rows.dated:
        return ends
    labels = read_index(own_index(X), "X")[1]
    return [int(np.count_nonzero(labels <= end)) - 1 for end in ends]


def _check_reaches(branch: Branch, horizon: int) -> None:
    last = branch.last
    if branch.can("filter_ahead"):
        return
    if any(isinstance(each, BaseModel) for each in last_steps(last)):
        raise CapabilityError(
            f"horizon={horizon} needs the method `filter_ahead`, which {type(last).__name__} "
            "lacks, so it has only horizon=1. For a total over several days, set days in "
            "MultiDayRegressor."
        )
    if branch.frozen:
        raise CapabilityError(
            f"For horizon={horizon} a {type(last).__name__} must be trained on a later y, and "
            "this one is frozen. Pass it unfrozen."
        )
