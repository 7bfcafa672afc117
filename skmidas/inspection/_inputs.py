"""The inputs of the regressor inside a model, for tools that explain it."""

import pandas as pd
from sklearn.base import BaseEstimator

from skmidas._core.adapter import adapt
from skmidas._utils.findings import user_call
from skmidas._utils.typing import Data


@user_call()
def regressor_inputs(model: BaseEstimator, X: Data) -> pd.DataFrame:
    """Return the table that the regressor inside a model sees, for a tool such as TreeSHAP.

    A hybrid's regressor does not see the features themselves. It sees them divided by the
    forecast volatility, without the warm-up rows, and after any transformers of its own.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It must end in another library's regressor, which may be inside any of the wrappers.
    X : DataFrame
        What the model's `predict` takes.

    Returns
    -------
    DataFrame
        The rows that the regressor is given, labelled by date, or by asset and date. Inside
        `PerAsset`, each asset's rows are those of its own regressor.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.tree import DecisionTreeRegressor
    >>> from skmidas import MidasFeatures, ScaledTargetRegressor
    >>> from skmidas.datasets import load_sp500
    >>> X = load_sp500().daily[["return", "range_var"]]
    >>> hybrid = ScaledTargetRegressor(DecisionTreeRegressor(max_depth=3))
    >>> model = make_pipeline(MidasFeatures(K=0), hybrid).fit(X, X["range_var"])
    >>> inputs = regressor_inputs(model, X)
    >>> list(inputs), len(X) - len(inputs)
    (['return_lag1', 'range_var_lag1'], 1)
    """
    if X is None:
        raise TypeError("regressor_inputs needs X, the rows to explain.")
    return adapt(model).regressor_inputs(X)
