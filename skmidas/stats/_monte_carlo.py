"""Backtest p-values from simulated hits, which are valid however few hits are expected."""

import numpy as np
from scipy.special import xlogy

from skmidas._utils.typing import BoolArray, FloatArray

_N_SEQUENCES = 999
# The number of days that are simulated at a time, which bounds the memory.
_BATCH = 100_000
# The Z2 test uses fewer samples where each has many hits.
_MAX_SAMPLES, _MIN_SAMPLES, _MAX_HITS = 9_999, 999, 500_000


def exact_pvalues(
    hits: BoolArray, forecasts: FloatArray, tail: float, lags: int, seed: int
) -> dict[str, float]:
    """Rank the four statistics of a VaR among those of independent hits, as Dufour (2006) does."""
    rng, n = np.random.default_rng(seed), len(hits)
    batch = max(_BATCH // n, 1)
    simulated = []
    for done in range(0, _N_SEQUENCES, batch):
        sequences = rng.random((min(batch, _N_SEQUENCES - done), n)) < tail
        simulated.append(hit_statistics(sequences, forecasts, tail, lags))
    null, observed = np.vstack(simulated), hit_statistics(hits[None], forecasts, tail, lags)

    # The statistics take few values. Counting every tie would make the tests too cautious.
    tied = np.isclose(null, observed, rtol=1e-8, atol=1e-8)
    wins_tie = rng.random((_N_SEQUENCES, 1)) >= rng.random()
    n_larger = np.where(tied, wins_tie, null > observed).sum(axis=0)
    pvalues = (1 + n_larger) / (1 + _N_SEQUENCES)
    names = "pvalue_uc", "pvalue_ind", "pvalue_cc", "pvalue_dq"
    return dict(zip(names, pvalues.tolist(), strict=True))


def hit_statistics(hits: BoolArray, forecasts: FloatArray, tail: float, lags: int) -> FloatArray:
    """Compute, for each row of hits, the coverage, independence, joint and dynamic statistics."""
    n, n_hits = hits.shape[1], hits.sum(axis=1)
    at_tail = n_hits * np.log(tail) + (n - n_hits) * np.log1p(-tail)
    coverage = 2 * (_best_loglik(n_hits, n) - at_tail)

    yesterday, today = hits[:, :-1], hits[:, 1:]
    n_yesterday, n_today = yesterday.sum(axis=1), today.sum(axis=1)
    n_both = (yesterday & today).sum(axis=1)
    markov = _best_loglik(n_both, n_yesterday) + _best_loglik(n_today - n_both, n - 1 - n_yesterday)
    independence = 2 * (markov - _best_loglik(n_today, n - 1))

    dynamic = _dynamic_quantile(hits, forecasts, tail, lags)
    return np.column_stack([coverage, independence, coverage + independence, dynamic])


def _best_loglik(n_hits: FloatArray, n_days: FloatArray | int) -> FloatArray:
    """Return the log-likelihood of independent hits at their observed rate."""
    rate = n_hits / np.maximum(n_days, 1)
    return xlogy(n_hits, rate) + xlogy(n_days - n_hits, 1 - rate)


def _dynamic_quantile(hits: BoolArray, forecasts: FloatArray, tail: float, lags: int) -> FloatArray:
    """Regress each row of hits on a constant, the forecast and its own lags."""
    n = hits.shape[1] - lags
    level = forecasts[lags:] / (np.abs(forecasts).max() or 1.0)
    level = (level - level.mean()) / level.std() if level.std() > 1e-10 else np.zeros(n)
    columns = np.empty((len(hits), lags + 3, n))
    columns[:, 0], columns[:, 1] = 1.0, level
    for start in range(lags + 1):  # the last of these is the hit to be explained
        columns[:, 2 + start] = hits[:, start : start + n]
    columns[:, -1] -= tail
    products = columns @ columns.transpose(0, 2, 1)
    inverse, moments = np.linalg.pinv(products[:, :-1, :-1], 1e-10, True), products[:, :-1, -1]
    return np.einsum("bi,bij,bj->b", moments, inverse, moments) / (tail * (1 - tail))


def z2_pvalue(z2: float, ratios: FloatArray, tail: float, seed: int) -> float:
    """Return the share of simulated samples whose Z2 is at most the observed one.

    `ratios` is each day's VaR divided by its expected shortfall. A day is hit with probability
    `tail`. Its loss beyond the VaR is then exponential, with the mean that the shortfall implies.
    """
    rng, n = np.random.default_rng(seed), len(ratios)
    n_samples = int(np.clip(_MAX_HITS / (n * tail), _MIN_SAMPLES, _MAX_SAMPLES))
    # With the samples end to end, the gaps between hits are geometric. Draw more than enough.
    expected = n_samples * n * tail
    positions = np.cumsum(rng.geometric(tail, int(expected + 10 * np.sqrt(expected) + 10))) - 1
    samples, days = np.divmod(positions[positions < n_samples * n], n)
    losses = ratios[days] + (1 - ratios[days]) * rng.standard_exponential(len(days))
    null = 1 - np.bincount(samples, losses, n_samples) / (n * tail)
    return float((1 + np.count_nonzero(null <= z2)) / (1 + n_samples))
