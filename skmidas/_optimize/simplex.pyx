"""An exact solver of linear quantile regression that starts from its last solution.

The optimum passes through as many rows as there are columns: the basis. A simplex step frees
one of them and moves along that edge to the row where the loss stops falling. Only the rows near
the fitted quantile take part. The others add a fixed slope, and join if they change sides.
"""

cimport cython
from libc.math cimport copysign, fabs, sqrt

from skmidas._optimize.lanes cimport LANES, lanes, splat
from skmidas._utils.interrupts cimport check_interrupt

import numpy as np

cdef extern from "_lanes.h" nogil:
    """
    static int skmidas_run(void*, const double*) FOR_EACH_CPU;
    """

ctypedef Py_ssize_t Int

cdef enum:
    # A basis slot that holds no row keeps its column's coefficient at zero, if it is collinear.
    EMPTY = -1
    BLOCK = 128

cdef enum Outcome:
    OPTIMAL
    UNBOUNDED
    STUCK
    INTERRUPTED


cdef inline double dot(const double* a, const double* b, Int n) noexcept nogil:
    cdef lanes even = splat(0), odd = splat(0)
    cdef double total = 0
    cdef Int i
    for i in range(n // (2 * LANES)):
        even += (<const lanes*>a)[2 * i] * (<const lanes*>b)[2 * i]
        odd += (<const lanes*>a)[2 * i + 1] * (<const lanes*>b)[2 * i + 1]
    even += odd
    for i in range(n - n % (2 * LANES), n):
        total += a[i] * b[i]
    for i in range(LANES):
        total += (<double*>&even)[i]
    return total


cdef inline void subtract(
    const double* y, const double* X, Int stride, const double* b, Int p, Int n, double* out
) noexcept nogil:
    """Set out to y - X b, three columns at a time to save passes over out."""
    cdef Int i, j = 0
    cdef const double* x
    cdef double b0, b1, b2
    while j < p:
        x, b0 = X + j * stride, b[j]
        if p - j >= 3:
            b1, b2 = b[j + 1], b[j + 2]
            for i in range(n):
                out[i] = y[i] - (b0 * x[i] + b1 * x[stride + i] + b2 * x[2 * stride + i])
            j += 3
        elif p - j == 2:
            b1 = b[j + 1]
            for i in range(n):
                out[i] = y[i] - (b0 * x[i] + b1 * x[stride + i])
            j += 2
        else:
            for i in range(n):
                out[i] = y[i] - b0 * x[i]
            j += 1
        y = out


cdef int run_on_this_cpu "skmidas_run"(void* solver, const double* target) except -1 nogil:
    return (<QuantileSolver>solver).run(target)


@cython.final
cdef class QuantileSolver:
    """Minimise the pinball loss of a run of similar problems, each of one shape."""

    cdef Int n, p, m  # rows, columns, and rows in the working set
    cdef Int cells_done  # since the last look for Ctrl-C
    cdef readonly double quantile
    cdef double band
    cdef bint warm
    cdef const double* X
    cdef object arrays
    # By row. A slope is the loss's derivative in the residual, and 0 in the basis.
    cdef double *noise
    cdef double *y
    cdef double *residual
    cdef double *slope
    # By place in the working set. A side is the residual's sign, and 0 in the basis.
    cdef Int *row
    cdef Int *heap
    cdef double *near_X
    cdef double *near_residual
    cdef double *side
    cdef double *rate
    cdef double *step
    cdef double *zeros
    # By column or basis slot. Edge j moves the fit by 1 at basis row j and by 0 at the others.
    cdef Int *basis
    cdef Int *old_basis
    cdef double *edges
    cdef double *gradient
    cdef double *size
    cdef double *b
    cdef double *work
    cdef readonly object coef
    cdef double[::1] coef_view

    def __cinit__(self, Int n_columns, Int n_rows, double quantile):
        if n_columns < 0 or n_rows < 1 or not 0 < quantile < 1:
            raise ValueError("The solver needs at least one row, and a quantile in (0, 1).")
        self.n, self.p, self.quantile, self.arrays = n_rows, n_columns, quantile, []
        cdef Int n = n_rows, p = n_columns, i
        self.noise, self.y, self.residual = self.floats(n), self.floats(n), self.floats(n)
        self.slope, self.side, self.zeros = self.floats(n), self.floats(n), self.floats(n)
        self.rate, self.step, self.near_residual = self.floats(n), self.floats(n), self.floats(n)
        self.near_X, self.edges = self.floats(p * n), self.floats(p * p)
        self.gradient, self.size = self.floats(p), self.floats(p)
        self.b, self.work = self.floats(p), self.floats(p)
        self.row, self.heap = self.integers(n), self.integers(n)
        self.basis, self.old_basis = self.integers(p), self.integers(p)
        self.coef = np.zeros(p)
        self.coef_view = self.coef
        cdef unsigned long long state = 1
        for i in range(n):
            state = state * 6364136223846793005ULL + 1442695040888963407ULL
            self.noise[i] = (state >> 11) / 9007199254740992.0 - 0.5

    cdef double* floats(self, Int count) except NULL:
        cdef double[::1] values = np.zeros(count + 1)
        self.arrays.append(values)
        return &values[0]

    cdef Int* integers(self, Int count) except NULL:
        cdef Int[::1] values = np.full(count + 1, EMPTY, dtype=np.intp)
        self.arrays.append(values)
        return &values[0]

    def solve(self, const double[:, ::1] design, const double[::1] target):
        """Fit `target` on the rows of `design`, set `coef`, and give the sum of the losses."""
        if design.shape[0] != self.p or design.shape[1] != self.n or target.shape[0] != self.n:
            raise ValueError("The design or the target does not have the solver's shape.")
        cdef int outcome
        cdef double loss
        cdef Int i
        self.X = &design[0, 0]
        with nogil:
            outcome = run_on_this_cpu(<void*>self, &target[0])
            loss = dot(self.slope, self.residual, self.n)
            self.interpolate(&target[0])
            for i in range(self.p):
                self.coef_view[i] = self.b[i]
        if outcome != OPTIMAL or loss - loss != 0:
            raise FloatingPointError(
                "The quantile regression broke down: its columns are too close to collinear, or "
                "not finite. Drop a variable."
            )
        return loss

    cdef Outcome run(self, const double* target) except INTERRUPTED nogil:
        cdef Int i, n = self.n
        cdef double total = 0
        cdef Outcome outcome
        if not self.warm:
            for i in range(n):
                total += fabs(target[i])
            self.band = total / n if total else 1
            for i in range(n):
                self.noise[i] *= 1e-10 * self.band
            self.band *= self.wanted() / n / sqrt(self.quantile * (1 - self.quantile))
        # A trace of fixed noise breaks ties, on which the simplex would stall.
        for i in range(n):
            self.y[i] = target[i] + self.noise[i]
        if not self.warm:
            self.start_cold()
        for i in range(self.p):
            self.gradient[i] = dot(self.slope, self.X + i * n, n)
        self.select()
        self.factor()
        while True:
            check_interrupt(&self.cells_done, n * self.p)
            outcome = self.descend()
            if outcome == UNBOUNDED and self.m < n:
                self.widen()
                continue
            self.update_residuals()
            if outcome != OPTIMAL or not self.add_crossed():
                return outcome

    cdef int start_cold(self) except -1 nogil:
        """Solve on evenly spaced rows, to learn roughly which rows lie near the quantile."""
        cdef Int i, j, n = self.n
        cdef Int every = <Int>(n / (2 * self.wanted())) + 1
        self.warm, self.m = True, (n + every - 1) // every
        for i in range(self.m):
            self.row[i], self.slope[i * every] = i * every, self.quantile
        self.gather(0)
        for j in range(self.p):
            self.gradient[j] = self.quantile * dot(self.side, self.near_X + j * n, self.m)
        self.factor()
        self.descend()
        self.update_residuals()
        for i in range(n):
            self.slope[i] = self.quantile - (self.residual[i] < 0)
        for j in range(self.p):
            if self.basis[j] != EMPTY:
                self.slope[self.basis[j]] = self.residual[self.basis[j]] = 0
        return 0

    cdef double wanted(self) noexcept nogil:
        """Give the size of a working set that is cheap, yet seldom too small."""
        return 20 + 1.8 * sqrt(self.n * self.p)

    cdef void select(self) noexcept nogil:
        """Start a working set with the rows in a band around the last solution."""
        cdef Int _, i, m, n = self.n
        cdef double band, wanted = min(self.wanted(), n)
        cdef Int* row = self.row
        cdef const double* residual = self.residual
        for i in range(self.p):
            if self.basis[i] != EMPTY:
                self.residual[self.basis[i]] = 0
        for _ in range(4):
            band, m = self.band, 0
            for i in range(n):
                row[m] = i
                m += not fabs(residual[i]) > band
            self.band *= sqrt(wanted / (m + 1)) if m < n or n > wanted else 1
            if wanted / 1.5 < m < 2 * wanted:
                break
        self.m = m
        self.gather(0)

    cdef void widen(self) noexcept nogil:
        """Take in more rows, when those in the working set cannot stop an edge."""
        cdef Int i, first = self.m
        cdef double band = self.band + 1e-300
        for i in range(first):
            self.residual[self.row[i]] = 1e300
        while self.m < min(2 * first + 1, self.n):
            band *= 2
            for i in range(self.n):
                if self.residual[i] != 1e300 and not fabs(self.residual[i]) > band:
                    self.row[self.m], self.residual[i] = i, 1e300
                    self.m += 1
        self.gather(first)

    cdef bint add_crossed(self) noexcept nogil:
        """Add the rows outside the working set that have changed sides."""
        cdef Int i, block, start, stop, count, m = self.m, first = self.m
        cdef const double* slope = self.slope
        cdef double* residual = self.residual
        for i in range(first):
            residual[self.row[i]] = self.side[i] * fabs(residual[self.row[i]])
        # Few blocks hold such a row, and counting them is vector code.
        for block in range(self.n // BLOCK + 1):
            start, count = block * BLOCK, 0
            stop = min(start + BLOCK, self.n)
            for i in range(start, stop):
                count += slope[i] * residual[i] < 0
            if count:
                for i in range(start, stop):
                    self.row[m] = i
                    m += slope[i] * residual[i] < 0
        self.m = m
        self.gather(first)
        return m > first

    cdef void gather(self, Int first) noexcept nogil:
        """Copy the working set's rows from `first` on."""
        cdef Int i, j, n = self.n
        for j in range(self.p):
            for i in range(first, self.m):
                self.near_X[j * n + i] = self.X[j * n + self.row[i]]
        for i in range(first, self.m):
            self.side[i] = (self.slope[self.row[i]] > 0) - (self.slope[self.row[i]] < 0)

    cdef void set_side(self, Int place, double side) noexcept nogil:
        cdef Int j, i = self.row[place]
        cdef double slope = self.quantile - (side < 0) if side else 0
        for j in range(self.p):
            self.gradient[j] += (slope - self.slope[i]) * self.near_X[j * self.n + place]
        self.side[place], self.slope[i] = side, slope

    cdef Int place_of(self, Int row) noexcept nogil:
        cdef Int place = 0
        while self.row[place] != row:
            place += 1
        return place

    cdef double rounding(self, Int slot) noexcept nogil:
        """Give the size of the terms that cancel in a row's product with an edge."""
        cdef double total = 0
        cdef Int j
        for j in range(self.p):
            total += fabs(self.edges[slot * self.p + j]) * self.size[j]
        return total

    cdef void project(self, Int row) noexcept nogil:
        """Set `work` to how fast each edge moves the fit at a row."""
        cdef Int j, k, p = self.p
        for j in range(p):
            self.b[j] = self.X[j * self.n + row]
        for k in range(p):
            self.work[k] = dot(self.b, self.edges + k * p, p)

    cdef void exchange(self, Int slot, Int row) noexcept nogil:
        """Put a row, just projected, into a basis slot."""
        cdef Int j, k, p = self.p
        cdef double* edge = self.edges + slot * p
        for j in range(p):
            edge[j] /= self.work[slot]
        for k in range(p):
            if k != slot:
                for j in range(p):
                    self.edges[k * p + j] -= self.work[k] * edge[j]
        self.basis[slot] = row

    cdef void factor(self) noexcept nogil:
        """Find the edges under the new design, dropping basis rows that it makes dependent."""
        cdef Int i, j, k, slot, p = self.p
        cdef double best, score
        cdef const double* column
        for j in range(p):
            self.old_basis[j], self.basis[j] = self.basis[j], EMPTY
            column = self.near_X + j * self.n
            self.size[j] = sqrt(dot(column, column, self.m) / (self.m + 1)) or 1
            for k in range(p):
                self.edges[j * p + k] = j == k
        for i in range(p):
            if self.old_basis[i] == EMPTY:
                continue
            self.project(self.old_basis[i])
            slot, best = EMPTY, 1e-7
            for k in range(p):
                if self.basis[k] == EMPTY:
                    score = fabs(self.work[k]) / self.rounding(k)
                    if score > best:
                        slot, best = k, score
            if slot == EMPTY:
                self.set_side(self.place_of(self.old_basis[i]), 1)
            else:
                self.exchange(slot, self.old_basis[i])

    cdef void interpolate(self, const double* y) noexcept nogil:
        """Set `b` to the coefficients that fit the basis rows; a second round removes drift."""
        cdef Int _, j, k, p = self.p
        for j in range(p):
            self.b[j] = 0
        for _ in range(2):
            for k in range(p):
                self.work[k] = 0
                if self.basis[k] != EMPTY:
                    self.work[k] = y[self.basis[k]]
                    for j in range(p):
                        self.work[k] -= self.X[j * self.n + self.basis[k]] * self.b[j]
            for k in range(p):
                for j in range(p):
                    self.b[j] += self.work[k] * self.edges[k * p + j]

    cdef void update_residuals(self) noexcept nogil:
        cdef Int i
        self.interpolate(self.y)
        if not self.p:
            for i in range(self.n):
                self.residual[i] = self.y[i]
        subtract(self.y, self.X, self.n, self.b, self.p, self.n, self.residual)

    cdef Outcome descend(self) except INTERRUPTED nogil:
        """Take simplex steps until no edge lowers the loss of the working set."""
        cdef Int _, i, slot, count, entering, p = self.p, m = self.m
        cdef double fall, length, spread = 0
        cdef double* residual = self.near_residual
        cdef double* rate = self.rate
        self.interpolate(self.y)
        for i in range(m):
            residual[i] = self.y[self.row[i]]
        subtract(residual, self.near_X, self.n, self.b, p, m, residual)
        for i in range(m):
            spread += fabs(residual[i])
            if self.side[i] * residual[i] < 0:
                self.set_side(i, -self.side[i])
        for _ in range(1000 + 50 * (m + p)):
            check_interrupt(&self.cells_done, m * p)
            slot = self.choose_edge(&fall)
            if slot == EMPTY:
                return OPTIMAL
            for i in range(p):
                self.work[i] = -copysign(1, fall) * self.edges[slot * p + i]
            subtract(self.zeros, self.near_X, self.n, self.work, p, m, rate)
            # Look nearby first: twice as far as evenly spread residuals would let the step go.
            length = 8 * spread / m * (fabs(fall) + 0.5) / dot(rate, rate, m)
            count = (
                self.find_crossings(fabs(fall), length)
                or self.find_crossings(fabs(fall), 4 * length)
                or self.find_crossings(fabs(fall), 1e150)
            )
            if not count:
                return UNBOUNDED
            entering = self.heap[0]
            length = self.step[entering]
            for i in range(m):
                residual[i] -= length * rate[i]
            for i in range(1, count):
                self.set_side(self.heap[i], -self.side[self.heap[i]])
            self.set_side(entering, 0)
            if self.basis[slot] != EMPTY:
                self.set_side(self.place_of(self.basis[slot]), -copysign(1, fall))
            self.project(self.row[entering])
            self.exchange(slot, self.row[entering])
        return STUCK

    cdef Int choose_edge(self, double* fall) noexcept nogil:
        """Find the edge on which the loss falls fastest, and that rate, signed by its direction."""
        cdef Int k, slot = EMPTY, p = self.p
        cdef double derivative, gain, best = 0
        fall[0] = 0
        for k in range(p):
            derivative = dot(self.gradient, self.edges + k * p, p)
            # A freed row has a loss of its own, and a gain within rounding error is none.
            if self.basis[k] == EMPTY:
                gain = fabs(derivative) - 1e-11 * self.n * self.rounding(k)
            else:
                gain = max(derivative + self.quantile - 1, -derivative - self.quantile)
                if gain > best:
                    gain -= 1e-11 + 1e-15 * self.n * self.rounding(k)
            if gain > best:
                slot, best, fall[0] = k, gain, copysign(gain, derivative)
        return slot

    cdef Int find_crossings(self, double fall, double longest) noexcept nogil:
        """Heap up the first rows that an edge meets, until they cancel its fall; 0 if none do.

        The top of the heap is the last of them, where the step ends.
        """
        cdef Int i, at, child, last, count = 0
        cdef double total = 0
        cdef Int* heap = self.heap
        cdef double* step = self.step
        cdef const double* side = self.side
        cdef const double* rate = self.rate
        cdef const double* residual = self.near_residual
        for i in range(self.m):
            if not side[i] * rate[i] * longest > fabs(residual[i]):
                continue
            step[i] = fabs(residual[i] / rate[i])
            total += fabs(rate[i])
            at = count
            count += 1
            while at and step[heap[(at - 1) // 2]] < step[i]:
                heap[at] = heap[(at - 1) // 2]
                at = (at - 1) // 2
            heap[at] = i
            while count > 1 and total - fabs(rate[heap[0]]) >= fall:
                total -= fabs(rate[heap[0]])
                count -= 1
                last, at, child = heap[count], 0, 1
                while child < count:
                    child += child + 1 < count and step[heap[child + 1]] > step[heap[child]]
                    if step[heap[child]] <= step[last]:
                        break
                    heap[at], at, child = heap[child], child, 2 * child + 1
                heap[at] = last
            if total >= fall:
                longest = step[heap[0]]
        return count if total >= fall else 0
