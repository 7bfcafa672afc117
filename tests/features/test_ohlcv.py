import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit
from sklearn.base import clone

from skmidas import OhlcvFeatures, log_returns, range_variance
from skmidas.exceptions import DataWarning, GapWarning
from tests.bars import dates_of, make_bars, make_implied, make_ragged

FULL, EVENTS = make_bars()
X = make_ragged(FULL)
IMPLIED = make_implied(X)
PRICES = ["Open", "High", "Low", "Close"]
PAST = dates_of(X) < "2017-01-01"


def step(days=5):
    return OhlcvFeatures(days, implied=IMPLIED, events=EVENTS)


@pytest.fixture(scope="module")
def fitted():
    return step().fit(X[PAST])


@pytest.fixture(scope="module")
def expected(fitted):
    return fitted.transform(X)


def ew(values, span):
    """A plain mean of the first `span` values, and an exponential one from there on."""

    def one(series):
        known = series.dropna()
        start = known[:span].expanding().mean()
        rest = pd.concat([start[-1:], known[span:]]).ewm(alpha=1 / span, adjust=False).mean()
        return pd.concat([start, rest[1:]]).reindex(series.index).ffill()

    return values.groupby("asset").transform(one)


def lag(values):
    return values.groupby("asset").shift()


def across(values):
    return values.groupby("date").transform("mean")


def odd(values):
    by_date = values.groupby("date")
    return values - by_date.transform("median").where(by_date.transform("count") >= 5, 0)


def test_signals_follow_their_formulas(expected):
    r, vol = log_returns(X), np.sqrt(range_variance(X))
    night, volume = r - 100 * np.log(X["Close"] / X["Open"]), np.log(X["Volume"])
    floor = ew(vol, 1000) / 20
    base = ew(vol, 20) + floor
    b = lag(base)
    z = 4 * np.arcsinh(r / (4 * b))
    busy = {n: (volume - lag(ew(volume, n))).clip(-3, 3).fillna(0) for n in (20, 60)}
    evidence = odd(busy[20]) + odd(np.log((vol + floor) / b)) + np.log1p(odd(night / b).abs())
    e = expit((evidence - 2) / 0.3).where(X.groupby("asset").cumcount() > 20, 0)
    calm = (1 - e).where(vol.notna())
    implied = pd.Series(np.log(IMPLIED[dates_of(X)]).to_numpy(), X.index)
    signals = {
        "level2": np.log((ew(vol, 2) + floor) / base),
        "market_level5": across(np.log((ew(vol, 5) + floor) / base)),
        "trend20": ew(z, 20),
        "market_trend5": ew(across(z), 5),
        "abs_return3": ew(z.abs(), 3),
        "market_share": np.log(ew(across(z) ** 2, 20) / across(ew(z**2, 20))),
        "calm60": np.log((ew(calm * vol, 60) / ew(calm, 60) + floor) / base),
        "volume": odd(busy[60]),
        "implied20": implied - ew(implied, 20),
    }
    warm = X.groupby("asset").cumcount() >= 61
    assert_allclose(expected["return_lag1"], lag(r), atol=1e-10)
    assert_allclose(expected["log_base"], np.log(b).where(warm), atol=1e-10)
    for name, values in signals.items():
        assert_allclose(expected[f"{name}_ohlcv"], lag(values).where(warm), atol=1e-5, err_msg=name)

    size = lag((ew(e * (r**2 / b**2).clip(upper=100), 750) + 0.02) / (ew(e, 750) + 0.004))["S3"]
    news = e["S3"]
    for day in news.index[-70::7]:
        ago = (news.index - day).days
        sums = [news[(ago >= -lag - 4) & (ago < -lag + 11)].sum() for lag in (91, 182, 273)]
        due = np.exp(-1.5 * news[(ago >= -35) & (ago < 0)].sum())
        cycle = np.log1p(size[day] * np.mean(sums) * 7 / 15 * due / 5)
        assert expected.loc[("S3", day), "cycle_quarter_due_ohlcv"] == pytest.approx(cycle, 1e-6)


