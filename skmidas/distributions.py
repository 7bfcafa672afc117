"""The distributions of the innovations, all with mean zero and variance one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_float

__all__ = ["Distribution", "Normal", "SkewedT", "StudentT"]

_DRAWS_AT_ONCE = 1_000_000


class Distribution(ABC):
    """Base class for distributions of a standardised return, with mean 0 and variance 1.

    A subclass takes its shape parameters as arguments, and stores them in attributes of the same
    names. Their defaults are the starting values of a fit. Pass the class as a model's ``dist``.

    Attributes
    ----------
    bounds : dict
        The lowest and highest value that a fit may give each shape parameter.

    Examples
    --------
    >>> issubclass(StudentT, Distribution), StudentT.bounds
    (True, {'nu': (2.05, 300.0)})
    """

    bounds: ClassVar[dict[str, tuple[float, float]]] = {}

    @abstractmethod
    def logpdf(self, z: FloatArray) -> FloatArray:
        """Return the log density at each z."""

    @abstractmethod
    def quantile(self, p: float) -> float:
        """Return the p-quantile."""

    @abstractmethod
    def tail_mean(self, p: float) -> float:
        """Return the mean below the p-quantile if p is at most 0.5, and otherwise above it."""

    @abstractmethod
    def downside_share(self) -> float:
        """Return ``E[z**2; z < 0]``, which is one half for a symmetric distribution."""

    @abstractmethod
    def sample(self, shape: int | tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        """Draw an array of this shape with a NumPy generator."""


@dataclass(frozen=True)
class Normal(Distribution):
    """The standard normal distribution.

    Examples
    --------
    >>> round(Normal().tail_mean(0.025), 3)
    -2.338
    """

    def logpdf(self, z: FloatArray) -> FloatArray:
        """Return the log density at each z."""
        return -0.5 * (np.log(2 * np.pi) + z * z)

    def quantile(self, p: float) -> float:
        """Return the p-quantile."""
        return float(stats.norm.ppf(p))

    def tail_mean(self, p: float) -> float:
        """Return the mean beyond the p-quantile."""
        return _tail_mean(-float(stats.norm.pdf(self.quantile(p))), p)

    def downside_share(self) -> float:
        """Return ``E[z**2; z < 0]``."""
        return 0.5

    def sample(self, shape: int | tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        """Draw an array of this shape."""
        return _draw(rng.standard_normal, shape)


@dataclass(frozen=True)
class SkewedT(Distribution):
    """Hansen's skewed t.

    ``b z + a`` is a unit-variance t, stretched by ``1 - skew`` below zero and ``1 + skew`` above.

    Parameters
    ----------
    nu : float, default=8
        The degrees of freedom, above 2.
    skew : float, default=0
        The skew, between -1 and 1. If it is negative, the left tail is longer than the right.

    References
    ----------
    Hansen, B. E. (1994). Autoregressive conditional density estimation. *International Economic
    Review* 35, 705-730.

    Examples
    --------
    >>> SkewedT(5, -0.2).quantile(0.01) < StudentT(5).quantile(0.01)
    True
    """

    nu: float = 8.0
    skew: float = 0.0

    bounds: ClassVar = {"nu": (2.05, 300.0), "skew": (-0.995, 0.995)}

    def __post_init__(self) -> None:
        check_float("nu", self.nu, 2)
        check_float("skew", self.skew, -1, 1)

    @cached_property
    def _scale(self) -> float:
        return float(np.sqrt(1 - 2 / self.nu))

    @cached_property
    def _a_b(self) -> tuple[float, float]:
        a = -4 * self.skew * self._mean_below(0.0)
        return a, float(np.sqrt(1 + 3 * self.skew**2 - a * a))

    def _mean_below(self, x: float) -> float:
        """Return E[T; T < x] of the unit-variance t."""
        t = x / self._scale
        return float(-self._scale * stats.t.pdf(t, self.nu) * (self.nu + t * t) / (self.nu - 1))

    def _unstretched(self, p: float) -> tuple[float, float]:
        """Return the unit-variance t's value at the p-quantile, and that side's stretch."""
        below = (1 - self.skew) / 2
        stretch = 1 - self.skew if p < below else 1 + self.skew
        return self._scale * float(stats.t.ppf(0.5 + (p - below) / stretch, self.nu)), stretch

    def logpdf(self, z: FloatArray) -> FloatArray:
        """Return the log density at each z."""
        a, b = self._a_b
        x = (b * z + a) / (1 + self.skew * np.sign(b * z + a))
        return np.log(b / self._scale) + stats.t.logpdf(x / self._scale, self.nu)

    def quantile(self, p: float) -> float:
        """Return the p-quantile."""
        (a, b), (x, stretch) = self._a_b, self._unstretched(p)
        return (stretch * x - a) / b

    def tail_mean(self, p: float) -> float:
        """Return the mean beyond the p-quantile."""
        (a, b), (x, stretch) = self._a_b, self._unstretched(p)
        # On the right, the part above the quantile is the simple one, and the whole mean is a.
        below = stretch**2 * self._mean_below(x) + (a if p >= (1 - self.skew) / 2 else 0)
        return _tail_mean((below - a * p) / b, p)

    def downside_share(self) -> float:
        """Return ``E[z**2; z < 0]``."""
        if self.skew > 0:
            return 1 - SkewedT(self.nu, -self.skew).downside_share()
        if not self.skew:
            return 0.5
        # With a skew to the left a < 0, so all of z < 0 lies on the left side: T < a / stretch.
        (a, b), stretch = self._a_b, 1 - self.skew
        x = a / stretch
        mass, mean = float(stats.t.cdf(x / self._scale, self.nu)), self._mean_below(x)
        square = x * mean + float(stats.t.cdf(x, self.nu - 2))
        return stretch**3 * (square - 2 * x * mean + x * x * mass) / b**2

    def sample(self, shape: int | tuple[int, ...], rng: np.random.Generator) -> FloatArray:
        """Draw an array of this shape."""
        t = self._scale * _draw(partial(rng.standard_t, self.nu), shape)
        if not self.skew:
            return t
        (a, b), left = self._a_b, _draw(rng.random, shape) < (1 - self.skew) / 2
        return (np.abs(t) * np.where(left, self.skew - 1, self.skew + 1) - a) / b


@dataclass(frozen=True)
class StudentT(SkewedT):
    """Student's t, scaled to a variance of one.

    Parameters
    ----------
    nu : float, default=8
        The degrees of freedom, above 2.

    Examples
    --------
    >>> round(StudentT(5).quantile(0.01), 3)
    -2.606
    """

    skew: float = field(default=0.0, init=False, repr=False)

    bounds: ClassVar = {"nu": SkewedT.bounds["nu"]}


def _draw(generate: Callable[..., ArrayLike], shape: int | tuple[int, ...]) -> FloatArray:
    """Return the numbers that one call would, in blocks, between which Ctrl-C is answered."""
    draws = np.empty(shape)
    flat = draws.reshape(-1)
    for start in range(0, len(flat), _DRAWS_AT_ONCE):
        block = flat[start : start + _DRAWS_AT_ONCE]
        block[:] = generate(len(block))
    return draws


def _tail_mean(mean_below: float, p: float) -> float:
    """Turn E[z; z < quantile] into the mean of the nearer tail."""
    return mean_below / p if p <= 0.5 else -mean_below / (1 - p)
