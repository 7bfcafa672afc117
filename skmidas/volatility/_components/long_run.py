"""The long-run component: a level that MIDAS variables move."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skmidas._checks.variables import check_not_collinear
from skmidas._optimize.objective import Objective
from skmidas._utils.arrays import find_edges, mean, take_columns
from skmidas._utils.findings import warn
from skmidas._utils.lag_weights import BOUNDS, FLAT, lag_weights, log_basis
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_option
from skmidas.base import Features
from skmidas.distributions import Distribution
from skmidas.exceptions import ExtrapolationWarning, IdentificationWarning
from skmidas.volatility._components.part import (
    KernelData,
    Parameter,
    Params,
    Part,
    Run,
    Sample,
    is_shortcut,
    pool,
    varies,
)
from skmidas.volatility._components.short_run import ShortRun
from skmidas.volatility._extrapolation import damp, trusted_range

# The methods whose formulas the compiled likelihoods repeat.
TAU_HOOKS = ("tau", "log_tau", "total", "effects", "term_weights")


class Term(NamedTuple):
    """One weighted sum of lags in log tau: of a variable, or of its positive or negative part."""

    variable: str
    K: int
    side: str  # "", "_pos" or "_neg"

    def name(self, parameter: str) -> str:
        """Return the name of the term's theta, w1 or w2."""
        return f"{parameter}{self.side}[{self.variable}]"

    def part(self, lags: FloatArray) -> FloatArray:
        """Return the part of the lags that the term reads."""
        if not self.side:
            return lags
        return np.maximum(lags, 0) if self.side == "_pos" else np.minimum(lags, 0)


class Origins(NamedTuple):
    """The rows from which to look ahead, in a filtered sample."""

    sample: Sample
    tau: FloatArray  # on all rows, like g
    g: FloatArray
    rows: IntArray


