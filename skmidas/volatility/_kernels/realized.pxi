# Realized GARCH's joint likelihood of the returns and the measure v. With e the return less mu,
# z = e/sqrt(h) and l = log g:
#
#     log h[t] = log tau[t] + l[t]
#     w[t] = log v[t] - xi - delta log h[t]
#     u[t] = w[t] - eta1 z[t] - eta2 (z[t]² - 1), which is normal with sd sigma_u
#     l[t + 1] = phi l[t] + gamma w[t]

# A point has mu and gamma where GJR's has them.
cdef enum:
    PHI = MU + 1
    XI = GAMMA + 1
    DELTA, ETA1, ETA2, SIGMA_U, RG_INV_NU, RG_SKEW, RG_LEVEL


cdef struct RealizedSample:
    Series series
    const double* log_measure
    double shift


cdef struct RealizedSlopes:
    lanes phi, gamma, xi, delta


cdef class RealizedLikelihood(Likelihood):
    """The joint log-likelihood of Realized GARCH.

    `log_measure` covers all rows but the last. The measurement equation sees `log h + shift`.
    """

    cdef RealizedSample sample
    cdef const double[::1] log_measure

    def __init__(self, data, const double[::1] log_measure, double shift):
        self.read(&self.sample.series, data, RG_LEVEL + 1)
        if log_measure.shape[0] != self.n_rows - 1:
            raise ValueError("The measure does not fit the sample.")
        self.log_measure = log_measure
        self.sample.log_measure, self.sample.shift = &log_measure[0], shift

    cdef int allocate(self, Evaluation* e, Arena arena) except -1:
        return allocate_logs(e, &self.sample.series, arena)

    cdef int evaluate(self, Evaluation* e) except -1 nogil:
        _evaluate_realized(&self.sample, e)
        return 0


cdef void _evaluate_realized "skmidas_evaluate_realized"(
    void* sample, void* evaluation
) noexcept nogil:
    cdef RealizedSample* s = <RealizedSample*>sample
    if s.series.row_weights:
        _realized_pass(s, <Evaluation*>evaluation, True)
    else:
        _realized_pass(s, <Evaluation*>evaluation, False)


