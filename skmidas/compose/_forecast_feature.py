"""One model's forecast as a feature of the next."""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skmidas._core.adapter import adapt, adapt_unfitted
from skmidas._core.fitting import fit_wrapped
from skmidas._core.model import check_regressor
from skmidas._core.routing import InnerRequestsMixin
from skmidas._core.steps import BaseFeatureStep
from skmidas._core.target import Target
from skmidas._data.dataset import Dataset
from skmidas._data.features import each_series, is_lag_of, own_values, read_features
from skmidas._data.frames import own_index
from skmidas._data.history import store_columns, warnings_given
from skmidas._data.reading import read_target, with_weights
from skmidas._data.schema import is_feature_name
from skmidas._utils.findings import listing, user_call
from skmidas._utils.typing import Data, FloatArray
from skmidas._utils.validation import check_names, rollback_on_error
from skmidas.compose._multi_day import MultiDayRegressor


class ForecastFeature(InnerRequestsMixin, MetaEstimatorMixin, BaseFeatureStep):
    """Append a model's forecast to the output of `MidasFeatures`, as a feature for the next step.

    The forecasts on the training rows are in sample. That matters little for a model with few
    parameters. But a forest fits its training rows far better than later rows, so the next step
    would trust its forecasts too much.

    Parameters
    ----------
    estimator : regressor
        A model from skmidas or another library. Warm-up rows get its training level.
    name : str, optional
        The name of the new column, which you can pass to a later model's ``exog``. The default is
        ``variance_forecast``, ``quantile_forecast``, ``interval_forecast`` or ``forecast``, with
        a number if X has that name already. A list of quantiles gives a column ``{name}_{level}``
        for each. An interval gives ``{name}_lower`` and ``{name}_upper``.
    target : str, optional
        A column of the original data to fit the model to, in place of ``y``. Its values are read
        from its first lag, so the last training day stays out of that fit.

    Attributes
    ----------
    estimator_ : regressor
        The fitted clone of `estimator`.
    names_ : list of str
        The columns that are appended.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> X = load_sp500().daily[["return", "range_var"]]
    >>> garch = ForecastFeature(GarchMidasRegressor(), name="garch", target="return")
    >>> list(make_pipeline(MidasFeatures(K=0), garch).fit_transform(X))
    ['return_lag1', 'range_var_lag1', 'garch']
    """

    def __init__(
        self, estimator: BaseEstimator, *, name: str | None = None, target: str | None = None
    ) -> None:
        self.estimator = estimator
        self.name = name
        self.target = target

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> "ForecastFeature":
        """Fit the model. If that fails, the step stays as it was.

        Parameters
        ----------
        X : DataFrame of shape (n_days, n_features)
            The output of `MidasFeatures`.
        y : array-like of shape (n_days,), optional
            Each day's own value. It is needed unless `target` is given.
        sample_weight : array-like of shape (n_days,), optional
            The weight of each day in the model's fit.

        Returns
        -------
        self
        """
        with rollback_on_error(self), user_call():
            check_regressor("estimator", self.estimator)
            data = read_features(X)
            columns = list(data.columns)
            for position, column in data.categorical.items():
                columns.insert(position, str(column.name))
            self._check_name(columns)
            ours = adapt_unfitted(self.estimator).all_own
            # Totals of one day are the days, with the warm-up kept from another library's model.
            model = clone(self.estimator) if ours else MultiDayRegressor(self.estimator, days=1)
            data = with_weights(replace(data, y=self._read_target(data, y)), sample_weight)
            fit_wrapped(model, data, Target())
            self.model_ = model
            self.estimator_ = model if ours else model.estimator_
            self.columns_ = columns
            store_columns(self, data)
            self.names_ = self._name_columns()
        return self

    def _check_name(self, columns: list[str]) -> None:
        if (name := self.name) is None:
            return
        if not isinstance(name, str):
            raise TypeError(f"name must be a string or None; got {name!r}.")
        if name in columns or is_feature_name(name):
            fault = (
                "X has that column"
                if name in columns
                else "it ends like the name of a feature from MidasFeatures"
            )
            raise ValueError(
                f"name={name!r} cannot be used: {fault}, and later steps read columns by their "
                f"names. Choose another, such as '{name}_forecast'."
            )

    def _read_target(self, data: Dataset, y: Data) -> FloatArray:
        if self.target is None:
            if y is None:
                raise ValueError(
                    "ForecastFeature requires y to be passed, but the target y is None. Pass it, "
                    "or name a column of X in target=."
                )
            return read_target(y, data)
        series, values = each_series(data), np.empty(len(data))
        check_names("target", [self.target], series[0][0].daily)
        for features, rows in series:
            values[rows] = own_values(features, self.target)
        if y is not None and np.size(y) == len(data):
            # A y that is this column has its last day too.
            own = read_target(y, data)
            if all(len(rows) < 3 or is_lag_of(f, self.target, own[rows]) for f, rows in series):
                return own
        return values

    def _name_columns(self) -> list[str]:
        first = adapt(self.model_).first
        kind, target = first.last.output_name, first.target
        stem = self.name or ("forecast" if kind == "forecast" else f"{kind}_forecast")
        labels = [f"{level:g}" for level in target.levels] or list(target.columns)
        for number in count(1):
            name = stem if number == 1 else f"{stem}{number}"
            names = [f"{name}_{label}" for label in labels] if target.row_shape else [name]
            if not set(names) & set(self.columns_):
                break
        return names

    def transform(self, X: Data) -> pd.DataFrame:
        """Append each row's forecast.

        Parameters
        ----------
        X : DataFrame of shape (n_days, n_features)
            As in `fit`: training rows, rows that follow them, or both.

        Returns
        -------
        DataFrame
            The columns of X, then the forecast.
        """
        check_is_fitted(self)
        data = read_features(X)
        forecasts = adapt(self.model_).predict(data).reshape(len(data), len(self.names_))
        values = np.concatenate([data.values, forecasts], axis=1)
        names = np.delete(self.get_feature_names_out(), list(data.categorical))
        frame = pd.DataFrame(values, own_index(X), names, copy=False)
        return self._as_output(data.with_categorical(frame), warnings_given(X))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features : array-like of str, optional
            The columns of X, which must be those seen in `fit` if it saw any.

        Returns
        -------
        ndarray of str
        """
        check_is_fitted(self)
        given = self.columns_ if input_features is None else list(input_features)
        if hasattr(self, "feature_names_in_") and given != self.columns_:
            raise ValueError(
                f"input_features is not equal to feature_names_in_: {listing(self.columns_)}."
            )
        if len(given) != len(self.columns_):
            raise ValueError(f"input_features should have length equal to {len(self.columns_)}.")
        return np.array([*given, *self.names_], dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.target is None
        return tags
