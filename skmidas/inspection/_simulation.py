"""Paths of a fitted model's own future."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skmidas._core.adapter import adapt
from skmidas._data.totals import check_path_days
from skmidas._utils.findings import user_call
from skmidas._utils.parallel import draw_seed
from skmidas._utils.typing import Data, FloatArray, RandomState
from skmidas._utils.validation import check_horizon, check_int, check_option
from skmidas.inspection._forecast import build_tomorrow


@dataclass(frozen=True, repr=False, eq=False)
class Simulation:
    """The result of `simulate`.

    Attributes
    ----------
    returns, variance : ndarray of shape (n_paths, horizon)
        Each path's daily returns, and the conditional variance that each was drawn with.
    dates : Index
        The date of each simulated day.
    """

    returns: FloatArray
    variance: FloatArray
    dates: pd.Index

    def __repr__(self) -> str:
        ends = self.dates[[0, -1]]
        first, last = ends.date if isinstance(ends, pd.DatetimeIndex) else ends
        n_paths, horizon = self.returns.shape
        return f"Simulation of {n_paths:,} paths of {horizon} days, {first} to {last}"


@user_call()
def simulate(
    model: BaseEstimator,
    X: Data = None,
    *,
    horizon: int = 10,
    n_paths: int = 10_000,
    method: str = "auto",
    random_state: RandomState = None,
    known: Any = None,
) -> Simulation:
    """Simulate future paths of the returns, starting on the day after the last row.

    If the long-run component depends on external variables, it stays at tomorrow's value.

    Parameters
    ----------
    model : fitted Pipeline or search
        It must have a `MidasFeatures` step. Its last step must be able to simulate returns, as
        `GarchMidasRegressor` can, or be a wrapper around such a model.
    X : DataFrame, optional
        The data up to today, not shifted, as in `forecast`. The default is the training data. For
        a panel, pass one asset's rows.
    horizon : int, default=10
        The number of days to simulate.
    n_paths : int, default=10_000
        The number of paths.
    method : {"auto", "parametric", "empirical"}, default="auto"
        Where the shocks come from: the fitted distribution, or the training residuals (filtered
        historical simulation). ``"auto"`` uses the fitted distribution if the model has one.
    random_state : int, Generator or RandomState, optional
        The seed.
    known : DataFrame, Series or dict, optional
        Future values of the columns that are known in advance, as in `forecast`. Only the first
        day's values are used. The later days are simulated as typical days.

    Returns
    -------
    Simulation
        Its ``returns`` and ``variance`` have shape (n_paths, horizon). ``dates`` has the days.

    References
    ----------
    Barone-Adesi, G., Giannopoulos, K. and Vosper, L. (1999). VaR without correlations for
    portfolios of derivative securities. *Journal of Futures Markets* 19, 583-602.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"][:"2018-11-30"]
    >>> model = make_pipeline(MidasFeatures(), GarchMidasRegressor(dist="t")).fit(y, y)
    >>> simulate(model, horizon=5, random_state=0)
    Simulation of 10,000 paths of 5 days, 2018-12-03 to 2018-12-07
    """
    horizon, n_paths = check_horizon(horizon), check_int("n_paths", n_paths, 1)
    check_path_days(n_paths, horizon)
    if np.isscalar(X):
        raise TypeError(f"X must be the rows up to today. For days ahead, pass horizon={X!r}.")
    check_option("method", method, ("auto", "parametric", "empirical"))
    branch = adapt(model).only("simulate")
    advice = "Use a model that can simulate returns, such as GarchMidasRegressor."
    branch.require("simulate_paths", "simulate", advice)
    dates, features, _ = build_tomorrow(branch, X, horizon, known)
    rng = np.random.default_rng(draw_seed(random_state))
    returns, variance = branch.last.simulate(features, (horizon, n_paths), method, rng)
    return Simulation(returns.T, variance.T, dates)
