"""A fitted model's forecasts, labelled as those of a walk-forward run are."""

import pandas as pd
from sklearn.base import BaseEstimator

from skmidas._core.adapter import adapt
from skmidas._core.steps import asset_column
from skmidas._data.reading import read_rows, read_target
from skmidas._utils.findings import muted
from skmidas._utils.typing import Data, Levels
from skmidas.compose import ForecastInterval


def fitted_quantile(model: BaseEstimator) -> Levels | None:
    """Return the quantile or quantiles that a model of any library forecasts, or None."""
    for branch in adapt(model).nested():
        if (levels := branch.target.quantile) is not None:
            return levels
    return None


def predict_rows(
    model: BaseEstimator, X: Data, y: Data
) -> tuple[pd.Series, pd.Series | pd.DataFrame]:
    """Return y and the model's forecasts on X's dates, with a column for each of its quantiles."""
    rows = read_rows(X, asset_column(model))
    outcomes, values = read_target(y, rows), adapt(model).predict(X)
    target = adapt(model).target
    if values.size == len(rows):
        forecasts = pd.Series(values.ravel(), rows.index)
    else:
        columns = target.columns if target.kind == "interval" else fitted_quantile(model)
        forecasts = pd.DataFrame(values, rows.index, columns)
    if isinstance(last := adapt(model).first.last, ForecastInterval):
        inner = adapt(last.estimator_, wrapped=True, warm_ups=last.warm_ups_)
        with muted(Warning):  # the interval has given them
            centre = inner.run("filter", adapt(model).first.transform(X))
        forecasts["forecast"] = centre.to_numpy()
    forecasts.attrs["days"] = target.days
    return pd.Series(outcomes, rows.index), forecasts
