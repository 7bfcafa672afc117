"""Climbing the likelihood from many starting points, several of them in each pass."""

import numpy as np

from skmidas.volatility import _specification

from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy

from skmidas._recursions cimport ALPHA, BETA, GAMMA, LANES, Evaluation, Likelihood

# How a climb ended. The first two have found nothing that another climb has not.
cpdef enum:
    MERGED, ABANDONED, UNFINISHED, CONVERGED

cdef enum:
    RUNNING = -1
    N_WALLS = 2  # alpha + gamma >= 0, and the cap on the persistence

cdef double MAX_PERSISTENCE = _specification.MAX_PERSISTENCE
# While a step gains more than this, the expected information beats a secant update.
cdef double FAR = 0.1
# A climb is given up when its next step promises under this share of its distance to the lead.
cdef double HOPELESS = 0.05
# Two points are one peak when their squared distance, in standard errors, is below this.
cdef double SAME_PEAK = 1.5
# Longer samples use the standard errors of this many rows, so that steps do not grow with rows.
cdef double LONG_SAMPLE = 20_000


cdef struct Climber:
    Py_ssize_t start  # which starting point it has, or -1
    int n_iter
    double loglik, radius, promised, length
    double* gradient
    double* curvature
    double* step


cdef struct Terrain:
    Py_ssize_t n  # free parameters
    double closeness  # scales squared distances
    const Py_ssize_t* free
    const double* lower
    const double* upper
    const double* reach
    double* walls  # N_WALLS rows of n: a step must keep `wall @ step <= room`
    # Scratch.
    double* low
    double* high
    double* move
    double* change
    double* system
    Py_ssize_t* held
    Py_ssize_t* loose


def climb(
    Likelihood likelihood,
    const double[:, ::1] starts,
    const Py_ssize_t[::1] free,
    const double[:, ::1] limits,
    double tol,
    int max_iter,
    bint race,
):
    """Climb from each start, by quasi-Newton steps within a box that adapts.

    `limits` has three rows: each parameter's lower and upper bound, and how far it may move in
    a first step. A climb has converged when its next step promises less than `tol`. In a
    `race`, climbs that join a better one or fall hopelessly behind end early.

    Return the points reached, their log-likelihoods, how each climb ended, and its iterations.
    """
    cdef Py_ssize_t n = free.shape[0], p = starts.shape[1], n_starts = starts.shape[0]
    cdef Py_ssize_t i, lane, busy, waiting = 0
    cdef double[:, ::1] points = np.array(starts)
    cdef double[::1] loglik = np.full(n_starts, -INFINITY)
    cdef int[:, ::1] outcome = np.zeros((2, n_starts), dtype=np.intc)
    cdef double[:, ::1] memory = np.zeros((LANES + 2, (n + N_WALLS + 2) ** 2))
    cdef Py_ssize_t[:, ::1] indices = np.zeros((2, n + N_WALLS), dtype=np.intp)
    cdef double lead = -INFINITY, noise = 1e-15 * likelihood.sample.n_rows
    cdef double* x
    cdef int status
    cdef Climber climbers[LANES]
    cdef Climber* c
    cdef Terrain land
    cdef Evaluation e
    if p != likelihood.sample.n_params or p != limits.shape[1]:
        raise ValueError(f"A point has {likelihood.sample.n_params} parameters.")
    evaluation_memory = likelihood.allocate(&e, free)

    land.n, land.free = n, &free[0]
    land.closeness = min(LONG_SAMPLE / likelihood.sample.n_rows, 1)
    land.lower, land.upper, land.reach = &limits[0, 0], &limits[1, 0], &limits[2, 0]
    land.system, land.low = &memory[LANES, 0], &memory[LANES + 1, 0]
    land.high, land.change, land.walls = land.low + n, land.low + 2 * n, land.low + 3 * n
    land.move, land.held, land.loose = land.low + 5 * n, &indices[0, 0], &indices[1, 0]
    for i in range(n):
        land.walls[i] = -1 if free[i] in (ALPHA, GAMMA) else 0
        land.walls[n + i] = 1 if free[i] in (ALPHA, BETA) else 0.5 if free[i] == GAMMA else 0
    for lane in range(LANES):
        c = &climbers[lane]
        c.start, c.gradient = -1, &memory[lane, 0]
        c.step, c.curvature = c.gradient + n, c.gradient + 2 * n
        for i in range(p):
            (<double*>&e.x[i])[lane] = starts[0, i]

    with nogil:
        while True:
            busy, e.informed = 0, False
            for lane in range(LANES):
                c = &climbers[lane]
                if c.start < 0 and waiting < n_starts:
                    c.start, c.n_iter, c.promised = waiting, 0, INFINITY
                    waiting += 1
                    for i in range(p):
                        (<double*>&e.x[i])[lane] = points[c.start, i]
                if c.start >= 0:
                    busy += 1
                    e.informed |= c.promised > FAR
            if not busy:
                break
            likelihood.evaluate(&e)

            for lane in range(LANES):
                c = &climbers[lane]
                if c.start < 0:
                    continue
                x = &points[c.start, 0]
                _learn(c, &land, &e, lane, x, noise)
                loglik[c.start], lead = c.loglik, max(lead, c.loglik)
                status = ABANDONED
                if isfinite(c.loglik):
                    _propose(c, &land, x)
                    status = RUNNING
                    if c.promised < tol or c.radius < 1e-12:
                        status = CONVERGED
                    elif c.n_iter > max_iter:
                        status = UNFINISHED
                    elif race and c.n_iter > (2 if c.length < 0.99 * c.radius else 12):
                        # A step that the box cut short understates the promise, so it waits.
                        if c.promised < HOPELESS * (lead - c.loglik - 1):
                            status = ABANDONED
                    if race and c.n_iter > 1 and _has_merged(c, &land, points, loglik, waiting):
                        status = MERGED
                if status == RUNNING:
                    for i in range(n):
                        (<double*>&e.x[free[i]])[lane] = _clip(
                            x[free[i]] + c.step[i], land.lower[free[i]], land.upper[free[i]]
                        )
                else:
                    outcome[0, c.start], outcome[1, c.start] = status, c.n_iter
                    c.start = -1
    status_array, n_iter = np.asarray(outcome)
    return np.asarray(points), np.asarray(loglik), status_array, n_iter


