"""The compiled likelihood against its plain twin, and its gradient against finite differences."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skmidas import GarchMidasRegressor, MidasFeatures
from skmidas.volatility import Gjr, LongRun
from skmidas.volatility._components.specification import DISTRIBUTIONS, Specification
from skmidas.volatility._estimation.problem import Problem
from skmidas.volatility._likelihoods import LEVEL
from tests.estimators import simulate
from tests.volatility import twin
from tests.volatility.likelihoods.kernels import gjr_likelihood

X, MACRO = simulate(600)
X = X.assign(size=X["return"].abs())
MIDAS = {"macro": MACRO, "week": "return"}
FEATURES = MidasFeatures(MIDAS, {"macro": 6, "week": 4}, freq={"week": "W"}).fit_transform(X)[30:]
Y = X["return"][30:]
RANGES = {
    **{"mu": (-0.1, 0.1), "alpha": (0.02, 0.1), "gamma": (-0.02, 0.1), "beta": (0, 0.8)},
    **{"m": (-2, 0), "theta": (-0.5, 0.5), "z": (0, 0.01), "nu": (2.5, 50), "skew": (-0.5, 0.5)},
}
SHAPES = {"beta": {"w1": (1, 4), "w2": (1, 20)}, "almon": {"w1": (-1, 1), "w2": (-0.5, 0)}}
options = st.fixed_dictionaries(
    {
        "asymmetric": st.booleans(),
        "double_asymmetric": st.booleans(),
        "exog": st.sampled_from([(), ("rv",), ("rv", "size")]),
        "weights": st.sampled_from(["beta", "almon"]),
        "hump": st.booleans(),
        "dist": st.sampled_from(["normal", "t", "skewt"]),
        "mean": st.sampled_from(["zero", "constant"]),
    }
)


@settings(max_examples=80)
@given(
    options=options,
    K=st.sampled_from([{}, {"macro": 6}, {"macro": 6, "week": 4}]),
    center=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_every_combination_of_options(options, K, center, seed):
    rng, weights = np.random.default_rng(seed), options["weights"]
    parts = Specification(
        Gjr(options["asymmetric"], exog=dict.fromkeys(options["exog"], 0.0)),
        LongRun(K, **{name: options[name] for name in ("weights", "hump", "double_asymmetric")}),
        DISTRIBUTIONS[options["dist"]],
        options["mean"] == "constant",
    )
    ranges = RANGES | SHAPES[weights]
    params = {n: rng.uniform(*ranges[n.split("[")[0].split("_")[0]]) for n in parts.parameters}
    model = GarchMidasRegressor({"macro": 0, "week": 0} | K, center_exog=center, **options)
    model.set_params(fixed=params).fit(FEATURES, Y)
    h = twin.variance(FEATURES, params, weights, center)
    assert_allclose(model.predict(FEATURES), h, rtol=1e-11)
    assert_allclose(model.loglik_, twin.loglik(Y, h, params), rtol=1e-11)

    problem = Problem(parts, [model._read(model._model(), *model.training_rows())], fixed={})
    point, free = problem.to_point(params), problem.free
    assert problem.to_params(point) == pytest.approx(params)
    loglik, gradient = problem.likelihood(point[None], free)
    assert_allclose(problem.in_data_units(loglik[0]), model.loglik_, rtol=1e-11)
    rows = problem.likelihood.row_logliks(point) - np.log(problem.scale)
    density, shape = twin.distribution(params)
    errors = Y.to_numpy() - params.get("mu", 0)
    assert_allclose(rows, density.loglikelihood(shape, errors, h, individual=True), atol=1e-9)
    steps = 1e-6 * np.eye(len(point))[free]
    above, below = (problem.likelihood(point + s, free)[0] for s in (steps, -steps))
    assert_allclose(gradient[0], (above - below) / 2e-6, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("edge", [1, 30, 699.9, 705])
def test_the_kernels_own_exponential_is_libms(edge):
    # One large return and a constant variance: the slope in the level is (y² exp(-level) - 1)/2.
    levels = np.random.default_rng(0).uniform(-edge, edge, 400)
    levels[-1] = -edge
    for four in np.sort(levels).reshape(-1, 4):
        y = np.array([2.0 ** min(round(four[-1] / 2 / np.log(2)) + 5, 511)])
        kernel = gjr_likelihood(y, np.arange(2))
        points = np.zeros((4, kernel.n_params))
        points[:, LEVEL] = four
        slopes = kernel(points, np.array([LEVEL]))[1][:, 0]
        expected = [y[0] ** 2 * math.exp(-level) for level in four]
        assert_allclose(2 * slopes + 1, expected, rtol=5e-16)
