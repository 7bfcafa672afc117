import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skmidas import (
    PerAsset,
    expected_shortfall,
    forecast,
    summary,
    walk_forward_predict,
)
from skmidas.exceptions import ForecastWarning
from skmidas.recommended import var_model, variance_model
from skmidas.testing import check_causal, check_forecaster
from tests import estimators
from tests.base import test_panels as panels

EXAMPLE = Path(__file__).parents[1] / "examples" / "recommended.py"
SPLIT = 3000


@pytest.fixture(scope="module")
def X(daily):
    return daily[["return"]].assign(rv=daily["range_var"])


@pytest.fixture(scope="module", params=["variance", 0.01, 0.05, "library"])
def case(request, X):
    """A model fitted to the first rows, and the name of its target."""
    example = runpy.run_path(str(EXAMPLE))
    if request.param == "variance":
        model, target = example["variance_model"](), "rv"
    elif request.param == "library":
        model, target = var_model(0.01), "return"
    else:
        model, target = example["var_model"](request.param), "return"
    return model.fit(X[:SPLIT], X[target][:SPLIT]), target


def refit(case, X):
    model, target = case
    return clone(model).fit(X[:SPLIT], X[target][:SPLIT])


def test_importing_prints_and_writes_nothing(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLE))
    assert capsys.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("column", ["return", "rv"])
@pytest.mark.parametrize("day", [2, 500, SPLIT, 4000])
def test_a_day_changes_only_later_forecasts(case, X, column, day):
    model, _ = case
    changed = X.copy()
    changed.loc[X.index[day] :, column] *= 3
    before, after = model.predict(X), model.predict(changed)
    assert_array_equal(after[: day + 1], before[: day + 1])
    assert after[day + 1] != before[day + 1]


@pytest.mark.parametrize("rows", [slice(1), slice(5, 9), slice(2990, 3010), slice(SPLIT, None)])
def test_slices_equal_the_whole(case, X, rows):
    model, _ = case
    assert_allclose(model.predict(X[rows]), model.predict(X)[rows], rtol=1e-13)


def test_clone_and_pickle(case, X):
    model, _ = case
    assert_array_equal(refit(case, X).predict(X), model.predict(X))
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


@pytest.mark.parametrize(("of_return", "of_rv"), [(0.01, 1e-4), (100, 1e4), (1, 252)])
def test_units(case, X, of_return, of_rv):
    model, target = case
    factors = {"return": of_return, "rv": of_rv}
    scaled = X.mul(factors)
    expected = factors[target] * model.predict(X)
    assert_allclose(refit(case, scaled).predict(scaled), expected, rtol=1e-9)


def test_column_order(case, X):
    swapped = X[["rv", "return"]]
    assert_allclose(refit(case, swapped).predict(swapped), case[0].predict(X), rtol=1e-13)


def test_forecast_is_the_next_rows_prediction(case, X):
    model, _ = case
    tomorrow = forecast(model)
    assert tomorrow.index.tolist() == [X.index[SPLIT]]
    assert_allclose(tomorrow, model.predict(X)[SPLIT], rtol=1e-13)


def test_summary(case):
    table = summary(case[0]).table
    assert table.index.isin(["trend5", "log_sigma"]).any()
    assert (table["std_error"] > 0).all()


@pytest.mark.filterwarnings("ignore:.*over 80 times its median")
def test_zero_returns_and_a_crash(case, X):
    odd = X.copy()
    odd.iloc[::3, 0] = 0.0
    odd.iloc[::50, 1] = 0.0
    odd.iloc[[1000, 4000]] = [-60.0, 2000.0]
    forecasts = refit(case, odd).predict(odd)
    assert np.isfinite(forecasts).all()
    assert ((forecasts > 0) == (case[1] == "rv")).all()


def test_one_series_has_no_market(X):
    plain = runpy.run_path(str(EXAMPLE))["variance_model"]().fit(X, X["rv"])
    for rows in (X, pd.concat({"only": X})):
        found = variance_model().fit(rows, rows["rv"]).predict(rows)
        assert_allclose(found, plain.predict(X), rtol=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        variance_model(realized=None),
        # Tracking is meant to remember the hits that follow a halt.
        var_model(0.01, realized=None).set_params(calibratedquantile__track=False),
    ],
)
def test_undated_returns_that_are_often_zero(X, model):
    returns = X[["return"]].reset_index(drop=True)
    returns[np.random.default_rng(0).random(len(X)) < 0.3] = 0.0
    usual = model.fit(returns[:SPLIT], returns["return"][:SPLIT]).predict(returns)
    returns[4000:4060] = 0.0
    with pytest.warns(UserWarning, match="is zero"):
        halted = model.predict(returns)
    assert (halted / usual > 1e-3).all()
    assert_allclose(halted[4500:], usual[4500:], rtol=0.03)


