"""A model for each asset, against a loop by hand."""

import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.ensemble import VotingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skmidas import (
    CalibratedQuantile,
    CaviarQuantile,
    ExpandingWindowSplit,
    GarchMidasRegressor,
    HarRegressor,
    MidasFeatures,
    MultiDayRegressor,
    PerAsset,
    VolatilityQuantile,
    components,
    expected_shortfall,
    forecast,
    simulate,
    summary,
    walk_forward_predict,
)
from skmidas.exceptions import CapabilityError, ForecastWarning, SmallSampleWarning
from skmidas.metrics import pinball_scorer, qlike, qlike_scorer
from tests import estimators
from tests.base.test_panels import CUT, CV, DATES, MACRO, ORDERS, SERIES, TEST, TRAIN, X

pytestmark = pytest.mark.filterwarnings("ignore:.*takes the long-run component")

FEATURES = MidasFeatures(MACRO, K=2)
NEW = estimators.simulate(900, 9)[0]
INNER_CV = ExpandingWindowSplit(2, test_size=100)
LAST_STEPS = {
    "garch": (GarchMidasRegressor(), "return"),
    "har": (HarRegressor(log=True), "rv"),
    "caviar": (CaviarQuantile(), "return"),
    "levels": (VolatilityQuantile(quantile=[0.025, 0.05]), "return"),
    "totals": (MultiDayRegressor(HarRegressor(), 5), "rv"),
    "average": (VotingRegressor([("a", HarRegressor()), ("b", GarchMidasRegressor())]), "rv"),
    "search": (GridSearchCV(HarRegressor(), {"log": [False, True]}, cv=INNER_CV), "rv"),
}


def outside(last, **options):
    return make_pipeline(clone(FEATURES), PerAsset(last, **options))


def inside(last, **options):
    return PerAsset(make_pipeline(FEATURES, last), **options)


either = pytest.mark.parametrize("wrap", [outside, inside])


@cache
def fitted(name, wrap=outside):
    last, target = LAST_STEPS[name]
    return wrap(last).fit(TRAIN, TRAIN[target])


@cache
def by_hand(name):
    last, target = LAST_STEPS[name]
    model = make_pipeline(FEATURES, last)
    return {a: clone(model).fit(TRAIN.loc[a], TRAIN.loc[a][target]) for a in SERIES}


def add(rows, **others):
    return pd.concat([rows, pd.concat(others, names=rows.index.names)])


@either
@pytest.mark.parametrize("name", LAST_STEPS)
def test_it_equals_a_loop_by_hand(name, wrap):
    model, loop = fitted(name, wrap), by_hand(name)
    expected = np.concatenate([loop[a].predict(rows) for a, rows in SERIES.items()])
    assert_array_equal(model.predict(X), expected)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(TEST), expected[DATES >= CUT])
    tomorrow = pd.concat({a: forecast(each) for a, each in loop.items()})
    assert_allclose(forecast(model), tomorrow, rtol=1e-12)
    assert forecast(model).index.tolist() == tomorrow.index.tolist()
    assert_allclose(forecast(model, X.loc[["b"]]), forecast(loop["b"], SERIES["b"]), rtol=1e-12)
    assert str(summary(model)).startswith("One model for each of 3 assets: ")
    assert not (model if wrap is inside else model[-1]).params_.empty


def test_workers_give_the_same_fits_and_their_warnings():
    model = outside(GarchMidasRegressor(), n_jobs=2).fit(TRAIN, TRAIN["return"])
    assert_array_equal(model.predict(X), fitted("garch").predict(X))
    rows = add(TRAIN, small=NEW[:90])
    with pytest.warns(SmallSampleWarning, match="Asset 'small': Only 90"):
        model.fit(rows, rows["return"])
    with pytest.warns(ConvergenceWarning, match="Asset 'a'.*'b', 'c'"):
        outside(Lasso(1e-6, max_iter=1), n_jobs=2).fit(TRAIN, TRAIN["rv"])
    with pytest.raises(ValueError, match="Asset 'flat': y is constant"):
        model.fit(rows := add(TRAIN, flat=0 * NEW), rows["return"])


def test_estimates_by_asset():
    wrapper = fitted("garch")[-1]
    assert list(wrapper.estimators_) == list("abc") == list(wrapper.params_.index)
    for asset, model in by_hand("garch").items():
        assert wrapper.params_.loc[asset].to_dict() == model[-1].params_.to_dict()
    assert_allclose(summary(fitted("garch")).table["median"], wrapper.params_.median())


