"""
From a download of many tickers to next week's forecasts
========================================================

Forecast each asset's volatility and Value-at-Risk from its open, high, low, close and volume.

The script reads a CSV file with a row for each ticker and date. Without a file, it uses the bundled
S&P 500 and NASDAQ. A table from ``yfinance.download(tickers, auto_adjust=False)`` can go to
`to_panel` just as it is::

    python examples/daily_bars.py --bars my_stocks.csv --calendar XNYS
"""

import argparse
from importlib.util import find_spec

import numpy as np
import pandas as pd

from skmidas import forecast, log_returns, to_panel
from skmidas.recommended import var_model, variance_model

DAYS = 5


def bundled_download() -> pd.DataFrame:
    """Return two indices with a column for each field and ticker, as yfinance does."""
    from arch.data import nasdaq, sp500

    download = pd.concat({"^GSPC": sp500.load(), "^IXIC": nasdaq.load()}, axis=1)
    return download.swaplevel(axis=1)


def annualise(total_variance: pd.Series) -> pd.Series:
    return np.sqrt(total_variance * 252 / DAYS)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--bars", help="a CSV file with a column of tickers and one of dates")
    parser.add_argument("--calendar", help="the exchange's code, so that holidays are skipped")
    args = parser.parse_args()

    X = to_panel(pd.read_csv(args.bars) if args.bars else bundled_download())
    y = log_returns(X)
    week = variance_model(DAYS, ohlcv=True, calendar=args.calendar).fit(X, y)
    var = var_model(0.01, ohlcv=True, calendar=args.calendar).fit(X, y)
    table = {
        "volatility of the next five days (% a year)": annualise(forecast(week)),
        "1% VaR of the next day (%)": forecast(var),
    }
    print(pd.DataFrame(table).round(2))

    if find_spec("matplotlib"):
        past = annualise(pd.Series(week.predict(X), X.index)).unstack("asset")
        axes = past.iloc[-250:, :5].plot(ylabel="Forecast volatility (% a year)")
        axes.figure.savefig("daily_bars.png", dpi=150, bbox_inches="tight")


if __name__ == "__main__":
    main()
