"""The EGARCH recursion: its likelihood, for LANES points in one pass, and its filter.

With e the shock less mu, z = e/sqrt(h) and l = log g:

    log h[t] = log tau[t] + l[t]
    l[t + 1] = alpha (|z[t]| - sqrt(2/pi)) + gamma z[t] + beta l[t]
"""

import numpy as np

from libc.math cimport fabs, isfinite

from skmidas._optimize.lanes cimport (
    LANES, all_between, each_lane, if_negative, lanes, lanes_exp, lanes_log, lanes_sqrt, splat
)
from skmidas._optimize.objective cimport Evaluation, Objective

include "_pieces.pxi"

cdef extern from *:
    """
    static void skmidas_evaluate(void*, void*) FOR_EACH_CPU;
    """

# A point: these, then (theta, shape1, shape2) for each term.
cdef enum:
    MU, ALPHA, GAMMA, BETA, INV_NU, SKEW, LEVEL, FIRST_TERM

cdef double MEAN_SIZE = sqrt(2 / M_PI)
# The best mu is often on a kink of |e|, where no ascent converges. So while mu is estimated, a
# parabola rounds off the kink within this distance.
cdef double ROUNDED = 1e-5


cdef struct Sample:
    Py_ssize_t n_rows, n_periods, n_params
    int dist
    const double* current
    const double* shocks
    const Py_ssize_t* periods
    Midas midas


cdef struct Scratch:
    Weights weights
    # By parameter: the derivatives of log tau, of l on the period's first row, and of log h.
    lanes* log_tau_by
    lanes* first_by
    lanes* log_h_by


cdef struct Slopes:
    # In the short run's parameters, in the period's first l, and in its log tau.
    lanes mu, alpha, gamma, beta, first, log_tau


