"""One set of parameters for several assets, through the row-level method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmidas import GarchMidasRegressor, MemMidasRegressor, MidasFeatures
from skmidas.base import Features
from tests.estimators import simulate
from tests.volatility import twin


def asset(n, seed, target="return"):
    X, macro = simulate(n, seed)
    return MidasFeatures(macro, 12).fit_transform(X)[1:], X[target][1:]


def pooled(model, assets):
    samples = [(Features.read(F), y.to_numpy()) for F, y in assets]
    model.fit(*assets[0])._training_samples = lambda: samples
    model.estimate_pooled(samples)
    return model


def test_the_likelihood_is_the_sum_over_assets_and_the_truth_is_recovered():
    assets = [asset(1500 + 100 * seed, seed) for seed in range(12)]
    model = pooled(GarchMidasRegressor(dist="t"), assets)
    params = model.params_.to_dict()
    total = sum(twin.loglik(y, twin.variance(F, params), params) for F, y in assets)
    assert model.loglik_ == pytest.approx(total, rel=1e-10)
    n_obs = sum(len(y) for _, y in assets)
    assert model.bic_ == pytest.approx(-2 * total + 7 * np.log(n_obs))
    truth = [0.05, 0.1, 0.85, -1, 0.6, 4, 7]
    assert (np.abs(model.params_ - truth) < 3.5 * model.std_errors_).all()


@pytest.mark.parametrize(
    ("kind", "options", "target"),
    [
        (GarchMidasRegressor, {"exog": "rv", "center_exog": True}, "return"),
        (GarchMidasRegressor, {}, "rv"),
        (MemMidasRegressor, {"K": 0}, "rv"),
    ],
)
def test_copies_of_one_asset_add_no_information(kind, options, target):
    F, y = asset(1500, 0, target)
    alone, copies = kind(**options).fit(F, y), pooled(kind(**options), [(F, y)] * 3)
    assert copies.loglik_ == pytest.approx(3 * alone.loglik_)
    assert_allclose(copies.predict(F, horizon=10), alone.predict(F, horizon=10), rtol=1e-5)
    # Scores are summed over each date, or these errors would shrink by the root of three.
    assert_allclose(copies.std_errors_, alone.std_errors_, rtol=1e-3)
    assert copies.variance_ratio_ == pytest.approx(alone.variance_ratio_, rel=1e-4)
