"""
Your own files
==============

Get a model summary, a forecast, a Value-at-Risk backtest and a plot from your downloaded files.

PRICES is a file of daily prices. MACRO is an optional file with one slower series, such as
industrial production, which drives the long-run volatility. Without it, monthly realized variance
is used. The plot is saved as own_data.png.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    MidasFeatures,
    VolatilityQuantile,
    backtest_var,
    forecast,
    log_returns,
    summary,
    walk_forward_predict,
)
from skmidas.exceptions import DataWarning
from skmidas.io import read_series
from skmidas.plotting import VarDisplay, VolatilityDisplay

MIN_DAYS = 500
PERIODS = {"M": ("month", 12), "Q": ("quarter", 4), "Y": ("year", 2)}  # name and default K
# The fewest and the most days between values, from daily to yearly.
STEPS = [(1, 5), (6, 8), (13, 17), (26, 35), (85, 97), (178, 187), (360, 371)]
# Options of read_series, for a file that can be read in more than one way.
READING = {
    "column": {
        "action": "append",
        "help": "the column of {}, or a label of its rows; may be repeated",
    },
    "date-column": {"action": "append", "help": "the column of dates in {}"},
    "dayfirst": {"choices": ["yes", "no"], "help": "is 01/02 in {} 1 February?"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark of {}"},
    "sheet": {"help": "the worksheet of {}"},
}


def span(series: pd.Series) -> str:
    return f"{series.index[0]:%Y-%m-%d} to {series.index[-1]:%Y-%m-%d}"


def spacing(series: pd.Series) -> int | None:
    """Return roughly how many days lie between values, or None if the dates are irregular."""
    steps = series.index.to_series().diff().dt.days.dropna()
    for low, high in STEPS:
        usual = steps[steps.between(low, high)]
        if len(usual) >= 0.8 * len(steps) and usual.sum() >= steps.sum() / 2:
            return low
    return None


def read(path: Path, args: argparse.Namespace, prefix: str) -> pd.Series:
    names = (name.replace("-", "_") for name in READING)
    options = {name: getattr(args, prefix.replace("-", "_") + name) for name in names}
    options["dayfirst"] = options["dayfirst"] and options["dayfirst"] == "yes"
    try:
        series = read_series(path, **options)
    except ValueError as error:
        flags = ", ".join(f"--{prefix}{name}" for name in READING)
        raise ValueError(f"{error}\nHere those arguments are {flags} (see --help).") from None
    print(f"{path.name}: {series.name}, {len(series):,} values, {span(series)}")
    return series


def to_returns(prices: pd.Series, are_returns: bool) -> pd.Series:
    if not 1 <= prices.index.to_series().diff().dt.days.median() < 5:
        raise ValueError("PRICES must have one row for each trading day. Download daily data.")
    if are_returns:
        return prices.rename("return")
    if (bad := prices[prices <= 0]).size:
        raise ValueError(
            f"{prices.name!r} is {bad.iloc[0]:g} on {bad.index[0]:%Y-%m-%d}, which is no price. "
            "Delete that row, or pass --returns if the column holds returns."
        )
    # settle_jumps deals with splits and wrong prices, so their warnings would be said twice.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The price jumps|One of the prices", DataWarning)
        returns = log_returns(prices).dropna()
    day = returns.abs().idxmax()
    print(f"Returns are in percent. The largest is {returns[day]:.1f} on {day:%Y-%m-%d}.")
    return returns


def settle_jumps(returns: pd.Series, jumps: str | None, in_percent: bool) -> pd.Series:
    """Ask about moves as large as a split's: prices alone cannot tell a split from a crash."""
    usual = returns[returns != 0].abs().median()
    percent = 1 if in_percent or usual > 0.05 else 0.01  # returns in a file may be decimals
    # A split of 4 for 3 moves the price by 25 percent, and the crash of 1987 by less.
    found = returns[returns.abs() > max(24 * percent, 12 * usual)]
    days = ", ".join(f"{value:.4g} on {day:%Y-%m-%d}" for day, value in found.head(10).items())
    if len(found) and jumps is None:
        raise ValueError(
            f"The return is {days}. That may be a stock split, a wrong price or a hole in the "
            "file. Use adjusted prices, or pass --jumps drop to leave such days out, or --jumps "
            "keep if they are real."
        )
    if len(found) and jumps == "drop":
        print(f"Days left out as jumps: {len(found)} ({days}).")
        return returns.drop(found.index)
    return returns


