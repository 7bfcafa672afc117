"""Out-of-sample evaluation: splitters, walk-forward forecasts and their comparison."""

from skmidas.model_selection._split import ExpandingWindowSplit, RollingWindowSplit

__all__ = ["ExpandingWindowSplit", "RollingWindowSplit"]
