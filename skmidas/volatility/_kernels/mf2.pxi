# The MF2-GARCH likelihood. With e the shock less mu, V = e²/g, and S[t] the sum of V over the
# `window` rows up to t:
#
#     g[t + 1] = 1 - alpha - beta - gamma/2 + (alpha + gamma [e < 0]) e²/tau[t] + beta g[t]
#     tau[t + 1] = lambda0 + lambda1 S[t]/window + lambda2 tau[t]
#
# On the first `window` rows tau is the sample's mean square, and V counts as 0.

# The variance depends on the parameters before MF2_INV_NU. The level is not used.
cdef enum:
    LAMBDA0 = BETA + 1
    LAMBDA1, LAMBDA2, MF2_INV_NU, MF2_SKEW, MF2_LEVEL, MF2_N_PARAMS


cdef struct Mf2Sample:
    Series series
    Py_ssize_t window, burn_in


cdef struct Dual:
    # A number, with its derivatives by parameter.
    lanes value
    lanes by[<int>MF2_INV_NU]


cdef class Mf2Likelihood(Likelihood):
    """The log-likelihood of MF2-GARCH, on the rows past the burn-in."""

    cdef Mf2Sample sample

    def __init__(self, data, Py_ssize_t window, Py_ssize_t burn_in):
        self.read(&self.sample.series, data, MF2_N_PARAMS)
        if not self.n_rows or self.n_params != MF2_N_PARAMS or window < 1 or burn_in < 0:
            raise ValueError("The arrays of a sample, its window and its burn-in do not fit.")
        self.sample.window = min(window, self.n_rows)
        self.sample.burn_in = min(burn_in, self.n_rows)

    cdef int allocate(self, Evaluation* e, Arena arena) except -1:
        e.scratch = arena.take(self.sample.window * sizeof(Dual))
        return 0

    cdef int evaluate(self, Evaluation* e) except -1 nogil:
        _evaluate_mf2(&self.sample, e)
        return 0


cdef void _evaluate_mf2 "skmidas_evaluate_mf2"(void* sample, void* evaluation) noexcept nogil:
    # A constant argument, so that the compiler makes a loop with no branch for the usual case.
    cdef Mf2Sample* s = <Mf2Sample*>sample
    if s.series.row_weights:
        _mf2_pass(s, <Evaluation*>evaluation, s.series.dist, True)
    elif s.series.dist == NORMAL:
        _mf2_pass(s, <Evaluation*>evaluation, NORMAL, False)
    else:
        _mf2_pass(s, <Evaluation*>evaluation, s.series.dist, False)


