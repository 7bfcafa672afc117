import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import mean_pinball_loss

from skmidas import backtest_var
from skmidas.exceptions import DataWarning
from tests import reference

PVALUES = ["pvalue_uc", "pvalue_ind", "pvalue_cc", "pvalue_dq"]


@pytest.fixture(scope="module")
def y(daily):
    return daily["return"][250:1500]


@pytest.fixture(scope="module")
def var(daily):
    return daily["return"].rolling(250).quantile(0.05).shift()[250:1500]


def with_hits(n, hits, quantile):
    return backtest_var(np.where(np.arange(n) < hits, -2.0, 0.5), np.full(n, -1.0), quantile)


@pytest.mark.parametrize("case", reference.load("quantiles")["kupiec"])
def test_kupiec_reference(case):
    result = with_hits(case["n"], case["hits"], case["quantile"])
    assert (result.n_obs, result.hits) == (case["n"], case["hits"])
    assert result.expected_hits == pytest.approx(case["n"] * case["quantile"])
    assert result.pvalue_uc == pytest.approx(case["p_value"], abs=1e-6)


@pytest.mark.parametrize(
    ("hits", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_basel_zones(hits, zone):
    assert with_hits(250, hits, 0.01).zone == zone


def test_statistics_against_their_definitions(y, var):
    result, hits = backtest_var(y, var, 0.05), (y < var).astype(float)
    assert result.loss == pytest.approx(mean_pinball_loss(y, var, alpha=0.05))

    transitions = pd.crosstab(hits.shift(), hits)
    independence = stats.chi2_contingency(transitions, False, "log-likelihood")
    counts = [hits.sum(), (1 - hits).sum()]
    coverage = stats.power_divergence(counts, [62.5, 1187.5], lambda_="log-likelihood")
    assert result.pvalue_ind == pytest.approx(independence.pvalue)
    assert result.pvalue_cc == pytest.approx(stats.chi2.sf(independence[0] + coverage[0], 2))

    Z = np.column_stack([np.ones(len(y)), var, *(hits.shift(j) for j in range(1, 5))])[4:]
    moments = Z.T @ (hits[4:] - 0.05)
    statistic = moments @ np.linalg.solve(Z.T @ Z, moments) / (0.05 * 0.95)
    assert result.pvalue_dq == pytest.approx(stats.chi2.sf(statistic, 6))


def test_true_quantiles_pass_and_clustered_hits_fail():
    rng, rejected = np.random.default_rng(0), []
    sigma = np.exp(0.6 * np.sin(np.arange(2000) / 60))
    for _ in range(100):
        returns = sigma * rng.standard_normal(2000)
        result = backtest_var(returns, stats.norm.ppf(0.05) * sigma, 0.05)
        rejected.append([getattr(result, name) < 0.05 for name in PVALUES])
    assert (np.mean(rejected, axis=0) < 0.11).all()
    flat = backtest_var(returns, np.full(2000, np.quantile(returns, 0.05)), 0.05)
    assert flat.pvalue_uc > 0.9
    assert flat.pvalue_dq < 0.001


@pytest.mark.parametrize(("factor", "quantile"), [(1e-6, 0.05), (1e6, 0.05), (-1, 0.95)])
def test_units_and_the_upper_tail(y, var, factor, quantile):
    plain, other = backtest_var(y, var, 0.05), backtest_var(factor * y, factor * var, quantile)
    for name in ["hits", "expected_hits", *PVALUES]:
        assert getattr(other, name) == pytest.approx(getattr(plain, name))
    assert other.loss == pytest.approx(abs(factor) * plain.loss)


@pytest.mark.parametrize(("n", "hits"), [(250, 0), (250, 250), (5, 1), (20_000, 1000)])
def test_extreme_samples_give_finite_statistics(n, hits):
    result = with_hits(n, hits, 0.05)
    assert all(0 <= getattr(result, name) <= 1 for name in PVALUES)


def test_a_return_on_the_quantile_is_no_hit():
    assert backtest_var([-1, -1 - 1e-15, -1.1, 0, 2], [-1] * 5, 0.05).hits == 1


def test_forms_of_input_agree(daily, y, var):
    polars = pytest.importorskip("polars")
    expected = backtest_var(y, var, 0.05)
    whole = daily["return"].rolling(250).quantile(0.05).shift()
    undated = daily["return"].reset_index(drop=True)
    for returns, forecasts in [
        (daily["return"], var),
        (daily["return"][:1500], whole),
        (daily["return"][:1501].mask(np.arange(1501) == 1500), whole),
        (y.tz_localize("Asia/Tokyo"), var.to_period("D")),
        (undated, var.set_axis(range(250, 1500))),
        (y.tolist(), var.to_frame()),
        (y.astype("Float64"), var.to_numpy()[:, None]),
        (polars.Series(y.to_numpy()), var),
    ]:
        assert backtest_var(returns, forecasts, 0.05) == expected


def test_it_prints_a_short_table():
    lines = [line.split("  ") for line in repr(with_hits(250, 5, 0.01)).splitlines()]
    assert lines[0] == ["Backtest of the 1% quantile"]
    table = {line[0]: line[-1].strip() for line in lines[1:]}
    assert (table["Hits"], table["Expected hits"], table["Basel zone"]) == ("5", "2.5", "yellow")


def test_bad_input_is_named(y, var):
    day = y.index == "2001-03-01"
    for returns, forecasts, quantile, message in [
        (y, -var, 0.05, "wrong sign.*negative at quantile=0.05"),
        (y, var, 0.95, "wrong sign.*or quantile=0.05"),
        (y, var, 5, "strictly between 0 and 1"),
        (y.mask(day), var, 0.05, "y contains NaN at 2001-03-01"),
        (y.to_numpy(), var.mask(day, -np.inf), 0.05, "var contains infinity at 2001-03-01"),
        (y, var.to_numpy()[1:], 0.05, "y has 1250 rows.*var has 1249"),
        (y[:100], var[100:], 0.05, "no day in common"),
        (y.set_axis(range(9, 1259)), var.reset_index(drop=True), 0.05, "different row labels"),
        (y[::-1], var, 0.05, "not sorted"),
        (y, pd.DataFrame({"a": var, "b": var}), 0.05, "one column; got 'a', 'b'"),
        (y[:4], var, 0.05, "at least 5 days"),
        ([], [], 0.05, "no rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            backtest_var(returns, forecasts, quantile)
    with pytest.raises(TypeError, match="one value for each day"):
        backtest_var(y, -2.0, 0.05)


@pytest.mark.parametrize("quantile", [0.001, 0.01, 0.05, 0.25, 0.99])
@pytest.mark.parametrize("unit", [0.01, 100])
def test_var_in_other_units(quantile, unit):
    y = np.random.default_rng(0).standard_t(4, 2000)
    var = np.full(len(y), np.quantile(y, quantile))
    backtest_var(y, var, quantile)
    with pytest.warns(DataWarning, match="other units"):
        backtest_var(y, unit * var, quantile)


def test_ten_day_backtests_hold_their_size():
    rng, rejected = np.random.default_rng(0), []
    variance = pd.Series(np.exp(np.sin(np.arange(5000) / 60)))
    var = stats.norm.ppf(0.05) * np.sqrt(variance.rolling(10).sum().shift(-9)).dropna()
    for _ in range(200):
        result = backtest_var(np.sqrt(variance) * rng.standard_normal(5000), var, 0.05, days=10)
        rejected.append([getattr(result, name) < 0.05 for name in PVALUES])
    assert (result.n_obs, result.n_unfinished) == (500, 0)
    # Three standard errors above 5%, in 200 samples.
    assert (np.mean(rejected, axis=0) < 0.096).all()


def test_totals_use_y_past_the_last_forecast(daily, y, var):
    ten = var * 10**0.5
    ten.attrs["days"] = 10
    totals = daily["return"].rolling(10).sum().shift(-9)[ten.index]
    for forecasts, rows in [(ten[3:], slice(3, None, 10)), (ten[::10], slice(0, None, 10))]:
        result = backtest_var(daily["return"], forecasts, 0.05)
        assert (result.n_obs, result.hits) == (125, (totals < ten)[rows].sum())
    cut = backtest_var(y, ten[3:], 0.05)
    assert (cut.n_obs, cut.n_unfinished) == (124, 9)


def test_a_calm_year_is_not_taken_for_totals(daily):
    var = daily["return"].rolling(1000).quantile(0.01).shift()
    assert backtest_var(daily["return"], var["2017"], 0.01).hits == 0


def test_periods_that_do_not_fit(y):
    ten = -1.645 * np.sqrt(10 * (y**2).ewm(alpha=0.06).mean().shift().bfill())
    with pytest.warns(DataWarning, match="size of a total over about"):
        backtest_var(y, ten, 0.05)
    assert backtest_var(y, ten, 0.05, days=1).n_obs == 1250
    with pytest.warns(DataWarning, match="y holds totals already"):
        backtest_var(y.rolling(10).sum().shift(-9), ten, 0.05, days=10)
    for returns, days, message in [
        (y, 0, "days must be"),
        (y[:9], 10, "days=10 has ended: y has only 9 rows"),
        (y[:45], 10, "5 separate periods of 10 days.*there are 4"),
        (y.drop(y.index[40]), 10, "y has no row for 2000-02-2"),
    ]:
        with pytest.raises(ValueError, match=message):
            backtest_var(returns, ten, 0.05, days=days)
    ten.attrs["days"] = 10
    with pytest.raises(ValueError, match=r"var is for days=10.*days=5 was passed"):
        backtest_var(y, ten, 0.05, days=5)


def test_a_column_for_each_quantile(y, var):
    frame = pd.DataFrame({0.01: 2 * var, 0.05: var})
    assert backtest_var(y, frame, 1 - 0.95).hits == (y < var).sum()
    with pytest.raises(ValueError, match=r"no column for quantile=0.025.*0.01, 0.05"):
        backtest_var(y, frame, 0.025)


def test_row_numbers_beside_dates_go_by_position(y, var):
    assert backtest_var(y, var.reset_index(drop=True), 0.05) == backtest_var(y, var, 0.05)


@pytest.mark.parametrize("window", [3, 10])
def test_returns_that_overlap_warn(window):
    y = pd.Series(np.random.default_rng(0).normal(size=2500)).rolling(window).sum().dropna()
    with pytest.warns(DataWarning, match="overlapping returns.*days"):
        backtest_var(y, 0 * y - 1.645 * window**0.5, 0.05)


def test_the_report_says_which_tail_it_counted(y, var):
    assert "Lower tail (losses): a hit is a return below" in str(backtest_var(y, var, 0.05))
    assert "Upper tail (gains): a hit is a return above" in str(backtest_var(-y, -var, 0.95))


def test_exceptions_list_the_days_that_were_hit(y, var):
    expected = pd.DataFrame({"return": y, "var": var})[y < var]
    pd.testing.assert_frame_equal(backtest_var(y, var, 0.05).exceptions, expected)
    pd.testing.assert_frame_equal(backtest_var(-y, -var, 0.95).exceptions, -expected)
    panel = (pd.concat({"a": each, "b": each}, names=["asset"]) for each in (y, var))
    pd.testing.assert_frame_equal(backtest_var(*panel, 0.05).exceptions.loc["b"], expected)
    totals = y.rolling(5).sum().shift(-4)[::5]
    found = backtest_var(y, 2 * var, 0.05, days=5).exceptions["return"]
    assert found.to_dict() == pytest.approx(totals[totals < 2 * var[::5]].to_dict())


def test_forecasts_of_a_later_day_are_thinned(y, var):
    ahead = var.copy()
    ahead.attrs["horizon"] = 5
    result = backtest_var(y, ahead, 0.05)
    assert (result.n_obs, result.hits) == (250, (y < var)[::5].sum())
    assert "Days (one in 5)" in str(result)
