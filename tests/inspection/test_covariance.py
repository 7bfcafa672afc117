"""cov_params_, the confidence bands that follow from it, and each variable's term."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.pipeline import make_pipeline

from skmidas import (
    GarchMidasRegressor,
    HarRegressor,
    MF2GarchRegressor,
    MidasFeatures,
    MidasRegressor,
    MultiDayRegressor,
    PerAsset,
    beta_weights,
    components,
)
from skmidas.datasets import make_garch_midas
from skmidas.exceptions import CapabilityError
from skmidas.plotting import LagWeightsDisplay, VolatilityDisplay
from tests.estimators import CASES, simulate


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", CASES)
def test_every_model_with_standard_errors_has_their_covariance(name):
    case, (X, macro) = CASES[name], simulate(400)
    fitted = case.pipeline(macro).fit(X, X[case.target])[-1]
    assert hasattr(fitted, "cov_params_") == hasattr(fitted, "std_errors_")
    if hasattr(fitted, "std_errors_"):
        matrix, errors = fitted.cov_params_, fitted.std_errors_
        assert matrix.index.equals(fitted.params_.index)
        assert matrix.columns.equals(matrix.index)
        assert_allclose(np.diag(matrix), errors**2)
        assert_allclose(matrix, matrix.T)
        assert (matrix.loc[errors == 0] == 0).all(axis=None)


def test_garch_matches_arch(daily):
    y = daily["return"]
    garch = GarchMidasRegressor(asymmetric=False, mean="constant")
    ours = make_pipeline(MidasFeatures(K=0), garch).fit(y, y)[-1].cov_params_
    theirs = arch_model(y).fit(disp="off").param_cov
    names = ["alpha[1]", "beta[1]"]
    assert_allclose(ours.loc["alpha":"beta", "alpha":"beta"], theirs.loc[names, names], rtol=0.03)


def test_regressions_match_statsmodels(daily, monthly):
    y = daily["range_var"]
    har = make_pipeline(MidasFeatures(K=0, returns="return"), HarRegressor()).fit(daily, y)[-1]
    means = pd.concat([y.rolling(n).mean().shift() for n in (1, 5, 22)], axis=1).to_numpy()
    ols = sm.OLS(y.to_numpy(), sm.add_constant(means), missing="drop").fit(cov_type="HC0")
    assert_allclose(har.cov_params_, ols.cov_params(), rtol=1e-6)

    y = monthly["inflation"]["1990":"2017"].resample("QS").sum().rename("y")
    features = MidasFeatures(monthly["spread"], K=3).fit_transform(y)
    midas = MidasRegressor(weights="unrestricted").fit(features, y)
    ols = sm.OLS(y, sm.add_constant(features), missing="drop").fit()
    assert_allclose(midas.cov_params_, ols.cov_params(), rtol=1e-6)

    del midas.covariance_
    with pytest.raises(AttributeError, match=r"earlier version.*Fit it again"):
        _ = midas.cov_params_


@pytest.mark.parametrize("form", ["exp", "level"])
def test_the_band_of_the_long_run_is_the_delta_method(form, daily, monthly):
    y, garch = daily["return"], GarchMidasRegressor(long_run=form, fixed={"w2[spread]": 3})
    model = make_pipeline(MidasFeatures(monthly["spread"], K=6), garch).fit(y, y)
    design = sm.add_constant(model[0].transform(y).filter(like="spread") @ beta_weights(6, w2=3))
    names, design = ["m", "theta[spread]"], design.to_numpy()
    errors = np.sqrt((design @ garch.cov_params_.loc[names, names].to_numpy() * design).sum(axis=1))
    ends = design @ garch.params_[names].to_numpy() + norm.ppf([[0.05], [0.95]]) * errors
    display = VolatilityDisplay.from_estimator(model, confidence=0.9)
    found = display.components[["long_run_lower", "long_run_upper"]].T
    assert_allclose(found, np.exp(ends) if form == "exp" else ends.clip(0), rtol=1e-6, atol=1e-8)
    assert len(display.ax_.collections) == 1


def test_the_band_of_the_first_weight_follows_the_interval_of_w2():
    data = make_garch_midas(6000, theta=1.0, w2=5, alpha=0.05, beta=0.7, random_state=0)
    y = data.daily["return"]
    model = make_pipeline(MidasFeatures(data.monthly), GarchMidasRegressor()).fit(y, y)
    ends = norm.interval(0.9, model[-1].params_["w2[macro]"], model[-1].std_errors_["w2[macro]"])
    band = LagWeightsDisplay.from_estimator(model, confidence=0.9).bands["macro"]
    assert_allclose(band[:, 0], [beta_weights(12, w2=w2)[0] for w2 in ends], rtol=0.01)

    model.set_params(garchmidasregressor__fixed={"w2[macro]": 5}).fit(y, y)
    assert not LagWeightsDisplay.from_estimator(model, confidence=0.9).ax_.collections
    with pytest.raises(ValueError, match="confidence must be"):
        LagWeightsDisplay.from_estimator(model, confidence=95)


@pytest.mark.parametrize("form", ["exp", "level"])
@pytest.mark.parametrize("wrap", [None, "pooled", PerAsset])
def test_the_terms_add_up_to_the_long_run(form, wrap, daily, monthly):
    y, garch = daily["return"], GarchMidasRegressor(long_run=form)
    if wrap:
        y = pd.concat({"a": y[:3000], "b": 10 * y[2000:]}, names=["asset", "date"])
    step = MidasFeatures({"spread": monthly["spread"], "rv": None}, K=4)
    model = make_pipeline(step, PerAsset(garch) if wrap is PerAsset else garch).fit(y, y)
    parts, lags = components(model, by_variable=True), step.transform(y).filter(like="spread")
    size = 1.0
    if wrap:
        parts, lags = parts.loc["b"], lags.loc["b"]
        garch = model[-1].estimators_["b"] if wrap is PerAsset else garch
        size = (y["b"].iloc[:-1] ** 2).mean() if (wrap, form) == ("pooled", "level") else 1.0
    parts, params = parts.dropna(), garch.params_
    term = (
        params["theta[spread]"] * lags.loc[parts.index] @ beta_weights(4, w2=params["w2[spread]"])
    )
    assert_allclose(parts["long_run[spread]"], size * term)
    total = np.log(parts["long_run"]) if form == "exp" else parts["long_run"]
    rest = total - parts["long_run[spread]"] - parts["long_run[rv]"]
    assert_allclose(rest, rest.iloc[0] if wrap == "pooled" else params["m"])


def test_models_without_such_a_long_run_refuse(daily):
    y = daily["return"].iloc[:1000]
    totals = make_pipeline(MidasFeatures(), MultiDayRegressor(GarchMidasRegressor())).fit(y, y)
    with pytest.raises(CapabilityError, match="of single days"):
        components(totals, by_variable=True)
    mf2 = make_pipeline(MidasFeatures(K=0), MF2GarchRegressor()).fit(y, y)
    with pytest.raises(CapabilityError, match="moves with the returns"):
        VolatilityDisplay.from_estimator(mf2, confidence=0.9)
