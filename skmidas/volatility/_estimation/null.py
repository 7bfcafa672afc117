"""A multiplicative model without some MIDAS variables, and samples drawn from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skmidas._optimize.multistart import Optimum
from skmidas._utils.findings import listing
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_names
from skmidas.volatility._components.long_run import LongRun, split_periods
from skmidas.volatility._components.part import Params, Sample
from skmidas.volatility._components.specification import Specification
from skmidas.volatility._estimation.nesting import Nesting
from skmidas.volatility._estimation.problem import Problem
from skmidas.volatility._estimation.search import NestedSearch
from skmidas.volatility._extrapolation import trusted_range


class NullModel:
    """The model without the tested variables, fitted to the data."""

    def __init__(
        self,
        model: Specification,
        sample: Sample,
        fixed: Params,
        search: Callable[..., NestedSearch],
        variables: str | Sequence[str] | None,
        rebuilt: Mapping[str, Any],
    ) -> None:
        self.model, self.fixed, self.search = model, fixed, search
        self.nesting: Nesting | None = None
        long_run = model.long_run
        self.tested = _check_variables(variables, long_run, fixed)
        thetas = [term.name("theta") for term in long_run.terms if term.variable in self.tested]
        self.df = sum(theta not in fixed for theta in thetas)

        # Equal lags in the data may differ in a replicate, so split at every period.
        cuts = np.concatenate([[0], *(variable.starts for variable in rebuilt.values())])
        periods, runs = split_periods(sample.periods, cuts)
        lags = {name: values[runs] for name, values in sample.lags.items()}
        self.sample = sample = replace(sample, periods=periods, lags=lags)
        self.builders = {x: rebuilt[x].builder(periods[:-1]) for x in long_run.K if x in rebuilt}

        problem, restricted, full = self._fit(sample)
        self.statistic = _ratio(restricted, full)
        self.params = problem.to_params(restricted.point)
        self.trusted = trusted_range(long_run.log_tau(self.params, sample))
        self.tau, g = model.filter(self.params, sample)
        self.residuals = (sample.observed - self.params.get("mu", 0.0)) / np.sqrt(self.tau * g)

    def _fit(self, sample: Sample) -> tuple[Problem, Optimum, Optimum]:
        problem = Problem(self.model, [sample], self.fixed)
        search = self.search(problem, nesting=self.nesting)
        self.nesting = search.nesting
        return problem, search.run(without=self.tested), search.run()

    def _tau(self, sample: Sample) -> FloatArray:
        # Exponential in its own past, tau would explode once it left the data's range.
        log_tau = self.model.long_run.log_tau(self.params, sample).clip(*self.trusted)
        return np.repeat(np.exp(log_tau), np.diff(sample.periods))

    def simulate(self, rng: np.random.Generator) -> Sample:
        """Rebuild the returns from resampled residuals."""
        sample, n_rows = self.sample, len(self.residuals)
        if sample.weight is None:
            draws = self.residuals[rng.integers(n_rows, size=n_rows)]
        else:
            draws = rng.choice(self.residuals, n_rows, p=sample.weight / sample.weight.sum())
        short_run, long_run, params = self.model.short_run, self.model.long_run, self.params
        feedback = [name for name in self.builders if name not in self.tested]
        # A kept variable that is made from the returns also drives them. Each round settles at
        # least one more period, so this ends at the exact solution.
        for _ in sample.periods:
            tau = self._tau(sample) if feedback else self.tau
            returns = short_run.generate(params, draws, tau, sample.exog) + params.get("mu", 0.0)
            before = sample.lags
            lags = {x: build(returns)[:, : long_run.K[x]] for x, build in self.builders.items()}
            shocks = np.concatenate([sample.shocks[:1], returns[:-1]])
            sample = replace(sample, shocks=shocks, lags=before | lags, observed=returns)
            if all(np.array_equal(before[x], lags[x], equal_nan=True) for x in feedback):
                break
        return sample

    @np.errstate(all="ignore")
    def replicate(self, rng: np.random.Generator) -> float:
        """Return the statistic of one resampled series, or NaN if that fails."""
        sample = self.simulate(rng)
        if not 0 < np.square(sample.observed).sum() < np.inf:
            return np.nan
        _, restricted, full = self._fit(sample)
        return _ratio(restricted, full) if restricted.converged and full.converged else np.nan


def _ratio(restricted: Optimum, full: Optimum) -> float:
    # The full search starts from the restricted optimum, so only rounding or a retreat to
    # narrower bounds can put it below.
    return max(2 * (full.loglik - restricted.loglik), 0.0)


def _check_variables(
    variables: str | Sequence[str] | None, long_run: LongRun, fixed: Params
) -> tuple[str, ...]:
    if variables is None:
        variables = list(long_run.K)
    tested = tuple(dict.fromkeys([variables] if isinstance(variables, str) else variables))
    check_names("variables", tested, long_run.K)
    if not tested:
        raise ValueError("There is no MIDAS variable to test: the model needs K of at least 1.")
    for variable in tested:
        thetas = [term.name("theta") for term in long_run.terms if term.variable == variable]
        if any(fixed.get(theta) for theta in thetas) or all(theta in fixed for theta in thetas):
            raise ValueError(f"{listing(thetas)} is held, so {variable!r} cannot be tested.")
    return tested
