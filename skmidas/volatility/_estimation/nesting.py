"""The models that a multiplicative model nests, and the points from which each is searched.

Nothing here depends on the data, so the replicates of a bootstrap share one `Nesting`.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from skmidas._optimize.multistart import combine_grids, grid_starts
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.volatility._estimation.problem import Problem

# Past this many options, one chain of nested models stands for all of them.
_MAX_LATTICE = 6

# A model is the set of its options: ("midas", variable), ("optional", slot), and these.
Option = tuple[str, str | int]
Submodel = frozenset[Option]
SPLIT, HUMP, SKEW = ("split", 0), ("hump", 0), ("skew", 0)


class Plan(NamedTuple):
    """What one model estimates, and the models from whose optima it starts."""

    terms: list[int]  # by their numbers
    free: IntArray
    nested: list[Submodel]


class Nesting:
    """The options of a problem's model, each of whose neutral values make a nested model."""

    def __init__(self, problem: Problem) -> None:
        model, fixed, self.slots = problem.model, problem.fixed, problem.slots
        self.is_free = set(problem.free.tolist())
        self.long_run = model.long_run
        own, self.terms = self.long_run.terms, self.long_run.search_terms
        # Each term's theta; its two shapes follow.
        self.thetas = [self.slots[term.name("theta")] for term in self.terms]
        self.term_slots = {theta + i for theta in self.thetas for i in range(3)}
        self.skew = self.slots["skew"] if "skew" in model.shapes else None
        self.long_starts = self.long_run.starts(fixed)
        self.start_slots, self.starts = self._list_starts(problem)
        self.other_starts = self.starts[1:4] if len(self.starts) > 1 else self.starts

        self.options: list[Option] = [
            ("midas", variable)
            for variable in self.long_run.K
            if not any(fixed.get(t.name("theta")) for t in own if t.variable == variable)
        ]
        self.options += [
            ("optional", self.slots[name])
            for name, parameter in model.parameters.items()
            if parameter.optional and name not in fixed
        ]
        shaped = any(t.name(p) in fixed for t in own for p in ("theta", "w1", "w2"))
        if self.long_run.double_asymmetric and not shaped:
            self.options.append(SPLIT)
        if self.long_run.hump:
            self.options.append(HUMP)
        if self.skew in self.is_free:
            self.options.append(SKEW)
        self.whole = frozenset(self.options)
        # Keyed by the arguments of `plan` and `vary_shapes`; nothing else that they read changes.
        self._plans: dict[Submodel, Plan] = {}
        self._grids: dict[tuple[Submodel, tuple[int, ...], bool], tuple[IntArray, FloatArray]] = {}

    def _list_starts(self, problem: Problem) -> tuple[IntArray, FloatArray]:
        """Return the slots and values of every pair of a short-run and a long-run start."""
        short_run = problem.model.short_run
        shorts = short_run.starts(problem.fixed)
        starts = [short | long for short in shorts for long in self.long_starts]
        # What a start leaves out is reset, since it may suit only another persistence.
        names = dict.fromkeys([*short_run.parameters(), *(name for s in starts for name in s)])
        if unknown := names.keys() - self.slots.keys():
            raise ValueError(f"A start names {min(unknown)!r}, which is not a parameter.")
        free = [name for name in names if self.slots[name] in self.is_free]
        values = [[start.get(name, 0.0) for name in free] for start in starts]
        return np.array([self.slots[name] for name in free], dtype=np.intp), np.array(values)

    def without(self, model: Submodel, *options: Option) -> Submodel:
        """Drop some options from a model, and with its last term those that shape the terms."""
        model = model.difference(options)
        return model if self._terms(model) else model - {SPLIT, HUMP}

    def plan(self, model: Submodel) -> Plan:
        """Return what a model estimates, and which models it starts from."""
        if model not in self._plans:
            options = [option for option in self.options if option in model]
            dropped = options if len(self.options) <= _MAX_LATTICE else options[-1:]
            terms, nested = self._terms(model), [self.without(model, each) for each in dropped]
            self._plans[model] = Plan(terms, self._free(model, terms), nested)
        return self._plans[model]

    def _has(self, model: Submodel, option: Option) -> bool:
        return option in model or option not in self.whole

    def _terms(self, model: Submodel) -> list[int]:
        split = self.long_run.double_asymmetric and self._has(model, SPLIT)
        return [
            j
            for j, term in enumerate(self.terms)
            if self._has(model, ("midas", term.variable)) and bool(term.side) == split
        ]

    def _free(self, model: Submodel, terms: list[int]) -> IntArray:
        n_own = len(self.long_run.terms)
        free = [
            slot
            for slot in sorted(self.is_free - self.term_slots)
            if self._has(model, SKEW if slot == self.skew else ("optional", slot))
        ]
        for j in terms:
            own = self.thetas[j if j < n_own else 2 * (j - n_own)]
            offsets = (0, 1, 2) if HUMP in model else (0, 2)
            free += [self.thetas[j] + i for i in offsets if own + i in self.is_free]
        return np.array(free, dtype=np.intp)

    def widen(self, points: FloatArray, narrow: Submodel, wide: Submodel) -> FloatArray:
        """Write a nested model's points as points of a wider one."""
        if SPLIT in narrow or SPLIT not in wide or not self.terms:
            return points
        n_own = len(self.long_run.terms)
        points = points.copy()
        for j, theta in enumerate(self.thetas[:n_own]):
            whole = self.thetas[n_own + j // 2]
            points[:, theta : theta + 3] = points[:, whole : whole + 3]
        points[:, self.thetas[n_own] : self.thetas[-1] + 3] = 0
        return points

    def vary_short_run(self, point: FloatArray, runs: FloatArray) -> FloatArray:
        """Return a copy of the point for each of the parts' starts in `runs`."""
        points = point.repeat(len(runs), axis=0)
        points[:, self.start_slots] = runs
        return points

    def vary_shapes(
        self, anchors: FloatArray, model: Submodel, terms: list[int], coarse: bool
    ) -> FloatArray:
        """Return each anchor with every combination of the terms' starting shapes, at theta 0."""
        if (key := (model, tuple(terms), coarse)) not in self._grids:
            estimated = set(self.plan(model).free.tolist())
            slots: list[int] = []
            grids = []
            for j in terms:
                theta, K = self.thetas[j], self.terms[j].K
                own = tuple(i for i in range(3) if theta + i in estimated)
                slots += [theta + i for i in own]
                humps = 1 in own and not (coarse and len(terms) > 1)
                grids.append(_shape_grid(self.long_run.weights, K, own, humps, coarse))
            self._grids[key] = np.array(slots, dtype=np.intp), combine_grids(grids)
        return grid_starts(anchors, *self._grids[key])


@cache
def _shape_grid(
    scheme: str, K: int, columns: tuple[int, ...], humps: bool, coarse: bool
) -> list[tuple[float, ...]]:
    """Return starting values of (theta, shape1, shape2), cut to the columns that are estimated."""
    # From equal weights to nearly all weight on the first lag.
    steepest = min(3.0 * K, 299.0) if scheme == "beta" else 1.0 * K * K
    decays = np.linspace(0, np.arcsinh(steepest), 3 if coarse else 4)
    shapes = [(0.0, decay) for decay in decays.tolist()]
    if humps:
        for count in (3,) if coarse else (3, min(K, 6), min(K, 14)):
            # Bumps side by side, each about as wide as the space between them.
            for mode in (np.arange(count) + 0.5) / count:
                if scheme == "beta":
                    sides = np.array([mode, 1 - mode]) * mode * (1 - mode) * 6 * count**2
                    shapes.append(tuple(np.arcsinh(np.minimum(sides, 299)).tolist()))
                else:
                    shapes.append(tuple(np.arcsinh([6 * count**2 * mode, 3 * count**2]).tolist()))
    return list(dict.fromkeys(tuple((0.0, *shape)[i] for i in columns) for shape in shapes))
