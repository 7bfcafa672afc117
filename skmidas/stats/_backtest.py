"""Backtests of a Value-at-Risk forecast."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skmidas._scoring.pairing import Pairs, pair_risk
from skmidas._utils.losses import describe_hits, find_hits, pinball_losses
from skmidas._utils.parallel import draw_seed
from skmidas._utils.typing import BoolArray, FloatArray, RandomState
from skmidas._utils.validation import check_float, check_option
from skmidas.stats._across_assets import hit_pvalues, tabulate_assets
from skmidas.stats._monte_carlo import exact_pvalues

_DQ_LAGS = 4
_ZONES = "green", "yellow", "red"


@dataclass(frozen=True, repr=False)
class BacktestResult:
    """The result of `backtest_var`. A small p-value is evidence against the forecast.

    Attributes
    ----------
    quantile : float
        The quantile that was forecast.
    n_obs : int
        The number of days tested.
    hits, expected_hits : int, float
        The number of days on which the return was beyond the forecast, and the number expected.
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
        The number of forecasts that were left out because their period has not ended.
    by_asset : DataFrame or None
        For a panel, these results for each asset. The other attributes then cover all assets.
        The p-values allow for assets being hit on the same days, and the zone is that of the
        median asset.
    exceptions : DataFrame
        The days that were hit, with the columns ``return`` and ``var``. A total over several
        days is listed under its first day.
    exact : bool
        Whether the p-values come from simulation.
    horizon : int
        How many days ahead the forecasts were made. Only every `horizon`-th day is tested.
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
    exceptions: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)
    exact: bool = False
    horizon: int = 1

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
        table = tabulate(self, "quantile", rows)
        return f"{table}\nThe p-values are from a Monte Carlo test." if self.exact else table


