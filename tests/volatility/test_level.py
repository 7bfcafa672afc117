"""The long run in levels, against Matlab's toolbox and against the model in plain Python."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.pipeline import make_pipeline
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from skmidas import (
    GarchMidasRegressor,
    MemMidasRegressor,
    MidasFeatures,
    bootstrap_lr_test,
    components,
    forecast,
    simulate,
    summary,
)
from skmidas.datasets import make_garch_midas
from skmidas.exceptions import ExtrapolationWarning, LookAheadWarning
from skmidas.testing import check_forecaster
from tests import reference
from tests.volatility import twin

MATLAB = reference.load("matlab")


def level(**options):
    return GarchMidasRegressor(long_run="level", **options)


@pytest.fixture(scope="module")
def rows(daily, monthly):
    """Some features past their warm-up, and the returns."""
    recent = daily.loc["2006":"2011", ["return", "rvol"]]
    features = MidasFeatures(monthly["spread"], K=6).fit_transform(recent).iloc[1:]
    return features, recent["return"].iloc[1:]


def twin_rows(features, y, params):
    h = twin.variance(features, params, form="level")
    return -0.5 * (np.log(2 * np.pi * h) + y.to_numpy() ** 2 / h)


@pytest.mark.parametrize("name", MATLAB["cases"])
def test_fits_match_matlab(name, data_dir):
    case, tolerance = MATLAB["cases"][name], MATLAB["tolerance"]
    data = pd.read_csv(data_dir / "papers" / "nasdaq_matlab.csv", index_col=0, parse_dates=True)
    X, expected_warning = data[["return"]], nullcontext()
    step = MidasFeatures({"x": None}, 24, freq=22, aggregate="sum")
    if name == "fixed_span_first_8000_rows":
        X = X.iloc[:8000]
    elif name == "rolling":
        X = X.assign(x=(X["return"] ** 2).rolling(22).sum().bfill())
        step = MidasFeatures("x", 528, freq="D")
    elif name == "industrial_production":
        X, step = data, MidasFeatures("ip", 32, freq=22)
        expected_warning = pytest.warns(LookAheadWarning, match="cut through")
    with expected_warning:
        features = step.fit_transform(X)
    fitted = level(asymmetric=False, mean="constant").fit(features, X["return"])
    assert fitted.n_obs_ == case["n_obs"]
    assert fitted.loglik_ == pytest.approx(case["loglik"], abs=tolerance["loglik_abs"])
    assert_allclose(fitted.params_, list(case["params"].values()), rtol=tolerance["params_rel"])


@pytest.mark.parametrize(
    "options",
    [{}, {"dist": "skewt", "mean": "constant", "exog": "rvol"}, {"weights": "almon", "hump": True}],
)
def test_the_fit_is_the_model_in_plain_python(options, rows):
    features, y = rows
    fitted = level(**options).fit(features, y)
    params = fitted.params_.to_dict()
    h = twin.variance(features, params, options.get("weights", "beta"), form="level")
    assert_allclose(fitted.predict(features), h, rtol=1e-9)
    assert fitted.loglik_ == pytest.approx(twin.loglik(y, h, params), abs=1e-6)
    assert "in levels" in str(summary(fitted))


@pytest.mark.parametrize("options", [{"double_asymmetric": True}, {"short_run": "egarch"}])
def test_the_kernel_agrees_with_the_filter(options, daily, monthly):
    y = daily["return"]
    model = make_pipeline(MidasFeatures(monthly["dspread"], K=6), level(**options)).fit(y, y)
    parts, params = components(model), model[-1].params_.to_dict()
    assert_allclose(parts["long_run"], twin.long_run(model[0].transform(y), params, form="level"))
    assert model[-1].loglik_ == pytest.approx(twin.loglik(y, parts["variance"], {}), abs=1e-6)


def test_weighted_optimum_and_standard_errors_match_numerical_ones():
    data = make_garch_midas(1500, K=4, theta=0.6, w2=4, alpha=0.06, beta=0.75, random_state=1)
    y = data.daily["return"]
    features, weight = (
        MidasFeatures(data.monthly, K=4).fit_transform(y),
        np.linspace(0.5, 1.5, 1500),
    )
    fitted = level(asymmetric=False).fit(features, y, sample_weight=weight)
    assert not fitted.on_bound_

    def logliks(values):
        return weight * twin_rows(features, y, dict(zip(fitted.params_.index, values, strict=True)))

    point = fitted.params_.to_numpy()
    scores = approx_fprime(point, logliks, centered=True)
    inverse = np.linalg.inv(approx_hess(point, lambda values: logliks(values).sum()))
    assert fitted.loglik_ == pytest.approx(logliks(point).sum())
    assert_allclose(scores.sum(axis=0), 0, atol=1e-3)
    assert_allclose(fitted.std_errors_, np.linalg.norm(scores @ inverse, axis=0), rtol=0.01)


@pytest.mark.parametrize("estimator", [GarchMidasRegressor, MemMidasRegressor])
def test_the_contract(estimator):
    check_forecaster(estimator(long_run="level"))


def test_shifting_and_scaling_change_only_m_and_theta(daily, monthly):
    y, x = daily["return"], monthly["spread"]
    plain = make_pipeline(MidasFeatures(x), level()).fit(y, y)[-1].params_
    moved = make_pipeline(MidasFeatures(5 * x + 100), level()).fit(y / 100, y / 100)[-1].params_
    theta = plain["theta[spread]"] / 5
    assert moved["theta[spread]"] * 1e4 == pytest.approx(theta, rel=1e-5)
    assert moved["m"] * 1e4 == pytest.approx(plain["m"] - 100 * theta, rel=1e-5)
    assert moved["m"] < 0


def test_any_parameters_can_be_fixed(rows):
    features, y = rows
    features = features.assign(**(features.filter(like="spread") + 5))
    free = level().fit(features, y)
    assert free.params_["m"] < 0
    for names in (["theta[spread]"], ["m", "theta[spread]"], ["w2[spread]"], free.params_.index):
        held = level(fixed=free.params_[names]).fit(features, y)
        assert held.loglik_ == pytest.approx(free.loglik_, abs=1e-4)
        assert (held.std_errors_[names] == 0).all()
    with pytest.raises(ValueError, match="Fix a positive m, or fix every theta"):
        level(fixed={"m": -1.0}).fit(features, y)
    with pytest.raises(ValueError, match="not positive and finite"):
        level(fixed={"m": 1.0, "theta[spread]": -1.0}).fit(features, y)


@pytest.mark.parametrize("m", [1e-3, 0.5])
def test_a_fixed_m_gives_the_best_theta(m, rows):
    features, y = rows
    fixed = {"alpha": 0.02, "gamma": 0.1, "beta": 0.9, "m": m, "w2[spread]": 3.0}
    best = minimize(
        lambda x: -twin_rows(features, y, fixed | {"theta[spread]": x[0]}).sum(),
        [1.0],
        bounds=[(0.01, 10)],
    )
    theta = level(fixed=fixed).fit(features, y).params_["theta[spread]"]
    assert theta == pytest.approx(best.x[0], rel=1e-3)


@pytest.mark.parametrize("estimator", [GarchMidasRegressor, MemMidasRegressor])
def test_without_lags_m_is_the_exponential_of_the_other_form(estimator, daily):
    features = MidasFeatures(K=0).fit_transform(daily)
    y = daily["return" if estimator is GarchMidasRegressor else "range_var"]
    exp, plain = (estimator(long_run=form).fit(features, y) for form in ("exp", "level"))
    assert plain.params_["m"] == pytest.approx(np.exp(exp.params_["m"]))
    assert_allclose(plain.predict(features), exp.predict(features))


def test_new_rows_have_a_floor_and_no_ceiling(daily, monthly):
    y, x = daily["return"], monthly["spread"].copy()
    x["2016-01-01"], x["2017-06-01"] = 500.0, -500.0
    model = make_pipeline(MidasFeatures(x, K=3), level()).fit(y[:"2015"], y[:"2015"])
    floor = components(model)["long_run"].min() / 2
    linear = twin.long_run(model[0].transform(y), model[-1].params_.to_dict(), form="level")
    with pytest.warns(ExtrapolationWarning, match="'spread'.*2017-07-03.*floor"):
        assert_allclose(components(model, y)["long_run"], np.maximum(linear, floor))
    assert linear.max() > 100 * floor > 0 > linear.min()


def test_a_panel_of_copies_gives_the_fit_to_one_series(daily):
    y = daily["return"].iloc[:2000]
    panel = pd.concat({"a": y, "b": 3 * y}, names=["asset", "date"])
    one, pooled = (make_pipeline(MidasFeatures(), level()).fit(each, each) for each in (y, panel))
    assert_allclose(forecast(pooled, horizon=5)["b"], 9 * forecast(one, horizon=5), rtol=1e-5)


def test_simulated_paths_have_the_forecast_as_their_mean(daily):
    y = daily["return"]
    model = make_pipeline(MidasFeatures(), level()).fit(y, y)
    paths = simulate(model, horizon=20, n_paths=20_000, random_state=0)
    assert_allclose(paths.variance.mean(axis=0), forecast(model, horizon=20), rtol=0.02)


def test_the_bootstrap_finds_the_variable_that_matters():
    data = make_garch_midas(3000, theta=1.0, alpha=0.05, beta=0.7, random_state=0)
    y = data.daily["return"]
    model = make_pipeline(MidasFeatures({"macro": data.monthly["macro"], "rv": None}), level())
    result = bootstrap_lr_test(model, y, y, variables="macro", n_bootstrap=19, random_state=0)
    features = model[0].fit_transform(y)
    full, without = (level(K=K).fit(features, y).loglik_ for K in (None, {"macro": 0}))
    assert result.statistic == pytest.approx(2 * (full - without), abs=1e-4)
    assert (result.pvalue, result.n_failed) == (0.05, 0)
