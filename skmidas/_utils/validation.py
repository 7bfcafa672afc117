"""Checks of arguments, and the limits on their size."""

import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np

from skmidas._utils.findings import listing

MAX_CELLS = 200_000_000
MAX_LAGS = 2_000
MAX_HORIZON = 10_000


def check_int(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return a whole number that lies in [low, high]."""
    whole = isinstance(value, int | Integral) and not isinstance(value, bool)
    if whole and low <= int(value) <= high:
        return int(value)
    span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
    kind = ValueError if isinstance(value, Real) else TypeError
    raise kind(f"{name} must be a whole number {span}; got {value!r}.")


def check_float(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return a number that lies strictly between low and high."""
    real = isinstance(value, float | Real) and not isinstance(value, bool)
    if real and low < float(value) < high:
        return float(value)
    kind = ValueError if real else TypeError
    raise kind(f"{name} must be a number strictly between {low:g} and {high:g}; got {value!r}.")


def check_quantiles(quantile: Any) -> Any:
    """Return one level as a number, or a list of distinct levels as an array."""
    if not isinstance(quantile, list | tuple | np.ndarray) or np.ndim(quantile) == 0:
        return check_float("quantile", quantile, 0, 1)
    levels = [check_float("quantile", level, 0, 1) for level in quantile]
    if not levels:
        raise ValueError("The list of quantiles is empty: give at least one, such as [0.01].")
    if repeated := [level for level in set(levels) if levels.count(level) > 1]:
        raise ValueError(f"quantile lists {listing(repeated)} twice. Give each level once.")
    return np.array(levels)


def check_option(name: str, value: Any, options: Collection[Any]) -> None:
    """Refuse a value that is not one of the options."""
    if not (value is None or np.isscalar(value)) or value not in options:
        raise ValueError(f"{name} must be one of {listing(options)}; got {value!r}.")


def check_horizon(horizon: Any) -> int:
    """Return a number of days ahead."""
    return check_int("horizon", horizon, 1, MAX_HORIZON)


def check_cells(n_rows: int, n_columns: int) -> None:
    """Refuse a table past the size limit, before its memory is taken."""
    if n_rows * n_columns > MAX_CELLS:
        raise ValueError(
            f"{n_rows:,} rows by {n_columns:,} columns is over the limit of "
            f"{MAX_CELLS // 10**6} million feature cells. Use fewer rows, or lower K or lags."
        )


def check_names(
    argument: str, given: Iterable[Any], valid: Collection[Any], advice: str = ""
) -> None:
    """Refuse names that are not among the valid ones."""
    if unknown := [name for name in given if not isinstance(name, Hashable) or name not in valid]:
        fault = f"Unknown name in {argument}: {listing(unknown)}. Valid names: {listing(valid)}."
        raise ValueError(f"{fault} {advice}".rstrip())


def by_name(argument: str, value: Any, names: Collection[str], default: Any) -> dict[str, Any]:
    """Spread an argument that is one value for all names, or a dict by name."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, value)
    check_names(argument, value, names)
    return {name: value.get(name, default) for name in names}


def check_fixed(fixed: Any, bounds: Mapping[str, tuple[float, float]]) -> dict[str, float]:
    """Return the parameters that the user holds, each a known one within its bounds."""
    if fixed is None:
        return {}
    if not hasattr(fixed, "items"):
        raise TypeError(f"fixed must be a dict such as {{'beta': 0.9}}; got {fixed!r}.")
    held = dict(fixed.items())
    check_names("fixed", held, bounds)
    for name, value in held.items():
        held[name] = check_float(f"fixed[{name!r}]", value)
        low, high = bounds[name]
        if not low <= value <= high:
            raise ValueError(f"fixed[{name!r}] must lie in [{low:g}, {high:g}]; got {value!r}.")
    return held


@contextmanager
def rollback_on_error(estimator: Any) -> Iterator[None]:
    """Clear an estimator's fit, and put it back as it was if the block fails."""
    state = vars(estimator)
    before = dict(state)
    for name in before:
        if name.endswith("_") and not name.startswith("_"):
            del state[name]
    try:
        yield
    except BaseException:
        state.clear()
        state.update(before)
        raise
