"""Every recursion at given parameters: the filters, and the simulators of future paths.

A filter takes the observations of n days and its `state` on the first of them. It returns n + 1
values, one for each of those days and one for the day after, and its state on the day after. To
continue with later days, pass that state to the next call.

A simulator takes standardised shocks z, as days by paths, and the state on the first day.
An argument whose type is a struct, such as `Gjr`, is passed as a dict with those keys.

In the GARCH family a variance is `tau g`: a long run times a short run. An error e is a return
less its mean. The likelihoods, which also carry derivatives, are in volatility/_likelihoods.pyx.
"""

from collections import namedtuple

import numpy as np

from libc.math cimport M_PI, exp, fabs, isnan, sqrt

from skmidas._utils.interrupts cimport check_interrupt

cdef extern from "_lanes.h":
    """
    static int skmidas_sum_gjr_paths(void*, double*) FOR_EACH_CPU;
    static int skmidas_run_mf2_paths(void*, double*) FOR_EACH_CPU;
    """

# Paths are stepped this many at a time, so that their states stay in the nearest cache.
cdef enum:
    GJR_BLOCK = 256
    MF2_BLOCK = 128


cdef int _check_lengths(Py_ssize_t first, Py_ssize_t second) except -1:
    if first != second:
        raise ValueError(f"The series must have the same length; got {first} and {second}.")
    return 0


cdef double[::1] _new_path(Py_ssize_t n_days, double state):
    """Return room for a filter's values, of which the first is `state`."""
    cdef double[::1] path = np.empty(n_days + 1)
    path[0] = state
    return path


# Linear recursions -----------------------------------------------------------------------------

def linear_filter(const double[:] inputs, double weight, double decay, double state):
    """Return x and its last value, where

        x[t + 1] = decay x[t] + weight inputs[t]
    """
    cdef Py_ssize_t t
    cdef double[::1] x = _new_path(inputs.shape[0], state)
    with nogil:
        for t in range(inputs.shape[0]):
            state = decay * state + weight * inputs[t]
            x[t + 1] = state
    return np.asarray(x), state


def linear_paths(const double[:, :] inputs, double decay, double state):
    """Return x as days by paths, like `inputs`, where

        x[day + 1] = decay x[day] + inputs[day]
    """
    cdef Py_ssize_t day, i, work = 0
    result = np.empty((inputs.shape[0], inputs.shape[1]))
    result[:1] = state
    cdef double[:, ::1] x = result
    with nogil:
        for day in range(inputs.shape[0] - 1):
            check_interrupt(&work, inputs.shape[1])
            for i in range(inputs.shape[1]):
                x[day + 1, i] = decay * x[day, i] + inputs[day, i]
    return result


def panel_means(
    const double[::1] values, const Py_ssize_t[::1] lengths, double span, const double[:, :] state
):
    """Return the exponential mean up to each row of series that lie end to end, and their states.

    A series' state is its mean and the number of values in it, and is NaN before its first value.
    The newest value weighs 1/span or, if that is more, 1/number. NaN leaves the mean as it is.
    """
    cdef Py_ssize_t i, t, stop = 0
    cdef double mean, count, weight
    _check_lengths(values.shape[0], np.sum(lengths))
    _check_lengths(lengths.shape[0], state.shape[0])
    _check_lengths(2, state.shape[1])
    cdef double[::1] means = np.empty(values.shape[0])
    cdef double[:, ::1] after = np.empty((lengths.shape[0], 2))
    with nogil:
        for i in range(lengths.shape[0]):
            mean, count, weight = state[i, 0], state[i, 1], 1 / span
            stop += lengths[i]
            for t in range(stop - lengths[i], stop):
                if isnan(values[t]):
                    pass
                elif count >= span:
                    mean = (1 - weight) * mean + weight * values[t]
                elif isnan(count):
                    mean, count = values[t], 1
                else:
                    count += 1
                    mean += (values[t] - mean) / count
                means[t] = mean
            after[i, 0], after[i, 1] = mean, count
    return np.asarray(means), np.asarray(after)


def riskmetrics_filter(returns, double decay, double state):
    """Return the variance h and its last value, where

        h[t + 1] = decay h[t] + (1 - decay) returns[t]²
    """
    return linear_filter(np.square(returns), 1 - decay, decay, state)


# GJR-GARCH -------------------------------------------------------------------------------------

cdef struct Gjr:
    double omega, alpha, gamma, beta


