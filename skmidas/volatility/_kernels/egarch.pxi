# The EGARCH likelihood. With e the shock less mu, z = e/sqrt(h) and l = log g:
#
#     log h[t] = log tau[t] + l[t]
#     l[t + 1] = alpha (|z[t]| - sqrt(2/pi)) + gamma z[t] + beta l[t]

cdef double MEAN_SIZE = sqrt(2 / M_PI)
# The best mu is often on a kink of |e|, where no ascent converges. So while mu is estimated, a
# parabola rounds off the kink within this distance.
cdef double ROUNDED = 1e-5


cdef struct EgarchSlopes:
    lanes mu, alpha, gamma, beta


cdef class EgarchLikelihood(Likelihood):
    """The log-likelihood of EGARCH."""

    cdef Series series

    def __init__(self, data):
        self.read(&self.series, data, LEVEL + 1)

    cdef int allocate(self, Evaluation* e, Arena arena) except -1:
        return allocate_logs(e, &self.series, arena)

    cdef int evaluate(self, Evaluation* e) except -1 nogil:
        _evaluate_egarch(&self.series, e)
        return 0


cdef void _evaluate_egarch "skmidas_evaluate_egarch"(void* series, void* evaluation) noexcept nogil:
    # A constant argument, so that the compiler makes a loop with no branch for the usual case.
    cdef Series* s = <Series*>series
    if s.row_weights:
        _egarch_pass(s, <Evaluation*>evaluation, s.dist, True)
    elif s.dist == NORMAL:
        _egarch_pass(s, <Evaluation*>evaluation, NORMAL, False)
    else:
        _egarch_pass(s, <Evaluation*>evaluation, s.dist, False)


cdef inline void _egarch_pass(Series* s, Evaluation* e, int dist, bint weighted) noexcept nogil:
    """Pass once over the rows, period by period.

    As dz = -z/2 d(log h), each derivative of l is `carry = beta - news/2` times the last, where
    news = alpha |z| + gamma z, plus:

        alpha   |z| - sqrt(2/pi)        beta   l           mu   -(alpha sign(z) + gamma)/sqrt(h)
        gamma   z                       log tau   -news/2
    """
    cdef LogScratch* m = <LogScratch*>e.scratch
    cdef Py_ssize_t p, t
    # The information only steers the search, so one row in a few gives it well enough.
    cdef Py_ssize_t block = 1 if s.n_rows < 500 else 4
    cdef lanes mu = e.x[MU], alpha = e.x[ALPHA], gamma = e.x[GAMMA], beta = e.x[BETA]
    cdef lanes l = splat(0), sum_inv_h = splat(0), log_tau, exponent, inv_sd
    cdef lanes z, sign, size, news, carry
    cdef double count
    cdef bint with_mean = e.free.mask[MU]
    cdef EgarchSlopes l_by, score
    cdef LongSlopes l_by_long, long_score
    cdef Density d
    cdef Sums sums
    cdef Row row
    cdef Total total
    l_by.mu = l_by.alpha = l_by.gamma = l_by.beta = splat(0)
    score.mu = score.alpha = score.gamma = score.beta = splat(0)
    clear_derivatives(e, m.first_by, s.n_params)
    set_density(&d, dist, &e.x[INV_NU], &e.x[SKEW])
    set_weights(&m.weights, &s.midas, e.x, &e.free)
    clear_sums(&sums)
    m.log_h_by[INV_NU] = d.nu_direction

    for p in range(s.n_periods):
        log_tau = e.x[LEVEL]
        add_terms(&m.weights, &s.midas, e.x, &e.free, p, &log_tau, m.log_tau_by)
        l_by_long.first, l_by_long.log_tau = splat(1), splat(0)
        long_score.first = long_score.log_tau = splat(0)
        for t in range(s.periods[p], s.periods[p + 1]):
            exponent = -0.5 * (log_tau + l)
            inv_sd = lanes_exp(exponent)
            row.error, row.inv_h = s.current[t] - mu, inv_sd * inv_sd
            if e.rows:
                row_loglik(&d, dist, &row, &exponent)
                e.rows[t] = each_lane(&exponent)[0] * count_rows(s, weighted, t, t + 1)
            if weighted:
                sums.log_h += s.row_weights[t] * (log_tau + l)
                add_weighted_row(&sums, &d, dist, &row, s.row_weights[t])
            else:
                sums.log_h += log_tau + l
                add_row(&sums, &d, dist, &row)
            if dist != NORMAL and t % 16 == 0:
                take_logs(&sums, dist, False)
            score.mu += row.by_mean + row.by_log_h * l_by.mu
            score.alpha += row.by_log_h * l_by.alpha
            score.gamma += row.by_log_h * l_by.gamma
            score.beta += row.by_log_h * l_by.beta
            long_score.first += row.by_log_h * l_by_long.first
            long_score.log_tau += row.by_log_h * (1.0 + l_by_long.log_tau)
            if e.with_information and t & (block - 1) == 0:
                m.log_h_by[MU], m.log_h_by[ALPHA] = l_by.mu, l_by.alpha
                m.log_h_by[GAMMA], m.log_h_by[BETA] = l_by.gamma, l_by.beta
                set_long_log_h_by(s, m, &l_by_long)
                count = count_rows(s, weighted, t, t + block)
                add_outer(e.information, &e.free, m.log_h_by, count)
                sum_inv_h += row.inv_h * count

            z = s.shocks[t] - mu
            sign = 1.0 - if_negative(z, splat(2))
            size = sign * z
            if with_mean:
                sign += if_negative(size - ROUNDED, z * (1 / ROUNDED) - sign)
                size = sign * z + (0.5 * ROUNDED) * (1.0 - sign * sign)
            news = (alpha * size + gamma * z) * inv_sd
            carry = beta - 0.5 * news
            l_by.mu = carry * l_by.mu - (alpha * sign + gamma) * inv_sd
            l_by.alpha = carry * l_by.alpha + (size * inv_sd - MEAN_SIZE)
            l_by.gamma = carry * l_by.gamma + z * inv_sd
            l_by.beta = carry * l_by.beta + l
            l_by_long.first *= carry
            l_by_long.log_tau = carry * l_by_long.log_tau - 0.5 * news
            l = news + (beta * l - alpha * MEAN_SIZE)
        end_log_period(s, e, m, &long_score, &l_by_long)

    count = count_rows(s, weighted, 0, s.n_rows)
    add_up(&sums, &d, dist, count, &total)
    e.gradient[MU], e.gradient[ALPHA] = score.mu, score.alpha
    e.gradient[GAMMA], e.gradient[BETA] = score.gamma, score.beta
    e.gradient[INV_NU], e.gradient[SKEW] = total.by_inv_nu, total.by_skew
    e.loglik[0] = total.loglik
    reject_overflow(e, &e.gradient[ALPHA])
    if e.with_information:
        scale_outer(e, &d, count, &sum_inv_h, INV_NU)
