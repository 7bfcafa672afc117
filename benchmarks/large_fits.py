"""Time and memory of large fits: panels of 2,500 days, and many MIDAS variables.

Times are of the process, on one thread. A panel's are in loops of arch's GJR-GARCH over the same
assets. Memory is the peak that the fit allocates. LightGBM is left out if it is not installed.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from _timing import best_times
from arch import arch_model
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from skmidas import (
    GarchMidasRegressor,
    MidasFeatures,
    MidasRegressor,
    MultiDayRegressor,
    PerAsset,
    ScaledTargetRegressor,
)
from skmidas.datasets import make_garch_midas
from skmidas.recommended import var_model, variance_model

N_DAYS = 2_500
# arch fits each asset by itself, so this many tell the time of the whole loop.
ARCH_ASSETS = 40

Task = Callable[[], Any]


def seconds(task: Task, repeat: int = 1) -> float:
    return best_times([task], repeat, time.process_time)[0]


def peak_bytes(task: Task) -> int:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def make_bars(returns: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Make up daily bars around some returns, which are in percent."""
    close = 100 * np.exp(returns.groupby(level=0).cumsum() / 100)
    start = close * np.exp(-0.8 * returns / 100)
    sizes = returns.abs().to_numpy() / 100
    above, below = np.exp(sizes * rng.uniform(0.1, 0.6, (2, len(returns))))
    high, low = np.maximum(start, close) * above, np.minimum(start, close) / below
    return pd.DataFrame({"open": start, "high": high, "low": low, "close": close})


def panel_fits(n_assets: int) -> tuple[float, dict[str, Callable[[], Task]]]:
    """Give the seconds of arch's loop, and by name a function that makes a new model's fit."""
    data, rng = (
        make_garch_midas(N_DAYS, n_assets=n_assets, random_state=0),
        np.random.default_rng(0),
    )
    X, y, macro = data.daily[["return"]], data.daily["return"], data.monthly["macro"]
    rv = (y**2 + y.groupby(level=0).shift(fill_value=1.0) ** 2 + rng.gamma(4, 0.1, len(y))) / 2
    both = X.assign(rv=rv)

    def garch_midas(model: Any) -> Task:
        return partial(make_pipeline(MidasFeatures(macro), model).fit, X, y)

    def boosting() -> Task:
        from lightgbm import LGBMRegressor

        trees = ScaledTargetRegressor(LGBMRegressor(n_jobs=1, verbose=-1))
        model = make_pipeline(MidasFeatures(K=3), MultiDayRegressor(trees, 5))
        return partial(model.fit, both, rv)

    fits: dict[str, Callable[[], Task]] = {
        "pooled GARCH-MIDAS": lambda: garch_midas(GarchMidasRegressor()),
        "the same with `PerAsset`": lambda: garch_midas(PerAsset(GarchMidasRegressor())),
        "`variance_model(5)`": lambda: partial(variance_model(5).fit, both, rv),
        "`var_model(0.01)`": lambda: partial(var_model(0.01).fit, both, y),
        "`variance_model(5, ohlcv=True)`": lambda: partial(
            variance_model(5, ohlcv=True).fit, make_bars(y, rng), y
        ),
    }
    if find_spec("lightgbm"):
        fits["pooled LightGBM, five days"] = boosting
    peers = [arch_model(y[asset], mean="Zero", o=1) for asset in range(min(n_assets, ARCH_ASSETS))]
    peers[0].fit(disp="off")
    loop = seconds(lambda: [peer.fit(disp="off") for peer in peers])
    return loop * n_assets / len(peers), fits


def print_panel(n_assets: int) -> None:
    loop, fits = panel_fits(n_assets)
    print(f"\n{n_assets:,} assets, for which arch takes {loop:.1f} s\n")
    print("| Model | Time | Loops of arch | Peak bytes a row |\n| --- | --- | --- | --- |")
    for name, make_fit in fits.items():
        try:
            size = peak_bytes(make_fit()) / (n_assets * N_DAYS)
        except ValueError as error:  # the features of bars pass the size limit first
            print(f"| {name} | {error} | | |", flush=True)
            continue
        took = seconds(make_fit())
        print(f"| {name} | {took:.2f} s | {took / loop:.2f} | {size:,.0f} |", flush=True)


def variables_time(model: Any, n_variables: int) -> float:
    """Time a fit to one series with one variable that matters, and others that are noise."""
    data, rng = make_garch_midas(N_DAYS, random_state=0), np.random.default_rng(0)
    y, macro = data.daily["return"], data.monthly["macro"]
    noise = {f"noise{i}": rng.normal(size=len(macro)) for i in range(1, n_variables)}
    features = MidasFeatures(macro.to_frame().assign(**noise)).fit_transform(y)
    return seconds(partial(model.fit, features, y**2 if isinstance(model, MidasRegressor) else y))


def print_variables() -> None:
    print("\n| Model | Variables | Time | Twice as many | Ratio |\n| --- | --- | --- | --- | --- |")
    for model, count in (GarchMidasRegressor(), 12), (MidasRegressor(ar=0), 6):
        few, many = variables_time(model, count), variables_time(model, 2 * count)
        name = type(model).__name__
        print(f"| `{name}` | {count} | {few:.2f} s | {many:.2f} s | {many / few:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, nargs="*", default=[400, 4_000])
    sizes = parser.parse_args().assets
    with threadpool_limits(1):
        for n_assets in sizes:
            print_panel(n_assets)
        print_variables()


if __name__ == "__main__":
    main()
