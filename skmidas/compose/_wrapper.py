"""What the wrappers share: they forecast by way of the models that they hold."""

from abc import abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from skmidas._core.adapter import Forecaster, adapt_unfitted, last_steps
from skmidas._core.model import BaseModel, argument_for
from skmidas._core.steps import asset_column
from skmidas._core.target import Target
from skmidas._data.dataset import Dataset
from skmidas._data.frames import to_pandas
from skmidas._data.panel import PAUSE
from skmidas._data.reading import read_rows, rows_of
from skmidas._data.scales import fewest_rows
from skmidas._utils.findings import user_call
from skmidas._utils.typing import BoolArray, Data, FloatArray, IntArray, Levels
from skmidas.exceptions import CapabilityError


def name_output(model: BaseEstimator, signed: bool) -> str:
    """Say what a model forecasts. For another library's, only the sign of y tells."""
    for last in last_steps(model):
        if isinstance(last, BaseWrapper):
            return name_output(last.estimator, signed)
        if isinstance(last, BaseModel):
            return last.output_name
    return "forecast" if signed else "variance"


class BaseWrapper(MetaEstimatorMixin, BaseModel):
    """A last step around other models, which keep the training rows."""

    estimator: BaseEstimator
    output_name_: str
    target_: str  # "returns" if y is signed, and else "proxy"
    quantile_: Levels  # only around a model of a quantile
    level_: Any  # the forecast on warm-up rows; for a panel, a dict by asset and first day

    @property
    def output_name(self) -> str:
        """What is forecast: "variance", "quantile" or, from a signed y, just "forecast"."""
        return vars(self).get("output_name_") or name_output(self.estimator, signed=False)

    @property
    def quantile(self) -> Any:
        """The level of a wrapped model of a quantile."""
        return adapt_unfitted(self.estimator).first.last.quantile

    @property
    def loss_name(self) -> str:
        """The loss by which `score` goes."""
        first = adapt_unfitted(self.estimator).first
        return str(first.last.loss_name) if first.is_own else "QLIKE"

    @abstractmethod
    def members(self) -> dict[Any, BaseEstimator]:
        """Return the fitted models inside by their labels, for `summary` and the like."""

    def _fit_days(self, X: Data, y: Data, days: int, sample_weight: Data) -> Any:
        if sample_weight is not None:
            raise CapabilityError(f"{type(self).__name__} does not take sample_weight.")
        return super()._fit_days(X, y, days, None)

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

    def _store_levels(self, model: Forecaster) -> None:
        if (levels := model.first.target.quantile) is not None:
            self.quantile_ = levels

    def _forecast_target(self) -> Target:
        kind, levels = self.output_name_, vars(self).get("quantile_")
        if kind == "forecast" and levels is not None:
            kind = "quantile"  # of another library
        return Target(kind, self.days_, levels, kind == "variance" and self.target_ == "returns")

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
            for start, level in levels.get(asset, ()):
                # Warm-up rows follow the start of a training segment.
                if abs(data.ordinals[rows[0]] - start) < PAUSE:
                    forecasts[rows] = np.where(np.isnan(forecasts[rows]), level, forecasts[rows])
        if (lacking := np.isnan(forecasts)).any():
            forecasts[lacking] = self._new_asset_levels(data, forecasts)[lacking]
        return forecasts

    def _new_asset_levels(self, data: Dataset, forecasts: FloatArray) -> FloatArray:
        """Return levels for the warm-up of assets that are new; NaN for those with no scale."""
        return forecasts

    def _set_level(self, data: Dataset, values: FloatArray, usable: BoolArray) -> None:
        """Keep the mean or the quantile of some training rows' values, for each series."""

        def level(rows: IntArray) -> Any:
            own = values[rows[usable[rows]]]
            if self.output_name == "quantile":
                return np.quantile(own, self.quantile_)
            return own.mean(axis=0) if own.ndim > 1 else float(own.mean())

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

        Around a model whose own score is R², it is that.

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
            Higher is better. Warm-up rows stay out, as do those whose total has not ended.
        """
        outcomes, forecasts = self.match_outcomes(X, y)
        if (target := self._forecast_target()).kind == "forecast" and not self.loss_name.startswith(
            "R²"
        ):
            raise ValueError(
                f"y has negative values, so {type(self).__name__} cannot tell what its regressor "
                "forecasts. Pass scoring=, such as pinball_scorer(0.05) from skmidas.metrics."
            )
        return target.score(outcomes, forecasts, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = get_tags(self.estimator).target_tags.positive_only
        return tags


def count_columns(X: Data) -> int:
    """Return what scikit-learn calls the number of features."""
    shape = np.shape(to_pandas(X))
    return shape[1] if len(shape) == 2 else 1
