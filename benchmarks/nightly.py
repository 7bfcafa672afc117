"""The time of one day's `update` and `forecast` on a simulated panel, and the size of the model.

The peer is a loop of arch's GJR-GARCH fits on ten years of days, which is what a nightly job does
if it refits each asset. Times are of the process, on one core. Each is the mean over the days of a
month, so that a change of month counts too. The long history is ten times the short one.
"""

import argparse
import pickle
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from _timing import best_times
from arch import arch_model
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from skmidas import GarchMidasRegressor, MidasFeatures, compact, forecast, update
from skmidas.datasets import make_garch_midas
from skmidas.exceptions import ExtrapolationWarning
from skmidas.recommended import variance_model

TEN_YEARS, MONTH = 2_520, 22


def make_panel(n_assets: int, n_days: int) -> tuple[pd.DataFrame, pd.Series]:
    """Return returns and a noisy realized variance by asset and date, and a monthly variable."""
    data = make_garch_midas(n_days, n_assets=n_assets, w2=5, random_state=0)
    noise = np.random.default_rng(0).gamma(8, 1 / 8, len(data.daily))
    return data.daily[["return"]].assign(rv=data.daily["variance"] * noise), data.monthly["macro"]


def nightly_seconds(models: list[Any], days: list[pd.DataFrame]) -> list[float]:
    """Return each model's mean time for a day's work. They take turns, to share any noise.

    The first call, which finds the state, stays out.
    """
    totals = [0.0] * len(models)
    for model in models:
        update(model, days[0])
    for rows in days[1:]:
        for number, model in enumerate(models):
            own = rows.set_axis(rows.index.remove_unused_levels())
            start = time.process_time()
            forecast(update(model, own))
            totals[number] += time.process_time() - start
    return [total / len(days[1:]) for total in totals]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=400)
    parser.add_argument("--days", type=int, nargs="+", default=[TEN_YEARS // 5, 2 * TEN_YEARS])
    arguments = parser.parse_args()
    n_assets = arguments.assets
    X, macro = make_panel(n_assets, max(TEN_YEARS, *arguments.days) + MONTH + 1)
    dates = X.index.get_level_values(1)
    calendar = dates.unique().sort_values()
    cut = len(calendar) - MONTH - 1
    days = [X[dates == day] for day in calendar[cut:]]

    def refit_all() -> None:
        for asset in range(n_assets):
            returns = X["return"][asset].iloc[cut - TEN_YEARS : cut]
            arch_model(returns, mean="Zero", o=1, rescale=True).fit(disp="off")

    (peer,) = best_times([refit_all], 2, time.process_time)
    print(f"arch refits {n_assets} assets in {peer:.2f} s")
    models = {
        "GARCH-MIDAS, macro": (
            make_pipeline(MidasFeatures(macro), GarchMidasRegressor()),
            "return",
        ),
        "GARCH-MIDAS, own rv": (make_pipeline(MidasFeatures(), GarchMidasRegressor()), "return"),
        "variance_model(5)": (variance_model(5), "rv"),
    }
    results = {}
    for name, (model, target) in models.items():
        columns, fitted = list(dict.fromkeys(["return", target])), {}
        for n_days in arguments.days:
            train = X.loc[(dates >= calendar[cut - n_days]) & (dates < calendar[cut]), columns]
            whole = fitted[name, n_days, "whole"] = clone(model).fit(train, train[target])
            fitted[name, n_days, "compact"] = compact(whole)
        times = nightly_seconds(list(fitted.values()), [rows[columns] for rows in days])
        for (label, each), seconds in zip(fitted.items(), times, strict=True):
            results[label] = {
                "ms a day": 1e3 * seconds,
                "over arch": seconds / peer,
                "kB an asset": len(pickle.dumps(each)) / n_assets / 1e3,
            }
    print(pd.DataFrame(results).T.rename_axis(["model", "days", "form"]).round(4).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ExtrapolationWarning)
    with threadpool_limits(1):
        main()
