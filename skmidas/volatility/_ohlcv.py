"""The regression of the variance on the signals of `OhlcvFeatures`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from skmidas._core.pooling import PooledTotalsMixin
from skmidas._data.features import Sample
from skmidas._data.schema import LOG_BASE
from skmidas._data.totals import check_days, period_totals
from skmidas._optimize.ridge import RidgeFit, combine, fit_ridge
from skmidas._utils.covariance import StoredCovarianceMixin
from skmidas._utils.findings import warn
from skmidas._utils.typing import BoolArray, FloatArray, IntArray
from skmidas._utils.validation import check_float
from skmidas._utils.weights import Weights, effective_rows, weighted_mean
from skmidas.base import BaseVolatility, Features
from skmidas.exceptions import SmallSampleWarning, TargetMismatchError

# The ridge on the mean loss, by the days in a period, for a panel with this many rows or more.
_PENALTIES, _MANY_ROWS = {1: 0.03, 5: 0.05, 22: 0.2}, 250_000
_EVENT_PENALTY, _FEWEST_EVENTS = 0.003, 4
# No outcome counts for more than this many times the squared base.
_LARGEST_OUTCOME = 200
# No signal counts for more than this many standard deviations.
_LARGEST_SIGNAL = 12
# A signal with a smaller standard deviation is constant.
_CONSTANT = 1e-9


class _Rows(NamedTuple):
    """The rows of one regression, from all the assets."""

    outcomes: FloatArray  # the period's mean squared return, over the squared base
    dates: IntArray
    weight: FloatArray

    def take(self, rows: BoolArray) -> "_Rows":
        return _Rows(self.outcomes[rows], self.dates[rows], self.weight[rows])


class OhlcvRegressor(PooledTotalsMixin, StoredCovarianceMixin, BaseVolatility):
    """The variance of the returns, from the signals of `OhlcvFeatures`.

    This is the last step of ``variance_model(ohlcv=True)``. The log of the forecast is twice
    ``log_base`` plus a linear function of the signals. The fit minimises QLIKE with a ridge
    penalty, and all assets share the coefficients.

    On the rows that announced events cover, the signal ``event`` replaces those of the earnings
    cycle. Its coefficient and an intercept are fitted afterwards, on those rows alone.

    Parameters
    ----------
    period : int, default=1
        The forecast is the mean daily variance of this many days. A Value-at-Risk model over
        several days needs that. `MultiDayRegressor` sets the period itself.
    penalty : float, default=1.0
        A factor on the usual ridge penalty, which is larger for long periods and few rows.

    Attributes
    ----------
    params_ : Series
        ``intercept``, then the change in the log variance for one standard deviation of each
        signal. Signals that are constant in training are left out. With events, it ends with
        ``event_intercept`` and ``event``.
    std_errors_ : Series
        Sandwich standard errors of the penalised estimates; for several days, Newey and West's.
    cov_params_ : DataFrame
        The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared.
    """

    _skips_bad_days = True
    _takes_pairs = True

    def __init__(self, period: int = 1, *, penalty: float = 1.0) -> None:
        self.period = period
        self.penalty = penalty

    def prepare(self, features: Features, y: FloatArray) -> None:
        check_float("penalty", self.penalty, 0)
        self.period_ = self.days_ if self.days_ > 1 else check_days(self.period)
        if LOG_BASE not in features.signals or not features.columns.ohlcv:
            raise ValueError("This model needs the columns of OhlcvFeatures: put that step first.")
        try:
            super().prepare(features, y)
        except TargetMismatchError as error:
            raise TargetMismatchError(
                "y is not the percent log returns of the bars in X. Use y = log_returns(X), which "
                "reads the adjusted close if there is one, and do not shift it."
            ) from error

    def estimate_pooled(self, samples: Sequence[Sample], sample_weight: Weights = None) -> None:
        """Minimise QLIKE over the rows of all samples, each a pair of features and y."""
        columns = samples[0][0].columns
        rows, column = self._stack(samples, sample_weight)
        self.signal_scales_: dict[str, tuple[float, float]] = {}
        design = np.empty((len(rows.outcomes), len(columns.ohlcv)), order="F")
        for name, position in columns.ohlcv.items():
            values = column(position)
            if not name.startswith("event") and self._measure(name, values, rows.weight):
                self._standardise(name, values, out=design[:, len(self.signal_scales_) - 1])
        names, design = ["intercept", *self.signal_scales_], design[:, : len(self.signal_scales_)]
        penalty = np.interp(self.period_, list(_PENALTIES), list(_PENALTIES.values()))
        penalty *= self.penalty * np.sqrt(max(1, _MANY_ROWS / effective_rows(rows.weight)))
        estimates, covariance, _ = self._regress(design, rows, penalty)

        if "event" in columns.ohlcv:
            covered = column(columns.ohlcv["event_known"]) == 1
            event, rows = column(columns.ohlcv["event"])[covered], rows.take(covered)
            if self._has_enough(event) and self._measure("event", event, rows.weight):
                others = combine(design[covered], estimates * [not _is_cycle(n) for n in names])
                rows = rows._replace(outcomes=rows.outcomes / np.exp(others))
                fit = self._regress(
                    self._standardise("event", event)[:, None], rows, _EVENT_PENALTY
                )
                names += ["event_intercept", "event"]
                estimates = np.append(estimates, fit.estimates)
                # These come from a second regression, whose covariance with the first is unknown.
                cross = np.full((len(covariance), 2), np.nan)
                covariance = np.block([[covariance, cross], [cross.T, fit.covariance]])
        self.params_ = pd.Series(estimates, pd.Index(names, dtype=object))
        self._store_covariance(covariance)

    def _stack(
        self, samples: Sequence[Sample], weights: Weights
    ) -> tuple[_Rows, Callable[[int], FloatArray]]:
        """Return the rows in the fit, and a function that gives a column of their features."""
        totals = np.concatenate([self._totals(y) for _, y in samples])
        weight = np.ones(len(totals)) if weights is None else np.concatenate(weights)
        used = ~np.isnan(totals) & (weight > 0)
        if not totals[used].any():
            raise ValueError(
                f"No period of {self.period_} days past the warm-up has a return other than zero: "
                "there is nothing to model. Pass more rows."
            )
        chosen = slice(None) if used.all() else used

        def column(position: int) -> FloatArray:
            return np.concatenate([features.values[:, position] for features, _ in samples])[chosen]

        base = column(samples[0][0].signals[LOG_BASE])
        outcomes = np.minimum(totals[chosen] / self.period_ / np.exp(2 * base), _LARGEST_OUTCOME)
        dates = np.concatenate([features.ordinals for features, _ in samples])
        return _Rows(outcomes, dates[chosen], weight[chosen]), column

    def _totals(self, y: FloatArray) -> FloatArray:
        """Return the total variance of each row's period; NaN if the period has not ended."""
        return y if self.days_ > 1 else period_totals(self.proxy(y), self.period_)

    def _has_enough(self, event: FloatArray) -> bool:
        # Each release shows on the rows whose period holds its day or the next.
        n_events = int(np.count_nonzero(event)) // (self.period_ + 1)
        if n_events < _FEWEST_EVENTS:
            warn(
                f"Only about {n_events} of the dates in events fall in the training rows, which "
                "is too few to learn their effect, so they are not used. Add the dates of past "
                "releases.",
                SmallSampleWarning,
            )
        return n_events >= _FEWEST_EVENTS

    def _regress(self, design: FloatArray, rows: _Rows, penalty: float) -> RidgeFit:
        outcomes, dates, weight = rows

        def qlike(fitted: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
            surprises = weight * outcomes * np.exp(-fitted)
            return weight * fitted + surprises, weight - surprises, surprises

        penalties = np.full(design.shape[1], penalty * weight.sum())
        intercept = np.log(weighted_mean(outcomes, weight))
        return fit_ridge(design, qlike, penalties, intercept, dates, self.period_)

    def _measure(self, name: str, values: FloatArray, weight: FloatArray) -> bool:
        """Store a signal's mean and standard deviation. Return False if it is constant."""
        mean = weighted_mean(values, weight)
        deviations = values - mean
        spread = float(np.sqrt(weighted_mean(np.square(deviations, out=deviations), weight)))
        if spread > _CONSTANT:
            self.signal_scales_[name] = mean, spread
        return spread > _CONSTANT

    def _standardise(
        self, name: str, values: FloatArray, out: FloatArray | None = None
    ) -> FloatArray:
        mean, spread = self.signal_scales_[name]
        scores = np.subtract(values, mean, out=out)
        scores /= spread
        return scores.clip(-_LARGEST_SIGNAL, _LARGEST_SIGNAL, out=scores)

    def filter(self, features: Features) -> FloatArray:
        params, positions = self.params_.to_dict(), features.columns.ohlcv
        terms = {
            name: params[name] * self._standardise(name, features.values[:, positions[name]])
            for name in self.signal_scales_
        }
        event = terms.pop("event", None)
        news = sum(term for name, term in terms.items() if _is_cycle(name))
        if event is not None:
            covered = features.values[:, positions["event_known"]] == 1
            news = np.where(covered, params["event_intercept"] + event, news)
        others = sum(term for name, term in terms.items() if not _is_cycle(name))
        logs = 2 * features.yesterday(LOG_BASE) + params["intercept"] + others + news
        return self.days_ * np.exp(logs)

    def filter_totals(self, features: Features, rows: IntArray, days: int) -> FloatArray:
        """Sum, from each of some rows, the forecasts of `days` days."""
        if days == self.period_:
            return days * self.filter(features)[rows]
        return super().filter_totals(features, rows, days)

    def last_state(self, features: Features) -> FloatArray:
        """Return an empty state for `update`, since a forecast reads only its own row."""
        return np.empty(0)

    def describe(self) -> str:
        period = f"; periods of {self.period_} days" if self.period_ > 1 else ""
        return f"Regression on {len(self.signal_scales_)} signals from daily bars{period}"


def _is_cycle(signal: str) -> bool:
    return signal.startswith("cycle")
