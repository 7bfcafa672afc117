import pickle

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from scipy import stats
from sklearn.metrics import mean_absolute_error, mean_pinball_loss, mean_squared_error, r2_score

from skmidas import backtest_es, backtest_var, compare, diebold_mariano
from skmidas.exceptions import DataWarning
from skmidas.metrics import fz0

RNG = np.random.default_rng(0)
DAYS = pd.bdate_range("2015-01-01", periods=900)
TRUTH = pd.Series(np.exp(np.sin(np.arange(900) / 30)), DAYS)
RETURNS = np.sqrt(TRUTH) * RNG.normal(size=900)
FORECASTS = pd.DataFrame(
    {"flat": TRUTH.mean(), "truth": TRUTH, "noisy": TRUTH * np.exp(0.1 * RNG.normal(size=900))}
)
VAR = stats.norm.ppf(0.05) * np.sqrt(FORECASTS)


def table(*args, **kwargs):
    return compare(*args, random_state=0, **kwargs).table


def test_qlike_table():
    result = table(FORECASTS, RETURNS, horizon=3)
    # QLIKE is twice the normal negative log-likelihood, less a constant.
    losses = FORECASTS.apply(lambda h: -2 * stats.norm.logpdf(RETURNS, 0, np.sqrt(h)))
    expected = (losses.mean() - np.log(2 * np.pi)).sort_values()
    assert list(result) == ["loss", "ratio", "dm_pvalue", "mcs_pvalue", "in_mcs"]
    pd.testing.assert_series_equal(result["loss"], expected, check_names=False)
    np.testing.assert_allclose(result["ratio"], np.exp(expected - expected["flat"]))
    test = diebold_mariano(losses["truth"], losses["flat"], horizon=3)
    assert result.loc["truth", "dm_pvalue"] == pytest.approx(test.pvalue)
    assert np.isnan(result.loc["flat", "dm_pvalue"])
    assert result.loc[["truth", "flat"], "in_mcs"].tolist() == [True, False]

    mcs = MCS(losses, 0.25, 2000, 10, bootstrap="circular", seed=0)
    mcs.compute()
    assert result["mcs_pvalue"].to_dict() == pytest.approx(mcs.pvalues["Pvalue"].to_dict())


def test_returns_are_squared_and_units_do_not_matter():
    expected = table(FORECASTS, RETURNS)
    pd.testing.assert_frame_equal(table(FORECASTS, RETURNS**2), expected)
    decimals = table(FORECASTS / 1e4, RETURNS / 100)
    pd.testing.assert_frame_equal(decimals.drop(columns="loss"), expected.drop(columns="loss"))


def test_all_of_y_decides_that_it_is_returns():
    y = RETURNS.where(DAYS < "2017", RETURNS.abs())
    late = FORECASTS["2017":]
    pd.testing.assert_frame_equal(table(late, y), table(late, RETURNS**2))


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        ("mse", lambda h: mean_squared_error(RETURNS**2, h)),
        ("volatility_mse", lambda h: mean_squared_error(RETURNS.abs(), np.sqrt(h))),
        (lambda y, h: np.abs(y - h), lambda h: (RETURNS - h).abs().mean()),
    ],
)
def test_other_losses(loss, expected):
    result, means = (
        table(FORECASTS, RETURNS, loss=loss, benchmark="truth"),
        FORECASTS.apply(expected),
    )
    assert result["loss"].to_dict() == pytest.approx(means.to_dict())
    assert result["ratio"].to_dict() == pytest.approx((means / means["truth"]).to_dict())


@pytest.mark.parametrize(("quantile", "sign"), [(0.05, 1), (0.95, -1)])
def test_value_at_risk(quantile, sign):
    row, var = table(sign * VAR, RETURNS, quantile=quantile).loc["truth"], sign * VAR["truth"]
    assert row["loss"] == pytest.approx(mean_pinball_loss(RETURNS, var, alpha=quantile))
    assert row["hits"] == (sign * RETURNS < sign * var).sum()
    assert row["pvalue_dq"] == backtest_var(RETURNS, var, quantile).pvalue_dq


