"""What a search over hyperparameters may choose, and has chosen, whichever library it is from."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import get_scorer
from sklearn.utils.validation import check_is_fitted

# Arguments that change what is forecast, and with it the score.
_TARGETS = ("quantile", "days")


def is_search(model: object) -> bool:
    """Tell a search from a model that only has `cv_results_`, such as RFECV or RidgeCV."""
    return hasattr(model, "refit") and hasattr(model, "estimator") and hasattr(model, "cv")


def listed_settings(search: BaseEstimator) -> list[dict[str, Any]]:
    """List the settings of a search one argument at a time."""
    grids = getattr(search, "param_grid", getattr(search, "param_distributions", {}))
    settings: list[dict[str, Any]] = []
    for grid in [grids] if isinstance(grids, Mapping) else grids:
        # Optuna keeps a list of values in a distribution.
        grid = {key: getattr(values, "choices", values) for key, values in grid.items()}
        listed = {key: values for key, values in grid.items() if _is_listed(values)}
        own = [{key: value} for key, values in listed.items() for value in values]
        settings += [setting for setting in own if _regressors(setting)] or [{}]
    return settings


def _is_listed(values: object) -> bool:
    """Tell a list or an array of values from a distribution to draw them from."""
    return isinstance(values, Sequence | np.ndarray) and not isinstance(values, str)


def _regressors(setting: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in setting.items() if hasattr(value, "predict")}


def distinct_models(
    search: BaseEstimator, settings: Iterable[Mapping[str, Any]]
) -> list[BaseEstimator]:
    """Return the search's model with each distinct choice of regressors and targets in place."""
    choices = {}
    for each in settings:
        regressors = _regressors(each)
        targets = {key: each[key] for key in each if key.rpartition("__")[2] in _TARGETS}
        choices[(repr(targets), *map(id, regressors.values()))] = regressors | targets
    base = search.estimator
    return [
        clone(base).set_params(**clone(choice, safe=False)) if choice else base
        for choice in choices.values()
    ]


def tried_models(search: BaseEstimator) -> list[BaseEstimator]:
    """List the distinct kinds of model that a fitted search has tried."""
    if not search.refit:
        raise ValueError("This search has refit=False, so it holds no fitted model.")
    check_is_fitted(search, "best_estimator_")
    # Optuna's results do not list the settings.
    settings = search.cv_results_.get("params") or listed_settings(search)
    return distinct_models(search, settings)


def deciding_scorers(search: BaseEstimator) -> list[Any]:
    """List the scorers by which a search may choose. None stands for the model's own score."""
    scoring = search.scoring
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    if not isinstance(scoring, Mapping):
        return [scoring]
    # A function in `refit` may look at any of the scores.
    return [scoring[search.refit]] if isinstance(search.refit, str) else list(scoring.values())


def compares_with_y(scorer: object) -> bool:
    """Tell whether a scorer is one of scikit-learn's, which set `predict` against y as it is."""
    return isinstance(scorer, str | type(get_scorer("r2")))
