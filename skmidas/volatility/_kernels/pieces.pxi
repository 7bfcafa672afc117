# What the likelihood kernels share: densities, the MIDAS long run, and the information matrix.
# It is written once, in `lanes`, for one point (cimport _pieces) or several (include this file).

from libc.math cimport INFINITY, M_PI, exp, log, sinh, sqrt

from skmidas._optimize.objective cimport Arena, Free

# ---------------------------------------------------------------------------------------------
# The density of an error e with variance h. With z = e / sqrt(h), a row's log-likelihood is
#
#     normal      constant - log(h)/2 - z²/2
#     Student     constant - log(h)/2 - (nu + 1)/2 log(1 + z²/(nu - 2))
#     Hansen's    the same in u = (b z + a)/(1 ± skew), whose sign is that of b z + a
#
# The kernels estimate 1/nu, in which the likelihood is nearly quadratic.

cdef enum:
    NORMAL, STUDENT, SKEWED


cdef struct Density:
    lanes constant, constant_by_nu, nu
    lanes inv_spread, power  # 1/(nu - 2) and (nu + 1)/(nu - 2)
    # Hansen's a and b, and one over the stretch of each side.
    lanes a, b, a_by_nu, b_by_nu, a_by_skew, b_by_skew, left, right
    # One row's expected information in log h, in the mean and in 1/nu; the last is approximate.
    lanes scale_information, mean_information, nu_information
    # The move in log h that looks most like a move in 1/nu: that parameter's `direction`.
    lanes nu_direction


cdef struct Row:
    lanes error, inv_h  # in
    lanes by_log_h, by_mean  # out: the derivatives of the row's log-likelihood


cdef struct Sums:
    # Logs are dear, so factors wait in two products. The kernel gives each row's h, as a factor
    # of `h_product` or a term of `log_h`, and calls `take_logs` at least every 32 rows.
    lanes log_h, h_product, log_tail, tail_product
    # With u as above and k = -d loglik/d(b z + a): the sums of k (b z + a), k, k z and k |u|.
    lanes weighted_square, by_shift, by_stretch, by_side


cdef struct Total:
    lanes loglik, by_inv_nu, by_skew


cdef inline int density_named(str name) except -1:
    return ("normal", "t", "skewt").index(name)


cdef inline void set_density(
    Density* d, int dist, const lanes* inv_nu, const lanes* skewness
) noexcept nogil:
    """Compute what all rows share.

    The t's constant is log c, with c = Gamma((nu + 1)/2) / (Gamma(nu/2) sqrt(pi (nu - 2))).
    Hansen's adds log b, with a = 4 skew c (nu - 2)/(nu - 1) and b² = 1 + 3 skew² - a².
    """
    cdef lanes one = splat(1), nu, skew = skewness[0], c, shrink
    cdef int lane
    d.constant = splat(-0.5 * log(2 * M_PI))
    d.scale_information, d.mean_information = splat(0.5), one
    d.nu_information, d.nu_direction = one, splat(0)
    if dist == NORMAL:
        return
    d.nu = nu = one / inv_nu[0]
    d.inv_spread = one / (nu - 2.0)
    d.power = (nu + one) * d.inv_spread
    for lane in range(LANES):
        _log_gamma_ratio(
            each_lane(&nu)[lane] / 2,
            each_lane(&d.constant) + lane,
            each_lane(&d.constant_by_nu) + lane,
        )
    c = d.inv_spread * (1 / M_PI)
    d.constant += 0.5 * lanes_log(c)
    d.constant_by_nu = 0.5 * (d.constant_by_nu - d.inv_spread)
    d.scale_information = 0.5 * nu / (nu + 3.0)
    d.mean_information = d.power * nu / (nu + 3.0)
    d.nu_information = 1.5 * nu * nu / ((nu + one) * (nu + one))
    d.nu_direction = -6.0 * nu * d.inv_spread / (nu + one)
    if dist == SKEWED:
        c, shrink = lanes_exp(d.constant), (nu - 2.0) / (nu - one)
        d.a_by_skew = 4.0 * c * shrink
        d.a = d.a_by_skew * skew
        d.a_by_nu = d.a * (d.constant_by_nu + d.inv_spread - one / (nu - one))
        c = one + 3.0 * skew * skew - d.a * d.a
        d.b = lanes_sqrt(c)
        d.b_by_nu = -d.a * d.a_by_nu / d.b
        d.b_by_skew = (3.0 * skew - d.a * d.a_by_skew) / d.b
        d.left, d.right = one / (one - skew), one / (one + skew)
        d.constant += lanes_log(d.b)