def gjr_filter(
    const double[:] errors, const double[:] tau, const double[:] drift, Gjr c, double floor,
    double state,
):
    """Return g, its last value, and the positions at which it was raised to `floor`, where

        g[t + 1] = omega + (alpha + gamma [e[t] < 0]) e[t]²/tau[t] + drift[t] + beta g[t]
    """
    cdef Py_ssize_t t, n = errors.shape[0]
    cdef double news
    cdef list floored = []
    _check_lengths(n, tau.shape[0])
    _check_lengths(n, drift.shape[0])
    cdef double[::1] g = _new_path(n, state)
    with nogil:
        for t in range(n):
            news = (c.alpha + c.gamma * (errors[t] < 0)) * errors[t] * errors[t] / tau[t]
            state = (c.omega + news + drift[t]) + c.beta * state
            if state < floor:
                state = floor
                with gil:
                    floored.append(t + 1)
            g[t + 1] = state
    return np.asarray(g), state, np.array(floored, dtype=np.intp)


cdef inline double _gjr_growth(double z, const Gjr* c) noexcept nogil:
    """Return beta + (alpha + gamma [z < 0]) z², with no branch to stop vector code."""
    return c.beta + z * (c.alpha * z + 0.5 * c.gamma * (z - fabs(z)))


def gjr_generate(const double[:] shocks, const double[:] drift, Gjr c, double floor, double state):
    """Return g and its last value, as `gjr_filter` would for the errors `sqrt(tau g) z`:

        g[t + 1] = omega + drift[t] + (beta + (alpha + gamma [z[t] < 0]) z[t]²) g[t]
    """
    cdef Py_ssize_t t
    _check_lengths(shocks.shape[0], drift.shape[0])
    cdef double[::1] g = _new_path(shocks.shape[0], state)
    with nogil:
        for t in range(shocks.shape[0]):
            state = max(c.omega + drift[t] + _gjr_growth(shocks[t], &c) * state, floor)
            g[t + 1] = state
    return np.asarray(g), state


def gjr_paths(const double[:, ::1] shocks, Gjr c, double state):
    """Return the errors `sqrt(h) z` and their variances h, as days by paths, where

        h[day + 1] = omega + (beta + (alpha + gamma [z[day] < 0]) z[day]²) h[day]
    """
    cdef Py_ssize_t day, i, work = 0, horizon = shocks.shape[0], n_paths = shocks.shape[1]
    cdef double[:, ::1] errors = np.empty((horizon, n_paths)), h = np.empty((horizon, n_paths))
    with nogil:
        for day in range(horizon):
            check_interrupt(&work, n_paths)
            for i in range(n_paths):
                h[day, i] = state if day == 0 else (
                    c.omega + _gjr_growth(shocks[day - 1, i], &c) * h[day - 1, i]
                )
                errors[day, i] = sqrt(h[day, i]) * shocks[day, i]
    return np.asarray(errors), np.asarray(h)


cdef struct GjrPaths:
    Py_ssize_t horizon, n_paths
    const double* shocks
    Gjr c
    double first


def gjr_totals(const double[:, ::1] shocks, Gjr c, double state):
    """Return each path's sum of the errors of `gjr_paths`, without storing the paths."""
    if not (shocks.shape[0] and shocks.shape[1]):
        return np.zeros(shocks.shape[1])
    cdef double[::1] totals = np.empty(shocks.shape[1])
    cdef GjrPaths paths = GjrPaths(shocks.shape[0], shocks.shape[1], &shocks[0, 0], c, state)
    with nogil:
        _sum_gjr_paths(&paths, &totals[0])
    return np.asarray(totals)


cdef int _sum_gjr_paths "skmidas_sum_gjr_paths"(void* paths, double* totals) except -1 nogil:
    cdef GjrPaths p = (<GjrPaths*>paths)[0]
    cdef double h[GJR_BLOCK]
    cdef double sums[GJR_BLOCK]
    cdef double root = sqrt(p.first)
    cdef const double* z
    cdef Py_ssize_t day, i, count, start = 0, work = 0
    while start < p.n_paths:
        z, count = p.shocks + start, min(<Py_ssize_t>GJR_BLOCK, p.n_paths - start)
        for i in range(count):
            sums[i] = root * z[i]
            h[i] = p.c.omega + _gjr_growth(z[i], &p.c) * p.first
        for day in range(1, p.horizon):
            z += p.n_paths
            for i in range(count):
                sums[i] += sqrt(h[i]) * z[i]
                h[i] = p.c.omega + _gjr_growth(z[i], &p.c) * h[i]
        for i in range(count):
            totals[start + i] = sums[i]
        start += count
        check_interrupt(&work, count * p.horizon)
    return 0


# EGARCH and Realized GARCH ---------------------------------------------------------------------
# Given their shocks, both are linear in log g. So `linear_paths` simulates them.

