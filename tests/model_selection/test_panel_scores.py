"""League tables, backtests, residuals and plots of a panel, against each asset by itself."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    MidasFeatures,
    VolatilityQuantile,
    backtest_es,
    backtest_var,
    compare,
    diagnose,
    diebold_mariano,
    plotting,
    residuals,
)
from skmidas.metrics import qlike
from tests.base.test_panels import X

Y = X["return"]
PAST = (Y**2).groupby("asset").shift()
FORECASTS = pd.DataFrame(
    {
        span: PAST.groupby("asset").transform(
            lambda x, span=span: x.ewm(span=span, min_periods=30).mean()
        )
        for span in (20, 99)
    }
)


@pytest.mark.parametrize("days", [1, 5])
@pytest.mark.parametrize("swap", [False, True])
def test_compare_averages_each_date_over_the_assets(days, swap):
    totals = (Y**2).groupby("asset").transform(lambda x: x.rolling(days).sum().shift(1 - days))
    losses = (np.log(days * FORECASTS) + (1 / (days * FORECASTS)).mul(totals, axis=0)).dropna()
    by_date = losses.groupby("date").mean()
    given = FORECASTS.swaplevel().sort_index() if swap else FORECASTS
    result = compare(days * given, Y, days=days, random_state=0)
    assert_allclose(result.losses, by_date)
    assert_allclose(result.by_asset.loc[list("abc"), [20, 99]], losses.groupby("asset").mean())
    expected = diebold_mariano(by_date[99], by_date[20], horizon=days)
    assert result.table.loc[99, "dm_pvalue"] == pytest.approx(expected.pvalue)
    assert result.n_left_out == len(X) - len(losses)
    assert "of 3 assets" in str(result)
    if days == 1:
        assert qlike(Y, FORECASTS[20], returns=True) == pytest.approx(losses[20].mean())


@pytest.mark.parametrize("days", [1, 5])
def test_backtests_count_each_assets_own_hits(days):
    var = -1.645 * np.sqrt(days * FORECASTS[20])
    result = backtest_var(Y, var, 0.05, days=days)
    tail = backtest_es(Y, var, 1.25 * var, 0.05, days=days, random_state=0)
    for asset in "abc":
        alone = backtest_var(Y[asset], var[asset], 0.05, days=days)
        assert result.by_asset.loc[asset].to_dict() == {
            k: getattr(alone, k) for k in result.by_asset
        }
        alone = backtest_es(Y[asset], var[asset], 1.25 * var[asset], 0.05, days=days)
        assert tail.by_asset.loc[asset, "z2"] == pytest.approx(alone.z2)
    assert result.hits == tail.hits == result.by_asset["hits"].sum()
    row = compare(var, Y, quantile=0.05, es=1.25 * var, days=days, random_state=0).table.iloc[0]
    assert (row["hits"], row["pvalue_dq"], row["pvalue_z2"]) == (
        result.hits,
        result.pvalue_dq,
        tail.pvalue_z2,
    )


@pytest.mark.parametrize("days", [1, 5])
def test_backtests_hold_their_size_on_assets_that_move_together(days):
    index = pd.MultiIndex.from_product([range(6), pd.bdate_range("2010", periods=1000 * days)])
    rng, edge = np.random.default_rng(0), stats.norm.ppf(0.05)
    # Holidays of their own put the assets' periods out of step.
    kept = rng.random(len(index)) > 0.02
    var = pd.Series(edge * np.sqrt(days), index)[kept]
    es = var * stats.norm.pdf(edge) / 0.05 / -edge
    found = []
    for _ in range(60):
        common, own = rng.normal(size=1000 * days), rng.normal(size=(6, 1000 * days))
        y = pd.Series((0.9 * common + np.sqrt(0.19) * own).ravel(), index)[kept]
        a = backtest_var(y, var, 0.05, days=days)
        b = backtest_es(y, var, es, 0.05, days=days, random_state=0)
        found.append([a.pvalue_uc, a.pvalue_cc, a.pvalue_dq, b.pvalue_z2, b.pvalue_residuals])
    wrong = backtest_var(y, 0.8 * var, 0.05, days=days)
    assert (np.mean(np.array(found) < 0.05, axis=0) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 60)).all()
    assert wrong.pvalue_uc < 0.001


def test_ended_and_unended_totals_are_both_counted_in_dates():
    index = pd.MultiIndex.from_product([list("ab"), pd.bdate_range("2020", periods=300)])
    y = pd.Series(np.random.default_rng(0).gamma(2, size=600), index)
    result = compare({"a": 0 * y + 10, "b": 0 * y + 11}, y, days=5)
    assert (result.n_obs, result.n_unfinished, result.n_left_out) == (296, 4, 8)
    assert "4 more have not ended; 8 rows of single assets" in str(result)


def test_a_panel_beside_one_series_is_refused():
    with pytest.raises(ValueError, match="panels and some are not"):
        compare(FORECASTS, Y["a"])


@pytest.mark.parametrize("last", [GarchMidasRegressor(), VolatilityQuantile()])
def test_residuals_and_their_tests(last):
    features = MidasFeatures(K=0)
    variance = make_pipeline(features, GarchMidasRegressor()).fit(X, Y).predict(X)
    model = make_pipeline(features, last).fit(X, Y)
    pd.testing.assert_series_equal(residuals(model), Y / np.sqrt(variance), check_names=False)
    assert diagnose(model).loc["b"].index.tolist()[0] == "ljung_box"


def test_plots_give_each_asset_its_axes():
    garch, var = (
        make_pipeline(MidasFeatures(K=0), m).fit(X, Y)
        for m in (GarchMidasRegressor(), VolatilityQuantile())
    )
    for display, each in [
        (plotting.VolatilityDisplay.from_estimator(garch), 1),
        (plotting.ForecastDisplay.from_estimator(garch, X, Y), 1),
        (plotting.VarDisplay.from_estimator(var, X, Y), 1),
        (plotting.ResidualsDisplay.from_estimator(garch), 4),
    ]:
        rows = display.axes_[::each]
        assert [ax.texts[0].get_text() for ax in rows] == ["a", "b", "c"]
        assert len(rows[2].lines[0].get_xdata()) == len(X.loc["c"])
    assert len(plotting.SplitDisplay.from_splitter(ExpandingWindowSplit(), X).index) == 900
    assert len(compare(FORECASTS, Y).plot().excess) == 870
    pyplot.close("all")
