"""One last step with the transformers before it, under one interface whoever wrote that step."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor

from skmidas._core.model import argument_for, missing_method
from skmidas._core.steps import BaseFeatureBuilder, BaseFeatureStep, find_parts
from skmidas._core.target import Target
from skmidas._core.usable_rows import WarmUp, complete_rows, explain_gaps, usable_rows
from skmidas._data.dataset import Dataset, as_passed
from skmidas._data.features import Features
from skmidas._data.frames import own_index, to_pandas
from skmidas._data.reading import read_rows
from skmidas._utils.arrays import take_rows
from skmidas._utils.findings import warn
from skmidas._utils.typing import BoolArray, Data, FloatArray, IntArray, Labelled, Levels, Rows
from skmidas._utils.validation import check_quantiles
from skmidas.exceptions import ForecastWarning

# How regressors of other libraries say that they forecast a quantile: the setting that makes them
# do so, if they need one, and the argument that then holds the levels.
_QUANTILE_ARGUMENTS: list[tuple[dict[str, str], str]] = [
    ({"loss": "quantile"}, "quantile"),  # HistGradientBoostingRegressor
    ({"loss": "quantile"}, "alpha"),  # GradientBoostingRegressor
    ({"strategy": "quantile"}, "quantile"),  # DummyRegressor
    ({"objective": "quantile"}, "alpha"),  # LightGBM
    ({"objective": "reg:quantileerror"}, "quantile_alpha"),  # XGBoost
    ({}, "default_quantiles"),  # quantile-forest
]
_LIGHTGBM_LEVEL = 0.9  # its default


@dataclass(frozen=True)
class Branch(ABC):
    """Transformers and the regressor after them. Any model is a weighted sum of branches."""

    last: Any
    steps: tuple[BaseEstimator, ...] = ()
    weight: float = 1.0
    frozen: bool = False  # whether a refit leaves the last step alone

    is_own: ClassVar[bool]  # whether the last step is built on this library's base classes

    @property
    def name(self) -> str:
        """The class of the last step, for messages."""
        return type(self.last).__name__

    @property
    def members(self) -> dict[Any, BaseEstimator]:
        """The fitted models that a wrapper holds, or a model's copy for each quantile, by label."""
        return {}

    @property
    def volatility(self) -> BaseEstimator | None:
        """The fitted model of the variance that the last step is scaled by, if there is one."""
        return None

    @property
    def hidden_models(self) -> list[BaseEstimator]:
        """The fitted models to which another library's step passes X, and whose output it bends."""
        if isinstance(self.last, StackingRegressor):
            return list(self.last.estimators_)
        return [self.last.regressor_] if isinstance(self.last, TransformedTargetRegressor) else []

    @property
    @abstractmethod
    def target(self) -> Target:
        """What the fitted last step forecasts."""

    @abstractmethod
    def can(self, method: str) -> bool:
        """Tell whether the last step has an optional method, itself or through what it wraps."""

    @abstractmethod
    def run(self, method: str, X: Data, rows: Rows | None = None, **params: Any) -> Labelled:
        """Run a method down the rows of X, or of the training rows if X is None."""

    @abstractmethod
    def rows_in_fit(self, data: Dataset) -> BoolArray:
        """Mark the training rows that are past the warm-up."""

    def require(self, method: str, service: str, advice: str) -> None:
        """Refuse a last step that lacks a method which a service needs."""
        if not self.can(method):
            raise missing_method(self.last, method, service, advice)

    def transform(self, X: Data, stop: int | None = None) -> Data:
        """Pass X through the transformers, or the first `stop` of them. None stays None."""
        if X is not None:
            for step in self.steps[:stop]:
                X = step.transform(as_passed(X))
        return X

    def predict(self, X: Data, horizon: int = 1) -> FloatArray:
        """Call the last step's own `predict`."""
        ahead = {"horizon": horizon} if horizon > 1 else {}
        features = argument_for(self.last.predict, self.transform(X))
        return np.asarray(self.last.predict(features, **ahead), dtype=np.float64)

    def describe(self) -> str:
        """Name the last step in words."""
        return " ".join(repr(self.last).split())

    def mean_return(self) -> float:
        """Return the mean about which a variance is taken."""
        return 0.0

    def columns_read(self, features: Features) -> list[str]:
        """List the raw columns on which the forecasts are known to depend."""
        return []

    @property
    def builder_position(self) -> int | None:
        """The position among the steps of the first that builds features of the past."""
        builders = (i for i, step in enumerate(self.steps) if isinstance(step, BaseFeatureBuilder))
        return next(builders, None)


