"""
Nowcasting a quarter
====================

Nowcast a quarter's inflation as its months are published.
"""

from importlib.util import find_spec

import numpy as np
from sklearn.pipeline import make_pipeline

from skmidas import (
    ExpandingWindowSplit,
    MidasFeatures,
    MidasRegressor,
    forecast,
    summary,
    walk_forward_predict,
)
from skmidas.datasets import load_sp500
from skmidas.plotting import ForecastDisplay

monthly = load_sp500().monthly["inflation"]["1980":]
# The target is the growth of the quarter's average price level. It also depends on the monthly
# inflation of the previous quarter.
prices = np.exp(monthly[:"2018-09"].cumsum() / 100).resample("QS").mean()
y = (100 * np.log(prices).diff())["1983":].rename("quarter")
cv = ExpandingWindowSplit(start="2005", test_size=8)

# %%
# A month's figure comes out in the middle of the next month, so the error falls in steps.
nowcasts = {}
print("Out-of-sample root mean squared error, from 2005")
for seen, nowcast in enumerate(["15D", "1M15D", "2M15D"]):
    features = MidasFeatures(monthly, K=9, nowcast=nowcast, publication_lag="15D")
    model = make_pipeline(features, MidasRegressor(weights="almon", hump=True))
    nowcasts[f"{seen} of 3 months"] = path = walk_forward_predict(model, y, y, cv=cv)
    errors = (path - y).dropna()
    print(f"  with {seen} of the quarter's months: {np.sqrt(np.mean(errors**2)):.3f}")

if find_spec("matplotlib"):
    ForecastDisplay.from_predictions(y, nowcasts).figure_.savefig("nowcast.png", dpi=150)

# %%
# Fit the last model on all the quarters, and nowcast the next one.
print(summary(model.fit(y, y)))
print(forecast(model))
