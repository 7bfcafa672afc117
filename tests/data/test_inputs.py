"""Odd and bad input, for every estimator."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.impute import SimpleImputer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler, RobustScaler, StandardScaler

from skmidas import (
    GarchMidasRegressor,
    MidasFeatures,
    forecast,
)
from tests.estimators import CASES, PLAIN, simulate

X, MACRO = simulate(450)
# Values that float32 holds exactly, so that every container holds the same data.
X = X.astype("float32").astype("float64")
NEW_YORK, TOKYO = "America/New_York", "Asia/Tokyo"


@pytest.fixture(params=PLAIN)
def case(request):
    return CASES[request.param]


def run(case, X=X, midas=MACRO, y=None, **options):
    y = X[case.target] if y is None else y
    return case.pipeline(midas, **options).fit(X, y)


def spoil(column, row, value):
    rows = X.copy()
    rows.loc[X.index[row], column] = value
    return rows


SAME_X = {
    "time zone": lambda: X.tz_localize(TOKYO),
    "closing time": lambda: X.set_axis((X.index + pd.Timedelta("22h")).tz_localize(NEW_YORK)),
    "nanoseconds": lambda: X.set_axis(X.index.as_unit("ns")),
    "datetime.date": lambda: X.set_axis(X.index.date),
    "ISO strings": lambda: X.set_axis(X.index.strftime("%Y-%m-%d")),
    "ISO with offsets": lambda: X.set_axis(X.index.tz_localize(NEW_YORK).astype(str)),
    "periods": lambda: X.to_period("D"),
    "date column": lambda: X.reset_index(),
    "string date column": lambda: X.assign(day=X.index.astype(str)).reset_index(drop=True),
    "float32": lambda: X.astype("float32"),
    "nullable": lambda: X.astype("Float64"),
    "pyarrow": lambda: X.astype("float64[pyarrow]"),
    "pyarrow dates": lambda: X.reset_index().astype({"date": "date32[pyarrow]"}),
    "objects": lambda: X.astype(object),
    "polars": lambda: pl.DataFrame({"day": list(X.index.date), **{c: X[c].to_numpy() for c in X}}),
    "polars with a time zone": lambda: pl.from_pandas(X.tz_localize(TOKYO).reset_index()),
}


def test_forms_of_x_give_the_same_result(case):
    expected = run(case).predict(X)
    for label, make in SAME_X.items():
        rows = make()
        model = run(case, rows, y=rows[case.target])
        assert_allclose(model.predict(rows), expected, err_msg=label)
        assert str(forecast(model).index[0].date()) == "2001-09-24", label


def test_forms_of_y_give_the_same_result(case):
    y, expected = X[case.target], run(case).predict(X)
    for form in (y.tolist(), y.to_numpy(), y.to_frame(), y.astype("Float64")):
        assert_allclose(run(case, y=form).predict(X), expected)


def test_forms_of_arrays_give_the_same_result(case):
    case = case.for_arrays()
    array, y = np.ascontiguousarray(X), X[case.target].to_numpy()
    frozen = array.copy()
    frozen.flags.writeable = False
    expected = run(case, array, None, y).predict(array)
    for form in (frozen, np.asfortranarray(array), np.repeat(array, 2, axis=0)[::2]):
        assert_allclose(run(case, form, None, y).predict(form), expected)


def test_integer_columns(case):
    whole = (X * [100, 10_000]).round()
    assert_allclose(run(case, whole.astype(int)).predict(whole), run(case, whole).predict(whole))


def test_leading_nan_is_warm_up(case):
    rows, macro = spoil(["return", "rv"], 0, np.nan), MACRO.copy()
    macro.iloc[0] = np.nan
    expected = run(case, X[1:]).predict(X[1:])
    assert_allclose(run(case, rows, macro).predict(rows)[1:], expected)


def test_leading_nan_in_y_alone_is_warm_up(case):
    y = X[case.target].mask(X.index < X.index[50])
    model = run(case, y=y)
    assert model[-1].n_obs_ == len(X) - 50
    assert_allclose(model.predict(X)[:50], model[-1].level_)


def test_three_variables_at_different_frequencies(case):
    rng = np.random.default_rng(0)
    weekly = pd.Series(rng.normal(size=150), pd.date_range("1999", periods=150, freq="W-FRI"))
    quarterly = pd.Series(rng.normal(size=12), pd.period_range("1999", periods=12, freq="Q"))
    model = run(case, midas={"w": weekly, "m": MACRO, "q": quarterly}, K={"w": 8, "m": 3, "q": 2})
    assert model[-1].n_features_in_ == 2 + 8 + 3 + 2
    assert np.isfinite(model.predict(X)).all()


@pytest.mark.parametrize(
    ("weekmask", "expected"),
    [("1111111", ["Fri", "Sat", "Sun"]), ("1111001", ["Sun", "Mon", "Tue"])],
)
def test_forecast_steps_over_the_weekdays_that_the_data_has(case, weekmask, expected):
    days = np.busday_offset("2001-09-20", np.arange(1 - len(X), 1), weekmask=weekmask)
    horizon = 3 if case.power == 2 else 1
    ahead = forecast(run(case, X.set_axis(pd.DatetimeIndex(days))), horizon=horizon)
    assert ahead.index.strftime("%a").tolist() == expected[:horizon]


def test_a_variable_that_starts_late_makes_warm_up(case):
    model = run(case, midas=MACRO["2000-03":])
    if case.ignores_midas:
        assert model[-1].n_obs_ == run(case)[-1].n_obs_
    else:
        assert model[-1].n_obs_ == len(X["2000-06":])


@pytest.mark.parametrize("kind", ["zeros", "outlier", "no clustering", "integrated", "closed"])
@pytest.mark.filterwarnings("ignore:.*over 80 times its median")
def test_hard_samples_give_sound_forecasts(case, kind):
    rng, rows = np.random.default_rng(1), X.copy()
    if kind == "zeros":
        rows.iloc[rng.random(len(X)) < 1 / 3, 0] = 0
    elif kind == "outlier":
        rows.iloc[300] = -50 * X["return"].std(), 2500 * X["rv"].mean()
    elif kind == "closed":
        rows = rows.drop(rows.loc["2000-10"].index)
    else:
        sd = np.exp(np.arange(len(X)) / 100 * (kind == "integrated"))
        rows[:] = np.c_[sd * rng.normal(size=len(X)), sd**2 * rng.gamma(8, 1 / 8, len(X))]
    model = run(case, rows, [MACRO, None])
    forecasts = model.predict(rows)
    assert np.isfinite(forecasts).all()
    assert (forecasts > 0).all() if case.power == 2 else np.median(forecasts) < 0
    assert np.isfinite(getattr(model[-1], "std_errors_", 0)).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("n", [6, 12, 40])
def test_a_handful_of_rows_warns(case, n):
    with pytest.warns(UserWarning, match="usable rows"):
        model = run(case, X[:n])
    assert np.isfinite(model.predict(X[: n + 5])).all()


def shuffled():
    return train_test_split(X, random_state=0)[0]


def as_prices():
    return X.assign(**{"return": 100 * np.exp(X["return"].cumsum() / 100)})


ERRORS = {
    "NaN": (lambda: {"X": spoil("rv", 100, np.nan)}, "'rv'.*NaN at 2000-05-22"),
    "infinity": (lambda: {"X": spoil("return", 100, np.inf)}, "'return'.*infinity at 2000-05-22"),
    "month missing": (
        lambda: {"midas": MACRO.drop(pd.Timestamp("2000-06"))},
        "'macro'.*2000-06.*missing=\"ffill\"",
    ),
    "not published": (lambda: {"midas": MACRO[:"2001-07"]}, "'macro'.*2001-08.*publication_lag"),
    "newest first": (lambda: {"X": X[::-1]}, "not sorted.*2001-09-20"),
    "shuffled": (lambda: {"X": shuffled()}, r"not sorted.*200\d-.*shuffle=False"),
    "repeated date": (lambda: {"X": X.iloc[np.r_[:101, 100:450]]}, "one row for 2000-05-22"),
    "intraday": (
        lambda: {"X": X.set_axis(pd.date_range("2000-01-03", periods=len(X), freq="6h"))},
        "one row for 2000-01-03",
    ),
    "undated": (lambda: {"X": X.reset_index(drop=True)}, "1999-01-01 to 2001-09-01.*row 0 to"),
    "no overlap": (lambda: {"midas": MACRO[:"1999-06"]}, "1999-06-01.*2000-01-03 to 2001-09-21"),
    "no rows": (lambda: {"X": X[:0]}, "no rows"),
    "text": (lambda: {"X": X.assign(ticker="SPX")}, "'ticker'"),
    "unknown K": (lambda: {"K": {"ip": 3}}, "'ip'.*'macro'"),
    "unknown midas": (lambda: {"midas": "ip"}, "'ip'.*'return', 'rv'"),
}


@pytest.mark.parametrize("kind", ERRORS)
def test_bad_x_is_a_clear_error(case, kind):
    make, message = ERRORS[kind]
    with pytest.raises(ValueError, match=message):
        run(case, **make())


Y_ERRORS = {
    "NaN": (lambda y: y.mask(y.index == y.index[100]), "y contains NaN at 2000-05-22"),
    "shorter": (lambda y: y[1:], "450.*2000-01-03.*449.*2000-01-04"),
    "other dates": (lambda y: y.shift(1, "D"), "2000-01-03.*2000-01-04"),
    "a day late": (lambda y: y.shift(1), "does not match"),
    "a day early": (lambda y: y.shift(-1), "does not match"),
    "other units": (lambda y: y / 100, "does not match"),
}


@pytest.mark.parametrize("kind", Y_ERRORS)
def test_bad_y_is_a_clear_error(case, kind):
    change, message = Y_ERRORS[kind]
    with pytest.raises(ValueError, match=message):
        run(case, y=change(X[case.target]))


def test_prices_are_an_error_where_returns_are_read(case):
    if type(case.estimator).__name__ == "HarRegressor":
        assert_allclose(run(case, as_prices()).predict(as_prices()), run(case).predict(X))
        return
    with pytest.raises(ValueError, match="look like prices.*diff"):
        run(case, as_prices())


@pytest.mark.parametrize("value", [0.0, 0.5])
def test_constant_data_is_an_error(case, value):
    with pytest.raises(ValueError, match="constant"):
        run(case, X * 0 + value)


def test_k_longer_than_the_history(case):
    if case.ignores_midas:
        assert_allclose(run(case, K=60).predict(X), run(case).predict(X))
        return
    with pytest.raises(ValueError, match="K=60.*'macro'.*32 periods"):
        run(case, K=60)


def test_raw_x_names_midas_features(case):
    with pytest.raises(ValueError, match="MidasFeatures"):
        case.pipeline()[-1].fit(X, X[case.target])


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_a_scaler_in_between_is_an_error(case, output):
    first, last = case.pipeline(MACRO)
    model = make_pipeline(first, StandardScaler().set_output(transform=output), last)
    with pytest.raises(ValueError, match="scaler|Scaler"):
        model.fit(X, X[case.target])


def test_stripped_names_are_reported():
    model = make_pipeline(MidasFeatures(MACRO), SimpleImputer(), GarchMidasRegressor())
    with pytest.warns(UserWarning, match="stripped the names"):
        model.fit(X[["return"]], X["return"])
    model.steps.insert(2, ("scale", StandardScaler()))
    with pytest.raises(ValueError, match="rescaled the returns"):
        model.fit(X[["return"]], X["return"])


def test_an_unnamed_array_is_yesterdays_return_and_one_block():
    features, y = MidasFeatures(MACRO).fit_transform(X[["return"]])[1:], X["return"][1:]
    expected = GarchMidasRegressor().fit(features, y).predict(features)
    array = features.to_numpy()
    assert_allclose(GarchMidasRegressor().fit(array, y.to_numpy()).predict(array), expected)


LIMITS = """
import resource, numpy as np, pandas as pd, pytest
from skmidas import *
from skmidas.datasets import make_garch_midas
from sklearn.pipeline import make_pipeline

