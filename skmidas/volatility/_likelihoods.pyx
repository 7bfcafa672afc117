"""The log-likelihoods of the multiplicative models, with their gradients and their information.

One pass over the rows serves LANES points. This file has the set-up that the models share, and
includes one file for each model. The same recursions without derivatives are in _recursions.pyx.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, exp, fabs, isfinite, log, sinh, sqrt
from libc.string cimport memset

from skmidas._optimize.lanes cimport (
    LANES, all_between, each_lane, if_negative, lanes, lanes_exp, lanes_log, lanes_sqrt, splat
)
from skmidas._optimize.objective cimport Arena, Evaluation, Free, Objective

cdef extern from *:
    """
    static void skmidas_evaluate_gjr(void*, void*) FOR_EACH_CPU;
    static void skmidas_evaluate_egarch(void*, void*) FOR_EACH_CPU;
    static void skmidas_evaluate_mf2(void*, void*) FOR_EACH_CPU;
    static void skmidas_evaluate_realized(void*, void*) FOR_EACH_CPU;
    """

# A point of GJR or EGARCH starts with these. The other models say where theirs differ.
# Every point ends with (theta, shape1, shape2) for each MIDAS term.
cpdef enum:
    MU, ALPHA, GAMMA, BETA, INV_NU, SKEW, LEVEL

include "_kernels/densities.pxi"
include "_kernels/midas.pxi"


cdef struct Series:
    # The arrays of a KernelData. Row t draws `current[t] - mu`, and hands `shocks[t] - mu` to the
    # next row. Period p spans the rows from `periods[p]` up to `periods[p + 1]`.
    Py_ssize_t n_rows, n_periods, n_params
    int dist
    const double* current
    const double* shocks
    const Py_ssize_t* periods
    const double* row_weights  # of each row's likelihood, or NULL
    Midas midas


cdef class Likelihood(Objective):
    """Base of the log-likelihoods of one `KernelData`."""

    cdef object data  # keeps the arrays alive

    cdef int read(self, Series* s, data, Py_ssize_t first_term) except -1:
        """Point `s` at the arrays of `data`. A point has its MIDAS terms from `first_term` on."""
        cdef const double[::1] current = data.current, shocks = data.shocks
        cdef const Py_ssize_t[::1] periods = data.periods, terms = data.midas[1]
        cdef const double[:, ::1] lags = data.midas[0], basis = data.midas[2]
        cdef const double[::1] row_weights = data.weight
        cdef Midas* m = &s.midas
        s.n_rows, s.n_periods = current.shape[0], lags.shape[0]
        m.first, m.n_terms, m.n_lags = first_term, terms.shape[0] - 1, lags.shape[1]
        m.in_levels = data.in_levels
        if not (
            periods.shape[0] == s.n_periods + 1
            and periods[s.n_periods] == shocks.shape[0] == s.n_rows
            and m.n_terms >= 0
            and basis.shape[0] == 2
            and terms[m.n_terms] == basis.shape[1] == m.n_lags
            and (row_weights is None or row_weights.shape[0] == s.n_rows)
        ):
            raise ValueError("The arrays of a sample do not fit together.")
        s.n_params, s.dist = first_term + 3 * m.n_terms, ("normal", "t", "skewt").index(data.dist)
        m.terms, m.lags, m.basis[0], m.basis[1] = &terms[0], &lags[0, 0], &basis[0, 0], &basis[1, 0]
        s.current, s.shocks, s.periods = &current[0], &shocks[0], &periods[0]
        s.row_weights = NULL if row_weights is None else &row_weights[0]
        self.n_params, self.n_rows, self.has_expected_information = s.n_params, s.n_rows, True
        self.data = data
        return 0


# Each pass takes a constant `weighted`, so the compiler makes a separate loop for weighted rows.

cdef inline double count_rows(
    const Series* s, bint weighted, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Return the number of rows from `start` up to `stop`, or the sum of their weights."""
    cdef Py_ssize_t t
    cdef double total = 0
    if not weighted:
        return stop - start
    for t in range(start, min(stop, s.n_rows)):
        total += s.row_weights[t]
    return total


cdef inline void clear_derivatives(Evaluation* e, lanes* first_by, Py_ssize_t n) noexcept nogil:
    """Zero the gradient, the information, and the n derivatives of the first row's short run."""
    cdef Py_ssize_t i
    for i in range(n):
        e.gradient[i] = first_by[i] = splat(0)
    for i in range(e.free.n * e.free.n):
        e.information[i] = splat(0)


cdef inline void reject_overflow(Evaluation* e, const lanes* slope) noexcept nogil:
    """Set the log-likelihood to -inf in each lane where it or `slope` is not finite."""
    cdef int lane
    for lane in range(LANES):
        if not isfinite(each_lane(e.loglik)[lane] + each_lane(slope)[lane]):
            each_lane(e.loglik)[lane] = -INFINITY


# EGARCH and Realized GARCH step l = log g. A parameter of their long run reaches l only through
# the period's first l and its log tau, so a row carries two derivatives for all such parameters.

cdef struct LongSlopes:
    lanes first, log_tau


cdef struct LogScratch:
    Weights weights
    # By parameter: the derivatives of log tau, of the period's first l, of log h, and of the
    # fitted log measure.
    lanes* log_tau_by
    lanes* first_by
    lanes* log_h_by
    lanes* fit_by


cdef int allocate_logs(Evaluation* e, Series* s, Arena arena) except -1:
    cdef LogScratch* m = <LogScratch*>arena.take(sizeof(LogScratch))
    allocate_weights(&m.weights, &s.midas, arena)
    m.log_tau_by, m.first_by = arena.vectors(s.n_params), arena.vectors(s.n_params)
    m.log_h_by, m.fit_by = arena.vectors(s.n_params), arena.vectors(s.n_params)
    m.log_tau_by[s.midas.first - 1] = splat(1)  # the level comes just before the terms
    e.scratch = m
    return 0


cdef inline void set_long_log_h_by(Series* s, LogScratch* m, const LongSlopes* l_by) noexcept nogil:
    """Set a row's derivatives of log h in the long run's parameters."""
    cdef Py_ssize_t i
    for i in range(s.midas.first - 1, s.n_params):
        m.log_h_by[i] = (1.0 + l_by.log_tau) * m.log_tau_by[i] + l_by.first * m.first_by[i]


cdef inline void end_log_period(
    Series* s, Evaluation* e, LogScratch* m, const LongSlopes* score, const LongSlopes* l_by
) noexcept nogil:
    """Add a period to the long run's gradient, and carry the derivatives of l to the next."""
    cdef Py_ssize_t i
    for i in range(s.midas.first - 1, s.n_params):
        e.gradient[i] += score.log_tau * m.log_tau_by[i] + score.first * m.first_by[i]
        m.first_by[i] = l_by.first * m.first_by[i] + l_by.log_tau * m.log_tau_by[i]


include "_kernels/gjr.pxi"
include "_kernels/egarch.pxi"
include "_kernels/mf2.pxi"
include "_kernels/realized.pxi"
