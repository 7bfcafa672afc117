"""A short run, a long run, a distribution and a mean, put together."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_fixed
from skmidas.distributions import Distribution, Normal, SkewedT, StudentT
from skmidas.volatility._components.long_run import LongRun
from skmidas.volatility._components.part import Bounds, Constraints, Parameter, Params, Sample
from skmidas.volatility._components.short_run import ShortRun

# By the names that users and the kernels know.
DISTRIBUTIONS: dict[str, type[Distribution]] = {"normal": Normal, "t": StudentT, "skewt": SkewedT}


@dataclass(frozen=True)
class Specification:
    """The parts of one multiplicative model, with no data and no estimates."""

    short_run: ShortRun
    long_run: LongRun
    family: type[Distribution] = Normal
    with_mean: bool = False
    bounds: Bounds = field(default_factory=dict)  # in place of the parts'

    @cached_property
    def shapes(self) -> dict[str, Parameter]:
        """The distribution's parameters. The likelihood is nearly quadratic in 1/nu."""
        return {
            name: Parameter(*bounds, step=0.15, link="reciprocal")
            if name == "nu" and bounds[0] > 0
            else Parameter(*bounds, step=0.3)
            for name, bounds in self.family.bounds.items()
        }

    @cached_property
    def usual_shapes(self) -> dict[str, float]:
        """The distribution's default values, from which a search starts."""
        usual = self.family()
        return {name: getattr(usual, name) for name in self.shapes}

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """All the parameters, in the order in which they are reported."""
        short, long = self.short_run.parameters(), self.long_run.parameters()
        found = {"mu": Parameter()} if self.with_mean else {}
        found |= {name: p for name, p in short.items() if not p.optional} | long | short
        if shared := self.shapes.keys() & found.keys():
            raise ValueError(f"Two parts of the model both have a parameter {min(shared)!r}.")
        return self.narrow(found | self.shapes)

    def narrow(self, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        """Return the parameters, with this model's `bounds` in place of their own."""
        return parameters | {
            name: parameters[name]._replace(lower=lower, upper=upper)
            for name, (lower, upper) in self.bounds.items()
            if name not in self.short_run.sums
        }

    @cached_property
    def constraints(self) -> Constraints:
        """The constraints of both parts, and those of the narrower `bounds`."""
        found = self.short_run.constraints() | self.long_run.constraints()
        for label, weights in self.short_run.sums.items():
            if label in self.bounds:
                found[label] = {x: -w for x, w in weights.items()}, 0.0 - self.bounds[label][0]
        return found

    def check_fixed(self, fixed: object) -> dict[str, float]:
        """Return the user's fixed values, which must leave room for the others."""
        values = check_fixed(fixed, {n: (p.lower, p.upper) for n, p in self.parameters.items()})
        self.short_run.check_fixed(values)
        self.long_run.check_fixed(values)
        return values

    def distribution(self, params: Params) -> Distribution:
        """Return the distribution at these parameters."""
        return self.family(**{name: params[name] for name in self.shapes})

    def filter(self, params: Params, sample: Sample) -> tuple[FloatArray, FloatArray]:
        """Return each row's tau and g."""
        return self.long_run.filter(self.short_run, params, sample)

    def row_logliks(self, params: Params, sample: Sample, joint: bool = True) -> FloatArray:
        """Return each row's weighted log-likelihood, 0 in the burn-in. `joint` adds any measure."""
        h = np.multiply(*self.filter(params, sample))
        z = (sample.observed - params.get("mu", 0.0)) / np.sqrt(h)
        rows = self.distribution(params).logpdf(z) - 0.5 * np.log(h)
        if joint and self.short_run.measurement_logliks:
            rows += self.short_run.measurement_logliks(params, sample, h)
        rows[: self.long_run.burn_in] = 0
        return rows if sample.weight is None else sample.weight * rows
