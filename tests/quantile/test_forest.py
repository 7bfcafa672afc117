import pickle
import random
import runpy
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skmidas import (
    CaviarQuantile,
    DynamicQuantileForest,
    GarchMidasRegressor,
    MidasFeatures,
    RiskMetricsRegressor,
    backtest_var,
    expected_shortfall,
    forecast,
    summary,
)

WINDOW, N_TRAIN = 150, 600


def small(quantile=0.05, **settings):
    defaults = {"window": WINDOW, "n_estimators": 10, "random_state": 0}
    return DynamicQuantileForest(quantile, **defaults | settings)


@pytest.fixture(scope="module")
def y(daily):
    return daily["return"].iloc[1700:2500]


@pytest.fixture(scope="module")
def X(daily, monthly, y):
    return MidasFeatures(monthly["dspread"], K=2).fit_transform(daily[["return"]]).loc[y.index]


@pytest.fixture(scope="module")
def model(X, y):
    return small().fit(X[:N_TRAIN], y[:N_TRAIN])


@pytest.fixture(scope="module")
def scaled(X, y):
    return small(volatility=RiskMetricsRegressor()).fit(X[:N_TRAIN], y[:N_TRAIN])


def test_first_window_is_caviar(model, X, y):
    expected = CaviarQuantile().fit(X[:WINDOW], y[:WINDOW]).predict(X[:WINDOW])
    assert_allclose(model.quantile_path_[:WINDOW], expected, rtol=1e-4)


def test_predict_gives_the_path_then_forest_fed_its_own_output(model, X):
    path = model.predict(X)
    assert model.quantile_path_.index.equals(X.index[:N_TRAIN])
    assert_array_equal(path[:N_TRAIN], model.quantile_path_)
    inputs = np.column_stack([X[N_TRAIN:], path[N_TRAIN - 1 : -1]]) / model.scales_.to_numpy()
    expected = model.forest_.predict(inputs, weighted_leaves=True) * model.scales_.iloc[-1]
    assert_allclose(path[N_TRAIN:], expected)


def test_forest_learns_from_the_lagged_path(model, X, y):
    restored = model.scaled_inputs_ * model.scales_
    assert_allclose(restored["lagged_quantile"][1:], model.quantile_path_[:-1], rtol=1e-6)
    assert_allclose(restored[X.columns], X[:N_TRAIN], rtol=1e-6)
    assert_allclose(model.scales_, [*X[:WINDOW].std(ddof=0), y[:WINDOW].std(ddof=0)])


def test_refits_agree_with_a_loop_of_quantile_forests(X, y):
    """The two differ only in their random draws, so no more than two such loops do."""
    model = small(n_estimators=50, refit_every=150).fit(X[:N_TRAIN], y[:N_TRAIN])
    inputs, outputs = model.scaled_inputs_.to_numpy(), model.scaled_outputs_

    def loop(seed):
        forest = clone(model.forest_).set_params(random_state=seed)
        for row in model.refit_rows_:
            forest.fit(inputs[:row], outputs["target"][:row])
            yield from forest.predict(inputs[row : row + 150], weighted_leaves=True)

    one, other = np.fromiter(loop(1), float), np.fromiter(loop(2), float)
    assert np.abs(outputs["quantile"][WINDOW:] - one).mean() < 1.5 * np.abs(other - one).mean()


@pytest.mark.parametrize("refit_every", [1, 7, "auto"])
@pytest.mark.filterwarnings("ignore:.*over 80 times its median")
def test_later_rows_never_change_the_path(X, y, refit_every):
    model = small(refit_every=refit_every)
    path = model.fit(X[:500], y[:500]).quantile_path_
    assert_array_equal(model.fit(X[:333], y[:333]).quantile_path_, path[:333])
    other_X, other_y = X[:500].copy(), y[:500].copy()
    other_X.iloc[334:] *= -30
    other_y.iloc[333:] *= -30
    changed = model.fit(other_X, other_y).quantile_path_
    assert_array_equal(changed[:334], path[:334])
    assert (changed[334:] != path[334:]).mean() > 0.9


def test_schedules(model, X, y):
    assert small(refit_every=200).fit(X, y).refit_rows_.tolist() == [150, 350, 550, 750]
    assert model.refit_rows_[:4].tolist() == [150, 154, 158, 162]
    assert np.diff(model.refit_rows_)[-1] == model.refit_rows_[-2] // 32


@pytest.mark.parametrize("name", ["model", "scaled"])
@pytest.mark.parametrize("rows", [(0, 90), (100, 400), (550, 700), (N_TRAIN, 800)])
def test_slices_continue_the_training_rows(request, name, X, rows):
    model = request.getfixturevalue(name)
    assert_allclose(model.predict(X[slice(*rows)]), model.predict(X)[slice(*rows)], rtol=1e-12)


