"""What each bar says about its own day: the return, the overnight return and the volatility."""

from typing import NamedTuple

import numpy as np

from skmidas._calendar.dates import format_day
from skmidas._utils.findings import about, warn
from skmidas._utils.typing import BoolArray, FloatArray
from skmidas.exceptions import DataWarning
from skmidas.features._bars import ADJUSTED
from skmidas.features._price_checks import jumps_like_split
from skmidas.features._price_columns import OHLC
from skmidas.features._prices import garman_klass
from skmidas.features._running import Running

# A bar is wrong if its volatility is this many times both its return and the usual return.
_BAD_BAR = 10
# No day counts for more than this many usual returns, so a wrong close is soon forgotten.
_LARGEST_DAY = 30
# Until an asset has this many returns, any day of up to this many percent may be real.
_YOUNG, _YOUNG_LIMIT = 20, 25.0


class Measures(NamedTuple):
    """The values of each bar, in percent. They are NaN on an asset's first bar."""

    returns: FloatArray
    night: FloatArray  # the return from the last close to the open
    volatility: FloatArray  # NaN too if no price moved, so that a halt is not taken for calm


def measure_bars(run: Running, check_splits: bool) -> Measures:
    """Measure each bar, and warn of the new bars that seem wrong."""
    columns = run.bars.columns
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = {name: 100 * np.log(columns[name]) for name in OHLC}
        close = 100 * np.log(columns[ADJUSTED]) if ADJUSTED in columns else logs["close"]
        returns = close - run.before("close", close)
        day = logs["close"] - logs["open"]
        night = returns - day
        top = np.maximum(logs["high"], np.maximum(logs["open"], logs["close"]))
        span = top - np.minimum(logs["low"], np.minimum(logs["open"], logs["close"]))
        volatility = np.sqrt(garman_klass(span, day) + night**2)

    size = np.abs(returns)
    moves = np.where(size > 0, size, np.nan)
    usual = run.before("usual move", run.mean("move", moves, 60))
    least = np.where(run.count("moves", moves) <= _YOUNG, _YOUNG_LIMIT, 0.0)
    plausible = volatility <= np.fmax(_BAD_BAR * np.fmax(size, usual), least)
    is_bad = ~(plausible & (logs["high"] >= logs["low"])) & ~np.isnan(returns)
    volatility[is_bad], night[is_bad] = size[is_bad], 0.0
    volatility = np.minimum(volatility, np.fmax(_LARGEST_DAY * usual, least))
    volatility[volatility == 0] = np.nan

    is_new = run.bars.is_new
    _warn_of_bad_bars(run, is_bad & is_new)
    if check_splits:
        # An adjusted close has no splits, except where the new bars meet the stored ones.
        may_be_split = is_new.copy()
        if ADJUSTED in columns:
            may_be_split[1:] &= ~is_new[:-1] | (np.diff(run.series) > 0)
        _warn_of_splits(run, may_be_split & jumps_like_split(returns, span), returns)
    return Measures(returns, night, volatility)


def _by_series(run: Running, marks: BoolArray) -> dict[int, list[int]]:
    """List the marked bars of each series that has any."""
    found: dict[int, list[int]] = {}
    for bar in np.flatnonzero(marks).tolist():
        found.setdefault(run.series[bar], []).append(bar)
    return found


def _warn_of_bad_bars(run: Running, is_bad: BoolArray) -> None:
    for series, bars in _by_series(run, is_bad).items():
        others = f" There are {len(bars)} such days in all." if len(bars) > 1 else ""
        with about(run.bars.assets[series]):
            warn(
                "The open, high or low is missing, or too far from the close to be trusted, at "
                f"{format_day(run.bars.days[bars[0]])}.{others} Only the close is used on such a "
                "day. Check those prices.",
                DataWarning,
            )


def _warn_of_splits(run: Running, is_split: BoolArray, returns: FloatArray) -> None:
    for series, (bar, *_) in _by_series(run, is_split).items():
        with about(run.bars.assets[series]):
            warn(
                f"The price jumps overnight to {np.exp(returns[bar] / 100):.3g} times the last "
                f"close, at {format_day(run.bars.days[bar])}. If that is a split, use adjusted "
                "prices, and start X with the last day that the model has. It can then tell that "
                "the earlier prices have been adjusted.",
                DataWarning,
            )
