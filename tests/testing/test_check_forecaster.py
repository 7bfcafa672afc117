"""The checks pass sound models, ours and outsiders', and name the fault of the others."""

import runpy
from functools import wraps
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    MidasFeatures,
    MultiDayRegressor,
    RiskMetricsRegressor,
    VolatilityQuantile,
    components,
    expected_shortfall,
    forecast,
    summary,
    walk_forward_predict,
)
from skmidas.base import BaseQuantile, BaseVolatility
from skmidas.distributions import Normal
from skmidas.exceptions import CapabilityError, ContractError, LookAheadError, LookAheadWarning
from skmidas.testing import check_causal, check_forecaster
from tests.estimators import CASES, simulate

X, _ = simulate()
Y, RV = X["return"], X["rv"]
CV = ExpandingWindowSplit(2, test_size=50)
EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "custom_model.py"))


class Smoothed(BaseVolatility):
    def estimate(self, features, y):
        pass

    def filter(self, features):
        return self.level_ / 2 + pd.Series(features.yesterday() ** 2).ewm(alpha=0.1).mean() / 2


class Historical(BaseQuantile):
    def __init__(self, quantile=0.05):
        self.quantile = quantile

    def warm_up(self, features):
        return super().warm_up(features) + 99

    def estimate(self, features, y):
        pass

    def filter(self, features):
        return np.quantile(features.recent(100), self.quantile, axis=1)


class Peeks(Smoothed):
    def filter(self, features):
        return np.roll(super().filter(features), -1)


class Demeans(Smoothed):
    def filter(self, features):
        return super().filter(features) + features.yesterday().var()


class PeeksFarAhead(Smoothed):
    def filter_ahead(self, features, rows, horizons):
        path = np.asarray(self.filter(features))
        return path[np.minimum(rows[:, None] + horizons, len(path)) - 1]


class HasUnits(Smoothed):
    def filter(self, features):
        return super().filter(features) + 0.01


