"""Data as it was known: vintages, release dates, and a transformer of the variables.

The expected lags are looked up day by day, with pandas.
"""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    MidasFeatures,
    PerAsset,
    Vintages,
    bootstrap_lr_test,
    walk_forward_predict,
)
from skmidas.exceptions import ExtrapolationWarning
from tests.estimators import simulate

X = simulate(500)[0][["return"]]  # 2000 and 2001
MONTHS = pd.period_range("1998-01", "2002-06", freq="M")
FACTORS = make_pipeline(StandardScaler(), PCA(2))


def make_releases(seed=0):
    """Give each month a release date from 5 to 25 days after its end."""
    delays = pd.to_timedelta(np.random.default_rng(seed).integers(5, 26, len(MONTHS)), "D")
    return pd.Series(MONTHS.to_timestamp(how="end").normalize() + delays, MONTHS)


def make_table(seed=0):
    """Give vintages in which every release adds a month, and revises all the others."""
    rng, n = np.random.default_rng(seed), len(MONTHS)
    values = rng.normal(size=(n, 1)) + rng.normal(0, 0.3, (n, n))
    values[np.tril_indices(n, -1)] = np.nan
    return pd.DataFrame(values, MONTHS, pd.DatetimeIndex(make_releases(seed)))


def make_variables(seed=0):
    values = np.random.default_rng(seed).normal(size=(len(MONTHS), 3))
    return pd.DataFrame(values + values[:, :1], MONTHS, list("abc"))


def known_on(table, day):
    earlier = table.loc[:, table.columns < day]
    return earlier.iloc[:, -1].dropna() if earlier.shape[1] else pd.Series(dtype=float)


def latest_first(values, K):
    return np.append(values.to_numpy()[::-1], [np.nan] * K)[:K]


def lags(midas, K=3, rows=X, **options):
    return MidasFeatures(midas, K, lags=0, **options).fit_transform(rows)


def test_each_day_reads_the_last_vintage_before_it():
    table = make_table().iloc[:, 26:]  # the first days of X have no vintage yet
    table.iloc[30:, 4] = np.nan  # a release with revisions, but no new month
    table = table.drop(columns=table.columns[8:10])  # a shutdown
    expected = [latest_first(known_on(table, day), 3) for day in X.index]
    assert np.isnan(expected[0]).all()
    assert_array_equal(lags(Vintages(table)), expected)
    assert_array_equal(lags(Vintages(table.iloc[::-1, ::-1])), expected)
    assert_allclose(
        lags(Vintages(table), weights=[3, 2, 1]).iloc[:, 0], np.dot(expected, [3, 2, 1])
    )


def test_a_quarter_waits_for_its_last_month():
    table, expected = make_table(), []
    for day in X.index[::5]:
        known = known_on(table, day)
        quarters = known.groupby(known.index.asfreq("Q")).sum(min_count=3).dropna()
        expected.append(latest_first(quarters, 2))
    assert_allclose(lags(Vintages(table), 2, freq="Q", aggregate="sum")[::5], expected)


def test_a_row_that_is_a_month_reads_the_vintage_before_its_start():
    table, rows = make_table(), X.resample("MS").sum().to_period()
    expected = [latest_first(known_on(table, month.start_time), 3) for month in rows.index]
    assert_array_equal(lags(Vintages(table), rows=rows), expected)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_in_the_long_form_a_value_stands_until_it_is_revised(library):
    rows = {
        "date": ["2024-01-01", "2024-02-01", "2024-01-01", "2024-03-01", "2024-02-01"],
        "start": ["2024-02-15", "2024-03-15", "2024-04-15", "2024-04-15", "2024-05-15"],
        "value": [1.0, 2.0, 1.5, 3.0, None],
    }
    frame = pytest.importorskip(library).DataFrame(rows)
    table = Vintages.from_long(frame, period="date", released="start", value="value").table
    nan = np.nan
    assert_array_equal(table, [[1, 1, 1.5, 1.5], [nan, 2, 2, nan], [nan, nan, 3, 3]])


def test_a_vintage_that_is_labelled_by_its_month_counts_from_the_end_of_it():
    table = pd.DataFrame(
        {"2024-02": [1.0], "2024-03-15": [2.0]}, pd.PeriodIndex(["2024-01"], freq="M")
    )
    assert Vintages(table).table.columns.strftime("%m-%d").tolist() == ["02-29", "03-15"]


def test_a_hole_in_a_vintage():
    table = make_table()
    table.iloc[28, 29] = np.nan
    with pytest.raises(ValueError, match=f"{table.columns[29]:%F} has no value for 2000-05.*ffill"):
        lags(Vintages(table))
    filled = table.ffill().where(make_table().notna())
    assert_frame_equal(lags(Vintages(table), missing="ffill"), lags(Vintages(filled)))
    table.iloc[:28, 29] = np.nan
    with pytest.raises(ValueError, match="no value for 2000-04.*older vintages"):
        lags(Vintages(table), missing="ffill")