@either
def test_another_librarys_regressor_never_sees_the_warm_up(wrap):
    last = make_pipeline(StandardScaler(), Ridge())
    model = wrap(last).fit(TRAIN, TRAIN["rv"])
    found = pd.Series(model.predict(X), X.index)
    for asset, rows in SERIES.items():
        features = clone(FEATURES).fit_transform(rows).dropna()
        train = features[features.index < CUT]
        ridge = clone(last).fit(train, rows["rv"][train.index])
        assert_allclose(found[asset][1:], ridge.predict(features))
        assert found[asset].iloc[0] == pytest.approx(rows["rv"][train.index].mean())
        assert forecast(model)[asset, CUT] == pytest.approx(found[asset, CUT])
    with pytest.raises(ValueError, match="holds y itself"):
        PerAsset(Ridge()).fit(X, X["rv"])


@either
def test_what_the_model_can_do_passes_through(wrap):
    model, own = fitted("garch", wrap), by_hand("garch")["b"]
    assert_allclose(components(model).loc["b"], components(own))
    assert_allclose(forecast(model, horizon=3)["b"], forecast(own, horizon=3))
    assert_allclose(
        model.predict(TEST.loc[["b"]], horizon=4), own.predict(TEST.loc["b"], horizon=4)
    )
    paths = simulate(model, TRAIN.loc[["b"]], n_paths=10, random_state=0)
    assert_array_equal(paths.returns, simulate(own, n_paths=10, random_state=0).returns)
    expected = -qlike(TEST["return"].to_numpy(), model.predict(TEST), returns=True)
    assert model.score(TEST, TEST["return"]) == pytest.approx(expected)
    assert qlike_scorer(model, TEST, TEST["return"]) == pytest.approx(expected)
    with pytest.raises(ValueError, match="one asset's rows"):
        simulate(model)

    var, own = fitted("levels", wrap), by_hand("levels")["b"]
    pd.testing.assert_frame_equal(
        expected_shortfall(var, TEST).loc["b"], expected_shortfall(own, TEST.loc["b"])
    )
    rows, model = TEST.loc[["b"]], fitted("caviar", wrap)
    expected = by_hand("caviar")["b"].score(TEST.loc["b"], TEST["return"]["b"])
    assert pinball_scorer(0.05)(model, rows, rows["return"]) == pytest.approx(expected)
    with pytest.raises(CapabilityError, match="filter_long_run"):
        components(model)


def test_a_midas_with_a_panels_index_gives_each_asset_its_own():
    own = pd.concat({name: MACRO.shift(i).dropna() for i, name in enumerate("abc")})
    model = PerAsset(make_pipeline(MidasFeatures(own, K=2), GarchMidasRegressor()))
    alone = make_pipeline(MidasFeatures(own["c"], K=2), GarchMidasRegressor())
    assert_array_equal(
        forecast(model.fit(X, X["return"]))["c"], forecast(alone.fit(X.loc["c"], X["return"]["c"]))
    )
    with pytest.raises(ValueError, match="Asset 'new'.*no rows for it"):
        model.fit(rows := add(X, new=NEW), rows["return"])


@either
@pytest.mark.parametrize(
    ("last", "target"),
    [
        (GarchMidasRegressor(), "return"),
        (HarRegressor(), "rv"),
        (Ridge(), "rv"),
        (CaviarQuantile(), "return"),
        (VolatilityQuantile(quantile=[0.05, 0.1]), "return"),
    ],
)
def test_it_nests_with_several_days_in_either_order(last, target, wrap):
    def totals(model):
        return MultiDayRegressor(model, 5, n_paths=200)

    around = make_pipeline(FEATURES, totals(PerAsset(last)))
    if wrap is inside and not isinstance(last, Ridge):
        around = totals(inside(last))
    alone = make_pipeline(FEATURES, totals(last))
    alone = clone(alone).fit(TRAIN.loc["b"], TRAIN[target]["b"])
    rows = TEST.loc[["b"]][:30]
    for model in (clone(around), wrap(totals(last))):
        model.fit(TRAIN, TRAIN[target])
        assert_allclose(model.predict(rows), alone.predict(rows.loc["b"]), rtol=1e-12)
        assert_allclose(forecast(model).loc["b"], forecast(alone), rtol=1e-12)
        assert forecast(model).attrs["days"] == 5
        assert "5 days" in str(summary(model))
        if not isinstance(last, Ridge):
            expected = alone.score(rows.loc["b"], rows[target]["b"])
            assert model.score(rows, rows[target]) == pytest.approx(expected)


