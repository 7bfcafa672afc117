"""Every model in every wrapper, on a series and on a ragged panel, through every service.

Each cell equals what the bare model gives, or what is worked out from that by hand. A cell may be
refused only where the bare model refuses it too, or where a table here says so.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skmidas as sk
from skmidas.exceptions import CapabilityError
from skmidas.metrics import pinball_scorer, qlike_scorer
from tests.estimators import PLAIN, Case, simulate

# So few rows make for poor fits, which is beside the point here.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MODELS = PLAIN | {"midas_regression": Case(sk.MidasRegressor(), "rv")}
DAYS = 3
SERIES, MACRO = simulate(360)
CUT = SERIES.index[330]
# One asset starts late, has holidays of its own, and is in other units. The rows go by date.
OTHER = simulate(360, seed=1)[0].drop(SERIES.index[70::40])[40:] * [3, 9]
PANEL = pd.concat({"a": SERIES, "b": OTHER}, names=["asset", "date"]).swaplevel().sort_index()
DATA = {"series": SERIES, "panel": PANEL}
REFUSED = "refused"


def is_later(X):
    return X.index.get_level_values(0) >= CUT


def by_asset(values, function):
    return (
        values.groupby("asset").transform(function)
        if values.index.nlevels > 1
        else function(values)
    )


def pipe(*steps):
    return make_pipeline(sk.MidasFeatures(MACRO, K=2), *steps)


def estimator(name):
    model = clone(MODELS[name].estimator)
    return model.set_params(realized="rv") if "realized" in model.get_params() else model


def attempt(call, *arguments):
    """Return the result, or REFUSED for an error that says what the model cannot do."""
    try:
        return call(*arguments)
    except CapabilityError:
        return REFUSED


def fit(model, name, X):
    train = X[~is_later(X)]
    return attempt(model.fit, train, train[MODELS[name].target])


@cache
def bare(name, data):
    return fit(pipe(estimator(name)), name, DATA[data])


def scorer(name):
    return pinball_scorer(0.05) if MODELS[name].power == 1 else qlike_scorer


def walk(model, X, y):
    return sk.walk_forward_predict(model, X, y, cv=sk.ExpandingWindowSplit(1, start=CUT))


def paths(model, X, y):
    one = X if X.index.nlevels == 1 else X[X.index.get_level_values("asset") == "a"]
    return sk.simulate(model, one, horizon=2, n_paths=4, random_state=0).returns


SERVICES = {
    "predict": lambda model, X, y: pd.Series(model.predict(X[is_later(X)]), y.index[is_later(X)]),
    "forecast": lambda model, X, y: sk.forecast(model, X),
    "horizon": lambda model, X, y: sk.forecast(model, X, horizon=DAYS),
    "shortfall": lambda model, X, y: sk.expected_shortfall(model, X),
    "components": lambda model, X, y: sk.components(model, X),
    "residuals": lambda model, X, y: sk.residuals(model),
    "simulate": paths,
    "walk": walk,
}


@cache
def bare_result(name, data, service):
    X = DATA[data]
    return attempt(SERVICES[service], bare(name, data), X, X[MODELS[name].target])


def assert_same(found, expected, service):
    if expected is REFUSED or found is REFUSED:
        assert found is expected, service
        return
    if hasattr(expected, "index"):
        assert found.index.tolist() == expected.index.tolist(), service
    assert_allclose(found, expected, rtol=1e-7, err_msg=service)


def check_services(model, name, data, expected):
    """Compare each service with its expected result, and see that the summary prints."""
    X = DATA[data]
    for service, call in SERVICES.items():
        if service in expected:
            found = attempt(call, model, X, X[MODELS[name].target])
            assert_same(found, expected[service], service)
    assert " rows" in str(sk.summary(model))


every_model = pytest.mark.parametrize("name", MODELS)
both_layouts = pytest.mark.parametrize("data", DATA)

# Each builds a model that should forecast as the bare one does, and lists what it cannot do.
TRANSPARENT = {
    "search": (
        lambda last, fitted: pipe(
            GridSearchCV(last, {}, cv=sk.ExpandingWindowSplit(1, test_size=20))
        ),
        [],
    ),
    "frozen": (lambda last, fitted: pipe(make_pipeline(FrozenEstimator(fitted[-1]))), []),
    "average": (
        lambda last, fitted: pipe(VotingRegressor([("a", last), ("b", last)], weights=[1, 3])),
        ["components", "simulate"],
    ),
    "one day": (lambda last, fitted: pipe(sk.MultiDayRegressor(last, days=1)), ["horizon"]),
}


@every_model
@both_layouts
@pytest.mark.parametrize("wrapper", TRANSPARENT)
def test_a_wrapper_that_changes_nothing(name, data, wrapper):
    if bare(name, data) is REFUSED:
        assert fit(pipe(sk.MultiDayRegressor(estimator(name), 1)), name, DATA[data]) is REFUSED
        return
    build, cannot = TRANSPARENT[wrapper]
    X, y = DATA[data], DATA[data][MODELS[name].target]
    model = fit(build(estimator(name), bare(name, data)), name, X)
    expected = {service: bare_result(name, data, service) for service in SERVICES}
    if wrapper == "average" and (data == "panel" or MODELS[name].power == 1):
        cannot = [*cannot, "residuals"]
    check_services(model, name, data, expected | dict.fromkeys(cannot, REFUSED))
    if name != "midas_regression":  # whose forecasts need not be positive
        later = X[is_later(X)], y[is_later(X)]
        assert scorer(name)(model, *later) == pytest.approx(bare(name, data).score(*later))


@every_model
def test_per_asset_is_a_loop_over_the_assets(name):
    target, expected = MODELS[name].target, {}
    assets = {"a": SERIES, "b": OTHER}
    alone = {"a": bare(name, "series"), "b": fit(pipe(estimator(name)), name, OTHER)}
    for service, call in SERVICES.items():
        parts = {a: attempt(call, alone[a], X, X[target]) for a, X in assets.items()}
        if parts["a"] is REFUSED or service == "simulate":
            expected[service] = parts["a"]
        else:
            joined = pd.concat(parts).swaplevel()
            # Forecasts go asset by asset, and the rest in the order of X.
            expected[service] = (
                joined if service in ("forecast", "horizon") else joined.sort_index()
            )
    check_services(fit(pipe(sk.PerAsset(estimator(name))), name, PANEL), name, "panel", expected)


def check_forecasts(model, name, data, by_hand, others, y=None):
    """Check every service against forecasts for all rows, and against some other results."""
    X = DATA[data]
    y = X[MODELS[name].target] if y is None else y
    by_hand, later = pd.Series(np.asarray(by_hand), X.index), is_later(X)
    expected = dict.fromkeys(SERVICES, REFUSED) | {
        "predict": by_hand[later],
        "walk": by_hand[later],
    }
    del expected["forecast"]
    for service, result in (expected | others).items():
        assert_same(attempt(SERVICES[service], model, X, y), result, service)
    is_last = X.index.get_level_values(0) == SERIES.index[-1]
    assert_allclose(sk.forecast(model, X[~is_last]), by_hand[is_last], rtol=1e-7)
    assert " rows" in str(sk.summary(model))


def totals(values):
    return by_asset(values, lambda own: own.rolling(DAYS).sum().shift(1 - DAYS))


def qlike(outcomes, forecasts):
    return (np.log(forecasts) + outcomes / forecasts).mean()


VARIANCES = [name for name, case in PLAIN.items() if case.power == 2]


@pytest.mark.parametrize("name", VARIANCES)
@both_layouts
def test_iterated_totals_are_sums_of_the_daily_forecasts(name, data):
    X, daily = DATA[data], bare(name, data)
    model = fit(pipe(sk.MultiDayRegressor(estimator(name), DAYS, strategy="iterated")), name, X)
    if daily is REFUSED:
        assert model is REFUSED
        return
    by_hand = sum(daily.predict(X, horizon=h) for h in range(1, DAYS + 1))
    others = {service: bare_result(name, data, service) for service in ("residuals", "simulate")}
    if (parts := bare_result(name, data, "components")) is not REFUSED:
        variance, long_run = by_hand + 0 * parts["variance"], DAYS * parts["long_run"]
        others["components"] = pd.concat([variance, long_run, variance / long_run], axis=1)
    check_forecasts(model, name, data, by_hand, others)
    y, later = X[MODELS[name].target], is_later(X)
    outcomes = totals(y**2 if MODELS[name].target == "return" else y)[later]
    assert model.score(X[later], y[later]) == pytest.approx(-qlike(outcomes, by_hand[later]))


@every_model
@both_layouts
def test_direct_totals_are_the_models_own_fit_to_totals(name, data):
    X, y, later = DATA[data], DATA[data][MODELS[name].target], is_later(DATA[data])
    model = fit(pipe(sk.MultiDayRegressor(estimator(name), DAYS, strategy="direct")), name, X)
    features = pipe().fit(X[~later]).transform(X)
    alone = attempt(estimator(name).fit_totals, features[~later], y[~later], DAYS)
    if alone is REFUSED:
        assert model is REFUSED
        return
    others = {}
    if MODELS[name].power == 1:
        others["shortfall"] = alone.run_method("filter_shortfall", features)
        for service in "residuals", "simulate":  # those of the daily volatility, if there is one
            others[service] = attempt(
                SERVICES[service], pipe(alone).set_params(midasfeatures=model[0]), X, y
            )
        ended = later & totals(y).notna()
        loss = mean_pinball_loss(totals(y)[ended], alone.predict(features)[ended], alpha=0.05)
        assert model.score(X[later], y[later]) == pytest.approx(-loss)
    check_forecasts(model, name, data, alone.predict(features), others)


@pytest.mark.parametrize("name", VARIANCES)
@both_layouts
def test_a_hybrid_with_a_constant_is_a_multiple_of_the_volatility(name, data):
    X, daily = DATA[data], bare(name, data)
    hybrid = sk.ScaledTargetRegressor(
        DummyRegressor(strategy="constant", constant=2), estimator(name)
    )
    model = fit(pipe(hybrid), name, X)
    if daily is REFUSED:
        assert model is REFUSED
        return
    variance = daily.predict(X)
    by_hand = 2 * (np.sqrt(variance) if MODELS[name].target == "return" else variance)
    check_forecasts(model, name, data, by_hand, {})


@pytest.mark.parametrize("name", [name for name in VARIANCES if MODELS[name].target == "return"])
@both_layouts
def test_value_at_risk_is_the_volatility_times_a_quantile_of_its_residuals(name, data):
    X, daily = DATA[data], bare(name, data)
    model = fit(pipe(sk.VolatilityQuantile(estimator(name), method="empirical")), name, X)
    if daily is REFUSED:
        assert model is REFUSED
        return
    residuals, sigma = bare_result(name, data, "residuals"), np.sqrt(daily.predict(X))
    edge, later = residuals.quantile(0.05), is_later(X)
    assert_allclose(model.predict(X)[later], edge * sigma[later], rtol=1e-5)
    beyond = residuals[residuals < edge].mean()
    assert_allclose(sk.expected_shortfall(model, X)[later], beyond * sigma[later], rtol=1e-5)
    assert_allclose(sk.residuals(model), residuals, rtol=1e-5)


@every_model
@both_layouts
def test_a_forecast_feature_is_the_models_forecast(name, data):
    X, daily = DATA[data], bare(name, data)
    step = fit(pipe(sk.ForecastFeature(estimator(name), name="own")), name, X)
    if daily is REFUSED:
        assert step is REFUSED
    else:
        assert_allclose(step.transform(X)["own"], daily.predict(X))
