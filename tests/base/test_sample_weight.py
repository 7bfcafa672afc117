"""Weighted fits, against weighted least squares, linear programmes and brute force."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import GammaRegressor, QuantileRegressor
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import skmidas as sk
from skmidas.base import BaseVolatility
from skmidas.distributions import SkewedT
from skmidas.exceptions import CapabilityError, SmallSampleWarning
from skmidas.volatility import BaseMultiplicative, Gjr
from tests.estimators import CASES, simulate

X, MACRO = simulate(900)
F = sk.MidasFeatures(MACRO, 3).fit_transform(X)
PLAIN = sk.MidasFeatures(K=0).fit_transform(X)
R, RV = X["return"].to_numpy(), X["rv"].to_numpy()
W = np.random.default_rng(0).gamma(2, 1, len(X)) * 0.997 ** np.arange(len(X))[::-1]
W[400:450] = 0
WEIGHTED = [name for name in CASES if "forest" not in name]


def rows_in_fit(model):
    rows = slice(model.first_row_, model.first_row_ + model.n_obs_)
    return rows, W[rows] / W[rows].mean()


@pytest.mark.parametrize("name", WEIGHTED)
def test_only_the_proportions_of_the_weights_matter(name):
    estimator, target, _ = CASES[name]
    plain, equal, weighted, scaled = (
        clone(estimator).fit(F, X[target], sample_weight=weight)
        for weight in (None, np.full(len(X), 7.0), W, 1e6 * W)
    )
    assert_allclose(equal.predict(F), plain.predict(F), rtol=1e-4)
    assert_allclose(scaled.predict(F), weighted.predict(F), rtol=1e-5)
    # The adaptive form's one parameter sits on the same kink of both losses.
    assert name == "caviar_adaptive" or not np.allclose(
        weighted.predict(F), plain.predict(F), rtol=1e-4
    )
    assert_allclose(pickle.loads(pickle.dumps(weighted)).predict(F), weighted.predict(F))
    if hasattr(plain, "std_errors_") and "caviar" not in name and name != "q_larch":
        assert_allclose(equal.std_errors_, plain.std_errors_, rtol=0.02, atol=1e-6)


def weighted_loglik(model, params):
    """Return each row's weighted log density, from the forecasts of an unweighted filter."""
    rows, weight = rows_in_fit(model)
    h = clone(model).set_params(fixed=params).fit(F, R).predict(F)[rows]
    z = (R[rows] - params.get("mu", 0)) / np.sqrt(h)
    density = SkewedT(params["nu"], params.get("skew", 0)) if "nu" in params else stats.norm
    logs = density.logpdf(z) - np.log(h) / 2
    if "sigma_u" in params:
        fitted = params["xi"] + params["delta"] * np.log(h)
        fitted += params["eta1"] * z + params["eta2"] * (z * z - 1)
        logs[:-1] += stats.norm.logpdf(np.log(RV[rows]), fitted, params["sigma_u"])[:-1]
    return weight * logs


@pytest.mark.parametrize("dist", ["normal", "t", "skewt"])
@pytest.mark.parametrize(
    "estimator",
    [
        sk.GarchMidasRegressor(mean="constant"),
        sk.GarchMidasRegressor(exog="rv"),
        sk.GarchMidasRegressor(short_run="egarch"),
        sk.RealizedGarchRegressor(realized="rv", mean="constant"),
    ],
)
def test_the_estimate_is_a_peak_of_the_weighted_likelihood(estimator, dist):
    model = clone(estimator).set_params(dist=dist).fit(F, R, sample_weight=W)
    params = model.params_.to_dict()
    peak = weighted_loglik(model, params).sum()
    assert peak == pytest.approx(getattr(model, "joint_loglik_", model.loglik_), abs=1e-6)
    for name in model.params_.index.difference(model.on_bound_):
        for step in (-1e-4, 1e-4):
            if "persistence" in model.on_bound_ and name in ("alpha", "gamma", "beta"):
                continue
            assert weighted_loglik(model, params | {name: params[name] + step}).sum() < peak + 1e-8


def test_garch_against_brute_force():
    model = sk.GarchMidasRegressor(asymmetric=False).fit(PLAIN, R, sample_weight=W)
    rows, weight = rows_in_fit(model)

    def logliks(point):
        alpha, beta, m = point
        h = [np.exp(m)]
        for r in R[rows][:-1].tolist():
            h.append((1 - alpha - beta) * h[0] + alpha * r * r + beta * h[-1])
        return -weight * (np.log(2 * np.pi * np.abs(h)) + R[rows] ** 2 / np.abs(h)) / 2

    options = {"xatol": 1e-7, "fatol": 1e-9}
    best = minimize(
        lambda p: -logliks(p).sum(), [0.1, 0.8, 0], method="Nelder-Mead", options=options
    )
    assert_allclose(model.params_, best.x, atol=1e-4)
    assert model.loglik_ == pytest.approx(-best.fun, abs=1e-6)
    scores = approx_fprime(best.x, logliks, centered=True)
    inverse = np.linalg.inv(approx_hess(best.x, lambda p: logliks(p).sum(), 1e-5))
    errors = np.sqrt(np.diag(inverse @ scores.T @ scores @ inverse))
    assert_allclose(model.std_errors_, errors, rtol=5e-3)


