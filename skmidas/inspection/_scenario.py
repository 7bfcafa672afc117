"""Forecasts in which the MIDAS variables follow a scenario."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skmidas._core.adapter import Forecaster, adapt
from skmidas._core.branch import Branch
from skmidas._data.frames import move_dates_to_index, to_pandas
from skmidas._data.own_series import ByAsset, OwnSeries
from skmidas._data.reading import read_rows
from skmidas._utils.findings import about, listing
from skmidas._utils.typing import Data, Labelled
from skmidas._utils.validation import check_names
from skmidas.compose import MultiDayRegressor, PerAsset
from skmidas.exceptions import CapabilityError
from skmidas.features import MidasFeatures

# Forecasts one branch for a number of days, given its future lags or None.
Forecast = Callable[[Branch, int, Any], Labelled]

_ADVICE = (
    "A scenario moves the long-run component of a daily variance. Use a model that has one, such "
    "as GarchMidasRegressor or MemMidasRegressor."
)


def read_scenario(midas: Any, model: Forecaster) -> dict[str, pd.Series]:
    """Return a scenario as a Series for each variable, and check its names against the model."""
    given = to_pandas(midas)
    if isinstance(given, pd.DataFrame):
        given = dict(move_dates_to_index(given).items())
    elif isinstance(given, pd.Series) and given.name is not None:
        given = {given.name: given}
    if not isinstance(given, Mapping) or not all(isinstance(x, pd.Series) for x in given.values()):
        raise TypeError(
            "midas must be a dict with a dated pandas Series for each variable in the scenario, "
            "such as "
            "{'spread': pd.Series([1.5, 2.0], pd.period_range('2025-01', periods=2, freq='M'))}."
        )
    scenario = {str(name): series for name, series in given.items()}
    names = [name for builder in _builders(model) for name in builder.scenario_variables()]
    if scenario and not names:
        raise ValueError(
            f"midas has a scenario for {listing(scenario)}, but the model has no MIDAS lags. Fit "
            "it with that variable in MidasFeatures, and a K of 1 or more."
        )
    check_names("midas", scenario, list(dict.fromkeys(names)))
    return scenario


def follow_scenario(
    branch: Branch,
    X: Data,
    horizon: int,
    known: Data,
    scenario: Mapping[str, pd.Series],
    forecast: Forecast,
) -> Labelled:
    """Forecast one branch under a scenario. One that lacks its variables is not affected."""
    builders = _builders(Forecaster(branch.last, [branch])) if scenario else []
    if not any(name in scenario for builder in builders for name in builder.scenario_variables()):
        return forecast(branch, horizon, None)
    if isinstance(branch.last, MultiDayRegressor) and horizon == 1:
        return _total(branch, X, known, scenario, forecast)
    if branch.target.kind != "variance" or not branch.can("filter_scenario"):
        advice = _ADVICE
        if branch.target.days > 1 and branch.target.kind == "variance":
            advice = "Fit the daily model, and sum its forecasts."
        raise CapabilityError(f"This {branch.name} cannot follow a scenario. {advice}")
    if (position := branch.builder_position) is not None:
        rows = branch.transform(X, position)
        lags = branch.steps[position].future_lags(rows, horizon, scenario, known)
    else:
        lags = _lags_by_asset(branch.last, branch.transform(X), horizon, known, scenario)
    return forecast(branch, horizon, lags)


def _builders(model: Forecaster) -> list[MidasFeatures]:
    """List the fitted steps that build MIDAS lags, at any depth of a model."""
    steps = (step for branch in model.nested() for step in branch.steps)
    return [step for step in steps if isinstance(step, MidasFeatures)]


def _total(
    branch: Branch, X: Data, known: Data, scenario: Mapping[str, pd.Series], forecast: Forecast
) -> Labelled:
    """Sum the forecasts of the daily model inside a `MultiDayRegressor`."""
    total, days = forecast(branch, 1, None), branch.target.days
    inner = adapt(branch.last.estimator_)
    if branch.target.kind != "variance" or any(each.target.days > 1 for each in inner.branches):
        raise CapabilityError(
            f"This MultiDayRegressor does not sum daily variances, so it cannot follow a scenario. "
            f"{_ADVICE}"
        )

    def daily(each: Branch) -> Labelled:
        whole = replace(each, steps=(*branch.steps, *each.steps))
        return follow_scenario(whole, X, days, known, scenario, forecast)

    sums = np.asarray(inner.average(daily)).reshape(-1, days).sum(axis=1)
    return pd.Series(sums, total.index, name=total.name)


def _lags_by_asset(
    wrapper: PerAsset, X: Data, horizon: int, known: Data, scenario: Mapping[str, pd.Series]
) -> ByAsset:
    """Return each asset's future lags, from the `MidasFeatures` in its own model."""
    _, rows = wrapper.next_rows(X, horizon, known)
    data, given, lags = read_rows(rows), OwnSeries(scenario), ByAsset()
    for asset, segment in data.latest.items():
        if asset not in wrapper.estimators_:
            continue
        builder, *others = _builders(adapt(wrapper.estimators_[asset]))
        if others:
            raise CapabilityError(
                "A scenario needs one MidasFeatures step for each asset. Put the average around "
                "PerAsset, and not inside it."
            )
        with about(asset):
            own = rows.iloc[segment.rows].set_axis(data.dates[segment.rows])
            lags[asset] = builder.future_lags(own, horizon, given.of(asset))
    return lags
