"""Which rows another library's regressor gets: none of the warm-up, and gaps if it accepts NaN.

NaN before an asset's first value of a column is warm-up. Any later NaN is a gap.
"""

from collections.abc import Hashable, Sequence
from typing import TypedDict

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from skmidas._core.model import BasePerAsset
from skmidas._core.searches import distinct_models, is_search, listed_settings
from skmidas._data.dataset import Dataset
from skmidas._data.frames import to_pandas
from skmidas._data.panel import Segment, continues
from skmidas._data.reading import read_rows
from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import BoolArray, Data, FloatArray, IntArray
from skmidas.exceptions import ForecastWarning


class WarmUp(TypedDict):
    """Where the warm-up of one training segment ended, as plain data.

    New rows may start with a gap, and only this tells that gap from a warm-up.
    """

    asset: Hashable
    start: int  # the first training day, counted from 1970
    first: int  # the first day past the warm-up
    last: int  # the last training day


def record_warm_ups(data: Dataset, in_fit: BoolArray) -> list[WarmUp]:
    """Note the day on which each segment of the training rows entered the fit."""
    found = []
    for asset, rows in data.segments if data.dated else ():
        if len(used := rows[in_fit[rows]]):
            start, first, last = data.ordinals[[rows[0], used[0], rows[-1]]].tolist()
            found.append(WarmUp(asset=asset, start=start, first=first, last=last))
    return found


def complete_rows(X: Data) -> BoolArray:
    """Mark the rows that lack no feature."""
    return np.asarray(~_missing(X).any(axis=1))


def past_warm_up(X: Data, trained: Sequence[WarmUp] = (), rows: Dataset | None = None) -> BoolArray:
    """Mark the rows by which every column has had a value. `rows` labels an X that has no index."""
    missing = _missing(X)
    if isinstance(frame := to_pandas(X), pd.DataFrame):
        # An asset whose category is unknown will never get one, so there is nothing to wait for.
        missing = missing & [not isinstance(each, pd.CategoricalDtype) for each in frame.dtypes]
    past = np.ones(len(missing), dtype=bool)
    if not missing.any():
        return past
    rows = read_rows(X) if rows is None else rows
    by_asset: dict[Hashable, list[WarmUp]] = {}
    for each in trained if rows.dated else ():
        by_asset.setdefault(each["asset"], []).append(each)
    segments = rows.segments
    if not rows.dated:
        segments = tuple(Segment(None, own) for own in np.split(segments[0].rows, find_restarts(X)))
    for asset, own in segments:
        past[own] = np.logical_or.accumulate(~missing[own]).all(axis=1)
        days = rows.ordinals[own]
        for each in by_asset.get(asset, []):
            if not rows.is_panel or continues(days[0], days[-1], each["first"], each["last"]):
                past[own] |= days >= each["first"]
    return past


def find_restarts(X: Data) -> IntArray:
    """Find the rows at which another asset seems to start, in features that have lost their index.

    The first column is a lag of the returns, which is missing only at the start of a series.
    """
    missing = np.asarray(_missing(X)[:, :1].any(axis=1))
    return 1 + np.flatnonzero(missing[0] & ~missing[:-2] & missing[1:-1])


def usable_rows(
    regressor: BaseEstimator, X: Data, trained: Sequence[WarmUp] = (), rows: Dataset | None = None
) -> tuple[BoolArray, BoolArray]:
    """Mark the rows that a regressor can take, and those that it loses to a gap."""
    if (complete := complete_rows(X)).all():
        return complete, ~complete
    past = past_warm_up(X, trained, rows)
    usable = past if accepts_nan(regressor) else complete
    return usable, past & ~usable


def accepts_nan(model: BaseEstimator) -> bool:
    """Read a model's `allow_nan` tag. For a Pipeline or a search, read the first step's."""
    if isinstance(model, Pipeline):
        steps = (step for _, step in model.steps if step is not None and step != "passthrough")
        return accepts_nan(next(steps))
    if isinstance(model, FrozenEstimator | BasePerAsset):
        return accepts_nan(model.estimator)
    if isinstance(model, TransformedTargetRegressor):
        return model.regressor is not None and accepts_nan(model.regressor)
    if is_search(model):
        return all(map(accepts_nan, distinct_models(model, listed_settings(model))))
    return isinstance(model, BaseEstimator) and bool(get_tags(model).input_tags.allow_nan)


def missing_columns(X: Data, rows: IntArray | BoolArray) -> str:
    """Name, for a message, the columns that have no value on some of these rows."""
    columns = pd.DataFrame(to_pandas(X)).columns[_missing(X)[rows].any(axis=0)]
    return listing(columns) if len(columns) else ""


def explain_gaps(
    regressor: BaseEstimator, X: Data, lost: IntArray, rows: Dataset, fate: str
) -> str:
    """Say which rows a regressor that does not accept NaN has lost, and what to do about it."""
    return (
        f"{type(regressor).__name__} does not accept NaN, so the rows with a gap in "
        f"{missing_columns(X, lost)} {fate} ({len(lost):,} in all, first at "
        f'{rows.label(lost[0])}). Fill the gaps with MidasFeatures(missing={{column: "ffill"}}), '
        "put an imputer before the regressor, or use a regressor that accepts NaN, such as "
        "HistGradientBoostingRegressor."
    )


def warn_of_no_forecasts(X: Data, rows: Dataset, forecasts: FloatArray) -> None:
    """Warn that some rows of a panel have NaN for a forecast, and name the features they lack."""
    lacking = ~complete_rows(forecasts)
    assets = [asset for asset, own in rows.assets if lacking[own].any()]
    text = (
        f"The forecasts of {listing(assets)} are NaN, first at {rows.label(int(lacking.argmax()))}"
    )
    if columns := missing_columns(X, lacking):
        text += (
            f", because the asset has had no value yet for {columns}. For a new asset, pass its "
            "earlier rows too, or use fewer lags. For a column that starts late, fill in its "
            "early values or leave it out"
        )
    warn(f"{text}.", ForecastWarning)


def _missing(X: Data) -> BoolArray:
    frame = to_pandas(X)
    missing = np.asarray(pd.isna(np.asarray(frame) if isinstance(frame, list | tuple) else frame))
    return missing.reshape(len(missing), -1)
