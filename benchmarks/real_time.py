"""How much of the gain from housing starts is left when they are used as they were known.

Each cell is `compare`'s QLIKE ratio to GJR-GARCH, out of sample, with the Diebold-Mariano
p-value in brackets. See docs/data.md for the folder.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from macro_variables import ratios

from skmidas import ExpandingWindowSplit, GarchMidasRegressor, MidasFeatures, Vintages

K = 36


def with_early_vintages(growth: pd.DataFrame, older: pd.Series) -> pd.DataFrame:
    """Extend the vintages back in time with revised values, which only training rows read.

    Each month's end before the first vintage gets one that ends with the month before.
    """
    first = growth.iloc[:, 0].dropna()
    older = older[older.index < first.index[0]]
    table = growth.reindex(older.index.union(growth.index))
    table.loc[older.index] = np.repeat(older.to_numpy()[:, None], table.shape[1], axis=1)
    history = table.iloc[:, 0].dropna()
    early = {month + pd.offsets.MonthEnd(2): history[:month] for month in history.index[:-1]}
    return pd.concat([pd.DataFrame(early), table], axis=1)


def measure(growth: pd.DataFrame, X: pd.DataFrame) -> pd.DataFrame:
    """Compare the last vintage with the same values on time, and with each day's own vintage."""
    revised = growth.iloc[:, -1].dropna()
    released = growth.loc[revised.index].notna().idxmax(axis=1)
    features = {
        "GJR-GARCH": MidasFeatures(K=0),
        "revised, known at the month's end": MidasFeatures(revised, K),
        "revised, known when first released": MidasFeatures(revised, K, publication_lag=released),
        "real time": MidasFeatures(Vintages(growth), K),
    }
    steps = {name: (step, GarchMidasRegressor()) for name, step in features.items()}
    cv = ExpandingWindowSplit(start="2001", test_size="Y")
    return pd.DataFrame({days: ratios(steps, X, X["return"], cv, days) for days in (1, 22, 66)})


def main(folder: Path) -> None:
    daily = pd.read_csv(folder / "mfgarch_daily.csv", parse_dates=["date"], index_col="date")
    levels = pd.read_csv(folder / "housing_starts_vintages.csv", parse_dates=[0], index_col=0)
    growth = 100 * np.log(levels.rename(columns=pd.Timestamp)).diff()
    extended = with_early_vintages(growth, daily["dhousing"].resample("MS").first())
    print(f"Trained from 1971\n{measure(extended, daily[['return']])}\n", flush=True)
    print(f"Trained from 1990\n{measure(growth, daily.loc['1990-02':, ['return']])}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    main(parser.parse_args().folder)
