"""Sandwich standard errors against statsmodels' robust ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS

from skmidas._optimize.domain import Domain
from skmidas._optimize.objective import SumObjective
from skmidas._optimize.sandwich import sandwich_covariance
from tests.optimize.problems import everything, least_squares, regression, unbounded

X, Y = regression(1)


def sandwich_errors(*arguments, **options):
    return np.sqrt(np.diag(sandwich_covariance(*arguments, **options)))


def errors(point, domain, **options):
    objective = least_squares(X, Y, domain)
    return sandwich_errors(objective, np.array(point), everything(3), domain, **options)


def test_whites_errors_and_the_delta_method():
    fit = OLS(Y, X).fit(cov_type="HC0")
    assert_allclose(errors(fit.params, unbounded(3)), fit.bse, rtol=1e-4)
    transformed = errors(fit.params, unbounded(3), transform=np.exp)
    assert_allclose(transformed, np.exp(fit.params) * fit.bse, rtol=1e-4)


def test_a_panel_clustered_by_date():
    dates, domain = np.tile(np.arange(50), 4), unbounded(3)
    fit = OLS(Y, X).fit(cov_type="cluster", cov_kwds={"groups": dates, "use_correction": False})
    assets = zip(np.split(X, 4), np.split(Y, 4), strict=True)
    panel = SumObjective(least_squares(*asset, domain) for asset in assets)
    labels = np.datetime64("2020-01-01") + dates
    got = sandwich_errors(panel, fit.params, everything(3), domain, clusters=labels)
    assert_allclose(got, fit.bse, rtol=1e-4)
    with pytest.raises(ValueError, match="one label for each"):
        errors(fit.params, domain, clusters=dates[1:])


def test_an_active_bound_drops_its_parameter():
    fit = OLS(Y - 5 * X[:, 0], X[:, 1:]).fit(cov_type="HC0")
    assert_allclose(errors([5, *fit.params], Domain([5, -9, -9], [9] * 3)), [0, *fit.bse], 1e-4)


def test_an_active_constraint_ties_its_parameters():
    fit = OLS(Y + 4 * X[:, 1], np.c_[X[:, 0] - X[:, 1], X[:, 2]]).fit(cov_type="HC0")
    a, c = fit.params
    domain = unbounded(3, A=[[1, 1, 0], [0, 0, 1]], b=[-4, 50])
    assert_allclose(errors([a, -4 - a, c], domain), fit.bse[[0, 0, 1]], rtol=1e-4)