cdef inline double _clip(double value, double low, double high) noexcept nogil:
    """Put a value that rounding left next to a bound exactly on it."""
    return low if value < low + 1e-14 else high if value > high - 1e-14 else value


cdef void _learn(
    Climber* c, Terrain* land, Evaluation* e, Py_ssize_t lane, double* x, double noise
) noexcept nogil:
    """Take in the trial point: update the curvature and the box, and move there if it is higher."""
    cdef Py_ssize_t i, j, n = land.n
    cdef double trial = (<double*>e.loglik)[lane], gain = INFINITY
    cdef bint first = c.n_iter == 0
    for i in range(n):
        land.change[i] = c.gradient[i] - (<double*>&e.gradient[land.free[i]])[lane]
        if not isfinite((<double*>&e.gradient[land.free[i]])[lane]):
            trial = -INFINITY
    if not first and _is_past_a_wall(e, lane):
        trial = -INFINITY
    c.n_iter += 1
    if first:
        c.radius = 1
    else:
        gain = trial - c.loglik + noise
        if gain < 0.2 * c.promised:
            c.radius = c.length * (0.5 if gain > 0 else 0.3)
        elif gain > 0.6 * c.promised:
            c.radius = min(max(c.radius, 2 * c.length), 16)

    if gain > FAR and c.promised > FAR:
        for i in range(n):
            for j in range(i + 1):
                c.curvature[i * n + j] = (<double*>&e.information[i * n + j])[lane]
                c.curvature[j * n + i] = c.curvature[i * n + j]
    elif gain > -10 * c.promised - noise:
        _update_curvature(c, land)
    if gain >= 0:
        c.loglik = trial
        for i in range(n):
            x[land.free[i]] = (<double*>&e.x[land.free[i]])[lane]
            c.gradient[i] = (<double*>&e.gradient[land.free[i]])[lane]


cdef inline bint _is_past_a_wall(Evaluation* e, Py_ssize_t lane) noexcept nogil:
    """Catch a step that a nearly singular curvature let stray."""
    cdef double alpha = (<double*>&e.x[ALPHA])[lane], gamma = (<double*>&e.x[GAMMA])[lane]
    cdef double persistence = alpha + gamma / 2 + (<double*>&e.x[BETA])[lane]
    return alpha + gamma < -9e-13 or persistence > MAX_PERSISTENCE + 9e-13


cdef void _update_curvature(Climber* c, Terrain* land) noexcept nogil:
    """Apply the BFGS update, with Powell's damping to keep the matrix positive."""
    cdef Py_ssize_t i, j, n = land.n
    cdef double* pushed = land.move
    cdef double* change = land.change
    cdef double expected, seen, share
    for i in range(n):
        pushed[i] = _dot(c.curvature + i * n, c.step, n)
    expected, seen = _dot(pushed, c.step, n), _dot(change, c.step, n)
    if not expected > 0:
        return
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        for i in range(n):
            change[i] = share * change[i] + (1 - share) * pushed[i]
        seen = 0.2 * expected
    for i in range(n):
        for j in range(n):
            c.curvature[i * n + j] += (
                change[i] * change[j] / seen - pushed[i] * pushed[j] / expected
            )


