"""The rule that tracks a hit rate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from skmidas._utils.hit_rate import start_tracking, track


@pytest.mark.parametrize("level", [0.05, 0.95])
def test_a_var_that_is_too_small_comes_to_its_hit_rate(level):
    returns = np.random.default_rng(0).normal(size=5000)
    var, known = np.full((5000, 1), 0.7 * norm.ppf(level)), np.append(np.nan, returns[:-1])
    found, _ = track(start_tracking(level, 1), [None] * 5000, np.arange(5000), var, known)
    assert (returns < found[:, 0])[1000:].mean() == pytest.approx(level, abs=0.005)


def test_rows_may_come_a_day_at_a_time():
    rng = np.random.default_rng(0)
    dates, assets = np.repeat(np.arange(40), 2)[7:], np.tile(["a", "b"], 40)[7:]
    bounds, outcomes = np.sort(rng.lognormal(size=(73, 2))), rng.lognormal(size=73)
    state = start = start_tracking([0.1, 0.9], 3)
    whole, last = track(start, assets, dates, bounds, outcomes)
    for date in np.unique(dates):
        rows = dates == date
        found, state = track(state, assets[rows], dates[rows], bounds[rows], outcomes[rows])
        assert_allclose(found, whole[rows])
    assert_allclose(state["own"], last["own"])
    assert last["shared"].all()
    assert not start["shared"].any()
