"""Lists of quantiles, in every Value-at-Risk model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.metrics import mean_pinball_loss
from sklearn.pipeline import make_pipeline

from skmidas import (
    CaviarQuantile,
    ExpandingWindowSplit,
    MidasFeatures,
    MultiDayRegressor,
    expected_shortfall,
    forecast,
    summary,
    walk_forward_predict,
)
from skmidas._utils.tails import sample_tails
from skmidas.metrics import pinball_scorer
from skmidas.testing import check_forecaster
from tests.estimators import CASES, simulate

X, _ = simulate()
Y = X["return"]
LEVELS = [0.05, 0.02, 0.025, 0.95]
every_model = pytest.mark.parametrize("name", [name for name in CASES if CASES[name].power == 1])
pytestmark = pytest.mark.filterwarnings("ignore:.*wrong side of zero")


def at(name, quantile, days=None):
    last = clone(CASES[name].estimator).set_params(quantile=quantile)
    last = last if days is None else MultiDayRegressor(last, days, n_paths=1000)
    return make_pipeline(MidasFeatures(K=0), last)


@every_model
@pytest.mark.parametrize("days", [None, 5])
def test_levels_are_the_single_fits_put_in_order(name, days):
    model = at(name, LEVELS, days).fit(X[:600], Y[:600])
    singles = np.column_stack([at(name, q, days).fit(X[:600], Y[:600]).predict(X) for q in LEVELS])
    var = model.predict(X)
    assert_allclose(var[:, np.argsort(LEVELS)], np.sort(singles))
    shortfall = expected_shortfall(model, X)[60:]
    assert shortfall.columns.tolist() == LEVELS
    assert ((shortfall.to_numpy() - var[60:]) * [-1, -1, -1, 1] > 0).all()
    assert (np.diff(shortfall[sorted(LEVELS)]) >= 0).all()
    assert_allclose(forecast(model), var[[600]])
    assert_allclose(forecast(model, method="expected_shortfall"), shortfall.loc[X.index[[600]]])
    assert max(map(len, str(summary(model)).splitlines())) <= 80


@every_model
def test_the_contract(name):
    check_forecaster(at(name, [0.025, 0.05])[-1])


def test_the_score_is_the_mean_of_the_levels():
    model = at("caviar", LEVELS).fit(X, Y)
    losses = [
        mean_pinball_loss(Y, var, alpha=q)
        for q, var in zip(LEVELS, model.predict(X).T, strict=True)
    ]
    assert model.score(X, Y) == pytest.approx(-np.mean(losses))
    assert pinball_scorer(LEVELS)(model, X, Y) == pytest.approx(-np.mean(losses))
    assert pinball_scorer(0.025)(model, X, Y) == pytest.approx(-losses[2])
    with pytest.raises(ValueError, match="0.1.*0.05, 0.02"):
        pinball_scorer(0.1)(model, X, Y)


@pytest.mark.parametrize("method", ["predict", "expected_shortfall"])
def test_walk_forward_has_a_column_for_each_model_and_level(method):
    cv = ExpandingWindowSplit(1, test_size=50)
    models = {"a": at("caviar", [0.025, 0.05]), "b": at("garch_var", 0.05)}
    both = walk_forward_predict(models, X, Y, cv=cv, method=method)
    assert both.columns.tolist() == [("a", 0.025), ("a", 0.05), ("b", 0.05)]
    assert both["a"].equals(walk_forward_predict(models["a"], X, Y, cv=cv, method=method))
    fitted = models["b"].fit(X[:650], Y[:650])
    expected = fitted.predict(X) if method == "predict" else expected_shortfall(fitted, X)
    assert_allclose(both["b", 0.05], expected[650:])


@pytest.mark.parametrize(
    ("levels", "message"), [([0.01, 0.05, 0.01], "0.01 twice"), ([], "empty"), ([0.01, 5], "got 5")]
)
def test_bad_lists(levels, message):
    with pytest.raises(ValueError, match=message):
        make_pipeline(MidasFeatures(K=0), CaviarQuantile(levels)).fit(X, Y)


def test_sample_tails_agree_with_numpy():
    values = np.random.default_rng(0).standard_t(4, 1234)
    quantiles, means = sample_tails(values, [0.01, 0.5, 0.975])
    assert_allclose(quantiles, np.quantile(values, [0.01, 0.5, 0.975]))
    low, middle, high = quantiles
    assert_allclose(
        means, [values[side].mean() for side in (values <= low, values <= middle, values >= high)]
    )
