"""The ascent and the multistart search, against closed forms and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from skmidas._optimize.ascent import ABANDONED, CONVERGED, MERGED, UNFINISHED, maximize
from skmidas._optimize.domain import Domain
from skmidas._optimize.multistart import Multistart, combine_grids, grid_starts, halton_starts
from skmidas._optimize.objective import SumObjective
from skmidas.volatility._likelihoods import LEVEL, MU
from tests.optimize.problems import everything, from_rows, least_squares, regression, unbounded
from tests.volatility.likelihoods.kernels import gjr_likelihood

X, Y = regression(0)


def solve(objective, starts, domain, free=None, max_iter=200, **options):
    free = everything(objective.n_params) if free is None else np.array(free, np.intp)
    starts = np.array(starts, dtype=float, ndmin=2)
    return maximize(objective, starts, free, domain, 1e-11, max_iter, **options)


@pytest.mark.parametrize("n_starts", [1, 4, 7])
def test_every_start_reaches_least_squares(n_starts):
    starts = 5 * np.random.default_rng(0).standard_normal((n_starts, 3))
    result = solve(least_squares(X, Y, unbounded(3)), starts, unbounded(3))
    coef, rss = np.linalg.lstsq(X, Y, rcond=None)[:2]
    assert (result.status == CONVERGED).all()
    assert result.n_iter.max() < 40
    assert_allclose(result.points, [coef] * n_starts, atol=1e-5)
    assert_allclose(result.logliks, -rss[0] / 2)


def test_fixed_parameters_stay_and_count_in_constraints():
    domain = unbounded(3, A=[[1, 1, 0]], b=[-5])
    point = solve(least_squares(X, Y, domain), [2, -9, 0.5], domain, free=[1]).points[0]
    assert_allclose(point, [2, -7, 0.5], rtol=1e-14)


@pytest.mark.parametrize("seed", range(5))
def test_bounds_are_met_exactly_and_never_crossed(seed):
    X, y = regression(seed, p=5)
    domain = Domain(np.zeros(5), np.full(5, 0.7))

    def rows(b):
        assert ((b >= 0) & (b <= 0.7)).all()
        return -0.5 * (y - X @ b) ** 2

    point = solve(from_rows(rows, len(y), domain), np.full(5, 3), domain).points[0]
    expected = optimize.lsq_linear(X, y, (0, 0.7), method="bvls")
    assert_allclose(point, expected.x, atol=1e-5)
    assert_array_equal(np.isin(point, [0, 0.7]), expected.active_mask != 0)


@pytest.mark.parametrize("seed", range(40))
def test_linear_constraints_agree_with_slsqp(seed):
    rng = np.random.default_rng([seed, 1])
    p, m = rng.integers(2, 7), rng.integers(1, 12)
    X, y = regression(seed, p=p)
    A, b = rng.standard_normal((m, p)), rng.uniform(0, 0.5, m) * (seed % 4 > 0)
    expected = optimize.minimize(
        lambda c: 0.5 * np.mean((y - X @ c) ** 2),
        np.zeros(p),
        method="SLSQP",
        bounds=[(-1, 1)] * p,
        constraints=optimize.LinearConstraint(A, ub=b),
        options={"ftol": 1e-13},
    )
    # Some constraints come twice, some all meet at the origin, and most starts are infeasible.
    copies = 1 + seed % 2
    domain = Domain(-np.ones(p), np.ones(p), 1, np.tile(A, (copies, 1)), np.tile(b, copies))
    result = solve(least_squares(X, y, domain), 3 * rng.standard_normal((3, p)), domain)
    assert (result.status == CONVERGED).all()
    assert (result.points @ A.T <= b + 1e-12).all()
    assert_allclose(result.points, [expected.x] * 3, atol=1e-4)


def test_an_infeasible_start_goes_to_the_nearest_feasible_point():
    domain = unbounded(2, A=[[1, 1]], b=[1])
    assert_allclose(domain.project(np.array([3.0, 2.0]), everything(2)), [1, 0], atol=1e-14)


def test_an_empty_domain_is_refused():
    domain = Domain(np.zeros(3), np.ones(3), A=[[1, 1, 1]], b=[-1])
    with pytest.raises(ValueError, match="No point meets"):
        solve(least_squares(X, Y, domain), np.zeros(3), domain)


def test_max_iter_stops_on_rosenbrocks_valley():
    domain = unbounded(2)
    valley = from_rows(lambda x: [-100 * (x[1] - x[0] ** 2) ** 2, -((1 - x[0]) ** 2)], 2, domain)
    short, long = (solve(valley, [-1.2, 1], domain, max_iter=n) for n in (3, 500))
    assert (short.status[0], long.status[0]) == (UNFINISHED, CONVERGED)
    assert short.n_iter[0] == 4  # the start, and three steps
    assert -24.2 < short.logliks[0] < -1
    assert_allclose(long.points[0], 1, atol=1e-4)


def test_undefined_points_are_rejected():
    domain = unbounded(1, scale=50)
    rate = from_rows(lambda x: np.log(x) - x * np.abs(Y), len(Y), domain)
    result = solve(rate, [[-1], [20]], domain)
    assert result.status.tolist() == [ABANDONED, CONVERGED]
    assert result.logliks[0] == -np.inf
    assert result.points[1, 0] == pytest.approx(1 / np.abs(Y).mean(), rel=1e-5)


def test_multistart_finds_the_highest_of_several_optima():
    # A Cauchy location has an optimum near each cluster.
    y = np.repeat([-10, 0, 10], [5, 6, 7]) + 0.1 * np.random.default_rng(0).standard_normal(18)
    y, domain, free = y - 0.3, Domain([-15], [15]), everything(1)
    cauchy = from_rows(lambda x: -np.log1p((y - x) ** 2), len(y), domain)
    grid = np.linspace(-15, 15, 30_001)
    best = grid[np.log1p((y - grid[:, None]) ** 2).sum(axis=1).argmin()]
    starts = halton_starts(np.zeros((16, 1)), [0], domain.lower, domain.upper)
    assert set(solve(cauchy, starts, domain).points[:, 0].round(-1)) == {-10, 0, 10}
    assert MERGED in solve(cauchy, starts, domain, prune=True).status

    search = Multistart(cauchy, domain, 1e-10, 100)
    stuck = search.explore([np.array([[-10.0]])], free)
    assert stuck.points[0, 0] < -9
    restarted = search.restart(stuck, lambda x: [x - 10, x + 10], free)
    for optima in (search.explore([starts], free), restarted):
        optimum = search.refine(optima, free)
        assert optimum.converged
        assert optimum.point[0] == pytest.approx(best, abs=1e-3)


def test_a_repeated_start_is_not_run_again():
    domain = unbounded(1, scale=50)
    rate = from_rows(lambda x: np.log(x) - x * np.abs(Y), len(Y), domain)
    result = solve(rate, [[20], [20], [3], [20]], domain, prune=True)
    assert (result.n_iter > 0).tolist() == [True, False, True, False]
    assert result.status[[1, 3]].tolist() == [MERGED, MERGED]
    assert result.points[result.logliks.argmax(), 0] == pytest.approx(
        1 / np.abs(Y).mean(), rel=1e-4
    )


def test_grid_starts_combine_the_grids():
    grid = combine_grids([[(1, 2), (3, 4)], [(5,), (6,)]])
    starts = grid_starts(np.array([[9.0, 9, 9, 9]]), [0, 1, 3], grid)
    assert starts.tolist() == [[1, 2, 9, 5], [1, 2, 9, 6], [3, 4, 9, 5], [3, 4, 9, 6]]


def constant_variance(y):
    return gjr_likelihood(y, np.array([0, len(y)], np.intp))


def test_a_sum_of_any_objectives_pools_their_rows():
    domain = unbounded(7)

    def normal(x, y):
        return -0.5 * (np.log(2 * np.pi) + x[LEVEL] + (y - x[MU]) ** 2 / np.exp(x[LEVEL]))

    compiled = SumObjective([constant_variance(Y[:50]), constant_variance(Y[50:120])])
    pooled = SumObjective([compiled, from_rows(lambda x: normal(x, Y[120:]), 80, domain)])
    starts = np.zeros((5, 7))
    starts[:, MU] = range(5)
    result = solve(pooled, starts, domain, free=[MU, LEVEL])
    assert_allclose(result.points[:, [MU, LEVEL]], [[Y.mean(), np.log(Y.var())]] * 5, atol=1e-5)
    assert_allclose(pooled.row_logliks(result.points[0]), normal(result.points[0], Y))
    assert_allclose(result.logliks, normal(result.points[0], Y).sum())


def test_a_functions_error_reaches_the_caller():
    broken = SumObjective([from_rows(lambda x: 1 / 0, 1, unbounded(1))])
    with pytest.raises(ZeroDivisionError):
        solve(broken, [0], unbounded(1))


def test_arguments_that_do_not_fit_are_refused():
    domain = unbounded(3)
    objective = least_squares(X, Y, domain)
    for message, call in {
        "3 parameters": lambda: solve(objective, [0, 0], domain),
        "all finite": lambda: solve(objective, [0, np.nan, 0], domain),
        "distinct indices": lambda: solve(objective, [0, 0, 0], domain, free=[3]),
        "The domain": lambda: solve(objective, [0, 0, 0], unbounded(2)),
        "each of the 5 rows": lambda: solve(from_rows(np.sum, 5, domain), [0, 0, 0], domain),
        "got 7": lambda: SumObjective([objective, constant_variance(Y)]),
        "upper bound": lambda: solve(objective, [0, 0, 0], Domain([1] * 3, [0] * 3)),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()
