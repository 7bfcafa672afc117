"""The recommended models' losses out of sample, over those of log-HAR and arch's GJR-GARCH-t.

Each model is fitted once, before 2013, and then forecasts every later day with its parameters
held. The six indices are those of world_indices.csv (see docs/data.md).
"""

import argparse
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from sklearn.metrics import mean_pinball_loss
from sklearn.pipeline import make_pipeline

from skmidas import HarRegressor, MidasFeatures

MODELS = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "recommended.py"))
QUANTILES = (0.01, 0.05)


def qlike(v: pd.Series, h: np.ndarray) -> float:
    """Give QLIKE in the form that is zero for a perfect forecast, so that ratios make sense."""
    return float(np.mean(v / h - np.log(v / h) - 1))


def gjr_quantiles(returns: pd.Series, n_train: int) -> dict[float, np.ndarray]:
    """Fit arch's GJR-GARCH-t to the first rows, and give its quantiles on the others."""
    model = arch_model(returns.to_numpy(), p=1, o=1, q=1, dist="t")
    fit = model.fit(last_obs=n_train, disp="off")
    # Row t of arch's forecasts is for day t + 1.
    sigma = np.sqrt(fit.forecast(start=n_train - 1).variance["h.1"].to_numpy()[:-1])
    mu, nu = fit.params["mu"], fit.params["nu"]
    return {q: mu + sigma * model.distribution.ppf(q, [nu]) for q in QUANTILES}


def score(X: pd.DataFrame, last_year: int) -> dict[str, float]:
    """Fit to the end of a year, and give the loss ratios and hit rates on the later rows."""
    train, test = X[X.index.year <= last_year], X[X.index.year > last_year]
    har = make_pipeline(MidasFeatures(K=0), HarRegressor(log=True))
    ours, theirs = (
        qlike(test["rv"], model.fit(train, train["rv"]).predict(test))
        for model in (MODELS["variance_model"](), har)
    )
    ratios, hits = {"QLIKE": ours / theirs}, {}
    for q, rival in gjr_quantiles(X["return"], len(train)).items():
        var = MODELS["var_model"](q).fit(train, train["return"]).predict(test)
        ours, theirs = (mean_pinball_loss(test["return"], path, alpha=q) for path in (var, rival))
        ratios[f"pinball {q:.0%}"] = ours / theirs
        hits[f"hits {q:.0%}"] = (test["return"] < var).mean()
        hits[f"GJR hits {q:.0%}"] = (test["return"] < rival).mean()
    return ratios | hits


def report(data: pd.DataFrame, last_year: int) -> None:
    rows = {name: score(X[["return", "rv"]], last_year) for name, X in data.groupby("index")}
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    formats = {name: ("{:.2%}" if "hits" in name else "{:.3f}").format for name in table}
    print(f"Fitted to the end of {last_year}, scored to {data.index.max():%Y-%m-%d}")
    print(table.to_string(formatters=formats), end="\n\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds world_indices.csv")
    parser.add_argument(
        "--inner",
        action="store_true",
        help="run the splits on which the models were chosen, which end in 2012",
    )
    arguments = parser.parse_args()
    data = pd.read_csv(arguments.folder / "world_indices.csv", index_col="date", parse_dates=True)
    if arguments.inner:
        for last_year in (2005, 2007, 2009):
            report(data[data.index.year <= 2012], last_year)
    else:
        report(data, 2012)


if __name__ == "__main__":
    main()
