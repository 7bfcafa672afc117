"""Forecasts of the total over the next several days."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from skmidas._core.adapter import Forecaster, adapt, adapt_unfitted, last_steps
from skmidas._core.branch import Branch, complete_rows
from skmidas._core.fitting import fit_wrapped, typical_values
from skmidas._core.model import BasePerAsset, check_regressor, missing_method
from skmidas._core.steps import asset_column, feature_builders
from skmidas._data.dataset import Dataset, as_passed
from skmidas._data.panel import read_panel
from skmidas._data.reading import read_rows
from skmidas._data.totals import check_days, check_path_days
from skmidas._utils.findings import listing, user_call, warn
from skmidas._utils.parallel import draw_seed
from skmidas._utils.typing import BoolArray, Data, FloatArray, Labelled, RandomState, Rows
from skmidas._utils.validation import check_int, check_option
from skmidas.compose._one_asset import first_builder
from skmidas.compose._wrapper import BaseWrapper, count_columns
from skmidas.exceptions import CapabilityError, DataWarning, ForecastWarning


class MultiDayRegressor(BaseWrapper):
    """Forecast, on row t, the total of days t to ``t + days - 1``.

    It takes each day's own ``y``, and builds the totals inside the rows that it is given, so that
    no training total reaches into a test fold, and no splitter needs a gap.

    A model of the variance gives the variance of the period, a model of a quantile gives that
    quantile of the period's return, and any other regressor gives the sum of ``y``.

    Parameters
    ----------
    estimator : regressor
        One of this library's, or any other. Put `MidasFeatures` before this wrapper, and a search
        around it, so that the search scores totals.
    days : int, default=10
        The number of days in a total.
    strategy : {"auto", "iterated", "direct"}, default="auto"
        ``"iterated"`` sums a variance's daily forecasts, and simulates a quantile. ``"direct"``
        fits the model to the totals. ``"auto"`` is direct for the HAR family, and for any model
        that cannot iterate.
    n_paths : int, default=10_000
        The number of simulated paths for an iterated quantile.
    random_state : int, Generator or RandomState, default=0
        Their seed. Every row uses the same draws, which `fit` fixes.

    Attributes
    ----------
    estimator_ : regressor
        The fitted clone of `estimator`.
    strategy_ : {"iterated", "direct"}
        The strategy in use; ``"mixed"`` for an average whose members differ.
    level_ : float, ndarray or dict
        The training totals' mean or quantile, which is the forecast on warm-up rows; of a
        panel, by asset and first day.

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
    ) -> None:
        self.estimator = estimator
        self.days = days
        self.strategy = strategy
        self.n_paths = n_paths
        self.random_state = random_state

    @property
    def loss_name(self) -> str:
        """The loss by which `score` goes."""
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

        self.estimator_ = clone(self.estimator)
        fit_wrapped(self.estimator_, data, self._forecast_target(), self._is_direct)
        model = self._model()
        strategies = {self._strategy_of(branch) for branch in model.branches}
        self.strategy_ = strategies.pop() if len(strategies) == 1 else "mixed"
        self._store_levels(model)
        self.n_features_in_ = count_columns(as_passed(data))

        usable = model.rows_in_fit(data)
        if not (usable & ~np.isnan(totals)).any():
            raise ValueError(
                f"days={self.days_} is more than the {np.count_nonzero(usable)} training rows past "
                "the warm-up. Pass more rows, or lower days."
            )
        values = totals if self.output_name_ == "quantile" else typical_values(model, data, totals)
        self.in_fit_ = usable & ~np.isnan(totals)
        self._set_level(data, values, self.in_fit_)

    def _check_estimator(self) -> None:
        check_regressor("estimator", self.estimator)
        if any(isinstance(last, MultiDayRegressor) for last in last_steps(self.estimator)):
            raise ValueError("estimator forecasts totals already: use one MultiDayRegressor.")
        if not adapt_unfitted(self.estimator).all_own and feature_builders(self.estimator):
            raise ValueError(
                "estimator holds a MidasFeatures step, which would never see the last days of "
                "the training rows. Put that step before MultiDayRegressor."
            )

    def _model(self) -> Forecaster:
        check_is_fitted(self)
        return adapt(self.estimator_, wrapped=True)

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
        """Tell whether the wrapped model can do something for totals."""
        if method not in ("filter_shortfall", "filter_long_run", "simulate_paths"):
            return method == "filter"
        model = self._model() if "estimator_" in vars(self) else adapt_unfitted(self.estimator)
        return model.can(method)

    @user_call()
    def run_method(
        self, method: str, X: Data = None, *, rows: Any = None, **params: Any
    ) -> Labelled:
        """Run `filter`, `filter_shortfall` or `filter_long_run` for totals; NaN on warm-up rows."""
        result = self._model().average(lambda branch: self._totals(branch, method, X, rows))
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
            assets = [asset for asset, rows in data.assets if np.isnan(forecasts[rows]).any()]
            warn(
                f"The forecasts of {listing(assets)} are NaN on the first rows, which lack a "
                "feature, as a new asset has no training level. Pass its earlier rows too, if any "
                "exist, or lower K, lags or windows.",
                ForecastWarning,
            )
        return forecasts

    def next_rows(self, X: Data, horizon: int, known: Any) -> tuple[pd.Index, Any]:
        """Do `MidasFeatures.extend` by such a step inside, for `forecast`."""
        if isinstance(last := adapt(self.estimator_).first.last, BasePerAsset):
            return last.next_rows(X, horizon, known)
        return first_builder(self.estimator_).extend(X, horizon, known)

    def simulate(self, X: Data, *settings: Any) -> tuple[FloatArray, FloatArray]:
        """Simulate the wrapped model's days; `skmidas.simulate` is the one to call."""
        branch = adapt(self.estimator_).only("simulate")
        return branch.last.simulate(branch.transform(X), *settings)

    def describe(self) -> str:
        """Say in words what the wrapper does, for `summary`."""
        return f"Totals of {self.days_} days ({self.strategy_})"

    def members(self) -> dict[Any, Any]:
        """Return the fitted model inside, for `summary` and the like."""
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
    # One series has its warm-up at the start, and nowhere else.
    complete = complete_rows(data.X)
    if len(again := np.flatnonzero(complete[:-2] & ~complete[1:-1])):
        warn(
            f"X has no dates, and its features are missing again from row {again[0] + 1} on, as at "
            f"the start of another asset. If X has lost its assets and dates, {advice}",
            DataWarning,
        )
