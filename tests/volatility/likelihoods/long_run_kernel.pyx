# cython: language_level=3, boundscheck=False, cdivision=True
"""The smallest kernel of one point at a time: h = tau, in the parameters of the GJR kernel."""

from libc.math cimport exp

from skmidas._optimize.objective cimport Arena, Point, PointObjective
from skmidas.volatility cimport _pieces as pieces

cdef enum:
    MU = 0
    INV_NU = 4
    SKEW, LEVEL, FIRST_TERM


cdef struct Scratch:
    pieces.Weights weights
    double* log_h_by


cdef class LongRunLikelihood(PointObjective):
    cdef const double[::1] y
    cdef const Py_ssize_t[::1] periods
    cdef pieces.Midas midas
    cdef int dist
    cdef tuple arrays

    def __init__(self, y, periods, lags, terms, basis, dist):
        self.y, self.periods, self.dist, self.arrays = y, periods, dist, (lags, terms, basis)
        pieces.set_midas(&self.midas, FIRST_TERM, lags, terms, basis)
        self.n_rows, self.n_params = len(y), FIRST_TERM + 3 * self.midas.n_terms

    cdef int allocate_point(self, Point* point, Arena arena) except -1:
        cdef Scratch* scratch = <Scratch*>arena.take(sizeof(Scratch))
        pieces.allocate_weights(&scratch.weights, &self.midas, arena)
        scratch.log_h_by, point.scratch = arena.doubles(self.n_params), scratch
        return 0

    cdef int evaluate_point(self, Point* point) except -1 nogil:
        cdef Scratch* scratch = <Scratch*>point.scratch
        cdef double* x = point.x
        cdef double* log_h_by = scratch.log_h_by
        cdef double log_h, sum_inv_h = 0
        cdef Py_ssize_t p, t, i
        cdef pieces.Density density
        cdef pieces.Sums sums
        cdef pieces.Row row
        cdef pieces.Total total
        pieces.set_density(&density, self.dist, &x[INV_NU], &x[SKEW])
        pieces.set_weights(&scratch.weights, &self.midas, x, &point.free)
        pieces.clear_sums(&sums)
        log_h_by[LEVEL], log_h_by[INV_NU] = 1, density.nu_direction
        for p in range(self.periods.shape[0] - 1):
            log_h = x[LEVEL]
            pieces.add_terms(&scratch.weights, &self.midas, x, &point.free, p, &log_h, log_h_by)
            for t in range(self.periods[p], self.periods[p + 1]):
                row.error, row.inv_h = self.y[t] - x[MU], exp(-log_h)
                sums.log_h += log_h
                pieces.add_row(&sums, &density, self.dist, &row)
                pieces.take_logs(&sums, self.dist, False)
                point.gradient[MU] += row.by_mean
                for i in range(LEVEL, self.n_params):
                    point.gradient[i] += row.by_log_h * log_h_by[i]
                if point.with_information:
                    pieces.add_outer(point.information, &point.free, log_h_by, 1)
                    sum_inv_h += row.inv_h
                if point.rows:
                    pieces.row_loglik(&density, self.dist, &row, &point.rows[t])
        pieces.add_up(&sums, &density, self.dist, self.n_rows, &total)
        point.loglik = total.loglik
        point.gradient[INV_NU], point.gradient[SKEW] = total.by_inv_nu, total.by_skew
        pieces.scale_outer(
            point.information, &point.free, &density, self.n_rows, &sum_inv_h, MU, INV_NU, SKEW
        )
        return 0
