"""Checks that forecasts have the sign, the units and the period of what happened."""

import numpy as np
from scipy.special import ndtri

from skmidas._data.table import Table
from skmidas._utils.findings import warn
from skmidas._utils.losses import find_hits, outward
from skmidas._utils.typing import FloatArray
from skmidas.exceptions import DataWarning

# Neither a crisis nor a poor forecast changes the usual size by this factor; percent for
# decimals does.
OTHER_UNITS = 30
# A week's variance is five times a day's. Over fewer rows, a calm or a wild spell does as much.
_OTHER_PERIOD, _ENOUGH_ROWS = 4, 200


def check_variances(forecasts: Table, outcomes: FloatArray, what: str, days: int | None) -> None:
    """Warn of variances that are far off in size; `days` is None if nobody said."""
    for title, values in zip(forecasts.columns, forecasts.values.T, strict=True):
        if _check_units(title, values, outcomes, what, 1.0) and (values > 0).all():
            _check_period(title, values, float(np.mean(outcomes / values)), days)


def check_var(forecasts: Table, returns: FloatArray, quantile: float, days: int | None) -> None:
    """Refuse quantiles of the wrong sign, and warn of those that are far off in size."""
    tail, normal = min(quantile, 1 - quantile), abs(ndtri(quantile))
    for title, values in zip(forecasts.columns, forecasts.values.T, strict=True):
        rate, outwards = find_hits(returns, values, quantile).mean(), outward(quantile) * values
        # Near the median, a quantile may well have either sign.
        if tail <= 0.25 and np.median(outwards) < 0 and rate > 0.5:
            found, due = ("negative", "positive") if quantile > 0.5 else ("positive", "negative")
            raise ValueError(
                f"{title} has the wrong sign: it is {found}, and {rate:.0%} of the days are hits. "
                f"A VaR here is a quantile of the return, so it is {due} at quantile={quantile:g}. "
                f"Pass minus the forecast, or quantile={1 - quantile:g} for the other tail."
            )
        # A normal quantile over the mean absolute value.
        in_units = _check_units(title, values, returns, "y", normal * np.sqrt(np.pi / 2))
        # Fat tails put a right quantile far from the normal one, so its hits must be off too.
        if in_units and tail <= 0.25 and (outwards > 0).all() and not tail / 4 < rate < 2 * tail:
            _check_period(title, values, float(np.mean((normal * returns / values) ** 2)), days)


def check_shortfall(var: Table, es: Table, quantile: float) -> None:
    """Refuse expected shortfalls that FZ0 cannot score, or that are not beyond their VaR."""
    sign = outward(quantile)
    for title, q, s in zip(es.columns, sign * var.values.T, sign * es.values.T, strict=True):
        if len(wrong := np.flatnonzero(s <= 0)):
            raise ValueError(
                f"{title} has the wrong sign: it is {sign * s[wrong[0]]:.3g} at "
                f"{es.label(wrong[0])}. An expected shortfall here is a mean of returns, and must "
                f"be {'positive' if sign > 0 else 'negative'} at quantile={quantile:g}."
            )
        if len(inside := np.flatnonzero(s < q)):
            found = (
                f"{title} is milder than its VaR on {len(inside)} of {len(s)} rows, first at "
                f"{es.label(inside[0])}, but it is the mean return beyond the VaR."
            )
            if 2 * len(inside) > len(s):
                raise ValueError(f"{found} Check that the two are not swapped, or in other units.")
            warn(f"{found} Take both from one model.", DataWarning)
        elif abs(quantile - 0.5) >= 0.25:
            _check_units(title, s, q, "its VaR", 1.0)


def _check_units(title: str, values: FloatArray, other: FloatArray, what: str, due: float) -> bool:
    """Warn unless the ratio of sizes is near what is `due`, and tell whether it is."""
    size, level = np.abs(values).mean(), np.abs(other).mean()
    if not (size and level):
        return False
    # Near the median a quantile is rightly tiny.
    low, high = due / OTHER_UNITS if due > 0.8 else 0.0, max(due, 0.25) * OTHER_UNITS
    if not (near := bool(low < size / level < high)):
        warn(
            f"{title} is {size / level:.3g} times the size of {what}: it seems to be in other "
            "units, such as percent for decimals or a volatility for a variance, or for another "
            "number of days.",
            DataWarning,
        )
    return near


def _check_period(title: str, values: FloatArray, ratio: float, days: int | None) -> None:
    """Warn if the variance that happened, over that forecast, points to another period."""
    # A forecast that seldom moves, such as a historical quantile, may be far off for years.
    if len(values) < _ENOUGH_ROWS or np.mean(values[1:] == values[:-1]) > 0.5:
        return
    if days is None and 0 < ratio < 1 / _OTHER_PERIOD:
        warn(
            f"{title} has the size of a total over about {1 / ratio:.0f} days, but is scored "
            "against single days. Pass the length of its period as days=, or days=1 if it is "
            "daily.",
            DataWarning,
        )
    elif days is not None and days >= _OTHER_PERIOD and ratio > max(_OTHER_PERIOD, 0.6 * days):
        warn(
            f"{title} is far too small for totals of days={days}. Either it is for one day, or y "
            "holds totals already: pass each day's own value as y.",
            DataWarning,
        )
