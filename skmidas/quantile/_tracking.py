"""The option `track` of the Value-at-Risk models: a quantile that keeps to its hit rate."""

from typing import Any

import numpy as np
import pandas as pd

from skmidas._data.dataset import Dataset
from skmidas._data.features import Features, read_features
from skmidas._data.history import check_fitted, join_history, read_history
from skmidas._data.totals import period_totals
from skmidas._utils.findings import muted, user_call
from skmidas._utils.hit_rate import start_tracking, track
from skmidas._utils.memo import one_call
from skmidas._utils.typing import BoolArray, Data, FloatArray, IntArray, Rows
from skmidas._utils.validation import check_option
from skmidas.base import BaseQuantile

# The methods whose results move with the quantile.
_CORRECTED = ("filter", "filter_shortfall", "filter_totals")


class BaseTrackingQuantile(BaseQuantile):
    """A model of a quantile with an argument `track`; `_utils/hit_rate.py` has the rule.

    The rule sees all the assets at once, so it runs around the model, on its finished forecasts.
    """

    track: bool = False
    # The last training day, if the forecasts after it are tracked.
    tracks_after_: int | None = None

    def _fit_data(self, data: Dataset, days: int) -> None:
        check_option("track", self.track, (True, False))
        super()._fit_data(data, days)
        self.tracks_after_ = int(data.ordinals[~np.isnan(data.y)].max()) if self.track else None

    @user_call()
    @one_call()
    def _run(
        self, method: str, X: Data, rows: Rows | None, level: Any, /, **params: Any
    ) -> tuple[FloatArray, pd.Index]:
        check_fitted(self)
        is_plain = X is None or isinstance(X, Features) or method not in _CORRECTED
        if self.tracks_after_ is None or is_plain:
            return super()._run(method, X, rows, level, **params)
        data = read_features(X)
        values, index = super()._run(method, data, rows, level, **params)
        days = self._day_numbers(data)
        if not (later := days > self.tracks_after_).any():
            return values, index

        factors = np.ones((len(data), *np.shape(self.quantile_)))
        with muted(Warning):  # the run above has checked these rows
            quantiles = super()._run("filter", data, np.flatnonzero(later), None)[0]
        factors[later] = self._corrections(data, later, days, quantiles)
        return values * factors[slice(None) if rows is None else rows], index

    def _day_numbers(self, data: Dataset) -> IntArray:
        """Return each row's day or, if X has no labels, its number after the training rows."""
        past = read_history(self)
        if data.indexed and data.dated == past.dated:
            return data.ordinals
        (joined,) = join_history(self, past, data)
        return past.ordinals[-1] + joined.passed - (len(past) - 1)

    def _corrections(
        self, data: Dataset, later: BoolArray, days: IntArray, quantiles: FloatArray
    ) -> FloatArray:
        """Return the factors by which the quantiles of the rows after training are multiplied."""
        returns = data.values[:, data.columns.daily[data.columns.return_name]]
        ended, series = np.full(len(data), np.nan), np.empty(len(data), dtype=int)
        for number, (_, own) in enumerate(data.segments):
            totals = period_totals(returns[own], self.days_)
            ended[own[self.days_ - 1 :]] = totals[: max(len(own) - self.days_ + 1, 0)]
            series[own] = number
        levels, bounds = np.ravel(self.quantile_), quantiles.reshape(len(quantiles), -1)
        state = start_tracking(levels, self.days_)
        moved, _ = track(state, series[later].tolist(), days[later], bounds, ended[later])
        # Each level has its own correction, so levels that are close could cross.
        moved = np.sort(moved, axis=1)[:, levels.argsort().argsort()]
        factors = np.divide(moved, bounds, out=np.ones(bounds.shape), where=np.abs(bounds) > 0)
        return factors.reshape(quantiles.shape)
