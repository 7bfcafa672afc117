"""The one rule, for every estimator: the output for day t depends only on the days before."""

import copy
import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import skmidas
from skmidas import ExpandingWindowSplit, MidasFeatures, forecast, summary
from skmidas.base import BaseForecaster
from skmidas.metrics import qlike_scorer
from tests.estimators import CASES, PLAIN, simulate

# Fitted on so few months, tau soon leaves its training range, and rightly says so.
pytestmark = [
    pytest.mark.filterwarnings("ignore:The MIDAS variable .* takes the long-run"),
    pytest.mark.filterwarnings("ignore:The quantile is on the wrong side"),
]
X, MACRO = simulate()
TRAIN = 500
every_case = pytest.mark.parametrize("name", CASES)
every_class = pytest.mark.parametrize("name", PLAIN)


def fit(name, X=X, macro=MACRO):
    case = CASES[name]
    return case.pipeline([macro, None]).fit(X.iloc[:TRAIN], X[case.target].iloc[:TRAIN])


@cache
def fitted(name):
    model = fit(name)
    return model, model.predict(X)


def test_every_estimator_has_a_case():
    public = (getattr(skmidas, name) for name in skmidas.__all__)
    estimators = {c for c in public if isinstance(c, type) and issubclass(c, BaseForecaster)}
    # It models no variance or quantile of returns, and tests/regression runs its contract.
    estimators.remove(skmidas.MidasRegressor)
    assert estimators == {type(case.estimator) for case in CASES.values()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*PLAIN, "features"])
def test_scikit_learn_checks(name):
    required = {"realized": "rv"} if name == "realized_garch" else {}
    estimator = MidasFeatures() if name == "features" else type(CASES[name].estimator)(**required)
    # Each of these moves, drops or repeats rows, which makes another series of them.
    allowed = {
        "check_methods_sample_order_invariance",
        "check_methods_subset_invariance",
        "check_sample_weight_equivalence_on_dense_data",
    }
    if "n_estimators" in estimator.get_params():
        estimator.set_params(n_estimators=3)
    results = check_estimator(estimator, on_fail=None, on_skip=None)
    failed = {
        result["check_name"]: result["exception"]
        for result in results
        if result["status"] == "failed"
        and result["check_name"] not in allowed
        # The checks fit arrays, in which no column can be named as the measure.
        and not (
            required and "realized" in f"{result['exception']}{result['exception'].__context__}"
        )
        and not (name == "forest" and "sample_weight" in result["check_name"])
        # quantile-forest cannot be memory-mapped.
        and not (name == "forest" and "read-only" in str(result["exception"]))
    }
    assert len(results) > 30
    assert not failed


@every_case
@given(day=st.integers(1, len(X) - 1), factor=st.floats(1.5, 3))
@pytest.mark.filterwarnings("ignore::skmidas.exceptions.ExtrapolationWarning")
def test_no_look_ahead(name, day, factor):
    model, whole = fitted(name)
    changed, macro = X.copy(), MACRO.copy()
    changed.iloc[day:] *= [-factor, factor]
    macro[X.index[day].strftime("%Y-%m") :] += factor
    model = copy.deepcopy(model).set_params(midasfeatures__midas=[macro, None])
    forecasts = model.predict(changed)
    assert_allclose(forecasts[: day + 1], whole[: day + 1], rtol=1e-12)
    assert day > len(X) - 30 or not np.allclose(forecasts, whole)


@every_case
@given(a=st.integers(0, TRAIN), length=st.integers(1, len(X)))
def test_slices_equal_the_whole(name, a, length):
    model, whole = fitted(name)
    assert_allclose(model.predict(X.iloc[a : a + length]), whole[a : a + length], rtol=1e-12)


@every_case
@settings(max_examples=4)
@given(unit=st.sampled_from([0.01, 100]), macro_unit=st.sampled_from([1e-6, 1e6]))
def test_units_change_nothing_else(name, unit, macro_unit):
    scaled = X * [unit, unit**2]
    forecasts = fit(name, scaled, MACRO * macro_unit).predict(scaled)
    assert_allclose(forecasts / unit ** CASES[name].power, fitted(name)[1], rtol=1e-6)


