"""The covariance matrix of a model's estimates, and the standard errors that follow from it."""

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from skmidas._utils.typing import BoolArray, FloatArray


def label_covariance(covariance: FloatArray, params: pd.Series) -> pd.DataFrame:
    """Return a copy of the matrix with the parameters' names on both axes."""
    return pd.DataFrame(covariance, params.index, params.index, copy=True)


def standard_errors(covariance: FloatArray | pd.DataFrame, params: pd.Series) -> pd.Series:
    """Return the roots of the diagonal, by the parameters' names."""
    return pd.Series(np.sqrt(np.diag(covariance)), params.index)


def mark_unknown(covariance: FloatArray, unknown: BoolArray, variance: float) -> FloatArray:
    """Give the estimates that the data leave open that `variance`, and NaN for covariances."""
    marked = np.where(unknown[:, None] | unknown, np.nan, covariance)
    marked[unknown, unknown] = variance
    return marked


def with_zeros(covariance: FloatArray, free: list[str], params: pd.Series) -> FloatArray:
    """Extend the matrix of the `free` parameters with zeros for all the others."""
    places, whole = params.index.get_indexer(free), np.zeros((len(params), len(params)))
    whole[np.ix_(places, places)] = covariance
    return whole


class StoredCovarianceMixin:
    """For a model that computes the covariance of its estimates in `fit`."""

    params_: pd.Series

    def _store_covariance(self, covariance: FloatArray) -> None:
        """Store the matrix, which is in the order of ``params_``, and the standard errors."""
        self.covariance_ = covariance
        self.std_errors_ = standard_errors(covariance, self.params_)

    @property
    def cov_params_(self) -> pd.DataFrame:
        """The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared."""
        name = type(self).__name__
        if "params_" not in vars(self):
            raise NotFittedError(
                f"This {name} has no estimates of its own. Call fit first. With a list of "
                "quantiles, each of estimators_ has its own."
            )
        if "covariance_" not in vars(self):
            raise AttributeError(
                f"This {name} was stored by an earlier version of skmidas, which did not keep "
                "cov_params_. Fit it again."
            )
        return label_covariance(self.covariance_, self.params_)
