from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from skmidas import (
    ExpandingWindowSplit,
    MidasFeatures,
    MidasRegressor,
    MultiDayRegressor,
    almon_weights,
    beta_weights,
    forecast,
    summary,
    walk_forward_predict,
)
from skmidas.exceptions import (
    DataWarning,
    IdentificationWarning,
    LookAheadWarning,
    SmallSampleWarning,
    TargetMismatchError,
)
from skmidas.testing import check_forecaster


def simulate(n=80, noise=0.3, seed=0, a=None, b=None):
    """Give a quarterly target, and the monthly variables whose nine lags drive it."""
    rng = np.random.default_rng(seed)
    months = pd.period_range("1950-01", periods=3 * n + 9, freq="M")
    monthly = pd.DataFrame(rng.normal(size=(len(months), 2)), months, ["a", "b"])
    a = 2 * beta_weights(9, w2=4) if a is None else a
    b = -beta_weights(9, w2=2) if b is None else b
    y = [0.0]
    for quarter in range(n):
        lags = monthly.to_numpy()[3 * quarter : 3 * quarter + 9][::-1]
        y.append(0.5 + 0.3 * y[-1] + a @ lags[:, 0] + b @ lags[:, 1] + noise * rng.normal())
    return pd.Series(y[1:], pd.period_range("1950Q4", periods=n, freq="Q"), name="gdp"), monthly


Y, MONTHLY = simulate()


def fit(y=Y, monthly=MONTHLY, X=None, lags=1, **options):
    model = make_pipeline(MidasFeatures(monthly, K=9, lags=lags), MidasRegressor(**options))
    return model.fit(y if X is None else X, y)


def test_an_exact_model_is_recovered():
    fitted = fit(*simulate(noise=0))[-1]
    expected = {"intercept": 0.5, "ar1": 0.3, "theta[a]": 2, "w2[a]": 4, "theta[b]": -1, "w2[b]": 2}
    assert fitted.params_.to_dict() == pytest.approx(expected, rel=1e-6)
    assert list(fitted.params_.index) == list(expected)


@pytest.mark.parametrize("seed", range(2))
def test_no_shape_on_a_grid_is_better_when_there_are_two_humps(seed):
    humps = np.array([0, 1, 0.5, 0, 0, 0, 0.6, 1, 0])
    y, monthly = simulate(seed=seed, a=humps, b=-humps[::-1])
    model = fit(y, monthly, weights="almon", hump=True, ar=0)
    features = model[0].transform(y)
    shapes = [almon_weights(9, 2 * c * peak, -c) for peak in range(1, 10) for c in (0.01, 0.1, 1)]
    a, b = (features.filter(like=f"{x}_midas").to_numpy() @ np.transpose(shapes) for x in "ab")
    designs = (np.column_stack([np.ones(len(y)), *pair]) for pair in product(a.T, b.T))
    assert model[-1].rss_ <= min(np.linalg.lstsq(each, y, rcond=None)[1][0] for each in designs)


def test_almon_weights_can_narrow_to_two_late_lags():
    y, monthly = simulate(a=np.array([0, 0, 0, 0, 0, -0.3, 1, 2, -0.3]), b=np.zeros(9))
    model = fit(y, monthly["a"], weights="almon", hump=True, ar=0)
    two = sm.add_constant(model[0].transform(y)[["a_midas7", "a_midas8"]])
    assert model[-1].rss_ == pytest.approx(sm.OLS(y.to_numpy(), two).fit().ssr, rel=1e-8)


def test_unrestricted_is_ordinary_least_squares():
    model = fit(monthly=MONTHLY["a"], lags=[2, 4], weights="unrestricted")
    design = sm.add_constant(model[0].transform(Y))
    ols = sm.OLS(Y.to_numpy(), design, missing="drop").fit()
    assert model[-1].params_.index[:4].tolist() == ["intercept", "ar2", "ar4", "lag1[a]"]
    assert_allclose(model[-1].params_, ols.params)
    assert_allclose(model[-1].std_errors_, ols.bse)
    assert_allclose([model.score(Y, Y), model[-1].loglik_], [ols.rsquared, ols.llf])


