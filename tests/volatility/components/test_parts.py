"""Models that an outsider builds from parts, in plain NumPy, get every service."""

import pickle
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

from skmidas import (
    GarchMidasRegressor,
    MidasFeatures,
    VolatilityQuantile,
    bootstrap_lr_test,
    components,
    summary,
)
from skmidas.distributions import Normal
from skmidas.testing import check_forecaster
from skmidas.volatility import BaseMultiplicative, Egarch, Gjr, LongRun, Parameter, ShortRun
from tests.estimators import simulate

X, MACRO = simulate(600)
Y = X["return"]
F = MidasFeatures(MACRO, 4).fit_transform(X)


class Stepwise(ShortRun):
    """GARCH(1,1), with no more than a short run must have."""

    def parameters(self):
        return {"alpha": Parameter(0, 1), "beta": Parameter(0, 1)}

    def constraints(self):
        return {"persistence": ({"alpha": 1, "beta": 1}, 0.9999)}

    def starts(self, fixed):
        return [{"alpha": 0.05, "beta": 0.9}]

    def step(self, params, g, shock):
        return 1 + params["alpha"] * (shock**2 - 1) + params["beta"] * (g - 1)


class Vectorised(Stepwise):
    def filter(self, params, sample, tau):
        news = params["alpha"] * (sample.errors(params)[1:] ** 2 / tau[:-1] - 1)
        return 1 + lfilter([1], [1, -params["beta"]], np.r_[0, news])


class Slow(BaseMultiplicative):
    def make_short_run(self):
        return Stepwise()


class Fast(BaseMultiplicative):
    def make_short_run(self):
        return Vectorised()


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Slow, {"K": 0}),
        (Fast, {"dist": "t", "mean": "constant"}),
        (Fast, {"double_asymmetric": True}),
        (Fast, {"fixed": {"beta": 0.8}}),
    ],
)
def test_a_numpy_garch_is_the_compiled_one(kind, options):
    mine = pickle.loads(pickle.dumps(kind(**options).fit(F, Y)))
    ours = GarchMidasRegressor(asymmetric=False, **options).fit(F, Y)
    assert mine.converged_
    assert (mine.loglik_, mine.bic_) == pytest.approx((ours.loglik_, ours.bic_), abs=1e-6)
    assert_allclose(mine.params_, ours.params_, rtol=1e-3)
    assert_allclose(mine.std_errors_, ours.std_errors_, rtol=0.01)
    assert_allclose(components(mine), components(ours), rtol=1e-4)
    assert_allclose(mine.predict(F[-20:], horizon=10), ours.predict(F[-20:], horizon=10), rtol=0.01)
    assert "bootstrap_lr_test" in str(summary(mine)) or not mine.K_

    features, rows = mine.training_rows()[0], np.array([300])
    shocks = np.random.default_rng(0).standard_normal((5, 50))
    for method in ("simulate_paths", "simulate_totals"):
        a, b = (next(getattr(m, method)(features, rows, shocks)) for m in (mine, ours))
        assert_allclose(a, b, atol=1e-3)


def test_it_gets_parametric_var_and_the_bootstrap_test():
    models = Fast(dist="t"), GarchMidasRegressor(asymmetric=False, dist="t")
    mine, ours = (VolatilityQuantile(m, method="parametric").fit(F, Y) for m in models)
    assert_allclose(mine.predict(F), ours.predict(F), rtol=1e-4)
    mine, ours = (
        bootstrap_lr_test(
            make_pipeline(MidasFeatures(MACRO, 1), m), X, Y, n_bootstrap=2, random_state=0
        )
        for m in models
    )
    assert mine.statistic == pytest.approx(ours.statistic, abs=1e-4)
    assert_allclose(mine.null_distribution, ours.null_distribution, atol=1e-4)


def test_it_keeps_the_contract():
    check_forecaster(Fast(K=0))


