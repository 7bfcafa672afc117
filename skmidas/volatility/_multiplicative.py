"""The base of the models whose variance is a long-run times a short-run component."""

import inspect
import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.utils.metaestimators import available_if

from skmidas._calendar.dates import period_numbers
from skmidas._calendar.periods import repeated_over
from skmidas._checks.outliers import find_halts, without_halts
from skmidas._checks.variables import check_none_ignored
from skmidas._core.pooling import PooledMixin
from skmidas._data.labels import to_index
from skmidas._data.updates import from_training_rows, is_compact
from skmidas._utils.arrays import find_runs
from skmidas._utils.covariance import label_covariance, standard_errors
from skmidas._utils.findings import listing, warn
from skmidas._utils.lag_weights import FLAT
from skmidas._utils.memo import once_per_call
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_float, check_int, check_option
from skmidas._utils.weights import (
    Weights,
    each_weight,
)
from skmidas.base import BaseVolatility, Features
from skmidas.distributions import Distribution
from skmidas.exceptions import CapabilityError, ConvergenceWarning, DataWarning
from skmidas.volatility._components.gjr import Gjr
from skmidas.volatility._components.long_run import LongRun, Origins, find_periods
from skmidas.volatility._components.part import Sample, is_shortcut, pool, pool_weights
from skmidas.volatility._components.short_run import ShortRun
from skmidas.volatility._components.specification import DISTRIBUTIONS, Specification
from skmidas.volatility._estimation.inference import covariance, find_bounds
from skmidas.volatility._estimation.null import NullModel
from skmidas.volatility._estimation.problem import Problem
from skmidas.volatility._estimation.search import NestedSearch
from skmidas.volatility._extrapolation import check_finite

_ERRORS = {"normal": "normal", "t": "Student t", "skewt": "skewed t"}
# A fit to a proxy keeps at most this many of its standardised returns.
_MAX_RESIDUALS = 10_000
Fixed: TypeAlias = Mapping[str, float] | pd.Series | None


