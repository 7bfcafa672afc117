"""
An applied paper's tables
=========================

Does the credit spread, or the past year's realized variance, help to forecast the volatility of
the S&P 500?

The script goes from the bundled data to the three tables of a typical paper: the estimates, a
comparison of variance forecasts, and a Value-at-Risk backtest. It writes each table to a .tex
file, and draws the long run and the lag weights with confidence bands. paper.tex includes them
all. Compile it with ``pdflatex paper.tex``.
"""

from pathlib import Path

from matplotlib import pyplot
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    GarchMidasRegressor,
    HistoricalQuantile,
    MidasFeatures,
    VolatilityQuantile,
    backtest_var,
    compare,
    summary,
    walk_forward_predict,
)
from skmidas.datasets import load_sp500
from skmidas.plotting import LagWeightsDisplay, VolatilityDisplay

QUANTILE, BASEL_DAYS = 0.01, 250
DOCUMENT = r"""\documentclass{article}
\usepackage{booktabs,graphicx}
\begin{document}
\begin{table}\centering\footnotesize\caption{Estimates}\input{estimates}\end{table}
\begin{table}\centering\small\caption{Variance forecasts}\input{forecasts}\end{table}
\begin{table}\centering\small\caption{The 1\% Value-at-Risk}\input{backtests}\end{table}
\begin{figure}\includegraphics[width=\textwidth]{long_run}
\caption{The model in levels, with 95\% confidence bands}\end{figure}
\end{document}
"""


def main() -> None:
    data = load_sp500()
    returns = data.daily["return"]
    # All the models get the same features, so they are fitted to the same rows.
    features = MidasFeatures({"dspread": data.monthly["dspread"], "rv": None}, K=12)
    estimators = {
        "GARCH": GarchMidasRegressor(K=0, asymmetric=False, dist="t"),
        "GJR": GarchMidasRegressor(K=0, dist="t"),
        "GARCH-MIDAS": GarchMidasRegressor(K={"rv": 0}, dist="t"),
        "RV in levels": GarchMidasRegressor(K={"dspread": 0}, dist="t", long_run="level"),
    }
    models = {name: make_pipeline(features, each) for name, each in estimators.items()}

    # Table 1: the estimates on the whole sample.
    fits = {name: clone(each).fit(returns, returns) for name, each in models.items()}
    estimates = summary(fits)
    print(estimates, end="\n\n")

    # The figure: the long run in levels, and its lag weights.
    figure, (top, bottom) = pyplot.subplots(2, figsize=(8, 6), layout="constrained")
    VolatilityDisplay.from_estimator(fits["RV in levels"], annualize=252, confidence=0.95, ax=top)
    LagWeightsDisplay.from_estimator(fits["RV in levels"], confidence=0.95, ax=bottom)
    figure.savefig("long_run.png", dpi=150)

    # Table 2: forecasts out of sample. GARCH is a special case of the other models, which is the
    # situation that Clark and West's test is for.
    cv = ExpandingWindowSplit(start="2011", test_size="2Y")
    variances = walk_forward_predict(models, returns, returns, cv=cv)
    forecasts = compare(variances, returns, loss="mse", benchmark="GARCH", random_state=0)
    print(forecasts, end="\n\n")

    # Table 3: the same models' Value-at-Risk, against historical simulation.
    risk = {"Historical": HistoricalQuantile(QUANTILE)}
    risk |= {name: VolatilityQuantile(each, QUANTILE) for name, each in estimators.items()}
    risk_models = {name: make_pipeline(features, each) for name, each in risk.items()}
    var = walk_forward_predict(risk_models, returns, returns, cv=cv)
    backtests = compare(var, returns, quantile=QUANTILE, random_state=0)
    print(backtests, end="\n\n")

    # One year has too few hits for the chi-squared p-values.
    last_year = var["GARCH-MIDAS"].tail(BASEL_DAYS)
    result = backtest_var(returns, last_year, QUANTILE, exact=True, random_state=0)
    print(result, result.exceptions.round(2), sep="\n\n")

    columns = ["loss", "ratio", "dm_pvalue", "hits", "expected_hits", "pvalue_uc", "pvalue_dq"]
    files = {
        "estimates.tex": estimates.to_latex(),
        "forecasts.tex": forecasts.to_latex(),
        "backtests.tex": backtests.to_latex(columns),
        "paper.tex": DOCUMENT,
    }
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")
    forecasts.plot().figure_.savefig("cumulative_loss.png", dpi=150)


if __name__ == "__main__":
    main()
