"""Backtests of a panel, whose assets are hit on the same days: a date is one observation."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skmidas._scoring.pairing import Pairs
from skmidas._utils.typing import BoolArray, FloatArray


def date_products(terms: FloatArray, periods: Pairs) -> FloatArray:
    """Sum the products of all rows' terms, each pair weighed by the days that the two share."""
    places = np.unique(periods.forecasts.ordinals, return_inverse=True)[1]
    window = np.ones(periods.days)
    sums = np.array([np.convolve(np.bincount(places, each), window) for each in terms.T])
    return sums @ sums.T / periods.days


def wald_pvalue(total: FloatArray, covariance: FloatArray) -> float:
    """Test that sums have a mean of zero; columns that repeat add no degree of freedom."""
    solution, _, rank, _ = np.linalg.lstsq(covariance, total, rcond=1e-10)
    return float(chdtrc(rank, total @ solution)) if rank else 1.0


def hit_pvalues(hits: BoolArray, periods: Pairs, tail: float, lags: int) -> dict[str, float]:
    """Regress the hits on what should not predict them, allowing for their correlation.

    These are the dynamic quantile tests of a constant, of yesterday's hit, of both, and of those
    with the forecast and further lags. With a correlation rho between any two assets' hits on one
    day, `X' (hits - p)` has the variance `p (1 - p) ((1 - rho) X'X + rho S)`, where S sums the
    products of all the rows of each date.
    """
    n, rate = len(hits), hits.mean()
    spread, ones = rate * (1 - rate), np.ones((n, 1))
    between = date_products((hits - rate)[:, None], periods).item() - n * spread
    pairs = spread * (date_products(ones, periods).item() - n)
    rho = float(np.clip(between / pairs, 0, 1)) if pairs > 0 else 0.0

    def pvalue(design: FloatArray, p: float) -> float:
        products = (1 - rho) * design.T @ design + rho * date_products(design, periods)
        return wald_pvalue(design.T @ (hits - p), p * (1 - p) * products)

    past, level = np.zeros((n, lags)), periods.forecasts.values[:, 0].copy()
    for _, rows in periods.forecasts.segments:
        level[rows] /= np.abs(level[rows]).mean() or 1.0
        for lag in range(1, lags + 1):
            past[rows[lag:], lag - 1] = hits[rows[:-lag]] - rate
    return {
        "pvalue_uc": pvalue(ones, tail),
        "pvalue_ind": pvalue(past[:, :1], rate),
        "pvalue_cc": pvalue(np.column_stack([ones, past[:, 0]]), tail),
        "pvalue_dq": pvalue(np.column_stack([ones, level, past]), tail),
    }


def tabulate_assets(periods: Pairs, measure: Callable[[Pairs], dict[str, Any]]) -> pd.DataFrame:
    """Measure each asset's periods by themselves."""
    rows = {asset: measure(own) for asset, own in periods.by_asset().items()}
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), tupleize_cols=False))
    return table.rename_axis(periods.forecasts.asset_name)
