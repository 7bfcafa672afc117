"""A trust-region quasi-Newton ascent under bounds and linear constraints, from many starts.

Each lane of the objective carries the iterate of one start, and takes the next start when it ends.
"""

from collections import namedtuple

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcmp

from skmidas._optimize.lanes cimport LANES, each_lane
from skmidas._optimize.objective cimport Arena, Evaluation, Objective
from skmidas._utils.interrupts cimport check_interrupt

# How a start ended. The first two have found nothing that another start has not.
cpdef enum:
    MERGED, ABANDONED, UNFINISHED, CONVERGED

cdef enum:
    RUNNING = -1
    IDLE = -1

Result = namedtuple("Result", ["points", "logliks", "status", "n_iter"], module=__name__)

# While a step gains more than this, the information matrix beats a secant update.
cdef double FAR = 0.1
# A start is abandoned when its predicted gain is under this share of its distance to the best.
cdef double HOPELESS = 0.05
# Two points are one optimum when their squared distance, in standard errors, is below this.
cdef double SAME_OPTIMUM = 1.5
# Longer samples use the standard errors of this many rows, so that steps do not grow with rows.
cdef double LONG_SAMPLE = 20_000
# How far rounding may take a point past a constraint.
cdef double VIOLATION = 9e-13


cdef struct Iterate:
    Py_ssize_t start  # which starting point it came from, or IDLE
    int n_iter
    double loglik, predicted_gain
    double radius, length  # of the trust region and of the step, in units of the domain's scale
    double* gradient
    double* curvature  # stands for minus the Hessian
    double* step


cdef struct Workspace:
    Py_ssize_t n, n_params, n_constraints  # n counts the free parameters
    double distance_scale, haste
    bint has_expected_information
    const Py_ssize_t* free
    # The domain, by parameter.
    const double* lower
    const double* upper
    const double* scale
    const double* A
    const double* b
    # The subproblem, by free parameter: `low <= step <= high` and `normals @ step <= slack`.
    double* low
    double* high
    double* normals
    double* slack
    double* change  # of the gradient
    # By free parameter, and then by constraint.
    double* move
    double* system
    Py_ssize_t* active
    Py_ssize_t* unknowns


def maximize(
    Objective objective not None,
    starts,
    const Py_ssize_t[::1] free,
    domain,
    double tol,
    int max_iter,
    bint prune=False,
    double haste=0,
):
    """Find a local maximum from each start, moving only the `free` parameters.

    An infeasible start is first projected on the domain; one where the objective is not finite is
    abandoned. A start has converged when its predicted gain is under `tol`. With `prune`, those
    that repeat another, join a better one or fall hopelessly behind end early. A step's end is the
    less sure the more it should gain: `haste` times that gain widens what counts as joining.

    Return the points reached, their log-likelihoods, how each start ended, and its iterations.
    """
    cdef Py_ssize_t i, lane, waiting = 0, work = 0, n_starts = len(starts)
    result = Result(
        np.array(starts, dtype=float, order="C"),
        np.empty(n_starts),
        np.empty(n_starts, dtype=np.intc),
        np.empty(n_starts, dtype=np.intc),
    )
    cdef double[:, ::1] points = result.points
    cdef double[::1] loglik = result.logliks
    cdef int[::1] statuses = result.status, n_iter = result.n_iter
    cdef double best = -INFINITY, noise = 1e-15 * objective.n_rows
    cdef double* x
    cdef int status
    cdef Arena arena = Arena()
    cdef Iterate iterates[LANES]
    cdef Iterate* it
    cdef Workspace w
    cdef Evaluation e
    objective.check_size(points.shape[1])
    objective.prepare(&e, free, arena)
    _prepare(&w, objective, &e, domain, arena)
    w.haste = haste
    if not n_starts or not _is_finite(&points[0, 0], n_starts * w.n_params):
        raise ValueError("There must be one or more starting points, all finite.")
    for i in range(n_starts):
        loglik[i] = -INFINITY
        if not _is_feasible(&w, &points[i, 0], 1):
            result.points[i] = domain.project(result.points[i], np.asarray(free))
        statuses[i], n_iter[i] = MERGED if prune and _is_repeat(points, i) else RUNNING, 0
    for lane in range(LANES):
        it = &iterates[lane]
        it.start, it.loglik, it.curvature = IDLE, -INFINITY, arena.doubles(w.n * w.n)
        it.gradient, it.step = arena.doubles(w.n), arena.doubles(w.n)
        _load(&w, &e, lane, &points[0, 0])

    with nogil:
        while True:
            e.wanted, e.with_information = 0, False
            for lane in range(LANES):
                it = &iterates[lane]
                while waiting < n_starts and statuses[waiting] == MERGED:
                    waiting += 1
                if it.start == IDLE and waiting < n_starts:
                    it.start, it.n_iter, it.predicted_gain = waiting, 0, INFINITY
                    _load(&w, &e, lane, &points[waiting, 0])
                    waiting += 1
                if it.start != IDLE:
                    e.wanted |= 1 << lane
                    e.with_information |= it.predicted_gain > FAR
            if not e.wanted:
                break
            objective.evaluate(&e)
            check_interrupt(&work, objective.n_rows)

            for lane in range(LANES):
                it = &iterates[lane]
                if it.start == IDLE:
                    continue
                x = &points[it.start, 0]
                _update(it, &w, &e, lane, x, noise)
                loglik[it.start], best = it.loglik, max(best, it.loglik)
                status = ABANDONED
                if isfinite(it.loglik):
                    _solve_subproblem(it, &w, x)
                    status = RUNNING
                    if it.predicted_gain < tol or it.radius < 1e-12:
                        status = CONVERGED
                    elif it.n_iter > max_iter:
                        status = UNFINISHED
                    elif prune and _is_hopeless(it, best):
                        status = ABANDONED
                    if prune and it.n_iter > 1 and _has_merged(it, &w, points, loglik, waiting):
                        status = MERGED
                if status == RUNNING:
                    for i in range(w.n):
                        each_lane(&e.x[free[i]])[lane] = _clip(
                            x[free[i]] + it.step[i], w.lower[free[i]], w.upper[free[i]]
                        )
                else:
                    statuses[it.start], n_iter[it.start] = status, it.n_iter
                    it.start = IDLE
    return result


