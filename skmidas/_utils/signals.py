"""Signals from the path of past values."""

import numpy as np

from skmidas._recursions import exponential_mean
from skmidas._utils.typing import FloatArray

# Past this many standard deviations, a return counts for little more.
LARGE_SHOCK = 4.0


def running_mean(values: FloatArray, span: int, initial: float = 0.0) -> FloatArray:
    """Return the exponential mean up to each row, in which the newest value weighs 1 / span."""
    return exponential_mean(values, span, initial)[0][1:]


def day_before(values: FloatArray, initial: float) -> FloatArray:
    """Move each value one row down."""
    return np.append(initial, values[:-1])


def soften(shocks: FloatArray) -> FloatArray:
    """Damp large returns and leave ordinary ones alone. They are in standard deviations."""
    return LARGE_SHOCK * np.arcsinh(shocks / LARGE_SHOCK)


def trends(shocks: FloatArray) -> dict[str, FloatArray]:
    """Return the direction of recent returns, which are in standard deviations."""
    return {f"trend{span}": running_mean(soften(shocks), span) for span in (2, 5, 20)}


def trend_signals(shocks: FloatArray) -> dict[str, FloatArray]:
    """Return the direction and size of recent returns, which are in standard deviations."""
    signed = trends(shocks)
    return {
        **signed,
        **{f"abs_{name}": np.abs(signed[name]) for name in ("trend5", "trend20")},
        "abs_return3": running_mean(np.abs(soften(shocks)), 3, np.sqrt(2 / np.pi)),
    }
