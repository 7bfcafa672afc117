"""What keeps released pickles and released subclasses working."""

import inspect
from typing import Any

import numpy as np

from skmidas._utils.plain_data import from_plain, to_plain
from skmidas._utils.typing import FloatArray

# The version of the stored state. Versions 1 and 2 have no mark, and hold pandas objects.
FORMAT = 3
_FORMAT_KEY = "_skmidas_format"


class PlainStateMixin:
    """Stores an object's attributes as plain data, which skops can write as well as pickle.

    The attributes keep their names. So a subclass's `__setstate__` can see which of them an old
    pickle lacks, but it should read their values only after calling this one.
    """

    def __getstate__(self) -> dict[str, Any]:
        # Before Python 3.11, `object` has no such method.
        state = dict(getattr(super(), "__getstate__", lambda: vars(self))() or {})
        if not type(self).__setstate__.__module__.startswith("skmidas."):
            return state  # a user's own `__setstate__` expects the attributes as they are
        return to_plain(state) | {_FORMAT_KEY: FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop(_FORMAT_KEY, None)) is not None:
            if version > FORMAT:
                raise ValueError(
                    f"This {type(self).__name__} was stored in format {version}, but this version "
                    f"of skmidas reads only formats up to {FORMAT}. Upgrade skmidas."
                )
            state = from_plain(state)
        getattr(super(), "__setstate__", vars(self).update)(state)


class NewArgumentsMixin(PlainStateMixin):
    """Gives an unpickled estimator the default of each argument that is newer than it is."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # `inspect` then need not work the arguments out again for every `clone` and `set_params`.
        if inspect.isfunction(constructor := vars(cls).get("__init__")):
            vars(constructor).setdefault("__signature__", inspect.signature(constructor))

    def __setstate__(self, state: dict[str, Any]) -> None:
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__(defaults | state)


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
