import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from sklearn.linear_model import GammaRegressor
from sklearn.pipeline import make_pipeline

from skmidas import LeverageHarRegressor, MidasFeatures, forecast


@pytest.fixture(scope="module")
def X(daily):
    return daily[["return", "range_var"]][:1500]


def fit(X, **options):
    model = make_pipeline(MidasFeatures(K=0), LeverageHarRegressor(**options))
    return model.fit(X, X["range_var"])


def running(values, span, initial):
    series = pd.Series([initial, *values])
    return series.ewm(alpha=1 / span, adjust=False).mean().to_numpy()[1:]


def documented_signals(X, horizon):
    """The signals of the docstring, for all rows but the first, by way of pandas."""
    returns, roots = X["return"].to_numpy(), np.sqrt(X["range_var"].to_numpy())
    roots = roots[:-1] / roots[1:].mean()
    levels = [running(roots, span, 1) for span in (2, 5, 20, 60)]
    sigma = np.sqrt(np.mean(returns[:-1] ** 2)) * np.r_[1, levels[-1][:-1]]
    shocks = 4 * np.arcsinh(returns[:-1] / sigma / 4)
    trends = [running(shocks, span, 0) for span in (2, 5, 20)]
    sizes = [*np.abs(trends[1:]), running(np.abs(shocks), 3, np.sqrt(2 / np.pi))]
    days = X.index[1:] + pd.offsets.BDay(horizon - 1)
    marks = [days.day_name() == day for day in ("Tuesday", "Wednesday", "Thursday", "Friday")]
    marks += [days.strftime("%m%d") >= "1222", days.strftime("%m%d") <= "0107"]
    return np.column_stack([*2 * np.log(levels), *trends, *sizes, *marks])


@pytest.mark.parametrize("horizon", [1, 5])
def test_equals_a_gamma_regression(X, horizon):
    signals, y = documented_signals(X, horizon), X["range_var"].to_numpy()[horizon:]
    prior = np.exp(signals[:, :4].mean(axis=1))
    gamma = GammaRegressor(alpha=10 / len(y), solver="newton-cholesky", tol=1e-12)
    gamma.fit(signals[: len(y)], y / prior[: len(y)])
    expected = prior * gamma.predict(signals)
    assert_allclose(fit(X).predict(X, horizon=horizon)[1:], expected, rtol=1e-7)


def test_finds_a_simulated_weekday_effect_within_its_errors():
    rng, days = np.random.default_rng(0), pd.bdate_range("2000-01-03", periods=5000)
    variance = np.where(days.day_of_week == 4, 2.0, 1.0) * rng.gamma(4, 1 / 4, len(days))
    X = pd.DataFrame({"return": rng.normal(size=len(days)), "range_var": variance}, days)
    model = fit(X, penalty=1e-6)[-1]
    # Two means of 1,000 draws each, whose coefficient of variation is a half.
    error = 0.5 * np.sqrt(2 / 1000)
    assert abs(model.params_["friday"] - np.log(2)) < 3 * error
    assert error * 0.9 < model.std_errors_["friday"] < error * 1.3


@pytest.mark.parametrize("frequency", ["B", "D"])
def test_each_horizon_has_the_calendar_of_its_own_day(frequency):
    days = pd.date_range("2005", "2018-12-31", freq=frequency)
    variance = np.where(days.strftime("%m%d") >= "1222", 0.25, 1) * (1 + (days.day_of_week == 4))
    variance, rng = pd.Series(variance, days), np.random.default_rng(0)
    X = pd.DataFrame({"return": np.sqrt(variance) * rng.normal(size=len(days))})
    X["range_var"] = variance * rng.gamma(50, 1 / 50, len(days))
    ahead = forecast(fit(X[:"2018-12-07"], penalty=0.1), horizon=16)
    assert_allclose(ahead, variance[ahead.index], rtol=0.1)


def test_term_structure_matches_predict(daily, X):
    model, longer = fit(X), daily[list(X)][: len(X) + 1]
    expected = [model.predict(longer, horizon=h)[-1] for h in (1, 2, 3)]
    assert_allclose(forecast(model, horizon=3), expected, rtol=1e-12)
    with pytest.raises(ValueError, match="horizon=800 is over half"):
        forecast(model, horizon=800)


