"""Forecasts that the data do not support are cured, or warned of."""

import numpy as np
import pytest
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.pipeline import make_pipeline

from skmidas import (
    GarchMidasRegressor,
    MF2GarchRegressor,
    MidasFeatures,
    MultiDayRegressor,
    PerAsset,
    QLarchMidasQuantile,
    RealizedGarchRegressor,
    RiskMetricsRegressor,
    ScaledTargetRegressor,
    VolatilityQuantile,
    forecast,
    simulate,
)
from skmidas.datasets import load_indices
from skmidas.exceptions import ExtrapolationWarning, ForecastWarning

PANEL = load_indices().daily
SP500, NASDAQ = PANEL.loc["S&P 500"], PANEL.loc["NASDAQ"]
RETURNS = SP500["return"]


def fit(estimator, X, y=None):
    return make_pipeline(MidasFeatures(K=0), estimator).fit(X, X if y is None else y)


class Scaled(RiskMetricsRegressor):
    """RiskMetrics, wrong by a factor from row 300 on."""

    def __init__(self, decay=0.94, factor=1.0):
        self.decay, self.factor = decay, factor

    def filter(self, features):
        return super().filter(features) * np.where(np.arange(len(features)) < 300, 1, self.factor)


@pytest.mark.parametrize(("factor", "fault"), [(1e6, "far larger"), (1e-8, "far smaller")])
@pytest.mark.parametrize("wrap", [lambda m: m, VolatilityQuantile, MultiDayRegressor])
def test_a_runaway_gives_one_warning_that_names_the_day(wrap, factor, fault):
    model = fit(wrap(Scaled(factor=factor)), RETURNS[:250])
    with pytest.warns(ExtrapolationWarning, match=f"{fault}.*{RETURNS.index[300].date()}") as found:
        model.predict(RETURNS[:400])
    assert len(found) == 1


def test_runaway_paths():
    class Explosive(RiskMetricsRegressor):
        def simulate_paths(self, features, rows, shocks):
            yield shocks, np.ones(shocks.shape) * 100.0 ** np.arange(len(shocks))[:, None]

    with pytest.warns(ExtrapolationWarning, match="far larger"):
        simulate(fit(Explosive(), RETURNS[:250]), horizon=5, n_paths=10, random_state=0)


class Wild(Ridge):
    def predict(self, X):
        return 1e6 * super().predict(X)


class WrongSide(QuantileRegressor):
    def predict(self, X):
        return -super().predict(X)


@pytest.mark.parametrize("wrapper", [MultiDayRegressor, ScaledTargetRegressor, PerAsset])
@pytest.mark.parametrize(
    ("regressor", "target", "fault"),
    [(Wild(), "range_var", "far larger"), (WrongSide(quantile=0.05), "return", "wrong side")],
)
def test_another_librarys_regressor_in_a_wrapper(wrapper, regressor, target, fault):
    X = PANEL[["return", "range_var"]].groupby(level=0).head(200)
    with pytest.warns(ExtrapolationWarning, match=fault):
        fit(wrapper(regressor), X, X[target]).predict(X)


def test_a_var_of_totals_on_the_wrong_side_although_a_training_row_was_too():
    model = fit(MultiDayRegressor(QLarchMidasQuantile(0.01), 66), RETURNS["2003":"2006"])
    with pytest.warns(ExtrapolationWarning, match="wrong side of zero"):
        assert model.predict(RETURNS["2007":"2008"]).max() > 0


def test_a_skew_compounds():
    model = fit(GarchMidasRegressor(dist="skewt"), RETURNS)
    model.predict(RETURNS, horizon=10)
    with pytest.warns(ForecastWarning, match="drift upwards"):
        assert model.predict(RETURNS, horizon=66).mean() > 1.5 * RETURNS.var()
    with pytest.warns(ForecastWarning, match="drift upwards"):
        forecast(fit(MultiDayRegressor(GarchMidasRegressor(dist="skewt"), 120), RETURNS))


def test_resampled_paths_drift():
    model = fit(MF2GarchRegressor(dist="t"), RETURNS)
    simulate(model, horizon=63, random_state=0)
    with pytest.warns(ForecastWarning, match="simulated variance drifts"):
        simulate(model, horizon=63, method="empirical", random_state=0)


def test_egarch_after_a_calm_year_is_cured():
    y = NASDAQ["return"]["2016":"2018"]
    model = fit(GarchMidasRegressor(short_run="egarch", dist="skewt"), y[:"2016"])
    assert model[-1].params_["alpha"] >= abs(model[-1].params_["gamma"]) - 1e-12
    assert np.isfinite(model[-1].std_errors_).all()
    variance = model.predict(y)
    assert y.var() / 20 < variance.min() < variance.max() < (y**2).max()


def test_a_t_that_inflates_the_variance_is_cured():
    X = SP500["2017":"2017"]
    realized = fit(RealizedGarchRegressor(realized="range_var", dist="t"), X, X["return"])
    y = RETURNS["2010":"2013"]
    y = y.mask(np.random.default_rng(0).random(len(y)) < 0.33, 0.0)
    zeros = fit(GarchMidasRegressor(short_run="egarch", dist="t"), y)
    for model, returns in (realized, X["return"]), (zeros, y):
        assert "nu" in model[-1].on_bound_
        assert 0.5 < forecast(model, horizon=22).iloc[-1] / returns.var() < 2
