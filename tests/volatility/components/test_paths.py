"""Simulated paths against a plain loop, and against the model's own forecasts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmidas import GarchMidasRegressor, MemMidasRegressor, MidasFeatures
from tests.estimators import simulate
from tests.volatility import twin

X, MACRO = simulate(1500)
F = MidasFeatures(MACRO, 4).fit_transform(X)
ROWS = np.array([100, 900, 1499])


def test_paths_follow_the_recursion():
    model = GarchMidasRegressor(mean="constant").fit(F, X["return"])
    features, params = model.training_rows()[0], model.params_.to_dict()
    shocks = np.random.default_rng(0).standard_normal((300, 6)).T
    taus, firsts = model.filter_long_run(features)[ROWS], model.filter(features)[ROWS]
    paths = model.simulate_paths(features, ROWS, shocks)
    totals = model.simulate_totals(features, ROWS, shocks)
    for tau, h, (returns, variance), total in zip(taus, firsts, paths, totals, strict=True):
        for day, z in enumerate(shocks):
            assert_allclose(variance[day], h)
            assert_allclose(returns[day], params["mu"] + np.sqrt(h) * z)
            h = tau * twin.next_g(params, h / tau, h * z * z, z < 0, tau, 0)
        assert_allclose(total, returns.sum(axis=0), atol=1e-12)


@pytest.mark.parametrize(
    ("options", "target"),
    [
        ({}, "return"),
        ({"dist": "skewt", "fixed": {"skew": -0.4}}, "return"),
        ({"exog": "rv", "fixed": {"z[rv]": 0.05}}, "return"),
        ({"exog": "rv", "center_exog": True, "fixed": {"z[rv]": 0.02}}, "return"),
        ({}, "rv"),
    ],
)
def test_the_mean_of_the_paths_is_the_forecast(options, target):
    model = GarchMidasRegressor(**options).fit(F, X[target] * (0.6 if target == "rv" else 1))
    features, rng, shape = model.training_rows()[0], np.random.default_rng(0), (15, 100_000)
    if target == "return":
        shocks = model.innovations().sample(shape, rng)
    else:
        shocks = rng.choice(X["return"] / np.sqrt(model.predict(F)), shape)
    means = [h.mean(axis=1) for _, h in model.simulate_paths(features, ROWS, shocks)]
    assert_allclose(means, model.filter_ahead(features, ROWS, range(1, 16)), rtol=0.01)


def test_a_mem_defines_no_returns():
    assert not MemMidasRegressor().has_method("simulate_paths")
    assert not MemMidasRegressor().has_method("simulate_totals")
