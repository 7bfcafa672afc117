"""The base of the models of a quantile."""

from functools import partial
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone
from sklearn.utils.metaestimators import available_if

from skmidas._checks.target import check_returns
from skmidas._core.model import argument_for, weight_argument
from skmidas._core.target import Target
from skmidas._data.dataset import Dataset
from skmidas._data.features import Features, Sample
from skmidas._data.updates import from_training_rows
from skmidas._utils.findings import warn
from skmidas._utils.losses import find_hits, outward, pinball_losses
from skmidas._utils.memo import once_per_call
from skmidas._utils.quantiles import weighted_quantile
from skmidas._utils.tails import check_expected_hits, percents, sample_tails
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_quantiles
from skmidas._utils.weights import (
    counted,
    join_weights,
    select,
    weighted_mean,
    weighted_sum,
)
from skmidas.base._forecaster import BaseForecaster
from skmidas.exceptions import ForecastWarning

# With fewer of the training quantiles on one side of zero, a ratio to them means nothing.
_ONE_SIGN = 0.95
_SAME_FOR_ALL = "first_row_", "n_obs_", "volatility_"


class BaseQuantile(BaseForecaster):
    """Base class for models of a quantile of the daily return, such as Value-at-Risk.

    A subclass has an argument ``quantile``, and writes `estimate` and `filter` for one level.
    Given a list, this class fits a copy for each level, and sorts their forecasts so that they
    never cross. For `MultiDayRegressor`, write ``estimate_totals(features, totals, days)``, which
    is often just `estimate` on the totals of the returns.

    Attributes
    ----------
    quantile_ : float or ndarray
        The level or levels that were fitted.
    estimators_ : list
        With a list of levels, the copy for each.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures, forecast
    >>> from skmidas.datasets import load_sp500
    >>> class Historical(BaseQuantile):
    ...     def __init__(self, quantile=0.05):
    ...         self.quantile = quantile
    ...     def estimate(self, features, y):
    ...         self.var_ = np.quantile(y, self.quantile)
    ...     def filter(self, features):
    ...         return np.full(len(features), self.var_)
    >>> y = load_sp500().daily["return"]
    >>> forecast(make_pipeline(MidasFeatures(K=0), Historical()).fit(y, y)).round(2).tolist()
    [-1.88]
    """

    output_name = "quantile"
    loss_name = "pinball loss"

    quantile: Any
    quantile_: Any
    # Whether `estimate` and `filter` take an array of levels themselves.
    _fits_levels_together: ClassVar[bool] = False

    def prepare(self, features: Features, y: FloatArray) -> None:
        """Check that y is the returns whose lags are in X.

        Parameters
        ----------
        features : Features
            All the training rows.
        y : ndarray of shape (n_rows,)
            Each day's return, which may start with NaN.
        """
        check_returns(features, y)
        if np.nanmin(y) == np.nanmax(y):
            raise ValueError("y is constant: there is no quantile to model.")

    def filter_shortfall(self, features: Features) -> FloatArray:
        """Return each row's expected shortfall, which is the mean return beyond its quantile.

        By default it is the quantile times ``sum(return) / sum(quantile)`` over the training
        hits. Where that would not lie beyond the quantile, it is the quantile plus their mean
        excess.

        Parameters
        ----------
        features : Features
            The rows after the warm-up.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        path = np.asarray(self.filter(features))
        if (tail := self._training_tail()) is None:
            return self._without_hits(path)
        ratio, step, excess = tail
        return np.where(step * path > 0, ratio * path, path + excess)

    @from_training_rows
    def _training_tail(self) -> tuple[float, float, float] | None:
        """Return the hits' ratio to their quantiles, the sign that it suits, and their excess."""
        (y, fitted), quantile = self._in_sample(), self.quantile_
        weight = join_weights(self._training_weights())
        if not (hits := counted(find_hits(y, fitted, quantile), weight)).any():
            return None
        weight = select(weight, hits)
        total = weighted_sum(fitted[hits], weight)
        ratio = weighted_sum(y[hits], weight) / total if total else np.nan
        # The ratio leads further into the tail only from a quantile of the right sign.
        step = outward(quantile) * (ratio - 1)
        if np.mean(step * fitted > 0) < _ONE_SIGN:
            step = 0.0
        return float(ratio), float(step), float(weighted_mean((y - fitted)[hits], weight))

    @available_if(lambda self: hasattr(self, "simulate_totals"))
    def filter_totals(
        self,
        features: Features,
        rows: IntArray,
        days: int,
        n_paths: int,
        seed: int,
        shortfall: bool = False,
    ) -> FloatArray:
        """Return the quantile of the simulated return over `days` days, for each given row.

        Parameters
        ----------
        features : Features
            The rows after the warm-up.
        rows : ndarray of int
            The positions in `features` of the rows to forecast from.
        days, n_paths, seed : int
            The shape and the seed of the shocks, which are the same for every row.
        shortfall : bool, default=False
            Whether to return the expected shortfall instead of the quantile.

        Returns
        -------
        ndarray of shape (len(rows),) or (len(rows), n_quantiles)
        """
        model: Any = self
        totals = model.simulate_totals(features, rows, self._shocks(days, n_paths, seed))
        found = [sample_tails(each, self.quantile_)[shortfall] for each in totals]
        return np.reshape(found, (len(rows), *np.shape(self.quantile_)))

    @once_per_call
    def _shocks(self: Any, days: int, n_paths: int, seed: int) -> FloatArray:
        check_expected_hits(n_paths, self.quantile_, "paths", "Raise n_paths.")
        return self.draw_shocks("auto", (days, n_paths), np.random.default_rng(seed))

    @available_if(lambda self: hasattr(self, "estimators_"))
    def members(self) -> dict[str, Any]:
        """Return the fitted copy for each quantile level, for functions such as `summary`."""
        return {percents(each.quantile_): each for each in self.estimators_}

    def statistics(self) -> dict[str, Any]:
        """Return the in-sample loss and hits by their labels, for `summary`."""
        returns, fitted = self._scored_rows()
        paths = fitted.reshape(len(returns), -1).T
        found: dict[str, Any] = {}
        for level, path in zip(np.ravel(self.quantile_), paths, strict=True):
            label = f"{percents(level)}: " * (len(paths) > 1)
            found[f"{label}Mean pinball loss"] = float(pinball_losses(returns, path, level).mean())
            found[f"{label}Hits"] = int(find_hits(returns, path, level).sum())
            found[f"{label}Expected hits"] = len(returns) * min(level, 1 - level)
        return found

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Format 1 kept the fitted quantile only in some models.
        fitted = (
            {"quantile_": state["quantile"]} if "level_" in state and "quantile" in state else {}
        )
        super().__setstate__(fitted | state)

    def _without_hits(self, path: FloatArray) -> FloatArray:
        """Return the expected shortfall of a fit that has no tail to learn from."""
        warn(
            "No training return lay beyond its quantile, so the expected shortfall is NaN. Fit on "
            "more rows, or use a less extreme quantile.",
            ForecastWarning,
        )
        return np.full(np.shape(path), np.nan)

    def _unconditional(self, outcomes: FloatArray) -> Any:
        check_expected_hits(len(outcomes), self.quantile_, "rows", "Pass more rows.")
        level = np.quantile(outcomes, self.quantile_)
        return level if level.ndim else float(level)

    def _weighted_level(self, outcomes: FloatArray, weight: FloatArray) -> Any:
        level = weighted_quantile(outcomes, self.quantile_, weight)
        return level if np.ndim(level) else float(level)

    def _fit_samples(self, samples: list[Sample], data: Dataset) -> None:
        self.quantile_ = check_quantiles(self.quantile)
        if np.ndim(self.quantile_) == 0 or self._fits_levels_together:
            super()._fit_samples(samples, data)
            return
        copies = (clone(self).set_params(quantile=level) for level in self.quantile_.tolist())
        X = argument_for(self.fit_totals, data)
        weights = weight_argument(self.fit_totals, data.weight)
        self.estimators_ = [copy.fit_totals(X, data.y, self.days_, **weights) for copy in copies]
        self.level_ = np.array([each.level_ for each in self.estimators_])
        for name in filter(partial(hasattr, self.estimators_[0]), _SAME_FOR_ALL):
            setattr(self, name, getattr(self.estimators_[0], name))

    def _run_series(
        self, method: str, whole: Features, wanted: IntArray, fill: Any, **params: Any
    ) -> FloatArray:
        if not hasattr(self, "estimators_"):
            return super()._run_series(method, whole, wanted, fill, **params)

        def columns(name: str) -> FloatArray:
            runs = (
                each.run_method(name, whole, rows=wanted, **params) for each in self.estimators_
            )
            return np.column_stack(list(runs))

        # Sorting mends quantiles that cross, and never raises their summed pinball loss.
        fitted = columns("filter")
        values = _in_order(fitted, self.quantile_)
        if method == "filter_shortfall":
            values += columns(method) - fitted
            for tail in (self.quantile_ <= 0.5, self.quantile_ > 0.5):
                values[:, tail] = _in_order(values[:, tail], self.quantile_[tail])
        elif method != "filter":
            values = columns(method)
        return np.where(np.isnan(fitted), fill, values)

    def _forecast_target(self) -> Target:
        return Target("quantile", self.days_, self.quantile_)


def _in_order(values: FloatArray, levels: FloatArray) -> FloatArray:
    """Sort each row, so that a higher level has a higher value."""
    return np.sort(values, axis=1)[:, levels.argsort().argsort()]
