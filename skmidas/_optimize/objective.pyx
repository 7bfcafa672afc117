"""What the ascent maximises: a log-likelihood, with its gradient and an information matrix.

The information is any positive semi-definite stand-in for minus the Hessian, such as the expected
information or the outer product of the scores. It steers the first steps and moves no optimum.

Subclass `Objective` to evaluate LANES points in one pass, or `PointObjective` for one at a time.
`FunctionObjective` wraps a Python function, and `SumObjective` pools the assets of a panel.
"""

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, isfinite
from libc.string cimport memset

from skmidas._optimize.lanes cimport LANES, each_lane, lanes, splat
from skmidas._utils.interrupts cimport check_interrupt


cdef inline size_t _aligned(size_t n_bytes) noexcept:
    return (n_bytes + 31) & ~<size_t>31


@cython.final
cdef class Arena:
    """Zeroed memory, aligned for vectors, that lives as long as the arena."""

    def __cinit__(self):
        self.blocks = []

    cdef void* take(self, size_t n_bytes) except NULL:
        cdef bytearray block
        n_bytes = _aligned(n_bytes + 1)
        if self.next + n_bytes > self.end:
            # Small pieces share a block.
            block = bytearray(max(n_bytes, <size_t>2048) + 32)
            self.blocks.append(block)
            self.next, self.end = _aligned(<size_t><char*>block), <size_t><char*>block + len(block)
        self.next += n_bytes
        return <void*>(self.next - n_bytes)

    cdef lanes* vectors(self, Py_ssize_t count) except NULL:
        return <lanes*>self.take(count * LANES * sizeof(double))

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return <double*>self.take(count * sizeof(double))

    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL:
        return <Py_ssize_t*>self.take(count * sizeof(Py_ssize_t))


cdef int allocate_outputs(Evaluation* e, Py_ssize_t n_params, Arena arena) except -1:
    e.loglik, e.gradient = arena.vectors(1), arena.vectors(n_params)
    e.information = arena.vectors(e.free.n * e.free.n)
    return 0


