"""CAViaR: a quantile that follows its own last value and yesterday's return."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from skmidas._optimize.weighted import PinballLoss
from skmidas._utils.tails import percents
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_float, check_option
from skmidas._utils.weights import (
    select,
)
from skmidas.base import Features
from skmidas.quantile._caviar_forms import (
    Adaptive,
    Asymmetric,
    IndirectGarch,
    Recursion,
    Symmetric,
)
from skmidas.quantile._regression import BaseQuantileRegression

# Each one's recursion, its name in words, and the power of the returns' unit in beta1.
_SPECIFICATIONS: dict[str, tuple[type[Recursion], str, int]] = {
    "sav": (Symmetric, "symmetric absolute value", 1),
    "as": (Asymmetric, "asymmetric slope", 1),
    "ig": (IndirectGarch, "indirect GARCH", 2),
    "adaptive": (Adaptive, "adaptive", 1),
}
_FIRST_DAYS = 300


class CaviarQuantile(BaseQuantileRegression):
    """Engle and Manganelli's (2004) conditional autoregressive Value-at-Risk.

    The quantile q of the return r follows one of four recursions::

        sav       q[t] = beta1 + beta2 q[t-1] + beta3 |r[t-1]|
        as        q[t] = beta1 + beta2 q[t-1] + beta3 max(r[t-1], 0) + beta4 max(-r[t-1], 0)
        ig        q[t] = -sqrt(beta1 + beta2 q[t-1]**2 + beta3 r[t-1]**2)  (+ in the upper tail)
        adaptive  q[t] = q[t-1] - beta1 (1 / (1 + exp(G (r[t-1] - q[t-1]))) - quantile)

    The fit searches the pinball loss globally, with no random starts. ``beta2`` lies in
    [0, 0.9999], the parameters of ``"ig"`` are not negative, and the adaptive ``beta1`` lies in
    [0, 8/G], where its recursion is stable. Only the returns are read: MIDAS lags are ignored.

    Parameters
    ----------
    quantile : float or list of float, default=0.05
        The quantile of the return to forecast, in either tail.
        With a list, each level gets a column, and the quantiles never cross.
    specification : {"sav", "as", "ig", "adaptive"}, default="sav"
        Symmetric absolute value, asymmetric slope, indirect GARCH, or adaptive.
    smoothing : float, optional
        The constant G of the adaptive recursion. The default is 10 divided by the standard
        deviation of the returns.
    track : bool, default=False
        Whether the forecasts after the training rows track their hit rate. The quantile then moves
        outwards when it is hit too often, and inwards otherwise. The assets of a panel share most
        of this correction. Pass all the rows since training to `predict` or `forecast`.

    Attributes
    ----------
    params_, std_errors_ : Series
        The estimates ``beta1``, ``beta2`` and so on, and their sandwich standard errors. A
        parameter on a bound has a standard error of 0.
    cov_params_ : DataFrame
        The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared.
    on_bound_ : list of str
        The parameters that lie on a bound.
    loss_ : float
        The sum of the training pinball losses.
    n_obs_ : int
        The number of rows in the fit.
    first_quantile_ : float
        Where the recursion starts: the empirical quantile of the first 300 training returns.
    smoothing_ : float
        The value of G that was used.
    shortfall_ratio_ : float
        The expected shortfall divided by the quantile, estimated from the training hits.

    References
    ----------
    Engle, R. F. and Manganelli, S. (2004). CAViaR: conditional autoregressive value at risk by
    regression quantiles. *Journal of Business & Economic Statistics* 22, 367-381.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), CaviarQuantile(0.01)).fit(y, y)
    >>> model[-1].params_.round(2).to_dict()
    {'beta1': -0.1, 'beta2': 0.89, 'beta3': -0.25}
    """

    def __init__(
        self,
        quantile: float | Sequence[float] = 0.05,
        *,
        specification: str = "sav",
        smoothing: float | None = None,
        track: bool = False,
    ) -> None:
        self.quantile = quantile
        self.specification = specification
        self.smoothing = smoothing
        self.track = track

    def prepare(self, features: Features, y: FloatArray) -> None:
        check_option("specification", self.specification, _SPECIFICATIONS)
        if self.smoothing is not None:
            check_float("smoothing", self.smoothing, 0)
        super().prepare(features, y)
        self.specification_ = self.specification

    def warm_up(self, features: Features) -> int:
        return features.first_complete([features.return_name], midas=False, slack=1)

    def estimate(
        self, features: Features, y: FloatArray, sample_weight: FloatArray | None = None
    ) -> None:
        scale = float(np.nanstd(self.y_)) * math.sqrt(self.days_)
        if len(y) < 2:
            raise ValueError("X has only 1 sample past the warm-up: CAViaR needs more rows.")
        self.first_quantile_ = _first_quantile(y, self.quantile_)
        self.smoothing_ = 10 / scale if self.smoothing is None else float(self.smoothing)

        weight = select(sample_weight, slice(1, None))
        if weight is not None and not weight.any():
            raise ValueError(
                "sample_weight is zero on all rows but the first, whose quantile is not "
                "estimated. Give later rows a weight."
            )
        pinball = PinballLoss(len(y) - 1, self.quantile_, weight)
        values, bounded = self._recursion(features, scale).fit(y[1:] / scale, pinball)
        params = np.array(values)
        params[0] *= scale ** _SPECIFICATIONS[self.specification_][2]
        names = [f"beta{i + 1}" for i in range(len(params))]
        self.params_ = pd.Series(params, names)
        self.on_bound_ = [name for name, bound in zip(names, bounded, strict=True) if bound]
        self._set_results(y, self.filter(features), sample_weight)

    def _gradients(self, features: Features) -> dict[str, FloatArray]:
        recursion, params = self._recursion(features), self.params_.to_numpy()
        later = recursion.gradients(params, recursion.path(params))
        return dict(zip(self.params_.index, np.pad(later, [(0, 0), (1, 0)]), strict=True))

    def filter(self, features: Features) -> FloatArray:
        path = self._recursion(features).path(self.params_.to_numpy())
        return np.append(self._first(features), path)

    def last_state(self, features: Features) -> FloatArray:
        """Return the quantile on the last row, for `update`."""
        return self.filter(features)[-1:]

    def _first(self, features: Features) -> float:
        """Return the quantile on the first row."""
        return self.first_quantile_ if features.state is None else float(features.state[0])

    def _recursion(self, features: Features, scale: float = 1.0) -> Recursion:
        """Return the recursion for the rows after the first, with returns in units of `scale`."""
        returns = features.yesterday()
        if self.days_ > 1 and self.specification_ == "adaptive":
            # Its steps count hits, which are of the total that ended yesterday.
            returns = np.nansum(features.recent(self.days_), axis=1)
        return _SPECIFICATIONS[self.specification_][0](
            returns[1:] / scale,
            self._first(features) / scale,
            self.quantile_,
            self.smoothing_ * scale,
        )

    def describe(self) -> str:
        form = _SPECIFICATIONS[self.specification_][1]
        return f"CAViaR ({form}) of the {percents(self.quantile_)} quantile"


def _first_quantile(returns: FloatArray, quantile: float) -> float:
    """Return the order statistic of the first returns that is nearest to their quantile."""
    ordered = np.sort(returns[:_FIRST_DAYS])
    # The 1e-9 rounds a half up in the upper tail too, where 1 - quantile is not exact.
    rank = max(math.floor(len(ordered) * min(quantile, 1 - quantile) + 0.5 + 1e-9), 1)
    return float(ordered[-rank if quantile > 0.5 else rank - 1])
