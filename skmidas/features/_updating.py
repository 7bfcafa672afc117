"""How `MidasFeatures` works once it has been updated: from each asset's recent rows."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skmidas._core.receiving import ReceivingMixin, Writer
from skmidas._data.blocks import add_to_log, after_log, merge, time_of_day, to_block, to_dataset
from skmidas._data.breaks import same_values
from skmidas._data.dataset import Dataset
from skmidas._data.history import (
    check_same_columns,
    example_row,
    read_example,
    read_history,
)
from skmidas._data.panel import follows, going_on
from skmidas._data.scales import size_of
from skmidas._data.updates import Intake, compact_error, current_intake, is_compact, updates_of
from skmidas._utils.findings import about, muted
from skmidas._utils.typing import BoolArray, Data, FloatArray
from skmidas.exceptions import GapWarning
from skmidas.features._assets import own_layout, read_contexts, training_period, with_filled_gaps
from skmidas.features._market_mean import mean_before, move_market
from skmidas.features._market_state import (
    DATES_AHEAD,
    by_series,
    forget_old_means,
    market_dates,
    start_market,
)
from skmidas.features._missing_sessions import check_sessions, last_recent_days
from skmidas.features._next_rows import add_next_rows, warn_of_skipped_days
from skmidas.features._recent import Continued, check_last_row, continue_features, keep_recent
from skmidas.features._static import Categories, decode, warn_of_new_categories


class UpdatingMixin(ReceivingMixin):
    """The part of `MidasFeatures` that serves `update` and `compact`.

    Rows that follow each asset's recent ones get their features from those. Any other rows get
    them from the training rows and the log of the rows since, which a compact step lacks.
    """

    def _read_rows(self: Any, X: Data) -> tuple[Dataset, Writer]:
        data, categories = self._read_updated(X)

        def write(rows: Dataset) -> pd.DataFrame:
            frame = rows.to_frame()
            if not rows.named:
                frame.columns = range(frame.shape[1])
            return decode(frame, categories)

        return data, write

    def _read_updated(self: Any, X: Data) -> tuple[Dataset, Categories]:
        """Read and check X, with the categories seen so far. None gives one stored row."""
        updates = updates_of(self)
        like = read_history(self) if updates is None else read_example(self, updates["example"])
        categories = self.categories_ if updates is None else updates["categories"]
        if X is None:
            return like, categories
        data, categories = self._read(X, categories)
        check_same_columns(like, data, type(self).__name__)
        if data.dated != like.dated:
            fitted, given = ("with", "none") if like.dated else ("without", "them")
            raise ValueError(
                f"MidasFeatures was fitted {fitted} dates, but X has {given} ({data.span()}). "
                "Pass X in the form that fit was given."
            )
        data = replace(data, columns=like.columns, named=like.named)
        return data if data.indexed else self._number_rows(data), categories

    def _number_rows(self: Any, data: Dataset) -> Dataset:
        """Label an array's rows: they follow the last row, unless they start with the first."""
        first = self.updates_["recent"][None]["days"][-1] + 1
        if not is_compact(self):
            past = read_history(self)
            shared = min(len(past), len(data))
            starts_alike = same_values(data.values[:shared], past.values[:shared])
            if starts_alike and not np.isnan(data.values).all():
                first = past.ordinals[0]
        ordinals = first + np.arange(len(data))
        return replace(data, index=pd.Index(ordinals), ordinals=ordinals, indexed=True)

    def _has_happened(self: Any, data: Dataset) -> BoolArray:
        return ~np.isnan(data.values[:, data.columns.index(self.returns_)])

    def _is_late(self: Any, data: Dataset) -> BoolArray:
        markets, late = self.updates_["markets"], np.zeros(len(data), dtype=bool)
        dates = market_dates(data.ordinals, self.updates_["period"])
        for name, market in markets.items():
            has_value = ~np.isnan(data.values[:, data.columns.index(name)])
            if len(market["dates"]):
                late |= (dates < market["dates"][-1]) & (has_value | self._has_happened(data))
        return late

    def _continues(self: Any, data: Dataset) -> bool:
        """Tell whether the state is enough for the features of some rows."""
        recent, period = self.updates_["recent"], self.updates_["period"]
        if not follows(recent, data) or self._is_late(data).any():
            return False
        latest = max(
            (m["dates"].max(initial=0) for m in self.updates_["markets"].values()), default=None
        )
        if latest is None or (dates := market_dates(data.ordinals, period)).min() >= latest:
            return True
        # The market's older means are kept only for the dates soon after an asset's last row.
        for asset, rows in data.segments:
            if dates[rows[0]] < latest:
                last = market_dates(recent[asset]["days"][-1:], period) if asset in recent else None
                if last is None or dates[rows[0]] > last[0] + DATES_AHEAD:
                    return False
        return True

    def _transform_updated(self: Any, X: Data) -> tuple[FloatArray, pd.Index]:
        """Return the features of X's rows and their labels, and keep the rows if `update` asks."""
        intake, updates = current_intake(), updates_of(self)
        data, categories = self._read_updated(X)
        warn_of_new_categories(
            self.categories_ if updates is None else updates["categories"], categories
        )
        if intake is not None and intake.mode == "restart":
            state = self._restart(data, intake)
            intake.keep(self, state | {"categories": categories})
            return self._build(read_history(self), data)[0], data.index
        if updates is not None and self._continues(data):
            features, state = self._continue(data, keep=intake is not None)
            if intake is not None:
                intake.keep(self, state | {"categories": categories})
            return features, data.index
        if intake is not None or updates is None:
            raise ValueError(
                "This model has several MidasFeatures steps, which do not agree on the rows that "
                "are new. Give it one such step, as the first of a Pipeline."
            )
        longer, positions = self._after_taken(data, all_assets=bool(self.market_))
        features = self._build(read_history(self), longer)[0][positions]
        if self.calendar is not None:
            self._check_sessions(last_recent_days(updates["recent"]), data)
        return features, data.index

    def _check_sessions(self: Any, last_days: Mapping[Hashable, int], data: Dataset) -> None:
        has_happened = self._has_happened(data)
        check_sessions(last_days, data, has_happened, self.calendar, has_market=bool(self.market_))

    def _after_taken(self: Any, data: Dataset, all_assets: bool) -> tuple[Dataset, Any]:
        if is_compact(self):
            raise compact_error(f"X has rows ({data.span()}) that do not follow the latest ones")
        return after_log(self.updates_["taken"], data, all_assets=all_assets)

    def _restart(self: Any, data: Dataset, intake: Intake) -> dict[str, Any]:
        """Return the state after the training rows and the rows passed."""
        past, layout, recent = read_history(self), self._layout(), {}
        period, clock = training_period(past), time_of_day(data)
        context_of = read_contexts(vars(self), layout, period)
        for (asset, rows), joined in zip(
            data.segments, self._join_history(past, data), strict=True
        ):
            days = None if joined.trained is None else past.ordinals[joined.trained.rows]
            with about(asset):
                own, context = own_layout(layout, days), context_of(asset)
                if updates_of(self) is not None:
                    check_last_row(own, own.fill_gaps(joined.series, context.missing), context)
                recent[asset] = keep_recent(own, joined, context, asset, int(clock[rows[-1]]))
        state = self._start_state(data, intake) | {"period": period, "recent": recent}
        # A last training row with no return has told the date of tomorrow, and its known values.
        has_happened = self._has_happened(past)
        state["tomorrow"] = {
            asset: (int(past.ordinals[rows[-1]]), past.values[rows[-1]].copy())
            for asset, rows in past.latest.values()
            if not has_happened[rows[-1]]
        }
        return state | self._start_market(past, data, state)

    def _start_market(self: Any, past: Dataset, data: Dataset, state: Any) -> dict[str, Any]:
        """Return the part of the state that the market columns need."""
        layout = self._layout()
        missing = layout.read_missing(self.missing)

        def filled(rows: Dataset) -> Dataset:
            series = (layout.fill_gaps(rows.series(each), missing) for each in rows.segments)
            return with_filled_gaps(rows, (each.values for each in series))

        if not self.market_:
            return {"markets": {}}
        if not past.is_panel:  # one series is its own market
            columns = dict(zip(past.columns, filled(past).values.T, strict=True))
            sizes = [size_of(columns[name], signed) for name, signed in self.market_.items()]
            return {"markets": {}, "market_sizes": np.array(sizes)}
        rows = to_dataset(merge([to_block(self._training_rows()), to_block(data)])[0], past)
        markets, numbers = start_market(self.market_, filled(past), filled(rows), state["period"])
        return {"markets": _without_old_means(markets, state), "series_numbers": numbers}

    def _continue(self: Any, data: Dataset, keep: bool) -> tuple[FloatArray, dict[str, Any]]:
        """Return the features of rows that follow the state and, with `keep`, the next state."""
        state, layout = dict(self.updates_), self._layout()
        context_of = read_contexts(vars(self), layout, state["period"])
        found = continue_features(vars(self), layout, context_of, state["recent"], data, keep)
        if self.calendar is None:
            warn_of_skipped_days(state["recent"], data, state["period"])
        else:
            self._check_sessions(last_recent_days(state["recent"]), data)
        features = found.features
        if self.market_:
            columns, moved = self._continue_market(data, found)
            features, state = np.concatenate([features, columns], axis=1), state | moved
        if keep:
            state["recent"] = state["recent"] | found.recent
            state["markets"] = _without_old_means(state["markets"], state)
            state["taken"] = add_to_log(state["taken"], to_block(data))
            state["example"], state["unusual"] = example_row(data), found.unusual
        return features, state

    def _continue_market(self: Any, data: Dataset, found: Continued) -> tuple[FloatArray, Any]:
        state = self.updates_
        positions = [data.columns.index(name) for name in self.market_]
        if not data.is_panel:
            return found.yesterday[:, positions] / state["market_sizes"], {}
        known: dict[Hashable, int] = dict(state["series_numbers"])
        series, n_series = [], max(known.values()) + 1
        for (asset, _), before in zip(data.segments, going_on(state["recent"], data), strict=True):
            if before is None:
                known[asset], n_series = n_series, n_series + 1
            series.append(known[asset])
        order, numbers = by_series(data, series)
        dates, columns, markets = market_dates(data.ordinals, state["period"]), [], {}
        for (name, signed), position in zip(self.market_.items(), positions, strict=True):
            market, values = state["markets"][name], found.filled[order, position]
            markets[name] = move_market(market, signed, numbers, dates[order], values)
            columns.append(mean_before(markets[name], dates))
        return np.column_stack(columns), {"markets": markets, "series_numbers": known}

    def _extend_updated(self: Any, X: Data, horizon: int, known: Data) -> tuple[pd.Index, Data]:
        """Do `extend` after the rows that were taken."""
        recent = self.updates_["recent"]
        data, write = self._read_rows(X)
        assets, new = list(recent), None
        if X is not None:
            assets, new = list(data.latest), data
            if is_compact(self):
                new = self._without_repeats(data, write)
            elif not follows(recent, data):
                longer = self._after_taken(data, all_assets=False)[0]
                with muted(GapWarning):
                    return self._extend(write(longer), horizon, known)
        settings = assets, new, data, horizon, known, self.calendar
        dates, rows = add_next_rows(self.returns_, self.known_, self.updates_, *settings)
        return dates, write(rows)


def _without_old_means(markets: dict[str, Any], state: dict[str, Any]) -> dict[str, Any]:
    if not markets:
        return markets
    last_days = np.array([recent["days"][-1] for recent in state["recent"].values()])
    last_dates = market_dates(last_days, state["period"])
    return {name: forget_old_means(market, last_dates) for name, market in markets.items()}
