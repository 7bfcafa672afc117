import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import VotingRegressor
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from skmidas import (
    CalibratedQuantile,
    CaviarQuantile,
    GarchMidasRegressor,
    HarRegressor,
    MidasFeatures,
    MultiDayRegressor,
    RiskMetricsRegressor,
    VolatilityQuantile,
    diagnose,
    residuals,
)
from skmidas.base import BaseVolatility
from skmidas.exceptions import CapabilityError
from tests import reference
from tests.stats import riskmetrics

CASES = reference.load("backtests")["diagnostics"]["cases"]


class Given(BaseVolatility):
    def __init__(self, variance):
        self.variance = variance

    def warm_up(self, features):
        return 0

    def estimate(self, features, y):
        pass

    def filter(self, features):
        return self.variance[features.index].to_numpy()


@pytest.fixture
def X(daily):
    return daily[["return", "range_var"]].iloc[-600:]


def fit(estimator, X, y):
    return make_pipeline(MidasFeatures(K=0), estimator).fit(X, y)


def assert_standardised(model, shocks, variance, n):
    z = residuals(model)
    assert len(z) == n
    np.testing.assert_allclose(z, (shocks / np.sqrt(variance))[z.index])


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_reference(case, unit):
    y, sigma = (unit * each for each in riskmetrics.load(case))
    expected = CASES[case] | {"sign_bias": CASES[case]["sign_bias"]["joint"]}
    table = diagnose(fit(Given(sigma**2), y, y))
    assert list(table.index) == ["ljung_box", "ljung_box_squares", "arch_lm", "sign_bias"]
    assert list(table) == ["statistic", "pvalue"]
    np.testing.assert_allclose(table, [expected[name] for name in table.index], 0, 1e-8)


def test_the_mean_is_taken_out_also_inside_a_var_model(X):
    y, garch = X["return"], GarchMidasRegressor(mean="constant")
    model = fit(garch, X, y)
    assert_standardised(model, y - garch.params_["mu"], model.predict(X), garch.n_obs_)
    pd.testing.assert_series_equal(
        residuals(fit(VolatilityQuantile(garch), X, y)), residuals(model)
    )


def test_the_daily_model_inside_a_model_of_totals(X):
    y, rv = X["return"], X["range_var"]
    expected = residuals(fit(GarchMidasRegressor(), X, y))
    for inner in (GarchMidasRegressor(), VolatilityQuantile()):
        pd.testing.assert_series_equal(residuals(fit(MultiDayRegressor(inner), X, y)), expected)
    with pytest.raises(CapabilityError, match="totals of 10 days"):
        residuals(fit(MultiDayRegressor(HarRegressor()), X, rv))


def test_a_list_of_quantiles_shares_one_volatility(X):
    several, one = (fit(CalibratedQuantile(quantile=q), X, X["return"]) for q in ([0.05, 0.1], 0.1))
    pd.testing.assert_series_equal(residuals(several), residuals(one))


def test_an_average(X):
    members = [("a", GarchMidasRegressor()), ("b", RiskMetricsRegressor())]
    model = fit(VotingRegressor(members, weights=[1, 3]), X, X["return"])
    n = min(each.n_obs_ for each in model[-1].estimators_)
    assert_standardised(model, X["return"], model.predict(X), n)


@pytest.mark.parametrize(
    "inner", [HarRegressor(realized="range_var"), DecisionTreeRegressor(min_samples_leaf=100)]
)
def test_any_volatility_inside_a_var_model(X, inner):
    model = fit(VolatilityQuantile(inner), X, X["return"])
    sigma = model.predict(X) / model[-1].multiplier_
    assert_standardised(model, X["return"], sigma**2, model[-1].n_obs_)


def test_a_model_of_a_proxy(X):
    rv = X["range_var"]
    model = fit(HarRegressor(), X, rv)
    assert_standardised(model, X["return"], model.predict(X), model[-1].n_obs_ - 1)
    unsigned = fit(HarRegressor(), rv, rv)
    assert_standardised(unsigned, np.sqrt(rv), unsigned.predict(rv), unsigned[-1].n_obs_)
    assert diagnose(unsigned)["pvalue"].isna().tolist() == [False, False, False, True]


def test_bad_input(X):
    y = X["return"]
    with pytest.raises(CapabilityError, match="backtest_var"):
        residuals(fit(CaviarQuantile(), X, y))
    with pytest.raises(CapabilityError, match="training_samples"):
        residuals(fit(DecisionTreeRegressor(max_depth=1), X, y**2))
    for lags, message in [(0, "lags must be"), (400, "needs 805 residuals")]:
        with pytest.raises(ValueError, match=message):
            diagnose(fit(RiskMetricsRegressor(), X, y), lags=lags)
