"""The base of the short runs whose log is a first-order autoregression."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import roots_legendre

from skmidas._recursions import linear_paths
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.distributions import Distribution
from skmidas.volatility._components.part import Params, is_shortcut
from skmidas.volatility._components.short_run import ShortRun, Values

_legendre = cache(roots_legendre)


class LogLinear(ShortRun):
    """A short run whose next ``log g`` is ``persistence log g + news(z) + noise u``.

    z is the standardised error, and u a standard normal second noise, if the shocks have one.
    """

    # Under a t, g would have no mean. So in days to come, a z beyond this moves g as this one does.
    largest_z: float

    @abstractmethod
    def persistence(self, params: Params) -> float: ...

    @abstractmethod
    def news(self, params: Params, z: FloatArray) -> FloatArray:
        """Return what a standardised error adds to the next log g."""

    def noise(self, params: Params) -> float:
        """Return the factor of the second noise."""
        return 0.0

    def capped(self, z: FloatArray) -> FloatArray:
        """Return z, clipped as it is in forecasts and simulations."""
        return np.clip(z, -self.largest_z, self.largest_z)

    def step(self, params: Params, g: Values, shock: Values) -> Values:
        return np.exp(self.news(params, shock / np.sqrt(g))) * g ** self.persistence(params)

    def forecast(
        self, params: Params, g: FloatArray, steps: IntArray, distribution: Distribution
    ) -> FloatArray:
        """Return ``g**(p**s)`` times the product of ``E[exp(p**i (news + noise u))]``, i < s."""
        if not is_shortcut(self, "forecast", "step"):
            return super().forecast(params, g, steps, distribution)
        z, weights = _quadrature(params, distribution)
        news = self.news(params, self.capped(z))
        powers = self.persistence(params) ** np.arange(steps[-1] + 1)
        logs = np.log([weights @ np.exp(c * news) for c in powers[:-1]])
        logs = np.r_[0.0, np.cumsum(logs + 0.5 * (self.noise(params) * powers[:-1]) ** 2)]
        return np.exp(powers[steps] * np.log(g)[:, None] + logs[steps])

    def simulate(
        self, params: Params, g: float, shocks: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        if not is_shortcut(self, "simulate", "step"):
            return super().simulate(params, g, shocks)
        z, u = shocks if shocks.ndim == 3 else (shocks, 0.0)
        news = self.news(params, self.capped(z)) + self.noise(params) * u
        roots = np.exp(0.5 * linear_paths(news, self.persistence(params), math.log(g)))
        return roots * z, roots * roots

    def simulate_totals(
        self, params: Params, g: FloatArray, shocks: FloatArray
    ) -> Iterator[FloatArray]:
        """Scale one set of paths from g = 1: each day's error grows with a power of the first g."""
        if not is_shortcut(self, "simulate_totals", "simulate", "step"):
            return super().simulate_totals(params, g, shocks)
        errors, _ = self.simulate(params, 1.0, shocks)
        powers = 0.5 * self.persistence(params) ** np.arange(len(errors))
        return (first**powers @ errors for first in g)


def _quadrature(params: Params, distribution: Distribution) -> tuple[FloatArray, FloatArray]:
    """Return values of z, and the weights that turn a sum over them into an expectation."""
    if "residuals_" in params:
        z = params["residuals_"]
        return z, np.full(len(z), 1 / len(z))
    # Gauss-Legendre in u, for |z| = u/(1 - u), on each side of a kink at zero.
    nodes, widths = _legendre(400)
    u = (nodes + 1) / 2
    z, widths = np.r_[-u / (1 - u), u / (1 - u)], np.tile(widths / (1 - u) ** 2, 2)
    weights = widths * np.exp(distribution.logpdf(z))
    return z, weights / weights.sum()
