"""The MF2-GARCH recursion: its likelihood for LANES points in one pass, its filter and its paths.

With e the shock less mu, V = e²/g, and S[t] the sum of V over the `window` rows up to t:

    g[t + 1] = 1 - alpha - beta - gamma/2 + (alpha + gamma [e < 0]) e²/tau[t] + beta g[t]
    tau[t + 1] = lambda0 + lambda1 S[t]/window + lambda2 tau[t]

On the first `window` rows tau is the sample's mean square, and V counts as 0.
"""

import numpy as np

from libc.math cimport fabs, isfinite
from libc.string cimport memset

from skmidas._optimize.lanes cimport (
    LANES, all_between, each_lane, if_negative, lanes, lanes_exp, lanes_log, lanes_sqrt, splat
)
from skmidas._optimize.objective cimport Evaluation, Objective

include "_pieces.pxi"

cdef extern from *:
    """
    static void skmidas_evaluate(void*, void*) FOR_EACH_CPU;
    static void skmidas_run_paths(void*, void*) FOR_EACH_CPU;
    """

# A point. The variance depends on the parameters before INV_NU, and the last is not used.
cdef enum:
    MU, ALPHA, GAMMA, BETA, LAMBDA0, LAMBDA1, LAMBDA2, INV_NU, SKEW, LEVEL, N_PARAMS

# The paths that are stepped together, which stay in the cache.
cdef enum:
    BLOCK = 128


cdef struct Sample:
    Py_ssize_t n_rows, window, burn_in
    int dist
    const double* current
    const double* shocks


cdef struct Dual:
    # A number, with its derivatives by parameter.
    lanes value
    lanes by[<int>INV_NU]


cdef struct Scratch:
    Dual* recent  # a ring of the V in the window


cdef struct Coefficients:
    double omega, alpha, gamma, beta, lambda0, lambda1, lambda2


cdef class Mf2Likelihood(Objective):
    """The log-likelihood of a `KernelData`, with its gradient and its expected information."""

    cdef Sample sample
    cdef object data

    def __init__(self, data, Py_ssize_t window, Py_ssize_t burn_in):
        cdef const double[::1] current = data.current, shocks = data.shocks
        cdef Py_ssize_t n = current.shape[0]
        if not 0 < n == shocks.shape[0] or window < 1 or burn_in < 0:
            raise ValueError("The arrays of a sample, its window and its burn-in do not fit.")
        self.sample = Sample(
            n, min(window, n), min(burn_in, n), density_named(data.dist),
            &current[0], &shocks[0],
        )
        self.n_params, self.n_rows, self.has_expected_information = N_PARAMS, n, True
        self.data = data

    cdef int allocate(self, Evaluation* e, Arena arena) except -1:
        e.scratch = arena.take(sizeof(Scratch))
        (<Scratch*>e.scratch).recent = <Dual*>arena.take(self.sample.window * sizeof(Dual))
        return 0

    cdef int evaluate(self, Evaluation* e) except -1 nogil:
        _evaluate(&self.sample, e)
        return 0


cdef void _evaluate "skmidas_evaluate"(void* sample, void* evaluation) noexcept nogil:
    # A constant argument, so that the compiler makes a loop with no branch for the usual case.
    cdef Sample* s = <Sample*>sample
    if s.dist == NORMAL:
        _filter(s, <Evaluation*>evaluation, NORMAL)
    else:
        _filter(s, <Evaluation*>evaluation, s.dist)


