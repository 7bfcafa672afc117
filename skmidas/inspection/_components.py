"""The long-run and short-run parts of a variance."""

import pandas as pd
from sklearn.base import BaseEstimator

from skmidas._core.adapter import adapt
from skmidas._core.volatility_argument import forecasts_volatility
from skmidas._utils.findings import user_call
from skmidas._utils.typing import Data


@user_call()
def components(model: BaseEstimator, X: Data = None) -> pd.DataFrame:
    """Split a variance forecast into its long-run and short-run parts.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It must have a long-run component, as the GARCH models and the MEMs do.
    X : DataFrame, optional
        The data to forecast, as for the model's `predict`. The default is the training data.

    Returns
    -------
    DataFrame
        The columns are ``variance``, ``long_run`` and ``short_run``. The first is the product of
        the other two. Warm-up rows are NaN. For a MEM with ``measure="volatility"``, the first
        is named ``volatility``.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> returns = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(), GarchMidasRegressor()).fit(returns, returns)
    >>> list(components(model))
    ['variance', 'long_run', 'short_run']
    """
    branch = adapt(model).only("components")
    advice = "Use a model with a long-run component, such as GarchMidasRegressor."
    branch.require("filter_long_run", "components", advice)
    features = branch.transform(X)
    variance = branch.last.run_method("filter", features)
    long_run = branch.last.run_method("filter_long_run", features)
    name = "volatility" if forecasts_volatility(branch.last) else "variance"
    return pd.DataFrame({name: variance, "long_run": long_run, "short_run": variance / long_run})
