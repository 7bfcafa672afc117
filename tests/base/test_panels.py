"""Many assets in one table, for every model that pools them."""

import gc
import pickle
import weakref
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    HarRegressor,
    MidasFeatures,
    MultiDayRegressor,
    PerAsset,
    ScaledTargetRegressor,
    VolatilityQuantile,
    components,
    expected_shortfall,
    forecast,
    simulate,
    summary,
    to_panel,
    walk_forward_predict,
)
from skmidas._data.reading import rows_of
from skmidas._utils.memo import once_per_call, one_call
from skmidas.exceptions import CapabilityError, DataWarning, ForecastWarning, LookAheadWarning
from skmidas.metrics import qlike, qlike_scorer
from skmidas.testing import check_causal
from tests import estimators
from tests.estimators import CASES

pytestmark = pytest.mark.filterwarnings("ignore:.*takes the long-run component")

MACRO = estimators.simulate(900)[1]
SERIES = {name: estimators.simulate(900, seed)[0] for seed, name in enumerate("abc")}
# One has its own holidays, and one starts late and ends early.
SERIES["b"] = SERIES["b"].drop(SERIES["b"].index[7::31])
SERIES["c"] = SERIES["c"][100:860]
X = pd.concat(SERIES, names=["asset", "date"])
DATES = X.index.get_level_values("date")
CUT = SERIES["a"].index[700]
TRAIN, TEST = X[DATES < CUT], X[DATES >= CUT]
CV = ExpandingWindowSplit(start=CUT, test_size=100)
POOLED = [name for name, case in CASES.items() if case.estimator.has_method("estimate_pooled")]
every_pooled = pytest.mark.parametrize("name", POOLED)


def fit(name, rows=TRAIN, midas=(MACRO, None)):
    case = CASES[name]
    return case.pipeline(list(midas), K=2).fit(rows, rows[case.target])


@cache
def fitted(name):
    model = fit(name)
    return model, pd.Series(model.predict(X), X.index)


def garch(*args, **options):
    return make_pipeline(MidasFeatures(K=0), GarchMidasRegressor(*args, **options))


def test_every_model_of_the_variance_pools():
    assert {name for name, case in CASES.items() if case.power == 2} <= set(POOLED)
    assert {"garch_var", "har_var", "calibrated"} <= set(POOLED)


def test_features_are_each_assets_own():
    own = pd.concat({name: MACRO * (i + 1) for i, name in enumerate("abc")})
    options = {"K": 2, "lags": 2, "windows": [5]}
    features = MidasFeatures({"shared": MACRO, "own": own, "rv": None}, **options).fit(TRAIN)
    found = features.transform(TEST)
    for name, rows in SERIES.items():
        alone = MidasFeatures({"shared": MACRO, "own": own[name], "rv": None}, **options)
        pd.testing.assert_frame_equal(
            found.loc[name], alone.fit_transform(rows)[CUT:], check_freq=False
        )


# A proxy and the returns are scaled apart, which moves the bound on a GARCH's persistence.
@pytest.mark.parametrize("name", [name for name in POOLED if name != "garch_proxy"])
def test_a_panel_of_one_asset_is_the_plain_fit(name):
    plain = fit(name, TRAIN.loc["a"]).predict(SERIES["a"])
    assert_allclose(fit(name, TRAIN.loc[["a"]]).predict(X.loc[["a"]]), plain, rtol=1e-5)


@every_pooled
@settings(max_examples=3)
@given(day=st.integers(300, 890))
def test_no_assets_future_changes_a_forecast(name, day):
    model, whole = fitted(name)
    later = SERIES["a"].index[day] <= DATES
    changed = X.mul(np.where(later[:, None], [-2, 3], 1))
    safe = SERIES["a"].index[day] >= DATES
    assert_allclose(model.predict(changed)[safe], whole[safe], rtol=1e-12)


@every_pooled
def test_folds_and_tomorrow_continue_each_asset(name):
    model, whole = fitted(name)
    assert_allclose(model.predict(TEST), whole[TEST.index], rtol=1e-12)
    assert_allclose(model.predict(TEST.loc[["b"]]), whole[TEST.index]["b"], rtol=1e-12)
    tomorrow = forecast(model)
    assert tomorrow.index.tolist() == [(asset, CUT) for asset in "abc"]
    assert_allclose(tomorrow, whole[tomorrow.index], rtol=1e-12)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), whole)
    assert "of 3 assets" in str(summary(model))


