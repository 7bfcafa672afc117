"""What there is to say about a fitted model: its sample, its estimates and its fit."""

import re
from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skmidas._core.adapter import adapt
from skmidas._core.branch import Branch
from skmidas._data.history import read_history
from skmidas._data.reading import rows_of
from skmidas._data.updates import kept_result
from skmidas._utils.findings import listing, user_call
from skmidas._utils.typing import BoolArray
from skmidas.base import BaseForecaster
from skmidas.compose import PerAsset
from skmidas.inspection._summary_table import SideBySide, Summary

_THETA_NOTE = (
    "When theta is 0 the lag weights are not identified, so its p-value here is too small."
)


@user_call()
def summary(model: BaseEstimator | Mapping[Any, BaseEstimator]) -> Summary:
    """Describe a fitted model: its sample, its estimates and how well it fits.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search, or a dict of these by name
        A dict sets the models side by side, with standard errors in brackets and significance
        stars. For a regressor from another library, the summary shows its coefficients or
        feature importances.

    Returns
    -------
    Summary
        It prints as text, and shows as HTML in a notebook. Its ``table`` has the numbers.
        ``to_frame()`` and ``to_latex()`` format them for a paper.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> returns = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor()).fit(returns, returns)
    >>> print(summary(model))
    GJR-GARCH; normal errors, zero mean
    1999-01-05 to 2018-12-31, 5,030 rows
    ...
    >>> symmetric = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor(asymmetric=False))
    >>> fits = {"GARCH": symmetric.fit(returns, returns), "GJR": model}
    >>> summary(fits).to_frame().columns.tolist()
    ['GARCH', 'GJR']
    """
    if isinstance(model, Mapping):
        return _side_by_side(model)
    forecaster = adapt(model)
    branch = forecaster.branches[0]
    if forecaster.is_average:
        weights = {
            f"{number}. {each.describe()}": each.weight
            for number, each in enumerate(forecaster.branches, 1)
        }
        table = pd.Series(weights).to_frame("weight")
        sample, n_obs = _rows_seen(branch)
        return Summary(_title(model), sample, table, {}, [], n_obs)
    check_is_fitted(branch.last)
    if not branch.is_own:
        sample, n_obs = _rows_seen(branch)
        return Summary(branch.describe(), sample, _coefficients(branch), {}, [], n_obs)
    kept = kept_result(branch.last, "summary", lambda: vars(_summarise_own(branch)))
    return Summary(**deepcopy(kept))


def _summarise_own(branch: Branch) -> Summary:
    if isinstance(branch.last, PerAsset):
        return _across_assets(branch.last)
    if branch.members:
        return _combine(branch)
    table, notes = _table_and_notes(branch)
    last = branch.last
    return Summary(branch.describe(), _sample(last), table, last.statistics(), notes, last.n_obs_)


def _side_by_side(models: Mapping[Any, BaseEstimator]) -> Summary:
    if not models:
        raise ValueError("The dict of models is empty. Pass at least one fitted model.")
    fits = {}
    for name, model in models.items():
        if not hasattr(model, "fit"):
            raise TypeError(f"{name!r} must be a fitted model; got a {type(model).__name__}.")
        try:
            fits[name] = summary(model)
        except NotFittedError as error:
            raise NotFittedError(f"The model {name!r} is not fitted. Call its fit.") from error
    return SideBySide.of(fits)


def _sample(model: BaseForecaster) -> str:
    """Name the dates and count the rows of a fit."""
    series = [features for features, _ in model.training_samples()]
    earliest = replace(min(series, key=lambda each: each.ordinals[0]), asset=None)
    latest = replace(max(series, key=lambda each: each.ordinals[-1]), asset=None)
    sample = f"{earliest.label(0)} to {latest.label(-1)}, {model.n_obs_:,} rows"
    if series[0].asset is not None:
        sample += f" of {len({features.asset for features in series}):,} assets"
    if warm_up := sum(features.start for features in series):
        sample += f" (after {warm_up:,} of warm-up)"
    return sample


