"""The compiled trees against scikit-learn's and quantile-forest's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from quantile_forest import RandomForestQuantileRegressor
from scipy import stats
from sklearn.tree import DecisionTreeRegressor

from skmidas.quantile._branch import FittedTrees, Grower, draw_counts


def make_rows(n_rows, seed=0):
    """A smooth input, one with ties, one that is monthly, a constant, and one for the lag."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 5))
    X[:, 1], X[:, 2], X[:, 3] = X[:, 1].round(1), X[np.arange(n_rows) // 22, 2], 1.0
    y = X[:, 2] + X[:, 4] / 2 + np.exp(X[:, 0] / 2) * rng.standard_t(4, n_rows)
    return X.astype(np.float32), y.astype(np.float32)


def plant(X, y, counts, *, seed=0, max_features=None, min_samples_leaf=20, max_depth=None):
    columns = np.ascontiguousarray(np.vstack([X.T, y]))
    order = columns.argsort(kind="stable").astype(np.int32)
    tried = max_features or X.shape[1]
    return Grower(columns, order, counts, seed, tried, min_samples_leaf, max_depth or len(y))


def fit_forest(X, y, n_estimators=15, **settings):
    """Give quantile-forest's forest, and its bootstrap samples as counts."""
    forest = RandomForestQuantileRegressor(
        n_estimators, max_samples_leaf=None, random_state=0, **settings
    ).fit(X, y)
    counts = [np.bincount(rows, minlength=len(y)) for rows in forest.estimators_samples_]
    return forest, np.array(counts, np.uint8)


def with_lag(queries, first, path):
    return np.column_stack([queries, np.append(first, path[:-1])]).astype(np.float32)


@pytest.mark.parametrize(
    "settings",
    [{"min_samples_leaf": 20}, {"min_samples_leaf": 10}, {"min_samples_leaf": 3, "max_depth": 3}],
)
@pytest.mark.parametrize("n_rows", [30, 128, 700])
def test_reaches_the_leaf_of_scikit_learns_tree(n_rows, settings):
    X, y = make_rows(n_rows)
    forest, counts = fit_forest(X, y, **settings)
    grower, homes = plant(X, y, counts, **settings), forest.apply(X)
    # Rows that a tree has seen: for others, two inputs that split its rows alike may disagree.
    for row in range(0, n_rows, 7):
        leaves = grower.find_leaves(X[row])
        for tree in np.flatnonzero(counts[:, row]):
            expected = (homes[:, tree] == homes[row, tree]) & (counts[tree] > 0)
            assert_array_equal(leaves[tree], np.flatnonzero(expected))


@pytest.mark.parametrize("quantile", [0.01, 0.05, 0.5, 0.95])
def test_grower_answers_new_rows_as_quantile_forest_does(quantile):
    X, y = make_rows(600)
    forest, counts = fit_forest(X, y, min_samples_leaf=20)
    queries = make_rows(200, seed=1)[0][:, :-1].copy()
    path, _ = plant(X, y, counts).predict(queries, -1.0, quantile)
    expected = forest.predict(with_lag(queries, -1.0, path), quantile, weighted_leaves=True)
    assert_allclose(path, expected, rtol=0, atol=1e-9)


def test_draws_inputs_as_scikit_learn_does():
    """With 2 of 5 inputs, two of them constant, each split is as likely as in scikit-learn."""
    X, y = make_rows(120)
    X[:, 1], n = 0.0, 1000
    counts = np.ones((n, len(y)), np.uint8)
    leaves = plant(X, y, counts, max_features=2, max_depth=1).find_leaves(X[0])
    ours = np.array([leaf.sum() for leaf in leaves])
    theirs = np.empty(n)
    for seed in range(n):
        tree = DecisionTreeRegressor(
            max_features=2, max_depth=1, min_samples_leaf=20, random_state=seed
        )
        homes = tree.fit(X, y, check_input=False).tree_.apply(X)
        theirs[seed] = np.flatnonzero(homes == homes[0]).sum()
    assert set(ours) == set(theirs)
    assert len(set(ours)) == 3
    table = [[np.sum(side == leaf) for leaf in set(ours)] for side in (ours, theirs)]
    assert stats.chi2_contingency(table).pvalue > 0.01


def test_earlier_queries_do_not_change_a_tree():
    X, y = make_rows(400)
    fresh, used = (plant(X, y, draw_counts(10, 400, 1), max_features=1) for _ in range(2))
    used.measure()
    for ours, theirs in zip(fresh.find_leaves(X[5]), used.find_leaves(X[5]), strict=True):
        assert_array_equal(ours, theirs)


def test_bootstrap_counts_are_multinomial():
    counts = draw_counts(400, 300, seed=3)
    assert (counts.sum(axis=1) == 300).all()
    assert stats.chisquare(counts.sum(axis=0)).pvalue > 0.01
    shares = np.bincount(counts.ravel())[:4] / counts.size
    assert_allclose(shares, stats.binom.pmf(range(4), 300, 1 / 300), atol=0.004)


def test_measure_gives_the_shape_of_quantile_forests_leaf_array():
    X, y = make_rows(700)
    forest, counts = fit_forest(X, y, min_samples_leaf=10)
    _, n_nodes, _, n_draws = forest.forest_.y_train_leaves.shape
    assert plant(X, y, counts, min_samples_leaf=10).measure() == (n_nodes, n_draws)


@pytest.mark.parametrize("quantile", [0.001, 0.05, 0.5, 0.95, 0.999])
@pytest.mark.parametrize(("n_trees", "leaf"), [(1, 1), (3, 2), (25, 20), (5, 400)])
def test_walk_equals_quantile_forests_predict(quantile, n_trees, leaf):
    X, y = make_rows(400)
    y[::3] = 0.0
    forest, _ = fit_forest(X, y, n_trees, min_samples_leaf=leaf, max_features=2)
    queries = make_rows(150, seed=1)[0][:, :-1].copy()
    path, _ = FittedTrees(forest).predict(queries, 0.3, quantile)
    expected = forest.predict(with_lag(queries, 0.3, path), quantile, weighted_leaves=True)
    assert_allclose(path, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("quantile", [0.0001, 0.05, 0.9])
def test_shortfall_is_the_weighted_mean_beyond_the_quantile(quantile):
    X, y = make_rows(500)
    forest, counts = fit_forest(X, y, min_samples_leaf=20)
    queries = make_rows(20, seed=1)[0][:, :-1].copy()
    path, shortfall = FittedTrees(forest).predict(queries, 0.0, quantile)
    homes = forest.apply(X).T
    for row, leaves in enumerate(forest.apply(with_lag(queries, 0.0, path))):
        draws = counts * (homes == leaves[:, None])
        weights = (draws / draws.sum(axis=1, keepdims=True)).sum(axis=0)
        weights *= np.sign(0.5 - quantile) * (path[row] - y.astype(float)) > 0
        expected = np.average(y, weights=weights) if weights.any() else path[row]
        assert shortfall[row] == pytest.approx(expected)
    assert_allclose(plant(X, y, counts).predict(queries, 0.0, quantile)[1], shortfall)