def to_driver(macro: pd.Series, transform: str, end: pd.Timestamp) -> pd.Series:
    """Return one value for each period, with no trend, which would be mistaken for volatility."""
    if (step := spacing(macro)) is None:
        print("Its dates are irregular, so each value is taken to hold until the next one, and")
        print("the last until the prices end. A month's value is the mean over its days.")
        days = pd.date_range(macro.index[0], max(macro.index[-1], end))
        macro, step = macro.reindex(days, method="ffill"), 1
        transform = "change" if transform == "auto" else transform
    freq = "M" if step < 45 else "Q" if step < 135 else "Y"
    levels = macro.groupby(macro.index.to_period(freq)).mean()
    if step < 20:
        levels = levels.iloc[1:-1]  # the first and the last month may be incomplete
    if len(levels) < 6 or levels.nunique() == 1:
        raise ValueError(f"{macro.name!r} has too few different values. Download more history.")
    levels = levels.reindex(pd.period_range(levels.index[0], levels.index[-1]))
    if (holes := levels.index[levels.isna()]).size:
        print(f"Periods with no value: {len(holes)}, from {holes[0]}. They repeat the one before.")
        levels = levels.ffill()

    positive = (levels > 0).all()
    if transform == "auto":
        transform = "level" if levels.autocorr() < 0.8 else "growth" if positive else "change"
    if transform == "growth" and not positive:
        raise ValueError(f"{macro.name!r} is not always positive. Pass --transform change.")
    print(f"The model uses each {PERIODS[freq][0]}'s {transform} (see --transform).")
    if transform == "level":
        return levels
    return (100 * np.log(levels) if transform == "growth" else levels).diff().iloc[1:]


def keep_covered(returns: pd.Series, driver: pd.Series, K: int, delay: pd.Timedelta) -> pd.Series:
    """Keep the days that have K published values, the last at most two periods overdue."""
    first, last = driver.index[0], driver.index[-1]
    kept = returns[(first + K).start_time + delay : (last + 3).end_time + delay]
    if len(kept) < MIN_DAYS:
        raise ValueError(
            f"The prices ({span(returns)}) and {driver.name!r} ({first} to {last}) share "
            f"{len(kept)} days after K={K} periods of warm-up; {MIN_DAYS} are needed. Download "
            "more history, or lower --K."
        )
    print(f"A value counts as known {delay.days} days after its period (see --publication-lag).")
    if len(kept) < len(returns):
        print(f"It runs from {first} to {last}, so only the days {span(kept)} are used.")
    if kept.index[-1] > (last + 1).end_time + delay:
        print(f"The value of {last} stands in for later ones, which the file lacks.")
    return kept


def run(args: argparse.Namespace) -> None:
    returns = to_returns(read(args.prices, args, ""), args.returns)
    returns = settle_jumps(returns, args.jumps, in_percent=not args.returns)
    if len(returns) < MIN_DAYS:
        raise ValueError(f"{len(returns)} days are too few. Download at least {MIN_DAYS}.")
    if args.macro is None:
        # The warm-up may take a fifth of the days, at 21 to a month.
        features = MidasFeatures(K=min(12, len(returns) // 105) if args.K is None else args.K)
    else:
        macro = read(args.macro, args, "macro-")
        driver = to_driver(macro, args.transform, returns.index[-1])
        K = PERIODS[driver.index.freqstr[0].replace("A", "Y")][1] if args.K is None else args.K
        delay = pd.Timedelta(days=args.publication_lag)
        returns = keep_covered(returns, driver, K, delay)
        features = MidasFeatures(driver, K, publication_lag=delay, missing="ffill")

    garch = GarchMidasRegressor(dist="t")
    model = make_pipeline(features, garch).fit(returns, returns)
    print(f"\n{summary(model)}\n\nForecast of the daily volatility")
    print(np.sqrt(forecast(model, horizon=5)).to_string(header=False, float_format="%.4g"))

    var_model = make_pipeline(features, VolatilityQuantile(garch, args.quantile))
    n_test = min(len(returns) // 3, 250 if args.quick else 2500)
    yearly = ExpandingWindowSplit(test_size=250, start=len(returns) - n_test)
    var = walk_forward_predict(var_model, returns, returns, cv=yearly)
    print(f"\nOut of sample, {span(var)}, with a new fit every 250 days")
    print(backtest_var(returns, var, args.quantile))
    tomorrow = forecast(var_model.fit(returns, returns))
    print(f"\nValue-at-Risk for {tomorrow.index[0]:%Y-%m-%d}: {tomorrow.iloc[0]:.4g}")

    figure, (top, bottom) = plt.subplots(2, figsize=(9, 7), layout="constrained")
    VolatilityDisplay.from_estimator(model, ax=top)
    VarDisplay.from_predictions(returns, var, args.quantile, ax=bottom)
    figure.savefig("own_data.png", dpi=120)
    print("Saved own_data.png")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("prices", type=Path, metavar="PRICES")
    add("macro", type=Path, metavar="MACRO", nargs="?")
    for prefix, file in ("--", "PRICES"), ("--macro-", "MACRO"):
        for name, spec in READING.items():
            add(prefix + name, **spec | {"help": spec["help"].format(file)})
    add("--jumps", choices=["drop", "keep"], help="what to do with moves as large as a split's")
    add("--returns", action="store_true", help="PRICES holds returns already")
    add(
        "--transform",
        choices=["auto", "growth", "change", "level"],
        default="auto",
        help="of MACRO; auto takes a persistent series' growth or, if it is not positive, change",
    )
    add(
        "--publication-lag",
        type=int,
        default=45,
        metavar="DAYS",
        help="from a period's end until MACRO's value is known (default: 45)",
    )
    add("--K", type=int, help="past periods in the long-run component (default: 12 months)")
    add("--quantile", type=float, default=0.05, help="of the Value-at-Risk (default: 0.05)")
    add("--quick", action="store_true", help="backtest 250 days, not up to 2,500")
    try:
        run(parser.parse_args())
    except (ValueError, OSError, ImportError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
