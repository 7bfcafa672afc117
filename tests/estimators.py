"""One case of each estimator, and of each option that changes how it reads the past."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skmidas import (
    CalibratedQuantile,
    CaviarQuantile,
    DynamicQuantileForest,
    GarchMidasRegressor,
    HarRegressor,
    HistoricalQuantile,
    LeverageHarRegressor,
    MemMidasRegressor,
    MF2GarchRegressor,
    MidasFeatures,
    QLarchMidasQuantile,
    RealizedGarchRegressor,
    RiskMetricsRegressor,
    VolatilityQuantile,
)
from skmidas.datasets import make_garch_midas


class Case(NamedTuple):
    estimator: Any
    target: str = "return"
    power: int = 2  # forecasts scale as the returns to this power

    @property
    def ignores_midas(self):
        blind = (
            CaviarQuantile
            | MF2GarchRegressor
            | HarRegressor
            | HistoricalQuantile
            | LeverageHarRegressor
            | RiskMetricsRegressor
        )
        return isinstance(self.estimator, blind)

    def for_arrays(self):
        """Name the measure as MidasFeatures names an array's second column."""
        if not getattr(self.estimator, "realized", None):
            return self
        return self._replace(estimator=clone(self.estimator).set_params(realized="x1"))

    def pipeline(self, midas=None, K=3, **options):
        return make_pipeline(MidasFeatures(midas, K, **options), clone(self.estimator))


_FOREST = {"window": 150, "n_estimators": 8, "random_state": 0}
CASES = {
    "garch": Case(GarchMidasRegressor()),
    "garch_x": Case(GarchMidasRegressor(exog="rv", dist="t", mean="constant")),
    "garch_proxy": Case(GarchMidasRegressor(), "rv"),
    "egarch": Case(GarchMidasRegressor(short_run="egarch")),
    "mf2": Case(MF2GarchRegressor(window=21)),
    "realized_garch": Case(RealizedGarchRegressor(realized="rv")),
    "mem": Case(MemMidasRegressor(), "rv"),
    "har": Case(HarRegressor(), "rv"),
    "log_har": Case(HarRegressor(log=True), "rv"),
    "leverage_har": Case(LeverageHarRegressor(), "rv"),
    "riskmetrics": Case(RiskMetricsRegressor()),
    "q_larch": Case(QLarchMidasQuantile(q=3), power=1),
    "caviar": Case(CaviarQuantile(), power=1),
    "caviar_ig": Case(CaviarQuantile(0.95, specification="ig"), power=1),
    "caviar_adaptive": Case(CaviarQuantile(specification="adaptive"), power=1),
    "garch_var": Case(VolatilityQuantile(), power=1),
    "har_var": Case(VolatilityQuantile(HarRegressor(realized="rv", log=True)), power=1),
    "calibrated": Case(CalibratedQuantile(), power=1),
    "historical": Case(HistoricalQuantile(window=50), power=1),
    "forest": Case(DynamicQuantileForest(**_FOREST), power=1),
    "scaled_forest": Case(
        DynamicQuantileForest(volatility=MemMidasRegressor(realized="rv"), **_FOREST), power=1
    ),
}
# The first case of each class.
PLAIN = {}
for _name, _case in CASES.items():
    if type(_case.estimator) not in {type(known.estimator) for known in PLAIN.values()}:
        PLAIN[_name] = _case


def simulate(n=700, seed=0):
    """Give daily `return` and `rv`, and a monthly variable."""
    data = make_garch_midas(n, alpha=0.05, beta=0.85, theta=0.6, w2=4, random_state=seed)
    noise = np.random.default_rng(seed).gamma(8, 1 / 8, n)
    X = data.daily[["return"]].assign(rv=data.daily["variance"] * noise)
    return X, data.monthly["macro"]
