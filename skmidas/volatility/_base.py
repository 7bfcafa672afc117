"""The base class of format 1, for models that were written against its hooks."""

from typing import Any

import numpy as np

from skmidas import base
from skmidas._core.target import Target
from skmidas._utils.compatibility import UnderscoreHooksMixin
from skmidas._utils.typing import FloatArray, IntArray


class BaseVolatility(UnderscoreHooksMixin, base.BaseVolatility):
    """A model of the variance with private hooks. New models subclass `skmidas.base`."""

    def filter_ahead(
        self: Any, features: base.Features, rows: IntArray, horizons: range
    ) -> FloatArray:
        """Call `_term_structure` for the last row, and `_path` for any others."""
        whole, start = features.whole, features.start
        if len(horizons) > 1 and rows.tolist() == [len(features) - 1]:
            return np.asarray(self._term_structure(whole, start, horizons[-1]))[
                None, horizons[0] - 1 :
            ]
        return np.column_stack([np.asarray(self._path(whole, start, h))[rows] for h in horizons])

    def _forecast_target(self) -> Target:
        # A `_prepare` need not have said what y is.
        return Target("variance", self.days_, squares=vars(self).get("target_") == "returns")

    def _read_target(self, features: base.Features, y: FloatArray) -> None:
        base.BaseVolatility.prepare(self, features, y)

    def _proxy(self, y: FloatArray) -> FloatArray:
        return self.proxy(y)
