"""Out-of-sample forecasts from a model that is refitted as time passes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skmidas._core.steps import asset_column
from skmidas._core.target import Target
from skmidas._data.dataset import Dataset
from skmidas._data.frames import own_index, to_pandas
from skmidas._data.reading import read_rows, read_target, read_weights
from skmidas._data.table import Table
from skmidas._scoring.table_days import TableDays
from skmidas._utils.arrays import rising
from skmidas._utils.findings import (
    Finding,
    collected_findings,
    listing,
    muted,
    report,
    user_call,
    warn,
)
from skmidas._utils.parallel import parallel_map
from skmidas._utils.typing import Data, FloatArray, IntArray
from skmidas._utils.validation import check_horizon, check_option
from skmidas.exceptions import (
    CapabilityError,
    ContractError,
    ForecastWarning,
    GapWarning,
    LookAheadWarning,
    TargetMismatchError,
)
from skmidas.model_selection._fold import FittedFold
from skmidas.model_selection._leaks import probe_fold, warn_of_known_future
from skmidas.model_selection._shared_features import SharedFeatures

_USE_SPLITTER = "Use ExpandingWindowSplit or RollingWindowSplit."


@dataclass(frozen=True)
class _Fold:
    train: IntArray
    test: IntArray
    span: str  # the test rows, in words


@dataclass(frozen=True)
class _Outcome:
    forecasts: FloatArray
    target: Target
    findings: list[Finding]  # to give in the caller's process, where the user sees them
    model: BaseEstimator | None = None  # the fitted model, if the user has asked for it


@dataclass(frozen=True)
class _Entry:
    model: BaseEstimator
    rows: Dataset
    y: FloatArray
    title: str  # how a message opens
    method: str
    params: dict[str, Any]
    keeps_models: bool
    shared: SharedFeatures | None = None


@user_call()
def walk_forward_predict(
    model: BaseEstimator | Mapping[Any, BaseEstimator],
    X: Data,
    y: Data,
    *,
    cv: Any,
    horizon: int = 1,
    method: str = "predict",
    on_error: str = "raise",
    n_jobs: int | None = None,
    progress: bool | str = "auto",
    params: Mapping[str, Any] | None = None,
    return_estimator: bool = False,
) -> Any:
    """Make out-of-sample forecasts, by refitting a model on each fold's training rows.

    The first fold's model goes through the look-ahead check of `skmidas.testing.check_causal`.
    A `LookAheadWarning` is given if a forecast depends on its own day's values.

    Parameters
    ----------
    model : regressor, Pipeline, search, or dict of these
        Each fold fits a copy.
    X : DataFrame, Series or array of shape (n_days, n_columns)
        The model's input. If the model starts with `MidasFeatures`, do not shift it. For a panel,
        the result keeps the order of the rows, and a new asset's forecasts may be NaN.
    y : array-like of shape (n_days,), or dict
        The value observed on each day, not shifted. Rows at the start with NaN are warm-up. With a
        dict of models it may be a dict with the same keys.
    cv : splitter, or iterable of (train, test) positions
        Test rows must follow their training rows, and belong to one fold only. Rows in a gap
        between the two are left out of the fit, but are still used for the lags and recursions.
    horizon : int, default=1
        Test row t forecasts the single day ``t + horizon - 1`` from what was known before day
        t. Another library's regressor is trained on `y` shifted by ``horizon - 1``, within the
        training fold.
    method : {"predict", "expected_shortfall"}, default="predict"
        What to collect from a Value-at-Risk model.
    on_error : {"raise", "reuse"}, default="raise"
        What to do if a fold fails. With "reuse", the model from the last successful fold forecasts
        it, and you get a warning.
    n_jobs : int, optional
        The number of fits at a time, through joblib.
    progress : bool or "auto", default="auto"
        Whether to show a progress bar. "auto" shows one for long work in a terminal or a notebook.
    params : dict, optional
        Arguments for the model's `fit`, as in ``cross_validate``. Those with a value for each
        row are cut to each fold. The key ``"sample_weight"`` reaches the last step of any
        Pipeline, and any `ForecastFeature` before it, even with metadata routing off.
    return_estimator : bool, default=False
        Whether to return the fitted models too.

    Returns
    -------
    forecasts : Series, or DataFrame for a dict of models
        The forecasts, indexed by the day that each is for. Those past X's end are dropped. A
        total from `MultiDayRegressor` is dated on its first day, with its length in
        ``attrs["days"]``. A list of quantiles gives a column for each, or, in a dict of models, the
        columns (model, quantile). The horizon is in ``attrs["horizon"]``. An interval has the
        columns ``lower`` and ``upper``.
    fitted : dict
        Only with `return_estimator`. It maps each fold's first test date to its fitted model.
        For a dict of models, it holds such a dict for each.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import ExpandingWindowSplit, GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> returns = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(), GarchMidasRegressor())
    >>> cv = ExpandingWindowSplit(start="2017", test_size="Y")
    >>> variances = walk_forward_predict(model, returns, returns, cv=cv, horizon=5)
    >>> len(variances), str(variances.index[0].date())
    (498, '2017-01-09')
    """
    horizon = check_horizon(horizon)
    check_option("method", method, ("predict", "expected_shortfall"))
    check_option("on_error", on_error, ("raise", "reuse"))
    X = np.asarray(X) if isinstance(X, list | tuple) else to_pandas(X)
    rows = read_rows(X, asset_column(model))
    # Each fold is sent X once, beside the labels of its rows.
    X, rows = rows.X, replace(rows, X=None)
    if not len(rows):
        raise ValueError("X has no rows: pass some data.")
    check_option("return_estimator", return_estimator, (True, False))
    entries = _read_entries(model, y, rows, method, _read_params(params, rows), return_estimator)
    folds = _read_folds(cv, X, entries[0].y, rows, horizon)

    first_test = folds[0].test[rows.ordinals[folds[0].test].argmin()]
    for entry in entries:
        warn_of_known_future(entry.model, entry.title, X, entry.y, rows, first_test)

    if len(folds) > 2 and not params and not return_estimator:
        train, stop = folds[0].train, 1 + max(fold.test[-1] for fold in folds)
        entries = [
            replace(entry, shared=SharedFeatures.build(entry.model, X, rows, train, stop))
            for entry in entries
        ]

    # One fold is enough to probe a model, whose steps are the same in all.
    probe_until = {id(folds[0]): int(rows.ordinals[folds[-1].test].max())}
    tasks = [
        (entry, X, fold, horizon, on_error, probe_until.get(id(fold)))
        for entry in entries
        for fold in folds
    ]
    results = parallel_map(_attempt, tasks, n_jobs=n_jobs, progress=progress, label="Walk-forward")
    by_model = [
        _fill_in(entry, X, folds, horizon, results[i * len(folds) : (i + 1) * len(folds)])
        for i, entry in enumerate(entries)
    ]
    forecast_rows = rows.later_rows(horizon - 1)[np.concatenate([fold.test for fold in folds])]
    order = forecast_rows.argsort()
    columns = [
        replace(own[0], forecasts=np.concatenate([each.forecasts for each in own])[order])
        for own in by_model
    ]
    index = (rows.index if rows.is_panel else own_index(X))[forecast_rows[order]]
    if isinstance(model, Mapping):
        result = _label(dict(zip(model, columns, strict=True)), index, None)
    else:
        result = _label({None: columns[0]}, index, "forecast" if method == "predict" else method)
    result.attrs["horizon"] = horizon
    if not return_estimator:
        return result
    dates = rows.dates if rows.dated else own_index(X)
    starts = [dates[fold.test[rows.ordinals[fold.test].argmin()]] for fold in folds]
    fitted = [dict(zip(starts, (each.model for each in own), strict=True)) for own in by_model]
    return result, dict(zip(model, fitted, strict=True)) if isinstance(model, Mapping) else fitted[
        0
    ]


def _read_params(params: Mapping[str, Any] | None, rows: Dataset) -> dict[str, Any]:
    """Check the arguments for `fit`. Weights are checked now, while they have their dates."""
    if params is not None and not isinstance(params, Mapping):
        raise TypeError(
            "params must be a dict of arguments for fit, such as {'sample_weight': weights}; got "
            f"a {type(params).__name__}."
        )
    return {
        name: read_weights(value, rows) if name.rpartition("__")[2] == "sample_weight" else value
        for name, value in (params or {}).items()
    }


def _read_entries(
    model: BaseEstimator,
    y: Data,
    rows: Dataset,
    method: str,
    params: dict[str, Any],
    keeps_models: bool,
) -> list[_Entry]:
    several = isinstance(model, Mapping)
    models = model if several else {None: model}
    if not models:
        raise ValueError("The dict of models is empty: pass at least one.")
    if isinstance(y, Mapping) and not (several and set(y) == set(models)):
        raise ValueError(
            f"y is a dict of {listing(y)}, so model must be a dict with the same keys; "
            f"it has {listing(models if several else ())}."
        )
    entries = []
    for name, each in models.items():
        title = f"The model {name!r}" if several else "The model"
        # A search or a stack may have no predict until it has chosen its last step.
        if isinstance(each, type) or not (hasattr(each, "predict") or hasattr(each, "cv")):
            raise TypeError(
                f"{title} must be a regressor, a Pipeline or a search (several go in a dict); "
                f"got {each!r}."
            )
        target = read_target(y[name] if isinstance(y, Mapping) else y, rows)
        entries.append(_Entry(each, rows, target, title, method, params, keeps_models))
    return entries


def _read_folds(cv: Any, X: Data, y: FloatArray, rows: Dataset, horizon: int) -> list[_Fold]:
    """List the folds in time order, less the test rows that forecast past the end."""
    if cv is None or isinstance(cv, Real | str | type):
        raise TypeError(f"cv must be a splitter that keeps time order; got {cv!r}. {_USE_SPLITTER}")
    positions, days, later = np.arange(len(rows)), rows.ordinals, rows.later_rows(horizon - 1)
    folds = []
    for split in cv.split(X, y) if hasattr(cv, "split") else cv:
        try:
            train, test = (rising(positions[part]) for part in split)
        except (IndexError, TypeError, ValueError):
            raise ValueError(
                f"cv must give (train, test) pairs of positions below {len(rows)}. {_USE_SPLITTER}"
            ) from None
        if not len(train) or not len(test):
            raise ValueError(f"cv has a fold with no training or no test rows. {_USE_SPLITTER}")
        last, first = train[days[train].argmax()], test[days[test].argmin()]
        if days[last] >= days[first]:
            raise ValueError(
                f"cv trains on the future: a fold tests {rows.label(first)} after training on "
                f"rows up to {rows.label(last)}. {_USE_SPLITTER}"
            )
        if len(test := test[later[test] >= 0]):
            ends = test[[days[test].argmin(), days[test].argmax()]]
            folds.append(_Fold(train, test, " to ".join(Table.label(rows, end) for end in ends)))
    if not folds:
        raise ValueError(
            f"There is nothing to forecast: at horizon={horizon}, no test row of cv is for a day "
            f"up to {Table.label(rows, int(days.argmax()))}. Start the folds earlier."
        )
    folds.sort(key=lambda fold: days[fold.test].min())
    tested = np.sort(np.concatenate([fold.test for fold in folds]))
    if len(again := np.flatnonzero(np.diff(tested) <= 0)):
        raise ValueError(
            f"The test folds of cv overlap at {rows.label(tested[again[0] + 1])}, but each day "
            f"can have only one forecast. {_USE_SPLITTER}"
        )
    return folds


def _attempt(
    entry: _Entry, X: Data, fold: _Fold, horizon: int, on_error: str, probe_until: int | None = None
) -> _Outcome | str:
    """Return a fold's forecasts or, if its failure is to be passed over, the reason for it."""
    try:
        with collected_findings() as warned:
            # The probe must pass through the step that builds the features.
            model, shared = entry.model, entry.shared if probe_until is None else None
            if shared and shared.serve(model, X, entry.y, entry.rows, fold.train):
                model, X = model[-1], shared.features
            fitted = FittedFold(
                model, X, entry.rows, entry.y, fold.train, horizon, entry.method, entry.params
            )
            # No row is skipped on the way to a fold, so a long gap there is a true closure.
            with muted(GapWarning):
                forecasts = fitted.forecast(fold.test)
        leak = (
            None
            if probe_until is None
            else probe_fold(fitted, entry.rows.ordinals[fold.test].min(), probe_until)
        )
        if leak:
            warned.append(Finding(f"{entry.title} looks ahead: {leak}", LookAheadWarning))
        return _Outcome(
            forecasts, fitted.target, warned, fitted.model if entry.keeps_models else None
        )
    except Exception as error:
        if on_error == "reuse":
            return f"{type(error).__name__}: {error}"
        if not isinstance(error, ValueError | TypeError):
            # Another library's own error keeps its class, which the caller may catch.
            if len(error.args) == 1 and isinstance(error.args[0], str):
                error.args = (f"{entry.title} failed on the fold {fold.span}. {error.args[0]}",)
            raise
        kinds = CapabilityError, ContractError, TargetMismatchError, ValueError, TypeError
        kind = next(kind for kind in kinds if isinstance(error, kind))
        raise kind(f"{entry.title} failed on the fold {fold.span}. {error}") from error


