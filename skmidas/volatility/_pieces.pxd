# The parts of a likelihood kernel, for a PointObjective: here a `lanes` is a plain double.
# A kernel for LANES points at once is a file in _kernels/, which _likelihoods.pyx includes.

from libc.math cimport exp as lanes_exp, log as lanes_log, sqrt as lanes_sqrt

ctypedef double lanes

cdef enum:
    LANES = 1


cdef inline double splat(double x) noexcept nogil:
    return x


cdef inline double if_negative(double x, double y) noexcept nogil:
    return y if x < 0 else 0


cdef inline bint all_between(double low, double x, double high) noexcept nogil:
    return low < x < high


cdef inline double* each_lane(const double* x) noexcept nogil:
    return <double*>x


include "_kernels/pieces.pxi"
