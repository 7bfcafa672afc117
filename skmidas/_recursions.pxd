cdef extern from "_lanes.h" nogil:
    enum: LANES
    ctypedef double lanes
    lanes splat(double x)
    lanes if_negative(lanes x, lanes y)  # y where x < 0, else 0
    lanes lanes_exp(lanes x)
    lanes lanes_log(lanes x)
    lanes lanes_sqrt(lanes x)


# A parameter vector: these, one z for each exog, then (theta, shape1, shape2) for each term.
cpdef enum:
    MU, ALPHA, GAMMA, BETA, INV_NU, SKEW, LEVEL, FIRST_Z


cdef struct Sample:
    Py_ssize_t n_rows, n_periods, n_exog, n_terms, n_lags, n_params
    int dist
    const double* current
    const double* shocks
    const double* exog
    const unsigned char* z_per_level
    const double* lags
    const double* basis
    const Py_ssize_t* periods
    const Py_ssize_t* terms


cdef struct Evaluation:
    # In: the points, which parameters are free, and whether the information is wanted.
    lanes* x
    const Py_ssize_t* free
    Py_ssize_t n_free
    bint informed
    # Out: the gradient by parameter, and the information's lower triangle by free parameter.
    lanes* loglik
    lanes* gradient
    lanes* information
    # Scratch.
    lanes* z
    lanes* weights
    lanes* log_tau_slope
    lanes* carried
    lanes* direction
    Py_ssize_t* slow
    char* varies


cdef class Likelihood:
    cdef Sample sample
    cdef tuple arrays
    cdef object allocate(self, Evaluation* evaluation, const Py_ssize_t[::1] free)
    cdef void evaluate(self, Evaluation* evaluation) noexcept nogil