class OwnBranch(Branch):
    """A branch that ends in one of our models or wrappers, or in a user's subclass of one."""

    is_own = True

    @property
    def members(self) -> dict[Any, BaseEstimator]:
        """The fitted models that a wrapper holds, or a model's copy for each quantile, by label."""
        return self.last.members() if hasattr(self.last, "members") else {}

    @property
    def volatility(self) -> BaseEstimator | None:
        """The fitted model of the variance that the last step is scaled by, if there is one."""
        return getattr(self.last, "volatility_", None)

    @property
    def target(self) -> Target:
        """What the fitted last step forecasts."""
        return self.last._forecast_target()

    def can(self, method: str) -> bool:
        """Ask the last step."""
        return self.last.has_method(method)

    def run(self, method: str, X: Data, rows: Rows | None = None, **params: Any) -> Labelled:
        """Run a method down the rows, with NaN on warm-up rows."""
        features = argument_for(self.last.run_method, self.transform(X))
        return self.last.run_method(method, features, rows=rows, **params)

    def rows_in_fit(self, data: Dataset) -> BoolArray:
        """Ask the last step."""
        return self.last._rows_in_fit(read_rows(self.transform(data)))

    def regressor_inputs(self, X: Data) -> pd.DataFrame:
        """Ask the last step."""
        return self.last._regressor_inputs(self.transform(X))

    def describe(self) -> str:
        """Ask the last step."""
        return self.last.describe()

    def mean_return(self) -> float:
        """Ask the last step."""
        return self.last.mean_return()

    def columns_read(self, features: Features) -> list[str]:
        """Ask the last step."""
        return self.last._columns_read(features)


@dataclass(frozen=True)
class ForeignBranch(Branch):
    """A branch that ends in another library's regressor, which forecasts the y that it is given."""

    quantile: Levels | None = None  # if it says that it forecasts a quantile
    # Our wrappers keep the warm-up away from it, and gaps too unless it accepts NaN.
    skips_warm_up: bool = False
    warm_ups: Sequence[WarmUp] = ()  # of the training rows

    is_own = False

    @property
    def target(self) -> Target:
        """What the regressor says that it forecasts."""
        return Target() if self.quantile is None else Target("quantile", quantile=self.quantile)

    def can(self, method: str) -> bool:
        """Tell what can be done through `fit` and `predict`."""
        if method == "filter_ahead":
            return "horizon" in inspect.signature(self.last.predict).parameters
        return method == "filter" or (method == "estimate_totals" and not self.frozen)

    def run(self, method: str, X: Data, rows: Rows | None = None, **params: Any) -> Labelled:
        """Do `filter` or `filter_ahead` by way of `predict`."""
        self.require(method, "This", "Use one of this library's models.")
        if X is None:
            raise ValueError(f"{self.name} keeps no training rows: pass X.")
        X = as_passed(self.transform(X))
        index = own_index(X)
        wanted = np.arange(len(index))[slice(None) if rows is None else rows]
        given = np.arange(len(index))
        if self.skips_warm_up:
            usable = self._usable_rows(X, wanted)
            if not find_parts(self.last, BaseFeatureStep):
                usable &= np.isin(given, wanted)  # no row's forecast depends on another row
            given = np.flatnonzero(usable)
            X = take_rows(to_pandas(X), given)

        values = np.full((len(wanted), *self.target.row_shape), np.nan)
        if len(given):
            bare = replace(self, steps=())
            found = np.column_stack([bare.predict(X, h) for h in params.get("horizons", [1])])
            if found.shape[1] == 1 and method == "filter" and not self.target.row_shape:
                found = found[:, 0]
            values = np.full((len(wanted), *found.shape[1:]), np.nan)
            known = np.isin(wanted, given)
            values[known] = found[np.searchsorted(given, wanted[known])]
        return self.target.label(values, index[wanted])

    def rows_in_fit(self, data: Dataset) -> BoolArray:
        """Mark the rows that the regressor takes."""
        X = as_passed(self.transform(data))
        return usable_rows(self.last, X, rows=data)[0] if self.skips_warm_up else complete_rows(X)

    def usable_features(self, X: Data) -> Data:
        """Return the rows that the regressor takes, after the transformers of this branch."""
        features = to_pandas(as_passed(self.transform(X)))
        usable = self._usable_rows(features, np.arange(len(features)))
        return take_rows(features, np.flatnonzero(usable))

    def _usable_rows(self, X: Data, wanted: IntArray) -> BoolArray:
        """Mark the rows that the regressor can take, and warn if a wanted row has a gap."""
        usable, gaps = usable_rows(self.last, X, self.warm_ups)
        if len(lost := wanted[gaps[wanted]]):
            fate = "have no forecast, and `predict` gives them the training level"
            warn(explain_gaps(self.last, X, lost, read_rows(X), fate), ForecastWarning)
        return usable


def declared_levels(regressor: object) -> Levels | None:
    """Return the levels of another library's regressor, if its arguments say that it has any."""
    if not isinstance(regressor, BaseEstimator):
        return None
    # LightGBM and XGBoost keep further arguments apart from those that they declare.
    arguments = (
        regressor.get_params(deep=False) if hasattr(regressor, "objective") else vars(regressor)
    )
    if arguments.get("objective") == "quantile":
        arguments = {"alpha": _LIGHTGBM_LEVEL} | arguments
    names = [
        name
        for setting, name in _QUANTILE_ARGUMENTS
        if all(
            isinstance(arguments.get(key), str) and arguments[key] == value
            for key, value in setting.items()
        )
    ]
    if "loss" not in arguments and "strategy" not in arguments:
        names.append("quantile")  # QuantileRegressor, and regressors written like it
    for name in names:
        with suppress(TypeError, ValueError):
            return check_quantiles(arguments.get(name))
    return None