@pytest.mark.parametrize("name", ["model", "scaled"])
@pytest.mark.parametrize("row", [40, WINDOW, 400, N_TRAIN - 1, N_TRAIN, 700])
# The first window's CAViaR, fitted to calm days, does go astray after so wild a return.
@pytest.mark.filterwarnings("ignore:The quantile is on the wrong side")
def test_a_revision_changes_no_earlier_row(request, name, X, row):
    model, revised = request.getfixturevalue(name), X.copy()
    revised.iloc[row] = [-9.0, 0.5, -0.5]
    before, after = model.predict(X), model.predict(revised)
    assert_array_equal(after[:row], before[:row])
    assert after[row] != before[row]


@pytest.mark.parametrize("row", [10, 200])
def test_revised_rows_stay_out_of_sample(model, X, y, row):
    """They get the forests of their time, which a fit on fewer rows has too."""
    revised = X[:400].copy()
    revised.iloc[row:, 1:] += 0.05
    path = model.predict(revised)
    assert (path != model.quantile_path_[:400]).sum() > 50
    assert_array_equal(path, small().fit(X[:400], y[:400]).predict(revised))


def test_a_revision_that_no_tree_notices_gives_the_stored_path(model, X):
    revised = X.copy()
    revised.iloc[10, 1] += 0.01  # CAViaR does not read this column
    assert_array_equal(model.predict(revised), model.predict(X))


def test_unseen_rows_before_and_among_the_training_rows(X, y):
    seen = np.r_[100:400, 402:700]
    model = small().fit(X.iloc[seen], y.iloc[seen])
    with pytest.warns(UserWarning, match="trained on their future"):
        path = model.predict(X)
    assert_array_equal(path[100:400], model.quantile_path_[:300])
    assert (path < 0).all()


def test_arrays_are_read_by_position(model, X, y):
    plain = small().fit(X.to_numpy()[:N_TRAIN], y.to_numpy()[:N_TRAIN])
    expected = model.predict(X)
    assert_array_equal(plain.predict(X.to_numpy()), expected)
    assert_array_equal(plain.predict(X.to_numpy()[N_TRAIN:]), expected[N_TRAIN:])
    with pytest.warns(UserWarning, match="valid feature names"):
        assert_array_equal(model.predict(X.to_numpy()), expected)


def test_warm_up_and_tomorrow(y):
    pipeline = make_pipeline(MidasFeatures(K=2), small()).fit(y, y)
    model, path = pipeline[-1], pipeline.predict(y)
    assert model.first_row_ > 30
    assert_array_equal(path[: model.first_row_], np.quantile(y[model.first_row_ :], 0.05))
    assert_array_equal(path[model.first_row_ :], model.quantile_path_)
    tomorrow = forecast(pipeline)
    longer = y.reindex(y.index.append(tomorrow.index))
    assert clone(pipeline).fit(longer, longer).predict(longer)[-1] == tomorrow.item()


@pytest.mark.parametrize(("returns", "macro"), [(0.01, 1e-6), (100, 1e6), (1e-9, 1)])
def test_units_do_not_matter(model, scaled, X, y, returns, macro):
    other = X * [returns, macro, macro]
    for fitted in (model, scaled):
        refitted = clone(fitted).fit(other[:N_TRAIN], returns * y[:N_TRAIN])
        assert_allclose(refitted.predict(other), returns * fitted.predict(X), rtol=1e-12)


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_a_column_that_is_constant_in_the_first_window(X, y, level):
    X = X.assign(dspread_midas1=X["dspread_midas1"].where(np.arange(len(X)) > 400, level))
    path = small().fit(X, y).quantile_path_
    assert_array_equal(small().fit(X * [1, 1e-9, 1], y).quantile_path_, path)
    assert_array_equal(small().fit(X.head(390), y.head(390)).quantile_path_, path[:390])


def test_results_depend_on_the_seed_and_not_on_n_jobs(model, X, y):
    parallel = small(n_jobs=2).fit(X[:N_TRAIN], y[:N_TRAIN])
    assert_array_equal(parallel.predict(X), model.predict(X))
    assert_array_equal(parallel.feature_importances_, model.feature_importances_)
    other = small(random_state=1).fit(X[:N_TRAIN], y[:N_TRAIN])
    assert (other.quantile_path_ != model.quantile_path_).mean() > 0.3


