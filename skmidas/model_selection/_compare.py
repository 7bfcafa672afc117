"""A league table of forecasts, with tests of whether the differences are real."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import to_dates
from skmidas._core.target import BOUNDS
from skmidas._data.dataset import Dataset
from skmidas._data.reading import read_column
from skmidas._data.table import Table
from skmidas._scoring.forecasts import Forecast, read_forecasts
from skmidas._scoring.pairing import Pairs, pair
from skmidas._utils import latex
from skmidas._utils.findings import listing, muted, user_call, warn
from skmidas._utils.losses import ROUNDING, describe_hits
from skmidas._utils.parallel import draw_seed
from skmidas._utils.typing import FloatArray, RandomState
from skmidas._utils.validation import check_float, check_horizon, check_names
from skmidas.exceptions import DataWarning, SmallSampleWarning
from skmidas.model_selection._daily_losses import (
    TITLES,
    VARIANCE_LOSSES,
    daily_losses,
    resolve_loss,
)
from skmidas.plotting import CumulativeLossDisplay
from skmidas.stats import backtest_es, backtest_var, diebold_mariano

_BACKTESTS = ("hits", "expected_hits", "pvalue_uc", "pvalue_ind", "pvalue_cc", "pvalue_dq", "zone")
_ES_BACKTESTS = ("z2", "pvalue_z2", "pvalue_residuals", "pvalue_calibration")
_MCS_REPLICATES = 2_000
_FEW_DAYS = 30
_LATEX_HEADINGS = {
    "loss": "Loss",
    "ratio": "Ratio",
    "difference": "Difference",
    "dm_pvalue": "DM $p$",
    "r2_oos": r"$R^2_{\mathrm{oos}}$",
    "cw_pvalue": "CW $p$",
    "mcs_pvalue": "MCS $p$",
    "in_mcs": "In MCS",
    "hits": "Hits",
    "expected_hits": "Expected",
    "pvalue_uc": "UC $p$",
    "pvalue_ind": "IND $p$",
    "pvalue_cc": "CC $p$",
    "pvalue_dq": "DQ $p$",
    "zone": "Zone",
    "z2": "$Z_2$",
    "pvalue_z2": "$Z_2$ $p$",
    "pvalue_residuals": "Residuals $p$",
    "pvalue_calibration": "Calibration $p$",
}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """The result of `compare`, which prints as text and as HTML in a notebook.

    Attributes
    ----------
    table : DataFrame
        A row for each model, the best first.
    losses : DataFrame
        Each model's loss on each of the days compared.
    loss : str
        The name of the loss.
    benchmark : label
        The model that ``ratio`` (or ``difference``) and ``dm_pvalue`` refer to.
    size : float
        The size of the Model Confidence Set's tests.
    n_obs : int
        The number of days that were compared.
    n_left_out : int
        The number of rows that were left out because a forecast or its outcome was missing.
    days : int
        The number of days in each total.
    n_unfinished : int
        The number of days that were left out because their period has not ended.
    by_asset : DataFrame or None
        For a panel, the mean losses, with a row for each asset and a column for each model.
        `table` and `losses` then use each date's mean over the assets. `n_obs` and `n_unfinished`
        count dates, while `n_left_out` counts the rows of single assets.
    quantile : float or None
        The level of the Value-at-Risk forecasts, if that is what was compared.
    """

    table: pd.DataFrame
    losses: pd.DataFrame
    loss: str
    benchmark: Any
    size: float
    n_obs: int
    n_left_out: int
    days: int = 1
    n_unfinished: int = 0
    by_asset: pd.DataFrame | None = None
    quantile: float | None = None

    def plot(self, ax: Any = None) -> CumulativeLossDisplay:
        """Draw each model's cumulative loss against the benchmark's.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The Axes to draw on. By default a new figure is created.

        Returns
        -------
        CumulativeLossDisplay
        """
        return CumulativeLossDisplay.from_comparison(self, ax=ax)

    def to_latex(self, columns: Sequence[str] | None = None) -> str:
        r"""Return the table as a LaTeX ``tabular``, which needs ``\usepackage{booktabs}``.

        The models' names are escaped, so they print as they are written.

        Parameters
        ----------
        columns : list of str, optional
            The columns of `table` to show. By default all are shown, which for Value-at-Risk
            forecasts is wider than most pages.

        Returns
        -------
        str

        Examples
        --------
        >>> from skmidas.datasets import load_sp500
        >>> y = load_sp500().daily["return"]
        >>> forecasts = {f"mean_{n}": (y**2).rolling(n).mean().shift() for n in (250, 50)}
        >>> print(compare(forecasts, y, random_state=0).to_latex(["ratio", "in_mcs"]))
        \begin{tabular}{lrr}
        \toprule
         & Ratio & In MCS \\
        \midrule
        mean\_50 & $0.8...$ & yes \\
        mean\_250 & $1.000$ & no \\
        ...
        """
        names = list(self.table) if columns is None else np.ravel(columns).tolist()
        check_names("columns", names, list(self.table))
        formats = self._formats()["formatters"] | {"in_mcs": {True: "yes", False: "no"}.get}
        rows = [[latex.text(model)] for model in self.table.index]
        for name in names:
            write = formats.get(name, str)
            for row, value in zip(rows, self.table[name], strict=True):
                row.append("" if pd.isna(value) else latex.number(write(value)))
        header = ["", *(_LATEX_HEADINGS.get(name, latex.text(name)) for name in names)]
        return latex.tabular([[header], rows], self._heading(), align="r")

    def _heading(self) -> list[str]:
        ends = self.losses.index[[0, -1]]
        span = " to ".join(map(str, ends.date if isinstance(ends, pd.DatetimeIndex) else ends))
        reasons = {
            "more are not common to all": self.n_left_out - self.n_unfinished,
            "more have not ended": self.n_unfinished,
        }
        if self.by_asset is not None:
            reasons = {
                "more have not ended": self.n_unfinished,
                "rows of single assets are left out in all": self.n_left_out,
            }
        left_out = "; ".join(f"{n:,} {reason}" for reason, n in reasons.items() if n)
        unit = "rows" if self.loss == TITLES["squared_error"] else "days"
        unit = unit if self.days == 1 else f"totals of {self.days} days"
        if self.by_asset is not None:
            unit += f" of {len(self.by_asset):,} assets"
        lines = [
            f"Mean {self.loss} on {self.n_obs:,} {unit}, {span}{left_out and f' ({left_out})'}",
            f"Benchmark: {self.benchmark}. Model Confidence Set at {100 * (1 - self.size):g}%.",
        ]
        return lines if self.quantile is None else [*lines, describe_hits(self.quantile)]

    def _formats(self) -> dict[str, Any]:
        formats = {name: "{:.3f}".format for name in self.table if "pvalue" in name}
        formats |= {"loss": "{:#.5g}".format, "ratio": "{:.3f}".format, "r2_oos": "{:.3f}".format}
        formats |= {"difference": "{:.4f}".format, "z2": "{:.3f}".format}
        return {"formatters": formats | {"expected_hits": "{:.1f}".format}, "na_rep": ""}

    def __repr__(self) -> str:
        return "\n".join([*self._heading(), self.table.to_string(**self._formats())])

    def _repr_html_(self) -> str:
        heading = "<br>".join(map(html.escape, self._heading()))
        return f"<p>{heading}</p>\n{self.table.to_html(**self._formats())}"


@user_call()
def compare(
    forecasts: Any,
    y: Any,
    *,
    loss: Any = None,
    quantile: float | None = None,
    es: Any = None,
    days: int | None = None,
    horizon: int = 1,
    benchmark: Any = None,
    size: float = 0.25,
    random_state: RandomState = None,
) -> Comparison:
    """Rank forecasts by their mean loss on the days that they share, and test the ranking.

    Parameters
    ----------
    forecasts : DataFrame, dict or Series
        Each model's forecasts, indexed by the day that they are for, as `walk_forward_predict`
        returns them. For a panel, each date's losses are averaged over the assets before the tests.
    y : Series or array-like
        What happened on each day. A Series may cover more days than the forecasts. For variance
        forecasts, pass the returns or a realized measure. If `y` has negative values, it is taken
        to be the returns, and is squared.
    loss : str or callable, optional
        For variances, one of ``"qlike"`` (the default), ``"volatility_mse"``, ``"mse"``, ``"mae"``
        and ``"hmse"``. With `quantile` the default is ``"pinball"``, and with `es` it is
        ``"fz0"``. For any other target, such as GDP growth or a log variance, use
        ``"squared_error"``, which never squares `y`. You can also pass a function
        ``loss(y, forecast)`` that takes two arrays and returns each day's loss. Its `y` is summed
        over `days`, but not squared.
    quantile : float, optional
        The level of Value-at-Risk forecasts. It adds the backtests to the table. If the columns
        are labelled by quantile, or by (model, quantile), this level is selected.
    es : DataFrame, dict or Series, optional
        The same models' expected shortfalls. It adds the tests of `backtest_es`.
    days : int, optional
        The number of days that each forecast covers. Row t is for the total of days t to
        ``t + days - 1``. The default is the forecasts' ``attrs["days"]``, or 1. The tests allow
        for the overlap, and the backtests use every `days`-th row.
    horizon : int, default=1
        How many days ahead the forecasts were made. Those from `walk_forward_predict` carry this
        in ``attrs["horizon"]``, and the larger value is used. The tests allow for the overlap,
        and the backtests use every `horizon`-th day.
    benchmark : label, optional
        The model to measure the others against. The default is the first.
    size : float, default=0.25
        The Model Confidence Set contains the best model with probability ``1 - size``.
    random_state : int, Generator or RandomState, optional
        The seed for the Model Confidence Set and the tests of the expected shortfall.

    Returns
    -------
    Comparison
        Its ``table`` has a row for each model, the best first, and these columns:

        - ``loss``, the mean loss.
        - ``ratio``, the loss divided by the benchmark's. For QLIKE it is the exponential of the
          difference, which does not depend on the units. FZ0 has ``difference`` instead.
        - ``dm_pvalue``, from `diebold_mariano` against the benchmark.
        - For ``"mse"`` and ``"squared_error"``, the out-of-sample R² ``r2_oos``, and
          ``cw_pvalue``. The latter is Clark and West's one-sided test, for a model that contains
          the benchmark as a special case.
        - ``mcs_pvalue`` and ``in_mcs``, for the Model Confidence Set.

        ``plot()`` shows when the differences arose, and ``to_latex()`` writes the table for a
        paper. For a panel, ``by_asset`` has each asset's mean loss.

    References
    ----------
    Clark, T. E. and West, K. D. (2007). Approximately normal tests for equal predictive accuracy in
    nested models. *Journal of Econometrics* 138, 291-311.

    Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. *Journal of Business &
    Economic Statistics* 13, 253-263.

    Hansen, P. R., Lunde, A. and Nason, J. M. (2011). The model confidence set. *Econometrica* 79,
    453-497.

    Examples
    --------
    >>> from skmidas.datasets import load_sp500
    >>> returns = load_sp500().daily["return"]
    >>> past = (returns**2).shift()
    >>> forecasts = {"year": past.rolling(250).mean(), "recent": past.ewm(alpha=0.06).mean()}
    >>> compare(forecasts, returns, random_state=0).table[["ratio", "in_mcs"]].round(2)
            ratio  in_mcs
    recent   0.82    True
    year     1.00   False
    """
    loss, horizon = resolve_loss(loss, quantile, es is not None), check_horizon(horizon)
    size, seed = check_float("size", size, 0, 1), draw_seed(random_state)
    series, target = read_forecasts(forecasts, quantile), read_column(y, "y", panel=True)
    names = list(series)
    if tuple(names) == BOUNDS:
        raise ValueError(
            "The forecasts are the two ends of an interval, not two models. To see how often it "
            "holds the outcome, use ForecastDisplay; to rank intervals, use their score method."
        )
    benchmark = names[0] if benchmark is None else benchmark
    check_names("benchmark", [benchmark], names)
    if (
        not target.indexed
        and (guide := series[names[0]].table).is_panel
        and len(guide) == len(target)
    ):
        target = replace(guide, values=target.values)
    given = [*series.values(), *_read_shortfalls(es, quantile, names)]
    pairs = pair(given, target, days, variances=not callable(loss) and loss in VARIANCE_LOSSES)
    span = max(_span(horizon, pairs.days), pairs.span)
    overlap = pairs.overlap(span)
    labels = pd.Index(names, tupleize_cols=False)
    daily = daily_losses(pairs, len(names), loss, quantile, target)
    by_date, by_asset = _average(
        pd.DataFrame(daily, pairs.forecasts.index, labels), pairs.forecasts
    )
    cause = f"days={pairs.days}" if pairs.days > 1 else f"horizon={span}"
    _check_enough(len(by_date), pairs.forecasts, overlap, cause)

    losses = by_date.to_numpy()
    means, base = losses.mean(axis=0), names.index(benchmark)
    mcs_pvalues = _mcs_pvalues(losses, overlap, size, seed)
    columns: dict[str, Any] = {"loss": means}
    if loss == "fz0":
        columns["difference"] = means - means[base]
    else:
        columns["ratio"] = _ratios(means, means[base], in_logs=loss == "qlike")
    columns["dm_pvalue"] = [
        np.nan if i == base else diebold_mariano(each, losses[:, base], horizon=overlap).pvalue
        for i, each in enumerate(losses.T)
    ]
    if loss in ("mse", "squared_error"):
        columns["r2_oos"] = 1 - columns["ratio"]
        columns["cw_pvalue"] = _clark_west(losses, pairs.forecasts, base, overlap)
    columns |= {"mcs_pvalue": mcs_pvalues, "in_mcs": mcs_pvalues >= size}
    if quantile is not None:
        columns |= _backtests(pairs, target, len(names), quantile, span, seed)
    by_date.attrs["horizon"] = overlap
    return Comparison(
        table=pd.DataFrame(columns, labels).sort_values("loss", kind="stable"),
        losses=by_date,
        loss="loss" if callable(loss) else TITLES[loss],
        benchmark=benchmark,
        size=size,
        n_obs=len(losses),
        n_left_out=pairs.n_left_out,
        days=pairs.days,
        n_unfinished=len(np.setdiff1d(pairs.unfinished, pairs.forecasts.ordinals)),
        by_asset=by_asset,
        quantile=quantile,
    )


def _average(losses: pd.DataFrame, rows: Dataset) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the losses by date, which is one observation of a panel, and a panel's by asset."""
    if rows.panel is None:
        return losses, None
    dates = to_dates(rows.ordinals).rename(rows.dates.name)
    by_asset = losses.groupby(level=rows.panel.level, observed=True, sort=False).mean()
    return losses.groupby(dates).mean(), by_asset