def egarch_filter(
    const double[:] errors, const double[:] tau, double alpha, double gamma, double beta,
    double state,
):
    """Return log g and its last value, where z = e/sqrt(tau g) and

        log g[t + 1] = alpha (|z[t]| - sqrt(2/pi)) + gamma z[t] + beta log g[t]
    """
    cdef Py_ssize_t t
    cdef double z, mean_size = sqrt(2 / M_PI)
    _check_lengths(errors.shape[0], tau.shape[0])
    cdef double[::1] log_g = _new_path(errors.shape[0], state)
    with nogil:
        for t in range(errors.shape[0]):
            z = errors[t] / sqrt(tau[t]) * exp(-0.5 * state)
            state = alpha * (fabs(z) - mean_size) + gamma * z + beta * state
            log_g[t + 1] = state
    return np.asarray(log_g), state


def realized_filter(measure, tau, double phi, double gamma, double xi, double delta, double state):
    """Return log g and its last value, where

        log g[t + 1] = phi log g[t] + gamma (log measure[t] - xi - delta log(tau[t] g[t]))
    """
    _check_lengths(len(measure), len(tau))
    surprises = np.log(measure) - xi - delta * np.log(tau)
    return linear_filter(surprises, gamma, phi - gamma * delta, state)


# MF2-GARCH -------------------------------------------------------------------------------------

# `recent` holds the V of the window, the oldest first, and `total` their sum. For the next
# `start_up` days the window is not yet full: it keeps its values, and tau stays as it is.
Mf2State = namedtuple("Mf2State", ["tau", "g", "recent", "total", "start_up"], module=__name__)


cdef struct Mf2:
    double omega, alpha, gamma, beta, lambda0, lambda1, lambda2


def mf2_start(Py_ssize_t window, double tau, double V):
    """Return the state on a series' first day, with a window that is filled with `V`."""
    return Mf2State(tau, 1.0, np.full(window, V), window * V, window)


def mf2_filter(const double[:] errors, Mf2 c, state):
    """Return tau, g and the last state, where V = e²/g and

        g[t + 1] = omega + (alpha + gamma [e[t] < 0]) e[t]²/tau[t] + beta g[t]
        tau[t + 1] = lambda0 + lambda1 mean(V[t - window + 1], ..., V[t]) + lambda2 tau[t]
    """
    cdef Py_ssize_t t, n = errors.shape[0], window = len(state.recent), start_up = state.start_up
    if not window:
        raise ValueError("The window must hold at least one day.")
    cdef double[::1] tau = np.full(n + 1, state.tau, float), g = np.full(n + 1, state.g, float)
    # Day t's V is at window + t, and pushes the one at t out of the window.
    cdef double[::1] V = np.concatenate([state.recent, np.empty(n)])
    cdef double square, total = state.total
    with nogil:
        for t in range(n):
            square = errors[t] * errors[t]
            V[window + t] = V[t] if t < start_up else square / g[t]
            # Rounding may leave less than nothing once a huge V has left the window.
            total = max(total + (V[window + t] - V[t]), 0)
            g[t + 1] = (
                c.omega + (c.alpha + c.gamma * (errors[t] < 0)) * square / tau[t] + c.beta * g[t]
            )
            if t + 1 >= start_up:
                tau[t + 1] = c.lambda0 + c.lambda1 * total / window + c.lambda2 * tau[t]
    last = Mf2State(tau[n], g[n], np.array(V[n:]), total, max(start_up - n, 0))
    return np.asarray(tau), np.asarray(g), last


cdef struct Mf2Paths:
    Py_ssize_t horizon, n_paths, window
    Mf2 c
    double tau, g, total
    const double* recent
    const double* shocks
    double* ring  # the simulated days' V, by path of a block
    double* variances  # days by paths, or NULL


def mf2_totals(const double[:, ::1] shocks, Mf2 c, state, double[:, ::1] variances=None):
    """Return each path's sum of the errors `sqrt(tau g) z`, by the recursion of `mf2_filter`.

    The paths have no start-up. If `variances` is given, it receives `tau g`, as days by paths.
    """
    cdef const double[::1] recent = state.recent
    cdef Py_ssize_t horizon = shocks.shape[0], n_paths = shocks.shape[1], window = recent.shape[0]
    cdef double[::1] totals = np.zeros(n_paths), ring = np.empty(min(window, horizon) * MF2_BLOCK)
    if not window or (variances is not None and np.shape(variances) != (horizon, n_paths)):
        raise ValueError("The shocks, the window and the variances do not fit together.")
    cdef Mf2Paths paths = Mf2Paths(
        horizon, n_paths, window, c, state.tau, state.g, state.total, &recent[0], &shocks[0, 0],
        &ring[0], NULL,
    )
    if variances is not None:
        paths.variances = &variances[0, 0]
    with nogil:
        _run_mf2_paths(&paths, &totals[0])
    return np.asarray(totals)


