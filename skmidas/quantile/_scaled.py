"""What the Value-at-Risk models that scale a model of the variance share."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from typing import ClassVar

from sklearn.base import BaseEstimator

from skmidas._core.adapter import adapt
from skmidas._core.model import BasePerAsset
from skmidas._core.pooling import PooledTotalsMixin
from skmidas._utils.defaults import InnerDefaultsMixin
from skmidas._utils.findings import about
from skmidas._utils.typing import FloatArray
from skmidas._utils.weights import (
    Weights,
)
from skmidas.base import BaseForecaster, Features
from skmidas.quantile._scaling import takes_gaps
from skmidas.quantile._tracking import BaseTrackingQuantile
from skmidas.volatility import GarchMidasRegressor

Samples = Sequence[tuple[Features, FloatArray]]


class BaseScaledQuantile(PooledTotalsMixin, InnerDefaultsMixin, BaseTrackingQuantile):
    """One series is a panel of one, and a day a total of one."""

    _inner_defaults: ClassVar = {"volatility": GarchMidasRegressor}

    volatility_: BaseEstimator

    @abstractmethod
    def _fit_volatility(self, samples: Samples) -> None:
        """Check the arguments and fit `volatility_`, on which the warm-up depends."""

    @abstractmethod
    def estimate_pooled(self, samples: Samples, sample_weight: Weights = None) -> None:
        """Fit the multiplier to the returns, or the totals, of all series."""

    def prepare(self, features: Features, y: FloatArray) -> None:
        self.prepare_pooled([(features, y)])

    def prepare_pooled(self, samples: Samples) -> None:
        for features, y in samples:
            with about(features.asset):
                super().prepare(features, y)
        self._fit_volatility(samples)

    def _find_measure(self, features: Features, y: FloatArray) -> str | None:
        measure = self.get_params().get("volatility__realized")
        return measure if isinstance(measure, str) else None

    def _check_gaps(self, features: Features, columns: Collection[str]) -> None:
        if not takes_gaps(self.volatility_):
            super()._check_gaps(features, columns)

    def _columns_read(self, features: Features) -> list[str]:
        columns = super()._columns_read(features)
        for branch in adapt(self.volatility_).branches:
            columns += branch.columns_read(features)
        return list(dict.fromkeys(columns))

    def _explain_no_model(self, features: Features) -> str | None:
        span = features.asset, int(features.ordinals[0]), int(features.ordinals[-1])
        if reason := super()._explain_no_model(features):
            return reason
        for last in (branch.last for branch in adapt(self.volatility_).branches):
            if isinstance(last, BaseForecaster) and features.asset in last.left_out_:
                return (
                    f": their volatility was not fitted, because {last.left_out_[features.asset]}."
                )
            if isinstance(last, BasePerAsset) and last.estimator_for(*span) is None:
                return (
                    ": PerAsset has no model of their volatility. Fit again on later rows, or pool "
                    "without PerAsset."
                )
        return None
