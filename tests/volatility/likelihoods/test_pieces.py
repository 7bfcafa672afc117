"""A kernel of one point at a time, built from the shared pieces, against the GJR kernel."""

import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skmidas
from skmidas._optimize.ascent import CONVERGED, maximize
from skmidas._optimize.domain import Domain
from skmidas._utils.lag_weights import log_basis
from skmidas.volatility._components.specification import DISTRIBUTIONS
from tests.volatility.likelihoods.kernels import gjr_likelihood

PACKAGE = Path(skmidas.__file__).parent
BUILD = """
import sys
from Cython.Build import cythonize
from setuptools import Extension, setup
root = sys.argv[1]
kernel = Extension("long_run_kernel", ["long_run_kernel.pyx"], include_dirs=[root + "/skmidas"],
                   extra_compile_args=["-O0"])
setup(ext_modules=cythonize(kernel, include_path=[root]), script_args=["build_ext", "-b", "."])
"""


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    pytest.importorskip("Cython")
    if not (PACKAGE / "_lanes.h").exists():
        pytest.skip("needs the kernels' sources")
    folder = tmp_path_factory.mktemp("kernel")
    shutil.copy(Path(__file__).with_name("long_run_kernel.pyx"), folder)
    subprocess.run([sys.executable, "-c", BUILD, PACKAGE.parent], cwd=folder, check=True)
    spec = importlib.machinery.PathFinder.find_spec("long_run_kernel", [str(folder)])
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.LongRunLikelihood


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_it_equals_gjr_without_a_short_run(kernel, dist):
    rng = np.random.default_rng(0)
    lags, periods = rng.standard_normal((40, 4)), np.arange(0, 801, 20, dtype=np.intp)
    y = rng.standard_t(6, 800) * np.repeat(np.exp(lags @ [0.3, 0.2, 0.1, 0.0]), 20)
    midas = lags, np.array([0, 4], np.intp), np.array(log_basis("beta", 4), order="C")
    ours = kernel(y, periods, *midas, list(DISTRIBUTIONS).index(dist))
    gjr = gjr_likelihood(y, periods, midas, dist)
    start = np.array([[0.1, 0, 0, 0, 0.2, -0.1, 0.3, 0.5, 0, 1]])
    free = np.array([0, 6, 7, 9, *[4, 5][: list(DISTRIBUTIONS).index(dist)]], np.intp)
    for got, expected in zip(ours(start, free), gjr(start, free), strict=True):
        assert_allclose(got, expected, rtol=1e-10)
    assert_allclose(ours.row_logliks(start[0]), gjr.row_logliks(start[0]), rtol=1e-12)

    lower, upper = np.full(10, -9.0), np.full(10, 9.0)
    lower[4:6], upper[4:6] = (0.01, -0.9), (0.45, 0.9)
    a, b = (maximize(f, start, free, Domain(lower, upper, 0.3), 1e-10, 100) for f in (ours, gjr))
    assert a.status[0] == CONVERGED
    assert_allclose(a.points, b.points, atol=1e-4)
