import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import GammaRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    ForecastInterval,
    MultiDayRegressor,
    OhlcvFeatures,
    PerAsset,
    ScaledTargetRegressor,
    expected_shortfall,
    forecast,
    log_returns,
    summary,
    walk_forward_predict,
)
from skmidas.exceptions import DataWarning, ForecastWarning, SmallSampleWarning
from skmidas.recommended import var_model, variance_model
from skmidas.testing import check_causal
from tests.bars import dates_of, make_bars, make_implied, make_ragged

FULL, EVENTS = make_bars(n_days=900)
X = make_ragged(FULL)
Y = log_returns(X)
DATES = FULL.index.unique("date")
PAST = dates_of(X) < DATES[700]
MODELS = {
    "day": variance_model(ohlcv=True),
    "week": variance_model(5, ohlcv=True, implied=make_implied(X), events=EVENTS),
    "VaR": var_model([0.01, 0.05], ohlcv=True, events=EVENTS),
    "ten-day VaR": var_model(0.05, 10, ohlcv=True),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return clone(MODELS[request.param]).fit(X[PAST], Y[PAST])


@pytest.fixture(scope="module")
def expected(model):
    return model.predict(X)


@pytest.mark.parametrize("days", [1, 5])
def test_the_fit_is_a_gamma_regression_with_a_ridge(days):
    model = variance_model(days, ohlcv=True).fit(X, Y)
    features = model[0].transform(X)
    totals = (Y**2).groupby("asset").transform(lambda own: own.rolling(days).sum().shift(1 - days))
    unit = days * np.exp(2 * features["log_base"])
    rows = (totals / unit).notna()
    signals = features[rows].filter(like="_ohlcv")
    signals = ((signals - signals.mean()) / signals.std(ddof=0)).clip(-12, 12)
    alpha = {1: 0.03, 5: 0.05}[days] * np.sqrt(250_000 / rows.sum())
    gamma = GammaRegressor(alpha=alpha, solver="newton-cholesky", tol=1e-10)
    gamma.fit(signals, (totals / unit)[rows].clip(upper=200))
    assert_allclose(model.predict(X)[rows], unit[rows] * gamma.predict(signals), rtol=1e-6)


def test_the_cycle_and_announced_dates_foresee_earnings():
    is_event, ratios = X.index.isin(EVENTS)[~PAST], []
    for events in (None, EVENTS):
        model = variance_model(ohlcv=True, events=events).fit(X[PAST], Y[PAST])
        variance = model.predict(X[~PAST])
        ratios.append(variance[is_event].mean() / variance[~is_event].mean())
    # The simulated variance is 29 times as large on those days.
    assert ratios[0] > 5
    assert 15 < ratios[1] < 45


def test_rows_that_events_do_not_cover_use_the_cycle():
    some = EVENTS[EVENTS.get_level_values(0) != "S5"]
    plain, informed = (variance_model(ohlcv=True, events=each).fit(X, Y) for each in (None, some))
    uncovered = X.index.get_level_values("asset") == "S5"
    assert_allclose(informed.predict(X)[uncovered], plain.predict(X)[uncovered], rtol=1e-12)


def test_too_few_events_are_not_used():
    with pytest.warns(SmallSampleWarning, match="too few"):
        model = variance_model(ohlcv=True, events=EVENTS[3:5]).fit(X, Y)
    assert_allclose(model.predict(X), variance_model(ohlcv=True).fit(X, Y).predict(X), rtol=1e-12)


@given(position=st.integers(700, 898))
@settings(max_examples=4)
def test_no_forecast_depends_on_its_own_day_or_on_later_rows(model, expected, position):
    rows = dates_of(X) <= DATES[position]
    cut = X[rows].copy()
    cut.loc[dates_of(cut) == DATES[position], ["High", "Close", "Adj Close", "Volume"]] *= 1.03
    assert_array_equal(model.predict(cut), expected[rows])


@given(price=st.floats(1e-4, 1e4), volume=st.floats(1e-6, 1e3))
@settings(max_examples=2)
def test_units_of_price_and_volume_do_not_matter(model, expected, price, volume):
    scaled = X.copy()
    scaled.loc[["S0"]] *= [price] * 5 + [volume]
    refitted = clone(model).fit(scaled[PAST], log_returns(scaled)[PAST])
    assert_allclose(refitted.predict(scaled), expected, rtol=1e-6)


def test_forecast_is_the_next_row(model, expected):
    tomorrow = forecast(model, X[dates_of(X) < DATES[750]])
    assert_allclose(tomorrow, expected[X.index.get_indexer(tomorrow.index)], rtol=1e-10)


def test_the_librarys_look_ahead_check():
    check_causal(clone(MODELS["VaR"]).fit(X[PAST], Y[PAST]), X[~PAST], Y[~PAST])


def test_pickle_and_summary(model, expected):
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), expected)
    assert "Regression on" in str(summary(model))


