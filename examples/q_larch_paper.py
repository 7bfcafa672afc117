"""
Paper: Q-LARCH-MIDAS
====================

Reproduce Table 1 of Candila and Petrella's paper on the Q-LARCH-MIDAS model.

Twelve models of the S&P 500's 5% Value-at-Risk are fitted on 2000-2019, and scored in sample on
that period and three parts of it. The data folder holds sp500_oxford_man.csv and
us_macro_monthly.csv (see docs/data.md). docs/papers.md compares the result with the paper's.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.pipeline import make_pipeline

from skmidas import (
    CaviarQuantile,
    GarchMidasRegressor,
    MidasFeatures,
    QLarchMidasQuantile,
    RiskMetricsRegressor,
    VolatilityQuantile,
    compare,
)

QUANTILE = 0.05
PERIODS = {
    "Period 1": slice("2000-07", "2003-03"),
    "Period 2": slice("2003-04", "2007-07"),
    "Period 3": slice("2007-12", "2009-06"),
    "Full": slice("2000-07", "2019-11-12"),
}


def load(folder: Path) -> tuple[pd.DataFrame, pd.Series]:
    """Give the daily returns and realized volatility in percent, and the change in production."""
    market = pd.read_csv(folder / "sp500_oxford_man.csv", index_col="date", parse_dates=True)
    macro = pd.read_csv(folder / "us_macro_monthly.csv", index_col="date", parse_dates=True)
    daily = pd.DataFrame({"return": market["open_to_close"], "rvol": np.sqrt(market["rv5"])})
    return 100 * daily, macro["indpro"].diff().rename("ip")


def make_models(ip: pd.Series, q: int) -> dict[str, Any]:
    def larch(midas: Any, K: int, freq: str | None = None) -> Any:
        return make_pipeline(MidasFeatures(midas, K, freq=freq), QLarchMidasQuantile(QUANTILE, q=q))

    def garch(K: int = 0, **settings: Any) -> Any:
        volatility = GarchMidasRegressor(**settings)
        return make_pipeline(MidasFeatures(ip, K), VolatilityQuantile(volatility, QUANTILE))

    def caviar(name: str) -> Any:
        return make_pipeline(MidasFeatures(K=0), CaviarQuantile(QUANTILE, specification=name))

    return {
        "Q-LARCH-MIDAS, RV, K=4": larch("rvol", 4, "W"),
        "Q-LARCH-MIDAS, RV, K=8": larch("rvol", 8, "W"),
        "Q-LARCH-MIDAS, IP, K=6": larch(ip, 6),
        "Q-LARCH-MIDAS, IP, K=12": larch(ip, 12),
        "Q-LARCH": larch(ip, 0),
        "GARCH": garch(asymmetric=False),
        "GARCH-t": garch(asymmetric=False, dist="t"),
        "RiskMetrics": make_pipeline(MidasFeatures(K=0), RiskMetricsRegressor()),
        "GARCH-MIDAS": garch(K=12),
        "CAViaR SAV": caviar("sav"),
        "CAViaR AS": caviar("as"),
        "CAViaR IG": caviar("ig"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the folder of data files")
    parser.add_argument("-q", type=int, default=8, help="daily lags of Q-LARCH (default: 8)")
    parser.add_argument("--quick", action="store_true", help="only the full period")
    args = parser.parse_args()

    X, ip = load(args.folder)
    X, models = X.loc[: PERIODS["Full"].stop], make_models(ip, args.q)
    # Leading NaN in y is warm-up, so every model is fitted on the same days.
    y = X["return"].loc[PERIODS["Full"]].reindex(X.index)
    var = pd.DataFrame({name: each.fit(X, y).predict(X) for name, each in models.items()}, X.index)
    var["RiskMetrics"] = stats.norm.ppf(QUANTILE) * np.sqrt(var["RiskMetrics"])

    columns = {}
    for label in ["Full"] if args.quick else PERIODS:
        result = compare(var.loc[PERIODS[label]], y, quantile=QUANTILE, random_state=0)
        losses, kept = result.table["loss"].map("{:.4f}".format), result.table["in_mcs"]
        columns[f"{label} ({result.n_obs} days)"] = losses + np.where(kept, "*", " ")
    print("Mean pinball loss at 5%; * marks the Model Confidence Set at a size of 0.25")
    print(pd.DataFrame(columns, index=list(models)).to_string())


if __name__ == "__main__":
    main()