class LongRun(Part):
    """The long-run component tau: ``log tau`` is ``m`` plus weighted sums of MIDAS lags.

    Its methods also run the short-run component. In forecasts and simulations, tau stays at its
    last value. For a long-run component that depends on the short-run one, write a subclass with
    its own `parameters`, `filter`, `forecast` and `simulate`.

    Parameters
    ----------
    K : dict, optional
        The number of lags of each variable. With none, tau is constant.
    weights : {"beta", "almon"}, default="beta"
    hump, double_asymmetric : bool, default=False
        As in `GarchMidasRegressor`.

    Attributes
    ----------
    burn_in : int
        The number of rows at the start of each sample that are left out of the likelihood.
    in_levels : bool
        Whether ``m`` plus the weighted lags is tau itself, and not its log.
    reads_midas : bool
        Whether the warm-up lasts until the MIDAS lags are complete.

    Examples
    --------
    >>> list(LongRun({"spread": 12}).parameters())
    ['m', 'theta[spread]', 'w2[spread]']
    """

    burn_in = 0
    reads_midas = True
    in_levels = False

    def __init__(
        self,
        K: Mapping[str, int] | None = None,
        *,
        weights: str = "beta",
        hump: bool = False,
        double_asymmetric: bool = False,
    ) -> None:
        check_option("weights", weights, FLAT)
        self.K, self.weights = dict(K or {}), weights
        self.hump, self.double_asymmetric = hump, double_asymmetric
        whole = [Term(variable, count, "") for variable, count in self.K.items()]
        sides = ("_pos", "_neg") if double_asymmetric else ()
        split = [term._replace(side=side) for term in whole for side in sides]
        self.terms = split or whole
        # The search starts a double-asymmetric model from the symmetric one that it nests.
        self.search_terms = split + whole

    def parameters(self) -> dict[str, Parameter]:
        parameters = {"m": Parameter()}
        for term in self.terms:
            parameters[term.name("theta")] = Parameter()
            for shape, bounds in zip(("w1", "w2"), BOUNDS[self.weights], strict=True):
                if term.K > 1 and (self.hump or shape == "w2"):
                    parameters[term.name(shape)] = Parameter(*bounds)
        return parameters

    def coordinates(
        self, samples: Sequence[Sample], scale: float, fixed: Params
    ) -> dict[str, Parameter]:
        """Return three coordinates for each term, with its variable standardised over samples."""
        found = {"m": Parameter(step=1.0, offset=2 * math.log(scale))}
        lags = {variable: pool([s.lags[variable] for s in samples]) for variable in self.K}
        spreads = {x: math.sqrt(mean((each - mean(each)) ** 2)) or 1.0 for x, each in lags.items()}
        for term in self.search_terms:
            # Centring moves the level, so a fixed m rules it out.
            center = 0.0 if "m" in fixed else mean(term.part(lags[term.variable]))
            found[term.name("theta")] = Parameter(
                step=1.0, unit=1 / spreads[term.variable], center=center
            )
            units = (1 / term.K, -1 / term.K**2) if self.weights == "almon" else (1.0, 1.0)
            for shape, bounds, unit in zip(("w1", "w2"), BOUNDS[self.weights], units, strict=True):
                found[term.name(shape)] = Parameter(
                    *bounds, step=1.0, unit=unit, offset=FLAT[self.weights], link="sinh"
                )
        return found | {name: p for name, p in self.parameters().items() if name not in found}

    def for_search(self, samples: Sequence[Sample], fixed: Params) -> "LongRun":
        """Return the long run that gives the search its coordinates and its likelihood.

        It may have other values for the parameters, which `to_reported` converts.
        """
        return self

    def to_reported(self, values: Params) -> dict[str, float]:
        """Convert the values of the search to the parameters that the model reports."""
        return dict(values)

    def from_reported(self, params: Params) -> dict[str, float]:
        """Undo `to_reported`, for all the parameters or for the fixed ones."""
        return dict(params)

    def standardise(
        self, sample: Sample, coordinates: Mapping[str, Parameter]
    ) -> tuple[FloatArray, IntArray, FloatArray]:
        """Return the standardised lags, each term's first column, and the weights' basis."""
        offsets = [0, *accumulate(term.K for term in self.search_terms)]
        lags, basis = np.empty((len(sample.periods) - 1, offsets[-1])), np.empty((2, offsets[-1]))
        for term, first in zip(self.search_terms, offsets, strict=False):
            theta, w1, w2 = (coordinates[term.name(name)] for name in ("theta", "w1", "w2"))
            columns = slice(first, first + term.K)
            lags[:, columns] = (term.part(sample.lags[term.variable]) - theta.center) * theta.unit
            basis[:, columns] = log_basis(self.weights, term.K) * [[w1.unit], [w2.unit]]
        return lags, np.array(offsets, dtype=np.intp), basis

    def unidentified(self, samples: Sequence[Sample], fixed: Params) -> dict[str, float]:
        found: dict[str, float] = {}
        free = [term.variable for term in self.terms if term.name("theta") not in fixed]
        if len(self.K) > 1:
            first_lags = {x: pool([sample.lags[x][:, 0] for sample in samples]) for x in free}
            check_not_collinear(first_lags, "MIDAS variables")
        for term in self.terms:
            whole = pool([sample.lags[term.variable] for sample in samples])
            if term.name("theta") in fixed or (len(whole) > 1 and varies(term.part(whole))):
                continue
            sign = "positive" if term.side == "_pos" else "negative"
            fault = f"never {sign}" if len(whole) > 1 and varies(whole) else "constant"
            warn(
                f"The MIDAS variable {term.variable!r} is {fault} on the training rows, so "
                f"{term.name('theta')} cannot be estimated and is held at 0.",
                IdentificationWarning,
            )
            shapes = [term.name(w) for w in ("w1", "w2") if term.name(w) in self.parameters()]
            found |= {term.name("theta"): 0.0, **dict.fromkeys(shapes, FLAT[self.weights])}
        return found

    def term_weights(self, params: Params, term: Term) -> FloatArray:
        """Return the weights of a term's lags."""
        w1, w2 = (params.get(term.name(w), FLAT[self.weights]) for w in ("w1", "w2"))
        return lag_weights(self.weights, term.K, w1, w2)

    def effects(self, params: Params, sample: Sample) -> dict[str, FloatArray]:
        """Return what each variable adds to each period's `total`."""
        effects: dict[str, FloatArray] = {
            variable: np.zeros(len(sample.periods) - 1) for variable in self.K
        }
        for term in self.search_terms:
            if theta := params.get(term.name("theta")):
                # Not a matrix product, whose rounding would depend on how many rows there are.
                lags = np.ascontiguousarray(term.part(sample.lags[term.variable]))
                weighted = (lags * self.term_weights(params, term)).sum(1)
                effects[term.variable] += theta * weighted
        return effects

    def total(self, params: Params, sample: Sample) -> FloatArray:
        """Return ``m`` plus the variables' effects, for each period."""
        level = np.full(len(sample.periods) - 1, params["m"])
        return sum(self.effects(params, sample).values(), level)

    def log_tau(self, params: Params, sample: Sample) -> FloatArray:
        """Return each period's log tau, undamped."""
        return self.total(params, sample)

    def limit(self, params: Params, log_tau: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return log tau, damped outside the trusted range, and its excess beyond that range."""
        return damp(log_tau, params.get("log_tau_range_", (-math.inf, math.inf)))

    def describe_limit(self, n_rows: int) -> str:
        """Say in a warning what `limit` did."""
        return f"The excess was damped on {n_rows} rows."

    def tau(self, params: Params, sample: Sample) -> FloatArray:
        """Return each row's tau from its MIDAS lags, within the `limit`."""
        log_tau, _ = self.limit(params, self.log_tau(params, sample))
        with np.errstate(over="ignore"):
            return np.exp(log_tau).repeat(sample.periods[1:] - sample.periods[:-1])

    def bound(
        self, params: Params, sample: Sample, covariance: pd.DataFrame, n_errors: float
    ) -> FloatArray:
        """Return each row's tau, with its `total` moved by some of its standard errors."""
        names = [name for name in self.parameters() if covariance.loc[name, name] != 0]
        matrix = covariance.loc[names, names].to_numpy()
        if not np.isfinite(matrix).all():
            raise ValueError(
                "The long run's parameters have no finite standard errors, so there is no "
                "confidence band. Fit on more rows."
            )
        slopes = np.zeros((len(names), len(sample.periods) - 1))
        for i, name in enumerate(names):
            step = 1e-6 * min(math.sqrt(matrix[i, i]), max(abs(params[name]), 1))
            above, below = ({**params, name: params[name] + move} for move in (step, -step))
            slopes[i] = (self.total(above, sample) - self.total(below, sample)) / (2 * step)
        errors = np.sqrt(np.maximum((slopes * (matrix @ slopes)).sum(axis=0), 0))
        counts = np.diff(sample.periods)
        tau, shift = self.tau(params, sample), n_errors * errors.repeat(counts)
        with np.errstate(over="ignore"):
            return np.maximum(tau + shift, 0) if self.in_levels else tau * np.exp(shift)

    def filter(
        self, short_run: ShortRun, params: Params, sample: Sample
    ) -> tuple[FloatArray, FloatArray]:
        """Return each row's tau, damped outside the trusted range, and its g."""
        tau = self.tau(params, sample)
        return tau, short_run.filter(params, sample, tau)

    def last_state(self, params: Params, origins: Origins) -> FloatArray | None:
        """Return the numbers from which `filter` can go on at the last row, starting with g."""
        has_pairs = origins.sample.state is not None and origins.sample.state.ndim == 2
        return origins.g[1::2, None] if has_pairs else origins.g[-1:]

    def likelihood(self, short_run: ShortRun, data: KernelData) -> Objective | None:
        """Return a compiled likelihood of both parts, or None; its burn-in rows are 0."""
        hooks = ("filter", "step", "measurement_logliks")
        if self.burn_in or not is_shortcut(short_run, "likelihood", *hooks):
            return None
        return short_run.likelihood(data)

    def calibrate(self, params: Params, samples: Sequence[Sample], run: Run) -> dict[str, Any]:
        """Return the training range of log tau, and of each variable's effect on it."""
        if not self.reads_midas:
            return {}
        found = [self.effects(params, sample) for sample in samples]
        effects = {variable: pool([each[variable] for each in found]) for variable in self.K}
        return {
            "log_tau_range_": trusted_range(sum(effects.values(), np.full(1, params["m"]))),
            "effect_ranges_": {x: (float(e.min()), float(e.max())) for x, e in effects.items()},
        }

    def warn_if_damped(self, params: Params, origins: Origins, features: Features) -> None:
        """Warn if tau was damped, naming the first such row and the variable that caused it."""
        sample, rows = origins.sample, origins.rows
        if not self.K:
            return
        # Damping leaves tau outside the range, so a tau well inside it settles the matter.
        (low, high), tau = params["log_tau_range_"], origins.tau
        inside = low + 0.1 < math.log(tau.min()) and math.log(tau.max()) < high - 0.1
        if inside and is_shortcut(self, "warn_if_damped", "filter"):
            return
        self.warn_if_limited(params, sample, rows, features.label)

    def warn_if_limited(
        self, params: Params, sample: Sample, rows: IntArray, label: Callable[[int], str]
    ) -> None:
        """Warn if `limit` changes the tau of some rows, which `label` names."""
        _, excess = self.limit(params, self.log_tau(params, sample))
        if not excess.any():
            return
        periods = np.searchsorted(sample.periods, rows, side="right") - 1
        if not len(damped := np.flatnonzero(excess[periods])):
            return
        period, effects = periods[damped[0]], self.effects(params, sample)
        side, usual = np.sign(excess[period]), params["effect_ranges_"]
        variable = max(effects, key=lambda x: side * (effects[x][period] - usual[x][int(side > 0)]))
        edge = "over twice its training maximum" if side > 0 else "under half its training minimum"
        warn(
            f"The MIDAS variable {variable!r} takes the long-run component to {edge}, first at "
            f"{label(rows[damped[0]])}. {self.describe_limit(len(damped))} "
            "Check the variable's values there, or refit on rows that include them.",
            ExtrapolationWarning,
        )

    def forecast(
        self,
        short_run: ShortRun,
        params: Params,
        origins: Origins,
        steps: IntArray,
        distribution: Distribution,
    ) -> FloatArray:
        """Return the mean variance some numbers of days after each origin, as origins by steps."""
        _, tau, g, rows = origins
        with np.errstate(over="ignore", invalid="ignore"):
            return tau[rows, None] * short_run.forecast(params, g[rows], steps, distribution)

    def simulate(
        self, short_run: ShortRun, params: Params, origins: Origins, shocks: FloatArray
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield for each origin the errors and their variances, as days by paths."""
        _, tau, g, rows = origins
        for row in rows:
            errors, path = short_run.simulate(params, g[row], shocks)
            yield math.sqrt(tau[row]) * errors, tau[row] * path

    def simulate_totals(
        self, short_run: ShortRun, params: Params, origins: Origins, shocks: FloatArray
    ) -> Iterator[FloatArray]:
        """Yield for each origin each path's sum of the errors of `simulate`."""
        if not (
            is_shortcut(self, "simulate_totals", "simulate")
            and is_shortcut(short_run, "simulate_totals", "simulate")
        ):
            yield from (e.sum(axis=0) for e, _ in self.simulate(short_run, params, origins, shocks))
            return
        _, tau, g, rows = origins
        totals = short_run.simulate_totals(params, g[rows], shocks)
        for root, total in zip(np.sqrt(tau[rows]), totals, strict=True):
            yield root * total

    def describe(self, short_run: ShortRun) -> str:
        """Return the name of the model that has both parts."""
        name = short_run.describe() + ("-MIDAS" if self.K else "")
        if short_run.columns and any(p.optional for p in short_run.parameters().values()):
            name += "-X"
        if self.K:
            prefix = "Double-asymmetric " if self.double_asymmetric else ""
            variables = ", ".join(f"{variable} (K={K})" for variable, K in self.K.items())
            shape = "hump-shaped " if self.hump else ""
            name = f"{prefix}{name} on {variables}; {shape}{self.weights.title()} weights"
        return name + (f"; daily {', '.join(short_run.columns)}" if short_run.columns else "")


def find_periods(features: Features, K: Mapping[str, int]) -> IntArray:
    """Find the runs of rows that share their MIDAS lags."""
    blocks = (take_columns(features.values, features.blocks[variable]) for variable in K)
    return find_edges(blocks, len(features))


def split_periods(periods: IntArray, cuts: IntArray) -> tuple[IntArray, IntArray]:
    """Split the periods at the rows `cuts`. Return the new ones, and the old one of each."""
    finer = np.union1d(periods, cuts)
    return finer, np.searchsorted(periods, finer[:-1], side="right") - 1