cdef class Objective:
    """A log-likelihood of `n_rows` rows in `n_params` parameters, each of order one.

    A subclass sets both sizes, and writes `evaluate` and, if it needs scratch memory, `allocate`.
    Unless it sets `has_expected_information`, the ascent takes only the shape of its information
    and learns the size.
    """

    def __call__(self, const double[:, ::1] points, const Py_ssize_t[::1] free):
        """Give each point's log-likelihood, and its gradient in the free parameters."""
        cdef Evaluation e
        cdef Arena arena = Arena()
        cdef Py_ssize_t batch, first, lane, i, count, work = 0, n = points.shape[0]
        cdef double[::1] loglik = np.empty(n)
        cdef double[:, ::1] gradient = np.empty((n, free.shape[0]))
        self.check_size(points.shape[1])
        self.prepare(&e, free, arena)
        with nogil:
            for batch in range((n + LANES - 1) // LANES):
                first = batch * LANES
                count = min(<Py_ssize_t>LANES, n - first)
                e.wanted = (1 << count) - 1
                for lane in range(LANES):
                    for i in range(self.n_params):
                        each_lane(&e.x[i])[lane] = points[min(first + lane, n - 1), i]
                self.evaluate(&e)
                check_interrupt(&work, self.n_rows)
                for lane in range(count):
                    loglik[first + lane] = each_lane(e.loglik)[lane]
                    for i in range(e.free.n):
                        gradient[first + lane, i] = each_lane(&e.gradient[free[i]])[lane]
        return np.asarray(loglik), np.asarray(gradient)

    def row_logliks(self, point):
        """Give each row's log-likelihood at one point, which the standard errors need."""
        cdef Evaluation e
        cdef Arena arena = Arena()
        cdef const double[::1] x = point
        cdef double[::1] rows = np.zeros(self.n_rows)
        cdef Py_ssize_t i
        self.check_size(x.shape[0])
        self.prepare(&e, np.empty(0, dtype=np.intp), arena)
        e.rows, e.wanted = &rows[0], 1
        for i in range(self.n_params):
            e.x[i] = splat(x[i])
        with nogil:
            self.evaluate(&e)
        return np.asarray(rows)

    def check_size(self, Py_ssize_t size):
        """Refuse a point of another length."""
        if size != self.n_params:
            raise ValueError(f"A point has {self.n_params} parameters; got {size}.")

    cdef int prepare(self, Evaluation* e, const Py_ssize_t[::1] free, Arena arena) except -1:
        """Make an evaluation ready for any number of calls of `evaluate`."""
        cdef Py_ssize_t i
        e.x, e.with_information = arena.vectors(self.n_params), False
        e.rows, e.scratch = NULL, NULL
        e.free.n, e.free.index = free.shape[0], arena.indices(free.shape[0])
        e.free.mask = <char*>arena.take(self.n_params)
        for i in range(e.free.n):
            if not 0 <= free[i] < self.n_params or e.free.mask[free[i]]:
                raise ValueError(f"free must hold distinct indices below {self.n_params}.")
            e.free.index[i], e.free.mask[free[i]] = free[i], True
        allocate_outputs(e, self.n_params, arena)
        return self.allocate(e, arena)

    cdef int allocate(self, Evaluation* e, Arena arena) except -1:
        """Point `e.scratch` at the memory that `evaluate` needs."""
        return 0

    cdef int evaluate(self, Evaluation* e) except -1 nogil:
        """Fill in the outputs of an evaluation."""
        with gil:
            raise NotImplementedError(f"{type(self).__name__} has no evaluate.")


cdef Point* new_point(PointObjective objective, Free free, Arena arena) except NULL:
    cdef Point* point = <Point*>arena.take(sizeof(Point))
    point.free, point.information = free, arena.doubles(free.n * free.n)
    point.x, point.gradient = arena.doubles(objective.n_params), arena.doubles(objective.n_params)
    objective.allocate_point(point, arena)
    return point


cdef class PointObjective(Objective):
    """A base for kernels that take one point at a time.

    A subclass sets both sizes, and writes `evaluate_point` and, if need be, `allocate_point`.
    """

    cdef int allocate(self, Evaluation* e, Arena arena) except -1:
        e.scratch = new_point(self, e.free, arena)
        return 0

    cdef int evaluate(self, Evaluation* e) except -1 nogil:
        cdef Point* point = <Point*>e.scratch
        cdef Py_ssize_t i, lane, n_cells = e.free.n * e.free.n
        point.with_information, point.rows = e.with_information, e.rows
        for lane in range(LANES):
            if not e.wanted & (1 << lane):
                continue
            for i in range(self.n_params):
                point.x[i], point.gradient[i] = each_lane(&e.x[i])[lane], 0
            point.loglik = 0
            memset(point.information, 0, n_cells * sizeof(double))
            self.evaluate_point(point)
            each_lane(e.loglik)[lane] = point.loglik if isfinite(point.loglik) else -INFINITY
            for i in range(self.n_params):
                each_lane(&e.gradient[i])[lane] = point.gradient[i]
            for i in range(n_cells):
                each_lane(&e.information[i])[lane] = point.information[i]
        if e.rows and not isfinite(point.loglik):
            for i in range(self.n_rows):
                e.rows[i] = -INFINITY
        return 0

    cdef int allocate_point(self, Point* point, Arena arena) except -1:
        """Point `point.scratch` at the memory that `evaluate_point` needs."""
        return 0

    cdef int evaluate_point(self, Point* point) except -1 nogil:
        """Add up the outputs of one point."""
        with gil:
            raise NotImplementedError(f"{type(self).__name__} has no evaluate_point.")


cdef class FunctionObjective(PointObjective):
    """The sum of `function(point)`, which gives each row's log-likelihood.

    The scores are differences, taken on one side at a bound or where the other side is not
    finite. The information is their outer product (Berndt, Hall, Hall and Hausman).
    """

    cdef object function, lower, upper

    def __init__(self, function, Py_ssize_t n_rows, lower, upper):
        self.function, self.n_rows, self.n_params = function, n_rows, len(lower)
        self.lower, self.upper = np.array(lower, dtype=float), np.array(upper, dtype=float)
        self.check_size(len(upper))

    def row_logliks(self, point):
        self.check_size(len(point))
        # Trial points may overflow. That only rejects them.
        with np.errstate(all="ignore"):
            rows = np.array(self.function(np.array(point)), dtype=float)
        if rows.shape != (self.n_rows,):
            raise ValueError(
                f"The function must give a log-likelihood for each of the {self.n_rows} rows; "
                f"got the shape {rows.shape}."
            )
        return rows

    cdef object scores(self, x, rows, Py_ssize_t i):
        """Give each row's derivative in one parameter."""
        # The cube root of the rounding error balances it against a central difference's bias.
        step, ends = 6e-6 * max(abs(x[i]), 1), []
        for value in (max(x[i] - step, self.lower[i]), min(x[i] + step, self.upper[i])):
            moved = x.copy()
            moved[i] = value
            there = rows if value == x[i] else self.row_logliks(moved)
            ends.append((value, there) if np.isfinite(there).all() else (x[i], rows))
        (low, below), (high, above) = ends
        return (above - below) / ((high - low) or 1)

    cdef int evaluate_point(self, Point* point) except -1 nogil:
        with gil:
            self.differentiate(point)
        return 0

    cdef int differentiate(self, Point* point) except -1:
        cdef Py_ssize_t i, n = point.free.n
        x = np.array([point.x[i] for i in range(self.n_params)])
        with np.errstate(all="ignore"):
            rows = self.row_logliks(x)
            point.loglik = rows.sum()
            if not (n and isfinite(point.loglik)):
                return 0
            scores = np.array([self.scores(x, rows, point.free.index[i]) for i in range(n)])
            for i, total in enumerate(scores.sum(axis=1)):
                point.gradient[point.free.index[i]] = total
            if point.with_information:
                for i, cell in enumerate((scores @ scores.T).flat):
                    point.information[i] = cell
        return 0


cdef struct Summand:
    PyObject* objective
    Evaluation evaluation


cdef class SumObjective(Objective):
    """The sum of objectives that share all their parameters; its rows are theirs, in order."""

    cdef readonly tuple parts
    cdef Py_ssize_t n_parts

    def __init__(self, parts):
        self.parts = tuple(parts)
        if not self.parts or not all([isinstance(part, Objective) for part in self.parts]):
            raise ValueError("A sum needs one or more objectives.")
        self.n_parts, self.n_params = len(self.parts), self.parts[0].n_params
        self.n_rows = sum([part.n_rows for part in self.parts])
        self.has_expected_information = all([part.has_expected_information for part in self.parts])
        for part in self.parts:
            self.check_size(part.n_params)

    def row_logliks(self, point):
        return np.concatenate([part.row_logliks(point) for part in self.parts])

    cdef int allocate(self, Evaluation* e, Arena arena) except -1:
        cdef Summand* summands = <Summand*>arena.take(self.n_parts * sizeof(Summand))
        cdef Objective part
        cdef Py_ssize_t k
        for k, part in enumerate(self.parts):
            summands[k].objective = <PyObject*>part
            summands[k].evaluation.x, summands[k].evaluation.free = e.x, e.free
            allocate_outputs(&summands[k].evaluation, self.n_params, arena)
            part.allocate(&summands[k].evaluation, arena)
        e.scratch = summands
        return 0

    cdef int evaluate(self, Evaluation* e) except -1 nogil:
        cdef Summand* summands = <Summand*>e.scratch
        cdef Evaluation* own
        cdef Py_ssize_t i, k, work = 0, n_cells = e.free.n * e.free.n if e.with_information else 0
        e.loglik[0] = splat(0)
        memset(e.gradient, 0, self.n_params * LANES * sizeof(double))
        memset(e.information, 0, n_cells * LANES * sizeof(double))
        for k in range(self.n_parts):
            own = &summands[k].evaluation
            own.wanted, own.with_information = e.wanted, e.with_information
            (<Objective>summands[k].objective).evaluate(own)
            check_interrupt(&work, (<Objective>summands[k].objective).n_rows)
            e.loglik[0] += own.loglik[0]
            for i in range(self.n_params):
                e.gradient[i] += own.gradient[i]
            for i in range(n_cells):
                e.information[i] += own.information[i]
        return 0
