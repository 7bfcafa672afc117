"""The rules that every model keeps."""

import io
import pickle
from collections.abc import Iterable
from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from skmidas._core.adapter import adapt
from skmidas._utils.findings import listing
from skmidas.base import BaseQuantile, BaseVolatility, Features
from skmidas.exceptions import ContractError, LookAheadError
from skmidas.inspection import forecast
from skmidas.testing._causal import check_causal
from skmidas.testing._trial import OTHER_FIT, POWERS, ROWS, TRAIN, Trial


def check_output(trial: Trial) -> None:
    trial.require(len(trial.forecasts) == ROWS, "does not return one forecast for each row.")
    trial.require(np.isfinite(trial.forecasts), "forecasts NaN or infinity.")
    if trial.output == "variance":
        trial.require(trial.forecasts > 0, "forecasts a variance that is not positive.")
    if trial.output == "quantile" and trial.last.days_ == 1:
        below = (trial.X["return"].to_numpy() < trial.forecasts.T).mean(axis=-1)
        trial.require(
            np.abs(below - trial.last.quantile) < 0.5,
            f"forecasts the wrong tail: a share of {np.round(below, 2)} of the returns lie below "
            f"its quantile of {trial.last.quantile}. Return a quantile of the return, so that a "
            "loss is negative.",
        )


def check_prepare(trial: Trial) -> None:
    if isinstance(trial.last, BaseQuantile | BaseVolatility):
        X = adapt(trial.model).first.transform(trial.X)
        try:
            deepcopy(trial.last).prepare(Features.read(X), np.ones(ROWS))
        except ValueError:
            return
        raise ContractError(
            f"{trial.name} accepts a constant y: its prepare must call super().prepare(features, "
            "y), which checks the data."
        )


def check_no_look_ahead(trial: Trial) -> None:
    advice = (
        "A row's forecast may use only that row of the features and those above it. Look for a "
        "shift the wrong way, or a mean of all the rows, which belongs in estimate."
    )
    try:
        check_causal(trial.model, trial.X, trial.X[trial.target])
    except LookAheadError as error:
        found = str(error).partition(" X holds")[0].removeprefix("The model ")
        raise LookAheadError(f"{trial.name} {found} {advice}") from None
    fault = f"looks ahead: its forecasts change when later rows are left out. {advice}"
    for rows in (slice(TRAIN // 2), slice(TRAIN + 50)):
        trial.require_same(trial.predict(trial.X.iloc[rows]), rows, fault, error=LookAheadError)


def check_folds(trial: Trial) -> None:
    fault = (
        "restarts at a fold's edge: its forecasts for new rows change when the training rows "
        "are not passed with them. A recursion must continue from the training rows. The base "
        "classes in skmidas.base do that for you, unless you override predict."
    )
    for rows in (slice(TRAIN, None), slice(TRAIN, TRAIN + 1), slice(TRAIN // 2, None)):
        trial.require_same(trial.predict(trial.X.iloc[rows]), rows, fault)


def check_tomorrow(trial: Trial) -> None:
    fault = "gives a forecast for tomorrow that changes once tomorrow's row is added to X."
    for day in (TRAIN, TRAIN + 100):
        trial.require_same(forecast(trial.model, trial.X.iloc[:day]), slice(day, day + 1), fault)


def check_state(trial: Trial) -> None:
    everything = slice(None)
    fault = "changes as it predicts: only fit may set attributes."
    trial.require_same(trial.predict(trial.X), everything, fault)
    changed = [k for k, v in vars(trial.last).items() if trial.as_fitted.get(k, ...) is not v]
    trial.require(not _public(changed), f"{fault} It set {listing(_public(changed))}.")
    learnt = _public(vars(trial.last).keys() - vars(clone(trial.last)).keys())
    misnamed = [name for name in learnt if not name.endswith("_")]
    trial.require(
        not misnamed, f"sets {listing(misnamed)} in fit: end such names in an underscore."
    )
    refitted = trial.fit(trial.X, trial.macro)
    fault = "gives another fit each time. Draw its random numbers from a random_state argument."
    trial.require_same(refitted.predict(trial.X), everything, fault)
    try:
        restored = _through_pickle(trial.model)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ContractError(f"{trial.name} cannot be pickled: {error}") from error
    trial.require_same(restored.predict(trial.X), everything, "changes when it is pickled.")


def check_units(trial: Trial) -> None:
    for unit in (0.01, 100.0):
        scaled = np.asarray(trial.fit_in_units(unit).predict(trial.in_units(unit)), np.float64)
        power = POWERS.get(trial.output)
        if power is None:
            growth = np.log(np.abs(scaled).sum() / np.abs(trial.forecasts).sum())
            power = 2 if growth / np.log(unit) > 1.5 else 1
        fault = (
            f"depends on units: with the returns times {unit:g}, its forecasts are not "
            f"{unit**power:g} times as large. Look for a constant, a bound, a starting value "
            "or a tolerance that is not relative to the data"
            f"{', or for a standard deviation in place of a variance' * (power == 2)}."
        )
        trial.require_same(scaled / unit**power, slice(None), fault, OTHER_FIT)


def _public(names: Iterable[str]) -> list[str]:
    return sorted(name for name in names if not name.startswith("_"))


def _through_pickle(model: BaseEstimator) -> Any:
    """Store and load a model. Its classes stay in memory, since a script's cannot be imported."""
    classes: list[type] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            if not isinstance(value, type):
                return None
            classes.append(value)
            return len(classes) - 1

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, position: Any) -> type:
            return classes[position]

    Pickler(stored := io.BytesIO()).dump(model)
    return Unpickler(io.BytesIO(stored.getvalue())).load()