def _fill_in(
    entry: _Entry, X: Data, folds: list[_Fold], horizon: int, results: list[Any]
) -> list[_Outcome]:
    """Return the outcome of each of a model's folds, filling in those that failed."""
    pieces, notes, good = [], [], None
    for fold, result in zip(folds, results, strict=True):
        if not isinstance(result, str):
            good = fold
        elif good is None:
            raise ValueError(
                f"{entry.title} failed on the first fold, {fold.span}, so there is no fit to "
                f"reuse. {result}"
            )
        else:
            notes.append(f"{fold.span} reuses the fit for {good.span} ({result})")
            # Fitting again is cheaper than bringing every fold's model back from the workers.
            result = _attempt(entry, X, _Fold(good.train, fold.test, fold.span), horizon, "raise")
        for finding in result.findings:
            report(finding)
        pieces.append(result)
    if notes:
        heading = f"{entry.title} failed on {len(notes)} of {len(folds)} folds:"
        warn("\n".join([heading, *notes]), ForecastWarning)
    first = pieces[0]
    if not all(each.target.same_as(first.target) for each in pieces):
        raise ValueError(
            f"{entry.title} forecasts other days or quantiles in some folds than in others. Take "
            "those arguments out of its search's grid."
        )
    return pieces


def _label(outcomes: dict[Any, _Outcome], index: pd.Index, name: str | None) -> Any:
    """Make the result; `name` is that of a lone model's Series, and None for a dict of models."""
    frames = {
        model: pd.DataFrame(each.forecasts, index, each.target.columns)
        for model, each in outcomes.items()
    }
    listed = any(each.forecasts.ndim == 2 for each in outcomes.values())
    if name is not None:
        (frame,) = frames.values()
        result = frame if listed else frame.iloc[:, 0].rename(name)
    elif listed:
        has_levels = any(each.target.levels for each in outcomes.values())
        result = pd.concat(frames, axis=1, names=["model", "quantile" if has_levels else "bound"])
    else:
        result = pd.DataFrame({model: each.forecasts for model, each in outcomes.items()}, index)
    days = {model: each.target.days for model, each in outcomes.items()}
    first, *others = set(days.values())
    if isinstance(result, pd.DataFrame):
        first = TableDays.of(first, result.columns)
    result.attrs["days"] = days if others else first
    return result
