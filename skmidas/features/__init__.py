"""Features of the past: daily lags, low-frequency lags and their weights."""

from skmidas.features._transformer import MidasFeatures
from skmidas.features._weights import almon_weights, beta_weights

__all__ = ["MidasFeatures", "almon_weights", "beta_weights"]
