"""
Against a forest and boosting
=============================

Compare GARCH-MIDAS with a random forest and gradient boosting, out of sample, on the bundled data.

All models see the same past, learn the S&P 500's daily range variance, and are refitted each
year. The cumulative losses are saved as against_forests.png.
"""

import argparse

from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    HarRegressor,
    MemMidasRegressor,
    MidasFeatures,
    compare,
    walk_forward_predict,
)
from skmidas.datasets import load_sp500


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--horizon", type=int, default=1, help="days ahead (default: 1)")
    parser.add_argument("--n-jobs", type=int, help="fits at a time")
    parser.add_argument("--quick", action="store_true", help="one test year and few trees")
    args = parser.parse_args()

    data = load_sp500()
    X, y, spread = data.daily, data.daily["range_var"], data.monthly["dspread"]
    n_trees = 10 if args.quick else 100
    # Unlike GARCH, trees have no memory of earlier rows, so they get more daily lags.
    lags, many_lags = MidasFeatures(spread), MidasFeatures(spread, lags=10, weights=3)
    forest = RandomForestRegressor(n_trees, min_samples_leaf=10, max_features=1 / 3, random_state=0)
    # The gamma deviance is QLIKE, so the booster learns the loss that it is judged by.
    boosting = HistGradientBoostingRegressor(
        loss="gamma", max_iter=n_trees, max_depth=3, random_state=0
    )
    models = {
        "GARCH-MIDAS": make_pipeline(lags, GarchMidasRegressor()),
        "MEM-MIDAS": make_pipeline(lags, MemMidasRegressor()),
        "log-HAR": make_pipeline(lags, HarRegressor(log=True)),
        "Random forest": make_pipeline(many_lags, forest),
        "Gradient boosting": make_pipeline(many_lags, boosting),
    }

    cv = ExpandingWindowSplit(start="2018" if args.quick else "2008", test_size="Y")
    forecasts = walk_forward_predict(models, X, y, cv=cv, horizon=args.horizon, n_jobs=args.n_jobs)
    result = compare(forecasts, y, horizon=args.horizon, random_state=0)
    print(result)
    result.plot().figure_.savefig("against_forests.png", dpi=150)


if __name__ == "__main__":
    main()