cdef bint _has_merged(
    Climber* c, Terrain* land, double[:, ::1] points, double[::1] loglik, Py_ssize_t n_begun
) noexcept nogil:
    """Tell whether the next step leads to where a higher climb already is."""
    cdef Py_ssize_t other, i, n = land.n
    cdef double distance
    cdef double* apart = land.move
    for other in range(n_begun):
        if other == c.start or not loglik[other] >= c.loglik + 0.5 * c.promised:
            continue
        distance = 0
        for i in range(n):
            apart[i] = points[c.start, land.free[i]] + c.step[i] - points[other, land.free[i]]
            # On a plateau the curvature alone would call distant points the same.
            distance += SAME_PEAK * (apart[i] / land.reach[land.free[i]]) ** 2
        if distance < SAME_PEAK:
            for i in range(n):
                distance += land.closeness * apart[i] * _dot(c.curvature + i * n, apart, n)
            if distance < SAME_PEAK:
                return True
    return False


cdef void _propose(Climber* c, Terrain* land, const double* x) noexcept nogil:
    """Maximise the quadratic model within the bounds, walls and box, by an active-set method."""
    cdef Py_ssize_t i, j, k, n = land.n, blocker, _
    cdef Py_ssize_t* held = land.held  # -1 at a lower limit, 1 at an upper one or a wall
    cdef double* step = c.step
    cdef double* move = land.move
    cdef double room[N_WALLS]
    cdef double fraction, rate, space, worst, push
    room[0] = max(x[ALPHA] + x[GAMMA], 0)
    room[1] = max(MAX_PERSISTENCE - x[ALPHA] - x[BETA] - x[GAMMA] / 2, 0)
    for i in range(n):
        k = land.free[i]
        land.low[i] = max(land.lower[k] - x[k], -c.radius * land.reach[k])
        land.high[i] = min(land.upper[k] - x[k], c.radius * land.reach[k])
        step[i] = 0
        held[i] = -1 if land.low[i] >= 0 else 1 if land.high[i] <= 0 else 0
    for j in range(N_WALLS):
        held[n + j] = 0

    for _ in range(4 * n + 8):
        _solve_held(c, land)
        fraction, blocker = 1, -1
        for i in range(n + N_WALLS):
            if held[i]:
                continue
            if i < n:
                rate = fabs(move[i])
                space = land.high[i] - step[i] if move[i] > 0 else step[i] - land.low[i]
            else:
                rate = _dot(land.walls + (i - n) * n, move, n)
                space = room[i - n] - _dot(land.walls + (i - n) * n, step, n)
            if rate > 1e-15 and space < fraction * rate:
                fraction, blocker = max(space, 0) / rate, i
        for i in range(n):
            step[i] += fraction * move[i]
        if blocker >= 0:
            held[blocker] = -1 if blocker < n and move[blocker] < 0 else 1
            continue

        # At the best point with these limits held: let go of the one that holds back most.
        worst = -1e-9
        for i in range(n + N_WALLS):
            if not held[i]:
                continue
            if i < n:
                push = c.gradient[i] - _dot(c.curvature + i * n, step, n)
                for j in range(N_WALLS):
                    push -= move[n + j] * land.walls[j * n + i]
                push *= held[i]
            else:
                push = move[i]
            if push < worst:
                worst, blocker = push, i
        if blocker < 0:
            break
        held[blocker] = 0

    c.promised, c.length = 0, 0
    for i in range(n):
        c.promised += step[i] * (c.gradient[i] - 0.5 * _dot(c.curvature + i * n, step, n))
        c.length = max(c.length, fabs(step[i]) / land.reach[land.free[i]])


cdef void _solve_held(Climber* c, Terrain* land) noexcept nogil:
    """Find the Newton move that keeps the held limits, and after it the walls' multipliers."""
    cdef Py_ssize_t i, j, k, a, b, n = land.n, m = 0, width
    cdef Py_ssize_t* loose = land.loose
    cdef double* system = land.system
    cdef double factor
    for i in range(n + N_WALLS):
        land.move[i] = 0
        if (land.held[i] == 0) == (i < n):
            loose[m] = i
            m += 1
    width = m + 1
    for i in range(m):
        a = loose[i]
        for j in range(i, m):
            b = loose[j]
            system[i * width + j] = (
                c.curvature[a * n + b] if b < n else land.walls[(b - n) * n + a] if a < n else 0
            )
        if a < n:
            # The ridge is for parameters that do nothing, like a shape whose theta is zero.
            system[i * width + i] = system[i * width + i] * (1 + 1e-11) + 1e-10
            system[i * width + m] = c.gradient[a] - _dot(c.curvature + a * n, c.step, n)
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
            factor -= system[i * width + j] * land.move[loose[j]]
        land.move[loose[i]] = factor / system[i * width + i]


cdef inline double _dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(n):
        total += a[i] * b[i]
    return total
