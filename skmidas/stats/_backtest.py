"""Backtests of a Value-at-Risk forecast."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skmidas._scoring.pairing import Pairs, pair_risk
from skmidas._utils.losses import find_hits, pinball_losses
from skmidas._utils.typing import BoolArray, FloatArray
from skmidas._utils.validation import check_float
from skmidas.stats._across_assets import hit_pvalues, tabulate_assets

_DQ_LAGS = 4
_ZONES = "green", "yellow", "red"


@dataclass(frozen=True, repr=False)
class BacktestResult:
    """The outcome of `backtest_var`. A small p-value speaks against the forecast.

    Attributes
    ----------
    quantile : float
        The quantile that was forecast.
    n_obs : int
        The number of days tested.
    hits, expected_hits : int, float
        The days on which the return lay beyond the forecast, and how many were due.
    loss : float
        The mean pinball loss.
    pvalue_uc : float
        Kupiec's test that the number of hits is right.
    pvalue_ind : float
        Christoffersen's test that a hit does not depend on yesterday's.
    pvalue_cc : float
        Christoffersen's joint test of both.
    pvalue_dq : float
        Engle and Manganelli's test that neither the forecast nor the last four hits predict a hit.
    zone : {"green", "yellow", "red"}
        The Basel zone of the number of hits in all `n_obs` days.
    days : int
        The days in each period. If above 1, `n_obs` counts periods that do not overlap.
    n_unfinished : int
        The forecasts left out because their period has not ended.
    by_asset : DataFrame or None
        Of a panel, these for each asset. The others then count all assets, the p-values allow for
        their being hit on the same days, and the zone is the median asset's.
    """

    quantile: float
    n_obs: int
    hits: int
    expected_hits: float
    loss: float
    pvalue_uc: float
    pvalue_ind: float
    pvalue_cc: float
    pvalue_dq: float
    zone: str
    days: int = 1
    n_unfinished: int = 0
    by_asset: pd.DataFrame | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        rows = {
            "Expected hits": f"{self.expected_hits:.1f}",
            "Mean pinball loss": f"{self.loss:.4g}",
            "Coverage (Kupiec), p-value": f"{self.pvalue_uc:.3f}",
            "Independence, p-value": f"{self.pvalue_ind:.3f}",
            "Conditional coverage, p-value": f"{self.pvalue_cc:.3f}",
            "Dynamic quantile, p-value": f"{self.pvalue_dq:.3f}",
            "Basel zone": self.zone,
        }
        return tabulate(self, "quantile", rows)


def backtest_var(y: Any, var: Any, quantile: float, *, days: int | None = None) -> BacktestResult:
    """Test whether a Value-at-Risk forecast is hit as often as it should be, and at random.

    Parameters
    ----------
    y : array-like of shape (n_days,)
        Each day's own return.
    var : array-like of shape (n_days,)
        The forecast of each day's quantile, negative in the lower tail. Two Series are compared
        on their common dates, anything else by position. Leading NaN is warm-up, and a last
        return of NaN is tomorrow's. Of a column for each quantile, the right one is taken.
    quantile : float
        The quantile that `var` forecasts, such as 0.01. Above 0.5, a hit is a return above it.
    days : int, optional
        Row t of `var` is for the total return of days t to ``t + days - 1``; by default
        ``var.attrs["days"]``, or 1. The tests use every `days`-th row, from the first.

    Returns
    -------
    BacktestResult
        It prints as a table, and has ``n_obs``, ``hits``, ``expected_hits``, ``loss`` (the mean
        pinball loss), ``pvalue_uc`` (Kupiec), ``pvalue_ind`` and ``pvalue_cc`` (Christoffersen),
        ``pvalue_dq`` (dynamic quantile) and ``zone`` (Basel, over all the days passed).
        Of a panel, ``by_asset`` has a row for each asset.

    References
    ----------
    Kupiec, P. H. (1995). Techniques for verifying the accuracy of risk measurement models. *Journal
    of Derivatives* 3(2), 73-84.

    Christoffersen, P. F. (1998). Evaluating interval forecasts. *International Economic Review* 39,
    841-862.

    Engle, R. F. and Manganelli, S. (2004). CAViaR: conditional autoregressive value at risk by
    regression quantiles. *Journal of Business & Economic Statistics* 22, 367-381.

    Basel Committee on Banking Supervision (1996). Supervisory framework for the use of
    "backtesting" in conjunction with the internal models approach to market risk capital
    requirements. Bank for International Settlements.

    Examples
    --------
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> var = y.rolling(250).quantile(0.01).shift()
    >>> result = backtest_var(y, var, 0.01)
    >>> result.n_obs, result.hits, result.zone
    (4780, 81, 'red')
    """
    quantile = check_float("quantile", quantile, 0, 1)
    periods = separate_periods(pair_risk(y, quantile, days, independent=True, var=var))
    found = _count(periods, quantile)
    if periods.is_panel:
        hits = find_hits(periods.outcomes, periods.forecasts.values[:, 0], quantile)
        found |= hit_pvalues(hits, periods, min(quantile, 1 - quantile), _DQ_LAGS)
        table = tabulate_assets(periods, lambda own: _count(own, quantile) | _test(own, quantile))
        zones = sorted(table["zone"].dropna(), key=_ZONES.index)
        found |= {"zone": zones[len(zones) // 2] if zones else _ZONES[0], "by_asset": table}
    else:
        found |= _test(periods, quantile)
    return BacktestResult(quantile, days=periods.days, n_unfinished=periods.n_unfinished, **found)


def _count(periods: Pairs, quantile: float) -> dict[str, Any]:
    returns, forecasts = periods.outcomes, periods.forecasts.values[:, 0]
    return {
        "n_obs": len(returns),
        "hits": int(find_hits(returns, forecasts, quantile).sum()),
        "expected_hits": round(len(returns) * min(quantile, 1 - quantile), 9),
        "loss": float(pinball_losses(returns, forecasts, quantile).mean()),
    }


def _test(periods: Pairs, quantile: float) -> dict[str, Any]:
    """Test the hits of one series; an asset of a panel may have too few periods for that."""
    from arch.univariate import backtest

    forecasts, tail = periods.forecasts.values[:, 0], min(quantile, 1 - quantile)
    if len(hits := find_hits(periods.outcomes, forecasts, quantile)) <= _DQ_LAGS:
        return {"zone": None}
    # arch counts losses above a positive VaR: these have our hits, in either tail.
    coded = -hits.astype(np.float64), np.full(len(hits), 0.5)
    return {
        "pvalue_uc": float(backtest.kupiec_pof(*coded, tail).pval),
        "pvalue_ind": float(backtest.christoffersen_independence(*coded).pval),
        "pvalue_cc": float(backtest.christoffersen_conditional_coverage(*coded, tail).pval),
        "pvalue_dq": _dynamic_quantile(hits, forecasts, tail),
        "zone": backtest.traffic_light(*coded, tail, window=len(hits)).zone,
    }


def separate_periods(pairs: Pairs) -> Pairs:
    """Keep periods that do not overlap, since the tests take their hits to be independent."""
    periods = pairs.apart(pairs.days)
    if (
        n := max(len(periods.outcomes[rows]) for _, rows in periods.forecasts.segments)
    ) <= _DQ_LAGS:
        unit = "days" if pairs.days == 1 else f"separate periods of {pairs.days} days"
        raise ValueError(
            f"A backtest needs at least {_DQ_LAGS + 1} {unit} with both y and var; there are "
            f"{n}. Pass more."
        )
    return periods


def tabulate(result: Any, subject: str, statistics: dict[str, str]) -> str:
    """Print a backtest: what was tested, on how many rows, and its statistics by label."""
    rows: dict[str, Any] = {} if result.by_asset is None else {"Assets": len(result.by_asset)}
    rows["Days" if result.days == 1 else f"Separate periods of {result.days} days"] = result.n_obs
    if result.n_unfinished:
        rows["Forecasts yet to end"] = result.n_unfinished
    rows |= {"Hits": result.hits, **statistics}
    lines = [f"{label:<30}{value:>10}" for label, value in rows.items()]
    return "\n".join([f"Backtest of the {100 * result.quantile:g}% {subject}", *lines])


def _dynamic_quantile(hits: BoolArray, forecasts: FloatArray, tail: float) -> float:
    """Regress the hits on a constant, the forecast and their own lags, and test for no fit."""
    windows = np.lib.stride_tricks.sliding_window_view(hits - tail, _DQ_LAGS + 1)
    level = forecasts[_DQ_LAGS:] / (np.abs(forecasts).max() or 1.0)
    design = np.column_stack([np.ones(len(level)), level, windows[:, :-1]])
    # With no hits or a constant forecast some columns repeat, and add no degree of freedom.
    coefficients, _, rank, _ = np.linalg.lstsq(design, windows[:, -1], rcond=1e-10)
    explained = design @ coefficients
    return float(chdtrc(rank, explained @ explained / (tail * (1 - tail))))