def test_units_and_levels_change_nothing_else():
    y = 1e6 * (Y + 100)
    assert_allclose(
        fit(y, 1e-6 * (MONTHLY + 1000)).predict(y) / 1e6 - 100, fit().predict(Y), atol=1e-6
    )


@pytest.mark.parametrize("weights", ["beta", "almon", "unrestricted"])
def test_the_contract(weights):
    check_forecaster(MidasRegressor(weights=weights))


@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_checks():
    order = "Rows are a series in time."
    expected = dict.fromkeys(
        ["check_methods_sample_order_invariance", "check_methods_subset_invariance"], order
    )
    results = check_estimator(MidasRegressor(), expected_failed_checks=expected, on_fail=None)
    failed = [each["check_name"] for each in results if each["status"] == "failed"]
    # A repeated row makes another series, so it is not the same as a doubled weight.
    assert set(failed) <= {"check_sample_weight_equivalence_on_dense_data"}


def test_services():
    model, cv = fit(Y[:60]), ExpandingWindowSplit(1, test_size=20)
    later = model.predict(Y[60:])
    assert forecast(model).to_dict() == {pd.Timestamp("1965-12-31"): later[0]}
    assert_allclose(walk_forward_predict(model, Y, Y, cv=cv), later)
    search = GridSearchCV(model, {"midasregressor__K": [0, 1, 9]}, cv=cv).fit(Y, Y)
    assert search.best_score_ == pytest.approx(r2_score(Y[60:], later))
    assert "9 lags of a" in summary(search).title


def test_checks_for_daily_returns_stay_quiet():
    held = (Y + 10).where((np.arange(len(Y)) // 15) != 2, 10.0)
    for y in Y.cumsum() + 100, held, Y[:30]:
        assert np.isfinite(fit(y).predict(y)).all()


def test_variables_that_say_nothing():
    with pytest.warns(IdentificationWarning, match=r"'theta\[b\]' cannot"):
        model = fit(monthly=MONTHLY.assign(b=0.1))
    assert_allclose(model.predict(Y), fit(monthly=MONTHLY["a"]).predict(Y), atol=1e-7)
    assert np.isnan(model[-1].std_errors_["theta[b]"])


def test_y_that_is_not_in_x():
    for y in Y.shift(-1), 100 * Y, Y.shift():
        with pytest.raises(TargetMismatchError):
            fit(y, X=Y)
    other = Y.rename("other") ** 2
    with pytest.warns(DataWarning, match="no lag of y"):
        assert_allclose(fit(X=other).predict(other), fit(ar=0).predict(Y))
    with pytest.raises(ValueError, match="X has no lags of y"):
        fit(X=other, ar=1)


def test_bad_input():
    with pytest.warns(SmallSampleWarning, match="15 usable rows for 6"):
        fit(Y[:16])
    with pytest.raises(ValueError, match="too few for 20"):
        fit(Y[:16], weights="unrestricted")
    with pytest.raises(ValueError, match=r"only the lags \[1\]"):
        fit(ar=2)
    with pytest.raises(ValueError, match="MidasFeatures"):
        MidasRegressor().fit(Y, Y)


def test_a_target_that_looks_forward_warns():
    X = pd.concat([Y, Y.rolling(4).mean().shift(-3).rename("year")], axis=1).dropna()
    with pytest.warns(LookAheadWarning, match="'gdp'.*looks forward"):
        fit(X["year"], X=X)


def test_a_fit_to_totals_is_statsmodels_on_the_summed_target():
    rng = np.random.default_rng(0)
    y = pd.Series(rng.normal(size=200), pd.period_range("1950", periods=200, freq="Q"), name="y")
    model = make_pipeline(MidasFeatures(K=0), MultiDayRegressor(MidasRegressor(), 4)).fit(y, y)
    totals, lagged = y.rolling(4).sum().shift(-3), sm.add_constant(y.shift())
    expected = sm.OLS(totals, lagged, missing="drop").fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    assert_allclose(model[-1].estimator_.params_, expected.params)
    assert_allclose(model[-1].estimator_.std_errors_, expected.bse)
    assert_allclose(forecast(model), expected.params @ [1, y.iloc[-1]])
    assert model.score(y, y) == pytest.approx(expected.rsquared)
