"""The option `track` of the Value-at-Risk models: a quantile that keeps to its hit rate."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skmidas._data.blocks import add_to_log, after_log, select, to_block
from skmidas._data.dataset import Dataset
from skmidas._data.features import Features, read_features
from skmidas._data.history import check_fitted, join_history, read_history
from skmidas._data.totals import period_totals
from skmidas._data.updates import current_intake, taking_in, updates_of, updates_so_far
from skmidas._utils.findings import muted, user_call
from skmidas._utils.hit_rate import start_tracking, track
from skmidas._utils.memo import one_call
from skmidas._utils.typing import Data, FloatArray, IntArray, Rows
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

        quantiles = np.full((len(data), *np.shape(self.quantile_)), np.nan)
        with muted(Warning), taking_in(None):  # the run above has checked and kept these rows
            quantiles[later] = super()._run("filter", data, np.flatnonzero(later), None)[0]
        returns = data.values[:, data.columns.daily[data.columns.return_name]]
        record = replace(data, values=np.column_stack([returns, quantiles]), ordinals=days)
        # After `update`, the rule runs over the returns and quantiles that were logged too.
        log = updates_so_far(self).get("tracked", [])
        longer, positions = after_log(log, record, all_assets=True)
        factors = self._corrections(longer)[positions].reshape(quantiles.shape)
        if (intake := current_intake()) is not None:
            intake.keep(self, {"tracked": add_to_log(log, select(to_block(record), later))})
        return values * factors[slice(None) if rows is None else rows], index

    def _day_numbers(self, data: Dataset) -> IntArray:
        """Return each row's day or, if X has no labels, its number after the training rows."""
        if updates_of(self) is not None:
            return data.ordinals
        past = read_history(self)
        if data.indexed and data.dated == past.dated:
            return data.ordinals
        (joined,) = join_history(self, past, data)
        return past.ordinals[-1] + joined.passed - (len(past) - 1)

    def _corrections(self, data: Dataset) -> FloatArray:
        """Return each quantile's factor. The columns are yesterday's return and the quantiles."""
        returns, days = data.values[:, 0], data.ordinals
        later = days > (self.tracks_after_ or 0)
        ended, series = np.full(len(data), np.nan), np.empty(len(data), dtype=int)
        for number, (_, own) in enumerate(data.segments):
            totals = period_totals(returns[own], self.days_)
            ended[own[self.days_ - 1 :]] = totals[: max(len(own) - self.days_ + 1, 0)]
            series[own] = number
        levels, bounds = np.ravel(self.quantile_), data.values[later, 1:]
        state = start_tracking(levels, self.days_)
        moved, _ = track(state, series[later].tolist(), days[later], bounds, ended[later])
        # Each level has its own correction, so levels that are close could cross.
        moved = np.sort(moved, axis=1)[:, levels.argsort().argsort()]
        factors = np.ones((len(data), len(levels)))
        factors[later] = np.divide(moved, bounds, out=factors[later], where=np.abs(bounds) > 0)
        return factors
