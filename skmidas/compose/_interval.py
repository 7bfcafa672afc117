"""A band around any model's forecast of a variance or a mean."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from skmidas._core.adapter import Forecaster, adapt, last_steps
from skmidas._core.branch import declared_levels
from skmidas._core.fitting import fit_wrapped, take_training_rows
from skmidas._core.model import check_regressor, require
from skmidas._core.steps import feature_builders
from skmidas._core.usable_rows import record_warm_ups, warn_of_no_forecasts
from skmidas._data.blocks import add_to_log, after_log, select, to_block
from skmidas._data.dataset import Dataset, as_passed
from skmidas._data.frames import own_index
from skmidas._data.schema import Schema
from skmidas._data.totals import period_totals
from skmidas._data.updates import updates_so_far
from skmidas._utils.findings import muted, user_call, warn
from skmidas._utils.hit_rate import start_tracking, track
from skmidas._utils.quantiles import weighted_quantile
from skmidas._utils.typing import BoolArray, Data, FloatArray, IntArray, Labelled
from skmidas._utils.validation import check_float
from skmidas.compose._multi_day import MultiDayRegressor
from skmidas.compose._one_asset import next_rows, target_of
from skmidas.compose._past_outcomes import day_before, find_outcome_column, read_outcomes
from skmidas.compose._wrapper import BaseWrapper, name_output
from skmidas.exceptions import CapabilityError, ForecastWarning, SmallSampleWarning

# The share of the training dates that the first fit gets. The rest measure its errors.
_FITTED_SHARE = 0.75
# With fewer errors than this beyond each bound, the bounds are unreliable.
_FEW_IN_TAIL = 5


class ForecastInterval(BaseWrapper):
    """Forecast a lower and an upper bound for the outcome of a model of a variance or a mean.

    The model is first fitted to three quarters of the training dates, and forecasts the rest.
    The quantiles of its errors there set the width of the interval. It is then fitted again to
    all the rows.

    If the outcome can be computed from X, the bounds also track their coverage after the training
    rows: a bound moves outwards when it is missed too often, and inwards otherwise. For that,
    pass all the rows since training to `predict` or `forecast`.

    Parameters
    ----------
    estimator : regressor, Pipeline or search
        A model of a variance or a mean, from any library. For a total over several days, pass a
        `MultiDayRegressor`. The interval is for the outcome that this model is scored against.
    coverage : float, default=0.9
        The probability that the outcome falls inside the interval. The rest is split evenly
        between the two sides.

    Attributes
    ----------
    estimator_ : regressor
        The clone of `estimator` that was fitted to all the rows.
    errors_ : ndarray of shape (2,)
        The two quantiles of the outcome divided by the forecast. If the outcome can be negative,
        they are quantiles of the outcome minus the forecast.
    outcome_column_ : str or None
        The column of X from which past outcomes are computed. If None, the bounds do not track
        their coverage.
    level_ : ndarray or dict
        The interval on warm-up rows, which is two quantiles of the training outcomes. For a
        panel, it is a dict by asset and first day.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import HarRegressor, MidasFeatures, forecast
    >>> from skmidas.datasets import load_sp500
    >>> X = load_sp500().daily
    >>> month = ForecastInterval(MultiDayRegressor(HarRegressor(log=True), days=22))
    >>> model = make_pipeline(MidasFeatures(K=0), month).fit(X, X["range_var"])
    >>> list(forecast(model))
    ['lower', 'upper']
    """

    output_name = "interval"
    outcome_in_features_ = False  # whether `outcome_column_` is among the model's features

    def __init__(self, estimator: BaseEstimator, coverage: float = 0.9) -> None:
        self.estimator = estimator
        self.coverage = coverage

    @property
    def loss_name(self) -> str:
        """The name of the loss that `score` uses."""
        return f"interval score at {self.coverage}"

    @property
    def _levels(self) -> FloatArray:
        """The quantiles that the two bounds forecast."""
        return np.array([1 - self.coverage_, 1 + self.coverage_]) / 2

    def _fit_data(self, data: Dataset, days: int) -> None:
        self.coverage_ = check_float("coverage", self.coverage, 0, 1)
        self._check_estimator()
        if data.roles is not None:
            raise CapabilityError(
                "ForecastInterval fits its model twice, and each fit needs its own validation "
                "rows. Put ForecastInterval around MultiDayRegressor(validation=...)."
            )
        estimator = self.estimator if days == 1 else MultiDayRegressor(self.estimator, days)
        self._store_target(data.y, self)
        self._store_columns(as_passed(data))

        self.estimator_, target = clone(estimator), target_of(estimator, data.y)
        fit_wrapped(self.estimator_, data, target)
        model = self._model()
        self.days_, self.squares_ = model.target.days, model.target.squares or target.squares
        usable = model.rows_in_fit(data)
        self.warm_ups_ = record_warm_ups(data, usable)
        outcomes = self._forecast_target().outcomes(data, "training rows")
        self.signed_ = bool(np.nanmin(outcomes) < 0)
        self._set_level(data, outcomes, usable & ~np.isnan(outcomes), self._levels)
        self.errors_ = self._measure_errors(estimator, data, outcomes)

        self.outcome_column_, self.column_power_ = find_outcome_column(data, self._is_raw)
        if (
            self.outcome_column_ is None
            and self._is_raw
            and model.first.builder_position is not None
        ):
            # Daily bars have no column of returns, but their features do.
            self.outcome_in_features_ = True
            features = self._outcome_table(data)
            self.outcome_column_, self.column_power_ = find_outcome_column(features, is_raw=False)
        self.last_day_ = int(_day_labels(data).max())

    def _check_estimator(self) -> None:
        check_regressor("estimator", self.estimator)
        if name_output(self.estimator, signed=False) in ("quantile", "interval") or any(
            declared_levels(each) is not None for each in _regressors(self.estimator)
        ):
            raise TypeError(
                "estimator must forecast a variance or a mean, but this one forecasts quantiles "
                "already. For an interval from such a model, give it two quantiles, such as "
                "[0.05, 0.95]."
            )

    @property
    def _is_raw(self) -> bool:
        """Whether X holds each day's own values, because the model builds its features itself."""
        return bool(feature_builders(self.estimator))

    def _outcome_table(self, data: Dataset) -> Dataset:
        """Return the rows with the table that holds `outcome_column_`."""
        if (
            not self.outcome_in_features_
            or (branch := self._model().first).builder_position is None
        ):
            return data
        with muted(Warning):  # the model's own run gives these warnings
            return replace(data, X=branch.transform(as_passed(data), branch.builder_position + 1))

    def _measure_errors(
        self, estimator: BaseEstimator, data: Dataset, outcomes: FloatArray
    ) -> FloatArray:
        """Fit to the early dates, and return two quantiles of the errors on the later ones."""
        dates = np.unique(data.ordinals)
        is_later = data.ordinals >= dates[int(_FITTED_SHARE * len(dates))]
        early, later = take_training_rows(data, np.flatnonzero(~is_later)), np.flatnonzero(is_later)
        trial = clone(estimator)
        try:
            # The fit to all the rows has given the warnings about these data.
            with muted(Warning):
                fit_wrapped(trial, early, target_of(estimator, data.y))
                forecasts = adapt(trial, wrapped=True).run("filter", data, later).to_numpy()
        except ValueError as error:
            error.args = (
                f"{error} (This is the fit to the first three quarters of the dates, by which "
                "ForecastInterval measures the model's errors.)",
            )
            raise
        if forecasts.ndim > 1:
            raise ValueError("estimator must forecast one number for each row.")
        if self.signed_:
            errors = outcomes[later] - forecasts
        else:
            errors = outcomes[later] / _positive(forecasts)
        weight = np.ones(len(later)) if data.weight is None else data.weight[later]
        known = ~np.isnan(errors) & (weight > 0)
        self._check_enough(int(known.sum()))
        return weighted_quantile(errors[known], self._levels, weight[known])

    def _check_enough(self, n_errors: int) -> None:
        if not n_errors:
            raise ValueError(
                "The last quarter of the training dates has no row with a forecast, a complete "
                "outcome and a positive weight, so the width of the interval cannot be measured. "
                "Pass more rows."
            )
        if n_errors * self._levels[0] < _FEW_IN_TAIL:
            warn(
                f"The interval rests on only {n_errors} errors from the last quarter of the "
                f"training dates, which is too few for coverage={self.coverage_:g}. Pass more "
                "rows, or lower the coverage.",
                SmallSampleWarning,
            )

    def _model(self) -> Forecaster:
        check_is_fitted(self)
        return adapt(self.estimator_, wrapped=True, warm_ups=self._warm_ups())

    def _rows_in_fit(self, data: Dataset) -> BoolArray:
        return self._model().rows_in_fit(data)

    def _regressor_inputs(self, X: Data) -> pd.DataFrame:
        return self._model().regressor_inputs(X)

    def has_method(self, method: str) -> bool:
        """Return whether the wrapper supports an optional method."""
        return method in ("filter", "estimate_totals")

    @user_call()
    def run_method(
        self, method: str, X: Data = None, *, rows: Any = None, **params: Any
    ) -> Labelled:
        """Return the two bounds for each row, with NaN on warm-up rows."""
        model = self._model()
        require(self, method, "This", "Call it on the fitted model in estimator_.")
        if X is None:
            raise ValueError("ForecastInterval keeps no training rows: pass X.")
        data = self._read_data(X)
        wanted = np.arange(len(data))[slice(None) if rows is None else rows]
        tracked = np.flatnonzero(_day_labels(data) > self.last_day_)
        known = None
        if self.outcome_column_ is not None:
            table = self._outcome_table(data)
            known = read_outcomes(table, self.outcome_column_, self.column_power_)
        if known is None:
            tracked = tracked[:0]
        needed = np.union1d(wanted, tracked)

        forecasts = np.full(len(data), np.nan)
        forecasts[needed] = model.run("filter", data, needed).to_numpy()
        if not self.signed_ and len(bad := wanted[forecasts[wanted] <= 0]):
            warn(
                f"{len(bad):,} forecasts of the model inside ForecastInterval are not positive, "
                f"first at {data.label(bad[0])}. Those rows have no interval, and `predict` gives "
                "them that of the training outcomes. Use a regressor whose forecasts are "
                "positive, such as a forest or a GammaRegressor.",
                ForecastWarning,
            )
        bounds = self._bounds(forecasts)
        # After `update`, the rule runs over the forecasts and outcomes that were logged too.
        log = updates_so_far(self).get("log", [])
        if known is not None and len(tracked):
            record = _as_record(data, np.column_stack([forecasts, known]))
            longer, positions = after_log(log, record, all_assets=True)
            bounds[tracked] = self._track(longer)[positions[tracked]]
            log = add_to_log(log, select(to_block(record), tracked))
        self._keep_rows(data, wanted, bounds[wanted], log=log)

        index = data.index if data.dated else own_index(as_passed(data))
        result = self._forecast_target().label(bounds[wanted], index[wanted])
        result.attrs["days"] = self.days_
        return result

    def _bounds(self, forecasts: FloatArray) -> FloatArray:
        if self.signed_:
            return forecasts[:, None] + self.errors_
        return _positive(forecasts)[:, None] * self.errors_

    def _track(self, data: Dataset) -> FloatArray:
        """Return the corrected bounds of the rows of a record that come after training."""
        forecasts, yesterday = data.values.T
        if self._is_raw and not self.outcome_in_features_:
            yesterday = day_before(data, yesterday)
        rows, corrected = np.flatnonzero(data.ordinals > self.last_day_), self._bounds(forecasts)
        bounds = corrected[rows]
        daily, days = self._forecast_target().daily(yesterday), self.days_
        ended, segments = np.full(len(data), np.nan), np.empty(len(data), dtype=int)
        for number, (_, own) in enumerate(data.segments):
            ended[own[days - 1 :]] = period_totals(daily[own], days)[: max(len(own) - days + 1, 0)]
            segments[own] = number
        widths = bounds[:, 1] - bounds[:, 0] if self.signed_ else None
        state, assets = start_tracking(self._levels, days), segments[rows].tolist()
        corrected[rows] = track(state, assets, data.ordinals[rows], bounds, ended[rows], widths)[0]
        return corrected

    def _new_asset_levels(self, data: Dataset, forecasts: FloatArray) -> FloatArray:
        if (model := self._model()).all_own:
            return self._bounds(model.predict(data))
        warn_of_no_forecasts(as_passed(data), data, forecasts)
        return forecasts

    def next_rows(self, X: Data, horizon: int, known: Any) -> tuple[pd.Index, Any]:
        """Call `extend` on the `MidasFeatures` step inside this model, for `forecast`."""
        return next_rows(self.estimator_, X, horizon, known)

    def describe(self) -> str:
        """Return a description of the wrapper, for `summary`."""
        return f"A {100 * self.coverage_:g}% interval"

    def members(self) -> dict[Any, Any]:
        """Return the fitted model inside, for functions such as `summary`."""
        return {"": self.estimator_}


def _regressors(model: BaseEstimator) -> list[BaseEstimator]:
    """List the regressors that a model ends in, inside any of our wrappers."""
    found = []
    for last in last_steps(model):
        found += _regressors(last.estimator) if isinstance(last, BaseWrapper) else [last]
    return found


def _as_record(data: Dataset, values: FloatArray) -> Dataset:
    """Return the rows with two columns: the model's forecast, and the column that gives y."""
    days = _day_labels(data)
    index = data.index if data.dated else pd.Index(days)
    return replace(
        data, values=values, columns=Schema(["forecast", "y"]), index=index, ordinals=days
    )


def _positive(forecasts: FloatArray) -> FloatArray:
    return np.where(forecasts > 0, forecasts, np.nan)


def _day_labels(data: Dataset) -> IntArray:
    """Return each row's day number or, if there are no dates, the number in its index."""
    if not data.dated and (index := own_index(as_passed(data))).dtype.kind in "iu":
        return index.to_numpy(np.int64)
    return data.ordinals