def test_identical_forecasts_share_their_place():
    forecasts = FORECASTS.assign(twin=TRUTH, rounded=TRUTH * (1 + 1e-15), flat2=FORECASTS["flat"])
    result, alone = table(forecasts, RETURNS), table(FORECASTS, RETURNS)
    assert result.loc[alone.index, "mcs_pvalue"].equals(alone["mcs_pvalue"])
    assert result.loc[["truth", "twin", "rounded"], "mcs_pvalue"].nunique() == 1
    assert result.loc["flat2", ["ratio", "dm_pvalue", "in_mcs"]].tolist() == [1, 1, False]
    assert table({"a": TRUTH, "b": TRUTH}, RETURNS)["in_mcs"].all()
    assert table(TRUTH, RETURNS).loc["forecast", "in_mcs"]


def test_a_forecast_that_is_worse_by_the_same_amount_every_day_is_out():
    never_hit = pd.DataFrame({"far": -12.0, "near": -10.0}, DAYS)
    assert table(never_hit, RETURNS, quantile=0.05)["mcs_pvalue"].to_dict() == {"near": 1, "far": 0}


def test_different_dates_are_compared_on_the_common_ones():
    forecasts = {"flat": FORECASTS["flat"][100:], "truth": TRUTH[:700].drop(DAYS[300])}
    common = DAYS[100:700].drop(DAYS[300])
    for given in (forecasts, pd.concat(forecasts, axis=1, sort=True)):
        result = compare(given, RETURNS, random_state=0)
        assert (result.n_obs, result.n_left_out) == (599, 301)
        assert "599 days, 2015-05-21 to 2017-09-06 (301 more" in repr(result)
        expected = table(FORECASTS.loc[common, ["flat", "truth"]], RETURNS[common])
        pd.testing.assert_frame_equal(result.table, expected)


@pytest.mark.parametrize(
    ("forecasts", "y"),
    [
        (FORECASTS, RETURNS.tolist()),
        (FORECASTS, RETURNS.to_frame()),
        (FORECASTS.tz_localize("Asia/Tokyo"), RETURNS.shift(16, freq="h")),
        (FORECASTS.reset_index(), RETURNS.reset_index()),
        (FORECASTS.reset_index(drop=True), RETURNS.reset_index(drop=True)),
        ({name: column.to_numpy() for name, column in FORECASTS.items()}, RETURNS),
        (FORECASTS.astype("Float64"), RETURNS.to_period("D")),
    ],
)
def test_containers(forecasts, y):
    pd.testing.assert_frame_equal(table(forecasts, y), table(FORECASTS, RETURNS))


def test_warm_up_and_tomorrow_in_y():
    y = RETURNS.copy()
    y.iloc[[0, -1]] = np.nan
    assert compare(FORECASTS, y).n_obs == 898


def test_names_stay_text_and_need_not_be_strings():
    result = compare({"<b>é</b>": TRUTH, 12: TRUTH * 2, ("a", 1): TRUTH * 3}, RETURNS)
    assert list(result.table.index) == ["<b>é</b>", 12, ("a", 1)]
    assert "<b>" not in result._repr_html_()
    assert result._repr_html_().count("&lt;b&gt;é") == 2
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_the_set_keeps_equally_good_models_at_its_stated_rate(monkeypatch):
    monkeypatch.setattr("skmidas.model_selection._compare._MCS_REPLICATES", 100)
    samples = np.random.default_rng(1).normal(size=(80, 3, 300))
    tables = [table(dict(enumerate(each)), np.zeros(300), loss=np.subtract) for each in samples]
    # Three standard errors of that rate in 80 samples.
    assert np.mean([each["in_mcs"].all() for each in tables]) == pytest.approx(0.75, abs=0.145)


