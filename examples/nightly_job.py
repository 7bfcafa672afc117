"""
A nightly job
=============

Keep a stored model up to date, and forecast the next day's volatility of several assets.

Each run of `nightly_job` could be a process of its own: it starts from a file, and ends with one.
The assets are simulated, and so is a monthly variable that is published with a delay.
"""

import tempfile
from importlib.util import find_spec
from pathlib import Path

import joblib
import pandas as pd
from sklearn.pipeline import make_pipeline

from skmidas import GarchMidasRegressor, MidasFeatures, compact, forecast, update
from skmidas.datasets import make_garch_midas

data = make_garch_midas(1_500, n_assets=3, random_state=0)
returns, macro = data.daily[["return"]], data.monthly["macro"]
dates = returns.index.get_level_values("date")
calendar = dates.unique().sort_values()


def macro_known_on(day: pd.Timestamp) -> pd.Series:
    """Stand in for a download: each month's value comes out 15 days after the month ends."""
    return macro[macro.index.to_period("M") < (day - pd.Timedelta("15D")).to_period("M")]


def monthly_refit(path: Path, today: pd.Timestamp) -> None:
    """Fit to all the days so far, and store the model without them."""
    features = MidasFeatures(macro_known_on(today), publication_lag="18D")
    X = returns[dates <= today]
    model = make_pipeline(features, GarchMidasRegressor()).fit(X, X["return"])
    store(compact(model), path)


def nightly_job(path: Path, today: pd.Timestamp) -> pd.Series:
    """Take in the last week's rows and any new release, and forecast the next day's variance."""
    model = joblib.load(path)
    model.set_params(midasfeatures__midas=macro_known_on(today))
    # The model skips the rows that it has, so a night that was missed needs no special care.
    update(model, returns[(dates > today - pd.Timedelta("7D")) & (dates <= today)])
    store(model, path)
    return forecast(model)


def store(model: object, path: Path) -> None:
    """Write a new file and then rename it, so that a crash cannot leave half a model."""
    joblib.dump(model, path.with_suffix(".new"))
    path.with_suffix(".new").replace(path)


with tempfile.TemporaryDirectory() as folder:
    path, forecasts, month = Path(folder) / "model.joblib", [], None
    for today in calendar[-45:]:
        if today.month != month:
            monthly_refit(path, today)
            month = today.month
        forecasts.append(nightly_job(path, today))
    print(f"The stored model takes {path.stat().st_size / 1e3:.1f} kB.")

volatility = pd.concat(forecasts).unstack("asset") ** 0.5
print(volatility.tail().round(2))

if find_spec("matplotlib"):
    axes = volatility.plot(xlabel="", ylabel="Forecast daily volatility (%)")
    axes.figure.tight_layout()