@pytest.mark.parametrize(
    "volatility", [GarchMidasRegressor(), HarRegressor(realized="rv", log=True)]
)
@pytest.mark.parametrize("kind", [VolatilityQuantile, CalibratedQuantile])
def test_as_the_volatility_of_a_value_at_risk_model(kind, volatility):
    model = make_pipeline(MidasFeatures(K=0), kind(PerAsset(volatility)))
    var = model.fit(TRAIN, TRAIN["return"]).predict(TRAIN)
    error = np.sqrt(0.05 * 0.95 / len(TRAIN))
    assert (TRAIN["return"] < var).mean() == pytest.approx(0.05, abs=2 * error)
    if kind is VolatilityQuantile and isinstance(volatility, GarchMidasRegressor):
        each = make_pipeline(MidasFeatures(K=0), PerAsset(volatility)).fit(TRAIN, TRAIN["return"])
        ratio = model.predict(TEST) / np.sqrt(each.predict(TEST))
        assert_allclose(ratio, model[-1].multiplier_, rtol=0.02)
    assert list(model[-1].volatility_.estimators_) == list("abc")
    assert_allclose(forecast(model), model.predict(TEST)[TEST.index.get_level_values(1) == CUT])
    assert "One model for each" in str(summary(model)).replace("\n", " ")
    with pytest.warns(ForecastWarning, match="'new' are NaN") as caught:
        found = model.predict(add(TEST, new=NEW))
    assert len(caught) == 1
    assert_array_equal(np.isnan(found), np.arange(len(found)) >= len(TEST))


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(MidasFeatures(K=3), PerAsset(GarchMidasRegressor())),
        PerAsset(make_pipeline(MidasFeatures(K=3), GarchMidasRegressor())),
        PerAsset(make_pipeline(MidasFeatures(K=3), Ridge())),
        make_pipeline(MidasFeatures(K=3), MultiDayRegressor(PerAsset(GarchMidasRegressor()), 5)),
    ],
)
def test_newcomers_short_assets_and_restarts_get_nan_and_one_warning(model):
    restart = pd.concat([NEW[:400], NEW[750:]])
    rows = add(X, new=NEW[750:], short=NEW[690:], warm=NEW[635:], few=NEW[590:], back=restart)
    train, test = (rows.iloc[part] for part in next(ExpandingWindowSplit(1, start=CUT).split(rows)))
    model = clone(model).fit(train, train["rv"])
    for call in (lambda: pd.Series(model.predict(test), test.index), lambda: forecast(model, rows)):
        with pytest.warns(ForecastWarning, match="'back', 'few', 'new', 'short', 'warm'") as caught:
            found = call()
        assert sum("NaN" in str(each.message) for each in caught) == 1
        assert_array_equal(found.notna(), found.index.isin(list("abc"), level=0))
    with pytest.warns(ForecastWarning, match="'few', 'short', 'warm' are"):
        assert forecast(model).isna().sum() == 3


def test_each_side_of_a_pause_in_training_has_its_own_model():
    rows = add(TRAIN, back=pd.concat([NEW[:300], NEW[600:]]))
    model = outside(HarRegressor()).fit(rows, rows["rv"])
    parts = [NEW[:300], NEW[600:]]
    loop = [make_pipeline(FEATURES, HarRegressor()).fit(p, p["rv"]).predict(p) for p in parts]
    assert_array_equal(model.predict(rows.loc[["back"]]), np.concatenate(loop))


@pytest.mark.parametrize("days", [1, 5])
def test_a_failed_asset_is_named_or_skipped(days):
    rows = add(X, flat=0 * NEW)
    each = PerAsset(GarchMidasRegressor())
    model = make_pipeline(MidasFeatures(K=0), MultiDayRegressor(each, days))
    with pytest.raises(ValueError, match="Asset 'flat': y is constant"):
        model.fit(rows, rows["return"])
    each.set_params(on_error="skip")
    with pytest.warns(ForecastWarning, match="failed for 'flat'.*y is constant") as caught:
        found = walk_forward_predict(model, rows, rows["return"], cv=CV)
    assert len(caught) == 1
    assert_array_equal(found.isna(), found.index.isin(["flat"], level=0))
    with pytest.raises(ValueError, match="No asset could be fitted. Asset 'flat'"):
        model.fit(rows.loc[["flat"]], rows["return"].loc[["flat"]])


@settings(max_examples=5)
@given(day=st.integers(300, 890), name=st.sampled_from(["garch", "totals", "levels"]))
def test_no_assets_future_changes_a_forecast(day, name):
    model, today = fitted(name), SERIES["a"].index[day]
    changed = X.mul(np.where((today <= DATES)[:, None], [-2, 3], 1))
    safe = today >= DATES
    assert_allclose(model.predict(changed)[safe], model.predict(X)[safe], rtol=1e-12)


@either
@pytest.mark.parametrize("order", ORDERS)
def test_no_order_of_rows_changes_a_forecast(order, wrap):
    change, whole = ORDERS[order], pd.Series(fitted("har").predict(X), X.index)
    model = wrap(HarRegressor(log=True)).fit(change(TRAIN), change(TRAIN)["rv"])
    assert_array_equal(model.predict(change(X)), change(whole))
    assert forecast(model).index.names == change(X).index.names
    assert_array_equal(forecast(model), forecast(fitted("har")))


