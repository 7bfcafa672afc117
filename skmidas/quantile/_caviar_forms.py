"""The four forms of CAViaR, each with its gradient and its search for the best parameters."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from skmidas._optimize.grid import even_grid, minimise_on_grid
from skmidas._optimize.weighted import PinballLoss, Solver
from skmidas._recursions import adaptive_caviar_filter, caviar_filter, decayed_sums
from skmidas._utils.quantiles import weighted_quantile
from skmidas._utils.typing import FloatArray

# beta2 is searched as the log of its memory, 1 / (1 - beta2), up to beta2 = 0.9999.
_MEMORIES = even_grid(0.0, math.log(1e4), 0.5)
# The least beta1 and beta3 of "ig", for returns of unit variance: the root stays above zero.
_LOWEST = np.array([1e-8, 0.0])
_MAX_STEPS = 50


@dataclass
class Recursion(ABC):
    """A recursion over the rows after the first, whose quantile is given."""

    yesterday: FloatArray
    first: float
    quantile: float
    smoothing: float

    @abstractmethod
    def path(self, params: FloatArray) -> FloatArray:
        """Return each row's quantile."""

    @abstractmethod
    def gradients(self, params: FloatArray, path: FloatArray) -> FloatArray:
        """Return the path's derivatives, parameters by rows."""

    @abstractmethod
    def fit(self, y: FloatArray, pinball: PinballLoss) -> tuple[list[float], list[bool]]:
        """Find the best parameters for returns of unit variance, and mark those on a bound."""

    def _lagged(self, path: FloatArray) -> FloatArray:
        return np.append(self.first, path)[:-1]


class Symmetric(Recursion):
    """Linear in all but beta2, so that each beta2 is one linear programme."""

    def _inputs(self) -> FloatArray:
        return np.array([np.ones(len(self.yesterday)), np.abs(self.yesterday)])

    def path(self, params: FloatArray) -> FloatArray:
        return _run(self._inputs(), params, self.first)

    def gradients(self, params: FloatArray, path: FloatArray) -> FloatArray:
        return _sums(np.insert(self._inputs(), 1, self._lagged(path), axis=0), params[1])

    def fit(self, y: FloatArray, pinball: PinballLoss) -> tuple[list[float], list[bool]]:
        # q - first follows the same recursion from zero, with another constant.
        inputs, target = self._inputs(), y - self.first
        design, solver = np.empty_like(inputs), pinball.solver(len(inputs))

        def loss(memory: float) -> float:
            decayed_sums(inputs, _persistence(memory), design)
            return solver.solve(design, target)

        memory, _ = minimise_on_grid(loss, _MEMORIES, pinball.bend)
        loss(memory)
        beta2, (constant, *slopes) = _persistence(memory), solver.coef
        params = [constant + (1 - beta2) * self.first, beta2, *slopes]
        return params, [False, _at_end(memory, _MEMORIES), *[False] * len(slopes)]


class Asymmetric(Symmetric):
    """As `Symmetric`, with one slope for gains and one for losses."""

    def _inputs(self) -> FloatArray:
        returns = self.yesterday
        return np.array([np.ones(len(returns)), np.maximum(returns, 0), np.maximum(-returns, 0)])


