"""The check that a fitted model does not look ahead."""

import numpy as np
from sklearn.base import BaseEstimator

from skmidas._core.look_ahead import (
    explain_look_ahead,
    find_future_target,
    find_look_ahead,
    known_columns,
)
from skmidas._core.steps import asset_column
from skmidas._data.frames import to_pandas
from skmidas._data.reading import read_rows, read_target
from skmidas._utils.typing import Data
from skmidas.exceptions import LookAheadError

# Where among the rows the changed days begin.
_PROBES = (0.25, 0.5, 0.7, 0.9, 1.0)


def check_causal(model: BaseEstimator, X: Data, y: Data) -> None:
    """Check that a fitted model's forecast for a day depends only on the days before it.

    The check changes the values of X from a certain day onwards. No forecast up to that day may
    change as a result. This is repeated for several days.

    Parameters
    ----------
    model : fitted regressor, Pipeline or search
        It may come from any library.
    X : DataFrame, Series or array of shape (n_days, n_columns)
        The data for the model's `predict`.
    y : array-like of shape (n_days,)
        The target, not shifted. The check also fails if `y` appears to contain future values.

    Raises
    ------
    LookAheadError
        If a forecast changed. The message names its day.

    Notes
    -----
    Columns that are known in advance keep their value on the first changed day. These are the
    columns that you declared to `MidasFeatures`. Without that step, they are the columns that are
    named like its output, such as ``return_lag1``.

    The check cannot detect what a model learned about the future in `fit`, or a value that is
    dated in X earlier than it was published.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from skmidas.datasets import load_sp500
    >>> X = load_sp500().daily
    >>> check_causal(Ridge().fit(X, X["range_var"]), X, X["range_var"])
    Traceback (most recent call last):
    skmidas.exceptions.LookAheadError: The model looks ahead: its forecast for 2004-01-06 ...
    """
    asset = asset_column(model)
    rows = read_rows(np.asarray(X) if isinstance(X, list | tuple) else to_pandas(X), asset)
    X = rows.X
    if fault := find_future_target(model, X, read_target(y, rows), rows):
        raise LookAheadError(fault)
    days = np.unique(rows.ordinals)
    probes = days[[round(share * (len(days) - 1)) for share in _PROBES]]
    known = known_columns(X, model)
    if found := find_look_ahead(
        model.predict, X, np.arange(len(rows)), rows.ordinals, probes, known, asset
    ):
        raise LookAheadError(f"The model looks ahead: {explain_look_ahead(rows, *found)}")
