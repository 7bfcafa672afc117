"""The argument `volatility=` of a model that is scaled by a variance: what it is fitted to."""

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils import get_tags

from skmidas._core.adapter import adapt, adapt_unfitted, last_steps
from skmidas._core.model import BaseModel
from skmidas._core.steps import feature_builders
from skmidas._data.features import Features, own_values
from skmidas._data.table import first_valid
from skmidas._utils.findings import listing, muted
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_names
from skmidas.exceptions import DataWarning, GapWarning, LookAheadWarning


def check_volatility(volatility: BaseEstimator, outer: str) -> None:
    """Refuse what cannot forecast a variance from the features of the `outer` model."""
    is_model = hasattr(volatility, "predict") and not isinstance(volatility, type)
    branches = adapt_unfitted(volatility).branches if is_model else []
    if not is_model or any(
        each.is_own and each.last.output_name != "variance" for each in branches
    ):
        raise TypeError(
            "volatility must be a regressor that forecasts a variance, such as "
            f"GarchMidasRegressor(); got {volatility!r}."
        )
    if feature_builders(volatility):
        raise ValueError(
            "volatility holds a MidasFeatures step, but it is given features already. Pass the "
            f"estimator alone, and put MidasFeatures before {outer}."
        )


def find_measure(volatility: BaseEstimator, features: Features) -> str | None:
    """Name the raw column that a model of a realized measure is fitted to; None for the others."""
    for member in last_steps(volatility):
        if hasattr(member, "realized") and get_tags(member).target_tags.positive_only:
            if member.realized is None:
                raise ValueError(
                    f"As a volatility model, {type(member).__name__} needs realized=, the column "
                    f"of X that holds a realized variance. X has {listing(features.daily)}."
                )
            check_names("realized", [member.realized], features.daily)
            return str(member.realized)
        inner = getattr(member, "volatility", None)
        if inner is not None and (found := find_measure(inner, features)):
            return found
    return None


def target_from_returns(
    volatility: BaseEstimator, features: Features, returns: FloatArray
) -> FloatArray:
    """Return one series' y for a model of the variance: the returns, their squares or a measure."""
    if measure := find_measure(volatility, features):
        # The outer model's warm-up is this one's too. The last day's measure is in no row.
        own = own_values(features, measure)
        return np.where(np.isnan(returns), returns, own)
    return returns if _takes_returns(volatility) else returns * returns


def _takes_returns(model: BaseEstimator) -> bool:
    """Tell whether no other library's regressor, which would learn their mean, gets the y."""
    for last in last_steps(model):
        if not isinstance(last, BaseModel):
            return False
        if isinstance(last, MetaEstimatorMixin) and not _takes_returns(last.estimator):
            return False
    return True


def shares_rows(model: BaseEstimator) -> bool:
    """Tell whether a model can run on the outer model's own `Features`, as our bare models can."""
    return isinstance(model, BaseModel) and not isinstance(model, MetaEstimatorMixin)


def forecasts_volatility(model: BaseEstimator) -> bool:
    """Tell whether a model says that it forecasts a volatility, which is a variance's root."""
    for last in last_steps(model):
        if isinstance(last, BaseModel) and isinstance(last, MetaEstimatorMixin):
            return forecasts_volatility(last.estimator)
        if isinstance(last, BaseModel) and vars(last).get("measure") == "volatility":
            return True
    return False


def as_variance(model: BaseEstimator, forecasts: FloatArray) -> FloatArray:
    """Return a model's one-day forecasts as variances."""
    return forecasts**2 if forecasts_volatility(model) else forecasts


def variance_on(fitted: BaseEstimator, features: Features) -> FloatArray:
    """Return the fitted model's variance on the outer model's rows, with NaN on its warm-up."""
    if shares_rows(fitted):
        return as_variance(fitted, fitted.run_method("filter", features).to_numpy())
    whole = features.whole
    frame = as_frame(whole.take(slice(first_valid(whole.values), None)))
    # The outer model has checked the dates of these rows.
    with muted(GapWarning, LookAheadWarning, DataWarning):
        return as_variance(fitted, adapt(fitted).run("filter", frame).to_numpy()[-len(features) :])


def as_frame(features: Features) -> pd.DataFrame:
    """Return the outer model's rows as the inner model's X."""
    index = features.index
    if features.asset is not None:
        index = pd.MultiIndex.from_product([[features.asset], index])
    columns = list(features.columns) if features.named else None
    return pd.DataFrame(features.values, index, columns, copy=True)
