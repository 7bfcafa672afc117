"""
A risk desk's day
=================

Compute Value-at-Risk and expected shortfall from a file of daily prices.

A GJR-GARCH with skewed t errors is refitted each year and backtested over one day and over ten.
It then forecasts from the last close. The figures are log returns in percent, so losses are
negative.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from arch.data import sp500
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    MidasFeatures,
    MultiDayRegressor,
    VolatilityQuantile,
    backtest_es,
    backtest_var,
    forecast,
    log_returns,
    walk_forward_predict,
)
from skmidas.io import read_series
from skmidas.plotting import VarDisplay

VAR, ES = 0.01, 0.025  # Basel's levels: the 99% Value-at-Risk, and the 97.5% expected shortfall
FIRST_FIT, YEAR = 1000, 250  # trading days


def read_prices(path: str | None, column: str | None) -> pd.Series:
    if path is not None:
        return read_series(path, column)
    with TemporaryDirectory() as folder:
        download = Path(folder) / "sp500.csv"
        sp500.load().to_csv(download)
        return read_series(download, column)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("prices", nargs="?", help="a CSV or Excel file; by default the S&P 500")
    parser.add_argument("--column", help="its column of prices; by default the adjusted close")
    args = parser.parse_args()

    prices = read_prices(args.prices, args.column)
    if len(prices) <= FIRST_FIT + YEAR or prices.min() <= 0:
        parser.error(
            f"it takes over {FIRST_FIT + YEAR:,} daily prices, all positive; the file has "
            f"{len(prices):,}, and the lowest is {prices.min():g}."
        )
    y = log_returns(prices).dropna()

    daily = VolatilityQuantile(GarchMidasRegressor(dist="skewt"), [VAR, ES])
    cv = ExpandingWindowSplit(start=FIRST_FIT, test_size=YEAR)
    report = {}
    for period, days in {"one day": 1, "ten days": 10}.items():
        model = make_pipeline(MidasFeatures(K=0), MultiDayRegressor(daily, days))

        # Out of sample: each forecast knows only the days before it.
        var = walk_forward_predict(model, y, y, cv=cv)
        es = walk_forward_predict(model, y, y, cv=cv, method="expected_shortfall")
        print(f"{period.upper()}, from {var.index[0]:%Y-%m-%d}\n")
        print(backtest_var(y, var, VAR), end="\n\n")
        print(backtest_es(y, var, es, ES, random_state=0), end="\n\n")
        if days == 1:
            basel = backtest_var(y, var.tail(YEAR), VAR)
            print(f"Hits in the last {YEAR} days: {basel.hits}, the {basel.zone} zone\n")
            if find_spec("matplotlib"):
                display = VarDisplay.from_predictions(y, var[VAR], VAR)
                display.figure_.savefig("risk_desk.png", dpi=150)

        model.fit(y, y)
        report[period] = {
            "99% Value-at-Risk": forecast(model)[VAR].item(),
            "97.5% expected shortfall": forecast(model, method="expected_shortfall")[ES].item(),
        }

    print(f"FROM THE CLOSE OF {y.index[-1]:%Y-%m-%d}, in percent\n")
    print(pd.DataFrame(report).round(2))


if __name__ == "__main__":
    main()