cdef inline void _filter(Sample* s, Evaluation* e, int dist) noexcept nogil:
    """Pass once over the rows. With c = alpha + gamma [e < 0] and q = e²/tau, the derivatives are

        dV = -V dg/g                            plus, in mu, -2 e/g
        dg[t + 1] = beta dg - c q dtau/tau      plus, in alpha, gamma, beta and mu,
                                                q - 1, q [e < 0] - 1/2, g - 1 and -2 c e/tau
        dtau[t + 1] = lambda1 dS/window + lambda2 dtau      plus, in the lambdas, 1, S/window, tau
    """
    cdef Scratch* m = <Scratch*>e.scratch
    cdef Py_ssize_t i, t, oldest = 0, n_counted = s.n_rows - s.burn_in
    # The information only steers the search, so one row in a few gives it well enough.
    cdef Py_ssize_t block = 1 if n_counted < 1000 else 8
    cdef lanes mu = e.x[MU], alpha = e.x[ALPHA], gamma = e.x[GAMMA], beta = e.x[BETA]
    cdef lanes omega = 1.0 - alpha - beta - 0.5 * gamma, sum_inv_h = splat(0)
    cdef lanes lambda0 = e.x[LAMBDA0], lambda1 = e.x[LAMBDA1], lambda2 = e.x[LAMBDA2]
    cdef lanes h, inv_g, inv_tau, shock, c, q, V, slope
    cdef lanes log_h_by[<int>N_PARAMS]
    cdef lanes score[<int>INV_NU]
    cdef double share = 1.0 / s.window
    cdef Dual g, tau, mean  # the last is S/window, and so `recent` holds V/window
    cdef Dual* old
    cdef Density d
    cdef Sums sums
    cdef Row row
    cdef Total total
    memset(m.recent, 0, s.window * sizeof(Dual))
    memset(e.information, 0, e.free.n * e.free.n * sizeof(lanes))
    g = tau = mean = m.recent[0]
    g.value = tau.value = splat(1)
    for i in range(INV_NU):
        score[i] = splat(0)
    set_density(&d, dist, &e.x[INV_NU], &e.x[SKEW])
    clear_sums(&sums)
    log_h_by[INV_NU], log_h_by[SKEW], log_h_by[LEVEL] = d.nu_direction, splat(0), splat(0)

    for t in range(s.n_rows):
        h = g.value * tau.value
        row.error, row.inv_h = s.current[t] - mu, splat(1) / h
        inv_g, inv_tau = row.inv_h * tau.value, row.inv_h * g.value
        if t >= s.burn_in:
            if e.rows:
                row_loglik(&d, dist, &row, &slope)
                e.rows[t] = each_lane(&slope)[0]
            sums.h_product *= h
            add_row(&sums, &d, dist, &row)
            if t & 15 == 0:
                take_logs(&sums, dist, False)
            for i in range(INV_NU):
                log_h_by[i] = g.by[i] * inv_g + tau.by[i] * inv_tau
                score[i] += row.by_log_h * log_h_by[i]
            score[MU] += row.by_mean
            if e.with_information and t & (block - 1) == 0:
                add_outer(e.information, &e.free, log_h_by, block)
                sum_inv_h += row.inv_h * <double>block

        shock = s.shocks[t] - mu
        if t >= s.window:
            old, oldest = m.recent + oldest, oldest + 1 if oldest + 1 < s.window else 0
            V = shock * shock * share * inv_g
            mean.value += V - old.value
            old.value = V
            for i in range(INV_NU):
                slope = -(V * inv_g) * g.by[i]
                if i == MU:
                    slope -= 2.0 * share * shock * inv_g
                mean.by[i] += slope - old.by[i]
                old.by[i] = slope

        c, q = alpha + if_negative(shock, gamma), shock * shock * inv_tau
        slope = c * q * inv_tau
        for i in range(INV_NU):
            g.by[i] = beta * g.by[i] - slope * tau.by[i]
        g.by[MU] -= 2.0 * c * shock * inv_tau
        g.by[ALPHA] += q - 1.0
        g.by[GAMMA] += if_negative(shock, q) - 0.5
        g.by[BETA] += g.value - 1.0
        g.value = (omega + beta * g.value) + c * q

        if t + 1 >= s.window:
            for i in range(INV_NU):
                tau.by[i] = lambda1 * mean.by[i] + lambda2 * tau.by[i]
            tau.by[LAMBDA0] += splat(1)
            tau.by[LAMBDA1] += mean.value
            tau.by[LAMBDA2] += tau.value
            tau.value = (lambda0 + lambda2 * tau.value) + lambda1 * mean.value

    add_up(&sums, &d, dist, n_counted, &total)
    for i in range(INV_NU):
        e.gradient[i] = score[i]
    e.gradient[INV_NU], e.gradient[SKEW] = total.by_inv_nu, total.by_skew
    e.loglik[0] = total.loglik
    for i in range(LANES):
        if not isfinite(each_lane(e.loglik)[i] + each_lane(&e.gradient[ALPHA])[i]):
            each_lane(e.loglik)[i] = -INFINITY
    if e.with_information:
        scale_outer(e.information, &e.free, &d, n_counted, &sum_inv_h, MU, INV_NU, SKEW)


