"""Whether the long run in levels forecasts better than the exponential one, out of sample.

Each cell is `compare`'s QLIKE ratio of the level form to the exponential form with the same
variable, with the Diebold-Mariano p-value in brackets. See docs/data.md for the folder.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    MidasFeatures,
    MultiDayRegressor,
    PerAsset,
    compare,
    walk_forward_predict,
)


def ratios(returns: pd.Series, features: MidasFeatures, start: str, days: int) -> dict[str, str]:
    """Compare the level form with the exponential form, and with plain GJR-GARCH."""
    estimators: dict[str, Any] = {
        "level": GarchMidasRegressor(long_run="level"),
        "exponential": GarchMidasRegressor(),
        "GJR-GARCH": GarchMidasRegressor(K=0),
    }
    if returns.index.nlevels > 1:
        estimators = {name: PerAsset(each) for name, each in estimators.items()}
    models = {
        name: make_pipeline(features, MultiDayRegressor(each, days))
        for name, each in estimators.items()
    }
    cv = ExpandingWindowSplit(start=start, test_size="Y")
    forecasts = walk_forward_predict(models, returns.to_frame(), returns, cv=cv)
    cells = {}
    for rival in ("exponential", "GJR-GARCH"):
        row = compare(forecasts, returns, benchmark=rival, random_state=0).table.loc["level"]
        cells[f"against {rival}"] = f"{row['ratio']:.3f} ({row['dm_pvalue']:.2f})"
    return cells


def main(folder: Path) -> None:
    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv", parse_dates=["date"], index_col="date")

    sp500 = read("mfgarch_daily")
    indices = read("world_indices").set_index("index", append=True).swaplevel().sort_index()
    housing = MidasFeatures(sp500["dhousing"].resample("MS").first(), 36)
    samples = {
        "S&P 500, own realized variance": (sp500["return"], MidasFeatures(), "2001"),
        "NASDAQ, own realized variance": (read("nasdaq_matlab")["return"], MidasFeatures(), "2001"),
        "world indices, own realized variance": (indices["return"], MidasFeatures(), "2008"),
        "S&P 500, housing starts": (sp500["return"], housing, "2001"),
    }
    for name, sample in samples.items():
        table = pd.DataFrame({days: ratios(*sample, days) for days in (1, 22, 66)})
        print(f"{name}\n{table}\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    main(parser.parse_args().folder)
