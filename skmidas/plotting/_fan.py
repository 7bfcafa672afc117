"""A fan of simulated paths."""

from typing import Any

import numpy as np
import pandas as pd

from skmidas._utils.validation import check_int, check_option
from skmidas.plotting._display import BLUE, Display, legend

# The share of the paths in each band, and its opacity.
_BANDS = {0.98: 0.15, 0.9: 0.3, 0.5: 0.5}


class SimulationDisplay(Display):
    """A fan chart of simulated paths.

    The bands contain 50%, 90% and 98% of the paths on each day. A few single paths are drawn too.

    Parameters
    ----------
    result : result of `simulate`
    kind : {"return", "volatility"}, default="return"
        Whether to draw the cumulative return or each day's volatility.
    n_paths : int, default=10
        How many single paths to draw.

    Attributes
    ----------
    quantiles : DataFrame
        The median and the edges of the bands, with a row for each day and a column for each level.
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures, simulate
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor()).fit(y, y)
    >>> list(SimulationDisplay.from_result(simulate(model, random_state=0)).quantiles)
    [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]
    """

    def __init__(self, result: Any, *, kind: str = "return", n_paths: int = 10) -> None:
        if not all(hasattr(result, name) for name in ("returns", "variance", "dates")):
            raise TypeError(f"Pass the result of simulate; got {type(result).__name__}.")
        check_option("kind", kind, ("return", "volatility"))
        self.result, self.kind, self.n_paths = result, kind, check_int("n_paths", n_paths, 0)
        levels = sorted(round((1 + side * share) / 2, 3) for share in _BANDS for side in (-1, 1))
        levels.insert(len(_BANDS), 0.5)
        edges = np.quantile(self._paths(slice(None)), levels, axis=0)
        self.quantiles = pd.DataFrame(edges.T, result.dates, levels)

    @classmethod
    def from_result(
        cls, result: Any, *, kind: str = "return", n_paths: int = 10, ax: Any = None
    ) -> "SimulationDisplay":
        """Draw a simulation.

        Parameters
        ----------
        result : result of `simulate`
        kind : {"return", "volatility"}, default="return"
            Whether to draw the cumulative return or each day's volatility.
        n_paths : int, default=10
            How many single paths to draw.
        ax : matplotlib Axes, optional
            The Axes to draw on. By default a new figure is created.

        Returns
        -------
        SimulationDisplay
        """
        return cls(result, kind=kind, n_paths=n_paths).plot(ax)

    def _paths(self, rows: slice) -> Any:
        if self.kind == "return":
            return np.cumsum(self.result.returns[rows], axis=1)
        return np.sqrt(self.result.variance[rows])

    def _draw(self, ax: Any) -> None:
        dates = self.quantiles.index
        edges, paths = self.quantiles.to_numpy(), self._paths(slice(self.n_paths)).T
        # Trading days, not dates: weekends would put steps in the fan.
        x = np.arange(1, len(dates) + 1)
        if self.kind == "return":
            x, edges, paths = (
                np.append(0, x),
                *(np.pad(a, [(1, 0), (0, 0)]) for a in (edges, paths)),
            )
        entries = []
        for i, (share, alpha) in enumerate(_BANDS.items()):
            band = ax.fill_between(x, edges[:, i], edges[:, -1 - i], color=BLUE, alpha=alpha, lw=0)
            entries.append((band, f"{share:.0%} of the paths"))
        ax.plot(x, paths, color="black", alpha=0.35, linewidth=0.6)
        marker = "o" if len(x) == 1 else ""
        (median,) = ax.plot(x, edges[:, len(_BANDS)], color="black", linewidth=1.6, marker=marker)
        ax.margins(x=0)
        ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        dated = isinstance(dates, pd.DatetimeIndex)
        ax.set_xlabel(f"Days ahead{f', {dates[0].date()} to {dates[-1].date()}' if dated else ''}")
        ax.set_ylabel("Cumulative return" if self.kind == "return" else "Daily volatility")
        legend(ax, [(median, "Median"), *entries[::-1]])
