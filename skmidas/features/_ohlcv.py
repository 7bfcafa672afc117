"""The transformer that turns daily bars into signals of the variance to come."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import format_day, weekdays
from skmidas._calendar.periods import spacing, trading_week
from skmidas._core.steps import BaseFeatureBuilder
from skmidas._data.dataset import Dataset
from skmidas._data.history import (
    CALENDAR_CHECKED,
    check_fitted,
    join_history,
    read_history,
    store_history,
    warn_of_breaks,
)
from skmidas._data.schema import LOG_BASE, daily_name, ohlcv_name
from skmidas._data.totals import check_days
from skmidas._data.updates import building_features, current_intake, is_compact, updates_of
from skmidas._utils.findings import listing, user_call, warn
from skmidas._utils.memo import one_call
from skmidas._utils.typing import Data, FloatArray
from skmidas._utils.validation import check_cells, check_horizon, rollback_on_error
from skmidas.exceptions import DataWarning
from skmidas.features import _bar_signals as signals
from skmidas.features._assets import check_calendar
from skmidas.features._bar_measures import measure_bars
from skmidas.features._bar_periods import find_periods
from skmidas.features._bar_updating import BarUpdatingMixin
from skmidas.features._bars import VOLUME, arrange, has_close, join_bars, read_bars
from skmidas.features._market import warn_of_absent
from skmidas.features._missing_sessions import check_sessions, last_training_days
from skmidas.features._next_rows import add_next_rows
from skmidas.features._outside import Events, check_implied_is_fresh, implied_on, read_implied
from skmidas.features._recent import FEWEST_KEPT
from skmidas.features._running import Running


class OhlcvFeatures(BarUpdatingMixin, BaseFeatureBuilder):
    """Build predictors of the variance from daily open, high, low, close and volume.

    Use it in place of `MidasFeatures`. Each row holds only what was known before its day. The
    predictors, or signals, describe the asset's recent volatility and trend, those of the market,
    its volume, the calendar, and the days of company news in earlier quarters. They do not depend
    on the level of prices or the unit of volume. The market is all the assets in X, so pass all of
    them to `transform`.

    ``variance_model(ohlcv=True)`` starts with this step. A forest or a booster can use it too,
    with the squared `log_returns` as its ``y``.

    Parameters
    ----------
    days : int, default=1
        The number of days that a forecast covers. The signals of the calendar and of company
        news describe that period.
    implied : Series, optional
        The daily close of an implied volatility, such as the VIX, with a date index. It is read
        at `transform`, so `set_params` can bring newer values with no refit.
    events : MultiIndex, optional
        The pairs of asset and date on which earnings were, or will be, announced. They cover an
        asset from its first listed date to its last. For one series, a DatetimeIndex will do.
        They are read at `transform` too.
    calendar : str, DatetimeIndex, pandas offset or dict, optional
        The trading days, as in `MidasFeatures`. It dates `forecast`, and says which sessions a
        period covers. By default those are the weekdays on which the asset traded in `fit`.

    Attributes
    ----------
    signals_ : list of str
        The names of the signals. Each has a column ``{name}_ohlcv``.
    weeks_ : dict
        For each asset, whether it trades on each weekday, from Monday. A new asset is assumed to
        trade like the one with the most training rows.
    history_ : DataFrame
        The training bars, which later rows continue.

    Warns
    -----
    DataWarning
        If an open, high or low is missing or seems wrong. Only that day's close is then used.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> close = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 100).cumsum())
    >>> bars = {"Open": close, "High": 1.01 * close, "Low": 0.99 * close, "Close": close}
    >>> X = pd.DataFrame(bars, pd.bdate_range("2024-01-01", periods=100))
    >>> features = OhlcvFeatures(days=5).fit_transform(X)
    >>> features.columns[:4].tolist(), len(features.dropna())
    (['return_lag1', 'log_base', 'level2_ohlcv', 'level5_ohlcv'], 39)
    """

    returns = None
    known = ()
    history_: pd.DataFrame

    def __init__(
        self, days: int = 1, *, implied: Any = None, events: Any = None, calendar: Any = None
    ) -> None:
        self.days = days
        self.implied = implied
        self.events = events
        self.calendar = calendar

    def fit(self, X: Data, y: Data = None) -> "OhlcvFeatures":
        """Check the bars, and store them.

        Parameters
        ----------
        X : DataFrame of shape (n_days, n_columns)
            The bars of one asset by date, or a panel from `to_panel`. The columns are open, high,
            low and close in any letter case, and optionally an adjusted close and a volume. Other
            columns are ignored.
        y : ignored

        Returns
        -------
        self
        """
        self._fit_features(X)
        return self

    @user_call()
    @one_call()
    def transform(self, X: Data) -> pd.DataFrame:
        """Build each row's signals from the bars before it.

        Parameters
        ----------
        X : DataFrame of shape (n_days, n_columns)
            Training rows, rows that follow them, or both. An asset's last row may be NaN. If a
            split or a dividend has changed the adjusted prices since `fit`, start X with the last
            training day, from which the change is measured.

        Returns
        -------
        DataFrame
            On X's index: ``return_lag1``, which is yesterday's percent log return; ``log_base``,
            the log of the recent daily volatility in percent; and the signals. All but the return
            are NaN on an asset's first 61 rows.
        """
        data, intake = read_bars(X), current_intake()
        if updates_of(self) is None and intake is None:
            return self._frame(data, *self._replay(read_history(self), data))
        with building_features():
            return self._frame(data, self._transform_updated(data, intake), [CALENDAR_CHECKED])

    def fit_transform(self, X: Data, y: Data = None, **fit_params: Any) -> pd.DataFrame:
        """Fit to X and transform it, reading X only once.

        Parameters
        ----------
        X, y
            As in `fit`.
        **fit_params
            Further arguments for the `fit` of a subclass.

        Returns
        -------
        DataFrame
        """
        if fit_params or type(self) is not OhlcvFeatures:
            # A subclass may have its own fit or transform.
            return super().fit_transform(X, y, **fit_params)
        return self._frame(*self._fit_features(X), [])

    @one_call()
    def extend(
        self, X: Data = None, horizon: int = 1, known: Data = None
    ) -> tuple[pd.Index, pd.DataFrame]:
        """Find the next dates after X, and add a row to X for the first of them.

        Parameters
        ----------
        X : DataFrame of shape (n_days, n_columns), optional
            The bars up to today; by default the training rows. A last row with no close is
            already the first of the next rows.
        horizon : int, default=1
            The number of dates to find.
        known : None
            This step has no columns that are known in advance. Use `events` for those dates.

        Returns
        -------
        dates : Index
            The next `horizon` dates of each asset.
        X : DataFrame
            The bars, with a row of NaN for the first of those dates.
        """
        if known is not None:
            raise ValueError("OhlcvFeatures has no known columns. Pass announced dates as events.")
        horizon, updates = check_horizon(horizon), updates_of(self)
        if updates is None and X is None:
            X = read_history(self).to_frame()
        like, _ = self._read_rows(X)
        new: Dataset | None = None if X is None else like
        if updates is not None and (new is None or is_compact(self)):
            recent = updates["recent"]
            new = None if new is None else self._only_new_rows(new)
        else:
            recent = _days_before(self._known_rows(), like)
        assets = list(recent if X is None else like.latest)
        settings = assets, new, like, horizon, None, self.calendar
        dates, rows = add_next_rows("close", [], {"recent": recent}, *settings)
        return dates, rows.to_frame()

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features : ignored

        Returns
        -------
        ndarray of str
        """
        check_fitted(self)
        names = [daily_name("return", 1), LOG_BASE, *map(ohlcv_name, self.signals_)]
        return np.array(names, dtype=object)

    def _fit_features(self, X: Data) -> tuple[Dataset, FloatArray]:
        """Fit, and return the training rows with their features."""
        with rollback_on_error(self), user_call(), one_call():
            self.days_, data = check_days(self.days), read_bars(X)
            days = data.ordinals[data.longest.rows]
            if len(days) > 3 and spacing(days) > 5:
                raise ValueError(f"The rows of X ({data.span()}) are not days. Pass daily bars.")
            check_calendar(self.calendar, data)
            self._check_overlap(data)
            self.weeks_ = {
                asset: trading_week(data.ordinals[rows]).tolist() for asset, rows in data.assets
            }
            self.usual_week_ = self.weeks_[data.longest.asset]
            self.signals_ = signals.list_signals(
                self.days_,
                np.any(list(self.weeks_.values()), axis=0),
                volume=VOLUME in data.columns,
                implied=self.implied is not None,
                events=self.events is not None,
            )
            self.known_ = []
            store_history(self, data)
            # `log_returns` has looked for splits in the training rows.
            return data, self._build(Running(*arrange(data), {}), check_splits=False)

    def _check_overlap(self, data: Dataset) -> None:
        """Refuse an implied volatility or events that have nothing to do with the bars."""
        if self.implied is not None:
            dates, _ = read_implied(self.implied)
            if dates[0] >= data.ordinals.max():
                raise ValueError(
                    f"implied starts on {format_day(dates[0])}, after the rows of X "
                    f"({data.span()}). Pass a series that covers them."
                )
            if (n_early := np.count_nonzero(data.ordinals < dates[0])) > len(data) / 10:
                warn(
                    f"implied starts late, on {format_day(dates[0])}, so {n_early:,} of the "
                    f"{len(data):,} training rows are warm-up and stay out of the fit. To use "
                    "those rows, pass a longer series or leave implied out.",
                    DataWarning,
                )
        if self.events is not None:
            assets = list(data.latest)
            listed = Events(self.events, assets).listed
            if not set(listed) & set(assets):
                raise ValueError(
                    f"events lists none of the assets of X. It has {listing(listed)}, and X has "
                    f"{listing(assets)}. Use the same names in both."
                )

    def _replay(self, past: Dataset, data: Dataset) -> tuple[FloatArray, list[str]]:
        """Return the features of some rows by a run over all the bars, and any warnings of gaps."""
        joined = join_history(self, past, data, self.calendar)
        warned = warn_of_breaks(data, joined)
        if self.calendar is not None:
            last_days = last_training_days(past)
            check_sessions(last_days, data, has_close(data), self.calendar, has_market=True)
        elif data.is_panel:
            warn_of_absent(past, data, None)
        return self._build(Running(*join_bars(past, data, joined, rebase=True), {})), warned

    def _build(self, run: Running, check_splits: bool = True) -> FloatArray:
        """Return the features of the wanted rows."""
        for argument, its_signal in (("implied", "implied5"), ("events", "event")):
            if (getattr(self, argument) is None) == (its_signal in self.signals_):
                raise ValueError(f"{argument} has been added or removed since fit. Fit again.")
        check_cells(len(run.wanted.days), 2 + len(self.signals_))
        measures = measure_bars(run, check_splits)
        base = signals.measure_base(run, measures)
        values = np.empty((len(run.wanted.days), 2 + len(self.signals_)), order="F")
        values[:, 0] = run.known("return", measures.returns)
        values[:, 1] = np.log(run.known("base", base.level))
        for name, signal in self._signals(run, base):
            if name in self.signals_:
                values[:, 2 + self.signals_.index(name)] = signal
        values[np.flatnonzero(~base.is_warm), 1:] = np.nan
        return values

    def _signals(self, run: Running, base: signals.Base) -> signals.Signals:
        """Yield each signal on the wanted rows."""
        assets, days = run.bars.assets, run.bars.days
        for name, values in signals.past_signals(run, base):
            yield name, run.known(name, values)
        weeks = [self.weeks_.get(asset, self.usual_week_) for asset in assets]
        periods = find_periods(run.wanted, self.days_, assets, weeks, self.calendar)
        yield from signals.calendar_signals(periods, weekdays(run.wanted.days))
        yield from signals.cycle_signals(run, base, periods)
        if self.implied is not None:
            check_implied_is_fresh(self.implied, run.known("day", days.astype(np.float64)))
            for name, values in signals.implied_signals(run, implied_on(self.implied, days)):
                yield name, run.known(name, values)
        if self.events is not None:
            yield from signals.event_signals(run, base, periods, Events(self.events, assets))

    def _frame(self, data: Dataset, values: FloatArray, warned: list[str]) -> pd.DataFrame:
        if self.calendar is not None:
            warned = [*warned, CALENDAR_CHECKED]
        features = pd.DataFrame(values, data.index, self.get_feature_names_out(), copy=False)
        return self._as_output(features, warned)


def _days_before(past: Dataset, data: Dataset) -> dict[Hashable, Any]:
    """Return each asset's last days before its rows in `data`, to show its trading week."""
    first_days = {asset: data.ordinals[rows[0]] for asset, rows in data.assets}
    found = {}
    for asset, rows in past.assets:
        days = past.ordinals[rows]
        if len(days := days[days < first_days.get(asset, -np.inf)]):
            found[asset] = {"days": days[-FEWEST_KEPT:], "clock": 0}
    return found
