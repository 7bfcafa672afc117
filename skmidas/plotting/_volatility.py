"""A fitted model's volatility and its long-run component."""

from typing import Any

import numpy as np
import pandas as pd

from skmidas._core.adapter import adapt
from skmidas._utils.findings import user_call
from skmidas._utils.memo import one_call
from skmidas._utils.validation import check_float
from skmidas.inspection import components
from skmidas.plotting._display import BLUE, RED, Display, legend, time_axis

_BAND = ["long_run_lower", "long_run_upper"]


class VolatilityDisplay(Display):
    """A plot of the conditional volatility and its long-run component.

    Parameters
    ----------
    components : DataFrame
        The columns ``variance`` and ``long_run``, as `components` returns them. With the further
        columns ``long_run_lower`` and ``long_run_upper``, a band is drawn between those.
    annualize : float, optional
        The number of trading days in a year, such as 252. By default the volatility is daily.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> returns = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(), GarchMidasRegressor()).fit(returns, returns)
    >>> VolatilityDisplay.from_estimator(model, annualize=252).ax_.get_ylabel()
    'Annualized volatility'
    """

    def __init__(self, components: pd.DataFrame, *, annualize: float | None = None) -> None:
        self.components = components
        self.annualize = None if annualize is None else check_float("annualize", annualize, 0)

    @classmethod
    @user_call()
    @one_call()
    def from_estimator(
        cls,
        model: Any,
        X: Any = None,
        *,
        annualize: float | None = None,
        ax: Any = None,
        confidence: float | None = None,
    ) -> "VolatilityDisplay":
        """Draw a fitted model's volatility.

        Parameters
        ----------
        model : estimator, Pipeline or search
            A fitted model with a long-run component, as in `components`.
        X : DataFrame, optional
            The rows to draw. The default is the training data.
        annualize : float, optional
            The number of trading days in a year, such as 252.
        ax : matplotlib Axes, optional
            The Axes to draw on. By default a new figure is created.
        confidence : float, optional
            The level of a confidence band around the long-run component, such as 0.95. It comes
            from ``cov_params_`` by the delta method, and holds for each day by itself.

        Returns
        -------
        VolatilityDisplay
        """
        parts = components(model, X)
        if confidence is not None:
            tail = (1 - check_float("confidence", confidence, 0, 1)) / 2
            branch = adapt(model).only("VolatilityDisplay")
            advice = "Use a GARCH-MIDAS or MEM-MIDAS model of single days."
            branch.require("filter_long_run_bound", "A confidence band", advice)
            for end, quantile in zip(_BAND, (tail, 1 - tail), strict=True):
                parts[end] = branch.run("filter_long_run_bound", X, quantile=quantile).to_numpy()
        return cls(parts, annualize=annualize).plot(ax)

    def _draw(self, ax: Any) -> None:
        parts = self.components
        if "volatility" in parts:  # of a model that was fitted to one
            parts = parts.rename(columns={"volatility": "variance"}) ** 2
        volatility = np.sqrt(parts[["variance", "long_run"]] * (self.annualize or 1))
        days = time_axis(ax, volatility.index)
        (total,) = ax.plot(days, volatility["variance"].to_numpy(), color=BLUE, linewidth=0.7)
        (long_run,) = ax.plot(days, volatility["long_run"].to_numpy(), color=RED, linewidth=1.8)
        entries = [(total, "Conditional volatility"), (long_run, "Long-run component")]
        ax.set_ylim(bottom=0)
        if _BAND[0] in parts:
            lower, upper = np.sqrt(parts[_BAND].to_numpy().T * (self.annualize or 1))
            band = ax.fill_between(days, lower, upper, color=RED, alpha=0.2, linewidth=0)
            entries.append((band, "Confidence band"))
        ax.set_ylabel("Annualized volatility" if self.annualize else "Daily volatility")
        legend(ax, entries)
