"""Value-at-Risk from any model of the variance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.metaestimators import available_if

from skmidas._core.adapter import adapt, adapt_unfitted
from skmidas._core.model import missing_method
from skmidas._utils.losses import find_hits
from skmidas._utils.quantiles import weighted_quantile
from skmidas._utils.tails import percents
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_option
from skmidas._utils.weights import (
    Weights,
    counted,
    join_weights,
    select,
    weighted_mean,
)
from skmidas.base import BaseForecaster, Features
from skmidas.quantile._scaled import BaseScaledQuantile, Samples
from skmidas.quantile._scaling import (
    describe_volatility,
    fit_volatility,
    is_plain,
    volatility_path,
    volatility_warm_up,
)


class VolatilityQuantile(BaseScaledQuantile):
    """Value-at-Risk from any variance model.

    The quantile of the return is ``mu + sigma[t] * multiplier``, where ``sigma[t]`` is the forecast
    volatility. Fit this model to the returns.

    Parameters
    ----------
    volatility : regressor, optional
        The model of the variance; by default ``GarchMidasRegressor()``. A model of a realized
        measure, such as a MEM or a HAR, needs ``realized=``, the column of realized variance that
        it is fitted to. Another library's regressor is fitted to the squared returns on the rows
        past the warm-up, and must predict positive values.
    quantile : float or list of float, default=0.05
        The quantile of the return to forecast, in either tail.
        With a list, each level gets a column, and the quantiles never cross.
    method : {"auto", "parametric", "empirical"}, default="auto"
        Where the multiplier comes from: the model's fitted distribution, or the training
        returns, each standardised by its sigma. ``"auto"`` is ``"parametric"`` for a model with
        a distribution, which it gives by the method ``innovations``. A regressor that overfits its
        training rows, such as a forest with small leaves, makes the empirical multiplier too small.
    track : bool, default=False
        Whether the forecasts after the training rows track their hit rate. The quantile then moves
        outwards when it is hit too often, and inwards otherwise. The assets of a panel share most
        of this correction. Pass all the rows since training to `predict` or `forecast`.

    Attributes
    ----------
    volatility_ : regressor
        The fitted clone of `volatility`.
    method_ : {"parametric", "empirical"}
        The method in use.
    multiplier_, shortfall_multiplier_ : float or ndarray
        The quantile of the standardised returns, and their mean beyond it.
    n_obs_ : int
        The number of training rows past the warm-up.

    References
    ----------
    Barone-Adesi, G., Giannopoulos, K. and Vosper, L. (1999). VaR without correlations for
    portfolios of derivative securities. *Journal of Futures Markets* 19, 583-602.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), VolatilityQuantile(quantile=0.01)).fit(y, y)
    >>> model[-1].method_, round(model[-1].multiplier_, 3)
    ('parametric', -2.326)
    """

    _fits_levels_together = True

    def __init__(
        self,
        volatility: BaseEstimator | None = None,
        quantile: float | Sequence[float] = 0.05,
        *,
        method: str = "auto",
        track: bool = False,
    ) -> None:
        self.volatility = volatility
        self.quantile = quantile
        self.method = method
        self.track = track

    def _fit_volatility(self, samples: Samples) -> None:
        check_option("method", self.method, ("auto", "parametric", "empirical"))
        model = self._inner("volatility")
        self.volatility_ = model = fit_volatility(model, samples, self._weights_of(samples))
        inner = adapt(model)
        has_innovations = not inner.is_average and inner.can("innovations")
        if self.method == "parametric" and not has_innovations:
            advice = "Use method='empirical', or GarchMidasRegressor(dist=...)."
            lacking = model if inner.is_average else inner.first.last
            raise missing_method(lacking, "innovations", "method='parametric'", advice)
        self.method_ = self.method
        if self.method == "auto":
            is_fitted = has_innovations and inner.first.last.fits_distribution
            self.method_ = "parametric" if is_fitted else "empirical"

    def warm_up(self, features: Features) -> int:
        return volatility_warm_up(self.volatility_, features)

    def estimate_pooled(self, samples: Samples, sample_weight: Weights = None) -> None:
        if self.days_ > 1:
            if self.method == "parametric":
                raise ValueError(
                    "A return over several days does not have the distribution of a daily "
                    "return. Use method='empirical', or strategy='iterated' in MultiDayRegressor."
                )
            self.method_ = "empirical"
        levels = np.ravel(self.quantile_)
        if self.method_ == "parametric":
            innovations = adapt(self.volatility_).first.last.innovations()
            edges = np.array([innovations.quantile(level) for level in levels])
            means = [innovations.tail_mean(level) for level in levels]
        else:
            paths = ((y, *volatility_path(self.volatility_, f, self.days_)) for f, y in samples)
            shocks = np.concatenate([(y - mean) / sigma for y, mean, sigma in paths])
            weight = join_weights(sample_weight)
            edges, means = weighted_quantile(shocks, levels, weight), []
            for edge, level in zip(edges, levels, strict=True):
                hits = counted(find_hits(shocks, edge, level), weight)
                means.append(
                    weighted_mean(shocks[hits], select(weight, hits)) if hits.any() else np.nan
                )
        shape = np.shape(self.quantile_)
        self.multiplier_ = edges if shape else float(edges[0])
        self.shortfall_multiplier_ = np.array(means) if shape else float(means[0])

    def filter(self, features: Features) -> FloatArray:
        return self._scaled(features, self.multiplier_)

    def filter_shortfall(self, features: Features) -> FloatArray:
        shortfalls = self._scaled(features, self.shortfall_multiplier_)
        if np.isnan(self.shortfall_multiplier_).any():
            return np.where(np.isnan(shortfalls), self._without_hits(shortfalls), shortfalls)
        return shortfalls

    @property
    def _takes_pairs(self) -> bool:
        return self.days_ == 1

    def _scaled(self, features: Features, multiplier: Any) -> FloatArray:
        mean, sigma = volatility_path(self.volatility_, features, self.days_)
        return mean + np.multiply.outer(sigma, multiplier)

    def _can_simulate(self) -> bool:
        # A search leaves the model that it chose, bare.
        model = adapt_unfitted(vars(self).get("volatility_", self._inner("volatility")))
        return is_plain(model) and model.can("simulate_paths")

    @available_if(_can_simulate)
    def draw_shocks(
        self, method: str, shape: tuple[int, int], rng: np.random.Generator
    ) -> FloatArray:
        return self.volatility_.draw_shocks(
            self.method_ if method == "auto" else method, shape, rng
        )

    @available_if(_can_simulate)
    def simulate_paths(self, features: Features, rows: IntArray, shocks: FloatArray) -> Any:
        return self.volatility_.simulate_paths(*self._inner_rows(features, rows), shocks)

    @available_if(_can_simulate)
    def simulate_totals(self, features: Features, rows: IntArray, shocks: FloatArray) -> Any:
        return self.volatility_.simulate_totals(*self._inner_rows(features, rows), shocks)

    def _variance_model(self) -> BaseForecaster:
        return self.volatility_

    def _inner_rows(self, features: Features, rows: IntArray) -> tuple[Features, IntArray]:
        inner = self.volatility_.past_warm_up(features)
        return inner, rows + features.start - inner.start

    def last_state(self, features: Features) -> FloatArray:
        """Return an empty state for `update`, since `volatility_` carries its own."""
        return np.empty(0)

    def describe(self) -> str:
        name = describe_volatility(self.volatility_)
        return f"{self.method_.capitalize()} {percents(self.quantile_)} quantile from {name}"

    def statistics(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        columns = self.quantile_, self.multiplier_, self.shortfall_multiplier_
        for level, edge, mean in zip(*map(np.ravel, columns), strict=True):
            label = f"{percents(level)}: " * (np.size(self.quantile_) > 1)
            found |= {f"{label}Quantile of the shocks": edge, f"{label}Mean shock beyond it": mean}
        return found | super().statistics()