cdef int _prepare(Workspace* w, Objective objective, Evaluation* e, domain, Arena arena) except -1:
    cdef const double[::1] b = domain.b
    cdef Py_ssize_t i, j, n = e.free.n, p = objective.n_params, m = b.shape[0]
    w.n, w.n_params, w.n_constraints, w.free = n, p, m, e.free.index
    w.distance_scale = min(LONG_SAMPLE / objective.n_rows, 1)
    w.has_expected_information = objective.has_expected_information
    w.lower, w.upper = _copy(domain.lower, p, arena), _copy(domain.upper, p, arena)
    w.scale = _copy(domain.scale, p, arena)
    w.A, w.b = _copy(domain.A.ravel(), m * p, arena), _copy(b, m, arena)
    w.low, w.high, w.change = arena.doubles(n), arena.doubles(n), arena.doubles(n)
    w.normals, w.slack = arena.doubles(m * n), arena.doubles(m)
    w.move, w.system = arena.doubles(n + m), arena.doubles((n + m) * (n + m + 1))
    w.active, w.unknowns = arena.indices(n + m), arena.indices(n + m)
    for i in range(p):
        if not (w.lower[i] <= w.upper[i] and w.scale[i] > 0):
            raise ValueError(f"Parameter {i} needs lower <= upper bound, and a positive scale.")
    for j in range(m):
        for i in range(n):
            w.normals[j * n + i] = w.A[j * p + w.free[i]]
    return 0


cdef double* _copy(const double[::1] values, Py_ssize_t size, Arena arena) except NULL:
    cdef double* copy = arena.doubles(size)
    cdef Py_ssize_t i
    if values.shape[0] != size:
        raise ValueError("The domain does not have the objective's number of parameters.")
    for i in range(size):
        copy[i] = values[i]
    return copy


