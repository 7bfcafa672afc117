"""What a model is built on: the base classes, and the features that their methods receive."""

from skmidas._data.features import Features
from skmidas.base._forecaster import BaseForecaster
from skmidas.base._quantile import BaseQuantile
from skmidas.base._variance import BaseVolatility

__all__ = ["BaseForecaster", "BaseQuantile", "BaseVolatility", "Features"]