class PythonGjr(Gjr):
    def likelihood(self, data):
        return None


class PythonGarch(BaseMultiplicative):
    def make_short_run(self):
        return PythonGjr()


def test_a_model_from_parts_takes_weights():
    compiled, own = (m.fit(PLAIN, R, W) for m in (sk.GarchMidasRegressor(), PythonGarch()))
    assert own.loglik_ == pytest.approx(compiled.loglik_, abs=1e-5)


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_mf2_weighs_the_rows_past_its_burn_in(dist):
    model = sk.MF2GarchRegressor(21, dist=dist).fit(PLAIN, R, sample_weight=W)

    def loglik(params):
        h = clone(model).set_params(fixed=params).fit(PLAIN, R, W).predict(PLAIN)[42:]
        density = SkewedT(params["nu"]) if dist == "t" else stats.norm
        return (density.logpdf(R[42:] / np.sqrt(h)) - np.log(h) / 2) @ W[42:] / W[42:].mean()

    params = model.params_.to_dict()
    assert loglik(params) == pytest.approx(model.loglik_, abs=1e-6)
    for name in model.params_.index.difference(model.on_bound_):
        assert loglik(params | {name: params[name] * (1 - 1e-4)}) < model.loglik_ + 1e-8


@pytest.mark.parametrize("days", [1, 5])
@pytest.mark.parametrize("log", [False, True])
def test_har_is_weighted_least_squares(log, days):
    model = sk.HarRegressor(log=log).fit_totals(PLAIN, RV, days, sample_weight=W)
    rows, weight = rows_in_fit(model)
    means = np.column_stack([X["rv"].rolling(n).mean().shift() for n in (1, 5, 22)])[rows]
    y = X["rv"].rolling(days).sum().shift(1 - days).to_numpy()[rows]
    if log:
        means, y = np.log(means), np.log(y)
    expected = sm.WLS(y, sm.add_constant(means), weight).fit(cov_type="HC0")
    assert_allclose(model.params_, expected.params, rtol=1e-8)
    assert model.residual_variance_ == pytest.approx(np.average(expected.resid**2, weights=weight))
    if days == 1:
        assert_allclose(model.std_errors_, expected.bse, rtol=1e-8)
        assert model.level_ == pytest.approx(np.average(RV[rows], weights=weight))


def test_a_pooled_har_is_weighted_least_squares():
    panel = pd.concat({"a": X[:500], "b": 3 * X[500:]}).swaplevel().sort_index()
    weight = pd.Series(W, panel.index)
    features = sk.MidasFeatures(K=0).fit_transform(panel)
    model = sk.HarRegressor([1]).fit(features, panel["rv"], sample_weight=weight)
    seen = weight.groupby(level=1).transform(lambda w: w.mask(np.arange(len(w)) == len(w) - 1, 0))
    scale = (panel["rv"] * seen).groupby(level=1).transform("sum")
    scale /= seen.groupby(level=1).transform("sum")
    y, lag = panel["rv"] / scale, sm.add_constant(features["rv_lag1"] / scale)
    assert_allclose(model.params_, sm.WLS(y, lag, weight, missing="drop").fit().params, rtol=1e-8)


def test_leverage_har_is_a_weighted_gamma_regression():
    model = sk.LeverageHarRegressor(penalty=1e-9).fit(PLAIN, RV, sample_weight=W)
    rows, weight = rows_in_fit(model)
    logs = np.log(model.predict(PLAIN)[rows])[:, None]
    again = GammaRegressor(alpha=0, tol=1e-10).fit(logs, RV[rows], weight)
    assert_allclose([again.intercept_, *again.coef_], [0, 1], atol=1e-5)


def test_midas_regression_is_weighted_least_squares():
    model = sk.MidasRegressor(weights="unrestricted").fit(F, RV, sample_weight=W)
    rows, weight = rows_in_fit(model)
    design = sm.add_constant(F.drop(columns="return_lag1").to_numpy()[rows])
    assert_allclose(model.params_, sm.WLS(RV[rows], design, weight).fit().params, rtol=1e-8)

    def rss(w2):
        shape = (1 - np.arange(1, 4) / 4) ** (w2 - 1)
        columns = np.column_stack([design[:, :2], design[:, 2:] @ shape / shape.sum()])
        return sm.WLS(RV[rows], columns, weight).fit().ssr

    shaped = sk.MidasRegressor().fit(F, RV, sample_weight=W)
    assert shaped.rss_ == pytest.approx(rss(shaped.params_["w2[macro]"]))
    assert shaped.rss_ <= min(map(rss, np.geomspace(1, 300, 40))) + 1e-8


