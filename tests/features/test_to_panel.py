import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

from skmidas import log_returns, range_variance, to_panel

DAYS = pd.bdate_range("2024-01-01", periods=12, name="date")


def bars(seed, days):
    close = 50 * np.exp(np.random.default_rng(seed).normal(0, 0.01, len(days)).cumsum())
    prices = {"Open": 0.999 * close, "High": 1.01 * close, "Low": 0.99 * close, "Close": close}
    return pd.DataFrame(prices, days).assign(Volume=1000 * seed + np.arange(len(days)))


# The tickers are named like fields, and one has holidays of its own.
ASSETS = {"OPEN": bars(1, DAYS.delete([0, 5])), "LOW": bars(2, DAYS)}
PANEL = pd.concat(ASSETS, names=["asset"]).sort_index()
LONG = PANEL.reset_index().rename(columns={"asset": "name", "date": "day"})
COLUMNS = pd.concat(ASSETS, axis=1, sort=True)
LAYOUTS = {
    "dict": ASSETS,
    "dict with date columns": {name: rows.reset_index() for name, rows in ASSETS.items()},
    "long": LONG.sample(frac=1, random_state=0),
    "long with text dates": LONG.astype({"day": str}),
    "long with categories": LONG.astype({"name": "category"}),
    "long by date": LONG.set_index("day"),
    "ticker and field": COLUMNS,
    "field and ticker": COLUMNS.swaplevel(axis=1),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_panel_and_measures(layout):
    data = LAYOUTS[layout]
    assert_frame_equal(to_panel(data), PANEL, check_dtype=False, check_index_type=False)
    expected = (100 * np.log(PANEL["Close"])).groupby("asset").diff().rename("return")
    assert_series_equal(log_returns(data), expected, check_index_type=False)
    assert_allclose(range_variance(data).loc["OPEN"], range_variance(ASSETS["OPEN"]))


def test_polars_and_arrow():
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    zoned = LONG.assign(day=LONG["day"].dt.tz_localize("Asia/Tokyo"))
    for convert in pl.from_pandas, pa.Table.from_pandas, pa.RecordBatch.from_pandas:
        assert_frame_equal(to_panel(convert(zoned)), to_panel(zoned), check_index_type=False)


def test_columns_keep_their_types_and_integers_may_name_assets():
    long = LONG.assign(sector="Retail", name=LONG["name"].map({"LOW": 7, "OPEN": 9}))
    with pytest.raises(ValueError, match="'name', 'Volume'.*asset="):
        to_panel(long)
    assert to_panel(long.drop(columns="Volume")).index.unique("asset").tolist() == [7, 9]
    panel = to_panel(long, asset="name")
    assert_series_equal(panel.dtypes, long.dtypes.drop(["name", "day"]))


def test_a_wide_table_loses_no_return_after_a_gap():
    wide = pd.DataFrame({name: rows["Close"] for name, rows in ASSETS.items()})
    assert_allclose(to_panel(wide)["value"], PANEL["Close"])
    assert log_returns(wide).groupby("asset").count().to_dict() == {"LOW": 11, "OPEN": 9}


def test_a_panel_keeps_its_index():
    mixed = PANEL.swaplevel().rename_axis(["d", "a"]).sample(frac=1, random_state=0)
    assert log_returns(mixed).index.equals(mixed.index)
    assert_allclose(log_returns(mixed).swaplevel().sort_index(), log_returns(ASSETS))
    assert_frame_equal(to_panel(mixed), PANEL)


def test_assets_in_different_time_zones_keep_their_local_dates():
    zones = {"OPEN": "Asia/Tokyo", "LOW": "America/New_York"}
    zoned = {name: rows.tz_localize(zones[name]) for name, rows in ASSETS.items()}
    assert_frame_equal(to_panel(zoned), PANEL)


def test_the_adjusted_close_is_preferred_and_other_prices_may_be_bad():
    rows = ASSETS["LOW"].assign(ADJ_CLOSE=np.exp(np.arange(12) / 100), Open=0.0, Low=0.0)
    assert_allclose(log_returns(rows), [np.nan] + [1] * 11)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (LONG.assign(reported=LONG["day"]), "'day', 'reported'.*date="),
        (LONG.drop(columns="day"), "date="),
        (LONG.assign(isin=LONG["name"] + "1"), "'name', 'isin'.*asset="),
        (LONG.drop(columns=["name", "Volume"]), "2024-01-02.*asset="),
        (pd.concat([LONG, LONG[3:4]]), "'LOW' has more than one row for 2024-01-04"),
        (LONG.assign(name=LONG["name"].mask(LONG.index == 2)), "no asset.*2024-01-03"),
        (LONG.assign(day=LONG["day"].mask(LONG.index == 2)), "Row 2 has values but no date"),
        (ASSETS["LOW"], "one asset"),
        (COLUMNS.rename(columns=lambda name: name + "X"), "asset=0"),
        ({}, "no values"),
    ],
)
def test_doubtful_tables_are_refused(data, message):
    with pytest.raises(ValueError, match=message):
        to_panel(data)


def test_dates_written_with_each_exchanges_offset_stay_local():
    offsets = LONG["name"].map({"LOW": " 00:00:00-05:00", "OPEN": " 00:00:00+09:00"})
    written = LONG.assign(day=LONG["day"].astype(str) + offsets)
    assert_frame_equal(to_panel(written), PANEL, check_index_type=False)


def test_a_ticker_that_is_named_like_a_column_of_assets():
    wide = pd.DataFrame({"SYM": 100 + np.arange(12), "B": 200 + np.arange(12)}, DAYS)
    assert log_returns(wide).groupby("asset").count().to_dict() == {"B": 11, "SYM": 11}
