"""Forecasts of MidasRegressor for more than one period ahead."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    MidasFeatures,
    MidasRegressor,
    forecast,
    walk_forward_predict,
)


@pytest.fixture
def y(monthly):
    return monthly["inflation"]["1985":"2017"].resample("QS").sum().rename("y")


@pytest.mark.parametrize("weighted", [False, True])
def test_each_horizon_is_least_squares_on_a_later_y(weighted, y, monthly):
    features = MidasFeatures(monthly["spread"], K=3).fit_transform(y)
    weight = np.linspace(1, 3 if weighted else 1, 100)
    model = MidasRegressor(weights="unrestricted")
    model.fit(features[:100], y[:100], weight if weighted else None)
    design = sm.add_constant(features).to_numpy()
    ols = sm.WLS(y.to_numpy()[3:100], design[1:98], weight[3:]).fit()
    assert_allclose(model.predict(features[100:], horizon=3), ols.predict(design[100:]))


def test_a_later_horizon_is_a_model_with_older_lags(y, monthly):
    x = monthly["inflation"]
    model = make_pipeline(MidasFeatures(x, K=9), MidasRegressor()).fit(y, y)
    older = make_pipeline(MidasFeatures(x, K=9, publication_lag=3, lags=[2]), MidasRegressor())
    before = model[-1].params_.copy()
    assert_allclose(model.predict(y, horizon=2)[1:-1], older.fit(y, y).predict(y)[2:], rtol=1e-5)
    assert model[-1].params_.equals(before)

    ahead = forecast(model, horizon=3)
    assert ahead.index.strftime("%Y-%m").tolist() == ["2018-01", "2018-04", "2018-07"]
    assert ahead.iloc[0] == forecast(model).iloc[0]
    with pytest.raises(ValueError, match="over half of the 131 training rows"):
        forecast(model, horizon=70)


def test_walk_forward_forecasts_do_not_see_the_periods_between(y, monthly):
    model = make_pipeline(MidasFeatures(monthly["spread"], K=3), MidasRegressor())
    cv, changed = ExpandingWindowSplit(start=120, test_size=4), y.copy()
    changed.iloc[124:] += 1
    plain, other = (walk_forward_predict(model, z, z, cv=cv, horizon=2) for z in (y, changed))
    # The forecast for row 125 is made at row 124, from the rows before that.
    assert_allclose(plain[: y.index[125]], other[: y.index[125]])
    assert plain[y.index[126]] != other[y.index[126]]
