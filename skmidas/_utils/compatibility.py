"""What keeps released pickles and released subclasses working."""

import inspect
from typing import Any

import numpy as np

from skmidas._utils.typing import FloatArray


class NewArgumentsMixin:
    """Gives an unpickled estimator the default of each argument that is newer than it is."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # `inspect` then need not work the arguments out again for every `clone` and `set_params`.
        if inspect.isfunction(constructor := vars(cls).get("__init__")):
            vars(constructor).setdefault("__signature__", inspect.signature(constructor))

    def __setstate__(self, state: dict[str, Any]) -> None:
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__(defaults | state)  # type: ignore[misc]


class UnderscoreHooksMixin:
    """Runs the public methods of `skmidas.base` through the hooks of format 1.

    Those hooks take the whole series and `start`, its first row past the warm-up, and set
    `level_` themselves.
    """

    def prepare(self: Any, features: Any, y: FloatArray) -> None:
        """Call `_prepare`."""
        self._prepare(features, y)

    def warm_up(self: Any, features: Any) -> int:
        """Call `_first_row`."""
        return self._first_row(features)

    def estimate(self: Any, features: Any, y: FloatArray) -> None:
        """Call `_fit`."""
        self._fit(*self._training())

    def filter(self: Any, features: Any) -> FloatArray:
        """Call `_path`."""
        return self._path(features.whole, features.start)

    def describe(self: Any) -> str:
        """Call `_describe`."""
        return self._describe()

    def statistics(self: Any) -> dict[str, Any]:
        """Call `_statistics`."""
        return self._statistics()

    def _statistics(self) -> dict[str, Any]:
        return super().statistics()  # type: ignore[misc]

    def _training(self: Any) -> tuple[Any, FloatArray, int]:
        features, _ = self.training_rows()
        return features.whole, self.y_[: len(features.whole)], features.start

    def _unconditional(self, outcomes: FloatArray) -> float:
        return np.nan

    def _check_output(self, method: str, values: FloatArray, features: Any) -> None:
        """Let any output pass, as format 1 did."""
