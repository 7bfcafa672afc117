"""The base of the models of a variance."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from scipy.optimize import brentq
from sklearn.utils.metaestimators import available_if

from skmidas._checks.output import NEAR, check_drift
from skmidas._checks.target import check_proxy, check_returns
from skmidas._core.model import require
from skmidas._core.target import Target
from skmidas._core.volatility_argument import as_variance
from skmidas._data.features import Features, own_values
from skmidas._data.history import check_fitted
from skmidas._data.updates import compact_error, from_training_rows, is_compact
from skmidas._utils.arrays import mean
from skmidas._utils.findings import muted
from skmidas._utils.losses import qlike_losses, volatility_squared_errors
from skmidas._utils.memo import once_per_call
from skmidas._utils.typing import Data, FloatArray, IntArray
from skmidas._utils.validation import check_horizon
from skmidas._utils.weights import (
    join_weights,
    select,
)
from skmidas.base._forecaster import BaseForecaster
from skmidas.exceptions import CapabilityError, ContractError

# Rows times days that are held at once.
_BLOCK = 10_000_000
# Far forecasts are checked for a drift from about this many training rows, of this many assets.
_DRIFT_ROWS, _DRIFT_ASSETS = 100, 5


class BaseVolatility(BaseForecaster):
    """Base class for models that forecast the variance, one or more days ahead.

    A subclass writes `estimate` and `filter`. These optional methods let it do more:

    ``filter_long_run(features)``
        Each row's long-run component, in the units of the variance, for `components`.
    ``innovations()``
        The `Distribution` of the standardised returns, for parametric Value-at-Risk.
    ``simulate_paths(features, rows, shocks)``
        For each of the rows, it yields the simulated returns and variances, starting on that row's
        day. Like the shocks, both have shape (n_days, n_paths). It is used by `simulate`, and for
        VaR over several days.
    ``estimate_totals(features, totals, days)``
        A fit to totals of the variance, after which `filter` forecasts those.

    Attributes
    ----------
    target_ : {"returns", "proxy"}
        How ``y`` was interpreted. It is the returns if it has a negative value, and otherwise a
        variance proxy.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures, forecast
    >>> from skmidas.datasets import load_sp500
    >>> class Blend(BaseVolatility):
    ...     def estimate(self, features, y):
    ...         self.floor_ = 0.8 * self.proxy(y).mean()
    ...     def filter(self, features):
    ...         return self.floor_ + 0.2 * features.yesterday() ** 2
    >>> y = load_sp500().daily["return"]
    >>> forecast(make_pipeline(MidasFeatures(K=0), Blend()).fit(y, y)).round(2).tolist()
    [1.3]
    """

    output_name = "variance"
    loss_name = "QLIKE"
    # Whether `innovations` were fitted, and so are the default source of shocks.
    fits_distribution = True

    def prepare(self, features: Features, y: FloatArray) -> None:
        """Decide whether y is the returns or a proxy of their variance, and check it against X.

        Parameters
        ----------
        features : Features
            All the training rows.
        y : ndarray of shape (n_rows,)
            Each day's own value, which may start with NaN.
        """
        if (lowest := np.fmin.reduce(y)) == np.fmax.reduce(y):
            raise ValueError("y is constant: there is no volatility to model.")
        self.target_ = "returns" if lowest < 0 else "proxy"
        check_returns(features, y if self.target_ == "returns" else None)
        if self.target_ == "proxy":
            check_proxy(features, y)

    def proxy(self, y: FloatArray) -> FloatArray:
        """Return the variance proxy: the square of y if y is the returns, and otherwise y.

        Parameters
        ----------
        y : ndarray of shape (n_rows,)
            The target. The totals in ``estimate_totals`` are already sums of the proxy, and are
            returned unchanged.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        are_totals = self.days_ > 1 and not (y < 0).any()
        return y if are_totals else self._forecast_target().daily(y)

    def mean_return(self) -> float:
        """Return the mean of the returns. By default it is ``params_["mu"]``, or else 0."""
        return float(getattr(self, "params_", {}).get("mu", 0.0))

    def filter_ahead(self, features: Features, rows: IntArray, horizons: range) -> FloatArray:
        """Forecast the variance of day ``t + horizon - 1``, for each given row t and horizon.

        By default each is a weighted mean of the one-day forecast and ``level_``, with the weight
        that has the least QLIKE at that horizon on the training rows. Override this method if your
        model has its own formula for later days.

        Parameters
        ----------
        features : Features
            The rows after the warm-up.
        rows : ndarray of int
            The positions in `features` of the rows to forecast from.
        horizons : range
            The days ahead, where 1 is the row's own day.

        Returns
        -------
        ndarray of shape (len(rows), len(horizons))
        """
        if horizons[-1] > 1:
            self._check_direct(horizons[-1])
        weights = np.array([self._weight(horizon) for horizon in horizons])
        today = np.asarray(self.filter(features))[rows, None]
        return weights * today + (1 - weights) * self.level_

    def filter_totals(self, features: Features, rows: IntArray, days: int) -> FloatArray:
        """Return the sum of the variance forecasts over `days` days, for each given row.

        Parameters
        ----------
        features, rows
            As in `filter_ahead`.
        days : int
            The number of days in a total, which starts on the row's own day.

        Returns
        -------
        ndarray of shape (len(rows),)
        """
        blocks = np.array_split(rows, 1 + len(rows) * days // _BLOCK)
        horizons = range(1, days + 1)
        return np.concatenate(
            [self.filter_ahead(features, b, horizons).sum(axis=1) for b in blocks]
        )

    def standardized_residuals(self) -> FloatArray:
        """Return the standardised residuals of the training rows, ``(r - mu) / sigma``.

        Returns
        -------
        ndarray of shape (n_obs,)
            A model that was fitted to a proxy never saw its last day's return, which is NaN.
        """
        parts = []
        for features, y in self.training_samples():
            returns = y if self.target_ == "returns" else own_values(features)
            sigma = np.sqrt(as_variance(self, np.asarray(self.filter(features))))
            parts.append((returns - self.mean_return()) / sigma)
        return np.concatenate(parts)

    def draw_shocks(
        self, method: str, shape: tuple[int, int], rng: np.random.Generator
    ) -> FloatArray:
        """Draw the standardised returns for ``simulate_paths``.

        Parameters
        ----------
        method : {"auto", "parametric", "empirical"}
            Whether to draw from ``innovations()`` or to resample the training residuals. ``"auto"``
            uses ``innovations()`` if the model has that method, unless it sets
            ``fits_distribution = False``.
        shape : tuple of int
            The number of days and the number of paths.
        rng : Generator

        Returns
        -------
        ndarray of that shape
        """
        if method == "parametric" or (
            method == "auto" and self.has_method("innovations") and self.fits_distribution
        ):
            require(self, "innovations", "method='parametric'", "Use method='empirical'.")
            return self.innovations().sample(shape, rng)  # type: ignore[attr-defined]
        residuals, chances = self._resampled()
        return rng.choice(residuals, shape, p=chances)

    @from_training_rows
    def _resampled(self) -> tuple[FloatArray, FloatArray | None]:
        """Return the standardised residuals and, after a weighted fit, the chance of each."""
        residuals = self.standardized_residuals()
        known = ~np.isnan(residuals)
        weight = select(join_weights(self._training_weights()), known)
        return residuals[known], None if weight is None else weight / weight.sum()

    @available_if(lambda self: hasattr(self, "simulate_paths"))
    def simulate_totals(
        self, features: Features, rows: IntArray, shocks: FloatArray
    ) -> Iterator[FloatArray]:
        """Yield, for each given row, the sum of the returns on each path of ``simulate_paths``.

        Parameters
        ----------
        features, rows
            As in `filter_ahead`.
        shocks : ndarray
            From `draw_shocks`.

        Yields
        ------
        ndarray of shape (n_paths,)
        """
        for returns, _ in self.simulate_paths(features, rows, shocks):  # type: ignore[attr-defined]
            yield returns.sum(axis=0)

    def has_method(self, method: str) -> bool:
        """Return whether the model supports a method. After a fit to totals, it supports fewer."""
        return (
            self.days_ == 1 or method in ("filter", "estimate_totals", "estimate_pooled")
        ) and super().has_method(method)

    def predict(self, X: Data, horizon: int = 1) -> FloatArray:
        """Forecast the variance from what was known before each row's day.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            The output of `MidasFeatures`: training rows, rows that follow them, or both.
        horizon : int, default=1
            Row t gets the variance of the single day ``t + horizon - 1``.

        Returns
        -------
        ndarray of shape (n_days,)
            The forecasts, and ``level_`` on warm-up rows.
        """
        if check_horizon(horizon) == 1:
            return super().predict(X)
        require(self, "filter_ahead", f"horizon={horizon}", "A total has only horizon=1.")
        check_fitted(self)
        horizons = range(horizon, horizon + 1)
        return self._run("filter_ahead", X, None, self.level_, horizons=horizons)[0].ravel()

    def statistics(self) -> dict[str, Any]:
        """Return the in-sample losses by their labels, for `summary`."""
        proxy, variance = self._scored_rows()
        sigma_errors = volatility_squared_errors(
            as_variance(self, proxy), as_variance(self, variance)
        )
        return {
            "In-sample QLIKE": float(qlike_losses(proxy, variance).mean()),
            "In-sample MSE of sigma": float(sigma_errors.mean()),
        }

    @from_training_rows
    @once_per_call
    def _weight(self, horizon: int) -> float:
        """Return the weight of the one-day forecast in that of a later day."""
        if horizon == 1:
            return 1.0
        proxy, fitted = self._in_sample()
        lengths = [len(y) for _, y in self.training_samples()]
        series = np.repeat(range(len(lengths)), lengths)
        rows = np.flatnonzero(series[: 1 - horizon] == series[horizon - 1 :])
        later = self.proxy(proxy)[rows + horizon - 1]
        weight = join_weights(self._training_weights())
        counts = 1.0 if weight is None else weight[rows + horizon - 1]
        return _best_weight(fitted[rows] / self.level_, later / self.level_, counts)

    def _run_series(
        self, method: str, whole: Features, wanted: IntArray, fill: Any, **params: Any
    ) -> FloatArray:
        values = super()._run_series(method, whole, wanted, fill, **params)
        if method in ("filter_ahead", "filter_ahead_known", "filter_scenario", "filter_totals"):
            is_total = method == "filter_totals"
            horizon = params["days"] if is_total else params["horizons"][-1]
            if horizon > NEAR:
                # A compact model can be checked only at the horizon of its own forecasts.
                with suppress(CapabilityError) if is_compact(self) else nullcontext():
                    drift = self._measure_drift(horizon, is_total)
                    check_drift(*drift, horizon, self._drift_limit())
        return values

    def _drift_limit(self) -> float:
        """Return how many times the data's variance the far forecasts may average."""
        return 2.0

    @from_training_rows
    @once_per_call
    def _measure_drift(self, horizon: int, is_total: bool) -> tuple[float, float]:
        """Return the mean daily variance that is forecast from some training rows, and its due."""
        samples = sorted(self.training_samples(), key=lambda each: -len(each[1]))[:_DRIFT_ASSETS]
        far: list[FloatArray] = []
        near: list[FloatArray] = []
        for features, _ in samples:
            rows = np.arange(0, len(features), 1 + len(features) * len(samples) // _DRIFT_ROWS)
            with muted(Warning):
                near.append(np.asarray(self.filter(features))[rows])
                if is_total:
                    far.append(self.filter_totals(features, rows, horizon) / horizon)
                else:
                    far.append(self.filter_ahead(features, rows, range(horizon, horizon + 1)))
        # These rows may be wilder than the rest, which the one-day forecasts then show too.
        return mean(np.concatenate(far)), max(mean(np.concatenate(near)), self.level_)

    @from_training_rows
    def _check_direct(self, horizon: int) -> None:
        """Refuse a horizon that leaves too few training rows for a fit of its own."""
        if is_compact(self):
            raise compact_error(f"horizon={horizon} needs a regression on the training rows")
        if 2 * horizon > (longest := max(len(y) for _, y in self.training_samples())):
            raise ValueError(
                f"horizon={horizon} is over half of the {longest} training rows, on which "
                "each horizon is fitted. Fit on more rows, or use a model that iterates, such as "
                "MemMidasRegressor."
            )

    def _check_output(self, method: str, values: FloatArray, features: Features) -> None:
        super()._check_output(method, values, features)
        if method == "filter" and (values < 0).any():
            raise ContractError(
                f"{type(self).__name__}.filter gave a negative variance at "
                f"{features.label(int(np.argmax(values < 0)))}. A variance must be positive."
            )

    def _unconditional(self, outcomes: FloatArray) -> float:
        return float(mean(outcomes))

    def _forecast_target(self) -> Target:
        if "target_" not in vars(self):
            name = type(self).__name__
            raise ContractError(f"{name}.prepare must call super().prepare(features, y).")
        return Target("variance", self.days_, squares=self.target_ == "returns")


def _best_weight(forecasts: FloatArray, outcomes: FloatArray, counts: FloatArray | float) -> float:
    """Find the w in [0, 1] for which `1 + w (forecasts - 1)` has the least weighted QLIKE."""

    def slope(weight: float) -> float:
        blend = 1 + weight * (forecasts - 1)
        return float((counts * (blend - outcomes) / blend**2) @ (forecasts - 1))

    if slope(0.0) >= 0:
        return 0.0
    return 1.0 if slope(1.0) <= 0 else float(brentq(slope, 0.0, 1.0))
