"""Long compiled calls let Python handle a signal, such as Ctrl-C."""

import signal
from functools import partial

import numpy as np
import pytest

from skmidas import _recursions
from skmidas._optimize.ascent import maximize
from skmidas._optimize.domain import Domain
from skmidas._optimize.simplex import QuantileSolver
from skmidas.quantile._branch import draw_counts
from tests.volatility.likelihoods.kernels import gjr_likelihood

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a CPU timer")
RNG = np.random.default_rng(0)
GJR = {"omega": 0.1, "alpha": 0.05, "gamma": 0.1, "beta": 0.8}


def ascent():
    y = RNG.normal(size=200_000)
    likelihood = gjr_likelihood(y, np.arange(0, len(y) + 1, 200))
    starts = np.tile([0, 0.05, 0.05, 0.8, 0.1, 0, 0], (400, 1))
    domain = Domain(np.zeros(7), np.ones(7))
    return partial(maximize, likelihood, starts, np.array([1, 2, 3], np.intp), domain, 0.0, 50)


def simplex():
    design = RNG.normal(size=(150, 20_000))
    return partial(QuantileSolver(*design.shape, 0.3).solve, design, RNG.normal(size=20_000))


def forest():
    return partial(draw_counts, 2000, 50_000, 0)


def paths():
    return partial(_recursions.gjr_paths, np.zeros((2000, 10_000)), GJR, 1.0)


@pytest.mark.parametrize("prepare", [ascent, simplex, forest, paths])
def test_the_handler_runs_inside_the_compiled_call(prepare):
    def interrupt(*_):
        raise KeyboardInterrupt

    call, before = prepare(), signal.signal(signal.SIGVTALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.005)
        with pytest.raises(KeyboardInterrupt) as raised:
            call()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert any(str(entry.path).endswith(".pyx") for entry in raised.traceback)
