import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skmidas._data.totals import period_totals


@pytest.mark.parametrize("days", [1, 3, 20, 21])
def test_totals_agree_with_pandas(days):
    values = pd.Series(np.r_[np.nan, np.random.default_rng(0).normal(size=19)])
    assert_allclose(
        period_totals(values.to_numpy(), days), values.rolling(days).sum().shift(1 - days)
    )