cdef bint _is_finite(const double* values, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        if not isfinite(values[i]):
            return False
    return True


cdef bint _is_repeat(double[:, ::1] points, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(i):
        if not memcmp(&points[i, 0], &points[j, 0], points.shape[1] * sizeof(double)):
            return True
    return False


cdef inline void _load(
    Workspace* w, Evaluation* e, Py_ssize_t lane, const double* x
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(w.n_params):
        each_lane(&e.x[i])[lane] = x[i]


cdef inline bint _is_hopeless(Iterate* it, double best) noexcept nogil:
    # A step that the trust region cut short understates the gain to come, so it gets more time.
    cdef int patience = 2 if it.length < 0.99 * it.radius else 12
    return it.n_iter > patience and it.predicted_gain < HOPELESS * (best - it.loglik - 1)


cdef inline double _clip(double value, double low, double high) noexcept nogil:
    """Put a value that rounding left next to a bound exactly on it."""
    return low if value < low + 1e-14 else high if value > high - 1e-14 else value


cdef void _update(
    Iterate* it, Workspace* w, Evaluation* e, Py_ssize_t lane, double* x, double noise
) noexcept nogil:
    """Update the trust region and the curvature from a trial point, and accept it if higher."""
    cdef Py_ssize_t i, j, n = w.n
    cdef double trial = each_lane(e.loglik)[lane], gain = INFINITY
    cdef bint first = it.n_iter == 0
    for i in range(n):
        w.change[i] = it.gradient[i] - each_lane(&e.gradient[w.free[i]])[lane]
        if not isfinite(each_lane(&e.gradient[w.free[i]])[lane]):
            trial = -INFINITY
    # A nearly singular curvature can let a step stray past a constraint.
    if not first and not _is_feasible(w, each_lane(e.x) + lane, LANES):
        trial = -INFINITY
    it.n_iter += 1
    if first:
        it.radius = 1
    else:
        gain = trial - it.loglik + noise
        if gain < 0.2 * it.predicted_gain:
            it.radius = it.length * (0.5 if gain > 0 else 0.3)
        elif gain > 0.6 * it.predicted_gain:
            it.radius = min(max(it.radius, 2 * it.length), 16)

    if gain > FAR and it.predicted_gain > FAR:
        for i in range(n):
            for j in range(i + 1):
                it.curvature[i * n + j] = each_lane(&e.information[i * n + j])[lane]
                it.curvature[j * n + i] = it.curvature[i * n + j]
        if not (first or w.has_expected_information):
            _rescale_curvature(it, w)
            _update_curvature(it, w)
    elif gain > -10 * it.predicted_gain - noise:
        _update_curvature(it, w)
    if gain >= 0:
        it.loglik = trial
        for i in range(n):
            x[w.free[i]] = each_lane(&e.x[w.free[i]])[lane]
            it.gradient[i] = each_lane(&e.gradient[w.free[i]])[lane]


cdef inline double _slack(Workspace* w, Py_ssize_t j, const double* x, int stride) noexcept nogil:
    """Give `b[j] - A[j] @ x`."""
    cdef Py_ssize_t i
    cdef double slack = w.b[j]
    for i in range(w.n_params):
        slack -= w.A[j * w.n_params + i] * x[i * stride]
    return slack


cdef bint _is_feasible(Workspace* w, const double* x, int stride) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(w.n):
        k = w.free[i]
        if x[k * stride] < w.lower[k] - VIOLATION or x[k * stride] > w.upper[k] + VIOLATION:
            return False
    for i in range(w.n_constraints):
        if _slack(w, i, x, stride) < -VIOLATION:
            return False
    return True


cdef void _rescale_curvature(Iterate* it, Workspace* w) noexcept nogil:
    """Shrink B by `y's / s'B s` (Oren and Luenberger).

    Far from the optimum, an outer product of scores overstates the curvature many times.
    """
    cdef Py_ssize_t i, n = w.n
    cdef double expected = 0, observed = _dot(w.change, it.step, n)
    for i in range(n):
        expected += it.step[i] * _dot(it.curvature + i * n, it.step, n)
    if observed < expected:
        for i in range(n * n):
            it.curvature[i] *= max(observed / expected, 1e-6)


cdef void _update_curvature(Iterate* it, Workspace* w) noexcept nogil:
    """Apply the BFGS update, with Powell's damping to keep the matrix positive.

    For a step s that lowered the gradient by y: `B += y y'/(y's) - B s s'B/(s'B s)`.
    """
    cdef Py_ssize_t i, j, n = w.n
    cdef double* predicted = w.move
    cdef double* change = w.change
    cdef double expected, observed, share
    for i in range(n):
        predicted[i] = _dot(it.curvature + i * n, it.step, n)
    expected, observed = _dot(predicted, it.step, n), _dot(change, it.step, n)
    if not expected > 0:
        return
    if observed < 0.2 * expected:
        share = 0.8 * expected / (expected - observed)
        for i in range(n):
            change[i] = share * change[i] + (1 - share) * predicted[i]
        observed = 0.2 * expected
    for i in range(n):
        for j in range(n):
            it.curvature[i * n + j] += (
                change[i] * change[j] / observed - predicted[i] * predicted[j] / expected
            )


cdef bint _has_merged(
    Iterate* it, Workspace* w, double[:, ::1] points, double[::1] loglik, Py_ssize_t n_begun
) noexcept nogil:
    """Tell whether the next step leads to where a higher iterate already is."""
    cdef Py_ssize_t other, i, n = w.n
    cdef double distance, scale = w.distance_scale / (1 + w.haste * it.predicted_gain)
    cdef double* apart = w.move
    for other in range(n_begun):
        if other == it.start or not loglik[other] >= it.loglik + 0.5 * it.predicted_gain:
            continue
        distance = 0
        for i in range(n):
            apart[i] = points[it.start, w.free[i]] + it.step[i] - points[other, w.free[i]]
            # On a plateau the curvature alone would call distant points the same.
            distance += SAME_OPTIMUM * (apart[i] / w.scale[w.free[i]]) ** 2
        if distance < SAME_OPTIMUM:
            for i in range(n):
                distance += scale * apart[i] * _dot(it.curvature + i * n, apart, n)
            if distance < SAME_OPTIMUM:
                return True
    return False


cdef void _solve_subproblem(Iterate* it, Workspace* w, const double* x) noexcept nogil:
    """Maximise `gradient @ step - step @ curvature @ step / 2`, by a primal active-set method.

    The step keeps to the bounds, the constraints and the trust region.
    """
    cdef Py_ssize_t i, j, k, n = w.n, blocking, _
    cdef Py_ssize_t* active = w.active  # -1 at a lower limit, 1 at an upper one or a constraint
    cdef double* step = it.step
    cdef double* move = w.move
    cdef double fraction, rate, space, worst, multiplier
    for i in range(n):
        k = w.free[i]
        w.low[i] = max(w.lower[k] - x[k], -it.radius * w.scale[k])
        w.high[i] = min(w.upper[k] - x[k], it.radius * w.scale[k])
        step[i] = 0
        active[i] = -1 if w.low[i] >= 0 else 1 if w.high[i] <= 0 else 0
    for j in range(w.n_constraints):
        active[n + j], w.slack[j] = 0, max(_slack(w, j, x, 1), 0)

    for _ in range(4 * (n + w.n_constraints)):
        _solve_kkt(it, w)
        fraction, blocking = 1, -1
        for i in range(n + w.n_constraints):
            if active[i]:
                continue
            if i < n:
                rate = fabs(move[i])
                space = w.high[i] - step[i] if move[i] > 0 else step[i] - w.low[i]
            else:
                rate = _dot(w.normals + (i - n) * n, move, n)
                space = w.slack[i - n] - _dot(w.normals + (i - n) * n, step, n)
            if rate > 1e-15 and space < fraction * rate:
                fraction, blocking = max(space, 0) / rate, i
        for i in range(n):
            step[i] += fraction * move[i]
        if blocking >= 0:
            active[blocking] = -1 if blocking < n and move[blocking] < 0 else 1
            continue

        # At the optimum for this active set: release the most negative multiplier.
        worst = -1e-9
        for i in range(n + w.n_constraints):
            if not active[i]:
                continue
            if i < n:
                multiplier = it.gradient[i] - _dot(it.curvature + i * n, step, n)
                for j in range(w.n_constraints):
                    multiplier -= move[n + j] * w.normals[j * n + i]
                multiplier *= active[i]
            else:
                multiplier = move[i]
            if multiplier < worst:
                worst, blocking = multiplier, i
        if blocking < 0:
            break
        active[blocking] = 0

    it.predicted_gain, it.length = 0, 0
    for i in range(n):
        it.predicted_gain += step[i] * (it.gradient[i] - 0.5 * _dot(it.curvature + i * n, step, n))
        it.length = max(it.length, fabs(step[i]) / w.scale[w.free[i]])


cdef void _solve_kkt(Iterate* it, Workspace* w) noexcept nogil:
    """Find the Newton move for the active set, and after it the constraints' multipliers.

    With N the active constraints' normals, and over the parameters that are at no limit:

        [curvature  N'] [move      ]   [gradient - curvature @ step]
        [N          0 ] [multiplier] = [0                          ]
    """
    cdef Py_ssize_t i, j, k, a, b, n = w.n, m = 0, width
    cdef Py_ssize_t* unknowns = w.unknowns
    cdef double* system = w.system
    cdef double factor
    for i in range(n + w.n_constraints):
        w.move[i] = 0
        if (w.active[i] == 0) == (i < n):
            unknowns[m] = i
            m += 1
    width = m + 1
    for i in range(m):
        a = unknowns[i]
        for j in range(i, m):
            b = unknowns[j]
            system[i * width + j] = (
                it.curvature[a * n + b] if b < n else w.normals[(b - n) * n + a] if a < n else 0
            )
        if a < n:
            # The ridge is for parameters that do nothing, like a shape whose theta is zero.
            system[i * width + i] = system[i * width + i] * (1 + 1e-11) + 1e-10
            system[i * width + m] = it.gradient[a] - _dot(it.curvature + a * n, it.step, n)
        else:
            system[i * width + m] = 0

    # Symmetric elimination: the positive block comes first, so no pivot needs to be sought.
    for i in range(m):
        if system[i * width + i] == 0:
            system[i * width + i] = INFINITY
        for j in range(i + 1, m):
            factor = system[i * width + j] / system[i * width + i]
            for k in range(j, width):
                system[j * width + k] -= factor * system[i * width + k]
    for i in range(m - 1, -1, -1):
        factor = system[i * width + m]
        for j in range(i + 1, m):
            factor -= system[i * width + j] * w.move[unknowns[j]]
        w.move[unknowns[i]] = factor / system[i * width + i]


cdef inline double _dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(n):
        total += a[i] * b[i]
    return total
