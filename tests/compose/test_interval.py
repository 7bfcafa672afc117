"""ForecastInterval, against its method worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.tree import DecisionTreeRegressor

import skmidas as sk
from skmidas.exceptions import CapabilityError, ForecastWarning, SmallSampleWarning
from skmidas.metrics import qlike_scorer
from skmidas.plotting import ForecastDisplay
from tests.compose.data import CUT, PANEL, SERIES, dates, pipe, totals

TREE = DecisionTreeRegressor(random_state=0)
HAR = sk.HarRegressor(log=True)


def fit(model, X, y):
    early = dates(X) < CUT
    return model.fit(X[early], y[early])


def by_hand(inner, X, y, days, squares):
    """Follow the definition row by row, with no arrays."""
    outcomes = totals(y**2 if squares else y, days)
    signed = (outcomes < 0).any()
    train = X[dates(X) < CUT]
    known = dates(train).unique().sort_values()
    early = dates(train) < known[int(0.75 * len(known))]
    trial = pipe(inner).fit(train[early], y[train.index][early]).predict(train[~early])
    held = totals((y**2 if squares else y)[train.index], days)[~early]
    low, high = (held - trial if signed else held / trial).quantile([0.05, 0.95])

    later = X[dates(X) >= CUT]
    centre = pd.Series(fit(pipe(inner), X, y).predict(later), later.index)
    c = {asset: np.zeros(2) for asset in "ab"}
    issued, bounds = {asset: [] for asset in "ab"}, {}
    for date, today in centre.groupby("date"):
        g = {}
        for asset, _ in today.index:
            if len(issued[asset]) >= days:
                row = issued[asset][-days]
                miss = np.array([outcomes[row] < bounds[row][0], outcomes[row] > bounds[row][1]])
                g[asset] = (miss - 0.05) / np.sqrt(0.05 * 0.95 * days)
        for asset in c if g else ():
            c[asset] += 0.001 * g.get(asset, 0) + 0.003 * np.mean(list(g.values()), axis=0)
        for (asset, _), value in today.items():
            outwards = c[asset] * [-1, 1]
            if signed:
                bounds[asset, date] = value + np.array([low, high]) + outwards * (high - low)
            else:
                bounds[asset, date] = value * np.array([low, high]) * np.exp(outwards)
            issued[asset].append((asset, date))
    return np.array([bounds[row] for row in later.index])


@pytest.mark.parametrize("days", [1, 4])
@pytest.mark.parametrize(
    ("last", "y", "squares"),
    [
        (HAR, PANEL["rv"], False),
        (sk.RiskMetricsRegressor(), PANEL["return"], True),
        (DecisionTreeRegressor(max_depth=2, random_state=0), PANEL["return"] ** 2, False),
        (Ridge(), PANEL["return"], False),
    ],
    ids=["measure", "returns", "squares", "signed"],
)
def test_it_follows_the_definition(last, y, squares, days):
    inner = sk.MultiDayRegressor(last, days)
    found = fit(pipe(sk.ForecastInterval(inner)), PANEL, y).predict(PANEL[dates(PANEL) >= CUT])
    assert_allclose(found, by_hand(inner, PANEL, y, days, squares))


@pytest.mark.parametrize("last", [HAR, TREE], ids=["ours", "tree"])
@pytest.mark.filterwarnings("ignore::skmidas.exceptions.SmallSampleWarning")
def test_every_nesting_gives_the_same_bounds(last):
    X, y = PANEL.loc[["a"]], PANEL.loc[["a"], "rv"]
    interval = sk.ForecastInterval(sk.MultiDayRegressor(last, 3))
    expected = fit(pipe(interval), X, y).predict(X)
    search = GridSearchCV(pipe(interval), {}, cv=sk.ExpandingWindowSplit(1, test_size=4))
    for model in (
        sk.ForecastInterval(pipe(sk.MultiDayRegressor(last, 3))),
        pipe(sk.MultiDayRegressor(sk.ForecastInterval(last), 3)),
        pipe(sk.ForecastInterval(sk.PerAsset(sk.MultiDayRegressor(last, 3)))),
        sk.PerAsset(pipe(interval)),
        search,
    ):
        fit(model, X, y)
        assert_allclose(model.predict(X)[30:], expected[30:], rtol=1e-6)
        tomorrow = sk.forecast(model, X[:-1])
        assert (list(tomorrow), tomorrow.attrs["days"]) == (["lower", "upper"], 3)
        assert_allclose(tomorrow, expected[-1:], rtol=1e-6)
        assert "90% interval" in str(sk.summary(model))


def test_a_walk_forward_names_the_bounds_and_finds_no_look_ahead():
    y, cv = PANEL["rv"], sk.ExpandingWindowSplit(1, start=CUT)
    model = pipe(sk.ForecastInterval(HAR))
    found = sk.walk_forward_predict(model, PANEL, y, cv=cv)
    assert list(found) == ["lower", "upper"]
    assert_allclose(found, fit(model, PANEL, y).predict(PANEL[dates(PANEL) >= CUT]))

    long = PANEL.reset_index()
    inside = sk.ForecastInterval(pipe(HAR, asset="asset"))
    both = sk.walk_forward_predict(
        {"band": inside, "line": inside.estimator}, long, long["rv"], cv=cv
    )
    assert_allclose(both["band"], found)
    pytest.importorskip("matplotlib")
    ax = ForecastDisplay.from_predictions(y, both).ax_
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["What happened", "line", "band (interval)"]


def test_a_tree_that_fits_its_training_rows_exactly_still_covers():
    rng, index = np.random.default_rng(0), pd.bdate_range("2000", periods=6000)
    X = pd.DataFrame({"return": rng.normal(size=6000), "rv": rng.gamma(4, 0.25, 6000)}, index)
    model = pipe(sk.ForecastInterval(TREE, 0.8)).fit(X[:3000], X["rv"][:3000])
    (lower, upper), y = model.predict(X[3000:]).T, X["rv"][3000:]
    assert (y < lower).mean() == pytest.approx(0.1, abs=0.02)
    assert (y > upper).mean() == pytest.approx(0.1, abs=0.02)
    # Gneiting and Raftery (2007), equation 43.
    score = upper - lower + 2 / 0.2 * (np.maximum(lower - y, 0) + np.maximum(y - upper, 0))
    assert model.score(X[3000:], y) == pytest.approx(-score.mean())
    assert_allclose(model.predict(X[:5])[0], X["rv"][1:3000].quantile([0.1, 0.9]))


def test_an_outcome_that_is_not_in_x_is_not_tracked():
    X, y = PANEL[["return"]], PANEL["rv"]
    model = fit(pipe(sk.ForecastInterval(DummyRegressor())), X, y)
    assert model[-1].outcome_column_ is None
    assert np.ptp(model.predict(X[dates(X) >= CUT]), axis=0).tolist() == [0, 0]


def test_the_display_draws_a_band_around_the_forecast():
    pytest.importorskip("matplotlib")
    model = fit(pipe(sk.ForecastInterval(HAR)), PANEL, PANEL["rv"])
    later = PANEL[dates(PANEL) >= CUT].loc[["a"]]
    ax = ForecastDisplay.from_estimator(model, later, later["rv"]).ax_
    (band,) = ax.collections
    heights = band.get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(heights), np.unique(np.sqrt(model.predict(later))))
    centre = fit(pipe(HAR), PANEL, PANEL["rv"]).predict(later)
    assert_allclose(ax.lines[1].get_ydata(), np.sqrt(centre))


def test_a_forecast_that_is_not_positive_has_no_interval():
    X = pd.DataFrame({"x": np.tile([1.0, 2.0, 4.0], 200)})
    model = sk.ForecastInterval(Ridge()).fit(X, X["x"] * np.linspace(0.9, 1.1, 600))
    with pytest.warns(ForecastWarning, match="not positive"):
        bounds = model.predict(pd.DataFrame({"x": [-5.0]}))
    assert_allclose(bounds[0], model.level_)


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (sk.ForecastInterval(HAR, 90), ValueError, "coverage"),
        (sk.ForecastInterval(sk.CaviarQuantile()), TypeError, "forecasts quantiles already"),
        (sk.ForecastInterval(QuantileRegressor()), TypeError, "forecasts quantiles already"),
        (
            sk.ForecastInterval(sk.MultiDayRegressor(QuantileRegressor())),
            TypeError,
            "quantiles already",
        ),
        (sk.ForecastInterval(sk.MultiDayRegressor(TREE, 150)), ValueError, "last quarter"),
        (sk.ForecastInterval(HAR, 0.99), SmallSampleWarning, "too few for coverage=0.99"),
    ],
)
def test_errors(model, error, message):
    with pytest.raises(error, match=message):
        pipe(model).fit(SERIES, SERIES["rv"])


def test_an_interval_is_not_taken_for_a_variance():
    model = pipe(sk.ForecastInterval(HAR)).fit(SERIES, SERIES["rv"])
    with pytest.raises(CapabilityError, match="forecasts an interval"):
        qlike_scorer(model, SERIES, SERIES["rv"])
    mixed = pipe(VotingRegressor([("a", model[-1]), ("b", HAR)])).fit(SERIES, SERIES["rv"])
    with pytest.raises(ValueError, match="mixes an interval"):
        sk.forecast(mixed)
    feature = pipe(sk.ForecastFeature(model[-1], name="har"))
    assert list(feature.fit_transform(SERIES, SERIES["rv"]))[-2:] == ["har_lower", "har_upper"]


def test_it_goes_through_skops():
    skops = pytest.importorskip("skops.io")
    model = fit(pipe(sk.ForecastInterval(TREE)), PANEL, PANEL["rv"])
    data = skops.dumps(model)
    loaded = skops.loads(data, trusted=skops.get_untrusted_types(data=data))
    assert_allclose(loaded.predict(PANEL), model.predict(PANEL))
