"""Backtests of an expected shortfall, written for the lower tail: r, its VaR q and its ES s."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr
from scipy.stats import rankdata

from skmidas._scoring.pairing import Pairs, pair_risk
from skmidas._utils.findings import warn
from skmidas._utils.losses import ROUNDING, find_hits, fz0_losses, outward
from skmidas._utils.parallel import draw_seed
from skmidas._utils.typing import FloatArray, RandomState
from skmidas._utils.validation import check_float
from skmidas.exceptions import SmallSampleWarning
from skmidas.stats._across_assets import date_products, tabulate_assets, wald_pvalue
from skmidas.stats._backtest import separate_periods, tabulate
from skmidas.stats._monte_carlo import z2_pvalue

_FEW_HITS = 3
# The resamples are fewer where each is long, and are drawn a batch at a time.
_MAX_RESAMPLES, _MIN_RESAMPLES, _MAX_DRAWS, _BATCH = 50_000, 2_000, 10_000_000, 200_000


@dataclass(frozen=True, repr=False)
class ShortfallBacktestResult:
    """The result of `backtest_es`. A small p-value is evidence against the forecasts.

    Attributes
    ----------
    quantile : float
        The quantile that was forecast.
    n_obs, hits : int
        The number of days tested, and the number on which the return was beyond the VaR.
    fz0 : float
        The mean FZ0 loss.
    z2, pvalue_z2 : float
        Acerbi and Szekely's statistic, which is negative if the risk is underestimated, and its
        one-sided p-value from simulation.
    pvalue_residuals : float
        McNeil and Frey's one-sided bootstrap test that the hits are no worse than the ES.
    pvalue_calibration : float
        Nolde and Ziegel's two-sided test of the VaR and the ES together.
    days : int
        The days in each period. If above 1, `n_obs` counts periods that do not overlap.
    n_unfinished : int
        The number of forecasts that were left out because their period has not ended.
    by_asset : DataFrame or None
        For a panel, each asset's ``n_obs``, ``hits``, ``fz0`` and ``z2``. The other attributes
        then cover all assets, and the p-values allow for assets being hit on the same days.
    horizon : int
        How many days ahead the forecasts were made. Only every `horizon`-th day is tested.
    """

    quantile: float
    n_obs: int
    hits: int
    fz0: float
    z2: float
    pvalue_z2: float
    pvalue_residuals: float
    pvalue_calibration: float
    days: int = 1
    n_unfinished: int = 0
    by_asset: pd.DataFrame | None = field(default=None, compare=False)
    horizon: int = 1

    def __repr__(self) -> str:
        rows = {
            "Expected hits": f"{round(self.n_obs * min(self.quantile, 1 - self.quantile), 9):.1f}",
            "Mean FZ0 loss": f"{self.fz0:.4g}",
            "Z2 (Acerbi-Szekely)": f"{self.z2:.3f}",
            "Z2, p-value": f"{self.pvalue_z2:.3f}",
            "Exceedance residuals, p-value": f"{self.pvalue_residuals:.3f}",
            "Calibration, p-value": f"{self.pvalue_calibration:.3f}",
        }
        return tabulate(self, "expected shortfall", rows)


def backtest_es(
    y: Any,
    var: Any,
    es: Any,
    quantile: float,
    *,
    days: int | None = None,
    random_state: RandomState = None,
) -> ShortfallBacktestResult:
    """Test whether the returns beyond a Value-at-Risk are as large as its expected shortfall.

    Parameters
    ----------
    y : array-like of shape (n_days,)
        The daily returns, not shifted.
    var, es : array-like of shape (n_days,)
        The forecasts of the quantile and of the mean return beyond it. Both are negative in the
        lower tail. They are matched with `y` as in `backtest_var`.
    quantile : float
        The quantile that `var` forecasts, such as 0.025. It may be in either tail.
    days : int, optional
        The number of days that each forecast covers, as in `backtest_var`.
    random_state : int, Generator or RandomState, optional
        The seed for ``pvalue_z2`` and ``pvalue_residuals``, which come from simulation.

    Returns
    -------
    ShortfallBacktestResult
        It prints as a table. Its attributes are ``n_obs``, ``hits``, ``fz0`` (the mean loss),
        ``z2`` and ``pvalue_z2`` (Acerbi and Szekely), ``pvalue_residuals`` (McNeil and Frey) and
        ``pvalue_calibration`` (Nolde and Ziegel). The last two are NaN with fewer than three
        hits. For a panel, ``by_asset`` has a row for each asset.

    Notes
    -----
    The calibration test rejects correct forecasts far too often unless the sample has thousands
    of rows. Do not discard a model because of that test alone.

    References
    ----------
    Acerbi, C. and Szekely, B. (2014). Backtesting expected shortfall. *Risk*, December, 76-81.

    McNeil, A. J. and Frey, R. (2000). Estimation of tail-related risk measures for heteroscedastic
    financial time series: an extreme value approach. *Journal of Empirical Finance* 7, 271-300.

    Nolde, N. and Ziegel, J. F. (2017). Elicitability and backtesting: perspectives for banking
    regulation. *Annals of Applied Statistics* 11, 1833-1874.

    Examples
    --------
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> sigma = (y**2).ewm(alpha=0.06).mean().shift()[250:] ** 0.5
    >>> result = backtest_es(y, -1.96 * sigma, -2.338 * sigma, 0.025, random_state=0)
    >>> result.hits, round(result.z2, 2), result.pvalue_residuals < 0.01
    (180, -0.75, True)
    """
    quantile, seed = check_float("quantile", quantile, 0, 1), draw_seed(random_state)
    periods = separate_periods(pair_risk(y, quantile, days, independent=True, var=var, es=es))
    r, q, s, p = _lower_tail(periods, quantile)
    hits = find_hits(r, q, p)
    if hits.sum() < _FEW_HITS:
        warn(
            f"Only {hits.sum()} of {len(r)} returns are beyond the VaR. The residual and "
            f"calibration tests need {_FEW_HITS} hits, so their p-values are NaN. Backtest more "
            "days.",
            SmallSampleWarning,
        )
        residuals = calibration = np.nan
    elif periods.is_panel:
        residuals, calibration = _panel_pvalues(periods, quantile)
    else:
        residuals = _exceedance_residuals((r - s)[hits], seed)
        errors = np.column_stack([p - hits, (s - q + hits * (q - r) / p) / -s.mean()])
        calibration = _calibration(errors)

    measures, ratios = _measure(periods, quantile), q / s
    if periods.is_panel:
        # Evenly spaced rows stand for the panel, as many as it has independent ones.
        rows = np.linspace(0, len(r) - 1, _count_independent_rows(periods, quantile))
        ratios = ratios[rows.astype(int)]
    return ShortfallBacktestResult(
        quantile=quantile,
        **measures,
        pvalue_z2=z2_pvalue(measures["z2"], ratios, p, seed),
        pvalue_residuals=residuals,
        pvalue_calibration=calibration,
        horizon=periods.horizon,
        days=periods.days,
        n_unfinished=periods.n_unfinished,
        by_asset=tabulate_assets(periods, partial(_measure, quantile=quantile))
        if periods.is_panel
        else None,
    )


def _lower_tail(
    periods: Pairs, quantile: float
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    r, q, s = -outward(quantile) * np.vstack([periods.outcomes, periods.forecasts.values.T])
    return r, q, s, min(quantile, 1 - quantile)


def _measure(periods: Pairs, quantile: float) -> dict[str, Any]:
    r, q, s, p = _lower_tail(periods, quantile)
    hits = find_hits(r, q, p)
    return {
        "n_obs": len(r),
        "hits": int(hits.sum()),
        "fz0": float(fz0_losses(r, q, s, p).mean()),
        "z2": float(np.mean(1 - hits * r / (p * s))),
    }


def _count_independent_rows(periods: Pairs, quantile: float) -> int:
    """Estimate how many independent rows would give Z2 the variance that it has in a panel."""
    r, q, s, p = _lower_tail(periods, quantile)
    hits, ratios = find_hits(r, q, p), q / s
    # Only the ranks of the losses count here. Otherwise a larger loss would weaken the test.
    ranks = rankdata(((r - q) / s)[hits]) / (hits.sum() + 1)
    terms = np.zeros(len(r))
    terms[hits] = ratios[hits] - (1 - ratios[hits]) * np.log1p(-ranks)
    terms -= terms.mean()
    n_dates = len(np.unique(periods.forecasts.ordinals))
    if not terms.any():
        return n_dates
    inflation = float(date_products(terms[:, None], periods).item() / (terms @ terms))
    return max(round(len(r) / max(inflation, 1.0)), 1)


def _panel_pvalues(periods: Pairs, quantile: float) -> tuple[float, float]:
    """Run the residual and calibration tests on each date's sum, in units of the shortfall."""
    r, q, s, p = _lower_tail(periods, quantile)
    r, q = r / -s, q / -s
    hits = find_hits(r, q, p)
    residuals = hits * (r + 1)
    centred = residuals - hits * residuals[hits].mean()
    with np.errstate(divide="ignore"):
        ratio = residuals.sum() / np.sqrt(date_products(centred[:, None], periods).item())
    V = np.column_stack([p - hits, -1 - q + hits * (q - r) / p])
    return float(ndtr(ratio)), wald_pvalue(V.sum(axis=0), date_products(V, periods))


