"""One asset's copy of any model: making it, and fitting it in a worker."""

import os
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from skmidas._calendar.sessions import own_calendar
from skmidas._core.adapter import adapt, adapt_unfitted
from skmidas._core.fitting import fit_wrapped, typical_values
from skmidas._core.steps import BaseFeatureBuilder, asset_column, find_parts
from skmidas._core.target import Target
from skmidas._core.usable_rows import WarmUp, past_warm_up, record_warm_ups
from skmidas._data.dataset import Dataset
from skmidas._data.own_series import OwnSeries
from skmidas._data.panel import FEWEST_ROWS
from skmidas._utils.findings import Finding, about, collected_findings, muted, warn
from skmidas._utils.typing import BoolArray, Data, FloatArray, Levels
from skmidas.compose._wrapper import name_output
from skmidas.features import MidasFeatures


class Copy(NamedTuple):
    """An unfitted model for one asset, or the error that says why there is none."""

    asset: Hashable
    model: BaseEstimator | ValueError
    home: int  # the process that asked for the fit


class AssetFit(NamedTuple):
    """What comes back from a worker. With too few rows, there is neither model nor error."""

    model: BaseEstimator | None = None
    used: BoolArray | bool = False  # which rows were past the warm-up
    level: Levels = np.nan  # the forecast of another library's regressor on warm-up rows
    findings: Sequence[Finding] = ()
    error: str = ""
    shortage: str = ""  # what the model said of too few rows
    warm_ups: Sequence[WarmUp] = ()


class Copies:
    """Clones of a model, in which `midas` and `calendar` hold only one asset's part."""

    def __init__(self, estimator: BaseEstimator) -> None:
        self.template = clone(estimator)
        if asset_column(self.template) is not None:
            # Each copy gets one asset's rows, without the column that names it.
            self.template = deepcopy(self.template)
            for step in find_parts(self.template, MidasFeatures):
                step.asset = None
        self.series = [OwnSeries(step.midas) for step in find_parts(self.template, MidasFeatures)]
        self.calendars = [step.calendar for step in find_parts(self.template, MidasFeatures)]
        calendars_differ = any(isinstance(calendar, Mapping) for calendar in self.calendars)
        if calendars_differ or any(own.differs for own in self.series):
            # A clone of a frozen step is the user's own.
            self.template = deepcopy(self.template)
            for step in find_parts(self.template, MidasFeatures):
                step.midas = step.calendar = None
        else:
            self.series, self.calendars = [], []

    def of(self, asset: Hashable) -> Copy:
        """Return an asset's clone."""
        model = clone(self.template)
        steps = find_parts(model, MidasFeatures) if self.series else []
        try:
            for step, own, calendar in zip(steps, self.series, self.calendars, strict=True):
                step.midas, step.calendar = own.of(asset), own_calendar(calendar, asset)
        except ValueError as error:
            model = error
        return Copy(asset, model, os.getpid())


def check_no_market(model: BaseEstimator) -> None:
    """Refuse features of the other assets, in a model that sees only one."""
    if any(step.market for step in find_parts(model, MidasFeatures)):
        raise ValueError(
            "market=True needs all the assets, but inside PerAsset each model sees one. Put "
            "MidasFeatures before it: make_pipeline(MidasFeatures(market=True), PerAsset(...))."
        )


def fit_asset(copy: Copy, data: Dataset, skip: bool) -> AssetFit:
    """Fit one series, unless it has too few rows."""
    model, X, y = copy.model, data.X, data.y
    known = ~np.isnan(y)
    if data.weight is not None:
        known &= data.weight > 0
    if known.sum() < FEWEST_ROWS:
        return AssetFit()
    try:
        with about(None if skip else copy.asset), collected_findings() as found:
            if isinstance(model, Exception):
                raise model
            with _foreign_warnings(away=copy.home != os.getpid()):
                target = target_of(model, y)
                fit_wrapped(model, data, target)
    except Exception as error:
        if isinstance(error, ValueError) and _is_short(model, X, known):
            return AssetFit(shortage=str(error))
        if skip:
            return AssetFit(error=f"{type(error).__name__}: {error}")
        if isinstance(error, ValueError | TypeError):
            raise
        raise RuntimeError(f"Asset {copy.asset!r}: {type(error).__name__}: {error}") from error
    with muted(Warning):
        fitted = adapt(model, wrapped=True)
        in_fit = fitted.rows_in_fit(data)
    used = known & in_fit
    if used.sum() < FEWEST_ROWS:
        return AssetFit()
    values = y if fitted.all_own else typical_values(fitted, data, target.daily(y))
    level = np.average(
        values[used], axis=0, weights=None if data.weight is None else data.weight[used]
    )
    return AssetFit(model, used, level, found, warm_ups=record_warm_ups(data, in_fit))