def test_no_other_assets_units_change_a_forecast():
    units = np.where(X.index.get_level_values(0) == "b", 0.01, 1)
    rows = X.mul(np.column_stack([units, units**2]))
    model = outside(GarchMidasRegressor()).fit(rows[DATES < CUT], rows["return"][DATES < CUT])
    found, expected = model.predict(rows), fitted("garch").predict(X)
    assert_array_equal(found[units == 1], expected[units == 1])
    assert_allclose(found / units**2, expected, rtol=1e-5)


def test_the_summary_of_many_assets_stays_short():
    rows = pd.concat({f"stock {i}": NEW[i : i + 150] for i in range(60)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = outside(HarRegressor()).fit(rows, rows["rv"])
    assert len(str(summary(model)).splitlines()) < 20


@either
def test_a_horizon_for_another_librarys_regressor_is_learnt_from_later_days(wrap):
    cv = ExpandingWindowSplit(1, start=CUT)
    found = walk_forward_predict(wrap(Ridge()), X, X["rv"], cv=cv, horizon=3)
    features = clone(FEATURES).fit_transform(SERIES["b"]).dropna()
    later = TRAIN["rv"]["b"].shift(-2)[1:-2]
    expected = Ridge().fit(features.loc[later.index], later).predict(features[CUT:])
    assert_allclose(found["b"], expected[:-2])


@pytest.mark.parametrize(
    "model",
    [outside(Ridge()), inside(Ridge()), make_pipeline(FEATURES, MultiDayRegressor(Ridge()))],
)
def test_a_y_that_looks_forward_is_warned_of(model):
    y = X["rv"].groupby("asset").transform(lambda v: v.rolling(5).mean().shift(-4).ffill())
    with pytest.warns(UserWarning, match="looks forward.*MultiDayRegressor") as caught:
        clone(model).fit(X, y)
    assert len(caught) == 1


@pytest.mark.parametrize("kind", ["pooled", "outside", "inside"])
def test_known_values_of_the_days_ahead_reach_each_asset(kind):
    meeting = 1.0 * (DATES.day % 7 == 0)
    rows = pd.DataFrame({"return": X["return"] * (1 + meeting), "meeting": meeting})
    steps = MidasFeatures(K=0, known=["meeting"]), GarchMidasRegressor(exog="meeting")
    model = {
        "pooled": make_pipeline(*steps),
        "outside": make_pipeline(steps[0], PerAsset(steps[1])),
        "inside": PerAsset(make_pipeline(*steps)),
    }[kind]
    rows = rows.loc[["b"]] if kind == "pooled" else rows
    found = forecast(
        clone(model).fit(rows, rows["return"]), horizon=3, known={"meeting": [0, 1, 0]}
    )
    alone = make_pipeline(*steps).fit(rows.loc["b"], rows["return"]["b"])
    assert_allclose(found["b"], forecast(alone, horizon=3, known={"meeting": [0, 1, 0]}), rtol=1e-5)
    assert found["b"].iloc[1] > 1.5 * found["b"].iloc[0]


@pytest.mark.parametrize(
    ("model", "rows", "message"),
    [
        (outside(HarRegressor()), SERIES["a"], "needs a panel"),
        (inside(HarRegressor()), X.reset_index(), "to_panel"),
        (outside(HarRegressor(), on_error="ignore"), X, "'raise', 'skip'"),
        (outside(HarRegressor()), X.groupby("asset").head(50), "No asset has 60"),
        (outside(MultiDayRegressor(HarRegressor(), 3000)), X, "days=3000 is more than the 900"),
        (PerAsset(HarRegressor()), X, "MidasFeatures"),
        (
            PerAsset(make_pipeline(MidasFeatures(market=True), HarRegressor())),
            X,
            "market=True needs all",
        ),
        (MultiDayRegressor(inside(MultiDayRegressor(HarRegressor()))), X, "totals already"),
    ],
)
def test_bad_input(model, rows, message):
    with pytest.raises(ValueError, match=message):
        model.fit(rows, rows["rv"])


def test_an_average_keeps_the_warm_up_from_another_librarys_member():
    members = [("a", HarRegressor()), ("b", Ridge())]
    alone = [outside(m).fit(TRAIN, TRAIN["rv"]).predict(TEST) for _, m in members]
    model = outside(VotingRegressor(members)).fit(TRAIN, TRAIN["rv"])
    assert_allclose(model.predict(TEST), np.mean(alone, axis=0))
    assert np.isfinite(model.predict(TRAIN)).all()
