"""
Paper: the dynamic forest
=========================

Reproduce the comparison in Andreani and Petrella's "Dynamic Quantile Regression Forest".

The dynamic forest, four CAViaR models and a static forest forecast the 5% Value-at-Risk of the
S&P 500 on 1,000 days. Each is fitted only on earlier days. The script needs forest_covariates.csv
(see docs/data.md), and saves two measures of each input's importance as forest_importances.png.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from quantile_forest import RandomForestQuantileRegressor
from sklearn.base import clone
from sklearn.inspection import permutation_importance
from sklearn.metrics import make_scorer, mean_pinball_loss

from skmidas import (
    CaviarQuantile,
    DynamicQuantileForest,
    ExpandingWindowSplit,
    MidasFeatures,
    backtest_var,
    walk_forward_predict,
)

QUANTILE, WINDOW, N_DAYS = 0.05, 350, 1350
PAPER = pd.DataFrame.from_dict(
    {
        "Dynamic forest": (0.0010227, 42),
        "CAViaR sav": (0.0009463, None),
        "CAViaR as": (0.0009545, None),
        "CAViaR ig": (0.0035005, None),
        "CAViaR adaptive": (0.0009467, None),
        "Static forest": (0.0024011, 322),
    },
    orient="index",
    columns=["paper's loss", "paper's hits"],
).astype({"paper's hits": "Int64"})


class StaticForest(RandomForestQuantileRegressor):
    """A quantile forest in which each tree has the same weight, as in the dynamic one."""

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        return super().predict(X, weighted_leaves=True)


def load(folder: Path) -> tuple[pd.DataFrame, pd.Series]:
    """Return yesterday's index returns and volatility indices, and the S&P 500's return."""
    closes = pd.read_csv(folder / "forest_covariates.csv", index_col="date", parse_dates=True)
    closes = closes.ffill()[closes["GSPC"].notna()]  # a market on holiday keeps its last close
    levels = ["VIX", "VXAPL", "VXAZN"]
    X = np.log(closes.drop(columns=levels)).diff().join(closes[levels]).dropna()
    features = MidasFeatures(K=0).fit_transform(X).loc["2010-09-02":].head(N_DAYS)
    return features, X["GSPC"].loc[features.index]


def rise_in_loss(
    forest: DynamicQuantileForest, static: StaticForest, n_repeats: int, seed: int
) -> pd.DataFrame:
    """Return the rise in out-of-sample pinball loss, in percent, when each input is shuffled.

    The dynamic forest's inputs include its own previous forecast. For each block of 250 test days,
    a forest is trained on the earlier rows of those inputs. One input at a time is then shuffled
    within the block. The result has a row for each input and a column for each shuffle.
    """
    inputs, target = forest.scaled_inputs_, forest.scaled_outputs_["target"]
    scorer = make_scorer(mean_pinball_loss, alpha=QUANTILE, greater_is_better=False)
    rises, loss = np.zeros((inputs.shape[1], n_repeats)), 0.0
    for train, test in ExpandingWindowSplit(start=WINDOW, test_size=250).split(inputs):
        model = clone(static).fit(inputs.iloc[train], target.iloc[train])
        block = inputs.iloc[test], target.iloc[test]
        found = permutation_importance(
            model, *block, scoring=scorer, n_repeats=n_repeats, random_state=seed
        )
        rises += len(test) * found.importances
        loss -= len(test) * scorer(model, *block)
    return pd.DataFrame(100 * rises / loss, inputs.columns)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the folder that holds forest_covariates.csv")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--static-every", type=int, default=10, help="days between refits of the static forest"
    )
    parser.add_argument("--quick", action="store_true", help="fewer trees and few refits")
    args = parser.parse_args()
    n_trees, every, static_every = (20, 250, 250) if args.quick else (100, 1, args.static_every)

    features, y = load(args.folder)
    trees = {"n_estimators": n_trees, "min_samples_leaf": 20, "max_features": 1 / 3}
    forest = DynamicQuantileForest(
        QUANTILE, window=WINDOW, refit_every=every, random_state=args.seed, **trees
    ).fit(features, y)
    static = StaticForest(
        default_quantiles=QUANTILE, max_samples_leaf=None, random_state=args.seed, **trees
    )

    def walk(model: object, days: int) -> pd.Series:
        cv = ExpandingWindowSplit(start=WINDOW, test_size=days)
        return walk_forward_predict(model, features, y, cv=cv)

    forecasts = {"Dynamic forest": forest.quantile_path_.iloc[WINDOW:]}
    for form in ("sav", "as", "ig", "adaptive"):
        forecasts[f"CAViaR {form}"] = walk(CaviarQuantile(QUANTILE, specification=form), every)
    forecasts["Static forest"] = walk(static, static_every)

    tests = [backtest_var(y, var, QUANTILE) for var in forecasts.values()]
    table = pd.DataFrame(map(vars, tests), list(forecasts))
    table["forest / model"] = table["loss"].iloc[0] / table["loss"]
    table = table[["loss", "forest / model", "hits", "pvalue_uc", "pvalue_cc"]].join(PAPER)
    days = y.index[WINDOW:]
    print(f"{len(days):,} days, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}; ", end="")
    print(f"{QUANTILE * len(days):.0f} hits are expected\n")
    losses = dict.fromkeys(["loss", "paper's loss"], "{:.7f}".format)
    print(table.to_string(formatters=losses, float_format="{:.2f}".format))

    rises = rise_in_loss(forest, static, 1 if args.quick else 10, args.seed)
    importances = pd.DataFrame(
        {"impurity": forest.feature_importances_, "rise in loss (%)": rises.mean(axis=1)}
    ).sort_values("rise in loss (%)")
    print(f"\n{importances[::-1].round(2)}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
    spread = rises.std(axis=1, ddof=0)[importances.index]
    left.barh(importances.index, importances["rise in loss (%)"], xerr=spread)
    left.set(title="Permutation", xlabel="Rise in out-of-sample pinball loss (%)")
    right.barh(importances.index, importances["impurity"])
    right.set(title="Node impurity", xlabel="Share of the fall in squared error")
    figure.savefig("forest_importances.png", dpi=150)


if __name__ == "__main__":
    main()
