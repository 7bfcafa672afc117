"""The period of each column of a table of forecasts, after the user has changed the table."""

import pickle

import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    MidasFeatures,
    MultiDayRegressor,
    RiskMetricsRegressor,
    VolatilityQuantile,
    backtest_var,
    compare,
    walk_forward_predict,
)
from skmidas.exceptions import DataWarning
from tests.estimators import simulate

Y = simulate()[0]["return"]
DAILY = Y.rolling(250).quantile(0.05).shift()


def walk(quantile=0.05, **days):
    var = VolatilityQuantile(RiskMetricsRegressor(), quantile)
    models = {
        name: make_pipeline(MidasFeatures(K=0), MultiDayRegressor(var, n, strategy="direct"))
        for name, n in days.items()
    }
    return walk_forward_predict(models, Y, Y, cv=ExpandingWindowSplit(1, test_size=300))


def test_a_model_picked_from_mixed_periods():
    table = walk([0.05, 0.1], one=1, three=3)
    assert backtest_var(Y, table["three", 0.05], 0.05).days == 3
    for score in (
        lambda **days: backtest_var(Y, table["three"], 0.05, **days),
        lambda **days: compare(table["three"], Y, quantile=0.05, **days),
    ):
        with pytest.raises(ValueError, match="different periods .* days="):
            score()
        assert score(days=3).days == 3


def test_a_column_added_to_totals():
    table = walk(model=3).assign(daily=DAILY)
    assert backtest_var(Y, table["model"], 0.05).days == 3
    with pytest.warns(DataWarning, match="added or renamed"):
        backtest_var(Y, table["daily"], 0.05)
    assert backtest_var(Y, table["daily"], 0.05, days=1).days == 1
    with pytest.warns(DataWarning, match="'daily' was added to a table of totals"):
        compare(table, Y, quantile=0.05)


def test_totals_added_to_a_daily_table():
    table = walk(model=1).assign(totals=walk(model=3)["model"])
    assert backtest_var(Y, table["totals"], 0.05, days=3).days == 3


def test_ordinary_changes_keep_the_period_without_a_warning():
    first, second = walk(a=3), walk([0.05, 0.1], b=3)
    assert compare(second["b"], Y, quantile=0.05).days == 3
    table = pd.concat([first, walk(b=3)], axis=1)
    table["average"] = table.mean(axis=1)
    assert compare(table, Y, quantile=0.05).days == 3
    assert backtest_var(Y, (table["a"] + table["b"]) / 2, 0.05).days == 3
    assert b"skmidas" not in pickle.dumps(first)
    assert pickle.loads(pickle.dumps(first)).attrs["days"] == 3
