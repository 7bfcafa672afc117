import io
import subprocess
import sys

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
    QLarchMidasQuantile,
    RollingWindowSplit,
    VolatilityQuantile,
    bootstrap_lr_test,
    compare,
)
from skmidas.plotting import (
    BootstrapDisplay,
    CumulativeLossDisplay,
    LagWeightsDisplay,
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
