"""A MIDAS variable that is made from the returns, made again from other returns."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skmidas._utils.arrays import find_runs
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.features._alignment import Alignment


class Rebuilder:
    """Makes a variable's lags on a stretch of rows, whose returns are replaced.

    `starts` holds the first row of each of its periods, counted from the stretch's start.
    """

    def __init__(self, alignment: Alignment, rows: range) -> None:
        self.alignment, self.first, source = alignment, rows.start, alignment.source
        self.starts = find_runs(alignment.latest(slice(rows.start, rows.stop)))[0]
        first = np.searchsorted(source.ordinals, alignment.table.ordinals[rows.start])
        self.before, _, self.after = np.split(source.values, [first, first + len(rows)])

    def builder(self, rows: IntArray) -> Callable[[FloatArray], FloatArray]:
        """Return the function from the stretch's returns to the lags on some of its rows."""
        return partial(self._lags, self.alignment.slots(self.first + rows, fill=True))

    def _lags(self, slots: IntArray, returns: FloatArray) -> FloatArray:
        return self.alignment.lags(np.concatenate([self.before, returns, self.after]), slots)
