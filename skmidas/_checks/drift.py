"""Daily values that no model should take at face value: halted, stale, wild or in other units.

These checks run in every fit and forecast, so they make few passes and sort only a sample.
"""

import math
from collections.abc import Iterable

import numpy as np

from skmidas._checks.units import OTHER_UNITS
from skmidas._data.features import Features
from skmidas._utils.arrays import find_runs
from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.exceptions import ExtrapolationWarning

# Holidays filled with the last price, and coarse ticks, make shorter runs than this.
_SHORTEST_RUN = 10
# A column that repeats itself on more of its days is a step function, such as a dummy.
_STEPS = 0.75
_MONTH = 20
# Times the training mean of the sizes. Of the real days tried, only the crash of 1987 passes them.
_WILD, _WILD_VARIANCE = 50, 1_000


def check_not_stale(features: Features, columns: Iterable[str], first: int = 0) -> None:
    """Warn of one value carried forward in a raw column, up to row `first` or beyond."""
    for name in columns:
        values = features.yesterday(name)
        repeats = values[1:] == values[:-1]
        n_repeats = np.count_nonzero(repeats)
        if n_repeats < _SHORTEST_RUN - 1:
            continue
        starts, lengths = find_runs(values)
        longest = int(lengths.max())
        if longest < _SHORTEST_RUN or len(starts) < _MONTH:
            continue
        # An illiquid stock has runs by chance: a share z of zeros makes a share z² of repeats.
        share = (n_repeats - longest + 1) / (len(values) - longest)
        if share > _STEPS:
            continue
        by_chance = 2 * math.log(1e-3 / len(values)) / math.log(share) if share else 0
        stale = (lengths >= max(_SHORTEST_RUN, by_chance)) & (starts + lengths > first)
        if stale.any():
            run = np.flatnonzero(stale)[-1]
            start, length = starts[run], lengths[run]
            value = values[start]
            cause = "a halted price" if value == 0 else "a stale value"
            warn(
                f"Column {name!r} is {f'constant at {value:.4g}' if value else 'zero'} for "
                f"{length} days, from {features.label_before(start)} to "
                f"{features.label_before(start + length - 1)}. This may be {cause}, carried "
                "forward. The model treats them as real days, so its forecasts are unreliable. "
                "Drop or correct those rows.",
                ExtrapolationWarning,
            )
            return  # a halt shows in every column


def check_like_training(
    features: Features, columns: Iterable[str], rows: IntArray, training: FloatArray
) -> None:
    """Warn of raw columns whose lags on some rows are in other units than in training, or wild."""
    if not len(rows):
        return
    for name in columns:
        new, past = features.yesterday(name)[rows], training[:, features.daily[name]]
        if found := _find_unlike(np.abs(new), past):
            row, problem = found
            warn(
                f"Column {name!r} {problem.format(day=features.label_before(rows[row]))}. It "
                "must be in the same units as in training; if it is, the forecasts are an "
                "extrapolation.",
                ExtrapolationWarning,
            )


def _sample(sizes: FloatArray) -> FloatArray:
    """Sort a few hundred evenly spaced sizes, without zeros and NaN."""
    sizes = sizes[:: len(sizes) // 256 + 1]
    return np.sort(sizes[sizes > 0])


def _find_unlike(new: FloatArray, past: FloatArray) -> tuple[int, str] | None:
    """Return the first of the new sizes that is unlike the past values, and how."""
    sizes = np.abs(past)
    usual, recent = _sample(sizes), _sample(new)
    if len(usual) < _MONTH or not len(recent):
        return None
    median, mean = usual[len(usual) // 2], usual.mean()
    lowest, largest = np.fmin.reduce(past), np.fmax.reduce(sizes)
    # A variance swings as the square of what returns and volatilities do.
    like_variance = lowest >= 0 and usual[len(usual) * 9 // 10] > 1.7 * median

    ratio = recent[len(recent) // 2] / median
    enough = len(recent) >= (_MONTH if like_variance else 5)
    if enough and ratio > OTHER_UNITS and (not like_variance or ratio * median > 2 * largest):
        return int(np.argmax(new > OTHER_UNITS * median)), _resized(ratio)
    limit = max(3 * largest, mean * (_WILD_VARIANCE if like_variance else _WILD))
    if np.fmax.reduce(new) > limit:
        row = int(np.argmax(new > limit))
        return row, f"is {new[row] / largest:.3g} times its largest training value on {{day}}"

    # Only a column that keeps well clear of zero can be too small on a single day.
    if lowest > median / 100 and (tiny := (new > 0) & (new < lowest / 20)).any():
        row = int(tiny.argmax())
        return row, f"is {new[row] / lowest:.3g} times its smallest training value on {{day}}"
    last = _sample(new[-_MONTH:])
    small = median / OTHER_UNITS / (2 if like_variance else 1)
    for sample, first in (recent, 0), (last, max(len(new) - _MONTH, 0)):
        if len(sample) >= _MONTH // 2 and (middle := sample[len(sample) // 2]) < small:
            return first + int(np.argmax(new[first:] <= middle)), _resized(middle / median)
    return None


def _resized(ratio: float) -> str:
    return f"is {ratio:.3g} times the size of its training values, as on {{day}}"
