import numpy as np
import pandas as pd
import pytest

from skmidas import backtest_es
from skmidas.exceptions import DataWarning, SmallSampleWarning
from skmidas.metrics import fz0
from tests import reference
from tests.stats import riskmetrics

CASES = reference.load("backtests")["es_backtests"]["cases"]
NORMAL = np.array([-1.9599639845400545, -2.337802792201413])
T5 = np.array([-1.9911641278965484, -2.7278020716416704])


def forecasts(case):
    y, sigma = riskmetrics.load(case)
    q, s = {"t5": T5, "t5_scaled": 1.15 * T5}.get(case, NORMAL)
    return y, q * sigma, s * sigma


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("unit", "quantile"), [(1, 0.025), (-1e-6, 0.975)])
def test_reference_in_either_tail_and_any_units(case, unit, quantile):
    given, expected = [unit * each for each in forecasts(case)], CASES[case]
    result = backtest_es(*given, quantile, random_state=0)
    assert (result.n_obs, result.hits) == (expected["n"], expected["hits"])
    for found, due in [
        (result.fz0, expected["fz0"] + np.log(abs(unit))),
        (fz0(*given, quantile), expected["fz0"] + np.log(abs(unit))),
        (result.z2, expected["z2"]["statistic"]),
        (result.pvalue_calibration, expected["calibration"]["pvalue"]),
    ]:
        assert found == pytest.approx(due, abs=1e-9)
    # The reference draws from each day's whole distribution.
    assert result.pvalue_z2 == pytest.approx(expected["z2"]["pvalue_simulated"], abs=0.02)
    bootstrap = expected["residuals"]["raw"]["pvalue_bootstrap"]
    assert result.pvalue_residuals == pytest.approx(bootstrap, abs=0.01)


def test_under_three_hits():
    with pytest.warns(SmallSampleWarning, match="2 of 100"):
        result = backtest_es([-3, -2] + [0.5] * 98, [-1] * 100, [-2] * 100, 0.025)
    assert np.isnan([result.pvalue_residuals, result.pvalue_calibration]).all()
    assert result.z2 == pytest.approx(0)
    assert 0.3 < result.pvalue_z2 < 0.6


def z2_test(losses, n_assets=None):
    y = pd.Series(0.5, pd.bdate_range("2020", periods=250))
    y.iloc[20 : 20 + 20 * len(losses) : 20] = losses
    if n_assets:
        y = pd.concat(dict.fromkeys(range(n_assets), y), names=["asset", "date"])
    q, s = NORMAL
    return backtest_es(y, 0 * y + q, 0 * y + s, 0.025, random_state=0)


def test_z2_has_the_published_critical_value():
    result = z2_test([1.7 * 6.25 * NORMAL[1] / 9] * 9)
    assert result.z2 == pytest.approx(-0.7)
    assert result.pvalue_z2 == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("n_assets", [None, 4])
def test_a_larger_loss_never_weakens_z2(n_assets):
    pvalues = [z2_test([-2.1, -2.4, -2.2, -k], n_assets).pvalue_z2 for k in (3, 10, 20, 200)]
    assert pvalues == sorted(pvalues, reverse=True)
    assert pvalues[-1] < 0.001


def test_copies_of_an_asset_add_no_evidence_to_z2():
    losses = np.linspace(-2, -3, 9)
    assert z2_test(losses, 5).pvalue_z2 == pytest.approx(z2_test(losses).pvalue_z2, abs=0.01)


@pytest.mark.parametrize("hits", [3, 100])
def test_hits_that_are_all_alike(hits):
    result = backtest_es([-3] * hits + [0.5] * (100 - hits), [-1] * 100, [-2] * 100, 0.025)
    assert result.pvalue_residuals == 0
    assert np.isfinite([result.pvalue_z2, result.pvalue_calibration]).all()


def test_totals_and_a_column_for_each_quantile():
    y, var, es = forecasts("normal")
    totals = y.rolling(5).sum().shift(-4).dropna()
    var, es = var * 5**0.5, es * 5**0.5
    expected = backtest_es(totals[::5], var, es, 0.025, random_state=0)
    frames = [pd.DataFrame({0.01: 1.2 * each, 0.025: each}) for each in (var, es)]
    frames[0].attrs["days"] = 5
    result = backtest_es(y, *frames, 0.025, random_state=0)
    assert (result.days, result.n_obs, result.n_unfinished) == (5, 956, 4)
    for name in ["hits", "fz0", "z2", "pvalue_residuals", "pvalue_calibration"]:
        assert getattr(result, name) == pytest.approx(getattr(expected, name))
    assert fz0(y, *frames, 0.025) == pytest.approx(fz0(totals, var, es, 0.025))
    assert "Separate periods of 5 days" in repr(result)


@pytest.mark.parametrize("function", [backtest_es, fz0])
def test_bad_input(function):
    y, var, es = forecasts("normal_2003_2006")
    day = y.index == "2004-03-01"
    for given, message in [
        ((var, -es), "es has the wrong sign.*2003-01-02"),
        ((-var, -es), "var has the wrong sign"),
        ((es, var), "swapped"),
        ((var, es.mask(day)), "es contains NaN at 2004-03-01"),
        ((var, es.to_numpy()[1:]), "es has 1006"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(y, *given, 0.025)
    with pytest.warns(DataWarning, match="milder than its VaR on 1 of 1007"):
        function(y, var, es.mask(day, -0.1), 0.025)
    with pytest.warns(DataWarning, match="other units"):
        function(y, var, 100 * es, 0.025)
