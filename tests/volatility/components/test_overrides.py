"""No compiled or closed-form short cut ignores a method that a subclass has overridden."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skmidas import GarchMidasRegressor, MF2GarchRegressor, MidasFeatures, RiskMetricsRegressor
from skmidas.distributions import Normal
from skmidas.volatility import BaseMultiplicative, Egarch, Gjr, LongRun, Sample
from tests.estimators import simulate

X, MACRO = simulate(300)
Y = X["return"]
F = MidasFeatures(K=0).fit_transform(X)
PARAMS = {"alpha": 0.2, "gamma": 0.1, "beta": 0.6}
SHOCKS = np.random.default_rng(0).standard_normal((6, 40))


def arch(g, shock):
    return 0.8 + 0.2 * shock**2


class ArchStep:
    def step(self, params, g, shock):
        return arch(g, shock)


class GjrStep(ArchStep, Gjr):
    pass


class EgarchStep(ArchStep, Egarch):
    pass


class GjrPersistence(Gjr):
    def persistence(self, params):
        return 0.5


class EgarchNews(Egarch):
    def news(self, params, z):
        return -0.3 * z


class EgarchPersistence(Egarch):
    def persistence(self, params):
        return 0.0


def egarch_news(z):
    return 0.2 * (abs(z) - np.sqrt(2 / np.pi)) + 0.1 * z


# Each subclass, with the next g that it defines at PARAMS.
NEXT_G = {
    GjrStep: arch,
    EgarchStep: arch,
    GjrPersistence: lambda g, shock: 0.5 + (0.2 + 0.1 * (shock < 0)) * shock**2 + 0.6 * g,
    EgarchNews: lambda g, shock: np.exp(-0.3 * shock / np.sqrt(g)) * g**0.6,
    EgarchPersistence: lambda g, shock: np.exp(egarch_news(shock / np.sqrt(g))),
}


def model_of(short_run, base=BaseMultiplicative, **options):
    class Model(base):
        def make_short_run(self):
            return short_run

    return Model(**options)


def paths(next_g, first, shocks):
    g = [np.full(shocks.shape[1:], first)]
    for z in shocks[:-1]:
        g.append(next_g(g[-1], np.sqrt(g[-1]) * z))
    return np.sqrt(g) * shocks, np.array(g)


@pytest.mark.parametrize("kind", NEXT_G)
def test_the_filter_and_the_likelihood_follow_the_subclass(kind):
    model = model_of(kind(), fixed=PARAMS | {"m": 0.0}).fit(F, Y)
    y, h = Y[model.first_row_ :].to_numpy(), [1.0]
    for shock in y[:-1]:
        h.append(NEXT_G[kind](h[-1], shock))
    assert_allclose(model.predict(F)[model.first_row_ :], h)
    assert model.loglik_ == pytest.approx(stats.norm.logpdf(y, scale=np.sqrt(h)).sum())


@pytest.mark.parametrize("kind", NEXT_G)
def test_the_paths_follow_the_subclass(kind):
    errors, g = paths(NEXT_G[kind], 2.0, SHOCKS)
    assert_allclose(kind().simulate(PARAMS, 2.0, SHOCKS), [errors, g])
    (totals,) = kind().simulate_totals(PARAMS, np.array([2.0]), SHOCKS)
    assert_allclose(totals, errors.sum(axis=0))
    generated = kind().generate(PARAMS, SHOCKS[0], np.full(40, 4.0), np.empty((40, 0)))
    assert_allclose(generated, 2 * paths(NEXT_G[kind], 1.0, SHOCKS[0])[0])


@pytest.mark.parametrize("kind", [GjrStep, EgarchStep])
def test_the_forecasts_follow_the_subclass(kind):
    steps = np.arange(4)
    found = kind().forecast(PARAMS, np.array([9.0]), steps, Normal())
    assert_allclose(found[0], 1 + 8 * 0.2**steps, rtol=0.02)


@pytest.mark.parametrize("centered", [False, True])
def test_exog_and_the_floor_still_act_beside_an_overridden_step(centered):
    class Same(Gjr):
        def step(self, params, g, shock):
            return super().step(params, g, shock)

    z, exog = SHOCKS[0], SHOCKS[1, :, None] ** 2
    sample, tau = Sample(z, exog, np.array([0, 40]), {}, np.empty(0)), np.exp(SHOCKS[2])
    params, options = PARAMS | {"z[x]": 0.1}, {"exog": {"x": 1.5}, "centered": centered}
    slow, compiled = Same(**options, floor=0.8), Gjr(**options, floor=0.8)
    g, floored = compiled.filter_with_floor(params, sample, tau)
    assert len(floored)
    assert_allclose(slow.filter(params, sample, tau), g)
    assert_allclose(slow.filter_with_floor(params, sample, tau)[1], floored)
    assert_allclose(slow.generate(params, z, tau, exog), compiled.generate(params, z, tau, exog))


def test_a_subclass_that_overrides_both_step_and_filter_is_applied_once():
    class Halved(Gjr):
        def step(self, params, g, shock):
            return super().step(params | {"beta": params["beta"] / 2}, g, shock)

        def filter(self, params, sample, tau):
            return super().filter(params | {"beta": params["beta"] / 2}, sample, tau)

    halved = model_of(Halved(), fixed=PARAMS | {"m": 0.0}).fit(F, Y)
    plain = GarchMidasRegressor(fixed=PARAMS | {"m": 0.0, "beta": 0.3}).fit(F, Y)
    assert_allclose(halved.predict(F), plain.predict(F))


@pytest.mark.parametrize("base", [Gjr, Egarch])
def test_a_second_series_joins_a_compiled_short_run(base):
    class Measured(base):
        def measurement_logliks(self, params, sample, variance):
            return np.full(len(variance), -2.0)

    model = model_of(Measured(), fixed=PARAMS | {"m": 0.0}).fit(F, Y)
    assert model.joint_loglik_ == pytest.approx(model.loglik_ - 2 * model.n_obs_)


@pytest.mark.filterwarnings("ignore:.*over 80 times its median")
def test_the_null_of_a_bootstrap_has_the_long_runs_own_filter():
    class Seasonal(LongRun):
        def filter(self, short_run, params, sample):
            tau = super().filter(short_run, params, sample)[0]
            tau *= np.resize([1.0, 1e4], len(tau))
            return tau, short_run.filter(params, sample, tau)

    class Model(GarchMidasRegressor):
        def make_long_run(self):
            return Seasonal(self.K_)

    y = Y * np.resize([1.0, 100.0], len(Y))
    features = MidasFeatures(MACRO, 1).fit_transform(y)
    null = Model(fixed=PARAMS).fit(features, y).null_model(None, {})
    drawn = null.simulate(np.random.default_rng(0)).observed
    assert drawn[1::2].std() > 30 * drawn[::2].std()


def test_mf2_refuses_a_short_run_that_it_would_ignore():
    with pytest.raises(TypeError, match="ignore that of GjrStep"):
        model_of(GjrStep(), MF2GarchRegressor, window=10).fit(F, Y)


def test_mf2_takes_a_plain_gjr():
    fixed = PARAMS | {"lambda0": 0.1, "lambda1": 0.2, "lambda2": 0.7}
    given = model_of(Gjr(), MF2GarchRegressor, window=10, fixed=fixed).fit(F, Y)
    assert given.loglik_ == pytest.approx(MF2GarchRegressor(10, fixed=fixed).fit(F, Y).loglik_)


@pytest.mark.parametrize("base", [GarchMidasRegressor, RiskMetricsRegressor])
def test_the_totals_follow_an_estimators_own_paths(base):
    class Constant(base):
        def simulate_paths(self, features, rows, shocks):
            return ((3 * shocks, np.full(shocks.shape, 9.0)) for _ in rows)

    model = Constant().fit(F, Y)
    (totals,) = model.simulate_totals(model.training_rows()[0], np.array([50]), SHOCKS)
    assert_allclose(totals, 3 * SHOCKS.sum(axis=0))
