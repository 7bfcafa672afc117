"""What the wrappers share: they forecast by way of the models that they hold."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from skmidas._checks.output import (
    Expected,
    check_forecasts,
    is_explained,
    largest_value,
    watched_findings,
)
from skmidas._core.adapter import Forecaster, adapt_unfitted, last_steps
from skmidas._core.model import BaseModel, argument_for
from skmidas._core.receiving import Arrivals
from skmidas._core.routing import InnerRequestsMixin
from skmidas._core.steps import asset_column
from skmidas._core.target import Target
from skmidas._core.usable_rows import WarmUp
from skmidas._data.dataset import Dataset
from skmidas._data.features import Features
from skmidas._data.frames import to_pandas
from skmidas._data.panel import PAUSE, continues
from skmidas._data.reading import numeric_columns, read_rows, rows_of
from skmidas._data.scales import fewest_rows
from skmidas._data.updates import current_intake, updates_so_far
from skmidas._utils.findings import user_call
from skmidas._utils.quantiles import weighted_quantile
from skmidas._utils.typing import BoolArray, Data, FloatArray, IntArray, Labelled, Levels, Rows
from skmidas.compose._receiving import source_in

Result = TypeVar("Result", FloatArray, Labelled)


def name_output(model: BaseEstimator, signed: bool) -> str:
    """Say what a model forecasts. For another library's, only the sign of y tells."""
    for last in last_steps(model):
        if isinstance(last, BaseWrapper) and last.output_name != "interval":
            return name_output(last.estimator, signed)
        if isinstance(last, BaseModel):
            return last.output_name
    return "forecast" if signed else "variance"


