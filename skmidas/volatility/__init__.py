"""Volatility models."""

from skmidas.volatility._garch import GarchMidasRegressor
from skmidas.volatility._har import HarRegressor
from skmidas.volatility._leverage import LeverageHarRegressor
from skmidas.volatility._mem import MemMidasRegressor
from skmidas.volatility._riskmetrics import RiskMetricsRegressor

__all__ = [
    "GarchMidasRegressor",
    "HarRegressor",
    "LeverageHarRegressor",
    "MemMidasRegressor",
    "RiskMetricsRegressor",
]