@pytest.mark.parametrize("random_state", [None, 3, np.random.default_rng(0)])
def test_global_random_states_are_left_alone(X, y, random_state):
    def states():
        return pickle.dumps([random.getstate(), np.random.get_state()])  # noqa: NPY002

    before = states()
    model = small(random_state=random_state).fit(X[:N_TRAIN], y[:N_TRAIN])
    assert_array_equal(model.predict(X + 0.1), model.predict(X + 0.1))
    assert states() == before


def test_pickle(model, X):
    loaded = pickle.loads(pickle.dumps(model))
    assert_array_equal(loaded.predict(X + 0.1), model.predict(X + 0.1))


@pytest.mark.parametrize("quantile", [0.05, 0.95])
@pytest.mark.filterwarnings("ignore:The quantile is on the wrong side")
def test_finds_a_known_quantile_and_shortfall(quantile):
    rng = np.random.default_rng(0)
    regime = rng.integers(2, size=3000)
    sigma = np.append(1, 1 + 2 * regime[:-1])
    shift = np.sign(quantile - 0.5) / 2  # splits follow the mean, so it has to differ too
    data = pd.DataFrame({"return": sigma * rng.normal(shift, size=3000), "regime": regime})
    model = small(quantile, n_estimators=30, min_samples_leaf=100, max_features=None)
    pipeline = make_pipeline(MidasFeatures(K=0), model).fit(data[:2500], data["return"][:2500])
    z = stats.norm.ppf(quantile, shift)
    tail_mean = shift + np.sign(z) * stats.norm.pdf(z, shift) / 0.05
    path, shortfall = pipeline.predict(data), expected_shortfall(pipeline, data).to_numpy()
    for rows in (slice(1500, 2500), slice(2500, None)):
        assert np.abs(path / (z * sigma) - 1)[rows].mean() < 0.1
        assert np.abs(shortfall / (tail_mean * sigma) - 1)[rows].mean() < 0.1
    assert (np.abs(shortfall) >= np.abs(path))[1:].all()


def test_importances_name_every_input(model, scaled, X):
    assert model.feature_importances_.index.tolist() == [*X, "lagged_quantile"]
    assert scaled.feature_importances_.index.tolist() == [*X, "volatility", "lagged_quantile"]
    assert_array_equal(model.feature_importances_, model.forest_.feature_importances_)
    assert "lagged_quantile" in str(summary(model))
    assert "5% quantile, scaled by RiskMetricsRegressor" in str(summary(scaled))


@pytest.mark.filterwarnings("ignore::skmidas.exceptions.ExtrapolationWarning")
def test_only_volatility_lets_it_forecast_an_unseen_loss(model, scaled, X, y):
    crash = X * np.where(np.arange(len(X)) < N_TRAIN, 1, 10)[:, None]
    worst = y[:N_TRAIN].min()
    assert model.predict(crash)[N_TRAIN:].min() >= worst * (1 + 1e-6)
    assert scaled.predict(crash)[N_TRAIN:].min() < 2 * worst


def test_learns_the_standardised_returns(X, y):
    garch = GarchMidasRegressor(K=0, mean="constant")
    model = small(volatility=garch).fit(X, y)
    assert not hasattr(garch, "params_")
    mean, sigma = garch.fit(X, y).params_["mu"], np.sqrt(garch.predict(X))
    outputs = model.scaled_outputs_ * model.scales_["lagged_quantile"]
    assert_allclose(outputs["target"], (y - mean) / sigma, rtol=1e-6)
    assert_allclose(model.quantile_path_, mean + sigma * outputs["quantile"])


def test_any_regressor_can_give_the_variance(X, y):
    variance = RandomForestRegressor(5, min_samples_leaf=50, random_state=0)
    model = small(volatility=variance).fit(X, y)
    sigma = model.scaled_inputs_["volatility"] * model.scales_["volatility"]
    assert_allclose(sigma**2, variance.fit(X, y**2).predict(X), rtol=1e-6)
    assert_allclose(model.predict(X), model.quantile_path_)


def test_redundant_midas_variables_are_named(X, y):
    with pytest.warns(UserWarning, match="'flat' is constant"):
        assert np.isfinite(small().fit(X.assign(flat_midas1=2.0), y).quantile_path_).all()
    twins = X.assign(copy_midas1=X["dspread_midas1"], copy_midas2=X["dspread_midas2"])
    with pytest.warns(UserWarning, match="'dspread' and 'copy' are identical"):
        assert np.isfinite(small().fit(twins, y).quantile_path_).all()


@pytest.mark.filterwarnings("ignore:.*over 80 times its median")
def test_zeros_and_an_outlier(y):
    y = y.where(np.arange(len(y)) % 3 > 0, 0.0)
    y.iloc[500] = -50 * y.std()
    path = make_pipeline(MidasFeatures(K=2), small()).fit(y[:N_TRAIN], y[:N_TRAIN]).predict(y)
    assert np.isfinite(path).all()
    assert (path[250:] < 0).all()