def backtest_var(
    y: Any,
    var: Any,
    quantile: float,
    *,
    days: int | None = None,
    exact: bool = False,
    random_state: RandomState = None,
) -> BacktestResult:
    """Test whether a Value-at-Risk is exceeded as often as it should be, and at random times.

    A day on which the return goes beyond the forecast is called a hit, or an exception.

    Parameters
    ----------
    y : array-like of shape (n_days,)
        The daily returns, not shifted.
    var : array-like of shape (n_days,)
        The forecast of each day's quantile, which is negative in the lower tail. If there is a
        column for each quantile, the column for `quantile` is used.
    quantile : float
        The quantile that `var` forecasts. Pass 0.01 for what banks call the 99% VaR. Above 0.5,
        the upper tail is tested, and a hit is a return above the forecast.
    days : int, optional
        The number of days that each forecast covers. Row t of `var` is for the total return of
        days t to ``t + days - 1``. The default is ``var.attrs["days"]``, or 1. The tests use
        every `days`-th row, starting with the first.
    exact : bool, default=False
        Whether to compute the p-values from 999 simulated sequences of independent hits. The
        default chi-squared p-values are unreliable when few hits are expected. This option needs
        a single series.
    random_state : int, Generator or RandomState, optional
        The seed for ``exact=True``.

    Returns
    -------
    BacktestResult
        It prints as a table. Its attributes are ``n_obs``, ``hits``, ``expected_hits``, ``loss``
        (the mean pinball loss), ``pvalue_uc`` (Kupiec), ``pvalue_ind`` and ``pvalue_cc``
        (Christoffersen), ``pvalue_dq`` (dynamic quantile) and ``zone`` (the Basel zone over all
        the days). ``exceptions`` lists the days that were hit. For a panel, ``by_asset`` has a
        row for each asset.

    Notes
    -----
    Two Series are matched by date, and anything else by position. Missing values are skipped at
    the start of the data, and so is a missing last return.

    References
    ----------
    Kupiec, P. H. (1995). Techniques for verifying the accuracy of risk measurement models. *Journal
    of Derivatives* 3(2), 73-84.

    Christoffersen, P. F. (1998). Evaluating interval forecasts. *International Economic Review* 39,
    841-862.

    Engle, R. F. and Manganelli, S. (2004). CAViaR: conditional autoregressive value at risk by
    regression quantiles. *Journal of Business & Economic Statistics* 22, 367-381.

    Dufour, J.-M. (2006). Monte Carlo tests with nuisance parameters: a general approach to
    finite-sample inference and nonstandard asymptotics. *Journal of Econometrics* 133, 443-477.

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
    >>> result.exceptions.loc["2018-10"].round(2)
                return   var
    date
    2018-10-10   -3.34 -2.41
    2018-10-24   -3.14 -2.95
    """
    quantile = check_float("quantile", quantile, 0, 1)
    check_option("exact", exact, (True, False))
    periods = separate_periods(pair_risk(y, quantile, days, independent=True, var=var))
    if exact and periods.is_panel:
        raise ValueError(
            "exact=True simulates independent hits, but the assets of a panel are often hit on "
            "the same days. Backtest one asset at a time, or leave exact out."
        )
    forecasts, tail = periods.forecasts.values[:, 0], min(quantile, 1 - quantile)
    hits = find_hits(periods.outcomes, forecasts, quantile)
    found = _count(periods, quantile)
    if periods.is_panel:
        found |= hit_pvalues(hits, periods, tail, _DQ_LAGS)
        table = tabulate_assets(periods, lambda own: _count(own, quantile) | _test(own, quantile))
        zones = sorted(table["zone"].dropna(), key=_ZONES.index)
        found |= {"zone": zones[len(zones) // 2] if zones else _ZONES[0], "by_asset": table}
    else:
        found |= _test(periods, quantile)
    if exact:
        found |= exact_pvalues(hits, forecasts, tail, _DQ_LAGS, draw_seed(random_state))
    tested = pd.DataFrame({"return": periods.outcomes, "var": forecasts}, periods.forecasts.index)
    return BacktestResult(
        quantile,
        days=periods.days,
        n_unfinished=periods.n_unfinished,
        exceptions=tested[hits],
        exact=bool(exact),
        horizon=periods.horizon,
        **found,
    )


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
    periods = pairs.apart(pairs.span)
    n = max(len(periods.outcomes[rows]) for _, rows in periods.forecasts.segments)
    if n <= _DQ_LAGS:
        unit = "days" if pairs.span == 1 else f"separate periods of {pairs.span} days"
        raise ValueError(
            f"A backtest needs at least {_DQ_LAGS + 1} {unit} with both y and var; there are "
            f"{n}. Pass a longer sample."
        )
    return periods


def tabulate(result: Any, subject: str, statistics: dict[str, str]) -> str:
    """Print a backtest: what was tested, on how many rows, and its statistics by label."""
    rows: dict[str, Any] = {} if result.by_asset is None else {"Assets": len(result.by_asset)}
    if result.days > 1:
        rows[f"Separate periods of {result.days} days"] = result.n_obs
    else:
        days = "Days" if result.by_asset is None else "Days of all assets"
        rows[days if result.horizon == 1 else f"{days} (one in {result.horizon})"] = result.n_obs
    if result.n_unfinished:
        rows["Forecasts yet to end"] = result.n_unfinished
    rows |= {"Hits": result.hits, **statistics}
    lines = [f"{label:<30}{value:>10}" for label, value in rows.items()]
    title = f"Backtest of the {100 * result.quantile:g}% {subject}"
    return "\n".join([title, describe_hits(result.quantile), *lines])


def _dynamic_quantile(hits: BoolArray, forecasts: FloatArray, tail: float) -> float:
    """Regress the hits on a constant, the forecast and their own lags, and test for no fit."""
    windows = np.lib.stride_tricks.sliding_window_view(hits - tail, _DQ_LAGS + 1)
    level = forecasts[_DQ_LAGS:] / (np.abs(forecasts).max() or 1.0)
    design = np.column_stack([np.ones(len(level)), level, windows[:, :-1]])
    # With no hits or a constant forecast some columns repeat, and add no degree of freedom.
    coefficients, _, rank, _ = np.linalg.lstsq(design, windows[:, -1], rcond=1e-10)
    explained = design @ coefficients
    return float(chdtrc(rank, explained @ explained / (tail * (1 - tail))))
