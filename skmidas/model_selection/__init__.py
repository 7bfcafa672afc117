"""Out-of-sample evaluation: splitters, walk-forward forecasts and their comparison."""

from skmidas.model_selection._compare import Comparison, compare
from skmidas.model_selection._split import ExpandingWindowSplit, RollingWindowSplit
from skmidas.model_selection._walk_forward import walk_forward_predict

__all__ = [
    "Comparison",
    "ExpandingWindowSplit",
    "RollingWindowSplit",
    "compare",
    "walk_forward_predict",
]