cdef class EgarchLikelihood(Objective):
    """The log-likelihood of one sample, with its gradient and its expected information.

    It reads a `KernelData`.
    """

    cdef Sample sample
    cdef object data

    def __init__(self, data):
        cdef const double[::1] current = data.current, shocks = data.shocks
        cdef const Py_ssize_t[::1] periods = data.periods
        cdef Sample* s = &self.sample
        lags, terms, basis = data.midas
        s.n_rows, s.n_periods = current.shape[0], len(lags)
        if not (periods.shape[0] == s.n_periods + 1
                and periods[s.n_periods] == shocks.shape[0] == s.n_rows):
            raise ValueError("The arrays of a sample do not fit together.")
        set_midas(&s.midas, FIRST_TERM, lags, terms, basis)
        s.n_params, s.dist = FIRST_TERM + 3 * s.midas.n_terms, density_named(data.dist)
        s.current, s.shocks, s.periods = &current[0], &shocks[0], &periods[0]
        self.n_params, self.n_rows, self.has_expected_information = s.n_params, s.n_rows, True
        self.data = data

    cdef int allocate(self, Evaluation* e, Arena arena) except -1:
        cdef Scratch* m = <Scratch*>arena.take(sizeof(Scratch))
        cdef Py_ssize_t p = self.n_params
        allocate_weights(&m.weights, &self.sample.midas, arena)
        m.log_tau_by, m.first_by, m.log_h_by = arena.vectors(p), arena.vectors(p), arena.vectors(p)
        m.log_tau_by[LEVEL] = splat(1)
        e.scratch = m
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
    """Pass once over the rows, period by period.

    As dz = -z/2 d(log h), each derivative of l is `carry = beta - news/2` times the last, where
    news = alpha |z| + gamma z, plus:

        alpha   |z| - sqrt(2/pi)        beta   l           mu   -(alpha sign(z) + gamma)/sqrt(h)
        gamma   z                       log tau   -news/2

    A parameter of the long run reaches l only through a period's first l and its log tau.
    """
    cdef Scratch* m = <Scratch*>e.scratch
    cdef Py_ssize_t i, p, t
    # The information only steers the search, so one row in a few gives it well enough.
    cdef Py_ssize_t block = 1 if s.n_rows < 500 else 4
    cdef lanes mu = e.x[MU], alpha = e.x[ALPHA], gamma = e.x[GAMMA], beta = e.x[BETA]
    cdef lanes l = splat(0), sum_inv_h = splat(0), log_tau, exponent, inv_sd
    cdef lanes z, sign, size, news, carry
    cdef bint with_mean = e.free.mask[MU]
    cdef Slopes l_by, score
    cdef Density d
    cdef Sums sums
    cdef Row row
    cdef Total total
    l_by.mu = l_by.alpha = l_by.gamma = l_by.beta = splat(0)
    score.mu = score.alpha = score.gamma = score.beta = splat(0)
    for i in range(s.n_params):
        e.gradient[i] = m.first_by[i] = splat(0)
    for i in range(e.free.n * e.free.n):
        e.information[i] = splat(0)
    set_density(&d, dist, &e.x[INV_NU], &e.x[SKEW])
    set_weights(&m.weights, &s.midas, e.x, &e.free)
    clear_sums(&sums)
    m.log_h_by[INV_NU] = d.nu_direction

    for p in range(s.n_periods):
        log_tau = e.x[LEVEL]
        add_terms(&m.weights, &s.midas, e.x, &e.free, p, &log_tau, m.log_tau_by)
        l_by.first, l_by.log_tau = splat(1), splat(0)
        score.first = score.log_tau = splat(0)
        for t in range(s.periods[p], s.periods[p + 1]):
            exponent = -0.5 * (log_tau + l)
            inv_sd = lanes_exp(exponent)
            row.error, row.inv_h = s.current[t] - mu, inv_sd * inv_sd
            if e.rows:
                row_loglik(&d, dist, &row, &exponent)
                e.rows[t] = each_lane(&exponent)[0]
            sums.log_h += log_tau + l
            add_row(&sums, &d, dist, &row)
            if dist != NORMAL and t % 16 == 0:
                take_logs(&sums, dist, False)
            score.mu += row.by_mean + row.by_log_h * l_by.mu
            score.alpha += row.by_log_h * l_by.alpha
            score.gamma += row.by_log_h * l_by.gamma
            score.beta += row.by_log_h * l_by.beta
            score.first += row.by_log_h * l_by.first
            score.log_tau += row.by_log_h * (1.0 + l_by.log_tau)
            if e.with_information and t & (block - 1) == 0:
                _add_information(e, m, &l_by, s.n_params, block)
                sum_inv_h += row.inv_h * <double>block

            z = s.shocks[t] - mu
            sign = 1.0 - if_negative(z, splat(2))
            size = sign * z
            if with_mean:
                sign += if_negative(size - ROUNDED, z * (1 / ROUNDED) - sign)
                size = sign * z + (0.5 * ROUNDED) * (1.0 - sign * sign)
            news = (alpha * size + gamma * z) * inv_sd
            carry = beta - 0.5 * news
            l_by.mu = carry * l_by.mu - (alpha * sign + gamma) * inv_sd
            l_by.alpha = carry * l_by.alpha + (size * inv_sd - MEAN_SIZE)
            l_by.gamma = carry * l_by.gamma + z * inv_sd
            l_by.beta = carry * l_by.beta + l
            l_by.first *= carry
            l_by.log_tau = carry * l_by.log_tau - 0.5 * news
            l = news + (beta * l - alpha * MEAN_SIZE)
        for i in range(LEVEL, s.n_params):
            e.gradient[i] += score.log_tau * m.log_tau_by[i] + score.first * m.first_by[i]
            m.first_by[i] = l_by.first * m.first_by[i] + l_by.log_tau * m.log_tau_by[i]

    add_up(&sums, &d, dist, s.n_rows, &total)
    e.gradient[MU], e.gradient[ALPHA] = score.mu, score.alpha
    e.gradient[GAMMA], e.gradient[BETA] = score.gamma, score.beta
    e.gradient[INV_NU], e.gradient[SKEW] = total.by_inv_nu, total.by_skew
    e.loglik[0] = total.loglik
    for i in range(LANES):
        if not isfinite(each_lane(e.loglik)[i] + each_lane(&e.gradient[ALPHA])[i]):
            each_lane(e.loglik)[i] = -INFINITY
    if e.with_information:
        scale_outer(e.information, &e.free, &d, s.n_rows, &sum_inv_h, MU, INV_NU, SKEW)


cdef inline void _add_information(
    Evaluation* e, Scratch* m, const Slopes* l_by, Py_ssize_t n_params, double count
) noexcept nogil:
    """Add the outer product of `d log h` for `count` rows like this one."""
    cdef Py_ssize_t i
    m.log_h_by[MU], m.log_h_by[ALPHA] = l_by.mu, l_by.alpha
    m.log_h_by[GAMMA], m.log_h_by[BETA] = l_by.gamma, l_by.beta
    for i in range(LEVEL, n_params):
        m.log_h_by[i] = (1.0 + l_by.log_tau) * m.log_tau_by[i] + l_by.first * m.first_by[i]
    add_outer(e.information, &e.free, m.log_h_by, count)


def filter_logs(const double[::1] shocks, double alpha, double gamma, double beta):
    """Run l down the rows from 0, given each row's error over the root of tau but the last's."""
    cdef double[::1] logs = np.zeros(shocks.shape[0] + 1)
    cdef double z
    cdef Py_ssize_t t
    with nogil:
        for t in range(shocks.shape[0]):
            z = shocks[t] * exp(-0.5 * logs[t])
            logs[t + 1] = alpha * (fabs(z) - MEAN_SIZE) + gamma * z + beta * logs[t]
    return np.asarray(logs)
