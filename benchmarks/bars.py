"""The losses of the models for daily bars, over those of arch's GJR-GARCH for each stock.

Each model is fitted once, to the end of 2018, and then forecasts every later day with its
parameters held. Ours take the 80 stocks of us_stocks_ohlcv.csv.gz as one panel (see docs/data.md).
"""

import argparse
import pickle
import time
import warnings
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from arch import arch_model
from sklearn.ensemble import RandomForestRegressor
from sklearn.pipeline import Pipeline, make_pipeline

from skmidas import (
    MultiDayRegressor,
    OhlcvFeatures,
    ScaledTargetRegressor,
    compact,
    forecast,
    log_returns,
    range_variance,
    to_panel,
    update,
)
from skmidas.exceptions import DataWarning
from skmidas.recommended import var_model, variance_model

# The last years of training and of scoring on which the models were chosen.
INNER_SPLITS = ((2008, 2012), (2012, 2018), (2015, 2018))


class Task(NamedTuple):
    """What is forecast: the variance or, with a quantile, the VaR."""

    days: int
    quantile: float | None = None

    @property
    def label(self) -> str:
        return f"{'VaR' if self.quantile else 'variance'}, {self.days} d"

    def model(self, **options: object) -> Pipeline:
        if self.quantile:
            return var_model(self.quantile, self.days, **options)
        return variance_model(self.days, **options)

    def outcomes(self, returns: pd.Series) -> pd.Series:
        daily = returns if self.quantile else returns**2
        return daily.groupby("asset").transform(
            lambda own: own.rolling(self.days).sum().shift(1 - self.days)
        )

    def losses(self, outcomes: pd.Series, forecasts: pd.Series) -> pd.Series:
        """Return each stock's mean loss."""
        if self.quantile:
            losses = (outcomes - forecasts) * (self.quantile - (outcomes < forecasts))
        else:
            # This form of QLIKE is zero for a perfect forecast, and finite for a zero return.
            floor = outcomes.groupby("asset").transform("median") / 1000
            losses = outcomes / forecasts + np.log(forecasts / np.maximum(outcomes, floor)) - 1
        return losses.groupby("asset").mean()


TASKS = (Task(1), Task(5), Task(22), Task(1, 0.01), Task(10, 0.01))


def years(rows: pd.Series | pd.DataFrame) -> pd.Index:
    return rows.index.get_level_values("date").year


def gjr_forecasts(returns: pd.Series, last_year: int) -> pd.DataFrame:
    """Fit GJR-GARCH to one stock, and return a column of forecasts for each task."""
    returns = returns.dropna()
    n_train, forecasts = int(np.sum(years(returns) <= last_year)), {}
    plain = arch_model(returns.to_numpy(), mean="Zero", p=1, o=1, q=1)
    student = arch_model(returns.to_numpy(), dist="t", p=1, o=1, q=1)
    fit, fit_t = (each.fit(last_obs=n_train, disp="off") for each in (plain, student))
    # Row t of arch's forecasts is for the days from t + 1.
    variances = fit.forecast(start=n_train - 1, horizon=22).variance.to_numpy()[:-1]
    sigma = np.sqrt(fit_t.forecast(start=n_train - 1).variance.to_numpy()[:-1, 0])
    for task in TASKS:
        if task.quantile:
            edge = student.distribution.ppf(task.quantile, [fit_t.params["nu"]])
            forecasts[task.label] = np.sqrt(task.days) * (fit_t.params["mu"] + edge * sigma)
        else:
            forecasts[task.label] = variances[:, : task.days].sum(axis=1)
    return pd.DataFrame(forecasts, returns.index[n_train:])


def held(model: Pipeline, X: pd.DataFrame, y: pd.Series, last_year: int) -> pd.Series:
    """Fit to the end of a year, and forecast the later rows."""
    past = years(X) <= last_year
    return pd.Series(model.fit(X[past], y[past]).predict(X[~past]), X.index[~past])


