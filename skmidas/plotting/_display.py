"""What the displays share: matplotlib on demand, one look, and names that stay text."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skmidas._data.panel import read_panel
from skmidas._data.reading import rows_of

Self = TypeVar("Self", bound="Display")
Grid = TypeVar("Grid", bound="GridDisplay")

BLUE, RED, GREY, ORANGE = "#2a6f9e", "#c8402f", "#a9b1b8", "#e08a1e"
_MOST_ASSETS = 12
_COLOURS = BLUE, ORANGE, "#3a923a", RED, "#8a5fb5", "#17a8b8", "#8c564b", "#d662b0", "#222222"


class Display(ABC):
    """The base class of the plots. After `plot`, it has ``ax_`` and ``figure_``.

    A panel gets a row of Axes for each asset, in ``axes_``.
    """

    def plot(self: Self, ax: Any = None) -> Self:
        """Draw the plot.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The Axes to draw on. By default a new figure is created.

        Returns
        -------
        self
            With the Axes as ``ax_`` and the Figure as ``figure_``.
        """
        if parts := self._assets():
            return self._plot_assets(parts, ax, 1)
        ax = _new_axes(1, 1)[0] if ax is None else ax
        self.ax_, self.figure_ = ax, ax.figure
        self._draw(ax)
        return self

    @abstractmethod
    def _draw(self, ax: Any) -> None:
        """Draw on the Axes."""

    def _assets(self: Self) -> dict[Hashable, Self]:
        """Return a display for each asset, if the data are a panel."""
        parts: dict[Hashable, Self] = {}
        for name, data in vars(self).items():
            if panel := read_panel(getattr(data, "index", None)):
                for asset, rows in rows_of(data.index).assets:
                    own = data.iloc[rows].set_axis(panel.dates[rows])
                    setattr(parts.setdefault(asset, copy.copy(self)), name, own)
        return parts

    def _plot_assets(self: Self, parts: dict[Hashable, Self], ax: Any, each: int) -> Self:
        """Draw each asset on a row of `each` Axes."""
        if ax is None and len(parts) > _MOST_ASSETS:
            raise ValueError(
                f"{len(parts)} assets are too many for one figure, which fits {_MOST_ASSETS}. "
                "Pass the rows of fewer assets, or pass your own Axes as ax."
            )
        axes = _new_axes(len(parts), each) if ax is None else np.ravel(ax).tolist()
        if len(axes) != each * len(parts):
            raise ValueError(
                f"ax must hold {each} Axes for each of the {len(parts)} assets; got {len(axes)}."
            )
        for i, (asset, part) in enumerate(parts.items()):
            own = axes[each * i : each * (i + 1)]
            part.plot(own if each > 1 else own[0])
            place = {
                "xycoords": "axes fraction",
                "va": "top",
                "weight": "bold",
                "parse_math": False,
            }
            own[0].annotate(str(asset), (0.01, 0.98), **place)
        self.axes_, self.ax_, self.figure_ = axes, axes[0], axes[0].figure
        return self


class GridDisplay(Display):
    """A display on several Axes, which it then holds as ``axes_``."""

    def plot(self: Grid, ax: Any = None) -> Grid:
        """Draw the plot.

        Parameters
        ----------
        ax : sequence of matplotlib Axes, optional
            The Axes to draw on, one for each plot. By default a new figure is created.

        Returns
        -------
        self
            With the Axes as ``axes_``, the first of them as ``ax_``, and the Figure as ``figure_``.
        """
        if parts := self._assets():
            return self._plot_assets(parts, ax, math.prod(self._grid()))
        axes = _new_axes(*self._grid()) if ax is None else np.ravel(ax).tolist()
        self._check_axes(len(axes))
        self.axes_, self.ax_, self.figure_ = axes, axes[0], axes[0].figure
        self._draw(*axes)
        return self

    @abstractmethod
    def _grid(self) -> tuple[int, int]:
        """Return the rows and columns of panels."""

    def _check_axes(self, n_axes: int) -> None:
        if n_axes != (due := math.prod(self._grid())):
            raise ValueError(f"ax must hold {due} Axes, one for each plot; got {n_axes}.")


def _new_axes(rows: int, columns: int) -> list[Any]:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which is in the plot extra: pip install 'skmidas[plot]'."
        ) from error
    size = max(8, 3.5 * columns), max(3.6, 2.6 * rows)
    figure, _ = pyplot.subplots(rows, columns, figsize=size, layout="constrained")
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure.axes


def colour(number: int) -> str:
    """Return the colour of one of several forecasts; none is the grey of what happened."""
    return _COLOURS[number % len(_COLOURS)]


def time_axis(ax: Any, index: pd.Index, max_ticks: int = 11) -> Any:
    """Set up the x axis for these rows, and return their positions on it."""
    from matplotlib import dates

    ax.margins(x=0.005)
    if not isinstance(index, pd.DatetimeIndex):
        ax.set_xlabel("Row")
        return index.to_numpy()
    locator = dates.AutoDateLocator(minticks=3, maxticks=max_ticks)
    ax.xaxis_date()
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return index.tz_localize(None).to_numpy()


def legend(
    ax: Any, entries: Sequence[tuple[Any, str]], title: str = "", side: bool = False
) -> None:
    """Add a legend above the plot or at its side, where it hides no data."""
    if side:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1 + len(entries) // 15}
    else:
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 4, "borderaxespad": 0}
    handles, labels = zip(*entries, strict=True)
    box = ax.legend(
        handles,
        ["-"] * len(entries),
        title=title,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        alignment="left",
        **place,
    )
    # matplotlib would hide a label that starts with "_", and typeset one that holds "$".
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
