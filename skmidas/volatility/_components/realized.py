"""The short run of Realized GARCH."""

import math
from collections.abc import Sequence

import numpy as np

from skmidas._optimize.objective import Objective
from skmidas._recursions import realized_filter
from skmidas._utils.typing import FloatArray
from skmidas.base import Features
from skmidas.distributions import Normal
from skmidas.volatility._components.log_linear import LogLinear
from skmidas.volatility._components.part import (
    MAX_PERSISTENCE,
    Bounds,
    KernelData,
    Parameter,
    Params,
    Run,
    Sample,
    pool,
    varies,
)
from skmidas.volatility._likelihoods import RealizedLikelihood

# phi, gamma, and the level relative to the sample's.
_STARTS = ((0.97, 0.35, -0.3), (0.6, 0.3, -0.3), (0.997, 0.08, -0.3), (0.999, 0.3, 1.0))


class Realized(LogLinear):
    """The short run of Realized GARCH, which the measure in the raw column `realized` drives."""

    layout = ("mu", "phi", "gamma", "xi", "delta", "eta1", "eta2", "sigma_u", "nu", "skew", "m")
    largest_z = 7.0

    def __init__(self, realized: str) -> None:
        self.columns = (realized,)

    def describe(self) -> str:
        return "Realized GARCH"

    def parameters(self) -> dict[str, Parameter]:
        return {
            "m": Parameter(),  # the long run's, named here to be reported first
            "phi": Parameter(0.0, MAX_PERSISTENCE, 0.15, difference=1e-6),
            "gamma": Parameter(),
            "xi": Parameter(step=1.0),
            "delta": Parameter(step=0.5),
            "eta1": Parameter(),
            "eta2": Parameter(),
            "sigma_u": Parameter(1e-4, difference=1e-6),
        }

    def coordinates(
        self, samples: Sequence[Sample], scale: float, fixed: Params
    ) -> dict[str, Parameter]:
        """Centre both sides of the measurement equation, so that the units do not matter."""
        logs, found = pool([_log_measure(sample) for sample in samples]), self.parameters()
        if not (varies(np.exp(logs)) or "sigma_u" in fixed):
            raise ValueError(
                f"The measure {self.columns[0]!r} is constant on the training rows, so it says "
                "nothing of the variance. Pass a realized variance, or use GarchMidasRegressor."
            )
        # Centring log h moves xi, so a fixed xi rules it out.
        center = 0.0 if "xi" in fixed else 2 * math.log(scale)
        return found | {
            "xi": found["xi"]._replace(offset=logs.mean() if len(logs) else 0.0),
            "delta": found["delta"]._replace(center=center, shifts="xi"),
        }

    def check_fixed(self, fixed: Params) -> None:
        beta = fixed.get("phi", 0.0) - fixed.get("gamma", 0.0) * fixed.get("delta", 0.0)
        if abs(beta) > (1 if "phi" in fixed else 1 + MAX_PERSISTENCE):
            raise ValueError(
                f"fixed must leave phi - gamma delta between -1 and 1, or the recursion explodes; "
                f"got {dict(fixed)}."
            )

    def starts(self, fixed: Params) -> list[dict[str, float]]:
        starts = []
        for phi, gamma, m in _STARTS:
            # Beside fixed values the recursion must still start stable.
            gamma, delta = gamma / (fixed.get("delta") or 1), gamma / (fixed.get("gamma") or gamma)
            delta = min(delta, 1.0)
            start = {"phi": phi, "gamma": gamma, "m": m, "xi": 0.3, "delta": delta, "sigma_u": 0.7}
            starts.append(start)
        return starts

    def retreat(self, params: Params, samples: Sequence[Sample], run: Run) -> Bounds:
        """Bound gamma and delta at 0 if their opposite signs make the filter nearly unstable."""
        pull = params["gamma"] * params["delta"]
        is_sound = pull >= 0 or params["phi"] - pull < 0.99
        return {} if is_sound else dict.fromkeys(("gamma", "delta"), (0.0, math.inf))

    def persistence(self, params: Params) -> float:
        return params["phi"]

    def news(self, params: Params, z: FloatArray) -> FloatArray:
        return params["gamma"] * _leverage(params, z)

    def noise(self, params: Params) -> float:
        return params["gamma"] * params["sigma_u"]

    def read(self, features: Features) -> FloatArray:
        values = super().read(features)
        # The first row's is of the day before the recursion starts.
        if len(bad := np.flatnonzero(values[1:, 0] <= 0)):
            raise ValueError(
                f"The measure {self.columns[0]!r} is {values[bad[0] + 1, 0]:g} at "
                f"{features.label_before(bad[0] + 1)}, and not positive on {len(bad)} of the days. "
                "Realized GARCH takes its log: drop those days, or give them a positive value."
            )
        return values

    def likelihood(self, data: KernelData) -> Objective:
        shift = 2 * math.log(data.scale) - data.coordinates["delta"].center
        logs = _log_measure(data.sample) - data.coordinates["xi"].offset
        return RealizedLikelihood(data, logs, shift)

    def filter(self, params: Params, sample: Sample, tau: FloatArray) -> FloatArray:
        phi, gamma, xi, delta = (params[name] for name in ("phi", "gamma", "xi", "delta"))
        first = math.log(sample.first_g)
        log_g, _ = realized_filter(sample.exog[1:, 0], tau[:-1], phi, gamma, xi, delta, first)
        return np.exp(log_g)

    def measurement_logliks(self, params: Params, sample: Sample, h: FloatArray) -> FloatArray:
        """Return each row's log density of its log measure; the last row's is unknown, so 0."""
        z, sigma = sample.errors(params)[1:] / np.sqrt(h[:-1]), params["sigma_u"]
        u = _surprises(params, sample, h) - _leverage(params, z)
        return np.append(Normal().logpdf(u / sigma) - math.log(sigma), 0.0)

    def residual_pairs(self, params: Params, sample: Sample, h: FloatArray) -> FloatArray:
        """Return the shocks z and u with which `simulate` reproduces each day but the last."""
        z = sample.errors(params)[1:] / np.sqrt(h[:-1])
        u = _surprises(params, sample, h) - _leverage(params, self.capped(z))
        return np.array([z, u / params["sigma_u"]])


def _log_measure(sample: Sample) -> FloatArray:
    """Return each row's own log measure. The next row holds it, so the last row has none."""
    return np.log(sample.exog[1:, 0])


def _surprises(params: Params, sample: Sample, h: FloatArray) -> FloatArray:
    return _log_measure(sample) - params["xi"] - params["delta"] * np.log(h[:-1])


def _leverage(params: Params, z: FloatArray) -> FloatArray:
    return params["eta1"] * z + params["eta2"] * (z * z - 1)
