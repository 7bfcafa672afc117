"""
The recommended models
======================

Forecast tomorrow's variance and Value-at-Risk from one asset's returns and realized variance.

Both models take an X with the columns `return` and `rv`. The script fits them to the bundled
S&P 500 before 2013, with the range variance as `rv`, and scores them on the later years. For many
assets, several days or returns alone, use `skmidas.recommended` instead.
"""

import argparse
from importlib.util import find_spec

import pandas as pd
from sklearn.pipeline import Pipeline, make_pipeline

from skmidas import (
    CalibratedQuantile,
    GarchMidasRegressor,
    HarRegressor,
    LeverageHarRegressor,
    MidasFeatures,
    VolatilityQuantile,
    compare,
    forecast,
    summary,
)
from skmidas.datasets import load_sp500


def variance_model() -> Pipeline:
    """Return an unfitted model of tomorrow's realized variance. Fit it on `X["rv"]`."""
    return make_pipeline(MidasFeatures(K=0, returns="return"), LeverageHarRegressor(realized="rv"))


def var_model(quantile: float) -> Pipeline:
    """Return an unfitted model of a quantile of tomorrow's return. Fit it on `X["return"]`."""
    # Leave out the calendar, which affects the realized variance but not the tails of the return.
    # Leave out the 60-day level too, because CalibratedQuantile tracks a slow level itself.
    volatility = LeverageHarRegressor((2, 5, 20), realized="rv", calendar=False)
    return make_pipeline(
        MidasFeatures(K=0, returns="return"), CalibratedQuantile(volatility, quantile)
    )


def show(models: dict[str, Pipeline], X: pd.DataFrame, target: str, quantile: float | None) -> None:
    """Fit the models before 2013, and compare them with the first model on the later rows."""
    train, test = X.loc[:"2012"], X.loc["2013":]
    forecasts = {name: m.fit(train, train[target]).predict(test) for name, m in models.items()}
    table = compare(
        pd.DataFrame(forecasts, test.index),
        test[target],
        quantile=quantile,
        benchmark=next(iter(models)),
        random_state=0,
    )
    model = models["recommended"]
    tomorrow = forecast(model, X)
    print(summary(model), table, sep="\n\n", end="\n\n")
    print(f"The {tomorrow.name} for {tomorrow.index[0]:%Y-%m-%d}: {tomorrow.iloc[0]:.3f}\n")
    if find_spec("matplotlib"):
        table.plot().figure_.savefig(f"recommended_{target}.png", dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quantile", type=float, default=0.01, help="of the Value-at-Risk")
    quantile = parser.parse_args().quantile
    X = load_sp500().daily.rename(columns={"range_var": "rv"})

    har = make_pipeline(MidasFeatures(K=0), HarRegressor(log=True))
    show({"log-HAR": har, "recommended": variance_model()}, X, "rv", None)
    gjr = VolatilityQuantile(GarchMidasRegressor(dist="t", mean="constant"), quantile)
    rival = make_pipeline(MidasFeatures(K=0), gjr)
    show({"GJR-GARCH-t": rival, "recommended": var_model(quantile)}, X, "return", quantile)


if __name__ == "__main__":
    main()