def test_fixed_values_must_meet_the_constraints():
    with pytest.raises(ValueError, match="constraint on persistence"):
        Fast(fixed={"alpha": 0.5, "beta": 0.6}).fit(F, Y)


def test_a_subclass_with_another_filter_loses_the_kernel():
    class Constant(Gjr):
        def filter(self, params, sample, tau):
            return np.ones(len(tau))

    class Flat(BaseMultiplicative):
        def make_short_run(self):
            return Constant(asymmetric=False)

    model = Flat(K=0, fixed={"alpha": 0.1, "beta": 0.8}).fit(F, Y)
    assert model.params_["m"] == pytest.approx(np.log(model.level_), abs=1e-6)


@dataclass(frozen=True)
class Ged(Normal):
    power: float = 1.5
    bounds: ClassVar = {"power": (0.5, 5.0)}

    def logpdf(self, z):
        return stats.gennorm.logpdf(z, self.power, scale=1 / stats.gennorm.std(self.power))


def test_a_distribution_of_ones_own():
    normal = GarchMidasRegressor(0).fit(F, Y)
    nested = GarchMidasRegressor(0, dist=Ged, fixed={**normal.params_, "power": 2}).fit(F, Y)
    assert nested.loglik_ == pytest.approx(normal.loglik_)
    free = GarchMidasRegressor(0, dist=Ged, fixed=normal.params_).fit(F, Y)
    assert free.innovations().power < 2
    assert "Ged errors" in free.describe()


def test_a_second_series_joins_the_likelihood():
    class Measured(Vectorised):
        columns = ("rv",)

        def parameters(self):
            return super().parameters() | {"xi": Parameter()}

        def measurement_logliks(self, params, sample, variance):
            noise = np.log(sample.exog[1:, 0] / variance[:-1]) - params["xi"]
            return np.r_[stats.norm.logpdf(noise), 0]

    class Joint(BaseMultiplicative):
        def make_short_run(self):
            return Measured()

    model = Joint(K=0).fit(F, Y)
    h, start = model.predict(F)[model.first_row_ :], model.first_row_
    noise = np.log(X["rv"][start:] / h)[:-1]
    assert model.params_["xi"] == pytest.approx(noise.mean(), abs=1e-6)
    assert model.loglik_ == pytest.approx(stats.norm.logpdf(Y[start:], scale=np.sqrt(h)).sum())
    second = stats.norm.logpdf(noise - noise.mean()).sum()
    assert model.joint_loglik_ == pytest.approx(model.loglik_ + second)
    assert not model.has_method("null_model")


def test_a_long_run_with_its_own_parameters_and_a_burn_in():
    class Level(LongRun):
        burn_in, reads_midas = 100, False

        def parameters(self):
            return {"level": Parameter(1e-9)}

        def coordinates(self, samples, scale, fixed):
            return {"level": Parameter(1e-9, unit=scale**2)}

        def starts(self, fixed):
            return [{"level": 1.0}]

        def filter(self, short_run, params, sample):
            tau = np.full(len(sample.shocks), params["level"])
            return tau, short_run.filter(params, sample, tau)

    class Own(BaseMultiplicative):
        def make_short_run(self):
            return Gjr(asymmetric=False)

        def make_long_run(self):
            return Level()

    model = Own(fixed={"alpha": 0, "beta": 0}).fit(F, Y)
    variance = np.square(Y[100:]).mean()
    assert model.params_["level"] == pytest.approx(variance, rel=1e-6)
    loglik = stats.norm.logpdf(Y[100:], scale=np.sqrt(variance)).sum()
    assert (model.loglik_, model.bic_) == pytest.approx((loglik, np.log(500) - 2 * loglik))


@pytest.mark.parametrize(
    ("module", "part"),
    [("_gjr_garch", Gjr), ("_egarch", Egarch), ("_long_run", LongRun), ("_part", Parameter)],
)
def test_a_pickle_finds_a_part_in_its_former_module(module, part):
    assert pickle.loads(f"cskmidas.volatility.{module}\n{part.__name__}\n.".encode()) is part
