import io
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

from skmidas import (
    CaviarQuantile,
    ExpandingWindowSplit,
    GarchMidasRegressor,
    MemMidasRegressor,
    MidasFeatures,
    MultiDayRegressor,
    QLarchMidasQuantile,
    RollingWindowSplit,
    VolatilityQuantile,
    bootstrap_lr_test,
    compare,
    residuals,
)
from skmidas.plotting import (
    BootstrapDisplay,
    CumulativeLossDisplay,
    ForecastDisplay,
    LagWeightsDisplay,
    ResidualsDisplay,
    SimulationDisplay,
    SplitDisplay,
    VarDisplay,
    VolatilityDisplay,
)

pyplot = pytest.importorskip("matplotlib.pyplot")
dates = pytest.importorskip("matplotlib.dates")

# matplotlib hides a label that starts with "_", and fails to typeset this one.
AWKWARD = r"_é $\frac$ [1]"


@pytest.fixture(autouse=True)
def render_and_close():
    pyplot.close("all")
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(io.BytesIO(), dpi=30)
    pyplot.close("all")


@pytest.fixture
def y(daily):
    return daily["return"].iloc[-1000:]


def labels(display):
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


def curves(display):
    return [line.get_ydata() for line in display.ax_.lines]


def test_volatility(y, monthly):
    model = make_pipeline(MidasFeatures(monthly["dspread"]), GarchMidasRegressor())
    search = GridSearchCV(model, {"midasfeatures__K": [6]}, cv=ExpandingWindowSplit(1)).fit(y, y)
    figure, ax = pyplot.subplots()
    display = VolatilityDisplay.from_estimator(search, y[-300:], annualize=252, ax=ax)
    assert (display.figure_, display.ax_) == (figure, ax)
    total, long_run = curves(display)
    np.testing.assert_allclose(total, np.sqrt(252 * search.predict(y[-300:])))
    assert len(np.unique(long_run)) == y[-300:].index.to_period("M").nunique()
    assert len(curves(VolatilityDisplay.from_estimator(search))[0]) == len(y)


def test_double_asymmetric_weights(y, monthly):
    fixed = {f"w2_pos[{AWKWARD}]": 2, f"w2_neg[{AWKWARD}]": 1}
    model = make_pipeline(
        MidasFeatures({AWKWARD: monthly["dspread"]}, K=6),
        GarchMidasRegressor(K=4, double_asymmetric=True, fixed=fixed),
    )
    display = LagWeightsDisplay.from_estimator(model.fit(y, y))
    assert labels(display) == [f"{AWKWARD}, positive", f"{AWKWARD}, negative"]
    np.testing.assert_allclose(curves(display), [[0.4, 0.3, 0.2, 0.1], [0.25] * 4])


@pytest.mark.parametrize(
    ("estimator", "expected"),
    [
        (GarchMidasRegressor(hump=True, fixed={"w1[rv]": 2, "w2[rv]": 2}), [3, 4, 3]),
        (GarchMidasRegressor(weights="almon", fixed={"w2[rv]": -np.log(2)}), [256, 32, 1]),
        (GarchMidasRegressor(K=1), [1]),
        (MemMidasRegressor(fixed={"w2[rv]": 2}), [3, 2, 1]),
        (QLarchMidasQuantile(fixed={"w2[rv]": 3}), [9, 4, 1]),
        (VolatilityQuantile(GarchMidasRegressor(fixed={"w2[rv]": 2})), [3, 2, 1]),
    ],
)
def test_weights(daily, estimator, expected):
    X = daily.iloc[-500:]
    target = X["range_var" if isinstance(estimator, MemMidasRegressor) else "return"]
    model = make_pipeline(MidasFeatures(K=3), estimator).fit(X, target)
    (weights,) = curves(LagWeightsDisplay.from_estimator(model))
    np.testing.assert_allclose(weights, np.divide(expected, sum(expected)))


def test_each_variable_has_an_axes_and_its_sign(y, monthly):
    features = MidasFeatures({"a": monthly["dspread"], "b": monthly["dspread"] ** 2}, K=3)
    fixed = {"theta[a]": 0.5, "w2[a]": 2, "theta[b]": -0.25, "w2[b]": 1}
    model = make_pipeline(features, MultiDayRegressor(GarchMidasRegressor(fixed=fixed))).fit(y, y)
    display = LagWeightsDisplay.from_estimator(model)
    assert [[t.get_text() for t in ax.texts] for ax in display.axes_] == [
        ["theta = +0.5"],
        ["theta = -0.25"],
    ]
    assert [ax.lines[0].get_linestyle() for ax in display.axes_] == ["-", "--"]
    np.testing.assert_allclose(curves(display), [[1 / 2, 1 / 3, 1 / 6]])
    ax = pyplot.subplots()[1]
    assert display.plot(ax).ax_ is ax
    assert labels(display) == ["a", "b"]
    with pytest.raises(ValueError, match="2 Axes"):
        display.plot(pyplot.subplots(3)[1])


