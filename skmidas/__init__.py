"""Volatility and Value-at-Risk forecasts from mixed-frequency data, for scikit-learn."""

from importlib.util import find_spec as _find_spec

if not (_find_spec("skmidas._optimize") and _find_spec("skmidas._optimize.ascent")):
    raise ImportError(
        "skmidas is not built. In the checkout run `pip install -e .` (or `make demo`), which "
        "needs a C compiler. If it is installed already, start Python outside the checkout."
    )

from skmidas.compose import (
    ForecastFeature,
    ForecastInterval,
    MultiDayRegressor,
    PerAsset,
    ScaledTargetRegressor,
)
from skmidas.features import (
    MidasFeatures,
    OhlcvFeatures,
    Vintages,
    almon_weights,
    beta_weights,
    log_returns,
    range_variance,
    realized_variance,
    to_panel,
)
from skmidas.inspection import (
    compact,
    components,
    diagnose,
    expected_shortfall,
    forecast,
    regressor_inputs,
    residuals,
    simulate,
    summary,
    update,
)
from skmidas.model_selection import (
    ExpandingWindowSplit,
    RollingWindowSplit,
    compare,
    walk_forward_predict,
)
from skmidas.quantile import (
    CalibratedQuantile,
    CaviarQuantile,
    DynamicQuantileForest,
    HistoricalQuantile,
    QLarchMidasQuantile,
    VolatilityQuantile,
)
from skmidas.regression import MidasRegressor
from skmidas.stats import (
    backtest_es,
    backtest_var,
    bootstrap_lr_test,
    diebold_mariano,
    predictive_regression,
)
from skmidas.volatility import (
    GarchMidasRegressor,
    HarRegressor,
    LeverageHarRegressor,
    MemMidasRegressor,
    MF2GarchRegressor,
    RealizedGarchRegressor,
    RiskMetricsRegressor,
)

__version__ = "0.1.0"

__all__ = [
    "CalibratedQuantile",
    "CaviarQuantile",
    "DynamicQuantileForest",
    "ExpandingWindowSplit",
    "ForecastFeature",
    "ForecastInterval",
    "GarchMidasRegressor",
    "HarRegressor",
    "HistoricalQuantile",
    "LeverageHarRegressor",
    "MF2GarchRegressor",
    "MemMidasRegressor",
    "MidasFeatures",
    "MidasRegressor",
    "MultiDayRegressor",
    "OhlcvFeatures",
    "PerAsset",
    "QLarchMidasQuantile",
    "RealizedGarchRegressor",
    "RiskMetricsRegressor",
    "RollingWindowSplit",
    "ScaledTargetRegressor",
    "Vintages",
    "VolatilityQuantile",
    "almon_weights",
    "backtest_es",
    "backtest_var",
    "beta_weights",
    "bootstrap_lr_test",
    "compact",
    "compare",
    "components",
    "diagnose",
    "diebold_mariano",
    "expected_shortfall",
    "forecast",
    "log_returns",
    "predictive_regression",
    "range_variance",
    "realized_variance",
    "regressor_inputs",
    "residuals",
    "simulate",
    "summary",
    "to_panel",
    "update",
    "walk_forward_predict",
]
