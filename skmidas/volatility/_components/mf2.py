"""The short run and the long run of MF2-GARCH."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from skmidas._optimize.objective import Objective
from skmidas._recursions import Mf2State, mf2_filter, mf2_start, mf2_totals
from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.weights import (
    weighted_mean,
)
from skmidas.distributions import Distribution
from skmidas.exceptions import IdentificationWarning
from skmidas.volatility._components.gjr import Gjr, name_coefficients
from skmidas.volatility._components.long_run import LongRun, Origins
from skmidas.volatility._components.part import (
    MAX_PERSISTENCE,
    Constraints,
    KernelData,
    Parameter,
    Params,
    Run,
    Sample,
    is_shortcut,
    pool,
    pool_weights,
)
from skmidas.volatility._components.short_run import ShortRun
from skmidas.volatility._likelihoods import Mf2Likelihood

_LAMBDAS = ("lambda0", "lambda1", "lambda2")
# lambda1 and lambda2: a usual long run, one with no memory beyond its window, and slow ones.
_STARTS = ((0.1, 0.88), (0.7, 0.0), (0.01, 0.985), (0.0, 0.998))


class Mf2ShortRun(Gjr):
    """The GJR short run, with the kernel's order of parameters and no starts for a level."""

    layout = ("mu", "alpha", "gamma", "beta", *_LAMBDAS, "nu", "skew", "m")

    def starts(self, fixed: Params) -> list[dict[str, float]]:
        return [start for start in super().starts(fixed) if not start["m"]]


