"""Filters, optima and standard errors against other packages."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import HARX, EWMAVariance, ZeroMean
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skmidas import (
    GarchMidasRegressor,
    HarRegressor,
    MemMidasRegressor,
    MidasFeatures,
    RiskMetricsRegressor,
    components,
)
from tests import reference

FILTERS, FITS = reference.load("filters")["cases"], reference.load("fits")


def fit(estimator, K, daily, monthly, target="return"):
    features = MidasFeatures(monthly[list(K)], K)
    return make_pipeline(features, estimator).fit(daily, daily[target])


@pytest.mark.parametrize("name", FILTERS)
def test_filters_match_rumidas(name, daily, monthly):
    case = FILTERS[name]
    estimator = GarchMidasRegressor(**case["estimator"], fixed=case["params"])
    parts = components(fit(estimator, case["K"], daily, monthly))
    for column in ("variance", "long_run"):
        expected = pd.Series(case[column])
        assert_allclose(parts[column][pd.to_datetime(expected.index)], expected, rtol=case["rtol"])
    assert estimator.loglik_ == pytest.approx(case["loglik"], rel=case["rtol"])
    assert estimator.params_.to_dict() == case["params"]


@pytest.mark.parametrize("name", FITS["garch_midas"]["cases"])
def test_fits_reach_the_brute_force_peak(name, daily, monthly):
    case = FITS["garch_midas"]["cases"][name]
    garch = fit(GarchMidasRegressor(**case["estimator"]), case["K"], daily, monthly)[-1]
    assert garch.converged_
    assert garch.loglik_ > case["best_loglik"] - 0.01
    assert_allclose(garch.params_, pd.Series(case["params"])[garch.params_.index], 0.01, 1e-3)


@pytest.mark.parametrize("name", FITS["mem"]["cases"])
def test_mem_matches_rumidas(name, daily, monthly):
    case = FITS["mem"]["cases"][name]
    mem = fit(MemMidasRegressor(), case["K"], daily, monthly, "rvol")[-1]
    assert mem.loglik_ == pytest.approx(case["best_loglik"], abs=0.01)
    for attribute in ("params", "std_errors"):
        for parameter, value in case["rumidas"].get(attribute, {}).items():
            assert getattr(mem, f"{attribute}_")[parameter] == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize("name", FITS["mfgarch"]["cases"])
def test_estimates_and_errors_match_mfgarch(name, data_dir):
    case = FITS["mfgarch"]["cases"][name]
    rows = pd.read_csv(data_dir / "papers" / "mfgarch_daily.csv")
    features = MidasFeatures(case["midas"], case["K"], freq=case["freq"])
    garch = GarchMidasRegressor(**case["estimator"])
    make_pipeline(features, garch).fit(rows[["date", "return", case["midas"]]], rows["return"])
    theirs = case["mfgarch"]
    assert garch.n_obs_ == case["n_obs"]
    assert garch.loglik_ > case["best_loglik"] - 0.01
    assert 100 * garch.variance_ratio_ == pytest.approx(theirs["variance_ratio_percent"], abs=1)
    errors = garch.std_errors_
    for parameter, error in theirs["std_errors"].items():
        assert garch.params_[parameter] == pytest.approx(theirs["params"][parameter], abs=error / 4)
        assert errors[parameter] == pytest.approx(error, rel=0.25 if "w2" in parameter else 0.05)


def test_dem_gbp_benchmark(data_dir):
    case, rows = FITS["dem_gbp"], pd.read_csv(data_dir / "papers" / "dem_gbp.csv")
    garch = GarchMidasRegressor(**case["estimator"])
    make_pipeline(MidasFeatures(K=0), garch).fit(rows, rows["return"])
    assert garch.loglik_ == pytest.approx(case["loglik"], abs=1e-5)
    assert garch.params_["alpha"] == pytest.approx(case["alpha"], abs=5e-5)


@pytest.mark.parametrize("dist", ["normal", "t", "skewt"])
def test_with_no_midas_block_it_is_archs_gjr_garch(dist, daily, monthly):
    garch = fit(GarchMidasRegressor(dist=dist), {}, daily, monthly)[-1]
    model = arch_model(daily["return"], mean="Zero", o=1, dist=dist)
    theirs = model.fit(disp="off")
    ours = garch.params_.drop("m")
    # The two start their recursions differently, which moves the estimates a little.
    assert (np.abs(ours.to_numpy() - theirs.params[1:]) < theirs.std_err[1:] / 4).all()
    omega = np.exp(garch.params_["m"]) * (1 - ours["alpha"] - ours["beta"] - ours["gamma"] / 2)
    same = model.fix([omega, *ours]).conditional_volatility ** 2
    assert_allclose(components(garch)["variance"][300:], same[300:], rtol=1e-9)


def test_har_is_archs_harx(daily, monthly):
    model = fit(HarRegressor(), {}, daily, monthly, "range_var")
    theirs = HARX(daily["range_var"], lags=[1, 5, 22]).fit(disp="off")
    assert_allclose(model[-1].params_, theirs.params[:4])
    assert_allclose(model[-1].std_errors_, theirs.std_err[:4], rtol=1e-3)
    assert (model[-1].loglik_, model[-1].bic_) == pytest.approx((theirs.loglikelihood, theirs.bic))
    ahead = theirs.forecast(horizon=30, start=4000).mean.to_numpy()
    for horizon in (1, 7, 30):
        assert_allclose(model.predict(daily, horizon=horizon)[4001:], ahead[:-1, horizon - 1])


def test_log_har_is_least_squares_on_the_logs_of_the_means(daily, monthly):
    import statsmodels.api as sm

    y = daily["range_var"]
    means = pd.concat({lag: y.rolling(lag).mean().shift() for lag in (1, 5, 22)}, axis=1)
    theirs = sm.OLS(np.log(y), sm.add_constant(np.log(means)), missing="drop").fit(cov_type="HC0")
    model = fit(HarRegressor(log=True), {}, daily, monthly, "range_var")
    assert_allclose(model[-1].std_errors_, theirs.bse)
    expected = np.exp(theirs.fittedvalues + theirs.resid.var(ddof=0) / 2)
    assert_allclose(model.predict(daily)[22:], expected)


def test_riskmetrics_is_archs_ewma(daily, monthly):
    model = fit(RiskMetricsRegressor(0.9), {}, daily, monthly)
    theirs = ZeroMean(daily["return"], volatility=EWMAVariance(0.9)).fit(disp="off")
    forecasts = model.predict(daily, horizon=5)
    assert forecasts[0] == pytest.approx((daily["return"] ** 2).mean())
    assert_allclose(forecasts[300:], theirs.conditional_volatility[300:] ** 2)
