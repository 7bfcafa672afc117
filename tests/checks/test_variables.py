"""Variables that a model cannot tell apart, ignores, or would misread."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

import skmidas as sk
from skmidas._checks.timing import find_forward_looking
from skmidas.datasets import load_sp500
from skmidas.exceptions import DataWarning, IdentificationWarning

DATA = load_sp500()
X = DATA.daily.loc["2008":, ["return", "range_var"]]
RETURNS = X["return"]
VOLATILITY = X[["return"]].assign(vol=np.sqrt(X["range_var"])) / 100


def fit(estimator, X, y):
    return make_pipeline(sk.MidasFeatures(K=0), estimator).fit(X, y)


@pytest.mark.parametrize(
    ("estimator", "target"),
    [(sk.GarchMidasRegressor(), "return"), (sk.HarRegressor(exog=["a", "b", "gap"]), "range_var")],
)
def test_two_rates_and_their_difference(estimator, target):
    a, b = DATA.monthly["spread"], DATA.monthly["inflation"]
    variables = pd.DataFrame({"a": a, "b": b, "gap": a - b}).dropna()
    model = make_pipeline(sk.MidasFeatures(variables, K=1, missing="ffill"), estimator)
    with pytest.warns(IdentificationWarning, match="'a', 'b', 'gap' are collinear"):
        model.fit(X, X[target])


@pytest.mark.parametrize("kind", [sk.GarchMidasRegressor, sk.QLarchMidasQuantile])
def test_factors_in_place_of_the_lags(kind):
    features = sk.MidasFeatures(DATA.monthly["spread"], K=1).fit_transform(RETURNS)
    features.columns = ["return_lag1", "pca0"]
    with pytest.warns(DataWarning, match="ignores the columns 'pca0'"):
        kind().fit(features, RETURNS)
    kind(K=0).fit(features, RETURNS)


def test_windows_with_the_oldest_day_first():
    y = X["range_var"].to_numpy()
    windows = np.lib.stride_tricks.sliding_window_view(y[:-1], 22)
    with pytest.warns(DataWarning, match="put the latest first"):
        sk.HarRegressor().fit(windows, y[22:])
    sk.HarRegressor().fit(windows[:, ::-1], y[22:])


def test_a_volatility_taken_for_a_variance():
    with pytest.warns(DataWarning, match="measure='volatility'"):
        sk.diagnose(fit(sk.MemMidasRegressor(), VOLATILITY, VOLATILITY["vol"]))
    with pytest.warns(DataWarning, match="measure='volatility'"):
        fit(sk.VolatilityQuantile(sk.HarRegressor(realized="vol")), VOLATILITY, RETURNS / 100)


def test_a_mem_of_a_volatility():
    mem = sk.MemMidasRegressor(realized="vol", measure="volatility")
    model, returns = fit(mem, VOLATILITY, VOLATILITY["vol"]), VOLATILITY["return"]
    sigma = model.predict(VOLATILITY)
    plain = fit(sk.MemMidasRegressor(), VOLATILITY, VOLATILITY["vol"])
    assert_array_equal(sigma, plain.predict(VOLATILITY))
    assert_allclose(sk.residuals(model), (returns / sigma)[:-1])
    assert sk.forecast(model).name == sk.components(model).columns[0] == "volatility"
    var = fit(sk.VolatilityQuantile(mem), VOLATILITY, returns).predict(VOLATILITY)
    assert_allclose(var, sigma * np.quantile(returns / sigma, 0.05), rtol=0.01)


def test_a_chance_peak_among_many_lags_is_no_leak():
    alarms = found = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        sigma = np.exp(lfilter([1], [1, -0.98], rng.normal(0, 0.08, 1000)))
        returns, rv = sigma * rng.normal(size=1000), sigma**2 * rng.gamma(4, 0.25, 1000)
        alarms += bool(find_forward_looking(rv, {"return": returns}))
        if seed < 50:
            shifted = np.roll(0.8 * rv + 0.2 * returns**2, -22)
            found += bool(find_forward_looking(shifted, {"return": returns}))
    assert (alarms, found) == (0, 50)
