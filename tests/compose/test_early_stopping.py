"""MultiDayRegressor(validation=): what is held out, and how each library gets it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

import skmidas as sk
from skmidas._core.steps import find_parts
from skmidas.exceptions import CapabilityError, DataWarning
from tests.compose.data import PANEL, SERIES, Recorder, dates, pipe, recorders, totals

CV = sk.ExpandingWindowSplit(2, test_size=40)


def scaled(regressor):
    return sk.ScaledTargetRegressor(regressor, DummyRegressor())


NESTINGS = {
    "bare": lambda last: last,
    "pipeline": lambda last: make_pipeline(StandardScaler().set_output(transform="pandas"), last),
    "scaled": scaled,
    "each": sk.PerAsset,
    "scaled each": lambda last: scaled(sk.PerAsset(last)),
    "each scaled": lambda last: sk.PerAsset(make_pipeline(scaled(last))),
    "average": lambda last: VotingRegressor([("booster", last), ("ridge", Ridge())]),
    "search": lambda last: GridSearchCV(last, {}, cv=CV),
}


def booster(library, stops=True):
    """Return a regressor, and a function that counts the rounds of a fitted one."""
    rounds = {"early_stopping_rounds": 3} if stops else {}
    if library == "lightgbm":
        model = pytest.importorskip(library).LGBMRegressor(verbose=-1, n_jobs=1, **rounds)
        return model, lambda fitted: fitted.n_iter_
    if library == "xgboost":
        model = pytest.importorskip(library).XGBRegressor(n_jobs=1, max_depth=3, **rounds)
        return model, lambda fitted: fitted.get_booster().num_boosted_rounds()
    model = HistGradientBoostingRegressor(early_stopping=stops, n_iter_no_change=3)
    if not has_fit_parameter(model, "X_val"):
        pytest.skip("needs scikit-learn 1.7")
    return model, lambda fitted: fitted.n_iter_


libraries = pytest.mark.parametrize("library", ["lightgbm", "xgboost", "sklearn"])


@pytest.mark.parametrize("nesting", NESTINGS)
@settings(max_examples=3)
@given(days=st.integers(1, 25), span=st.integers(30, 120) | st.sampled_from(["2M", "Q", "10W"]))
def test_no_validation_total_overlaps_a_training_total(nesting, days, span):
    wrapper = sk.MultiDayRegressor(NESTINGS[nesting](Recorder()), days, validation=span)
    found = recorders(pipe(wrapper).fit(PANEL, PANEL["rv"]))
    ends = pd.Series(dates(PANEL), PANEL.index).groupby("asset").shift(1 - days)
    assert len(found) == (2 if "each" in nesting else 1)
    for each, asset in zip(found, "ab", strict=False):
        own = ends[asset] if "each" in nesting else ends
        # The last training total ends on the last date before the first validation total.
        first = dates(each.X_val_).min()
        assert own[each.X_.index].max() == dates(own)[dates(own) < first].max()
        assert own[each.X_val_.index].max() == dates(own).max()


@libraries
def test_it_equals_early_stopping_by_hand(library):
    regressor, count_rounds = booster(library)
    y, weights = SERIES["rv"], np.linspace(1, 3, len(SERIES))
    model = pipe(sk.MultiDayRegressor(regressor, 5, validation=100))
    model.fit(SERIES, y, multidayregressor__sample_weight=weights)

    X, outcomes = SERIES.shift().add_suffix("_lag1"), totals(y, 5).to_numpy()
    train, held = slice(1, -104), slice(-100, -4)
    if library == "sklearn":
        given = {"X_val": X[held], "y_val": outcomes[held], "sample_weight_val": weights[held]}
    else:
        name = "eval_sample_weight" if library == "lightgbm" else "sample_weight_eval_set"
        given = {"eval_set": [(X[held], outcomes[held])], name: [weights[held]]}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*'eval_set' is deprecated")
        regressor.fit(X[train], outcomes[train], sample_weight=weights[train], **given)
    assert count_rounds(model[-1].estimator_) == count_rounds(regressor) < 100
    assert_allclose(model.predict(SERIES)[1:], regressor.predict(X[1:]))


@libraries
@pytest.mark.parametrize("nesting", ["pipeline", "each scaled", "scaled each", "search"])
@pytest.mark.filterwarnings("error")
def test_boosters_stop_inside_wrappers(library, nesting, capsys):
    regressor, count_rounds = booster(library)
    wrapper = sk.MultiDayRegressor(NESTINGS[nesting](regressor), 5, validation="3M")
    pipe(wrapper).fit(PANEL, PANEL["rv"])
    parts = find_parts(wrapper.estimator_, type(regressor), fitted=True)
    rounds = [count_rounds(each) for each in parts if hasattr(each, "n_features_in_")]
    assert rounds
    assert max(rounds) < 100
    assert not capsys.readouterr().out


def test_validation_rows_are_transformed_as_the_training_rows_are():
    logs = TransformedTargetRegressor(Recorder(), func=np.log, inverse_func=np.exp)
    wrapper = sk.MultiDayRegressor(make_pipeline(StandardScaler(), logs), 2, validation=50)
    (fitted,) = recorders(pipe(wrapper).fit(SERIES, SERIES["rv"]))
    X = SERIES.shift()
    assert_allclose(fitted.X_val_, StandardScaler().fit(X[1:-51]).transform(X[-50:-1]))
    assert_allclose(fitted.y_val_, np.log(totals(SERIES["rv"], 2))[-50:-1])


@libraries
def test_a_regressor_that_does_not_stop_is_warned_of(library):
    regressor, _ = booster(library, stops=False)
    with pytest.warns(DataWarning, match="does not stop early"):
        pipe(sk.MultiDayRegressor(regressor, 5, validation=400)).fit(SERIES, SERIES["rv"])


@pytest.mark.parametrize(
    ("regressor", "span", "error", "message"),
    [
        (Ridge(), 50, CapabilityError, "'Ridge' cannot be given validation rows"),
        (sk.HarRegressor(), 50, CapabilityError, "'HarRegressor' cannot be given"),
        (GridSearchCV(scaled(Recorder()), {}, cv=CV), 50, CapabilityError, "search around"),
        (sk.ForecastInterval(Recorder()), 50, CapabilityError, "Put ForecastInterval around"),
        (Recorder(), 9, ValueError, "longer than days"),
        (Recorder(), "10Y", ValueError, "no rows to train on"),
        (Recorder(), "soon", ValueError, "validation must be a duration"),
        (Recorder(), 0.2, ValueError, "validation"),
    ],
)
def test_errors(regressor, span, error, message):
    with pytest.raises(error, match=message):
        pipe(sk.MultiDayRegressor(regressor, 10, validation=span)).fit(SERIES, SERIES["rv"])
