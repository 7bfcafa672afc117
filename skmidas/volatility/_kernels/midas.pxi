# The long run. With S the sum over terms of theta (weights @ lags):
#
#     log tau = level + S               the exponential form
#     log tau = level + log(1 + S)      the form in levels
#
# Where 1 + S is not positive the likelihood is not finite, which rejects the point.

cdef struct Midas:
    # A point holds (theta, shape1, shape2) for each term, from the index `first` on.
    Py_ssize_t first, n_terms, n_lags
    bint in_levels
    const Py_ssize_t* terms  # term j owns the lags from terms[j] up to terms[j + 1]
    const double* lags  # periods by lags
    const double* basis[2]  # a term's log weights are sinh(shape) @ basis


cdef struct Weights:
    # By lag.
    lanes* value
    lanes* by_shape[2]


cdef inline int allocate_weights(Weights* w, const Midas* m, Arena arena) except -1:
    w.value = arena.vectors(m.n_lags)
    w.by_shape[0], w.by_shape[1] = arena.vectors(m.n_lags), arena.vectors(m.n_lags)
    return 0


cdef inline bint is_used(const lanes* x, const Free* free, Py_ssize_t coefficient) noexcept nogil:
    """Return True if a coefficient is free, or other than zero."""
    cdef int lane
    for lane in range(LANES):
        if each_lane(&x[coefficient])[lane] != 0:
            return True
    return free.mask[coefficient]


cdef inline bint set_weights(
    Weights* w, const Midas* m, const lanes* x, const Free* free
) noexcept nogil:
    """Fill in each term's weights and their derivatives. Return True if any term is used.

    The weights are the softmax of sinh(shape) @ basis, so that

        d weight[k]/d shape[i] = weight[k] (basis[i, k] - weight @ basis[i]) cosh(shape[i])
    """
    cdef Py_ssize_t term, theta, k, lane, i, start, stop
    cdef double top, total, mean
    cdef double shape[2]
    cdef double* weight  # one lane's, so at every LANES-th place
    cdef bint any_used = False
    for term in range(m.n_terms):
        theta, start, stop = m.first + 3 * term, m.terms[term], m.terms[term + 1]
        if not is_used(x, free, theta):
            continue
        any_used = True
        for lane in range(LANES):
            weight = each_lane(w.value) + lane
            for i in range(2):
                shape[i] = sinh(each_lane(&x[theta + 1 + i])[lane])
            top, total = -INFINITY, 0
            for k in range(start, stop):
                weight[k * LANES] = shape[0] * m.basis[0][k] + shape[1] * m.basis[1][k]
                top = max(top, weight[k * LANES])
            for k in range(start, stop):
                # Negligible weights become zero, since subnormal numbers are slow.
                weight[k * LANES] = (
                    exp(weight[k * LANES] - top) if weight[k * LANES] > top - 100 else 0
                )
                total += weight[k * LANES]
            for k in range(start, stop):
                weight[k * LANES] /= total
            for i in range(2):
                mean = 0
                for k in range(start, stop):
                    mean += weight[k * LANES] * m.basis[i][k]
                for k in range(start, stop):
                    each_lane(&w.by_shape[i][k])[lane] = (
                        weight[k * LANES] * (m.basis[i][k] - mean) * sqrt(1 + shape[i] * shape[i])
                    )
    return any_used


cdef inline void add_terms(
    const Weights* w,
    const Midas* m,
    const lanes* x,
    const Free* free,
    Py_ssize_t period,
    lanes* log_tau,
    lanes* log_tau_by,
) noexcept nogil:
    """Add a period's terms to `log_tau`, and set its derivatives in them, by parameter."""
    cdef Py_ssize_t term, theta, i
    cdef lanes total, inverse
    cdef bint any_used = False
    total = splat(1) if m.in_levels else log_tau[0]
    _sum_terms(w, m, x, free, period, &total, log_tau_by)
    if not m.in_levels:
        log_tau[0] = total
        return
    inverse = splat(1) / total
    for term in range(m.n_terms):
        theta = m.first + 3 * term
        if is_used(x, free, theta):
            any_used = True
            for i in range(theta, theta + 3):
                log_tau_by[i] *= inverse
    if any_used:
        log_tau[0] += lanes_log(total)


cdef inline void _sum_terms(
    const Weights* w,
    const Midas* m,
    const lanes* x,
    const Free* free,
    Py_ssize_t period,
    lanes* total,
    lanes* total_by,
) noexcept nogil:
    """Add a period's S to `total`, and set its derivatives, by parameter."""
    cdef Py_ssize_t term, theta, k
    cdef const double* lags = m.lags + period * m.n_lags
    cdef lanes weighted, by_first, by_second
    cdef bint with_hump
    for term in range(m.n_terms):
        theta = m.first + 3 * term
        if not is_used(x, free, theta):
            continue
        weighted, by_first, by_second = splat(0), splat(0), splat(0)
        with_hump = free.mask[theta + 1]
        for k in range(m.terms[term], m.terms[term + 1]):
            weighted += w.value[k] * lags[k]
            if with_hump:
                by_first += w.by_shape[0][k] * lags[k]
            by_second += w.by_shape[1][k] * lags[k]
        total[0] += x[theta] * weighted
        total_by[theta] = weighted
        total_by[theta + 1] = x[theta] * by_first
        total_by[theta + 2] = x[theta] * by_second
