"""Stored models keep opening: pickles in the repository load and give the forecasts they gave.

A file is named after its format version and the libraries that wrote it. Never rewrite one;
`python -m tests.compatibility.test_pickles` adds the file for this environment if it is new.
"""

import lzma
import pickle
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from skmidas import (
    ForecastFeature,
    ForecastInterval,
    GarchMidasRegressor,
    HarRegressor,
    MidasFeatures,
    MidasRegressor,
    MultiDayRegressor,
    PerAsset,
    ScaledTargetRegressor,
    VolatilityQuantile,
    compact,
    expected_shortfall,
    forecast,
    log_returns,
    summary,
    update,
)
from skmidas._utils.compatibility import FORMAT
from skmidas.datasets import make_garch_midas
from skmidas.recommended import var_model, variance_model
from tests.bars import make_bars, make_implied
from tests.estimators import CASES, simulate

FOLDER = Path(__file__).with_name("pickles")
TRAIN = 400
# Format 1's forecasts five days ahead were wrong for these, so a new fit stands in for them.
CORRECTED_AHEAD = {"garch_proxy", "log_har", "leverage_har"}


def release(module):
    return tuple(int(part) for part in module.__version__.split(".")[:2])


def outputs(model, X):
    found = {"predict": model.predict(X[TRAIN:]), "forecast": forecast(model).to_numpy()}
    if hasattr(model[-1], "quantile"):
        found["shortfall"] = expected_shortfall(model, X[TRAIN:]).to_numpy()
    else:
        found["ahead"] = model.predict(X[TRAIN:], horizon=5)
    return found | {"summary": summary(model).table.select_dtypes("number").to_numpy()[:, :2]}


# Other libraries' internals may change between their releases, so a forest must be opened on
# the scikit-learn that wrote it. Our own estimators open on any later one too.
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.xz")), ids=lambda path: path.stem)
def test_stored_models_load_whole(path):
    stored = pickle.loads(lzma.decompress(path.read_bytes()))
    if any(release(module) < stored["versions"][module.__name__] for module in (np, pd, sklearn)):
        pytest.skip("written by newer libraries")
    X = pickle.loads(stored["X"])
    for name, (data, expected) in stored["models"].items():
        if "forest" in name and release(sklearn) != stored["versions"]["sklearn"]:
            continue
        model = pickle.loads(data)
        found = outputs(model, X)
        if name in CORRECTED_AHEAD and path.stem.startswith("format1"):
            fresh = clone(model).fit(X[:TRAIN], X[CASES[name].target][:TRAIN])
            assert_allclose(found["ahead"], outputs(fresh, X)["ahead"], rtol=1e-5, err_msg=name)
            del expected["ahead"]
        for kind, values in expected.items():
            rtol = 1e-4 if kind == "summary" else 1e-9  # errors come from finite differences
            assert_allclose(found[kind], values, rtol=rtol, err_msg=f"{name}: {kind}")
    for name, (data, expected) in stored.get("composed", {}).items():
        assert_allclose(composed_outputs(*pickle.loads(data)), expected, rtol=1e-9, err_msg=name)
    for name, (data, expected) in stored.get("updated", {}).items():
        assert_allclose(updated_outputs(*pickle.loads(data)), expected, rtol=1e-9, err_msg=name)


def composed_models():
    """Give fitted wrappers, pooled models and regressions, each with later rows to forecast."""
    data = make_garch_midas(TRAIN + 30, n_assets=2, random_state=0)
    panel = data.daily[["return"]].assign(
        rv=data.daily["variance"] * (1 + data.daily["return"].abs())
    )
    garch, quantiles = GarchMidasRegressor(), VolatilityQuantile(quantile=[0.025, 0.05])
    features = MidasFeatures(data.monthly["macro"], 3, windows=[5], market=True)
    steps = {
        "pooled": [garch],
        "per_asset": [PerAsset(garch)],
        "regression": [PerAsset(MidasRegressor())],
        "ten_day_var": [MultiDayRegressor(quantiles, n_paths=1000)],
        "scaled_target": [MultiDayRegressor(ScaledTargetRegressor(LinearRegression()), 5)],
        "forecast_feature": [ForecastFeature(garch, name="garch"), HarRegressor(exog="garch")],
        "interval": [ForecastInterval(HarRegressor(), coverage=0.5)],
        "level": [GarchMidasRegressor(long_run="level")],
        "tracked_var": [VolatilityQuantile(track=True)],
    }
    models = {name: clone(make_pipeline(features, *last)) for name, last in steps.items()}
    models |= {"recommended": variance_model(5), "recommended_var": var_model(0.05, 5)}
    later = panel.groupby(level=0).cumcount() >= TRAIN
    for name, model in models.items():
        y = panel["return" if "var" in name or name in ("pooled", "per_asset") else "rv"]
        yield name, model.fit(panel[~later], y[~later]), panel[later]
    bars, events = make_bars(2, TRAIN + 30)
    later, returns = bars.groupby(level=0).cumcount() >= TRAIN, log_returns(bars)
    for name, model in {
        "bars": variance_model(5, ohlcv=True, implied=make_implied(bars), events=events),
        "bars_var": var_model(0.05, ohlcv=True),
    }.items():
        yield name, model.fit(bars[~later], returns[~later]), bars[later]


def composed_outputs(model, X):
    return [*model.predict(X).ravel(), *forecast(model).to_numpy().ravel()]


def updated_models(name, model, rows):
    """Yield an updated model and its compact copy, each with the rows that come next."""
    is_first = rows.index.get_level_values(-1) < rows.index.get_level_values(-1).unique()[5]
    model = update(deepcopy(model), rows[is_first])
    yield f"updated_{name}", model, rows[~is_first]
    yield f"compact_{name}", compact(model), rows[~is_first]


def updated_outputs(model, X):
    return [*composed_outputs(model, X), *forecast(update(model, X)).to_numpy().ravel()]


def test_every_case_is_stored():
    files = (pickle.loads(lzma.decompress(path.read_bytes())) for path in FOLDER.glob("*.xz"))
    assert set(CASES) <= {name for stored in files for name in stored["models"]}


if __name__ == "__main__":
    X, macro = simulate(TRAIN + 30)
    models, fitted = {}, list(composed_models())
    for name, case in CASES.items():
        model = case.pipeline([macro, None]).fit(X[:TRAIN], X[case.target][:TRAIN])
        models[name] = pickle.dumps(model), {k: v.tolist() for k, v in outputs(model, X).items()}
        if "forest" not in name:
            fitted.append((name, model, X[TRAIN:]))
    updated = {
        name: (pickle.dumps((model, rows)), [float(x) for x in updated_outputs(model, rows)])
        for each in fitted
        for name, model, rows in list(updated_models(*each))
    }
    composed = {
        name: (pickle.dumps((model, rows)), [float(x) for x in composed_outputs(model, rows)])
        for name, model, rows in composed_models()
    }
    versions = {module.__name__: release(module) for module in (np, pd, sklearn)}
    libraries = "-".join(f"{name}{a}.{b}" for name, (a, b) in versions.items())
    with (FOLDER / f"format{FORMAT}-{len(models)}models-{libraries}.xz").open("xb") as file:
        stored = {"versions": versions, "X": pickle.dumps(X), "models": models}
        file.write(lzma.compress(pickle.dumps(stored | {"composed": composed, "updated": updated})))
