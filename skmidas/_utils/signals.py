"""Signals from the path of past values."""

import numpy as np

from skmidas._utils.carry import Carry
from skmidas._utils.typing import FloatArray

# Past this many standard deviations, a return counts for little more.
LARGE_SHOCK = 4.0


def day_before(values: FloatArray, initial: float) -> FloatArray:
    """Move each value one row down."""
    return np.append(initial, values[:-1])


def soften(shocks: FloatArray) -> FloatArray:
    """Damp large returns and leave ordinary ones alone. They are in standard deviations."""
    return LARGE_SHOCK * np.arcsinh(shocks / LARGE_SHOCK)


def trends(shocks: FloatArray, carry: Carry) -> dict[str, FloatArray]:
    """Return the direction of recent returns, which are in standard deviations."""
    softened = soften(shocks)
    return {f"trend{span}": carry.mean(softened, span) for span in (2, 5, 20)}


def trend_signals(shocks: FloatArray, carry: Carry) -> dict[str, FloatArray]:
    """Return the direction and size of recent returns, which are in standard deviations."""
    signed = trends(shocks, carry)
    return {
        **signed,
        **{f"abs_{name}": np.abs(signed[name]) for name in ("trend5", "trend20")},
        "abs_return3": carry.mean(np.abs(soften(shocks)), 3, np.sqrt(2 / np.pi)),
    }
