"""The long-run component in levels, as Engle, Ghysels and Sohn (2013) have it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skmidas._optimize.objective import Objective
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.volatility._components.long_run import LongRun
from skmidas.volatility._components.part import KernelData, Parameter, Params, Run, Sample, pool
from skmidas.volatility._components.short_run import ShortRun


class LevelLongRun(LongRun):
    """A long run in which tau itself is ``m`` plus weighted sums of MIDAS lags.

    ``m`` and the thetas may have either sign, as long as tau is positive on the training rows.
    On new rows tau is at least half its training minimum.
    """

    in_levels = True

    def check_fixed(self, fixed: Params) -> None:
        thetas = [fixed.get(term.name("theta")) for term in self.terms]
        if fixed.get("m", 1.0) <= 0 and (None in thetas or not any(thetas)):
            raise ValueError(
                f"With long_run='level', m is a variance and not its log, and fixed has "
                f"m={fixed['m']:g}. Fix a positive m, or fix every theta too."
            )

    def for_search(self, samples: Sequence[Sample], fixed: Params) -> LongRun:
        """Return the same long run in the relative terms of the kernels, if `fixed` allows it."""
        if "m" in fixed:
            is_relative = fixed["m"] > 0
        else:
            is_relative = not any(fixed.get(term.name("theta")) for term in self.terms)
        return RelativeLevel(self, samples, fixed) if is_relative else self

    def coordinates(
        self, samples: Sequence[Sample], scale: float, fixed: Params
    ) -> dict[str, Parameter]:
        """Return coordinates for the fixed values that `RelativeLevel` cannot express."""
        found = super().coordinates(samples, scale, fixed)
        # At the origin tau is positive, whatever the shapes of the weights.
        level = scale**2
        for term in self.search_terms:
            name = term.name("theta")
            found[name] = found[name]._replace(unit=found[name].unit * scale**2, center=0.0)
            lags = pool([term.part(sample.lags[term.variable]) for sample in samples])
            level -= float((fixed.get(name, 0.0) * lags).min())
        m = Parameter(step=0.5, unit=max(scale**2, abs(level)), offset=fixed.get("m", level))
        return found | {"m": m}

    def likelihood(self, short_run: ShortRun, data: KernelData) -> Objective | None:
        """Return None: the kernels need the coordinates of `RelativeLevel`."""
        return None

    def log_tau(self, params: Params, sample: Sample) -> FloatArray:
        """Return each period's log tau before the floor: minus infinity if tau is not positive."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(self.total(params, sample), 0))

    def limit(self, params: Params, log_tau: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return log tau raised to its floor, and by how much it was below."""
        floor, _ = params.get("log_tau_range_", (-math.inf, math.inf))
        excess, below = np.zeros(len(log_tau)), log_tau < floor
        excess[below] = log_tau[below] - floor
        return np.maximum(log_tau, floor), excess

    def describe_limit(self, n_rows: int) -> str:
        return f"It was raised to that floor on {n_rows} rows."

    def calibrate(self, params: Params, samples: Sequence[Sample], run: Run) -> dict[str, Any]:
        lowest = min(float(self.total(params, sample).min()) for sample in samples)
        limits = {"log_tau_range_": (math.log(lowest / 2), math.inf)}
        return super().calibrate(params, samples, run) | limits

    def describe(self, short_run: ShortRun) -> str:
        return f"{super().describe(short_run)}; long run in levels"


class RelativeLevel(LongRun):
    """The level form as the search sees it: ``tau = exp(m) (1 + sum of theta (weights @ lags))``.

    Each lag is centred on its own mean, so ``exp(m)`` is the mean of tau for any weights, and every
    positive tau can be written in this way. Near theta = 0 it is the exponential form, so the same
    starting points serve. Centring moves the level, so a fixed ``m`` rules it out.
    """

    def __init__(self, level: LevelLongRun, samples: Sequence[Sample], fixed: Params) -> None:
        super().__init__(
            level.K,
            weights=level.weights,
            hump=level.hump,
            double_asymmetric=level.double_asymmetric,
        )
        self.centers = [np.zeros(term.K) for term in self.search_terms]
        if "m" not in fixed:
            self.centers = [
                pool([term.part(sample.lags[term.variable]) for sample in samples]).mean(axis=0)
                for term in self.search_terms
            ]

    def coordinates(
        self, samples: Sequence[Sample], scale: float, fixed: Params
    ) -> dict[str, Parameter]:
        found = super().coordinates(samples, scale, fixed)
        # Beside a small fixed m, the terms must make up nearly all of tau.
        factor = max(1.0, scale**2 / fixed["m"]) if "m" in fixed else 1.0
        for name in (term.name("theta") for term in self.search_terms):
            found[name] = found[name]._replace(unit=factor * found[name].unit, center=0.0)
        return found

    def standardise(
        self, sample: Sample, coordinates: Mapping[str, Parameter]
    ) -> tuple[FloatArray, IntArray, FloatArray]:
        lags, offsets, basis = super().standardise(sample, coordinates)
        for term, center, first in zip(self.search_terms, self.centers, offsets, strict=False):
            lags[:, first : first + term.K] -= center * coordinates[term.name("theta")].unit
        return lags, offsets, basis

    def likelihood(self, short_run: ShortRun, data: KernelData) -> Objective | None:
        return super().likelihood(short_run, data._replace(in_levels=True))

    def from_reported(self, params: Params) -> dict[str, float]:
        if "m" not in params:  # then any theta among them is zero
            return dict(params)
        mean = params["m"] + self._effect_at_centers(params)
        thetas = {name: params[name] / mean for name in self._thetas_in(params)}
        return {**params, **thetas, "m": math.log(mean)}

    def to_reported(self, values: Params) -> dict[str, float]:
        mean = float(np.exp(values["m"]))
        params = {**values, **{name: values[name] * mean for name in self._thetas_in(values)}}
        return params | {"m": mean - self._effect_at_centers(params)}

    def _thetas_in(self, params: Params) -> list[str]:
        return [term.name("theta") for term in self.search_terms if term.name("theta") in params]

    def _effect_at_centers(self, params: Params) -> float:
        effect = 0.0
        for term, center in zip(self.search_terms, self.centers, strict=True):
            if theta := params.get(term.name("theta")):
                effect += theta * float(self.term_weights(params, term) @ center)
        return effect
