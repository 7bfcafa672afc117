"""A long table, with a column of assets and one of dates, is the same as the indexed panel."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    HarRegressor,
    MidasFeatures,
    MultiDayRegressor,
    PerAsset,
    RollingWindowSplit,
    forecast,
    simulate,
    walk_forward_predict,
)
from skmidas.metrics import qlike_scorer
from skmidas.testing import check_causal

CV = ExpandingWindowSplit(2, test_size=30)


def make_panel(seed=0, assets=("b", "a", "c")):
    """Return a ragged panel, in which each asset has its own start and its own days off."""
    rng, days = np.random.default_rng(seed), pd.bdate_range("2020-01-01", periods=260, name="day")
    frames = {}
    for number, asset in enumerate(assets):
        own = days[10 * number :].delete(rng.integers(20, 150, 3))
        rv = np.exp(np.sin(np.arange(len(own)) / 15 + number)) * rng.gamma(8, 1 / 8, len(own))
        frames[asset] = pd.DataFrame({"return": rng.normal(0, np.sqrt(rv)), "rv": rv}, own)
    return pd.concat(frames, names=["ticker"])


def to_long(panel, library):
    table = panel.reset_index()
    if library == "polars":
        pl = pytest.importorskip("polars")
        columns = {name: column.tolist() for name, column in table.items()}
        return pl.DataFrame(columns).with_columns(pl.col("day").dt.date())
    if library == "text dates":
        return table.assign(day=table["day"].dt.strftime("%Y-%m-%d"))
    return table.set_index("day") if library == "date index" else table


def har(asset=None, **options):
    return make_pipeline(MidasFeatures(K=0, asset=asset, **options), HarRegressor())


MODELS = {
    "pooled": lambda asset: har(asset, market=True),
    "per asset": lambda asset: make_pipeline(har(asset)[0], PerAsset(HarRegressor())),
    "inside PerAsset": lambda asset: PerAsset(har(asset)),
    "inside MultiDayRegressor": lambda asset: MultiDayRegressor(har(asset), 3),
    "booster": lambda asset: make_pipeline(
        har(asset)[0], HistGradientBoostingRegressor(loss="gamma", max_iter=3)
    ),
}


def assert_same(result, expected):
    assert list(result.index) == list(expected.index)
    assert result.index.names == ["ticker", "day"]
    assert_array_equal(result, expected)


@settings(max_examples=6)
@given(
    seed=st.integers(0, 1000),
    library=st.sampled_from(["pandas", "polars", "text dates", "date index"]),
    assets=st.sampled_from([("b", "a", "c"), (30, 10, 20)]),
    by_date=st.booleans(),
    name=st.sampled_from(sorted(MODELS)),
)
def test_a_long_table_gives_the_forecasts_of_the_panel(seed, library, assets, by_date, name):
    panel = make_panel(seed, assets)
    if by_date:
        panel = panel.sort_index(level="day")
    check_same_forecasts(panel, library, name)


@pytest.mark.parametrize("name", MODELS)
def test_every_arrangement_takes_a_polars_table(name):
    check_same_forecasts(make_panel(), "polars", name)


def check_same_forecasts(panel, library, name):
    table = to_long(panel, library)
    indexed, long = MODELS[name](None), MODELS[name]("ticker")
    indexed.fit(panel, panel["rv"])
    long.fit(table, table["rv"])
    assert_array_equal(long.predict(table), indexed.predict(panel))
    assert_same(forecast(long, table), forecast(indexed, panel))
    assert_same(
        walk_forward_predict(long, table, table["rv"], cv=CV),
        walk_forward_predict(indexed, panel, panel["rv"], cv=CV),
    )
    assert qlike_scorer(long, table, table["rv"]) == qlike_scorer(indexed, panel, panel["rv"])


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_searches_and_scores_agree(library):
    panel = make_panel()
    table, grid = to_long(panel, library), {"harregressor__log": [False, True]}
    long = GridSearchCV(har("ticker"), grid, cv=CV).fit(table, table["rv"])
    indexed = GridSearchCV(har(), grid, cv=CV).fit(panel, panel["rv"])
    assert_array_equal(long.cv_results_["mean_test_score"], indexed.cv_results_["mean_test_score"])
    assert_same(forecast(long, horizon=2), forecast(indexed, horizon=2))
    assert_array_equal(
        cross_val_score(har("ticker"), table, table["rv"], cv=CV, scoring=qlike_scorer),
        cross_val_score(har(), panel, panel["rv"], cv=CV, scoring=qlike_scorer),
    )
    check_causal(long.best_estimator_, table, table["rv"])


@pytest.mark.parametrize("library", ["pandas", "polars", "text dates", "date index"])
def test_splitters_cut_a_long_table_by_date(library):
    panel = make_panel()
    days = panel.index.get_level_values("day")
    cv = RollingWindowSplit(train_size="3M", test_size="M", start="2020-12-01")
    ((train, test),) = cv.split(to_long(panel, library))
    assert_array_equal(train, np.flatnonzero((days > "2020-08-30") & (days < "2020-12-01")))
    assert_array_equal(test, np.flatnonzero(days >= "2020-12-01"))


def test_known_values_and_one_asset_may_come_as_long_tables():
    panel = make_panel()
    panel["event"] = np.random.default_rng(0).random(len(panel)) < 0.1
    table = panel.reset_index()
    features = MidasFeatures(K=0, asset="ticker", known="event")
    model = make_pipeline(features, GarchMidasRegressor(exog="event")).fit(table, table["return"])
    days = pd.bdate_range("2020-12-30", periods=2)
    known = pd.MultiIndex.from_product([list("abc"), days], names=["ticker", "day"]).to_frame()
    known["event"] = [1, 0, 0, 1, 0, 0]
    assert_series_equal(
        forecast(model, horizon=2, known=known.reset_index(drop=True)),
        forecast(model, horizon=2, known=known[["event"]]),
    )
    paths = [
        simulate(model, X, n_paths=5, random_state=0, known={"event": 0}).returns
        for X in (table[table["ticker"] == "a"], panel.loc[["a"]])
    ]
    assert_array_equal(*paths)


def test_the_features_are_indexed_by_asset_and_date():
    panel = make_panel()
    features = MidasFeatures(K=2, asset="ticker").fit_transform(panel.reset_index())
    assert_frame_equal(features, MidasFeatures(K=2).fit_transform(panel))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_long_table_without_asset_is_told_what_to_do(library):
    table = to_long(make_panel(), library)
    for call in (har().fit, lambda X, y: walk_forward_predict(har(), X, y, cv=CV)):
        with pytest.raises(ValueError, match=r"to_panel.*MidasFeatures\(asset='ticker'\)"):
            call(table, table["rv"])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="day"), "no column of dates"),
        (lambda table: table.rename(columns={"ticker": "id"}), "asset.*'ticker'"),
        (lambda table: pd.concat([table, table[-1:]]), "'c'.*more than one row for 2020-12-29"),
        (lambda table: table[::-1], "Asset.*not sorted"),
        (lambda table: table.assign(ticker=table["ticker"].shift()), "no asset in row 0"),
    ],
)
def test_bad_long_tables(spoil, message):
    with pytest.raises(ValueError, match=message):
        MidasFeatures(asset="ticker").fit(spoil(make_panel().reset_index()))
