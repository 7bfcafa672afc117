"""Settling the arguments of `MidasFeatures` against the training rows of one series."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skmidas._checks.known import warn_if_outcome
from skmidas._data.schema import is_feature_name
from skmidas._data.table import Table
from skmidas._utils.findings import listing, warn
from skmidas._utils.validation import (
    MAX_LAGS,
    by_name,
    check_cells,
    check_int,
    check_names,
)
from skmidas.exceptions import DataWarning, LookAheadWarning
from skmidas.features._frequency import is_repeated, is_seasonal, is_stepped, warn_if_rows_span
from skmidas.features._layout import Layout, period_of
from skmidas.features._settings import DEFAULTS, is_slow, resolve_variable, resolve_weights
from skmidas.features._sources import Source, read_sources

_SEVERAL = list | tuple | range | np.ndarray | pd.Index


def settle(params: Mapping[str, Any], table: Table, y: Any = None) -> Layout:
    """Check the arguments of `MidasFeatures`, and fill in those left to one series' rows."""
    known, static = list_names(params["known"]), list_names(params["static"])
    check_names("known", known, table.columns)
    _check_static(static, known, table)
    returns, sources = _find_returns(params, table, known, static)
    for column in [returns, *(source.column for source in sources.values())]:
        if column in static:
            raise ValueError(
                f"static names {column!r}, which holds the returns or a MIDAS variable. Name only "
                "columns that describe the asset, such as its sector."
            )
    if params["transformer"] is not None:
        params = {**params, **_before_transformer(params, sources)}
    given = {key: by_name(key, params[key], sources, default) for key, default in DEFAULTS.items()}
    period = period_of(table)
    variables = {
        name: resolve_variable(
            name, source, table, period, **{key: given[key][name] for key in given}
        )
        for name, source in sources.items()
    }
    if not period and any(spec["K"] and not spec["column"] for spec in variables.values()):
        warn_if_rows_span(table.ordinals)

    named = {spec["column"]: spec for spec in variables.values() if not spec["squared"]}
    slow = [column for column, spec in named.items() if spec["slow"] and column != returns]
    columns = [name for name in dict.fromkeys([returns, *table.columns]) if name not in static]
    lags: dict[str, int | list[int]] = {
        column: _days("lags", n) if isinstance(n, _SEVERAL) else check_int("lags", n, 0, MAX_LAGS)
        for column, n in _spread("lags", params["lags"], columns, 1, known, slow).items()
    }
    windows = {
        column: days
        for column, n in _spread("windows", params["windows"], columns, (), known, slow).items()
        if (days := _days("windows", n))
    }
    for column in columns:
        if column not in named and (lags[column] or column in windows):
            _warn_if_repeated(column, table)
    layout = Layout(returns, lags, windows, known, variables, static)
    check_cells(len(table), len(layout.names()))
    layout.check_values(table, layout.read_missing(params["missing"]))
    warn_if_outcome(table, known, returns, y)
    return layout


def _before_transformer(params: Mapping[str, Any], sources: dict[str, Source]) -> dict[str, Any]:
    """Return K and weights by variable. Each input of a transformer counts as having one lag."""

    def setting(argument: str, name: str) -> Any:
        value = params[argument]
        return value.get(name, DEFAULTS[argument]) if isinstance(value, Mapping) else value

    K, weights = {}, {}
    for name, source in sources.items():
        if source.column is None:
            K[name] = 1
        else:
            K[name], weights[name] = setting("K", name), setting("weights", name)
    return {"K": K, "weights": weights}


def settle_outputs(params: Mapping[str, Any], layout: Layout) -> Layout:
    """Put the outputs of a fitted transformer in the place of its inputs, with their lags."""
    first_input = next(iter(layout.inputs))
    variables: dict[str, dict[str, Any]] = {}
    for name, spec in layout.variables.items():
        if name == first_input:
            variables |= {output: dict(spec) for output in layout.outputs}
        elif name not in layout.inputs:
            if name in layout.outputs:
                raise ValueError(
                    f"transformer has an output named {name!r}, as another MIDAS variable is. "
                    "Give that variable another name, by passing midas as a dict."
                )
            variables[name] = spec
    K = by_name("K", params["K"], variables, DEFAULTS["K"])
    weights = by_name("weights", params["weights"], variables, None)
    for name in layout.outputs:
        n_lags = check_int("K", K[name], 0, MAX_LAGS)
        variables[name] |= {"K": n_lags, "weights": resolve_weights(name, weights[name], n_lags)}
    return replace(layout, variables=variables)


