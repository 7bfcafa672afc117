import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skmidas import log_returns, range_variance, realized_variance, to_panel
from skmidas.exceptions import DataWarning
from tests.features.test_prices import OHLC, PRICES, ticks

MEASURES = {
    "log_returns": (log_returns, OHLC),
    "log_returns of closes": (log_returns, OHLC[["close"]]),
    "range_variance": (range_variance, OHLC),
    "realized_variance": (lambda prices: realized_variance(prices, overnight=True), PRICES),
}


def only_warning(call, *arguments, **options):
    """Return the result of a call, and the text of its only warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    assert [each.category for each in caught] == [DataWarning], [str(w.message) for w in caught]
    return result, str(caught[0].message)


def scaled(prices, rows, factor):
    prices = prices.copy()
    prices.loc[rows] *= factor
    return prices


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("factor", [2 / 3, 1 / 2, 10])
def test_a_split_is_one_warning_that_names_the_assets_and_the_date(name, factor):
    measure, prices = MEASURES[name]
    split = scaled(prices, slice("2024-03-20", None), factor)
    _, text = only_warning(measure, {"a": prices, "b": split, "c": split})
    assert all(part in text for part in ("Asset 'b'", "2024-03-20", "split", "applies to 'c'."))


@pytest.mark.parametrize("name", MEASURES)
def test_one_price_in_other_units(name):
    measure, prices = MEASURES[name]
    _, text = only_warning(measure, {"a": scaled(prices, prices.index[13], 100)})
    assert f"wrong: the price at {prices.index[13]:%Y-%m-%d}" in text
    with pytest.raises(ValueError, match=f"Asset 'a'.*0 at {prices.index[13]:%Y-%m-%d}"):
        measure({"a": scaled(prices, prices.index[13], 0)})


@pytest.mark.parametrize(
    ("columns", "factor"), [(["open"], 0.8), (["open", "low"], 0.7), (["high"], 2), (["low"], 0.1)]
)
def test_one_bad_open_high_or_low(columns, factor):
    _, text = only_warning(range_variance, scaled(OHLC, ("2024-03-20", columns), factor))
    assert f"the {columns[0]} at 2024-03-20" in text


@pytest.mark.parametrize("measure", [log_returns, range_variance])
def test_an_adjusted_close_tells_a_crash_from_a_split(measure):
    bars, later = OHLC.assign(adj_close=OHLC["close"]), slice("2024-03-20", None)
    assert measure(scaled(bars, later, 0.4)).abs().idxmax() == pd.Timestamp("2024-03-20")
    _, text = only_warning(measure, scaled(bars, later, 0.01))
    assert "units" in text
    assert "split" not in text


def test_a_split_does_not_matter_without_the_overnight_return():
    split = scaled(PRICES, slice("2024-03-20", None), 0.5)
    assert_allclose(realized_variance(split), realized_variance(PRICES))


def test_a_close_that_copies_the_open():
    assert "copy" in only_warning(range_variance, OHLC.assign(close=OHLC["open"]))[1]


@pytest.mark.parametrize("measure", [log_returns, range_variance])
def test_daily_bars_on_closed_weekends(measure):
    padded = OHLC.asfreq("D")
    padded = padded.apply(lambda column: column.fillna(padded["close"].ffill()))
    result, text = only_warning(measure, padded)
    assert "2024-03-02" in text
    assert_allclose(result.dropna(), measure(OHLC).dropna())


def test_intraday_bars_on_closed_weekends():
    days = pd.date_range("2024-03-01", "2024-04-11")
    clock = PRICES.index[:391] - days[0]
    times = pd.DatetimeIndex((days.to_numpy()[:, None] + clock.to_numpy()).ravel())
    result, text = only_warning(realized_variance, PRICES.reindex(times, method="ffill"))
    assert "2024-03-02" in text
    assert_allclose(result.dropna(), realized_variance(PRICES))


def test_sessions_that_the_data_cut_short():
    result, text = only_warning(realized_variance, PRICES[:"2024-04-11 09:50"])
    assert "2024-04-11" in text
    assert_allclose(result, [*realized_variance(PRICES)[:-1], np.nan])
    assert np.isnan(only_warning(realized_variance, PRICES["2024-03-01 15:00":])[0].iloc[0])
    assert "too low" in only_warning(realized_variance, PRICES[:"2024-04-11 14:00"])[1]
    half_days = PRICES[(PRICES.index.day != 11) | (PRICES.index.hour < 13)]
    assert realized_variance(half_days).notna().all()


def currency():
    """Return hourly prices that move by 1% each hour, from Sunday to Friday at 17:00."""
    times = pd.date_range("2024-02-25 17:00", "2024-03-22 17:00", freq="h", tz="America/New_York")
    hour_of_week = 24 * times.day_of_week + times.hour
    times = times[(hour_of_week <= 4 * 24 + 17) | (hour_of_week >= 6 * 24 + 17)]
    return pd.Series(np.exp(np.arange(len(times)) % 2 / 100), times).tz_convert("UTC")


def test_sunday_evening_belongs_to_monday():
    prices = currency()
    assert "day_ends" in only_warning(realized_variance, prices)[1]
    result = realized_variance(prices, day_ends="17:00", tz="America/New_York")
    assert list(result.index.tz_localize(None)) == list(pd.bdate_range("2024-02-26", "2024-03-22"))
    assert_allclose(result, 24)


def test_a_weekend_of_repeated_quotes_is_one_warning():
    prices = currency().asfreq("h").ffill()
    prices[prices.index.isin(currency().index) & (prices.index.day_of_week == 6)] *= 1.001
    result, text = only_warning(realized_variance, prices, day_ends="17:00", tz="America/New_York")
    assert "never moves" in text
    assert result.isna().tolist() == (result.index.day_of_week > 4).tolist()


def test_an_asset_with_no_prices_does_not_stop_the_others():
    result = realized_variance(pd.concat({"a": PRICES, "b": PRICES * np.nan}))
    assert_allclose(result, realized_variance(PRICES))


def test_each_asset_has_its_own_trading_day():
    sydney = ticks(tz="Australia/Sydney")
    panel = to_panel({"fx": currency(), "stock": sydney.tz_convert("UTC")})
    zones = {"fx": "America/New_York", "stock": "Australia/Sydney"}
    result = realized_variance(panel, day_ends={"fx": "17:00", "stock": None}, tz=zones)
    assert_allclose(result["fx"], 24)
    assert_allclose(result["stock"], realized_variance(sydney))
    with pytest.raises(ValueError, match="Asset 'stock': day_ends has no entry"):
        realized_variance(panel, day_ends={"fx": "17:00"}, tz=zones)


@pytest.mark.parametrize("option", [{"day_ends": 17}, {"day_ends": "25:00"}, {"tz": "Mars/Base"}])
def test_bad_settings(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        realized_variance(PRICES, **option)


def test_tickers_are_not_run_together():
    wide = pd.DataFrame({"a": PRICES, "b": PRICES**2})
    long = to_panel(wide).reset_index().rename(columns={"asset": "name"})
    one = realized_variance(PRICES)
    for layout in wide, long, long.astype({"date": str}):
        assert_allclose(realized_variance(layout), [*one, *(4 * one)])
    trades = pd.concat([PRICES, PRICES[:1]]).to_frame("price")
    assert_allclose(realized_variance(trades.assign(side=["buy"] * len(PRICES) + ["sell"])), one)


def test_the_hour_that_repeats_when_the_clocks_go_back():
    times = pd.date_range("2024-11-02", "2024-11-04 23:00", freq="h", tz="America/New_York")
    prices = pd.Series(np.exp(np.arange(len(times)) % 2 / 100), times.rename("time"), name="close")
    assert_allclose(realized_variance(prices, freq="1h"), [23, 25, 24])
    pl, _ = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    assert_allclose(realized_variance(pl.from_pandas(prices.reset_index())), [23, 25, 24])


def test_real_stocks_give_no_false_warning(data_dir):
    panel = to_panel(pd.read_csv(data_dir / "papers" / "us_stocks_ohlcv.csv.gz"))
    assert log_returns(panel).count() == len(panel) - 80
    assert log_returns(panel["adj_close"].unstack("asset")).count() == len(panel) - 80
    # Four bars of this file have one price for the open, high, low and close.
    _, text = only_warning(range_variance, panel)
    assert text.startswith("Asset 'BKR': The high equals the low")
    assert text.endswith("'CB', 'CCI', 'WTW'.")
