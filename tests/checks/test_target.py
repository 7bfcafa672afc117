"""Data that are not what they are taken for: halted, stale, wild, shifted or looking forward."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from skmidas import (
    GarchMidasRegressor,
    HarRegressor,
    MemMidasRegressor,
    MidasFeatures,
    QLarchMidasQuantile,
    VolatilityQuantile,
    forecast,
)
from skmidas._checks.timing import find_forward_looking
from skmidas.datasets import load_sp500
from skmidas.exceptions import (
    DataWarning,
    ExtrapolationWarning,
    LookAheadWarning,
    TargetMismatchError,
)
from tests.estimators import CASES, PLAIN

DATA = load_sp500()
X = DATA.daily[["return", "range_var"]].rename(columns={"range_var": "rv"})["2013":]
R, RV = X["return"], X["rv"]
READ_RV = {
    "har": (HarRegressor(), "rv"),
    "mem": (MemMidasRegressor(), "rv"),
    "exog": (GarchMidasRegressor(exog="rv"), "return"),
    "qlarch": (QLarchMidasQuantile(exog="rv"), "return"),
    "inner": (VolatilityQuantile(HarRegressor(realized="rv")), "return"),
}
FORWARD = {
    "mean": (RV.rolling(22).mean().shift(-21), "looks forward to 21 days"),
    "sum from tomorrow": (RV.rolling(5).sum().shift(-5), "looks forward to 5 days"),
    "centred": (RV.rolling(5, center=True).mean(), "looks forward to 2 days"),
    "deviation": (R.rolling(10).std().shift(-9), "looks forward to 9 days"),
    "tomorrow": (RV.shift(-1), "shifted to 1 day ahead"),
    "earlier": (RV.shift(2), "shifted to 2 days earlier"),
}


def fit(estimator, X, y):
    return make_pipeline(MidasFeatures(K=0), estimator).fit(X, y)


def with_values(column, rows, value):
    changed = X.copy()
    changed.loc[X.index[rows], column] = value
    return changed


@pytest.mark.parametrize("name", PLAIN)
def test_halted_price(name):
    case, halted = CASES[name], with_values("return", slice(-15, None), 0.0)
    model = case.pipeline(None, K=0).fit(X[:-1], X[case.target][:-1])
    with pytest.warns(ExtrapolationWarning, match="'return' is zero for 15 days, from 2018-12-10"):
        forecast(model, halted)
    with pytest.warns(ExtrapolationWarning, match="halted"):
        model.fit(halted[:-1], halted[case.target][:-1])
    with pytest.warns(ExtrapolationWarning, match="halted"):
        forecast(model)
    with pytest.warns(ExtrapolationWarning, match="halted"):
        model.predict(halted[-1:])


@pytest.mark.parametrize("name", READ_RV)
@pytest.mark.parametrize(
    ("rows", "value", "message"),
    [
        (slice(-30, -10), 0.5, "'rv' is constant at 0.5 for 20 days"),
        (slice(-1, None), 1e4, "'rv' is .* largest training value on 2018-12-31"),
        (slice(-40, None), RV[-40:] / 1e4, "'rv' is .* same units"),
    ],
)
def test_new_measure_is_stale_wild_or_in_other_units(name, rows, value, message):
    estimator, target = READ_RV[name]
    model = fit(estimator, X[:-100], X[target][:-100])
    forecast(model, X)
    with pytest.warns(ExtrapolationWarning, match=message):
        forecast(model, with_values("rv", rows, value))


def test_illiquid_returns_dummies_and_unread_columns_pass():
    rows = with_values("rv", slice(-50, None), 1.0).assign(event=1.0 * (X.index.day == 10))
    rows["return"] = R.where(np.random.default_rng(0).random(len(X)) < 0.5, 0.0)
    model = fit(GarchMidasRegressor(exog="event"), rows[:-100], rows["return"][:-100])
    assert np.isfinite(model.predict(rows)).all()


def test_wild_midas_variable_in_qlarch():
    macro = DATA.monthly["dspread"].copy()
    macro["2018-06":"2018-06"] = 1e3
    model = make_pipeline(MidasFeatures(macro, K=3), QLarchMidasQuantile())
    model.fit(R[:"2017"], R[:"2017"]).predict(R[:"2018-06"])
    with pytest.warns(ExtrapolationWarning, match="'dspread' .* on 2018-07-02"):
        model.predict(R)


@pytest.mark.parametrize("name", FORWARD)
def test_target_that_is_not_the_days_own(name):
    y, message = FORWARD[name]
    rows = X.assign(target=y).dropna()
    for estimator in HarRegressor(), GarchMidasRegressor():
        with pytest.warns(LookAheadWarning, match=f"{message}.*MultiDayRegressor"):
            fit(estimator, rows, rows["target"])
    with pytest.raises(TargetMismatchError, match="MultiDayRegressor"):
        fit(HarRegressor(), rows[["return", "rv"]], rows["target"])


@pytest.mark.parametrize("y", [RV.shift(-1), RV.rolling(22).mean().shift(-21), R.shift(-3)])
def test_the_returns_alone_show_a_look_forward(y):
    assert "ahead" in find_forward_looking(y.to_numpy(), {"return": R.to_numpy()})


def test_returns_summed_ahead():
    rows = pd.DataFrame({"total": R.rolling(10).sum().shift(-9), "daily": R}).dropna()
    with pytest.warns(LookAheadWarning, match="looks forward to 9 days"):
        fit(VolatilityQuantile(), rows, rows["total"])
    with pytest.raises(TargetMismatchError, match="MultiDayRegressor"):
        fit(VolatilityQuantile(), rows["daily"], rows["total"])


@pytest.mark.parametrize("y", [RV.rolling(22).mean(), RV.ewm(alpha=0.1).mean(), RV])
def test_trailing_means_and_own_lags_pass(y):
    rows = X.assign(target=y, lagged=y.shift()).dropna()
    assert fit(HarRegressor(), rows, rows["target"])[-1].realized_ in ("target", "rv")


@pytest.mark.parametrize("y", [R**2, RV])
@pytest.mark.parametrize("kind", [GarchMidasRegressor, MemMidasRegressor])
def test_proxy_of_another_column(kind, y):
    rows = pd.DataFrame({"A": R.to_numpy()[::-1], "B": R, "measure": y})
    with pytest.warns(DataWarning, match="returns='B'"):
        fit(kind(), rows, y)
    make_pipeline(MidasFeatures(K=0, returns="B"), kind()).fit(rows, y)
