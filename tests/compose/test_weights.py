"""Weights reach every model inside a wrapper as they are, cut to the rows that it uses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skmidas as sk
from skmidas._utils.quantiles import weighted_quantile
from skmidas.exceptions import CapabilityError, ForecastWarning
from skmidas.metrics import qlike_scorer
from tests.compose.data import CUT, PANEL, SERIES, Recorder, dates, pipe, recorders, totals

WEIGHTS = pd.Series(np.random.default_rng(0).uniform(1, 5, len(PANEL)), PANEL.index)
CV = sk.ExpandingWindowSplit(2, test_size=40)
R = Recorder()


def scaled(regressor):
    return sk.ScaledTargetRegressor(regressor, DummyRegressor())


def framed(*steps):
    return make_pipeline(StandardScaler().set_output(transform="pandas"), *steps)


WRAPPERS = {
    "days": sk.MultiDayRegressor(R, 3),
    "each": sk.PerAsset(R),
    "scaled": scaled(R),
    "interval": sk.ForecastInterval(R),
    "days of each": sk.MultiDayRegressor(sk.PerAsset(R), 3),
    "days of scaled each": sk.MultiDayRegressor(scaled(sk.PerAsset(R)), 3),
    "pipeline": sk.MultiDayRegressor(framed(R), 3),
    "average": sk.MultiDayRegressor(VotingRegressor([("a", R), ("b", framed(R))]), 3),
    "search": sk.MultiDayRegressor(GridSearchCV(framed(R), {}, cv=CV), 3),
    "search of ours": sk.PerAsset(GridSearchCV(sk.MultiDayRegressor(R, 3), {}, cv=CV)),
    "transformed": sk.PerAsset(TransformedTargetRegressor(R, func=np.log, inverse_func=np.exp)),
    "feature": sk.MultiDayRegressor(make_pipeline(sk.ForecastFeature(R), R), 3),
}


def assert_weighted(model):
    found = recorders(model)
    assert found
    for each in found:
        index = each.X_.index
        choices = [WEIGHTS] if index.nlevels > 1 else [WEIGHTS["a"], WEIGHTS["b"]]
        assert any(np.array_equal(each.weight_, own.reindex(index)) for own in choices)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("name", WRAPPERS)
def test_weights_reach_the_regressor(name, routing):
    cv = sk.ExpandingWindowSplit(1, start=CUT)
    with config_context(enable_metadata_routing=routing):
        _, fitted = sk.walk_forward_predict(
            pipe(WRAPPERS[name]),
            PANEL,
            PANEL["rv"],
            cv=cv,
            params={"sample_weight": WEIGHTS},
            return_estimator=True,
        )
    assert_weighted(fitted[CUT])


def test_a_total_takes_the_weight_of_its_first_day():
    y, weights = SERIES["rv"], WEIGHTS["a"]
    model = pipe(sk.MultiDayRegressor(Ridge(), 5))
    model.fit(SERIES, y, multidayregressor__sample_weight=weights)
    rows = slice(1, -4)
    expected = Ridge().fit(SERIES.shift()[rows], totals(y, 5)[rows], weights[rows])
    assert_allclose(model[-1].estimator_.coef_, expected.coef_)
    assert model[-1].level_ == pytest.approx(np.average(totals(y, 5)[rows], weights=weights[rows]))


@pytest.mark.parametrize("asks", ["wrapper", "regressor"])
def test_a_search_routes_weights_to_whoever_asks(asks):
    with config_context(enable_metadata_routing=True):
        wrapper = sk.MultiDayRegressor(Recorder(), 3)
        asking = wrapper if asks == "wrapper" else wrapper.estimator
        asking.set_fit_request(sample_weight="decay")
        search = GridSearchCV(pipe(wrapper), {}, cv=CV, scoring=qlike_scorer)
        assert_weighted(search.fit(PANEL, PANEL["rv"], decay=WEIGHTS))
        _, fitted = sk.walk_forward_predict(
            pipe(wrapper),
            PANEL,
            PANEL["rv"],
            cv=CV,
            params={"decay": WEIGHTS},
            return_estimator=True,
        )
        assert_weighted(fitted)


def test_a_model_that_declines_weights_gets_none():
    with config_context(enable_metadata_routing=True):
        volatility = Recorder().set_fit_request(sample_weight=False)
        hybrid = sk.ScaledTargetRegressor(
            Recorder().set_fit_request(sample_weight=True), volatility
        )
        pipe(hybrid).fit(PANEL, PANEL["rv"], sample_weight=WEIGHTS)
    assert hybrid.volatility_.weight_ is None
    assert_weighted(hybrid.regressor_)


def test_a_regressor_that_takes_no_weights_is_refused():
    model = pipe(sk.MultiDayRegressor(KNeighborsRegressor(), 3))
    with pytest.raises(CapabilityError, match="KNeighborsRegressor cannot be fitted with weights"):
        model.fit(PANEL, PANEL["rv"], multidayregressor__sample_weight=WEIGHTS)


def test_a_subclass_with_the_old_fit_works_without_weights():
    class Old(sk.HarRegressor):
        def fit(self, X, y):
            return super().fit(X, y)

    model = pipe(sk.PerAsset(Old())).fit(PANEL, PANEL["rv"])
    expected = pipe(sk.PerAsset(sk.HarRegressor())).fit(PANEL, PANEL["rv"])
    assert_array_equal(model.predict(PANEL), expected.predict(PANEL))
    with pytest.raises(CapabilityError, match="Old cannot be fitted with weights"):
        model.fit(PANEL, PANEL["rv"], perasset__sample_weight=WEIGHTS)


def test_an_asset_with_no_weight_has_no_model():
    weights = WEIGHTS.where(PANEL.index.get_level_values("asset") == "a", 0)
    model = pipe(sk.PerAsset(Ridge())).fit(PANEL, PANEL["rv"], perasset__sample_weight=weights)
    with pytest.warns(ForecastWarning, match="'b' are NaN"):
        model.predict(PANEL)


def test_a_walk_forward_cuts_arguments_to_each_fold():
    y, weights = SERIES["rv"], WEIGHTS["a"]
    cv = sk.ExpandingWindowSplit(start=CUT, test_size=30)
    model = pipe(sk.MultiDayRegressor(Ridge(), 2))
    params = {"multidayregressor__sample_weight": weights.tolist()}
    found, fitted = sk.walk_forward_predict(
        {"ridge": model}, SERIES, y, cv=cv, params=params, return_estimator=True
    )
    assert list(fitted["ridge"]) == list(SERIES.index[400::30])
    for train, test in cv.split(SERIES):
        own = {"multidayregressor__sample_weight": weights.iloc[train]}
        expected = model.fit(SERIES.iloc[train], y.iloc[train], **own).predict(SERIES.iloc[test])
        assert_allclose(found["ridge"][dates(SERIES)[test]], expected)
        assert_allclose(
            fitted["ridge"][dates(SERIES)[test[0]]].predict(SERIES.iloc[test]), expected
        )
    with pytest.raises(ValueError, match="X and sample_weight have different dates"):
        sk.walk_forward_predict(model, SERIES, y, cv=cv, params={"sample_weight": weights[::-1]})


def test_weighted_quantiles():
    values, levels = np.random.default_rng(0).normal(size=4000), np.array([0.05, 0.5, 0.95])
    assert_allclose(
        weighted_quantile(values, levels, np.full(4000, 3.0)), np.quantile(values, levels)
    )
    counts = np.where(values > 0, 3, 1)
    expected = np.quantile(np.repeat(values, counts), levels)
    assert_allclose(weighted_quantile(values, levels, counts), expected, atol=0.005)


OWN = {
    "garch": (sk.GarchMidasRegressor(), "return"),
    "har": (sk.HarRegressor(log=True), "rv"),
    "levels": (sk.QLarchMidasQuantile([0.05, 0.1], q=2), "return"),
    "historical": (sk.HistoricalQuantile(0.1, window=50), "return"),
}


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("name", OWN)
def test_our_own_models_are_weighted_inside_wrappers_and_folds(name, routing):
    model, target = OWN[name]
    X, weights = PANEL.loc["a"], WEIGHTS["a"] ** 4
    features, y = pipe().fit_transform(X), X[target]

    def by_hand(stop, weights):
        own = None if weights is None else weights[:stop]
        return clone(model).fit(features[:stop], y[:stop], sample_weight=own).predict(features)

    expected = by_hand(None, weights)
    assert not np.allclose(expected, by_hand(None, None), rtol=1e-4)
    with config_context(enable_metadata_routing=routing):
        asks = clone(model).set_fit_request(sample_weight=True) if routing else model
        days = sk.MultiDayRegressor(asks, 1).fit(features, y, sample_weight=weights)
        each = sk.PerAsset(asks).fit(pd.concat({"a": features}), y, sample_weight=weights)
        cv = sk.ExpandingWindowSplit(3, test_size=10)
        walked = sk.walk_forward_predict(pipe(asks), X, y, cv=cv, params={"sample_weight": weights})
    assert_allclose(days.predict(features)[60:], expected[60:])
    assert_allclose(each.predict(pd.concat({"a": features})), expected)
    assert_allclose(walked[-10:], by_hand(-10, weights)[-10:])
