"""
A Value-at-Risk backtest
========================

Compare and backtest Value-at-Risk models on the bundled S&P 500.

Five models are refitted each year and forecast one day ahead. The model with the lowest loss is
backtested and plotted in var_backtest.png. It then forecasts tomorrow's Value-at-Risk.
"""

import argparse

from sklearn.pipeline import make_pipeline

from skmidas import (
    CaviarQuantile,
    ExpandingWindowSplit,
    GarchMidasRegressor,
    MemMidasRegressor,
    MidasFeatures,
    QLarchMidasQuantile,
    RiskMetricsRegressor,
    VolatilityQuantile,
    backtest_var,
    compare,
    forecast,
    summary,
    walk_forward_predict,
)
from skmidas.datasets import load_sp500
from skmidas.plotting import VarDisplay

BASEL_DAYS = 250


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quantile", type=float, default=0.01, help="default: 0.01")
    parser.add_argument("--quick", action="store_true", help="two test years, not nine")
    args = parser.parse_args()

    data, quantile = load_sp500(), args.quantile
    X, y = data.daily, data.daily["return"]
    estimators = {
        "RiskMetrics": VolatilityQuantile(RiskMetricsRegressor(), quantile),
        "GARCH-MIDAS": VolatilityQuantile(GarchMidasRegressor(dist="skewt"), quantile),
        "MEM-MIDAS": VolatilityQuantile(MemMidasRegressor(realized="range_var"), quantile),
        "Q-LARCH-MIDAS": QLarchMidasQuantile(quantile),
        "CAViaR": CaviarQuantile(quantile, specification="as"),
    }
    models = {
        name: make_pipeline(MidasFeatures(data.monthly["dspread"]), estimator)
        for name, estimator in estimators.items()
    }

    cv = ExpandingWindowSplit(start="2017" if args.quick else "2010", test_size="Y")
    var = walk_forward_predict(models, X, y, cv=cv)
    comparison = compare(var, y, quantile=quantile, random_state=0)
    print(comparison)

    best = comparison.table["loss"].idxmin()
    print(f"\n{best}, all test days\n{backtest_var(y, var[best], quantile)}")
    recent = backtest_var(y, var[best].tail(BASEL_DAYS), quantile)
    print(f"\nLast {BASEL_DAYS} days: {recent.hits} hits, {recent.zone} zone\n")
    VarDisplay.from_predictions(y, var[best], quantile).figure_.savefig("var_backtest.png", dpi=150)

    model = models[best].fit(X, y)
    print(summary(model))
    tomorrow = forecast(model)
    shortfall = forecast(model, method="expected_shortfall")
    print(
        f"\nAfter {X.index[-1]:%Y-%m-%d}: Value-at-Risk {tomorrow.iloc[0]:.2f}%, "
        f"expected shortfall {shortfall.iloc[0]:.2f}%"
    )


if __name__ == "__main__":
    main()
