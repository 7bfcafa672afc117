"""Every service sees through Pipelines, searches, frozen models and averages alike."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestRegressor, StackingRegressor, VotingRegressor
from sklearn.feature_selection import RFECV
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

from skmidas import (
    CaviarQuantile,
    ExpandingWindowSplit,
    GarchMidasRegressor,
    HarRegressor,
    MidasFeatures,
    MultiDayRegressor,
    VolatilityQuantile,
    components,
    expected_shortfall,
    forecast,
    summary,
    walk_forward_predict,
)
from skmidas.exceptions import CapabilityError, DataWarning, LookAheadWarning
from skmidas.metrics import pinball_scorer, qlike, qlike_scorer
from tests.estimators import simulate

X, _ = simulate()
Y, RV = X["return"], X["rv"]
CV = ExpandingWindowSplit(1, test_size=100)


def pipe(*last):
    return make_pipeline(MidasFeatures(K=1), *last)


def searched(model):
    return GridSearchCV(model, {}, cv=CV)


def frozen_last(last, y):
    first, last = pipe(last).fit(X, y)
    return make_pipeline(FrozenEstimator(first), FrozenEstimator(last))


WRAPPED = {
    "frozen": lambda last, y: FrozenEstimator(pipe(last).fit(X, y)),
    "frozen steps": frozen_last,
    "frozen search": lambda last, y: FrozenEstimator(searched(pipe(last)).fit(X, y)),
    "search last": lambda last, y: pipe(searched(last)).fit(X, y),
    "nested": lambda last, y: make_pipeline(pipe(), "passthrough", make_pipeline(last)).fit(X, y),
    "average of one": lambda last, y: VotingRegressor([("a", pipe(last)), ("b", "drop")]).fit(X, y),
}


@pytest.mark.parametrize("kind", WRAPPED)
def test_a_wrapped_model_gives_what_the_bare_one_does(kind):
    bare, model = pipe(GarchMidasRegressor()).fit(X, Y), WRAPPED[kind](GarchMidasRegressor(), Y)
    assert forecast(model, horizon=5).equals(forecast(bare, horizon=5))
    assert components(model, X).equals(components(bare))
    assert str(summary(model)) == str(summary(bare))
    assert qlike_scorer(model, X, Y) == bare.score(X, Y)
    bare, model = pipe(CaviarQuantile()).fit(X, Y), WRAPPED[kind](CaviarQuantile(), Y)
    assert expected_shortfall(model).equals(expected_shortfall(bare))
    assert pinball_scorer(0.05)(model, X, Y) == bare.score(X, Y)


def test_an_average_of_a_variance_and_a_quantile_is_refused():
    average = VotingRegressor([("a", GarchMidasRegressor()), ("b", CaviarQuantile())])
    with pytest.raises(ValueError, match="mixes a variance with a quantile"):
        forecast(pipe(average).fit(X, X["return"]))


@pytest.mark.parametrize("inside", [False, True])
def test_an_average_averages_its_members_past_their_warm_up(inside):
    lasts = [GarchMidasRegressor(), HarRegressor((1, 60))]
    a, b = (pipe(last).fit(X, RV) for last in lasts)
    members = list(zip("ab", lasts if inside else map(pipe, lasts), strict=True))
    model = VotingRegressor(members, weights=[3, 1])
    model = (pipe(model) if inside else model).fit(X, RV)
    expected = 0.75 * forecast(a, horizon=5) + 0.25 * forecast(b, horizon=5)
    assert_allclose(forecast(model, horizon=5), expected)
    assert qlike_scorer(model, X, RV) == pytest.approx(-qlike(RV[60:], model.predict(X)[60:]))
    assert summary(model).table["weight"].tolist() == [0.75, 0.25]
    with pytest.raises(CapabilityError, match="not an average"):
        components(model)


@pytest.mark.filterwarnings("ignore::skmidas.exceptions.SkmidasWarning")
@pytest.mark.parametrize(
    "model",
    [
        TransformedTargetRegressor(pipe(HarRegressor())),
        StackingRegressor(
            [("a", pipe(HarRegressor()).fit(X, RV))], LinearRegression(), cv="prefit"
        ),
    ],
)
def test_warm_up_stays_out_of_the_score_of_any_composite(model):
    model.fit(X, RV)
    assert qlike_scorer(model, X, RV) == pytest.approx(-qlike(RV[22:], model.predict(X)[22:]))


@pytest.mark.parametrize("last", [RFECV(Ridge(), cv=2), RidgeCV(store_cv_results=True)])
def test_a_regressor_with_cv_results_is_no_search(last):
    model = pipe(SimpleImputer(), last).fit(X[:-1], RV[:-1])
    assert forecast(model).iloc[0] == pytest.approx(model.predict(X)[-1])
    assert type(last).__name__ in str(summary(model))


def test_summary_of_another_librarys_regressor():
    ridge = pipe(SimpleImputer(), Ridge()).fit(X, RV)
    estimates = summary(ridge).table["estimate"]
    assert estimates.index.tolist() == ["intercept", "return_lag1", "rv_lag1", "rv_midas1"]
    assert_allclose(estimates, [ridge[-1].intercept_, *ridge[-1].coef_])
    forest = pipe(RandomForestRegressor(3)).fit(X, RV)
    assert_allclose(summary(forest).table["importance"], forest[-1].feature_importances_)
    assert "2000-01-03 to 2002-09-06, 700 rows" in summary(forest)._repr_html_()


@pytest.mark.parametrize("trained", [400, 600])
@pytest.mark.parametrize("horizon", [1, 10])
def test_a_frozen_model_walks_on_from_its_own_training_rows(trained, horizon):
    model = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor()).fit(X[:trained], Y[:trained])
    found = walk_forward_predict(FrozenEstimator(model), X, Y, cv=CV, horizon=horizon)
    assert_allclose(found, model.predict(X, horizon=horizon)[600 : 701 - horizon])


def test_what_a_frozen_model_cannot_do_in_a_walk_forward():
    with pytest.warns(LookAheadWarning, match="trained on the test rows"):
        walk_forward_predict(FrozenEstimator(pipe(HarRegressor()).fit(X, RV)), X, RV, cv=CV)
    ridge = FrozenEstimator(pipe(SimpleImputer(), Ridge()).fit(X[:600], RV[:600]))
    with pytest.raises(CapabilityError, match="frozen"):
        walk_forward_predict(ridge, X, RV, cv=CV, horizon=5)


@pytest.mark.parametrize("search", [GridSearchCV, RandomizedSearchCV])
@pytest.mark.parametrize("other", [make_pipeline(SimpleImputer(), Ridge()), CaviarQuantile()])
@pytest.mark.filterwarnings("ignore:The total space")
def test_a_search_that_mixes_scores_warns(search, other):
    model = Pipeline([("features", MidasFeatures(K=0)), ("last", GarchMidasRegressor())])
    mixed = search(model, {"last": [GarchMidasRegressor(), other]}, cv=CV).fit(X, Y)
    for service in forecast, summary:
        with pytest.warns(DataWarning, match="scoring=") as caught:
            service(mixed)
        assert len(caught) == 1


@pytest.mark.parametrize(
    ("grid", "scoring"),
    [
        ({"last": [CaviarQuantile(0.01), CaviarQuantile(0.05)]}, None),
        ({"last": [CaviarQuantile()], "last__quantile": [0.01, 0.05]}, None),
        ({"last__days": [2, 5]}, None),
        ({"last__days": [2, 5]}, pinball_scorer(0.05)),
        ({"last__estimator__quantile": [0.01, 0.05]}, None),
    ],
)
def test_a_search_over_what_is_forecast_warns(grid, scoring):
    last = MultiDayRegressor(CaviarQuantile(), days=2)
    model = Pipeline([("features", MidasFeatures(K=0)), ("last", last)])
    search = GridSearchCV(model, grid, cv=CV, scoring=scoring).fit(X, Y)
    with pytest.warns(DataWarning, match="one quantile and number of days"):
        forecast(search)


def test_a_default_stack_walks_forward():
    stack = StackingRegressor([("ridge", Ridge())])
    lagged = X.shift().bfill()
    expected = clone(stack).fit(lagged[:-100], RV[:-100]).predict(lagged[-100:])
    assert_allclose(walk_forward_predict(stack, lagged, RV, cv=CV), expected)


def test_a_search_over_inner_models_mixes_no_scores():
    inner = [GarchMidasRegressor(), RandomForestRegressor(3, min_samples_leaf=100)]
    search = GridSearchCV(
        pipe(VolatilityQuantile()), {"volatilityquantile__volatility": inner}, cv=CV
    )
    assert forecast(search.fit(X, Y)).iloc[0] < 0


def test_a_scorer_of_the_other_kind_is_refused():
    with pytest.raises(CapabilityError, match="forecasts a quantile"):
        qlike_scorer(pipe(CaviarQuantile()).fit(X, Y), X, Y)


@pytest.mark.parametrize(
    "inner", [HarRegressor(realized="rv"), searched(HarRegressor(realized="rv"))]
)
def test_the_warm_up_of_y_stays_out_of_an_inner_fit(inner):
    y = Y.mask(np.arange(700) < 300)
    changed = X.assign(rv=RV.where(np.arange(700) > 250, 3 * RV))
    model = make_pipeline(MidasFeatures(K=0), VolatilityQuantile(inner))
    before, after = (model.fit(rows, y).predict(rows[300:]) for rows in (X, changed))
    assert_allclose(after, before)
