"""A GJR likelihood of plain arrays, without a model around it."""

import numpy as np

from skmidas.volatility._components.part import KernelData
from skmidas.volatility._likelihoods import GjrLikelihood


def gjr_likelihood(y, periods, midas=None, dist="normal"):
    """Return the likelihood of the returns y, with no exog, and by default no MIDAS terms."""
    no_terms = np.empty((len(periods) - 1, 0)), np.zeros(1, np.intp), np.empty((2, 0))
    data = KernelData(y, y, periods, midas or no_terms, dist, 1.0, None, {})
    return GjrLikelihood(data, np.empty((len(y), 0)), np.empty(0, np.uint8))
