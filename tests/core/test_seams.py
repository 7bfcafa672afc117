"""What goes wrong where parts meet, unless they share one view of the data and of the model."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import GradientBoostingRegressor, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import skmidas as sk
from skmidas import GarchMidasRegressor as Garch
from skmidas import MultiDayRegressor, PerAsset, ScaledTargetRegressor, VolatilityQuantile
from skmidas.exceptions import DataWarning, ForecastWarning, GapWarning, LookAheadWarning
from skmidas.metrics import qlike_scorer
from tests.estimators import simulate

X, MACRO = simulate(500)
Y, RV = X["return"], X["rv"]
PANEL = pd.concat({"a": X, "b": simulate(500, seed=1)[0]}, names=["asset", "date"])
CV = sk.ExpandingWindowSplit(2, test_size=20)


def pipe(*steps, **features):
    return make_pipeline(sk.MidasFeatures(**{"K": 0} | features), *steps)


def average(*members):
    return VotingRegressor([(f"m{i}", member) for i, member in enumerate(members)])


def with_new_asset(first_row):
    late = simulate(500, seed=2)[0][first_row:]
    return pd.concat([PANEL, pd.concat({"late": late}, names=["asset", "date"])])


def test_a_warning_is_given_once_and_hides_no_other():
    model = pipe(Garch()).fit(X[:200], Y[:200])
    with pytest.warns(GapWarning) as caught:
        model.predict(X[250:])
    assert len(caught) == 1
    with pytest.warns(GapWarning):
        features = model[0].transform(X[250:])
    with pytest.warns(LookAheadWarning):
        Garch().fit(features[100:], Y[350:]).predict(features[:50])


def test_a_warning_that_assets_share_is_given_once_and_lists_them():
    halted = PANEL.copy()
    halted.loc[halted.index.get_level_values("date").isin(X.index[300:330]), "return"] = 0.0
    with pytest.warns(
        UserWarning, match="Asset 'a': .* zero for 30 days.* applies to 'b'"
    ) as caught:
        pipe(MultiDayRegressor(PerAsset(sk.RiskMetricsRegressor()))).fit(halted, halted["return"])
    assert len(caught) == 1


@pytest.mark.parametrize("data", [X, PANEL], ids=["series", "panel"])
@pytest.mark.parametrize("name", ["rv", "return"])
def test_the_name_of_an_outside_variable_changes_no_forecast(data, name):
    def forecasts(name):
        model = pipe(ScaledTargetRegressor(Ridge()), midas={name: np.exp(MACRO)}, K=2)
        return model.fit(data, data["rv"]).predict(data)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert_allclose(forecasts(name), forecasts("spread"))


def test_a_frozen_model_inside_a_wrapper_goes_on_from_its_own_training_rows():
    features = sk.MidasFeatures(K=0).fit_transform(X)
    garch = Garch().fit(features[:300], Y[:300])
    found = sk.walk_forward_predict(pipe(MultiDayRegressor(FrozenEstimator(garch), 1)), X, Y, cv=CV)
    assert_allclose(found, garch.predict(features)[-40:])


@pytest.mark.parametrize(
    "wrap", [VolatilityQuantile, lambda frozen: make_pipeline(sk.ForecastFeature(frozen), Garch())]
)
def test_a_frozen_model_that_has_seen_the_test_rows_warns_at_any_depth(wrap):
    frozen = FrozenEstimator(pipe(MultiDayRegressor(Garch(), 1)).fit(X, Y)[-1].estimator_)
    with pytest.warns(LookAheadWarning, match="trained on the test rows"):
        sk.walk_forward_predict(pipe(wrap(frozen)), X, Y, cv=CV)


def test_an_average_matches_quantiles_by_their_level():
    first, second = (VolatilityQuantile(quantile=q) for q in ([0.02, 0.1], [0.1, 0.02]))
    found = sk.forecast(pipe(average(first, second)).fit(X, Y))
    assert_allclose(found[[0.02, 0.1]], sk.forecast(pipe(first).fit(X, Y))[[0.02, 0.1]])


@pytest.mark.parametrize(
    "other",
    [
        VolatilityQuantile(quantile=0.95),
        GradientBoostingRegressor(loss="quantile", alpha=0.95, n_estimators=2),
    ],
)
def test_an_average_of_different_quantiles_is_refused(other):
    with pytest.raises(ValueError, match=r"different quantiles, \[0.05\] and \[0.95\]"):
        pipe(MultiDayRegressor(average(VolatilityQuantile(), other), 1)).fit(X, Y)


def test_a_regressor_that_is_averaged_with_a_variance_learns_the_squares():
    found = pipe(PerAsset(average(Garch(), Ridge()))).fit(PANEL, PANEL["return"]).predict(PANEL)
    features = sk.MidasFeatures(K=0).fit_transform(X)[1:]
    ridge = Ridge().fit(features, Y[1:] ** 2).predict(features)
    assert_allclose(found[1:500], (pipe(Garch()).fit(X, Y).predict(X)[1:] + ridge) / 2)


def test_an_average_of_a_variance_and_a_mean_return_warns():
    with pytest.warns(DataWarning, match="fitted to the returns themselves"):
        sk.forecast(pipe(average(Garch(), DecisionTreeRegressor(max_depth=1))).fit(X, Y))


def test_totals_warn_of_a_panel_that_has_lost_its_index():
    with pytest.warns(DataWarning, match="from row 500 on.*one asset into another"):
        pipe(StandardScaler(), MultiDayRegressor(Ridge())).fit(PANEL, PANEL["rv"].to_numpy())


def test_a_score_warns_if_a_long_warm_up_leaves_rows_out():
    data = with_new_asset(380)
    later = data.index.get_level_values("date") >= X.index[380]
    model = pipe(MultiDayRegressor(DecisionTreeRegressor(max_depth=1), 2))
    model.fit(data[~later], data["rv"][~later]).score(data[later], data["rv"][later])
    model.set_params(midasfeatures__windows=[100]).fit(data[~later], data["rv"][~later])
    with pytest.warns(ForecastWarning, match="leaves out 100 rows.*'late'"):
        model.score(data[later], data["rv"][later])


class TwoLevels(Ridge):
    """A regressor of quantiles that does not say so."""

    def predict(self, X):
        return np.add.outer(super().predict(X), [-4.0, -2.0])


@pytest.mark.parametrize(
    "wrap", [lambda model: MultiDayRegressor(model, 2), PerAsset, ScaledTargetRegressor]
)
@pytest.mark.parametrize(
    "regressor",
    [GradientBoostingRegressor(loss="quantile", alpha=0.05, n_estimators=2), TwoLevels()],
)
def test_warm_up_rows_get_a_typical_forecast_of_another_librarys_quantile(wrap, regressor):
    found = pipe(wrap(regressor)).fit(PANEL, PANEL["return"]).predict(PANEL)
    assert_allclose(found[0], found[1:500].mean(axis=0), rtol=0.02)


@pytest.mark.filterwarnings("ignore::skmidas.exceptions.ForecastWarning")
def test_a_hybrid_remembers_the_first_rows_of_a_young_asset():
    data = with_new_asset(345).assign(volume=lambda rows: 1e3 * np.sqrt(rows["rv"]))
    later = data.index.get_level_values("date") >= X.index[400]
    model = pipe(ScaledTargetRegressor(Ridge())).fit(data[~later], data["rv"][~later])
    assert_allclose(model.predict(data[later]), model.predict(data)[later])


def test_a_search_inside_a_wrapper_scores_our_models_and_others():
    grid = {"last": [Ridge(alpha=1e6), sk.HarRegressor(log=True)]}
    search = GridSearchCV(Pipeline([("last", Ridge())]), grid, cv=CV, scoring=qlike_scorer)
    model = pipe(MultiDayRegressor(search, 5), windows=[5]).fit(X, RV)
    assert np.isfinite(model[-1].estimator_.cv_results_["mean_test_score"]).all()
    best = model[-1].estimator_.best_params_["last"]
    assert_allclose(
        model.predict(X), pipe(MultiDayRegressor(best, 5), windows=[5]).fit(X, RV).predict(X)
    )


def test_an_error_from_a_hybrids_volatility_says_whose_it_is():
    hybrid = ScaledTargetRegressor(Ridge(), sk.RealizedGarchRegressor(realized="rv"))
    with pytest.raises(ValueError, match="the model in volatility="):
        pipe(hybrid).fit(X, RV)


def test_an_error_from_a_pooled_fit_names_the_asset():
    class Refuses(sk.RiskMetricsRegressor):
        def estimate_pooled(self, samples):
            raise ValueError(f"No good at {samples[1][0].label(0)}.")

    with pytest.raises(ValueError, match="No good at 2000-01-0. of 'b'"):
        pipe(Refuses()).fit(PANEL, PANEL["return"])


def test_big_endian_floats_walk_forward():
    expected = sk.walk_forward_predict(pipe(Garch()), X, Y, cv=CV)
    assert_allclose(sk.walk_forward_predict(pipe(Garch()), X.astype(">f8"), Y, cv=CV), expected)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: [MultiDayRegressor(model, 2)],
        lambda model: [PerAsset(model)],
        lambda model: [ScaledTargetRegressor(Ridge(), model)],
        lambda model: [sk.ForecastFeature(model), Garch()],
    ],
)
def test_a_subclass_inside_a_wrapper_is_called_with_the_users_frames(wrap):
    calls = []

    class Logged(Garch):
        def fit(self, X, y):
            calls.append(("fit", type(X)))
            return super().fit(X, y)

        def predict(self, X):
            calls.append(("forecast", type(X)))
            return super().predict(X)

        def run_method(self, method, X=None, **params):
            calls.append(("forecast", type(X)))
            return super().run_method(method, X, **params)

    pipe(*wrap(Logged())).fit(PANEL, PANEL["rv"]).predict(PANEL)
    assert set(calls) == {("fit", pd.DataFrame), ("forecast", pd.DataFrame)}


def test_another_librarys_error_names_the_model_and_the_fold():
    class Fails(Ridge):
        def fit(self, X, y):
            raise RuntimeError("Check failed.")

    with pytest.raises(RuntimeError, match="'mine' failed on the fold 2001.*Check failed"):
        sk.walk_forward_predict({"mine": pipe(Fails())}, X, RV, cv=CV)


def test_the_ends_of_an_interval_are_not_compared_as_models():
    bounds = sk.walk_forward_predict(pipe(sk.ForecastInterval(Garch())), X, RV, cv=CV)
    with pytest.raises(ValueError, match="two ends of an interval"):
        sk.compare(bounds, RV)
