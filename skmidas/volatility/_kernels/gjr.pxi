# The GJR likelihood. With e the shock less mu, and s = e²/tau:
#
#     h[t] = tau[t] g[t]
#     g[t + 1] = omega + (alpha + gamma [e[t] < 0]) s[t] + beta g[t] + z @ exog[t]
#     omega = 1 - alpha - beta - gamma/2

# A point has one z for each exog between the level and the terms.
cdef enum:
    FIRST_Z = LEVEL + 1

# A centred exog must leave this share of g. On a day with no shock, the likelihood would
# otherwise rise without end as g falls to zero.
cdef double LEAST_SHARE = 0.01

# About how many rows the information is taken from.
cdef Py_ssize_t INFORMATION_ROWS = 200

# The long run is worked out for this many periods at a time, so that no row waits for it.
cdef enum:
    AHEAD = 16


cdef struct Squares:
    # A row's, at mu = 0: of its own error, of the shock that it hands on, and of a negative one.
    double current, shock, downside


cdef struct GjrSample:
    Series series
    Py_ssize_t n_exog
    bint has_negative_exog
    Squares* squares
    const double* exog
    const unsigned char* z_per_level


cdef struct Period:
    lanes log_tau, inv_tau
    lanes* log_tau_by  # its derivatives, by parameter


cdef struct GjrScratch:
    Weights weights
    Period ahead[<int>AHEAD]
    lanes* z
    # By parameter: the derivatives of the period's first g, and of log h.
    lanes* first_by
    lanes* log_h_by
    # The long run's free parameters.
    Py_ssize_t n_long
    Py_ssize_t* long_run
    # By exog: the parts that `Parts` points to.
    lanes* exog_parts
    lanes* exog_scores


cdef struct Parts:
    # Within a period tau is constant, so every derivative of g is a mix of a few sums over the
    # period's rows so far, each discounted by beta. Only these change from row to row, so a row
    # costs the same for any number of terms; `_mix` does the mixing.
    lanes weight, first  # 1, and the discount of the period's first g
    lanes square, downside, g, response  # of e², e² [e < 0], g and (alpha + gamma [e < 0]) e
    lanes* exog


cdef struct GjrSlopes:
    # Derivatives in the short run's parameters, in the period's first g, and in its log tau.
    lanes mu, alpha, gamma, beta, first, log_tau
    lanes* exog
    lanes scale  # of them all


cdef struct Pass:
    # What a pass reads and keeps up on every row. It is a local, so that it stays in registers.
    int dist
    bint with_mean  # or a skew, or weights: the general loop
    bint weighted
    bint has_negative_exog
    Py_ssize_t n_exog, exog_width  # those in use, and all
    const double* current
    const double* shocks
    const double* row_weights
    const Squares* squares
    const double* exog
    lanes* z
    lanes mu, alpha, gamma, beta, omega, inv_decay  # the last is 1/(1 - beta)
    lanes inv_tau, alpha_per_tau, gamma_per_tau
    const lanes* log_tau_by
    lanes g, infeasible, by_mean
    Parts parts
    # Twice the likelihood's derivative in g times each part, and twice its derivative in log h,
    # summed over the period's rows.
    Parts scores
    lanes by_log_h


