import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    HistoricalQuantile,
    MidasFeatures,
    MultiDayRegressor,
    PerAsset,
    expected_shortfall,
    forecast,
    summary,
    walk_forward_predict,
)
from skmidas.exceptions import ForecastWarning, SmallSampleWarning
from tests.estimators import simulate

Y = simulate()[0]["return"]


def pipeline(last):
    return make_pipeline(MidasFeatures(K=0), last)


def by_hand(y, level, window=101, days=1):
    """Return each day's quantile and shortfall, from the totals that ended before it."""
    totals, rows = y.rolling(days).sum().to_numpy(), {}
    for t in range(window + days - 1, len(y)):
        past = totals[t - window : t]
        edge = np.quantile(past, level)
        tail = past <= edge + 1e-12 if level < 0.5 else past >= edge - 1e-12
        rows[y.index[t]] = edge, past[tail].mean()
    return pd.DataFrame(rows, ["var", "es"]).T


@pytest.mark.parametrize("days", [1, 5])
@pytest.mark.parametrize("y", [Y, Y.round(1)], ids=["distinct", "ties"])
def test_quantiles_and_shortfalls_of_the_window(y, days):
    levels = [0.05, 0.025, 0.99]
    model = pipeline(MultiDayRegressor(HistoricalQuantile(levels, window=101), days))
    var, es = model.fit(y[:300], y[:300]).predict(y), expected_shortfall(model, y)
    for column, level in enumerate(levels):
        expected = by_hand(y, level, days=days)
        assert_allclose(var[-len(expected) :, column], expected["var"])
        assert_allclose(es[level].dropna(), expected["es"])


@pytest.mark.parametrize("wrap", [lambda model: model, PerAsset], ids=["pooled", "PerAsset"])
def test_each_asset_has_its_own_window(wrap):
    series = {"a": Y, "b": 100 * Y[::-1].set_axis(Y.index)}
    panel = pd.concat(series, names=["asset", "date"])
    model = pipeline(wrap(HistoricalQuantile(window=101)))
    var = walk_forward_predict(model, panel, panel, cv=ExpandingWindowSplit(2, test_size=100))
    for asset, y in series.items():
        assert_allclose(var[asset], by_hand(y, 0.05)["var"][-200:])


def test_a_new_asset_is_not_rescaled():
    panel = pd.concat({"a": Y, "b": -Y}, names=["asset", "date"])
    model = pipeline(HistoricalQuantile(window=101)).fit(panel, panel)
    y = Y * np.linspace(10, 50, len(Y))
    new = pd.concat({"new": y}, names=["asset", "date"])
    with pytest.warns(ForecastWarning, match="'new' are NaN until"):
        shortfalls = expected_shortfall(model, new)
    assert_allclose(shortfalls[101:], by_hand(y, 0.05)["es"])


def test_one_window_of_training_rows_is_enough():
    model = pipeline(HistoricalQuantile(0.01)).fit(Y[:250], Y[:250])
    assert forecast(model).item() == pytest.approx(np.quantile(Y[:250], 0.01))
    assert "Historical simulation of the 1% quantile" in str(summary(model))


def test_a_window_that_is_not_yet_full():
    with pytest.warns(SmallSampleWarning, match="100 usable rows do not fill window=250"):
        model = pipeline(HistoricalQuantile()).fit(Y[:100], Y[:100])
    assert_allclose(model.predict(Y[100:]), Y.rolling(250, 1).quantile(0.05).shift()[100:])
    assert expected_shortfall(model, Y).iloc[100] == pytest.approx(Y[:100].nsmallest(5).mean())


def test_a_window_too_short_for_the_tail():
    with pytest.warns(SmallSampleWarning, match="Raise window to at least 100"):
        pipeline(HistoricalQuantile([0.05, 0.99], window=50)).fit(Y, Y)
