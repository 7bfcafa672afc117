"""MF2-GARCH against its authors' toolbox, a plain loop, finite differences and its own paths."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skmidas import (
    GarchMidasRegressor,
    MF2GarchRegressor,
    MidasFeatures,
    MultiDayRegressor,
    VolatilityQuantile,
    components,
    forecast,
    simulate,
)
from skmidas.distributions import Normal, SkewedT, StudentT
from skmidas.exceptions import ForecastWarning, IdentificationWarning, SmallSampleWarning
from skmidas.testing import check_forecaster
from skmidas.volatility._estimation.problem import Problem
from tests import reference
from tests.volatility import twin

REFERENCE = reference.load("mf2_garch")
TRUE = {"alpha": 0.02, "gamma": 0.14, "beta": 0.8, "lambda0": 0.1, "lambda1": 0.2, "lambda2": 0.7}
M = 10


def loop(p, values, level=1.0, standardised=False):
    """Give the errors, tau and g, by the equations."""
    e, tau, g, V = [], [level], [1.0], []
    for t, value in enumerate(values):
        e.append(value * np.sqrt(tau[t] * g[t]) if standardised else value)
        V.append(e[t] ** 2 / g[t] if t >= M else 0.0)
        news = (p["alpha"] + p.get("gamma", 0) * (e[t] < 0)) * e[t] ** 2 / tau[t]
        g.append(1 - p["alpha"] - p["beta"] - p.get("gamma", 0) / 2 + news + p["beta"] * g[t])
        moved = p["lambda0"] + p["lambda1"] * sum(V[-M:]) / M + p["lambda2"] * tau[t]
        tau.append(moved if t + 1 >= M else level)
    return np.array(e), np.array(tau[:-1]), np.array(g[:-1])


def draw(n, distribution=None, seed=0):
    z = (distribution or Normal()).sample(n, np.random.default_rng(seed))
    return pd.Series(loop(TRUE, z, standardised=True)[0], name="return")


def fit(y, target=None, window=M, **options):
    model = make_pipeline(MidasFeatures(K=0), MF2GarchRegressor(window, **options))
    return model.fit(y, y if target is None else target)


Y = draw(1500)


@pytest.mark.parametrize("name", REFERENCE["cases"])
def test_filters_optima_and_forecasts_match_the_toolbox(name, data_dir):
    case = REFERENCE["cases"][name]
    table = pd.read_csv(data_dir / "papers" / case["file"], index_col="date", parse_dates=True)
    y = 100 * table["open_to_close"] if name == "oxford_man" else table["return"]
    options = {"window": case["M"], "burn_in": REFERENCE["burn_in"], "mean": "constant"}
    model = fit(y, fixed=None if name == "published" else case["params"], **options)
    if "loglik" in case:
        assert model[-1].loglik_ == pytest.approx(case["loglik"], abs=1e-6)
    ahead = forecast(model, horizon=252).to_numpy()
    if "forecast_h" in case:
        assert model[-1].kappa_ == pytest.approx(case["kappa"], rel=1e-9)
        parts = components(model).iloc[[504, -1]]
        assert_allclose(parts["long_run"], list(case["tau"].values()), rtol=1e-9)
        assert_allclose(parts["short_run"], list(case["g"].values()), rtol=1e-9)
        for step, value in case["forecast_h"].items():
            assert ahead[int(step) - 1] == pytest.approx(value, rel=1e-9)
    if "best_loglik" in case:
        fitted = fit(y, **options)[-1]
        assert fitted.loglik_ > case["best_loglik"] - 0.001
        assert_allclose(fitted.params_, pd.Series(case["params"]), atol=1e-5)
    if name == "published":
        assert_allclose(model[-1].std_errors_, pd.Series(case["std_errors"]), rtol=0.01)
        for step, value in case["annualised_vol_forecast"].items():
            assert np.sqrt(252 * ahead[int(step) - 1]) == pytest.approx(value, abs=1e-4)
        limit = np.sqrt(252 * forecast(model, horizon=5000).iloc[-1])
        assert limit == pytest.approx(case["annualised_unconditional_vol"], abs=0.003)


@pytest.mark.parametrize(
    "options",
    [
        {"asymmetric": False, "burn_in": 0},
        {"dist": "t", "mean": "constant"},
        {"dist": "skewt", "mean": "constant", "burn_in": 100},
    ],
)
def test_the_kernel_against_a_loop_and_differences(options):
    y = draw(1500, StudentT(6))
    pipeline = fit(y, **options)
    model, burn_in = pipeline[-1], options.get("burn_in", 2 * M)
    params = model.params_.to_dict()
    _, tau, g = loop(params, y - params.get("mu", 0), np.mean(y**2))
    assert_allclose(pipeline.predict(y), tau * g, rtol=1e-10)
    expected = twin.loglik(y[burn_in:], (tau * g)[burn_in:], params)
    assert model.loglik_ == pytest.approx(expected, rel=1e-11)

    problem = Problem(model._model(), [model._read(model._model(), *model.training_rows())], {})
    point, free = 0.95 * problem.to_point(params), problem.free
    loglik, gradient = problem.likelihood(point[None], free)
    assert problem.likelihood.row_logliks(point).sum() == pytest.approx(loglik[0])
    steps = 1e-6 * np.eye(len(point))[free]
    above, below = (problem.likelihood(point + s, free)[0] for s in (steps, -steps))
    assert_allclose(gradient[0], (above - below) / 2e-6, rtol=1e-5, atol=1e-5)


def test_paths_follow_the_equations():
    model, rng = fit(Y, fixed=TRUE)[-1], np.random.default_rng(0)
    features, shocks = model.training_rows()[0], rng.standard_normal((35, 130))
    returns, variance = next(model.simulate_paths(features, np.array([200]), shocks))
    for path in (0, 129):
        _, tau, g = loop(TRUE, np.r_[Y[:200], returns[:, path]], np.mean(Y**2))
        assert_allclose(variance[:, path], (tau * g)[200:], rtol=1e-10)
    totals = next(model.simulate_totals(features, np.array([200]), shocks))
    assert_allclose(totals, returns.sum(axis=0), atol=1e-10)


@pytest.mark.parametrize(
    ("dist", "distribution"),
    [("normal", Normal()), ("t", StudentT(10)), ("skewt", SkewedT(nu=12, skew=-0.3))],
)
def test_forecasts_are_the_mean_of_the_paths(dist, distribution):
    model = fit(draw(20_000, distribution), dist=dist, fixed=TRUE)
    paths = simulate(model, horizon=60, n_paths=100_000, random_state=0)
    assert_allclose(paths.variance.mean(axis=0), forecast(model, horizon=60), rtol=0.03)


def test_a_proxys_forecasts_are_the_mean_of_the_paths():
    _, tau, g = loop(TRUE, Y)
    model = fit(Y, 0.7 * tau * g * np.random.default_rng(0).gamma(8, 1 / 8, len(Y)))
    paths = simulate(model, horizon=60, n_paths=100_000, random_state=0)
    assert_allclose(paths.variance.mean(axis=0), forecast(model, horizon=60), rtol=0.03)


def test_a_pooled_fit_recovers_the_parameters():
    samples = [fit(draw(3000, seed=seed), fixed=TRUE)[-1].training_rows() for seed in range(8)]
    model = fit(Y)[-1]
    model.estimate_pooled(samples)
    assert_allclose(model.params_, pd.Series(TRUE), atol=0.06)
    each = [loop(model.params_, y, model.mean_square_) for _, y in samples]
    logliks = [twin.loglik(e[2 * M :], (tau * g)[2 * M :], {}) for e, tau, g in each]
    assert model.loglik_ == pytest.approx(sum(logliks), rel=1e-11)


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_units_move_only_lambda0(unit):
    base, scaled = fit(Y)[-1], fit(Y * unit)[-1]
    factors = np.where(base.params_.index == "lambda0", unit**2, 1)
    assert_allclose(scaled.params_ / factors, base.params_, atol=1e-6)
    assert_allclose(scaled.std_errors_ / factors, base.std_errors_, rtol=1e-3)


def test_var_and_es_over_several_days_are_those_of_the_paths():
    inner = MF2GarchRegressor(M, fixed=TRUE)
    last = MultiDayRegressor(VolatilityQuantile(inner, quantile=0.05), days=15, n_paths=50_000)
    var = forecast(make_pipeline(MidasFeatures(K=0), last).fit(Y, Y)).item()
    totals = simulate(fit(Y, fixed=TRUE), horizon=15, n_paths=50_000, random_state=1).returns.sum(1)
    assert var == pytest.approx(np.quantile(totals, 0.05), rel=0.03)


def test_a_sample_too_short_for_the_window_gets_gjr_garch():
    y = Y[:120]
    with pytest.warns(SmallSampleWarning), pytest.warns(IdentificationWarning, match="189 rows"):
        model = fit(y, window=63)
    gjr = GarchMidasRegressor(fixed={"m": np.log(np.mean(y**2))})
    gjr = make_pipeline(clone(model[0]), gjr).fit(y, y)
    assert_allclose(forecast(model, horizon=100), forecast(gjr, horizon=100), rtol=1e-4)


def test_a_variance_with_no_mean_warns_far_ahead():
    fixed = TRUE | {"beta": 0.905, "lambda1": 0.5, "lambda2": 0.49}
    model = fit(Y, fixed=fixed)
    forecast(model, horizon=5)
    with pytest.warns(ForecastWarning, match="reverting to a mean"):
        forecast(model, horizon=250)


def test_it_keeps_the_contract():
    check_forecaster(MF2GarchRegressor())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0}, "window"),
        ({"window": 2.5}, "window"),
        ({"burn_in": -1}, "burn_in"),
        ({"burn_in": 1500}, "burn-in of 1500"),
        ({"asymmetric": "no"}, "asymmetric"),
        ({"fixed": {"lambda1": 0.5, "lambda2": 0.6}}, r"lambda1 \+ lambda2"),
        ({"fixed": {"lambda0": 0}}, "lambda0"),
        ({"fixed": {"m": 0}}, "'m'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fit(Y, **options)


@pytest.mark.parametrize("n_trained", [0, 70])
def test_a_newcomers_long_run_does_not_dip_after_the_start_up(n_trained):
    # With returns of one size and no leverage, the variance has nowhere to go.
    returns = pd.Series(np.resize([2.0, -2.0], 400), pd.bdate_range("2020", periods=400))
    X = pd.concat({"old": returns, "new": returns[-200:]}, names=["asset", "date"]).rename("return")
    train = X[X.index.get_level_values("date") < returns.index[200 + n_trained]]
    model = fit(train, window=63, fixed=TRUE | {"gamma": 0.0})
    with pytest.warns(ForecastWarning) if not n_trained else nullcontext():
        assert_allclose(model.predict(X)[-140:], 4.0)