class Mf2LongRun(LongRun):
    """The long run of MF2-GARCH, which starts at `level`."""

    reads_midas = False

    def __init__(self, window: int, burn_in: int, level: float) -> None:
        super().__init__()
        self.window, self.burn_in, self.level = window, burn_in, level

    def describe(self, short_run: ShortRun) -> str:
        return f"MF2-{short_run.describe().replace('GJR-', '')} with a window of {self.window} days"

    def parameters(self) -> dict[str, Parameter]:
        share = Parameter(0.0, MAX_PERSISTENCE, 0.3, difference=1e-7)
        constant = Parameter(1e-8 * self.level, step=0.3, unit=self.level, difference=1e-7)
        return {"lambda0": constant, "lambda1": share, "lambda2": share}

    def coordinates(
        self, samples: Sequence[Sample], scale: float, fixed: Params
    ) -> dict[str, Parameter]:
        return self.parameters()

    def constraints(self) -> Constraints:
        return {"lambda1 + lambda2": ({"lambda1": 1.0, "lambda2": 1.0}, MAX_PERSISTENCE)}

    def starts(self, fixed: Params) -> list[dict[str, float]]:
        """Return starts whose mean tau is the sample's, as far as the fixed values allow."""
        starts = []
        for news, memory in _STARTS:
            news = fixed.get("lambda1", min(news, MAX_PERSISTENCE - fixed.get("lambda2", 0.0)))
            memory = fixed.get("lambda2", min(memory, MAX_PERSISTENCE - news))
            starts.append({"lambda0": 1 - news - memory, "lambda1": news, "lambda2": memory})
        return starts

    def unidentified(self, samples: Sequence[Sample], fixed: Params) -> dict[str, float]:
        longest, least = max(len(sample.observed) for sample in samples), 3 * self.window
        if longest >= least or fixed.keys() >= set(_LAMBDAS):
            return {}
        warn(
            f"The long run needs {least} rows, three times its window, and has {longest}. It is "
            "fixed at the mean squared return, as in GJR-GARCH. Pass more rows, or shorten the "
            "window.",
            IdentificationWarning,
        )
        rest = 1 - fixed.get("lambda1", 0.0) - fixed.get("lambda2", 0.0)
        return {"lambda0": rest * self.level, "lambda1": 0.0, "lambda2": 0.0}

    def likelihood(self, short_run: ShortRun, data: KernelData) -> Objective | None:
        if type(short_run) is not Mf2ShortRun:
            return None
        return Mf2Likelihood(data, self.window, self.burn_in)

    def filter(
        self, short_run: ShortRun, params: Params, sample: Sample
    ) -> tuple[FloatArray, FloatArray]:
        fitted = {name: value for name, value in params.items() if name != "residuals_"}
        c = _coefficients(short_run, fitted)
        # The zeros of the start-up drag tau down in the burn-in, where a newcomer has forecasts.
        is_new = sample.n_trained is not None and sample.n_trained <= self.burn_in
        start = mf2_start(self.window, self.level, self.level if is_new else 0.0)
        if sample.state is not None:
            recent = sample.state[2:]
            start = Mf2State(sample.state[1], sample.first_g, recent, recent.sum(), 0)
        tau, g, _ = mf2_filter(sample.errors(params)[1:], c, start)
        return tau, g

    def last_state(self, params: Params, origins: Origins) -> FloatArray | None:
        """Return g, tau and the window of V, once the start-up has left that window."""
        if origins.sample.state is None and len(origins.g) <= 2 * self.window:
            return None
        recent = self._observed(params, origins)[-self.window :]
        return np.concatenate([origins.g[-1:], origins.tau[-1:], recent])

    def calibrate(self, params: Params, samples: Sequence[Sample], run: Run) -> dict[str, Any]:
        """Compute the kurtosis of the standardised returns, and the share of the negative ones."""
        mu = params.get("mu", 0.0)
        z = pool(
            [((s.observed - mu) / np.sqrt(np.multiply(*run(s))))[self.burn_in :] for s in samples]
        )
        squares = z * z
        weight = pool_weights(samples, slice(self.burn_in, None))
        fourths = np.square(squares) if weight is None else weight * np.square(squares)
        downside = fourths[z < 0].sum() / (fourths.sum() or 1.0)
        kappa = weighted_mean(np.square(squares - 1), weight) + 1
        return {"kappa_": kappa, "kappa_share_": float(downside)}

    def _observed(self, params: Params, origins: Origins) -> FloatArray:
        """Return V, after a window of padding: row t's window starts at position t.

        The zeros of the start-up would pull every later day down, so the level stands for them.
        """
        V = origins.sample.errors(params)[1:] ** 2 / origins.g[:-1]
        if origins.sample.state is not None:
            return np.append(origins.sample.state[2:], V)
        return np.append(np.full(2 * self.window, self.level), V[self.window :])

    def forecast(
        self,
        short_run: ShortRun,
        params: Params,
        origins: Origins,
        steps: IntArray,
        distribution: Distribution,
    ) -> FloatArray:
        """Step the means G of g, T of tau, H of ``tau g``, A of the window's sum S, B of ``S g``.

        Tomorrow's g is ``omega + a g``, where a has the mean phi. A day's ``V = tau z**2`` moves
        with its own a, by ``psi = E[a z**2]``, which is why H is more than ``G T``.
        """
        c, M, rows = _coefficients(short_run, params), self.window, origins.rows
        omega, lambda0, weight, lambda2 = c["omega"], c["lambda0"], c["lambda1"] / M, c["lambda2"]
        square, phi, psi = _moments(c, params, distribution)
        V, G, T = self._observed(params, origins), origins.g[rows], origins.tau[rows]
        A = sum((V[rows + j] for j in range(M)), np.zeros(len(rows)))
        H, B, future = G * T, G * A, deque[tuple[np.ndarray, np.ndarray]]()
        found, columns = np.empty((len(rows), len(steps))), {s: j for j, s in enumerate(steps)}
        with np.errstate(over="ignore", invalid="ignore"):
            powers = phi ** np.arange(M)
            drift = omega * powers[:-1].sum()
            for step in range(steps[-1] + 1):
                if step in columns:
                    found[:, columns[step]] = H
                # The means of the V that leaves the window, alone and times today's g.
                if step < M:
                    old, old_g = V[rows + step], V[rows + step] * G
                else:
                    old, old_g = future.popleft()
                    old_g = drift * old + powers[-1] * old_g
                new, new_g = square * T, omega * square * T + psi * H
                if step + M < steps[-1] + 1:
                    future.append((new, new_g))
                A, B = A - old + new, omega * (A - old) + phi * (B - old_g) + new_g
                G = omega + phi * G
                H = lambda0 * G + weight * B + lambda2 * (omega * T + phi * H)
                T = lambda0 + weight * A + lambda2 * T
        return found

    def simulate(
        self, short_run: ShortRun, params: Params, origins: Origins, shocks: FloatArray
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        c = _coefficients(short_run, params)
        for state in self._states(params, origins):
            variances = np.empty(shocks.shape)
            mf2_totals(shocks, c, state, variances)
            yield np.sqrt(variances) * shocks, variances

    def simulate_totals(
        self, short_run: ShortRun, params: Params, origins: Origins, shocks: FloatArray
    ) -> Iterator[FloatArray]:
        c = _coefficients(short_run, params)
        return (mf2_totals(shocks, c, state) for state in self._states(params, origins))

    def _states(self, params: Params, origins: Origins) -> Iterator[Mf2State]:
        """Yield the state from which the paths of each origin start."""
        V = self._observed(params, origins)
        for row in origins.rows:
            recent = V[row : row + self.window]
            yield Mf2State(origins.tau[row], origins.g[row], recent, recent.sum(), 0)


def _coefficients(short_run: ShortRun, params: Params) -> dict[str, float]:
    """Return the coefficients for forecasts, which are adjusted after a fit to a proxy."""
    if not (
        isinstance(short_run, Gjr)
        and not short_run.exog
        and is_shortcut(short_run, "future_coefficients", "step", "filter", "simulate")
    ):
        raise TypeError(
            "The long-run component of MF2-GARCH runs the plain GJR recursion itself, so it "
            f"would ignore that of {type(short_run).__name__}. Override make_long_run too."
        )
    c = name_coefficients(*short_run.future_coefficients(params))
    c |= {name: params[name] for name in _LAMBDAS}
    if "residuals_" in params and (square := params["residual_moments_"][0]):
        # V has the mean `square * tau`, and tau must keep a mean too.
        c["lambda1"] = min(c["lambda1"], (MAX_PERSISTENCE - c["lambda2"]) / square)
    return c


def _moments(
    c: dict[str, float], params: Params, distribution: Distribution
) -> tuple[float, float, float]:
    """Return the means of ``z**2``, of ``a = beta + (alpha + gamma [z < 0]) z**2``, and of both."""
    if "residuals_" in params:
        z, (square, downside) = params["residuals_"], params["residual_moments_"]
        kappa, tail = np.mean(z**4), np.mean(np.minimum(z, 0) ** 4)
    else:
        square, downside, kappa = 1.0, distribution.downside_share(), params["kappa_"]
        tail = kappa * (0.5 if abs(downside - 0.5) < 1e-12 else params["kappa_share_"])
    phi = c["beta"] + c["alpha"] * square + c["gamma"] * downside
    return square, phi, c["beta"] * square + c["alpha"] * kappa + c["gamma"] * tail
