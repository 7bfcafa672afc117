"""Variables that a model cannot tell apart, or does not read."""

from collections.abc import Collection, Mapping

import numpy as np

from skmidas._data.features import Features
from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import FloatArray
from skmidas.exceptions import DataWarning, IdentificationWarning

# What rounding to float32 leaves of an exact relation between standardised variables.
_EXACT = 1e-6
# A column with no more distinct values than this may describe the asset, like its sector.
_FEW_VALUES = 20


def check_not_collinear(variables: Mapping[str, FloatArray], what: str) -> None:
    """Warn of variables of which one is a weighted sum of the others, plus a constant."""
    if len(variables) < 2:
        return
    table = np.column_stack(list(variables.values()))
    table = table[~np.isnan(table).any(axis=1)]
    if len(table) <= len(variables):
        return
    # Constant variables have a warning of their own.
    varying = np.flatnonzero(np.ptp(table, axis=0) > 1e-12 * np.abs(table).max(axis=0))
    if len(varying) < 2:
        return
    table = table[:, varying]
    centred = table - table.mean(axis=0)
    _, sizes, directions = np.linalg.svd(centred / np.linalg.norm(centred, axis=0), False)
    tied = (np.abs(directions[sizes < _EXACT]) > 1e-3).any(axis=0)
    if not tied.any():
        return
    names = [list(variables)[i] for i in varying[tied]]
    if len(names) == 2 and np.array_equal(*table[:, tied].T):
        fault = f"{names[0]!r} and {names[1]!r} are identical"
    else:
        fault = f"{listing(names)} are collinear"
    warn(
        f"The {what} {fault}: drop one. Their effects cannot be told apart, so their estimates and "
        "standard errors mean nothing.",
        IdentificationWarning,
    )


def check_none_ignored(features: Features, K: object, exog: Collection[str] = ()) -> None:
    """Warn if a MIDAS model finds no lags, but columns that a step may have made from them."""
    if K is not None or features.blocks:
        return
    ignored = [
        name
        for name, meaning, values in zip(
            features.columns, features.columns.meanings, features.values.T, strict=True
        )
        if meaning.kind is None
        and name not in exog
        and "forecast" not in name  # of a ForecastFeature, for another model
        and len(np.unique(values)) > _FEW_VALUES
    ]
    if ignored:
        warn(
            f"X has no MIDAS lags, so the model has no MIDAS term, and it ignores the columns "
            f"{listing(ignored)}. It finds the lags by their names, such as 'spread_midas1'. To "
            "use factors, compute them from the variables before MidasFeatures builds their lags. "
            "If you want no MIDAS term, pass K=0 to the model.",
            DataWarning,
        )
