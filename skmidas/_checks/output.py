"""The one check of what a model or a wrapper forecasts, against the data that it has seen."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from skmidas._data.features import Features
from skmidas._utils.findings import Finding, collected_findings, report, warn
from skmidas._utils.typing import BoolArray, FloatArray, Levels
from skmidas.exceptions import ExtrapolationWarning, ForecastWarning

# No forecast should be this many times the most extreme day in the data.
_TOO_LARGE = 5
# Nor should a variance be this share of the median day's, or a VaR that share of the median return.
_TOO_SMALL, _TOO_SMALL_VAR = 1e-3, 1e-2
# A quantile is a VaR if its tail has at most this probability.
_TAIL = 0.1 + 1e-9
# How far the mean variance of simulated paths may exceed the model's forecast.
_PATH_DRIFT = 1.2
# Forecasts up to this many days ahead have no time to drift.
NEAR = 10


class Expected(NamedTuple):
    """What a forecast is of, and what the data say of its size."""

    kind: str  # as in `Target`
    days: int
    quantile: Levels | None
    level: Levels  # the training rows' mean or quantile, for the same number of days
    largest: float  # the largest size of one day's outcome
    # Computes the usual size of one day's outcome. None if forecasts may well be near zero.
    typical: Callable[[], float] | None = None


def largest_value(features: Features, columns: Iterable[str], squares: bool) -> float:
    """Return the largest size in some raw columns; with `squares`, a signed one's is squared."""
    largest = 0.0
    for name in columns:
        values = features.yesterday(name)
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        size = max(high, -low)
        largest = max(largest, size * size if squares and low < 0 else size)
    return float(largest)


@contextmanager
def watched_findings() -> Iterator[list[Finding]]:
    """Yield a list of the findings in a block, which are still reported when it ends."""
    findings: list[Finding] = []
    try:
        with collected_findings() as findings:
            yield findings
    finally:
        for finding in findings:
            report(finding)


def is_explained(findings: list[Finding], asset: Hashable) -> bool:
    """Tell whether a warning has already said why an asset's forecasts are unreliable."""
    return any(
        each.category in (ExtrapolationWarning, ForecastWarning)
        and (asset is None or each.asset == asset)
        for each in findings
    )


def check_forecasts(values: FloatArray, expected: Expected, label: Callable[[int], str]) -> None:
    """Warn of forecasts far outside the data, or of a VaR on the wrong side of zero.

    `values` has a row for each day on which a forecast is made, and `label` names that row.
    """
    values = values.reshape(len(values), -1)
    for wrong, fault in _find_faults(values, expected):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            warn(
                f"{fault} on {np.count_nonzero(wrong.any(axis=1))} of the rows, first at "
                f"{label(int(row))}, where it is {values[row, column]:.3g}. The model is unstable "
                "or is extrapolating, so do not use these forecasts. Fit it on more rows, or "
                "choose a model with fewer parameters.",
                ExtrapolationWarning,
            )
            return


def _find_faults(values: FloatArray, expected: Expected) -> Iterator[tuple[BoolArray, str]]:
    """Yield each kind of fault, after a mask of the forecasts that have it."""
    kind, days, quantile, level, largest, typical = expected
    growth = np.sqrt(days) if kind == "quantile" else days
    ceiling = _TOO_LARGE * np.fmax(growth * largest, np.abs(level).max())
    yield np.abs(values) > ceiling, "The forecast is far larger than anything in the data"

    too_small = "The forecast is far smaller than the data suggest"
    if quantile is not None:
        levels = np.ravel(quantile)
        side = np.sign(levels - 0.5) * (np.minimum(levels, 1 - levels) <= _TAIL)
        # A series with a strong drift may have its whole tail on the other side.
        side = side * (side * level > 0)
        yield values * side < 0, "The quantile is on the wrong side of zero"
        tiny = (side != 0) & (np.abs(values) < _TOO_SMALL_VAR * np.abs(level))
        if typical is not None and tiny.any():
            yield tiny & (np.abs(values) < _TOO_SMALL_VAR * growth * typical()), too_small
    elif kind == "variance" and typical is not None and (values < _TOO_SMALL * level).any():
        yield values < _TOO_SMALL * days * typical(), too_small


def check_drift(far: float, near: float, horizon: int, limit: float) -> None:
    """Warn if far forecasts average over `limit` times what is due, on the training rows."""
    if far > limit * near:
        warn(
            "The forecasts drift upwards with the horizon. On the training rows, those that look "
            f"{horizon} days ahead average {far / near:.3g} times the variance in the data. A "
            "persistence near 1, or skewed errors, can keep them from reverting to a mean, or "
            "make that mean far too high. Use a shorter horizon, dist='normal', or a model that "
            "is fitted to each horizon, such as LeverageHarRegressor.",
            ForecastWarning,
        )


def check_paths(variances: FloatArray, due: float, horizon: int) -> None:
    """Warn if the paths' variances on their last day are clearly above the model's forecast."""
    mean, error = variances.mean(), variances.std() / np.sqrt(len(variances))
    if mean > _PATH_DRIFT * due and mean - 2 * error > due:
        warn(
            f"The simulated variance drifts upwards: on day {horizon} it averages "
            f"{mean / due:.3g} times the model's own forecast. The resampled residuals have more "
            "large losses than the fitted distribution, and each loss raises the next variance. "
            "Use a shorter horizon, or method='parametric'.",
            ForecastWarning,
        )
