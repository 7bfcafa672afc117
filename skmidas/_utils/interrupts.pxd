# Python handles a signal, such as Ctrl-C, only when it is asked to. A long compiled loop counts
# its work, and asks every few hundredths of a second.

from cpython.exc cimport PyErr_CheckSignals


cdef inline int check_interrupt(Py_ssize_t* work, Py_ssize_t n_cells) except -1 nogil:
    """Add `n_cells` to `work`. Once that is large, reset it and let a signal's handler raise."""
    work[0] += n_cells
    if work[0] > 1_000_000:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0
