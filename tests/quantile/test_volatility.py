import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor, VotingRegressor
from sklearn.linear_model import GammaRegressor
from sklearn.pipeline import make_pipeline

from skmidas import (
    CalibratedQuantile,
    CaviarQuantile,
    GarchMidasRegressor,
    HarRegressor,
    MemMidasRegressor,
    MidasFeatures,
    RiskMetricsRegressor,
    VolatilityQuantile,
    expected_shortfall,
    summary,
)
from tests.estimators import simulate as simulate_days

FOREST = RandomForestRegressor(5, min_samples_leaf=100, random_state=0)
VOTE = VotingRegressor([("garch", GarchMidasRegressor()), ("ewma", RiskMetricsRegressor())])


@pytest.fixture(scope="module")
def raw(daily):
    return daily[["return", "range_var"]][:1500]


@pytest.fixture(scope="module")
def X(raw):
    return MidasFeatures(K=3).fit_transform(raw)


@pytest.fixture(scope="module")
def y(raw):
    return raw["return"]


@pytest.mark.parametrize("quantile", [0.01, 0.95])
def test_parametric_var_and_shortfall_are_those_of_the_fitted_distribution(X, y, quantile):
    garch = GarchMidasRegressor(dist="t", mean="constant")
    model = VolatilityQuantile(garch, quantile).fit(X, y)
    assert not hasattr(garch, "params_")
    mu, nu = garch.fit(X, y).params_[["mu", "nu"]]
    shock, rows = stats.t(nu, scale=np.sqrt(1 - 2 / nu)), slice(garch.first_row_, None)
    edge, sigma = shock.ppf(quantile), np.sqrt(garch.predict(X))[rows]
    tail = shock.expect(**{"ub" if quantile < 0.5 else "lb": edge}, conditional=True)
    np.testing.assert_allclose(model.predict(X)[rows], mu + edge * sigma)
    np.testing.assert_allclose(expected_shortfall(model)[rows], mu + tail * sigma)
    assert summary(model).table["estimate"].equals(garch.params_)


@pytest.mark.parametrize(
    ("volatility", "target"),
    [
        (GarchMidasRegressor(), "return"),
        (RiskMetricsRegressor(), "return"),
        (MemMidasRegressor(realized="range_var"), "range_var"),
        (HarRegressor(realized="range_var", log=True), "range_var"),
        (FOREST, None),
        (VOTE, None),
    ],
)
def test_empirical_var_is_a_quantile_of_the_standardised_returns(raw, X, y, volatility, target):
    method = "empirical" if hasattr(volatility, "dist") else "auto"
    model = VolatilityQuantile(volatility, method=method).fit(X[:1200], y[:1200])
    if target is None:
        start = len(X) - len(X.dropna())
        alone = clone(volatility).fit(X[start:1200], y[start:1200] ** 2)
    else:
        # The last day's realized measure is in no training row.
        known = raw[target][:1200].mask((np.arange(1200) == 1199) & (target != "return"))
        alone = clone(volatility).fit(X[:1200], known)
        start = alone.first_row_
    sigma = np.sqrt(alone.predict(X[start:]))
    shocks = (y[start:] / sigma)[: 1200 - start]
    edge = shocks.quantile(0.05)
    assert model.method_ == "empirical"
    np.testing.assert_allclose(model.predict(X)[start:], edge * sigma)
    np.testing.assert_allclose(model.predict(X[1200:]), edge * sigma[-300:])
    np.testing.assert_allclose(
        expected_shortfall(model, X)[start:], shocks[shocks < edge].mean() * sigma
    )
    assert "Empirical 5% quantile" in str(summary(model))


@pytest.mark.parametrize("volatility", [None, VOTE])
@pytest.mark.filterwarnings("ignore:The MIDAS variable .* takes the long-run")
def test_the_inner_model_repeats_no_warning(X, y, volatility):
    with pytest.warns(UserWarning, match="Only 90 usable rows") as caught:
        model = VolatilityQuantile(volatility, 0.2).fit(X[200:290], y[200:290])
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="The gap") as caught:
        model.predict(X[600:])
    assert sum("The gap" in str(w.message) for w in caught) == 1


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"method": "normal"}, ValueError, "'auto', 'parametric', 'empirical'"),
        ({"volatility": FOREST, "method": "parametric"}, ValueError, "method='empirical'"),
        ({"volatility": HarRegressor()}, ValueError, "needs realized=.*'range_var'"),
        ({"volatility": MemMidasRegressor(realized="rv")}, ValueError, "Valid names"),
        ({"volatility": "garch"}, TypeError, "forecasts a variance"),
        ({"volatility": CaviarQuantile()}, TypeError, "forecasts a variance"),
        ({"volatility": make_pipeline(MidasFeatures(), FOREST)}, ValueError, "estimator alone"),
        (
            {"volatility": DummyRegressor(strategy="constant", constant=-1)},
            ValueError,
            "DummyRegressor, predicts a variance of -1 at 1999-04-01",
        ),
    ],
)
def test_bad_arguments(X, y, arguments, error, message):
    model = VolatilityQuantile(**arguments)
    with pytest.raises(error, match=message):
        model.fit(X, y)
    assert not hasattr(model, "volatility_")


@pytest.mark.parametrize("model", [VolatilityQuantile, CalibratedQuantile])
def test_gaps_reach_a_volatility_that_accepts_nan(model):
    X = simulate_days()[0]
    X = X.assign(rv=X["rv"].mask(np.arange(len(X)) % 10 == 5))
    step, y = MidasFeatures(K=0, missing={"rv": "keep"}), X["return"]
    booster = HistGradientBoostingRegressor(loss="poisson", max_iter=3)
    fitted = make_pipeline(step, model(booster)).fit(X, y)
    features = step.transform(X)[1:]
    expected = clone(booster).fit(features, y[1:] ** 2).predict(features)
    np.testing.assert_allclose(fitted[-1].volatility_.predict(features), expected)
    assert (fitted.predict(X) < 0).all()
    with pytest.raises(ValueError, match="'rv' contains NaN"):
        make_pipeline(step, model(GammaRegressor())).fit(X, y)