class IndirectGarch(Recursion):
    """Linear in the squared quantile, so that each beta2 is a few linear programmes."""

    @property
    def _sign(self) -> float:
        return 1.0 if self.quantile > 0.5 else -1.0

    def _inputs(self) -> FloatArray:
        return np.array([np.ones(len(self.yesterday)), self.yesterday**2])

    def path(self, params: FloatArray) -> FloatArray:
        return self._sign * np.sqrt(_run(self._inputs(), params, self.first**2))

    def gradients(self, params: FloatArray, path: FloatArray) -> FloatArray:
        inputs = np.insert(self._inputs(), 1, self._lagged(path) ** 2, axis=0)
        return _sums(inputs, params[1]) / (2 * path)

    def fit(self, y: FloatArray, pinball: PinballLoss) -> tuple[list[float], list[bool]]:
        inputs = self._inputs()
        solvers = [pinball.solver(columns) for columns in (2, 1, 1)]
        level = float(weighted_quantile(y, self.quantile, pinball.weight)) ** 2
        found: dict[float, FloatArray] = {}

        def loss(memory: float) -> float:
            beta2 = _persistence(memory)
            # The root leaves local minima even for one beta2: start from a quantile that is
            # mostly constant, one that mostly follows the returns, and the neighbouring fit.
            starts = [(1 - beta2) * level * np.array(mix) for mix in ([0.9, 0.1], [0.1, 0.9])]
            if found:
                nearest = min(found, key=lambda other: abs(other - memory))
                starts.append(found[nearest] * math.exp(nearest - memory))
            sums = _sums(inputs, beta2)
            remnant = self.first**2 * np.maximum(1 - (1 - beta2) * sums[0], 0)
            fits = [self._descend(y, sums, remnant, start, solvers, pinball) for start in starts]
            found[memory], value = min(fits, key=lambda fit: fit[1])
            return value

        memory, _ = minimise_on_grid(loss, _MEMORIES, 2 * pinball.bend)
        (beta1, beta3), (low1, low3) = found[memory], found[memory] <= _LOWEST
        return [beta1, _persistence(memory), beta3], [low1, _at_end(memory, _MEMORIES), low3]

    def _descend(
        self,
        y: FloatArray,
        sums: FloatArray,
        remnant: FloatArray,
        point: FloatArray,
        solvers: list[Solver],
        pinball: PinballLoss,
    ) -> tuple[FloatArray, float]:
        """Fit beta1 and beta3 by Gauss-Newton steps, each the exact fit of the tangent model."""

        def evaluate(trial: FloatArray) -> tuple[FloatArray, float]:
            path = self._sign * np.sqrt(remnant + trial @ sums)
            return path, pinball(y, path)

        point = np.maximum(point, _LOWEST)
        path, value = evaluate(point)
        for _ in range(_MAX_STEPS):
            design = sums / (2 * path)
            trial, promised = _solve_above(solvers, design, y - path + point @ design, pinball)
            if promised > value * (1 - 1e-8):
                break
            for _ in range(20):
                trial_path, trial_value = evaluate(trial)
                if trial_value < value:
                    break
                trial = (point + trial) / 2
            else:
                break
            point, path, value = trial, trial_path, trial_value
        return point, value


class Adaptive(Recursion):
    """One parameter: the step by which a hit moves the quantile outwards."""

    def path(self, params: FloatArray) -> FloatArray:
        q, _ = adaptive_caviar_filter(
            self.yesterday, params[0], self.smoothing, self.quantile, self.first
        )
        return q[1:]

    def gradients(self, params: FloatArray, path: FloatArray) -> FloatArray:
        step = 1e-6 / self.smoothing
        return (self.path(params + step) - self.path(params - step))[None] / (2 * step)

    def fit(self, y: FloatArray, pinball: PinballLoss) -> tuple[list[float], list[bool]]:
        def loss(share: float) -> float:
            path = self.path(np.array([share * share * 8 / self.smoothing]))
            return pinball(y, path)

        # The loss is ragged, and changes fastest near zero: hence a fine grid of roots.
        grid = even_grid(0.0, 1.0, 1 / 64)
        share, _ = minimise_on_grid(loss, grid, 100 * pinball.bend)
        return [share * share * 8 / self.smoothing], [_at_end(share, grid)]


def _persistence(memory: float) -> float:
    return -math.expm1(-memory)


def _at_end(point: float, grid: list[float]) -> bool:
    return point in (grid[0], grid[-1])


def _sums(inputs: FloatArray, decay: float) -> FloatArray:
    out = np.empty(inputs.shape)
    decayed_sums(np.ascontiguousarray(inputs), decay, out)
    return out


def _run(inputs: FloatArray, params: FloatArray, first: float) -> FloatArray:
    """Run a linear recursion whose second parameter weighs its own last value."""
    q, _ = caviar_filter(inputs, np.array([params[0], *params[2:]]), params[1], first)
    return q[1:]


def _solve_above(
    solvers: list[Solver], design: FloatArray, target: FloatArray, pinball: PinballLoss
) -> tuple[FloatArray, float]:
    """Fit two coefficients with lower bounds: freely if that obeys them, else along each bound."""
    loss = solvers[0].solve(design, target)
    if (solvers[0].coef >= _LOWEST).all():
        return solvers[0].coef.copy(), loss
    fits = []
    for free, solver in enumerate(solvers[1:]):
        solver.solve(design[free : free + 1], target - _LOWEST @ design)
        coef = _LOWEST.copy()
        coef[free] += max(solver.coef[0], 0.0)
        fits.append((coef, pinball(target, coef @ design)))
    return min(fits, key=lambda fit: fit[1])
