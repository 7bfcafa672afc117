"""The probe for look-ahead: change a day and those after it, and see what moves before."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.base import BaseEstimator

from skmidas._calendar.dates import as_dates
from skmidas._checks.timing import find_forward_looking
from skmidas._core.steps import feature_builders
from skmidas._data.dataset import Dataset
from skmidas._data.panel import Segment
from skmidas._data.reading import read_rows
from skmidas._data.schema import is_feature_name
from skmidas._utils.arrays import take_rows
from skmidas._utils.findings import muted
from skmidas._utils.typing import BoolArray, Data, FloatArray, IntArray

Predict = Callable[[Data], ArrayLike]


def find_look_ahead(
    predict: Predict,
    X: Data,
    rows: IntArray,
    days: IntArray,
    probes: Iterable[int],
    known: list[int],
    asset: str | None = None,
) -> tuple[int, int] | None:
    """Find a row whose forecast moves with its own day or a later one, and the day's first row.

    The model is given the `rows` of X, whose `days` are numbers in time order. Each probe is one
    of those days. The columns at the positions `known` stay as they are on that day itself.
    The column `asset` of a long table labels the rows, and is never changed. Nor is any other
    column that is constant within each asset.
    """
    given = take_rows(X, rows)
    with muted(Warning):
        before = _forecasts(predict, given)
        for day in probes:
            after = _forecasts(predict, _disturb(X, rows, days, day, known, asset))
            moved = _differ(before, after) & (days <= day)
            # A model that draws random numbers moves by itself, which shows nothing.
            if moved.any() and not _differ(before, _forecasts(predict, given)).any():
                return int(rows[moved.argmax()]), int(rows[(days == day).argmax()])
    return None


def explain_look_ahead(rows: Dataset, moved: int, changed: int) -> str:
    """Put what `find_look_ahead` found in words."""
    return (
        f"its forecast for {rows.label(moved)} moves when the values of X from "
        f"{rows.label(changed)} on are changed, so it uses the future. X holds each day's own "
        "values: let the model see it only through MidasFeatures, with no column passed around "
        "that step."
    )


def known_columns(X: Data, model: BaseEstimator) -> list[int]:
    """Find the columns of X that are known on their own row: features, and those declared so."""
    if not isinstance(X, pd.DataFrame):
        return []
    builders = feature_builders(model)
    declared = {name for step in builders for name in np.ravel(step.known)}
    # On an asset's first row, a static column has that row's own value.
    declared |= {name for step in builders for name in np.ravel(step.static)}
    # MidasFeatures takes any column for a day's own value, whatever its name.
    return [
        position
        for position, name in enumerate(X.columns)
        if name in declared or (not builders and is_feature_name(str(name)))
    ]


def find_future_target(model: BaseEstimator, X: Data, y: FloatArray, rows: Dataset) -> str | None:
    """Say how y looks forward, against the columns that MidasFeatures takes for each day's own."""
    if not (builders := feature_builders(model)):
        return None
    X, y = longest_series(X, y, rows)
    frame = pd.DataFrame(X).select_dtypes("number")
    names = sorted(frame.columns, key=lambda name: name != builders[0].returns)
    return find_forward_looking(
        y, {str(n): frame[n].to_numpy(np.float64, na_value=np.nan) for n in names}
    )


def longest_series(X: Data, y: FloatArray, rows: Dataset) -> tuple[Data, FloatArray]:
    """Return X and y or, of a panel, its longest series."""
    own = rows.longest.rows
    return take_rows(X, own), y[own]


def lagged_columns(X: Data, y: FloatArray) -> list[int]:
    """Find the columns of X that tell no more of their own day's y than of the day before's."""
    targets, chance = _changes(y), 4 / np.sqrt(len(y))
    found = []
    for position, (_, column) in enumerate(pd.DataFrame(X).items()):
        today = yesterday = 0.0
        if pd.api.types.is_numeric_dtype(column.dtype) and len(y) > 3:
            changes = _changes(column.to_numpy(np.float64, na_value=np.nan))
            today = np.abs(changes @ targets.T).max()
            yesterday = np.abs(changes[:, 1:] @ targets[:, :-1].T).max()
        if today <= max(yesterday, min(chance, 0.9)):
            found.append(position)
    return found


def _changes(values: FloatArray) -> FloatArray:
    """Return the daily changes in the ranks of the values and of their sizes, at unit length."""
    values = np.nan_to_num(values)
    changes = np.diff(rankdata([values, np.abs(values)], axis=1))
    return changes / np.maximum(np.linalg.norm(changes, axis=1, keepdims=True), 1e-9)


def _forecasts(predict: Predict, X: Data) -> FloatArray:
    return np.asarray(predict(X), dtype=np.float64).reshape(len(X), -1)


def _differ(before: FloatArray, after: FloatArray) -> BoolArray:
    noise = 1e-9 * np.abs(np.nan_to_num(before)).mean()
    same = np.isclose(before, after, rtol=1e-9, atol=noise, equal_nan=True)
    return np.asarray(~same.all(axis=1))


def _disturb(
    X: Data, rows: IntArray, days: IntArray, day: int, known: list[int], asset: str | None
) -> Data:
    """Return the rows with other values from a day on."""
    whole = pd.DataFrame(X)
    frame, assets = whole.iloc[rows].copy(), read_rows(X, asset).assets
    for position, (_, column) in enumerate(whole.items()):
        if as_dates(column) is None and not _describes_assets(column, assets):
            changed = days > day if position in known else days >= day
            frame.isetitem(
                position, column.iloc[np.where(changed, _others(column)[rows], rows)].array
            )
    if isinstance(X, pd.Series):
        return frame.iloc[:, 0].rename(X.name)
    return frame if isinstance(X, pd.DataFrame) else frame.to_numpy().reshape(-1, *X.shape[1:])


def _describes_assets(column: pd.Series, assets: list[Segment]) -> bool:
    """Tell whether a column never changes within an asset, so that it cannot hold the future."""
    codes = pd.factorize(column)[0]
    return all((codes[rows] == codes[rows[0]]).all() for _, rows in assets)


def _others(column: pd.Series) -> IntArray:
    """Return each row another whose value is half the ranks away: one that the model can take."""
    codes, values = pd.factorize(column, sort=True)
    known = np.flatnonzero(codes >= 0)
    holder = np.empty(len(values), dtype=np.intp)
    holder[codes[known]] = known
    others = np.arange(len(column))
    others[known] = holder[(codes[known] + len(values) // 2) % max(len(values), 1)]
    return others
