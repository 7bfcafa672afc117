"""
Hybrids of GARCH and a forest
=============================

Compare GARCH-MIDAS, a random forest and a hybrid of the two, on the bundled indices.

GARCH-MIDAS is fitted both to each index separately and to all of them together. Every model
forecasts the range variance of the next 22 days, out of sample, and is refitted each year.
"""

import argparse
from importlib.util import find_spec

from sklearn.ensemble import RandomForestRegressor
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    MidasFeatures,
    MultiDayRegressor,
    PerAsset,
    ScaledTargetRegressor,
    compare,
    walk_forward_predict,
)
from skmidas.datasets import load_indices


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--n-jobs", type=int, help="fits at a time")
    parser.add_argument("--quick", action="store_true", help="one test year and few trees")
    args = parser.parse_args()

    data = load_indices()
    X, y = data.daily, data.daily["range_var"]
    features = MidasFeatures(data.monthly["dspread"], K=12, windows=[5, 22])
    forest = RandomForestRegressor(
        5 if args.quick else 50, min_samples_leaf=50, max_features=1 / 3, random_state=0
    )
    last_steps = {
        "GARCH-MIDAS, each": PerAsset(GarchMidasRegressor()),
        "GARCH-MIDAS, pooled": GarchMidasRegressor(),
        "forest": forest,
        "hybrid": ScaledTargetRegressor(forest, GarchMidasRegressor()),
    }
    models = {
        name: make_pipeline(features, MultiDayRegressor(last, days=22))
        for name, last in last_steps.items()
    }
    cv = ExpandingWindowSplit(start="2018" if args.quick else "2013", test_size="Y")
    forecasts = walk_forward_predict(models, X, y, cv=cv, n_jobs=args.n_jobs)
    result = compare(forecasts, y, days=22, random_state=0)
    print(result)
    if find_spec("matplotlib"):
        result.plot().figure_.savefig("hybrids.png", dpi=150)


if __name__ == "__main__":
    main()
