import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, stats

from skmidas import diebold_mariano


def test_one_day_ahead_is_a_newey_west_t_test():
    a, b = np.random.default_rng(0).chisquare(2, size=(2, 400))
    fit = sm.OLS(a - b, np.ones(400)).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    expected = fit.tvalues[0] * np.sqrt(399 / 400)
    pvalue = 2 * stats.t.sf(abs(expected), 400 / np.sum(signal.windows.triang(11) ** 2))
    assert diebold_mariano(a, b) == pytest.approx((expected, pvalue))
    assert diebold_mariano(list(1e-9 * b), 1e-9 * a).statistic == pytest.approx(-expected)


def rejections(horizon, scale=1.0, n_samples=600):
    """The errors of optimal forecasts overlap as a moving average of order horizon - 1."""
    shocks = np.random.default_rng(horizon).normal(size=(n_samples, 2, 500 + horizon))
    errors = signal.lfilter(np.ones(horizon), 1, shocks)[..., horizon:]
    tests = [diebold_mariano(a**2, (scale * b) ** 2, horizon=horizon) for a, b in errors]
    return np.mean([test.pvalue < 0.05 for test in tests])


@pytest.mark.parametrize("horizon", [1, 5, 22])
def test_size(horizon):
    # Three standard errors of a rate of 5% in 600 samples.
    assert rejections(horizon) == pytest.approx(0.05, abs=0.027)


def test_power():
    assert rejections(1, scale=1.2, n_samples=100) > 0.9


def test_differences_with_no_variance():
    a = np.random.default_rng(0).normal(size=50)
    assert diebold_mariano(a, a) == (0, 1)
    assert diebold_mariano(a, a * (1 + 1e-15)) == (0, 1)
    assert diebold_mariano(a, a + 1) == (-np.inf, 0)


def test_a_negative_variance_gives_way_to_bartlett_weights():
    difference = 0.1 + (-1.0) ** np.arange(200) + np.sin(2.6 * np.arange(200))
    fit = sm.OLS(difference, np.ones(200)).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    result = diebold_mariano(difference, np.zeros(200), horizon=2)
    assert result.statistic == pytest.approx(fit.tvalues[0] * np.sqrt((197 + 2 / 200) / 200))


def test_bad_input():
    a = pd.Series(np.arange(20.0), pd.bdate_range("2020-01-01", periods=20))
    with pytest.raises(ValueError, match="20 rows .* 19 "):
        diebold_mariano(a, a[1:])
    with pytest.raises(ValueError, match="not on the same days"):
        diebold_mariano(a[:-1], a[1:])
    with pytest.raises(ValueError, match="loss_b contains NaN at 2020-01-06"):
        diebold_mariano(a, a.replace(3, np.nan))
    with pytest.raises(ValueError, match="too few"):
        diebold_mariano(a, -a, horizon=10)
    with pytest.raises(ValueError, match="horizon"):
        diebold_mariano(a, -a, horizon=0)
    with pytest.raises(ValueError, match="one column"):
        diebold_mariano(np.ones((20, 2)), a)
    with pytest.raises(TypeError, match="one value for each day"):
        diebold_mariano(1.0, 2.0)