def test_calendar_follows_the_dates(X):
    undated = X.reset_index(drop=True)
    assert_allclose(fit(undated).predict(undated), fit(X, calendar=False).predict(X))
    with pytest.raises(ValueError, match="calendar=True needs dates"):
        fit(undated, calendar=True)
    every_day = X.set_axis(pd.date_range("2001-01-01", periods=len(X)))
    assert {"saturday", "sunday"} < set(fit(every_day)[-1].params_.index)


def test_undated_rows_after_a_dated_fit_warn(X):
    model = fit(X)
    with pytest.warns(match="fitted with dates"), pytest.warns(match="average day"):
        forecasts = model[-1].predict(model[0].transform(X).reset_index(drop=True))
    assert abs(np.log(forecasts / model.predict(X)).mean()) < 1e-12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spans": (1, 5)}, "spans must be a whole number from 2"),
        ({"spans": (5, 5)}, "distinct"),
        ({"spans": ()}, "distinct"),
        ({"penalty": 0}, "penalty"),
        ({"calendar": "yes"}, "calendar must be one of"),
        ({"realized": "rv"}, "Valid names: 'return', 'range_var'"),
    ],
)
def test_bad_arguments(X, options, message):
    with pytest.raises(ValueError, match=message):
        fit(X, **options)


def test_bad_data(X):
    with pytest.raises(ValueError, match="needs a column of returns"):
        fit(X[["range_var"]])
    with pytest.raises(ValueError, match="look like prices"):
        fit(X.assign(**{"return": 1000 + X["return"].cumsum()}))
    with pytest.raises(ValueError, match="negative at 2000-01-03"):
        fit(X.assign(range_var=X["range_var"].mask(X.index == "2000-01-03", -1)))
    with pytest.warns(UserWarning, match="zero for 2.. days, from 2001-0"):
        fit(X.assign(range_var=X["range_var"].mask(X.index.year == 2001, 0)))


@pytest.mark.parametrize("realized", ["range_var", None])
def test_squared_returns_are_a_gamma_regression(X, realized):
    X = X[X["return"] != 0]
    sizes = X["return"].abs()
    roots = np.sqrt(X["range_var"]) if realized else sizes
    usual = roots[:-1].mean()
    levels = [running(np.maximum(roots[:-1] / usual, 0 if realized else 0.05), 20, 1)]
    sigma = np.sqrt(np.mean(sizes[:-1] ** 2)) * np.r_[1, levels[0][:-1]]
    shocks = 4 * np.arcsinh(X["return"].to_numpy()[:-1] / sigma / 4)
    trends = [running(shocks, span, 0) for span in (2, 5, 20)]
    others = [*np.abs(trends[1:]), running(np.abs(shocks), 3, np.sqrt(2 / np.pi))]
    signals, prior = np.column_stack([2 * np.log(levels[0]), *trends, *others]), levels[0] ** 2
    gamma = GammaRegressor(alpha=10 / len(prior), solver="newton-cholesky", tol=1e-12)
    expected = prior * gamma.fit(signals, sizes[1:] ** 2 / prior).predict(signals)
    last = LeverageHarRegressor([20], realized=realized, calendar=False, target="returns")
    model = make_pipeline(MidasFeatures(K=0), last).fit(X, X["return"])
    assert_allclose(model.predict(X)[1:], expected, rtol=1e-7)


@pytest.fixture(scope="module")
def panel(daily):
    # Unrelated years on the same dates.
    parts = {i: daily[["return", "range_var"]][800 * i :][:800] for i in range(3)}
    return pd.concat({i: part.set_axis(daily.index[:800]) for i, part in parts.items()})