def _t_ratios(x: FloatArray) -> FloatArray:
    """Return the t-ratio of the mean along the last axis; with no spread it is infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(x.shape[-1]) * x.mean(axis=-1) / x.std(axis=-1, ddof=1)


def _exceedance_residuals(x: FloatArray, seed: int) -> float:
    """Bootstrap the p-value of a zero mean of `r - s` on the hits, against a negative one."""
    if np.ptp(x) <= (noise := ROUNDING * np.abs(x).max()):
        # Every resample would be the same: the sign alone decides.
        return float(x.mean() >= 0)
    rng, m = np.random.default_rng(seed), len(x)
    total, step = min(max(_MAX_DRAWS // m, _MIN_RESAMPLES), _MAX_RESAMPLES), max(_BATCH // m, 1)
    batches = []
    for done in range(0, total, step):
        samples = rng.choice(x, (min(step, total - done), m))
        batches.append(_t_ratios(samples)[np.ptp(samples, axis=1) > noise])
    null = np.concatenate(batches)
    return float((1 + np.sum(null - null.mean() <= _t_ratios(x))) / (1 + len(null)))


def _calibration(V: FloatArray) -> float:
    """Test for a zero mean by `n v' W^-1 v`, which is the fit of a column of ones on V."""
    coefficients, _, rank, _ = np.linalg.lstsq(V, np.ones(len(V)), rcond=1e-10)
    return float(chdtrc(rank, (V @ coefficients).sum()))
