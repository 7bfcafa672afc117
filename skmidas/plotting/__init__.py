"""Plots, as scikit-learn's Display classes. They need matplotlib: the ``plot`` extra."""

from skmidas.plotting._evaluation import (
    BootstrapDisplay,
    CumulativeLossDisplay,
    SplitDisplay,
    VarDisplay,
)
from skmidas.plotting._models import LagWeightsDisplay, VolatilityDisplay

__all__ = [
    "BootstrapDisplay",
    "CumulativeLossDisplay",
    "LagWeightsDisplay",
    "SplitDisplay",
    "VarDisplay",
    "VolatilityDisplay",
]
