"""The GJR-GARCH short-run component."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from skmidas._checks.measures import check_not_negative
from skmidas._checks.variables import check_not_collinear
from skmidas._optimize.objective import Objective
from skmidas._recursions import gjr_filter, gjr_generate, gjr_paths, gjr_totals
from skmidas._utils.carry import interleave
from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.base import Features
from skmidas.distributions import Distribution
from skmidas.exceptions import IdentificationWarning
from skmidas.volatility._components.part import (
    MAX_PERSISTENCE,
    Constraints,
    KernelData,
    Parameter,
    Params,
    Sample,
    is_shortcut,
    pool,
    varies,
)
from skmidas.volatility._components.short_run import ShortRun, Values
from skmidas.volatility._likelihoods import GjrLikelihood

# alpha, gamma, beta, and the level relative to the sample's. Near a persistence of one, the
# level is little more than the variance on the first day, and has optima far apart.
_STARTS = (
    (0.03, 0.08, 0.90, 0.0),
    (0.005, 0.015, 0.9850, 0.0),
    (0.10, 0.10, 0.55, 0.0),
    (0.02, 0.08, 0.9395, 1.5),
    (0.10, 0.05, 0.0, 0.0),
    (0.0, 0.004, 0.9975, -1.0),
    (0.0, 0.004, 0.9975, 1.0),
    (0.02, 0.0, 0.80, 0.0),
)
_NAMES = ("alpha", "gamma", "beta")
# The methods whose formulas the compiled filter and likelihood repeat.
_RECURSION = ("step", "persistence")
# Near the cap, g's constant is tiny, and a difference must stay small beside it.
_DIFFERENCE = 1e-7


class Gjr(ShortRun):
    """The GJR-GARCH short-run component.

    With s the error divided by the square root of tau, the next g is ``1 - persistence + (alpha +
    gamma [s < 0]) s**2 + beta g + z @ exog``, where the persistence is ``alpha + beta + gamma/2``.

    Parameters
    ----------
    asymmetric : bool, default=True
        Whether there is a ``gamma``.
    exog : dict, optional
        The columns of the original data that enter g, each with its training mean.
    centered : bool, default=False
        Whether those means are subtracted.
    floor : float, default=0
        The minimum of g, which only a centred column can reach.

    References
    ----------
    Glosten, L. R., Jagannathan, R. and Runkle, D. E. (1993). On the relation between the expected
    value and the volatility of the nominal excess return on stocks. *Journal of Finance* 48,
    1779-1801.

    Examples
    --------
    >>> Gjr().step({"alpha": 0.0, "gamma": 0.5, "beta": 0.5}, 1.0, -2.0)
    2.75
    """

    layout: tuple[str, ...] = ("mu", "alpha", "gamma", "beta", "nu", "skew", "m")

    def __init__(
        self,
        asymmetric: bool = True,
        *,
        exog: Mapping[str, float] | None = None,
        centered: bool = False,
        floor: float = 0.0,
    ) -> None:
        self.asymmetric, self.centered, self.floor = asymmetric, centered, floor
        self.exog = dict(exog or {})
        self.columns = tuple(self.exog)

    def describe(self) -> str:
        return "GJR-GARCH" if self.asymmetric else "GARCH"

    def parameters(self) -> dict[str, Parameter]:
        cap = MAX_PERSISTENCE
        found = {
            "alpha": Parameter(
                0.0, 2 * cap if self.asymmetric else cap, 0.1, difference=_DIFFERENCE
            ),
            "gamma": Parameter(-2 * cap, 2 * cap, 0.15, difference=_DIFFERENCE),
            "beta": Parameter(0.0, cap, 0.15, difference=_DIFFERENCE),
        }
        if not self.asymmetric:
            del found["gamma"]
        return found | {f"z[{name}]": Parameter(0.0, optional=True) for name in self.columns}

    def constraints(self) -> Constraints:
        if not self.asymmetric:
            return {"persistence": ({"alpha": 1.0, "beta": 1.0}, MAX_PERSISTENCE)}
        return {
            "alpha + gamma": ({"alpha": -1.0, "gamma": -1.0}, 0.0),
            "persistence": ({"alpha": 1.0, "gamma": 0.5, "beta": 1.0}, MAX_PERSISTENCE),
        }

    def persistence(self, params: Params) -> float:
        return params["alpha"] + params["beta"] + params.get("gamma", 0.0) * 0.5

    def _least_persistent(self, fixed: Params) -> dict[str, float]:
        """Return the alpha, gamma and beta of the lowest persistence that the fixed ones allow."""
        alpha = fixed.get("alpha", max(0.0, -fixed.get("gamma", 0.0)))
        gamma = fixed.get("gamma", -alpha if self.asymmetric else 0.0)
        return {"alpha": alpha, "gamma": gamma, "beta": fixed.get("beta", 0.0)}

    def check_fixed(self, fixed: Params) -> None:
        least = self._least_persistent(fixed)
        if least["alpha"] + least["gamma"] < 0 or self.persistence(least) > MAX_PERSISTENCE + 1e-12:
            raise ValueError(
                "fixed must allow alpha + gamma >= 0 and a persistence, alpha + beta + gamma/2, "
                f"of at most {MAX_PERSISTENCE}; got {fixed}."
            )

    def starts(self, fixed: Params) -> list[dict[str, float]]:
        """Return starting values with low to high persistence, as far as the fixed values allow."""
        starts = [{"alpha": a, "gamma": g, "beta": b, "m": m} for a, g, b, m in _STARTS]
        if self.asymmetric and not fixed:
            return starts
        least = self._least_persistent(fixed)
        room = max(MAX_PERSISTENCE - self.persistence(least), 0)
        for start in starts:
            if not self.asymmetric:
                start |= {"alpha": start["alpha"] + start["gamma"] / 2, "gamma": 0.0}
            start |= {name: fixed[name] for name in _NAMES if name in fixed}
            if "alpha" not in fixed:
                start["alpha"] += max(-start["alpha"] - start["gamma"], 0)
            extra = {name: start[name] - least[name] for name in _NAMES}
            shrink = min(room / max(self.persistence(extra), 1e-12), 1)
            start |= {name: least[name] + extra[name] * shrink for name in _NAMES}
        return starts

    def coordinates(
        self, samples: Sequence[Sample], scale: float, fixed: Params
    ) -> dict[str, Parameter]:
        found = self.parameters()
        for name, values in self._training_exog(samples):
            unit = 1 / np.abs(values).mean() if values.any() else 1.0
            found[name] = found[name]._replace(unit=unit, per_level=name not in fixed)
        return found

    def unidentified(self, samples: Sequence[Sample], fixed: Params) -> dict[str, float]:
        found, pairs = {}, zip(self.columns, self._training_exog(samples), strict=True)
        check_not_collinear({x: values for x, (z, values) in pairs if z not in fixed}, "columns")
        for column, (name, values) in zip(self.columns, self._training_exog(samples), strict=True):
            if name not in fixed and not varies(values):
                warn(
                    f"exog {column!r} is constant on the training rows, so its z is held at 0.",
                    IdentificationWarning,
                )
                found[name] = 0.0
        return found

    def _training_exog(self, samples: Sequence[Sample]) -> list[tuple[str, FloatArray]]:
        """Return the name of each z, with the training values that it multiplies."""
        return [
            (f"z[{name}]", pool([sample.exog[1:, j] for sample in samples]))
            for j, name in enumerate(self.columns)
        ]

    def idle(self, coordinates: Params) -> dict[str, float]:
        no_news = coordinates["alpha"] + abs(coordinates["gamma"]) < 1e-12
        return {"beta": 0.0} if no_news else {}

    def read(self, features: Features) -> FloatArray:
        exog = np.zeros((len(features), len(self.exog)))
        for j, (name, mean) in enumerate(self.exog.items()):
            values = features.yesterday(name)
            exog[:, j] = values - mean if self.centered else values
            if not self.centered:
                remedy = "To allow negative values, pass center_exog=True."
                lag = 0 if name in features.known else 1
                check_not_negative(values, f"exog {name!r}", features, remedy, lag=lag)
        return exog

    def likelihood(self, data: KernelData) -> Objective | None:
        if not is_shortcut(self, "likelihood", "filter_with_floor", *_RECURSION):
            return None
        zs = [data.coordinates[f"z[{name}]"] for name in self.columns]
        exog = np.zeros((len(data.current), len(zs)))
        for j, z in enumerate(zs):
            exog[:-1, j] = data.sample.exog[1:, j] * z.unit
        per_level = np.array([z.per_level for z in zs], dtype=np.uint8)
        return GjrLikelihood(data, exog, per_level)

    def step(self, params: Params, g: Values, shock: Values) -> Values:
        alpha, gamma, beta = _coefficients(params)
        return self._intercept(params) + (alpha + gamma * (shock < 0)) * shock**2 + beta * g

    def filter(self, params: Params, sample: Sample, tau: FloatArray) -> FloatArray:
        return self.filter_with_floor(params, sample, tau)[0]

    def filter_with_floor(
        self, params: Params, sample: Sample, tau: FloatArray
    ) -> tuple[FloatArray, IntArray]:
        """Return g, and the rows where it was raised to the floor."""
        errors, drift = sample.errors(params)[1:], self._drift(params, sample.exog[1:])
        if not any(
            is_shortcut(self, name, *_RECURSION) for name in ("filter", "filter_with_floor")
        ):
            shocks = errors / np.sqrt(tau[:-1])
            return self._loop_over_step(params, drift, lambda t, _: shocks[t])
        if sample.state is not None and sample.state.ndim == 2:  # pairs of rows; see `Carry`
            first, extra = sample.state[:, 0], drift[::2] - self._mean_drift(params)
            second = self.step(params, first, errors[::2] / np.sqrt(tau[::2])) + extra
            return interleave(first, second), np.empty(0, dtype=np.intp)
        g, _, floored = gjr_filter(
            errors, tau[:-1], drift, _filter_coefficients(params), self.floor, sample.first_g
        )
        return g, floored

    def generate(
        self, params: Params, innovations: FloatArray, tau: FloatArray, exog: FloatArray
    ) -> FloatArray:
        drift = self._drift(params, exog[1:])
        if is_shortcut(self, "generate", *_RECURSION):
            g, _ = gjr_generate(
                innovations[:-1], drift, _filter_coefficients(params), self.floor, 1.0
            )
        else:
            g, _ = self._loop_over_step(params, drift, lambda t, g: np.sqrt(g) * innovations[t])
        return np.sqrt(tau * g) * innovations

    def _loop_over_step(
        self, params: Params, drift: FloatArray, shock: Callable[[int, float], float]
    ) -> tuple[FloatArray, IntArray]:
        """Return g and its floored rows by a subclass's `step`; ``shock(t, g)`` is row t's."""
        g, floored = np.ones(len(drift) + 1), []
        # `step` has exog at its training mean, so only the difference is added.
        for t, extra in enumerate(drift - self._mean_drift(params)):
            g[t + 1] = self.step(params, g[t], shock(t, g[t])) + extra
            if g[t + 1] < self.floor:
                g[t + 1] = self.floor
                floored.append(t + 1)
        return g, np.array(floored, dtype=np.intp)

    def forecast(
        self, params: Params, g: FloatArray, steps: IntArray, distribution: Distribution
    ) -> FloatArray:
        """Compute the mean of g day by day, as ``g <- intercept + psi g``."""
        if not is_shortcut(self, "forecast", "step"):
            return super().forecast(params, g, steps, distribution)
        alpha, gamma, beta = _coefficients(params)
        if "residuals_" in params:
            psi = beta + _news_share(params)
        else:
            psi = alpha + beta + gamma * distribution.downside_share()
        with np.errstate(over="ignore"):
            powers = psi ** np.arange(steps[-1] + 1)
            sums = np.append(0, powers.cumsum())[steps]
            return powers[steps] * g[:, None] + self._intercept(params) * sums

    def simulate(
        self, params: Params, g: float, shocks: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        if not is_shortcut(self, "simulate", "step"):
            return super().simulate(params, g, shocks)
        return gjr_paths(shocks, name_coefficients(*self.future_coefficients(params)), g)

    def simulate_totals(
        self, params: Params, g: FloatArray, shocks: FloatArray
    ) -> Iterator[FloatArray]:
        if not is_shortcut(self, "simulate_totals", "simulate", "step"):
            return super().simulate_totals(params, g, shocks)
        c = name_coefficients(*self.future_coefficients(params))
        return (gjr_totals(shocks, c, first) for first in g)

    def future_coefficients(self, params: Params) -> tuple[float, float, float, float]:
        """Return the omega, alpha, gamma and beta that give paths the mean of `forecast`."""
        alpha, gamma, beta = _coefficients(params)
        if "residuals_" in params:
            square, downside = params["residual_moments_"]
            drawn = alpha * square + gamma * downside
            response = _news_share(params) / drawn if drawn else 1.0
            alpha, gamma = response * alpha, response * gamma
        return self._intercept(params), alpha, gamma, beta

    def _intercept(self, params: Params) -> float:
        """Return g's constant, with exog at its training mean."""
        return 1 - self.persistence(params) + self._mean_drift(params)

    def _mean_drift(self, params: Params) -> float:
        return 0.0 if self.centered else sum(params[f"z[{x}]"] * m for x, m in self.exog.items())

    def _drift(self, params: Params, exog: FloatArray) -> FloatArray:
        """Return what the daily variables add to each row's g."""
        terms = (exog[..., j] * params[f"z[{name}]"] for j, name in enumerate(self.columns))
        return sum(terms, np.zeros(exog.shape[:-1]))


def _coefficients(params: Params) -> tuple[float, float, float]:
    return params["alpha"], params.get("gamma", 0.0), params["beta"]


def name_coefficients(omega: float, alpha: float, gamma: float, beta: float) -> dict[str, float]:
    """Return the coefficients in the form that the compiled recursions take."""
    return {"omega": omega, "alpha": alpha, "gamma": gamma, "beta": beta}


def _filter_coefficients(params: Params) -> dict[str, float]:
    alpha, gamma, beta = _coefficients(params)
    return name_coefficients(1 - alpha - beta - gamma / 2, alpha, gamma, beta)


def _news_share(params: Params) -> float:
    """Return the part of the persistence that comes from the returns, after a fit to a proxy."""
    (alpha, gamma, beta), (square, downside) = _coefficients(params), params["error_shares_"]
    # The estimate keeps the bound of the fit's own persistence, so that g has a mean.
    return min(alpha * square + gamma * downside, MAX_PERSISTENCE - beta)
