"""Bollerslev-Wooldridge standard errors, and the parameters that lie on a bound."""

import numpy as np

from skmidas._optimize.sandwich import ACTIVE, sandwich_covariance
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.volatility._components.part import Params
from skmidas.volatility._components.specification import Specification
from skmidas.volatility._estimation.problem import Problem


def find_bounds(model: Specification, params: Params, fixed: Params) -> list[str]:
    """Return the estimated parameters that lie on a bound, and the sums of them that do."""
    found = [name for name, p in model.parameters.items() if params[name] in (p.lower, p.upper)]
    for label, (weights, limit) in model.constraints.items():
        if sum(weight * params[name] for name, weight in weights.items()) > limit - ACTIVE:
            # Where the others are zero, the sum is its last parameter alone.
            *others, last = weights
            alone = not limit and all(abs(params[name]) <= ACTIVE for name in others)
            found.append(last if alone else label)
    return [name for name in dict.fromkeys(found) if name not in fixed]


def covariance(problem: Problem, params: Params, dates: IntArray | None = None) -> FloatArray:
    """Return the parameters' sandwich covariance, with 0 for what is fixed or on a bound.

    The scores of rows that share one of the `dates` are summed first.
    """
    point, slots = problem.to_point(params), [problem.slots[name] for name in params]

    def in_data_units(point: FloatArray) -> FloatArray:
        values, named = np.zeros(len(point)), problem.to_params(point)
        values[slots] = [named[name] for name in params]
        return values

    return sandwich_covariance(
        problem.likelihood,
        point,
        problem.free,
        problem.domain,
        clusters=dates,
        transform=in_data_units,
        step=np.array([p.difference for p in problem.coordinates.values()]),
    )[np.ix_(slots, slots)]