def settle_market(market: Any, layout: Layout, table: Table) -> dict[str, bool]:
    """Tell of each column that gets a market column whether it is signed."""
    if not isinstance(market, bool | np.bool_):
        raise TypeError(f"market must be True or False; got {market!r}.")
    if not market:
        return {}
    signed = {
        column: bool((table.values[:, table.columns.index(column)] < 0).any())
        for column, lags in layout.lags.items()
        if lags or column in layout.windows
    }
    check_cells(len(table), len(layout.names()) + len(signed))
    return signed


def list_names(names: Any) -> list[str]:
    """Turn None, one column's name or several into a list of distinct names."""
    if names is None:
        return []
    return list(dict.fromkeys(map(str, names if isinstance(names, _SEVERAL) else [names])))


def _check_static(static: list[str], known: list[str], table: Table) -> None:
    check_names("static", static, table.columns)
    for column in static:
        if column in known:
            raise ValueError(f"{column!r} is named in both static and known. Keep it in one.")
        if is_feature_name(column):
            raise ValueError(
                f"The static column {column!r} keeps its name, but that name looks like the name "
                "of a lag or another feature, and models recognise columns by their names. "
                "Rename it."
            )


def _find_returns(
    params: Mapping[str, Any], table: Table, known: list[str], static: list[str]
) -> tuple[str, dict[str, Source]]:
    """Name the column of returns, and read the MIDAS variables, which may be built from it."""
    given, midas, lag = params["returns"], params["midas"], params["publication_lag"]
    unknown = [column for column in table.columns if column not in known + static]
    returns = given if given is not None else (unknown or known or static)[0]
    advice = f"Name the returns {returns!r} in X, or set returns= of MidasFeatures."
    check_names("returns", [returns], table.columns, advice)
    if returns in known or (given is None and "return" in known):
        raise ValueError(
            f"known names {listing(known)}, and so the returns, which are not known before their "
            "day. Name only columns such as a calendar of holidays or meetings."
        )
    sources = read_sources(midas, table, returns, lag)
    if given is not None:
        return returns, sources
    slow = {source.column for source in sources.values() if is_slow(source, table)}
    if returns in slow:
        # A low-frequency column in first place is not the return.
        returns = next((column for column in unknown if column not in slow), returns)
        sources = read_sources(midas, table, returns, lag)
    if returns != "return" and "return" in table.columns:
        warn(
            f"The first column of X, {returns!r}, is taken for the returns, and not 'return'. "
            "Say which you mean with MidasFeatures(returns=...).",
            DataWarning,
        )
    return returns, sources


def _spread(
    argument: str, value: Any, columns: list[str], default: Any, known: list[str], slow: list[str]
) -> dict[str, Any]:
    """Return each column its setting, and 0 to those whose daily past is no feature."""
    spread = by_name(argument, value, columns, default)
    for column in value if isinstance(value, Mapping) else ():
        if column in known and np.any(value[column]):
            raise ValueError(
                f"{argument} names {column!r}, which is known in advance and is not lagged. To "
                "use its past values too, copy the column under another name."
            )
    return {column: 0 if column in known or column in slow else spread[column] for column in spread}


def _days(argument: str, value: Any) -> list[int]:
    """Read one number of days or several; None and 0 stand for none."""
    if not isinstance(value, _SEVERAL):
        value = [] if value is None or not check_int(argument, value, 0, MAX_LAGS) else [value]
    days = [check_int(f"Each of {argument}", n, 1, MAX_LAGS) for n in value]
    if len(set(days)) < len(days):
        raise ValueError(f"{argument} must be distinct numbers of days; got {days}.")
    return sorted(days)


def _warn_if_repeated(column: str, table: Table) -> None:
    values = table.values[:, table.columns.index(column)]
    known = ~np.isnan(values)
    days, values = table.ordinals[known], values[known]
    if (
        is_repeated(days, values) and not is_seasonal(days, values)
        if table.dated
        else is_stepped(values)
    ):
        warn(
            f"Column {column!r} repeats one value over each week, month or longer period, "
            "so its daily lag leaks a value that is not known until the period ends. "
            f"Name it in midas={column!r} or, if it is known in advance, as a calendar "
            f"dummy is, in known={column!r}.",
            LookAheadWarning,
        )
