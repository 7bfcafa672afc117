cimport cython

from skmidas._optimize.lanes cimport lanes


@cython.final
cdef class Arena:
    cdef list blocks
    cdef size_t next, end  # the addresses of what is left in the last block
    cdef void* take(self, size_t n_bytes) except NULL
    cdef lanes* vectors(self, Py_ssize_t count) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL


cdef struct Free:
    # The parameters that are estimated. Derivatives in the others need not be computed.
    Py_ssize_t n
    Py_ssize_t* index
    char* mask  # by parameter


cdef struct Evaluation:
    # In: LANES points. Bit i of `wanted` is clear if nobody will read lane i.
    lanes* x
    Free free
    unsigned int wanted
    bint with_information
    # Out. Where the model is undefined the log-likelihood is -inf.
    lanes* loglik
    lanes* gradient  # by parameter
    lanes* information  # the lower triangle of a square, by free parameter
    double* rows  # unless NULL, where each row's log-likelihood at the first point goes
    # The objective's own memory, so that threads can share an objective.
    void* scratch


cdef class Objective:
    cdef readonly Py_ssize_t n_params, n_rows
    cdef readonly bint has_expected_information
    cdef int prepare(self, Evaluation* e, const Py_ssize_t[::1] free, Arena arena) except -1
    cdef int allocate(self, Evaluation* e, Arena arena) except -1
    cdef int evaluate(self, Evaluation* e) except -1 nogil


cdef struct Point:
    # An Evaluation of one point, whose outputs start at zero.
    double* x
    Free free
    bint with_information
    double loglik
    double* gradient
    double* information
    double* rows  # unless NULL, where each row's log-likelihood goes
    void* scratch


cdef class PointObjective(Objective):
    cdef int allocate_point(self, Point* point, Arena arena) except -1
    cdef int evaluate_point(self, Point* point) except -1 nogil