returns = make_garch_midas(200_000, random_state=0).daily["return"]
model = make_pipeline(MidasFeatures(K=0), GarchMidasRegressor()).fit(returns[:500], returns[:500])
fit = lambda estimator: make_pipeline(MidasFeatures(K=0), estimator).fit(returns, returns)
million = make_garch_midas(1_000_000, random_state=0)
with open("/proc/self/statm") as file:
    in_use = int(file.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 700_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
for message, call in [
    ("200 million", lambda: MidasFeatures(K=1500).fit(returns)),
    ("200 million", lambda: MidasFeatures(K=1500).fit(returns[:500]).transform(returns)),
    ("200 million", lambda: GarchMidasRegressor().fit(np.broadcast_to(1, (10**6, 201)), returns)),
    ("2,000", lambda: MidasFeatures(K=2001).fit(returns)),
    ("2,000", lambda: MidasFeatures(lags=10**9).fit(returns)),
    ("2,000", lambda: beta_weights(10**10)),
    ("2,000", lambda: fit(HarRegressor((1, 2001)))),
    ("2,000", lambda: fit(QLarchMidasQuantile(q=2001))),
    ("200 million", lambda: fit(QLarchMidasQuantile(q=1500))),
    ("10,000", lambda: forecast(model, horizon=10**10)),
    ("10,000", lambda: model.predict(returns, horizon=10_001)),
]:
    with pytest.raises(ValueError, match=message):
        call()
assert len(forecast(model, horizon=10_000)) == 10_000
model = make_pipeline(MidasFeatures(million.monthly), GarchMidasRegressor())
model.fit(million.daily["return"], million.daily["return"])
assert abs(model[-1].params_["theta[macro]"] - 0.5) < 0.02
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_limits_are_refused_and_a_million_rows_fit_under_a_cap_on_memory():
    done = subprocess.run([sys.executable, "-c", LIMITS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "scaler", [MaxAbsScaler(), RobustScaler(), StandardScaler(with_mean=False)]
)
def test_other_scalers_are_reported_when_y_is_a_proxy(scaler):
    first, last = CASES["garch_proxy"].pipeline(MACRO)
    model = make_pipeline(first, scaler.set_output(transform="pandas"), last)
    with pytest.warns(UserWarning, match="rescaled"):
        model.fit(X, X["rv"])


@pytest.mark.parametrize("name", ["garch", "riskmetrics"])
def test_what_is_no_variance_proxy(name):
    with pytest.raises(ValueError, match="prices"):
        run(CASES[name], y=as_prices()["return"] / 100)
    with pytest.raises(ValueError, match="Do not shift"):
        run(CASES[name], y=X["return"].shift() ** 2)
    with pytest.warns(UserWarning, match="other units"):
        run(CASES[name], y=X["rv"] / 1e4)


def test_new_rows_of_prices_or_in_other_units(case):
    model = run(case, X[:400])
    with pytest.raises(ValueError, match="look like prices"):
        forecast(model, as_prices()[400:])
    with pytest.warns(UserWarning, match="same units"):
        model.predict(X[400:] * [0.01, 1])


@pytest.mark.parametrize("name", ["garch", "caviar"])
def test_scoring_other_returns_warns(name):
    model, y = run(CASES[name]), X["return"].to_numpy()
    with pytest.warns(UserWarning, match="other units"):
        model.score(X[300:], 100 * y[300:])
    with pytest.warns(UserWarning, match="shifted"):
        model.score(X[300:], y[299:-1])
    with pytest.raises(ValueError, match="inconsistent"):
        model.score(X, y, sample_weight=[1, 2])


def test_a_lone_row_for_tomorrow_with_a_new_index_warns():
    rows = X.reset_index(drop=True)
    with pytest.warns(UserWarning, match="reset_index"):
        run(CASES["garch"], rows, None).predict(rows[:1] * np.nan)


def test_naming_one_results_columns_does_not_reach_the_next():
    first = MidasFeatures(K=0).fit_transform(X)
    first.columns.name = "mine"
    assert MidasFeatures(K=0).fit_transform(X).columns.name is None
