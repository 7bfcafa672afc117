"""The recommended models' losses out of sample, over those of log-HAR and arch's GJR-GARCH.

Each model is fitted once, before 2013, and then forecasts every later day with its parameters
held. Ours take the twelve indices of world_indices.csv and world_indices_2.csv as one panel (see
docs/data.md); the rivals are fitted to each index.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from arch import arch_model
from sklearn.metrics import mean_pinball_loss
from sklearn.pipeline import Pipeline, make_pipeline

from skmidas import HarRegressor, MidasFeatures, MultiDayRegressor
from skmidas.recommended import var_model, variance_model

FILES = ("world_indices.csv", "world_indices_2.csv")
# The last years of training and of scoring. Only the first of these ends in calm years.
INNER_SPLITS = ((2003, 2007), (2005, 2012), (2007, 2012), (2009, 2012))


class Task(NamedTuple):
    """What is forecast: a variance or a quantile, and over how many days."""

    days: int
    quantile: float | None = None
    realized: str | None = "rv"

    @property
    def target(self) -> str:
        return "return" if self.quantile else self.realized or "return"

    @property
    def label(self) -> str:
        name = f"{100 * self.quantile:g}% VaR" if self.quantile else self.realized or "variance"
        return f"{name}, {self.days} d" + ("" if self.realized else ", returns alone")

    def model(self) -> Pipeline:
        if self.quantile:
            return var_model(self.quantile, self.days, realized=self.realized)
        return variance_model(self.days, realized=self.realized)

    def outcomes(self, X: pd.DataFrame) -> np.ndarray:
        daily = X[self.target] if self.quantile or self.realized else X["return"] ** 2
        return daily.rolling(self.days).sum().shift(1 - self.days).to_numpy()

    def loss(self, outcomes: np.ndarray, forecasts: np.ndarray) -> float:
        if self.quantile:
            return mean_pinball_loss(outcomes, forecasts, alpha=self.quantile)
        # This form of QLIKE is zero for a perfect forecast, so that ratios make sense.
        return np.mean(outcomes / forecasts - np.log(outcomes / forecasts) - 1)


TASKS = (
    Task(1),
    Task(5),
    Task(22),
    Task(22, realized=None),
    Task(1, 0.01),
    Task(10, 0.01),
    Task(10, 0.025),
    Task(1, 0.01, realized=None),
    Task(10, 0.01, realized=None),
)


def rival(task: Task, X: pd.DataFrame, n_train: int) -> np.ndarray:
    """Fit the usual model to one index's first rows, and forecast the others."""
    if task.target == "rv":
        har = MultiDayRegressor(HarRegressor(log=True), task.days, strategy="direct")
        model = make_pipeline(MidasFeatures(K=0), har).fit(X[:n_train], X["rv"][:n_train])
        return model.predict(X[n_train:])
    options = {"dist": "t"} if task.quantile else {"mean": "Zero"}
    garch = arch_model(X["return"].to_numpy(), p=1, o=1, q=1, **options)
    fit = garch.fit(last_obs=n_train, disp="off")
    # Row t of arch's forecasts is for the days from t + 1.
    variances = fit.forecast(start=n_train - 1, horizon=task.days).variance.to_numpy()[:-1]
    if not task.quantile:
        return variances.sum(axis=1)
    edge = garch.distribution.ppf(task.quantile, [fit.params["nu"]])
    return np.sqrt(task.days) * (fit.params["mu"] + edge * np.sqrt(variances[:, 0]))


def score(task: Task, panel: pd.DataFrame, last_year: int) -> pd.DataFrame:
    """Fit to the end of a year, and return each index's loss ratio and hit rates after it."""
    past = panel.index.get_level_values("date").year <= last_year
    train, test = panel[past], panel[~past]
    forecasts = pd.Series(task.model().fit(train, train[task.target]).predict(test), test.index)
    rows = {}
    for name in panel.index.unique("index"):
        outcomes = task.outcomes(test.loc[name])
        ended = ~np.isnan(outcomes)
        outcomes, ours = outcomes[ended], forecasts[name].to_numpy()[ended]
        theirs = rival(task, panel.loc[name], len(train.loc[name]))[ended]
        rows[name] = {"ratio": task.loss(outcomes, ours) / task.loss(outcomes, theirs)}
        if task.quantile:
            rows[name] |= {"hits": np.mean(outcomes < ours), "GJR hits": np.mean(outcomes < theirs)}
    return pd.DataFrame(rows).T


def report(panel: pd.DataFrame, last_year: int, by_index: bool) -> None:
    scores = {task.label: score(task, panel, last_year) for task in TASKS}
    ratios = pd.DataFrame({label: each["ratio"] for label, each in scores.items()}).T
    table = ratios.agg(["mean", "min", "max"], axis=1)
    table = table.join(pd.DataFrame([each.mean()[1:] for each in scores.values()], list(scores)))
    formats = {name: ("{:.2%}" if "hits" in name else "{:.3f}").format for name in table}
    last = panel.index.get_level_values("date").max()
    print(f"Fitted to the end of {last_year}, scored to {last:%Y-%m-%d}")
    print(table.to_string(formatters=formats, na_rep=""), end="\n\n")
    if by_index:
        print(ratios.to_string(float_format="{:.3f}".format))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help=f"the folder that holds {' and '.join(FILES)}")
    parser.add_argument(
        "--inner",
        action="store_true",
        help="run the splits on which the models were chosen, which end by 2012",
    )
    arguments = parser.parse_args()
    tables = (pd.read_csv(arguments.folder / name, parse_dates=["date"]) for name in FILES)
    panel = pd.concat(tables).set_index(["index", "date"]).sort_index()
    if not arguments.inner:
        report(panel, 2012, by_index=True)
        return
    for last_year, end in INNER_SPLITS:
        report(panel[panel.index.get_level_values("date").year <= end], last_year, by_index=False)


if __name__ == "__main__":
    main()
