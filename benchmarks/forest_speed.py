"""DynamicQuantileForest against quantile-forest with the same settings, on one core.

With no data folder, simulated rows of the same shape stand in for the paper's.
"""

import argparse
import runpy
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import best_time
from sklearn.base import clone

from skmidas import DynamicQuantileForest, MidasFeatures
from skmidas.datasets import load_sp500

# The loop of 1,000 whole forests takes minutes, so one refit in this many is timed.
STRIDE = 20


def paper_rows(folder: Path | None) -> tuple[pd.DataFrame, pd.Series]:
    if folder is not None:
        example = Path(__file__).parents[1] / "examples" / "forest_paper.py"
        return runpy.run_path(str(example))["load"](folder)
    X = pd.DataFrame(np.random.default_rng(0).standard_t(5, (1351, 9))).add_prefix("x")
    return MidasFeatures(K=0).fit_transform(X).iloc[1:], X["x0"].iloc[1:]


def report(label: str, ours: float, theirs: float, verdict: str) -> None:
    print(f"{label:<44}{ours:9.3f} s{theirs:10.3f} s   {verdict}")


def daily_refits(features: pd.DataFrame, y: pd.Series) -> None:
    model = DynamicQuantileForest(refit_every=1, random_state=0, progress=False)
    ours = best_time(partial(model.fit, features, y), 2)
    inputs, target = model.scaled_inputs_.to_numpy(), model.scaled_outputs_["target"].to_numpy()

    def refit(row: int) -> None:
        forest = clone(model.forest_).fit(inputs[:row], target[:row])
        forest.predict(inputs[row : row + 1], weighted_leaves=True)

    rows = model.refit_rows_[STRIDE // 2 :: STRIDE]
    theirs = STRIDE * sum(best_time(partial(refit, row), 1) for row in rows)
    verdict = f"{theirs / ours:.0f} times as fast (target: 25 or more)"
    report(f"1,000 daily refits (peer: {len(rows)} timed, x{STRIDE})", ours, theirs, verdict)


def default_fit(K: int) -> None:
    returns = load_sp500().daily["return"]
    # The same returns in reverse lengthen the series for a warm-up and 1,000 new rows.
    y = pd.Series(np.concatenate([returns, returns[::-1]]), name="return")
    features = MidasFeatures(K=K).fit_transform(y).dropna()
    train, new = features.iloc[:5000], features.iloc[5000:6000]
    model = DynamicQuantileForest(random_state=0, progress=False)
    ours = best_time(partial(model.fit, train, y[train.index]), 2)
    static, inputs = clone(model.forest_), model.scaled_inputs_.to_numpy()
    theirs = best_time(partial(static.fit, inputs, model.scaled_outputs_["target"]), 2)
    verdict = "{:.1f} times as long (target: 5 or less)".format
    report(f"Default fit, 5,000 rows, K={K}", ours, theirs, verdict(ours / theirs))

    ours = best_time(partial(model.predict, new))
    lagged = np.append(model.quantile_path_.iloc[-1], model.predict(new)[:-1])
    queries = np.column_stack([new, lagged]) / model.scales_.to_numpy()
    theirs = best_time(partial(static.predict, queries, weighted_leaves=True))
    report(f"Predict 1,000 new rows, K={K}", ours, theirs, verdict(ours / theirs))


def peak_memory(features: pd.DataFrame, y: pd.Series, refit_every: int) -> float:
    tracemalloc.start()
    DynamicQuantileForest(refit_every=refit_every, random_state=0, progress=False).fit(features, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="holds forest_covariates.csv")
    features, y = paper_rows(parser.parse_args().folder)
    print(f"{'':<44}{'skmidas':>11}{'peer':>12}")
    daily_refits(features, y)
    default_fit(K=12)
    default_fit(K=0)
    few, many = (peak_memory(features, y, every) for every in (100, 1))
    print(f"Peak memory: {few:.1f} MB with 10 refits, {many:.1f} MB with 1,000")


if __name__ == "__main__":
    main()
