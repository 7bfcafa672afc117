"""The coverage of 90% intervals on 80 US stocks: fitted up to 2014, and scored on the later years.

The outcome is the range variance of the next day, or of the next 22 days. Each line also shows
the coverage that the bounds would have if they did not track their hit rates.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.pipeline import make_pipeline

from skmidas import (
    ForecastInterval,
    LeverageHarRegressor,
    MidasFeatures,
    MultiDayRegressor,
    log_returns,
    range_variance,
    to_panel,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the file us_stocks_ohlcv.csv.gz")
    parser.add_argument("--trees", type=int, default=20, help="the size of the forest")
    args = parser.parse_args()
    bars = to_panel(pd.read_csv(args.file, parse_dates=["date"]))
    X = pd.DataFrame({"return": log_returns(bars), "rv": range_variance(bars)}).dropna()
    early = X.index.get_level_values("date") < "2015"
    train, test = X[early], X[~early]

    models = {
        "leverage HAR": LeverageHarRegressor(realized="rv"),
        # The trees are grown until each leaf holds one row.
        "deep forest": RandomForestRegressor(args.trees, max_features=1 / 3, random_state=0),
    }
    print(
        f"{'model':14}{'days':>5}{'inside':>9}{'below':>8}{'above':>8}{'untracked':>11}{'ratio':>7}"
    )
    for name, last in models.items():
        for days in (1, 22):
            features = MidasFeatures(K=0, windows=[5, 22])
            interval = ForecastInterval(MultiDayRegressor(last, days))
            make_pipeline(features, interval).fit(train, train["rv"])
            inputs = features.transform(test)
            outcomes, bounds = interval.match_outcomes(inputs, test["rv"])
            untracked = np.outer(interval.estimator_.predict(inputs), interval.errors_)
            scored = ~np.isnan(outcomes + bounds[:, 0])
            outcomes, bounds, untracked = outcomes[scored], bounds[scored], untracked[scored]
            below, above = np.mean(outcomes < bounds[:, 0]), np.mean(outcomes > bounds[:, 1])
            fixed = np.mean((untracked[:, 0] <= outcomes) & (outcomes <= untracked[:, 1]))
            ratio = np.median(bounds[:, 1] / bounds[:, 0])
            print(
                f"{name:14}{days:5}{1 - below - above:9.1%}{below:8.1%}{above:8.1%}{fixed:11.1%}"
                f"{ratio:7.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
