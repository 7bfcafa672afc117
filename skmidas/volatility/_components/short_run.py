"""The base of the short-run components."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType

import numpy as np

from skmidas._optimize.objective import Objective
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.base import Features
from skmidas.distributions import Distribution
from skmidas.volatility._components.part import Bounds, KernelData, Params, Part, Run, Sample

# The paths behind a forecast that has no formula.
_N_PATHS = 4000
# One number, or an array with one for each path.
Values = float | FloatArray


class ShortRun(Part, ABC):
    """Base class for the short-run component g of a variance ``tau * g``. It starts at 1.

    Write `parameters`, `starts` and `step`. The other methods are computed from `step`. Override
    them to make them faster, or to use further series.

    Attributes
    ----------
    columns : tuple of str
        The columns of the original data that the component needs besides the returns. Their values
        are in ``Sample.exog``.
    layout : tuple of str
        The names that come first in a point of the compiled `likelihood`. The short run's other
        coordinates follow, and then the long run's.
    measurement_logliks : None or method
        Write it if the model has a second observed series. It takes ``(params, sample, variance)``
        and returns each row's log density of that series, which is added to the likelihood.
    retreat : None or method
        Write it if the best fit can be unusable, for example unstable. It takes the arguments of
        `calibrate`, and returns narrower bounds by name, within which the fit is repeated. It
        returns no bounds if the fit is usable.
    sums : dict
        By label, the weights of any sums of parameters that `retreat` may bound from below.

    Examples
    --------
    >>> from skmidas.volatility import Parameter
    >>> class Arch(ShortRun):
    ...     def parameters(self):
    ...         return {"alpha": Parameter(0, 0.99)}
    ...     def starts(self, fixed):
    ...         return [{"alpha": 0.2}]
    ...     def step(self, params, g, shock):
    ...         return 1 + params["alpha"] * (shock**2 - 1)
    >>> Arch().simulate({"alpha": 0.5}, 1.0, np.array([[3.0], [1.0]]))[1].ravel()
    array([1., 5.])
    """

    columns: tuple[str, ...] = ()
    layout: tuple[str, ...] = ()
    measurement_logliks: Callable[[Params, Sample, FloatArray], FloatArray] | None = None
    retreat: Callable[[Params, Sequence[Sample], Run], Bounds] | None = None
    sums: Mapping[str, dict[str, float]] = MappingProxyType({})

    @abstractmethod
    def step(self, params: Params, g: Values, shock: Values) -> Values:
        """Return tomorrow's g, from today's g and today's error divided by the root of tau."""

    def describe(self) -> str:
        """Return the name of the model with this short run and a constant long run."""
        return type(self).__name__

    def read(self, features: Features) -> FloatArray:
        """Return yesterday's values of `columns`, as rows by columns."""
        values = [features.yesterday(name) for name in self.columns]
        return np.reshape(values, (len(values), len(features))).T

    def filter(self, params: Params, sample: Sample, tau: FloatArray) -> FloatArray:
        """Return each row's g, given each row's tau."""
        g: list[Values] = [np.float64(sample.first_g)]
        for shock in sample.errors(params)[1:] / np.sqrt(tau[:-1]):
            g.append(self.step(params, g[-1], shock))
        return np.array(g, dtype=float)

    def generate(
        self, params: Params, innovations: FloatArray, tau: FloatArray, exog: FloatArray
    ) -> FloatArray:
        """Turn a series of standardised innovations into errors, by the recursion of `filter`."""
        return np.sqrt(tau) * self.simulate(params, 1.0, innovations[:, None])[0][:, 0]

    def forecast(
        self, params: Params, g: FloatArray, steps: IntArray, distribution: Distribution
    ) -> FloatArray:
        """Return the mean of g after each of the increasing `steps`, with a row for each g.

        By default it is the mean over simulated paths, with the same draws for every row. After
        a fit to a proxy, ``params["residuals_"]`` stands in for the distribution.
        """
        shape, rng = (steps[-1] + 1, _N_PATHS), np.random.default_rng(0)
        if "residuals_" in params:
            residuals: FloatArray = params["residuals_"]
            shocks, square = rng.choice(residuals, shape), np.square(residuals).mean()
        else:
            shocks, square = distribution.sample(shape, rng), 1.0
        # Each day's draws get the right mean square, which removes most of the noise.
        shocks *= np.sqrt(square / np.square(shocks).mean(axis=1, keepdims=True))
        means = [self.simulate(params, first, shocks)[1][steps].mean(axis=1) for first in g]
        return np.reshape(means, (len(g), len(steps)))

    def simulate(
        self, params: Params, g: float, shocks: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the errors over the root of tau, and g, as days by paths that start at `g`."""
        errors, path = np.empty(shocks.shape), np.full(shocks.shape, g)
        for day, z in enumerate(shocks):
            if day:
                path[day] = self.step(params, path[day - 1], errors[day - 1])
            errors[day] = np.sqrt(path[day]) * z
        return errors, path

    def simulate_totals(
        self, params: Params, g: FloatArray, shocks: FloatArray
    ) -> Iterator[FloatArray]:
        """Yield, from each first g, each path's sum of the errors of `simulate`."""
        return (self.simulate(params, first, shocks)[0].sum(axis=0) for first in g)

    def likelihood(self, data: KernelData) -> Objective | None:
        """Return a compiled likelihood; with None, the fit differentiates `filter` numerically."""
        return None

    def idle(self, coordinates: Params) -> dict[str, float]:
        """Return a value for each coordinate that has no effect, given the other coordinates."""
        return {}

    def persistence(self, params: Params) -> float | None:
        """Return the share of a shock that is left a day later, for `summary`."""
        return None
