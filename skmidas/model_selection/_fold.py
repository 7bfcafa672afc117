"""One fold of a walk forward: fitting any kind of model, and forecasting at a horizon."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import make_pipeline

from skmidas._checks.timing import TimingWarning
from skmidas._core.adapter import Forecaster, adapt, adapt_unfitted, last_steps
from skmidas._core.branch import Branch
from skmidas._core.model import BaseModel
from skmidas._core.steps import frozen_histories
from skmidas._data.dataset import Dataset
from skmidas._data.frames import own_index, read_index
from skmidas._utils.arrays import take_rows
from skmidas._utils.findings import muted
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
    ) -> None:
        self.X, self.rows, self.y, self.train = X, rows, y, train
        self.horizon, self.method = horizon, method
        possible = adapt_unfitted(model).branches
        # A frozen step goes on from its own training rows, and not from the fold's.
        self.seen_until = min([rows.ordinals.max(), *frozen_ends(model, X, rows)])
        if horizon > 1:
            for branch in possible:
                _check_reaches(branch, horizon)
        iterated = horizon == 1 or any(branch.can("filter_ahead") for branch in possible)
        self.model = self._fit(model, shift=0 if iterated else horizon - 1)
        self.forecaster = adapt(self.model)
        self.target = self.forecaster.target
        if iterated and horizon > 1:
            branches = [self._reach(branch) for branch in self.forecaster.branches]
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
        return np.flatnonzero((self.rows.ordinals > self.seen_until) & (self.rows.ordinals <= day))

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

    def _reach(self, branch: Branch) -> Branch:
        """Train a branch with no horizon of its own on the later y."""
        if branch.can("filter_ahead"):
            return branch
        refitted = self._fit(make_pipeline(*branch.steps, branch.last), self.horizon - 1)
        return replace(adapt(refitted).first, weight=branch.weight)

    def _fit(self, model: BaseEstimator, shift: int) -> BaseEstimator:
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
        try:
            with muted(*[TimingWarning] * bool(shift)):
                X = take_rows(self.X, rows)
                # A step may strip X of its assets, which a model of totals must then notice.
                y = pd.Series(target, self.rows.index[rows]) if self.rows.is_panel else target
                return clone(model).fit(X, y)
        except TargetMismatchError as error:
            if not shift:
                raise
            raise ValueError(
                f"It has no horizon of its own, so for horizon={shift + 1} it is trained on a "
                "shifted y, which the skmidas estimator in it refuses. Walk that estimator "
                "forward by itself, or in a Pipeline, a search or a VotingRegressor."
            ) from error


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
