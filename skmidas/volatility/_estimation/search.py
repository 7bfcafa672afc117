"""The starting points that lead to the global maximum of a multiplicative model's likelihood.

It has several local optima, in the sign of each theta, in the lag shapes and in the persistence.
A model is therefore built up from the models that it nests: each of those is searched first, and
their optima are among its starting points, so it cannot fit worse.
"""

import math
from dataclasses import replace

import numpy as np

from skmidas._optimize.multistart import LocalOptima, Multistart, Optimum, halton_starts
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.volatility._estimation.nesting import HUMP, SKEW, Nesting, Submodel
from skmidas.volatility._estimation.problem import Problem

# With at most one term the optima lie far apart, so that starts may be merged sooner.
_EARLY_MERGE_FACTOR = 1.5


class NestedSearch:
    """The search on one problem, which remembers the optima of each model that it visits.

    `nesting` may be that of a problem with the same model and fixed values, on other data.
    """

    def __init__(
        self, problem: Problem, max_iter: int, tol: float, nesting: Nesting | None = None
    ) -> None:
        self.problem = problem
        # A part of a user's may choose its coordinates by the data.
        self.nesting = nesting if nesting and nesting.slots == problem.slots else Nesting(problem)
        self.multistart = Multistart(problem.likelihood, problem.domain, tol, max_iter)
        self.found: dict[Submodel, LocalOptima] = {}

    def run(self, without: tuple[str, ...] = ()) -> Optimum:
        """Find the global maximum, of the whole model or of that without some MIDAS variables.

        If that is an unstable model, search again within narrower `bounds`.
        """
        problem, optimum = self.problem, self._highest(without)
        further = problem.retreat(optimum.point) if math.isfinite(optimum.loglik) else {}
        self.bounds = further | problem.model.bounds
        if self.bounds == problem.model.bounds:
            return optimum
        narrow = Problem(replace(problem.model, bounds=self.bounds), problem.samples, problem.fixed)
        search = NestedSearch(narrow, self.multistart.max_iter, self.multistart.tol)
        optimum = search.run(without)
        self.bounds = search.bounds
        return optimum

    def _highest(self, without: tuple[str, ...]) -> Optimum:
        nesting = self.nesting
        model = nesting.without(nesting.whole, *(("midas", name) for name in without))
        free = nesting.plan(model).free
        best = self.multistart.refine(self._optima(model), free)
        point, loglik = self._snap_to_bounds(best.point, best.loglik, free)
        point = nesting.widen(point[None], model, nesting.whole)[0]
        return Optimum(point, self.problem.in_data_units(loglik), best.converged, best.n_iter)

    def _optima(self, model: Submodel) -> LocalOptima:
        if model not in self.found:
            self.found[model] = self._explore(model)
        return self.found[model]

    def _explore(self, model: Submodel) -> LocalOptima:
        nesting = self.nesting
        terms, free, nested = nesting.plan(model)
        seeds = [nesting.widen(self._optima(each).points, each, model) for each in nested]
        if SKEW in model:
            # The skew barely moves the other parameters, so it makes no new optima.
            return self.multistart.explore(seeds, free)

        base = seeds[0][:1] if seeds else self.problem.origin[None]
        is_simple = len(terms) <= 1 and HUMP not in model
        # A long run with starts of its own has optima close together.
        merge_factor = _EARLY_MERGE_FACTOR if is_simple and nesting.long_starts == [{}] else 0
        if not terms:
            starts = [*seeds, nesting.vary_short_run(base, nesting.starts)]
            return self.multistart.explore(starts, free, merge_factor)

        # Start each variable afresh, from the optima without it and from other persistences.
        starts = list(seeds)
        groups: dict[str, list[int]] = {}
        for j in terms:
            groups.setdefault(nesting.terms[j].variable, []).append(j)
        for variable, group in groups.items():
            narrow, anchors = nesting.without(model, ("midas", variable)), base
            if narrow in self.found:
                anchors = nesting.widen(self.found[narrow].points, narrow, model)
            others = nesting.vary_short_run(anchors[:1], nesting.other_starts)
            starts.append(nesting.vary_shapes(anchors, model, group, coarse=True))
            # For a split variable every second pair of shapes is enough here.
            starts.append(nesting.vary_shapes(others, model, group, coarse=True)[:: len(group)])
        if any(self.problem.origin[slot] for slot in nesting.term_slots):
            starts.append(self._scatter(base, free))
        optima = self.multistart.explore(starts, free, merge_factor)
        if is_simple:
            return optima

        def neighbours(best: FloatArray) -> list[FloatArray]:
            """Return starts that differ from `best` in the short run, or in one term's shapes."""
            shapes = [nesting.vary_shapes(best, model, [j], coarse=False) for j in terms]
            return [nesting.vary_short_run(best, nesting.other_starts), *shapes]

        return self.multistart.restart(optima, neighbours, free)

    def _scatter(self, point: FloatArray, free: IntArray) -> FloatArray:
        """Spread the free shapes evenly, since beside a fixed theta or shape no grid fits."""
        nesting, domain = self.nesting, self.problem.domain
        shapes = nesting.term_slots.difference(nesting.thetas)
        slots = [slot for slot in free.tolist() if slot in shapes]
        points = nesting.vary_short_run(point, np.tile(nesting.starts[:4], (16, 1)))
        low, high = np.clip([domain.lower[slots], domain.upper[slots]], -2, 9)
        return halton_starts(points, slots, low, high)

    def _snap_to_bounds(
        self, point: FloatArray, loglik: float, free: IntArray
    ) -> tuple[FloatArray, float]:
        """Move parameters to their bounds where that does not lower the likelihood."""
        problem = self.problem
        unused = problem.model.short_run.idle(dict(zip(problem.slots, point.tolist(), strict=True)))
        bounds = {problem.slots[name]: value for name, value in unused.items()}
        steep = (theta + 2 for theta in self.nesting.thetas if point[theta + 2] > 4)
        bounds |= {slot: problem.domain.upper[slot] for slot in steep}
        for slot, bound in bounds.items():
            if math.isfinite(bound) and slot in free:
                moved = point.copy()
                moved[slot] = bound
                value = problem.likelihood(moved[None], free)[0][0]
                if value > loglik - 1e-8:
                    point, loglik = moved, value
        return point, loglik
