"""The time of volatility fits against arch's plain GJR-GARCH, and how time and memory scale."""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from _timing import best_time
from arch import arch_model
from sklearn.pipeline import make_pipeline

from skmidas import GarchMidasRegressor, MidasFeatures
from skmidas.datasets import load_sp500, make_garch_midas


def arch_time(returns: pd.Series, dist: str = "normal") -> float:
    return best_time(lambda: arch_model(returns, mean="Zero", o=1, dist=dist).fit(disp="off"), 15)


def against_arch() -> None:
    data = load_sp500()
    daily = data.daily[:"2018-11-30"]
    X, y = daily[["return"]], daily["return"]
    transformer = MidasFeatures(data.monthly["dspread"], K=12)
    with_rvol = transformer.fit_transform(X.assign(rvol=np.sqrt(daily["range_var"])))
    dagm_x = GarchMidasRegressor(double_asymmetric=True, exog="rvol", dist="t")
    peers = {dist: arch_time(y, dist) for dist in ("normal", "t")}
    cases: list[tuple[str, Any, pd.DataFrame, str]] = [
        ("GARCH-MIDAS", GarchMidasRegressor(), transformer.fit_transform(X), "normal"),
        ("GARCH-MIDAS, Pipeline", make_pipeline(transformer, GarchMidasRegressor()), X, "normal"),
        ("GARCH-MIDAS, t", GarchMidasRegressor(dist="t"), transformer.fit_transform(X), "t"),
        ("DAGM-X, t", dagm_x, with_rvol, "t"),
    ]
    print(f"{len(y):,} rows, K=12")
    for label, model, rows, dist in cases:
        ours = best_time(partial(model.fit, rows, y), 15)
        print(
            f"{label:<24}{ours * 1e3:6.1f} ms, arch {peers[dist] * 1e3:5.1f} ms, "
            f"ratio {ours / peers[dist]:.3f}"
        )


def scaling() -> None:
    print("\nPipeline on simulated rows (medians of 5 samples; ratios to a tenth of the rows)")
    before = None
    for n in (10_000, 100_000, 1_000_000):
        measured = []
        for seed in range(5):
            data = make_garch_midas(n, random_state=seed)
            model = make_pipeline(MidasFeatures(data.monthly), GarchMidasRegressor())
            fit = partial(model.fit, data.daily[["return"]], data.daily["return"])
            tracemalloc.start()
            fit()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            measured.append((best_time(fit, 3), peak))
        now = np.median(measured, axis=0)
        growth = "" if before is None else "  time x{:.1f}, memory x{:.1f}".format(*now / before)
        print(f"{n:>9,} rows {now[0] * 1e3:8.1f} ms, peak {now[1] / 1e6:6.1f} MB{growth}")
        before = now


if __name__ == "__main__":
    against_arch()
    scaling()
