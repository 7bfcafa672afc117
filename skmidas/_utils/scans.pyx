"""Passes down the rows that every fit and forecast makes, and for which NumPy needs many."""

import numpy as np

cimport cython
from libc.math cimport fabs, isnan
from libc.stdint cimport int64_t

# Values within this share of each other may be one number, rounded to float32.
PRECISION = 1e-5

# The calendar repeats itself every 400 years.
cdef enum:
    CYCLE_DAYS = 146_097
    CYCLE_MONTHS = 4_800


@cython.cdivision(False)
def month_numbers(const int64_t[:] days):
    """Count the months from January 1970 to each day; quickest if the days are in order."""
    result = np.empty(days.shape[0], dtype=np.int64)
    cdef int64_t[::1] months = result
    cdef int64_t month = 0, first = 0, stop = 0
    cdef Py_ssize_t t
    with nogil:
        for t in range(days.shape[0]):
            if not first <= days[t] < stop:
                month = days[t] * CYCLE_MONTHS // CYCLE_DAYS + 1  # never too early
                while _first_day(month) > days[t]:
                    month -= 1
                first, stop = _first_day(month), _first_day(month + 1)
            months[t] = month
    return result


@cython.cdivision(False)
cdef inline int64_t _first_day(int64_t month) noexcept nogil:
    # In years that start in March, the leap day comes last, and any five months have 153 days.
    cdef int64_t year = 1970 + (month - 2) // 12, since_march = (month - 2) % 12
    cdef int64_t leap_days = year // 4 - year // 100 + year // 400
    return 365 * year + leap_days + (153 * since_march + 2) // 5 - 719_468  # 0 on 1970-01-01


def repeat_rows(const double[:, :] rows, const Py_ssize_t[:] counts, double[:, :] out):
    """Write `np.repeat(rows, counts, axis=0)` to `out`, column by column."""
    cdef Py_ssize_t i, j, t, first, total = 0
    cdef double value
    for i in range(counts.shape[0]):
        if counts[i] < 0:
            raise ValueError("A count is negative.")
        total += counts[i]
    if (counts.shape[0], total, rows.shape[1]) != (rows.shape[0], out.shape[0], out.shape[1]):
        raise ValueError("The rows, their counts and the output do not fit together.")
    with nogil:
        for j in range(rows.shape[1]):
            first = 0
            for i in range(rows.shape[0]):
                value = rows[i, j]
                for t in range(first, first + counts[i]):
                    out[t, j] = value
                first += counts[i]


def count_differences(const double[:] a, const double[:] b):
    """Count the rows that differ beyond `PRECISION`, and those that are known in both."""
    cdef Py_ssize_t t, n_differing = 0, n_known = 0
    cdef double precision = PRECISION
    if a.shape[0] != b.shape[0]:
        raise ValueError("The series have different lengths.")
    with nogil:
        for t in range(a.shape[0]):
            n_differing += fabs(a[t] - b[t]) > precision * fabs(b[t])
            n_known += not isnan(a[t] + b[t])
    return n_differing, n_known


def add_rows(const double[:, :] rows, const Py_ssize_t[:] places, double[:, ::1] totals):
    """Add each row to the row of `totals` at its place, as `np.add.at` does."""
    cdef Py_ssize_t j, t
    if (rows.shape[0], rows.shape[1]) != (places.shape[0], totals.shape[1]):
        raise ValueError("The rows, their places and the totals do not fit together.")
    for t in range(places.shape[0]):
        if not 0 <= places[t] < totals.shape[0]:
            raise ValueError("A place is outside the totals.")
    with nogil:
        for t in range(rows.shape[0]):
            for j in range(rows.shape[1]):
                totals[places[t], j] += rows[t, j]
