"""Volatility and Value-at-Risk forecasts from mixed-frequency data, for scikit-learn."""

from skmidas.features import MidasFeatures, almon_weights, beta_weights

__version__ = "0.1.0"

__all__ = [
    "MidasFeatures",
    "almon_weights",
    "beta_weights",
]