class BaseMultiplicative(PooledMixin, BaseVolatility):
    """Base class for models whose variance is a long-run part ``tau`` times a short-run part ``g``.

    A subclass writes `make_short_run`, and may write `make_long_run`. It inherits the global
    search, pooled fits, standard errors, forecasts, components, parametric Value-at-Risk,
    simulation and the bootstrap test. Its own constructor may leave out any of the arguments,
    which then keep their defaults.

    Parameters
    ----------
    K, double_asymmetric, weights, hump, mean, fixed, max_iter, tol
        As in `GarchMidasRegressor`, whose fitted attributes this class sets.
    dist : {"normal", "t", "skewt"} or subclass of Distribution, default="normal"
        The distribution of the standardised returns.

    Attributes
    ----------
    options_ : dict
        The arguments at the time of the fit. Add your own in `prepare`, and build the components
        from this dict.
    bounds_ : dict
        The narrower bounds, if any, within which the search was repeated because its first
        optimum was unstable.
    joint_loglik_ : float
        If the model has a second observed series, the joint log-likelihood. ``loglik_`` is the part
        that belongs to the returns.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> from skmidas.volatility import Gjr
    >>> class Garch(BaseMultiplicative):
    ...     def make_short_run(self):
    ...         return Gjr(asymmetric=False)
    >>> y = load_sp500().daily["return"]
    >>> list(make_pipeline(MidasFeatures(K=0), Garch(dist="t")).fit(y, y)[-1].params_.index)
    ['alpha', 'beta', 'm', 'nu']
    """

    K: int | dict[str, int] | None = None
    double_asymmetric = hump = False
    weights, mean = "beta", "zero"
    dist: str | type[Distribution] = "normal"
    fixed: Fixed = None
    max_iter, tol = 500, 1e-11
    # Whether the shocks are the returns, so that the model defines their future.
    _has_returns = True
    skipped_halts_ = False

    def __init__(
        self,
        K: int | dict[str, int] | None = None,
        *,
        double_asymmetric: bool = False,
        weights: str = "beta",
        hump: bool = False,
        dist: str | type[Distribution] = "normal",
        mean: str = "zero",
        fixed: Fixed = None,
        max_iter: int = 500,
        tol: float = 1e-11,
    ) -> None:
        self.K = K
        self.double_asymmetric = double_asymmetric
        self.weights = weights
        self.hump = hump
        self.dist = dist
        self.mean = mean
        self.fixed = fixed
        self.max_iter = max_iter
        self.tol = tol

    @abstractmethod
    def make_short_run(self) -> ShortRun:
        """Return the short-run part. This is called only after `prepare`."""

    def make_long_run(self) -> LongRun:
        """Return the long-run part; by default a level that the MIDAS variables move."""
        options = {name: self.options_[name] for name in ("weights", "hump", "double_asymmetric")}
        return LongRun(self.K_, **options)

    def prepare(self, features: Features, y: FloatArray) -> None:
        self._read_options(features)
        super().prepare(features, y)
        if self.target_ == "proxy" and (self.dist, self.mean) != ("normal", "zero"):
            raise ValueError(
                "y has no negative value, so it is a variance proxy, which allows only "
                "dist='normal' and mean='zero'. Pass the returns as y to use other options."
            )
        if self.dist != "normal" and (share := np.mean(y == 0)) > 0.5:
            warn(
                f"{share:.0%} of the returns are exactly zero, which a t distribution fits best "
                "with a variance near zero. Use dist='normal', or drop the days without trading.",
                DataWarning,
            )

    def _read_options(self, features: Features) -> None:
        if not (isinstance(self.dist, type) and issubclass(self.dist, Distribution)):
            check_option("dist", self.dist, DISTRIBUTIONS)
        check_option("mean", self.mean, ("zero", "constant"))
        check_option("double_asymmetric", self.double_asymmetric, (True, False))
        check_option("hump", self.hump, (True, False))
        check_option("weights", self.weights, FLAT)
        check_int("max_iter", self.max_iter, 1, 2**31 - 2)
        check_float("tol", self.tol, 0)
        self.K_ = features.resolve_K(self.K)
        self.options_: dict[str, Any] = {
            "double_asymmetric": bool(self.double_asymmetric),
            "weights": self.weights,
            "hump": bool(self.hump),
            "dist": self.dist,
            "mean": self.mean,
        }

    def warm_up(self, features: Features) -> int:
        daily = [*self._daily_columns(features), *self.make_short_run().columns]
        return features.first_complete(daily, midas=self.make_long_run().reads_midas, slack=1)

    def _weights_of(self, samples: Sequence[tuple[Features, FloatArray]]) -> Weights:
        weights = super()._weights_of(samples)
        return without_halts(samples, weights) if self.skipped_halts_ else weights

    def _leave_out_assets(
        self, samples: list[tuple[Features, FloatArray]]
    ) -> list[tuple[Features, FloatArray]]:
        samples = super()._leave_out_assets(samples)
        # The likelihood of a halt rises without end as the variance falls, which would bend the
        # other assets' parameters. So its days get no weight, if the model takes weights.
        takes_weights = "sample_weight" in inspect.signature(self.estimate_pooled).parameters
        if len(samples) > 1 and takes_weights and any(find_halts(y).any() for _, y in samples):
            self.skipped_halts_ = True
        return samples

    def _model(self) -> Specification:
        # A MEM of format 1 has neither option.
        dist, mean = self.options_.get("dist", "normal"), self.options_.get("mean")
        family = DISTRIBUTIONS.get(dist, dist)
        return Specification(
            self.make_short_run(), self.make_long_run(), family, mean == "constant"
        )

    def _daily_columns(self, features: Features) -> list[str]:
        """Return the names of the raw columns that the shocks are made from."""
        return [features.return_name]

    def _shocks(self, features: Features) -> FloatArray:
        return features.yesterday()

    def _read(
        self,
        model: Specification,
        features: Features,
        y: FloatArray | None = None,
        weight: FloatArray | None = None,
    ) -> Sample:
        K = model.long_run.K
        periods = find_periods(features, K)
        lags = {name: features.lags(name, count, periods[:-1]) for name, count in K.items()}
        observed = np.empty(0) if y is None else y if self.target_ == "returns" else np.sqrt(y)
        exog = model.short_run.read(features)
        shocks, n_trained = self._shocks(features), features.n_trained
        return Sample(shocks, exog, periods, lags, observed, n_trained, weight, features.state)

    def _read_all(
        self, model: Specification, samples: Sequence[tuple[Features, FloatArray]], weights: Weights
    ) -> list[Sample]:
        """Read the series of a fit, with weights that have a mean of 1 past the burn-in."""
        if weights is not None:
            average = np.concatenate(
                [weight[model.long_run.burn_in :] for weight in weights]
            ).mean()
            if not average:
                raise ValueError("sample_weight is zero on all the rows past the burn-in.")
            weights = [weight / average for weight in weights]
        pairs = zip(samples, each_weight(weights, len(samples)), strict=True)
        return [self._read(model, features, y, weight) for (features, y), weight in pairs]

    def estimate_pooled(
        self, samples: Sequence[tuple[Features, FloatArray]], sample_weight: Weights = None
    ) -> None:
        """Fit one set of parameters to several assets, by the sum of their likelihoods.

        Parameters
        ----------
        samples : list of (Features, ndarray)
            Each asset's rows past its warm-up, and its y, scaled to a comparable size.
        sample_weight : list of ndarray, optional
            The weights of each asset's rows.
        """
        model = self._model()
        if not any(y.any() for _, y in samples):
            raise ValueError("y is zero on all rows past the warm-up: there is nothing to model.")
        if (longest := max(len(y) for _, y in samples)) <= model.long_run.burn_in:
            raise ValueError(
                f"The burn-in of {model.long_run.burn_in} rows leaves none of the {longest} for "
                "the likelihood. Pass more rows, or shorten it."
            )
        data = self._read_all(model, samples, sample_weight)
        if model.long_run.reads_midas:
            check_none_ignored(samples[0][0], self.K, model.short_run.columns)
        self.held_ = self._fixed_values(model, data)
        problem = Problem(model, data, self.held_)
        search = NestedSearch(problem, self.max_iter, self.tol)
        optimum = search.run()
        if not math.isfinite(optimum.loglik):
            raise ValueError(
                f"With fixed={self.fixed!r} the variance is not positive and finite on every "
                "training row. Fix other values."
            )
        params, loglik = problem.to_params(optimum.point), optimum.loglik
        self.params_ = pd.Series(np.array([*params.values()]), to_index(params, object), copy=False)
        self.bounds_ = search.bounds
        narrowed = replace(model, bounds=self.bounds_) if self.bounds_ else model
        self.on_bound_ = find_bounds(narrowed, params, self.held_)
        self.converged_, self.n_iter_ = optimum.converged, optimum.n_iter
        if model.short_run.measurement_logliks:
            self.joint_loglik_ = loglik
            loglik = float(sum(model.row_logliks(params, s, joint=False).sum() for s in data))
        self.loglik_ = self._rescale_loglik(loglik, problem.n_obs)
        self.aic_ = -2 * self.loglik_ + 2 * len(problem.free)
        self.bic_ = -2 * self.loglik_ + math.log(problem.n_obs) * len(problem.free)
        self._calibrate(data)
        if not self.converged_:
            warn(
                f"The fit stopped at max_iter={self.max_iter} before it converged. Raise "
                "max_iter, or drop a variable that is almost always zero, whose theta can "
                "diverge.",
                ConvergenceWarning,
            )

    def _fixed_values(self, model: Specification, samples: list[Sample]) -> dict[str, float]:
        """Return the values that the user fixed, and those of unidentified parameters."""
        fixed = model.check_fixed(self.fixed)
        found = model.long_run.unidentified(samples, fixed)
        return found | fixed | model.short_run.unidentified(samples, fixed)

    def _rescale_loglik(self, loglik: float, n_obs: int) -> float:
        return loglik

    def _calibrate(self, samples: list[Sample]) -> None:
        """Store what forecasts need from the training rows, apart from the parameters."""
        model, params = self._model(), self._params()
        run = partial(model.filter, params)
        self.calibration_ = model.long_run.calibrate(params, samples, run)
        self.calibration_ |= model.short_run.calibrate(params, samples, run)
        if self._has_returns and self.target_ == "proxy":
            first = model.long_run.burn_in
            variances = pool([np.multiply(*run(sample))[first:-1] for sample in samples])
            returns = pool([sample.shocks[first + 1 :] for sample in samples])
            self.calibration_ |= _measure_returns(
                returns, variances, pool_weights(samples, slice(first, -1))
            )

    def _params(self) -> dict[str, float]:
        # Several times quicker than `to_dict`.
        return dict(zip(self.params_.index.tolist(), self.params_.tolist(), strict=True))

    def _values(self) -> dict[str, Any]:
        return self._params() | self.calibration_

    def __setstate__(self, state: dict[str, Any]) -> None:
        added: dict[str, Any] = {"bounds_": {}} if "params_" in state else {}
        super().__setstate__(added | state)
        if "params_" in state and "calibration_" not in state:
            self._calibrate([self._read(self._model(), *self.training_rows())])

    @property
    def log_tau_range_(self) -> tuple[float, float]:
        """The range of log tau within which it is not damped."""
        if "log_tau_range_" not in self.calibration_:
            raise AttributeError(f"{type(self).__name__} has no log_tau_range_.")
        return self.calibration_["log_tau_range_"]

    @property
    def std_errors_(self) -> pd.Series:
        """Sandwich standard errors, 0 for what is fixed or on a bound; computed when asked for."""
        return standard_errors(self._covariance(), self.params_)

    @property
    def cov_params_(self) -> pd.DataFrame:
        """The sandwich covariance matrix of the estimates; computed when asked for."""
        return label_covariance(self._covariance(), self.params_)

    @from_training_rows
    @once_per_call
    def _covariance(self) -> FloatArray:
        samples, model = self.training_samples(), replace(self._model(), bounds=self.bounds_)
        problem = Problem(
            model, self._read_all(model, samples, self._training_weights()), self.held_
        )
        # Assets move together, so their scores are summed over each date.
        dates = np.concatenate([f.ordinals for f, _ in samples]) if len(samples) > 1 else None
        return covariance(problem, self.params_.to_dict(), dates)

    @property
    @from_training_rows
    def variance_ratio_(self) -> float:
        """Var(log tau) / Var(log h), of their means over each period; computed when asked for."""
        logs = []
        for features, _ in self.training_samples():
            _, tau, g, _ = self._origins(features)
            # Equal lags in a row hide a period's end, which the calendar still shows.
            days = features.ordinals
            freq = repeated_over(days, tau) if features.dated and np.ptp(tau) else None
            firsts, counts = find_runs(period_numbers(days, freq) if freq else tau)
            logs.append(np.log([tau[firsts], np.add.reduceat(g, firsts) / counts]))
        log_tau, log_g = np.concatenate(logs, axis=1)
        return float(log_tau.var() / (log_tau + log_g).var()) if np.ptp(log_tau) else 0.0

    def _origins(self, features: Features, rows: IntArray | slice = slice(None)) -> Origins:
        """Filter all the rows, and return `rows` as the origins of forecasts."""
        model, params = self._model(), self._values()
        sample = self._read(model, features)
        with np.errstate(all="ignore"):
            tau, g = model.filter(params, sample)
        if len(wild := np.flatnonzero(~(np.isfinite(tau) & (tau > 0) & np.isfinite(g) & (g > 0)))):
            raise ValueError(
                f"The forecast overflows at {features.label(wild[0])}: the inputs there "
                "are far outside the training range. Check their units."
            )
        origins = Origins(sample, tau, g, np.arange(len(tau))[rows])
        model.long_run.warn_if_damped(params, origins, features)
        return origins

    def filter(self, features: Features) -> FloatArray:
        origins = self._origins(features)
        return origins.tau * origins.g

    def last_state(self, features: Features) -> FloatArray | None:
        """Return the state of the recursions on the last row, for `update`."""
        return self.make_long_run().last_state(self._values(), self._origins(features))

    @property
    def _takes_pairs(self) -> bool:
        short_run = self.make_short_run()
        return type(short_run) is Gjr and not short_run.floor

    def _drop_rows(self) -> None:
        super()._drop_rows()
        has_residuals = is_compact(self) and "residuals_" in self.calibration_
        if has_residuals and type(self.make_short_run()) is Gjr:
            # The forecasts of a plain GJR need only the residuals' moments.
            self.calibration_ = self.calibration_ | {"residuals_": np.empty(0)}

    def filter_long_run(self, features: Features) -> FloatArray:
        """Return each row's tau."""
        return self._origins(features).tau

    def long_run_terms(self) -> dict[str, bool]:
        """Return the MIDAS variables, and for each whether it adds to tau and not to its log."""
        long_run = self.make_long_run()
        return dict.fromkeys(long_run.K, long_run.in_levels)

    def filter_long_run_term(self, features: Features, variable: str) -> FloatArray:
        """Return a variable's term in tau, or its term in log tau multiplied by tau.

        Both are in the units of the variance, which a panel's scales can be applied to.
        """
        long_run, (sample, tau, _, _) = self.make_long_run(), self._origins(features)
        if variable not in long_run.K:
            return np.zeros(len(tau))
        term = long_run.effects(self._values(), sample)[variable].repeat(np.diff(sample.periods))
        return term if long_run.in_levels else term * tau

    def filter_long_run_bound(self, features: Features, quantile: float) -> FloatArray:
        """Return one end of each row's confidence interval for tau, by the delta method."""
        long_run, sample = self._midas_long_run("A confidence band"), self._origins(features).sample
        return long_run.bound(self._values(), sample, self.cov_params_, float(ndtri(quantile)))

    def filter_scenario(
        self,
        features: Features,
        rows: IntArray,
        horizons: range,
        scenario: Mapping[str, Any],
        known: Mapping[str, FloatArray] | None = None,
    ) -> FloatArray:
        """Do `filter_ahead` from one row, while some MIDAS variables follow a scenario.

        Parameters
        ----------
        features, rows, horizons
            As in `filter_ahead`, with one row and the horizons from 1.
        scenario : dict
            The ``dates`` of those days and the variables' ``lags`` on each, as
            `MidasFeatures.future_lags` gives them.
        known : dict, optional
            As in ``filter_ahead_known``.

        Returns
        -------
        ndarray of shape (1, len(horizons))
        """
        long_run, params = self._midas_long_run("A scenario"), self._values()
        dates, lags = scenario["dates"], scenario["lags"]
        if unused := [name for name in lags if name not in long_run.K]:
            warn(
                f"This {type(self).__name__} has K=0 for {listing(unused)}, so that part of the "
                "scenario does not change its forecast.",
                DataWarning,
            )
        future = {}
        for name, count in long_run.K.items():
            today = features.lags(name, count, rows)
            future[name] = today.repeat(len(horizons), axis=0)
            if name in lags:
                future[name] = self._as_features(features, name, lags[name][:, :count], today[0])
        days, nothing = np.arange(len(horizons)), np.empty(0)
        sample = Sample(nothing, nothing, np.arange(len(days) + 1), future, nothing)
        long_run.warn_if_limited(params, sample, days, lambda day: f"{dates[day]:%Y-%m-%d}")
        tau = long_run.tau(params, sample)
        if known is None:
            forecasts = self.filter_ahead(features, rows, horizons)
        else:
            forecasts = self.filter_ahead_known(features, rows, horizons, known)  # type: ignore[attr-defined]
        # Each shock is divided by its own day's tau, so the forecast of g is the same on any path.
        return forecasts * (tau / tau[0])

    def _midas_long_run(self, service: str) -> LongRun:
        """Return the long run, which must follow from the MIDAS lags alone."""
        long_run = self.make_long_run()
        if not is_shortcut(long_run, "tau", "filter", "forecast"):
            raise CapabilityError(
                f"{service} needs a long-run component that only MIDAS variables move, and that "
                f"of {type(self).__name__} moves with the returns. Use GarchMidasRegressor."
            )
        return long_run

    def _as_features(
        self, features: Features, name: str, lags: FloatArray, today: FloatArray
    ) -> FloatArray:
        """Bring a scenario's lags to the units of the features, whose first day's are `today`."""
        groups = [] if self._scales is None else self._scales["groups"]
        factor = 1.0
        if any(features.blocks[name][0] in group for group, _ in groups):
            # A variable that differs between assets is divided by a scale of each asset's.
            if not lags[0].any():
                raise ValueError(
                    f"All the lags of {name!r} are zero, so its scenario cannot be brought to the "
                    "asset's scale. Fit the model inside PerAsset."
                )
            factor = float(np.linalg.norm(today) / np.linalg.norm(lags[0]))
        if not np.allclose(factor * lags[0], today, rtol=1e-6, atol=1e-9 * np.abs(today).max()):
            raise CapabilityError(
                f"A step after MidasFeatures changes the lags of {name!r}, so a scenario cannot "
                "reach the model. Transform the variable before it goes into MidasFeatures."
            )
        return factor * lags

    def filter_ahead(self, features: Features, rows: IntArray, horizons: range) -> FloatArray:
        """Return the parts' own forecasts, as rows by horizons."""
        origins = self._origins(features, rows)
        if horizons[-1] == 1:
            return (origins.tau * origins.g)[rows, None]
        model, params, steps = self._model(), self._values(), np.array(horizons) - 1
        found = model.long_run.forecast(
            model.short_run, params, origins, steps, model.distribution(params)
        )
        check_finite(found, horizons[-1])
        return found

    def _drift_limit(self) -> float:
        # A skew compounds from day to day, and the one-day likelihood cannot see that.
        return 1.3 if "skew" in self.params_ else super()._drift_limit()

    def _fits_returns(self) -> bool:
        return self._has_returns and getattr(self, "target_", "returns") == "returns"

    def _can_resample(self) -> bool:
        # The short run can be made only after a fit.
        has_second_series = hasattr(self, "params_") and self.make_short_run().measurement_logliks
        return self._fits_returns() and not has_second_series

    @available_if(_fits_returns)
    def innovations(self) -> Distribution:
        """Return the fitted distribution of the standardised returns."""
        return self._model().distribution(self.params_)

    @available_if(lambda self: self._has_returns)
    def simulate_paths(
        self, features: Features, rows: IntArray, shocks: FloatArray
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Simulate the days from each given row on, with the mean variance of `filter_ahead`.

        Parameters
        ----------
        features : Features
            The rows after the warm-up.
        rows : ndarray of int
            The positions of the rows to start from.
        shocks : ndarray of shape (horizon, n_paths)
            Standardised innovations. A model with a second source of noise has one more axis at the
            front.

        Yields
        ------
        returns, variance : ndarray of shape (horizon, n_paths)
            For each row; the first day is the row's own.
        """
        model, origins, mu = self._model(), self._origins(features, rows), self.mean_return()
        shocks = np.ascontiguousarray(shocks, dtype=float)
        paths = model.long_run.simulate(model.short_run, self._values(), origins, shocks)
        return ((errors + mu, variance) for errors, variance in paths)

    @available_if(lambda self: self._has_returns)
    def simulate_totals(
        self, features: Features, rows: IntArray, shocks: FloatArray
    ) -> Iterator[FloatArray]:
        if not is_shortcut(self, "simulate_totals", "simulate_paths"):
            return super().simulate_totals(features, rows, shocks)
        model, origins = self._model(), self._origins(features, rows)
        shocks = np.ascontiguousarray(shocks, dtype=float)
        totals = model.long_run.simulate_totals(model.short_run, self._values(), origins, shocks)
        drift = shocks.shape[-2] * self.mean_return()
        return (total + drift for total in totals) if drift else totals

    @available_if(_can_resample)
    def null_model(
        self, variables: str | Sequence[str] | None, rebuilt: Mapping[str, Any]
    ) -> NullModel:
        """Fit the model without some MIDAS variables, for `bootstrap_lr_test`.

        Parameters
        ----------
        variables : str, list of str or None
            The variables to leave out; None is all.
        rebuilt : dict
            The variables that are made from the returns, from `MidasFeatures.from_returns`.

        Returns
        -------
        null
            It has the data's likelihood-ratio ``statistic``, its ``df``, the ``tested`` variables,
            and ``replicate(rng)``, which gives the statistic of a resampled series, or NaN.
        """
        (training, *others), model = self.training_samples(), self._model()
        if others:
            raise ValueError("The test resamples one asset's returns: pass one, not a panel.")
        search = partial(NestedSearch, max_iter=self.max_iter, tol=self.tol)
        (sample,) = self._read_all(model, [training], self._training_weights())
        return NullModel(model, sample, self.held_, search, variables, rebuilt)

    def describe(self) -> str:
        name = self.make_long_run().describe(self.make_short_run())
        if self.target_ == "proxy":
            return f"{name}; fitted to a variance proxy"
        dist, mean = self.options_["dist"], self.options_["mean"]
        return f"{name}; {_ERRORS.get(dist) or dist.__name__} errors, {mean} mean"

    def statistics(self) -> dict[str, Any]:
        statistics = {"Log-likelihood": self.loglik_, "AIC": self.aic_, "BIC": self.bic_}
        if self.make_short_run().measurement_logliks:
            statistics["Joint log-likelihood"] = self.joint_loglik_
        if (persistence := self.make_short_run().persistence(self._values())) is not None:
            statistics["Persistence"] = persistence
        if self.make_long_run().K:
            statistics["Variance ratio"] = self.variance_ratio_
        return statistics | super().statistics()


def _measure_returns(
    returns: FloatArray, variances: FloatArray, weight: FloatArray | None
) -> dict[str, Any]:
    """Return the standardised returns and their moments, after a fit to a variance proxy."""
    if not len(returns):
        returns, variances = np.zeros(1), np.ones(1)
    z: FloatArray = returns / np.sqrt(variances)
    squares = np.array([z * z, np.minimum(z, 0) ** 2])
    if weight is not None and weight.any():
        weight = weight / weight.mean()
        z, squares = _equal_shares(z, weight), squares * weight
        total = variances @ weight
    else:
        total = variances.sum()
    if len(z) > _MAX_RESIDUALS:
        # Each of many narrow bins keeps its sign and its mean square.
        bins = np.array_split(np.sort(z), _MAX_RESIDUALS)
        z = np.array([math.copysign(math.sqrt(b @ b / len(b)), b[0]) for b in bins])
    return {
        "residuals_": z,
        # Both are of all squares, then of the negative returns': plain, and weighted by h.
        "residual_moments_": squares.mean(axis=1).tolist(),
        "error_shares_": (squares @ variances / total).tolist(),
    }


def _equal_shares(z: FloatArray, weight: FloatArray) -> FloatArray:
    """Cut the sorted values into bins of equal weight. Each keeps its sign and its mean square."""
    order = np.argsort(z)
    order = order[weight[order] > 0]
    z, weight = z[order], weight[order]
    mass, moment = np.append(0, weight.cumsum()), np.append(0, (weight * z * z).cumsum())
    edges = np.linspace(0, mass[-1], len(z) + 1)
    squares = np.diff(np.interp(edges, mass, moment)) / edges[1]
    middles = np.searchsorted(mass, edges[:-1] + edges[1] / 2) - 1
    return np.copysign(np.sqrt(np.maximum(squares, 0)), z[middles])
