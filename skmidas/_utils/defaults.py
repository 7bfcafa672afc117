"""Nested parameters of an inner estimator that was left at its default, None."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar


class InnerDefaultsMixin:
    """Lets ``set_params(inner__name=...)`` reach the estimator that ``inner=None`` stands for.

    List it before `BaseEstimator`, and map each such argument to its class in `_inner_defaults`.
    """

    _inner_defaults: ClassVar[Mapping[str, Callable[[], Any]]] = {}

    def _inner(self, name: str) -> Any:
        """Return an argument's estimator, or a new default one."""
        given = getattr(self, name)
        return self._inner_defaults[name]() if given is None else given

    def set_params(self, **params: Any) -> Any:
        """Set parameters. Setting a nested one replaces None by the default inner estimator.

        Parameters
        ----------
        **params : dict
            The new values by name, such as ``volatility__dist="t"``.

        Returns
        -------
        self
        """
        for key in list(params):
            name, nested, _ = key.partition("__")
            if nested and params.get(name, getattr(self, name, True)) is None:
                if name not in self._inner_defaults:
                    raise ValueError(
                        f"{key} cannot be set while {name} is None. Set {name} to an estimator too."
                    )
                params[name] = self._inner_defaults[name]()
        return super().set_params(**params)  # type: ignore[misc]