def filter_components(
    const double[::1] errors, Coefficients c, Py_ssize_t window, double level, double first_V
):
    """Give each row's tau and g, from the errors of all rows but the last.

    V counts as `first_V` on the first `window` rows.
    """
    cdef Py_ssize_t t, n = errors.shape[0]
    cdef double[::1] tau = np.full(n + 1, level), g = np.ones(n + 1), V = np.full(n, first_V)
    cdef double square, S = window * first_V
    if window < 1:
        raise ValueError(f"window must be positive; got {window}.")
    with nogil:
        for t in range(n):
            square = errors[t] * errors[t]
            if t >= window:
                V[t] = square / g[t]
                # Rounding may leave less than nothing once a huge V has left the window.
                S = max(S + (V[t] - V[t - window]), 0)
            g[t + 1] = (
                c.omega + (c.alpha + c.gamma * (errors[t] < 0)) * square / tau[t] + c.beta * g[t]
            )
            if t + 1 >= window:
                tau[t + 1] = c.lambda0 + c.lambda1 * S / window + c.lambda2 * tau[t]
    return np.asarray(tau), np.asarray(g)


cdef struct Paths:
    Py_ssize_t horizon, n_paths, window
    Coefficients c
    double tau, g, S
    const double* observed  # the V in the first day's window, the oldest first
    const double* shocks
    double* recent  # a ring of the days' V, by path of a block
    double* variances  # days by paths, or NULL


def simulate(
    const double[:, ::1] shocks,
    Coefficients c,
    double tau,
    double g,
    const double[::1] observed,
    double[:, ::1] variances=None,
):
    """Give each path's sum of errors, and fill in any `variances`, as days by paths like `shocks`.

    The first day has `tau` and `g`, and `observed` has the V of its window, the oldest first.
    """
    cdef Py_ssize_t horizon = shocks.shape[0], n_paths = shocks.shape[1], window = observed.shape[0]
    cdef double[::1] totals = np.zeros(n_paths), recent = np.empty(min(window, horizon) * BLOCK)
    if not window or (variances is not None and np.shape(variances) != (horizon, n_paths)):
        raise ValueError("The shocks, the window and the variances do not fit together.")
    cdef Paths paths = Paths(
        horizon, n_paths, window, c, tau, g, np.sum(observed), &observed[0], &shocks[0, 0],
        &recent[0], NULL,
    )
    if variances is not None:
        paths.variances = &variances[0, 0]
    with nogil:
        _run_paths(&paths, &totals[0])
    return np.asarray(totals)


cdef void _run_paths "skmidas_run_paths"(void* paths, void* totals) noexcept nogil:
    cdef Paths p = (<Paths*>paths)[0]
    cdef double tau[BLOCK]
    cdef double g[BLOCK]
    cdef double S[BLOCK]
    cdef double sums[BLOCK]
    cdef double z, V, weight = p.c.lambda1 / p.window
    cdef double* old
    cdef Py_ssize_t day, i, count, at, start = 0
    while start < p.n_paths:
        count = min(<Py_ssize_t>BLOCK, p.n_paths - start)
        for i in range(count):
            tau[i], g[i], S[i], sums[i] = p.tau, p.g, p.S, 0
        for day in range(p.horizon):
            at, old = day * p.n_paths + start, p.recent + day % p.window * BLOCK
            if day < p.window:
                V = p.observed[day]
                for i in range(count):
                    old[i] = V
            if p.variances:
                for i in range(count):
                    p.variances[at + i] = tau[i] * g[i]
            for i in range(count):
                z = p.shocks[at + i]
                sums[i] += sqrt(tau[i] * g[i]) * z
                V = tau[i] * (z * z)
                S[i] += V - old[i]
                old[i] = V
                tau[i] = p.c.lambda0 + weight * fabs(S[i]) + p.c.lambda2 * tau[i]
                # z (z - |z|)/2 is z² below zero and 0 above, with no branch to stop vector code.
                g[i] = p.c.omega + g[i] * (
                    p.c.beta + z * (p.c.alpha * z + 0.5 * p.c.gamma * (z - fabs(z)))
                )
        for i in range(count):
            (<double*>totals)[start + i] = sums[i]
        start += count
