"""With a calendar, `update` and `forecast` say the same about the sessions that rows lack."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.pipeline import make_pipeline

import skmidas as sk
from skmidas.exceptions import GapWarning

CALENDAR = pd.offsets.CustomBusinessDay(holidays=["2023-07-04"])
DAYS = pd.date_range("2022-06-01", "2023-08-31", freq=CALENDAR)
NEW = DAYS[DAYS > "2023-06-27"]


def simulate_bars(seed):
    random = np.random.default_rng(seed)
    close = 100 * np.exp(np.cumsum(random.normal(0, 0.01, len(DAYS))))
    start = close * np.exp(random.normal(0, 0.005, len(DAYS)))
    high, low = np.maximum(start, close) * 1.004, np.minimum(start, close) / 1.004
    return pd.DataFrame({"open": start, "high": high, "low": low, "close": close}, DAYS)


BARS = pd.concat({a: simulate_bars(i) for i, a in enumerate("abcd")}, names=["asset", "date"])
RETURNS = sk.log_returns(BARS).dropna().to_frame()


def fit(step, X):
    train = X[X.index.get_level_values("date") < NEW[0]]
    return make_pipeline(step, DummyRegressor()).fit(train, np.ones(len(train)))


@pytest.fixture(scope="module", params=["returns", "bars"])
def case(request):
    if request.param == "bars":
        return fit(sk.OhlcvFeatures(calendar=CALENDAR), BARS), BARS
    return fit(sk.MidasFeatures(K=0, market=True, calendar=CALENDAR), RETURNS), RETURNS


def rows_of(X, days, without="", on=NEW):
    assets, dates = (X.index.get_level_values(name) for name in ("asset", "date"))
    return X[dates.isin(days) & ~(assets.isin(list(without)) & dates.isin(on))]


def said(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments)
    return [str(each.message) for each in caught if each.category is GapWarning]


@pytest.mark.parametrize(
    ("n_days", "without", "on", "expected"),
    [
        (
            15,
            "c",
            NEW,
            "'c' after 2023-06-27, although other assets go on to 2023-07-19",
        ),
        (5, "c", NEW, "no rows of 'c' after 2023-06-27"),
        (2, "bcd", NEW, "no rows of 'b', 'c', 'd' after 2023-06-27"),
        (16, "c", NEW[:15], "2023-06-28 and 14 more, up to 2023-07-19, for 'c'."),
        (16, "c", NEW[2:7], "2023-06-30 and 4 more, up to 2023-07-07, for 'c'."),
        (16, "abcd", NEW[1:15], "2023-06-29 and 13 more, up to 2023-07-19, for 'a', 'b', 'c', 'd'"),
        (16, "abc", NEW[2:3], "session of 2023-06-30, for 'a', 'b', 'c'."),
        (16, "", NEW, None),
        (1, "c", NEW, None),
        (4, "c", NEW, None),
        (16, "c", NEW[2:6], None),
        (16, "c", NEW[::2], None),
        (16, "c", NEW[3:], None),  # a delisting within X
    ],
)
def test_both_paths_say_the_same(case, n_days, without, on, expected):
    model, X = case
    rows, small = rows_of(X, NEW[:n_days], without, on), sk.compact(model)
    texts = said(sk.forecast, model, rows)
    assert [expected in text for text in texts] == ([] if expected is None else [True])
    assert said(sk.forecast, small, rows) == texts
    assert said(sk.update, small, rows) == texts
    assert said(sk.forecast, small) == []


def test_night_after_night_an_absence_and_a_return_each_warn_once(case):
    model, X = copy.deepcopy(case[0]), case[1]
    texts = {}
    for night, day in enumerate(NEW[:12]):
        rows = rows_of(X, [day], "c", NEW[1:10])
        if found := said(sk.update, model, rows) + said(sk.forecast, model):
            (texts[night],) = found
    assert list(texts) == [5, 10]
    assert "no rows of 'c' after 2023-06-28" in texts[5]
    assert "2023-06-29 and 8 more, up to 2023-07-12, for 'c'" in texts[10]
    assert said(sk.forecast, model, rows_of(X, NEW[11:13])) == []


def test_one_day_may_come_in_several_calls(case):
    small, rows = sk.compact(case[0]), rows_of(case[1], NEW[:1])
    assert said(sk.update, small, rows[:1]) + said(sk.update, small, rows[1:]) == []
    (text,) = said(sk.forecast, case[0], rows[:1])
    assert "no rows of 'b', 'c', 'd'" in text


def test_without_market_columns_an_absent_asset_harms_no_other():
    model = fit(sk.MidasFeatures(K=0, calendar=CALENDAR), RETURNS)
    rows = rows_of(RETURNS, NEW[:15], "c")
    assert said(sk.forecast, model, rows) + said(sk.update, model, rows) == []
