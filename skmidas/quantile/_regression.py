"""What the quantile regressions share: their loss and their standard errors."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skmidas._core.model import weight_argument
from skmidas._data.updates import from_training_rows
from skmidas._utils.covariance import label_covariance, mark_unknown, standard_errors, with_zeros
from skmidas._utils.losses import find_hits, pinball_losses
from skmidas._utils.quantiles import weighted_quantile
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.weights import (
    counted,
    effective_rows,
    join_weights,
    select,
    weighted_sum,
)
from skmidas.base import Features
from skmidas.quantile._tracking import BaseTrackingQuantile


class BaseQuantileRegression(BaseTrackingQuantile):
    """Base of the models whose parameters minimise the pinball loss."""

    params_: pd.Series
    on_bound_: list[str]

    @abstractmethod
    def _gradients(self, features: Features) -> dict[str, FloatArray]:
        """Return the path's derivative in each parameter."""

    def estimate_totals(
        self,
        features: Features,
        totals: FloatArray,
        days: int,
        sample_weight: FloatArray | None = None,
    ) -> None:
        """Minimise the pinball loss of the totals, with the day's recursion."""
        self.estimate(features, totals, **weight_argument(self.estimate, sample_weight))

    def _set_results(
        self, returns: FloatArray, path: FloatArray, weight: FloatArray | None
    ) -> None:
        """Store what follows from the fitted path."""
        self.loss_ = weighted_sum(pinball_losses(returns, path, self.quantile_), weight)
        hits = find_hits(returns, path, self.quantile_)
        weight = select(weight, hits)
        total = weighted_sum(path[hits], weight)
        self.shortfall_ratio_ = weighted_sum(returns[hits], weight) / total if total else np.nan

    @property
    def std_errors_(self) -> pd.Series:
        """Sandwich standard errors, 0 for what is held or on a bound; computed when asked for."""
        return standard_errors(self._covariance(), self.params_)

    @property
    def cov_params_(self) -> pd.DataFrame:
        """The sandwich covariance matrix of the estimates; computed when asked for."""
        return label_covariance(self._covariance(), self.params_)

    @from_training_rows
    def _covariance(self) -> FloatArray:
        if hasattr(self, "estimators_"):
            raise AttributeError("With a list of quantiles, each model in estimators_ has its own.")
        features, y = self.training_rows()
        fixed = [*getattr(self, "held_", []), *self.on_bound_]
        free = [name for name in self.params_.index if name not in fixed]
        covariance: FloatArray = np.empty((0, 0))
        if free:
            gradients = self._gradients(features)
            residuals = y - self.filter(features)
            rows = np.array([gradients[name] for name in free])
            weight = join_weights(self._training_weights())
            covariance = sandwich_covariance(rows, residuals, self.quantile_, self.days_, weight)
        return with_zeros(covariance, free, self.params_)

    def statistics(self) -> dict[str, Any]:
        return {"Sum of pinball losses": self.loss_, **super().statistics()}


def sandwich_covariance(
    gradients: FloatArray,
    residuals: FloatArray,
    quantile: float,
    days: int = 1,
    weight: FloatArray | None = None,
) -> FloatArray:
    """Return Powell's kernel covariance. A parameter that is left open has an infinite variance."""
    moves = gradients if weight is None else gradients * weight
    outer = moves @ moves.T
    sizes = np.sqrt(outer.diagonal())
    sizes[sizes == 0] = 1.0
    if days > 1:
        # Overlapping totals share their hits: moving sums give Bartlett's long-run covariance.
        scores = moves * (quantile - (residuals < 0))
        sums = np.array([np.convolve(row, np.ones(2 * days)) for row in scores])
        outer = sums @ sums.T / (2 * days * quantile * (1 - quantile))
    near, density = _densities(residuals, quantile, weight)
    weighted = gradients[:, near] / sizes[:, None] * np.sqrt(density)
    values, vectors = np.linalg.eigh(weighted @ weighted.T)
    known = values > 1e-13 * values[-1]
    inverse = (vectors[:, known] / values[known]) @ vectors[:, known].T
    units = np.outer(sizes, sizes)
    covariance = quantile * (1 - quantile) * (inverse @ (outer / units) @ inverse) / units
    # Rounding may leave the matrix a little asymmetric, or a tiny variance negative.
    covariance = (covariance + covariance.T) / 2
    np.fill_diagonal(covariance, np.abs(covariance.diagonal()))
    return mark_unknown(covariance, (np.abs(vectors[:, ~known]) > 1e-4).any(axis=1), np.inf)


def _densities(
    residuals: FloatArray, quantile: float, weight: FloatArray | None
) -> tuple[IntArray, FloatArray]:
    """Return the rows near the quantile, and their weights in a kernel estimate of the density."""
    n, z = len(residuals) if weight is None else effective_rows(weight), ndtri(quantile)
    # Hall and Sheather's bandwidth, as a share of the rows on either side of the quantile.
    share = (1.96**2 * 1.5 * np.exp(-z * z) / (2 * np.pi) / (2 * z * z + 1) / n) ** (1 / 3)
    distances = np.abs(residuals)
    # The rows that an exact fit puts on the quantile would make it look denser than it is.
    (rows,) = np.nonzero(counted(distances > 1e-9 * distances.mean(), weight))
    if not len(rows):
        return rows, np.empty(0)
    distances = distances[rows]
    if weight is None:
        rank = min(int(2 * share * n), len(rows) - 1)
        reach = np.partition(distances, rank)[rank]
    else:
        reach = weighted_quantile(distances, min(2 * share, 1), weight[rows])
    # A normal kernel with the variance of the uniform one that covers that share.
    width = reach / np.sqrt(3)
    close = distances < 6 * width
    kernel = np.exp(-0.5 * (distances[close] / width) ** 2) / (width * np.sqrt(2 * np.pi))
    return rows[close], kernel if weight is None else kernel * weight[rows[close]]
