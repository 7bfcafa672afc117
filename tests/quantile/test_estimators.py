"""What holds for Q-LARCH, every CAViaR and the VaR of a volatility model alike."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skmidas import (
    CaviarQuantile,
    ExpandingWindowSplit,
    MidasFeatures,
    QLarchMidasQuantile,
    RiskMetricsRegressor,
    VolatilityQuantile,
    expected_shortfall,
    forecast,
    summary,
)
from tests.quantile.simulation import absolute_garch, lagged, larch_midas, pinball

MODELS = {
    "qlarch": QLarchMidasQuantile(q=2),
    **{name: CaviarQuantile(specification=name) for name in ("sav", "as", "ig", "adaptive")},
    "parametric": VolatilityQuantile(),
    "empirical": VolatilityQuantile(method="empirical"),
}


@pytest.fixture(params=MODELS)
def estimator(request):
    return clone(MODELS[request.param])


@pytest.fixture
def model(estimator):
    return make_pipeline(MidasFeatures(K=3), estimator)


@pytest.fixture(scope="module")
def y(daily):
    return daily["return"][:1000]


@pytest.mark.parametrize("quantile", [0.01, 0.05, 0.95])
@pytest.mark.parametrize("name", MODELS)
def test_out_of_sample_hit_rate_and_shortfall(name, quantile):
    n, tail = 20_000, min(quantile, 1 - quantile)
    if name == "qlarch":
        X, y, sigma = larch_midas(2 * n, 0)
    else:
        y, sigma = absolute_garch(2 * n, 0, power=1 if name in ("sav", "as") else 2)
        X = lagged(y)
    model = clone(MODELS[name]).set_params(quantile=quantile).fit(X[:n], y[:n])
    # Three standard errors, of the fit and of the test sample together.
    margin = 3 * np.sqrt(2 * tail * (1 - tail) / n)
    var = model.predict(X[n:])
    if name == "adaptive":
        # It steers the smoothed hits to their rate, and is no model of these returns.
        smoothed = 0.5 - 0.5 * np.tanh(model.smoothing_ * (y[n:] - var) / 2)
        assert smoothed.mean() == pytest.approx(quantile, abs=0.1 * margin)
        assert (y[n:] < var).mean() == pytest.approx(quantile, abs=1.5 * margin)
        return
    assert (y[n:] < var).mean() == pytest.approx(quantile, abs=margin)
    truth = np.sign(quantile - 0.5) * norm.pdf(norm.ppf(quantile)) / tail * sigma[n:]
    assert np.abs(expected_shortfall(model, X[n:]) / truth - 1).mean() < 0.04


@pytest.mark.parametrize("factor", [0.01, 100])
def test_forecasts_scale_with_the_returns(model, y, factor):
    scaled = clone(model).fit(factor * y, factor * y)
    model.fit(y, y)
    np.testing.assert_allclose(scaled.predict(factor * y), factor * model.predict(y), rtol=1e-6)
    np.testing.assert_allclose(
        expected_shortfall(scaled), factor * expected_shortfall(model), rtol=1e-6
    )


@pytest.mark.parametrize("name", ["qlarch", "sav", "ig", "adaptive"])
def test_the_upper_tail_mirrors_the_lower(y, name):
    lower = clone(MODELS[name]).fit(lagged(y), y)
    upper = clone(MODELS[name]).set_params(quantile=0.95).fit(lagged(-y), -y)
    np.testing.assert_allclose(upper.predict(lagged(-y)), -lower.predict(lagged(y)), rtol=1e-6)
    np.testing.assert_allclose(upper.std_errors_, lower.std_errors_, rtol=1e-4)


def test_fits_repeat_exactly_and_forecast_is_tomorrows_row(model, y):
    path = model.fit(y[:900], y[:900]).predict(y)
    np.testing.assert_array_equal(clone(model).fit(y[:900], y[:900]).predict(y), path)
    assert forecast(model).to_dict() == {y.index[900]: path[900]}
    assert model.score(y[900:], y[900:]) == pytest.approx(-pinball(y[900:], path[900:], 0.05) / 100)
    assert "5% quantile" in str(summary(model))


def test_a_leading_nan_is_warm_up(estimator, y):
    padded = pd.concat([pd.Series(np.nan, y.index[:1] - pd.Timedelta(days=1)), y])
    path = clone(estimator).fit(lagged(y), y).predict(lagged(y))
    np.testing.assert_allclose(
        estimator.fit(lagged(padded), padded).predict(lagged(padded))[1:], path
    )


@pytest.mark.parametrize("name", ["qlarch", "sav"])
def test_the_shortfall_ratio_leaves_out_the_rows_on_the_quantile(y, name):
    model = clone(MODELS[name]).fit(lagged(y), y)
    r, q = y.to_numpy()[2:], model.predict(lagged(y))[2:]
    hits = r < q - 1e-7
    assert np.isclose(r, q, atol=1e-7).sum() >= 2
    np.testing.assert_allclose(expected_shortfall(model)[2:], q * r[hits].sum() / q[hits].sum())


@pytest.mark.parametrize(
    "estimator",
    [QLarchMidasQuantile(0.001, q=1), VolatilityQuantile(RiskMetricsRegressor(), 1e-13)],
)
def test_with_no_hit_the_shortfall_is_nan(estimator, y):
    with pytest.warns(UserWarning, match="hits are expected"):
        estimator.fit(lagged(y[:200]), y[:200])
    with pytest.warns(UserWarning, match="No training return lay beyond"):
        assert expected_shortfall(estimator).isna().all()


@pytest.mark.parametrize("oddity", ["zeros", "crash", "ticks", "integrated"])
@pytest.mark.filterwarnings("ignore:.*over 80 times its median")
def test_odd_returns_give_sound_forecasts(model, y, oddity):
    odd = {
        "zeros": y.mask(np.arange(1000) % 3 == 0, 0.0),
        "crash": y.mask(np.arange(1000) == 500, -50 * y.std()),
        "ticks": y.round(),
        "integrated": absolute_garch(1000, 0, 0.001, 0.9, 0.0999, 2)[0].set_axis(y.index),
    }[oddity]
    path = model.fit(odd, odd).predict(odd)
    assert np.isfinite(path).all()
    assert np.median(path) < 0
    assert (odd < path).mean() < 0.075
    assert not summary(model).table["std_error"].isna().any()


@pytest.mark.filterwarnings("ignore:.*wrong side of zero")
@pytest.mark.filterwarnings("ignore:The forecast is far larger")
def test_a_handful_of_rows_warns(estimator, y):
    with pytest.warns(UserWarning, match="usable rows|hits are expected") as caught:
        estimator.fit(lagged(y[:8]), y[:8])
    assert len(caught) == 2
    assert np.isfinite(estimator.predict(lagged(y))).all()


def test_bad_input_is_named(model, estimator, y):
    prices = 100 * np.exp(y.cumsum() / 100)
    hole = y.mask(y.index == "2000-03-01")
    for X, target, message in [
        (prices, prices, "look like prices"),
        (y, hole, "NaN at 2000-03-01"),
        (y, y / 100, "other units"),
        (y, y.shift(), "does not match"),
        (y, y[:-1], "different lengths"),
        (0 * y, 0 * y, "constant"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(X, target)
    with pytest.raises(ValueError, match="MidasFeatures"):
        estimator.fit(y.to_frame(), y)
    with pytest.raises(ValueError, match="strictly between 0 and 1; got 5"):
        estimator.set_params(quantile=5).fit(lagged(y), y)
    assert not hasattr(estimator, "n_obs_")


def test_a_grid_search_finds_the_true_q_and_K():
    X, y, _ = larch_midas(8000, 0)
    grid = {"q": [0, 1, 2], "K": [0, 1, 6]}
    search = GridSearchCV(QLarchMidasQuantile(), grid, cv=ExpandingWindowSplit(3)).fit(X, y)
    assert search.best_params_ == {"q": 2, "K": 6}
