import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skmidas import (
    CalibratedQuantile,
    CaviarQuantile,
    DynamicQuantileForest,
    MidasFeatures,
    MultiDayRegressor,
    QLarchMidasQuantile,
    VolatilityQuantile,
    expected_shortfall,
    forecast,
)
from skmidas.datasets import make_garch_midas

PANEL = make_garch_midas(900, n_assets=3, random_state=0).daily["return"]
DATES = PANEL.index.unique("date")
PAST = PANEL.index.get_level_values("date") < DATES[600]
ONE = PANEL.loc[0]


def both(model, y):
    """Fit a model without tracking and with it."""
    plain = make_pipeline(MidasFeatures(K=0), model)
    name = next(name for name in plain.get_params() if name.endswith("__track"))
    return clone(plain).fit(y, y), clone(plain).set_params(**{name: True}).fit(y, y)


def by_hand(var, returns, level, days=1):
    """Apply the rule to tables of dates by assets."""
    tail, tracked = min(level, 1 - level), var.copy()
    correction = np.zeros(var.shape[1])
    for t in range(days, len(var)):
        total = returns[t - days : t].sum(axis=0)
        hits = total < tracked[t - days] if level < 0.5 else total > tracked[t - days]
        g = (hits - tail) / np.sqrt(tail * (1 - tail) * days)
        correction += 0.001 * g + 0.003 * g.mean()
        tracked[t] *= np.exp(correction)
    return tracked


@pytest.mark.parametrize(("level", "days"), [(0.05, 1), (0.9, 1), (0.05, 5)])
def test_the_rule_on_a_panel(level, days):
    model = MultiDayRegressor(VolatilityQuantile(quantile=level), days, strategy="direct")
    plain, tracked = (each.predict(PANEL) for each in both(model, PANEL[PAST]))
    assert_array_equal(tracked[PAST], plain[PAST])
    var, returns, found = (
        np.reshape(np.asarray(each)[~PAST], (3, -1)).T for each in (plain, PANEL, tracked)
    )
    assert_allclose(found, by_hand(var, returns, level, days), rtol=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        CalibratedQuantile(),
        CaviarQuantile(),
        QLarchMidasQuantile(q=2),
        DynamicQuantileForest(window=250, n_estimators=5, refit_every=200, random_state=0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_rule_in_every_model(model):
    plain, tracked = (each.predict(ONE[600:])[:, None] for each in both(model, ONE[:600]))
    assert_allclose(tracked, by_hand(plain, ONE[600:].to_numpy()[:, None], 0.05), rtol=1e-12)


def test_tracking_mends_the_hit_rate_of_a_wrong_distribution():
    shocks = np.random.default_rng(0).laplace(size=9000)
    y = pd.Series(shocks, pd.bdate_range("1990", periods=len(shocks)))
    plain, tracked = both(VolatilityQuantile(quantile=0.01), y[:1000])
    assert (y[1000:] < plain.predict(y[1000:])).mean() > 0.015
    assert (y[1000:] < tracked.predict(y[1000:])).mean() == pytest.approx(0.01, abs=0.002)


def test_shortfall_and_forecast_move_with_quantiles_that_never_cross():
    plain, tracked = both(CalibratedQuantile(quantile=[0.051, 0.05]), PANEL[PAST])
    var = tracked.predict(PANEL[~PAST])
    assert (var[:, 0] >= var[:, 1]).all()
    shortfalls = expected_shortfall(tracked, PANEL[~PAST]) / expected_shortfall(plain, PANEL[~PAST])
    assert_allclose(shortfalls, var / plain.predict(PANEL[~PAST]))
    is_last = PANEL[~PAST].index.get_level_values("date") == DATES[-1]
    assert_allclose(forecast(tracked, PANEL[~PAST][~is_last]), var[is_last])


def test_rows_without_dates():
    dated = both(VolatilityQuantile(), ONE[:600])[1].predict(ONE)
    values = ONE.to_numpy()[:, None]
    model = make_pipeline(MidasFeatures(K=0), VolatilityQuantile(track=True))
    model.fit(values[:600], values[:600, 0])
    assert_allclose(model.predict(values), dated)
    assert_allclose(model.predict(values[600:]), dated[600:])


def test_track_must_be_true_or_false():
    with pytest.raises(ValueError, match="track"):
        make_pipeline(MidasFeatures(K=0), VolatilityQuantile(track="yes")).fit(ONE, ONE)