@pytest.mark.parametrize(
    ("model", "target", "message"),
    [
        (variance_model(), "return", "y is negative"),
        (variance_model(realized=None), "rv", "y is the returns"),
        (variance_model(realized="bv"), "rv", "realized.*'bv'"),
        (var_model(0.01, realized="bv"), "return", "realized.*'bv'"),
    ],
)
def test_the_wrong_target_or_column(X, model, target, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, X[target])


def test_bad_days():
    with pytest.raises(ValueError, match="days"):
        variance_model(0)
    with pytest.raises(ValueError, match="days"):
        var_model(0.01, -1)


# Each model, its target, and the power of the returns' units in its forecasts.
MODELS = {
    "rv": (variance_model(), "rv", 2),
    "rv totals": (variance_model(5), "rv", 2),
    "returns": (variance_model(realized=None), "return", 2),
    "returns totals": (variance_model(5, realized=None), "return", 2),
    "var": (var_model(0.05), "return", 1),
    "var levels": (var_model([0.025, 0.05], 5, realized=None), "return", 1),
}


def fit_panel(name, rows):
    model, target, _ = MODELS[name]
    train = rows[rows.index.get_level_values("date") < panels.CUT]
    return clone(model).fit(train, train[target])


@pytest.fixture(scope="module", params=MODELS)
def pooled(request):
    """A model's name, its fit to the panel, and its forecasts as a frame."""
    model = fit_panel(request.param, panels.X)
    return request.param, model, pd.DataFrame(model.predict(panels.X), panels.X.index)


@pytest.mark.parametrize("name", MODELS)
def test_the_contract(name):
    check_forecaster(MODELS[name][0])


def test_no_assets_future_changes_a_forecast(pooled):
    name, model, whole = pooled
    check_causal(model, panels.X, panels.X[MODELS[name][1]])
    day, changed = panels.SERIES["a"].index[800], panels.X.copy()
    changed.loc[("a", day), "return"] -= 3
    moved = (model.predict(changed).reshape(whole.shape) != whole).any(axis=1)
    assert not moved[day >= panels.DATES].any()
    assert moved["b"][day:].iloc[1]


def test_folds_and_tomorrow_continue_each_asset(pooled):
    name, model, whole = pooled
    walked = walk_forward_predict(model, panels.X, panels.X[MODELS[name][1]], cv=panels.CV)
    for found in (walked.groupby("asset").head(50), forecast(model)):
        assert_allclose(pd.DataFrame(found), whole.loc[found.index], rtol=1e-10)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(panels.X), whole.squeeze())
    assert "market_trend2" in str(summary(model)) or name.startswith("var")


def test_no_order_of_rows_and_no_units_change_a_forecast(pooled):
    name, _, whole = pooled
    units = np.where(panels.X.index.get_level_values("asset") == "b", 0.01, 1)[:, None]
    reorder = panels.ORDERS["dates first"]
    rows = reorder(panels.X * units ** [1, 2])
    expected = reorder(whole * units ** MODELS[name][2]).squeeze()
    assert_allclose(fit_panel(name, rows).predict(rows), expected, rtol=1e-7)


def test_a_newcomer(pooled):
    _, model, _ = pooled
    new = pd.concat({"new": estimators.simulate(900, 9)[0][750:]}, names=["asset", "date"])
    with pytest.warns(ForecastWarning, match="'new'") as caught:
        found = model.predict(pd.concat([new, panels.TEST]))
    assert len(caught) == 1
    assert np.isnan(found[:60]).all()
    assert np.isfinite(found[60:]).all()


def test_levels_never_cross_and_shortfalls_lie_beyond():
    model = fit_panel("var levels", panels.X)
    var = model.predict(panels.TEST)
    assert (var[:, 0] < var[:, 1]).all()
    assert (expected_shortfall(model, panels.TEST).to_numpy() < var).all()


def test_each_asset_alone_keeps_the_market():
    features, last = variance_model()
    model = make_pipeline(features, PerAsset(last)).fit(panels.TRAIN, panels.TRAIN["rv"])
    assert "market_trend2" in model[-1].params_


def test_columns_that_are_not_there_come_with_a_remedy():
    returns = estimators.simulate(400)[0]["return"]
    for model in var_model(0.05), variance_model(5):
        with pytest.raises(ValueError, match=r"realized: 'rv'.*pass realized=None"):
            model.fit(returns, returns)
    with pytest.raises(ValueError, match="Name the returns 'return' in X"):
        var_model(0.05, realized=None).fit(returns.rename("Close"), returns)