def _table_and_notes(branch: Branch) -> tuple[pd.DataFrame, list[str]]:
    """Tabulate the estimates. A model that only scales a volatility has that model's."""
    last, owner = branch.last, branch
    if hasattr(last, "feature_importances_"):
        return pd.DataFrame({"importance": last.feature_importances_}), []
    if not hasattr(last, "params_") and branch.volatility is not None:
        inner = adapt(branch.volatility)
        owner = branch if inner.is_average else inner.first
    if isinstance(owner.last, PerAsset):
        return _spread(owner.last.params_), []
    if hasattr(owner.last, "params_"):
        table = _estimates(owner.last)
        return table, _notes(owner, table)
    if levels := branch.target.levels:
        return pd.DataFrame({"value": levels}, ["quantile"] * len(levels)), []
    return pd.DataFrame(), []


def _across_assets(wrapper: PerAsset) -> Summary:
    """Describe a model for each asset in a few lines, however many they are."""
    panel = rows_of(wrapper.index_)
    models = wrapper.members()
    titles = Counter(map(_title, models.values()))
    title = f"{wrapper.describe()}: {titles.most_common(1)[0][0]}"
    notes = ["To see one asset's model, call summary on estimators_[asset]."]
    if not wrapper.params_.empty:
        notes[0] = f"params_ has each asset's estimates. {notes[0]}"
    if len(titles) > 1:
        notes.append(f"The assets have {len(titles)} kinds of model. The title is the commonest.")
    if lacking := [asset for asset in panel.latest if asset not in models]:
        notes.append(
            f"These assets have no model, because they have too few rows or their fit failed: "
            f"{listing(lacking)}."
        )
    stuck = [
        asset
        for asset, model in models.items()
        if not all(getattr(each.last, "converged_", True) for each in adapt(model).nested())
    ]
    if stuck:
        notes.append(f"The fit did not converge for {listing(stuck)}: raise max_iter.")
    statistics = {"Assets with a model": len(models), "Assets without": len(lacking)}
    n_obs = int(wrapper.in_fit_.sum())
    sample = f"{panel.span()}, {n_obs:,} rows"
    return Summary(title, sample, _spread(wrapper.params_), statistics, notes, n_obs)


def _title(model: BaseEstimator) -> str:
    forecaster = adapt(model)
    if forecaster.is_average:
        return f"An average of {len(forecaster.branches)} models"
    branch = forecaster.first
    if not branch.members:
        return branch.describe()
    title = "; ".join(dict.fromkeys(map(_title, branch.members.values())))
    return title if isinstance(branch.last, BaseForecaster) else f"{branch.describe()}: {title}"


def _spread(params: pd.DataFrame) -> pd.DataFrame:
    labels = ["min", "25%", "median", "75%", "max"]
    return params.quantile([0, 0.25, 0.5, 0.75, 1]).set_axis(labels).T


def _combine(branch: Branch) -> Summary:
    """Describe a model by those inside it, each under its label."""
    steps = [(f"step{i}", step) for i, step in enumerate(branch.steps)]
    parts = {
        f"{label}: " * bool(str(label)): summary(Pipeline([*steps, ("last", member)]))
        for label, member in branch.members.items()
    }
    first = next(iter(parts.values()))
    table = first.table
    if not all(part.table.equals(table) for part in parts.values()):
        table = pd.concat(part.table.add_prefix(label, axis=0) for label, part in parts.items())
    statistics = {
        label + name: value
        for label, part in parts.items()
        for name, value in part.statistics.items()
    }
    notes = list(dict.fromkeys(note for part in parts.values() for note in part.notes))
    if (
        branch.target.days != adapt(next(iter(branch.members.values()))).first.target.days
        and statistics
    ):
        notes.append("The estimates and the measures of fit are those of the daily model.")
    title = "; ".join(dict.fromkeys(part.title for part in parts.values()))
    if not isinstance(branch.last, BaseForecaster) and branch.describe() not in title:
        title = f"{branch.describe()}: {title}"
    sample, n_obs = first.sample, first.n_obs
    if not all(adapt(member).all_own for member in branch.members.values()):
        # Another library's regressor does not record its rows, so the wrapper does.
        sample, n_obs = _rows_seen(branch, vars(branch.last).get("in_fit_"))
    return Summary(title, sample, table, statistics, notes, n_obs)


