"""MIDAS regression: a slow target on the weighted lags of faster variables."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skmidas._checks.target import check_timing, find_own_column
from skmidas._checks.timing import TimingWarning
from skmidas._checks.variables import check_none_ignored
from skmidas._core.model import require, weight_argument
from skmidas._data.history import check_fitted
from skmidas._data.schema import daily_name
from skmidas._data.table import first_valid
from skmidas._data.updates import from_training_rows
from skmidas._optimize.ridge import combine, long_run_covariance
from skmidas._utils.covariance import StoredCovarianceMixin, mark_unknown, with_zeros
from skmidas._utils.findings import listing, muted, warn
from skmidas._utils.lag_weights import FLAT
from skmidas._utils.memo import once_per_call
from skmidas._utils.typing import Data, FloatArray, IntArray
from skmidas._utils.validation import (
    MAX_LAGS,
    check_horizon,
    check_int,
    check_option,
    rollback_on_error,
)
from skmidas._utils.weights import (
    join_weights,
    weighted_mean,
    weighted_sum,
)
from skmidas.base import BaseForecaster, Features
from skmidas.exceptions import (
    ConvergenceWarning,
    DataWarning,
    IdentificationWarning,
    SmallSampleWarning,
)
from skmidas.regression._shapes import Search, Shape

_ROWS_PER_PARAMETER = 4


class MidasRegressor(StoredCovarianceMixin, BaseForecaster):
    """MIDAS regression, which forecasts a slow series from its own lags and faster variables.

    ::

        y[T] = intercept + sum_j ar_j y[T-j] + sum over variables of theta sum_k weight_k x[k]

    The rows may be of any regular frequency, and ``x[k]`` is the k-th latest value that
    `MidasFeatures` lets row T see. The search over the weights is global and deterministic.

    Parameters
    ----------
    K : int or dict, optional
        The number of lags of each MIDAS variable; by default all that X has.
    weights : {"beta", "almon", "unrestricted"}, default="beta"
        The family of the lag weights, which sum to one. ``"unrestricted"`` (U-MIDAS) gives each
        lag its own coefficient.
    hump : bool, default=False
        Whether to estimate ``w1`` too, so that the lag weights can rise before they fall.
    ar : int or list of int, optional
        The number of lags of ``y``, or the lags themselves; by default all that X has.

    Attributes
    ----------
    params_ : Series
        ``intercept``, ``ar1``, ..., then each variable's ``theta[x]``, ``w1[x]`` and ``w2[x]``
        or, if unrestricted, its ``lag1[x]``, ``lag2[x]``, ...
    std_errors_ : Series
        The standard errors of nonlinear least squares, which assume errors of constant variance.
        For totals, they are Newey and West's. A parameter on a bound has 0, and one that the data
        cannot identify has NaN.
    cov_params_ : DataFrame
        The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared.
    lag_coefficients_ : dict
        Each variable's coefficients of lags 1 to K.
    rss_ : float
        The residual sum of squares.
    loglik_, aic_, bic_ : float
        The log-likelihood and the information criteria, assuming normal errors.
    K_ : dict
        The number of lags of each variable in use.
    ar_ : dict
        The feature that holds each lag of ``y`` in use.

    References
    ----------
    Ghysels, E., Sinko, A. and Valkanov, R. (2007). MIDAS regressions: further results and new
    directions. *Econometric Reviews* 26, 53-90.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> monthly = load_sp500().monthly["inflation"]["1985":"2017"]
    >>> quarterly = monthly.resample("QS").sum().rename("quarter")
    >>> model = make_pipeline(MidasFeatures(monthly, K=6, nowcast="2M"), MidasRegressor())
    >>> model.fit(quarterly, quarterly)[-1].params_.index.tolist()
    ['intercept', 'ar1', 'theta[inflation]', 'w2[inflation]']
    """

    output_name = "forecast"
    loss_name = "R²"

    def __init__(
        self,
        K: int | dict[str, int] | None = None,
        *,
        weights: str = "beta",
        hump: bool = False,
        ar: int | Sequence[int] | None = None,
    ) -> None:
        self.K = K
        self.weights = weights
        self.hump = hump
        self.ar = ar

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> "MidasRegressor":
        """Fit the model. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : DataFrame or array of shape (n_rows, n_features)
            The output of `MidasFeatures`. In an array without column names, the first column is
            read as lag 1 of ``y``, and the others as the lags of one MIDAS variable.
        y : array-like of shape (n_rows,)
            Each period's own value, not shifted. Leading NaN is warm-up.
        sample_weight : array-like of shape (n_rows,), optional
            The weight of each row in the sum of squares.

        Returns
        -------
        self
        """
        with rollback_on_error(self):
            # What is few rows, or odd timing, for daily returns is ordinary for quarters.
            with muted(SmallSampleWarning, TimingWarning):
                super().fit(X, y, sample_weight)
            for features, target in self.training_samples():
                check_timing(features, target, exact=True)
            if self.n_obs_ < _ROWS_PER_PARAMETER * len(self.params_):
                warn(
                    f"Only {self.n_obs_} usable rows for {len(self.params_)} parameters: the "
                    "estimates are unreliable.",
                    SmallSampleWarning,
                )
        return self

    def prepare(self, features: Features, y: FloatArray) -> None:
        check_option("weights", self.weights, ("beta", "almon", "unrestricted"))
        check_option("hump", self.hump, (True, False))
        if np.nanmin(y) == np.nanmax(y):
            raise ValueError("y is constant: there is nothing to model.")
        self.target_, self.K_ = "level", features.resolve_K(self.K)
        self.weights_, self.ar_ = self.weights, self._resolve_ar(features, y)

    def _resolve_ar(self, features: Features, y: FloatArray) -> dict[int, str]:
        wanted: Any = self.ar
        if wanted is not None:
            several = np.ndim(wanted) > 0
            lags = wanted if several else range(1, check_int("ar", wanted, 0, MAX_LAGS) + 1)
            wanted = sorted({check_int("Each of ar", lag, 1, MAX_LAGS) for lag in lags})
        if (column := find_own_column(features, y)) is None:
            if wanted:
                raise ValueError(
                    f"ar={self.ar!r}, but X has no lags of y. Make y a column of the X that "
                    "MidasFeatures receives, and set lags in MidasFeatures."
                )
            if wanted is None and features.daily:
                warn(
                    f"y is none of {listing(features.daily)}, whose lags are in X, so the model "
                    "has no lag of y. Make y a column of the X that MidasFeatures receives, or "
                    "pass ar=0.",
                    DataWarning,
                )
            return {}
        available = list(features.columns.lags_of(column))
        if not set(wanted or ()) <= set(available):
            raise ValueError(
                f"ar={self.ar!r}, but X has only the lags {available} of {column!r}. Raise lags "
                "in MidasFeatures."
            )
        return {lag: daily_name(column, lag) for lag in (available if wanted is None else wanted)}

    def _own_lags(self, features: Features) -> FloatArray:
        return features.values[:, [features.columns.index(name) for name in self.ar_.values()]]

    def warm_up(self, features: Features) -> int:
        return max(first_valid(self._own_lags(features)), features.first_complete(midas=True))

    def estimate(
        self, features: Features, y: FloatArray, sample_weight: FloatArray | None = None
    ) -> None:
        check_none_ignored(features, self.K)
        blocks = {name: features.lags(name, K) for name, K in self.K_.items()}
        restricted = self.weights_ != "unrestricted"
        shapes = {
            name: Shape(self.weights_, K, bool(self.hump))
            for name, K in self.K_.items()
            if restricted and K > 1
        }
        own = self._own_lags(features)
        count = 1 + own.shape[1] + sum(len(shape.names) for shape in shapes.values())
        count += len(blocks) if restricted else sum(self.K_.values())
        if len(y) <= count:
            raise ValueError(
                f"{len(y)} usable rows are too few for {count} parameters. Pass more rows, or "
                "lower K or ar."
            )
        points = self._search(y, own, blocks, shapes, sample_weight)

        # Each variable's linear coefficients act on its lags through these columns.
        loadings = {
            name: shapes[name].weights(points[name])[:, None] if name in shapes else np.eye(K)
            for name, K in self.K_.items()
        }
        design = np.hstack([own, *(blocks[name] @ loadings[name] for name in blocks)])
        solver, identified = _solver(design, sample_weight)
        coefficients = solver @ y
        residuals = y - combine(design, coefficients)
        self.rss_ = weighted_sum(residuals**2, sample_weight)

        names = ["intercept", *(f"ar{lag}" for lag in self.ar_)]
        for name, K in self.K_.items():
            labels = ["theta"] if restricted else [f"lag{k + 1}" for k in range(K)]
            names += [f"{label}[{name}]" for label in labels]
        if lost := [name for name, known in zip(names, identified, strict=True) if not known]:
            warn(
                f"{listing(lost)} cannot be estimated: their variables are constant, or repeat "
                "each other, on the training rows.",
                IdentificationWarning,
            )
        params = dict(zip(names, coefficients, strict=True))
        sizes = np.cumsum([1 + own.shape[1], *(each.shape[1] for each in loadings.values())])
        parts = zip(loadings, np.split(coefficients, sizes)[1:], strict=False)
        self.lag_coefficients_ = {name: loadings[name] @ part for name, part in parts}
        slopes = dict(zip(names[1:], design.T, strict=True))
        self.on_bound_ = []
        for name, shape in shapes.items():
            columns = params[f"theta[{name}]"] * blocks[name] @ shape.slopes(points[name])
            for j, label in enumerate(f"{w}[{name}]" for w in shape.names):
                params[label] = points[name][j]
                if params[label] in shape.bounds[j]:
                    self.on_bound_.append(label)
                else:
                    slopes[label] = columns[:, j]
        self._store(params, slopes, residuals, sample_weight)

    def estimate_totals(
        self,
        features: Features,
        totals: FloatArray,
        days: int,
        sample_weight: FloatArray | None = None,
    ) -> None:
        """Fit the same regression to the totals of `days` rows."""
        self.estimate(features, totals, **weight_argument(self.estimate, sample_weight))

    def _search(
        self,
        y: FloatArray,
        own: FloatArray,
        blocks: dict[str, FloatArray],
        shapes: dict[str, Shape],
        weight: FloatArray | None,
    ) -> dict[str, FloatArray]:
        """Find each variable's shape; a constant one keeps flat weights."""
        points = {name: np.full(len(s.names), FLAT[s.scheme]) for name, s in shapes.items()}
        self.converged_ = True
        if free := [name for name in shapes if _spreads(blocks[name]).any()]:
            linear = np.hstack([own, *(blocks[name] for name in blocks if name not in free)])
            # One scale for all of a variable's lags, which keeps their weights as they are.
            lags = [(blocks[x] - blocks[x].mean(axis=0)) / _spreads(blocks[x]).max() for x in free]
            linear = np.column_stack([np.ones(len(y)), _standardize(linear)[0]])
            target = _standardize(y[:, None])[0][:, 0]
            if weight is not None:
                roots = np.sqrt(weight)[:, None]
                target, linear = target * roots[:, 0], linear * roots
                lags = [block * roots for block in lags]
            search = Search(target, linear, lags, [shapes[x] for x in free])
            found, self.converged_ = search.run()
            points |= zip(free, found, strict=True)
        if not self.converged_:
            warn("The lag weights did not converge. Try hump=False.", ConvergenceWarning)
        return points

    def _store(
        self,
        params: dict[str, float],
        slopes: dict[str, FloatArray],
        residuals: FloatArray,
        weight: FloatArray | None,
    ) -> None:
        """Keep the estimates, with errors from the fitted values' `slopes` in the free ones."""
        n = len(residuals)
        order = [name for name in params if "[" not in name]
        for variable in self.K_:
            order += [name for name in params if name.partition("[")[2] == f"{variable}]"]
        self.params_ = pd.Series([params[name] for name in order], pd.Index(order, dtype=object))
        solver, identified = _solver(np.array(list(slopes.values())).reshape(-1, n).T, weight)
        covariance: FloatArray = self.rss_ / (n - len(params)) * (solver @ solver.T)
        if self.days_ > 1:
            covariance = long_run_covariance((solver * residuals).T, np.arange(n), self.days_)
        covariance = mark_unknown(covariance, ~identified, np.nan)
        self._store_covariance(with_zeros(covariance, ["intercept", *slopes], self.params_))
        with np.errstate(divide="ignore"):
            self.loglik_ = float(-n / 2 * (np.log(2 * np.pi * self.rss_ / n) + 1))
        self.aic_ = -2 * self.loglik_ + 2 * (len(params) + 1)
        self.bic_ = -2 * self.loglik_ + float(np.log(n)) * (len(params) + 1)

    def filter(self, features: Features) -> FloatArray:
        return self._fitted(features, _coefficients(self))

    def _fitted(self, features: Features, coefficients: FloatArray) -> FloatArray:
        lags = [features.lags(name, K) for name, K in self.K_.items()]
        regressors = np.hstack([self._own_lags(features), *lags])
        return np.zeros(len(features)) + combine(regressors, coefficients)

    def last_state(self, features: Features) -> FloatArray:
        """Return an empty state for `update`, since a forecast reads only the last few rows."""
        return np.empty(0)

    def filter_ahead(self, features: Features, rows: IntArray, horizons: range) -> FloatArray:
        """Forecast each horizon by a regression of its own, as rows by horizons."""
        forecasts = [
            self.filter(features) if h == 1 else self._fitted(features, self._fit_ahead(h))
            for h in horizons
        ]
        return np.column_stack(forecasts)[rows]

    @from_training_rows
    @once_per_call
    def _fit_ahead(self, horizon: int) -> FloatArray:
        """Return the coefficients of the same regression for the y ``horizon - 1`` rows later."""
        (features, y), later = self.training_rows(), slice(horizon - 1, None)
        if 2 * horizon > len(y):
            raise ValueError(
                f"horizon={horizon} is over half of the {len(y)} training rows, on which each "
                "horizon is fitted. Fit on more rows, or use a shorter horizon."
            )
        direct = copy.copy(self)
        # The arguments may have been changed since the fit.
        direct.K = {name: self.K_.get(name, 0) for name in features.blocks}
        direct.hump = any(name.startswith("w1[") for name in self.params_.index)
        # A row has the weight of the period that it forecasts.
        weight = join_weights(self._training_weights(), later)
        if weight is not None and not weight.any():
            raise ValueError(
                f"No training row that has a weight lies {horizon} ahead of another. Give later "
                "rows a weight, or use a shorter horizon."
            )
        earlier = features.take(slice(1 - horizon))
        direct.estimate(earlier, y[later], **weight_argument(self.estimate, weight))
        return _coefficients(direct)

    def has_method(self, method: str) -> bool:
        """Return whether the model supports a method. After a fit to totals, it supports fewer."""
        return (self.days_ == 1 or method != "filter_ahead") and super().has_method(method)

    def predict(self, X: Data, horizon: int = 1) -> FloatArray:
        """Forecast y from what was known at each row.

        Parameters
        ----------
        X : DataFrame or array of shape (n_rows, n_features)
            The output of `MidasFeatures`: training rows, rows that follow them, or both.
        horizon : int, default=1
            Row T gets the forecast of period ``T + horizon - 1``. Each horizon has a regression
            of its own, with its own lag weights, which is fitted on the training rows.

        Returns
        -------
        ndarray of shape (n_rows,)
            The forecasts, and ``level_`` on warm-up rows.
        """
        if check_horizon(horizon) == 1:
            return super().predict(X)
        check_fitted(self)
        require(self, "filter_ahead", f"horizon={horizon}", "A total has only horizon=1.")
        horizons = range(horizon, horizon + 1)
        return self._run("filter_ahead", X, None, self.level_, horizons=horizons)[0].ravel()

    def describe(self) -> str:
        terms = [f"{K} lags of {name}" for name, K in self.K_.items()]
        terms += [f"y at lags {', '.join(map(str, self.ar_))}"] * bool(self.ar_)
        return "; ".join([f"MIDAS regression, {self.weights_} weights", *terms])

    def statistics(self) -> dict[str, Any]:
        (_, y), weight = self.training_rows(), join_weights(self._training_weights())
        return {
            "Residual sum of squares": self.rss_,
            "R²": 1 - self.rss_ / weighted_sum((y - weighted_mean(y, weight)) ** 2, weight),
            "Log-likelihood": self.loglik_,
            "AIC": self.aic_,
            "BIC": self.bic_,
        }

    def _unconditional(self, outcomes: FloatArray) -> float:
        if np.ptp(outcomes) == 0:
            raise ValueError("y is constant on the rows past the warm-up: pass more rows.")
        return float(outcomes.mean())

    def _columns_read(self, features: Features) -> list[str]:
        # The checks of daily values would take a rate that is held for years for a stale one.
        return []


