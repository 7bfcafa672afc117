import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    HarRegressor,
    MidasFeatures,
    QLarchMidasQuantile,
    RollingWindowSplit,
    walk_forward_predict,
)

CV = ExpandingWindowSplit(3, test_size=40)


@pytest.fixture
def X(daily):
    return daily[["return", "range_var"]].iloc[-700:]


@pytest.fixture
def y(X):
    return X["range_var"]


def ridge():
    return make_pipeline(MidasFeatures(K=2, lags=3), SimpleImputer(), Ridge())


def garch():
    return make_pipeline(MidasFeatures(K=2), GarchMidasRegressor())


def har():
    return make_pipeline(MidasFeatures(K=0), HarRegressor(log=True))


def by_hand(model, X, y, cv, horizon, own_horizon):
    """One forecast at a time, from an X that ends on a blank row for the forecast's origin."""
    forecasts = {}
    for train, test in cv.split(X):
        shift = 0 if own_horizon else horizon - 1
        first, stop = train[0], train[-1] + 1
        fitted = clone(model).fit(X[first : stop - shift], y[first + shift : stop].to_numpy())
        for origin in test[test + horizon <= len(X)]:
            known = X[first:origin].reindex(X.index[first : origin + 1])
            keywords = {"horizon": horizon} if own_horizon else {}
            forecasts[X.index[origin + horizon - 1]] = fitted.predict(known, **keywords)[-1]
    return pd.Series(forecasts)


def assert_same(actual, expected):
    assert list(actual.index) == list(expected.index)
    np.testing.assert_allclose(actual, expected, rtol=1e-9)


@pytest.mark.parametrize("make", [ridge, garch, har])
@pytest.mark.parametrize(
    ("cv", "horizon"),
    [
        (ExpandingWindowSplit(2, test_size=8), 1),
        (ExpandingWindowSplit(2, test_size=8, gap=30), 1),
        (RollingWindowSplit(3, train_size=400, test_size=8, gap=7), 10),
    ],
)
def test_equals_a_loop_by_hand(X, y, make, cv, horizon):
    expected = by_hand(make(), X, y, cv, horizon, own_horizon=make is not ridge)
    assert_same(walk_forward_predict(make(), X, y, cv=cv, horizon=horizon), expected)


@pytest.mark.parametrize(("horizon", "gap"), [(1, 0), (1, 10), (5, 0), (22, 10)])
@pytest.mark.parametrize("row", [620, 645])
@pytest.mark.filterwarnings("ignore:The MIDAS variable .* takes the long-run")
def test_no_forecast_sees_its_future(X, horizon, gap, row):
    models = {"ridge": ridge(), "garch": garch(), "har": har()}
    cv = ExpandingWindowSplit(start=580, test_size=40, gap=gap)
    changed = X.copy()
    changed.iloc[row:] *= 3
    before, after = (
        walk_forward_predict(models, data, data["range_var"], cv=cv, horizon=horizon)
        for data in (X, changed)
    )
    last_safe = X.index[row + horizon - 1]
    pd.testing.assert_frame_equal(before[:last_safe], after[:last_safe], check_exact=True)
    assert (before.loc[X.index[row + horizon]] != after.loc[X.index[row + horizon]]).all()


@pytest.mark.parametrize(
    ("make", "grid"),
    [(garch, {"midasfeatures__K": [1, 3]}), (ridge, {"ridge__alpha": [1, 1000]})],
)
def test_a_search_forecasts_with_its_winner(X, y, make, grid):
    search = GridSearchCV(make(), grid, cv=ExpandingWindowSplit(2, test_size=50))
    shift = 4 if make is ridge else 0
    winner = clone(search).fit(X[: 690 - shift], y[shift:690].to_numpy()).best_estimator_
    cv = ExpandingWindowSplit(1, test_size=10)
    expected = by_hand(winner, X, y, cv, 5, own_horizon=make is garch)
    assert_same(walk_forward_predict(search, X, y, cv=cv, horizon=5), expected)


@pytest.mark.parametrize("winner", [HarRegressor(), make_pipeline(SimpleImputer(), Ridge())])
def test_a_search_among_models_with_and_without_a_horizon(X, y, winner):
    def scoring(model, X, y):
        return float(type(model[-1]) is type(winner))

    model = Pipeline([("features", MidasFeatures(K=0)), ("last", Ridge())])
    grid = {"last": [HarRegressor(), make_pipeline(SimpleImputer(), Ridge())]}
    search = GridSearchCV(model, grid, scoring=scoring, cv=ExpandingWindowSplit(1))
    cv = ExpandingWindowSplit(1, test_size=10)
    expected = by_hand(model.set_params(last=winner), X, y, cv, 5, isinstance(winner, HarRegressor))
    search.estimator = clone(model).set_params(last=Ridge())
    assert_same(walk_forward_predict(search, X, y, cv=cv, horizon=5), expected)


def test_a_search_as_the_last_step(X, y):
    search = GridSearchCV(HarRegressor(), {"log": [True]}, cv=ExpandingWindowSplit(1))
    model = make_pipeline(MidasFeatures(K=0), search)
    expected = walk_forward_predict(har(), X, y, cv=CV, horizon=5)
    assert_same(walk_forward_predict(model, X, y, cv=CV, horizon=5), expected)


