"""Lists of lags, means over windows, and columns that are known in advance."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from skmidas import (
    GarchMidasRegressor,
    MemMidasRegressor,
    MidasFeatures,
    QLarchMidasQuantile,
    forecast,
)
from skmidas.exceptions import LookAheadWarning
from skmidas.testing import check_causal
from tests.estimators import simulate


@pytest.fixture(scope="module")
def X():
    rows = simulate()[0]
    meeting = (np.random.default_rng(1).random(len(rows)) < 0.1) * 1.0
    rows = rows.mul(1 + meeting, axis=0)
    return rows.assign(rv=rows["rv"] * (1 + meeting), meeting=meeting)


def test_lags_means_and_known_columns_are_those_of_pandas(X):
    step = MidasFeatures(K=0, lags=[5, 1], windows={"rv": [5, 22]}, known="meeting")
    expected = {
        **{f"{c}_lag{j}": X[c].shift(j) for c in ("return", "rv") for j in (1, 5)},
        **{f"rv_mean{n}": X["rv"].rolling(n).mean().shift() for n in (5, 22)},
        "meeting_known": X["meeting"],
    }
    features = step.fit_transform(X)
    assert features.columns.tolist() == step.get_feature_names_out().tolist() == list(expected)
    assert_allclose(features, pd.DataFrame(expected), rtol=1e-12)


def test_means_have_the_same_bits_whatever_rows_surround_them(X):
    step = MidasFeatures(K=0, windows=[7, 60])
    whole = step.fit_transform(X)
    assert_array_equal(step.fit_transform(X[33:401])[60:], whole[93:401])
    assert_array_equal(step.transform(X[401:402]), whole[401:402])


@pytest.mark.parametrize(
    "options",
    [{"lags": [2, 5]}, {"lags": {"return": [2]}}, {"lags": {"return": 0}, "windows": [5]}],
)
def test_no_other_column_stands_in_for_returns_without_lag_1(X, options):
    other = X[["return"]].assign(other=X["return"].to_numpy()[::-1])
    model = make_pipeline(MidasFeatures(K=0, **options), GarchMidasRegressor())
    with pytest.raises(ValueError, match=r"'return'.*Include lag 1"):
        model.fit(other, X["rv"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": [0, 1]}, "Each of lags"),
        ({"lags": [1, 1]}, "distinct"),
        ({"windows": [2.5]}, "Each of windows"),
        ({"windows": [2001]}, "2,000"),
        ({"known": "holiday"}, "Valid names"),
        ({"known": "return"}, "not known before"),
        ({"known": "rv", "returns": "rv"}, "not known before"),
        ({"known": "meeting", "lags": {"meeting": 2}}, "is not lagged"),
        ({"nowcast": "1D"}, "weeks, months"),
    ],
)
def test_bad_arguments(X, options, message):
    with pytest.raises(ValueError, match=message):
        MidasFeatures(K=0, **options).fit(X)


def test_a_known_column_is_not_the_returns_and_may_repeat(X):
    regime = np.random.default_rng(0).random(13)[X.index.month] + X.index.year
    step = MidasFeatures(K=0, known=["regime"])
    features = step.fit_transform(X.assign(regime=regime)[["regime", "return"]])
    assert features.columns.tolist() == ["return_lag1", "regime_known"]


@pytest.mark.parametrize(
    "leak",
    [
        lambda X: -100 * X["return"],
        lambda X: X["return"] ** 2,
        lambda X: X["return"] < 0,
        lambda X: X["return"].cumsum(),
        lambda X: np.log(X["rv"]),
    ],
)
def test_a_known_column_that_holds_the_outcome_warns(X, leak):
    with pytest.warns(LookAheadWarning, match="'leak' moves with the same day's"):
        MidasFeatures(K=0, known="leak").fit(X.assign(leak=leak(X)), X["rv"])


@pytest.mark.parametrize(
    ("last", "target"),
    [
        (GarchMidasRegressor(exog="meeting"), "return"),
        (MemMidasRegressor(exog="meeting"), "rv"),
        (QLarchMidasQuantile(q=2, exog="meeting"), "return"),
    ],
)
def test_exog_reads_the_same_day_of_a_known_column(X, last, target):
    early = X.assign(meeting=X["meeting"].shift(-1, fill_value=0))
    by_hand = make_pipeline(MidasFeatures(K=0), last).fit(early, X[target]).predict(early)
    model = make_pipeline(MidasFeatures(K=0, known="meeting"), last).fit(X, X[target])
    assert_allclose(model.predict(X), by_hand, rtol=1e-6)
    check_causal(model, X, X[target])


def test_tomorrow_takes_its_known_values_in_any_form(X):
    X = X[: np.flatnonzero(X["meeting"])[-1] + 1]
    past, day = X[:-1], X.index[-1]
    model = make_pipeline(MidasFeatures(K=0, lags=0, known="meeting"), LinearRegression())
    model.fit(past, past["rv"])
    on_meetings = [past["rv"][past["meeting"] == 1].mean()]
    for known in X[["meeting"]], X["meeting"][::-1], X.reset_index(), {"meeting": 1}:
        assert_allclose(forecast(model, known=known), on_meetings)
    assert_allclose(forecast(model, pd.concat([past, X[["meeting"]][-1:]])), on_meetings)
    for known in None, past:
        with pytest.raises(ValueError, match=f"'meeting'.*no value for {day:%Y-%m-%d}"):
            forecast(model, known=known)
    with pytest.raises(ValueError, match="known lacks 'meeting'"):
        forecast(model, known=X[["rv"]])


def test_a_garch_forecast_follows_known_values_through_its_recursion():
    days = pd.bdate_range("2010", periods=505)
    rows = pd.DataFrame({"return": np.random.default_rng(0).normal(size=505)}, days)
    rows["meeting"] = (np.arange(505) % 20 == 2).astype(float)
    params = {"alpha": 0.05, "gamma": 0.1, "beta": 0.8, "m": 0.0, "z[meeting]": 2.0}
    garch = GarchMidasRegressor(exog="meeting", fixed=params)
    model = make_pipeline(MidasFeatures(K=0, known="meeting"), garch).fit(
        rows[:500], rows["return"][:500]
    )
    expected = [model.predict(rows)[500]]
    for meeting in rows["meeting"][501:]:
        expected.append(0.1 + 0.9 * expected[-1] + 2 * meeting)
    assert_allclose(forecast(model, horizon=5, known=rows[["meeting"]]), expected)
