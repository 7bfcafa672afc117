"""Small data, and regressors that record what they are given."""

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.pipeline import make_pipeline

from skmidas import MidasFeatures
from skmidas._core.steps import find_parts
from tests.estimators import simulate

SERIES = simulate(500)[0]
# One asset starts late and has holidays of its own.
OTHER = simulate(500, seed=1)[0].drop(SERIES.index[70::40])[40:]
PANEL = pd.concat({"a": SERIES, "b": OTHER}, names=["asset", "date"])
CUT = SERIES.index[400]


def pipe(*steps, **options):
    return make_pipeline(MidasFeatures(K=0, **options), *steps)


def dates(X):
    return X.index.get_level_values(-1)


def totals(y, days):
    """Sum y over each row and the rows after it, within each asset."""

    def one(series):
        return series.rolling(days).sum().shift(1 - days)

    return y.groupby("asset").transform(one) if y.index.nlevels > 1 else one(y)


class Recorder(RegressorMixin, BaseEstimator):
    """Takes validation rows as HistGradientBoostingRegressor does, and keeps its arguments."""

    def __init__(self, early_stopping=True):
        self.early_stopping = early_stopping

    def fit(self, X, y, sample_weight=None, X_val=None, y_val=None, sample_weight_val=None):
        self.X_, self.y_, self.weight_ = X, y, sample_weight
        self.X_val_, self.y_val_, self.weight_val_ = X_val, y_val, sample_weight_val
        return self

    def predict(self, X):
        return np.full(len(X), self.y_.mean())


def recorders(model):
    """List the fitted recorders at any depth of a model."""
    found = {id(each): each for each in find_parts(model, Recorder, fitted=True)}
    return [each for each in found.values() if hasattr(each, "X_")]