cdef inline void _realized_pass(RealizedSample* sample, Evaluation* e, bint weighted) noexcept nogil:
    """Pass once over the rows, period by period.

    Each derivative of l is `beta = phi - gamma delta` times the last, plus:

        phi   l     gamma   w     xi   -gamma     delta   -gamma log h     log tau   -gamma delta

    The measure's log density has the slope k = u/sigma_u² in its fitted value, which log h moves
    by `delta - eta1 z/2 - eta2 z²`, and mu by `-(eta1 + 2 eta2 z)/sqrt(h)`.
    """
    cdef Series* s = &sample.series
    cdef int dist = s.dist
    cdef LogScratch* m = <LogScratch*>e.scratch
    cdef Py_ssize_t i, p, t
    # The information only steers the search, so one row in a few gives it well enough.
    cdef Py_ssize_t block = 1 if s.n_rows < 500 else 4
    cdef lanes mu = e.x[MU], phi = e.x[PHI], gamma = e.x[GAMMA], xi = e.x[XI], delta = e.x[DELTA]
    cdef lanes eta1 = e.x[ETA1], eta2 = e.x[ETA2], sigma = e.x[SIGMA_U], one = splat(1)
    cdef lanes beta = phi - gamma * delta, precision = one / (sigma * sigma), zero = splat(0)
    cdef lanes constant = -0.5 * log(2 * M_PI) - lanes_log(sigma)
    cdef lanes l = zero, sum_inv_h = zero, squares = zero, by_mu = zero
    cdef lanes by_eta1 = zero, by_eta2 = zero, weight, log_tau, log_h, value, inv_sd, z, w, u, k
    cdef lanes fit_by_log_h, fit_by_mu
    cdef double count, n_measures = count_rows(s, weighted, 0, s.n_rows - 1)
    cdef RealizedSlopes l_by, score
    cdef LongSlopes l_by_long, long_score
    cdef Density d
    cdef Sums sums
    cdef Row row
    cdef Total total
    l_by.phi = l_by.gamma = l_by.xi = l_by.delta = zero
    score.phi = score.gamma = score.xi = score.delta = zero
    clear_derivatives(e, m.first_by, s.n_params)
    set_density(&d, dist, &e.x[RG_INV_NU], &e.x[RG_SKEW])
    set_weights(&m.weights, &s.midas, e.x, &e.free)
    clear_sums(&sums)
    # The measure's outer products share a sum with those of log h, which is scaled at the end.
    weight = precision / d.scale_information
    weight = lanes_sqrt(weight)

    for p in range(s.n_periods):
        log_tau = e.x[RG_LEVEL]
        add_terms(&m.weights, &s.midas, e.x, &e.free, p, &log_tau, m.log_tau_by)
        l_by_long.first, l_by_long.log_tau = one, zero
        long_score.first = long_score.log_tau = zero
        for t in range(s.periods[p], s.periods[p + 1]):
            log_h = log_tau + l
            value = -0.5 * log_h
            inv_sd = lanes_exp(value)
            row.error, row.inv_h = s.current[t] - mu, inv_sd * inv_sd
            if weighted:
                sums.log_h += s.row_weights[t] * log_h
                add_weighted_row(&sums, &d, dist, &row, s.row_weights[t])
            else:
                sums.log_h += log_h
                add_row(&sums, &d, dist, &row)
            if dist != NORMAL and t % 16 == 0:
                take_logs(&sums, dist, False)

            z, log_h = row.error * inv_sd, log_h + sample.shift
            w = u = zero
            if t < s.n_rows - 1:
                w = (sample.log_measure[t] - xi) - delta * log_h
                u = w - eta1 * z - eta2 * (z * z - one)
            k = u * precision
            fit_by_log_h = delta - z * (0.5 * eta1 + eta2 * z)
            fit_by_mu = (-2.0 * eta2 * z - eta1) * inv_sd
            if e.rows:
                row_loglik(&d, dist, &row, &value)
                value += constant * <double>(t < s.n_rows - 1) - 0.5 * k * u
                e.rows[t] = each_lane(&value)[0] * count_rows(s, weighted, t, t + 1)

            if weighted:
                k *= s.row_weights[t]
            squares += k * u
            value = row.by_log_h + k * fit_by_log_h
            by_mu += row.by_mean + k * fit_by_mu
            by_eta1 += k * z
            by_eta2 += k * (z * z - one)
            score.phi += value * l_by.phi
            score.gamma += value * l_by.gamma
            score.xi += value * l_by.xi + k
            score.delta += value * l_by.delta + k * log_h
            long_score.first += value * l_by_long.first
            long_score.log_tau += value * (one + l_by_long.log_tau)
            if e.with_information and t & (block - 1) == 0:
                m.log_h_by[PHI], m.log_h_by[GAMMA] = l_by.phi, l_by.gamma
                m.log_h_by[XI], m.log_h_by[DELTA] = l_by.xi, l_by.delta
                set_long_log_h_by(s, m, &l_by_long)
                m.log_h_by[RG_INV_NU] = d.nu_direction
                count = count_rows(s, weighted, t, t + block)
                add_outer(e.information, &e.free, m.log_h_by, count)
                for i in range(s.n_params):
                    m.fit_by[i] = weight * fit_by_log_h * m.log_h_by[i]
                m.fit_by[MU], m.fit_by[RG_INV_NU] = weight * fit_by_mu, zero
                m.fit_by[ETA1], m.fit_by[ETA2] = weight * z, weight * (z * z - one)
                m.fit_by[XI] += weight
                m.fit_by[DELTA] += weight * log_h
                add_outer(e.information, &e.free, m.fit_by, count)
                sum_inv_h += row.inv_h * count

            l_by.phi = beta * l_by.phi + l
            l_by.gamma = beta * l_by.gamma + w
            l_by.xi = beta * l_by.xi - gamma
            l_by.delta = beta * l_by.delta - gamma * log_h
            l_by_long.first *= beta
            l_by_long.log_tau = beta * l_by_long.log_tau - gamma * delta
            l = phi * l + gamma * w
        end_log_period(s, e, m, &long_score, &l_by_long)

    count = count_rows(s, weighted, 0, s.n_rows)
    add_up(&sums, &d, dist, count, &total)
    e.loglik[0] = total.loglik + constant * n_measures - 0.5 * squares
    e.gradient[MU], e.gradient[PHI], e.gradient[GAMMA] = by_mu, score.phi, score.gamma
    e.gradient[XI], e.gradient[DELTA] = score.xi, score.delta
    e.gradient[ETA1], e.gradient[ETA2] = by_eta1, by_eta2
    e.gradient[SIGMA_U] = (squares - n_measures) / sigma
    e.gradient[RG_INV_NU], e.gradient[RG_SKEW] = total.by_inv_nu, total.by_skew
    reject_overflow(e, &e.gradient[PHI])
    for i in range(LANES):
        # With |beta| over 1 the filter never forgets its start, and explodes on new rows.
        if not fabs(each_lane(&beta)[i]) <= 1:
            each_lane(e.loglik)[i] = -INFINITY
    if e.with_information:
        scale_outer(e, &d, count, &sum_inv_h, RG_INV_NU)
        for i in range(e.free.n):
            if e.free.index[i] == SIGMA_U:
                e.information[i * e.free.n + i] += precision * (2.0 * count)
