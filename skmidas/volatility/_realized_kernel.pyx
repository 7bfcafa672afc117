"""Realized GARCH's joint likelihood of the returns and the measure, for LANES points in one pass.

With e the return less mu, z = e/sqrt(h), l = log g and v the measure:

    log h[t] = log tau[t] + l[t]
    w[t] = log v[t] - xi - delta log h[t]
    u[t] = w[t] - eta1 z[t] - eta2 (z[t]² - 1), which is normal with sd sigma_u
    l[t + 1] = phi l[t] + gamma w[t]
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
    MU, PHI, GAMMA, XI, DELTA, ETA1, ETA2, SIGMA_U, INV_NU, SKEW, LEVEL, FIRST_TERM


cdef struct Sample:
    Py_ssize_t n_rows, n_periods, n_params
    int dist
    double shift
    const double* returns
    const double* log_measure
    const Py_ssize_t* periods
    Midas midas


cdef struct Scratch:
    Weights weights
    # By parameter: the derivatives of log tau, of l on the period's first row, of log h and of -u.
    lanes* log_tau_by
    lanes* first_by
    lanes* log_h_by
    lanes* fit_by


cdef struct Slopes:
    # In the parameters that move l, in the period's first l, and in its log tau.
    lanes phi, gamma, xi, delta, first, log_tau


cdef class RealizedLikelihood(Objective):
    """The joint log-likelihood of one sample, with its gradient and its information.

    It reads a `KernelData`, and the log of the measure on all rows but the last. The measurement
    equation sees `log h + shift`.
    """

    cdef Sample sample
    cdef tuple arrays

    def __init__(self, data, const double[::1] log_measure, double shift):
        cdef const double[::1] returns = data.current
        cdef const Py_ssize_t[::1] periods = data.periods
        cdef Sample* s = &self.sample
        self.arrays = data, log_measure
        set_midas(&s.midas, FIRST_TERM, data.midas[0], data.midas[1], data.midas[2])
        self.n_rows = s.n_rows = returns.shape[0]
        self.n_params = s.n_params = FIRST_TERM + 3 * s.midas.n_terms
        s.n_periods, s.dist = len(data.midas[0]), density_named(data.dist)
        if not (periods.shape[0] == s.n_periods + 1
                and periods[s.n_periods] == log_measure.shape[0] + 1 == s.n_rows):
            raise ValueError("The arrays of a sample do not fit together.")
        s.returns, s.log_measure, s.periods = &returns[0], &log_measure[0], &periods[0]
        s.shift, self.has_expected_information = shift, True

    cdef int allocate(self, Evaluation* e, Arena arena) except -1:
        cdef Scratch* m = <Scratch*>arena.take(sizeof(Scratch))
        allocate_weights(&m.weights, &self.sample.midas, arena)
        m.log_tau_by, m.first_by = arena.vectors(self.n_params), arena.vectors(self.n_params)
        m.log_h_by, m.fit_by = arena.vectors(self.n_params), arena.vectors(self.n_params)
        m.log_tau_by[LEVEL], e.scratch = splat(1), m
        return 0

    cdef int evaluate(self, Evaluation* e) except -1 nogil:
        _evaluate(&self.sample, e)
        return 0


cdef void _evaluate "skmidas_evaluate"(void* sample, void* evaluation) noexcept nogil:
    _filter(<Sample*>sample, <Evaluation*>evaluation, (<Sample*>sample).dist)


cdef inline void _filter(Sample* s, Evaluation* e, int dist) noexcept nogil:
    """Pass once over the rows, period by period.

    Each derivative of l is `beta = phi - gamma delta` times the last, plus:

        phi   l      gamma   w      xi   -gamma      delta   -gamma log h      log tau   -gamma delta

    The measure's log density has the slope k = u/sigma_u² in its fitted value, which log h moves
    by `delta - eta1 z/2 - eta2 z²`, and mu by `-(eta1 + 2 eta2 z)/sqrt(h)`.
    """
    cdef Scratch* m = <Scratch*>e.scratch
    cdef Py_ssize_t i, p, t
    # The information only steers the search, so one row in a few gives it well enough.
    cdef Py_ssize_t block = 1 if s.n_rows < 500 else 4
    cdef lanes mu = e.x[MU], phi = e.x[PHI], gamma = e.x[GAMMA], xi = e.x[XI], delta = e.x[DELTA]
    cdef lanes eta1 = e.x[ETA1], eta2 = e.x[ETA2], sigma = e.x[SIGMA_U], one = splat(1)
    cdef lanes beta = phi - gamma * delta, precision = one / (sigma * sigma), zero = splat(0)
    cdef lanes constant = -0.5 * log(2 * M_PI) - lanes_log(sigma)
    cdef lanes l = zero, sum_inv_h = zero, squares = zero, by_mu = zero
    cdef lanes by_eta1 = zero, by_eta2 = zero, weight, log_tau, log_h, value, inv_sd, z, w, u, k
    cdef lanes fit_by_log_h, fit_by_mu
    cdef Slopes l_by, score
    cdef Density d
    cdef Sums sums
    cdef Row row
    cdef Total total
    l_by.phi = l_by.gamma = l_by.xi = l_by.delta = zero
    score.phi = score.gamma = score.xi = score.delta = zero
    for i in range(s.n_params):
        e.gradient[i] = m.first_by[i] = zero
    for i in range(e.free.n * e.free.n):
        e.information[i] = zero
    set_density(&d, dist, &e.x[INV_NU], &e.x[SKEW])
    set_weights(&m.weights, &s.midas, e.x, &e.free)
    clear_sums(&sums)
    # The measure's outer products share a sum with those of log h, which is scaled at the end.
    weight = precision / d.scale_information
    weight = lanes_sqrt(weight)

    for p in range(s.n_periods):
        log_tau = e.x[LEVEL]
        add_terms(&m.weights, &s.midas, e.x, &e.free, p, &log_tau, m.log_tau_by)
        l_by.first, l_by.log_tau = one, zero
        score.first = score.log_tau = zero
        for t in range(s.periods[p], s.periods[p + 1]):
            log_h = log_tau + l
            value = -0.5 * log_h
            inv_sd = lanes_exp(value)
            row.error, row.inv_h = s.returns[t] - mu, inv_sd * inv_sd
            sums.log_h += log_h
            add_row(&sums, &d, dist, &row)
            if dist != NORMAL and t % 16 == 0:
                take_logs(&sums, dist, False)

            z, log_h = row.error * inv_sd, log_h + s.shift
            w = u = zero
            if t < s.n_rows - 1:
                w = (s.log_measure[t] - xi) - delta * log_h
                u = w - eta1 * z - eta2 * (z * z - one)
            k = u * precision
            squares += k * u
            fit_by_log_h = delta - z * (0.5 * eta1 + eta2 * z)
            fit_by_mu = (-2.0 * eta2 * z - eta1) * inv_sd
            if e.rows:
                row_loglik(&d, dist, &row, &value)
                value += constant * <double>(t < s.n_rows - 1) - 0.5 * k * u
                e.rows[t] = each_lane(&value)[0]

            value = row.by_log_h + k * fit_by_log_h
            by_mu += row.by_mean + k * fit_by_mu
            by_eta1 += k * z
            by_eta2 += k * (z * z - one)
            score.phi += value * l_by.phi
            score.gamma += value * l_by.gamma
            score.xi += value * l_by.xi + k
            score.delta += value * l_by.delta + k * log_h
            score.first += value * l_by.first
            score.log_tau += value * (one + l_by.log_tau)
            if e.with_information and t & (block - 1) == 0:
                _set_log_h_by(m, &l_by, s.n_params)
                m.log_h_by[INV_NU] = d.nu_direction
                add_outer(e.information, &e.free, m.log_h_by, block)
                for i in range(s.n_params):
                    m.fit_by[i] = weight * fit_by_log_h * m.log_h_by[i]
                m.fit_by[MU], m.fit_by[INV_NU] = weight * fit_by_mu, zero
                m.fit_by[ETA1], m.fit_by[ETA2] = weight * z, weight * (z * z - one)
                m.fit_by[XI] += weight
                m.fit_by[DELTA] += weight * log_h
                add_outer(e.information, &e.free, m.fit_by, block)
                sum_inv_h += row.inv_h * <double>block

            l_by.phi = beta * l_by.phi + l
            l_by.gamma = beta * l_by.gamma + w
            l_by.xi = beta * l_by.xi - gamma
            l_by.delta = beta * l_by.delta - gamma * log_h
            l_by.first *= beta
            l_by.log_tau = beta * l_by.log_tau - gamma * delta
            l = phi * l + gamma * w
        for i in range(LEVEL, s.n_params):
            e.gradient[i] += score.log_tau * m.log_tau_by[i] + score.first * m.first_by[i]
            m.first_by[i] = l_by.first * m.first_by[i] + l_by.log_tau * m.log_tau_by[i]

    add_up(&sums, &d, dist, s.n_rows, &total)
    e.loglik[0] = total.loglik + constant * <double>(s.n_rows - 1) - 0.5 * squares
    e.gradient[MU], e.gradient[PHI], e.gradient[GAMMA] = by_mu, score.phi, score.gamma
    e.gradient[XI], e.gradient[DELTA] = score.xi, score.delta
    e.gradient[ETA1], e.gradient[ETA2] = by_eta1, by_eta2
    e.gradient[SIGMA_U] = (squares - <double>(s.n_rows - 1)) / sigma
    e.gradient[INV_NU], e.gradient[SKEW] = total.by_inv_nu, total.by_skew
    value = e.loglik[0] + score.phi
    for i in range(LANES):
        # With |beta| over 1 the filter never forgets its start, and explodes on new rows.
        if not (isfinite(each_lane(&value)[i]) and fabs(each_lane(&beta)[i]) <= 1):
            each_lane(e.loglik)[i] = -INFINITY
    if e.with_information:
        scale_outer(e.information, &e.free, &d, s.n_rows, &sum_inv_h, MU, INV_NU, SKEW)
        for i in range(e.free.n):
            if e.free.index[i] == SIGMA_U:
                e.information[i * e.free.n + i] += precision * (2.0 * s.n_rows)


cdef inline void _set_log_h_by(Scratch* m, const Slopes* l_by, Py_ssize_t n_params) noexcept nogil:
    cdef Py_ssize_t i
    m.log_h_by[PHI], m.log_h_by[GAMMA] = l_by.phi, l_by.gamma
    m.log_h_by[XI], m.log_h_by[DELTA] = l_by.xi, l_by.delta
    for i in range(LEVEL, n_params):
        m.log_h_by[i] = (1.0 + l_by.log_tau) * m.log_tau_by[i] + l_by.first * m.first_by[i]
