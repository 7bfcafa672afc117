"""Methods for a model that is written for a panel, of which one series is a special case."""

from collections.abc import Callable

from skmidas._core.model import weight_argument
from skmidas._data.features import Features
from skmidas._utils.typing import FloatArray
from skmidas._utils.weights import as_panel


class PooledMixin:
    """Gives a model that has `estimate_pooled` its fit to one series."""

    estimate_pooled: Callable[..., None]

    def estimate(
        self, features: Features, y: FloatArray, sample_weight: FloatArray | None = None
    ) -> None:
        """Fit one series as a panel of one."""
        weights = weight_argument(self.estimate_pooled, as_panel(sample_weight))
        self.estimate_pooled([(features, y)], **weights)


class PooledTotalsMixin(PooledMixin):
    """The same for a model that learns totals in the way that it learns single days."""

    def estimate_totals(
        self,
        features: Features,
        totals: FloatArray,
        days: int,
        sample_weight: FloatArray | None = None,
    ) -> None:
        """Fit one series to its totals of `days` days."""
        PooledMixin.estimate(self, features, totals, sample_weight)
