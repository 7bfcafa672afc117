"""Volatility models, and the parts from which to build a multiplicative one."""

import sys

from skmidas.volatility._components.egarch import Egarch
from skmidas.volatility._components.gjr import Gjr
from skmidas.volatility._components.long_run import LongRun
from skmidas.volatility._components.part import Parameter, Sample
from skmidas.volatility._components.short_run import ShortRun
from skmidas.volatility._garch import GarchMidasRegressor
from skmidas.volatility._har import HarRegressor
from skmidas.volatility._leverage import LeverageHarRegressor
from skmidas.volatility._mem import MemMidasRegressor
from skmidas.volatility._mf2 import MF2GarchRegressor
from skmidas.volatility._multiplicative import BaseMultiplicative
from skmidas.volatility._realized import RealizedGarchRegressor
from skmidas.volatility._riskmetrics import RiskMetricsRegressor

__all__ = [
    "BaseMultiplicative",
    "Egarch",
    "GarchMidasRegressor",
    "Gjr",
    "HarRegressor",
    "LeverageHarRegressor",
    "LongRun",
    "MF2GarchRegressor",
    "MemMidasRegressor",
    "Parameter",
    "RealizedGarchRegressor",
    "RiskMetricsRegressor",
    "Sample",
    "ShortRun",
]

# A user's pickle may hold a public part, and names the module that the part was in at the time.
for _old_module in ("_egarch", "_gjr_garch", "_long_run", "_part", "_short_run"):
    sys.modules[f"{__name__}.{_old_module}"] = sys.modules[__name__]
