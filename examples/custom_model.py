"""
A model of your own
===================

Write your own variance model, and use it with the rest of the library.
"""

from importlib.util import find_spec

import numpy as np
from scipy.optimize import nnls
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

from skmidas import MidasFeatures, forecast, summary
from skmidas.base import BaseVolatility, Features
from skmidas.datasets import load_sp500
from skmidas.plotting import ForecastDisplay


class DownsideVariance(BaseVolatility):
    """A constant plus running means of the squared losses and the squared gains."""

    def __init__(self, decay: float = 0.9) -> None:
        self.decay = decay

    def estimate(self, features: Features, y: np.ndarray) -> None:
        signals = self.signals(features)
        scale = signals.sum(axis=1)  # so that stormy days do not decide the whole fit
        weights, _ = nnls(signals / scale[:, None], self.proxy(y) / scale)
        self.params_ = dict(zip(["level", "losses", "gains"], weights, strict=True))

    def filter(self, features: Features) -> np.ndarray:
        return self.signals(features) @ list(self.params_.values())

    def signals(self, features: Features) -> np.ndarray:
        returns = features.yesterday()
        squares = [np.minimum(returns, 0) ** 2, np.maximum(returns, 0) ** 2]
        means = lfilter([1 - self.decay], [1, -self.decay], squares)
        return np.column_stack([np.full(len(returns), self.level_), *means])


def make_model() -> DownsideVariance:
    return DownsideVariance()


if __name__ == "__main__":
    returns = load_sp500().daily["return"]
    model = make_pipeline(MidasFeatures(K=0), make_model()).fit(returns, returns)
    print(summary(model), forecast(model, horizon=5), sep="\n\n")
    if find_spec("matplotlib"):
        display = ForecastDisplay.from_estimator(model, returns["2017":], returns["2017":])
        display.figure_.savefig("custom_model.png", dpi=150)
