"""Features that the folds of a walk forward share, so that they are built only once."""

import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from skmidas._calendar.periods import row_period
from skmidas._core.model import BaseModel
from skmidas._data.dataset import Dataset
from skmidas._utils.arrays import take_rows
from skmidas._utils.findings import collected_findings
from skmidas._utils.typing import Data, FloatArray, IntArray
from skmidas.features import MidasFeatures

# Rows further apart than this may be aggregated by other rules than days are.
_LONGEST_STEP = 20


@dataclass(frozen=True)
class SharedFeatures:
    """The features of all the rows that a Pipeline of `MidasFeatures` and one estimator will see.

    A row's features depend only on the rows up to it, and on what the step settled in `fit`. So
    the key is the first training row, which must be X's, and every fitted attribute but the rows.
    Nothing outlives one walk forward.
    """

    features: pd.DataFrame
    settled: bytes

    @classmethod
    def build(
        cls, model: BaseEstimator, X: Data, rows: Dataset, train: IntArray, stop: int
    ) -> "SharedFeatures | None":
        """Build the rows before `stop` as one fold would; None if another fold's might differ."""
        if not (_is_plain(model) and _are_days(rows) and _is_daily_start(rows, train)):
            return None
        try:
            with collected_findings():
                step = clone(model[0]).fit(take_rows(X, train))
            with collected_findings() as warned:
                features = step.transform(take_rows(X, np.arange(stop)))
        except (ValueError, TypeError):
            # Errors and warnings are left to the folds, which know whose they are.
            return None
        if warned or _reads_ends(step) or not isinstance(features, pd.DataFrame):
            return None
        return cls(features, _settled(step))

    def serve(
        self, model: BaseEstimator, X: Data, y: FloatArray, rows: Dataset, train: IntArray
    ) -> bool:
        """Tell whether these are a fold's features. The step is fitted, with all of its checks."""
        if not _is_daily_start(rows, train):
            return False
        return _settled(clone(model[0]).fit(take_rows(X, train), y[train])) == self.settled


def _is_plain(model: BaseEstimator) -> bool:
    return (
        type(model) is Pipeline
        and len(model) == 2
        and not (model.memory or model.verbose)
        and type(model[0]) is MidasFeatures
        and isinstance(model[1], BaseModel)
    )


def _are_days(rows: Dataset) -> bool:
    one_series = rows.dated and not rows.is_panel
    return one_series and bool(np.diff(rows.ordinals).max() <= _LONGEST_STEP)


def _is_daily_start(rows: Dataset, train: IntArray) -> bool:
    """Tell whether rising positions are X's first rows, and will not be read as periods."""
    return train[-1] == len(train) - 1 and row_period(rows.ordinals[: len(train)]) is None


def _reads_ends(step: MidasFeatures) -> bool:
    """Tell whether any feature may depend on where the training rows, or all the rows, end."""
    if step.transformer is not None:
        return True
    return bool(step.market_) or any(
        spec["freq"] == "D" or isinstance(spec["freq"], int) or (spec["column"] and spec["slow"])
        for spec in step.variables_.values()  # type: ignore[attr-defined]
    )


def _settled(step: MidasFeatures) -> bytes:
    # As bytes, since arrays in dicts cannot be compared with ==.
    names = [name for name in vars(step) if name.endswith("_") and name != "history_"]
    return pickle.dumps({name: getattr(step, name) for name in names})