def test_each_quantile_of_a_regression_has_its_weights(y):
    last = QLarchMidasQuantile(quantile=[0.05, 0.1], fixed={"w2[rv]": 2})
    display = LagWeightsDisplay.from_estimator(make_pipeline(MidasFeatures(K=3), last).fit(y, y))
    assert labels(display) == ["rv, 5%", "rv, 10%"]
    np.testing.assert_allclose(curves(display), [[1 / 2, 1 / 3, 1 / 6]] * 2)


def test_several_vars_on_one_axes(y):
    flat = 0 * y - 1
    by_model = pd.DataFrame({AWKWARD: flat, "b": 2 * flat})
    together = VarDisplay.from_predictions(y, by_model, 0.05)
    first = VarDisplay.from_predictions(y, flat, 0.05, name=AWKWARD)
    second = VarDisplay.from_predictions(y, 2 * flat, 0.05, name="b", ax=first.ax_)
    counts = {AWKWARD: (y < -1).sum(), "b": (y < -2).sum()}
    assert together.hits.sum().to_dict() == counts
    expected = [f"{k}, 5% Value-at-Risk\nHits: {n} (50.0 expected)" for k, n in counts.items()]
    for display in (together, second):
        assert labels(display) == ["Return", *expected]
        assert len({line.get_color() for line in display.ax_.lines}) == 2

    by_level = pd.DataFrame({0.01: 2 * flat, 0.95: -flat})
    hits = VarDisplay.from_predictions(y, by_level, [0.01, 0.95]).hits
    assert hits.sum().to_dict() == {0.01: (y < -2).sum(), 0.95: (y > 1).sum()}
    both = pd.concat({"a": by_level, "b": 2 * by_level}, axis=1)
    assert VarDisplay.from_predictions(y, both, [0.01, 0.95]).hits["b", 0.95].sum() == (y > 2).sum()
    assert list(VarDisplay.from_predictions(y, both, 0.01).hits) == ["a", "b"]
    with pytest.raises(ValueError, match="quantile must be"):
        VarDisplay.from_predictions(y, by_model, [0.01, 0.05])


def test_vars_of_several_days_from_an_estimator(y):
    last = MultiDayRegressor(VolatilityQuantile(quantile=[0.01, 0.05]), days=5, n_paths=500)
    model = make_pipeline(MidasFeatures(K=0), last).fit(y, y)
    display = VarDisplay.from_estimator(model, y[-100:], y[-100:])
    np.testing.assert_allclose(display.returns, y[-100:].rolling(5).sum()[4:])
    np.testing.assert_allclose(np.transpose(curves(display)), model.predict(y[-100:])[:-4])
    assert labels(display)[2].startswith("5-day 5% Value-at-Risk")


def test_forecasts_against_what_happened(y):
    model = make_pipeline(MidasFeatures(K=0), MultiDayRegressor(GarchMidasRegressor(), 5)).fit(y, y)
    expected = np.array([(y**2).rolling(5).sum()[4:], model.predict(y)[:-4]])
    display = ForecastDisplay.from_estimator(model, y, y, annualize=250)
    np.testing.assert_allclose(curves(display), np.sqrt(50 * expected))
    forecasts = pd.DataFrame({AWKWARD: model.predict(y)}, y.index)
    forecasts.attrs["days"] = 5
    display = ForecastDisplay.from_predictions(y, forecasts, scale="variance")
    np.testing.assert_allclose(curves(display), expected)
    assert labels(display) == ["What happened", AWKWARD]


def test_growth_is_drawn_as_it_is():
    growth = pd.Series([1, -2, 0.5, 1], pd.period_range("2000Q1", periods=4, freq="Q"))
    display = ForecastDisplay.from_predictions(growth, [0.7] * 4)
    np.testing.assert_allclose(curves(display), [growth, [0.7] * 4])


def test_the_fan_has_the_quantiles_of_a_random_walk():
    returns = np.random.default_rng(0).normal(size=(100_000, 4))
    dates = pd.bdate_range("2020-01-02", periods=4)
    result = SimpleNamespace(returns=returns, variance=np.full_like(returns, 4), dates=dates)
    display = SimulationDisplay.from_result(result, n_paths=1)
    expected = np.outer(np.sqrt([1, 2, 3, 4]), stats.norm.ppf(display.quantiles.columns))
    np.testing.assert_allclose(display.quantiles, expected, atol=0.07)
    np.testing.assert_allclose(curves(display)[0], [0, *returns[0].cumsum()])
    widest = display.ax_.collections[0].get_paths()[0].get_extents()
    assert (widest.y0, widest.y1) == pytest.approx(expected[-1, [0, -1]], abs=0.07)
    volatility = SimulationDisplay.from_result(result, kind="volatility", n_paths=0)
    np.testing.assert_allclose(curves(volatility), [[2] * 4])
    with pytest.raises(TypeError, match="result of simulate"):
        SimulationDisplay.from_result(returns)