@given(st.integers(2, 699), st.sampled_from([1, 5, 120]))
def test_no_look_ahead_across_assets_or_days(position, days):
    day, other = FULL.index.unique("date")[position], make_bars(seed=1)[0].loc[X.index]
    transformer = step(days).fit(X[PAST])
    changed = X.where(pd.Series(dates_of(X) < day, X.index), other, axis=0)
    transformer.set_params(implied=IMPLIED.where(IMPLIED.index < day, 77.0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the prices jump on that day
        after = transformer.transform(changed)
    before, until = transformer.set_params(implied=IMPLIED).transform(X), dates_of(X) <= day
    assert_frame_equal(after[until], before[until], check_exact=True)
    assert until.all() or not after[~until].equals(before[~until])


@given(first=st.integers(0, 520), length=st.integers(1, 180))
def test_rows_do_not_depend_on_which_others_are_passed(fitted, expected, first, length):
    rows = dates_of(X).isin(FULL.index.unique("date")[first : first + length])
    assert_frame_equal(fitted.transform(X[rows]), expected[rows], check_exact=True)


@given(price=st.floats(1e-4, 1e4), volume=st.floats(1e-6, 1e3))
@settings(max_examples=3)
def test_units_of_price_and_volume_do_not_matter(expected, price, volume):
    scaled = X.copy()
    scaled.loc[["S0"], [*PRICES, "Adj Close"]] *= price
    scaled.loc[["S3"], "Volume"] *= volume
    assert_frame_equal(step().fit(scaled[PAST]).transform(scaled), expected, atol=1e-7)


def test_layouts_give_the_same_signals(expected):
    by_date = X.rename(columns=str.upper).assign(sector="tech").swaplevel().sort_index()
    found = step().fit_transform(by_date.iloc[:, ::-1]).swaplevel().sort_index()
    assert_frame_equal(found, expected)


def test_polars_with_a_date_column():
    pl = pytest.importorskip("polars")
    one = X.loc["S0"]
    frame = pl.DataFrame({"date": one.index.to_numpy(), **{k: one[k].to_numpy() for k in one}})
    assert_allclose(OhlcvFeatures().fit_transform(frame), OhlcvFeatures().fit_transform(one))


@pytest.mark.parametrize("split", [1.0, 4.0])
def test_later_rows_on_a_new_basis(fitted, expected, split):
    rows = dates_of(X) >= dates_of(X[PAST]).max()
    later = X[rows].copy()
    later[PRICES] /= split
    later["Adj Close"] *= 0.98 / split
    later["Volume"] *= split
    assert_frame_equal(fitted.transform(later), expected[rows], atol=1e-7)


def test_a_split_without_the_last_known_day_warns(fitted):
    later = X[~PAST].copy()
    later.loc[["S4"], [*PRICES, "Adj Close"]] /= 2
    with pytest.warns(DataWarning, match=r"'S4'.*2017-01-02.*split"):
        fitted.transform(later)


@pytest.mark.parametrize("row", [3, 100])  # ordinary days, whose close tells enough
@pytest.mark.parametrize(
    ("column", "factor"), [("High", 10), ("Low", 0.01), ("Open", 0), ("Open", np.nan), ("Low", 2)]
)
def test_one_bad_price_is_forgotten(expected, row, column, factor):
    dirty = X.copy()
    dirty.loc[X.index[row], column] *= factor
    with pytest.warns(DataWarning, match=f"'S0'.*{X.index[row][1]:%Y-%m-%d}") as caught:
        found = step().fit_transform(dirty)
    assert len(caught) == 1
    assert_allclose(found[~PAST], expected[~PAST], atol=0.03)


def test_a_halt_holds_the_level():
    halted = FULL.loc["S0"].drop(columns="Adj Close")
    halted.iloc[200:400, :4] = halted["Close"].iloc[199]
    halted.iloc[200:400, 4] = 0
    features = OhlcvFeatures().fit_transform(halted)
    assert np.isfinite(features[61:]).all(axis=None)
    assert features["log_base"].iloc[200:401].nunique() == 1


def test_periods_follow_the_trading_week_and_the_calendar():
    coin, stock = make_bars(1, 400, freq="D")[0].loc["S0"], FULL.loc["S0"]
    both = OhlcvFeatures(5).fit_transform(pd.concat({"coin": coin, "stock": stock}))
    # From Friday 18 December, five days reach the 22nd, and five weekdays the 24th.
    assert both["year_end_ohlcv"].xs("2015-12-18", level="date").tolist() == [0.2, 0.6]
    closed = pd.offsets.CustomBusinessDay(holidays=["2015-12-21"])
    features = OhlcvFeatures(5, calendar=closed).fit_transform(stock)
    assert features.loc["2015-12-18", "year_end_ohlcv"] == 0.8
    assert "sunday" in OhlcvFeatures().fit(coin).signals_
    assert "sunday" not in OhlcvFeatures().fit(stock).signals_


@pytest.mark.parametrize("days", [1, 2, 5])
def test_an_event_marks_the_periods_that_hold_its_day_or_the_next(days):
    stock = FULL.loc["S0"]
    # The second date is a Saturday, which counts as the Monday after it.
    events = pd.to_datetime(["2015-02-02", "2015-08-01", "2016-06-01"])
    features = OhlcvFeatures(days, events=events).fit_transform(stock)
    marked = features.index[features["event_ohlcv"] > 0]
    assert marked[marked < "2016"].tolist() == stock[:"2015-08-04"].index[-days - 1 :].tolist()
    assert features["event_known_ohlcv"]["2016-05-31":"2016-06-02"].tolist() == [1, 1, 0]


def test_tomorrow_has_the_signals_that_its_row_will_have(fitted):
    dates, rows = fitted.extend(X[PAST], horizon=2)
    assert dates.get_level_values("date")[:2].strftime("%a %d").tolist() == ["Mon 02", "Tue 03"]
    assert_frame_equal(
        fitted.transform(rows).loc[dates[::2]], fitted.transform(FULL.loc[X.index]).loc[dates[::2]]
    )


def test_absent_assets_and_a_late_implied_volatility_warn(fitted):
    with pytest.warns(GapWarning, match="no rows of 'S5'"):
        fitted.transform(X[~PAST].drop("S5"))
    with pytest.warns(DataWarning, match="implied starts late"):
        clone(fitted).set_params(implied=IMPLIED[200:]).fit(X)
    with pytest.warns(DataWarning, match="implied ends on"):
        clone(fitted).set_params(implied=IMPLIED[:-2]).fit_transform(X)


def test_an_asset_with_no_adjusted_close_warns():
    mixed = X.copy()
    mixed.loc[["S4"], "Adj Close"] = np.nan
    with pytest.warns(DataWarning, match="'S4': The adjusted close is missing"):
        OhlcvFeatures().fit(mixed)


def with_close(value):
    dirty = X.copy()
    dirty.loc[("S4", "2015-06-01"), "Close"] = value
    return dirty


@pytest.mark.parametrize(
    ("params", "bars", "message"),
    [
        ({}, X.drop(columns="Low"), "no column for 'low'"),
        ({}, X.to_numpy(), "must be a table"),
        ({}, X.unstack("asset"), "to_panel"),
        ({}, X.reset_index(), "to_panel"),
        ({}, X.loc["S0"].reset_index(drop=True), "no dates"),
        ({}, X.loc["S0"][::5], "not days"),
        ({}, with_close(np.nan), "missing at 2015-06-01 of 'S4'"),
        ({}, with_close(0), "is 0 at 2015-06-01 of 'S4'"),
        ({"days": 0}, X, "days"),
        ({"implied": IMPLIED[:300]}, X, "implied has no value after 2016-02-26"),
        ({"implied": -IMPLIED}, X, "implied must be positive"),
        ({"implied": IMPLIED.to_numpy()}, X, "date index"),
        ({"implied": IMPLIED[600:]}, X[PAST], "implied starts on"),
        ({"events": ["2015-06-01"]}, X, "MultiIndex"),
        ({"events": EVENTS}, X.rename(index=str.lower, level="asset"), "none of the assets"),
        ({"events": EVENTS}, X.loc["S0"], "X is one series"),
    ],
)
def test_bad_input(params, bars, message):
    with pytest.raises((ValueError, TypeError), match=message):
        OhlcvFeatures(**params).fit_transform(bars)