cdef inline void _log_gamma_ratio(double x, double* value, double* slope) noexcept nogil:
    """Compute log(Gamma(x + 1/2) / Gamma(x)) and its derivative, free of cancellation.

    Gamma's recurrence lifts x to 20, from where the asymptotic series is exact to rounding.
    """
    cdef double ratio = 1, u
    slope[0] = 0
    while x < 20:
        ratio *= x / (x + 0.5)
        slope[0] += 0.5 / (x * (x + 0.5))
        x += 1
    u = 1 / (x * x)
    value[0] = log(ratio * sqrt(x)) - (
        1. / 8 - u * (1. / 192 - u * (1. / 640 - u * (17. / 14336 - u * 31. / 18432)))
    ) / x
    slope[0] += 0.5 / x + u * (1. / 8 - u * (1. / 64 - u * (1. / 128 - u * 17. / 2048)))


cdef inline void clear_sums(Sums* s) noexcept nogil:
    s.log_h = s.log_tail = s.weighted_square = splat(0)
    s.by_shift = s.by_stretch = s.by_side = splat(0)
    s.h_product = s.tail_product = splat(1)


cdef inline void add_row(Sums* s, const Density* d, int dist, Row* row) noexcept nogil:
    """Add a row's density, all but its log h, and give its scores.

    With k = -d loglik/dz they are (k z - 1)/2 in log h and k/sqrt(h) in the mean. The normal has
    k = z, and the t has k = power z / (1 + z²/(nu - 2)).
    """
    cdef lanes one = splat(1), inv_sd, z, u, side, tail, k, square
    if dist == SKEWED:
        inv_sd = lanes_sqrt(row.inv_h)
        z = row.error * inv_sd
        u = d.b * z + d.a
        side = d.right + if_negative(u, d.left - d.right)
        u *= side
        tail = one + u * u * d.inv_spread
        s.tail_product *= tail
        k = d.power * u * side / tail
        s.weighted_square += k * u / side
        s.by_shift += k
        s.by_stretch += k * z
        s.by_side += k * (u - 2.0 * if_negative(u, u))
        row.by_log_h = 0.5 * (k * d.b * z - one)
        row.by_mean = k * (d.b * inv_sd)
    else:
        row.by_mean = row.error * row.inv_h
        if dist == STUDENT:
            tail = one + row.by_mean * row.error * d.inv_spread
            s.tail_product *= tail
            row.by_mean *= d.power / tail
        square = row.by_mean * row.error
        s.weighted_square += square
        row.by_log_h = 0.5 * square - 0.5


cdef inline void take_logs(Sums* s, int dist, bint last) noexcept nogil:
    """Empty a product into its sum of logs, if it is about to leave the range or the rows end."""
    if last or not all_between(1e-40, s.h_product, 1e40):
        s.log_h += lanes_log(s.h_product)
        s.h_product = splat(1)
    if dist != NORMAL and (last or not all_between(1e-40, s.tail_product, 1e40)):
        s.log_tail += lanes_log(s.tail_product)
        s.tail_product = splat(1)


cdef inline void add_up(
    Sums* s, const Density* d, int dist, double n_rows, Total* total
) noexcept nogil:
    """Give the log-likelihood of all rows, and its derivatives in the density's shape.

    Hansen's nu and skew also act through a and b, in which the derivatives are -sum(k) and
    n/b - sum(k z). Last, d/d(1/nu) = -nu² d/dnu.
    """
    cdef lanes n = splat(n_rows), by_nu, by_b
    take_logs(s, dist, True)
    total.by_inv_nu = total.by_skew = splat(0)
    if dist == NORMAL:
        total.loglik = n * d.constant - 0.5 * (s.log_h + s.weighted_square)
        return
    total.loglik = n * d.constant - 0.5 * (s.log_h + (d.nu + 1.0) * s.log_tail)
    by_nu = n * d.constant_by_nu + 0.5 * (s.weighted_square * d.inv_spread - s.log_tail)
    if dist == SKEWED:
        by_b = n / d.b - s.by_stretch
        by_nu += by_b * d.b_by_nu - s.by_shift * d.a_by_nu
        total.by_skew = by_b * d.b_by_skew - s.by_shift * d.a_by_skew + s.by_side
    total.by_inv_nu = -d.nu * d.nu * by_nu


