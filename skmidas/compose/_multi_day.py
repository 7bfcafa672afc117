"""Forecasts of the total over the next several days."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from skmidas._core.adapter import Forecaster, adapt, adapt_unfitted, last_steps
from skmidas._core.branch import Branch
from skmidas._core.early_stopping import TRAINING, assign_roles
from skmidas._core.fitting import fit_wrapped, stops_early, typical_values
from skmidas._core.model import BasePerAsset, check_regressor, missing_method
from skmidas._core.steps import asset_column, feature_builders, find_parts
from skmidas._core.usable_rows import (
    find_restarts,
    record_warm_ups,
    warn_of_no_forecasts,
)
from skmidas._data.dataset import Dataset, as_passed
from skmidas._data.panel import read_panel
from skmidas._data.reading import read_rows
from skmidas._data.totals import check_days, check_path_days
from skmidas._utils.findings import listing, user_call, warn
from skmidas._utils.parallel import draw_seed
from skmidas._utils.typing import BoolArray, Data, FloatArray, Labelled, RandomState, Rows
from skmidas._utils.validation import check_int, check_option
from skmidas.compose._one_asset import next_rows
from skmidas.compose._wrapper import BaseWrapper
from skmidas.exceptions import CapabilityError, DataWarning


class MultiDayRegressor(BaseWrapper):
    """Forecast, on row t, the total of days t to ``t + days - 1``.

    Pass each day's own value as ``y``. The wrapper builds the totals from the training rows
    alone. No training total can therefore reach into a test fold, and splitters need no gap.

    A model of the variance gives the variance of the period, a model of a quantile gives that
    quantile of the period's return, and any other regressor gives the sum of ``y``.

    Parameters
    ----------
    estimator : regressor
        A model from skmidas or another library. Put `MidasFeatures` before this wrapper. Put a
        search around it, so that the search scores totals.
    days : int, default=10
        The number of days in a total.
    strategy : {"auto", "iterated", "direct"}, default="auto"
        ``"iterated"`` sums a variance's daily forecasts, and simulates a quantile. ``"direct"``
        fits the model to the totals. ``"auto"`` is direct for the HAR family, and for any model
        that cannot iterate.
    n_paths : int, default=10_000
        The number of simulated paths for an iterated quantile.
    random_state : int, Generator or RandomState, default=0
        The seed of the simulated paths. `fit` fixes the draws, and every row uses the same ones.
    validation : str or int, optional
        For early stopping, the last span of the training rows to hold out: a duration such as
        ``"6M"``, or a number of dates. Training totals that reach into it are dropped. It works
        with LightGBM, XGBoost and ``HistGradientBoostingRegressor``, whose own settings must turn
        early stopping on. There is no refit on the rows that were held out.

    Attributes
    ----------
    estimator_ : regressor
        The fitted clone of `estimator`.
    strategy_ : {"iterated", "direct"}
        The strategy in use; ``"mixed"`` for an average whose members differ.
    level_ : float, ndarray or dict
        The training totals' mean or quantile, which is the forecast on warm-up rows. For a
        panel, it is a dict by asset and first day.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures, VolatilityQuantile, forecast
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> ten_days = MultiDayRegressor(VolatilityQuantile(quantile=0.01), days=10)
    >>> var = forecast(make_pipeline(MidasFeatures(K=0), ten_days).fit(y, y))
    >>> var.attrs["days"], bool(-17 < var.iloc[0] < -13)
    (10, True)
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        days: int = 10,
        *,
        strategy: str = "auto",
        n_paths: int = 10_000,
        random_state: RandomState = 0,
        validation: str | int | None = None,
    ) -> None:
        self.estimator = estimator
        self.days = days
        self.strategy = strategy
        self.n_paths = n_paths
        self.random_state = random_state
        self.validation = validation

    @property
    def loss_name(self) -> str:
        """The name of the loss that `score` uses."""
        return f"{super().loss_name} over {self.days} days"

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> "MultiDayRegressor":
        """Fit the model. If that fails, the wrapper stays as it was.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            The output of `MidasFeatures`.
        y : array-like of shape (n_days,)
            Each day's own value: not shifted, and not summed.
        sample_weight : array-like of shape (n_days,), optional
            The weight of each day. A total takes the weight of its first day.

        Returns
        -------
        self
        """
        if check_days(self.days) > 1:
            _check_keeps_assets(X, y, asset_column(self))
        return super().fit(X, y, sample_weight)

    def _fit_data(self, data: Dataset, days: int) -> None:
        check_option("strategy", self.strategy, ("auto", "iterated", "direct"))
        self.days_, self.n_paths_ = check_days(self.days), check_int("n_paths", self.n_paths, 2)
        self.seed_ = draw_seed(self.random_state)
        self._check_estimator()
        self._store_target(data.y, self.estimator)
        totals = self._forecast_target().outcomes(data, "training rows")

        if self.validation is not None:
            data = self._hold_out(data)
        self.estimator_ = clone(self.estimator)
        fit_wrapped(self.estimator_, data, self._forecast_target(), self._is_direct)
        model = self._model()
        strategies = {self._strategy_of(branch) for branch in model.branches}
        self.strategy_ = strategies.pop() if len(strategies) == 1 else "mixed"
        self._store_levels(model)
        self._store_columns(as_passed(data))

        usable = model.rows_in_fit(data)
        if not (usable & ~np.isnan(totals)).any():
            raise ValueError(
                f"days={self.days_} is more than the {np.count_nonzero(usable)} training rows past "
                "the warm-up. Pass more rows, or lower days."
            )
        if not model.all_own:
            self.warm_ups_ = record_warm_ups(data, usable)
        usable = usable & ~np.isnan(totals)
        self.in_fit_ = usable if data.roles is None else usable & (data.roles == TRAINING)
        if self.output_name_ == "quantile":
            self._set_level(data, totals, usable, self.quantile_)
        else:
            self._set_level(data, typical_values(model, data, totals), usable)

    def _hold_out(self, data: Dataset) -> Dataset:
        """Mark the rows that are for training, and those that are for early stopping."""
        if not stops_early(self.estimator):
            names = dict.fromkeys(type(each).__name__ for each in last_steps(self.estimator))
            raise CapabilityError(
                f"validation= is for early stopping, but {listing(names)} cannot be given "
                "validation rows. Use LightGBM, XGBoost, or HistGradientBoostingRegressor from "
                "scikit-learn 1.7 on, or leave validation out."
            )
        span: Any = self.validation
        by_asset = bool(find_parts(self.estimator, BasePerAsset))
        return replace(data, roles=assign_roles(data, span, self.days_, by_asset))

    def _check_estimator(self) -> None:
        check_regressor("estimator", self.estimator)
        if any(isinstance(last, MultiDayRegressor) for last in last_steps(self.estimator)):
            raise ValueError("estimator forecasts totals already: use one MultiDayRegressor.")
        if self.strategy != "auto" and self.output_name == "interval":
            raise ValueError(
                f"strategy={self.strategy!r} cannot reach the model inside ForecastInterval. Put "
                "ForecastInterval around MultiDayRegressor."
            )
        if not adapt_unfitted(self.estimator).all_own and feature_builders(self.estimator):
            raise ValueError(
                "estimator holds a MidasFeatures step, which would never see the last days of "
                "the training rows. Put that step before MultiDayRegressor."
            )

    def _model(self) -> Forecaster:
        check_is_fitted(self)
        return adapt(self.estimator_, wrapped=True, warm_ups=self._warm_ups())

    def _regressor_inputs(self, X: Data) -> pd.DataFrame:
        return self._model().regressor_inputs(X)

    def _rows_in_fit(self, data: Dataset) -> BoolArray:
        return self._model().rows_in_fit(data)

    def _is_direct(self, branch: Branch) -> bool:
        """Decide whether a last step is fitted to the totals, or refuse one that has none."""
        learns = branch.can("estimate_totals") and not branch.frozen
        iterates, is_quantile = branch.can("filter_totals"), self.output_name_ == "quantile"
        direct = self.strategy == "direct"
        if self.strategy == "auto":
            direct = not iterates or (learns and not is_quantile)

        if direct and branch.frozen:
            raise CapabilityError("A frozen model cannot be fitted to totals. Pass it unfrozen.")
        if direct and not learns:
            advice = 'Use strategy="iterated".' if iterates else "Write it, or use another model."
            raise missing_method(branch.last, "estimate_totals", "A direct fit to totals", advice)
        if not direct and not iterates:
            method = "simulate_paths" if is_quantile else "filter_ahead"
            advice = 'Use strategy="direct".'
            raise missing_method(branch.last, method, 'strategy="iterated"', advice)
        if not direct and is_quantile:
            check_path_days(self.n_paths_, self.days_)
        return direct

    def _strategy_of(self, branch: Branch) -> str:
        return "iterated" if branch.is_own and branch.target.days == 1 else "direct"

    def has_method(self, method: str) -> bool:
        """Return whether the wrapped model supports an optional method for totals."""
        if method not in ("filter_shortfall", "filter_long_run", "simulate_paths"):
            return method == "filter"
        model = self._model() if "estimator_" in vars(self) else adapt_unfitted(self.estimator)
        return model.can(method)

    @user_call()
    def run_method(
        self, method: str, X: Data = None, *, rows: Any = None, **params: Any
    ) -> Labelled:
        """Run `filter`, `filter_shortfall` or `filter_long_run` for totals; NaN on warm-up rows."""
        totals = partial(self._totals, method=method, X=X, rows=rows)
        result = self._checked(lambda: self._model().average(totals), X, rows)
        self._keep_rows(X, rows, result)
        result.attrs["days"] = self.days_
        return result

    def _totals(self, branch: Branch, method: str, X: Data, rows: Rows | None) -> Labelled:
        if self.days_ == 1 or self._strategy_of(branch) == "direct":
            return branch.run(method, X, rows)
        if method == "filter_long_run":
            return self.days_ * branch.run(method, X, rows)
        options = {}
        if self.output_name_ == "quantile":
            shortfall = method == "filter_shortfall"
            options = {"n_paths": self.n_paths_, "seed": self.seed_, "shortfall": shortfall}
        return branch.run("filter_totals", X, rows, days=self.days_, **options)

    def _new_asset_levels(self, data: Dataset, forecasts: FloatArray) -> FloatArray:
        model = self._model()
        if model.all_own:
            power = 0.5 if self.output_name_ == "quantile" else 1.0
            return model.average(
                lambda branch: (self.days_ / branch.target.days) ** power * branch.predict(data)
            )
        if not model.any_own:  # our own models warn of their new assets
            warn_of_no_forecasts(as_passed(data), data, forecasts)
        return forecasts

    def next_rows(self, X: Data, horizon: int, known: Any) -> tuple[pd.Index, Any]:
        """Call `extend` on the `MidasFeatures` step inside this model, for `forecast`."""
        return next_rows(self.estimator_, X, horizon, known)

    def simulate(self, X: Data, *settings: Any) -> tuple[FloatArray, FloatArray]:
        """Simulate the wrapped model's days. Users should call `skmidas.simulate` instead."""
        branch = adapt(self.estimator_).only("simulate")
        return branch.last.simulate(branch.transform(X), *settings)

    def describe(self) -> str:
        """Return a description of the wrapper, for `summary`."""
        return f"Totals of {self.days_} days ({self.strategy_})"

    def members(self) -> dict[Any, Any]:
        """Return the fitted model inside, for functions such as `summary`."""
        return {"": self.estimator_}


def _check_keeps_assets(X: Data, y: Data, asset: str | None) -> None:
    """Refuse the rows of several assets, or warn of them, if X no longer says whose they are."""
    if issparse(X) or (data := read_rows(X, asset)).dated:
        return
    advice = (
        "a total would run from one asset into another. Move the step that drops them inside "
        "MultiDayRegressor, or use its set_output(transform='pandas')."
    )
    panel = read_panel(getattr(y, "index", None), "y")
    if panel is not None and len(panel.segments) > 1:
        raise ValueError(f"y is a panel, but X has lost its assets and dates, so {advice}")
    if len(again := find_restarts(data.X)):
        warn(
            f"X has no dates, and its features are missing again from row {again[0]} on, as at "
            f"the start of another asset. If X has lost its assets and dates, {advice}",
            DataWarning,
        )
