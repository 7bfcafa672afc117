"""Training days that no market makes: splits, bad prices, and assets that hardly trade."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skmidas._data.features import Features, Sample, is_lag_of
from skmidas._data.schema import market_name
from skmidas._utils.arrays import find_runs
from skmidas._utils.findings import warn
from skmidas._utils.typing import BoolArray, FloatArray, IntArray
from skmidas._utils.weights import (
    Weights,
    each_weight,
)
from skmidas.exceptions import DataWarning

# Times the median size. The crash of 1987 is 45, and the worst day of 80 large stocks 52.
_WILD = 80
# A day's measured volatility, over both its return and its month's. Those stocks reach 11.
_WILD_MEASURE = 15
_ALONE = 8
_HALF_MONTH, _FEWEST_ROWS = 10, 20
_NO_DAYS = np.empty(0, dtype=np.intp)


def find_bad_days(
    features: Features, y: FloatArray, measure: str | None
) -> tuple[IntArray, IntArray]:
    """Find the days with a wild return, and the other days with a wild realized measure.

    Day d is the one whose values are row d's first lags, so the last row's own is ``len(y)``.
    """
    if not (features.named and features.columns.has_returns):
        return _NO_DAYS, _NO_DAYS
    if measure is None and _is_tame(features.yesterday(), y[-1]):
        return _NO_DAYS, _NO_DAYS
    returns = _all_days(features, features.return_name, y)
    if not np.fmin.reduce(returns) < 0:  # X has no returns
        returns = np.full(len(returns), np.nan)
    sizes = _over_median(np.abs(returns))
    wild = _find_wild(sizes)
    if measure is None or measure not in features.daily:
        return wild, _NO_DAYS
    roots = _over_median(np.sqrt(np.abs(_all_days(features, measure, y))))
    return wild, np.setdiff1d(_find_bad_measures(roots, sizes), wild)


def _is_tame(returns: FloatArray, last: float) -> bool:
    """Tell, without sorting, that no return is wild, as in nearly every fit."""
    sizes = np.abs(returns)
    largest = max(np.fmax.reduce(sizes), abs(last))
    return bool(2 * np.count_nonzero(sizes >= largest / _WILD) > len(sizes) + 2)


def find_wild_returns(returns: FloatArray) -> IntArray:
    """Find the positions of the returns that look like a split or a bad price."""
    return _find_wild(_over_median(np.abs(returns)))


def find_bad_values(values: FloatArray, signed: bool, returns: FloatArray) -> IntArray:
    """Find the positions in a raw column, of returns or of a measure, that a bad price spoils."""
    if signed:
        return find_wild_returns(values)
    sizes = _over_median(np.abs(returns))
    return np.union1d(_find_wild(sizes), _find_bad_measures(_over_median(np.sqrt(values)), sizes))


def _find_wild(sizes: FloatArray) -> IntArray:
    wild = np.flatnonzero(sizes > _WILD)
    # If the whole month is like that, the market has changed, and no single price is bad.
    return wild[sizes[wild] > _ALONE * _month_medians(sizes, wild)]


def _all_days(features: Features, column: str, y: FloatArray) -> FloatArray:
    """Return a raw column's lags, and then its value on the last day if y holds that."""
    return np.append(
        features.yesterday(column), y[-1] if is_lag_of(features, column, y) else np.nan
    )


