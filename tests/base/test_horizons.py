"""Forecasts past one day, against simulation of the fitted model and against what happened."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skmidas import (
    GarchMidasRegressor,
    HarRegressor,
    LeverageHarRegressor,
    MemMidasRegressor,
    MidasFeatures,
    RiskMetricsRegressor,
    components,
    forecast,
)
from skmidas.datasets import make_garch_midas
from skmidas.exceptions import ForecastWarning
from tests.volatility import twin
from tests.volatility.estimation.test_simulation import draw, fit_simulated

# Each model with each kind of y that it takes, and its number of MIDAS lags.
MODELS = {
    "garch": (GarchMidasRegressor(), "return", 0),
    "garch_t": (GarchMidasRegressor(dist="t", mean="constant"), "return", 0),
    "garch_skewt": (GarchMidasRegressor(dist="skewt"), "return", 0),
    "garch_midas": (GarchMidasRegressor(), "return", 12),
    "garch_x": (GarchMidasRegressor(exog="rv"), "return", 0),
    "garch_centred_x": (GarchMidasRegressor(exog="rv", center_exog=True), "return", 0),
    "garch_proxy": (GarchMidasRegressor(), "rv", 0),
    "garch_midas_proxy": (GarchMidasRegressor(), "rv", 12),
    "garch_x_proxy": (GarchMidasRegressor(exog="rv"), "rv", 0),
    "mem": (MemMidasRegressor(), "rv", 0),
    "mem_midas": (MemMidasRegressor(), "rv", 12),
    "har": (HarRegressor(), "rv", 0),
    "log_har": (HarRegressor(log=True), "rv", 0),
    "leverage_har": (LeverageHarRegressor(), "rv", 0),
    "riskmetrics": (RiskMetricsRegressor(), "return", 0),
}


@pytest.fixture(scope="module")
def samples(daily):
    # With theta at 0 the level is constant, so a model without MIDAS lags can be right too.
    simulated = make_garch_midas(6000, alpha=0.05, beta=0.85, theta=0, random_state=0).daily
    measure = simulated["variance"] * np.random.default_rng(0).gamma(8, 1 / 8, 6000)
    return {
        "real": daily[["return"]].assign(rv=daily["range_var"]),
        # Like a measure of the trading hours, it holds only a part of the day's variance.
        "simulated": simulated[["return"]].assign(rv=0.6 * measure),
    }


def fit(estimator, X, target="rv", K=0):
    return make_pipeline(MidasFeatures(K=K), clone(estimator)).fit(X, X[target])


@pytest.mark.parametrize("sample", ["real", "simulated"])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore:The forecasts drift upwards")
def test_forecasts_have_the_mean_of_what_happened(name, sample, samples, request):
    if (name, sample) == ("garch_skewt", "real"):
        reason = "the fitted model's own mean is too high, as docs/volatility.md warns"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    (estimator, target, K), X = MODELS[name], samples[sample]
    model = fit(estimator, X, target, K)
    first = model[-1].first_row_
    actual = X[target].to_numpy()[first:] ** (2 if target == "return" else 1)
    ratios = [
        actual[h - 1 :].mean() / model.predict(X, horizon=h)[first : len(X) - h + 1].mean()
        for h in (22, 66)
    ]
    assert_allclose(ratios, 1, atol=0.2)


@pytest.mark.parametrize("name", MODELS)
def test_a_forecast_does_not_depend_on_the_other_rows(name, samples):
    (estimator, target, K), X = MODELS[name], samples["simulated"][:1500]
    model = fit(estimator, X, target, K)
    whole = model.predict(X, horizon=22)
    assert_array_equal(model.predict(X[700:703], horizon=22), whole[700:703])
    assert forecast(model, X[:1200], horizon=30).iloc[21] == pytest.approx(whole[1200], rel=1e-12)


def mean_paths(model, X, shocks, days=20):
    """Give the day of the highest g, and the mean variance of paths that start there."""
    estimator, params, rng = model[-1], model[-1].params_.to_dict(), np.random.default_rng(1)
    day = int(components(model)["short_run"][:-1].argmax())
    (_, tau, g), means = components(model).iloc[day], []
    for _ in range(days):
        means.append(tau * np.mean(g))
        z, squares = shocks(rng)
        exog = X["x"].to_numpy() - estimator.center_exog * X["x"].mean()
        drift = params.get("z[x]", 0) * rng.choice(exog, len(z))
        g = twin.next_g(params, g, g * squares, z < 0, 1, drift)
    return day, means


@pytest.mark.parametrize(
    "name", ["GM", "mean, t", "skewed t", "DAGM-X", "centred X", "MEM-MIDAS", "MEM-MIDAS-X"]
)
def test_multiplicative_models_give_the_mean_of_simulated_paths(name):
    model, X = fit_simulated(name, 3000, np.random.default_rng(1))
    params = model[-1].params_.to_dict()
    day, means = mean_paths(model, X, lambda rng: draw(model[-1], params, 40_000, rng))
    assert_allclose(forecast(model, X[:day], horizon=20), means, rtol=0.015)


def test_garch_on_a_proxy_gives_the_mean_of_paths_of_its_own_residuals(samples):
    X = samples["simulated"].assign(x=0.0)
    model = fit(GarchMidasRegressor(), X)
    residuals = (X["return"] / np.sqrt(model.predict(X))).to_numpy()

    def shocks(rng):
        z = rng.choice(residuals, 40_000)
        return z, z * z

    day, means = mean_paths(model, X, shocks)
    assert_allclose(forecast(model, X[:day], horizon=20), means, rtol=0.03)


@pytest.mark.parametrize("skew", [-0.6, 0.4])
def test_skewed_errors_weigh_gamma_by_their_lower_partial_moment(skew, samples):
    p, X = (
        {"alpha": 0.02, "gamma": 0.1, "beta": 0.9, "m": 0, "nu": 5, "skew": skew},
        samples["real"],
    )
    ahead = forecast(fit(GarchMidasRegressor(dist="skewt", fixed=p), X, "return"), horizon=2)
    density, shape = twin.distribution(p)
    below = density.partial_moment(2, 0.0, shape)
    assert ahead.iloc[1] == pytest.approx(0.03 + (0.92 + 0.1 * below) * ahead.iloc[0], rel=1e-9)


@pytest.mark.parametrize("state", ["idxmin", "idxmax"])
@pytest.mark.parametrize(("log", "lags"), [(False, (1, 5, 22)), (True, (1, 5, 22)), (True, (9, 2))])
def test_har_gives_the_mean_of_simulated_paths(log, lags, state, samples):
    model = fit(HarRegressor(lags, log=log), samples["real"])
    X = samples["real"][: getattr(samples["real"]["rv"], state)()]
    (intercept, *betas), sd = model[-1].params_, np.sqrt(model[-1].residual_variance_)
    paths, rng = np.empty((22 + 66, 40_000)), np.random.default_rng(0)
    paths[:22] = X[["rv"]][-22:]
    for t in range(22, len(paths)):
        means, z = np.array([paths[t - n : t].mean(axis=0) for n in lags]), rng.normal(size=20_000)
        day = intercept + betas @ (np.log(means) if log else means) + sd * np.r_[z, -z]
        paths[t] = np.exp(day) if log else day
    assert_allclose(forecast(model, X, horizon=66), paths[22:].mean(axis=1), rtol=0.04)


def test_a_model_with_no_mean_says_so_far_ahead(samples):
    p = {"alpha": 0, "gamma": 0.4, "beta": 0.7998, "m": 0, "nu": 4, "skew": -0.9}
    garch = fit(GarchMidasRegressor(dist="skewt", fixed=p), samples["real"], "return")
    growing = pd.DataFrame({"rv": 1.1 ** np.arange(150) + np.arange(150) % 3})
    for model in (garch, fit(HarRegressor(lags=[1]), growing)):
        forecast(model, horizon=2)
        with pytest.warns(ForecastWarning, match="reverting to a mean"):
            forecast(model, horizon=66)
        with pytest.raises(ValueError, match="overflow by horizon=10000"):
            forecast(model, horizon=10_000)


@pytest.mark.filterwarnings("ignore:.*over 80 times its median")
def test_garch_on_a_proxy_keeps_a_mean_when_the_returns_dwarf_it(samples):
    X = samples["real"].copy()
    X.iloc[-2, 0] = -300
    p = {"alpha": 0.02, "gamma": 0.1, "beta": 0.9, "m": 0}
    model = fit(GarchMidasRegressor(fixed=p), X)
    first, second = forecast(model, X[:1000], horizon=2)
    assert second == pytest.approx(0.03 + 0.9999 * first)
