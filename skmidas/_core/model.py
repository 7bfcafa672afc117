"""The base of our models and of our wrappers alike."""

import inspect
from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags

from skmidas._checks.scores import check_none_left_out, check_scored_later, check_scored_returns
from skmidas._core.target import Target
from skmidas._data.dataset import Dataset, as_passed
from skmidas._data.features import Features
from skmidas._data.history import check_fitted
from skmidas._data.reading import numeric_columns, with_target, with_weights
from skmidas._data.totals import check_days
from skmidas._utils.compatibility import NewArgumentsMixin
from skmidas._utils.findings import collected_findings, report, user_call
from skmidas._utils.typing import BoolArray, Data, FloatArray, Labelled
from skmidas._utils.validation import rollback_on_error
from skmidas.exceptions import CapabilityError, ForecastWarning

Self = TypeVar("Self", bound="BaseModel")


class BaseModel(NewArgumentsMixin, RegressorMixin, BaseEstimator, metaclass=ABCMeta):
    """Base class of all models and wrappers. A day's forecast uses only the days before it.

    The public methods accept the user's data, or a `Dataset` that an outer model has already read.
    So X is read only once, however deeply the models are nested.
    """

    days_: int = 1  # which format 1 does not store

    @property
    @abstractmethod
    def output_name(self) -> str:
        """What is forecast: "variance", "quantile", "interval", or just "forecast"."""

    @property
    @abstractmethod
    def loss_name(self) -> str:
        """The name of the loss that `score` uses."""

    @abstractmethod
    def _read_data(self, X: Data) -> Dataset:
        """Read as much of X as this step needs."""

    @abstractmethod
    def _fit_data(self, data: Dataset, days: int) -> None:
        """Fit to data that hold y and any weights, so as to forecast totals of `days` days."""

    @abstractmethod
    def _forecast_target(self) -> Target:
        """Say what the fitted model forecasts."""

    @abstractmethod
    def _rows_in_fit(self, data: Dataset) -> BoolArray:
        """Mark the training rows that are past the warm-up."""

    @abstractmethod
    def _pooled_rows(self) -> Dataset | None:
        """Return the training rows, if they are a panel whose assets share one fit."""

    def _drop_rows(self) -> None:
        """Remove what grows with the training rows, for `compact`."""

    def _columns_read(self, features: Features) -> list[str]:
        """List the raw columns on which the forecasts depend, whose values are to be checked."""
        return [features.return_name]

    def _regressor_inputs(self, X: Data) -> pd.DataFrame:
        """Return the table that another library's regressor inside this model is given for X."""
        raise CapabilityError(
            f"regressor_inputs needs a model that ends in another library's regressor, but this "
            f"one ends in {type(self).__name__}. Its inputs are the output of MidasFeatures."
        )

    def fit(self: Self, X: Data, y: Data, sample_weight: Data = None) -> Self:
        """Fit the model. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            The output of `MidasFeatures`. In an array without column names, the first column is
            read as yesterday's return, and the others as the lags of one MIDAS variable.
        y : array-like of shape (n_days,)
            The value observed on each day, not shifted. Rows at the start with NaN are warm-up.
        sample_weight : array-like of shape (n_days,), optional
            The weight of each day in the likelihood or the loss. The model still runs over
            every row, whatever its weight.

        Returns
        -------
        self
        """
        return self._fit_days(X, y, 1, sample_weight)

    def fit_totals(self: Self, X: Data, y: Data, days: int, sample_weight: Data = None) -> Self:
        """Fit the model to forecast, on row t, the total of days t to ``t + days - 1``.

        This is the direct strategy of `MultiDayRegressor`. It needs the optional method
        ``estimate_totals(features, totals, days)``, which receives the rows whose total is
        complete. For a model of the variance, these are totals of the variance proxy. For other
        models they are totals of ``y``.

        Parameters
        ----------
        X, y
            The daily data, as in `fit`. Do not sum it.
        days : int
            The number of days in a total.
        sample_weight : array-like of shape (n_days,), optional
            The weight of each day. A total takes the weight of its first day.

        Returns
        -------
        self
        """
        if check_days(days) > 1:
            require(self, "estimate_totals", "Fitting to totals", 'Use strategy="iterated".')
        return self._fit_days(X, y, check_days(days), sample_weight)

    def _fit_days(self: Self, X: Data, y: Data, days: int, sample_weight: Data) -> Self:
        with rollback_on_error(self), user_call():
            if len(data := with_target(self._read_data(X), y)) < 2:
                raise ValueError("X has only 1 sample: a model of a series needs more rows.")
            self._fit_data(with_weights(data, sample_weight), days)
        return self

    @abstractmethod
    def predict(self, X: Data) -> FloatArray:
        """Forecast each row, with the training level on warm-up rows."""

    @abstractmethod
    def run_method(
        self, method: str, X: Data = None, *, rows: Any = None, **params: Any
    ) -> Labelled:
        """Apply a method such as ``filter`` to the rows of X. Warm-up rows get NaN."""

    @abstractmethod
    def has_method(self, method: str) -> bool:
        """Return whether the model supports an optional method."""

    @abstractmethod
    def describe(self) -> str:
        """Return a description of the fitted model, for `summary`."""

    def score(self, X: Data, y: Data, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the mean loss: QLIKE for a variance, and the pinball loss for a quantile.

        For a model of a mean, such as `MidasRegressor`, the score is R².

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            The rows to score, in the form that `fit` takes.
        y : array-like of shape (n_days,)
            Each day's own value.
        sample_weight : array-like of shape (n_days,), optional
            The weight of each row in the mean.

        Returns
        -------
        float
            Higher is better. Warm-up rows are left out, and so are totals that have not ended.
        """
        outcomes, forecasts = self.match_outcomes(X, y)
        return self._forecast_target().score(outcomes, forecasts, sample_weight)

    @user_call()
    def match_outcomes(self, X: Data, y: Data) -> tuple[FloatArray, FloatArray]:
        """Return the outcomes and their forecasts, for a scorer.

        Parameters
        ----------
        X, y
            As in `score`.

        Returns
        -------
        outcomes, forecasts : ndarray of shape (n_days,)
            A row that cannot be scored has NaN in one of them.
        """
        check_fitted(self)
        data, target = with_target(self._read_data(X), y), self._forecast_target()
        with collected_findings() as findings:
            forecasts = self.run_method("filter", argument_for(self.run_method, data)).to_numpy()
        for finding in findings:
            report(finding)
        if target.squares or target.kind == "quantile":
            check_scored_returns(numeric_columns(data))
        outcomes = target.outcomes(data)
        if data.is_panel and (past := self._pooled_rows()) is not None:
            check_scored_later(past, data)
            # The model may have said already that some assets have no forecasts.
            if not any(finding.category is ForecastWarning for finding in findings):
                no_forecast = np.isnan(forecasts).reshape(len(data), -1).any(axis=1)
                check_none_left_out(past, data, no_forecast & ~np.isnan(outcomes))
        return outcomes, forecasts

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags


class BasePerAsset(BaseModel):
    """`PerAsset` as the layers below it know it: a copy of `estimator` for each asset."""

    estimator: BaseEstimator
    estimators_: dict[Hashable, BaseEstimator]
    index_: pd.MultiIndex  # of the training rows
    in_fit_: BoolArray  # which of those rows a model was fitted on

    @abstractmethod
    def estimator_for(self, asset: Hashable, first: int, last: int) -> BaseEstimator | None:
        """Return the model for an asset's unbroken rows between two days since 1970, or None."""

    @abstractmethod
    def next_rows(self, X: Data, horizon: int, known: Data) -> tuple[pd.Index, pd.DataFrame]:
        """Call `extend` on each asset's `MidasFeatures` step."""


def argument_for(method: Callable[..., object], X: Data) -> Data:
    """Return the X to pass to a method: a `Dataset` only if no user has overridden that method."""
    is_ours = str(getattr(method, "__module__", "")).startswith("skmidas.")
    return X if is_ours else as_passed(X)


def weight_argument(fit: Callable[..., object], weight: Data) -> dict[str, Data]:
    """Return the keyword argument that passes weights to a method; none if there are no weights."""
    if weight is None:
        return {}
    parameters = inspect.signature(fit).parameters.values()
    if not any(
        each.name == "sample_weight" or each.kind is each.VAR_KEYWORD for each in parameters
    ):
        owner = type(getattr(fit, "__self__", None)).__name__
        raise CapabilityError(
            f"{owner} cannot be fitted with weights, because its `{fit.__name__}` has no argument "
            "sample_weight. Leave the weights out, or use another model."
        )
    return {"sample_weight": weight}


def require(model: BaseModel, method: str, service: str, advice: str) -> None:
    """Refuse one of our models if it lacks a method that a service needs."""
    if not model.has_method(method):
        raise missing_method(model, method, service, advice)


def missing_method(estimator: object, method: str, service: str, advice: str) -> CapabilityError:
    """Return the error for an estimator that lacks a method which a service needs."""
    return CapabilityError(
        f"{service} needs the method `{method}`, which this {type(estimator).__name__} lacks. "
        f"{advice}"
    )


def check_regressor(argument: str, estimator: object) -> None:
    """Refuse an argument that is not an estimator."""
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        raise TypeError(f"{argument} must be a regressor; got {estimator!r}.")
