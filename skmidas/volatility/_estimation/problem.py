"""A model and its samples in the optimiser's coordinates, where each parameter is of order one."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from skmidas._optimize.domain import Domain
from skmidas._optimize.objective import FunctionObjective, Objective, SumObjective
from skmidas._utils.typing import FloatArray
from skmidas._utils.weights import (
    weighted_mean,
)
from skmidas.distributions import SkewedT
from skmidas.volatility._components.long_run import TAU_HOOKS, split_periods
from skmidas.volatility._components.part import (
    Bounds,
    KernelData,
    Parameter,
    Params,
    Sample,
    is_shortcut,
    pool,
    pool_weights,
)
from skmidas.volatility._components.specification import DISTRIBUTIONS, Specification

# Within a period a kernel may multiply by beta every row, which must not reach subnormals.
_LONGEST_PERIOD = 256
# The least degrees of freedom, in a fit whose variances were inflated by fewer.
_SAFE_NU = 3.0
_KERNEL_NAMES = {family: name for name, family in DISTRIBUTIONS.items()}


class Problem:
    """The summed likelihood of some samples, with standardised returns and variables.

    Rescaling or shifting the data leaves this problem as it is, and so the estimates too.

    Attributes
    ----------
    coordinates, slots : dict
        By name, each coordinate's `Parameter`, and its place in a point.
    origin : ndarray
        A point with the fixed values, and a neutral value for each free parameter.
    n_obs : int
        The rows in the likelihood.
    """

    def __init__(self, model: Specification, samples: Sequence[Sample], fixed: Params) -> None:
        self.model, self.samples, self.fixed = model, samples, fixed
        self.long_run = model.long_run.for_search(samples, fixed)
        short, long = model.short_run, self.long_run
        self.n_obs = sum(max(len(sample.observed) - long.burn_in, 0) for sample in samples)
        self.weight = pool_weights(samples)
        squares = pool([sample.observed for sample in samples]) ** 2
        self.scale = math.sqrt(weighted_mean(squares, self.weight))
        if not self.scale:
            raise ValueError("y is zero on all rows that have a weight: there is nothing to model.")
        self.coordinates = dict.fromkeys(short.layout, Parameter())
        self.coordinates["mu"] = Parameter(unit=self.scale)
        for part in (short, long):
            self.coordinates |= part.coordinates(samples, self.scale, fixed)
        self.coordinates = model.narrow(self.coordinates | model.shapes)
        self.slots = {name: slot for slot, name in enumerate(self.coordinates)}

        free = sorted(self.slots[name] for name in model.parameters if name not in fixed)
        self.free, self.origin = np.array(free, dtype=np.intp), np.zeros(len(self.slots))
        for name, value in (model.usual_shapes | long.from_reported(fixed)).items():
            self.origin[self.slots[name]] = self.coordinates[name].to_coordinate(value)
        self.domain = self._domain()
        self.likelihood = self._compiled() or self._numerical()

    def _domain(self) -> Domain:
        parameters = self.coordinates.values()
        bounds = np.array([[p.to_coordinate(bound) for bound in p[:2]] for p in parameters])
        bounds.sort()  # a negative unit or a reciprocal swaps them
        constraints = self.model.constraints.values()
        A = [[weights.get(name, 0.0) for name in self.slots] for weights, _ in constraints]
        steps = [p.step for p in parameters]
        return Domain(bounds[:, 0], bounds[:, 1], steps, A, [limit for _, limit in constraints])

    def _compiled(self) -> Objective | None:
        """Return the sum of the parts' kernels, if they have one for this model."""
        short, long = self.model.short_run, self.long_run
        dist = _KERNEL_NAMES.get(self.model.family)
        if not (dist and is_shortcut(long, "likelihood", *TAU_HOOKS, "filter")):
            return None
        kernels = []
        for sample in self.samples:
            n_rows, periods = len(sample.observed), sample.periods
            lags, terms, basis = long.standardise(sample, self.coordinates)
            if (periods[1:] - periods[:-1]).max() > _LONGEST_PERIOD:
                periods, runs = split_periods(periods, np.arange(0, n_rows, _LONGEST_PERIOD))
                lags = lags[runs]
            current, shocks = sample.observed / self.scale, np.zeros(n_rows)
            np.divide(sample.shocks[1:], self.scale, out=shocks[:-1])
            midas = lags, terms, basis
            data = KernelData(
                current,
                shocks,
                periods,
                midas,
                dist,
                self.scale,
                sample,
                self.coordinates,
                sample.weight,
            )
            if (kernel := long.likelihood(short, data)) is None:
                return None
            kernels.append(kernel)
        return kernels[0] if len(kernels) == 1 else SumObjective(kernels)

    def _numerical(self) -> Objective:
        """Return the likelihood of the parts' own filters, which work in the data's units."""
        burn_in = self.model.long_run.burn_in
        counted = np.concatenate([np.arange(len(s.observed)) >= burn_in for s in self.samples])
        shift = counted * math.log(self.scale)
        if self.weight is not None:
            shift *= self.weight

        def row_logliks(point: FloatArray) -> FloatArray:
            params = self._values(point)
            return pool([self.model.row_logliks(params, s) for s in self.samples]) + shift

        return FunctionObjective(row_logliks, len(shift), self.domain.lower, self.domain.upper)

    def to_point(self, params: Params) -> FloatArray:
        """Convert named parameters to a point."""
        point = self.origin.copy()
        for name, value in self.long_run.from_reported(params).items():
            point[self.slots[name]] = self.coordinates[name].to_coordinate(value)
        for slot, p in enumerate(self.coordinates.values()):
            if p.center:
                point[self.slots[p.shifts]] += p.center * p.unit * point[slot]
        for slot, p in enumerate(self.coordinates.values()):
            if p.per_level:
                point[slot] *= np.exp(point[self.slots["m"]])
        return point

    def _values(self, point: FloatArray) -> dict[str, float]:
        """Undo `to_point`, for every coordinate."""
        x = dict(zip(self.slots, point, strict=True))
        for name, p in self.coordinates.items():
            if p.per_level:
                x[name] *= np.exp(-point[self.slots["m"]])
            if p.center:
                x[p.shifts] -= p.center * p.unit * x[name]
        values = {name: float(p.to_value(x[name])) for name, p in self.coordinates.items()}
        return self.long_run.to_reported(values)

    def to_params(self, point: FloatArray) -> dict[str, float]:
        """Convert a point to named parameters, keeping fixed values and bounds exact."""
        values, params = self._values(point), {}
        for name in self.model.parameters:
            p, x = self.coordinates[name], point[self.slots[name]]
            on_bound = (bound for bound in p[:2] if x == p.to_coordinate(bound))
            params[name] = self.fixed.get(name, float(next(on_bound, values[name])))
        for weights, limit in self.model.constraints.values():
            free = [name for name in weights if name not in self.fixed]
            terms = {name: weight * params[name] for name, weight in weights.items()}
            if free and not limit and abs(sum(terms.values())) < 1e-12:
                # Rounding may leave a sum just past its bound of zero.
                del terms[free[-1]]
                params[free[-1]] = 0.0 - sum(terms.values()) / weights[free[-1]]
        return params

    def retreat(self, point: FloatArray) -> Bounds:
        """Return narrower bounds for free parameters, if this optimum is an unstable model."""
        short_run = self.model.short_run
        has_t_errors = issubclass(self.model.family, SkewedT)
        if not (short_run.retreat or has_t_errors):
            return {}
        bounds: Bounds = {}
        params = self.to_params(point)
        run = partial(self.model.filter, params)
        with np.errstate(all="ignore"):
            if short_run.retreat:
                bounds |= short_run.retreat(params, self.samples, run)
            if has_t_errors and params["nu"] < _SAFE_NU and self._is_inflated(params):
                bounds["nu"] = (_SAFE_NU, self.model.shapes["nu"].upper)
        return {
            name: pair
            for name, pair in bounds.items()
            if self.fixed.keys().isdisjoint(short_run.sums.get(name, [name]))
        }

    def _is_inflated(self, params: Params) -> bool:
        """Tell whether the fitted variances are over twice the squared errors, on average.

        As nu nears 2, the variance of a t grows without limit while its shape barely changes. The
        likelihood then says little about the variance, which the forecasts are of.
        """
        squares = [
            (sample.observed - params.get("mu", 0.0)) ** 2
            / np.multiply(*self.model.filter(params, sample))
            for sample in self.samples
        ]
        return bool(weighted_mean(pool(squares), self.weight) < 0.5)

    def in_data_units(self, loglik: float) -> float:
        """Convert the objective's log-likelihood to that of the data as given."""
        return float(loglik - self.n_obs * math.log(self.scale))
