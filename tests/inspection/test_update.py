"""Updating day by day, through pickles, equals one forecast on all the rows since training."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skmidas as sk
from skmidas.base import BaseVolatility
from skmidas.exceptions import CapabilityError, ContractError, ExtrapolationWarning, GapWarning
from skmidas.recommended import var_model, variance_model
from tests.estimators import CASES, simulate

# So few rows make for poor fits, and new assets have no forecasts, which is beside the point.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SERIES, MACRO = simulate(410)
DAYS = SERIES.index
# The days after training start just before the end of a month.
CUT = 300 + int(np.argmax(np.diff(DAYS.month[300:]) != 0)) - 1


def ragged_panel():
    """Assets that share their days, and others with holidays, that stop, start or are young."""
    rows = {name: simulate(410, seed)[0] for seed, name in enumerate("abcdefg")}
    rows["c"] = rows["c"].drop([*DAYS[70::40], DAYS[CUT + 1]], errors="ignore")[40:] * [3, 9]
    rows["d"] = rows["d"][: CUT - 50]
    rows["e"] = rows["e"][: CUT + 2]
    rows["f"] = rows["f"][CUT + 1 :]
    rows["g"] = rows["g"][CUT - 30 :]
    return pd.concat(rows, names=["asset", "date"]).swaplevel().sort_index()


DATA = {"series": SERIES, "panel": ragged_panel()}
# Single days, a long catch-up in which the new assets get a scale, and single days again.
STOPS = [CUT + n for n in (1, 2, 3, 73, 74)]


def between(X, first, stop):
    dates = X.index.get_level_values(0)
    return X[(dates >= DAYS[first]) & (dates < DAYS[stop])]


def reloaded(model):
    return pickle.loads(pickle.dumps(model))


def reference(model, X, stop, **options):
    """Forecast from the rows since training; for an asset with none, from its training rows."""
    found = sk.forecast(model, between(X, CUT, stop), **options)
    if X.index.nlevels == 1:
        return found
    earlier = sk.forecast(model, **options)
    absent = ~earlier.index.get_level_values(1).isin(found.index.get_level_values(1))
    return pd.concat([found, earlier[absent]]).sort_index(level=[1, 0])


def assert_same(found, expected):
    assert found.index.equals(expected.index)
    assert_allclose(found, expected, rtol=1e-9)


def check_updates(model, X, *more):
    """Update a compact model, then the whole one. `more` has options for `forecast`."""
    small = sk.compact(model)
    for first, stop in zip([CUT, *STOPS], STOPS, strict=False):
        # Each job also sends the day before again.
        small = sk.update(reloaded(small), between(X, first - 1, stop))
        if stop in (STOPS[2], STOPS[-1]):
            assert_same(sk.forecast(small), expected := reference(model, X, stop))
    whole = sk.update(reloaded(model), between(X, CUT, stop))
    assert_same(sk.forecast(whole), expected)
    for options in more:
        assert_same(sk.forecast(small, **options), reference(model, X, stop, **options))
    later, since = between(X, stop, stop + 5), between(X, CUT, stop + 5)
    expected = model.predict(since)
    assert_allclose(small.predict(later), expected[-len(later) :], rtol=1e-9)
    assert_allclose(whole.predict(since[-30:]), expected[-30:], rtol=1e-9)
    assert str(sk.summary(small)) == str(sk.summary(model))
    return small


def fitted(model, X, target):
    train = between(X, 0, CUT)
    return clone(model).fit(train, train[target])


@pytest.mark.parametrize("name", CASES)
def test_models_on_a_series(name):
    case = CASES[name]
    model = fitted(case.pipeline([MACRO, None]), SERIES, case.target)
    more = [{"method": "expected_shortfall"}] if case.power == 1 else []
    if case.power == 2 and name != "leverage_har":
        more = [{"horizon": 3}]
    check_updates(model, SERIES, *more)


def pipe(*steps, **options):
    return make_pipeline(sk.MidasFeatures([MACRO, None], **{"K": 2} | options), *steps)


GARCH, HAR = sk.GarchMidasRegressor(), sk.HarRegressor(realized="rv")
QUICK = sk.RiskMetricsRegressor()
COMPOSED = {
    "garch": (pipe(sk.GarchMidasRegressor(exog="rv", mean="constant")), "return"),
    "mf2": (pipe(sk.MF2GarchRegressor(window=21)), "return"),
    "har": (pipe(HAR), "rv"),
    "historical": (pipe(sk.HistoricalQuantile([0.05, 0.1], window=30)), "return"),
    "garch_var": (pipe(sk.VolatilityQuantile(quantile=[0.05, 0.95])), "return"),
    "variance_model": (variance_model(5), "rv"),
    "var_model": (var_model([0.05, 0.1], 2), "return"),
    "tracked_var": (var_model(0.1), "return"),
    "simulated_var": (
        pipe(sk.MultiDayRegressor(sk.VolatilityQuantile(QUICK), 3, n_paths=200)),
        "return",
    ),
    "iterated_har": (
        pipe(sk.MultiDayRegressor(sk.LeverageHarRegressor(), 2, strategy="iterated")),
        "rv",
    ),
    "per_asset": (pipe(sk.PerAsset(QUICK)), "return"),
    "per_asset_pipeline": (sk.PerAsset(pipe(QUICK)), "return"),
    "pipeline_inside": (sk.MultiDayRegressor(pipe(QUICK), 3), "return"),
    "per_asset_volatility": (pipe(sk.VolatilityQuantile(sk.PerAsset(QUICK))), "return"),
    "scaled_target": (pipe(sk.ScaledTargetRegressor(Ridge(), QUICK), windows=[5]), "rv"),
    "forecast_feature": (
        pipe(sk.ForecastFeature(QUICK, name="ewma"), clone(HAR).set_params(exog="ewma")),
        "rv",
    ),
    "interval": (pipe(sk.ForecastInterval(sk.MultiDayRegressor(HAR, 2), 0.5)), "rv"),
    "interval_outside": (sk.ForecastInterval(pipe(HAR), 0.5), "rv"),
    "average": (pipe(VotingRegressor([("a", HAR), ("b", QUICK)], weights=[1, 3])), "rv"),
    "other_library": (
        pipe(sk.MultiDayRegressor(LinearRegression(), 2), weights=2.0, lags=2, market=True),
        "rv",
    ),
    "bare_booster": (pipe(HistGradientBoostingRegressor(max_iter=3), market=True), "rv"),
}


@pytest.mark.parametrize("name", COMPOSED)
def test_wrappers_on_a_ragged_panel(name):
    model, target = COMPOSED[name]
    check_updates(fitted(model, DATA["panel"], target), DATA["panel"])


@pytest.mark.parametrize("name", ["variance_model", "tracked_var", "interval"])
def test_wrappers_on_a_series(name):
    model, target = COMPOSED[name]
    check_updates(fitted(model, SERIES, target), SERIES)


PANEL = DATA["panel"]
SIGNAL = pd.Series(np.where(np.arange(410) % 9 == 4, np.nan, np.cos(np.arange(410))), DAYS)
RICH = PANEL.assign(
    signal=SIGNAL.reindex(PANEL.index.get_level_values(0)).to_numpy(),
    sector=[{"a": "oil", "f": "new"}.get(asset, "bank") for _, asset in PANEL.index],
)
VIX = pd.Series(np.linspace(10, 20, 410), DAYS, name="vix")
FEATURES = {
    "periods of rows": sk.MidasFeatures(K=2, freq=10, lags=[1, 60], windows=[5]),
    "weeks": sk.MidasFeatures("rv", 12, freq="W", aggregate="sum", publication_lag=1, weights=3.0),
    "daily variable": sk.MidasFeatures(VIX, 3, freq="D"),
    "monthly means": sk.MidasFeatures(VIX, 3, freq="M"),
    "filled": sk.MidasFeatures(K=1, market=True, missing={"signal": "ffill"}, static="sector"),
    "kept": sk.MidasFeatures(K=1, market=True, missing={"signal": "keep"}, static="sector"),
}


@pytest.mark.parametrize("name", FEATURES)
def test_features_from_the_state(name):
    X = RICH if FEATURES[name].static else PANEL
    booster = HistGradientBoostingRegressor(max_iter=1)
    model = fitted(make_pipeline(FEATURES[name], booster), X, "rv")
    small, expected = sk.compact(model), model[0].transform(between(X, CUT, CUT + 90))
    for first, stop in zip([CUT, *STOPS], STOPS, strict=False):
        rows = between(X, first, stop)
        pd.testing.assert_frame_equal(
            small[0].transform(rows), expected.loc[rows.index], rtol=1e-12
        )
        sk.update(small, rows)


def test_a_search_a_frozen_model_and_a_model_inside_another_librarys():
    cv = sk.ExpandingWindowSplit(1, test_size=50)
    search = GridSearchCV(pipe(QUICK), {"riskmetricsregressor__decay": [0.9]}, cv=cv)
    frozen = FrozenEstimator(fitted(pipe(QUICK), SERIES, "rv"))
    inside = pipe(TransformedTargetRegressor(QUICK, func=np.abs, inverse_func=np.abs))
    for model in (fitted(search, SERIES, "rv"), frozen, fitted(inside, SERIES, "rv")):
        small = sk.update(sk.compact(model), between(SERIES, CUT, CUT + 5))
        assert_same(sk.forecast(small), reference(model, SERIES, CUT + 5))


@pytest.mark.parametrize("layout", ["long", "zoned", "array", "numbered"])
def test_layouts(layout):
    X, options = between(PANEL, 0, CUT + 3).drop(list("cdefg"), level="asset"), {}
    if layout == "long":
        X, options = X.reset_index().astype({"asset": "category"}), {"asset": "asset"}
    elif layout == "zoned":
        closes = (X.index.levels[0] + pd.Timedelta("16h")).tz_localize("America/New_York")
        X = X.set_axis(X.index.set_levels(closes, level=0))
    else:
        X = SERIES.to_numpy() if layout == "array" else SERIES.reset_index(drop=True)
    y = X[:, 0] if layout == "array" else X["return"]
    model = make_pipeline(sk.MidasFeatures(K=2, **options), clone(GARCH)).fit(X[:-6], y[:-6])
    small = sk.update(sk.update(sk.compact(model), X[-6:-2]), X[-2:])
    pd.testing.assert_series_equal(
        sk.forecast(small, horizon=2), sk.forecast(model, X[-6:], horizon=2)
    )


def test_known_columns_and_paths():
    X = SERIES.assign(meeting=np.arange(410) % 7 == 0).astype(float)
    model = fitted(pipe(sk.GarchMidasRegressor(exog="meeting"), known="meeting"), X, "return")
    rows, known = between(X, CUT, CUT + 5), {"meeting": [1.0, 0.0, 1.0]}
    small = sk.update(sk.compact(model), rows)
    options = {"horizon": 3, "known": known}
    assert_same(sk.forecast(small, **options), sk.forecast(model, rows, **options))
    options |= {"n_paths": 5, "random_state": 0}
    expected = sk.simulate(model, rows, **options).returns
    assert_allclose(sk.simulate(small, **options).returns, expected, rtol=1e-9)


@pytest.fixture(scope="module")
def market_model():
    return fitted(variance_model(), PANEL, "rv")


@pytest.fixture
def updated(market_model):
    return sk.update(reloaded(market_model), between(PANEL, CUT, CUT + 20))


def test_rows_sent_again_change_nothing(updated):
    for model, first in ((updated, 0), (sk.compact(updated), CUT + 12)):
        before = pickle.dumps(model)
        assert sk.update(model, between(PANEL, first, CUT + 20)) is model
        assert pickle.dumps(model) == before


def test_rows_rounded_to_float32_are_no_revision(updated):
    rows = between(PANEL, CUT + 12, CUT + 20).astype(np.float32)
    for model in (updated, sk.compact(updated)):
        before = pickle.dumps(model)
        assert pickle.dumps(sk.update(model, rows)) == before


def test_a_compact_model_recognises_ten_rows(updated):
    small, own = sk.compact(updated), between(PANEL, CUT, CUT + 20).loc[:, ["a"], :]
    sk.update(small, own[-10:])
    with pytest.raises(CapabilityError, match=r"last 10 rows.*Pass only the new rows"):
        sk.update(small, own[-11:])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("rv", 2.0002, "'rv' is 2.0002, where the model has 2"),
        ("sector", "gas", "'sector' is 'gas', where the model has 'oil'"),
    ],
)
def test_a_refused_revision_names_the_column_and_both_values(column, value, message):
    X = RICH.drop(columns="signal").assign(rv=2.0)
    booster = HistGradientBoostingRegressor(max_iter=1)
    model = fitted(make_pipeline(sk.MidasFeatures(K=0, static="sector"), booster), X, "return")
    rows = between(X, CUT - 2, CUT).copy()
    rows.loc[(DAYS[CUT - 1], "a"), column] = value
    with pytest.raises(CapabilityError, match=f"{DAYS[CUT - 1].date()} of 'a' .*{message}\\."):
        sk.update(sk.compact(model), rows)


@pytest.mark.parametrize("day", [CUT - 5, CUT + 2, CUT + 19])
def test_a_revision_replays_the_history(market_model, updated, day):
    revised, small = PANEL.copy(), sk.compact(updated)
    revised.loc[(DAYS[day], "a"), "rv"] *= 3
    with pytest.raises(CapabilityError, match=f"{DAYS[day].date()} of 'a'.*compact"):
        sk.update(small, revised.loc[[(DAYS[day], "a")]])
    sk.update(updated, revised.loc[[(DAYS[day], "a")]])
    # A second revision must not undo the first.
    revised.loc[(DAYS[CUT + 19], "b"), "return"] = -1.0
    sk.update(updated, between(revised, CUT + 19, CUT + 21))
    assert_same(sk.forecast(updated), sk.forecast(market_model, between(revised, 0, CUT + 21)))
    pd.testing.assert_frame_equal(updated[0].history_, market_model[0].history_)


def test_an_asset_that_comes_late_to_the_market(market_model, updated):
    rows = between(PANEL, CUT + 20, CUT + 22)
    is_late = rows.index.get_level_values("asset") == "b"
    small = sk.compact(sk.update(updated, rows[~is_late]))
    with pytest.raises(CapabilityError, match="of 'b' is older than the model's latest date"):
        sk.update(small, rows[is_late])
    sk.update(updated, rows[is_late])
    assert_same(sk.forecast(updated), reference(market_model, PANEL, CUT + 22))
    # On the latest date itself, the assets may come in any order.
    small, rows = sk.compact(updated), between(PANEL, CUT + 22, CUT + 23)
    sk.update(sk.update(small, rows[:2]), rows[2:])
    assert_same(sk.forecast(small), reference(market_model, PANEL, CUT + 23))


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("return", np.nan, "'b'.*'return' of X contains NaN at"),
        ("rv", np.inf, "'b'.*'rv' of X contains infinity at"),
        ("rv", -1.0, "'b'.*negative"),
        ("volume", 1.0, "has the columns"),
    ],
)
def test_a_failed_update_leaves_the_model_as_it_was(market_model, updated, column, value, message):
    for model, day in ((reloaded(market_model), CUT), (sk.compact(updated), CUT + 20)):
        rows, before = between(PANEL, day, day + 1).copy(), pickle.dumps(model)
        rows.loc[(DAYS[day], "b"), column] = value
        with pytest.raises(ValueError, match=message):
            sk.update(model, rows)
        assert pickle.dumps(model) == before


def test_warnings(updated):
    small = sk.compact(updated)
    before, wild = pickle.dumps(small), between(PANEL, CUT + 20, CUT + 21).copy()
    wild.loc[(DAYS[CUT + 20], "a"), "return"] = 120.0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(GapWarning, match="leave out the days between"):
            sk.update(small, between(PANEL, CUT + 24, CUT + 25))
        with pytest.raises(ExtrapolationWarning, match="'a'.*times its largest training value"):
            sk.update(small, wild)
        assert pickle.dumps(small) == before
        for day in range(CUT + 20, CUT + 26):
            sk.update(small, between(PANEL, day, day + 1))


def test_rows_keep_the_values_that_they_saw():
    published = MACRO[: str(DAYS[CUT - 30].date())[:7]]
    model = make_pipeline(sk.MidasFeatures(published, K=2, missing="ffill"), clone(GARCH))
    model = fitted(model, SERIES, "return")
    early, late = between(SERIES, CUT, CUT + 8), between(SERIES, CUT + 8, CUT + 12)
    small = sk.update(sk.compact(model), early).set_params(midasfeatures__midas=MACRO)
    seen = model[0].transform(early)
    later = model.set_params(midasfeatures__midas=MACRO)[0].transform(pd.concat([early, late]))
    assert not np.allclose(seen, later[:8])
    expected = model[-1].predict(pd.concat([seen, later[8:]]))[8:]
    assert_allclose(small.predict(late), expected, rtol=1e-9)


@pytest.mark.parametrize("kind", ["fixed lag", "release dates", "vintages"])
def test_a_late_release_changes_the_forecast_unless_its_date_is_given(kind):
    macro = MACRO[: str(DAYS[CUT].date())[:7]]
    released = pd.Series(macro.index + pd.offsets.MonthEnd(0), macro.index)
    released.iloc[-1] = DAYS[CUT + 7]  # about a week late

    def known(n):
        if kind == "vintages":
            table = pd.DataFrame({day: macro[:month] for month, day in released[:n].items()})
            return {"midas": sk.Vintages(table)}
        return {"midas": macro[:n], "publication_lag": 0 if kind == "fixed lag" else released[:n]}

    step = sk.MidasFeatures(K=2, missing="ffill", **known(-1))
    model = fitted(make_pipeline(step, clone(GARCH)), SERIES, "return")
    small = sk.update(sk.compact(model), between(SERIES, CUT, CUT + 8))
    for each in (small, model):
        each[0].set_params(**known(None))
    found = sk.forecast(sk.update(small, between(SERIES, CUT + 8, CUT + 10)))
    agree = np.allclose(found, reference(model, SERIES, CUT + 10), rtol=1e-9, atol=0)
    assert agree == (kind != "fixed lag")


def test_a_compact_model_does_not_grow_with_its_rows():
    X = pd.concat({name: simulate(4_000, seed)[0] for seed, name in enumerate("ab")})
    sizes = []
    for rows in (X.groupby(level=0).tail(2_000), X):
        for model in (make_pipeline(sk.MidasFeatures(), clone(GARCH)), variance_model(5)):
            small = sk.compact(model.fit(rows, rows["rv" if model[0].market else "return"]))
            sizes.append(len(pickle.dumps(small)))
    assert_allclose(sizes[2:], sizes[:2], rtol=0.02)
    with pytest.raises(CapabilityError, match="compact"):
        small.predict(X[:5])


def test_what_a_compact_model_refuses(market_model):
    small = sk.compact(market_model)
    with pytest.raises(CapabilityError, match="horizon=3 needs a regression"):
        sk.forecast(small, horizon=3)
    with pytest.raises(CapabilityError, match=r"needs the training rows.*compact"):
        sk.residuals(small)
    rows = between(PANEL, CUT - 2, CUT + 2)
    assert_same(sk.forecast(small, rows), sk.forecast(market_model, rows))


class Smoothed(BaseVolatility):
    def estimate(self, features, y):
        pass

    def filter(self, features):
        variances = [self.level_ if features.state is None else features.state[0]]
        for shock in features.yesterday()[1:]:
            variances.append(0.99 * variances[-1] + 0.01 * shock**2)
        return np.array(variances)


class WithState(Smoothed):
    def last_state(self, features):
        return self.filter(features)[-1]


class WrongState(Smoothed):
    def last_state(self, features):
        return self.level_


class OwnFilter(sk.RiskMetricsRegressor):
    def filter(self, features):
        return np.maximum.accumulate(super().filter(features))


@pytest.mark.parametrize("kind", [Smoothed, WithState, OwnFilter])
def test_a_users_model(kind):
    small = check_updates(fitted(pipe(kind()), SERIES, "return"), SERIES)
    assert small[-1].history_.empty == (kind is WithState)


def test_a_wrong_state_is_refused():
    with pytest.raises(ContractError, match=r"WrongState\.filter gives other forecasts"):
        sk.compact(fitted(pipe(WrongState()), SERIES, "return"))


@pytest.mark.parametrize("last", [QUICK, sk.PerAsset(QUICK)], ids=["pooled", "per asset"])
def test_an_asset_goes_on_for_over_a_year_and_another_pauses(last):
    X = pd.concat({name: simulate(700, seed)[0] for seed, name in enumerate("ab")})
    day = X.groupby(level=0).cumcount()
    X = X[(X.index.get_level_values(0) == "a") | (day < 160) | (day >= 600)]
    day = day[X.index]
    model = make_pipeline(sk.MidasFeatures(K=0, market=True), clone(last))
    small = sk.compact(model.fit(X[day < 150], X["return"][day < 150]))
    for first, stop in [(150, 350), (350, 550), (550, 699), (699, 700)]:
        sk.update(small, X[(day >= first) & (day < stop)])
    assert_same(sk.forecast(small), sk.forecast(model, X[day >= 150]))


def test_training_rows_that_end_with_a_row_for_tomorrow():
    train = SERIES[: CUT + 1].drop(DAYS[CUT - 1])
    train.iloc[-1] = np.nan
    model = pipe(clone(GARCH)).fit(train, train["return"])
    small, rows = sk.compact(model), between(SERIES, CUT, CUT + 2)
    assert_same(sk.forecast(small), sk.forecast(model))
    assert_same(sk.forecast(sk.update(small, rows)), sk.forecast(model, rows))


def test_a_compact_model_shows_in_a_notebook():
    small = sk.compact(fitted(pipe(sk.MF2GarchRegressor(window=21)), SERIES, "return"))
    assert not hasattr(small[-1], "variance_ratio_")
    assert "MF2GarchRegressor" in small._repr_html_()


def test_models_that_share_a_frozen_one_are_updated_apart():
    frozen = FrozenEstimator(fitted(pipe(QUICK), SERIES, "return")[-1])
    first, second, original = (fitted(pipe(frozen), SERIES, "return") for _ in range(3))
    sk.update(first, between(SERIES, CUT, CUT + 9))
    sk.update(second, between(SERIES, CUT, CUT + 2))
    assert_same(sk.forecast(first), reference(original, SERIES, CUT + 9))
