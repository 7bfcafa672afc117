"""Returns against one Value-at-Risk or several."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmidas._core.adapter import adapt
from skmidas._data.frames import move_dates_to_index
from skmidas._data.reading import read_column
from skmidas._scoring.forecasts import (
    Forecast,
    levels_of,
    pick_level,
    read_forecast,
    read_forecasts,
)
from skmidas._scoring.pairing import pair
from skmidas._utils.findings import listing
from skmidas._utils.losses import find_hits
from skmidas._utils.validation import check_float
from skmidas.plotting._display import GREY, RED, Display, colour, legend, time_axis
from skmidas.plotting._predictions import fitted_quantile, predict_rows

# By these ids a later call finds what earlier ones drew on the same Axes.
_LINE, _HITS = "value-at-risk-", "hits-"


class VarDisplay(Display):
    """A plot of the returns and their Value-at-Risk, with the hits marked.

    To compare several VaRs, pass them together or draw them on the same Axes. Each gets a name
    and a colour.

    Parameters
    ----------
    returns : Series
        The returns, or their totals over `days`.
    var : Series or DataFrame
        The forecasts of their quantile on the same days, or a column of them for each VaR.
    quantile : float or list of float
        The quantile that was forecast, or that of each column.
    names : list of str, optional
        Each VaR's name in the legend. The default is the column names of `var`.
    days : int, default=1
        The number of days in each total.

    Attributes
    ----------
    hits : Series or DataFrame of bool
        Whether each day's return lay beyond the forecast.
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> var = y.rolling(250).quantile(0.01).shift()
    >>> int(VarDisplay.from_predictions(y, var, 0.01).hits.sum())
    81
    """

    def __init__(
        self, returns: pd.Series, var: Any, quantile: Any, *, names: Any = None, days: int = 1
    ) -> None:
        self.returns, self.var, self.days = returns, var, days
        if isinstance(var, pd.DataFrame):
            self.quantile: Any = _check_levels(np.broadcast_to(quantile, var.shape[1]).tolist())
            self.names = list(var.columns if names is None else names)
            self.hits = var.astype(bool)
            for i, level in enumerate(self.quantile):
                self.hits.iloc[:, i] = find_hits(returns, var.iloc[:, i], level)
        else:
            self.quantile, self.names = check_float("quantile", quantile, 0, 1), names or [None]
            self.hits = find_hits(returns, var, self.quantile)

    @classmethod
    def from_predictions(
        cls,
        y: Any,
        var: Any,
        quantile: Any,
        *,
        days: int | None = None,
        name: str | None = None,
        ax: Any = None,
    ) -> "VarDisplay":
        """Draw forecasts and returns on the days that they share.

        Parameters
        ----------
        y : Series or array-like
            The daily returns, not shifted.
        var : Series, array-like, DataFrame or dict
            The VaR forecasts. Several can be labelled by model, by quantile or by
            (model, quantile).
        quantile : float or list of float
            The quantile that `var` forecasts. If its columns are labelled by quantile, this
            selects the ones to draw.
        days : int, optional
            The number of days that each forecast covers. The default is ``var.attrs["days"]``,
            or 1.
        name : str, optional
            The name of a single model in the legend.
        ax : matplotlib Axes, optional
            The Axes to draw on. By default a new figure is created.

        Returns
        -------
        VarDisplay
        """
        lines = _read_lines(var, quantile, name)
        pairs = pair(list(lines.values()), read_column(y, "y", panel=True), days)
        names, levels = map(list, zip(*lines, strict=True))
        frame = pairs.forecasts.to_frame()
        returns = pd.Series(pairs.outcomes, frame.index)
        if len(lines) == 1:
            series = frame.iloc[:, 0].rename(None)
            return cls(returns, series, levels[0], names=names, days=pairs.days).plot(ax)
        frame.columns = pd.MultiIndex.from_tuples(list(lines))
        if 1 in (len(set(names)), len(set(levels))):
            frame = frame.droplevel(0 if len(set(names)) == 1 else 1, axis=1)
        return cls(returns, frame, levels, names=names, days=pairs.days).plot(ax)

    @classmethod
    def from_estimator(
        cls, model: Any, X: Any, y: Any, *, name: str | None = None, ax: Any = None
    ) -> "VarDisplay":
        """Draw a fitted model's forecasts.

        Parameters
        ----------
        model : estimator, Pipeline or search
            A fitted model of one quantile or several.
        X : DataFrame
            The rows to forecast.
        y : array-like of shape (n_days,)
            The returns on those rows.
        name : str, optional
            The model's name in the legend.
        ax : matplotlib Axes, optional
            The Axes to draw on. By default a new figure is created.

        Returns
        -------
        VarDisplay
        """
        if (quantile := fitted_quantile(model)) is None:
            raise TypeError(
                f"{adapt(model).first.name} has no quantile. Wrap a volatility "
                "model in VolatilityQuantile, or use VarDisplay.from_predictions."
            )
        return cls.from_predictions(*predict_rows(model, X, y), quantile, name=name, ax=ax)

    def _draw(self, ax: Any) -> None:
        x, returns = time_axis(ax, self.returns.index), self.returns.to_numpy()
        bars = ax.vlines(x, 0, returns, color=GREY, linewidth=0.7, zorder=1)
        period = "" if self.days == 1 else f"{self.days}-day "
        ax.set_ylabel(f"{period}return".capitalize())
        paths, hits = (np.reshape(np.asarray(a), (len(x), -1)).T for a in (self.var, self.hits))
        levels = np.atleast_1d(self.quantile)
        for name, level, path, hit in zip(self.names, levels, paths, hits, strict=True):
            n = len(_drawn(ax.lines, _LINE))
            label = f"{'' if name is None else f'{name}, '}{period}{100 * level:g}% Value-at-Risk"
            count = f"{hit.sum()} ({len(x) * min(level, 1 - level):.1f} expected)"
            count = f"{'Hits' if self.days == 1 else 'Overlapping hits'}: {count}"
            ax.plot(x, path, color=colour(n), linewidth=1, label=label, gid=f"{_LINE}{n}")
            # Rings of growing size, so that a day that hits several VaRs shows them all.
            style = {"s": (3.5 + 2.5 * n) ** 2, "linewidths": 0.9, "zorder": 3, "label": count}
            style |= {"facecolors": "none" if n else RED, "edgecolors": colour(n) if n else RED}
            ax.scatter(x[hit], returns[hit], gid=f"{_HITS}{n}", **style)

        lines, marks = _drawn(ax.lines, _LINE), _drawn(ax.collections, _HITS)
        entries = [(bars, ax.get_ylabel())]
        if len(lines) == 1:
            legend(ax, entries + [(each, each.get_label()) for each in (*lines, *marks)])
        else:
            marks[0].set_color(lines[0].get_color())
            for line, mark in zip(lines, marks, strict=True):
                entries.append(((line, mark), f"{line.get_label()}\n{mark.get_label()}"))
            legend(ax, entries, side=True)


def _drawn(artists: Any, prefix: str) -> list[Any]:
    return [each for each in artists if str(each.get_gid()).startswith(prefix)]


def _check_levels(levels: list[Any]) -> list[float]:
    return [check_float("quantile", level, 0, 1) for level in levels]


def _read_lines(var: Any, quantile: Any, name: str | None) -> dict[tuple[Any, float], Forecast]:
    """Read each VaR to draw, by its model's name and its quantile."""
    first = next(iter(var.values()), None) if isinstance(var, Mapping) else var
    levels = _check_levels(np.ravel(quantile).tolist())
    if not levels or (len(levels) > 1 and not levels_of(first)):
        raise ValueError(
            "The columns of var are not labelled by their quantiles, so quantile must be the one "
            f"that var forecasts, such as 0.01; got {listing(levels)}."
        )
    lines: dict[tuple[Any, float], Forecast] = {}
    for level in levels:
        picked = pick_level(var, level, "var")
        if isinstance(picked, pd.DataFrame):
            several = move_dates_to_index(picked).shape[1] > 1
        else:
            several = isinstance(picked, Mapping)
        found = read_forecasts(var, level) if several else {name: read_forecast(var, "var", level)}
        lines |= {(model, level): each for model, each in found.items()}
    return lines