ORDERS = {
    "by date": lambda rows: rows.sort_index(level="date"),
    "dates first": lambda rows: rows.swaplevel().sort_index(),
    "assets reversed": lambda rows: rows.loc[["c", "b", "a"]],
    "numbers": lambda rows: rows.rename({"a": 1, "b": 2, "c": 10}, level=0),
    "categories": lambda rows: rows.set_axis(
        rows.index.set_levels(pd.CategoricalIndex(rows.index.levels[0]), level=0)
    ),
}


@pytest.mark.parametrize("name", ["garch", "log_har", "calibrated"])
@pytest.mark.parametrize("order", ORDERS)
def test_no_order_of_rows_changes_a_forecast(name, order):
    change, whole = ORDERS[order], fitted(name)[1]
    model = fit(name, change(TRAIN))
    assert_array_equal(model.predict(change(X)), change(whole))
    assert forecast(model).index.names == change(X).index.names


@every_pooled
def test_no_other_assets_units_change_a_forecast(name):
    units = np.where(X.index.get_level_values(0) == "b", 0.01, 1)
    rows = X.mul(np.column_stack([units, units**2]))
    found = fit(name, rows[DATES < CUT]).predict(rows)
    assert_allclose(found / units ** CASES[name].power, fitted(name)[1], rtol=1e-5)


@every_pooled
def test_a_newcomer_has_the_scale_of_its_own_earlier_rows(name):
    model, power = fitted(name)[0], CASES[name].power
    rows = pd.concat({"new": estimators.simulate(900, 9)[0][650:]}, names=["asset", "date"])
    with pytest.warns(ForecastWarning, match="'new' are NaN until there are 60") as caught:
        found = model.predict(rows)
    assert len(caught) == 1
    assert np.isnan(found[:60]).all()
    assert np.isfinite(found[60:]).all()
    with pytest.warns(ForecastWarning):
        scaled = model.predict(rows[:150] * [100, 10_000])
    assert_allclose(scaled[60:] / 100**power, found[60:150], rtol=1e-9)


@pytest.mark.parametrize(
    ("last", "target", "factor"),
    [
        (MultiDayRegressor(GarchMidasRegressor(), 4), "rv", 4),
        (MultiDayRegressor(VolatilityQuantile(quantile=[0.05, 0.1]), 4, n_paths=200), "return", 2),
        (ScaledTargetRegressor(DummyRegressor()), "rv", None),
    ],
)
def test_a_wrapper_gives_a_newcomer_in_warm_up_the_level_at_its_scale(last, target, factor):
    known, new = TRAIN.loc[["a", "b"]], X.loc[["c"]][-200:]
    inner = last.estimator if factor else GarchMidasRegressor()
    models = [make_pipeline(MidasFeatures(K=5, freq=22), each) for each in (last, inner)]
    with pytest.warns(ForecastWarning, match="'c'") as caught:
        wrapped, bare = (model.fit(known, known[target]).predict(new) for model in models)
    assert len(caught) == 2
    assert np.isnan(wrapped[:60]).all()
    assert np.isfinite(wrapped[60:]).all()
    factor = factor or last.regressor_.constant_.item()
    assert_allclose(wrapped[60:110], factor * bare[60:110])


def test_where_all_assets_are_short_none_is_a_newcomer():
    rows = TRAIN.groupby("asset").head(50)
    model = make_pipeline(MidasFeatures(K=0), MultiDayRegressor(Ridge(), 1)).fit(rows, rows["rv"])
    assert model.predict(rows)[0] == pytest.approx(rows["rv"][1:50].mean())


def test_another_librarys_regressor_warns_of_a_newcomers_warm_up():
    known = TRAIN.loc[["a", "b"]]
    model = make_pipeline(MidasFeatures(K=0, windows=[5]), MultiDayRegressor(Ridge(), 4))
    with pytest.warns(ForecastWarning, match="'c' are NaN.*For a new asset"):
        forecasts = model.fit(known, known["rv"]).predict(X.loc[["c"]][-100:])
    assert np.flatnonzero(np.isnan(forecasts)).tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    "model",
    [
        garch(),
        make_pipeline(MidasFeatures(K=0), MultiDayRegressor(GarchMidasRegressor(), 4)),
        make_pipeline(MidasFeatures(K=0), PerAsset(GarchMidasRegressor())),
        PerAsset(garch()),
    ],
)
def test_a_model_of_the_returns_notices_another_y_to_score(model):
    model.fit(TRAIN, TRAIN["return"])
    assert np.isfinite(model.score(TEST, TEST["return"]))
    with pytest.warns(DataWarning, match="never negative"):
        qlike_scorer(model, TEST, TEST["rv"])
    if not isinstance(model, PerAsset):
        with pytest.warns(DataWarning, match="other units"):
            model.score(TEST, TEST["return"] / 100)


