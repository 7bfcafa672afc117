"""Simulated paths, and the Value-at-Risk over several days that comes from them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skmidas import (
    CaviarQuantile,
    ExpandingWindowSplit,
    GarchMidasRegressor,
    HarRegressor,
    MemMidasRegressor,
    MidasFeatures,
    MultiDayRegressor,
    RiskMetricsRegressor,
    VolatilityQuantile,
    backtest_es,
    backtest_var,
    forecast,
    simulate,
)
from skmidas.datasets import load_sp500
from skmidas.exceptions import CapabilityError
from tests import estimators, reference

ARCH = reference.load("ten_day_risk")
X, _ = estimators.simulate(1500)
Y = X["return"]


def fit(last, target="return", rows=X, K=0):
    return make_pipeline(MidasFeatures(K=K), last).fit(rows, rows[target])


@pytest.mark.parametrize("method", ARCH["cases"])
def test_ten_day_risk_is_archs(method):
    rows, case = load_sp500().daily[["return"]], ARCH["cases"][method]
    garch = GarchMidasRegressor(dist="t", fixed=ARCH["params"])
    daily = fit(garch, rows=rows)
    assert_allclose(forecast(daily, horizon=10), ARCH["variance_forecasts"], rtol=1e-10)
    totals = simulate(daily, n_paths=10**6, method=method, random_state=1).returns.sum(axis=1)
    var = VolatilityQuantile(garch, [0.01, 0.025], method=method)
    model = fit(MultiDayRegressor(var, 10, n_paths=10**6), rows=rows)
    wrapped = {"var": forecast(model), "es": forecast(model, method="expected_shortfall")}
    for name, expected in case["values"].items():
        kind, percent = name.split("_")
        edge = np.quantile(totals, level := float(percent) / 100)
        by_hand = edge if kind == "var" else totals[totals <= edge].mean()
        found = [by_hand, wrapped[kind][level].item()]
        assert_allclose(found, expected, rtol=0, atol=5 * case["monte_carlo_se"][name])


@pytest.mark.parametrize("target", ["return", "rv"])
@pytest.mark.parametrize(
    "options",
    [{}, {"dist": "t"}, {"dist": "skewt"}, {"exog": "rv"}, {"short_run": "egarch"}, None],
    ids=str,
)
def test_the_paths_mean_variance_is_the_forecast(options, target):
    if options is None:
        last, method = RiskMetricsRegressor(), "parametric"
    else:
        # A proxy has only the normal likelihood.
        kept = {k: v for k, v in options.items() if k != "dist" or target == "return"}
        last, method = GarchMidasRegressor(**kept), "auto"
    model = fit(last, target, K=3)
    paths = simulate(model, n_paths=100_000, method=method, random_state=0)
    expected = forecast(model, horizon=10)
    assert paths.dates.equals(expected.index)
    assert_allclose(paths.variance.mean(axis=0), expected, rtol=0.01)


def test_riskmetrics_follows_its_recursion_and_resamples_by_default():
    model = fit(RiskMetricsRegressor(0.9))
    paths = simulate(model, n_paths=300, random_state=0)
    r, h = paths.returns, paths.variance
    assert_allclose(h[:, 1:], (0.9 * h + 0.1 * r**2)[:, :-1])
    training = (Y / np.sqrt(model.predict(X))).to_numpy()
    assert np.abs((r / np.sqrt(h)).reshape(-1, 1) - training).min(axis=1).max() < 1e-12
    var = fit(MultiDayRegressor(VolatilityQuantile(RiskMetricsRegressor(0.9)), n_paths=300))
    assert (var[-1].strategy_, var[-1].estimator_.method_) == ("iterated", "empirical")
    assert forecast(var).item() == pytest.approx(np.quantile(r.sum(axis=1), 0.05))


def test_riskmetrics_pools_by_adding_likelihoods():
    model = fit(RiskMetricsRegressor())[-1]
    alone = model.loglik_
    model.estimate_pooled([model.training_rows()] * 2)
    assert model.loglik_ == pytest.approx(2 * alone)


def test_the_true_models_ten_day_var_is_hit_as_it_should_be_and_passes_its_backtests():
    n, samples, level = 3000, 60, 0.05
    h, returns = 1.0, []
    for z in np.random.default_rng(0).standard_normal(n * samples).tolist():
        returns.append(h**0.5 * z)
        h = 0.05 + (0.02 + 0.16 * (z < 0)) * returns[-1] ** 2 + 0.85 * h
    y = pd.Series(returns, name="return")
    truth = GarchMidasRegressor(fixed={"alpha": 0.02, "gamma": 0.16, "beta": 0.85, "m": 0})
    model = fit(MultiDayRegressor(VolatilityQuantile(truth, level)), rows=y.to_frame())
    rows = np.arange(10, len(y), 10)
    var, es = (
        model[-1].run_method(m, rows=rows).to_numpy() for m in ("filter", "filter_shortfall")
    )
    totals = y.to_numpy().reshape(-1, 10).sum(axis=1)[1:]
    # Three standard errors, of the 18,000 periods and the 10,000 paths together.
    assert (totals < var).mean() == pytest.approx(level, abs=0.008)
    assert totals[totals < var].mean() == pytest.approx(es[totals < var].mean(), rel=0.05)

    pvalues = []
    for part in np.array_split(np.arange(len(rows)), samples):
        days = y.to_numpy()[rows[part[0]] : rows[part[-1]] + 10]
        q, s = np.repeat(var[part], 10), np.repeat(es[part], 10)
        first = backtest_var(days, q, level, days=10)
        second = backtest_es(days, q, s, level, days=10, random_state=0)
        pvalues.append([first.pvalue_uc, first.pvalue_cc, second.pvalue_z2])
    # Of 60 tests at 5%, over 8 reject with a probability of 0.003.
    assert (np.less(pvalues, 0.05).sum(axis=0) <= 8).all()


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_a_seed_fixes_the_paths(seed):
    model = fit(GarchMidasRegressor())
    a, b, c = (simulate(model, n_paths=9, random_state=seed(s)).returns for s in (1, 1, 2))
    assert_array_equal(a, b)
    assert (a != c).all()


def test_wrappers_pass_it_through():
    garch = GarchMidasRegressor()
    bare, cv = fit(garch), ExpandingWindowSplit(2)
    expected = simulate(bare, n_paths=9, random_state=0).returns
    for model in (
        FrozenEstimator(bare),
        GridSearchCV(bare, {"garchmidasregressor__dist": ["normal"]}, cv=cv).fit(X, Y),
        fit(VolatilityQuantile(garch)),
        fit(MultiDayRegressor(garch)),
        fit(MultiDayRegressor(VolatilityQuantile(garch, [0.01, 0.05]))),
    ):
        assert_allclose(simulate(model, n_paths=9, random_state=0).returns, expected)


@pytest.mark.parametrize(
    ("last", "target"),
    [
        (HarRegressor(), "rv"),
        (MemMidasRegressor(), "rv"),
        (CaviarQuantile(), "return"),
        (VolatilityQuantile(HarRegressor(realized="rv")), "return"),
        (MultiDayRegressor(Ridge()), "rv"),
    ],
)
def test_a_model_that_cannot_is_told_the_method(last, target):
    with pytest.raises(CapabilityError, match="simulate_paths"):
        simulate(fit(last, target))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_paths": 10**8}, "200 million"),
        ({"n_paths": 0}, "n_paths"),
        ({"horizon": 10_001}, "10,000"),
        ({"method": "bootstrap"}, "empirical"),
        ({"X": 22}, "horizon=22"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        simulate(fit(RiskMetricsRegressor()), **options)


def test_riskmetrics_is_normal_only_on_request():
    sigma = np.sqrt(fit(RiskMetricsRegressor()).predict(X))
    normal = fit(VolatilityQuantile(RiskMetricsRegressor(), 0.05, method="parametric"))
    assert_allclose(normal.predict(X)[5:], -1.6448536 * sigma[5:], rtol=1e-7)
    assert fit(VolatilityQuantile(RiskMetricsRegressor()))[-1].method_ == "empirical"


def test_paths_start_from_the_first_days_known_values():
    meeting = (X.index.day == 15).astype(float)
    rows = pd.DataFrame({"return": Y * (1 + meeting), "meeting": meeting})
    steps = MidasFeatures(K=0, known=["meeting"]), GarchMidasRegressor(exog=["meeting"])
    model, firsts = make_pipeline(*steps).fit(rows, rows["return"]), []
    for known in ({"meeting": 0.0}, {"meeting": 1.0}):
        firsts.append(simulate(model, horizon=3, n_paths=5, known=known).variance[0, 0])
        assert firsts[-1] == pytest.approx(forecast(model, known=known).item())
    assert firsts[1] > firsts[0]
