"""Gaps in daily columns: refused, filled, or passed on to a model that may not read them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline

from skmidas import GarchMidasRegressor, HarRegressor, MidasFeatures, forecast
from skmidas._core.usable_rows import past_warm_up
from skmidas._data.features import read_features
from skmidas.exceptions import DataWarning
from tests.estimators import CASES, PLAIN, simulate
from tests.features.test_long_tables import make_panel

KEEP = {"signal": "keep"}


def with_signal(X, gaps=(100, 101, 200, 250)):
    signal = np.random.default_rng(1).gamma(2, size=len(X))
    signal[list(gaps)] = np.nan
    return X.assign(signal=signal)


def test_a_gap_is_an_error_unless_missing_names_its_column():
    X = with_signal(simulate(300)[0])
    for missing in ("raise", "ffill", {"rv": "keep"}):
        with pytest.raises(ValueError, match=rf"'signal'.*{X.index[100]:%F}.*missing=\{{'signal'"):
            MidasFeatures(missing=missing).fit(X)


def test_keep_lets_nan_through():
    X = with_signal(simulate(300)[0])
    features = MidasFeatures(K=0, windows=[3], missing=KEEP).fit_transform(X)
    assert_array_equal(features["signal_lag1"], X["signal"].shift())
    assert_array_equal(
        features["signal_mean3"].isna(), X["signal"].rolling(3).mean().shift().isna()
    )


@pytest.mark.parametrize("known", [(), "signal"])
def test_ffill_equals_filling_each_asset_by_hand(known):
    panel = make_panel()
    X = with_signal(panel, np.flatnonzero(np.random.default_rng(0).random(len(panel)) < 0.3))
    filled, early = X.groupby(level="ticker").ffill(), X.index.get_level_values("day") < "2020-10"
    options = {"K": 2, "windows": [3], "market": True, "known": known}
    step = MidasFeatures(missing={"signal": "ffill"}, **options).fit(X[early])
    by_hand = MidasFeatures(**options).fit(filled[early])
    assert_frame_equal(step.transform(X[~early]), by_hand.transform(filled[~early]))


def test_each_midas_variable_has_its_own_setting():
    X, macro = simulate(300)
    midas = {"whole": macro, "late": macro[: X.index[-70]]}
    features = MidasFeatures(midas, K=1, missing={"late": "ffill"}).fit_transform(X)
    assert features["late_midas1"].iloc[-1] == midas["late"].iloc[-1]
    with pytest.raises(ValueError, match="'late' has no value"):
        MidasFeatures(midas, K=1, missing={"whole": "ffill"}).fit_transform(X)


@pytest.mark.parametrize("name", PLAIN)
def test_a_gap_does_not_stop_a_model_that_never_reads_it(name):
    case, X = PLAIN[name], simulate(300)[0]
    gappy, model = with_signal(X), case.pipeline(missing=KEEP)
    if name == "forest":  # it reads every column
        with pytest.raises(ValueError, match=r"'signal'.*reads that column"):
            model.fit(gappy, X[case.target])
        return
    model.fit(gappy[:251], X[case.target][:251])
    plain = case.pipeline().fit(X[:251], X[case.target][:251])
    assert_array_equal(model.predict(gappy[251:]), plain.predict(X[251:]))
    assert_array_equal(forecast(model), forecast(plain))


@pytest.mark.parametrize("name", ["garch_x", "realized_garch", "har", "leverage_har", "har_var"])
def test_a_gap_that_a_model_reads_is_an_error(name):
    case, X = CASES[name], simulate(300)[0]
    gappy, model = X.copy(), case.pipeline(missing={"rv": "keep"})
    gappy.loc[X.index[270], "rv"] = np.nan
    message = rf"'rv' contains NaN at {X.index[270]:%F}.*reads that column.*ffill"
    with pytest.raises(ValueError, match=message):
        model.fit(gappy, X[case.target])
    model.fit(X[:250], X[case.target][:250])
    with pytest.raises(ValueError, match=message):
        model.predict(gappy[250:])


def test_gaps_in_a_panel():
    panel = make_panel()
    X, features = with_signal(panel, [300, 301]), MidasFeatures(K=0, missing=KEEP)
    X.loc["c", "signal"] = np.nan
    plain = make_pipeline(MidasFeatures(K=0), HarRegressor()).fit(panel, panel["rv"])
    model = make_pipeline(features, HarRegressor()).fit(X, X["rv"])
    assert_array_equal(model.predict(X), plain.predict(panel))
    with pytest.raises(ValueError, match=rf"Asset 'a'.*'signal'.*{X.index[300][1]:%F}"):
        make_pipeline(features, HarRegressor(exog="signal")).fit(X, X["rv"])


def test_a_late_column_warns_only_if_it_costs_rows():
    X = with_signal(simulate(300)[0], range(60))
    make_pipeline(MidasFeatures(K=0), GarchMidasRegressor()).fit(X, X["return"])
    model = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor(exog="signal"))
    with pytest.warns(DataWarning, match="'signal' starts late, so 60 of the 300"):
        model.fit(X, X["return"])


def test_a_dataset_tells_warm_up_from_gaps():
    nan, days = np.nan, pd.bdate_range("2024-01-01", periods=4)
    X = pd.DataFrame(
        {
            "return_lag1": [nan, 1, 1, 1, nan, 1, 1, 1],
            "sector": pd.Categorical([None] * 4 + ["oil"] * 4),
            "signal_lag1": [nan, 1, nan, 1, nan, nan, 1, nan],
        },
        pd.MultiIndex.from_product([["a", "b"], days]),
    )
    data = read_features(X)
    assert past_warm_up(data.X).tolist() == [0, 1, 1, 1, 0, 0, 1, 1]
    assert_frame_equal(data.with_categorical(data.to_frame()), X, check_column_type=False)


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        ("keep", "name that column"),
        ({"sginal": "keep"}, "missing.*'sginal'"),
        ({"signal": "drop"}, r"missing\['signal'\]"),
        ({"macro": "keep"}, r"missing\['macro'\]"),
    ],
)
def test_bad_settings(missing, message):
    X, macro = simulate(300)
    with pytest.raises(ValueError, match=message):
        MidasFeatures(macro, missing=missing).fit(with_signal(X))
