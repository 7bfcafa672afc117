"""Reading sample_weight."""

import numpy as np
import pandas as pd
import pytest

from skmidas._data.reading import read_dataset, read_weights

DATES = pd.bdate_range("2020-01-06", periods=4)
SERIES = pd.DataFrame({"x": 1.0}, DATES)
PANEL = pd.DataFrame({"x": 1.0}, pd.MultiIndex.from_product([["a", "b"], DATES[:2]]))


@pytest.mark.parametrize("X", [SERIES, PANEL])
def test_any_form_gives_the_same_weights(X):
    values = [0, 1, 2, 3]
    labelled = pd.Series(values, X.index)
    for weights in (values, np.array(values), labelled, labelled.to_frame()):
        assert read_weights(weights, read_dataset(X)).tolist() == values
    assert read_weights(2, read_dataset(X)).tolist() == [2, 2, 2, 2]


@pytest.mark.parametrize(
    ("X", "weights", "message"),
    [
        (SERIES, [1, -1, 1, 1], "-1.0 at 2020-01-07"),
        (PANEL, [1, 1, np.nan, 1], "nan at 2020-01-06 of 'b'"),
        (SERIES, [1, 1, 1, np.inf], "inf at 2020-01-09"),
        (SERIES, [0, 0, 0, 0], "are zero"),
        (SERIES, [1, 1, 1], r"4 rows of X, but its shape is \(3,\)"),
        (SERIES, np.ones((4, 2)), "one value for each"),
        (SERIES, "balanced", "must hold a number"),
        (SERIES, pd.Series(1.0, DATES.shift(1)), "X and sample_weight have different"),
        (PANEL, pd.Series(1.0, PANEL.index[::-1][[1, 0, 3, 2]]), "X and sample_weight have"),
    ],
)
def test_bad_weights_are_refused(X, weights, message):
    with pytest.raises(ValueError, match=message):
        read_weights(weights, read_dataset(X))
