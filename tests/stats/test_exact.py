"""The Monte Carlo p-values of `backtest_var`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skmidas import backtest_var
from skmidas.stats._monte_carlo import exact_pvalues, hit_statistics

PVALUES = ["pvalue_uc", "pvalue_ind", "pvalue_cc", "pvalue_dq"]


def test_the_statistics_are_those_of_the_chi_squared_tests(daily):
    y = daily["return"][250:1500]
    var = daily["return"].rolling(250).quantile(0.05).shift()[250:1500]
    found = hit_statistics((y < var).to_numpy()[None], var.to_numpy(), 0.05, 4)[0]
    result = backtest_var(y, var, 0.05)
    assert_allclose(stats.chi2.sf(found, [1, 1, 2, 6]), [getattr(result, p) for p in PVALUES])


@pytest.mark.parametrize("quantile", [0.01, 0.99])
def test_coverage_agrees_with_the_binomial_distribution(quantile):
    sign = np.sign(quantile - 0.5)
    y, var = sign * np.where(np.arange(250) % 50 == 7, 2.0, -0.5), np.full(250, sign)
    result = backtest_var(y, var, quantile, exact=True, random_state=0)
    # No hit at all and six or more are further from 2.5 than five are. Five is a tie.
    hits = stats.binom(250, 0.01)
    assert hits.pmf(0) + hits.sf(5) - 0.03 < result.pvalue_uc < hits.pmf(0) + hits.sf(4) + 0.03
    assert result == backtest_var(y, var, quantile, exact=True, random_state=0)
    assert "Monte Carlo" in str(result)


def test_pvalues_are_uniform_where_hits_are_few():
    rng = np.random.default_rng(0)
    var = -np.exp(np.sin(np.arange(40) / 5))
    found = pd.DataFrame(
        exact_pvalues(rng.random(40) < 0.025, var, 0.025, 4, seed) for seed in range(80)
    )
    assert all(stats.kstest(found[name], "uniform").pvalue > 0.01 for name in PVALUES)


def test_clustered_hits_are_rejected():
    y = np.where(np.isin(np.arange(500), range(200, 205)), -2.0, 0.5)
    result = backtest_var(y, np.full(500, -1.0), 0.01, exact=True, random_state=0)
    assert result.pvalue_uc > 0.5
    assert max(result.pvalue_ind, result.pvalue_cc, result.pvalue_dq) < 0.01


def test_a_panel_is_refused(daily):
    y = pd.concat({"a": daily["return"], "b": daily["return"]}, names=["asset", "date"])
    with pytest.raises(ValueError, match="one asset at a time"):
        backtest_var(y, 0 * y - 2, 0.05, exact=True)