def _coefficients(model: MidasRegressor) -> FloatArray:
    """Return the intercept, followed by the coefficients of all the lags."""
    linear = model.params_.to_numpy()[: 1 + len(model.ar_)]
    return np.concatenate([linear, *model.lag_coefficients_.values()])


def _spreads(columns: FloatArray) -> FloatArray:
    """Return each column's standard deviation; 0 if that is only rounding."""
    spreads = columns.std(axis=0)
    return np.where(spreads > 1e-12 * np.abs(columns).max(axis=0), spreads, 0.0)


def _standardize(columns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Centre and scale, so that no units decide what is collinear; give the factors too."""
    spreads = _spreads(columns)
    factors = 1 / np.where(spreads > 0, spreads, np.inf)
    return (columns - columns.mean(axis=0)) * factors, factors


def _solver(regressors: FloatArray, weight: FloatArray | None) -> tuple[FloatArray, Any]:
    """Return the matrix that turns y into the coefficients, and which of them are identified."""
    scaled, factors = _standardize(regressors)
    counts: FloatArray = np.ones(len(scaled))
    means = regressors.mean(axis=0)
    if weight is not None:
        counts, means = weight, weight @ regressors / weight.sum()
        scaled = (regressors - means) * factors * np.sqrt(weight)[:, None]
    inverse = np.linalg.pinv(scaled, rcond=1e-10)
    identified = np.einsum("ij,ji->i", inverse, scaled) > 1 - 1e-4
    slopes = factors[:, None] * inverse
    slopes *= np.sqrt(counts)
    intercept = counts / counts.sum() - means @ slopes
    return np.vstack([intercept, slopes]), np.append(True, identified)