@every_case
def test_tomorrow(name):
    model, whole = fitted(name)
    for day in (TRAIN, 600):
        rows = X.iloc[: day + 1].copy()
        rows.iloc[-1] = np.nan
        assert_allclose(model.predict(rows), whole[: day + 1], rtol=1e-12)
        assert_allclose(model.predict(rows.iloc[TRAIN:])[-1], whole[day], rtol=1e-12)
        tomorrow = forecast(model, None if day == TRAIN else X.iloc[TRAIN:day])
        assert tomorrow.index.tolist() == [X.index[day]]
        assert_allclose(tomorrow, whole[day], rtol=1e-12)


@every_case
def test_a_last_row_of_nan_stays_out_of_the_fit(name):
    rows = X.iloc[: TRAIN + 1].copy()
    rows.iloc[-1] = np.nan
    model = CASES[name].pipeline([MACRO, None]).fit(rows, rows[CASES[name].target])
    assert model[-1].n_obs_ == fitted(name)[0][-1].n_obs_
    assert_allclose(forecast(model), fitted(name)[1][TRAIN], rtol=1e-9)


@every_case
def test_warm_up_gets_the_level_and_stays_out_of_the_score(name):
    model, whole = fitted(name)
    start, y = TRAIN - model[-1].n_obs_, X[CASES[name].target]
    used = y.iloc[start:TRAIN]
    if CASES[name].power == 1:
        level = used.quantile(model[-1].quantile)
    else:
        level = (used**2 if CASES[name].target == "return" else used).mean()
    assert_allclose(whole[:start], level)
    assert model.score(X, y) == pytest.approx(model.score(X.iloc[start:], y.iloc[start:]))


@every_class
def test_undated_rows(name):
    case = CASES[name]
    frame = X.reset_index(drop=True)
    y = frame[case.target].to_numpy()
    expected = case.pipeline().fit(frame[:TRAIN], y[:TRAIN]).predict(frame)
    array = frame.to_numpy()
    model = case.for_arrays().pipeline().fit(array[:TRAIN], y[:TRAIN])
    assert_allclose(model.predict(array), expected)
    assert_allclose(model.predict(array[TRAIN:]), expected[TRAIN:])
    assert_allclose(forecast(model), expected[TRAIN])
    assert_allclose(forecast(model, array[TRAIN:600]), expected[600])


@every_class
@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("kind", ["gap", "ExpandingWindowSplit", "reset_index"])
def test_odd_rows_give_one_warning(name, alone, kind):
    rows = X.reset_index(drop=True) if kind == "reset_index" else X
    model, y = CASES[name].pipeline(), rows[CASES[name].target]
    if alone:
        rows, model = model[0].fit_transform(rows), model[-1]
    train, new = {
        "gap": (slice(TRAIN), rows.iloc[TRAIN + 20 :]),
        "ExpandingWindowSplit": (slice(200, None), rows.iloc[:200]),
        "reset_index": (slice(TRAIN), rows.iloc[TRAIN:].reset_index(drop=True)),
    }[kind]
    model.fit(rows.iloc[train], y.iloc[train])
    with pytest.warns(UserWarning, match=kind) as caught:
        assert np.isfinite(model.predict(new)).all()
    assert sum("long-run component" not in str(w.message) for w in caught) == 1


@every_case
def test_only_fit_changes_state_and_pickles_hold_plain_data(name):
    model, whole = fitted(name)
    before = pickle.dumps(model)
    model.predict(X.iloc[TRAIN:]), forecast(model), str(summary(model))
    assert_array_equal(pickle.loads(before).predict(X), whole)
    assert_array_equal(model.predict(X), whole)

    def check_plain(value):
        if isinstance(value, dict):
            value = list(value.values())
        if isinstance(value, list | tuple):
            for item in value:
                check_plain(item)
        elif type(value).__module__.startswith("skmidas"):
            assert isinstance(value, BaseEstimator)
            check_plain(vars(value))

    check_plain(model.steps)


@every_case
def test_a_refit_is_the_same_fit_and_later_edits_of_the_data_do_not_reach_it(name):
    rows = X.copy()
    model = fit(name, rows)
    assert rows.equals(X)
    rows.iloc[:] = 1.0
    assert_array_equal(model.predict(X.iloc[TRAIN:]), fitted(name)[1][TRAIN:])


