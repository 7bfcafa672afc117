"""What there is to say about a fitted model: its sample, its estimates and its fit."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skmidas._core.adapter import adapt
from skmidas._core.branch import Branch
from skmidas._data.history import read_history
from skmidas._data.reading import rows_of
from skmidas._utils.findings import listing, user_call
from skmidas.base import BaseForecaster
from skmidas.compose import PerAsset
from skmidas.inspection._summary_table import Summary

_THETA_NOTE = (
    "When theta is 0 the lag weights are not identified, so its p-value here is too small."
)


@user_call()
def summary(model: BaseEstimator) -> Summary:
    """Describe a fitted model: its sample, its estimates and how well it fits.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It may end in any library's regressor, of which there is less to say.

    Returns
    -------
    Summary
        It prints as text, and shows as HTML in a notebook. Its ``table`` is a DataFrame.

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
    """
    forecaster = adapt(model)
    branch = forecaster.branches[0]
    if forecaster.is_average:
        weights = {
            f"{number}. {each.describe()}": each.weight
            for number, each in enumerate(forecaster.branches, 1)
        }
        table = pd.Series(weights).to_frame("weight")
        return Summary(_title(model), _rows_seen(branch), table, {}, [])
    check_is_fitted(branch.last)
    if not branch.is_own:
        return Summary(branch.describe(), _rows_seen(branch), _coefficients(branch), {}, [])
    if isinstance(branch.last, PerAsset):
        return _across_assets(branch.last)
    if branch.members:
        return _combine(branch)
    table, notes = _table_and_notes(branch)
    return Summary(branch.describe(), _sample(branch.last), table, branch.last.statistics(), notes)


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
    notes = ["summary(estimators_[asset]) describes one asset's model."]
    if not wrapper.params_.empty:
        notes[0] = f"The table sums up params_, which has a row for each asset; {notes[0]}"
    if len(titles) > 1:
        notes.append(f"That model is the commonest of {len(titles)} that differ by asset.")
    if lacking := [asset for asset in panel.latest if asset not in models]:
        notes.append(f"No model, for too few rows or a failed fit: {listing(lacking)}.")
    stuck = [
        asset
        for asset, model in models.items()
        if not all(getattr(each.last, "converged_", True) for each in adapt(model).nested())
    ]
    if stuck:
        notes.append(f"The fit did not converge for {listing(stuck)}: raise max_iter.")
    statistics = {"Assets with a model": len(models), "Assets without": len(lacking)}
    sample = f"{panel.span()}, {int(wrapper.in_fit_.sum()):,} rows"
    return Summary(title, sample, _spread(wrapper.params_), statistics, notes)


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
    return Summary(title, first.sample, table, statistics, notes)


def _rows_seen(branch: Branch) -> str:
    """Name the training rows, if a step remembers them."""
    step = next((each for each in (*branch.steps, branch.last) if hasattr(each, "history_")), None)
    return "" if step is None else f"{read_history(step).span()}, {len(step.history_):,} rows"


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
        notes.append(f"On a bound, and held there for the standard errors: {', '.join(bound)}.")
    if any(str(name).startswith("theta") for name in table.index[table["note"] != "fixed"]):
        advice = ""
        if branch.can("null_model"):
            advice = " Test it with bootstrap_lr_test."
        elif branch.target.kind != "forecast":
            advice = " bootstrap_lr_test tests a variable soundly, in a GARCH-MIDAS of the returns."
        notes.append(_THETA_NOTE + advice)
    return notes
