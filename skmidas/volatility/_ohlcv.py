"""The regression of the variance on the signals of `OhlcvFeatures`."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from skmidas._data.features import Sample
from skmidas._data.schema import LOG_BASE
from skmidas._data.totals import check_days, check_enough_rows, period_totals
from skmidas._optimize.ridge import RidgeFit, combine, fit_ridge, long_run_errors
from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_float
from skmidas.base import BaseVolatility, Features
from skmidas.exceptions import SmallSampleWarning, TargetMismatchError

# The ridge on the mean loss, by the days in a period, for a panel with this many rows or more.
_PENALTIES, _MANY_ROWS = {1: 0.03, 5: 0.05, 22: 0.2}, 250_000
_EVENT_PENALTY, _FEWEST_EVENTS = 0.003, 4
# No outcome counts for more than this many times the squared base.
_LARGEST_OUTCOME = 200
# No signal counts for more than this many standard deviations.
_LARGEST_SIGNAL = 12


class OhlcvRegressor(BaseVolatility):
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
    """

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

    def estimate(self, features: Features, y: FloatArray) -> None:
        self.estimate_pooled([(features, y)])

    def estimate_totals(self, features: Features, totals: FloatArray, days: int) -> None:
        """Fit the same regression to the totals of `days` days."""
        self.estimate_pooled([(features, totals)])

    def estimate_pooled(self, samples: Sequence[Sample]) -> None:
        """Minimise QLIKE over the rows of all samples, each a pair of features and y."""
        samples = self._with_totals(samples)
        positions = samples[0][0].columns.ohlcv

        def stacked(position: int) -> FloatArray:
            return np.concatenate([features.values[:, position] for features, _ in samples])

        base = stacked(samples[0][0].signals[LOG_BASE])
        totals = np.concatenate([y for _, y in samples])
        outcomes = np.minimum(totals / self.period_ / np.exp(2 * base), _LARGEST_OUTCOME)
        if not outcomes.any():
            raise ValueError("y is zero on all rows past the warm-up: there is nothing to model.")
        dates = np.concatenate([features.ordinals for features, _ in samples])

        self.signal_scales_: dict[str, tuple[float, float]] = {}
        design = np.empty((len(totals), len(positions)), order="F")
        for name, position in positions.items():
            values = stacked(position)
            if not name.startswith("event") and (spread := values.std()) > 1e-9:
                self.signal_scales_[name] = float(values.mean()), float(spread)
                design[:, len(self.signal_scales_) - 1] = self._standardise(name, values)
        names, design = ["intercept", *self.signal_scales_], design[:, : len(self.signal_scales_)]
        penalty = np.interp(self.period_, list(_PENALTIES), list(_PENALTIES.values()))
        penalty *= self.penalty * np.sqrt(max(1, _MANY_ROWS / len(totals)))
        estimates, errors, _ = self._regress(design, outcomes, dates, penalty)

        if "event" in positions:
            rows = np.flatnonzero(stacked(positions["event_known"]))
            event = stacked(positions["event"])[rows]
            if self._has_enough(event):
                self.signal_scales_["event"] = float(event.mean()), float(event.std())
                others = combine(design[rows], estimates * [not _is_cycle(name) for name in names])
                event = self._standardise("event", event)[:, None]
                fit = self._regress(
                    event, outcomes[rows] / np.exp(others), dates[rows], _EVENT_PENALTY
                )
                names += ["event_intercept", "event"]
                estimates, errors = np.append(estimates, fit[0]), np.append(errors, fit[1])
        self.params_ = pd.Series(estimates, pd.Index(names, dtype=object))
        self.std_errors_ = pd.Series(errors, self.params_.index)

    def _with_totals(self, samples: Sequence[Sample]) -> list[Sample]:
        """Return the rows whose period is complete, with its total variance in place of y."""
        if self.days_ > 1:
            return list(samples)
        days = self.period_
        check_enough_rows(days, max(len(y) for _, y in samples), "training rows past the warm-up")
        return [
            (features.take(slice(n_rows)), period_totals(self.proxy(y), days)[:n_rows])
            for features, y in samples
            if (n_rows := len(y) - days + 1) > 0
        ]

    def _has_enough(self, event: FloatArray) -> bool:
        # Each release shows on the rows whose period holds its day or the next.
        n_events = np.count_nonzero(event) // (self.period_ + 1)
        if n_events < _FEWEST_EVENTS:
            warn(
                f"Only about {n_events} of the dates in events fall in the training rows, which "
                "is too few to learn their effect, so they are not used. Add the dates of past "
                "releases.",
                SmallSampleWarning,
            )
        return bool(n_events >= _FEWEST_EVENTS and event.std() > 0)

    def _regress(
        self, design: FloatArray, outcomes: FloatArray, dates: IntArray, penalty: float
    ) -> RidgeFit:
        def qlike(fitted: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
            surprises = outcomes * np.exp(-fitted)
            return fitted + surprises, 1 - surprises, surprises

        penalties = np.full(design.shape[1], penalty * len(outcomes))
        errors = partial(long_run_errors, dates=dates, days=self.period_)
        return fit_ridge(design, qlike, penalties, np.log(outcomes.mean()), errors)

    def _standardise(self, name: str, values: FloatArray) -> FloatArray:
        mean, spread = self.signal_scales_[name]
        return np.clip((values - mean) / spread, -_LARGEST_SIGNAL, _LARGEST_SIGNAL)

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

    def describe(self) -> str:
        period = f"; periods of {self.period_} days" if self.period_ > 1 else ""
        return f"Regression on {len(self.signal_scales_)} signals from daily bars{period}"


def _is_cycle(signal: str) -> bool:
    return signal.startswith("cycle")
