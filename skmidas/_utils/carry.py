"""Running means and sums that can start from a stored state, and give their state at the end."""

import numpy as np

from skmidas._recursions import linear_filter
from skmidas._utils.typing import BoolArray, FloatArray


class Carry:
    """Runs a model's recursions down some rows. Each takes the next number of the state.

    A recursion's value on a row includes that row's input. The state is one of three things:

    - None: the rows are a whole series, and each recursion starts from its `initial` value;
    - a vector: each recursion's value on the first row, whose input is then not used;
    - a matrix with such a vector for each asset: the rows are pairs, each an asset's last known
      row and the row after it. So one day of a whole panel takes a single pass.
    """

    def __init__(self, state: FloatArray | None = None) -> None:
        self.state = state
        self.has_pairs = state is not None and state.ndim == 2
        self.ends: list[FloatArray] = []

    def last_state(self) -> FloatArray:
        """Return the state on the last row, or on the second row of each pair."""
        return np.stack(self.ends, axis=-1)

    def mean(
        self, values: FloatArray, span: int, initial: float = 0.0, moves: BoolArray | None = None
    ) -> FloatArray:
        """Return the exponential mean, in which the newest value weighs 1 / span.

        On rows for which `moves` is false, the mean stays as it is.
        """
        return self._linear(values, 1 / span, 1 - 1 / span, initial, moves)

    def total(self, values: FloatArray) -> FloatArray:
        """Return the sum up to each row."""
        return self._linear(values, 1.0, 1.0, 0.0, None)

    def streak(self, holds: BoolArray) -> FloatArray:
        """Count the rows in a row, up to each, on which something holds."""
        if self.has_pairs:
            return self._note_pairs(np.where(holds[1::2], self._first() + 1, 0))
        rows, last_break = np.arange(len(holds), dtype=np.float64), -1.0
        breaks = ~holds
        if self.state is not None:
            last_break, breaks = -float(self._first()), breaks & (rows > 0)
        return self._note(rows - np.maximum.accumulate(np.where(breaks, rows, last_break)))

    def _linear(
        self,
        values: FloatArray,
        weight: float,
        decay: float,
        initial: float,
        moves: BoolArray | None,
    ) -> FloatArray:
        if self.has_pairs:
            stepped = decay * self._first() + weight * values[1::2]
            if moves is not None:
                stepped = np.where(moves[1::2], stepped, self._first())
            return self._note_pairs(stepped)
        skipped = 0
        if self.state is not None:
            skipped, initial = 1, float(self._first())
        if moves is None or moves.all():
            path = linear_filter(values[skipped:], weight, decay, initial)[0]
        else:
            moves = moves[skipped:]
            path = linear_filter(values[skipped:][moves], weight, decay, initial)[0]
            path = path[np.append(0, np.cumsum(moves))]
        return self._note(path[1 - skipped :])

    def _first(self) -> FloatArray:
        assert self.state is not None
        return self.state[..., len(self.ends)]

    def _note(self, path: FloatArray) -> FloatArray:
        self.ends.append(path[-1])
        return path

    def _note_pairs(self, second: FloatArray) -> FloatArray:
        path = interleave(self._first(), second)
        self.ends.append(second)
        return path


def interleave(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the rows of two arrays in turn, as pairs."""
    return np.stack([first, second], axis=1).reshape(-1, *first.shape[1:])
