"""The standardised residuals of a model of the variance."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skmidas._calendar.dates import day_numbers
from skmidas._checks.measures import check_is_variance
from skmidas._core.adapter import Forecaster, adapt
from skmidas._core.branch import Branch
from skmidas._core.model import BasePerAsset, missing_method
from skmidas._core.volatility_argument import as_variance, variance_on
from skmidas._data.dataset import Dataset
from skmidas._data.features import own_values
from skmidas._data.history import read_history
from skmidas._data.reading import rows_of
from skmidas._utils.findings import about, user_call
from skmidas._utils.typing import FloatArray
from skmidas.base import BaseForecaster, Features
from skmidas.exceptions import CapabilityError


@user_call()
def residuals(model: BaseEstimator) -> pd.Series:
    """Return the standardised residuals of the training data, ``(return - mean) / volatility``.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        A model of the variance, an average of such models, or a VaR model built on one.

    Returns
    -------
    Series
        One value for each training row, except the warm-up rows.

    Notes
    -----
    If the model was fitted to a realized measure, the returns come from the lags in X, so the last
    day has no residual. The residuals then have a variance of one only if the measure covers the
    whole day. If X has no returns, the residuals are ``sqrt(measure / variance)``, with no sign.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor()).fit(y, y)
    >>> print(f"{residuals(model).std():.1f}")
    1.0
    """
    return standardise(model)["residual"]


def standardise(model: BaseEstimator) -> pd.DataFrame:
    """Return the ``shock`` e and the ``residual`` e / sqrt(h), on the training rows with both."""
    branches = _daily_branches(model)
    last = branches[0].last
    if isinstance(last, BasePerAsset):
        parts = [(asset, standardise(each)) for asset, each in last.estimators_.items()]
        return _in_training_order(rows_of(last.index_), parts)
    _check_has_residuals(branches)

    parts, volatility = [], branches[0].volatility
    for features, y in last.training_samples():
        if volatility is not None:
            mean, variance = adapt(volatility).mean_return(), variance_on(volatility, features)
        else:
            average = Forecaster(model, branches)
            mean, variance = average.mean_return(), _variance(average, features)
            if not branches[0].target.squares:  # y is a variance proxy
                if (features.yesterday() < 0).any():
                    with about(features.asset):
                        check_is_variance(variance, y := own_values(features))
                else:
                    y = np.sqrt(as_variance(branches[0].last, y))
        columns = {"shock": y - mean, "residual": (y - mean) / np.sqrt(variance)}
        parts.append((features.asset, pd.DataFrame(columns, features.index).dropna()))
    return _in_training_order(read_history(last), parts)


def _variance(model: Forecaster, features: Features) -> FloatArray:
    """Return a model's variance on one series of its training rows."""
    if features.asset is not None:
        return variance_on(model.first.last, features)
    return model.average(
        lambda branch: as_variance(
            branch.last, branch.run("filter", None).reindex(features.index).to_numpy()
        )
    )


def _in_training_order(data: Dataset, parts: list[tuple[Hashable, pd.DataFrame]]) -> pd.DataFrame:
    """Put the assets' rows in the order of the training rows, under the same labels."""
    if not data.is_panel:
        return parts[0][1]
    rows_by_asset, places = dict(data.assets), []
    for asset, part in parts:
        rows = rows_by_asset[asset]
        places.append(rows[np.searchsorted(data.ordinals[rows], day_numbers(part.index))])
    positions = np.concatenate(places)
    order = positions.argsort()
    return pd.concat([part for _, part in parts]).iloc[order].set_axis(data.index[positions[order]])


def _daily_branches(model: BaseEstimator) -> list[Branch]:
    """List the branches of a model, and for a wrapper those of the daily model inside it."""
    found = []
    for branch in adapt(model).branches:
        days = branch.target.days
        if isinstance(branch.last, BasePerAsset):
            found.append(branch)
        elif branch.volatility is not None and days > 1:
            found += _daily_branches(branch.volatility)
        elif branch.volatility is None and len(branch.members) == 1:
            inner = _daily_branches(*branch.members.values())
            found += [replace(each, weight=branch.weight * each.weight) for each in inner]
        elif days > 1:
            raise CapabilityError(
                f"This {branch.name} was fitted to totals of {days} days, which overlap, so it has "
                'no daily residuals. Fit it without MultiDayRegressor, or with strategy="iterated".'
            )
        else:
            found.append(branch)
    return found


def _check_has_residuals(branches: list[Branch]) -> None:
    first, *others = branches
    for branch in branches:
        if not isinstance(branch.last, BaseForecaster):
            advice = "Pass it as VolatilityQuantile(volatility=)."
            raise missing_method(branch.last, "training_samples", "A residual", advice)
    if others and read_history(first.last).is_panel:
        raise CapabilityError(
            "On a panel, residuals need one model, not an average. Pass one of its members."
        )
    if first.target.kind != "variance" and (others or first.volatility is None):
        raise CapabilityError(
            f"Residuals need one model of the variance. This {first.name} has none, or is part "
            "of an average. To test a Value-at-Risk, use backtest_var."
        )
