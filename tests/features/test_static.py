"""Columns that describe the asset."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    ForecastFeature,
    HarRegressor,
    MidasFeatures,
    forecast,
    walk_forward_predict,
)
from skmidas.exceptions import DataWarning
from tests.estimators import PLAIN, simulate
from tests.features.test_long_tables import make_panel, to_long

DAYS = pd.bdate_range("2024-01-01", periods=5)


def with_sectors(panel):
    assets = panel.index.get_level_values("ticker")
    sectors = assets.map({"a": "oil", "b": "banks", "c": "oil"})
    return panel.assign(sector=sectors, size=assets.map({"a": 3.0, "b": -1.0, "c": 0.0}))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_row_gets_the_last_value_known_before_it(dtype):
    sector = pd.array(["oil", None, "banks", "banks", "oil"], dtype=dtype)
    X = pd.DataFrame({"sector": sector, "return": 0.1, "size": [1, 2, np.nan, 4, 5]}, DAYS)
    step = MidasFeatures(K=0, static=["sector", "size"])
    features = step.fit_transform(X)
    assert list(features) == list(step.get_feature_names_out()) == ["return_lag1", "sector", "size"]
    assert features["sector"].tolist() == ["oil", "oil", "oil", "banks", "banks"]
    assert features["size"].tolist() == [1, 1, 2, 2, 4]
    assert list(step.transform(X[:1])["sector"].cat.categories) == ["banks", "oil"]
    assert step.transform(step.extend()[1])["sector"].iloc[-1] == "oil"
    assert X["sector"].iloc[0] == "oil"  # the caller's frame keeps its text


def test_a_new_category_is_a_missing_value():
    X = pd.DataFrame({"return": 0.1, "sector": ["oil", "oil", "oil", "toys", "toys"]}, DAYS)
    step = MidasFeatures(K=0, static="sector").fit(X[:3])
    for later in (X[3:], step.extend(X[3:4])[1]):
        with pytest.warns(DataWarning, match="'sector' holds 'toys'") as caught:
            sectors = step.transform(later)["sector"]
        assert len(caught) == 1
        assert sectors.cat.codes.tolist() == [0, -1]


def test_the_asset_itself_may_be_a_category():
    table = make_panel().reset_index()
    step = MidasFeatures(K=0, asset="ticker", static="ticker")
    assert step.fit_transform(table)["ticker"].tolist() == table["ticker"].tolist()
    assert list(step.get_feature_names_out(table.columns))[-1] == "ticker"


@pytest.mark.parametrize("name", PLAIN)
def test_our_models_ignore_them(name):
    case, X = PLAIN[name], simulate(400)[0]
    # The dynamic forest splits on every column of numbers.
    static = {"sector": "oil"} if name == "forest" else {"sector": "oil", "size": 2.0}
    plain = case.pipeline().fit(X, X[case.target])
    model = case.pipeline(static=list(static)).fit(X.assign(**static), X[case.target])
    assert_array_equal(model.predict(X.assign(**static)), plain.predict(X))
    assert_array_equal(forecast(model), forecast(plain))


@pytest.mark.parametrize("output", ["default", "polars"])
def test_a_pooled_model_ignores_them(output):
    panel = make_panel()
    table = to_long(with_sectors(panel), "polars")
    features = MidasFeatures(K=0, asset="ticker", static=["sector", "size"])
    model = make_pipeline(features.set_output(transform=output), HarRegressor())
    plain = make_pipeline(MidasFeatures(K=0), HarRegressor())
    cv = ExpandingWindowSplit(2, test_size=20)
    assert_array_equal(
        walk_forward_predict(model, table, table["rv"], cv=cv),
        walk_forward_predict(plain, panel, panel["rv"], cv=cv),
    )


def test_categories_pass_a_forecast_feature_and_reach_a_booster():
    X = with_sectors(make_panel())
    booster = HistGradientBoostingRegressor(max_iter=3, categorical_features="from_dtype")
    features = MidasFeatures(K=0, static=["sector", "size"])
    model = make_pipeline(features, ForecastFeature(HarRegressor()), booster).fit(X, X["rv"])
    names = ["return_lag1", "rv_lag1", "sector", "size", "variance_forecast"]
    assert list(booster.feature_names_in_) == list(model[:-1].get_feature_names_out()) == names
    assert booster.is_categorical_.tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"'sector'.*MidasFeatures\(static="),
        ({"static": ["sector", "sektor"]}, "static.*'sektor'"),
        ({"static": ["sector", "size"], "known": "size"}, "both static and known"),
        ({"static": ["sector", "size"], "midas": "size"}, "static names 'size'"),
        ({"static": ["sector", "home_market"]}, "'home_market'.*Rename"),
    ],
)
def test_bad_static_columns(options, message):
    X = pd.DataFrame({"return": 0.1, "sector": "oil", "size": 1.0, "home_market": 1}, DAYS)
    with pytest.raises(ValueError, match=message):
        MidasFeatures(K=0, **options).fit(X)