class BaseWrapper(InnerRequestsMixin, MetaEstimatorMixin, BaseModel):
    """A last step around other models, which keep the training rows."""

    estimator: BaseEstimator
    output_name_: str
    target_: str  # "returns" if y is signed, and else "proxy"
    quantile_: Levels  # only around a model of a quantile
    level_: Any  # the forecast on warm-up rows; for a panel, a dict by asset and first day
    warm_ups_: Sequence[WarmUp] = ()  # which format 2 does not store

    @property
    def output_name(self) -> str:
        """What is forecast: "variance", "quantile", "interval" or, from a signed y, "forecast"."""
        return vars(self).get("output_name_") or name_output(self.estimator, signed=False)

    @property
    def quantile(self) -> Any:
        """The level of a wrapped model of a quantile."""
        return adapt_unfitted(self.estimator).first.last.quantile

    @property
    def loss_name(self) -> str:
        """The name of the loss that `score` uses."""
        first = adapt_unfitted(self.estimator).first
        if first.is_own:
            return str(first.last.loss_name)
        return f"pinball loss at {first.target.levels}" if first.target.levels else "QLIKE"

    @abstractmethod
    def members(self) -> dict[Any, BaseEstimator]:
        """Return the fitted models inside by their labels, for functions such as `summary`."""

    def _read_data(self, X: Data) -> Dataset:
        if issparse(X):
            raise TypeError(f"{type(self).__name__} does not take sparse data. Pass X.toarray().")
        data, expected = read_rows(X, asset_column(self)), vars(self).get("n_features_in_")
        # Where the columns have names, the models inside can say which are wrong.
        if expected and isinstance(X, np.ndarray) and X.ndim == 2 and X.shape[1] != expected:
            raise ValueError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting "
                f"{expected} features as input."
            )
        return data

    def _store_target(self, y: FloatArray, model: BaseEstimator) -> None:
        """Note how y is read, and what kind of forecast a model makes of it."""
        signed = bool(np.nanmin(y) < 0)
        self.target_ = "returns" if signed else "proxy"
        self.output_name_ = name_output(model, signed)
        self.largest_y_ = float(np.nanmax(np.abs(y)))

    def _checked(self, compute: Callable[[], Result], X: Data, rows: Rows | None) -> Result:
        """Compute the forecasts of some rows of X, and check them as our models check their own."""
        with watched_findings() as findings:
            result = compute()
        # An older pickle has no largest_y_.
        if X is None or "largest_y_" not in vars(self) or is_explained(findings, None):
            return result
        values = np.asarray(result)
        # An interval's upper bound is meant to be far out.
        if (
            adapt_unfitted(self.estimator).all_own
            or self.output_name == "interval"
            or not len(values)
        ):
            return result
        target, data = self._forecast_target(), read_rows(X)
        largest = self.largest_y_**2 if target.squares else self.largest_y_
        if (np.abs(values) > largest).any():
            # The new rows may be wilder than the training rows.
            numbers = numeric_columns(data)
            if numbers.columns.daily and numbers.columns.has_returns:
                returns = [numbers.columns.return_name]
                squares = target.kind == "variance"
                largest = max(largest, largest_value(Features.of(numbers), returns, squares))
        level: Levels = largest
        if target.levels:
            level = np.sign(np.subtract(target.levels, 0.5)) * largest
        if target.levels and "level_" in vars(self) and not isinstance(self.level_, dict):
            level = self.level_
        positions = np.arange(len(data))[slice(None) if rows is None else rows]
        expected = Expected(target.kind, target.days, target.quantile, level, largest)
        check_forecasts(values, expected, lambda row: data.label(positions[row]))
        return result

    def _store_levels(self, model: Forecaster) -> None:
        """Note the quantiles that the fitted model forecasts, or its interval's coverage."""
        target = model.first.target
        if target.quantile is not None:
            self.quantile_ = target.quantile
        if target.kind == "interval":
            self.coverage_, self.squares_ = target.coverage, target.squares

    def _store_columns(self, X: Data) -> None:
        """Describe the training columns as scikit-learn does."""
        frame = to_pandas(X)
        shape = np.shape(frame)
        self.n_features_in_ = shape[1] if len(shape) == 2 else 1
        if isinstance(frame, pd.DataFrame) and all(isinstance(name, str) for name in frame):
            self.feature_names_in_ = np.array(frame.columns, dtype=object)

    def _forecast_target(self) -> Target:
        kind, levels = self.output_name_, vars(self).get("quantile_")
        if "coverage_" in vars(self):
            return Target(kind, self.days_, squares=self.squares_, coverage=self.coverage_)
        if kind == "forecast" and levels is not None:
            kind = "quantile"  # of another library
        return Target(kind, self.days_, levels, kind == "variance" and self.target_ == "returns")

    def _sort_rows(self: Any, X: Data) -> Arrivals:
        """Have the step inside that builds the features sort the rows for `update`."""
        return source_in(self.estimator_)._sort_rows(X)

    def _rows_to_replay(self: Any, revised: Data, revised_from: float) -> tuple[Data, float]:
        return source_in(self.estimator_)._rows_to_replay(revised, revised_from)

    def _warm_ups(self) -> Sequence[WarmUp]:
        """Return where each series' warm-up ended, in training or since."""
        return updates_so_far(self).get("warm_ups", self.warm_ups_)

    def _keep_rows(self, X: Data, rows: Rows | None, forecasts: Any, **state: Any) -> None:
        """If `update` is running, keep how far each series has come, and any further state."""
        if (intake := current_intake()) is None:
            return
        if self.warm_ups_:
            data = self._read_data(X)
            has_forecast = np.zeros(len(data), dtype=bool)
            known = ~np.isnan(np.asarray(forecasts)).reshape(len(forecasts), -1).any(axis=1)
            has_forecast[slice(None) if rows is None else rows] = known
            state["warm_ups"] = _extend_warm_ups(self._warm_ups(), data, has_forecast)
        intake.keep(self, state)

    def _drop_rows(self) -> None:
        for name in ("in_fit_", "pooled_rows_"):
            if name in vars(self):
                delattr(self, name)

    def _pooled_rows(self) -> Dataset | None:
        return rows_of(self.pooled_rows_) if "pooled_rows_" in vars(self) else None

    @user_call()
    def predict(self, X: Data) -> FloatArray:
        """Forecast each row from what was known before its day.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            As in `fit`: training rows, rows that follow them, or both.

        Returns
        -------
        ndarray of shape (n_days,), or (n_days, n_quantiles) for a list of quantiles
            The forecasts, and the training level on warm-up rows.
        """
        check_is_fitted(self)
        data = self._read_data(X)
        forecasts = self.run_method("filter", argument_for(self.run_method, data)).to_numpy(
            copy=True
        )
        if not isinstance(self.level_, dict):
            return np.where(np.isnan(forecasts), self.level_, forecasts)
        if not np.isnan(forecasts).any():
            return forecasts
        levels: dict[Hashable, list[tuple[int, Levels]]] = {}
        for (asset, start), level in self.level_.items():
            levels.setdefault(asset, []).append((start, level))
        for asset, rows in data.segments:
            if np.isnan(own := forecasts[rows]).any():
                first_day = self._first_training_day(asset, *data.ordinals[rows[[0, -1]]])
                for start, level in levels.get(asset, ()):
                    # Warm-up rows follow the start of a training segment.
                    if abs(first_day - start) < PAUSE:
                        forecasts[rows] = own = np.where(np.isnan(own), level, own)
        if (lacking := np.isnan(forecasts)).any():
            forecasts[lacking] = self._new_asset_levels(data, forecasts)[lacking]
        return forecasts

    def _first_training_day(self, asset: Hashable, first: int, last: int) -> int:
        """Return the day on which the series of some rows began, as far as that is known."""
        for each in self._warm_ups():
            if each["asset"] == asset and continues(first, last, each["start"], each["last"]):
                return each["start"]
        return first

    def _new_asset_levels(self, data: Dataset, forecasts: FloatArray) -> FloatArray:
        """Return levels for the warm-up of assets that are new; NaN for those with no scale."""
        return forecasts

    def _set_level(
        self, data: Dataset, values: FloatArray, usable: BoolArray, quantile: Levels | None = None
    ) -> None:
        """Keep the mean, or else some quantiles, of some training rows' values, for each series."""

        def level(rows: IntArray) -> Any:
            rows = rows[usable[rows]]
            own, weight = values[rows], None
            if data.weight is not None and data.weight[rows].any():
                weight = data.weight[rows]
            if quantile is not None:
                return weighted_quantile(own, quantile, weight)
            mean = np.average(own, axis=0, weights=weight)
            return mean if own.ndim > 1 else float(mean)

        if not data.is_panel:
            self.level_ = level(np.arange(len(data)))
            return
        self.pooled_rows_ = data.index
        fewest = fewest_rows(len(data.longest.rows))
        self.level_ = {
            (asset, int(data.ordinals[rows[0]])): level(rows)
            for asset, rows in data.segments
            if len(rows) >= fewest and usable[rows].any()
        }

    def mean_return(self) -> float:
        """Return the mean about which a variance is taken."""
        return 0.0

    def score(self, X: Data, y: Data, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the mean loss: QLIKE for a variance, the pinball loss for a quantile.

        An interval has the interval score. If the wrapped model's own score is R², so is this.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            As in `fit`.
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
        target = self._forecast_target()
        if target.kind == "forecast" and not self.loss_name.startswith("R²"):
            raise ValueError(
                f"y has negative values, so {type(self).__name__} cannot tell what its regressor "
                "forecasts. Pass scoring=, such as pinball_scorer(0.05) or "
                "make_forecast_scorer(mean_squared_error) from skmidas.metrics."
            )
        return target.score(outcomes, forecasts, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = get_tags(self.estimator).target_tags.positive_only
        return tags


def _extend_warm_ups(
    warm_ups: Sequence[WarmUp], data: Dataset, has_forecast: BoolArray
) -> list[WarmUp]:
    """Move each series' last day on to its new rows. A new one is added once it has a forecast."""
    found = list(warm_ups)
    latest = {each["asset"]: number for number, each in enumerate(found)}
    for asset, rows in data.segments:
        first, last = data.ordinals[rows[[0, -1]]].tolist()
        known = found[latest[asset]] if asset in latest else None
        if known and (asset is None or continues(first, last, known["first"], known["last"])):
            found[latest[asset]] = known | {"last": max(last, known["last"])}
        elif has_forecast[rows[-1]]:
            latest[asset] = len(found)
            found.append(WarmUp(asset=asset, start=first, first=last, last=last))
    return found
