"""Value-at-Risk models."""

from skmidas.quantile._caviar import CaviarQuantile
from skmidas.quantile._qlarch import QLarchMidasQuantile

__all__ = ["CaviarQuantile", "QLarchMidasQuantile"]
