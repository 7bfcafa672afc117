import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

from skmidas import range_variance, realized_variance
from skmidas.exceptions import DataWarning


def ticks(days=30, per_day=391, step="1min", opening="09:30:00", tz=None):
    """Give prices with a variance of 1 in each session, and of 0.5 between sessions."""
    rng = np.random.default_rng(0)
    moves = rng.normal(size=(days, per_day)) / np.sqrt(per_day - 1)
    moves[:, 0] = np.sqrt(0.5) * rng.normal(size=days)
    clock = pd.timedelta_range(opening, periods=per_day, freq=step).to_numpy()
    times = pd.bdate_range("2024-03-01", periods=days).to_numpy()[:, None] + clock
    return pd.Series(
        100 * np.exp(moves.cumsum() / 100), pd.DatetimeIndex(times.ravel())
    ).tz_localize(tz)


def bars(prices):
    return prices.resample("D").ohlc().dropna()


PRICES = ticks()
OHLC = bars(PRICES)


def test_both_measure_the_simulated_variance():
    prices = ticks(1000, 2341, "10s")
    # A range of discrete prices falls short by about 2.5 / sqrt(their number).
    assert range_variance(bars(prices), overnight=False).mean() == pytest.approx(0.95, abs=0.04)
    assert range_variance(bars(prices)).mean() == pytest.approx(1.45, abs=0.07)
    assert realized_variance(prices).mean() == pytest.approx(1, abs=0.02)
    assert realized_variance(prices, overnight=True).mean() == pytest.approx(1.5, abs=0.07)


def test_the_range_in_closed_form():
    logs = pd.DataFrame({"OPEN": [0, 3], "High": [2, 4], "low": [-2, 1], "Close": [1, 1]})
    within = np.array([8, 4.5]) - (2 * np.log(2) - 1) * np.array([1, 4])
    assert_allclose(range_variance(np.exp(logs / 100), overnight=False), within)
    assert_allclose(range_variance(np.exp(logs / 100)), [np.nan, within[1] + 4])


def test_layouts_of_daily_prices():
    expected = range_variance(OHLC)
    for frame in (
        OHLC[::-1],
        OHLC.reset_index().assign(volume=0, ticker="A"),
        pd.concat({"LOW": OHLC}, axis=1).swaplevel(axis=1),
        OHLC.rename(columns={"close": "Adj Close"}),
    ):
        assert_allclose(range_variance(frame).sort_index(), expected)
    panel = pd.concat({"b": OHLC, "a": 7 * OHLC}).swaplevel().sort_index()
    assert_allclose(range_variance(panel), np.repeat(expected, 2))


def test_an_adjusted_close_undoes_a_split():
    split = OHLC.mul(np.where(np.arange(30) < 20, 2, 1), axis=0)
    assert_allclose(range_variance(split.assign(adj_close=OHLC["close"])), range_variance(OHLC))
    with pytest.warns(DataWarning, match="2024-03-29.*split"):
        range_variance(split)
    with pytest.raises(ValueError, match="only the close adjusted"):
        range_variance(split.assign(close=OHLC["close"]))


def test_odd_days():
    def changed(**prices):
        frame = OHLC.copy()
        frame.loc["2024-03-05", list(prices)] = list(prices.values())
        return range_variance(frame, overnight=False)

    with pytest.warns(DataWarning, match="high equals the low on 1 days, first at 2024-03-05"):
        assert changed(open=99, high=99, low=99, close=99).iloc[2] == 0
    with pytest.warns(DataWarning, match="widened"):
        assert_allclose(
            changed(open=99, high=100, low=98, close=101),
            changed(open=99, high=101, low=98, close=101),
        )
    assert changed(high=np.nan).isna().tolist() == [day == 2 for day in range(30)]
    with pytest.raises(ValueError, match="high is below the low.*2024-03-05"):
        changed(high=1)
    with pytest.raises(ValueError, match="0 at 2024-03-05"):
        changed(open=0)
    with pytest.raises(ValueError, match="no column for 'open'"):
        range_variance(OHLC[["high", "low", "close"]])


@pytest.mark.parametrize("tz", [None, "America/New_York"])
def test_realized_variance_is_the_sum_on_the_grid(tz):
    prices = ticks(tz=tz)
    logs = 100 * np.log(prices[prices.index.minute % 5 == 0])
    days = logs.groupby(logs.index.normalize())
    expected = days.apply(lambda day: (day.diff() ** 2).sum()).rename("rv")
    for given in prices, prices[::-1], prices.to_frame("Close").assign(volume=1):
        assert_series_equal(realized_variance(given), expected, check_freq=False)
    nights = (days.first() - days.last().shift()) ** 2
    assert_allclose(realized_variance(prices, overnight=True), expected + nights)
    panel = pd.concat({"a": prices, "b": prices**2})
    assert_allclose(realized_variance(panel), [*expected, *(4 * expected)])


def test_ticks_breaks_and_gaps():
    times = ["09:31", "09:33", "09:34", "09:36", "13:00", "13:01", "13:02"]
    logs = pd.Series(
        [0, 9, 1, 3, 6, 10, np.nan], pd.to_datetime([f"2024-03-01 {t}" for t in times])
    )
    assert_allclose(realized_variance(np.exp(logs / 100)), [1 + 4 + 9 + 16])
    assert_allclose(realized_variance(np.exp(logs / 100), freq=None), [81 + 64 + 4 + 9 + 16])


def test_trading_around_the_clock_loses_no_return():
    prices = pd.Series(
        np.exp(np.arange(72) / 100), pd.date_range("2024-03-01", periods=72, freq="h")
    )
    assert_allclose(realized_variance(prices, freq="1h"), [23, 24, 24])


def test_odd_intraday_input():
    with pytest.warns(DataWarning, match="time zone as tz"):
        realized_variance(ticks(tz="Australia/Sydney").tz_convert("UTC"))
    with pytest.warns(DataWarning, match="only one price, first 2024-03-04"):
        assert realized_variance(PRICES[:392]).isna().tolist() == [False, True]
    with pytest.raises(ValueError, match="range_variance"):
        realized_variance(OHLC)
    with pytest.raises(ValueError, match="not returns"):
        realized_variance(PRICES.diff())
    for freq in 5, "5", "1D", "5M", "soon":
        with pytest.raises(ValueError, match="part of a day"):
            realized_variance(PRICES, freq=freq)