@pytest.mark.parametrize("index", [MONTHS, MONTHS.to_timestamp(), MONTHS.strftime("%Y-%m-15")])
def test_release_dates_hold_each_value_back(index):
    values, releases = make_variables()["a"], make_releases()
    expected = [latest_first(values[releases < day], 3) for day in X.index]
    assert_array_equal(lags(values, publication_lag=releases.set_axis(index)), expected)
    # The values before the first listed period come out with it.
    late = lags(values, publication_lag={"a": releases["2000-03":]})
    assert_array_equal(
        late[X.index > releases["2000-03"]], np.array(expected)[X.index > releases["2000-03"]]
    )
    assert late[X.index <= releases["2000-03"]].isna().all(axis=None)


def test_a_period_waits_for_an_earlier_one_that_is_released_after_it():
    values, releases = make_variables()["a"], make_releases()
    releases["2000-05"] = pd.Timestamp("2000-08-01")
    first = lags(values, publication_lag=releases)["a_midas1"]
    assert (first["2000-06":"2000-08-01"] == values["2000-04"]).all()
    assert first["2000-08-02"] == values["2000-06"]


def test_newer_releases_arrive_through_set_params():
    values, releases, table = make_variables()["a"], make_releases(), make_table()
    old = {"a": values[:"2000-12"], "b": Vintages(table.iloc[:, :36])}
    step = MidasFeatures(old, 3, lags=0, publication_lag={"a": releases[:"2000-12"]})
    step = pickle.loads(pickle.dumps(step.fit(X[:"2000"])))
    with pytest.warns(ExtrapolationWarning, match="last release of '[ab]'"):
        step.transform(X["2001":])
    new = {"a": values, "b": Vintages(table)}
    with pytest.raises(ValueError, match="no release date of 'a' for 2001-01"):
        step.set_params(midas=new).transform(X["2001":])
    step.set_params(publication_lag={"a": releases})
    expected = lags(new, publication_lag={"a": releases})["2001":]
    assert_frame_equal(step.transform(X["2001":]), expected)
    with pytest.raises(ValueError, match="fit again"):
        step.set_params(publication_lag=0).transform(X["2001":])


def test_a_transformer_learns_from_what_was_published_in_training():
    variables, releases = make_variables(), make_releases()
    variables.iloc[:4, 1] = np.nan
    step = MidasFeatures(
        [variables, None],
        {"pca0": 3, "pca1": 1, "rv": 2},
        publication_lag={"a": releases, "b": 1},
        transformer=FACTORS,
    )
    features = step.fit(X[:"2001-03-30"]).transform(X)
    names = ["pca0_midas1", "pca0_midas2", "pca0_midas3", "pca1_midas1", "rv_midas1", "rv_midas2"]
    assert list(features)[1:] == list(step.get_feature_names_out())[1:] == names
    # In March, 'b' has only reached January.
    by_hand = clone(FACTORS).fit(variables["1998-05":"2001-01"]).transform(variables["1998-05":])
    factors = pd.DataFrame(by_hand, MONTHS[4:], ["pca0", "pca1"])
    assert_allclose(features[names[:4]], lags(factors, {"pca0": 3, "pca1": 1}, publication_lag=1))
    assert not hasattr(FACTORS[0], "mean_")


def test_a_transformer_is_fitted_on_one_vintage_and_applied_to_each():
    tables = {"a": make_table(0), "b": make_table(1), "c": make_table(2)}

    def known(day):
        return pd.DataFrame({name: known_on(each, day) for name, each in tables.items()}).dropna()

    midas = {name: Vintages(table) for name, table in tables.items()}
    step = MidasFeatures(midas, 2, lags=0, transformer=FACTORS).fit(X[:300])
    by_hand = clone(FACTORS).fit(known(X.index[299]))
    expected = [by_hand.transform(known(day))[:-3:-1].T.ravel() for day in X.index[::9]]
    assert_allclose(step.transform(X)[::9], expected)


def test_a_transformer_of_daily_variables_uses_their_common_days():
    daily = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)), X.index, ["a", "b"])
    daily.iloc[50:400:30, 0] = np.nan
    features = lags(daily, freq="D", transformer=FunctionTransformer(np.exp))
    assert_frame_equal(features, lags(np.exp(daily.dropna()), freq="D"))


