"""Searches and users' own transformers in a walk forward, and scorers of totals."""

import warnings
from contextlib import nullcontext

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import ColumnTransformer
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, mean_absolute_error, mean_pinball_loss, r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeRegressor

import skmidas as sk
from skmidas.exceptions import DataWarning, LookAheadWarning
from skmidas.metrics import make_forecast_scorer, qlike_scorer
from tests.compose.data import CUT, PANEL, SERIES, pipe, totals

Y = SERIES["rv"]
INNER, OUTER = sk.ExpandingWindowSplit(2, test_size=50), sk.ExpandingWindowSplit(1, start=CUT)
NAIVE, RIGHT = "neg_mean_absolute_error", make_forecast_scorer(mean_absolute_error)


def test_a_forecast_scorer_scores_totals():
    model = pipe(sk.MultiDayRegressor(Ridge(), 5)).fit(PANEL, PANEL["rv"])
    outcomes = totals(PANEL["rv"], 5)
    rows = (outcomes.notna() & PANEL["rv"].groupby("asset").shift().notna()).to_numpy()
    pair, weights = (outcomes[rows], model.predict(PANEL)[rows]), np.arange(len(PANEL))
    pinball = make_forecast_scorer(mean_pinball_loss, alpha=0.8)
    assert pinball(model, PANEL, PANEL["rv"]) == pytest.approx(-mean_pinball_loss(*pair, alpha=0.8))
    r2 = make_forecast_scorer(r2_score, greater_is_better=True)
    expected = r2_score(*pair, sample_weight=weights[rows])
    assert r2(model, PANEL, PANEL["rv"], sample_weight=weights) == pytest.approx(expected)


def test_a_forecast_scorer_squares_the_returns_for_a_model_of_the_variance():
    y = SERIES["return"]
    model = pipe(sk.RiskMetricsRegressor()).fit(y[:400], y[:400])
    expected = mean_absolute_error(y[400:] ** 2, model.predict(y[400:]))
    assert RIGHT(model, y[400:], y[400:]) == pytest.approx(-expected)


@pytest.mark.parametrize(
    ("scoring", "refit", "is_naive"),
    [
        (NAIVE, True, True),
        (make_scorer(mean_absolute_error, greater_is_better=False), True, True),
        ([NAIVE], NAIVE, True),
        ({"naive": NAIVE, "right": RIGHT}, "naive", True),
        ({"naive": NAIVE, "right": RIGHT}, lambda results: 0, True),
        ({"naive": NAIVE, "right": RIGHT}, "right", False),
        (RIGHT, True, False),
    ],
)
@pytest.mark.parametrize("wrap", [lambda last: last, sk.PerAsset], ids=["pooled", "each"])
def test_scoring_that_sets_totals_against_days_is_warned_of(scoring, refit, is_naive, wrap):
    model = pipe(wrap(sk.MultiDayRegressor(DummyRegressor(), 10)))
    search = GridSearchCV(model, {}, scoring=scoring, refit=refit, cv=OUTER).fit(PANEL, PANEL["rv"])
    with pytest.warns(DataWarning, match="means nothing") if is_naive else nullcontext():
        assert sk.forecast(search).attrs["days"] == 10


@pytest.mark.parametrize(("last", "horizon", "gap"), [(sk.HarRegressor(), 1, 30), (Ridge(), 3, 0)])
def test_the_warnings_of_an_inner_search_do_not_depend_on_n_jobs(last, horizon, gap):
    found, inner = [], sk.ExpandingWindowSplit(2, test_size=50, gap=gap)
    for n_jobs in 1, 2:
        model = pipe(last) if horizon == 1 else pipe(SimpleImputer(), last)
        search = GridSearchCV(model, {}, cv=inner, n_jobs=n_jobs)
        with warnings.catch_warnings(record=True) as caught, joblib.parallel_config("threading"):
            warnings.simplefilter("always")
            sk.walk_forward_predict(search, SERIES, Y, cv=OUTER, horizon=horizon)
        found.append({each.category for each in caught})
    assert found[0] == found[1]


@pytest.mark.parametrize("kind", ["array", "optuna"])
def test_models_to_choose_from_need_not_be_in_a_list(kind):
    model = Pipeline([("features", sk.MidasFeatures(K=0)), ("last", Ridge())])
    har, options = sk.HarRegressor(log=True), {"cv": INNER, "scoring": qlike_scorer}
    if kind == "array":
        search = GridSearchCV(model, {"last": np.array([har])}, **options)
    else:
        optuna = pytest.importorskip("optuna")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            space = {"last": optuna.distributions.CategoricalDistribution([har])}
            search = pytest.importorskip("optuna_integration").OptunaSearchCV(
                model, space, n_trials=1, **options
            )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(OptunaSearchCV|categorical distribution)")
        found, fitted = sk.walk_forward_predict(
            search, SERIES, Y, cv=OUTER, horizon=3, return_estimator=True
        )
    assert_allclose(found, sk.walk_forward_predict(pipe(har), SERIES, Y, cv=OUTER, horizon=3))
    assert_allclose(sk.forecast(fitted[CUT]), sk.forecast(pipe(har).fit(SERIES[:400], Y[:400])))
    assert found.attrs == {"days": 1, "horizon": 3}


def smooth(X):
    return X.assign(smooth=X.iloc[:, 1].ewm(halflife=20).mean())


class Smoother(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return smooth(X)


@pytest.mark.parametrize("step", [FunctionTransformer(smooth), Smoother()])
def test_a_users_transformer_gets_its_history(step):
    cv = sk.ExpandingWindowSplit(start=CUT, test_size=40)
    model = pipe(sk.HarRegressor(realized="rv", exog="smooth"))
    expected = sk.walk_forward_predict(model, smooth(SERIES), Y, cv=cv)
    found = sk.walk_forward_predict(Pipeline([("smooth", step), *model.steps]), SERIES, Y, cv=cv)
    assert_allclose(found, expected)


@pytest.mark.parametrize("changes", [False, True])
def test_a_column_passed_around_the_features_looks_ahead_only_if_it_changes(changes):
    sector = pd.factorize(PANEL.index.get_level_values("asset"))[0]
    y = PANEL["rv"] * (1 + 9 * sector)
    X = PANEL.assign(rv=y, extra=y if changes else sector)
    columns = ColumnTransformer(
        [("lags", sk.MidasFeatures(K=0), ["return", "rv"])], remainder="passthrough"
    )
    model = Pipeline([("columns", columns), ("tree", DecisionTreeRegressor(random_state=0))])
    with pytest.warns(LookAheadWarning) if changes else nullcontext():
        sk.walk_forward_predict(model, X, y, cv=OUTER)