def test_a_wrong_close_in_training_is_forgotten():
    dirty = X.copy()
    dirty.loc[("S0", DATES[100]), ["Close", "Adj Close"]] *= 10
    with pytest.warns(DataWarning, match="'S0'"):
        found = variance_model(5, ohlcv=True).fit(dirty, log_returns(dirty)).predict(dirty)
    clean = variance_model(5, ohlcv=True).fit(X, Y).predict(X)
    assert np.median(np.abs(np.log(found / clean))[~PAST]) < 0.05


def test_a_new_asset_is_forecast_from_its_own_bars():
    known = X.index.get_level_values("asset") != "S5"
    model = variance_model(ohlcv=True).fit(X[known], Y[known])
    with pytest.warns(ForecastWarning, match="'S5'"):
        found = pd.Series(model.predict(X), X.index)["S5"]
    usual = pd.Series(variance_model(ohlcv=True).fit(X, Y).predict(X), X.index)["S5"]
    assert np.median(np.abs(np.log(found / usual))[61:]) < 0.1


@pytest.mark.parametrize("name", ["day", "ten-day VaR"])
def test_one_coin_without_volume(name):
    coin = make_bars(1, 600, freq="D")[0].loc["S0", ["Open", "High", "Low", "Close"]]
    alone = clone(MODELS[name]).fit(coin, log_returns(coin))
    panel = pd.concat({"coin": coin})
    pooled = clone(MODELS[name]).fit(panel, log_returns(panel))
    assert forecast(alone).index[0] == coin.index[-1] + pd.Timedelta(days=1)
    assert_allclose(forecast(alone), forecast(pooled), rtol=1e-6)


def test_var_has_its_hit_rate_and_a_shortfall_beyond_it():
    model = var_model(0.05, ohlcv=True).fit(X[PAST], Y[PAST])
    var = model.predict(X[~PAST])
    assert (Y[~PAST] < var).mean() == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / len(var)))
    assert (expected_shortfall(model, X[~PAST]) < var).all()


def test_weights_of_zero_leave_rows_out():
    step = OhlcvFeatures().fit(X)
    features, regressor = step.transform(X), variance_model(ohlcv=True)[-1]
    weighted = clone(regressor).fit(features, Y, sample_weight=3.0 * PAST)
    assert_allclose(weighted.params_, regressor.fit(features[PAST], Y[PAST]).params_, atol=1e-8)


def test_wrappers_searches_and_walk_forward():
    model, cv = variance_model(5, ohlcv=True), ExpandingWindowSplit(2, test_size=100)
    walked = walk_forward_predict(model, X, Y, cv=cv)
    first_fold = (dates_of(X) >= DATES[700]) & (dates_of(X) < DATES[800])
    held = clone(model).fit(X[PAST], Y[PAST]).predict(X[first_fold])
    assert_allclose(walked[X.index[first_fold]], held)

    grid = {"multidayregressor__estimator__penalty": [1.0, 1e6]}
    assert list(GridSearchCV(model, grid, cv=cv).fit(X, Y).best_params_.values()) == [1.0]

    bounds = ForecastInterval(model).fit(X[PAST], Y[PAST]).predict(X[first_fold])
    assert ((bounds[:, 0] < held) & (held < bounds[:, 1])).all()

    inside = make_pipeline(clone(model[0]), ForecastInterval(model[1])).fit(X[PAST], Y[PAST])
    assert_allclose(bounds, inside.predict(X[first_fold]))  # so both track their coverage

    each = forecast(PerAsset(model).fit(X, Y))
    assert each["S0"].item() == pytest.approx(forecast(model.fit(X.loc["S0"], Y["S0"])).item())


@pytest.mark.parametrize("wrap", [lambda forest: forest, ScaledTargetRegressor])
def test_a_forest_takes_the_same_signals(wrap):
    forest = RandomForestRegressor(5, min_samples_leaf=10, max_features=0.3, random_state=0)
    model = make_pipeline(OhlcvFeatures(events=EVENTS), MultiDayRegressor(wrap(forest), 1))
    variance = model.fit(X[PAST], Y[PAST] ** 2).predict(X[~PAST])
    is_event = X.index.isin(EVENTS)[~PAST]
    assert variance[is_event].mean() > 3 * variance[~is_event].mean()
    assert len(forecast(model)) == 6


def test_bad_arguments():
    with pytest.raises(ValueError, match="ohlcv=True"):
        variance_model(events=EVENTS)
    for y in (Y / 100, Y.groupby("asset").shift()):
        with pytest.raises(ValueError, match=r"log_returns\(X\)|predict itself"):
            variance_model(ohlcv=True).fit(X, y)
