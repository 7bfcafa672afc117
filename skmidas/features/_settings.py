"""Settling one MIDAS variable's arguments against the training data."""

from numbers import Real
from typing import Any

import numpy as np

from skmidas._calendar.dates import first_days, period_numbers
from skmidas._calendar.durations import Duration, parse_duration
from skmidas._calendar.periods import repeated_over, usual_count
from skmidas._data.table import Table
from skmidas._utils.arrays import find_runs
from skmidas._utils.lag_weights import beta_weights
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import MAX_LAGS, check_int, check_option
from skmidas.features._alignment import (
    AGGREGATES,
    check_publication_lag,
    latest_periods,
    number_periods,
)
from skmidas.features._frequency import (
    ROWS_PER_MONTH,
    Freq,
    check_freq,
    check_not_finer,
    constant_within,
    infer_freq,
    is_repeated,
    is_stepped,
    warn_if_cut,
    warn_if_off_calendar,
)
from skmidas.features._releases import read_releases
from skmidas.features._sources import Source

# The arguments that each variable has its own of.
DEFAULTS = {
    "K": 12,
    "freq": None,
    "aggregate": None,
    "publication_lag": 0,
    "weights": None,
    "nowcast": None,
}


def is_slow(source: Source, table: Table) -> bool:
    """Tell whether a column of X holds one value a week, a month or longer."""
    if source.column is None or source.squared or not len(source.ordinals):
        return False
    if not table.dated:
        return is_stepped(source.values)
    sparse = np.count_nonzero(table.ordinals >= source.ordinals[0]) > 3 * len(source.ordinals)
    return bool(sparse) or is_repeated(source.ordinals, source.values)


def resolve_variable(
    name: str,
    source: Source,
    table: Table,
    rows: str | None,
    *,
    K: Any,
    freq: Any,
    aggregate: Any,
    publication_lag: Any,
    weights: Any,
    nowcast: Any,
) -> dict[str, Any]:
    """Check one variable's arguments, and fill in those left to the data.

    `rows` is the period that each row of X stands for, if it is no day.
    """
    K = check_int("K", K, 0, MAX_LAGS)
    check_option("aggregate", aggregate, (None, *AGGREGATES))
    aggregate = aggregate or "mean"
    if source.squared and aggregate == "mean_square":
        aggregate = "mean"
    guessed, built = freq is None, source.column is not None
    freq = _resolve_freq(name, source, table, rows, freq, K)

    # With no lags, only a column's own periods matter: they decide about its daily lags.
    unused = not K and (source.squared or not built)
    periods = number_periods(source.ordinals[: 1 if unused else None], freq, table.ordinals)
    single = not (unused or source.squared) and (
        constant_within(source.values, periods)
        or (table.dated and repeated_over(source.ordinals, source.values, exact=False) == freq)
    )
    late = check_publication_lag(publication_lag, table.dated)
    into = _resolve_nowcast(nowcast, table, rows)
    if K and not source.squared:
        warn_if_cut(name, source, periods, freq, table.dated)
        if guessed and table.dated:
            warn_if_off_calendar(name, source, periods)
    if K and not built:
        check_not_finer(name, source.spacing, freq)
        if rows and any(into):
            _check_within(name, nowcast, into, table, rows, freq, late)
        first = latest_periods(table.ordinals[:1], freq, late, table.ordinals)[0]
        # Daily values may end on the last trading day before X.
        if periods[-1] < first - 7 * (freq == "D") or source.ordinals[0] > table.ordinals[-1]:
            raise ValueError(
                f"The MIDAS variable {name!r} ({source.span()}) and X ({table.span()}) do not "
                "overlap. Check the dates of both."
            )
    if K:
        read_releases(name, source, freq, int(table.ordinals[0]))  # checks their dates
    return {
        "K": K,
        "freq": freq,
        "aggregate": aggregate,
        "publication_lag": late,
        "has_release_dates": source.release_dates is not None,
        "nowcast": tuple(into),
        "weights": resolve_weights(name, weights, K),
        "column": source.column,
        "squared": source.squared,
        "slow": (single and freq != 1) or is_slow(source, table),
        "first_period": int(periods[0]) if K and not built else None,
        "usual_rows": 0.0 if single else usual_count(find_runs(periods)[1]),
    }


def _resolve_nowcast(nowcast: Any, table: Table, rows: str | None) -> Duration:
    if nowcast is None or (isinstance(nowcast, int) and nowcast == 0):
        return Duration()
    into = parse_duration("nowcast", nowcast)
    if any(into) and not rows:
        raise ValueError(
            f"nowcast needs dated rows that are weeks, months, quarters or years, and those of X "
            f"({table.span()}) are not. For a day's value that is known in advance, use known."
        )
    return into


def _check_within(
    name: str,
    nowcast: Any,
    into: Duration,
    table: Table,
    rows: str,
    freq: Freq,
    late: tuple[int, ...],
) -> None:
    """Refuse a nowcast so late that a row would see values from after its own period."""
    numbers = period_numbers(table.ordinals, rows)
    seen = latest_periods(into.after(first_days(numbers, rows)), freq, late, table.ordinals)
    if (seen > number_periods(first_days(numbers + 1, rows) - 1, freq, table.ordinals)).any():
        raise ValueError(
            f"With nowcast={nowcast!r} a row would see values of {name!r} from after its own "
            "period. nowcast counts from the start of the period. Shorten it, or set "
            "publication_lag."
        )


def _resolve_freq(
    name: str, source: Source, table: Table, rows: str | None, freq: Any, K: int
) -> Freq:
    if freq is None:
        if not table.dated:
            return ROWS_PER_MONTH
        if source.squared or not K:
            return rows if rows and rows[0] in "QY" else "M"
        return infer_freq(name, source, rows)
    freq = check_freq(freq)
    if freq == "D" and source.column is not None:
        return 1
    if isinstance(freq, str) and not table.dated:
        raise ValueError(
            f"freq={freq!r} needs dates. Give X a date index or a date column, or a number of rows."
        )
    return freq


def resolve_weights(name: str, weights: Any, K: int) -> FloatArray | None:
    """Turn a Beta shape or K numbers into the weights of a variable's lags."""
    if weights is None or not K:
        return None
    if isinstance(weights, Real):
        return beta_weights(K, w2=float(weights))
    values = np.array(weights)
    if values.shape != (K,) or values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise ValueError(
            f"weights for {name!r} must be a Beta shape w2 or K={K} finite numbers; "
            f"got {weights!r}."
        )
    return values.astype(float)