def _rows_seen(branch: Branch, in_fit: BoolArray | None = None) -> tuple[str, int | None]:
    """Name and count the training rows, or those that `in_fit` marks, as far as they are known."""
    step = next((each for each in (*branch.steps, branch.last) if hasattr(each, "history_")), None)
    if in_fit is None:
        return ("", None) if step is None else kept_result(step, "rows", lambda: _all_rows(step))
    rows = None if step is None else read_history(step)
    n_obs = int(in_fit.sum())
    sample = f"{n_obs:,} rows"
    if rows is not None and len(rows) == len(in_fit):
        sample = f"{rows.take(np.flatnonzero(in_fit)).span()}, {sample}"
    if n_obs < len(in_fit):
        sample += f" (after leaving out {len(in_fit) - n_obs:,})"
    return sample, n_obs


def _all_rows(step: BaseEstimator) -> tuple[str, int]:
    rows = read_history(step)
    return f"{rows.span()}, {len(rows):,} rows", len(rows)


def _coefficients(branch: Branch) -> pd.DataFrame:
    """Return what another library's regressor tells of its inputs, under their names."""
    last, names = branch.last, None
    label, attribute = ("estimate", "coef_")
    if not hasattr(last, attribute):
        label, attribute = "importance", "feature_importances_"
    if not hasattr(last, attribute):
        return pd.DataFrame()
    for step in branch.steps:
        names = (
            step.get_feature_names_out(names) if hasattr(step, "get_feature_names_out") else None
        )
    values = np.ravel(getattr(last, attribute))
    names = getattr(last, "feature_names_in_", names)
    if names is None or len(names) != len(values):
        names = [f"x{i}" for i in range(len(values))]
    column = pd.Series(values, list(names))
    if label == "estimate" and hasattr(last, "intercept_"):
        column = pd.concat([pd.Series(np.ravel(last.intercept_), ["intercept"]), column])
    return column.to_frame(label)


def _estimates(estimator: BaseEstimator) -> pd.DataFrame:
    params = pd.Series(estimator.params_, dtype=float)
    errors = pd.Series(getattr(estimator, "std_errors_", np.nan), params.index, dtype=float)
    held, bound = getattr(estimator, "held_", []), getattr(estimator, "on_bound_", [])
    z = params / errors.where(errors > 0)
    return pd.DataFrame(
        {
            "estimate": params,
            "std_error": errors,
            "z": z,
            "pvalue": 2 * stats.norm.sf(np.abs(z)),
            "note": ["fixed" if n in held else "on bound" * (n in bound) for n in params.index],
        }
    )


def _notes(branch: Branch, table: pd.DataFrame) -> list[str]:
    estimator, notes = branch.last, []
    if not getattr(estimator, "converged_", True):
        notes.append("The fit did not converge: raise max_iter.")
    if bound := getattr(estimator, "on_bound_", []):
        notes.append(
            f"These estimates are on a bound, and the standard errors treat them as fixed: "
            f"{', '.join(bound)}."
        )
    if _has_unidentified_weights(table.index[table["note"] != "fixed"]):
        advice = ""
        if branch.can("null_model"):
            advice = " Test it with bootstrap_lr_test."
        elif branch.target.kind != "forecast":
            advice = " To test a variable, use bootstrap_lr_test on a GARCH-MIDAS of the returns."
        notes.append(_THETA_NOTE + advice)
    return notes


def _has_unidentified_weights(estimated: pd.Index) -> bool:
    """Return True if a variable's theta and the shape of its lag weights are both estimated."""
    names = set(map(str, estimated))
    shapes = (name for name in names if re.match(r"w\d", name))
    return any(re.sub(r"^w\d+", "theta", name) in names for name in shapes)
