"""Value-at-Risk models."""

from skmidas.quantile._calibrated import CalibratedQuantile
from skmidas.quantile._caviar import CaviarQuantile
from skmidas.quantile._forest import DynamicQuantileForest
from skmidas.quantile._historical import HistoricalQuantile
from skmidas.quantile._qlarch import QLarchMidasQuantile
from skmidas.quantile._volatility import VolatilityQuantile

__all__ = [
    "CalibratedQuantile",
    "CaviarQuantile",
    "DynamicQuantileForest",
    "HistoricalQuantile",
    "QLarchMidasQuantile",
    "VolatilityQuantile",
]
