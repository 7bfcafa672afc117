"""Realized GARCH against rugarch, its own equations and its own simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline

from skmidas import (
    MidasFeatures,
    MultiDayRegressor,
    RealizedGarchRegressor,
    VolatilityQuantile,
    forecast,
    simulate,
)
from skmidas.testing import check_forecaster
from skmidas.volatility._estimation.problem import Problem
from tests import estimators, reference

REFERENCE = reference.load("realized_garch")
X, MACRO = estimators.simulate(1200)
DISTS = {"normal": {}, "t": {"nu": 6}, "skewt": {"nu": 6, "skew": -0.2}}


def fit(rows=X, K=0, **options):
    model = RealizedGarchRegressor(realized="rv", **options)
    return make_pipeline(MidasFeatures(MACRO if K else None, K), model).fit(rows, rows["return"])


@pytest.mark.parametrize("name", REFERENCE["cases"])
def test_filters_and_optima_match_the_reference(data_dir, name):
    case = REFERENCE["cases"][name]
    raw = pd.read_csv(data_dir / "papers/sp500_oxford_man.csv", index_col=0, parse_dates=True)
    y, v = 100 * raw["open_to_close"], 1e4 * raw["rv5"]
    features = MidasFeatures(K=0).fit_transform(pd.DataFrame({"return": y, "rv": v}))
    if "midas" in case:
        means = np.log(v).rolling(5).mean()
        features = features.assign(**{f"x_midas{k + 1}": means.shift(1 + 5 * k) for k in range(52)})

    def with_last_measure(model):
        p, h = model.params_, model.predict(features)[-1]
        z = y.iloc[-1] / np.sqrt(h)
        mean = p.xi + p.delta * np.log(h) + p.eta1 * z + p.eta2 * (z * z - 1)
        return model.joint_loglik_ + stats.norm.logpdf(np.log(v.iloc[-1]), mean, p.sigma_u)

    fixed = {k + "[x]" * (k in ("theta", "w2")): value for k, value in case["params"].items()}
    model = RealizedGarchRegressor(realized="rv", fixed=fixed).fit(features, y)
    h = model.predict(features)[model.first_row_ :]
    assert_allclose(h[[0, 1, -1]], list(case["h"].values()), rtol=1e-9)
    assert model.loglik_ == pytest.approx(case["partial_loglik"], abs=1e-6)
    assert with_last_measure(model) == pytest.approx(case["loglik"], abs=1e-6)
    if "best_loglik" in case:
        model.set_params(fixed=None).fit(features, y)
        assert with_last_measure(model) > case["best_loglik"] - 0.01


def test_forecasts_match_the_closed_form():
    case = REFERENCE["forecast"]
    model, steps = fit(fixed=case["params"])[-1], np.array([int(s) - 1 for s in case["h"]])
    tau = np.exp(case["params"]["m"])
    g = np.array([case["h"]["1"] / tau])
    found = model.make_short_run().forecast(case["params"], g, steps, model.innovations())
    assert_allclose(tau * found[0], list(case["h"].values()), rtol=1e-9)


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.parametrize("fixed", [{}, {"xi": 0.1}])
def test_the_kernel_has_the_filters_likelihood_and_its_gradient(dist, fixed):
    fitted = fit(X * [3, 5], 4, dist=dist, mean="constant", hump=True, fixed=fixed)[-1]
    model = fitted._model()
    sample = fitted._read(model, *fitted.training_rows())
    problem = Problem(model, [sample], fixed)
    params = {**fitted.params_, "phi": 0.8, "w1[macro]": 2, "w2[macro]": 4, **DISTS[dist]}
    point, free = problem.to_point(params), problem.free
    rows = problem.likelihood.row_logliks(point) - np.log(problem.scale)
    assert_allclose(rows, model.row_logliks(params, sample), atol=1e-9)
    steps = 1e-6 * np.eye(len(point))[free]
    above, below = (problem.likelihood(point + s, free)[0] for s in (steps, -steps))
    gradient = problem.likelihood(point[None], free)[1][0]
    assert_allclose(gradient, (above - below) / 2e-6, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.filterwarnings("ignore:The forecasts drift upwards")
def test_forecasts_far_ahead_are_the_mean_of_the_paths(dist):
    model = fit(dist=dist, fixed=REFERENCE["forecast"]["params"] | DISTS[dist])
    paths = simulate(model, horizon=40, n_paths=50_000, random_state=0)
    assert_allclose(paths.variance.mean(axis=0), forecast(model, horizon=40), rtol=0.03)


def test_empirical_draws_are_whole_days_and_totals_are_sums():
    model = fit()[-1]
    features, _ = model.training_rows()
    shocks, rows = model.draw_shocks("empirical", (2, 50), np.random.default_rng(0)), np.array([9])
    returns, variance = next(model.simulate_paths(features, rows, shocks))
    assert_allclose(next(model.simulate_totals(features, rows, shocks)), returns.sum(axis=0))
    # Each path takes the step in log g of the training day whose z it drew.
    days = np.abs(model.standardized_residuals() - shocks[0, 0, :, None]).argmin(axis=1)
    logs, phi = np.log(model.filter(features)), model.params_["phi"]
    assert_allclose(np.log(variance[1]), phi * logs[9] + logs[days + 1] - phi * logs[days])


def test_ten_day_var_is_the_quantile_of_the_paths():
    var = VolatilityQuantile(RealizedGarchRegressor(realized="rv"), quantile=0.05)
    model = make_pipeline(MidasFeatures(K=0), MultiDayRegressor(var, days=10)).fit(X, X["return"])
    totals = simulate(fit(), n_paths=50_000, random_state=1).returns.sum(axis=1)
    assert_allclose(forecast(model), np.quantile(totals, 0.05), rtol=0.05)


def test_standard_errors_are_the_sandwich_of_the_equations():
    model = fit()[-1]
    r, log_v = (X[name].to_numpy()[model.first_row_ :] for name in ("return", "rv"))
    log_v, point = np.log(log_v), model.params_.to_numpy()

    def logliks(points):
        m, phi, gamma, xi, delta, eta1, eta2, sigma_u = np.moveaxis(points, -1, 0)[..., None]
        log_h = np.empty((*points.shape[:-1], len(r)))
        log_h[..., :1] = m
        for t in range(1, len(r)):
            before = log_h[..., t - 1 : t]
            news = log_v[t - 1] - xi - delta * before
            log_h[..., t : t + 1] = m + phi * (before - m) + gamma * news
        z = r * np.exp(-log_h / 2)
        u = log_v - xi - delta * log_h - eta1 * z - eta2 * (z * z - 1)
        measure = stats.norm.logpdf(u, scale=sigma_u)
        # The last day's measure is in no row of the features.
        measure[..., -1] = 0
        return stats.norm.logpdf(z) - log_h / 2 + measure

    def scores(points):
        return (
            logliks(points[..., None, :] + steps) - logliks(points[..., None, :] - steps)
        ) / 2e-4

    steps = 1e-4 * np.eye(len(point))
    bread = np.linalg.inv((scores(point + steps) - scores(point - steps)).sum(axis=-1) / 2e-4)
    influence = bread @ scores(point)
    assert_allclose(model.std_errors_, np.sqrt((influence**2).sum(axis=1)), rtol=1e-2)


def test_expected_shortfall_is_the_tail_mean_of_the_fitted_t():
    variance = fit(dist="t", fixed={"nu": 6})
    var = make_pipeline(MidasFeatures(K=0), VolatilityQuantile(variance[-1], 0.025))
    t = stats.t(6, scale=np.sqrt(4 / 6))
    tail = t.expect(lambda z: z, ub=t.ppf(0.025), conditional=True)
    found = forecast(var.fit(X, X["return"]), method="expected_shortfall")
    assert_allclose(found, tail * np.sqrt(forecast(variance)), rtol=1e-6)


def test_a_pooled_fit_takes_assets_in_any_units():
    panel = pd.concat({"a": X, "b": X * [10, 3]}, names=["asset", "date"])
    h = pd.Series(fit(panel).predict(panel), panel.index)
    assert_allclose(h["a"], fit().predict(X), rtol=1e-5)
    assert_allclose(h["b"], 100 * h["a"], rtol=1e-9)


def test_the_measures_units_change_no_forecast():
    scaled = X * [1, 50]
    assert_allclose(fit(scaled).predict(scaled), fit().predict(X), rtol=1e-6)


@pytest.mark.parametrize("value", [0.0, -1.0])
def test_a_measure_that_is_not_positive_is_refused(value):
    rows = X.copy()
    rows.iloc[100, 1] = value
    with pytest.raises(ValueError, match=f"'rv' is {value:g} at {X.index[100].date()}"):
        fit(rows)


def test_y_must_be_the_returns():
    with pytest.raises(ValueError, match="fitted to the returns"):
        fit().fit(X, X["rv"])


def test_the_contract():
    check_forecaster(RealizedGarchRegressor(realized="rv"))