class Restarts(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.level_ = np.var(y)
        return self

    def predict(self, X):
        return (X["return_lag1"] ** 2).fillna(self.level_).ewm(alpha=0.06).mean().to_numpy()


class Rolls(Smoothed):
    def filter(self, features):
        return pd.Series(features.yesterday() ** 2).rolling(20).mean()


class Arch(BaseVolatility):
    """ARCH(1), with every optional method of a variance."""

    def estimate(self, features, y):
        self.estimate_pooled([(features, y)])

    def estimate_pooled(self, samples):
        mean = np.concatenate([self.proxy(y) for _, y in samples]).mean()
        self.floor_ = mean - mean / self.days_ / 2

    def estimate_totals(self, features, totals, days):
        self.estimate(features, totals)

    def filter(self, features):
        return self.floor_ + features.yesterday() ** 2 / 2

    def filter_ahead(self, features, rows, horizons):
        gap = self.filter(features)[rows, None] - 2 * self.floor_
        return 2 * self.floor_ + gap * 0.5 ** (np.asarray(horizons) - 1)

    def filter_long_run(self, features):
        return np.full(len(features), self.level_)

    def innovations(self):
        return Normal()

    def simulate_paths(self, features, rows, shocks):
        for first in self.filter(features)[rows]:
            variances = np.full(shocks.shape, first)
            for day in range(1, len(shocks)):
                variances[day] = self.floor_ + variances[day - 1] * shocks[day - 1] ** 2 / 2
            yield np.sqrt(variances) * shocks, variances


class Wide(Normal):
    def sample(self, shape, rng):
        return 2 * super().sample(shape, rng)


def altered(base, method, change):
    """Make a model whose method gives `change(self, its right result, its first argument)`."""
    right = getattr(base, method)

    @wraps(right)
    def wrong(self, *args, **kwargs):
        return change(self, right(self, *args, **kwargs), *args[:1])

    return type("Model", (base,), {method: wrong})()


def replaced(base, **methods):
    return type("Model", (base,), methods)()


def paths(change):
    return altered(Arch, "simulate_paths", lambda _, pairs, f: [change(*pair) for pair in pairs])


def from_last_row(self, features, rows, shocks):
    return Arch.simulate_paths(self, features, np.full(len(rows), -1), shocks)


def forgets_at_once(self, features, rows, horizons):
    return np.where(np.asarray(horizons) == 1, self.filter(features)[rows, None], self.level_)


def pools_the_first(self, samples):
    Arch.estimate_pooled(self, [(samples[0][0], samples[0][1][:300])])


def pools_with_units(self, samples):
    Arch.estimate_pooled(self, samples)
    if hasattr(self, "scaling_"):
        self.floor_ *= max(sizes[0] for sizes in self.scaling_["sizes"].values())


FAULTS = [
    (altered(Smoothed, "filter", lambda _, v, f: v.to_frame()), r"shape \(899, 1\)"),
    (altered(Smoothed, "filter", lambda s, v, f: setattr(s, "v_", v) or v), "It set 'v_'"),
    (altered(Historical, "filter", lambda _, v, f: -v), "the wrong tail"),
    (replaced(Smoothed, __init__=lambda self, n=1: None), "__init__ must store"),
    (replaced(Historical, __init__=lambda self: None), "argument `quantile`"),
    (replaced(Smoothed, prepare=lambda s, f, y: None), r"super\(\).prepare"),
    (replaced(Historical, prepare=lambda s, f, y: None), r"super\(\).prepare"),
    (replaced(Smoothed, estimate=lambda s, f, y: setattr(s, "w", 1)), "'w' in fit"),
    (replaced(Smoothed, estimate=lambda s, f, y: setattr(s, "params_", [1])), "dict by name"),
    (altered(Arch, "filter_ahead", lambda _, v, f: v.T), "filter_ahead must give a value"),
    (altered(Arch, "filter_long_run", lambda _, v, f: v**0.5), "not in the units"),
    (altered(Arch, "filter_long_run", lambda _, v, f: v * len(f)), "ahead in filter_long_run"),
    (altered(Historical, "filter_shortfall", lambda _, v, f: v - 1), "not in the units"),
    (replaced(Arch, innovations=lambda _: Normal), "an instance of"),
    (replaced(Arch, innovations=lambda _: Wide()), "variance is [34].*not 1"),
    (paths(lambda r, v: (r.T, v.T)), "days by paths"),
    (paths(lambda r, v: (v, r)), "first day's variance"),
    (paths(lambda r, v: (r * v**0.5, v)), "the root of the variance"),
    (replaced(Arch, simulate_paths=from_last_row), "first day's variance"),
    (replaced(Arch, filter_ahead=forgets_at_once), "filter_ahead that disagree"),
    (replaced(Historical, estimate_totals=lambda *_: None), "totals of 10 days.*about 3.2"),
    (replaced(Arch, estimate_pooled=pools_the_first), "order of the assets"),
    (replaced(Arch, estimate_pooled=pools_with_units), "an asset's units"),
]


@pytest.mark.parametrize("name", CASES)
def test_our_models_keep_the_contract(name):
    check_forecaster(CASES[name].estimator)


@pytest.mark.parametrize(
    "model",
    [EXAMPLE["make_model"](), Smoothed(), Arch(), Historical(), VolatilityQuantile(Smoothed())],
)
def test_outsiders_models_keep_the_contract(model):
    check_forecaster(model)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Peeks(), "Peeks looks ahead.*200"),
        (Demeans(), "Demeans looks ahead"),
        (PeeksFarAhead(), "looks ahead at horizon=5"),
        (Restarts(), "restarts at a fold's edge.*2002-09-09"),
        (HasUnits(), "depends on units"),
        (Rolls(), "Rolls.filter gave NaN.*warm_up"),
        *FAULTS,
    ],
)
def test_a_broken_rule_is_named(model, message):
    with pytest.raises(ContractError, match=message):
        check_forecaster(model)


def test_totals_of_the_squared_returns_are_not_squared_again():
    model = make_pipeline(MidasFeatures(K=0), MultiDayRegressor(Arch(), strategy="direct"))
    expected = (Y**2)[1:].rolling(10).sum().mean() * 0.95
    assert model.fit(X, Y)[-1].estimator_.floor_ == pytest.approx(expected)


@pytest.mark.parametrize(("method", "valid"), [("yesterday", "rv"), ("lags", "macro")])
def test_an_unknown_feature_is_answered_with_the_valid_names(method, valid):
    model = replaced(Smoothed, filter=lambda _, features: getattr(features, method)("vix"))
    with pytest.raises(ValueError, match=f"'vix'. Valid names:.*'{valid}'"):
        check_forecaster(model)


def test_a_summary_names_each_level_plainly():
    model = make_pipeline(MidasFeatures(K=0), Historical([0.01, 0.1])).fit(X, Y)
    assert "Historical(quantile=0.01)" in str(summary(model))


def test_the_examples_model_gets_every_service():
    model = make_pipeline(MidasFeatures(K=0), EXAMPLE["make_model"]())
    search = GridSearchCV(model, {"downsidevariance__decay": [0.5, 0.9]}, cv=CV).fit(X, Y)
    assert search.best_params_ == {"downsidevariance__decay": 0.9}
    assert list(summary(search).table.index) == ["level", "losses", "gains"]
    ahead = forecast(search, horizon=100)
    level = search.best_estimator_[-1].level_
    assert abs(ahead.iloc[-1] - level) < abs(ahead.iloc[0] - level) / 2
    by_hand = model.fit(X[:650], Y[:650]).predict(X[650:])
    assert_allclose(walk_forward_predict(model, X, Y, cv=CV)[50:], by_hand)
    var = make_pipeline(MidasFeatures(K=0), VolatilityQuantile(model[-1])).fit(X, Y)
    assert (var.predict(X) > Y).mean() == pytest.approx(0.05, abs=0.003)
    assert (expected_shortfall(var) < var.predict(X))[1:].all()


