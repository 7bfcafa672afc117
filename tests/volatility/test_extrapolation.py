"""Fitted models on rows that are unlike their training rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skmidas import GarchMidasRegressor, MemMidasRegressor, MidasFeatures, components, forecast
from skmidas.exceptions import ExtrapolationWarning
from tests.estimators import simulate

X = simulate(1500)[0].set_axis(pd.bdate_range("2000-01-03", periods=1500))
MONTHS = pd.period_range("1999-01", "2006-12", freq="M")


@pytest.mark.parametrize("wild", [40.0, -40.0, 6.0])
@pytest.mark.parametrize(
    ("kind", "target"), [(GarchMidasRegressor, "return"), (MemMidasRegressor, "rv")]
)
def test_tau_is_damped_outside_its_training_range(kind, target, wild):
    midas = pd.DataFrame({"calm": np.sin(np.arange(96)), "wild": np.arange(96) % 3 - 1.0}, MONTHS)
    midas.loc["2004-05", "wild"] = wild
    estimator = kind(fixed={"m": 0, "theta[calm]": 0, "theta[wild]": 0.5})
    model = make_pipeline(MidasFeatures(midas, 1), estimator).fit(X[:"2003"], X[target][:"2003"])
    with pytest.warns(ExtrapolationWarning, match="'wild'.*first at 2004-06-01.*on 22 rows"):
        log_tau = np.log(components(model, X)["long_run"])
    edge = 0.5 + np.log(2)
    assert_allclose(
        log_tau["2004-06"], np.sign(wild) * (edge + min(np.log(1 + abs(wild) / 2 - edge), 2))
    )
    assert_allclose(log_tau["2004-07"], 0.5 * midas.loc["2004-06", "wild"], atol=1e-12)

    # Only the day to forecast counts.
    forecast(model, X, horizon=5)
    with pytest.warns(ExtrapolationWarning, match="first at 2004-06-16"):
        forecast(model, X[:"2004-06-15"], horizon=5)


def test_the_default_model_survives_a_crisis_also_from_an_old_pickle(daily):
    returns = daily["return"]["2003":"2009"]
    train = returns[:"2007-01"]
    model = make_pipeline(MidasFeatures(), GarchMidasRegressor()).fit(train, train)
    with pytest.warns(ExtrapolationWarning, match="'rv'"):
        variance = model.predict(returns)
    assert variance.max() < 2 * (returns**2).rolling(22).mean().max()
    del model[-1].calibration_
    with pytest.warns(ExtrapolationWarning, match="'rv'"):
        assert_array_equal(pickle.loads(pickle.dumps(model)).predict(returns), variance)


@pytest.mark.parametrize(
    ("estimator", "target"),
    [
        (GarchMidasRegressor(exog="rvol", center_exog=True), "return"),
        (MemMidasRegressor(exog="rvol"), "range_var"),
        (MemMidasRegressor(), "range_var"),
    ],
)
def test_fixed_params_give_the_same_model_on_another_sample(estimator, target, daily):
    early, late = daily[:"2012"], daily["2013":]
    model = make_pipeline(MidasFeatures(K=0), estimator).fit(early, early[target])
    params = pickle.loads(pickle.dumps(model[-1].params_))
    copy = clone(make_pipeline(MidasFeatures(K=0), clone(estimator).set_params(fixed=params)))
    copy.fit(late, late[target])
    for horizon in (1, 22):
        expected = model.predict(daily, horizon=horizon)[-250:]
        assert_allclose(copy.predict(late, horizon=horizon)[-250:], expected, rtol=1e-9)