cdef inline void _mf2_pass(Mf2Sample* s, Evaluation* e, int dist, bint weighted) noexcept nogil:
    """Pass once over the rows. With c = alpha + gamma [e < 0] and q = e²/tau, the derivatives are

        dV = -V dg/g                            plus, in mu, -2 e/g
        dg[t + 1] = beta dg - c q dtau/tau      plus, in alpha, gamma, beta and mu,
                                                q - 1, q [e < 0] - 1/2, g - 1 and -2 c e/tau
        dtau[t + 1] = lambda1 dS/window + lambda2 dtau      plus, in the lambdas, 1, S/window, tau
    """
    cdef Dual* recent = <Dual*>e.scratch  # a ring of the V in the window
    cdef Py_ssize_t i, t, oldest = 0, n_counted = s.series.n_rows - s.burn_in
    # The information only steers the search, so one row in a few gives it well enough.
    cdef Py_ssize_t block = 1 if n_counted < 1000 else 8
    cdef lanes mu = e.x[MU], alpha = e.x[ALPHA], gamma = e.x[GAMMA], beta = e.x[BETA]
    cdef lanes omega = 1.0 - alpha - beta - 0.5 * gamma, sum_inv_h = splat(0)
    cdef lanes lambda0 = e.x[LAMBDA0], lambda1 = e.x[LAMBDA1], lambda2 = e.x[LAMBDA2]
    cdef lanes h, inv_g, inv_tau, shock, c, q, V, slope
    cdef lanes log_h_by[<int>MF2_N_PARAMS]
    cdef lanes score[<int>MF2_INV_NU]
    cdef double count, share = 1.0 / s.window
    cdef Dual g, tau, mean  # the last is S/window, and so `recent` holds V/window
    cdef Dual* old
    cdef Density d
    cdef Sums sums
    cdef Row row
    cdef Total total
    memset(recent, 0, s.window * sizeof(Dual))
    memset(e.information, 0, e.free.n * e.free.n * sizeof(lanes))
    g = tau = mean = recent[0]
    g.value = tau.value = splat(1)
    for i in range(MF2_INV_NU):
        score[i] = splat(0)
    set_density(&d, dist, &e.x[MF2_INV_NU], &e.x[MF2_SKEW])
    clear_sums(&sums)
    log_h_by[MF2_INV_NU] = d.nu_direction
    log_h_by[MF2_SKEW] = log_h_by[MF2_LEVEL] = splat(0)

    for t in range(s.series.n_rows):
        h = g.value * tau.value
        row.error, row.inv_h = s.series.current[t] - mu, splat(1) / h
        inv_g, inv_tau = row.inv_h * tau.value, row.inv_h * g.value
        if t >= s.burn_in:
            if e.rows:
                row_loglik(&d, dist, &row, &slope)
                e.rows[t] = each_lane(&slope)[0] * count_rows(&s.series, weighted, t, t + 1)
            if weighted:
                sums.log_h += s.series.row_weights[t] * lanes_log(h)
                add_weighted_row(&sums, &d, dist, &row, s.series.row_weights[t])
            else:
                sums.h_product *= h
                add_row(&sums, &d, dist, &row)
            if t & 15 == 0:
                take_logs(&sums, dist, False)
            for i in range(MF2_INV_NU):
                log_h_by[i] = g.by[i] * inv_g + tau.by[i] * inv_tau
                score[i] += row.by_log_h * log_h_by[i]
            score[MU] += row.by_mean
            if e.with_information and t & (block - 1) == 0:
                count = count_rows(&s.series, weighted, t, t + block)
                add_outer(e.information, &e.free, log_h_by, count)
                sum_inv_h += row.inv_h * count

        shock = s.series.shocks[t] - mu
        if t >= s.window:
            old, oldest = recent + oldest, oldest + 1 if oldest + 1 < s.window else 0
            V = shock * shock * share * inv_g
            mean.value += V - old.value
            old.value = V
            for i in range(MF2_INV_NU):
                slope = -(V * inv_g) * g.by[i]
                if i == MU:
                    slope -= 2.0 * share * shock * inv_g
                mean.by[i] += slope - old.by[i]
                old.by[i] = slope

        c, q = alpha + if_negative(shock, gamma), shock * shock * inv_tau
        slope = c * q * inv_tau
        for i in range(MF2_INV_NU):
            g.by[i] = beta * g.by[i] - slope * tau.by[i]
        g.by[MU] -= 2.0 * c * shock * inv_tau
        g.by[ALPHA] += q - 1.0
        g.by[GAMMA] += if_negative(shock, q) - 0.5
        g.by[BETA] += g.value - 1.0
        g.value = (omega + beta * g.value) + c * q

        if t + 1 >= s.window:
            for i in range(MF2_INV_NU):
                tau.by[i] = lambda1 * mean.by[i] + lambda2 * tau.by[i]
            tau.by[LAMBDA0] += splat(1)
            tau.by[LAMBDA1] += mean.value
            tau.by[LAMBDA2] += tau.value
            tau.value = (lambda0 + lambda2 * tau.value) + lambda1 * mean.value

    count = count_rows(&s.series, weighted, s.burn_in, s.series.n_rows)
    add_up(&sums, &d, dist, count, &total)
    for i in range(MF2_INV_NU):
        e.gradient[i] = score[i]
    e.gradient[MF2_INV_NU], e.gradient[MF2_SKEW] = total.by_inv_nu, total.by_skew
    e.loglik[0] = total.loglik
    reject_overflow(e, &e.gradient[ALPHA])
    if e.with_information:
        scale_outer(e, &d, count, &sum_inv_h, MF2_INV_NU)
