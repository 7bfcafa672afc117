"""The long-run and short-run parts of a variance."""

import pandas as pd
from sklearn.base import BaseEstimator

from skmidas._core.adapter import adapt
from skmidas._core.volatility_argument import forecasts_volatility
from skmidas._utils.findings import user_call
from skmidas._utils.typing import Data
from skmidas._utils.validation import check_option
from skmidas.exceptions import CapabilityError


@user_call()
def components(model: BaseEstimator, X: Data = None, *, by_variable: bool = False) -> pd.DataFrame:
    """Split a variance forecast into its long-run and short-run parts.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It must have a long-run component, as the GARCH models and the MEMs do.
    X : DataFrame, optional
        The data to forecast, as for the model's `predict`. The default is the training data.
    by_variable : bool, default=False
        Whether to add a column ``long_run[x]`` for each MIDAS variable x: ``theta`` times its
        weighted lags. ``m`` plus these terms is the log of ``long_run``. In a model with
        ``long_run="level"``, it is ``long_run`` itself.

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
    check_option("by_variable", by_variable, (True, False))
    branch = adapt(model).only("components")
    advice = "Use a model with a long-run component, such as GarchMidasRegressor."
    branch.require("filter_long_run", "components", advice)
    features = branch.transform(X)
    variance = branch.last.run_method("filter", features)
    long_run = branch.last.run_method("filter_long_run", features)
    name = "volatility" if forecasts_volatility(branch.last) else "variance"
    parts = {name: variance, "long_run": long_run, "short_run": variance / long_run}
    if by_variable:
        advice = "Use a GARCH-MIDAS or MEM-MIDAS model of single days."
        branch.require("filter_long_run_term", "by_variable=True", advice)
        for variable, in_levels in _find_terms(model).items():
            term = branch.last.run_method("filter_long_run_term", features, variable=variable)
            parts[f"long_run[{variable}]"] = term if in_levels else term / long_run
    return pd.DataFrame(parts)


def _find_terms(model: BaseEstimator) -> dict[str, bool]:
    """Return the MIDAS variables of all the assets' models, and whether each acts in levels."""
    terms: dict[str, bool] = {}
    for branch in adapt(model).nested():
        if branch.can("long_run_terms"):
            for variable, in_levels in branch.last.long_run_terms().items():
                if terms.setdefault(variable, in_levels) != in_levels:
                    raise CapabilityError(
                        "Some assets' models have long_run='level' and others do not, so their "
                        "terms cannot share a column. Pass one of the models in estimators_."
                    )
    return terms
