"""Totals over several days, against sums and shifts made by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skmidas import (
    CalibratedQuantile,
    CaviarQuantile,
    DynamicQuantileForest,
    ExpandingWindowSplit,
    GarchMidasRegressor,
    HarRegressor,
    LeverageHarRegressor,
    MemMidasRegressor,
    MidasFeatures,
    MultiDayRegressor,
    QLarchMidasQuantile,
    RiskMetricsRegressor,
    RollingWindowSplit,
    VolatilityQuantile,
    components,
    expected_shortfall,
    forecast,
    summary,
    walk_forward_predict,
)
from skmidas.exceptions import CapabilityError, DataWarning, LookAheadWarning
from skmidas.metrics import pinball_scorer, qlike, qlike_scorer
from skmidas.testing import check_forecaster
from tests.estimators import simulate

X, MACRO = simulate()
Y, RV = X["return"], X["rv"]
CV = ExpandingWindowSplit(2, test_size=60)
FOREST = RandomForestRegressor(5, min_samples_leaf=30, random_state=0)
DYNAMIC = DynamicQuantileForest(window=150, n_estimators=8, random_state=0)

MODELS = {
    "garch": (GarchMidasRegressor(), "return", "iterated"),
    "mem": (MemMidasRegressor(), "rv", "iterated"),
    "har": (HarRegressor(log=True), "rv", "direct"),
    "iterated har": (HarRegressor(), "rv", "iterated"),
    "leverage har": (LeverageHarRegressor(), "rv", "direct"),
    "forest": (FOREST, "rv", "direct"),
    "simulated var": (VolatilityQuantile(), "return", "iterated"),
    "direct var": (VolatilityQuantile(), "return", "direct"),
    "har var": (VolatilityQuantile(HarRegressor(realized="rv", log=True)), "return", "direct"),
    "caviar": (CaviarQuantile(specification="ig"), "return", "direct"),
    "adaptive": (CaviarQuantile(specification="adaptive"), "return", "direct"),
    "q_larch": (QLarchMidasQuantile(q=3), "return", "direct"),
    "calibrated": (CalibratedQuantile(), "return", "direct"),
    "dynamic forest": (DYNAMIC, "return", "direct"),
}


def totals(y, days):
    return y.rolling(days).sum().shift(1 - days)


def over(estimator, days=5, K=0, **options):
    return make_pipeline(MidasFeatures(K=K), MultiDayRegressor(estimator, days, **options))


def named(name, days=5):
    estimator, target, strategy = MODELS[name]
    return over(estimator, days, strategy=strategy, n_paths=500), target


@pytest.mark.parametrize("name", MODELS)
def test_the_contract(name):
    model, target = named(name)
    if name != "forest":
        check_forecaster(model[-1])
    model.fit(X, X[target])
    assert "Totals of 5 days" in str(summary(model))
    assert max(map(len, str(summary(model)).splitlines())) <= 80
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


@pytest.mark.parametrize("name", sorted(set(MODELS) - {"iterated har", "direct var"}))
def test_auto_is_direct_for_har_and_else_iterated_where_it_can_be(name):
    estimator, target, strategy = MODELS[name]
    assert over(estimator).fit(X, X[target])[-1].strategy_ == strategy


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=4)
@given(
    days=st.integers(1, 30),
    day=st.integers(600, 690),
    cv=st.sampled_from(
        [
            ExpandingWindowSplit(start=600, test_size=50),
            RollingWindowSplit(train_size=500, start=600, test_size=35, gap=3),
            TimeSeriesSplit(2, test_size=50),
        ]
    ),
    at_an_edge=st.booleans(),
)
@pytest.mark.filterwarnings("ignore::skmidas.exceptions.ForecastWarning")
def test_no_total_reaches_into_the_test_days(name, days, day, cv, at_an_edge):
    day = list(cv.split(X))[-1][1][0] if at_an_edge else day
    changed, (model, target) = X.copy(), named(name, days)
    changed.iloc[day:] *= [-1.7, 3]
    before, after = (walk_forward_predict(model, x, x[target], cv=cv) for x in (X, changed))
    assert before.index.equals(X.index[600:])
    assert_array_equal(before[: X.index[day]], after[: X.index[day]])


def test_a_forests_refits_learn_only_from_totals_that_had_ended():
    before = over(DYNAMIC, 10).fit(X, Y)
    for day in (151, *(1 + before[-1].estimator_.refit_rows_[[5, 30]]), 695):
        changed = X.copy()
        changed.iloc[day:] *= -2
        after = over(DYNAMIC, 10).fit(changed[["return"]].assign(rv=RV), changed["return"])
        rows = slice(151, day + 1)
        assert_array_equal(after.predict(changed.assign(rv=RV))[rows], before.predict(X)[rows])


def test_an_inner_search_is_purged_too():
    search = GridSearchCV(Ridge(), {"alpha": [1, 9]}, cv=ExpandingWindowSplit(3))
    folds = over(search, 10).fit(X, RV)[-1].estimator_.cv
    assert [test[0] - train[-1] for train, test in folds] == [10, 10, 10]


@pytest.mark.parametrize(
    ("estimator", "y"), [(GarchMidasRegressor(), Y), (MemMidasRegressor(), RV)]
)
def test_iterated_is_the_sum_of_the_daily_forecasts(estimator, y):
    daily, model = make_pipeline(MidasFeatures(K=0), estimator).fit(X, y), over(estimator).fit(X, y)
    expected = sum(daily.predict(X, horizon=h) for h in range(1, 6))
    assert_allclose(model.predict(X), expected)
    assert_allclose(forecast(model), forecast(daily, horizon=5).sum())
    assert_allclose(components(model)["variance"], expected)
    proxy = totals(y**2 if y is Y else y, 5)[600:-4]
    assert model.score(X[600:], y[600:]) == pytest.approx(-qlike(proxy, expected[600:-4]))
    assert qlike_scorer(model, X[600:], y[600:]) == model.score(X[600:], y[600:])


def test_another_librarys_regressor_is_fitted_to_the_totals_past_the_warm_up():
    model = over(LinearRegression(), K=2).fit(X[:600], RV[:600])
    features, target = model[0].transform(X).dropna(), totals(RV[:600], 5)
    rows = features.index.intersection(target.dropna().index)
    by_hand = LinearRegression().fit(features.loc[rows], target[rows])
    expected = pd.Series(by_hand.predict(features), features.index)
    assert_allclose(model.predict(X), expected.reindex(X.index).fillna(target[rows].mean()))
    assert_allclose(forecast(model), expected[X.index[600]])
    scored = totals(RV, 5)[600:-4]
    assert model.score(X[600:], RV[600:]) == pytest.approx(-qlike(scored, expected[scored.index]))


def test_a_signed_y_needs_a_scorer_unless_the_regressor_names_its_quantile():
    with pytest.raises(ValueError, match="scoring="):
        over(Ridge()).fit(X, Y).score(X, Y)
    boosting = GradientBoostingRegressor(loss="quantile", alpha=0.05, n_estimators=5)
    model = over(boosting).fit(X, Y)
    expected = mean_pinball_loss(totals(Y, 5)[1:-4], model.predict(X)[1:-4], alpha=0.05)
    assert pinball_scorer(0.05)(model, X, Y) == pytest.approx(-expected)
    assert model.score(X, Y) == pytest.approx(-expected)


@pytest.mark.parametrize(
    "name", [name for name in MODELS if "var" in name] + ["q_larch", "calibrated"]
)
def test_a_quantile_of_the_total_is_hit_about_as_often_as_it_should_be(name):
    rows = simulate(4000, seed=1)[0]
    # With 500 paths, the draws alone would move the rate by 0.01.
    model = named(name)[0].set_params(multidayregressor__n_paths=10_000).fit(rows, rows["return"])
    var, outcome = model.predict(rows)[50:-4], totals(rows["return"], 5)[50:-4]
    assert (outcome < var).mean() == pytest.approx(0.05, abs=0.012)
    assert (expected_shortfall(model)[50:-4] < var).all()


def test_searches_and_cross_validation_score_totals():
    model = over(GarchMidasRegressor())
    search = GridSearchCV(model, {"multidayregressor__estimator": [HarRegressor(), FOREST]}, cv=CV)
    scores = search.fit(X, RV).cv_results_["mean_test_score"]
    by_hand = [
        over(FOREST).fit(X[:a], RV[:a]).score(X[a : a + 60], RV[a : a + 60]) for a in (580, 640)
    ]
    assert scores[1] == pytest.approx(np.mean(by_hand))
    assert_allclose(cross_val_score(over(FOREST), X, RV, cv=CV, scoring=qlike_scorer), by_hand)
    assert forecast(search).attrs["days"] == 5
    with pytest.warns(DataWarning, match="with each day's own y"):
        forecast(search.set_params(scoring="neg_mean_squared_error").fit(X, RV))


def test_what_is_inside_may_be_a_search_an_average_or_frozen():
    har, garch, forest = (
        over(m).fit(X, RV) for m in (HarRegressor(), GarchMidasRegressor(), FOREST)
    )
    search = GridSearchCV(HarRegressor(), {"log": [False]}, cv=CV)
    assert_allclose(over(search).fit(X, RV).predict(X), har.predict(X))
    average = VotingRegressor([("a", HarRegressor()), ("b", GarchMidasRegressor()), ("c", FOREST)])
    expected = (har.predict(X) + garch.predict(X) + forest.predict(X)) / 3
    assert_allclose(over(average).fit(X, RV).predict(X)[30:], expected[30:])
    frozen = FrozenEstimator(garch[-1].estimator_)
    assert_allclose(over(frozen).fit(X, RV).predict(X), garch.predict(X))


def test_an_average_keeps_the_warm_up_from_another_librarys_member():
    members = [("a", Ridge()), ("b", "drop"), ("c", GarchMidasRegressor())]
    ridge, garch = (over(m).fit(X, RV).predict(X) for m in (Ridge(), GarchMidasRegressor()))
    average = VotingRegressor(members, weights=[3, 5, 1])
    for inner in (average, make_pipeline("passthrough", average)):
        assert_allclose(over(inner).fit(X, RV).predict(X)[1:], (3 * ridge + garch)[1:] / 4)


def test_a_step_that_drops_the_assets_is_refused():
    panel = pd.concat({"a": X, "b": X}, names=["asset", "date"]).swaplevel().sort_index()
    model = make_pipeline(MidasFeatures(K=0), StandardScaler(), MultiDayRegressor(Ridge(), 5))
    with pytest.raises(ValueError, match="lost its assets"):
        model.fit(panel, panel["rv"])
    with pytest.raises(ValueError, match="lost its assets"):
        walk_forward_predict(model, panel, panel["rv"], cv=CV)
    model.set_output(transform="pandas").fit(panel, panel["rv"])
    alone = over(make_pipeline(StandardScaler(), Ridge(0.5))).fit(X, RV).predict(X)
    assert_allclose(model.predict(panel)[::2], alone, rtol=1e-3)


def test_a_transformed_target_goes_inside_and_holds_no_model_of_ours():
    def logged(regressor):
        return TransformedTargetRegressor(regressor, func=np.log, inverse_func=np.exp)

    assert forecast(over(logged(Ridge())).fit(X, RV)).attrs["days"] == 5
    outside = make_pipeline(MidasFeatures(K=0), logged(MultiDayRegressor(Ridge(), 5)))
    with pytest.raises(ValueError, match="sums the transformed days"):
        walk_forward_predict(outside, X, RV, cv=CV)
    with pytest.raises(ValueError, match="would receive totals"):
        over(TransformedTargetRegressor(GarchMidasRegressor())).fit(X, RV)


def test_one_day_is_the_model_itself():
    for estimator in VolatilityQuantile(), CaviarQuantile(), RiskMetricsRegressor():
        expected = make_pipeline(MidasFeatures(K=0), clone(estimator)).fit(X, Y).predict(X)
        assert_array_equal(over(estimator, 1).fit(X, Y).predict(X), expected)


def test_walk_forward_takes_folds_of_any_length_and_keeps_every_row():
    models = {"garch": over(GarchMidasRegressor()), "forest": over(FOREST)}
    result = walk_forward_predict(models, X, RV, cv=ExpandingWindowSplit(3, test_size=1))
    assert result.index.equals(X.index[-3:])
    assert result.attrs["days"] == 5
    assert_allclose(result["forest"].iloc[-1], forecast(models["forest"].fit(X[:-1], RV[:-1])))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: over(FOREST, 0).fit(X, RV), ValueError, "days.*got 0"),
        (lambda: over(FOREST, 10_001).fit(X, RV), ValueError, "10,000"),
        (lambda: over(HarRegressor(), 701).fit(X, RV), ValueError, "days=701.*700 training"),
        (lambda: over(GarchMidasRegressor(), 690, 2).fit(X, Y), ValueError, "days=690.*warm-up"),
        (lambda: over(FOREST).fit(X, RV).score(X[:3], RV[:3]), ValueError, "days=5.*3 rows"),
        (lambda: over(FOREST, strategy="iterated").fit(X, RV), CapabilityError, "filter_ahead"),
        (
            lambda: over(CaviarQuantile(), strategy="iterated").fit(X, Y),
            CapabilityError,
            "simulate_paths",
        ),
        (
            lambda: over(MemMidasRegressor(), strategy="direct").fit(X, RV),
            CapabilityError,
            "estimate_totals",
        ),
        (lambda: over(VolatilityQuantile(), n_paths=10**8).fit(X, Y), ValueError, "200 million"),
        (lambda: over(MultiDayRegressor(FOREST)).fit(X, RV), ValueError, "one MultiDayRegressor"),
        (lambda: MultiDayRegressor(FOREST).fit(X, RV), ValueError, "MidasFeatures"),
        (lambda: forecast(over(FOREST).fit(X, RV), horizon=2), ValueError, "horizon=1"),
        (
            lambda: walk_forward_predict(over(FOREST), X, RV, cv=CV, horizon=2),
            ValueError,
            "horizon=1",
        ),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("y", [RV.shift(-1), RV.rolling(5).sum().shift(-4)])
def test_a_y_that_looks_forward_already_is_noticed_for_any_regressor(y):
    with pytest.warns(LookAheadWarning, match="MultiDayRegressor"):
        over(Ridge()).fit(X[:-4], y[:-4])
