"""What is computed once cannot go stale, and the short cuts give what the long ways do."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from skmidas import GarchMidasRegressor, MidasFeatures
from skmidas._utils.arrays import (
    distinct,
    find_edges,
    mean,
    median,
    stack_rows,
    take_columns,
    take_rows,
)
from skmidas._utils.scans import add_rows, count_differences, month_numbers, repeat_rows
from skmidas.base import Features
from skmidas.datasets import make_garch_midas

DATA = make_garch_midas(600, random_state=0)
X = DATA.daily[["return"]]


@pytest.mark.parametrize("step", [1, -1, 45])
def test_months_are_numpys_in_any_century(step):
    days = np.arange(-800_000, 800_000)[::step]
    expected = days.astype("M8[D]").astype("M8[M]").view(np.int64)
    np.testing.assert_array_equal(month_numbers(days), expected)


def test_rows_are_repeated_as_by_numpy():
    rows, counts, out = np.arange(6.0).reshape(3, 2), np.array([2, 0, 3]), np.zeros((5, 3))
    repeat_rows(rows, counts, out[:, 1:])
    np.testing.assert_array_equal(out, np.c_[np.zeros(5), np.repeat(rows, counts, axis=0)])
    with pytest.raises(ValueError, match="do not fit"):
        repeat_rows(rows, counts + 1, out[:, 1:])
    with pytest.raises(ValueError, match="negative"):
        repeat_rows(rows, np.array([6, -1, 0]), out[:, 1:])


def test_rounding_and_unknown_values_are_no_differences():
    a = np.array([0.1, 0.0, np.nan, 3.0, 1e-9, 5.0])
    b = np.array([np.float32(0.1), 0.0, 1.0, 3.001, 0.0, np.nan])
    assert count_differences(a, b) == (2, 4)
    with pytest.raises(ValueError, match="different lengths"):
        count_differences(a, b[1:])


@pytest.mark.parametrize("n", [1, 2, 7, 100])
def test_median_is_numpys(n):
    values = np.random.default_rng(n).integers(-50, 50, n)
    assert median(values) == np.median(values)


@pytest.mark.parametrize("shape", [(1,), (1000,), (300, 7)])
def test_mean_is_numpys(shape):
    values = np.random.default_rng(0).normal(size=shape)
    assert mean(values) == np.mean(values)


@pytest.mark.parametrize("positions", [[2], [1, 2, 3], [3, 2, 1], [0, 2, 1, 3], [0, 3]])
def test_columns_are_those_that_indexing_gives(positions):
    values = np.arange(20.0).reshape(5, 4)
    np.testing.assert_array_equal(take_columns(values, positions), values[:, positions])


def test_a_change_in_any_array_is_an_edge():
    labels, rows = np.array([1, 1, 2, 2, 2]), np.array([[0, 0], [0, 0], [0, 0], [0, 0], [0, 1]])
    assert find_edges([labels, rows], 5).tolist() == [0, 2, 4, 5]
    assert find_edges([], 5).tolist() == [0, 5]


@pytest.mark.parametrize("rows", [[], [3], [3, 4, 5], [3, 5, 4, 6], [-2, -1], [598, 599]])
def test_rows_are_taken_as_a_copy(rows):
    rows = np.array(rows, dtype=int)
    pd.testing.assert_frame_equal(take_rows(X, rows), X.iloc[rows], check_freq=False)
    assert not np.shares_memory(take_rows(X, rows).to_numpy(), X.to_numpy())


def test_a_subclass_and_a_replaced_constructor_have_their_own_arguments():
    class Own(GarchMidasRegressor):
        def __init__(self, first=1):
            self.first = first

    def replaced(self, second=2):
        self.second = second

    assert "dist" in GarchMidasRegressor().get_params()
    assert clone(Own(5)).get_params() == {"first": 5}
    Own.__init__ = replaced
    assert clone(Own(6)).get_params() == {"second": 6}


def test_names_are_read_anew_after_an_edit():
    frame = MidasFeatures(DATA.monthly, K=2).fit_transform(X)
    first = Features.read(frame)
    (name,) = first.blocks
    first.blocks[name].clear()
    assert Features.read(frame).blocks == {name: [1, 2]}
    frame.columns = ["return_lag1", "b_midas2", "b_midas1"]
    assert Features.read(frame).blocks == {"b": [2, 1]}


def _rename(frame):
    frame.columns = ["b_lag1", "c_lag1"]


def _replace(frame):
    frame.insert(0, "b_lag1", frame.pop("a_lag1"))


def _overwrite(frame):
    try:
        frame.columns.values[0] = "b_lag1"
    except ValueError:  # newer pandas refuses
        _rename(frame)


@pytest.mark.parametrize("dtype", [None, object])
@pytest.mark.parametrize("edit", [_rename, _replace, _overwrite])
def test_labels_follow_an_edit_in_place(edit, dtype):
    frame = pd.DataFrame(np.eye(2), columns=pd.Index(["a_lag1", "c_lag1"], dtype=dtype))
    assert Features.read(frame).columns == ["a_lag1", "c_lag1"]
    edit(frame)
    assert Features.read(frame).columns == ["b_lag1", "c_lag1"]


def test_a_slice_of_the_columns_has_its_own_labels():
    frame = MidasFeatures(K=2).fit_transform(X)
    assert len(Features.read(frame).columns) == 3
    assert Features.read(frame.iloc[:, :2]).columns == ["return_lag1", "rv_midas1"]
    assert Features.read(frame.iloc[:, ::-1]).columns[0] == "rv_midas2"


def test_naming_the_parameters_of_one_fit_leaves_the_next_alone():
    features, y = MidasFeatures(K=0).fit_transform(X), X["return"]
    GarchMidasRegressor().fit(features, y).params_.index.name = "mine"
    assert GarchMidasRegressor().fit(features, y).params_.index.name is None


def test_a_variable_is_read_anew_in_each_call():
    macro = DATA.monthly["macro"].copy()
    step = MidasFeatures(macro, K=2)
    before = step.fit_transform(X).iloc[-1, 1:]
    macro.iloc[:] = 2 * macro.to_numpy()
    np.testing.assert_array_equal(step.transform(X).iloc[-1, 1:], 2 * before)
    np.testing.assert_array_equal(step.fit_transform(X).iloc[-1, 1:], 2 * before)
    assert step.variables_["macro"]["freq"] == "M"
    macro.index = pd.date_range(end=X.index[-1], periods=len(macro), freq="91D")
    step.fit_transform(X)
    assert step.variables_["macro"]["freq"] == "Q-DEC"


@pytest.mark.parametrize(
    "options", [{}, {"double_asymmetric": True, "dist": "t"}, {"hump": True}], ids=str
)
def test_a_replicate_does_not_depend_on_those_before_it(options):
    features = MidasFeatures(DATA.monthly, K=6).fit_transform(X)
    null = GarchMidasRegressor(**options).fit(features, X["return"]).null_model(None, {})
    shared = [null.replicate(np.random.default_rng(seed)) for seed in range(6)]
    assert min(shared) < max(shared)
    for seed, statistic in enumerate(shared):
        null.nesting = None
        assert null.replicate(np.random.default_rng(seed)) == statistic


@pytest.mark.parametrize(
    "rows",
    [X, X.to_period("D"), X.reset_index(drop=True), X.to_numpy(), pd.concat({"a": X, "b": X[99:]})],
    ids=["dates", "periods", "integers", "array", "panel"],
)
def test_fit_transform_is_fit_and_then_transform(rows):
    step = MidasFeatures(K=3, lags=2, windows=[5], market=True)
    expected = clone(step).fit(rows).transform(rows)
    pd.testing.assert_frame_equal(
        step.fit_transform(rows), expected, check_exact=True, check_index_type=True
    )


def test_fit_transform_calls_the_methods_of_a_subclass():
    class Doubled(MidasFeatures):
        def transform(self, X):
            return 2 * super().transform(X)

    pd.testing.assert_frame_equal(Doubled().fit_transform(X), 2 * MidasFeatures().fit_transform(X))


def test_a_name_written_into_one_output_stays_out_of_the_next():
    step = MidasFeatures(K=1)
    for frame in step.fit_transform(X), step.history_:
        with suppress(ValueError):  # newer pandas refuses
            frame.columns.values[0] = "mine"
    assert step.fit_transform(X).columns.tolist() == ["return_lag1", "rv_midas1"]
    assert step.history_.columns.tolist() == ["return"]


@pytest.mark.parametrize("first", [300, 499, 500])
def test_a_hole_at_the_start_of_the_rows_passed(first):
    features = MidasFeatures(K=0).fit_transform(X)
    model = GarchMidasRegressor().fit(features[:500], X["return"][:500])
    rows = features[first:].copy()
    rows.iloc[0] = np.nan
    with pytest.raises(ValueError, match=f"NaN at {rows.index[0].date()}"):
        model.predict(rows)


def test_rows_are_added_as_by_numpy():
    rows, places = np.arange(12.0).reshape(4, 3), np.array([2, 0, 2, 1])
    totals, expected = np.ones((2, 3, 3))
    add_rows(np.asfortranarray(rows), places, totals)
    np.add.at(expected, places, rows)
    np.testing.assert_array_equal(totals, expected)
    for wrong in (places + 1, places - 1):
        with pytest.raises(ValueError, match="outside"):
            add_rows(rows, wrong, totals)
    with pytest.raises(ValueError, match="do not fit"):
        add_rows(rows, places[:3], totals)


def test_tables_are_stacked_and_values_listed_as_by_numpy():
    table = np.arange(14.0).reshape(7, 2)
    np.testing.assert_array_equal(stack_rows(iter(np.split(table, [0, 3, 3])), 7), table)
    values = np.array([5, -2, 5, 9, -2, 0])
    np.testing.assert_array_equal(distinct(values), np.unique(values))
