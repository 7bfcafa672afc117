"""
Paper: DAGM-X
=============

Reproduce Table 2 of Amendola, Candila and Gallo's paper on Double Asymmetric GARCH-MIDAS-X.

Thirteen models forecast the S&P 500's volatility for 2014-2019, from one day to three months
ahead. The data folder holds sp500_oxford_man.csv and us_macro_monthly.csv (see docs/data.md).
docs/papers.md compares the result with the paper's.
"""

import argparse
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    HarRegressor,
    MidasFeatures,
    compare,
    walk_forward_predict,
)

HORIZONS = {"1 day": 1, "5 days": 5, "10 days": 10, "1 month": 22, "2 months": 44, "3 months": 66}
VARIABLES = {"indpro": "IP", "houst": "HS", "new_orders": "NewOr"}


def load(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the daily returns and realized volatility, and the monthly growth rates, in percent."""
    market = pd.read_csv(folder / "sp500_oxford_man.csv", index_col="date", parse_dates=True)
    macro = pd.read_csv(folder / "us_macro_monthly.csv", index_col="date", parse_dates=True)
    overnight = np.log(market["open"] / market["close"].shift())
    daily = {
        "return": np.log(market["close"]).diff(),
        "rvol": np.sqrt(market["rv5"] + overnight**2),
    }
    growth = (macro / macro.shift() - 1).rename(columns=VARIABLES)
    return 100 * pd.DataFrame(daily).loc["2002-02":"2019"], 100 * growth


def make_models(growth: pd.DataFrame, K: int) -> dict[str, Any]:
    models = {}
    for family, variable, exog in product(["DAGM", "GM"], growth, [None, "rvol"]):
        models[f"{family}{'-X' if exog else ''}, {variable}"] = make_pipeline(
            MidasFeatures(growth[variable], K),
            GarchMidasRegressor(double_asymmetric=family == "DAGM", exog=exog),
        )
    return models | {"HAR": make_pipeline(MidasFeatures(K=0), HarRegressor())}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the folder of data files")
    parser.add_argument("-K", type=int, default=24, help="monthly lags (default: 24)")
    parser.add_argument("--refit", help="refit every Y, Q or M (default: fit once, before 2014)")
    parser.add_argument("--n-jobs", type=int, help="fits at a time")
    parser.add_argument("--quick", action="store_true", help="one variable and two horizons")
    args = parser.parse_args()

    X, growth = load(args.folder)
    models = make_models(growth[["HS"]] if args.quick else growth, args.K)
    targets = dict.fromkeys(models, X["return"]) | {"HAR": X["rvol"]}
    cv = ExpandingWindowSplit(1, start="2014", test_size=args.refit)
    columns = {}
    for label, horizon in list(HORIZONS.items())[: 2 if args.quick else None]:
        forecasts = walk_forward_predict(
            models, X, targets, cv=cv, horizon=horizon, n_jobs=args.n_jobs
        )
        forecasts["HAR"] **= 2  # it forecasts a volatility, and the others a variance
        table = compare(
            forecasts, X["rvol"] ** 2, loss="volatility_mse", horizon=horizon, random_state=0
        ).table
        columns[label] = table["loss"].map("{:.3f}".format) + np.where(table["in_mcs"], "*", " ")
    print("MSE of volatility, 2014-2019; * marks the Model Confidence Set at a size of 0.25")
    print(pd.DataFrame(columns, index=list(models)).to_string())


if __name__ == "__main__":
    main()
