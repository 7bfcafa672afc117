"""Value-at-Risk by historical simulation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skmidas._data.dataset import Dataset
from skmidas._data.features import Sample
from skmidas._utils.findings import muted, warn
from skmidas._utils.losses import ROUNDING, outward
from skmidas._utils.tails import percents
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_int
from skmidas.base import BaseQuantile, Features
from skmidas.exceptions import SmallSampleWarning

# The number of returns that are compared with their quantile at a time, which bounds the memory.
_BATCH = 1_000_000


class HistoricalQuantile(BaseQuantile):
    """Historical simulation: the quantile of the most recent returns.

    This is the Value-at-Risk that most banks use, and a natural benchmark for other models. The
    forecast is the linearly interpolated quantile of the last `window` returns. The expected
    shortfall is the mean of those returns that are at or beyond the quantile.

    Parameters
    ----------
    quantile : float or list of float, default=0.05
        The quantile of the return to forecast, in either tail. A list gives a column for each
        level.
    window : int, default=250
        The number of past returns to use. The first `window` rows of each series are warm-up. If
        the training data is shorter than that, you get a warning, and the forecasts use the
        returns that there are until the window is full.

    Attributes
    ----------
    window_ : int
        The window at the time of the fit.
    min_window_ : int
        The fewest returns that a forecast is made from. It equals `window_` unless the training
        data was too short to fill the window.

    Notes
    -----
    Nothing is estimated, and no feature other than the return is used. In a panel, each asset's
    forecast comes from its own returns alone. Inside `MultiDayRegressor`, the model takes the
    quantile of the last `window` overlapping totals that have ended.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures, forecast
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), HistoricalQuantile(0.01)).fit(y, y)
    >>> print(f"{forecast(model).item():.2f} {y.tail(250).quantile(0.01):.2f}")
    -3.32 -3.32
    """

    _fits_levels_together = True

    def __init__(self, quantile: float | Sequence[float] = 0.05, *, window: int = 250) -> None:
        self.quantile = quantile
        self.window = window

    def _fit_samples(self, samples: list[Sample], data: Dataset) -> None:
        self.window_ = check_int("window", self.window, 2)
        features, _ = max(samples, key=lambda sample: len(sample[1]))
        n_totals = len(features) - self._first_total(features) - (self.days_ - 1)
        self.min_window_ = max(min(self.window_, n_totals), 1)
        # The window decides how reliable a forecast is, and the number of training rows does not.
        with muted(SmallSampleWarning):
            super()._fit_samples(samples, data)
        tail = np.min(np.minimum(self.quantile_, 1 - self.quantile_))
        if (n_usable := n_totals + self.days_) < self.window_:
            warn(
                f"The {n_usable} usable rows do not fill window={self.window_}, so the first "
                "forecasts use fewer returns. Pass more rows, or lower window.",
                SmallSampleWarning,
            )
        elif self.window_ * tail < 1 - 1e-9:
            warn(
                f"A window of {self.window_} returns is too short for a tail of {percents(tail)}, "
                f"so the VaR will be hit too often. Raise window to at least {1 / tail:.0f}.",
                SmallSampleWarning,
            )

    def warm_up(self, features: Features) -> int:
        return self._first_total(features) + self.min_window_ - 1

    def _first_total(self, features: Features) -> int:
        """Find the first row that knows a whole total, which for one day is a single return."""
        return features.first_complete([features.return_name], midas=False) + self.days_ - 1

    def estimate(
        self, features: Features, y: FloatArray, sample_weight: ArrayLike | None = None
    ) -> None:
        """Do nothing, since the model has no parameters that weights could change."""

    def estimate_totals(
        self,
        features: Features,
        totals: FloatArray,
        days: int,
        sample_weight: ArrayLike | None = None,
    ) -> None:
        """Do nothing, since the model has no parameters that weights could change."""

    def estimate_pooled(
        self, samples: Sequence[Sample], sample_weight: ArrayLike | None = None
    ) -> None:
        """Do nothing, since the model has no parameters that weights could change."""

    def _rescale(self, features: Features) -> tuple[Features, FloatArray]:
        # A new asset's scale changes from day to day, which would reweight the returns in its
        # window. So only the level on warm-up rows is scaled.
        sizes = super()._rescale(features)[1]
        is_forecast = np.arange(len(features)) >= self.past_warm_up(features).start
        return features, np.where(is_forecast & ~np.isnan(sizes), 1.0, sizes)

    def filter(self, features: Features) -> FloatArray:
        rolling = pd.Series(self._past_totals(features)).rolling(self.window_, min_periods=1)
        columns = [rolling.quantile(level) for level in np.ravel(self.quantile_)]
        quantiles = np.column_stack(columns)[self.window_ - 1 :]
        return quantiles.reshape(len(features), *np.shape(self.quantile_))

    def filter_shortfall(self, features: Features) -> FloatArray:
        quantiles = self.filter(features).reshape(len(features), -1)
        all_windows = np.lib.stride_tricks.sliding_window_view(
            self._past_totals(features), self.window_
        )
        shortfalls, batch = np.empty_like(quantiles), max(_BATCH // self.window_, 1)
        for start in range(0, len(features), batch):
            rows = slice(start, start + batch)
            for column, level in enumerate(np.ravel(self.quantile_)):
                windows, edge = all_windows[rows], quantiles[rows, column, None]
                # A return that is the quantile itself must count, however that was rounded.
                in_tail = outward(level) * (windows - edge) >= -ROUNDING * np.abs(edge)
                shortfalls[rows, column] = windows.mean(axis=1, where=in_tail)
        return shortfalls.reshape(len(features), *np.shape(self.quantile_))

    def _past_totals(self, features: Features) -> FloatArray:
        """Return the totals in the first row's window, then the one that each later row adds."""
        recent = features.recent(self.window_ + self.days_ - 1)
        returns = np.append(recent[0], recent[1:, -1])
        return np.convolve(returns, np.ones(self.days_), "valid")

    def last_state(self, features: Features) -> FloatArray | None:
        """Return an empty state for `update`, if the warm-up covers the whole window."""
        return np.empty(0) if self.min_window_ == self.window_ else None

    def describe(self) -> str:
        levels = percents(self.quantile_)
        return f"Historical simulation of the {levels} quantile, window of {self.window_} days"
