"""Each recursion against a plain loop, and filtering in two pieces against filtering the whole."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skmidas import _recursions as recursions

N = 60
WINDOW = 7
GJR = {"omega": 0.1, "alpha": 0.05, "gamma": 0.1, "beta": 0.8}
MF2 = {"omega": 0.08, "alpha": 0.03, "gamma": 0.1, "beta": 0.84}
MF2 |= {"lambda0": 0.05, "lambda1": 0.3, "lambda2": 0.6}
WEIGHTS = np.array([-0.1, -0.3])
FLOOR = 0.6


def draw(seed):
    """Return errors, a positive series and a drift."""
    rng = np.random.default_rng(seed)
    return rng.standard_t(5, N), rng.lognormal(0, 0.3, N), rng.normal(0, 0.3, N)


def gjr_step(g, square, negative):
    return 1 - 0.05 - 0.8 - 0.1 / 2 + (0.05 + 0.1 * negative) * square + 0.8 * g


def egarch_step(log_g, e, tau, _):
    z = e / math.sqrt(tau * math.exp(log_g))
    return 0.1 * (abs(z) - math.sqrt(2 / math.pi)) - 0.07 * z + 0.9 * log_g


# By name: the filter of the three series of `draw`, and one day of it in plain Python.
FILTERS = {
    "linear": (
        lambda e, tau, x, state: recursions.linear_filter(e, 0.3, -0.5, state),
        lambda last, e, tau, x: -0.5 * last + 0.3 * e,
    ),
    "riskmetrics": (
        lambda e, tau, x, state: recursions.riskmetrics_filter(e, 0.94, state),
        lambda h, e, tau, x: 0.94 * h + 0.06 * e**2,
    ),
    "gjr": (
        lambda e, tau, x, state: recursions.gjr_filter(e, tau, x, GJR, FLOOR, state)[:2],
        lambda g, e, tau, x: max(gjr_step(g, e**2 / tau, e < 0) + x, FLOOR),
    ),
    "gjr from shocks": (
        lambda z, tau, x, state: recursions.gjr_generate(z, x, GJR, FLOOR, state),
        lambda g, z, tau, x: max(gjr_step(g, g * z**2, z < 0) + x, FLOOR),
    ),
    "egarch": (
        lambda e, tau, x, state: recursions.egarch_filter(e, tau, 0.1, -0.07, 0.9, state),
        egarch_step,
    ),
    "realized": (
        lambda e, tau, x, state: recursions.realized_filter(e**2, tau, 0.9, 0.3, -0.2, 1.1, state),
        lambda log_g, e, tau, x: (
            0.9 * log_g + 0.3 * (math.log(e**2) + 0.2 - 1.1 * (math.log(tau) + log_g))
        ),
    ),
    "caviar": (
        lambda e, tau, x, state: recursions.caviar_filter(np.array([tau, e]), WEIGHTS, 0.8, state),
        lambda q, e, tau, x: 0.8 * q - 0.1 * tau - 0.3 * e,
    ),
    "adaptive caviar": (
        lambda e, tau, x, state: recursions.adaptive_caviar_filter(e, 0.4, 10, 0.05, state),
        lambda q, e, tau, x: q - 0.4 * (1 / (1 + math.exp(10 * (e - q))) - 0.05),
    ),
}


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_equals_a_plain_loop(name):
    (run, step), series = FILTERS[name], draw(0)
    expected = [0.7]
    for day in zip(*series, strict=True):
        expected.append(step(expected[-1], *day))
    values, state = run(*series, 0.7)
    assert_allclose(values, expected, rtol=1e-12, atol=1e-14)
    assert state == values[-1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FILTERS)
def test_two_pieces_equal_the_whole(name, seed):
    run, series = FILTERS[name][0], draw(seed)
    whole, last = run(*series, 0.7)
    # CAViaR adds its days in fours, so its rounding depends on where a piece starts.
    tolerance = 1e-14 if name == "caviar" else 0
    for cut in range(N + 1):
        head, state = run(*(x[:cut] for x in series), 0.7)
        tail, state = run(*(x[cut:] for x in series), state)
        assert_allclose([*head[:-1], *tail, state], [*whole, last], rtol=0, atol=tolerance)


def test_the_exponential_mean_equals_that_of_pandas():
    values = draw(0)[0]
    expected = pd.Series(values).ewm(alpha=1 / 20, adjust=False).mean()
    assert_allclose(recursions.linear_filter(values[1:], 1 / 20, 19 / 20, values[0])[0], expected)


def test_gjr_reports_the_rows_that_it_raised_to_the_floor():
    drift = np.array([0.0, -0.9, -0.5, -2.0])
    constant = GJR | {"omega": 1.0, "beta": 0.0}
    g, _, floored = recursions.gjr_filter(np.zeros(4), np.ones(4), drift, constant, 0.5, 1.0)
    assert g.tolist() == [1, 1, 0.5, 0.5, 0.5]
    assert floored.tolist() == [2, 4]


@pytest.mark.parametrize("name", ["gjr", "gjr from shocks", "egarch", "realized"])
def test_series_of_different_lengths_are_refused(name):
    errors, tau, drift = draw(0)
    with pytest.raises(ValueError, match="same length"):
        FILTERS[name][0](errors, tau[1:], drift[1:], 1.0)


def mf2_step(tau, g, recent, error):
    recent = [*recent[1:], error**2 / g]
    g = 0.08 + (0.03 + 0.1 * (error < 0)) * error**2 / tau + 0.84 * g
    return 0.05 + 0.3 * np.mean(recent) + 0.6 * tau, g, recent


@pytest.mark.parametrize("first_V", [0.0, 1.3])
def test_mf2_equals_a_plain_loop(first_V):
    errors = draw(0)[0]
    tau, g, recent = 1.3, 1.0, [first_V] * WINDOW
    expected = [(tau, g)]
    for day, error in enumerate(errors):
        if day >= WINDOW:
            tau, g, recent = mf2_step(tau, g, recent, error)
        else:
            g = mf2_step(tau, g, recent, error)[1]
            tau = 0.05 + 0.3 * first_V + 0.6 * tau if day == WINDOW - 1 else tau
        expected.append((tau, g))
    *found, state = recursions.mf2_filter(errors, MF2, recursions.mf2_start(WINDOW, 1.3, first_V))
    assert_allclose(np.transpose(found), expected, rtol=1e-12)
    assert_allclose(np.hstack(state), [tau, g, *recent, sum(recent), 0], rtol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_mf2_in_two_pieces_equals_the_whole(seed):
    errors, start = draw(seed)[0], recursions.mf2_start(WINDOW, 1.3, 0.4 * seed)
    *whole, last = recursions.mf2_filter(errors, MF2, start)
    for cut in range(N + 1):
        *head, state = recursions.mf2_filter(errors[:cut], MF2, start)
        *tail, state = recursions.mf2_filter(errors[cut:], MF2, pickle.loads(pickle.dumps(state)))
        assert_array_equal(np.hstack([np.array(head)[:, :-1], tail]), whole)
        assert_array_equal(np.hstack(state), np.hstack(last))


# More days than the window, and more paths than one block.
SHOCKS = np.random.default_rng(0).standard_normal((12, 300))


def test_gjr_paths_equal_a_plain_loop():
    expected = [np.full(300, 2.0)]
    for z in SHOCKS[:-1]:
        expected.append(gjr_step(expected[-1], expected[-1] * z**2, z < 0))
    arguments = SHOCKS, GJR, 2.0
    errors = np.sqrt(expected) * SHOCKS
    assert_allclose(recursions.gjr_paths(*arguments), [errors, expected], rtol=1e-12)
    assert_allclose(recursions.gjr_totals(*arguments), errors.sum(axis=0), atol=1e-12)


def test_gjr_paths_take_an_integrated_model():
    integrated = {"omega": 0.0, "alpha": 0.25, "gamma": 0.0, "beta": 0.75}
    arguments = np.array([[2.0], [-1.0]]), integrated, 4.0
    assert_allclose(recursions.gjr_paths(*arguments)[1], [[4], [7]])
    assert_allclose(recursions.gjr_totals(*arguments), 4 - np.sqrt(7))


def test_linear_paths_equal_their_closed_form():
    expected = [2 * 0.9**day + 0.9 ** np.arange(day)[::-1] @ SHOCKS[:day] for day in range(12)]
    assert_allclose(recursions.linear_paths(SHOCKS, 0.9, 2.0), expected, atol=1e-12)


def test_mf2_paths_continue_from_the_state_of_the_filter():
    *_, state = recursions.mf2_filter(draw(0)[0], MF2, recursions.mf2_start(WINDOW, 1.3, 0.0))
    variances, expected = np.empty(SHOCKS.shape), np.empty(SHOCKS.shape)
    totals = recursions.mf2_totals(SHOCKS, MF2, state, variances)
    for path, shocks in enumerate(SHOCKS.T):
        tau, g, recent = state[:3]
        for day, z in enumerate(shocks):
            expected[day, path] = tau * g
            tau, g, recent = mf2_step(tau, g, recent, math.sqrt(tau * g) * z)
    assert_allclose(variances, expected, rtol=1e-12)
    assert_allclose(totals, (np.sqrt(expected) * SHOCKS).sum(axis=0), atol=1e-12)


def test_panel_means_start_as_plain_means_and_skip_nan():
    values, start = np.array([1.0, 3, np.nan, 8, 1, np.nan, 5]), np.full((3, 2), np.nan)
    means, state = recursions.panel_means(values, np.array([5, 0, 2], np.intp), 3, start)
    assert_allclose(means, [1, 2, 2, 4, 3, np.nan, 5])
    later, _ = recursions.panel_means(np.array([6.0, 2, 7]), np.ones(3, np.intp), 3, state)
    assert_allclose(later, [4, 2, 6])
    with pytest.raises(ValueError, match="same length"):
        recursions.panel_means(values, np.ones(3, np.intp), 3, start)
