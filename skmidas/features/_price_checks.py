"""The checks for bad prices and splits that every function of prices shares.

Prices are given as 100 times their logarithm, so that differences are in percent. The limits lie
beyond the largest real moves of 80 large US stocks from 2005 to 2024.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray
from skmidas.exceptions import DataWarning

Label = Callable[[int], str]  # names a row in a message
Mask = NDArray[np.bool_]

# A little under a split of three for two, and a little under one of two for one.
_SMALL_SPLIT, _LARGE_SPLIT = 35, 60
_THREE_FOR_TWO = 100 * np.log(1.5)
# A price that moves by this much has probably changed its units, even if it is adjusted.
_OTHER_UNITS = 100 * np.log(8)
# A price that jumps and comes back is suspect if both moves exceed this many usual ones,
_SPIKE = 50
# and this many percent, since the usual move between two trades is tiny.
_SMALLEST_SPIKE = 5
# How many usual daily ranges each price may lie from the closes before and after it.
_FARTHEST = {"open": 8, "high": 25, "low": 25}


def log_prices(values: FloatArray, label: Label) -> FloatArray:
    """Return 100 times the logarithm of prices, which must be positive or missing."""
    if len(bad := np.argwhere((values <= 0) | np.isinf(values))):
        raise ValueError(
            f"Prices must be positive and finite, but one is {values[tuple(bad[0])]:g} at "
            f"{label(bad[0, 0])}. Pass prices, not returns, with NaN for any that is missing."
        )
    return 100 * np.log(values)


def previous(values: FloatArray) -> FloatArray:
    """Return, for each row, the last earlier value that is not missing."""
    return pd.Series(values).ffill().shift().to_numpy()


def check_prices(
    logs: dict[str, FloatArray], label: Label, *, adjusted: bool, used: Mask | bool = True
) -> Mask:
    """Warn of bad prices and of splits, and return the rows that have a bad price.

    `logs` has the "close" of each row, and perhaps the "open", "high" and "low" on the same basis.
    `used` marks the rows whose move from the row before enters the result.
    """
    close = logs["close"]
    moves = close - previous(close)
    bad = _find_spikes(moves)
    after_bad = (previous(np.where(np.isnan(close), np.nan, bad)) == 1) & ~np.isnan(close)
    jumps = _find_jumps(moves, logs, adjusted) & used & ~bad & ~after_bad
    if bad.any():
        row = int(bad.argmax())
        _warn_of_bad_price(bad, label(row), "price", moves[row])
    if jumps.any():
        row = int(jumps.argmax())
        _warn_of_jump(jumps, label(row), moves[row], adjusted)
    return bad


def check_bars(logs: dict[str, FloatArray], label: Label, skipped: Mask) -> Mask:
    """Warn of an open, high or low that is far from the closes around it, and return its rows."""
    close, span = logs["close"], logs["high"] - logs["low"]
    before = previous(close)
    top, bottom = np.fmax(close, before), np.fmin(close, before)
    usual = _usual_size(span)
    # A real extreme has a turbulent day beside it, but that excuses only so much.
    nearby = np.minimum(4 * np.fmax(previous(span), _following(span)), 30 * usual)
    distances, far = {}, {}
    for name, n_ranges in _FARTHEST.items():
        distances[name] = logs[name] - np.clip(logs[name], bottom, top)
        limit = np.fmax(nearby, max(n_ranges * usual, _SMALLEST_SPIKE))
        far[name] = (np.abs(distances[name]) > limit) & ~skipped
    bad = far["open"] | far["high"] | far["low"]
    if bad.any():
        row = int(bad.argmax())
        name = next(name for name in far if far[name][row])
        _warn_of_bad_price(bad, label(row), name, distances[name][row])
    return bad


def jumps_like_split(moves: FloatArray, span: FloatArray) -> Mask:
    """Mark the large moves on days with a narrow range. News would widen the range too."""
    return np.abs(moves) > np.maximum(_SMALL_SPLIT, 5 * span)


def _following(values: FloatArray) -> FloatArray:
    return previous(values[::-1])[::-1]


def _find_spikes(moves: FloatArray) -> Mask:
    """Mark the prices that are far from both of their neighbours, on the same side."""
    following = _following(moves)
    size = np.minimum(np.abs(moves), np.abs(following))
    limit = max(min(_SPIKE * _usual_size(moves), _OTHER_UNITS), _SMALLEST_SPIKE)
    comes_back = np.abs(moves + following) < size / 2
    return comes_back & (size > limit)


def _find_jumps(moves: FloatArray, logs: dict[str, FloatArray], adjusted: bool) -> Mask:
    """Mark the moves that look like a split or a change of units, and not like news."""
    size = np.abs(moves)
    other_units = size > _OTHER_UNITS
    if adjusted or not (size > _SMALL_SPLIT).any():
        return other_units
    # Closes alone tell less, so the move must also have the size of a split.
    like_split = (size > _LARGE_SPLIT) | (np.abs(size - _THREE_FOR_TWO) < 3)
    splits = like_split & ~(size < 12 * _nearby_size(moves))
    if "high" in logs and "low" in logs:
        span = logs["high"] - logs["low"]
        splits = np.where(span > 0, jumps_like_split(moves, span), splits)
    return other_units | splits


def _usual_size(moves: FloatArray) -> float:
    """Return the median size of the moves that are not zero."""
    sizes = np.abs(moves[np.abs(moves) > 0])
    return float(np.median(sizes)) if len(sizes) else np.inf


def _nearby_size(moves: FloatArray) -> FloatArray:
    """Return the median size of the moves within five rows of each row."""
    sizes = pd.Series(np.abs(moves))
    return sizes.rolling(11, center=True, min_periods=3).median().to_numpy()


def _warn_of_bad_price(rows: Mask, when: str, name: str, distance: float) -> None:
    warn(
        f"One of the prices seems to be wrong: the {name} at {when} is "
        f"{np.exp(distance / 100):.3g} times the prices around it.{_others(rows)} It was used as "
        "it is. Correct it, or set it to NaN.",
        DataWarning,
    )


def _warn_of_jump(rows: Mask, when: str, move: float, adjusted: bool) -> None:
    jump = f"to {np.exp(move / 100):.3g} times its previous value at {when}.{_others(rows)}"
    if adjusted:
        text = (
            f"The adjusted price jumps in one step {jump} Check that the prices before and after "
            "are right, and in the same units."
        )
    else:
        text = (
            f"The price jumps in a single step {jump} That may be a split, a change of units or a "
            "wrong price. Unless the move is real, use adjusted prices or, with daily bars, add "
            "the column 'adj close'."
        )
    warn(text, DataWarning)


def _others(rows: Mask) -> str:
    return f" There are {rows.sum()} such rows in all." if rows.sum() > 1 else ""
