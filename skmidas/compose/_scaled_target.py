"""Any regressor, taught what a model of the variance misses."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from skmidas._checks.timing import TimingWarning
from skmidas._core.adapter import Forecaster, adapt, last_steps
from skmidas._core.branch import ForeignBranch
from skmidas._core.fitting import fit_regressor, with_features
from skmidas._core.model import BaseModel, BasePerAsset, check_regressor, require, weight_argument
from skmidas._core.purging import run_searches_here
from skmidas._core.steps import BaseFeatureStep, find_parts
from skmidas._core.usable_rows import record_warm_ups
from skmidas._core.volatility_argument import (
    check_volatility,
    find_measure,
    forecasts_volatility,
    target_from_returns,
)
from skmidas._data.dataset import Dataset, as_passed
from skmidas._data.features import each_series, is_lag_of, read_features
from skmidas._data.frames import own_index
from skmidas._data.history import store_columns
from skmidas._data.updates import current_intake, updates_so_far
from skmidas._utils.defaults import InnerDefaultsMixin
from skmidas._utils.findings import muted, user_call
from skmidas._utils.typing import BoolArray, Data, FloatArray, IntArray, Labelled
from skmidas.compose._multi_day import MultiDayRegressor
from skmidas.compose._powers import Powers, add_young_rows, divide_columns, measure_powers
from skmidas.compose._wrapper import BaseWrapper
from skmidas.exceptions import ForecastWarning
from skmidas.volatility import GarchMidasRegressor


class ScaledTargetRegressor(InnerDefaultsMixin, BaseWrapper):
    """Fit a regressor in units of a volatility forecast, and scale its forecasts back.

    The regressor learns ``y`` divided by a model's variance forecast. If ``y`` is the returns, it
    is divided by the forecast volatility instead. The features that come from the asset's own
    data are scaled too. A forest can then forecast a larger value than any it has seen, and can
    learn from assets of any size.

    Parameters
    ----------
    regressor : regressor
        A regressor from another library, which may be in a Pipeline, a search or `PerAsset`. It
        is not given the warm-up rows.
    volatility : regressor, optional
        Any model of the variance; by default ``GarchMidasRegressor()``. It is fitted once, to all
        the training rows, so the forecasts that scale those rows are in sample.

    Attributes
    ----------
    regressor_, volatility_ : regressor
        The fitted clones.
    powers_ : Series
        The power of the volatility that each column is divided by: 1 for the returns, 2 for a
        variance, 0 for what is not the asset's own.
    level_ : float or dict
        The forecast on warm-up rows. For a panel, it is a dict by asset and first day.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> X = load_sp500().daily[["return", "range_var"]]
    >>> model = make_pipeline(MidasFeatures(K=1), ScaledTargetRegressor(Ridge()))
    >>> model.fit(X, X["range_var"])[-1].powers_.to_dict()
    {'return_lag1': 1, 'range_var_lag1': 2, 'rv_midas1': 2}
    """

    _inner_defaults: ClassVar = {"volatility": GarchMidasRegressor}

    def __init__(self, regressor: BaseEstimator, volatility: BaseEstimator | None = None) -> None:
        self.regressor = regressor
        self.volatility = volatility

    @property
    def estimator(self) -> Any:  # type: ignore[override]
        """The model whose kind of forecast this one gives."""
        return self.regressor

    @property
    def volatility_(self) -> Any:
        """The fitted model of the variance."""
        return self.variance_.estimator_

    @property
    def powers_(self) -> pd.Series:
        """The power of the volatility that each column is divided by."""
        return pd.Series(self.columns_["powers"], getattr(self, "feature_names_in_", None))

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> "ScaledTargetRegressor":
        """Fit the model of the variance, then the regressor. If that fails, nothing changes.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            The output of `MidasFeatures`.
        y : array-like of shape (n_days,)
            Each day's own value: a variance proxy, or the returns for a quantile regressor.
        sample_weight : array-like of shape (n_days,), optional
            The weight of each day, for both the model of the variance and the regressor.

        Returns
        -------
        self
        """
        return self.fit_totals(X, y, 1, **weight_argument(self.fit_totals, sample_weight))

    def _read_data(self, X: Data) -> Dataset:
        return read_features(super()._read_data(X))

    def _fit_data(self, data: Dataset, days: int) -> None:
        self.days_, volatility = days, self._inner("volatility")
        self._check_models(volatility)
        self._store_target(data.y, self.regressor)
        store_columns(self, data)

        measure = self._fit_volatility(volatility, data)
        rows = np.arange(len(data))
        sigma = self._sigma(data, rows)
        self.columns_ = measure_powers(data, sigma, measure)

        inputs = with_features(data, self._inputs(data, rows, sigma))
        unit = self._unit(sigma)
        outcomes = self._forecast_target().outcomes(data, "rows") / unit
        self.regressor_ = run_searches_here(clone(self.regressor))
        # Totals look forward by design, and the daily y has been checked.
        with muted(TimingWarning):
            fit_regressor(self.regressor_, inputs, outcomes, self.days_)
        self._store_levels(regressor := self._regressor())

        usable = regressor.rows_in_fit(inputs)
        self.warm_ups_ = record_warm_ups(data, usable)
        self.in_fit_ = usable & ~np.isnan(outcomes)
        if isinstance(self.regressor_, BasePerAsset):
            self.in_fit_[self.in_fit_.copy()] = self.regressor_.in_fit_
        scaled = outcomes
        if self.target_ == "returns" or regressor.first.target.levels:
            # The regressor may be of any quantile, which the mean of y would not be.
            with muted(ForecastWarning):
                scaled = regressor.run("filter", inputs).to_numpy()
        self._set_level(data, (scaled.T * unit).T, self.in_fit_)
        self.scaled_level_ = scaled[self.in_fit_].mean(axis=0)

    def _fit_volatility(self, volatility: BaseEstimator, data: Dataset) -> str | None:
        """Fit the model of the variance. Name the raw column that it forecasts, if there is one."""
        series = each_series(data)
        longest, rows = max(series, key=lambda each: len(each[1]))
        if self.target_ == "proxy":
            y, own = data.y, data.y[rows]
            measure = next((name for name in longest.daily if is_lag_of(longest, name, own)), None)
        else:
            y, measure = np.empty(len(data)), find_measure(volatility, longest)
            for features, rows in series:
                y[rows] = target_from_returns(volatility, features, data.y[rows])
        try:
            self.variance_ = MultiDayRegressor(volatility, self.days_)
            # Validation rows are held out for the regressor alone.
            self.variance_.fit(replace(data, roles=None), y, data.weight)
        except ValueError as error:
            # Its advice about y would change what the regressor forecasts too.
            error.args = (
                f"{error} (This is the model in volatility=, which ScaledTargetRegressor fits to "
                "its own y. Choose one that can take that y.)",
            )
            raise
        return measure

    def _regressor(self) -> Forecaster:
        """Return the fitted regressor as one step, even if it is a `PerAsset`."""
        levels = adapt(self.regressor_, wrapped=True).first.target.quantile
        whole = ForeignBranch(
            self.regressor_, quantile=levels, skips_warm_up=True, warm_ups=self._warm_ups()
        )
        return Forecaster(self.regressor_, [whole])

    def _rows_in_fit(self, data: Dataset) -> BoolArray:
        return self.in_fit_

    def _regressor_inputs(self, X: Data) -> pd.DataFrame:
        data = self._read_data(X)
        rows = np.arange(len(data))
        return self._regressor().regressor_inputs(self._inputs(data, rows, self._sigma(data, rows)))

    def _check_models(self, volatility: BaseEstimator) -> None:
        regressor = self.regressor
        check_regressor("regressor", regressor)
        check_volatility(volatility, "ScaledTargetRegressor")
        lasts = last_steps(regressor)
        if any(isinstance(each, MultiDayRegressor) for each in lasts + last_steps(volatility)):
            raise ValueError(
                "A total and its scale must cover the same days. Put MultiDayRegressor around "
                "ScaledTargetRegressor, and not inside it."
            )
        if find_parts(regressor, BaseFeatureStep):
            raise ValueError(
                "regressor holds a MidasFeatures or ForecastFeature step, which would get scaled "
                "values. Put that step before ScaledTargetRegressor."
            )
        if ours := [each for each in lasts if isinstance(each, BaseModel)]:
            raise TypeError(
                f"regressor must be another library's, such as a forest; {type(ours[0]).__name__} "
                "needs the values as they are. Pass a model of the variance as volatility=."
            )

    def _sigma(self, data: Dataset, rows: IntArray) -> FloatArray:
        """Return some rows' forecast volatility a day; NaN on warm-up rows."""
        variance = self.variance_.run_method("filter", data, rows=rows).to_numpy()
        if len(bad := np.flatnonzero(variance <= 0)):
            raise ValueError(
                f"The volatility model, {type(self.volatility_).__name__}, predicts a variance of "
                f"{variance[bad[0]]:.3g} at {data.label(rows[bad[0]])}. Use one whose forecasts "
                "are positive, such as GarchMidasRegressor."
            )
        return self._daily_volatility(variance)

    def _daily_volatility(self, totals: FloatArray) -> FloatArray:
        if self.target_ == "returns" and forecasts_volatility(self.volatility_):
            return totals / self.days_
        return np.sqrt(totals / self.days_)

    def _unit(self, sigma: FloatArray) -> FloatArray:
        """Return what the target is divided by."""
        variance = self.days_ * sigma**2
        return np.sqrt(variance) if self.target_ == "returns" else variance

    def _powers(self) -> Powers:
        """Return the powers, with the rows that assets with no factors have had since training."""
        return self.columns_ | {"young": updates_so_far(self).get("young", self.columns_["young"])}

    def _inputs(self, data: Dataset, rows: IntArray, sigma: FloatArray) -> pd.DataFrame:
        values = divide_columns(data, sigma, rows, self._powers())
        values[np.isnan(sigma)] = np.nan
        index, columns = own_index(as_passed(data))[rows], list(data.columns)
        return data.with_categorical(
            pd.DataFrame(values, index, columns if data.named else None), rows
        )

    def has_method(self, method: str) -> bool:
        """Return whether the hybrid supports an optional method."""
        return method in ("filter", "estimate_totals")

    @user_call()
    def run_method(
        self, method: str, X: Data = None, *, rows: Any = None, **params: Any
    ) -> pd.Series:
        """Return each row's forecast, with NaN on warm-up rows."""
        check_is_fitted(self)
        require(self, method, "This", "Call it on the fitted model in volatility_.")
        if X is None:
            raise ValueError("ScaledTargetRegressor keeps no training rows: pass X.")
        data = self._read_data(X)
        rows = np.arange(len(data))[slice(None) if rows is None else rows]
        given, wanted = rows, np.arange(len(rows))
        if np.isnan(data.values[rows]).any():
            # Only the rows before can tell a gap from the warm-up.
            given, wanted = np.arange(len(data)), rows

        def forecast() -> Labelled:
            sigma = self._sigma(data, given)
            scaled = self._regressor().run("filter", self._inputs(data, given, sigma), wanted)
            return scaled.mul(self._unit(sigma[wanted]), axis=0)

        result = self._checked(forecast, data, rows)
        if current_intake() is not None:
            self._keep_rows(data, rows, result, young=add_young_rows(data, self._powers()))
        result.attrs["days"] = self.days_
        return result

    def _new_asset_levels(self, data: Dataset, forecasts: FloatArray) -> FloatArray:
        if find_parts(self.regressor, BasePerAsset):
            return forecasts
        sigma = self._daily_volatility(self.variance_.predict(data))
        return np.multiply.outer(self._unit(sigma), self.scaled_level_)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "columns_" in state:  # format 2 kept no rows of young assets
            state = state | {"columns_": {"young": {}} | state["columns_"]}
        super().__setstate__(state)

    def describe(self) -> str:
        """Return a description of the wrapper, for `summary`."""
        return "A volatility, and a regressor in units of it"

    def members(self) -> dict[Any, Any]:
        """Return the two fitted models, for functions such as `summary`."""
        return {"volatility": self.volatility_, "regressor": self.regressor_}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self.volatility is not None:
            tags.target_tags.positive_only |= get_tags(self.volatility).target_tags.positive_only
        return tags
