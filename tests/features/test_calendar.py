"""Trading calendars. The expected dates are the exchanges' published holidays."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline

from skmidas import (
    ForecastFeature,
    GarchMidasRegressor,
    HarRegressor,
    MidasFeatures,
    MultiDayRegressor,
    PerAsset,
    VolatilityQuantile,
    forecast,
    simulate,
)
from skmidas.datasets import load_sp500
from skmidas.exceptions import ForecastWarning, GapWarning
from skmidas.recommended import var_model, variance_model

X = load_sp500().daily.loc["2010":, ["return", "range_var"]]
CLOSED = ["2018-12-05", "2018-12-25", "2019-01-01"]  # the first was a day of mourning
OFFSET = pd.offsets.CustomBusinessDay(holidays=CLOSED)
SESSIONS = pd.date_range("2018-11-26", "2019-01-10", freq=OFFSET)


@pytest.fixture(params=["code", "sessions", "offset"])
def calendar(request):
    if request.param == "code":
        pytest.importorskip("exchange_calendars")
    return {"code": "XNYS", "sessions": SESSIONS, "offset": OFFSET}[request.param]


def fit(rows, calendar, last=None):
    model = make_pipeline(MidasFeatures(K=0, calendar=calendar), last or GarchMidasRegressor())
    return model.fit(rows, rows["return"])


def days(index):
    return index.get_level_values(-1).strftime("%m-%d").tolist()


def next_days(last_day, calendar, horizon):
    rows = pd.Series(0.1, pd.bdate_range(end=last_day, periods=5))
    return MidasFeatures(K=0, calendar=calendar).fit(rows).extend(horizon=horizon)[0]


def test_forecasts_and_paths_fall_on_sessions(calendar):
    model, expected = pickle.loads(pickle.dumps(fit(X, calendar))), ["01-02", "01-03", "01-04"]
    assert days(forecast(model, horizon=3).index) == expected
    assert days(simulate(model, horizon=3, n_paths=2).dates) == expected
    assert_array_equal(forecast(model, horizon=3), forecast(fit(X, None), horizon=3))
    with_tomorrow = X[:"2018-12-21"].reindex(X[:"2018-12-24"].index)
    assert days(forecast(model, with_tomorrow, horizon=2).index) == ["12-24", "12-26"]
    assert days(forecast(model, with_tomorrow).index) == ["12-24"]


def test_the_recommended_models_pass_it_on():
    variance = variance_model(5, realized=None, calendar=OFFSET).fit(X, X["return"])
    var = var_model(0.05, realized=None, calendar=OFFSET).fit(X, X["return"])
    assert days(forecast(variance).index) == days(forecast(var).index) == ["01-02"]


def test_tomorrow_has_the_lags_of_its_own_session():
    rows = X[:"2018-03-29"]  # Good Friday follows, so the next session is in April
    macro = pd.Series([2.0, 3.0], pd.period_range("2018-02", periods=2, freq="M"))
    calendar = pd.offsets.CustomBusinessDay(holidays=["2018-03-30"])
    step = MidasFeatures(macro, K=1, calendar=calendar).fit(rows)
    assert step.transform(step.extend()[1])["macro_midas1"].iloc[-1] == 3


@pytest.mark.parametrize(
    "last", [GarchMidasRegressor(), VolatilityQuantile(), MultiDayRegressor(HarRegressor(), 2)]
)
def test_no_step_guesses_holidays(calendar, last):
    y = X["range_var" if isinstance(last, MultiDayRegressor) else "return"]
    steps = MidasFeatures(K=0), ForecastFeature(GarchMidasRegressor(), target="return"), last
    model = make_pipeline(*steps).fit(X[:"2018-12-04"], y[:"2018-12-04"])
    with pytest.warns(GapWarning, match="holidays in the training data"):
        model.predict(X["2018-12-06":])
    model.set_params(midasfeatures__calendar=calendar).predict(X["2018-12-06":])
    forecast(model)
    with pytest.warns(GapWarning, match="session of 2018-12-06 and 1 more") as caught:
        model.predict(X["2018-12-10":])
    assert len(caught) == 1


def test_a_skipped_session_that_looks_like_a_holiday_is_found(calendar):
    young = X["2018-03":"2018-11-27"]
    fit(young, None).predict(X["2018-11-29":])
    with pytest.warns(GapWarning, match="session of 2018-11-28\\."):
        fit(young, calendar).predict(X["2018-11-29":])


def test_a_daily_variable_need_not_have_a_value_on_a_closed_day():
    step = MidasFeatures(X["range_var"][:"2018-12-04"], K=1, freq="D", calendar=OFFSET)
    features = step.fit(X[:"2018-12-04"]).transform(X["2018-12-06":"2018-12-06"])
    assert features["range_var_midas1"].item() == X["range_var"]["2018-12-04"]
    with pytest.raises(ValueError, match="no value for 2018-12-06"):
        step.transform(X["2018-12-06":"2018-12-07"])


@pytest.mark.parametrize("arrangement", ["pooled", "before PerAsset", "polars", "inside PerAsset"])
def test_each_asset_has_its_own_calendar(arrangement):
    rows = X["2016":"2018-12-04"]
    panel = pd.concat({"here": rows, "there": rows * 2})
    step = MidasFeatures(K=0, calendar={"here": OFFSET, "there": pd.offsets.BDay()})
    if arrangement == "polars":
        pytest.importorskip("polars")
        step.set_output(transform="polars")
    last = GarchMidasRegressor()
    if arrangement == "inside PerAsset":
        model = PerAsset(make_pipeline(step, last))
    else:
        model = make_pipeline(step, last if arrangement == "pooled" else PerAsset(last))
    result = forecast(model.fit(panel, panel["return"]), horizon=2)
    assert days(result.index) == ["12-06", "12-07", "12-05", "12-06"]
    model.predict(pd.concat({"here": X["2018-12-06":]}))


def test_an_asset_with_no_model_is_dated_by_its_own_calendar():
    panel = pd.concat({"old": X["2016":], "young": X[-10:]})
    step = MidasFeatures(K=0, calendar={"old": pd.offsets.BDay(), "young": OFFSET})
    model = PerAsset(make_pipeline(step, GarchMidasRegressor())).fit(panel, panel["return"])
    with pytest.warns(ForecastWarning, match="'young'"):
        assert days(forecast(model).index) == ["01-01", "01-02"]


def test_an_exchange_reaches_past_the_default_range_of_its_package():
    pytest.importorskip("exchange_calendars")
    assert days(next_days("2001-09-10", "XNYS", 1)) == ["09-17"]
    assert days(next_days("2090-07-03", "XNYS", 1)) == ["07-05"]


def test_the_errors_of_an_exchange():
    exchanges = pytest.importorskip("exchange_calendars")
    with pytest.raises(ValueError, match="'XNYZ' is not the code"):
        MidasFeatures(calendar="XNYZ").fit(X)
    end = exchanges.get_calendar("XBOM").bound_max()
    with pytest.raises(ValueError, match=f"'XBOM' ends on {end:%F}"):
        next_days(end - pd.Timedelta(days=5), "XBOM", 10)


def test_a_missing_package_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "exchange_calendars", None)
    with pytest.raises(ImportError, match=r"skmidas\[calendars\]"):
        MidasFeatures(calendar="XLON").fit(X)


def test_a_list_of_sessions_must_cover_the_days():
    assert len(next_days("2018-12-31", SESSIONS[-7:], 7)) == 7
    with pytest.raises(ValueError, match="ends on 2019-01-10.* 7 of the 8 .* after 2018-12-31"):
        next_days("2018-12-31", SESSIONS, 8)
    with pytest.raises(ValueError, match="starts on 2018-11-26.* after 2018-06-01"):
        next_days("2018-06-01", SESSIONS, 1)


@pytest.mark.parametrize(
    ("calendar", "rows", "message"),
    [
        (5, X, "calendar must be"),
        (pd.offsets.BDay(2), X, "one session"),
        ({"a": OFFSET}, X, "X is one series"),
        ({"a": OFFSET}, pd.concat({"a": X, "b": X}), "no entry for 'b'"),
        (OFFSET, X.resample("MS").sum(), "not dated days"),
        (OFFSET, np.ones((5, 1)), "not dated days"),
    ],
)
def test_bad_calendars(calendar, rows, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MidasFeatures(calendar=calendar).fit(rows)