cdef class GjrLikelihood(Likelihood):
    """The log-likelihood of GJR-GARCH, in which `exog[t]` enters the g of row t + 1.

    Where `z_per_level` is set, a point holds `z exp(level)` in place of z. The data pin that
    product far better than either factor, which straightens the ridge that a search follows.
    """

    cdef GjrSample sample
    cdef tuple arrays
    cdef Arena arena

    def __init__(self, data, const double[:, ::1] exog, const unsigned char[::1] z_per_level):
        cdef GjrSample* s = &self.sample
        s.n_exog = exog.shape[1]
        self.read(&s.series, data, FIRST_Z + s.n_exog)
        if exog.shape[0] != self.n_rows or z_per_level.shape[0] != s.n_exog:
            raise ValueError("exog does not fit the sample.")
        s.exog, s.z_per_level = &exog[0, 0], &z_per_level[0]
        self.arrays, self.arena = (exog, z_per_level), Arena()
        s.squares = <Squares*>self.arena.take(self.n_rows * sizeof(Squares))
        s.has_negative_exog = s.n_exog and np.min(exog) < 0
        cdef const double* shocks = s.series.shocks
        cdef Py_ssize_t t
        for t in range(self.n_rows):
            s.squares[t].current, s.squares[t].shock = s.series.current[t] ** 2, shocks[t] ** 2
            s.squares[t].downside = 0.5 * shocks[t] * (shocks[t] - fabs(shocks[t]))

    cdef int allocate(self, Evaluation* e, Arena arena) except -1:
        cdef GjrScratch* m = <GjrScratch*>arena.take(sizeof(GjrScratch))
        cdef Py_ssize_t j, p = self.n_params, n_exog = self.sample.n_exog
        allocate_weights(&m.weights, &self.sample.series.midas, arena)
        m.z, m.long_run = arena.vectors(n_exog), arena.indices(p)
        m.exog_parts, m.exog_scores = arena.vectors(n_exog), arena.vectors(n_exog)
        m.first_by, m.log_h_by = arena.vectors(p), arena.vectors(p)
        cdef lanes* log_tau_by = arena.vectors(AHEAD * p)
        for j in range(AHEAD):
            m.ahead[j].log_tau_by = log_tau_by + j * p
            m.ahead[j].log_tau_by[LEVEL] = splat(1)
        for j in range(p):
            if e.free.mask[j] and (j == LEVEL or j >= FIRST_Z + n_exog):
                m.long_run[m.n_long] = j
                m.n_long += 1
        e.scratch = m
        return 0

    cdef int evaluate(self, Evaluation* e) except -1 nogil:
        _evaluate_gjr(&self.sample, e)
        return 0


cdef void _evaluate_gjr "skmidas_evaluate_gjr"(void* sample, void* evaluation) noexcept nogil:
    # Constant arguments, so that the compiler makes a loop with no branch for the usual cases.
    cdef GjrSample* s = <GjrSample*>sample
    cdef Evaluation* e = <Evaluation*>evaluation
    cdef Py_ssize_t n_exog = s.n_exog
    while n_exog and not is_used(e.x, &e.free, FIRST_Z + n_exog - 1):
        n_exog -= 1
    if s.series.row_weights:
        _gjr_pass(s, e, s.series.dist, n_exog, True, e.rows != NULL, True)
    elif e.rows:
        _gjr_pass(s, e, s.series.dist, s.n_exog, True, True, False)
    elif s.series.dist == SKEWED or n_exog > 1 or is_used(e.x, &e.free, MU):
        _gjr_pass(s, e, s.series.dist, n_exog, True, False, False)
    elif s.series.dist == NORMAL and n_exog:
        _gjr_pass(s, e, NORMAL, 1, False, False, False)
    elif s.series.dist == NORMAL:
        _gjr_pass(s, e, NORMAL, 0, False, False, False)
    elif n_exog:
        _gjr_pass(s, e, STUDENT, 1, False, False, False)
    else:
        _gjr_pass(s, e, STUDENT, 0, False, False, False)