def test_services_ask_for_a_method_and_not_for_a_class():
    class Able(Smoothed):
        def filter_long_run(self, features):
            return np.full(len(features), self.level_)

        def innovations(self):
            return GarchMidasRegressor().fit(F, Y).innovations()

    F = MidasFeatures(K=0).fit_transform(X)
    able = Able().fit(F, Y)
    assert_allclose(components(able)["short_run"][1:], able.predict(F)[1:] / able.level_)
    assert VolatilityQuantile(Able(), 0.01).fit(F, Y).multiplier_ == pytest.approx(-2.3263, 1e-4)
    with pytest.raises(CapabilityError, match="`filter_long_run`"):
        components(Smoothed().fit(F, Y))
    with pytest.raises(CapabilityError, match="`innovations`"):
        VolatilityQuantile(Smoothed(), method="parametric").fit(F, Y)


def centred(rows):
    return rows.rolling(5, center=True, min_periods=1).mean()


def lagged(*between):
    return make_pipeline(*between, SimpleImputer(), Ridge())


LEAKS = {
    "raw": Ridge(),
    "scaled": make_pipeline(StandardScaler(), Ridge()),
    "forest": RandomForestRegressor(5, random_state=0),
    "union": lagged(make_union(MidasFeatures(K=0), "passthrough")),
    "remainder": lagged(
        ColumnTransformer([("past", MidasFeatures(K=0), ["return"])], remainder="passthrough")
    ),
    "centred": lagged(FunctionTransformer(centred), MidasFeatures(K=0)),
    "searched": GridSearchCV(Ridge(), {"alpha": [1, 2]}, cv=CV),
}


@pytest.mark.parametrize("name", LEAKS)
@pytest.mark.parametrize("horizon", [1, 3])
def test_a_leak_is_found_whatever_the_models_shape(name, horizon):
    with pytest.warns(LookAheadWarning, match="looks ahead.*MidasFeatures") as caught:
        walk_forward_predict(LEAKS[name], X, Y**2, cv=CV, horizon=horizon)
    assert len(caught) == 1
    with pytest.raises(LookAheadError, match="its forecast for 200"):
        check_causal(LEAKS[name].fit(X, RV), X, RV)


def test_a_leak_is_found_in_arrays_in_folds_of_one_day_and_on_workers():
    cv = ExpandingWindowSplit(2, test_size=1)
    with pytest.warns(LookAheadWarning, match="row 698"):
        walk_forward_predict(Ridge(), X.to_numpy(), RV, cv=cv, n_jobs=2)


def test_sound_models_pass_the_probe():
    features = MidasFeatures(K=1).fit_transform(X)
    for model, rows in [
        (lagged(MidasFeatures(K=1, lags=3)), X),
        (lagged(MidasFeatures(K=1)), X.reset_index()),
        (lagged(FunctionTransformer(pd.DataFrame.shift)), X),
        (lagged(), features),
        (RiskMetricsRegressor(), features),
    ]:
        check_causal(model.fit(rows, RV), rows, RV)
        assert len(walk_forward_predict(model, rows, RV, cv=CV)) == 100


@pytest.mark.parametrize("y", [RV, Y, Y**2])
def test_columns_that_were_lagged_by_hand_get_no_warning(y):
    rows = (
        X.assign(week=RV.rolling(5).mean(), old=RV.shift(4)).shift().assign(day=X.index.day_of_week)
    )
    assert len(walk_forward_predict(lagged(), rows, y, cv=CV)) == 100


def test_a_target_that_looks_forward_is_found_for_any_regressor():
    y = RV.rolling(10).mean().shift(-9).dropna()
    rows, model = X.loc[y.index].assign(target=y), lagged(MidasFeatures(K=0))
    with pytest.warns(LookAheadWarning, match="MultiDayRegressor"):
        walk_forward_predict(model, rows, y, cv=CV)
    with pytest.raises(LookAheadError, match="MultiDayRegressor"):
        check_causal(model.fit(rows, y), rows, y)


def test_a_negative_variance_is_refused():
    class Signed(Smoothed):
        def filter(self, features):
            return features.yesterday()

    with pytest.raises(ContractError, match="Signed.filter gave a negative variance at"):
        make_pipeline(MidasFeatures(K=0), Signed()).fit(X, Y).predict(X)
