"""What the parts of a multiplicative model declare, and the data that they read."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skmidas._utils.typing import FloatArray, IntArray

MAX_PERSISTENCE = 0.9999

# The parameters by name. After a fit they include what the parts' `calibrate` gave.
Params = Mapping[str, Any]
Constraints = dict[str, tuple[dict[str, float], float]]
Bounds = dict[str, tuple[float, float]]
# The model's filter at fixed parameters, which returns a sample's tau and g.
Run = Callable[["Sample"], tuple[FloatArray, FloatArray]]


class Parameter(NamedTuple):
    """A parameter's bounds, and how it is rescaled for the optimiser.

    The optimiser works with a coordinate x whose size is about 1. The parameter's value is
    ``offset + unit * link(x)``. Most parameters need only their bounds.

    Attributes
    ----------
    lower, upper : float
        The bounds of the value.
    step : float
        How far x may move in a first step.
    optional : bool
        Whether x = 0 gives a nested model, which is then fitted first.
    unit, offset : float
    link : {"linear", "sinh", "reciprocal"}
    center, shifts : float and str
        For the coefficient of a centred variable: the mean that was subtracted, and the name of the
        intercept that absorbs it.
    per_level : bool
        Whether x is also multiplied by the exponential of the coordinate of ``m``.
    difference : float
        The step in x of the finite differences that give the standard errors.

    Examples
    --------
    >>> Parameter(0, 1, unit=0.5).to_coordinate(0.25)
    0.5
    """

    lower: float = -math.inf
    upper: float = math.inf
    step: float = 0.2
    optional: bool = False
    unit: float = 1.0
    offset: float = 0.0
    link: str = "linear"
    center: float = 0.0
    shifts: str = "m"
    per_level: bool = False
    difference: float = 1e-5

    def to_coordinate(self, value: float) -> float:
        """Return the coordinate x of a value, without the shifts by other parameters."""
        x = (value - self.offset) / self.unit
        return x if self.link == "linear" else math.asinh(x) if self.link == "sinh" else 1 / x

    def to_value(self, x: float) -> float:
        """Return the value at the coordinate x."""
        x = x if self.link == "linear" else np.sinh(x) if self.link == "sinh" else 1 / x
        return self.offset + self.unit * x


@dataclass(frozen=True)
class Sample:
    """One asset's data after the warm-up, as the components of a model receive it.

    Attributes
    ----------
    shocks : ndarray of shape (n_rows,)
        Yesterday's return. For a MEM, it is the square root of yesterday's realized measure, with
        the sign of the return. The first value may be NaN.
    exog : ndarray of shape (n_rows, n_columns)
        Yesterday's values of the short run's ``columns``.
    periods : ndarray of int
        The first row of each run of equal MIDAS lags, then the number of rows.
    lags : dict
        Each MIDAS variable's lags, with shape (n_periods, n_lags).
    observed : ndarray of shape (n_rows,)
        Each day's own return, or the root of its proxy. It is empty except in a fit.
    n_trained : int or None
        As in `Features`.
    weight : ndarray of shape (n_rows,) or None
        In a weighted fit, the weight of each row's likelihood.
    state : ndarray or None
        As in `Features`. Its first number is g on the first row.

    Examples
    --------
    >>> Sample(np.array([np.nan, 1.5]), np.empty((2, 0)), np.array([0, 2]), {}, np.empty(0)).lags
    {}
    """

    shocks: FloatArray
    exog: FloatArray
    periods: IntArray
    lags: dict[str, FloatArray]
    observed: FloatArray
    n_trained: int | None = None
    weight: FloatArray | None = None
    state: FloatArray | None = None

    @property
    def first_g(self) -> float:
        """The short run on the first row."""
        return 1.0 if self.state is None else float(self.state[0])

    def errors(self, params: Params) -> FloatArray:
        """Return yesterday's shock minus ``mu``."""
        return self.shocks - params.get("mu", 0.0)


class KernelData(NamedTuple):
    """A sample for a compiled likelihood, which is that of the returns over `scale`."""

    current: FloatArray  # each row's own return
    shocks: FloatArray  # what each row hands to the next
    periods: IntArray
    midas: tuple[FloatArray, IntArray, FloatArray]  # from `LongRun.standardise`
    dist: str
    scale: float
    sample: Sample  # in the data's units
    coordinates: dict[str, Parameter]  # in the order of a point
    weight: FloatArray | None = None  # of each row's likelihood
    in_levels: bool = False  # whether the MIDAS terms add to tau, and not to its log


class Part:
    """What a short run and a long run both bring to a fit."""

    def parameters(self) -> dict[str, Parameter]:
        """Return the parameters by name, each with its bounds."""
        return {}

    def constraints(self) -> Constraints:
        """Return ``(weights, limit)`` by label, where a weighted sum may not exceed the limit.

        The weights are by name, for parameters that have no units.
        """
        return {}

    def starts(self, fixed: Params) -> list[dict[str, float]]:
        """Return starting coordinates by name, the likeliest first; what is left out starts at 0.

        ``m`` is the log of the level over the sample's mean square.
        """
        return [{}]

    def coordinates(
        self, samples: Sequence[Sample], scale: float, fixed: Params
    ) -> dict[str, Parameter]:
        """Return `parameters` with their units, if those depend on the units of the data.

        ``scale`` is the returns' root mean square. A name that `parameters` lacks stays at x = 0.
        """
        return self.parameters()

    def check_fixed(self, fixed: Params) -> None:
        """Raise a ValueError if the fixed values leave no way to meet a constraint."""
        parameters = self.parameters()
        for label, (weights, limit) in self.constraints().items():
            least = sum(
                weight * fixed.get(name, parameters[name][int(weight < 0)])
                for name, weight in weights.items()
            )
            if least > limit + 1e-12:
                raise ValueError(f"fixed breaks the constraint on {label}; got {dict(fixed)}.")

    def unidentified(self, samples: Sequence[Sample], fixed: Params) -> dict[str, float]:
        """Return values for the parameters that the samples do not identify, with a warning."""
        return {}

    def calibrate(self, params: Params, samples: Sequence[Sample], run: Run) -> dict[str, Any]:
        """Compute what forecasts need from the training samples, apart from the parameters.

        ``run(sample)`` gives tau and g. The result, plain data under names that end in an
        underscore, joins ``params`` in later calls.
        """
        return {}


def is_shortcut(owner: object, fast: str, *methods: str) -> bool:
    """Return False if a subclass overrides any of `methods` but not `fast`, their short cut."""
    for kind in type(owner).__mro__:
        if fast in vars(kind):
            return True
        if not vars(kind).keys().isdisjoint(methods):
            break
    return False


def pool(arrays: Sequence[FloatArray]) -> FloatArray:
    """Join the samples' arrays, with no copy of a single one."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def pool_weights(samples: Sequence[Sample], rows: slice = slice(None)) -> FloatArray | None:
    """Join the weights of some rows of each sample; None if the fit has none."""
    weights = [sample.weight[rows] for sample in samples if sample.weight is not None]
    return pool(weights) if weights else None


def varies(values: FloatArray) -> bool:
    """Return True if the values differ by more than rounding."""
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    return bool(high - low > 1e-12 * max(high, -low))
