"""Early stopping with no leak: which rows are held out, and how each library is given them."""

import inspect
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skmidas._calendar.durations import parse_duration
from skmidas._data.dataset import Dataset
from skmidas._utils.findings import warn
from skmidas._utils.typing import Data, FloatArray, IntArray
from skmidas._utils.validation import check_int
from skmidas.exceptions import DataWarning

# The values of `Dataset.roles`.
TRAINING, VALIDATION, DROPPED = 0, 1, 2

# The argument of `fit` by which each library takes the weights of validation rows.
_LIGHTGBM, _XGBOOST, _SKLEARN = "eval_sample_weight", "sample_weight_eval_set", "sample_weight_val"
_LIGHTGBM_ROUNDS = (
    "early_stopping_round",
    "early_stopping_rounds",
    "early_stopping",
    "n_iter_no_change",
)
# With more training rows than this, scikit-learn's early_stopping="auto" is on.
_AUTO_ROWS = 10_000


def assign_roles(data: Dataset, span: int | str, days: int, by_asset: bool) -> IntArray:
    """Hold out the last span of the rows, and drop the totals that reach into it.

    With `by_asset`, each series has a model of its own, and so holds out its own last span.
    """
    if not isinstance(span, str):
        span = check_int("validation", span, 1)
    elif not data.dated:
        raise ValueError(
            f"validation={span!r} needs dates, but X has none. Give X a date index or a date "
            "column, or give validation as a number of rows."
        )
    last_rows, roles = data.later_rows(days - 1), np.full(len(data), DROPPED)
    for _, rows in data.segments if by_asset else [(None, np.arange(len(data)))]:
        start = _first_day(np.unique(data.ordinals[rows]), span)
        rows = rows[last_rows[rows] >= 0]
        roles[rows[data.ordinals[last_rows[rows]] < start]] = TRAINING
        roles[rows[data.ordinals[rows] >= start]] = VALIDATION
    return roles


def _first_day(dates: IntArray, span: int | str) -> int:
    if isinstance(span, str):
        return int(parse_duration("validation", span).before(dates[-1:])[0]) + 1
    return int(dates[max(len(dates) - span, 0)])


def split_rows(roles: IntArray, rows: IntArray) -> tuple[IntArray, IntArray]:
    """Divide the usable rows into training rows and validation rows."""
    train, held_out = rows[roles[rows] == TRAINING], rows[roles[rows] == VALIDATION]
    if not len(held_out):
        raise ValueError(
            "The span in validation= holds no row with its features and a complete total. Make "
            "it longer than days."
        )
    if not len(train):
        raise ValueError(
            "The span in validation= leaves no rows to train on. Make it shorter, or pass more "
            "rows."
        )
    return train, held_out


def takes_validation(regressor: object) -> bool:
    """Tell whether a regressor's `fit` takes validation rows in a way that is known here."""
    return _weights_argument(regressor) is not None


def validation_arguments(
    regressor: BaseEstimator, X: Data, y: FloatArray, weight: FloatArray | None
) -> dict[str, Any]:
    """Return the arguments of `fit` that give a regressor its validation rows."""
    library, weights = _weights_argument(regressor), None if weight is None else [weight]
    if library == _SKLEARN:
        if regressor.get_params().get("early_stopping") is False:
            return {}  # it would refuse them, and `check_stops` says what is wrong
        return {"X_val": X, "y_val": y, _SKLEARN: weight}
    if library == _XGBOOST:
        return {"eval_set": [(X, y)], _XGBOOST: weights, "verbose": False}
    if "eval_X" in inspect.signature(regressor.fit).parameters:  # from LightGBM 4.7 on
        return {"eval_X": (X,), "eval_y": (y,), _LIGHTGBM: weights}
    return {"eval_set": [(X, y)], _LIGHTGBM: weights}


def check_stops(regressor: BaseEstimator, n_rows: int) -> None:
    """Warn of a regressor whose own settings do not turn early stopping on."""
    library, settings = _weights_argument(regressor), regressor.get_params()
    if library == _SKLEARN:
        setting, chosen = "early_stopping=True", settings.get("early_stopping")
        stops = n_rows > _AUTO_ROWS if chosen == "auto" else bool(chosen)
    elif library == _XGBOOST:
        setting, callbacks = "early_stopping_rounds=50", settings.get("callbacks") or []
        has_callback = any("EarlyStopping" in type(each).__name__ for each in callbacks)
        stops = has_callback or bool(settings.get("early_stopping_rounds"))
    else:
        setting = "early_stopping_rounds=50"
        stops = any((settings.get(name) or 0) > 0 for name in _LIGHTGBM_ROUNDS)
    if not stops:
        warn(
            f"validation= holds rows out of the fit, but this {type(regressor).__name__} does not "
            f"stop early, so those rows are wasted. Give it {setting}, or leave validation out.",
            DataWarning,
        )


def _weights_argument(regressor: Any) -> str | None:
    parameters = inspect.signature(regressor.fit).parameters
    return next((name for name in (_LIGHTGBM, _XGBOOST, _SKLEARN) if name in parameters), None)