@pytest.mark.filterwarnings("ignore:The weights are so uneven")
@pytest.mark.parametrize("weight", [W, 0.985 ** np.arange(len(X))[::-1]])
def test_q_larch_is_a_weighted_quantile_regression(weight):
    model = sk.QLarchMidasQuantile(0.1, q=3).fit(PLAIN, R, sample_weight=weight)
    rows, _ = rows_in_fit(model)
    lags = np.column_stack([X["return"].abs().shift(n) for n in (1, 2, 3)])[rows]
    expected = QuantileRegressor(quantile=0.1, alpha=0).fit(lags, R[rows], weight[rows])
    assert_allclose(model.params_, [expected.intercept_, *expected.coef_], atol=1e-6)


@pytest.mark.parametrize("specification", ["sav", "as", "ig"])
def test_no_local_search_beats_weighted_caviar(specification):
    model = sk.CaviarQuantile(specification=specification).fit(PLAIN, R, sample_weight=W)
    _, weight = rows_in_fit(model)

    def loss(b):
        q = [model.first_quantile_]
        for r in R[:-1].tolist():
            if specification == "ig":
                q.append(-((abs(b[0]) + abs(b[1]) * q[-1] ** 2 + abs(b[2]) * r * r) ** 0.5))
            else:
                q.append(b[0] + min(max(b[1], 0), 0.9999) * q[-1] + b[2 if r > 0 else -1] * abs(r))
        return weight @ ((R - q) * (0.05 - (q > R)))

    assert model.loss_ == pytest.approx(loss(model.params_.tolist()))
    start = 0.95 * model.params_.to_numpy()
    found = minimize(
        lambda b: loss(b.tolist()), start, method="Nelder-Mead", options={"maxfev": 200}
    )
    assert model.loss_ <= found.fun * (1 + 1e-5)


def test_adaptive_caviar_has_the_least_weighted_loss_on_a_grid():
    late = np.arange(len(X)) >= 600
    model = sk.CaviarQuantile(specification="adaptive").fit(PLAIN, R, sample_weight=late)
    steps = np.append(np.linspace(0, 8 / model.smoothing_, 200), model.params_["beta1"])
    q, losses = np.full(len(steps), model.first_quantile_), 0
    for r, weight in zip(R, late / late.mean(), strict=True):
        losses += weight * (r - q) * (0.05 - (r < q))
        q = q - steps * (expit(model.smoothing_ * (q - r)) - 0.05)
    assert model.loss_ == pytest.approx(losses[-1])
    assert model.loss_ <= losses.min() * (1 + 1e-6)


def test_var_weighs_its_volatility_and_its_residuals():
    kept = np.median(W) < W
    model = sk.VolatilityQuantile(method="empirical").fit(PLAIN, R, sample_weight=kept)
    alone = sk.GarchMidasRegressor().fit(PLAIN, R, sample_weight=kept)
    assert_allclose(model.volatility_.params_, alone.params_, atol=1e-7)
    z = (R / np.sqrt(alone.predict(PLAIN)))[kept]
    assert model.multiplier_ == pytest.approx(np.quantile(z, 0.05))
    assert model.shortfall_multiplier_ == pytest.approx(z[z < np.quantile(z, 0.05)].mean())
    draws = alone.draw_shocks("empirical", (5, 100), np.random.default_rng(0))
    assert np.isin(draws.round(8), z.round(8)).all()


def test_each_level_of_a_list_gets_the_weights():
    both = sk.CaviarQuantile([0.05, 0.9]).fit(PLAIN, R, sample_weight=W)
    assert_allclose(both.estimators_[0].params_, sk.CaviarQuantile().fit(PLAIN, R, W).params_)


class Level(BaseVolatility):
    def estimate(self, features, y):
        self.variance_ = np.mean(y**2)

    def filter(self, features):
        return np.full(len(features), self.variance_)


class WeightedLevel(Level):
    def estimate(self, features, y, sample_weight=None):
        self.variance_ = np.mean(sample_weight * y**2)


def test_a_users_estimate():
    model = WeightedLevel().fit(PLAIN, R, sample_weight=W)
    assert model.variance_ == pytest.approx(np.average(R[1:] ** 2, weights=W[1:]))
    for refusing in Level(), sk.VolatilityQuantile(Level()), sk.DynamicQuantileForest():
        with pytest.raises(CapabilityError, match="sample_weight"):
            refusing.fit(PLAIN, R, sample_weight=W)


def test_weights_that_leave_little_or_nothing():
    with pytest.raises(ValueError, match="zero on all the rows past the warm-up"):
        sk.HarRegressor().fit(PLAIN, RV, sample_weight=np.arange(len(X)) < 10)
    with pytest.warns(SmallSampleWarning, match="equivalent of 50 rows"):
        sk.HarRegressor().fit(PLAIN, RV, sample_weight=np.arange(len(X)) >= 850)
