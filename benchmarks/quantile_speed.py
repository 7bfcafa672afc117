"""Whole Q-LARCH-MIDAS and CAViaR fits against one statsmodels QuantReg fit on the same rows.

A whole fit checks its input, searches the nonlinear parameter globally and gives standard errors.
QuantReg is handed the linear regression that remains once that parameter is known, so both should
reach the same loss.
"""

from functools import partial

import numpy as np
import pandas as pd
from _timing import best_times
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline
from statsmodels.regression.quantile_regression import QuantReg

from skmidas import CaviarQuantile, MidasFeatures, QLarchMidasQuantile, beta_weights
from skmidas.datasets import load_sp500


def q_larch_regression(
    model: QLarchMidasQuantile, features: pd.DataFrame, y: pd.Series
) -> tuple[np.ndarray, np.ndarray]:
    lags = features.filter(like="_midas").abs()
    slow = lags @ beta_weights(lags.shape[1], w2=model.params_["w2[dspread]"])
    daily = [y.abs().shift(j + 1) for j in range(model.q)]
    return y.to_numpy()[model.q :], np.column_stack([np.ones(len(y)), *daily, slow])[model.q :]


def caviar_regression(
    model: CaviarQuantile, features: pd.DataFrame, y: pd.Series
) -> tuple[np.ndarray, np.ndarray]:
    beta2, returns = model.params_["beta2"], y.to_numpy()
    inputs = np.column_stack([np.ones(len(y)), np.abs(returns)])[:-1]
    remnant = model.first_quantile_ * beta2 ** np.arange(1, len(y))
    return returns[1:] - remnant, lfilter([1], [1, -beta2], inputs, axis=0)


def main() -> None:
    data = load_sp500()
    y = data.daily["return"][:"2018-11-30"]
    cases = {
        "Q-LARCH-MIDAS": (QLarchMidasQuantile, data.monthly["dspread"], 12, q_larch_regression),
        "CAViaR sav": (CaviarQuantile, None, 0, caviar_regression),
    }
    rows = {}
    for name, (estimator, midas, K, regression) in cases.items():
        features = MidasFeatures(midas, K).fit_transform(y)
        for quantile in (0.01, 0.05):
            model = estimator(quantile).fit(features, y)
            pipeline = make_pipeline(MidasFeatures(midas, K), estimator(quantile))
            target, design = regression(model, features, y)
            peer = partial(QuantReg(target, design).fit, quantile)
            fits = [partial(model.fit, features, y), partial(pipeline.fit, y, y), peer]
            ours, whole, theirs = best_times(fits, 30)
            errors = [peer().resid, (y.to_numpy() - model.predict(features))[-len(target) :]]
            their_loss, our_loss = (error @ (quantile - (error < 0)) for error in errors)
            rows[name, quantile] = {
                "fit, ms": 1e3 * ours,
                "QuantReg, ms": 1e3 * theirs,
                "ratio": ours / theirs,
                "ratio with MidasFeatures": whole / theirs,
                "loss": our_loss,
                "QuantReg's loss": their_loss,
            }
    print(f"S&P 500, {len(y):,} days")
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
