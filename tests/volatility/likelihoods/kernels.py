"""A GJR likelihood of plain arrays, without a model around it."""

import numpy as np

from skmidas.volatility._components.part import KernelData
from skmidas.volatility._likelihoods import GjrLikelihood


def gjr_likelihood(y, periods):
    """Return the normal likelihood of the returns y, with no exog and no MIDAS terms."""
    no_terms = np.empty((len(periods) - 1, 0)), np.zeros(1, np.intp), np.empty((2, 0))
    data = KernelData(y, y, periods, no_terms, "normal", 1.0, None, {})
    return GjrLikelihood(data, np.empty((len(y), 0)), np.empty(0, np.uint8))