def target_of(model: BaseEstimator, y: FloatArray) -> Target:
    """Say what other libraries' regressors learn: y, or its square if averaged with a variance."""
    signed = bool(np.nanmin(y) < 0)
    kind = name_output(model, signed)
    return Target(kind, squares=signed and kind == "variance")


@contextmanager
def _foreign_warnings(away: bool) -> Iterator[None]:
    """In another process, where nobody would see them, take other libraries' warnings for ours."""
    if not away:
        yield
        return
    with warnings.catch_warnings(record=True) as caught:
        yield
    for each in caught:
        warn(str(each.message), each.category)


def _is_short(model: BaseEstimator, X: Data, known: BoolArray) -> bool:
    """Tell whether a series on which a fit failed is nearly all warm-up, or too short a total."""
    if isinstance(model, Exception):
        return False
    branch = adapt_unfitted(model).branches[0]
    n_steps = 0 if branch.builder_position is None else branch.builder_position + 1
    try:
        with muted(Warning):
            for step in branch.steps[:n_steps]:
                X = clone(step).fit_transform(X)
    except ValueError:
        return False
    days = getattr(branch.last, "days", 1)
    # NaN past the warm-up is bad input, and no lack of rows.
    usable = known & past_warm_up(X)
    return bool(usable.sum() < FEWEST_ROWS + (days - 1 if isinstance(days, int) else 0))


def first_builder(model: BaseEstimator) -> BaseFeatureBuilder:
    """Return the `MidasFeatures` that a fitted model starts with."""
    for branch in adapt(model).nested():
        if branch.builder_position == 0:
            return branch.steps[0]
        if branch.steps:
            break
    raise ValueError(
        "forecast builds tomorrow's features, so it needs MidasFeatures as a step before PerAsset, "
        "or as the first inside it. Otherwise end X with a row of NaN for tomorrow, and predict."
    )


def dating_step(guide: Any, estimator: BaseEstimator, asset: Hashable) -> MidasFeatures:
    """Return a step that only dates the next rows of an asset which has no model.

    `guide` is another asset's fitted step, and `estimator` the model before it was copied.
    """
    calendar = own_calendar(find_parts(estimator, MidasFeatures)[0].calendar, asset)
    return MidasFeatures(
        K=0,
        lags=0,
        returns=guide.returns_,
        known=guide.known,
        static=guide.static,
        calendar=calendar,
    )


def next_rows(model: BaseEstimator, X: Data, horizon: int, known: Data) -> tuple[pd.Index, Data]:
    """Do `MidasFeatures.extend` by such a step inside the fitted model of a wrapper."""
    first = adapt(model).first
    if not first.steps and hasattr(first.last, "next_rows"):
        return first.last.next_rows(X, horizon, known)
    return first_builder(model).extend(X, horizon, known)


def estimates(model: BaseEstimator) -> dict[Any, float]:
    """Return a fitted model's parameters by name; those of several members under their labels."""
    forecaster = adapt(model)
    branch, last = forecaster.first, forecaster.first.last
    members = branch.members
    if forecaster.is_average:
        members = {number: each.last for number, each in enumerate(forecaster.branches, 1)}
    elif hasattr(last, "params_"):
        return dict(last.params_)
    elif not members and branch.volatility is not None:
        return estimates(branch.volatility)
    elif hasattr(last, "coef_"):
        values = np.ravel(last.coef_)
        names = getattr(last, "feature_names_in_", [f"x{i}" for i in range(len(values))])
        intercept = np.ravel(getattr(last, "intercept_", 0.0))[0]
        return {"intercept": intercept, **dict(zip(names, values, strict=True))}
    return {
        f"{label}: {name}" if len(members) > 1 else name: value
        for label, member in members.items()
        for name, value in estimates(member).items()
    }