@pytest.mark.parametrize(
    "last", [MultiDayRegressor(GarchMidasRegressor()), MultiDayRegressor(DummyRegressor())]
)
def test_a_wrapper_notices_a_split_by_asset_in_a_score(last):
    known, held_out = X.loc[["a", "b"]], X.loc[["c"]]
    model = make_pipeline(MidasFeatures(K=0), last).fit(known, known["rv"])
    with pytest.warns((LookAheadWarning, ForecastWarning)) as caught:
        model.score(held_out, held_out["rv"])
    assert any("through other assets" in str(each.message) for each in caught)


def test_few_training_rows_make_a_newcomer_and_scores_leave_its_nan_out():
    rows = pd.concat([X, pd.concat({"new": estimators.simulate(900, 9)[0][680:]})])
    with pytest.warns(ForecastWarning, match="'new'"):
        result = walk_forward_predict(garch(), rows, rows["return"], cv=CV)
    assert result.isna().sum() == result["new"][:40].isna().sum() == 40
    assert_allclose(
        result["a"][:100], garch().fit(TRAIN, TRAIN["return"]).predict(TEST.loc[["a"]])[:100]
    )
    train, test = (rows.iloc[part] for part in next(CV.split(rows)))
    with pytest.warns(ForecastWarning):
        score = garch().fit(train, train["return"]).score(test, test["return"])
    known = result[test.index].dropna()
    assert score == pytest.approx(
        -qlike(test["return"][known.index].to_numpy(), known.to_numpy(), returns=True)
    )


def test_after_a_years_pause_an_asset_starts_anew():
    paused = X.drop(X.loc[["a"]].index[200:470])
    twins = pd.concat(
        {"a": SERIES["a"][:200], "a2": SERIES["a"][470:], "b": SERIES["b"], "c": SERIES["c"]}
    )
    model = make_pipeline(MidasFeatures(K=0), MultiDayRegressor(HarRegressor(), 5))
    found, expected = (model.fit(rows, rows["rv"]).predict(rows) for rows in (paused, twins))
    assert_allclose(found, expected)


def test_services_keep_the_index_and_each_assets_units():
    model, whole = fitted("garch")
    assert_allclose(components(model, TEST)["variance"], whole[TEST.index])
    assert components(model).index.equals(TRAIN.index)
    ahead = forecast(model, horizon=3)
    assert ahead.index.get_level_values("asset").tolist() == list("aaabbbccc")
    assert_allclose(ahead["b"].iloc[-1], model.predict(TEST.loc[["b"]], horizon=3)[0])
    paths = simulate(model, TRAIN.loc[["b"]], horizon=3, n_paths=100_000, random_state=0)
    assert_allclose(paths.variance.mean(axis=0), ahead["b"], rtol=0.01)
    assert_allclose(paths.returns.var(axis=0), ahead["b"], rtol=0.03)
    var = fitted("garch_var")
    assert (expected_shortfall(var[0], TEST) < var[1][TEST.index]).all()


@pytest.mark.parametrize(
    ("last", "target"),
    [
        (GarchMidasRegressor(), "rv"),
        (HarRegressor(log=True), "rv"),
        (Ridge(), "rv"),
        (VolatilityQuantile(quantile=[0.025, 0.05]), "return"),
        (VolatilityQuantile(HarRegressor(realized="rv", log=True)), "return"),
    ],
)
def test_totals_stay_within_each_asset(last, target):
    model = make_pipeline(MidasFeatures(K=0), MultiDayRegressor(last, 5, n_paths=500))
    result = walk_forward_predict(model, X, X[target], cv=CV)
    assert result.index.equals(TEST.index)
    check_causal(model.fit(TRAIN, TRAIN[target]), X, X[target])
    totals = TEST[target].groupby("asset").transform(lambda y: y.rolling(5).sum().shift(-4))
    outcomes, forecasts = model[-1].match_outcomes(model[0].transform(TEST), TEST[target])
    assert_allclose(outcomes, totals)
    assert np.isfinite(model.predict(X)).all()
    if target == "rv":
        assert np.nanmean(outcomes / forecasts) == pytest.approx(1, abs=0.2)
        assert qlike_scorer(model, TEST, TEST["rv"]) == model.score(TEST, TEST["rv"])


