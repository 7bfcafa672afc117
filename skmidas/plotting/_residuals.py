"""What a model of the variance has left in its standardised residuals."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skmidas._data.reading import read_column
from skmidas._data.table import check_no_holes
from skmidas._utils.validation import check_int
from skmidas.inspection import residuals
from skmidas.plotting._display import BLUE, GREY, RED, GridDisplay, time_axis


class ResidualsDisplay(GridDisplay):
    """Four plots of a model's standardised residuals.

    They show the residuals over time, a normal Q-Q plot, and the autocorrelations of the residuals
    and of their squares. If the residuals are independent, 95% of the bars end in the grey band.

    Parameters
    ----------
    residuals : Series or array-like
        The standardised residuals.
    lags : int, default=20
        The number of autocorrelations.

    Attributes
    ----------
    axes_ : list of four matplotlib Axes
    ax_, figure_ : matplotlib Axes and Figure
        The first of the Axes, and the Figure.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor()).fit(y, y)
    >>> len(ResidualsDisplay.from_estimator(model).axes_)
    4
    """

    def __init__(self, residuals: Any, *, lags: int = 20) -> None:
        rows = read_column(residuals, "residuals", panel=True)
        for _, series in rows.segments:
            check_no_holes(rows.values[series, 0], "residuals", rows, series)
        self.residuals = pd.Series(rows.values[:, 0], rows.index).dropna()
        self.lags = check_int("lags", lags, 1, len(self.residuals) - 1)

    @classmethod
    def from_estimator(cls, model: Any, *, lags: int = 20, ax: Any = None) -> "ResidualsDisplay":
        """Draw the residuals of a fitted model's training rows.

        Parameters
        ----------
        model : estimator, Pipeline or search
            A model of the variance, or any other model that `residuals` accepts.
        lags : int, default=20
            The number of autocorrelations.
        ax : four matplotlib Axes, optional
            The Axes to draw on. By default a new figure is created.

        Returns
        -------
        ResidualsDisplay
        """
        return cls(residuals(model), lags=lags).plot(ax)

    def _grid(self) -> tuple[int, int]:
        return 2, 2

    def _draw(self, *axes: Any) -> None:
        over_time, against_normal, plain, squares = axes
        z = self.residuals.to_numpy()
        x = time_axis(over_time, self.residuals.index, max_ticks=6)
        over_time.plot(x, z, color=BLUE, linewidth=0.5)
        over_time.set_ylabel("Standardized residual")

        normal = ndtri((np.arange(len(z)) + 0.5) / len(z))
        against_normal.plot(normal, np.sort(z), ".", color=BLUE, markersize=3)
        against_normal.axline((0, 0), slope=1, color=RED, linewidth=1)
        against_normal.set(xlabel="Normal quantile", ylabel="Quantile of the residuals")

        self._draw_correlogram(plain, z, "Autocorrelation")
        self._draw_correlogram(squares, z**2, "Autocorrelation of squares")

    def _draw_correlogram(self, ax: Any, values: Any, label: str) -> None:
        from statsmodels.tsa.stattools import acf

        band = ndtri(0.975) / np.sqrt(len(values))
        ax.use_sticky_edges = False
        ax.axhspan(-band, band, color=GREY, alpha=0.35, linewidth=0)
        ax.bar(np.arange(1, self.lags + 1), acf(values, nlags=self.lags)[1:], 0.5, color=BLUE)
        ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        ax.set(xlabel="Lag, in days", ylabel=label, xlim=(0.3, self.lags + 0.7))
