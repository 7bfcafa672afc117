"""Value-at-Risk from a model of the variance, with a multiplier that moves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr
from sklearn.base import BaseEstimator

from skmidas._checks.measures import has_market, read_market
from skmidas._data.labels import frame_of
from skmidas._optimize.ridge import combine, fit_ridge
from skmidas._utils.carry import Carry
from skmidas._utils.covariance import StoredCovarianceMixin
from skmidas._utils.losses import find_hits
from skmidas._utils.quantiles import weighted_quantile
from skmidas._utils.signals import LARGE_SHOCK, day_before, soften, trend_signals
from skmidas._utils.tails import percents
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_float, check_option
from skmidas._utils.weights import (
    Weights,
    counted,
    effective_rows,
    join_weights,
    select,
    weighted_mean,
)
from skmidas.base import Features
from skmidas.quantile._scaled import BaseScaledQuantile, Samples
from skmidas.quantile._scaling import (
    describe_volatility,
    fit_volatility,
    volatility_path,
    volatility_warm_up,
)

# The weight of each running mean of the squared shocks, by span. The rest stays on their
# training mean.
_TRACKING = {20: 0.25, 250: 0.6}
# The slope on the market's return starts as if this many days had shown none.
_NEWS_PENALTY = 100.0
# The volatility model's mean return, and its sigma on each row.
_Path = tuple[float, FloatArray]


class CalibratedQuantile(StoredCovarianceMixin, BaseScaledQuantile):
    """Value-at-Risk from a variance model, corrected for that model's past errors.

    `VolatilityQuantile` multiplies the forecast volatility, sigma, by a constant. This model makes
    two corrections:

    1. Sigma is adjusted to the size of the standardised returns of the last month and year. This
       matters because a realized variance leaves out the night, whose share of the variance changes
       over the years.
    2. The multiplier is a ridge quantile regression of the scaled return on ``log_sigma`` and on
       the trends and sizes of past scaled returns, named as in `LeverageHarRegressor`. Its
       pinball loss is smoothed by a normal kernel, ``n_obs_ ** -0.2`` standard deviations wide.

    Training days that look like a bad price get a warning, and the fit skips their values.

    Parameters
    ----------
    volatility : regressor, optional
        The model of the variance, as in `VolatilityQuantile`; by default
        ``GarchMidasRegressor()``.
    quantile : float or list of float, default=0.05
        The quantile of the return to forecast, in either tail.
        With a list, each level gets a column, and the quantiles never cross.
    penalty : float, default=100.0
        The strength of the ridge penalty. It is added to the sum of the losses, with the predictors
        scaled to unit variance. A very large penalty makes the multiplier constant.
    trends : bool, default=True
        Whether the multiplier depends on past returns, or on ``log_sigma`` alone.
    market : bool, default=False
        Whether the mean return depends on the market's last return, which needs
        ``MidasFeatures(market=True)``. Each asset's slope comes from a ridge regression on its own
        earlier days. A market that closes early catches up the next day with those that close late,
        so the forecast is available only after all have closed. This option has no effect on a
        single series.
    track : bool, default=False
        Whether the forecasts after the training rows track their hit rate. The quantile then moves
        outwards when it is hit too often, and inwards otherwise. The assets of a panel share most
        of this correction. Pass all the rows since training to `predict` or `forecast`.

    Attributes
    ----------
    volatility_ : regressor
        The fitted clone of `volatility`.
    params_ : Series
        ``intercept``, which is the mean multiplier, then the change in the multiplier for one
        standard deviation of each predictor.
    std_errors_ : Series
        Sandwich standard errors of the penalised estimates, given the model of the variance.
    cov_params_ : DataFrame
        The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared.
    shortfall_gap_ : float
        How far the training hits lay past their quantile on average, in units of sigma.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), CalibratedQuantile()).fit(y, y)
    >>> round(float((y < model.predict(y)).mean()), 2)
    0.05
    """

    _skips_bad_days = _takes_pairs = True
    signal_range_: FloatArray | None = None

    def __init__(
        self,
        volatility: BaseEstimator | None = None,
        quantile: float | Sequence[float] = 0.05,
        *,
        penalty: float = 100.0,
        trends: bool = True,
        market: bool = False,
        track: bool = False,
    ) -> None:
        self.volatility = volatility
        self.quantile = quantile
        self.penalty = penalty
        self.trends = trends
        self.market = market
        self.track = track

    def __setstate__(self, state: dict[str, Any]) -> None:
        newer = {"trends_": True, "market_": False}
        super().__setstate__(newer | state if "params_" in state else state)

    def _fit_volatility(self, samples: Samples) -> None:
        check_float("penalty", self.penalty, 0)
        for name in ("trends", "market"):
            check_option(name, getattr(self, name), (True, False))
        self.trends_ = bool(self.trends)
        self.volatility_ = fit_volatility(
            self._inner("volatility"), samples, self._weights_of(samples)
        )

    def warm_up(self, features: Features) -> int:
        first_return = features.first_complete([features.return_name], midas=False, slack=1)
        return max(volatility_warm_up(self.volatility_, features), first_return)

    def estimate_pooled(self, samples: Samples, sample_weight: Weights = None) -> None:
        runs = [(*sample, volatility_path(self.volatility_, sample[0])) for sample in samples]
        squares = np.concatenate([self._daily_shocks(*run) for run in runs]) ** 2
        if not squares.any():
            raise ValueError("y is zero on all rows past the warm-up: there is nothing to model.")
        weight, lag_weight = join_weights(sample_weight), join_weights(sample_weight, slice(-1))
        daily_weight = weight if self.days_ == 1 else lag_weight
        squares = np.minimum(squares, LARGE_SHOCK**2 * weighted_mean(squares, daily_weight))
        self.shock_scale_ = float(np.sqrt(weighted_mean(squares, daily_weight)))
        self.market_ = bool(self.market) and has_market(features for features, _ in samples)
        returns = np.concatenate([features.yesterday()[1:] for features, _ in samples])
        self.return_scale_ = float(np.sqrt(weighted_mean(returns**2, lag_weight)))
        parts = [(y, *self._signals(features, path=path)) for features, y, path in runs]
        shocks = np.concatenate([(y - mean) / sigma for y, mean, sigma, _ in parts])
        signals = pd.concat([part[-1] for part in parts])
        values = signals.to_numpy()
        self.signal_means_ = np.average(values, 0, weight)
        spread = np.sqrt(np.average((values - self.signal_means_) ** 2, 0, weight))
        self.signal_scales_ = np.where(spread > 1e-9, spread, 1.0)
        width = (self.n_obs_ if weight is None else effective_rows(weight)) ** -0.2
        counts = 1.0 if weight is None else weight

        def smooth_pinball(fitted: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
            u = (fitted - shocks) / width
            slopes, density = ndtr(u) - self.quantile_, np.exp(-u * u / 2) / np.sqrt(2 * np.pi)
            return (
                counts * width * (u * slopes + density),
                counts * slopes,
                counts * density / width,
            )

        values, penalties = self._standardise(signals), np.full(len(spread), float(self.penalty))
        if self.skipped_bad_days_:
            # The fit has not seen the signals that follow such a day, so forecasts stop at these.
            self.signal_range_ = np.array([values.min(axis=0), values.max(axis=0)])
        first = float(np.quantile(shocks, self.quantile_, method="nearest"))
        if weight is not None:
            first = float(weighted_quantile(shocks, self.quantile_, weight))
        dates = np.concatenate([features.ordinals for features, _ in samples])
        estimates, covariance, _ = fit_ridge(
            values, smooth_pinball, penalties, first, dates, self.days_
        )
        self.params_ = pd.Series(estimates, pd.Index(["intercept", *signals], dtype=object))
        self._store_covariance(covariance)
        multipliers = combine(values, estimates)
        hits = counted(find_hits(shocks, multipliers, self.quantile_), weight)
        gaps = (shocks - multipliers)[hits]
        self.shortfall_gap_ = weighted_mean(gaps, select(weight, hits)) if len(gaps) else np.nan

    def _daily_shocks(self, features: Features, y: FloatArray, path: _Path) -> FloatArray:
        mean, sigma = path
        if self.days_ > 1:
            y, sigma = features.yesterday()[1:], sigma[:-1]
        return (y - mean) / sigma

    def last_state(self, features: Features) -> FloatArray:
        """Return the running means and sums on the last row, for `update`."""
        self._signals(features, carry := Carry(features.state))
        return carry.last_state()

    def _signals(
        self, features: Features, carry: Carry | None = None, path: _Path | None = None
    ) -> tuple[Any, FloatArray, pd.DataFrame]:
        """Return the period's mean return and corrected sigma, and the multiplier's predictors."""
        carry = carry or Carry(features.state)
        mean, sigma = path or volatility_path(self.volatility_, features)
        sigma = self.shock_scale_ * sigma
        # The return before the first row has no sigma, so it counts as an ordinary one.
        yesterday = features.yesterday()[1:] - mean
        squares = np.append(1.0, np.minimum((yesterday / sigma[:-1]) ** 2, LARGE_SHOCK**2))
        drift = sum(weight * carry.mean(squares - 1, span) for span, weight in _TRACKING.items())
        corrected = sigma * np.sqrt(1 + drift)
        shocks = np.append(0.0, yesterday / corrected[:-1])
        signals = trend_signals(shocks, carry) if self.trends_ else {}
        # Given the corrected sigma, the regression could undo the correction.
        table = frame_of({"log_sigma": np.log(sigma), **signals})
        news = self._news(features, shocks, corrected, carry) if self.market_ else 0.0
        return self.days_ * mean + news, np.sqrt(self.days_) * corrected, table

    def _news(
        self, features: Features, shocks: FloatArray, sigma: FloatArray, carry: Carry
    ) -> FloatArray:
        """Return the return that the market's last one foretells; `shocks` are yesterday's."""
        news = soften(self.return_scale_ * read_market(features) / sigma)
        before = day_before(news, 0.0)
        products = before * np.clip(shocks, -LARGE_SHOCK, LARGE_SHOCK)
        return sigma * news * carry.total(products) / (carry.total(before**2) + _NEWS_PENALTY)

    def _standardise(self, signals: pd.DataFrame) -> FloatArray:
        values = (signals.to_numpy() - self.signal_means_) / self.signal_scales_
        return values if self.signal_range_ is None else values.clip(*self.signal_range_)

    def filter(self, features: Features) -> FloatArray:
        return self._shifted(features, 0.0)

    def filter_shortfall(self, features: Features) -> FloatArray:
        shortfalls = self._shifted(features, self.shortfall_gap_)
        return self._without_hits(shortfalls) if np.isnan(self.shortfall_gap_) else shortfalls

    def _shifted(self, features: Features, gap: float) -> FloatArray:
        mean, sigma, signals = self._signals(features)
        return mean + sigma * (combine(self._standardise(signals), self.params_.to_numpy()) + gap)

    def describe(self) -> str:
        name = describe_volatility(self.volatility_)
        return f"Calibrated {percents(self.quantile_)} quantile from {name}"