def _clark_west(losses: FloatArray, forecasts: Dataset, base: int, horizon: int) -> list[float]:
    """Return each model's one-sided p-value against the benchmark, which it is taken to nest."""
    # Under the null, a larger model's squared error exceeds the benchmark's by this much.
    noise = (forecasts.values - forecasts.values[:, [base]]) ** 2
    adjusted = losses - _average(pd.DataFrame(noise, forecasts.index), forecasts)[0].to_numpy()
    pvalues = []
    for each in adjusted.T:
        statistic, two_sided = diebold_mariano(losses[:, base], each, horizon=horizon)
        pvalues.append(two_sided / 2 if statistic > 0 else 1 - two_sided / 2)
    pvalues[base] = np.nan
    return pvalues


def _read_shortfalls(es: Any, quantile: float | None, names: list[Any]) -> list[Forecast]:
    """Read the expected shortfalls, in the order of the models."""
    if es is None:
        return []
    found = read_forecasts(es, quantile, "expected shortfall")
    if len(found) == len(names) == 1:
        return list(found.values())
    if missing := [name for name in names if name not in found]:
        raise ValueError(
            f"es has no column for {listing(missing)}; it has {listing(found)}. Name its columns "
            "as those of the forecasts."
        )
    return [found[name] for name in names]


