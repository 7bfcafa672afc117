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
    """Add a row's density, except for its log h, and set its scores.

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


cdef inline void add_weighted_row(
    Sums* s, const Density* d, int dist, Row* row, double weight
) noexcept nogil:
    """Do `add_row` for a row that counts `weight` times. Its logs cannot wait in a product."""
    cdef Sums own
    clear_sums(&own)
    add_row(&own, d, dist, row)
    if dist != NORMAL:
        s.log_tail += weight * lanes_log(own.tail_product)
    s.weighted_square += weight * own.weighted_square
    s.by_shift += weight * own.by_shift
    s.by_stretch += weight * own.by_stretch
    s.by_side += weight * own.by_side
    row.by_log_h *= weight
    row.by_mean *= weight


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
    """Compute the log-likelihood of all rows, and its derivatives in the density's shape.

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
    """Compute one row's log-likelihood on its own, for the standard errors."""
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
    Evaluation* e, const Density* d, double n_rows, const lanes* sum_inv_h, Py_ssize_t inv_nu
) noexcept nogil:
    """Scale by the information in log h, and add that of mu, 1/nu and the skew after it."""
    cdef Py_ssize_t i, j
    cdef lanes* row
    for i in range(e.free.n):
        row = e.information + i * e.free.n
        for j in range(i + 1):
            row[j] *= d.scale_information
        if e.free.index[i] == MU:
            row[i] += sum_inv_h[0] * d.mean_information
        elif e.free.index[i] == inv_nu:
            row[i] += n_rows * d.nu_information
        elif e.free.index[i] == inv_nu + 1:
            row[i] += splat(0.5 * n_rows)
