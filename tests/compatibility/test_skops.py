"""Every model and wrapper goes through skops and MLflow, and forecasts as it did."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skmidas as sk
from skmidas.datasets import make_garch_midas
from tests.compatibility.test_pickles import (
    TRAIN,
    composed_models,
    composed_outputs,
    updated_models,
)
from tests.estimators import CASES, simulate

X, MACRO = simulate(TRAIN + 30)


def through_skops(model):
    io = pytest.importorskip("skops.io")
    stored = io.dumps(model)
    untrusted = io.get_untrusted_types(data=stored)
    assert not [name for name in untrusted if name.startswith("pandas")]
    return io.loads(stored, trusted=untrusted)


@pytest.mark.parametrize("name", CASES)
def test_models(name):
    model = CASES[name].pipeline([MACRO, None]).fit(X[:TRAIN], X[CASES[name].target][:TRAIN])
    loaded = through_skops(model)
    assert_array_equal(composed_outputs(loaded, X[TRAIN:]), composed_outputs(model, X[TRAIN:]))
    pd.testing.assert_series_equal(loaded[0].midas[0], MACRO)
    pd.testing.assert_frame_equal(loaded[-1].history_, model[-1].history_)
    small = through_skops(sk.update(sk.compact(model), X[TRAIN:]))
    assert_allclose(sk.forecast(small), sk.forecast(model, X[TRAIN:]), rtol=1e-9)
    if hasattr(model[-1], "params_"):
        pd.testing.assert_series_equal(loaded[-1].params_, model[-1].params_)


def test_wrappers_and_panels():
    for name, model, rows in composed_models():
        found = composed_outputs(through_skops(model), rows)
        assert_array_equal(found, composed_outputs(model, rows), err_msg=name)
        _, (_, small, later) = updated_models(name, model, rows)
        found = sk.forecast(sk.update(through_skops(small), later))
        assert_array_equal(found, sk.forecast(sk.update(small, later)), err_msg=name)


def test_a_search_with_a_dated_splitter():
    cv = sk.ExpandingWindowSplit(1, start=X.index[TRAIN])
    model = make_pipeline(sk.MidasFeatures(K=0), sk.RiskMetricsRegressor())
    grid = {"riskmetricsregressor__decay": [0.9, 0.97]}
    search = GridSearchCV(model, grid, cv=cv).fit(X, X["return"])
    pd.testing.assert_series_equal(sk.forecast(through_skops(search)), sk.forecast(search))


class OwnState(sk.RiskMetricsRegressor):
    def __setstate__(self, state):
        vars(self).update(state)


def test_a_subclass_that_restores_its_own_state():
    model = make_pipeline(sk.MidasFeatures(K=0), OwnState()).fit(X, X["return"])
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


def test_a_newer_format_is_refused():
    state = sk.HarRegressor().__getstate__() | {"_skmidas_format": 99}
    with pytest.raises(ValueError, match=r"format 99.*Upgrade skmidas"):
        sk.HarRegressor().__setstate__(state)


# MLflow has advice of its own, on column types and on its folders.
@pytest.mark.filterwarnings("ignore::UserWarning:mlflow")
def test_mlflow_serves_a_long_table(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    monkeypatch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", (tmp_path / "runs").as_uri())
    monkeypatch.chdir(tmp_path)
    io, mlflow = pytest.importorskip("skops.io"), pytest.importorskip("mlflow")
    data = make_garch_midas(TRAIN + 5, n_assets=2, random_state=0)
    table = data.daily[["return"]].rename_axis(["ticker", "date"]).reset_index()
    is_later = table["date"] > np.sort(table["date"].unique())[TRAIN]
    train, later = table[~is_later], table[is_later]
    features = sk.MidasFeatures(data.monthly["macro"], K=3, asset="ticker")
    model = make_pipeline(features, sk.GarchMidasRegressor()).fit(train, train["return"])

    small = sk.compact(model)
    trusted = io.get_untrusted_types(data=io.dumps(small))
    with mlflow.start_run():
        logged = mlflow.sklearn.log_model(
            small,
            name="model",
            skops_trusted_types=trusted,
            pip_requirements=["skmidas"],
        )
    served = mlflow.pyfunc.load_model(logged.model_uri)
    assert_allclose(served.predict(later), model.predict(later), rtol=1e-9)
    loaded = mlflow.sklearn.load_model(logged.model_uri)
    pd.testing.assert_series_equal(sk.forecast(sk.update(loaded, later)), sk.forecast(model, later))
