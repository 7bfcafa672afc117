"""A log-linear HAR with the trends of past returns and the calendar, fitted by QLIKE."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from skmidas._calendar.dates import DAY_NAMES, weekdays
from skmidas._calendar.holidays import turn_of_year
from skmidas._calendar.periods import next_days
from skmidas._checks.measures import (
    check_returns_beside,
    find_realized,
    has_market,
    read_market,
    read_realized,
)
from skmidas._data.labels import frame_of
from skmidas._data.scales import key_of
from skmidas._data.updates import from_training_rows
from skmidas._optimize.ridge import RidgeFit, fit_ridge
from skmidas._utils.arrays import distinct
from skmidas._utils.carry import Carry
from skmidas._utils.findings import warn
from skmidas._utils.memo import once_per_call
from skmidas._utils.signals import day_before, trend_signals, trends
from skmidas._utils.typing import BoolArray, FloatArray, IntArray
from skmidas._utils.validation import (
    MAX_LAGS,
    check_cells,
    check_float,
    check_int,
    check_names,
    check_option,
)
from skmidas._utils.weights import (
    Weights,
    join_weights,
    weighted_mean,
)
from skmidas.base import Features
from skmidas.exceptions import DataWarning
from skmidas.volatility._har_family import Design, HarFamily, Samples

# A return counts for at least this share of its mean size, since stale prices are not calm.
_SMALLEST_RETURN = 0.05
# An asset's intercept has this share of its penalty: a mean over a few crises is a noisy scale.
_INTERCEPT_SHARE = 0.1
# After this many days in a row with a measure of zero, trading is taken to be halted.
_HALT = 4


class LeverageHarRegressor(HarFamily):
    """Forecast a variance from its own past, the trends of past returns, and the calendar.

    The log of the forecast is linear in these predictors, and the fit minimises QLIKE:

    - ``level2`` to ``level60``: recent levels of the variance. Each is the log of a squared
      exponential moving average of the realized measure's square root, which a one-day spike moves
      only a little;
    - ``trend2``, ``trend5``, ``trend20``: exponential means of the returns, each return divided
      by the slowest level before it. A fall raises the variance more than a rise does;
    - ``abs_trend5``, ``abs_trend20``, ``abs_return3``: the size of those trends and returns;
    - the weekday, ``year_end`` (22 to 31 December) and ``new_year`` (1 to 7 January);
    - with ``market``, ``market_trend2`` to ``market_trend20``: the trends of the market's return;
    - with ``market_levels``, ``market_level2`` and ``market_level5``: the levels of the market's
      measure, each relative to its level over 20 days.

    Each longer horizon gets its own regression, which uses the calendar of the day being forecast.
    The horizon may be up to half the number of training rows. For a total, the calendar indicators
    are averaged over its days. MIDAS variables are used only if ``exog`` names them.

    Training days that look like a bad price get a warning, and the fit skips their values. From
    the fourth day in a row on which the measure is zero, trading counts as halted: the levels
    stay as they are, and those rows are not in the fit.

    Parameters
    ----------
    spans : sequence of int, default=(2, 5, 20, 60)
        The span of each level's moving average, in days. Each must be at least 2. The newest value
        has the weight ``1 / span``.
    realized : str, optional
        The column of the original data that holds ``y``. By default it is the column whose lag
        matches ``y``. See also `target`.
    calendar : {"auto", True, False}, default="auto"
        Whether to use the calendar indicators. With ``"auto"``, they are used if X has dates.
    penalty : float, default=10.0
        The strength of the ridge penalty, which is added to the sum of the losses. It shrinks the
        levels' coefficients towards equal weights, and the others towards zero. Assets move
        together, so in a panel it is multiplied by the average number of assets on a date.
    exog : str or list of str, optional
        Further predictors, each with a coefficient ``z[name]``. For a column of the original data,
        the model uses yesterday's value, or the same day's if the column is ``known``. For a MIDAS
        variable, it uses the mean of the lags. The log of the forecast is linear in them, and they
        are standardised for the penalty.
    target : {"realized", "returns"}, default="realized"
        What ``y`` is. With ``"returns"``, the model forecasts the squared return, which includes
        the overnight move. The levels then come from the column `realized`. Without one, they come
        from the absolute returns, each raised to at least a twentieth of their training mean.
    market : bool, default=False
        Whether to use the market's return, from ``MidasFeatures(market=True)``. It has no effect on
        a single series.
    asset_penalty : float, optional
        In a panel, give each asset its own coefficients, and shrink them towards the shared ones
        with a ridge penalty of this strength. The intercept gets a tenth of the penalty. A new
        asset uses the shared coefficients. By default all assets do.
    market_levels : bool, default=False
        With ``market=True`` and a realized measure, whether to use the market's measure too.

    Attributes
    ----------
    params_ : Series
        ``intercept``, then each predictor's coefficient. The levels and the one-day forecast are
        relative to ``scale_**2``. The weekdays are relative to the first day of the week on which
        the market trades.
    std_errors_ : Series
        Sandwich standard errors of the penalised estimates. For totals, they are Newey and West's.
    cov_params_ : DataFrame
        The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared.
    deviations_ : dict
        With `asset_penalty`, each asset's coefficients minus ``params_``. The keys are the asset
        and the number of its first day.
    scale_ : float
        The training mean of the measure's square root, at which the levels start.
    calendar_ : dict
        The calendar indicators in use, each with its share of the training rows.
    market_ : bool
        Whether the market is in use.
    realized_ : str
        The column that holds the realized measure.
    n_obs_ : int
        The number of rows in the fit.

    References
    ----------
    Corsi, F. and Renò, R. (2012). Discrete-time volatility forecasting with persistent leverage
    effect and the link with continuous-time volatility modeling. *Journal of Business & Economic
    Statistics* 30, 368-380.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> daily = load_sp500().daily
    >>> model = make_pipeline(MidasFeatures(K=0), LeverageHarRegressor())
    >>> bool(model.fit(daily, daily["range_var"])[-1].params_["trend5"] < 0)
    True
    """

    _skips_bad_days = True
    market_levels_ = False  # older pickles lack it

    def __init__(
        self,
        spans: Sequence[int] = (2, 5, 20, 60),
        *,
        realized: str | None = None,
        calendar: bool | str = "auto",
        penalty: float = 10.0,
        exog: str | list[str] | None = None,
        target: str = "realized",
        market: bool = False,
        asset_penalty: float | None = None,
        market_levels: bool = False,
    ) -> None:
        self.spans = spans
        self.realized = realized
        self.calendar = calendar
        self.penalty = penalty
        self.exog = exog
        self.target = target
        self.market = market
        self.asset_penalty = asset_penalty
        self.market_levels = market_levels

    def prepare(self, features: Features, y: FloatArray) -> None:
        check_option("calendar", self.calendar, ("auto", True, False))
        check_option("target", self.target, ("realized", "returns"))
        check_option("market", self.market, (True, False))
        check_option("market_levels", self.market_levels, (True, False))
        self.penalty_, self.asset_penalty_ = check_float("penalty", self.penalty, 0), None
        if self.asset_penalty is not None:
            self.asset_penalty_ = check_float("asset_penalty", self.asset_penalty, 0)
        self.spans_ = [check_int("spans", s, 2, MAX_LAGS) for s in np.ravel(self.spans).tolist()]
        if not self.spans_ or len(set(self.spans_)) < len(self.spans_):
            raise ValueError(f"spans must be distinct numbers of days; got {self.spans!r}.")
        check_cells(len(features), len(self.spans_))
        if self.calendar not in ("auto", False) and not features.dated:
            raise ValueError("calendar=True needs dates. Give X dates, or pass calendar=False.")
        self.from_returns_ = self.target == "returns" and self.realized is None
        if self.market_levels and (self.from_returns_ or not self.market):
            raise ValueError("market_levels=True needs market=True and a realized measure.")
        if self.realized is not None:
            advice = (
                "If you have only returns, pass realized=None to a recommended model. "
                'LeverageHarRegressor also needs target="returns".'
            )
            check_names("realized", [self.realized], features.daily, advice)
        if self.target == "realized":
            self.target_, self.realized_ = "proxy", find_realized(self.realized, features, y)
        else:
            if np.nanmin(y) >= 0:
                raise ValueError(
                    'With target="returns", y is the returns, but it has no negative value. For a '
                    'realized variance, use target="realized".'
                )
            super().prepare(features, y)
            self.realized_ = features.return_name if self.realized is None else self.realized
        if not self.from_returns_:
            check_returns_beside(self.realized_, features, "use HarRegressor")
        self._resolve_exog(features)

    def warm_up(self, features: Features) -> int:
        first = features.first_complete([features.return_name, self.realized_], midas=False)
        return max(first, self._exog_warm_up(features))

    def estimate_pooled(self, samples: Samples, sample_weight: Weights = None) -> None:
        """Minimise QLIKE over the rows of all samples, each a pair of features and y."""
        is_measure = self.days_ == 1 and self.target_ == "proxy"
        roots = [np.sqrt(y) if is_measure else self._roots(features) for features, y in samples]
        weight = join_weights(sample_weight)
        self.scale_ = weighted_mean(np.concatenate(roots), weight)
        # The returns have a scale of their own, so the measure may be in any units.
        returns = np.concatenate([features.yesterday() for features, _ in samples])
        self.return_scale_ = float(np.sqrt(weighted_mean(returns**2, weight)))
        if not (self.scale_ and self.return_scale_):
            raise ValueError("y or the returns are zero past the warm-up: nothing to model.")
        self.calendar_: dict[str, float] = {}
        if self.calendar and samples[0][0].dated:
            places, dates = pd.factorize(
                np.concatenate([f.ordinals for f, _ in samples]), sort=True
            )
            marks, counts = _calendar_signals(dates), np.bincount(places)
            present = [name for name, values in marks.items() if values.any()]
            self.calendar_ = {
                name: float(marks[name] @ counts / len(places)) for name in present[1:]
            }
            self.row_step_ = _row_step(dates)
        self.market_ = bool(self.market) and has_market(features for features, _ in samples)
        self.market_levels_ = self.market_ and bool(self.market_levels)
        self._note_exog(samples)
        # A panel's signals go into the design one asset at a time, so they are never held twice.
        first = self._signals(samples[0][0])
        past = chain([first], (self._signals(features) for features, _ in samples[1:]))
        fit = self._regress(self._design(samples, past, sample_weight, horizon=1))
        self._store([*first, *self.calendar_], fit.estimates, fit.covariance)
        self.deviations_ = self._by_asset(samples, fit)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "params_" in state and "market_" not in state:
            state = state | {"market_": False, "from_returns_": False}
            state |= {"asset_penalty_": None, "deviations_": {}}
        super().__setstate__(state)
        if state.get("calendar_") and "row_step_" not in state:
            self.row_step_ = _row_step(self.training_samples()[0][0].ordinals)

    def _roots(self, features: Features) -> FloatArray:
        """Return yesterday's volatility as it was measured."""
        if self.from_returns_:
            return np.abs(features.yesterday())
        return np.sqrt(read_realized(features, self.realized_))

    def _is_halted(self, features: Features, carry: Carry | None = None) -> BoolArray:
        """Mark the rows that follow several days in a row with a measure of zero."""
        return (carry or Carry()).streak(~(self._roots(features) > 0)) >= _HALT

    @property
    def _unit(self) -> float:
        """The forecast for which the regression gives 0."""
        return self.days_ * (self.scale_ if self.target_ == "proxy" else self.return_scale_) ** 2

    @property
    def _takes_pairs(self) -> bool:
        return not self.exog_

    def last_state(self, features: Features) -> FloatArray:
        """Return the levels and the trends on the last row, for `update`."""
        self._signals(features, carry := Carry(features.state))
        return carry.last_state()

    def _signals(self, features: Features, carry: Carry | None = None) -> pd.DataFrame:
        carry = carry or Carry(features.state)
        roots = self._roots(features) / self.scale_
        if self.from_returns_:
            roots = np.maximum(roots, _SMALLEST_RETURN)
        # A halted row repeats the levels of the last row that was not.
        trades = ~self._is_halted(features, carry)
        means = {span: carry.mean(roots, span, 1.0, trades) for span in self.spans_}
        level = day_before(means[max(means)], 1.0)
        signals: dict[str, Any] = {f"level{span}": 2 * np.log(m) for span, m in means.items()}
        signals |= trend_signals(features.yesterday() / (self.return_scale_ * level), carry)
        if self.market_:
            market = trends(read_market(features) / level, carry)
            signals |= {f"market_{name}": trend for name, trend in market.items()}
        if self.market_levels_:
            common = np.maximum(np.sqrt(read_market(features, self.realized_)), _SMALLEST_RETURN)
            month = carry.mean(common, 20, 1.0)
            for span in (2, 5):
                signals[f"market_level{span}"] = 2 * np.log(carry.mean(common, span, 1.0) / month)
        return frame_of(signals)

    def _calendar(self, days: IntArray, dated: bool, horizon: int) -> FloatArray:
        """Return the mean marks of the days to forecast; with no dates, an average day's."""
        if not (self.calendar_ and dated):
            return np.tile(list(self.calendar_.values()), (len(days), 1))
        # Training dates are stepped too: the fit should know no more than a forecast does.
        total = np.zeros((len(self.calendar_), len(days)))
        for count in range(horizon - 1, horizon - 1 + self.days_):
            marks = _calendar_signals(_step(days, count, self.row_step_))
            total += [marks[name] for name in self.calendar_]
        return total.T / self.days_

    def _design(
        self,
        samples: Samples,
        past: Iterable[pd.DataFrame],
        weights: Weights,
        horizon: int,
        given: Any = (),
    ) -> Design:
        days = distinct(np.concatenate([features.ordinals for features, _ in samples]))
        marks = self._calendar(days, samples[0][0].dated, horizon).T
        signals = (
            np.vstack([own.to_numpy().T, marks.take(days.searchsorted(f.ordinals), axis=1)]).T
            for own, (f, _) in zip(past, samples, strict=True)
        )
        if self.days_ == 1:
            samples = [(features, self.proxy(y)) for features, y in samples]
        design = self._stack(samples, signals, weights, horizon, given)
        halts = [self._is_halted(features) for features, _ in samples]
        if not any(halted.any() for halted in halts):
            return design
        # Neither the day on which a forecast is made nor the day that it is for may be halted.
        pairs = (
            halted[horizon - 1 :] | halted[: max(len(halted) - horizon + 1, 0)] for halted in halts
        )
        trades = ~np.concatenate(list(pairs))
        return design._replace(weight=trades * (1.0 if design.weight is None else design.weight))

    def _regress(self, design: Design) -> RidgeFit:
        signals = design.regressors
        prior = np.zeros(1 + signals.shape[1])
        prior[1 : 1 + len(self.spans_)] = 1 / len(self.spans_)
        ratios = design.y / self._unit / np.exp(signals @ prior[1:])

        weight = 1.0 if design.weight is None else design.weight
        intercept = np.log(np.average(ratios, weights=design.weight))
        ratios *= weight

        def qlike(fitted: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
            surprises = ratios * np.exp(-fitted)
            return weight * fitted + surprises, weight - surprises, surprises

        n_assets = len(ratios) / len(distinct(design.dates))
        own = self.asset_penalty_ if len(design.series) > 1 else None
        change, covariance, deviations = fit_ridge(
            signals,
            qlike,
            np.full(signals.shape[1], self.penalty_ * n_assets),
            intercept,
            design.dates,
            self.days_,
            design.series if own else (),
            (own or 0.0) * np.append(_INTERCEPT_SHARE, np.ones(signals.shape[1])),
        )
        to_units = design.to_units
        return RidgeFit(
            to_units @ (prior + change), to_units @ covariance @ to_units.T, deviations @ to_units.T
        )

    def _by_asset(self, samples: Samples, fit: RidgeFit) -> dict[Any, FloatArray]:
        pairs = zip(samples, fit.deviations, strict=False)
        return {key_of(features.whole): deviation for (features, _), deviation in pairs}

    def filter_ahead(self, features: Features, rows: IntArray, horizons: range) -> FloatArray:
        """Forecast each horizon with its own regression, as rows by horizons."""
        return self._direct(features, rows, horizons, {})

    def _direct(
        self, features: Features, rows: IntArray, horizons: range, known: Mapping[str, FloatArray]
    ) -> FloatArray:
        if horizons[-1] > 1:
            self._check_direct(horizons[-1])
        if self.calendar_ and not features.dated:
            warn(
                "The model was fitted with dates and X has none, so each row is treated as an "
                "average day. Keep the dates in X.",
                DataWarning,
            )
        signals = self._signals(features).to_numpy()[rows]
        logs = []
        for horizon in horizons:
            fit, deviations = self.params_.to_numpy(), self.deviations_
            given = self._given(known, horizon)
            if horizon > 1:
                fit, deviations = self._fit_ahead(horizon, tuple(given))
            marks = self._calendar(features.ordinals[rows], features.dated, horizon)
            own = np.hstack([signals, marks])
            if features.pair_keys is None:
                fit = fit + deviations.get(key_of(features.whole), 0.0)
            else:  # each pair of rows is another asset's, so each row has its own coefficients
                none = np.zeros(len(fit))
                by_asset = np.array([deviations.get(key, none) for key in features.pair_keys])
                fit = (fit + by_asset[rows // 2]).T
            logs.append(self._fitted(fit, own, features, rows, given, log=True))
        return self._unit * np.exp(np.column_stack(logs))

    @once_per_call
    def _training_signals(self) -> list[pd.DataFrame]:
        return [self._signals(features) for features, _ in self.training_samples()]

    @from_training_rows
    @once_per_call
    def _fit_ahead(
        self, horizon: int, given: tuple[str, ...]
    ) -> tuple[FloatArray, dict[Any, FloatArray]]:
        samples = self.training_samples()
        past, weights = self._training_signals(), self._training_weights()
        fit = self._regress(self._design(samples, past, weights, horizon, given))
        return fit.estimates, self._by_asset(samples, fit)

    def describe(self) -> str:
        *terms, last = ["trends", *["market"] * self.market_, *["calendar"] * bool(self.calendar_)]
        signals = f"{', '.join(terms)} and {last}" if terms else last
        name = self.realized_ if self.target_ == "proxy" else "the squared returns"
        if self.target_ == "returns" and not self.from_returns_:
            name += f" on {self.realized_}"
        return f"Leverage HAR of {name}; with {signals}, fitted by QLIKE{self._describe_terms()}"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.target != "returns"
        return tags


def _row_step(training_days: IntArray) -> float | list[bool]:
    """Return the weekdays that have rows or, for rows over a week apart, their mean spacing."""
    spacing = np.diff(training_days)
    if len(spacing) and np.median(spacing) > 7:
        return float(spacing.mean())
    return np.isin(range(7), weekdays(next_days(training_days, 7))).tolist()


def _step(days: IntArray, count: int, step: float | list[bool]) -> IntArray:
    """Move each day `count` rows on by the training rows' calendar, with no look at later rows."""
    if not count:
        return days
    if isinstance(step, float):
        return days + round(count * step)
    later = np.busday_offset(days.astype("M8[D]"), count, roll="backward", weekmask=step)
    return later.view(np.int64)


def _calendar_signals(days: IntArray) -> dict[str, FloatArray]:
    """Mark each row's weekday and the turn of the year, which its date alone decides."""
    weekday = weekdays(days)
    marks = {name: weekday == number for number, name in enumerate(DAY_NAMES)}
    marks["year_end"], marks["new_year"] = turn_of_year(days)
    return {name: mark.astype(np.float64) for name, mark in marks.items()}
