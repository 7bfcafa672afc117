"""Features of the past: daily lags, low-frequency lags and their weights; variances from prices."""

from skmidas._utils.lag_weights import almon_weights, beta_weights
from skmidas.features._intraday import realized_variance
from skmidas.features._ohlcv import OhlcvFeatures
from skmidas.features._prices import log_returns, range_variance
from skmidas.features._to_panel import to_panel
from skmidas.features._transformer import MidasFeatures
from skmidas.features._vintages import Vintages

__all__ = [
    "MidasFeatures",
    "OhlcvFeatures",
    "Vintages",
    "almon_weights",
    "beta_weights",
    "log_returns",
    "range_variance",
    "realized_variance",
    "to_panel",
]