def _over_median(sizes: FloatArray) -> FloatArray:
    """Divide sizes by the median of those that are not zero; NaN if there are too few."""
    positive = sizes[sizes > 0]
    if len(positive) < _FEWEST_ROWS:
        return np.full(len(sizes), np.nan)
    positive.partition(middle := len(positive) // 2)
    return sizes / positive[middle]


def _find_bad_measures(roots: FloatArray, sizes: FloatArray) -> IntArray:
    """Find the volatilities that neither the day's return nor the days around it bear out."""
    days = np.flatnonzero(roots > _WILD_MEASURE)
    # With no return to compare it with, a measure must be as wild as a bad return is.
    limits = _WILD_MEASURE * np.maximum(sizes[days], _month_medians(roots, days))
    return days[roots[days] > np.where(np.isnan(limits), _WILD, limits)]


def _month_medians(values: FloatArray, days: IntArray) -> FloatArray:
    """Return the median of the values around each of some days."""
    months = (values[max(day - _HALF_MONTH, 0) : day + _HALF_MONTH + 1] for day in days)
    return np.array([np.nanmedian(month) for month in months])


def check_bad_days(
    features: Features, y: FloatArray, measure: str | None, *, skipped: bool = False
) -> bool:
    """Warn of a training return or measure that looks like a bad price; tell if there is one."""
    wild_returns, wild_measures = find_bad_days(features, y, measure)
    if len(wild_returns):
        fault = f"The return is over {_WILD} times its median size"
        cause = "a split or a bad price"
    elif len(wild_measures):
        fault = f"The realized measure {measure!r} is far above both the return and its usual size"
        cause = "a bad open, high or low"
    else:
        return False
    first, *others = wild_returns if len(wild_returns) else wild_measures
    day = features.label(-1) if first == len(y) else features.label_before(first)
    more = f" and {len(others)} more of the training days" if others else ""
    effect = "The fit skips such values" if skipped else "One such day can distort the whole fit"
    warn(f"{fault} on {day}{more}. It may be {cause}. {effect}: check the prices.", DataWarning)
    return True


def without_bad_days(features: Features, y: FloatArray, measure: str | None) -> Sample:
    """Return a training series with wild returns set to 0, and their measures to a usual one."""
    wild_returns, wild_measures = find_bad_days(features, y, measure)
    if not len(wild_returns) + len(wild_measures):
        return features, y
    values, new_y = features.values.copy(order="F"), y.copy()

    def overwrite(column: str, days: IntArray, new: FloatArray) -> None:
        values[days[days < len(y)], features.daily[column]] = new[days < len(y)]
        if is_lag_of(features, column, y):
            new_y[days[days > 0] - 1] = new[days > 0]

    overwrite(features.return_name, wild_returns, np.zeros(len(wild_returns)))
    if (market := features.signals.get(market_name(features.return_name))) is not None:
        values[wild_returns[wild_returns < len(y)], market] = 0.0
    if measure is not None and measure in features.daily:
        days = np.union1d(wild_returns, wild_measures)
        overwrite(measure, days, _month_medians(features.yesterday(measure), days))
    return replace(features, values=values), new_y


def find_halts(y: FloatArray) -> BoolArray:
    """Mark the runs of two weeks or more in which y is zero, and the month after each."""
    halted = np.zeros(len(y), dtype=bool)
    if np.count_nonzero(y == 0) >= _HALF_MONTH:
        starts, lengths = find_runs(y)
        is_halt = (y[starts] == 0) & (lengths >= _HALF_MONTH)
        for start, length in zip(starts[is_halt], lengths[is_halt], strict=True):
            halted[start : start + length + 2 * _HALF_MONTH] = True
    return halted


def without_halts(samples: Sequence[Sample], weights: Weights) -> Weights:
    """Return weights that are zero around halts, and have a mean of 1."""
    pairs = zip(samples, each_weight(weights, len(samples)), strict=True)
    kept = [~find_halts(y) * (1.0 if weight is None else weight) for (_, y), weight in pairs]
    average = np.concatenate(kept).mean()
    return [weight / average for weight in kept] if average else weights


def explain_idle(features: Features, y: FloatArray) -> str | None:
    """Say so if an asset's price stands still on most of its training days."""
    series: Sequence[FloatArray] = [y]
    if features.named and features.columns.has_returns:
        series = [y, features.yesterday()]
    for values in series:
        n_known = np.count_nonzero(~np.isnan(values))
        if n_known >= _FEWEST_ROWS and 2 * np.count_nonzero(values == 0) > n_known:
            return "the price did not move on over half of the training days"
    return None


def explain_zero_measure(measure: FloatArray) -> str | None:
    """Say so if a model cannot take the log of an asset's realized measure."""
    if (measure == 0).any():
        return "the realized measure is zero on some training days, and this model takes its log"
    return None
