"""Results that are computed once for all the assets of one call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])

_results: ContextVar[dict[Any, Any] | None] = ContextVar("results", default=None)


@contextmanager
def one_call() -> Iterator[None]:
    """Keep the results of `once_per_call` methods until the outermost such block ends."""
    token = _results.set({}) if _results.get() is None else None
    try:
        yield
    finally:
        if token:
            _results.reset(token)


def forget() -> None:
    """Drop all results, as a fit must, should one happen within a call."""
    (_results.get() or {}).clear()


def once_per_call(method: Method) -> Method:
    """Compute once, for all assets and steps of a call, what is derived from a model or a series.

    The key is that object's identity, the method and its other arguments. Nothing outlives the
    `one_call` block or a fit, so a result cannot go stale.
    """

    @wraps(method)
    def shared(self: Any, *arguments: Any) -> Any:
        if (results := _results.get()) is None:
            return method(self, *arguments)
        if (key := (id(self), method, arguments)) not in results:
            # The object is kept too, so that no other can take its id.
            results[key] = self, method(self, *arguments)
        return results[key][1]

    return cast(Method, shared)
