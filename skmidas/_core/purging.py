"""Preparing an inner search: above all, keeping totals that reach a test fold out of training."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import check_cv

from skmidas._core.model import BaseModel, BasePerAsset
from skmidas._core.searches import is_search
from skmidas._core.steps import BaseFeatureStep, find_parts
from skmidas._data.dataset import Dataset
from skmidas._utils.arrays import take_rows
from skmidas._utils.typing import Data, IntArray

Fold: TypeAlias = tuple[IntArray, IntArray]


def purge_searches(model: BaseEstimator, data: Dataset, rows: IntArray, days: int) -> None:
    """Purge the folds of each search in a model, which is about to be fitted to some rows."""
    if days == 1:
        return
    starts, ends = data.ordinals[rows], data.ordinals[data.later_rows(days - 1)[rows]]
    by_asset = find_parts(find_parts(model, BasePerAsset), BaseEstimator)
    for search in filter(is_search, find_parts(model, BaseEstimator)):
        if any(search is part for part in by_asset):
            search.cv = PurgedSeriesSplit(search.cv, days)
        else:
            folds = check_cv(search.cv).split(take_rows(data.X, rows))
            search.cv = list(_purged(folds, starts, ends))


def _purged(folds: Iterable[Fold], starts: IntArray, ends: IntArray) -> Iterator[Fold]:
    for train, test in folds:
        yield train[(ends[train] < starts[test].min()) | (starts[train] > ends[test].max())], test


class PurgedSeriesSplit:
    """A splitter's folds of one series, less the training totals that overlap a test fold's."""

    def __init__(self, cv: Any, days: int) -> None:
        self.cv, self.days = cv, days

    def split(self, X: Data, y: Data = None, groups: Data = None) -> Iterator[Fold]:
        """Yield the positions of each fold's training and test rows."""
        starts = np.arange(len(X))
        return _purged(check_cv(self.cv).split(X), starts, starts + self.days - 1)

    def get_n_splits(self, X: Data = None, y: Data = None, groups: Data = None) -> int:
        """Count the folds."""
        return int(check_cv(self.cv).get_n_splits(X))


def run_searches_here(model: BaseEstimator) -> BaseEstimator:
    """Keep each search over our own steps in this thread, since workers know nothing of `muted`."""
    for search in filter(is_search, find_parts(model, BaseEstimator)):
        if find_parts(search, BaseModel) or find_parts(search, BaseFeatureStep):
            search.n_jobs = None if search.n_jobs is None else 1
    return model
