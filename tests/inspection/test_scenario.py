"""Scenarios. If one comes true, its long run is the one that the model has on those days."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.ensemble import VotingRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    MemMidasRegressor,
    MF2GarchRegressor,
    MidasFeatures,
    MidasRegressor,
    MultiDayRegressor,
    PerAsset,
    RiskMetricsRegressor,
    Vintages,
    VolatilityQuantile,
    compact,
    components,
    forecast,
    update,
)
from skmidas.datasets import make_garch_midas
from skmidas.exceptions import CapabilityError, DataWarning, ExtrapolationWarning

DATA = make_garch_midas(1100, K=4, theta=0.5, w2=2, alpha=0.05, beta=0.75, random_state=0)
# Bounded, so that the later months stay within the training range.
Y, MACRO = DATA.daily["return"], np.tanh(DATA.monthly["macro"] / 2)
OTHER = pd.Series(np.random.default_rng(0).normal(size=len(MACRO)), MACRO.index)
TODAY, HORIZON = "2003-09-05", 100
PAST = Y[:TODAY]
PANEL = pd.concat({"a": Y, "b": 5 * Y[::-1].set_axis(Y.index)}, names=["asset", "date"])
RELEASES = pd.Series(MACRO.index + pd.offsets.MonthEnd(0) + pd.Timedelta(days=12), MACRO.index)
VINTAGES = pd.DataFrame({day: MACRO[:month] for month, day in RELEASES.items()})


def until_today(y):
    return y[y.index.get_level_values("date") <= TODAY]


def fit(estimator=None, step=None, y=Y):
    step = MidasFeatures(MACRO, 4) if step is None else step
    model = make_pipeline(step, GarchMidasRegressor() if estimator is None else estimator)
    return model.fit(until_today(y), until_today(y))


def assert_comes_true(model, scenario, y=Y, **options):
    """Compare with the plain forecast, moved by the long run of the days that did follow."""
    found = forecast(model, horizon=HORIZON, midas=scenario, **options)
    tau = components(model, y)["long_run"].reindex(found.index).to_numpy().reshape(-1, HORIZON)
    assert np.ptp(tau) > 0.01 * tau.mean()
    plain = forecast(model, horizon=HORIZON, **options)
    assert_allclose(found, plain * (tau / tau[:, :1]).ravel(), rtol=1e-10)


@pytest.mark.parametrize(
    "options",
    [{}, {"long_run": "level"}, {"short_run": "egarch"}, {"double_asymmetric": True, "K": 2}],
)
def test_each_form_follows_a_scenario(options):
    assert_comes_true(fit(GarchMidasRegressor(**options)), {"macro": MACRO["2003-09":]})


@pytest.mark.parametrize(
    "options",
    [
        {"publication_lag": 2},
        {"publication_lag": "15D", "weights": 2},
        {"publication_lag": RELEASES},
        {"publication_lag": RELEASES + pd.to_timedelta(np.arange(len(MACRO)) % 5, "D")},
        {"midas": {"macro": Vintages(VINTAGES)}},
        {"midas": MACRO.to_period("M")},
    ],
)
def test_values_enter_when_they_are_published(options):
    model = fit(step=MidasFeatures(**{"midas": MACRO, "K": 4} | options))
    assert_comes_true(model, {"macro": MACRO})


def test_releases_to_come_have_the_usual_delay():
    whole = fit(step=MidasFeatures(MACRO, 4, publication_lag=RELEASES))
    cut = fit(step=MidasFeatures(MACRO[:"2003-07"], 4, publication_lag=RELEASES[:"2003-07"]))
    assert_allclose(*(forecast(each, horizon=HORIZON, midas=MACRO) for each in (whole, cut)))


@pytest.mark.parametrize(
    ("freq", "lag"), [("D", 0), ("D", 3), ("D", "7D"), ("W", 0), ("M", 0), (10, 0)]
)
def test_faster_variables(freq, lag):
    x = pd.Series(np.sin(np.arange(len(Y)) / 20), Y.index, name="x")
    groups = {"D": x.index, 10: np.arange(len(x)) // 10}.get(freq)
    by_period = x.groupby(x.index.to_period(freq) if groups is None else groups).transform("mean")
    model = fit(step=MidasFeatures(x, 4, freq=freq, publication_lag=lag))
    assert_comes_true(model, {"x": by_period})


def test_a_transformer_gets_the_scenario_of_all_its_inputs():
    both = pd.DataFrame({"macro": MACRO, "other": OTHER})
    model = fit(step=MidasFeatures(both, 4, publication_lag={"other": 1}, transformer=PCA(1)))
    assert_comes_true(model, both["2003-08":])
    with pytest.raises(ValueError, match="lacks 'other'"):
        forecast(model, horizon=30, midas={"macro": MACRO})


@pytest.mark.parametrize("layout", ["pooled", "outside", "inside"])
def test_each_asset_follows_its_own_scenario(layout):
    step, garch = MidasFeatures({"macro": MACRO, "rv": None}, 4), GarchMidasRegressor()
    if layout == "inside":
        model = PerAsset(make_pipeline(step, garch)).fit(until_today(PANEL), until_today(PANEL))
    else:
        model = fit(garch if layout == "pooled" else PerAsset(garch), step, PANEL)
    months = PANEL.index.get_level_values("date").to_period("M").to_timestamp()
    rv = (PANEL**2).groupby([PANEL.index.get_level_values("asset"), months]).mean()
    assert_comes_true(model, {"macro": MACRO, "rv": rv}, PANEL)


def test_the_long_run_stays_after_the_scenario_and_stored_values_are_not_used():
    model = fit(step=MidasFeatures({"macro": MACRO, "other": OTHER}, 4))
    ratio = forecast(model, horizon=HORIZON, midas={"macro": MACRO["2003-09":"2003-09"] - 1})
    ratio /= forecast(model, horizon=HORIZON)
    changed = MACRO - (MACRO.index == "2003-09-01")
    model[0].set_params(midas={"macro": changed, "other": OTHER})
    tau = components(model, Y, by_variable=True)["long_run[macro]"]
    assert_allclose(ratio[:"2003-09"], 1)
    assert_allclose(ratio["2003-10":], np.exp(tau["2003-10-01"] - tau["2003-09-30"]))


def test_searches_totals_averages_and_known_values():
    scenario, model = {"macro": MACRO["2003-09":] - 0.5}, fit()
    daily = forecast(model, horizon=HORIZON, midas=scenario)
    cv = ExpandingWindowSplit(start=700, test_size=300)
    search = GridSearchCV(model, {"midasfeatures__K": [4]}, cv=cv).fit(PAST, PAST)
    assert_allclose(forecast(search, horizon=HORIZON, midas=scenario), daily)
    assert_allclose(forecast(model, midas=scenario), daily[:1])

    for totals in (
        fit(MultiDayRegressor(GarchMidasRegressor(), HORIZON)),
        MultiDayRegressor(model, HORIZON).fit(PAST, PAST),
    ):
        assert_allclose(forecast(totals, midas=scenario), [daily.sum()])

    plain = make_pipeline(MidasFeatures(K=0), RiskMetricsRegressor()).fit(PAST, PAST)
    average = VotingRegressor([("a", model), ("b", plain)]).fit(PAST, PAST)
    expected = (daily + forecast(plain, horizon=HORIZON)) / 2
    assert_allclose(forecast(average, horizon=HORIZON, midas=scenario), expected)

    X = pd.DataFrame({"return": Y, "friday": 1.0 * (Y.index.day_of_week == 4)})
    garch = GarchMidasRegressor(exog="friday", fixed={"z[friday]": 0.1})
    with_known = make_pipeline(MidasFeatures(MACRO, 4, known="friday"), garch).fit(X[:TODAY], PAST)
    assert_comes_true(with_known, {"macro": MACRO}, X, known=X[["friday"]])


def test_a_mem_follows_a_scenario():
    X = pd.DataFrame({"return": Y, "rv": Y**2})
    mem = make_pipeline(MidasFeatures(MACRO, 4), MemMidasRegressor(long_run="level"))
    assert_comes_true(mem.fit(X[:TODAY], PAST**2), {"macro": MACRO}, X)


@pytest.mark.parametrize("y", [Y, PANEL], ids=["series", "panel"])
def test_updated_and_compact_models_in_levels(y):
    step = MidasFeatures({"macro": MACRO, "rv": None}, 4, freq={"rv": 22})
    model, dates = fit(GarchMidasRegressor(long_run="level"), step, y), y.index.get_level_values(-1)
    new, later = y[(dates > TODAY) & (dates < "2003-10-20")], y[dates < "2003-11-05"]
    options = {"horizon": 60, "midas": {"macro": MACRO}}
    expected, from_later = forecast(model, new, **options), forecast(model, later, **options)
    covariance, small = model[-1].cov_params_, compact(model)
    for each in (update(small, new), update(model, new)):
        assert_allclose(forecast(each, **options), expected)
        assert_allclose(
            forecast(each, later.drop(y.index[dates < "2003-10-20"]), **options), from_later
        )
        assert_allclose(each[-1].cov_params_, covariance)
    assert_allclose(forecast(model, later, **options), from_later)


@pytest.mark.parametrize(
    ("scenario", "error", "message"),
    [
        ([1.0, 2.0], TypeError, "dated pandas Series for each"),
        ({"macro": [1.0]}, TypeError, "dated pandas Series for each"),
        ({"macro": pd.Series([1.0])}, ValueError, "has no dates"),
        ({"makro": MACRO}, ValueError, "'makro'"),
        ({"macro": MACRO["2003-10":]}, ValueError, "no value for 2003-09"),
        ({"macro": MACRO.mask(MACRO.index == "2003-10-01")}, ValueError, "no value for 2003-10"),
        ({"macro": MACRO[:"2003-08"]}, ValueError, "ends in 2003-08, which was published"),
        ({"macro": Y["2003-09":]}, ValueError, "several values for 2003-09"),
        ({"macro": MACRO * np.inf}, ValueError, "infinity"),
    ],
)
def test_bad_scenarios(scenario, error, message):
    with pytest.raises(error, match=message):
        forecast(fit(), horizon=HORIZON, midas=scenario)


def test_warnings():
    with pytest.warns(DataWarning, match="2003-08.*keeps its own value"):
        forecast(fit(), horizon=30, midas={"macro": MACRO["2003-08":] + 0.1})
    with pytest.warns(ExtrapolationWarning, match="'macro'.*first at 2003-10-01"):
        forecast(fit(), horizon=30, midas={"macro": MACRO["2003-09":] + 50})
    with pytest.warns(DataWarning, match="K=0 for 'macro'"):
        forecast(fit(GarchMidasRegressor(K=0)), horizon=30, midas={"macro": MACRO})


@pytest.mark.parametrize(
    "estimator",
    [
        VolatilityQuantile(),
        MultiDayRegressor(VolatilityQuantile(), 5, n_paths=100),
        MidasRegressor(),
        RiskMetricsRegressor(),
        MF2GarchRegressor(window=21),
        make_pipeline(FunctionTransformer(np.arcsinh), GarchMidasRegressor()),
    ],
)
@pytest.mark.filterwarnings("ignore::skmidas.exceptions.DataWarning")
def test_models_that_cannot_follow_refuse(estimator):
    y = np.arcsinh(PAST) if hasattr(estimator, "steps") else PAST
    model = make_pipeline(MidasFeatures(MACRO, 4), estimator).fit(PAST, y)
    horizon = 1 if isinstance(estimator, MultiDayRegressor) else 30
    with pytest.raises(CapabilityError, match="scenario"):
        forecast(model, horizon=horizon, midas={"macro": MACRO})
