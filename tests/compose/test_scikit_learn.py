"""The wrappers pass scikit-learn's own checks, but for those that cannot hold for a series."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.utils import check_array
from sklearn.utils.estimator_checks import check_estimator

from skmidas import (
    ForecastFeature,
    MultiDayRegressor,
    PerAsset,
    RiskMetricsRegressor,
    ScaledTargetRegressor,
)

REPEATS = {"check_sample_weight_equivalence_on_dense_data": "Repeated rows make another series."}
RECURSION = REPEATS | {
    "check_methods_sample_order_invariance": "A row's forecast depends on the rows before it.",
    "check_methods_subset_invariance": "A row's forecast depends on the rows before it.",
}
WARM_UP = {"check_estimators_nan_inf": "The check puts its NaN in the first row, which is warm-up."}
LEAK = {"check_regressors_no_decision_function": "The check's y is a column of X, on the same day."}


class OneAsset(PerAsset):
    """Takes the checks' arrays, which cannot name an asset, for the days of one."""

    def fit(self, X, y):
        return super().fit(self.as_panel(X), y)

    def predict(self, X):
        return super().predict(self.as_panel(X))

    def score(self, X, y):
        return super().score(self.as_panel(X), y)

    @staticmethod
    def as_panel(X):
        values = check_array(X)
        index = pd.MultiIndex.from_product([["a"], pd.bdate_range("2020", periods=len(values))])
        return pd.DataFrame(values, index)


class PositiveRidge(Ridge):
    def predict(self, X):
        return np.maximum(super().predict(X), 0.01)


WRAPPERS = {
    "totals of ours": (MultiDayRegressor(RiskMetricsRegressor(), 2), RECURSION),
    "totals of theirs": (MultiDayRegressor(PositiveRidge(), 2), WARM_UP | REPEATS),
    "hybrid": (ScaledTargetRegressor(PositiveRidge(), RiskMetricsRegressor()), RECURSION),
    "feature of ours": (ForecastFeature(RiskMetricsRegressor()), RECURSION),
    "feature of theirs": (ForecastFeature(Ridge()), {}),
    "per asset": (OneAsset(PositiveRidge()), LEAK),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", WRAPPERS)
def test_scikit_learn_checks(name, monkeypatch):
    # The checks' samples are shorter than a model of one asset's own is allowed to be.
    monkeypatch.setattr("skmidas.compose._one_asset.FEWEST_ROWS", 2)
    wrapper, cannot_hold = WRAPPERS[name]
    results = check_estimator(wrapper, on_fail=None, on_skip=None)
    failed = {
        each["check_name"]: each["exception"] for each in results if each["status"] == "failed"
    }
    assert len(results) > 30
    assert failed.keys() == cannot_hold.keys(), failed