cdef int _run_mf2_paths "skmidas_run_mf2_paths"(void* paths, double* totals) except -1 nogil:
    cdef Mf2Paths p = (<Mf2Paths*>paths)[0]
    cdef double tau[MF2_BLOCK]
    cdef double g[MF2_BLOCK]
    cdef double total[MF2_BLOCK]
    cdef double sums[MF2_BLOCK]
    cdef double z, V, weight = p.c.lambda1 / p.window
    cdef Gjr gjr = Gjr(p.c.omega, p.c.alpha, p.c.gamma, p.c.beta)
    cdef double* oldest
    cdef Py_ssize_t day, i, count, at, start = 0, work = 0
    while start < p.n_paths:
        count = min(<Py_ssize_t>MF2_BLOCK, p.n_paths - start)
        for i in range(count):
            tau[i], g[i], total[i], sums[i] = p.tau, p.g, p.total, 0
        for day in range(p.horizon):
            at, oldest = day * p.n_paths + start, p.ring + day % p.window * MF2_BLOCK
            if day < p.window:
                V = p.recent[day]
                for i in range(count):
                    oldest[i] = V
            if p.variances:
                for i in range(count):
                    p.variances[at + i] = tau[i] * g[i]
            for i in range(count):
                z = p.shocks[at + i]
                sums[i] += sqrt(tau[i] * g[i]) * z
                V = tau[i] * (z * z)
                total[i] += V - oldest[i]
                oldest[i] = V
                tau[i] = p.c.lambda0 + weight * fabs(total[i]) + p.c.lambda2 * tau[i]
                g[i] = gjr.omega + g[i] * _gjr_growth(z, &gjr)
        for i in range(count):
            totals[start + i] = sums[i]
        start += count
        check_interrupt(&work, count * p.horizon)
    return 0


# CAViaR ----------------------------------------------------------------------------------------

def caviar_filter(inputs, weights, double decay, double state):
    """Return q and its last value, where `inputs` has a row for each of the `weights`, and

        q[t + 1] = decay q[t] + weights @ inputs[:, t]

    q is the quantile or, in the indirect GARCH form, its square.
    """
    news = (weights[:, None] * inputs).sum(axis=0)
    news[:1] += decay * state
    q = np.empty(len(news) + 1)
    q[0] = state
    decayed_sums(news[None], decay, q[None, 1:])
    return q, float(q[len(news)])


def decayed_sums(const double[:, ::1] inputs, double decay, double[:, ::1] out):
    """Fill in `out`, from zero before the first day. A fit of CAViaR spends much of its time here.

        out[j, t] = decay out[j, t - 1] + inputs[j, t]
    """
    cdef Py_ssize_t j, t, block, n = inputs.shape[1]
    cdef double d2 = decay * decay, d3 = d2 * decay, d4 = d2 * d2, last, a, b, c, d
    if out.shape[0] != inputs.shape[0] or out.shape[1] != n:
        raise ValueError("out must have the shape of inputs.")
    with nogil:
        for j in range(inputs.shape[0]):
            last = 0
            # Four days at a time, since each block waits for the one before only once.
            for block in range(n // 4):
                t = 4 * block
                a = inputs[j, t]
                b = decay * a + inputs[j, t + 1]
                c = decay * b + inputs[j, t + 2]
                d = decay * c + inputs[j, t + 3]
                out[j, t] = decay * last + a
                out[j, t + 1] = d2 * last + b
                out[j, t + 2] = d3 * last + c
                last = out[j, t + 3] = d4 * last + d
            # The last days round as they would in a whole block.
            a, d = 0, 1
            for t in range(n - n % 4, n):
                a, d = decay * a + inputs[j, t], d * decay
                out[j, t] = d * last + a


def adaptive_caviar_filter(
    const double[:] returns, double step, double smoothing, double quantile, double state
):
    """Return the quantile q and its last value, where

        q[t + 1] = q[t] - step (1/(1 + exp(smoothing (returns[t] - q[t]))) - quantile)
    """
    cdef Py_ssize_t t
    cdef double distance
    cdef double[::1] q = _new_path(returns.shape[0], state)
    with nogil:
        for t in range(returns.shape[0]):
            distance = smoothing * (returns[t] - state)
            # Past 40 the smoothed hit is lost in rounding.
            state -= step * ((0 if distance > 40 else 1 / (1 + exp(distance))) - quantile)
            q[t + 1] = state
    return np.asarray(q), state
