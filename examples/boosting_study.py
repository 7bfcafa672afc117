"""
LightGBM against GARCH-MIDAS and HAR
====================================

Run a whole study, from a long table to a league table.

The table has a sector for each asset, and a signal with gaps. LightGBM gives recent days more
weight and stops early on the last year of its training rows. Optuna chooses its number of MIDAS
lags. Every model forecasts the range variance of the next five days, out of sample.

It needs the packages lightgbm, optuna and optuna-integration.
"""

import argparse
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    HarRegressor,
    MidasFeatures,
    MultiDayRegressor,
    compare,
    regressor_inputs,
    to_panel,
    walk_forward_predict,
)
from skmidas.datasets import load_indices

DAYS = 5


def make_table() -> pd.DataFrame:
    """Return the bundled indices as a long table, with a sector and a signal that has gaps."""
    daily = load_indices().daily[["return", "range_var"]].rename_axis(["asset", "date"])
    table = daily.reset_index().query("date >= '2009'").reset_index(drop=True)
    table["sector"] = table["asset"].map({"NASDAQ": "technology", "S&P 500": "broad"})
    # The signal is the week's return. A tenth of its values are removed, as in a patchy data feed.
    week = table.groupby("asset")["return"].transform(lambda returns: returns.rolling(5).sum())
    table["signal"] = week.mask(np.random.default_rng(0).random(len(table)) < 0.1)
    return table


def make_model(last_step: object, validation: str | None = None) -> Pipeline:
    features = MidasFeatures(
        load_indices().monthly["dspread"],
        K=12,
        asset="asset",
        static=["sector"],
        missing={"signal": "keep"},
        lags=5,
    )
    totals = MultiDayRegressor(last_step, DAYS, validation=validation)
    return Pipeline([("features", features), ("totals", totals)])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="one test year and two trials")
    args = parser.parse_args()
    try:
        import optuna
        from lightgbm import LGBMRegressor
        from optuna_integration import OptunaSearchCV
    except ImportError:
        print("This example needs more packages: pip install lightgbm optuna optuna-integration")
        return

    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    warnings.filterwarnings("ignore", "`optuna.terminator`")  # OptunaSearchCV itself imports it
    optuna.logging.set_verbosity(optuna.logging.WARNING)

    table = make_table()
    y = table["range_var"]
    age = (table["date"].max() - table["date"]).dt.days
    weights = 0.5 ** (age / (5 * 365))  # they halve every five years

    booster = LGBMRegressor(
        objective="gamma",  # its loss is QLIKE
        n_estimators=1000,
        early_stopping_rounds=20,
        num_leaves=4,
        n_jobs=1,
        verbose=-1,
    )
    search = OptunaSearchCV(
        make_model(booster, validation="1Y"),
        {"features__K": optuna.distributions.IntDistribution(1, 12)},
        cv=ExpandingWindowSplit(2, test_size="Y"),
        n_trials=2 if args.quick else 5,
        random_state=0,
    )
    cv = ExpandingWindowSplit(start="2018" if args.quick else "2016", test_size="Y")
    rivals = {"GARCH-MIDAS": GarchMidasRegressor(), "HAR": HarRegressor(log=True)}
    forecasts = {
        name: walk_forward_predict(make_model(rival), table, y, cv=cv)
        for name, rival in rivals.items()
    }
    forecasts["LightGBM"], fitted = walk_forward_predict(
        search, table, y, cv=cv, params={"sample_weight": weights}, return_estimator=True
    )
    result = compare(forecasts, to_panel(table, asset="asset")["range_var"], random_state=0)
    print(result)

    for date, tuned in fitted.items():
        trees = tuned.best_estimator_["totals"].estimator_
        K = tuned.best_params_["features__K"]
        print(f"From {date.date()}: K={K}, {trees.best_iteration_} trees")

    # LightGBM computes TreeSHAP values itself. Their last column is the constant.
    inputs = regressor_inputs(tuned, table)
    shap_values = trees.booster_.predict(inputs, pred_contrib=True)[:, :-1]
    importances = pd.Series(np.abs(shap_values).mean(axis=0), inputs.columns)
    print("\nThe largest mean SHAP values of the last model:")
    print(importances.nlargest(5).round(3).to_string())
    if find_spec("matplotlib"):
        result.plot().figure_.savefig("boosting_study.png", dpi=150)


if __name__ == "__main__":
    main()
