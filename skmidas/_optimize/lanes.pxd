# A number with one lane for each of LANES points; see _lanes.h. Pass lanes by pointer: by value,
# the AVX2 copy of a function and the plain one would disagree on the registers.

cdef extern from "_lanes.h" nogil:
    enum: LANES
    ctypedef double lanes
    lanes splat(double x)
    lanes if_negative(lanes x, lanes y)  # y where x < 0, else 0
    bint all_between(double low, lanes x, double high)
    lanes lanes_exp(lanes x)
    lanes lanes_log(lanes x)
    lanes lanes_sqrt(lanes x)
    double* each_lane(const lanes* x)  # the lanes of one number, as an array
