"""A model of daily bars that is updated day by day equals one forecast on all the rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skmidas import ForecastInterval, PerAsset, compact, forecast, log_returns, summary, update
from skmidas.exceptions import CapabilityError, DataWarning, GapWarning
from skmidas.recommended import var_model, variance_model
from tests.bars import dates_of, make_bars, make_implied

FULL, EVENTS = make_bars(7, 500)
DAYS, CUT = FULL.index.unique("date"), 400
PRICES = ["Open", "High", "Low", "Close"]
WEEK = variance_model(5, ohlcv=True, implied=make_implied(FULL), events=EVENTS)
PLAIN = variance_model(2, ohlcv=True)
MODELS = {
    "week": WEEK,
    "VaR": var_model([0.05, 0.1], ohlcv=True),
    "three-day VaR": var_model(0.05, 3, ohlcv=True),
    "interval": ForecastInterval(PLAIN),
    "each asset": make_pipeline(PLAIN[0], PerAsset(PLAIN[1])),
}


def between(X, first, stop):
    return X[(dates_of(X) >= DAYS[first]) & (dates_of(X) < DAYS[stop])]


def fitted(model, X=FULL):
    train = between(X, 0, CUT)
    return clone(model).fit(train, log_returns(train))


def reloaded(model):
    return pickle.loads(pickle.dumps(model))


def assert_same(found, expected, rtol=1e-9):
    assert found.index.equals(expected.index)
    assert_allclose(found, expected, rtol=rtol)


@pytest.fixture(scope="module")
def week():
    return fitted(WEEK)


@pytest.mark.filterwarnings("ignore::skmidas.exceptions.ForecastWarning")
@pytest.mark.parametrize("name", MODELS)
def test_day_by_day_on_a_ragged_panel(name):
    assets, days = FULL.index.get_level_values("asset"), DAYS.get_indexer(dates_of(FULL))
    absent = (assets == "S1") & (days == CUT + 1)
    absent |= (assets == "S2") & (days > CUT + 2)
    absent |= (assets == "S6") & (days <= CUT)
    X = FULL[~absent]
    model = fitted(MODELS[name], X)
    models, stops = [reloaded(model), compact(model)], [CUT + n for n in (1, 2, 3, 70, 71, 72)]
    for first, stop in zip([CUT, *stops], stops, strict=False):
        models = [update(reloaded(each), between(X, first - 1, stop)) for each in models]
        if stop in (CUT + 2, CUT + 72):
            expected = forecast(model, between(X, CUT, stop))
            for each in models:
                assert_same(forecast(each), expected)
    later, since = between(X, stop, stop + 5), between(X, CUT, stop + 5)
    expected = pd.DataFrame(model.predict(since), since.index)
    assert_allclose(pd.DataFrame(models[1].predict(later)), expected.loc[later.index], rtol=1e-9)
    assert_allclose(pd.DataFrame(models[0].predict(since)), expected, rtol=1e-9)
    assert str(summary(models[1])) == str(summary(model))


def test_one_series_and_a_model_for_each_asset():
    for model, X in ((PLAIN, FULL.loc["S0"]), (PerAsset(PLAIN), FULL.loc[["S0", "S1"]])):
        model = fitted(model, X)
        small = update(compact(model), between(X, CUT - 1, CUT + 1))
        update(small, between(adjusted(X, 2, 0.99), CUT, CUT + 2))
        assert_same(forecast(small), forecast(model, between(X, CUT, CUT + 2)), rtol=1e-7)


def test_assets_may_arrive_one_after_another_for_the_same_date(week):
    small, today = compact(week), between(FULL, CUT, CUT + 1)
    update(update(small, today[:3]), today[3:])
    assert_same(forecast(small), forecast(week, today))


def adjusted(X, split, dividend):
    """Return the bars as a provider gives them after a split and a dividend."""
    return X * ([1 / split] * 4 + [dividend / split, split])


@pytest.mark.parametrize("make", [reloaded, compact])
@pytest.mark.parametrize(("split", "dividend"), [(4, 1), (1, 0.98), (0.1, 0.98)])
def test_a_change_of_basis_is_no_revision(week, make, split, dividend):
    model = update(make(week), between(FULL, CUT - 1, CUT + 2))
    later = pd.concat([adjusted(FULL.loc[["S0"]], split, dividend), FULL.drop("S0")])
    expected = forecast(week, between(FULL, CUT, CUT + 3))
    assert_same(forecast(model, between(later, CUT + 1, CUT + 3)), expected, rtol=1e-7)
    for _ in range(2):  # the job may be run again
        update(model, between(later, CUT, CUT + 3))
        assert_same(forecast(model), expected, rtol=1e-7)
    # The model remembers the new basis, so later rows need not overlap.
    update(model, between(later, CUT + 3, CUT + 4))
    expected = forecast(week, between(FULL, CUT, CUT + 5))
    assert_same(forecast(model, between(later, CUT + 4, CUT + 5)), expected, rtol=1e-7)


def test_adjusted_prices_may_be_rounded(week):
    model, later = compact(week), adjusted(FULL, 3, 0.99).round(3)
    for _ in range(2):
        update(model, between(later, CUT - 5, CUT + 1))
    assert_same(forecast(model), forecast(week, between(FULL, CUT, CUT + 1)), rtol=0.01)


def test_a_revision_after_a_change_of_basis(week):
    later = adjusted(FULL, 2, 0.98)
    model = update(reloaded(week), between(later, CUT - 1, CUT + 3))
    later.loc[("S3", DAYS[CUT + 1]), "High"] *= 1.05
    with pytest.raises(CapabilityError, match="revision"):
        update(compact(model), between(later, CUT + 1, CUT + 4))
    update(model, between(later, CUT + 1, CUT + 4))
    assert_same(forecast(model), forecast(week, between(later, CUT - 1, CUT + 4)), rtol=1e-7)


def test_a_late_row_replays_the_market(week):
    rows = between(FULL, CUT, CUT + 3)
    model = update(reloaded(week), rows.drop("S4"))
    with pytest.raises(CapabilityError, match="older than the model's latest date"):
        update(compact(model), rows.loc[["S4"]])
    assert_same(forecast(update(model, rows.loc[["S4"]])), forecast(week, rows))


@pytest.mark.filterwarnings("ignore::skmidas.exceptions.ExtrapolationWarning")
def test_a_split_without_the_last_known_day_or_a_skipped_day_warns(week):
    with pytest.warns(DataWarning, match="'S0'.*split") as caught:
        update(compact(week), between(adjusted(FULL, 2, 1), CUT, CUT + 1))
    assert sum(each.category is DataWarning for each in caught) == 1
    with pytest.warns(GapWarning):
        update(compact(week), between(FULL, CUT + 3, CUT + 4))


def test_a_failed_update_forgets_the_new_basis(week):
    model, rows = compact(week), between(adjusted(FULL, 2, 1), CUT - 2, CUT + 1)
    before = pickle.dumps(model)
    rows.loc[("S5", DAYS[CUT - 1]), "High"] *= 1.05
    with pytest.raises(CapabilityError, match="revision"):
        update(model, rows)
    rows.loc[("S5", DAYS[CUT]), "Close"] = np.nan
    with pytest.raises(ValueError, match=r"close is missing at .* of 'S5'"):
        update(model, rows)
    assert pickle.dumps(model) == before


def test_the_implied_volatility_may_come_after_the_bars(week):
    implied, today = week[0].implied, between(FULL, CUT, CUT + 1)
    model = compact(week).set_params(ohlcvfeatures__implied=implied[:CUT])
    with pytest.warns(DataWarning, match="implied ends"):
        update(model, today)
    assert_same(forecast(model.set_params(ohlcvfeatures__implied=implied)), forecast(week, today))


def test_a_compact_model_does_not_grow():
    model = compact(fitted(PLAIN))
    sizes = [
        len(pickle.dumps(update(model, between(FULL, first, stop))))
        for first, stop in ((CUT, CUT + 5), (CUT + 5, CUT + 95))
    ]
    assert sizes[1] < 1.01 * sizes[0] < 7 * 15_000


def test_skops(week):
    skops = pytest.importorskip("skops.io")
    stored = skops.dumps(update(compact(week), between(FULL, CUT, CUT + 1)))
    loaded = skops.loads(stored, trusted=skops.get_untrusted_types(data=stored))
    update(loaded, between(FULL, CUT, CUT + 2))
    assert_same(forecast(loaded), forecast(week, between(FULL, CUT, CUT + 2)))


def test_bars_rounded_to_float32_are_no_revision(week):
    small, rows = compact(week), between(FULL, CUT - 3, CUT).copy()
    assert_same(forecast(update(small, rows.astype(np.float32))), forecast(week))
    rows.loc[rows.index[-1], "High"] = 5000.0
    with pytest.raises(CapabilityError, match="is 5000, where the model has"):
        update(small, rows)
