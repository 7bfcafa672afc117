"""What a step keeps of the rows that `update` gives it, and what is left after `compact`.

`update` runs the model on the new rows, as `predict` would, inside `taking_in`. Each step that
remembers earlier rows then hands its new state to the `Intake`. The state becomes the step's
attribute `updates_` only after the whole run has succeeded, and is never changed in place.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Literal, TypeVar, cast

from sklearn.base import BaseEstimator

from skmidas.exceptions import CapabilityError

Method = TypeVar("Method", bound=Callable[..., Any])
Result = TypeVar("Result")


@dataclass
class Intake:
    """One run of a model by `update`.

    To "continue", the rows follow those that the steps have. To "restart", the steps forget all
    but their training rows, and the rows are everything since, after each asset's last training
    row. A "trial" only looks for errors, and nothing is kept.
    """

    mode: Literal["continue", "restart", "trial"]
    revised_from: float = math.inf  # training rows from this day on are replaced by those passed
    states: dict[int, tuple[BaseEstimator, dict[str, Any]]] = field(default_factory=dict)

    def keep(self, step: BaseEstimator, state: dict[str, Any]) -> None:
        """Add to the state that a step is to have if the run succeeds."""
        _, so_far = self.states.get(id(step), (step, {}))
        self.states[id(step)] = step, so_far | state


_intake: ContextVar[Intake | None] = ContextVar("intake", default=None)


@contextmanager
def taking_in(intake: Intake | None) -> Iterator[None]:
    """Let the steps that run in this block keep their rows. With None, they keep nothing."""
    token = _intake.set(intake)
    try:
        yield
    finally:
        _intake.reset(token)


def current_intake() -> Intake | None:
    """Return the intake, if the rows that a step is given now are to be kept."""
    intake = _intake.get()
    return None if intake is None or intake.mode == "trial" else intake


class CannotBuildYetError(ValueError):
    """In a trial, tomorrow's features lack something that may still come, such as a release."""


@contextmanager
def building_features() -> Iterator[None]:
    """Tell a trial that an error in this block is no fault of the rows that were taken."""
    try:
        yield
    except ValueError as error:
        if (intake := _intake.get()) is not None and intake.mode == "trial":
            raise CannotBuildYetError(str(error)) from error
        raise


def updates_of(step: object) -> dict[str, Any] | None:
    """Return a step's state, or None if it has been neither updated nor compacted."""
    return vars(step).get("updates_")


def updates_so_far(step: object) -> dict[str, Any]:
    """Return the state from which the present run starts; it is empty in a restart."""
    intake = current_intake()
    return {} if intake is not None and intake.mode == "restart" else updates_of(step) or {}


def is_compact(step: object) -> bool:
    """Tell whether `compact` has removed a step's training rows."""
    return "history_" in vars(step) and not len(vars(step)["history_"])


class CompactModelError(CapabilityError, AttributeError):
    """It is also an `AttributeError`, since tools probe properties such as `std_errors_`."""


def compact_error(
    need: str, advice: str = "Use the model that was passed to `compact`, or fit again."
) -> CapabilityError:
    """Return the error for something that needs the rows which a compact model lacks."""
    return CompactModelError(
        f"{need}, but this model is compact: it has only its parameters and its latest state. "
        + advice
    )


def kept_result(step: object, key: Hashable, compute: Callable[[], Result]) -> Result:
    """Compute something from the training rows, or return what `compact` has kept of it.

    `compact` adds the attribute `kept_results_`, and runs the model once before it removes the
    rows. So exactly the results that the forecasts and the summary need are kept.
    """
    kept = vars(step).get("kept_results_")
    if kept is None:
        return compute()
    if key not in kept:
        if is_compact(step):
            return compute()
        kept[key] = compute()
    return cast(Result, kept[key])


def from_training_rows(method: Method) -> Method:
    """Mark a method whose result depends only on the training rows; see `kept_result`."""

    @wraps(method)
    def keeping(self: Any, *arguments: Any) -> Any:
        return kept_result(self, (method.__name__, *arguments), lambda: method(self, *arguments))

    return cast(Method, keeping)
