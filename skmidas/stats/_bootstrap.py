"""The bootstrap likelihood-ratio test of MIDAS terms."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator, clone

from skmidas._core.adapter import adapt, adapt_unfitted, chosen_model
from skmidas._core.steps import asset_column, find_parts
from skmidas._data.long_tables import index_by_asset
from skmidas._data.panel import read_panel
from skmidas._utils.findings import warn
from skmidas._utils.parallel import draw_seed, parallel_map, split_batches
from skmidas._utils.typing import Data, FloatArray, RandomState
from skmidas._utils.validation import check_int
from skmidas.exceptions import ForecastWarning
from skmidas.features import MidasFeatures

_LEVELS = (0.10, 0.05, 0.01)


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapResult:
    """The result of `bootstrap_lr_test`, whose page describes the attributes."""

    statistic: float
    pvalue: float
    pvalue_chi2: float
    critical_values: pd.Series
    null_distribution: FloatArray
    n_failed: int
    df: int
    variables: list[str]

    def __repr__(self) -> str:
        critical = ", ".join(f"{v:.2f} at {level:.0%}" for level, v in self.critical_values.items())
        return (
            f"Bootstrap likelihood-ratio test of theta = 0 for {', '.join(self.variables)}\n"
            f"statistic        {self.statistic:.2f}\n"
            f"p-value          {self.pvalue:.3f}\n"
            f"naive p-value    {self.pvalue_chi2:.3f} (chi-squared, which rejects too often)\n"
            f"critical values  {critical}\n"
            f"replicates       {len(self.null_distribution) + self.n_failed:,}, "
            f"of which {self.n_failed:,} failed"
        )


def bootstrap_lr_test(
    model: BaseEstimator,
    X: Data,
    y: Data,
    *,
    variables: str | list[str] | None = None,
    n_bootstrap: int = 999,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    progress: bool | str = "auto",
) -> BootstrapResult:
    """Test whether MIDAS variables matter, by Candila and Petrella's bootstrap.

    When theta is 0, the lag weights are not identified, so the usual t and chi-squared tests find
    effects that do not exist. This test instead simulates returns from the model without the
    variables. It fits each simulated sample in the same way as the real data.

    Parameters
    ----------
    model : estimator, or a Pipeline or fitted search that ends in one
        A model with the method ``null_model``, such as `GarchMidasRegressor`. A copy of it is
        fitted. For a search, the best model is used.
    X, y : array-like
        The data for the model's `fit`. It must be a single series, and ``y`` must be the returns.
    variables : str or list of str, optional
        The MIDAS variables to test. By default all are tested.
    n_bootstrap : int, default=999
        The number of simulated samples, or replicates.
    n_jobs : int, optional
        The number of cores to use. It does not change the result.
    random_state : int, Generator or RandomState, optional
        The seed.
    progress : bool or "auto", default="auto"
        Whether to show a progress bar. By default, long jobs show one in a terminal or a notebook.

    Returns
    -------
    result
        It prints as a table, and has these attributes:

        - ``statistic``, the likelihood ratio, and its bootstrap ``pvalue``.
        - ``pvalue_chi2``, the usual chi-squared p-value, for comparison. It has ``df`` degrees of
          freedom, one for each theta.
        - ``critical_values``, at the levels 0.1, 0.05 and 0.01.
        - ``null_distribution``, the statistics of the replicates.
        - ``n_failed``, the number of replicates that failed. They cause a warning, and count as
          exceeding the statistic.

    Notes
    -----
    If `MidasFeatures` builds a variable from the returns, it is rebuilt in each replicate. There it
    may move the long-run component by at most a factor of two beyond its range in the real data.
    Variables that you pass yourself stay fixed, and so does ``exog``. Do not test a realized
    variance that you computed from the same returns.

    References
    ----------
    Candila, V. and Petrella, L. (2021). Hypotheses testing in mixed-frequency volatility models: a
    bootstrap approach. *Book of Short Papers SIS 2021*.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import make_garch_midas
    >>> data = make_garch_midas(2000, theta=1, random_state=0)
    >>> model = make_pipeline(MidasFeatures(data.monthly), GarchMidasRegressor())
    >>> returns = data.daily["return"]
    >>> bootstrap_lr_test(model, returns, returns, n_bootstrap=99, random_state=0).pvalue
    0.01
    """
    n_bootstrap, seed = check_int("n_bootstrap", n_bootstrap, 1), draw_seed(random_state)
    null = _fit_null(chosen_model(model), X, y, variables)
    batches = split_batches(n_bootstrap, n_jobs)
    replicates = np.concatenate(
        parallel_map(
            partial(_replicate, null),
            [(seed, batch) for batch in batches],
            n_jobs=n_jobs,
            progress=progress,
            label="Bootstrap",
            sizes=[len(batch) for batch in batches],
        )
    )
    sound = replicates[~np.isnan(replicates)]
    n_failed = n_bootstrap - len(sound)
    if not len(sound):
        raise ValueError(f"All {n_bootstrap} replicates failed to converge. Raise max_iter.")
    if n_failed:
        warn(
            f"{n_failed} of {n_bootstrap} replicates failed: their returns exploded or their fit "
            "did not converge. The p-value counts them as exceeding the statistic.",
            ForecastWarning,
        )
    exceeding = np.count_nonzero(sound >= null.statistic) + n_failed
    return BootstrapResult(
        statistic=null.statistic,
        pvalue=float(1 + exceeding) / (1 + n_bootstrap),
        pvalue_chi2=float(stats.chi2.sf(null.statistic, null.df)),
        critical_values=pd.Series(np.quantile(sound, 1 - np.array(_LEVELS)), _LEVELS),
        null_distribution=sound,
        n_failed=n_failed,
        df=null.df,
        variables=list(null.tested),
    )


def _fit_null(model: BaseEstimator, X: Data, y: Data, variables: Any) -> Any:
    """Fit a copy of the model, and ask it for its null model."""
    service = "bootstrap_lr_test"
    advice = (
        "Use a model such as GarchMidasRegressor, without MultiDayRegressor. Pass the returns as "
        "y, not a realized measure."
    )
    if read_panel(getattr(index_by_asset(X, asset_column(model)), "index", None)):
        raise ValueError(
            f"{service} resamples one series, and X is a panel. Pass one asset's rows, with dates "
            "but without its name (in pandas, X.loc[asset])."
        )
    adapt_unfitted(model).first.require("null_model", service, advice)
    fitted = adapt(clone(model).fit(X, y)).only(service)
    fitted.require("null_model", service, advice)
    last = fitted.last
    rebuilt: dict[str, Any] = {}
    for i, step in enumerate(fitted.steps):
        if isinstance(step, MidasFeatures):
            rows = range(last.first_row_, last.first_row_ + last.n_obs_)
            rebuilt |= step.from_returns(fitted.transform(X, i), rows)
        elif any(each.builds_variables for each in find_parts(step, MidasFeatures)):
            raise ValueError(
                f"The test cannot rebuild a variable that is made from X inside a "
                f"{type(step).__name__}. Make MidasFeatures a step of the Pipeline itself."
            )
    return last.null_model(variables, rebuilt)


def _replicate(null: Any, seed: int, numbers: range) -> FloatArray:
    """Return the statistics of some replicates, and NaN for those that fail."""
    return np.array([null.replicate(np.random.default_rng([seed, number])) for number in numbers])
