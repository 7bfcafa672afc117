"""Updating day by day, through pickles, equals one forecast on all the rows since training."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline

import skmidas as sk
from skmidas.recommended import var_model, variance_model
from tests.estimators import CASES, simulate

# So few rows make for poor fits, and new assets have no forecasts, which is beside the point.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SERIES, MACRO = simulate(410)
DAYS = SERIES.index
# The days after training start just before the end of a month.
CUT = 300 + int(np.argmax(np.diff(DAYS.month[300:]) != 0)) - 2


def ragged_panel():
    """Assets that share their days, and others with holidays, that stop, start or are young."""
    rows = {name: simulate(410, seed)[0] for seed, name in enumerate("abcdefg")}
    rows["c"] = rows["c"].drop([*DAYS[70::40], DAYS[CUT + 2]], errors="ignore")[40:] * [3, 9]
    rows["d"] = rows["d"][: CUT - 50]
    rows["e"] = rows["e"][: CUT + 3]
    rows["f"] = rows["f"][CUT + 1 :]
    rows["g"] = rows["g"][CUT - 30 :]
    return pd.concat(rows, names=["asset", "date"]).swaplevel().sort_index()


DATA = {"series": SERIES, "panel": ragged_panel()}
# Single days, a long catch-up in which the new assets get a scale, and single days again.
STOPS = [CUT + n for n in (1, 2, 3, 4, 5, 75, 76, 77)]


def between(X, first, stop):
    dates = X.index.get_level_values(0)
    return X[(dates >= DAYS[first]) & (dates < DAYS[stop])]


def reloaded(model):
    return pickle.loads(pickle.dumps(model))


def reference(model, X, stop, **options):
    """Forecast from the rows since training; for an asset with none, from its training rows."""
    found = sk.forecast(model, between(X, CUT, stop), **options)
    if X.index.nlevels == 1:
        return found
    earlier = sk.forecast(model, **options)
    absent = ~earlier.index.get_level_values(1).isin(found.index.get_level_values(1))
    return pd.concat([found, earlier[absent]]).sort_index(level=[1, 0])


def assert_same(found, expected):
    assert found.index.equals(expected.index)
    assert_allclose(found, expected, rtol=1e-9)


def check_updates(model, X, *more):
    """Update a model and its compact copy side by side. `more` has options for `forecast`."""
    models = [reloaded(model), sk.compact(model)]
    for first, stop in zip([CUT, *STOPS], STOPS, strict=False):
        # Each job also sends the day before again.
        models = [sk.update(reloaded(each), between(X, first - 1, stop)) for each in models]
        if stop in (STOPS[0], STOPS[4], STOPS[-1]):
            expected = reference(model, X, stop)
            for each in models:
                assert_same(sk.forecast(each), expected)
    for options in more:
        assert_same(sk.forecast(models[1], **options), reference(model, X, stop, **options))
    later, since = between(X, stop, stop + 5), between(X, CUT, stop + 5)
    expected = model.predict(since)
    assert_allclose(models[1].predict(later), expected[-len(later) :], rtol=1e-9)
    assert_allclose(models[0].predict(since[-30:]), expected[-30:], rtol=1e-9)
    assert str(sk.summary(models[1])) == str(sk.summary(model))
    return models


def fitted(model, X, target):
    train = between(X, 0, CUT)
    return clone(model).fit(train, train[target])


@pytest.mark.parametrize("name", CASES)
def test_models_on_a_series(name):
    case = CASES[name]
    model = fitted(case.pipeline([MACRO, None]), SERIES, case.target)
    more = [{"method": "expected_shortfall"}] if case.power == 1 else []
    if case.power == 2 and name != "leverage_har":
        more = [{"horizon": 3}]
    check_updates(model, SERIES, *more)


def pipe(*steps, **options):
    return make_pipeline(sk.MidasFeatures([MACRO, None], **{"K": 2} | options), *steps)


GARCH, HAR = sk.GarchMidasRegressor(), sk.HarRegressor(realized="rv")
QUICK = sk.RiskMetricsRegressor()
COMPOSED = {
    "garch": (pipe(sk.GarchMidasRegressor(exog="rv", mean="constant")), "return"),
    "mf2": (pipe(sk.MF2GarchRegressor(window=21)), "return"),
    "har": (pipe(HAR), "rv"),
    "historical": (pipe(sk.HistoricalQuantile([0.05, 0.1], window=30)), "return"),
    "garch_var": (pipe(sk.VolatilityQuantile(quantile=[0.05, 0.95])), "return"),
    "variance_model": (variance_model(5), "rv"),
    "var_model": (var_model([0.05, 0.1], 2), "return"),
    "tracked_var": (var_model(0.1), "return"),
    "simulated_var": (
        pipe(sk.MultiDayRegressor(sk.VolatilityQuantile(QUICK), 3, n_paths=200)),
        "return",
    ),
    "iterated_har": (
        pipe(sk.MultiDayRegressor(sk.LeverageHarRegressor(), 2, strategy="iterated")),
        "rv",
    ),
    "per_asset": (pipe(sk.PerAsset(QUICK)), "return"),
    "per_asset_pipeline": (sk.PerAsset(pipe(QUICK)), "return"),
    "pipeline_inside": (sk.MultiDayRegressor(pipe(QUICK), 3), "return"),
    "per_asset_volatility": (pipe(sk.VolatilityQuantile(sk.PerAsset(QUICK))), "return"),
    "scaled_target": (pipe(sk.ScaledTargetRegressor(Ridge(), QUICK), windows=[5]), "rv"),
    "forecast_feature": (
        pipe(sk.ForecastFeature(QUICK, name="ewma"), clone(HAR).set_params(exog="ewma")),
        "rv",
    ),
    "interval": (pipe(sk.ForecastInterval(sk.MultiDayRegressor(HAR, 2), 0.5)), "rv"),
    "interval_outside": (sk.ForecastInterval(pipe(HAR), 0.5), "rv"),
    "average": (pipe(VotingRegressor([("a", HAR), ("b", QUICK)], weights=[1, 3])), "rv"),
    "other_library": (
        pipe(sk.MultiDayRegressor(LinearRegression(), 2), weights=2.0, lags=2, market=True),
        "rv",
    ),
    "bare_booster": (pipe(HistGradientBoostingRegressor(max_iter=3), market=True), "rv"),
}


@pytest.mark.parametrize("name", COMPOSED)
def test_wrappers_on_a_ragged_panel(name):
    model, target = COMPOSED[name]
    check_updates(fitted(model, DATA["panel"], target), DATA["panel"])


@pytest.mark.parametrize("name", ["variance_model", "var_model", "interval", "scaled_target"])
def test_wrappers_on_a_series(name):
    model, target = COMPOSED[name]
    check_updates(fitted(model, SERIES, target), SERIES)
