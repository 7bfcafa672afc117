import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skmidas import MidasFeatures, components, expected_shortfall, forecast, summary
from tests.estimators import CASES, simulate

X, MACRO = simulate()


def fit(name, midas=MACRO):
    return CASES[name].pipeline(midas).fit(X, X[CASES[name].target])


@pytest.mark.parametrize("name", ["garch_x", "mem", "har", "log_har", "riskmetrics"])
def test_forecast_is_predict_at_each_horizon(name):
    model = fit(name)
    ahead = forecast(model, X[:600], horizon=8)
    assert ahead.index.tolist() == X.index[600:608].tolist()
    assert_allclose(ahead, [model.predict(X, horizon=h)[600] for h in range(1, 9)])


def test_a_last_row_of_nan_picks_the_first_day():
    holiday_skipped = X.index[-1] + pd.offsets.BDay(2)
    rows = X.reindex([*X.index, holiday_skipped])
    assert forecast(fit("garch"), rows, horizon=2).index[0] == holiday_skipped


def test_forecast_with_another_librarys_regressor():
    model = make_pipeline(MidasFeatures(MACRO), HistGradientBoostingRegressor(max_iter=5))
    model.fit(X[:600], X["rv"][:600])
    assert_allclose(forecast(model), model.predict(X)[600])
    with pytest.raises(ValueError, match="horizon=1"):
        forecast(model, horizon=2)


def test_components():
    model = fit("garch", None)
    parts, start = components(model), model[-1].first_row_
    assert parts[:start].isna().all().all()
    assert_allclose(parts["variance"][start:], model.predict(X)[start:])
    assert (parts["long_run"][start:].resample("MS").nunique() == 1).all()
    assert parts["short_run"].iloc[start] == 1
    assert components(model, X[300:]).equals(parts[300:])


def test_summary():
    model = fit("garch_x")
    result, h = summary(model), model.predict(X)
    assert "2000-01-03 to 2002-09-06, 700 rows" in str(result)
    assert "bootstrap_lr_test" in str(result)
    assert "bootstrap_lr_test" in result._repr_html_()
    assert "bootstrap_lr_test" not in str(summary(fit("har")))
    assert result.table["estimate"].equals(model[-1].params_)
    assert result.statistics["In-sample QLIKE"] == pytest.approx(
        np.mean(np.log(h) + X["return"] ** 2 / h)
    )


def test_the_wrong_kind_of_model():
    with pytest.raises(ValueError, match="MidasFeatures"):
        forecast(fit("garch")[-1])
    with pytest.raises(TypeError, match="GarchMidasRegressor"):
        components(fit("har"))
    with pytest.raises(TypeError, match="Value-at-Risk"):
        expected_shortfall(fit("garch"))
    for function in (forecast, components, summary):
        with pytest.raises(NotFittedError):
            function(CASES["garch"].pipeline())


def test_tomorrows_other_columns_may_be_filled_in():
    rows = X[:601].copy()
    rows.iloc[-1, 0] = np.nan
    assert forecast(fit("garch_x"), rows).equals(forecast(fit("garch_x"), X[:600]))


def test_forecast_across_a_change_of_the_clocks():
    days = pd.date_range(end="2018-10-26", periods=len(X), tz="UTC")
    rows = X.set_axis(days.tz_convert("Europe/London"))
    ahead = forecast(CASES["garch"].pipeline().fit(rows, rows["return"]), horizon=3)
    assert ahead.index.day.tolist() == [27, 28, 29]


def test_the_variance_ratio_is_over_calendar_periods():
    model = fit("garch", (MACRO > 0).astype(float))
    means = np.log(components(model).resample("MS").mean())
    assert model[-1].variance_ratio_ == pytest.approx(
        means["long_run"].var() / means["variance"].var()
    )