def _span(horizon: int, days: int) -> int:
    """Return the number of days over which a forecast's error builds up."""
    if 1 not in (horizon, days) and horizon != days:
        raise ValueError(
            f"horizon={horizon} is for forecasts of a single day, but these are totals of "
            f"days={days}. Leave horizon out."
        )
    return max(horizon, days)


def _check_enough(n: int, common: Table, overlap: int, cause: str) -> None:
    shared = f"The forecasts and y have only {n} days in common ({common.span()})"
    if n <= 2 * overlap:
        raise ValueError(f"{shared}, but {cause} needs more than {2 * overlap}. Pass more days.")
    if n < max(_FEW_DAYS, 10 * overlap):
        message = f"{shared}. With {cause}, that is too few for reliable tests. Pass more days."
        warn(message, SmallSampleWarning)


def _ratios(means: FloatArray, base: float, in_logs: bool) -> FloatArray:
    # Beside a perfect or an absurd forecast, infinity is the right answer.
    with np.errstate(all="ignore"):
        return np.exp(means - base) if in_logs else np.where(means == base, 1.0, means / base)


def _mcs_pvalues(losses: FloatArray, horizon: int, size: float, seed: int) -> FloatArray:
    """Return each model's p-value in Hansen, Lunde and Nason's Model Confidence Set."""
    from arch.bootstrap import MCS

    # A difference with no variance cannot be studentised, and needs no test: of the models
    # whose losses move in step, the best stands for its equals, and the rest are out.
    means, noise = losses.mean(axis=0), ROUNDING * np.abs(losses).max(axis=0)
    leaders: list[int] = []
    leader_of = np.empty(len(means), dtype=int)
    for model in np.argsort(means, kind="stable"):
        in_step = (i for i in leaders if np.ptp(losses[:, i] - losses[:, model]) <= noise[i])
        leader_of[model] = next(in_step, model)
        if leader_of[model] == model:
            leaders.append(model)

    pvalues = np.ones(len(means))
    if len(leaders) > 1:
        n = len(losses)
        # Blocks of just the horizon would cut off a third of the overlap's variance.
        block = max(round(n ** (1 / 3)), min(2 * horizon, n // 2))
        mcs = MCS(losses[:, leaders], size, _MCS_REPLICATES, block, bootstrap="circular", seed=seed)
        mcs.compute()
        pvalues[leaders] = mcs.pvalues["Pvalue"].sort_index()
    return np.where(means - means[leader_of] <= noise[leader_of], pvalues[leader_of], 0.0)


def _backtests(
    pairs: Pairs, daily: Table, n_models: int, quantile: float, span: int, seed: int
) -> dict[str, list[Any]]:
    """Backtest every `span`-th day, since the tests need hits that do not overlap."""
    periods, rows = pairs.apart(span), []
    y, values, days = periods.outcomes, list(periods.forecasts.values.T), None
    if pairs.is_panel:
        # Which assets' periods overlap depends on their dates and their length.
        y = pd.Series(daily.values[:, 0], daily.index)
        values, days = [pd.Series(each, periods.forecasts.index) for each in values], pairs.days
    for model, title in enumerate(pairs.forecasts.columns[:n_models]):
        try:
            with muted(DataWarning):  # the units were checked with the losses
                result: Any = backtest_var(y, values[model], quantile, days=days)
                row = {name: getattr(result, name) for name in _BACKTESTS}
                if len(values) > n_models:
                    var, es = values[model::n_models]
                    result = backtest_es(y, var, es, quantile, days=days, random_state=seed)
                    row |= {name: getattr(result, name) for name in _ES_BACKTESTS}
        except ValueError as error:
            thinned = f" on one day in {span}" if span > 1 else ""
            raise ValueError(f"{title} cannot be backtested{thinned}. {error}") from None
        rows.append(row)
    return {name: [row[name] for row in rows] for name in rows[0]}
