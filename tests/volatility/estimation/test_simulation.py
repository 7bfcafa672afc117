"""Parameters against data simulated in plain Python."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skmidas import GarchMidasRegressor, MemMidasRegressor, MidasFeatures
from tests.volatility import twin

SHORT = {"alpha": 0.04, "gamma": 0.1, "beta": 0.8, "m": -0.5}
GM = {**SHORT, "theta[a]": 0.6, "w2[a]": 4}
SPLIT = {"theta_pos[a]": 0.9, "w2_pos[a]": 6, "theta_neg[a]": -0.6, "w2_neg[a]": 3}
Z = {"z[x]": 0.05}
VARIANTS = {
    "GM": (GarchMidasRegressor(), GM),
    "mean, t": (GarchMidasRegressor(dist="t", mean="constant"), {**GM, "mu": 0.05, "nu": 6}),
    "skewed t": (GarchMidasRegressor(dist="skewt"), {**GM, "nu": 8, "skew": -0.2}),
    "DAGM": (GarchMidasRegressor(double_asymmetric=True), SHORT | SPLIT),
    "DAGM-X": (GarchMidasRegressor(double_asymmetric=True, exog="x"), SHORT | SPLIT | Z),
    "centred X": (GarchMidasRegressor(exog="x", center_exog=True), GM | Z),
    "two variables": (GarchMidasRegressor(), {**GM, "theta[b]": -0.5, "w2[b]": 2}),
    "hump": (GarchMidasRegressor(hump=True), {**GM, "w1[a]": 4, "w2[a]": 8}),
    "Almon": (GarchMidasRegressor(weights="almon"), {**GM, "w2[a]": -0.1}),
    "Almon hump": (
        GarchMidasRegressor(weights="almon", hump=True),
        {**GM, "w1[a]": 1.2, "w2[a]": -0.2},
    ),
    "MEM-MIDAS": (MemMidasRegressor(), GM),
    "MEM-MIDAS-X": (MemMidasRegressor(exog="x"), GM | Z),
}


def draw(estimator, params, size, rng):
    """Give standardised returns, and the standardised squares or measures that drive g."""
    density, shape = twin.distribution(params)
    z = density.ppf(rng.random(size).ravel(), shape).reshape(size)
    return z, rng.gamma(4, 1 / 4, size) if isinstance(estimator, MemMidasRegressor) else z * z


def fit_simulated(name, n, rng):
    estimator, params = VARIANTS[name]
    X = pd.DataFrame(
        {"return": 1.0, "x": rng.exponential(size=n)}, pd.bdate_range("1950", periods=n)
    )
    months = pd.period_range("1949", "2040", freq="M")
    midas = {
        v: pd.Series(rng.normal(size=len(months)), months) for v in "ab" if f"[{v}]" in str(params)
    }
    transformer = MidasFeatures(midas, 8)
    tau = twin.long_run(transformer.fit_transform(X), params, estimator.weights)
    drift = params.get("z[x]", 0) * (X["x"].to_numpy() - estimator.center_exog)
    z, squares = draw(estimator, params, n, rng)
    g = np.ones(n)
    for t in range(n - 1):
        g[t + 1] = twin.next_g(params, g[t], g[t] * squares[t], z[t] < 0, 1, drift[t])
    X = X.assign(**{"return": params.get("mu", 0) + np.sqrt(tau * g) * z, "y": tau * g * squares})
    target = "y" if isinstance(estimator, MemMidasRegressor) else "return"
    return make_pipeline(transformer, clone(estimator)).fit(X, X[target]), X


@pytest.mark.parametrize("name", VARIANTS)
def test_parameters_are_recovered(name):
    estimator = fit_simulated(name, 20_000, np.random.default_rng(0))[0][-1]
    truth, errors = pd.Series(VARIANTS[name][1]), estimator.std_errors_
    assert set(truth.index) == set(estimator.params_.index)
    assert ((estimator.params_ - truth).abs() / errors).max() < 3.5
    assert (errors / truth.abs()).max() < 0.5