@pytest.mark.filterwarnings("ignore::skmidas.exceptions.ExtrapolationWarning")
@given(seed=st.integers(0, 10_000), transformed=st.booleans(), day=st.integers(350, 450))
def test_no_later_vintage_or_release_changes_a_forecast(seed, transformed, day):
    rng, today = np.random.default_rng(seed), X.index[day]
    table, values, releases = make_table(seed), make_variables(seed)["a"], make_releases(seed + 1)

    def predict(table, values, releases):
        step = MidasFeatures(
            {"revised": Vintages(table), "dated": values},
            3,
            publication_lag={"dated": releases},
            transformer=FACTORS if transformed else None,
        )
        model = make_pipeline(step, GarchMidasRegressor()).fit(X[:350], X["return"][:350])
        return model.predict(X[350:])

    later_vintages, later = table.columns >= today, releases >= today
    changed = predict(
        table + later_vintages * rng.normal(size=table.shape),
        values + later * rng.normal(size=len(values)),
        releases.mask(later, releases + pd.Timedelta(days=3)),
    )
    original, n = predict(table, values, releases), day - 350 + 1
    assert_allclose(changed[:n], original[:n], rtol=1e-12)
    assert not np.allclose(changed[n:], original[n:], rtol=1e-12)


def test_a_search_tunes_the_transformer_and_each_fold_refits_it():
    step = MidasFeatures(make_variables(), 3, transformer=FACTORS)
    model, y = make_pipeline(step, GarchMidasRegressor()), X["return"]
    cv, grid = (
        ExpandingWindowSplit(3, test_size=40),
        {"midasfeatures__transformer__pca__n_components": [1, 2]},
    )
    assert len(set(GridSearchCV(model, grid, cv=cv).fit(X, y).cv_results_["mean_test_score"])) == 2
    by_fold = [clone(model).fit(X.iloc[a], y.iloc[a]).predict(X.iloc[b]) for a, b in cv.split(X)]
    assert_allclose(walk_forward_predict(model, X, y, cv=cv), np.concatenate(by_fold))


def test_panels_and_the_bootstrap_take_them():
    panel = pd.concat({"old": X[:400], "young": 2 * X[150:]})
    midas = {"a": Vintages(make_table(0)), "b": Vintages(make_table(1))}
    step = MidasFeatures(midas, 2, transformer=PCA(1))
    alone = clone(step).fit_transform(X).iloc[:, 1:]
    assert_allclose(clone(step).fit_transform(panel).loc["old"].iloc[:, 1:], alone[:400])
    model = make_pipeline(step, GarchMidasRegressor())
    each = PerAsset(model).fit(panel, panel["return"]).predict(panel)
    assert_array_equal(each[:400], clone(model).fit(X[:400], X["return"][:400]).predict(X[:400]))
    assert 0 < bootstrap_lr_test(model, X, X["return"], n_bootstrap=19, random_state=0).pvalue <= 1


def test_a_transformer_pools_series_that_differ_by_asset():
    own = {"x": make_variables(0).to_timestamp(), "y": make_variables(1).to_timestamp()}
    step = MidasFeatures(pd.concat(own), 1, transformer=StandardScaler())
    step.fit(pd.concat({"x": X[:"2000"], "y": X[:"2000"]}))
    expected = pd.concat(frame[:"2000-11"] for frame in own.values()).mean()
    assert_allclose(step.transformer_.mean_, expected)


def early_table():
    return make_table().rename(columns=lambda day: day - pd.Timedelta(days=27))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lags(Vintages(early_table())), "dated 1998-01-.. .* ends on 1998-01-31"),
        (lambda: Vintages(make_table().add_prefix("HOUST_")), "date of its release"),
        (lambda: Vintages(make_table().iloc[:, [0, 0]]), "more than one column"),
        (lambda: Vintages(make_table() * np.inf), "infinity at 1998-01-31"),
        (lambda: Vintages(make_table() * np.nan), "no values"),
        (lambda: Vintages(make_releases()), "must be a DataFrame"),
        (lambda: Vintages.from_long(X, period="a", released="b", value="c"), "period.*'a'"),
        (
            lambda: lags(make_variables(), publication_lag=make_releases().shift(1)),
            "1998-02 was released on 1998-02-.*ends on 1998-02-28",
        ),
        (lambda: lags(None, publication_lag=make_variables()["a"]), "must hold the release dates"),
        (lambda: lags(None, transformer=PCA()), "midas holds none"),
        (lambda: lags(make_variables(), transformer="pca"), "scikit-learn transformer"),
        (lambda: lags(make_variables(), {"a": 2}, transformer=PCA(1)), "'a'.*'pca0'"),
        (lambda: lags(make_variables(), freq={"a": "Q"}, transformer=PCA()), "share a frequency"),
        (lambda: lags(make_variables()["2001-10":], transformer=PCA()), "at least 2 periods"),
        (lambda: lags(make_variables().drop(MONTHS[30]), transformer=PCA()), "'a'.*for 2000-07"),
        (
            lambda: lags(make_variables(), transformer=FunctionTransformer(lambda x: x.cumsum())),
            "each period by itself",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