def test_each_member_of_an_average_reaches_the_horizon_in_its_own_way(X, y):
    cv = ExpandingWindowSplit(1, test_size=10)
    average = VotingRegressor([("ridge", ridge()), ("har", har())], weights=[1, 3])
    expected = by_hand(ridge(), X, y, cv, 5, False) + 3 * by_hand(har(), X, y, cv, 5, True)
    assert_same(walk_forward_predict(average, X, y, cv=cv, horizon=5), expected / 4)
    with pytest.raises(ValueError, match="Pass that estimator to walk_forward_predict"):
        walk_forward_predict(TransformedTargetRegressor(har()), X, y, cv=cv, horizon=5)
    var = make_pipeline(MidasFeatures(K=0), QLarchMidasQuantile())
    with pytest.raises(ValueError, match="has only horizon=1.*MultiDayRegressor"):
        walk_forward_predict(var, X, X["return"], cv=cv, horizon=2)


def test_dicts_of_models_and_targets_in_parallel(X, y):
    models, targets = {"ridge": ridge(), "garch": garch()}, {"garch": X["return"], "ridge": y}
    copy = X.copy()
    with parallel_config(backend="threading"):
        frame = walk_forward_predict(models, X, targets, cv=CV, n_jobs=2)
    assert list(frame) == ["ridge", "garch"]
    for name, model in models.items():
        assert_same(frame[name], walk_forward_predict(model, X, targets[name], cv=CV))
        assert not hasattr(model[0], "history_")
    pd.testing.assert_frame_equal(X, copy)


def test_leading_nan_is_warm_up_and_a_last_one_is_tomorrow(X, y):
    padded = X.copy()
    padded.iloc[[0, 1, -1]] = np.nan
    result = walk_forward_predict(ridge(), padded, padded["range_var"], cv=CV)
    assert_same(result, walk_forward_predict(ridge(), X[2:], y[2:], cv=CV))
    late = y.mask(np.arange(700) < 100)
    expected = garch().fit(X[:660], late[:660]).predict(X[660:])
    np.testing.assert_allclose(walk_forward_predict(garch(), X, late, cv=CV)[-40:], expected)


def test_containers(X, y):
    model = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor())
    cv = TimeSeriesSplit(2, test_size=30, gap=5)
    expected = walk_forward_predict(model, X, y, cv=cv, horizon=3)
    assert_same(walk_forward_predict(model, X.reset_index(), list(y), cv=cv, horizon=3), expected)
    result = walk_forward_predict(model, X.to_numpy(), y, cv=list(cv.split(X))[::-1], horizon=3)
    assert_same(result, expected.set_axis(range(642, 700)))
    zoned = X.tz_localize("Asia/Tokyo")
    assert walk_forward_predict(model, zoned, y, cv=cv).index.equals(zoned.index[-60:])
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame({"date": list(X.index.date)} | X.to_dict("list"))
    assert_same(walk_forward_predict(model, frame, frame["range_var"], cv=cv, horizon=3), expected)


class CountsRows(RegressorMixin, BaseEstimator):
    """Forecasts the number of its training rows, and fails on some numbers."""

    def __init__(self, fails=(), error=RuntimeError):
        self.fails, self.error = fails, error

    def fit(self, X, y):
        if len(X) in self.fails and self.error:
            raise self.error("no luck")
        self.count_ = np.nan if len(X) in self.fails else len(X)
        return self

    def predict(self, X):
        return np.full(len(X), self.count_)


@pytest.mark.parametrize("error", [RuntimeError, None])
def test_reuse(error):
    X, cv = np.zeros((10, 1)), ExpandingWindowSplit(4, test_size=2)
    with pytest.warns(UserWarning, match="'a' failed on 2 of 4 folds") as caught:
        result = walk_forward_predict(
            {"a": CountsRows((4, 6), error)}, X, X[:, 0], cv=cv, on_error="reuse"
        )
    assert result["a"].tolist() == [2, 2, 2, 2, 2, 2, 8, 8]
    assert "row 6 to row 7 reuses the fit for row 2 to row 3" in str(caught[0].message)
    with pytest.raises(ValueError, match="first fold, row 2 to row 3"):
        walk_forward_predict(CountsRows((2,), error), X, X[:, 0], cv=cv, on_error="reuse")


def test_progress(X, y, capsys):
    X = X[["return"]]
    walk_forward_predict(CountsRows(), X, y, cv=CV)
    assert not capsys.readouterr().err
    walk_forward_predict(CountsRows(), X, y, cv=CV, progress=True)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cv": KFold()}, "trains on the future.*ExpandingWindowSplit"),
        ({"cv": 5}, "ExpandingWindowSplit"),
        ({"cv": [([0, 1], [2, 3]), ([0, 1, 2], [3, 4])]}, "overlap at 2016-02-"),
        ({"cv": [([0, 1], [700])]}, "positions below 700"),
        ({"cv": [(np.arange(0), [5])]}, "no training"),
        ({"horizon": 121}, "nothing to forecast"),
        ({"horizon": 10_001}, "horizon"),
        ({"cv": [([0, 1], [2])], "horizon": 3}, "No training row"),
        ({"on_error": "skip"}, "'raise', 'reuse'"),
        ({"model": {}}, "empty"),
        ({"model": MidasFeatures()}, "must be a regressor"),
        ({"model": [Ridge()]}, "go in a dict"),
        ({"model": {"a": Ridge}}, "'a' must be a regressor"),
        ({"model": {"a": CountsRows((620,), ValueError)}}, "'a' failed on the fold 2018-08-.*luck"),
        ({"y": {"a": np.ones(700)}}, "same keys"),
        ({"y": np.ones(699)}, "different lengths"),
        ({"y": np.r_[1, np.nan, np.ones(698)]}, "y contains NaN at 2016-02-"),
        ({"X": pd.DataFrame()}, "no rows"),
    ],
)
def test_bad_input(X, y, arguments, message):
    X = X[["return"]]
    with pytest.raises((ValueError, TypeError), match=message):
        walk_forward_predict(**{"model": CountsRows(), "X": X, "y": y, "cv": CV} | arguments)
