"""The EGARCH short-run component."""

import math
from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from skmidas._optimize.objective import Objective
from skmidas._recursions import egarch_filter, linear_filter
from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray
from skmidas.exceptions import ForecastWarning
from skmidas.volatility._components.log_linear import LogLinear
from skmidas.volatility._components.part import (
    MAX_PERSISTENCE,
    Bounds,
    KernelData,
    Parameter,
    Params,
    Run,
    Sample,
    is_shortcut,
)
from skmidas.volatility._likelihoods import EgarchLikelihood

# alpha, gamma, beta, and the level relative to the sample's.
_STARTS = (
    (0.13, -0.08, 0.97, 0.0),
    (0.03, -0.02, 0.996, 0.0),
    (0.25, -0.05, 0.6, 0.0),
    (0.10, -0.05, 0.999, 1.5),
    (0.02, 0.0, 0.995, -1.0),
    (0.02, 0.0, 0.995, 1.0),
)
# A sound filter takes shocks this many times larger with no such fall of g below its lowest value.
_STRESS, _COLLAPSE = 2.0, 10.0
_MEAN_SIZE = math.sqrt(2 / math.pi)
# The methods whose formulas the compiled filter and likelihood repeat.
_RECURSION = ("step", "news", "persistence")


class Egarch(LogLinear):
    """The EGARCH short-run component.

    With z the standardised error, the next ``log g`` is
    ``alpha (|z| - sqrt(2/pi)) + gamma z + beta log g``. ``gamma`` is negative if falls raise the
    variance more than rises do.

    Parameters
    ----------
    asymmetric : bool, default=True
        Whether there is a ``gamma``.

    References
    ----------
    Nelson, D. B. (1991). Conditional heteroskedasticity in asset returns: a new approach.
    *Econometrica* 59, 347-370.

    Examples
    --------
    >>> print(Egarch().step({"alpha": 0.0, "gamma": -0.5, "beta": 0.9}, 1.0, -2.0).round(3))
    2.718
    """

    layout = ("mu", "alpha", "gamma", "beta", "nu", "skew", "m")
    largest_z = 10.0
    # The slopes of log g in the size of a gain, and in that of a loss.
    sums = MappingProxyType(
        {
            "alpha + gamma": {"alpha": 1.0, "gamma": 1.0},
            "alpha - gamma": {"alpha": 1.0, "gamma": -1.0},
        }
    )

    def __init__(self, asymmetric: bool = True) -> None:
        self.asymmetric = asymmetric

    def describe(self) -> str:
        return "EGARCH" if self.asymmetric else "Symmetric EGARCH"

    def parameters(self) -> dict[str, Parameter]:
        gamma = {"gamma": Parameter(step=0.1)} if self.asymmetric else {}
        beta = Parameter(0.0, MAX_PERSISTENCE, 0.15, difference=1e-6)
        return {"alpha": Parameter(step=0.1), **gamma, "beta": beta}

    def coordinates(
        self, samples: Sequence[Sample], scale: float, fixed: Params
    ) -> dict[str, Parameter]:
        # |z| puts a kink in mu at each return, so its differences must span many of them.
        return self.parameters() | {"mu": Parameter(unit=scale, difference=0.02)}

    def starts(self, fixed: Params) -> list[dict[str, float]]:
        return [dict(zip(("alpha", "gamma", "beta", "m"), s, strict=True)) for s in _STARTS]

    def retreat(self, params: Params, samples: Sequence[Sample], run: Run) -> Bounds:
        """Return lower bounds of 0 for the slopes that make the filter unstable, if any do.

        If a large shock can lower g, the next standardised shock is larger, and lowers it further.
        """
        if params["alpha"] < 0 and not self._is_invertible(params, samples, run):
            return {"alpha": (0.0, math.inf)}
        gamma = params.get("gamma", 0.0)
        if params["alpha"] >= abs(gamma):
            return {}
        # With alpha on its bound, gains lower g as much as losses raise it, so a rally sinks it.
        if params["alpha"] != 0 and self._survives_stress(params, samples, run):
            return {}
        if not self.asymmetric:
            return {"alpha": (0.0, math.inf)}
        return dict.fromkeys(self.sums, (0.0, math.inf))

    def _survives_stress(self, params: Params, samples: Sequence[Sample], run: Run) -> bool:
        """Return True if g stays in range when the training shocks are made a little larger."""
        for sample in samples:
            _, g = run(sample)
            errors = _STRESS * sample.errors(params)
            _, stressed = run(replace(sample, shocks=errors + params.get("mu", 0.0)))
            if not stressed.min() > g.min() / _COLLAPSE:
                return False
        return True

    def calibrate(self, params: Params, samples: Sequence[Sample], run: Run) -> dict[str, Any]:
        if not self._is_invertible(params, samples, run):
            warn(
                f"With alpha={params['alpha']:.3g} this EGARCH never forgets its first row, so "
                "its likelihood is jagged and its forecasts may explode. Fix other values, fit "
                "on more rows, or use short_run='gjr'.",
                ForecastWarning,
            )
        return {}

    def persistence(self, params: Params) -> float:
        return params["beta"]

    def likelihood(self, data: KernelData) -> Objective | None:
        return EgarchLikelihood(data) if is_shortcut(self, "likelihood", *_RECURSION) else None

    def news(self, params: Params, z: FloatArray) -> FloatArray:
        return params["alpha"] * (np.abs(z) - _MEAN_SIZE) + params.get("gamma", 0.0) * z

    def filter(self, params: Params, sample: Sample, tau: FloatArray) -> FloatArray:
        if not is_shortcut(self, "filter", *_RECURSION):
            return super().filter(params, sample, tau)
        alpha, gamma, beta = params["alpha"], params.get("gamma", 0.0), params["beta"]
        first = math.log(sample.first_g)
        log_g, _ = egarch_filter(sample.errors(params)[1:], tau[:-1], alpha, gamma, beta, first)
        return np.exp(log_g)

    def generate(
        self, params: Params, innovations: FloatArray, tau: FloatArray, exog: FloatArray
    ) -> FloatArray:
        if not is_shortcut(self, "generate", "step"):
            return super().generate(params, innovations, tau, exog)
        news = self.news(params, innovations[:-1])
        log_g, _ = linear_filter(news, 1.0, self.persistence(params), 0.0)
        return np.sqrt(tau * np.exp(log_g)) * innovations

    def _is_invertible(self, params: Params, samples: Sequence[Sample], run: Run) -> bool:
        """Return True if an error in log g shrinks over the rows (Wintenberger, 2013)."""
        growth = 0.0
        for sample in samples:
            z = sample.errors(params)[1:] / np.sqrt(np.multiply(*run(sample))[:-1])
            slopes = params["beta"] - (self.news(params, z) + params["alpha"] * _MEAN_SIZE) / 2
            growth += np.log(np.abs(slopes) + 1e-300).sum()
        return growth <= 0