cdef inline void _gjr_pass(
    GjrSample* s, Evaluation* e, int dist, Py_ssize_t n_exog, bint with_mean, bint with_rows,
    bint weighted,
) noexcept nogil:
    """Pass once over the rows: period by period, and within a period block by block."""
    cdef GjrScratch* m = <GjrScratch*>e.scratch
    cdef Py_ssize_t p, t, row, stop, end
    # Copies, since any store of lanes could otherwise change them as far as the compiler knows.
    cdef bint with_information = e.with_information
    cdef Free free = e.free
    # The information only steers the search, so each block's first row gives it well enough.
    cdef Py_ssize_t n_rows = s.series.n_rows
    cdef Py_ssize_t block = min(1 + n_rows // INFORMATION_ROWS, 32) if with_information else 32
    cdef lanes sum_inv_h = splat(0), per_level = lanes_exp(-e.x[LEVEL])
    cdef double count
    cdef Period* period
    cdef Density d
    cdef Sums sums
    cdef Pass r
    r.dist, r.n_exog, r.with_mean = dist, n_exog, with_mean
    r.weighted, r.row_weights = weighted, s.series.row_weights
    _start(&r, s, e, m, &per_level)
    set_density(&d, dist, &e.x[INV_NU], &e.x[SKEW])
    clear_sums(&sums)
    m.log_h_by[INV_NU] = d.nu_direction
    cdef bint has_terms = set_weights(&m.weights, &s.series.midas, e.x, &free)

    for p in range(s.series.n_periods):
        if p == 0 or (has_terms and p % AHEAD == 0):
            _fill_periods(s, e, m, p)
        period = &m.ahead[p % AHEAD if has_terms else 0]
        row, end = s.series.periods[p], s.series.periods[p + 1]
        sums.log_h += period.log_tau * count_rows(&s.series, weighted, row, end)
        _start_period(&r, period)
        while row < end:
            stop = min(row + block, end)
            if with_information:
                count = count_rows(&s.series, weighted, row, stop)
                _add_information(&r, s, e, m, &per_level, count, &sum_inv_h)
            for t in range(row, stop):
                if with_rows:
                    e.rows[t] = _row_loglik(&r, &d, t) * count_rows(&s.series, weighted, t, t + 1)
                _score_row(&r, &d, &sums, t)
                _advance(&r, t)
            row = stop
            take_logs(&sums, dist, row == n_rows)
        if not with_mean:
            sums.weighted_square += r.by_log_h + <double>(end - s.series.periods[p])
        _end_period(&r, e, m)

    count = count_rows(&s.series, weighted, 0, n_rows)
    _finish(&r, s, e, &d, &sums, &per_level, count)
    if with_information:
        scale_outer(e, &d, count, &sum_inv_h, INV_NU)


cdef inline void _start(
    Pass* r, GjrSample* s, Evaluation* e, GjrScratch* m, lanes* per_level
) noexcept nogil:
    """Read the points, and set g = 1 on the first row, whatever the parameters."""
    cdef Py_ssize_t i
    cdef lanes* x = e.x
    r.current, r.shocks, r.squares = s.series.current, s.series.shocks, s.squares
    r.exog, r.exog_width, r.has_negative_exog = s.exog, s.n_exog, s.has_negative_exog
    r.z, r.parts.exog, r.scores.exog = m.z, m.exog_parts, m.exog_scores
    r.mu = x[MU] if r.with_mean else splat(0)
    r.alpha, r.gamma, r.beta = x[ALPHA], x[GAMMA], x[BETA]
    r.omega, r.inv_decay = 1.0 - r.alpha - r.beta - 0.5 * r.gamma, splat(1) / (1.0 - r.beta)
    r.g = splat(1)
    r.infeasible = r.by_mean = splat(0)
    for i in range(r.n_exog):
        r.z[i] = x[FIRST_Z + i] * per_level[0] if s.z_per_level[i] else x[FIRST_Z + i]
    clear_derivatives(e, m.first_by, s.series.n_params)


cdef inline void _fill_periods(
    GjrSample* s, Evaluation* e, GjrScratch* m, Py_ssize_t first
) noexcept nogil:
    """Fill in the long run of the periods from `first` on."""
    cdef Py_ssize_t i, count = min(<Py_ssize_t>AHEAD, s.series.n_periods - first)
    cdef Midas midas = s.series.midas
    cdef Weights weights = m.weights
    cdef Free free = e.free
    cdef lanes log_tau
    for i in range(count):
        log_tau = e.x[LEVEL]
        add_terms(&weights, &midas, e.x, &free, first + i, &log_tau, m.ahead[i].log_tau_by)
        m.ahead[i].log_tau = log_tau
    for i in range(count):
        m.ahead[i].inv_tau = lanes_exp(-m.ahead[i].log_tau)


cdef inline void _start_period(Pass* r, Period* period) noexcept nogil:
    r.inv_tau, r.log_tau_by = period.inv_tau, period.log_tau_by
    _clear(&r.parts, r.n_exog)
    _clear(&r.scores, r.n_exog)
    r.parts.weight = r.parts.first = splat(1)
    r.alpha_per_tau, r.gamma_per_tau = r.alpha * r.inv_tau, r.gamma * r.inv_tau
    r.by_log_h = splat(0)


cdef inline void _clear(Parts* parts, Py_ssize_t n_exog) noexcept nogil:
    cdef Py_ssize_t j
    parts.weight = parts.first = parts.square = parts.downside = splat(0)
    parts.g = parts.response = splat(0)
    for j in range(n_exog):
        parts.exog[j] = splat(0)


cdef inline double _row_loglik(Pass* r, Density* d, Py_ssize_t t) noexcept nogil:
    cdef Row row
    cdef lanes loglik
    row.error, row.inv_h = r.current[t] - r.mu, r.inv_tau / r.g
    row_loglik(d, r.dist, &row, &loglik)
    return each_lane(&loglik)[0]


cdef inline void _score_row(Pass* r, Density* d, Sums* sums, Py_ssize_t t) noexcept nogil:
    """Add row t to the likelihood and to its gradient.

    As log h = log tau + log g, a parameter's score is `by_log_h (d log tau + dg/g)`.
    """
    cdef Row row
    cdef Py_ssize_t j
    cdef lanes by_g, square, widened, inverse
    if r.weighted:
        sums.log_h += r.row_weights[t] * lanes_log(r.g)
    else:
        sums.h_product *= r.g
    if r.with_mean:
        inverse = splat(1) / r.g
        row.error, row.inv_h = r.current[t] - r.mu, inverse * r.inv_tau
        if r.weighted:
            add_weighted_row(sums, d, r.dist, &row, r.row_weights[t])
        else:
            add_row(sums, d, r.dist, &row)
        by_g = 2.0 * row.by_log_h * inverse
    # Otherwise `add_row` with a single division; `_gjr_pass` sums the weighted squares.
    elif r.dist == STUDENT:
        square = r.squares[t].current * r.inv_tau
        widened = r.g + square * d.inv_spread
        inverse = splat(1) / (widened * r.g)
        sums.tail_product *= widened * (widened * inverse)
        by_g = (square * d.power - widened) * inverse
    else:
        by_g = (r.squares[t].current * r.inv_tau - r.g) / (r.g * r.g)
    r.by_log_h += by_g * r.g
    r.scores.weight += by_g
    r.scores.first += by_g * r.parts.first
    r.scores.square += by_g * r.parts.square
    r.scores.downside += by_g * r.parts.downside
    r.scores.g += by_g * r.parts.g
    if r.with_mean:
        r.by_mean += row.by_mean
        r.scores.response += by_g * r.parts.response
    for j in range(r.n_exog):
        r.scores.exog[j] += by_g * r.parts.exog[j]


cdef inline void _advance(Pass* r, Py_ssize_t t) noexcept nogil:
    """Step g and its parts to row t + 1."""
    cdef Py_ssize_t j
    cdef lanes square = splat(r.squares[t].shock), downside = splat(r.squares[t].downside)
    cdef lanes beta = r.beta, error, least
    cdef const double* exog = r.exog + t * r.exog_width
    if r.with_mean:
        error = r.shocks[t] - r.mu
        square = error * error
        downside = if_negative(error, square)
        r.parts.response = beta * r.parts.response + (r.alpha + if_negative(error, r.gamma)) * error
    r.parts.first *= beta
    r.parts.square = beta * r.parts.square + square
    r.parts.downside = beta * r.parts.downside + downside
    r.parts.g = beta * r.parts.g + r.g
    r.g = beta * r.g + (r.omega + r.alpha_per_tau * square + r.gamma_per_tau * downside)
    least = LEAST_SHARE * r.g
    for j in range(r.n_exog):
        r.parts.exog[j] = beta * r.parts.exog[j] + exog[j]
        r.g += r.z[j] * exog[j]
    if r.n_exog and r.has_negative_exog:
        r.infeasible += if_negative(r.g - least, splat(1))


cdef inline void _mix(Pass* r, Parts* parts, GjrSlopes* out) noexcept nogil:
    """Mix some parts into the derivatives of g. Each is beta times the last row's, plus:

        alpha   s - 1                   mu         -2 (alpha + gamma [e < 0]) e/tau
        gamma   s [e < 0] - 1/2         z          exog
        beta    g - 1                   -log tau   (alpha + gamma [e < 0]) s
    """
    cdef lanes ones = (parts.weight - parts.first) * r.inv_decay
    out.alpha = parts.square * r.inv_tau - ones
    out.gamma = parts.downside * r.inv_tau - 0.5 * ones
    out.beta = parts.g - ones
    out.mu = -2.0 * parts.response * r.inv_tau
    out.log_tau = -(r.alpha_per_tau * parts.square + r.gamma_per_tau * parts.downside)
    out.first, out.exog, out.scale = parts.first, parts.exog, splat(1)


cdef inline void _chain(
    Pass* r, GjrScratch* m, GjrSlopes* by, lanes* out, bint add
) noexcept nogil:
    """Turn slopes into derivatives by parameter, which replace `out` or add to it."""
    cdef Py_ssize_t i, j
    cdef lanes* first_by = m.first_by
    cdef lanes within
    if r.with_mean:
        _put(out, MU, &by.mu, by, first_by, add)
    _put(out, ALPHA, &by.alpha, by, first_by, add)
    _put(out, GAMMA, &by.gamma, by, first_by, add)
    _put(out, BETA, &by.beta, by, first_by, add)
    for j in range(r.n_exog):
        _put(out, FIRST_Z + j, &by.exog[j], by, first_by, add)
    for i in range(m.n_long):
        j = m.long_run[i]
        within = by.log_tau * r.log_tau_by[j]
        _put(out, j, &within, by, first_by, add)


cdef inline void _put(
    lanes* out, Py_ssize_t j, lanes* within, GjrSlopes* by, lanes* first_by, bint add
) noexcept nogil:
    """Join what a parameter does within the period to what it did to the first g."""
    cdef lanes slope = by.scale * (within[0] + by.first * first_by[j])
    out[j] = out[j] + slope if add else slope


cdef inline void _end_period(Pass* r, Evaluation* e, GjrScratch* m) noexcept nogil:
    """Add a period to the gradient, and carry the derivatives of g over to the next."""
    cdef GjrSlopes slopes
    _mix(r, &r.scores, &slopes)
    slopes.log_tau += r.by_log_h
    slopes.scale = splat(0.5)
    _chain(r, m, &slopes, e.gradient, True)
    _mix(r, &r.parts, &slopes)
    _chain(r, m, &slopes, m.first_by, False)


cdef inline void _add_information(
    Pass* r, GjrSample* s, Evaluation* e, GjrScratch* m, lanes* per_level, double count,
    lanes* sum_inv_h,
) noexcept nogil:
    """Add the outer product of `d log h = (g d log tau + dg)/g` for `count` rows like this one."""
    cdef GjrSlopes slopes
    _mix(r, &r.parts, &slopes)
    slopes.log_tau += r.g
    slopes.scale = splat(1) / r.g
    _chain(r, m, &slopes, m.log_h_by, False)
    _chain_z(r, s, m.log_h_by, per_level)
    sum_inv_h[0] += r.inv_tau * slopes.scale * count
    add_outer(e.information, &e.free, m.log_h_by, count)


cdef inline void _chain_z(Pass* r, GjrSample* s, lanes* slopes, lanes* per_level) noexcept nogil:
    """Turn derivatives in z and the level into derivatives in `z exp(level)` and the level."""
    cdef Py_ssize_t j
    for j in range(r.n_exog):
        if s.z_per_level[j]:
            slopes[LEVEL] -= r.z[j] * slopes[FIRST_Z + j]
            slopes[FIRST_Z + j] *= per_level[0]


cdef inline void _finish(
    Pass* r, GjrSample* s, Evaluation* e, Density* d, Sums* sums, lanes* per_level, double count
) noexcept nogil:
    """Write out the log-likelihood and the rest of the gradient."""
    cdef Total total
    cdef lanes infeasible = r.infeasible
    cdef int lane
    add_up(sums, d, r.dist, count, &total)
    e.gradient[MU] += r.by_mean
    e.gradient[INV_NU], e.gradient[SKEW] = total.by_inv_nu, total.by_skew
    _chain_z(r, s, e.gradient, per_level)
    e.loglik[0] = total.loglik
    for lane in range(LANES):
        if each_lane(&infeasible)[lane] or not isfinite(each_lane(e.loglik)[lane]):
            each_lane(e.loglik)[lane] = -INFINITY