@pytest.mark.parametrize("horizon", [1, 3])
def test_shrunk_coefficients_are_a_gamma_regression_with_interactions(panel, horizon):
    model = fit(panel, calendar=False, asset_penalty=50)
    samples = model[-1].training_samples()
    signals = [model[-1]._signals(features).to_numpy() for features, _ in samples]
    # Dividing a column by the root of its penalty makes that penalty 1.
    own = [np.column_stack([np.full(len(s), 5**-0.5), s / 50**0.5]) for s in signals]
    design = np.hstack([np.vstack(signals) / 30**0.5, block_diag(*own)])
    prior = np.exp(np.vstack(signals)[:, :4].mean(axis=1))
    y = pd.concat(pd.Series(y).shift(1 - horizon) for _, y in samples).to_numpy() / prior
    known = ~np.isnan(y)
    gamma = GammaRegressor(alpha=1 / known.sum(), solver="newton-cholesky", tol=1e-12)
    expected = prior * gamma.fit(design[known], y[known]).predict(design)
    scales = panel["range_var"].to_numpy().reshape(3, -1)[:, :-1].mean(axis=1, keepdims=True)
    found = model.predict(panel, horizon=horizon).reshape(3, -1)[:, 1:] / scales
    assert_allclose(found.ravel(), expected, rtol=1e-6)


def test_a_huge_asset_penalty_gives_the_shared_estimates_and_errors(panel):
    shrunk, shared = fit(panel, asset_penalty=1e12)[-1], fit(panel)[-1]
    assert_allclose(shrunk.params_, shared.params_, atol=1e-7)
    assert_allclose(shrunk.std_errors_, shared.std_errors_, rtol=1e-6)


def test_copies_of_an_asset_do_not_weaken_the_ridge(X):
    twice = pd.concat({"a": X, "b": X})
    assert_allclose(fit(twice).predict(twice)[: len(X)], fit(X).predict(X), rtol=1e-8)


def test_finds_a_simulated_effect_of_the_market():
    rng, days = np.random.default_rng(0), pd.bdate_range("2000-01-03", periods=3000)
    returns = pd.DataFrame(rng.normal(size=(len(days), 4)), days)
    trend = returns.mean(axis=1).ewm(alpha=0.5, adjust=False).mean().shift(fill_value=0)
    variances = pd.DataFrame(rng.gamma(8, 1 / 8, returns.shape), days).mul(np.exp(-0.5 * trend), 0)
    rows = pd.DataFrame({"return": returns.unstack(), "range_var": variances.unstack()})
    model = make_pipeline(MidasFeatures(K=0, market=True), LeverageHarRegressor(market=True))
    params = model.fit(rows, rows["range_var"])[-1].params_
    assert_allclose(params[["market_trend2", "trend2"]], [-0.5, 0], atol=0.05)


def test_finds_a_simulated_effect_of_the_markets_variance():
    rng, days = np.random.default_rng(0), pd.bdate_range("2000-01-03", periods=3000)
    variances, fast, slow = rng.gamma(2, 1 / 2, (len(days), 4)), 1.0, 1.0
    for today in variances:
        today *= (fast / slow) ** (2 * 0.4)
        fast += (np.sqrt(today.mean()) - fast) / 2
        slow += (np.sqrt(today.mean()) - slow) / 20
    rows = pd.DataFrame(variances, days).unstack().to_frame("range_var")
    rows.insert(0, "return", rng.normal(size=len(rows)))
    har = LeverageHarRegressor(market=True, market_levels=True, penalty=0.1)
    model = make_pipeline(MidasFeatures(K=0, market=True), har).fit(rows, rows["range_var"])
    errors = (har.params_ - pd.Series({"market_level2": 0.4, "level2": 0.0})) / har.std_errors_
    assert (errors.dropna().abs() < 3).all()
    assert model[-1].std_errors_["market_level2"] < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"market_levels": True}, "needs market=True"),
        ({"target": "rv"}, "target must be"),
        ({"market": "yes"}, "market must be"),
        ({"market": True}, r"MidasFeatures\(market=True\)"),
        ({"asset_penalty": 0}, "asset_penalty"),
    ],
)
def test_bad_target_market_or_asset_penalty(X, options, message):
    with pytest.raises(ValueError, match=message):
        fit(X, **options)