@pytest.mark.parametrize("last", [GarchMidasRegressor(), HistGradientBoostingRegressor(max_iter=5)])
def test_a_horizon_counts_each_assets_own_rows(last):
    model, cv = make_pipeline(MidasFeatures(K=0), last), ExpandingWindowSplit(1, start=CUT)
    result = walk_forward_predict(
        model, X.sort_index(level=1), X["rv"].sort_index(level=1), cv=cv, horizon=3
    )
    assert result.index.equals(TEST.groupby("asset").tail(-2).sort_index(level=1).index)
    if isinstance(last, GarchMidasRegressor):
        expected = model.fit(TRAIN, TRAIN["rv"]).predict(TEST.loc[["b"]], horizon=3)
    else:
        later = TRAIN["rv"].groupby("asset").shift(-2).dropna()
        expected = model.fit(TRAIN.loc[later.index], later).predict(X.loc[["b"]])[
            -len(TEST.loc["b"]) :
        ]
    assert_allclose(result["b"], expected[:-2])


def test_a_search_and_the_probe_work_on_a_panel():
    search = GridSearchCV(garch(), {"garchmidasregressor__asymmetric": [False, True]}, cv=CV)
    assert len(forecast(search.fit(X, X["return"]))) == 3
    with pytest.warns(LookAheadWarning, match="looks ahead"):
        walk_forward_predict(Ridge(), X, X["rv"], cv=CV)


def test_a_warning_that_assets_share_is_given_once_with_their_names():
    halted = TEST.mask(
        np.isin(TEST.groupby("asset").cumcount(), range(50, 80))[:, None] & [True, False], 0.0
    )
    with pytest.warns(UserWarning, match="Asset 'a': Column 'return' is zero.*'b', 'c'") as caught:
        garch().fit(TRAIN, TRAIN["return"]).predict(halted)
    assert len(caught) == 1


def test_what_is_read_from_an_index_does_not_outlive_it():
    index = pd.MultiIndex.from_product([["a", "b"], SERIES["a"].index])
    assert rows_of(index).segments is rows_of(index).segments
    days = weakref.ref(rows_of(index).ordinals)
    del index
    gc.collect()
    assert days() is None


def spoiled():
    rows = X.copy()
    rows.loc[("b", "2001-01-02"), "rv"] = np.nan
    return rows


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit("garch", X.reset_index()), "to_panel"),
        (lambda: fit("garch", X.reset_index("asset")), "to_panel"),
        (
            lambda: fit("garch", X.iloc[np.r_[:1000, 999:1500]]),
            "'b'.*more than one row for 2000-05",
        ),
        (lambda: fit("garch", spoiled()), "'b'.*'rv'.*NaN at 2001-01-02"),
        (lambda: garch().fit(X[["return"]], spoiled()["rv"]), "NaN at 2001-01-02 of 'b'"),
        (lambda: garch().fit(X, X["return"].sort_index(level=1)), "different assets or dates"),
        (lambda: fitted("garch")[0].predict(SERIES["a"]), "fitted on a panel"),
        (lambda: fit("garch", SERIES["a"]).predict(X), "fitted on one series"),
        (lambda: simulate(fitted("garch")[0]), "one asset's rows"),
        (lambda: fit("garch", midas=[pd.concat({"a": MACRO})]), "Asset 'b'.*no rows for it"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("name", sorted(set(CASES) - set(POOLED)))
def test_the_other_models_name_per_asset(name):
    with pytest.raises(CapabilityError, match="estimate_pooled.*PerAsset"):
        fit(name)


def test_what_assets_share_in_one_call_does_not_outlive_it_or_a_fit():
    class Counts:
        calls = 0

        @once_per_call
        def count(self):
            self.calls += 1
            return self.calls

    counter, model = Counts(), garch()
    with one_call():
        assert counter.count() == counter.count() == 1
        for rows in (TRAIN, X):
            samples = model.fit(rows, rows["return"])[-1].training_samples()
            assert sum(len(y) for _, y in samples) == len(rows)
    assert counter.count() == 2


def test_a_split_by_position_is_noticed_in_a_score():
    cut = len(SERIES["a"]) + 400  # all of a, and the start of b
    model = garch().fit(X[:cut], X["return"][:cut])
    with pytest.warns(LookAheadWarning, match="of 'b'.*through other assets"):
        model.score(X[cut : cut + 200], X["return"][cut : cut + 200])


def test_a_wide_table_is_told_how_to_become_a_panel():
    returns = estimators.simulate(400)[0]["return"]
    wide = pd.DataFrame({"a": returns, "b": 2 * returns[50:]})
    model = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor())
    with pytest.raises(ValueError, match=r"X = to_panel\(y\)"):
        model.fit(wide.dropna(), wide.dropna())
    panel = to_panel(wide)
    model.fit(panel, panel["value"])
    assert forecast(model).index.get_level_values(0).tolist() == ["a", "b"]