cdef inline void row_loglik(const Density* d, int dist, Row* row, lanes* out) noexcept nogil:
    """Give one row's log-likelihood on its own, for the standard errors."""
    cdef Sums s
    cdef Total total
    clear_sums(&s)
    s.h_product /= row.inv_h
    add_row(&s, d, dist, row)
    add_up(&s, d, dist, 1, &total)
    out[0] = total.loglik


# ---------------------------------------------------------------------------------------------
# The information. For the outer product of the scores, call `add_outer` with each row's scores.
# For the expected information, call it with the derivatives of log h, and then `scale_outer`.

cdef inline void add_outer(
    lanes* information, const Free* free, const lanes* direction, double count
) noexcept nogil:
    """Add `count direction direction'` to the lower triangle; `direction` is by parameter."""
    cdef Py_ssize_t i, j, n = free.n
    cdef const Py_ssize_t* index = free.index
    cdef lanes weighted
    for i in range(n):
        weighted = direction[index[i]] * count
        for j in range(i + 1):
            information[i * n + j] += weighted * direction[index[j]]


cdef inline void scale_outer(
    lanes* information,
    const Free* free,
    const Density* d,
    double n_rows,
    const lanes* sum_inv_h,
    Py_ssize_t mu,
    Py_ssize_t inv_nu,
    Py_ssize_t skew,
) noexcept nogil:
    """Weigh by the information in log h, and add that of the three parameters at these indices."""
    cdef Py_ssize_t i, j
    cdef lanes* row
    for i in range(free.n):
        row = information + i * free.n
        for j in range(i + 1):
            row[j] *= d.scale_information
        if free.index[i] == mu:
            row[i] += sum_inv_h[0] * d.mean_information
        elif free.index[i] == inv_nu:
            row[i] += n_rows * d.nu_information
        elif free.index[i] == skew:
            row[i] += splat(0.5 * n_rows)


# ---------------------------------------------------------------------------------------------
# The long run: log tau = level + the sum over terms of theta (weights @ lags).

cdef struct Midas:
    # A point holds (theta, shape1, shape2) for each term, from the index `first` on.
    Py_ssize_t first, n_terms, n_lags
    const Py_ssize_t* terms  # term j owns the lags from terms[j] up to terms[j + 1]
    const double* lags  # periods by lags
    const double* basis[2]  # a term's log weights are sinh(shape) @ basis


cdef struct Weights:
    # By lag.
    lanes* value
    lanes* by_shape[2]


cdef inline int set_midas(
    Midas* m,
    Py_ssize_t first,
    const double[:, ::1] lags,
    const Py_ssize_t[::1] terms,
    const double[:, ::1] basis,
) except -1:
    """Point at the arrays, which the caller must keep alive."""
    m.first, m.n_terms, m.n_lags = first, terms.shape[0] - 1, lags.shape[1]
    if m.n_terms < 0 or basis.shape[0] != 2 or not terms[m.n_terms] == basis.shape[1] == m.n_lags:
        raise ValueError("The MIDAS lags, terms and basis do not fit together.")
    m.terms, m.lags, m.basis[0], m.basis[1] = &terms[0], &lags[0, 0], &basis[0, 0], &basis[1, 0]
    return 0


cdef inline int allocate_weights(Weights* w, const Midas* m, Arena arena) except -1:
    w.value = <lanes*>arena.vectors(m.n_lags)
    w.by_shape[0] = <lanes*>arena.vectors(m.n_lags)
    w.by_shape[1] = <lanes*>arena.vectors(m.n_lags)
    return 0


cdef inline bint is_used(const lanes* x, const Free* free, Py_ssize_t coefficient) noexcept nogil:
    """Tell whether a coefficient is free, or other than zero."""
    cdef int lane
    for lane in range(LANES):
        if each_lane(&x[coefficient])[lane] != 0:
            return True
    return free.mask[coefficient]


cdef inline bint set_weights(
    Weights* w, const Midas* m, const lanes* x, const Free* free
) noexcept nogil:
    """Fill in each term's weights and their derivatives; tell whether any term is used.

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
        log_tau[0] += x[theta] * weighted
        log_tau_by[theta] = weighted
        log_tau_by[theta + 1] = x[theta] * by_first
        log_tau_by[theta + 2] = x[theta] * by_second
