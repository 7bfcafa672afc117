"""How a splitter cuts the rows."""

from typing import Any

import numpy as np
import pandas as pd

from skmidas._data.reading import read_dates
from skmidas.plotting._display import BLUE, ORANGE, Display, legend, time_axis


class SplitDisplay(Display):
    """The training and test rows of each fold of a splitter.

    Parameters
    ----------
    folds : list of (train, test) positions
    index : pandas Index
        The dates or numbers of all the rows.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from skmidas import RollingWindowSplit
    >>> from skmidas.datasets import load_sp500
    >>> cv = RollingWindowSplit(train_size="10Y", test_size="Y", start="2012")
    >>> len(SplitDisplay.from_splitter(cv, load_sp500().daily).folds)
    7
    """

    def __init__(self, folds: list[tuple[Any, Any]], index: pd.Index) -> None:
        self.folds, self.index = folds, index

    @classmethod
    def from_splitter(cls, cv: Any, X: Any, *, ax: Any = None) -> "SplitDisplay":
        """Draw the folds into which a splitter divides X.

        Parameters
        ----------
        cv : splitter
            A splitter from skmidas or scikit-learn.
        X : DataFrame, Series or array
            The rows, oldest first.
        ax : matplotlib Axes, optional
            The Axes to draw on. By default a new figure is created.

        Returns
        -------
        SplitDisplay
        """
        if isinstance(cv, str) or not hasattr(cv, "split"):
            raise TypeError(f"cv must be a splitter such as ExpandingWindowSplit(); got {cv!r}.")
        (dates, places), folds = read_dates(X), list(cv.split(X))
        if places is not None:
            folds = [(np.unique(places[train]), np.unique(places[test])) for train, test in folds]
        return cls(folds, dates.index).plot(ax)

    def _draw(self, ax: Any) -> None:
        days = time_axis(ax, self.index)
        # Each row reaches up to the next, so that a fold of one row shows.
        edges = ax.convert_xunits(np.append(days, days[-1] + np.diff(days).min()))
        entries = []
        for part, (label, colour) in enumerate([("Training", BLUE), ("Test", ORANGE)]):
            for number, fold in enumerate(self.folds, start=1):
                chosen = np.isin(np.arange(len(days)), fold[part])
                runs = edges[np.diff(chosen, prepend=False, append=False)].reshape(-1, 2)
                spans = [(first, stop - first) for first, stop in runs]
                bars = ax.broken_barh(spans, (number - 0.35, 0.7), facecolor=colour)
            entries.append((bars, label))
        ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        ax.set(ylabel="Fold", xlim=edges[[0, -1]], ylim=(len(self.folds) + 0.6, 0.4))
        legend(ax, entries)
