"""Estimators that are built from others, and nest."""

from skmidas.compose._forecast_feature import ForecastFeature
from skmidas.compose._interval import ForecastInterval
from skmidas.compose._multi_day import MultiDayRegressor
from skmidas.compose._per_asset import PerAsset
from skmidas.compose._scaled_target import ScaledTargetRegressor

__all__ = [
    "ForecastFeature",
    "ForecastInterval",
    "MultiDayRegressor",
    "PerAsset",
    "ScaledTargetRegressor",
]