def test_residuals(y):
    model = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor()).fit(y, y)
    z = residuals(model).to_numpy()
    over_time, against_normal, *correlograms = ResidualsDisplay.from_estimator(model, lags=3).axes_
    np.testing.assert_allclose(over_time.lines[0].get_ydata(), z)
    np.testing.assert_allclose(against_normal.lines[0].get_ydata(), np.sort(z))
    for ax, x in zip(correlograms, [z - z.mean(), z**2 - np.mean(z**2)], strict=True):
        expected = [x[j:] @ x[:-j] / (x @ x) for j in (1, 2, 3)]
        np.testing.assert_allclose([bar.get_height() for bar in ax.containers[0]], expected)


@pytest.mark.parametrize("quantile", [0.05, 0.95])
def test_var_marks_the_hits(y, quantile):
    var = pd.Series(stats.norm.ppf(quantile), y.index[-400:])
    display = VarDisplay.from_predictions(y.tz_localize("Asia/Tokyo"), var, quantile)
    hits = y[-400:][y[-400:] * var > var**2]
    marked = display.ax_.collections[-1].get_offsets()
    np.testing.assert_allclose(marked, np.column_stack([dates.date2num(hits.index), hits]))
    assert labels(display)[-1] == f"Hits: {len(hits)} (20.0 expected)"


def test_var_from_an_estimator_on_arrays(y):
    X, y = y.to_numpy()[:, None], y.to_numpy()
    model = make_pipeline(MidasFeatures(K=0), CaviarQuantile(0.1)).fit(X[:700], y[:700])
    display = VarDisplay.from_estimator(model, X[700:], y[700:])
    np.testing.assert_allclose(curves(display)[0], model.predict(X[700:]))
    assert labels(display)[1] == "10% Value-at-Risk"


def test_cumulative_loss_marks_the_confidence_set(y):
    forecasts = {"flat": y * 0 + 1, AWKWARD: y**2}
    display = compare(forecasts, y, loss="mse", random_state=0).plot()
    assert labels(display) == [AWKWARD, "flat (benchmark)"]
    assert [line.get_linestyle() for line in display.ax_.lines] == ["-", "--"]
    np.testing.assert_allclose(curves(display), [-np.cumsum((y**2 - 1) ** 2), 0 * y])


def test_bootstrap(y, monthly):
    model = make_pipeline(MidasFeatures(monthly["dspread"], K=1), GarchMidasRegressor())
    result = bootstrap_lr_test(model, y[-300:], y[-300:], n_bootstrap=99, random_state=0)
    ax = BootstrapDisplay.from_result(result).ax_
    assert sum(bar.get_height() for bar in ax.patches) == 99
    marks = [line.get_xdata()[0] for line in ax.lines]
    assert marks == [result.critical_values[0.05], result.statistic]


@pytest.mark.parametrize(
    ("cv", "training", "test"),
    [
        (
            RollingWindowSplit(2, train_size=3, test_size=2, gap=1),
            [(2, 5), (4, 7)],
            [(6, 8), (8, 10)],
        ),
        (KFold(3), [(4, 10), (0, 4), (7, 10), (0, 7)], [(0, 4), (4, 7), (7, 10)]),
    ],
)
@pytest.mark.parametrize("index", [pd.RangeIndex(10), pd.date_range("1970-01-01", periods=10)])
def test_folds(cv, training, test, index):
    ax = SplitDisplay.from_splitter(cv, pd.Series(0.0, index)).ax_
    bars = [path.get_extents() for each in ax.collections for path in each.get_paths()]
    assert [(bar.x0, bar.x1) for bar in bars] == training + test


def test_bad_input(y):
    plain = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor())
    with pytest.raises(NotFittedError):
        LagWeightsDisplay.from_estimator(plain)
    with pytest.raises(ValueError, match="no lag weights"):
        LagWeightsDisplay.from_estimator(plain.fit(y, y))
    with pytest.raises(TypeError, match="VolatilityQuantile"):
        VarDisplay.from_estimator(plain, y, y)
    with pytest.raises(ValueError, match="annualize"):
        VolatilityDisplay.from_estimator(plain, annualize=-1)
    with pytest.raises(ValueError, match="quantile"):
        VarDisplay.from_predictions(y, y, 5)
    with pytest.raises(TypeError, match="splitter"):
        SplitDisplay.from_splitter(5, y)
    with pytest.raises(TypeError, match="result of compare"):
        CumulativeLossDisplay.from_comparison(y)
    with pytest.raises(TypeError, match="result of bootstrap_lr_test"):
        BootstrapDisplay.from_result(plain)
    assert not pyplot.get_fignums()


def test_only_drawing_needs_matplotlib():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from skmidas.plotting import LagWeightsDisplay\n"
        "LagWeightsDisplay({'a': [1]}).plot()"
    )
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "pip install 'skmidas[plot]'" in error.splitlines()[-1]