def test_a_short_sample_uses_half_of_itself(X, y):
    with pytest.warns(UserWarning, match="fewer than twice window=350.* is 250 rows"):
        model = small(window=350).fit(X[:501], y[:501])
    assert_array_equal(model.predict(X), small(window=250).fit(X[:501], y[:501]).predict(X))


@pytest.mark.parametrize("n_rows", [2, 3, 10])
def test_a_handful_of_rows(X, y, n_rows):
    with pytest.warns(UserWarning, match="usable rows|hits are expected|is constant"):
        model = small().fit(X[:n_rows], y[:n_rows])
    assert np.isfinite(model.predict(X)).all()


def test_few_hits_are_counted_in_the_sample_not_in_the_window(X, y):
    assert np.isfinite(expected_shortfall(small(0.007).fit(X, y))).all()
    with pytest.warns(UserWarning, match="Only 0.8 hits are expected in 800 rows"):
        small(0.001).fit(X, y)


@pytest.mark.parametrize(
    ("wanted", "count"), [(None, 4), (1.0, 4), (0.1, 1), (3, 3), ("sqrt", 2), ("log2", 2)]
)
def test_max_features(X, y, wanted, count):
    model = small(max_features=wanted, n_estimators=1, refit_every=1000).fit(X, y)
    assert model.forest_.estimators_[0].max_features_ == count


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("quantile", 5),
        ("window", 1),
        ("window", "1Y"),
        ("n_estimators", 0),
        ("n_estimators", 10**9),
        ("min_samples_leaf", 0.1),
        ("max_features", 5),
        ("max_features", 1.5),
        ("max_features", "all"),
        ("max_depth", 0),
        ("refit_every", 0),
        ("refit_every", "M"),
        ("volatility", "garch"),
        ("random_state", -1),
        ("progress", "yes"),
    ],
)
def test_bad_settings_are_named_and_leave_no_fit(X, y, name, value):
    model = small().set_params(**{name: value})
    with pytest.raises((ValueError, TypeError), match=name):
        model.fit(X, y)
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_bad_data(X, y):
    prices = 100 * np.exp(y.cumsum() / 100)
    with pytest.raises(ValueError, match="look like prices"):
        make_pipeline(MidasFeatures(K=0), small()).fit(prices, prices)
    with pytest.raises(ValueError, match="MidasFeatures"):
        small().fit(y.to_frame(), y)
    with pytest.raises(ValueError, match="other units"):
        small().fit(X, y / 100)


@pytest.mark.filterwarnings("ignore::skmidas.exceptions.ExtrapolationWarning")
def test_the_first_window_outlasts_constant_returns(y):
    idle = y.where(np.arange(len(y)) > 200, 0.0)
    with pytest.warns(UserWarning, match="first 200 returns are constant"):
        pipeline = make_pipeline(MidasFeatures(K=0), small()).fit(idle, idle)
    assert pipeline[-1].window_ == 201
    assert np.isfinite(pipeline.predict(idle)).all()


def test_a_huge_leaf_array_is_refused_before_it_is_made():
    """A tree whose root draws only the rare column stays one leaf, and all nodes get its size."""
    y = pd.Series(np.random.default_rng(0).normal(size=12_000))
    X = pd.DataFrame({"return_lag1": y.shift(), "crisis_lag1": y.index == 99})
    with pytest.raises(ValueError, match=r"leaf, which has 11,999 rows.* raise max_features"):
        small(n_estimators=50, min_samples_leaf=5, refit_every=10**6).fit(X, y)


def test_memory_does_not_grow_with_the_refits(X, y):
    peaks = []
    for refit_every in (300, 1):
        tracemalloc.start()
        small(refit_every=refit_every).fit(X[:N_TRAIN], y[:N_TRAIN])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_progress(X, y, capsys):
    small(refit_every=200).fit(X, y)
    assert not capsys.readouterr().err
    small(refit_every=200, progress=True).fit(X, y)
    assert "4/4" in capsys.readouterr().err


def test_the_papers_protocol(data_dir):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "forest_paper.py"))
    X, y = example["load"](data_dir / "papers")
    model = DynamicQuantileForest(refit_every=1, random_state=0).fit(X, y)
    result = backtest_var(y, model.quantile_path_[350:], 0.05)
    assert result.n_obs == 1000
    assert min(result.pvalue_uc, result.pvalue_cc) > 0.05
    assert result.loss <= 0.0010227
