"""Whatever an estimator holds comes back from plain data as it was."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

from skmidas._utils.plain_data import from_plain, to_plain

DAYS = pd.bdate_range("2024-03-28", periods=4, name="date")
INDEXES = {
    "days": DAYS,
    "zoned": pd.date_range("2024-03-08 16:00", periods=4, tz="America/New_York"),
    "utc": DAYS.tz_localize("UTC"),
    "offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=5.5))),
    "seconds": DAYS.as_unit("s"),
    "holidays": pd.bdate_range("2024-03-28", periods=4, freq="C", holidays=["2024-03-29"]),
    "months": pd.period_range("2024-01", periods=4, freq="M"),
    "quarters": pd.period_range("2024Q1", periods=4, freq="Q-NOV"),
    "range": pd.RangeIndex(3, 11, 2),
    "text": pd.Index(list("abcd")),
    "mixed": pd.Index(["a", 1, ("b", 2), pd.Timestamp("2024-01-01")], tupleize_cols=False),
    "panel": pd.MultiIndex.from_product([pd.CategoricalIndex(["b", "a"]), DAYS[:2]]),
}
COLUMNS = {
    "float32": np.arange(4, dtype=np.float32),
    "nullable": pd.array([1, None, 3, 4], "Int64"),
    "text": pd.array(["a", None, "c", "d"], "string"),
    "category": pd.Categorical(["x", None, "y", "x"], ["y", "x"], ordered=True),
    "released": DAYS.insert(1, pd.NaT)[:4].tz_localize("Asia/Tokyo").array,
}
SCALARS = [
    {("a", 3): 1.0, None: [pd.Timestamp("2024-01-01", tz="Europe/Oslo")], 2: {0.5: pd.NA}},
    pd.Timedelta("15D"),
    pd.Period("2024-03"),
    pd.DateOffset(months=1, days=2),
    pd.offsets.Week(2, weekday=4),
    pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue", holidays=["2024-04-01"]),
]


def through_skops(value):
    """Store a value as plain data, which skops loads with no further type to trust."""
    io = pytest.importorskip("skops.io")
    stored = io.dumps(to_plain(value))
    assert b"pandas" not in pickle.dumps(to_plain(value))
    return from_plain(io.loads(stored))


@pytest.mark.parametrize("name", INDEXES)
def test_series(name):
    series = pd.Series([1.0, np.nan, 3.0, 4.0], INDEXES[name], name=("ip", 1))
    series.attrs["centres"] = {"rv": 1.5}
    found = through_skops(series)
    pd.testing.assert_series_equal(found, series, check_index_type=True)
    assert found.attrs == series.attrs


@pytest.mark.parametrize("frame", [pd.DataFrame(COLUMNS, DAYS), pd.DataFrame(), DAYS.to_frame()])
def test_frames(frame):
    pd.testing.assert_frame_equal(through_skops(frame), frame)


@pytest.mark.parametrize("value", SCALARS, ids=str)
def test_scalars_and_keys(value):
    found = through_skops(value)
    assert (type(found), found) == (type(value), value)


def test_other_objects_are_left_alone():
    intervals = pd.interval_range(0, 3)
    assert from_plain(to_plain(intervals)).equals(intervals)
    shared = [1, {"a": range(3)}]
    assert to_plain(shared) is shared
