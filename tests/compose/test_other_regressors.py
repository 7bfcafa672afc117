"""Other libraries' regressors in the wrappers: gaps, categories, quantiles and explanations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from quantile_forest import RandomForestQuantileRegressor
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import check_regressor_data_not_an_array

import skmidas as sk
from skmidas._core.steps import find_parts
from skmidas.exceptions import CapabilityError, DataWarning, ForecastWarning
from skmidas.metrics import pinball_scorer
from tests.compose.data import CUT, PANEL, SERIES, dates, pipe, totals

TREE = DecisionTreeRegressor(max_depth=3, min_samples_leaf=20, random_state=0)
CV = sk.ExpandingWindowSplit(1, start=CUT)
KEEP = {"missing": {"signal": "keep"}}
ASSETS = PANEL.index.get_level_values("asset")

# The signal starts on each asset's tenth row. One of its gaps spans the end of the training rows.
SIGNAL = pd.Series(np.random.default_rng(0).normal(size=len(PANEL)), PANEL.index)
SIGNAL[(PANEL.groupby("asset").cumcount() < 10) | dates(PANEL).isin(SERIES.index[395:410])] = np.nan
SIGNAL[dates(PANEL).isin(SERIES.index[100:380:7])] = np.nan
GAPPY = PANEL.assign(signal=SIGNAL)
TRAIN, LATER = GAPPY[dates(GAPPY) < CUT], GAPPY[dates(GAPPY) >= CUT]

WRAPPERS = {
    "days": lambda last: sk.MultiDayRegressor(last, 3),
    "each": sk.PerAsset,
    "scaled": lambda last: sk.ScaledTargetRegressor(last, sk.RiskMetricsRegressor()),
    "days of scaled each": lambda last: sk.MultiDayRegressor(
        sk.ScaledTargetRegressor(sk.PerAsset(last), sk.RiskMetricsRegressor()), 3
    ),
    "after a feature": lambda last: sk.MultiDayRegressor(
        make_pipeline(sk.ForecastFeature(sk.RiskMetricsRegressor()), last), 3
    ),
}
every_wrapper = pytest.mark.parametrize("wrapper", WRAPPERS)


def fitted_parts(model, kind):
    found = {id(each): each for each in find_parts(model, kind, fitted=True)}
    return [each for each in found.values() if hasattr(each, "n_features_in_")]


@every_wrapper
def test_gaps_cost_no_rows_but_the_warm_up_stays_out(wrapper):
    model = pipe(WRAPPERS[wrapper](TREE), **KEEP).fit(TRAIN, TRAIN["rv"])
    n_unfinished = getattr(model[-1], "days", 1) - 1
    n_rows = sum(each.tree_.n_node_samples[0] for each in fitted_parts(model, type(TREE)))
    assert n_rows == len(TRAIN) - 2 * (11 + n_unfinished)
    # New rows that start with a gap are not taken for a warm-up.
    assert len(sk.regressor_inputs(model, LATER)) == len(LATER)
    whole = pd.Series(model.predict(GAPPY), GAPPY.index)
    assert_allclose(model.predict(LATER), whole[LATER.index])
    assert_allclose(sk.forecast(model), whole.xs(CUT, level="date"))


@pytest.mark.parametrize(
    "last",
    [
        make_pipeline(SimpleImputer(), Ridge()),
        GridSearchCV(TREE, {}, cv=sk.ExpandingWindowSplit(1, test_size=50)),
    ],
    ids=["pipeline", "search"],
)
def test_the_first_step_says_whether_nan_is_accepted(last):
    model = pipe(sk.MultiDayRegressor(last, 1), **KEEP).fit(TRAIN, TRAIN["rv"])
    assert model[-1].in_fit_.sum() == len(TRAIN) - 22


def test_a_regressor_that_accepts_no_nan_loses_the_gaps_with_a_warning():
    model = pipe(sk.MultiDayRegressor(Ridge(), 1), **KEEP)
    with pytest.warns(DataWarning, match="Ridge does not accept NaN.*'signal_lag1' stay out"):
        model.fit(TRAIN, TRAIN["rv"])
    features = model[0].transform(TRAIN).dropna()
    y = TRAIN["rv"][features.index]
    assert_allclose(model[-1].estimator_.coef_, Ridge().fit(features, y).coef_)
    with pytest.warns(ForecastWarning, match="training level") as caught:
        forecasts = model.predict(LATER)
    assert len(caught) == 1
    assert forecasts[0] == pytest.approx(y["a"].mean())


@pytest.mark.parametrize("wrapper", ["days", "scaled"])
def test_an_asset_that_lacks_a_column_is_named_with_that_column(wrapper):
    X = PANEL.assign(signal=SIGNAL.fillna(0).where(ASSETS == "a"))
    model = pipe(WRAPPERS[wrapper](TREE))
    with pytest.warns(DataWarning, match="'signal' starts late"):
        model.fit(X, X["rv"])
    with pytest.warns(ForecastWarning, match="of 'b' are NaN.*'signal_lag1'") as caught:
        assert sk.forecast(model).isna().tolist() == [False, True]
    assert len(caught) == 1
    if wrapper == "days":
        with pytest.warns(ForecastWarning, match="of 'b' are NaN.*'signal_lag1'"):
            model.predict(X)


@pytest.mark.parametrize("wrapper", [*WRAPPERS, "interval"])
def test_categories_reach_lightgbm_unchanged(wrapper):
    booster = pytest.importorskip("lightgbm").LGBMRegressor(n_estimators=5, verbose=-1, n_jobs=1)
    X = GAPPY.assign(sector=np.where(ASSETS == "a", "oil", "banks"))
    wrap = WRAPPERS.get(wrapper, sk.ForecastInterval)
    model = pipe(wrap(booster), static=["sector"], **KEEP).fit(X, X["rv"])
    for each in fitted_parts(model, type(booster)):
        assert each.booster_.pandas_categorical == [["banks", "oil"]]
    inputs = sk.regressor_inputs(model, X)
    assert inputs["sector"].dtype == "category"
    assert inputs["sector"].tolist() == X["sector"][inputs.index].tolist()
    assert sk.forecast(model).notna().all(axis=None)


def test_a_regressor_that_takes_no_categories_is_told_to_encode_them():
    model = pipe(sk.MultiDayRegressor(Ridge(), 3), static=["sector"])
    with pytest.raises(ValueError, match="categories in 'sector'.*OneHotEncoder"):
        model.fit(PANEL.assign(sector=ASSETS), PANEL["rv"])


def test_a_new_asset_in_a_new_sector_has_forecasts():
    X = PANEL.assign(sector=np.where(ASSETS == "a", "oil", "banks"))
    booster = HistGradientBoostingRegressor(max_iter=5)
    model = pipe(sk.MultiDayRegressor(booster, 3), static=["sector"])
    model.fit(X.loc[["a"]], X.loc[["a"], "rv"])
    with pytest.warns(DataWarning, match="banks"):
        assert sk.forecast(model, X).notna().all()


def test_treeshap_values_add_up_to_a_hybrids_forecast():
    booster = pytest.importorskip("lightgbm").LGBMRegressor(n_estimators=5, verbose=-1, n_jobs=1)
    inner = make_pipeline(StandardScaler(), booster)
    model = pipe(sk.MultiDayRegressor(sk.ScaledTargetRegressor(inner), 5)).fit(PANEL, PANEL["rv"])
    inputs, hybrid = sk.regressor_inputs(model, PANEL), model[-1].estimator_
    assert list(inputs) == ["return_lag1", "rv_lag1"]
    shap = hybrid.regressor_[-1].booster_.predict(inputs, pred_contrib=True)
    scale = pipe(sk.MultiDayRegressor(sk.GarchMidasRegressor(), 5)).fit(PANEL, PANEL["rv"])
    ratios = pd.Series(model.predict(PANEL) / scale.predict(PANEL), PANEL.index)
    assert_allclose(shap.sum(axis=1), ratios[inputs.index])
    with pytest.raises(CapabilityError, match="ends in GarchMidasRegressor"):
        sk.regressor_inputs(scale, PANEL)


def quantile_regressor(name):
    if name == "lightgbm":
        options = {"objective": "quantile", "alpha": 0.1, "verbose": -1, "n_jobs": 1}
        return pytest.importorskip(name).LGBMRegressor(n_estimators=3, **options)
    if name == "xgboost":
        options = {"objective": "reg:quantileerror", "quantile_alpha": np.array([0.1, 0.25])}
        return pytest.importorskip(name).XGBRegressor(
            n_estimators=3, max_depth=1, n_jobs=1, **options
        )
    return RandomForestQuantileRegressor(
        3, min_samples_leaf=80, max_samples_leaf=None, default_quantiles=[0.1, 0.25], random_state=0
    )


@pytest.mark.parametrize("name", ["lightgbm", "xgboost", "forest"])
@pytest.mark.parametrize("wrapper", [None, "days", "each", "days of scaled each"])
def test_quantile_regressors_from_fit_to_backtest(name, wrapper):
    last, y = quantile_regressor(name), PANEL["return"]
    model = pipe(SimpleImputer(), last) if wrapper is None else pipe(WRAPPERS[wrapper](last))
    days = getattr(model[-1], "days", 1)
    var, fitted = sk.walk_forward_predict(model, PANEL, y, cv=CV, return_estimator=True)
    table = pd.DataFrame(var)
    assert name == "lightgbm" or list(table) == [0.1, 0.25]
    assert_allclose(pd.DataFrame(sk.forecast(fitted[CUT])), table.xs(CUT, level="date"))

    outcomes = totals(y, days)[var.index].dropna()
    loss = mean_pinball_loss(outcomes, table.iloc[:, 0][outcomes.index], alpha=0.1)
    later = PANEL.loc[var.index]
    assert pinball_scorer(0.1)(fitted[CUT], later, later["return"]) == pytest.approx(-loss)
    assert sk.backtest_var(y["a"], var.loc["a"], 0.1).days == days
    rivals = {"model": var, "far": 5 * var}
    league = sk.compare(rivals, y, loss="pinball", quantile=0.1, random_state=0)
    assert league.table.index[0] == "model"


def test_a_quantile_of_a_variance_is_scored_as_a_quantile():
    y, last = SERIES["rv"], DummyRegressor(strategy="quantile", quantile=0.9)
    model = pipe(sk.MultiDayRegressor(last, 1)).fit(SERIES, y)
    loss = mean_pinball_loss(y[1:], np.full(499, y[1:].quantile(0.9)), alpha=0.9)
    assert model.score(SERIES, y) == pinball_scorer(0.9)(model, SERIES, y) == pytest.approx(-loss)


@pytest.mark.parametrize("wrapper", [*WRAPPERS, "interval"])
def test_wrappers_have_feature_names_in(wrapper):
    model = pipe(WRAPPERS.get(wrapper, sk.ForecastInterval)(TREE)).fit(PANEL, PANEL["rv"])
    assert model[-1].feature_names_in_.tolist() == ["return_lag1", "rv_lag1"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("wrapper", [sk.MultiDayRegressor(TREE, 2), sk.ForecastInterval(TREE)])
def test_wrappers_take_lists_and_any_array_like(wrapper):
    check_regressor_data_not_an_array(type(wrapper).__name__, wrapper)
    X, y = np.random.default_rng(0).random((200, 2)), SERIES["rv"].to_numpy()[:200]
    expected = wrapper.fit(X, y).predict(X)
    assert_allclose(wrapper.fit(X.tolist(), y.tolist()).predict(X.tolist()), expected)
    assert_frame_equal(sk.regressor_inputs(wrapper, X), pd.DataFrame(X))