@every_class
def test_a_failed_fit_leaves_the_estimator_as_it_was(name):
    model, whole = fitted(name)
    features, y = model[0].transform(X), X[CASES[name].target]
    for estimator in (fresh := clone(model[-1]), used := copy.deepcopy(model[-1])):
        with pytest.raises(ValueError):
            estimator.fit(features, y * np.r_[np.full(len(y) - 1, np.nan), 1] * 0)
    with pytest.raises(NotFittedError):
        fresh.predict(features)
    assert_array_equal(used.predict(features), whole)


@every_class
@pytest.mark.parametrize("container", ["pandas", "polars"])
def test_set_output(name, container):
    case = CASES[name]
    model = case.pipeline([MACRO, None])
    train = X.iloc[:TRAIN], X[case.target].iloc[:TRAIN]
    expected = clone(model).fit(*train).predict(X.iloc[TRAIN:])
    model.set_output(transform=container).fit(*train)
    assert_allclose(model.predict(X.iloc[TRAIN:]), expected)
    assert_allclose(forecast(model), expected[0])


@every_class
def test_grid_search(name):
    case, cv = CASES[name], ExpandingWindowSplit(2, test_size=100)
    y = X[case.target]
    search = GridSearchCV(case.pipeline(MACRO), {"midasfeatures__K": [2, 4]}, cv=cv).fit(X, y)
    by_hand = [
        case.pipeline(MACRO, 4).fit(X[:a], y[:a]).score(X[a : a + 100], y[a : a + 100])
        for a in (500, 600)
    ]
    assert search.cv_results_["mean_test_score"][1] == pytest.approx(np.mean(by_hand))
    assert forecast(search).equals(forecast(search.best_estimator_))


def test_one_search_on_two_cores_holds_garch_and_a_random_forest():
    forest = make_pipeline(SimpleImputer(), RandomForestRegressor(10, min_samples_leaf=30))
    grid = {
        "model": [
            CASES["garch"].estimator,
            forest.set_params(randomforestregressor__random_state=0),
        ]
    }
    model = Pipeline([("features", MidasFeatures(MACRO)), ("model", None)])
    searches = [
        GridSearchCV(model, grid, cv=ExpandingWindowSplit(2), scoring=qlike_scorer, n_jobs=n_jobs)
        for n_jobs in (1, 2)
    ]
    one, two = (s.fit(X, X["return"] ** 2).cv_results_["mean_test_score"] for s in searches)
    assert np.isfinite(one).all()
    assert_array_equal(one, two)


@every_class
def test_the_default_cv_works_and_warns(name):
    case = CASES[name]
    search = GridSearchCV(case.pipeline(MACRO), {"midasfeatures__K": [2]}, error_score="raise")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search.fit(X, X[case.target])
    assert any("ExpandingWindowSplit" in str(warning.message) for warning in caught)
    assert np.isfinite(search.best_score_)


@every_class
def test_summary_fits_80_columns_and_keeps_names_as_text(name):
    label = "<b>długa nazwa</b> & " * 5
    rows = X.rename(columns={"return": "<i>r [%]_lag1"})
    y = rows.iloc[:, list(X).index(CASES[name].target)]
    result = summary(CASES[name].pipeline(MACRO.rename(label)).fit(rows, y))
    assert isinstance(result.table, pd.DataFrame)
    assert max(map(len, str(result).splitlines())) <= 80
    assert "<b>" not in result._repr_html_()
    assert "<i>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("garch", {"dist": "t", "K": 1, "weights": "almon", "exog": "rv"}),
        ("har", {"lags": (1, 2), "log": True}),
        ("riskmetrics", {"decay": 0.5}),
        ("q_larch", {"q": 1, "weights": "almon"}),
        ("caviar_ig", {"specification": "as", "quantile": 0.05}),
    ],
)
def test_new_arguments_wait_for_the_next_fit(name, change):
    model, whole = copy.deepcopy(fitted(name))
    model[-1].set_params(**change)
    assert_array_equal(model.predict(X), whole)
