import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.pipeline import make_pipeline, make_union

from skmidas import (
    GarchMidasRegressor,
    MemMidasRegressor,
    MidasFeatures,
    MultiDayRegressor,
    bootstrap_lr_test,
    predictive_regression,
)
from skmidas.datasets import make_garch_midas
from skmidas.exceptions import CapabilityError
from skmidas.stats._bootstrap import _fit_null
from tests.estimators import simulate

X, MACRO = simulate(800)
Y = X["return"]


def model(midas=MACRO, **options):
    return make_pipeline(MidasFeatures(midas, 4), GarchMidasRegressor(**options))


def ratio_by_hand(pipeline, rows, dropped):
    restricted = clone(pipeline).set_params(garchmidasregressor__K=dict.fromkeys(dropped, 0))
    full, without = (m.fit(rows, rows["return"])[-1].loglik_ for m in (clone(pipeline), restricted))
    return 2 * (full - without)


@pytest.mark.parametrize(
    ("pipeline", "variables", "df"),
    [
        (model(), None, 1),
        (model(None, dist="t", mean="constant"), None, 1),
        (model(double_asymmetric=True, exog="rv"), "macro", 2),
        (model([MACRO, None]), None, 2),
        (model([MACRO, None]), ["rv"], 1),
        (model([MACRO, None]), ["macro"], 1),
    ],
)
def test_data_and_replicates_get_the_fit_that_a_user_would_run(pipeline, variables, df):
    result = bootstrap_lr_test(pipeline, X, Y, variables=variables, n_bootstrap=3, random_state=7)
    assert result.statistic == pytest.approx(ratio_by_hand(pipeline, X, result.variables), abs=1e-5)
    assert result.pvalue_chi2 == pytest.approx(stats.chi2.sf(result.statistic, df))
    assert result.pvalue == (1 + (result.null_distribution >= result.statistic).sum()) / 4

    null = _fit_null(pipeline, X, Y, variables)
    returns = null.simulate(np.random.default_rng([7, 2])).observed
    start = len(Y) - len(returns)
    rows = X.assign(**{"return": np.r_[Y[:start], returns]})
    by_hand = ratio_by_hand(pipeline, rows, result.variables)
    assert result.null_distribution[2] == pytest.approx(by_hand, abs=1e-5)
    # Filtering a replicate with the null's parameters gives back resampled residuals.
    truth = clone(pipeline).set_params(garchmidasregressor__fixed=null.params)
    h = truth.fit(rows, rows["return"]).predict(rows)[start:]
    residuals = (returns - null.params.get("mu", 0)) / np.sqrt(h)
    assert np.abs(residuals[:, None] - null.residuals).min(axis=1).max() < 1e-9


def test_results_depend_on_the_seed_and_not_on_the_cores():
    def null(**options):
        return bootstrap_lr_test(model(), X, Y, n_bootstrap=60, **options).null_distribution

    assert_array_equal(null(random_state=0), null(random_state=0, n_jobs=2))
    assert not np.isin(null(random_state=0), null(random_state=1)).any()


def test_size_under_a_true_null():
    pvalues = []
    for seed in range(100):
        data = make_garch_midas(500, theta=0, random_state=seed)
        returns = data.daily["return"]
        result = bootstrap_lr_test(
            model(data.monthly), returns, returns, n_bootstrap=9, random_state=seed
        )
        pvalues.append((result.pvalue, result.pvalue_chi2))
    bootstrap, naive = (np.array(pvalues) <= 0.2).sum(axis=0)
    low, high = stats.binom.interval(0.99, 100, 0.2)
    assert low <= bootstrap <= high < naive


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_failed_replicates_are_counted_against_rejection():
    with pytest.warns(UserWarning, match="of 40 replicates failed"):
        result = bootstrap_lr_test(model(max_iter=7), X, Y, n_bootstrap=40, random_state=0)
    assert 0 < result.n_failed == 40 - len(result.null_distribution)
    assert result.pvalue >= (1 + result.n_failed) / 41
    assert f"{result.n_failed} failed" in str(result)


def test_progress(capsys):
    bootstrap_lr_test(model(), X, Y, n_bootstrap=5)
    assert not capsys.readouterr().err
    bootstrap_lr_test(model(), X, Y, n_bootstrap=5, progress=True)
    assert "5/5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("pipeline", "target", "options", "message"),
    [
        (model(), "rv", {}, "realized measure"),
        (model(K=0), "return", {}, "no MIDAS variable"),
        (model(fixed={"theta[macro]": 1}), "return", {}, "is held"),
        (model(), "return", {"variables": "ip"}, "'ip'.*'macro'"),
        (model(), "return", {"n_bootstrap": 0}, "n_bootstrap"),
        (make_pipeline(MidasFeatures(), MemMidasRegressor()), "rv", {}, "GarchMidasRegressor"),
    ],
)
def test_bad_arguments(pipeline, target, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bootstrap_lr_test(pipeline, X, X[target], **options)


def test_predictive_regression_agrees_with_arch_and_statsmodels(daily, monthly):
    garch = arch_model(daily["return"], mean="Zero").fit(disp="off")
    sums = np.log((garch.std_resid**2).resample("MS").sum())
    previous = sm.add_constant(monthly["dspread"].shift()[sums.index])
    theirs = sm.OLS(sums, previous).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
    ours = predictive_regression(daily["return"], monthly["dspread"])
    expected = theirs.params.iloc[1], theirs.tvalues.iloc[1], theirs.pvalues.iloc[1]
    assert_allclose([ours.coefficient, ours.statistic, ours.pvalue], expected, rtol=0.02)


def test_predictive_regression_gives_the_papers_coefficient(data_dir):
    def read(name):
        return pd.read_csv(data_dir / "papers" / name, index_col="date", parse_dates=True)

    returns = 100 * np.log(read("sp500_oxford_man.csv")["close"]).diff()["2002-02":"2019"]
    result = predictive_regression(
        returns, 100 * read("us_macro_monthly.csv")["indpro"].pct_change()
    )
    assert result.coefficient == pytest.approx(-0.125, abs=0.002)
    assert result.pvalue < 0.01


def test_a_variable_built_inside_another_step_is_refused():
    union = make_union(MidasFeatures(K=3)).set_output(transform="pandas")
    with pytest.raises(ValueError, match="cannot rebuild"):
        bootstrap_lr_test(make_pipeline(union, GarchMidasRegressor()), X, Y)


def test_replicates_do_not_explode_beside_a_kept_realized_variance(daily, monthly):
    returns = daily["return"]
    pipeline = make_pipeline(MidasFeatures([monthly["dspread"], None]), GarchMidasRegressor())
    null = _fit_null(pipeline, returns, returns, "dspread")
    variances = [null.simulate(np.random.default_rng(seed)).observed.var() for seed in range(10)]
    assert np.max(variances) < 100 * returns.var()


@pytest.mark.parametrize("assets", ["a", "ab"])
def test_a_panel_is_refused_with_the_remedy(assets):
    panel = pd.concat(dict.fromkeys(assets, X), names=["asset", "date"])
    with pytest.raises(ValueError, match=r"X is a panel.*X\.loc\[asset\]"):
        bootstrap_lr_test(model(), panel, panel["return"])


def test_a_total_is_told_to_drop_its_wrapper():
    month = make_pipeline(MidasFeatures(MACRO, 4), MultiDayRegressor(GarchMidasRegressor(), 22))
    with pytest.raises(CapabilityError, match="without MultiDayRegressor"):
        bootstrap_lr_test(month, X, Y)
