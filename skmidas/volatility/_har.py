"""Corsi's heterogeneous autoregression."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
from scipy.special import ndtri

from skmidas._checks.measures import find_realized, read_realized
from skmidas._checks.outliers import explain_zero_measure
from skmidas._data.table import first_valid
from skmidas._data.updates import from_training_rows
from skmidas._utils.findings import warn
from skmidas._utils.memo import once_per_call
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import MAX_LAGS, check_cells, check_int, check_option
from skmidas._utils.weights import (
    Weights,
    weighted_mean,
    weighted_sum,
)
from skmidas.base import Features
from skmidas.exceptions import ForecastWarning, SmallSampleWarning
from skmidas.volatility._extrapolation import check_finite
from skmidas.volatility._har_family import Design, HarFamily, Samples

# Rows times lags that an iterated forecast holds at once.
_BLOCK = 2_000_000
# The log form's paths from each row, and from the one typical row that corrects their error.
_FEW_PATHS, _MANY_PATHS = 64, 2**14
# A day's draws are made uncorrelated with those of this many days before; under _FEW_PATHS / 2.
_UNCORRELATED_DAYS = 24


class HarRegressor(HarFamily):
    """HAR: a regression of a realized measure on its means over the last day, week and month.

    The model is fitted by least squares. For later days, it feeds its own forecasts back in or,
    with ``log=True``, averages over a fixed set of simulated paths. With ``exog``, whose future
    values are unknown, it fits a separate regression for each horizon. MIDAS variables are used
    only if ``exog`` names them. A forecast that would not be positive is raised to the smallest
    positive training value, with a warning.

    Parameters
    ----------
    lags : sequence of int, default=(1, 5, 22)
        The numbers of past days to average over.
    realized : str, optional
        The column of the original data that holds ``y``. By default it is the column whose lag
        matches ``y``.
    log : bool, default=False
        Whether to regress ``log y`` on the logs of those means. The forecasts are then multiplied
        by ``exp(s**2 / 2)``, where ``s**2`` is the residual variance.
    exog : str or list of str, optional
        Further predictors, each with a coefficient ``z[name]``. For a column of the original data,
        the model uses yesterday's value, or the same day's if the column is ``known``. For a MIDAS
        variable, it uses the mean of the lags. They are not transformed, even with ``log=True``.

    Attributes
    ----------
    params_ : Series
        ``intercept``, then ``beta1``, ``beta5`` and ``beta22``, named after ``lags``; then each
        ``z[name]``.
    std_errors_ : Series
        White's heteroskedasticity-robust standard errors. For totals, they are Newey and West's.
    cov_params_ : DataFrame
        The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared.
    loglik_, aic_, bic_ : float
        The log-likelihood and the information criteria, assuming normal errors. They refer to ``y``
        itself, even with ``log=True``.
    residual_variance_ : float
        The mean squared residual.
    n_obs_ : int
        The number of rows in the fit.
    converged_, n_iter_, variance_ratio_
        True, 1 and 0. They let you put this model in one table with `GarchMidasRegressor`.
    realized_ : str
        The column that holds the realized measure.

    References
    ----------
    Corsi, F. (2009). A simple approximate long-memory model of realized volatility. *Journal of
    Financial Econometrics* 7, 174-196.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> daily = load_sp500().daily
    >>> model = make_pipeline(MidasFeatures(K=0), HarRegressor(log=True))
    >>> model.fit(daily, daily["range_var"])[-1].params_.index.tolist()
    ['intercept', 'beta1', 'beta5', 'beta22']
    """

    def __init__(
        self,
        lags: Sequence[int] = (1, 5, 22),
        *,
        realized: str | None = None,
        log: bool = False,
        exog: str | list[str] | None = None,
    ) -> None:
        self.lags = lags
        self.realized = realized
        self.log = log
        self.exog = exog

    def prepare(self, features: Features, y: FloatArray) -> None:
        check_option("log", self.log, (True, False))
        lags = [check_int("lags", lag, 1, MAX_LAGS) for lag in np.ravel(self.lags).tolist()]
        if not lags or len(set(lags)) < len(lags):
            raise ValueError(f"lags must be distinct numbers of days; got {self.lags!r}.")
        check_cells(len(features), len(lags))
        self.target_, self.realized_ = "proxy", find_realized(self.realized, features, y)
        self._resolve_exog(features)
        self.log_, self.windows_ = bool(self.log), lags
        n_known = len(features) - first_valid(features.yesterday(self.realized_))
        if max(lags) >= n_known > 1:
            self.windows_ = [min(lag, n_known // 2) for lag in lags]
            warn(
                f"{n_known} rows are too few for lags={self.lags!r}; using {self.windows_}.",
                SmallSampleWarning,
            )

    def _explain_unusable(self, features: Features, y: FloatArray) -> str | None:
        reason = super()._explain_unusable(features, y)
        return reason or (explain_zero_measure(y) if self.log else None)

    def warm_up(self, features: Features) -> int:
        first = features.first_complete([self.realized_], midas=False)
        return max(first + max(self.windows_) - 1, self._exog_warm_up(features))

    def _recent(self, features: Features) -> FloatArray:
        """Return the values before each row, the oldest first."""
        whole, longest = features.whole, max(self.windows_)
        first = features.start - longest + 1
        lagged = read_realized(whole, self.realized_)[first:]
        if self.log_ and features.named:
            _check_positive(lagged, whole, first - 1)
        return np.lib.stride_tricks.sliding_window_view(lagged, longest)

    def _means(self, recent: FloatArray) -> FloatArray:
        means = np.column_stack([recent[:, -window:].mean(axis=1) for window in self.windows_])
        # Only an unnamed array, whose zeros are returns and not measures, has any left.
        return np.log(np.where(means > 0, means, self.floor_)) if self.log_ else means

    def _solve(self, design: Design) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the least-squares estimates, the residuals, and each row's weight in the first."""
        regressors = np.column_stack([np.ones(len(design.y)), design.regressors])
        target = np.log(design.y) if self.log_ else design.y
        # Columns of like size, or the measure's units would decide what counts as collinear.
        scale = np.abs(regressors).mean(axis=0)
        scale[scale == 0] = 1
        roots = np.ones(len(target)) if design.weight is None else np.sqrt(design.weight)
        solver = (
            np.linalg.pinv(regressors / scale * roots[:, None], rcond=1e-12)
            / scale[:, None]
            * roots
        )
        coefficients = solver @ target
        return design.to_units @ coefficients, target - regressors @ coefficients, solver.T

    def estimate_pooled(self, samples: Samples, sample_weight: Weights = None) -> None:
        """Fit one regression to all the samples, each of which is a pair of features and y."""
        seen = [y for _, y in samples]
        if self.days_ == 1:
            seen += [each.whole.yesterday(self.realized_) for each, _ in samples if each.named]
        values = np.concatenate(seen)
        if not (values > 0).any():
            raise ValueError("y is zero on all rows past the warm-up: there is nothing to model.")
        self.floor_ = float(values[values > 0].min())
        for features, y in samples if self.log_ else ():
            _check_positive(y, features, 0)
        self._note_exog(samples)
        design = self._stack(
            samples, [self._means(self._recent(each)) for each, _ in samples], sample_weight
        )
        estimates, residuals, weights = self._solve(design)
        covariance = design.covariance(weights * residuals[:, None], self.days_)
        self._store([f"beta{lag}" for lag in np.ravel(self.lags)], estimates, covariance)
        self.residual_variance_ = weighted_mean(residuals**2, design.weight)
        n, k = len(residuals), len(estimates) - len(self.held_) + 1
        with np.errstate(divide="ignore"):
            self.loglik_ = float(-n / 2 * (np.log(2 * np.pi * self.residual_variance_) + 1))
        self.loglik_ -= weighted_sum(np.log(design.y), design.weight) if self.log_ else 0.0
        self.aic_ = -2 * self.loglik_ + 2 * k
        self.bic_ = -2 * self.loglik_ + float(np.log(n)) * k
        self.converged_, self.n_iter_, self.variance_ratio_ = True, 1, 0.0

    def _regression(self, recent: FloatArray) -> FloatArray:
        design = np.column_stack([np.ones(len(recent)), self._means(recent)])
        return (design * self.params_.to_numpy()).sum(axis=1)

    def _direct(
        self, features: Features, rows: IntArray, horizons: range, known: Mapping[str, FloatArray]
    ) -> FloatArray:
        if horizons[-1] > 1:
            self._check_direct(horizons[-1])
        means, forecasts = self._means(self._recent(features))[rows], []
        for horizon in horizons:
            fit, variance = self.params_.to_numpy(), self.residual_variance_
            given = self._given(known, horizon)
            if horizon > 1:
                fit, variance = self._fit_ahead(horizon, tuple(given))
            fitted = self._fitted(fit, means, features, rows, given, self.log_)
            forecasts.append(np.exp(fitted + variance / 2) if self.log_ else fitted)
        return self._floor(np.column_stack(forecasts))

    @from_training_rows
    @once_per_call
    def _fit_ahead(self, horizon: int, given: tuple[str, ...]) -> tuple[FloatArray, float]:
        samples = self.training_samples()
        means = [self._means(self._recent(features)) for features, _ in samples]
        design = self._stack(samples, means, self._training_weights(), horizon, given)
        fit, residuals, _ = self._solve(design)
        return fit, weighted_mean(residuals**2, design.weight)

    def _iterate(self, recent: FloatArray) -> Iterator[FloatArray]:
        """Yield the linear form's forecasts day by day, each fed back as if it had happened."""
        while True:
            forecast = self._regression(recent)
            yield forecast
            recent = np.column_stack([recent[:, 1:], forecast])

    def _simulate(self, recent: FloatArray, n_paths: int) -> Iterator[FloatArray]:
        """Yield the log form's means day by day, over paths whose errors are the same for all."""
        intercept, *betas = self.params_
        intercept -= np.log(self.windows_) @ betas
        days = deque(recent.T[:, :, None], maxlen=recent.shape[1])
        sums = [recent[:, -window:].sum(axis=1, keepdims=True) for window in self.windows_]
        medians = np.exp(self._regression(recent))[:, None]
        for errors in _normal_draws(n_paths):
            # The last day's error has a known mean, so it is not drawn.
            yield medians.mean(axis=1) * np.exp(self.residual_variance_ / 2)
            day = medians * np.exp(np.sqrt(self.residual_variance_) * errors)
            sums = [
                day if window == 1 else total - days[-window] + day
                for window, total in zip(self.windows_, sums, strict=True)
            ]
            days.append(day)
            logs = (beta * np.log(total) for beta, total in zip(betas, sums, strict=True))
            medians = np.exp(sum(logs, intercept))

    def filter_ahead(self, features: Features, rows: IntArray, horizons: range) -> FloatArray:
        """Return the conditional means, as rows by horizons."""
        if self.exog_ or self.days_ > 1:
            return self._direct(features, rows, horizons, {})

        def pick(days: Iterator[FloatArray]) -> FloatArray:
            return np.column_stack(list(islice(days, horizons[0] - 1, horizons[-1])))

        recent = self._recent(features)[rows]
        simulated = self.log_ and horizons[-1] > 1
        step = max(_BLOCK // recent.shape[1] // (2 * _FEW_PATHS if simulated else 1), 1)
        blocks = [recent[row : row + step] for row in range(0, len(recent), step)]
        with np.errstate(all="ignore"):
            forecasts = np.concatenate(
                [
                    pick(self._simulate(b, _FEW_PATHS) if self.log_ else self._iterate(b))
                    for b in blocks
                ]
            )
            if simulated:
                # A control variate: the few paths err by nearly the same factor from any row.
                typical = np.full_like(recent[:1], self.level_)
                many, few = (pick(self._simulate(typical, n)) for n in (_MANY_PATHS, _FEW_PATHS))
                forecasts *= many / few
        check_finite(forecasts, horizons[-1])
        return self._floor(forecasts)

    def _floor(self, forecasts: FloatArray) -> FloatArray:
        if count := np.count_nonzero(forecasts <= 0):
            warn(
                f"{count} HAR forecasts were not positive, and were raised to the smallest "
                f"training value, {self.floor_:.3g}. Use log=True to keep all forecasts positive.",
                ForecastWarning,
            )
        return np.where(forecasts > 0, forecasts, self.floor_)

    def last_state(self, features: Features) -> FloatArray:
        """Return an empty state for `update`, since a forecast reads only the last few rows."""
        return np.empty(0)

    def describe(self) -> str:
        days = ", ".join(map(str, self.windows_))
        name = f"{'Log-' * self.log_}HAR of {self.realized_}"
        return f"{name}; means over {days} days{self._describe_terms()}"

    def statistics(self) -> dict[str, Any]:
        statistics = {"Log-likelihood": self.loglik_, "AIC": self.aic_, "BIC": self.bic_}
        return statistics | super().statistics()


def _normal_draws(n: int) -> Iterator[FloatArray]:
    """Yield each day's n normal draws, with exact means, variances and recent correlations."""
    half = ndtri((np.arange(n // 2) + 0.5) / n)
    # RandomState's stream is frozen, so forecasts are the same under every release of numpy.
    rng = np.random.RandomState(0)
    earlier: deque[FloatArray] = deque(maxlen=_UNCORRELATED_DAYS)
    while True:
        draws = rng.permutation(half) * rng.choice([-1, 1], len(half))
        for other in earlier:
            draws -= other * np.mean(other * draws)
        draws /= np.sqrt(np.mean(draws**2))
        earlier.append(draws)
        yield np.concatenate([draws, -draws])


def _check_positive(values: FloatArray, rows: Features, first_row: int) -> None:
    if len(zeros := np.flatnonzero(values == 0)):
        raise ValueError(
            f"The measure is zero at {rows.label(max(first_row + zeros[0], 0))}, and log=True "
            "needs it positive. Drop that day, or use log=False."
        )