def candidates(
    X: pd.DataFrame, vix: pd.Series, last_year: int
) -> dict[str, Callable[[Task], pd.Series | None]]:
    """Return, by name, functions that give a model's forecasts for a task."""
    y, events = log_returns(X), X.index[X["earnings"] == 1]
    ranges = pd.DataFrame({"return": y, "rv": range_variance(X)})

    def alone(task: Task) -> pd.Series:
        stocks = X.index.unique("asset")
        return pd.concat(
            held(task.model(ohlcv=True), X.loc[[name]], y[[name]], last_year) for name in stocks
        )

    def forest(task: Task) -> pd.Series | None:
        if task.quantile:
            return None
        trees = RandomForestRegressor(
            50, min_samples_leaf=50, max_features=0.33, max_samples=0.2, random_state=0
        )
        model = MultiDayRegressor(ScaledTargetRegressor(trees), task.days)
        return held(make_pipeline(OhlcvFeatures(task.days), model), X, y**2, last_year)

    return {
        "bars": lambda task: held(task.model(ohlcv=True), X, y, last_year),
        "bars, VIX and earnings": lambda task: held(
            task.model(ohlcv=True, implied=vix, events=events), X, y, last_year
        ),
        "bars without volume": lambda task: held(
            task.model(ohlcv=True), X.drop(columns="volume"), y, last_year
        ),
        "each stock alone": alone,
        "forest on the signals": forest,
        "range_variance as rv": lambda task: held(
            task.model(), ranges, y if task.quantile else ranges["rv"], last_year
        ),
    }


def report(X: pd.DataFrame, vix: pd.Series, last_year: int) -> None:
    returns = log_returns(X)
    rival = pd.concat(gjr_forecasts(own, last_year) for _, own in returns.groupby("asset"))
    outcomes = {task: task.outcomes(returns)[rival.index].dropna() for task in TASKS}
    print(f"Fitted to the end of {last_year}, scored to {X.index.unique('date').max():%Y-%m-%d}")
    print(f"{'':24}" + "".join(f"{task.label:>16}" for task in TASKS))
    models = {"GJR-GARCH": lambda task: rival[task.label]} | candidates(X, vix, last_year)
    for name, make_forecasts in models.items():
        cells = []
        for task, outcome in outcomes.items():
            cell = ""
            if (forecasts := make_forecasts(task)) is not None:
                ours, theirs = forecasts[outcome.index], rival[task.label][outcome.index]
                cell = f"{(task.losses(outcome, ours) / task.losses(outcome, theirs)).mean():.3f}"
                if task.quantile:
                    cell += f" ({(outcome < ours).mean():.2%})"
            cells.append(f"{cell:>16}")
        print(f"{name:24}" + "".join(cells), flush=True)
    print("The hit rates of the 1% VaR are in brackets.\n")


def report_speed(X: pd.DataFrame) -> None:
    """Time a fit and an update on 400 assets of 2,500 days: five stretches of each stock."""
    stretches = {
        f"{name} {copy}": bars.droplevel("asset")[500 * copy : 500 * copy + 2500].set_axis(
            X.index.unique("date")[:2500]
        )
        for name, bars in X.groupby("asset")
        for copy in range(5)
    }
    panel = pd.concat(stretches, names=["asset"])
    y = log_returns(panel)
    start = time.process_time()
    for _, returns in y.dropna().groupby("asset"):
        arch_model(returns.to_numpy(), p=1, o=1, q=1).fit(disp="off")
    middle = time.process_time()
    model = variance_model(5, ohlcv=True).fit(panel, y)
    ours, loop = time.process_time() - middle, middle - start
    print(f"variance_model(5, ohlcv=True): {ours:.2f} s; a loop of arch's GJR-GARCH: {loop:.2f} s")
    print(f"ratio: {ours / loop:.2f}")

    dates = panel.index.get_level_values("date")
    last_days = dates.unique()[-6:]
    model = compact(model.fit(panel[dates <= last_days[0]], y[dates <= last_days[0]]))
    evenings = [panel[dates.isin(pair)] for pair in pairwise(last_days)]
    start = time.process_time()
    for rows in evenings:
        forecast(update(model, rows))
    day = (time.process_time() - start) / len(evenings)
    print(f"a day's update and forecast: {day:.3f} s; ratio: {day / loop:.3f}")
    print(f"the compact model: {len(pickle.dumps(model)) / 400_000:.1f} kB an asset")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds us_stocks_ohlcv.csv.gz and vix.csv")
    parser.add_argument(
        "--inner", action="store_true", help="run the splits on which the models were chosen"
    )
    parser.add_argument("--speed", action="store_true", help="time a fit to 400 assets instead")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)  # the file has a few bad prices
    X = to_panel(pd.read_csv(arguments.folder / "us_stocks_ohlcv.csv.gz", parse_dates=["date"]))
    vix = pd.read_csv(arguments.folder / "vix.csv", parse_dates=["date"], index_col="date")["vix"]
    if arguments.speed:
        report_speed(X)
    elif arguments.inner:
        for last_year, end in INNER_SPLITS:
            report(X[years(X) <= end], vix, last_year)
    else:
        report(X, vix, 2018)


if __name__ == "__main__":
    main()
