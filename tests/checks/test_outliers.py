"""Bad prices, and assets that hardly trade."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from skmidas import (
    CaviarQuantile,
    GarchMidasRegressor,
    HarRegressor,
    MidasFeatures,
    MultiDayRegressor,
    RealizedGarchRegressor,
    VolatilityQuantile,
    forecast,
    update,
)
from skmidas.datasets import load_indices
from skmidas.exceptions import DataWarning
from skmidas.recommended import var_model, variance_model

PANEL = load_indices().daily[["return", "range_var"]].rename(columns={"range_var": "rv"})
PANEL = PANEL[PANEL.index.get_level_values("date") >= "2012"]
MODELS = {
    "variance": (lambda: variance_model(), "rv"),
    "month": (lambda: variance_model(22), "rv"),
    "returns": (lambda: variance_model(5, realized=None), "return"),
    "var": (lambda: var_model(0.01), "return"),
    "ten_day_var": (lambda: var_model(0.05, 10), "return"),
}


def spoil(kind):
    X = PANEL.copy()
    if kind == "prices":  # two days in cents
        X.loc[("NASDAQ", "2014-06-10"), :] = [460.0, 460.0**2]
        X.loc[("NASDAQ", "2014-06-12"), :] = [-460.0, 460.0**2]
    else:  # an open of half the price
        X.loc[("NASDAQ", "2014-06-10"), "rv"] = 2 * 69.0**2
    return X


@pytest.mark.parametrize(
    "estimator",
    [GarchMidasRegressor(), CaviarQuantile(), VolatilityQuantile(), MultiDayRegressor(Ridge())],
)
def test_a_wild_return_is_named_once(estimator):
    y = spoil("prices").loc["NASDAQ"]["return"]
    with pytest.warns(DataWarning, match="2014-06-10 and 1 more.*split or a bad price") as found:
        make_pipeline(MidasFeatures(K=0), estimator).fit(y, y)
    assert len(found) == 1


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, "prices") for name in MODELS]
    + [(name, "open") for name in MODELS if name != "returns"],
)
def test_bad_prices_do_not_move_recommended_forecasts_years_later(name, kind, pooled):
    make, target = MODELS[name]
    clean, dirty = (X if pooled else X.loc["NASDAQ"] for X in (PANEL, spoil(kind)))
    with pytest.warns(DataWarning, match="2014-06-10") as found:
        model = make().fit(dirty, dirty[target])
    assert len(found) == 1
    late = clean.index.get_level_values("date") >= "2017"
    expected = make().fit(clean, clean[target]).predict(clean[late])
    assert_allclose(model.predict(dirty[late]), expected, rtol=0.05)


@pytest.mark.parametrize("kind", ["prices", "open"])
def test_an_update_leaves_bad_prices_out_of_the_market_as_a_forecast_does(kind):
    dirty = spoil(kind)
    later = dirty.index.get_level_values("date") >= "2018-12"
    with pytest.warns(DataWarning, match="2014-06-10"):
        model = variance_model().fit(dirty[~later], dirty["rv"][~later])
    expected = forecast(model, dirty[later])
    assert_allclose(forecast(update(model, dirty[later])), expected, rtol=1e-9)


@pytest.mark.parametrize("kind", ["halted", "illiquid", "dead"])
@pytest.mark.parametrize(
    ("model", "target"),
    [
        (variance_model(5), "rv"),
        (variance_model(realized=None), "return"),
        (var_model(0.05), "return"),
        (GarchMidasRegressor(), "return"),
        (GarchMidasRegressor(dist="t"), "return"),
        (HarRegressor(log=True), "rv"),
        (RealizedGarchRegressor(realized="rv"), "return"),
        (VolatilityQuantile(HarRegressor(log=True, realized="rv")), "return"),
    ],
)
def test_an_idle_asset_does_not_stop_the_others(model, target, kind):
    if not hasattr(model, "steps"):
        model = make_pipeline(MidasFeatures(K=0), model)
    idle = PANEL.loc["NASDAQ"].copy()
    days = np.arange(len(idle))
    still = {"halted": (days > 900) & (days < 1200), "illiquid": days % 5 > 0, "dead": days >= 0}
    idle[still[kind]] = 0.0
    X = pd.concat([PANEL, pd.concat({"IDLE": idle}, names=PANEL.index.names)])
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        model.fit(X, X[target])
    assert ["IDLE" in str(each.message) for each in found] == [True]
    with pytest.warns(UserWarning, match="IDLE"):
        forecasts = model.predict(X)
    expected = model.fit(PANEL, PANEL[target]).predict(PANEL)
    assert np.abs(np.log(forecasts[: len(PANEL)] / expected)).mean() < 0.1