def test_warnings():
    with pytest.warns(UserWarning, match="'truth' is .* the squared returns in y.* other units"):
        compare(FORECASTS.assign(truth=TRUTH / 1e4), RETURNS)
    with pytest.warns(UserWarning, match="'truth' is .* other units"):
        compare(VAR[["truth"]] / 100, RETURNS, quantile=0.05)
    with pytest.warns(UserWarning, match="only 12 days"):
        compare(FORECASTS[:12], RETURNS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"forecasts": VAR}, "'flat' is -1.* at 2015-01-01.* quantile="),
        ({"forecasts": -VAR, "quantile": 0.05}, "'flat' .* wrong sign"),
        ({"forecasts": {}}, "empty"),
        ({"forecasts": FORECASTS.to_numpy()}, "a column for each model"),
        ({"forecasts": FORECASTS[["flat", "flat"]]}, "several columns named 'flat'"),
        ({"forecasts": FORECASTS[::-1]}, "not sorted"),
        ({"forecasts": TRUTH.mask(DAYS[1] == DAYS, np.inf)}, "infinity at 2015-01-02"),
        ({"y": RETURNS.mask(DAYS[1] == DAYS)}, "y contains NaN at 2015-01-02"),
        ({"y": RETURNS.to_numpy()[1:]}, "different lengths"),
        ({"y": RETURNS.reset_index(drop=True)}, "some do not"),
        ({"y": RETURNS.shift(2000, freq="D")}, "no day in common .*2015-01-01.*2020-06-23"),
        ({"y": {"flat": RETURNS}}, "y must hold one value for each day"),
        (
            {"forecasts": FORECASTS.reset_index(drop=True)[300:], "y": pd.Series(np.ones(600))},
            "reset_index",
        ),
        ({"benchmark": "garch"}, "'flat', 'truth', 'noisy'"),
        ({"loss": "mape"}, "'qlike', 'volatility_mse'"),
        ({"loss": "pinball"}, "needs the quantile"),
        ({"loss": "qlike", "quantile": 0.05}, "is for variances"),
        ({"loss": mean_squared_error}, "each day's loss"),
        ({"loss": lambda y, h: y * np.nan}, "'flat' has a loss of NaN or infinity at 2015-01-01"),
        ({"quantile": 5}, "between 0 and 1"),
        ({"size": 25}, "between 0 and 1"),
        ({"horizon": 450}, "needs more than 900"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        compare(**{"forecasts": FORECASTS, "y": RETURNS} | arguments)


def test_confidence_set_includes_a_pvalue_equal_to_size():
    y = np.random.default_rng(0).normal(size=500)
    forecasts = {"right": np.ones(500), "high": np.full(500, 1.15)}
    size = compare(forecasts, y, random_state=0).table["mcs_pvalue"].min()
    assert compare(forecasts, y, size=size, random_state=0).table["in_mcs"].all()


def test_backtests_leave_out_overlapping_periods():
    y = np.convolve(np.random.default_rng(0).normal(size=2509), np.ones(10), "valid")
    var = np.full(2500, -1.645 * 10**0.5)
    row = compare({"true": var}, y, quantile=0.05, horizon=10).table.loc["true"]
    assert (row["hits"], row["expected_hits"]) == ((y < var)[::10].sum(), 12.5)
    assert row["pvalue_cc"] > 0.05


def over(days, forecasts):
    forecasts = forecasts.copy()
    forecasts.attrs["days"] = days
    return forecasts


def test_totals_of_several_days():
    weekly, totals = 5 * FORECASTS, (RETURNS**2).rolling(5).sum().shift(-4)
    expected = table(weekly, totals, horizon=5)
    for given, y, days in [
        (weekly, RETURNS, 5),
        (over(5, weekly), RETURNS**2, None),
        ({name: over(5, weekly[name]) for name in weekly}, RETURNS, 5),
    ]:
        result = compare(given, y, days=days, random_state=0)
        pd.testing.assert_frame_equal(result.table, expected)
        assert (result.days, result.n_obs, result.n_left_out) == (5, 896, 4)
    assert "896 totals of 5 days" in repr(result)
    assert "(4 more have not ended)" in repr(result)
    assert compare(over(5, weekly[:600]), RETURNS).n_obs == 600
    # Forecasts made once a week do not overlap.
    pd.testing.assert_frame_equal(table(weekly[::5], RETURNS, days=5), table(weekly[::5], totals))


def test_periods_that_disagree():
    with pytest.raises(ValueError, match=r"'a' is for days=5.*'b' is for days=1"):
        compare({"a": over(5, TRUTH), "b": over(1, TRUTH)}, RETURNS)
    with pytest.raises(ValueError, match="days=1 was passed"):
        compare(over(5, FORECASTS), RETURNS, days=1)
    with pytest.raises(ValueError, match="Leave horizon out"):
        compare(over(5, FORECASTS), RETURNS, horizon=2)
    with pytest.raises(ValueError, match="y contains NaN at 2015-05-25"):
        compare(over(5, FORECASTS[:100]), RETURNS.mask(DAYS[102] == DAYS))
    with pytest.warns(DataWarning, match="total over about 5 days"):
        compare(5 * TRUTH, RETURNS)
    with pytest.warns(DataWarning, match="'b' is far too small"):
        compare({"a": over(5, 5 * TRUTH), "b": TRUTH}, RETURNS)


def test_expected_shortfall():
    var, es = over(2, 2**0.5 * VAR), 2**0.5 * VAR * 1.254
    result = table(var, RETURNS, quantile=0.05, es=es.iloc[:, ::-1])
    losses = {name: fz0(RETURNS, var[name], es[name], 0.05) for name in var}
    assert result["loss"].to_dict() == pytest.approx(losses)
    assert "ratio" not in result
    assert result.loc["truth", "difference"] == pytest.approx(losses["truth"] - losses["flat"])
    alone = backtest_es(RETURNS, var["noisy"], es["noisy"], 0.05, random_state=0)
    for name in ["hits", "z2", "pvalue_z2", "pvalue_residuals", "pvalue_calibration"]:
        assert result.loc["noisy", name] == getattr(alone, name)
    with pytest.raises(ValueError, match="es has no column for 'flat'"):
        compare(var, RETURNS, quantile=0.05, es=es.iloc[:, 1:])
    with pytest.raises(ValueError, match="needs the quantile"):
        compare(var, RETURNS, es=es)


def test_one_level_is_picked():
    by_model = {name: pd.DataFrame({0.01: 1.4 * VAR[name], 0.05: VAR[name]}) for name in VAR}
    expected = table(VAR, RETURNS, quantile=0.05)
    for given in (by_model, pd.concat(by_model, axis=1)):
        pd.testing.assert_frame_equal(table(given, RETURNS, quantile=0.05), expected)
        with pytest.raises(ValueError, match=r"'flat' has no column for quantile=0\.1"):
            compare(given, RETURNS, quantile=0.1)
    assert table(by_model["truth"], RETURNS, quantile=0.05)["loss"].item() == pytest.approx(
        expected.loc["truth", "loss"]
    )
    by_decay = VAR.set_axis([0.9, 0.94, 0.97], axis=1)
    assert len(table(by_decay, RETURNS, quantile=0.05)) == 3


def test_squared_error_takes_quarters_as_they_are():
    growth = pd.Series(RETURNS.to_numpy()[:60], pd.period_range("2000Q1", periods=60, freq="Q"))
    forecasts = pd.DataFrame({"zero": 0 * growth, "last": growth.shift()})
    expected = {name: mean_squared_error(growth[1:], each[1:]) for name, each in forecasts.items()}
    result = compare(forecasts, growth, loss="squared_error")
    assert result.table["loss"].to_dict() == pytest.approx(expected)
    assert "on 59 rows" in repr(result)


def test_a_forecast_of_the_return_is_told_to_learn_the_squares():
    with pytest.raises(ValueError, match="fit it to their squares"):
        compare(FORECASTS.assign(forest=0.1 * RETURNS.shift()), RETURNS)


def test_forecasts_and_their_losses_carry_the_horizon():
    ahead = FORECASTS.copy()
    ahead.attrs["horizon"] = 22
    expected = table(FORECASTS, RETURNS, horizon=22)
    for given in (ahead, {name: ahead[name] for name in ahead}):
        pd.testing.assert_frame_equal(table(given, RETURNS), expected)
    losses = compare(ahead, RETURNS).losses
    pvalue = diebold_mariano(losses["truth"], losses["flat"]).pvalue
    assert pvalue == pytest.approx(expected.loc["truth", "dm_pvalue"])


@pytest.mark.parametrize("loss", ["mse", "mae"])
@pytest.mark.parametrize("level", [-9, 0, 2.5])
def test_a_log_variance_is_not_squared_in_silence(loss, level):
    y = level + np.log(TRUTH) + np.random.default_rng(0).normal(size=900)
    with pytest.warns(DataWarning, match='loss="squared_error"') as caught:
        compare({"model": level + np.log(TRUTH)}, y, loss=loss)
    assert len(caught) == 1


def test_mae_and_hmse():
    squares, truth = RETURNS**2, FORECASTS["truth"]
    mae, hmse = (table(FORECASTS, RETURNS, loss=x).loc["truth", "loss"] for x in ("mae", "hmse"))
    assert mae == pytest.approx(mean_absolute_error(squares, truth))
    assert hmse == pytest.approx(mean_squared_error(squares / truth, np.ones(900)))
    with pytest.raises(ValueError, match="HMSE needs positive"):
        compare(FORECASTS.assign(zero=0.0), RETURNS, loss="hmse")


@pytest.mark.parametrize("loss", ["mse", "squared_error"])
def test_clark_west_and_r2_oos(loss):
    from statsmodels.api import OLS

    y = RETURNS**2
    forecasts = pd.DataFrame(
        {"mean": y.mean(), "weak": y.mean() + 0.1 * np.sin(np.arange(900))}, DAYS
    )
    forecasts["mirror"] = 2 * y.mean() - forecasts["weak"]
    result = table(forecasts, y, loss=loss)
    for name in ("weak", "mirror"):
        assert result.loc[name, "r2_oos"] == pytest.approx(r2_score(y, forecasts[name]))
        e0, e1 = y - forecasts["mean"], y - forecasts[name]
        fit = OLS(e0**2 - e1**2 + (e0 - e1) ** 2, np.ones(900))
        t = fit.fit(cov_type="HAC", cov_kwds={"maxlags": 6}).tvalues.item()
        assert result.loc[name, "cw_pvalue"] == pytest.approx(stats.norm.sf(t), abs=0.002)
    assert np.isnan(result.loc["mean", "cw_pvalue"])
    twice = [pd.concat({"a": each, "b": each}, names=["asset", "date"]) for each in (forecasts, y)]
    pd.testing.assert_frame_equal(table(*twice, loss=loss), result)


def test_latex():
    result = compare(VAR.rename(columns={"flat": "S&P_5%"}), RETURNS, quantile=0.05)
    written = result.to_latex(["hits", "dm_pvalue"])
    assert rf"S\&P\_5\% & ${(VAR['flat'] > RETURNS).sum()}$ &  \\" in written
    assert r"Benchmark: S\&P\_5\%" in written
    assert "Lower tail" in written
    assert result.to_latex().startswith(r"\begin{tabular}{l" + "r" * result.table.shape[1] + "}")
    with pytest.raises(ValueError, match="Unknown name in columns"):
        result.to_latex(["z2"])
