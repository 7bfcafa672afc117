"""EGARCH-MIDAS against arch, a plain loop, finite differences and its own simulation."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skmidas import GarchMidasRegressor, MidasFeatures, bootstrap_lr_test, forecast
from skmidas.exceptions import ForecastWarning
from skmidas.testing import check_forecaster
from skmidas.volatility._estimation.problem import Problem
from tests import reference
from tests.estimators import simulate
from tests.volatility import twin

REFERENCE = reference.load("egarch")
X, MACRO = simulate(1500)
Y = X["return"]
F = MidasFeatures(MACRO, 4).fit_transform(X)


def egarch(*args, **options):
    return GarchMidasRegressor(*args, short_run="egarch", **options)


@pytest.mark.parametrize("name", REFERENCE["cases"])
def test_filters_optima_and_forecasts_match_arch(name, data_dir):
    def read(file):
        return pd.read_csv(data_dir / "papers" / file, index_col="date", parse_dates=True)

    case, y = REFERENCE["cases"][name], 100 * read("sp500_oxford_man.csv")["open_to_close"]
    growth = 100 * np.log(read("us_macro_monthly.csv")["indpro"]).diff()
    features = MidasFeatures(growth, 12 * name.startswith("midas"))
    dist = "t" if name == "t" else "normal"
    model = make_pipeline(features, egarch(dist=dist, fixed=case["params"])).fit(y, y)
    assert model[-1].loglik_ == pytest.approx(case["loglik"], abs=1e-6)
    assert_allclose(model.predict(y)[[0, 1, -1]], list(case["h"].values()), rtol=1e-9)
    if name == "fixed":
        ahead = forecast(model, horizon=22).to_numpy()
        for step, value in REFERENCE["forecast_of_fixed"].items():
            assert ahead[int(step) - 1] == pytest.approx(value, rel=1e-9)
    if "best_loglik" in case:
        fitted = make_pipeline(features, egarch(dist=dist)).fit(y, y)[-1]
        assert fitted.loglik_ > case["best_loglik"] - 0.01
        assert_allclose(fitted.params_, pd.Series(case["params"])[fitted.params_.index], rtol=0.01)


@pytest.mark.parametrize("dist", ["normal", "t", "skewt"])
def test_estimates_and_errors_are_near_archs(dist, daily):
    y = daily["return"]
    ours = make_pipeline(MidasFeatures(K=0), egarch(dist=dist, mean="constant")).fit(y, y)[-1]
    theirs = arch_model(y, vol="EGARCH", o=1, dist=dist).fit(disp="off")
    errors = theirs.std_err.drop("omega")
    # arch's error of mu comes from differences across a kink, so GJR's stands in for it.
    errors["mu"] = arch_model(y, o=1, dist=dist).fit(disp="off").std_err["mu"]
    assert_allclose(ours.std_errors_.drop("m"), errors, rtol=0.15)
    # The two start their recursions differently, which moves the estimates a little.
    gaps = ours.params_.drop("m").to_numpy() - theirs.params.drop("omega")
    assert (gaps.abs() < errors / 2).all()


@pytest.mark.parametrize(
    "options",
    [
        {"K": 0, "asymmetric": False},
        {"dist": "t", "mean": "constant", "weights": "almon"},
        {"dist": "skewt", "mean": "constant", "double_asymmetric": True, "hump": True},
    ],
)
def test_the_kernel_against_a_loop_and_differences(options):
    model = egarch(**options).fit(F, Y)
    params = model.params_.to_dict()
    tau, log_g = twin.long_run(F, params, model.weights), np.zeros(len(Y))
    for t, error in enumerate(Y.to_numpy()[:-1] - params.get("mu", 0)):
        z = error / np.sqrt(tau[t] * np.exp(log_g[t]))
        news = params["alpha"] * (abs(z) - np.sqrt(2 / np.pi)) + params.get("gamma", 0) * z
        log_g[t + 1] = news + params["beta"] * log_g[t]
    assert_allclose(model.predict(F), tau * np.exp(log_g), rtol=1e-10)
    assert model.loglik_ == pytest.approx(twin.loglik(Y, tau * np.exp(log_g), params), rel=1e-11)

    problem = Problem(model._model(), [model._read(model._model(), *model.training_rows())], {})
    point, free = 0.95 * problem.to_point(params), problem.free
    loglik, gradient = problem.likelihood(point[None], free)
    assert problem.likelihood.row_logliks(point).sum() == pytest.approx(loglik[0])
    steps = 1e-6 * np.eye(len(point))[free]
    above, below = (problem.likelihood(point + s, free)[0] for s in (steps, -steps))
    assert_allclose(gradient[0], (above - below) / 2e-6, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "target"),
    [
        ({}, "return"),
        ({"dist": "t", "fixed": {"nu": 3}, "mean": "constant"}, "return"),
        ({"dist": "skewt", "fixed": {"nu": 5, "skew": -0.4}}, "return"),
        ({}, "rv"),
    ],
)
def test_forecasts_are_the_mean_of_the_paths(options, target):
    model = egarch(**options).fit(F, X[target])
    features, rng, shape = model.training_rows()[0], np.random.default_rng(0), (40, 50_000)
    if target == "return":
        shocks = model.innovations().sample(shape, rng)
    else:
        shocks = rng.choice(Y / np.sqrt(model.predict(F)), shape)
    rows = np.array([100, 1499])
    returns, variance = np.swapaxes(list(model.simulate_paths(features, rows, shocks)), 0, 1)
    expected = model.filter_ahead(features, rows, range(1, 41))
    noise = variance.std(axis=2) / np.sqrt(shape[1])
    assert (np.abs(variance.mean(axis=2) - expected) < 4 * noise + 1e-9).all()
    totals = list(model.simulate_totals(features, rows, shocks))
    assert_allclose(totals, returns.sum(axis=1), atol=1e-9)


def test_a_bootstrap_replicate_follows_the_recursion():
    model = egarch().fit(F, Y)
    null = model.null_model(None, {})
    sample = null.simulate(np.random.default_rng(0))
    z = sample.observed / np.sqrt(np.multiply(*null.model.filter(null.params, sample)))
    assert_allclose(z, np.random.default_rng(0).choice(null.residuals, len(z)))
    assert bootstrap_lr_test(model, F, Y, n_bootstrap=19, random_state=0).pvalue == 0.05


def test_it_keeps_the_contract():
    check_forecaster(egarch())


@pytest.mark.parametrize(
    ("options", "message"),
    [({"short_run": "figarch"}, "short_run"), ({"short_run": "egarch", "exog": "rv"}, "only")],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        GarchMidasRegressor(**options).fit(F, Y)


def test_a_short_sample_is_kept_from_a_filter_whose_errors_grow():
    rows, macro = simulate()
    y = rows["return"][:400]
    model = make_pipeline(MidasFeatures([macro, None], 3), egarch()).fit(y, y)[-1]
    assert model.bounds_ == {"alpha": (0, np.inf)}
    assert model.converged_
    assert model.params_["alpha"] >= 0
    assert ("alpha" in model.on_bound_) == (model.std_errors_["alpha"] == 0)


def test_a_filter_whose_errors_grow_is_flagged():
    fixed = {"alpha": -0.01, "beta": 0.9999, "m": 0}
    with pytest.warns(ForecastWarning, match="never forgets"):
        egarch(0, asymmetric=False, fixed=fixed).fit(F[:150], Y[:150])


@pytest.mark.parametrize("first", range(0, 4000, 500))
def test_it_converges_with_a_mean(first, daily):
    y = daily["return"][first : first + 1500]
    assert make_pipeline(MidasFeatures(K=0), egarch(mean="constant")).fit(y, y)[-1].converged_
