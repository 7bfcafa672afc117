"""The `volatility=` model inside a Value-at-Risk model: its fit, its mean and its sigma."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from skmidas._checks.measures import check_is_variance
from skmidas._core.adapter import Forecaster, adapt, adapt_unfitted
from skmidas._core.model import BaseModel, weight_argument
from skmidas._core.routing import fit_weighted
from skmidas._core.usable_rows import accepts_nan
from skmidas._core.volatility_argument import (
    as_frame,
    check_volatility,
    find_measure,
    forecasts_volatility,
    shares_rows,
    target_from_returns,
    variance_on,
)
from skmidas._data.features import Sample
from skmidas._data.table import first_valid
from skmidas._utils.arrays import stack_rows
from skmidas._utils.findings import muted
from skmidas._utils.typing import BoolArray, Data, FloatArray
from skmidas._utils.weights import (
    Weights,
    join_weights,
    select,
)
from skmidas.base import Features
from skmidas.exceptions import SmallSampleWarning


def fit_volatility(
    volatility: BaseEstimator, samples: Sequence[Sample], weights: Weights = None
) -> BaseEstimator:
    """Fit a clone of a model of the variance to each series' returns, which may start with NaN."""
    check_volatility(volatility, "the Value-at-Risk model")
    fitted = _fit_clone(volatility, samples, weights)
    features, returns = max(samples, key=lambda each: len(each[1]))
    is_measure = shares_rows(fitted) and find_measure(volatility, features)
    if is_measure and features.asset not in fitted.left_out_:
        with muted(Warning):
            variance = variance_on(fitted, features)
        check_is_variance(variance, returns)
    return fitted


def _fit_clone(
    volatility: BaseEstimator, samples: Sequence[Sample], weights: Weights
) -> BaseEstimator:
    model, weight = clone(volatility), join_weights(weights)
    samples = [(f, target_from_returns(volatility, f, y)) for f, y in samples]
    # The outer model counts the same rows.
    with muted(SmallSampleWarning):
        if shares_rows(model):
            return model.fit(*_joined(samples), **weight_argument(model.fit, weight))
        with_gaps = takes_gaps(model)
        kept = [(f, y, _usable_rows(f, y, with_gaps)) for f, y in samples]
        if not (complete := [(f.take(rows), y[rows]) for f, y, rows in kept if rows.any()]):
            raise ValueError(samples[0][0].explain_no_rows())
        fit_weighted(
            model,
            pd.concat(as_frame(f) for f, _ in complete),
            np.concatenate([y for _, y in complete]),
            select(weight, np.concatenate([rows for _, _, rows in kept])),
        )
    if not is_plain(fitted := adapt(model)):
        return model
    # A search has chosen one of our models, which needs no rows cut for its warm-up.
    with muted(Warning):
        chosen = fitted.first.last
        return chosen.fit(*_joined(samples), **weight_argument(chosen.fit, weight))


def takes_gaps(volatility: BaseEstimator) -> bool:
    """Tell whether a model of the variance is another library's regressor that accepts NaN."""
    return not adapt_unfitted(volatility).any_own and accepts_nan(volatility)


def _usable_rows(features: Features, y: FloatArray, with_gaps: bool) -> BoolArray:
    usable = ~np.isnan(features.values).any(axis=1)
    if with_gaps:
        usable = np.logical_or.accumulate(usable)
    return usable & ~np.isnan(y)


def is_plain(model: Forecaster) -> bool:
    """Tell whether a model, or any choice of a search, is one of ours with nothing around it."""
    return all(
        shares_rows(branch.last) and not branch.steps and not branch.frozen and branch.weight == 1
        for branch in model.branches
    )


def _joined(samples: Sequence[Sample]) -> tuple[Data, FloatArray]:
    """Return the series as one X and y."""
    if samples[0][0].asset is None:
        return samples[0]
    series = [features for features, _ in samples]
    assets = pd.Index([each.asset for each in series], tupleize_cols=False)
    places, assets = assets.factorize()
    days, dates = series[0].index.append([each.index for each in series[1:]]).factorize(sort=True)
    index = pd.MultiIndex([assets, dates], [places.repeat([len(each) for each in series]), days])
    index.names = [None, series[0].index.name]
    values = stack_rows((each.values for each in series), len(index))
    columns = list(series[0].columns) if series[0].named else None
    return pd.DataFrame(values, index, columns, copy=False), np.concatenate([y for _, y in samples])


def volatility_warm_up(fitted: BaseEstimator, features: Features) -> int:
    """Count the leading rows on which the fitted model has no forecast."""
    if shares_rows(fitted):
        return fitted.warm_up(features)
    start = first_valid(features.values)
    if start == len(features) or not adapt(fitted).any_own:
        return start
    with muted(Warning):
        return start + first_valid(variance_on(fitted, features.after(start)))


def volatility_path(
    fitted: BaseEstimator, features: Features, days: int = 1
) -> tuple[float, FloatArray]:
    """Return the mean return over some days, and each row's standard deviation of it."""
    adds_up = days > 1 and shares_rows(fitted) and not forecasts_volatility(fitted)
    if adds_up and fitted.has_method("filter_totals"):
        variance = fitted.run_method("filter_totals", features, days=days).to_numpy()
    else:
        variance = days * variance_on(fitted, features)
    if len(bad := np.flatnonzero(~(np.isfinite(variance) & (variance > 0)))):
        raise ValueError(
            f"The volatility model, {type(fitted).__name__}, predicts a variance of "
            f"{variance[bad[0]]:.3g} at {features.label(bad[0])}. Use one whose forecasts "
            "are positive, such as GarchMidasRegressor or a forest with large leaves."
        )
    return days * adapt(fitted).mean_return(), np.sqrt(variance)


def describe_volatility(fitted: BaseEstimator) -> str:
    """Name the fitted model in words."""
    return fitted.describe() if isinstance(fitted, BaseModel) else type(fitted).__name__
