"""
Quick start
===========

Fit GARCH-MIDAS to the S&P 500, choose K by a grid search, and forecast tomorrow's volatility.
"""

from importlib.util import find_spec

from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skmidas import ExpandingWindowSplit, GarchMidasRegressor, MidasFeatures, forecast, summary
from skmidas.datasets import load_sp500
from skmidas.plotting import VolatilityDisplay

# %%
# The data are daily returns, and the monthly credit spread. Do not shift them:
# `MidasFeatures` gives each day only the values from before it.
data = load_sp500()
X, y = data.daily[["return"]], data.daily["return"]

# %%
# K is the number of past months that move the long-run level. Each fold tests on a later year.
model = make_pipeline(MidasFeatures(data.monthly["spread"]), GarchMidasRegressor(dist="t"))
grid = {"midasfeatures__K": [6, 12, 24]}
search = GridSearchCV(model, grid, cv=ExpandingWindowSplit(test_size=250)).fit(X, y)

print("Out-of-sample QLIKE over the last five years (lower is better)")
for K, score in zip(grid["midasfeatures__K"], search.cv_results_["mean_test_score"], strict=True):
    print(f"  K={K:<3} {-score:.4f}")
print(f"\n{summary(search)}\n")

# %%
# Forecasts are variances, in the squared units of the returns.
variance = forecast(search).iloc[0]
print(f"Tomorrow's volatility: {variance**0.5:.2f}% a day, {(252 * variance) ** 0.5:.1f}% a year")

if find_spec("matplotlib"):
    display = VolatilityDisplay.from_estimator(search, annualize=252)
    display.figure_.savefig("quickstart.png", dpi=150)
