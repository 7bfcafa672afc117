"""How a model runs once it has been updated: from each asset's state, or else by replay."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skmidas._calendar.dates import to_dates
from skmidas._checks.output import check_forecasts
from skmidas._checks.watch import N_WATCHED, check_watched, looks_unusual, summarise
from skmidas._data.blocks import (
    add_to_log,
    after_log,
    find_training_rows,
    merge,
    select,
    to_block,
    to_dataset,
)
from skmidas._data.dataset import Dataset
from skmidas._data.features import Features
from skmidas._data.history import (
    Joined,
    check_same_columns,
    example_row,
    read_example,
    read_history,
)
from skmidas._data.panel import follows, going_on
from skmidas._data.scales import key_of
from skmidas._data.schema import LOG_BASE
from skmidas._data.updates import (
    Intake,
    compact_error,
    current_intake,
    is_compact,
    taking_in,
    updates_of,
)
from skmidas._utils.arrays import as_slice
from skmidas._utils.carry import interleave
from skmidas._utils.findings import about, collected_findings, muted
from skmidas._utils.typing import BoolArray, FloatArray, IntArray, Rows
from skmidas.base._state import (
    Latest,
    carrying,
    check_states,
    continued,
    count_rows_back,
    last_states,
    stateful_parts,
)
from skmidas.exceptions import GapWarning

Joins = tuple[Dataset, list[Features], list[Joined]]


class UpdatingMixin:
    """The part of `BaseForecaster` that serves `update` and `compact`.

    The attribute `updates_` holds a log of the rows taken since training, and `Latest` for each
    asset. Rows that follow those run from the state. Any others run after the log, on the
    training rows, and so do all the rows of a model that has no method `last_state`.
    """

    # Whether the model's methods also run on pairs of rows, as `Carry` describes them.
    _takes_pairs: Any = False

    def _run_updated(
        self: Any, method: str, data: Dataset, rows: Rows | None, fill: Any, params: dict[str, Any]
    ) -> FloatArray:
        """Do `_run` on a model that has been updated, or is being updated now."""
        intake, updates = current_intake(), updates_of(self)
        data = self._read_like_training(data)
        wanted = np.arange(len(data))[slice(None) if rows is None else rows]
        # The models inside this one run on its rows, and keep none of their own.
        with taking_in(None):
            if intake is not None and (intake.mode == "restart" or updates is None):
                data = self._restart(data, intake)
                return self._run_joined(method, lambda: self._join(data), wanted, fill, params)[0]
            assert updates is not None
            if self._continues(data):
                values, latest = self._continue(method, data, wanted, fill, params, bool(intake))
            else:
                longer, positions = self._after_taken(data)
                with muted(GapWarning):  # the step that builds the features has checked the dates
                    values, _ = self._run_joined(
                        method, lambda: self._join(longer), positions[wanted], fill, params
                    )
                latest = self._read_latest(longer) if intake is not None else {}
            if intake is not None:
                taken = add_to_log(updates["taken"], to_block(data))
                intake.keep(self, updates | {"taken": taken, "latest": updates["latest"] | latest})
        return values

    def _join_updated(self: Any, data: Dataset) -> Joins:
        """Do `_join` on a model that has been updated. The rows passed end their series."""
        data = self._read_like_training(data)
        if self._continues(data):
            return self._join_latest(data)
        with muted(GapWarning):
            return self._join(self._after_taken(data)[0])

    def _read_like_training(self: Any, data: Dataset) -> Dataset:
        updates = updates_of(self)
        like = read_history(self) if updates is None else read_example(self, updates["example"])
        check_same_columns(like, data, type(self).__name__)
        if not data.indexed or data.dated != like.dated:
            raise ValueError(
                f"An updated {type(self).__name__} places rows by their index, but X has lost it. "
                "A step before it must keep the index: use set_output(transform='pandas')."
            )
        return replace(data, columns=like.columns, named=like.named)

    def _continues(self: Any, data: Dataset) -> bool:
        """Tell whether the model has a state, and the rows follow it."""
        return bool(self.updates_["latest"]) and follows(self.updates_["latest"], data)

    def _after_taken(self: Any, data: Dataset) -> tuple[Dataset, IntArray]:
        if is_compact(self):
            raise compact_error(f"X has rows ({data.span()}) that do not follow the latest ones")
        return after_log(self.updates_["taken"], data)

    def _restart(self: Any, data: Dataset, intake: Intake) -> Dataset:
        """Find every asset's state by a run down all its rows. Return the rows as they were run."""
        if is_compact(self):
            raise compact_error("A revision of earlier days needs a run over all the rows")
        past = read_history(self)
        # Training rows keep the features that they had in the fit, unless they were revised.
        trained = find_training_rows(past, data, intake.revised_from)
        is_trained = trained >= 0
        data = replace(
            data, values=np.where(is_trained[:, None], past.values[trained], data.values)
        )
        passed, everyone, given = to_block(data), data, data.latest
        if absent := [rows[-1] for asset, rows in past.latest.values() if asset not in given]:
            everyone = to_dataset(merge([to_block(past.take(np.array(absent))), passed])[0], data)
        state = {
            "example": example_row(past),
            "taken": add_to_log([], select(passed, ~is_trained)),
            "latest": self._read_latest(everyone),
        }
        intake.keep(self, state)
        return data

    def _read_latest(self: Any, data: Dataset) -> dict[Hashable, Latest]:
        """Join rows to the training rows, and return the state in which each asset ends."""
        if (parts := stateful_parts(self)) is None:
            return {}
        past, latest = read_history(self), {}
        with muted(Warning):
            _, series, joined = self._join(data)
        longest = max(series, key=len)
        n_back, positions = count_rows_back(parts, longest), self._watched_positions(longest)
        if self._has_fixed_scale(longest):
            check_states(parts, self._rescale(longest)[0], n_back)
        for features, each in zip(series, joined, strict=True):
            trained = slice(0) if each.trained is None else as_slice(each.trained.rows)
            place = {"idle": features.idle, "n_trained": features.n_trained}
            place |= {"n_earlier": features.n_earlier, "first_day": key_of(features)[1]}
            start = {"usual": summarise(past.values[trained][:, positions]), "place": place}
            with about(features.asset):
                latest[features.asset] = self._cut(features, parts, n_back, start)
        return latest

    def _has_fixed_scale(self: Any, features: Features) -> bool:
        """Tell whether an asset has forecasts, on a scale that new rows do not change."""
        if self._scales is None:
            return True
        sizes = self._scales["sizes"].get(key_of(features))
        if sizes is None or np.isnan(sizes).any():
            return False
        return not self._explain_no_model(features)

    def _watched_columns(self: Any, features: Features) -> list[str]:
        return self._columns_read(features) if features.named else []

    def _watched_positions(self: Any, features: Features) -> list[int]:
        return [features.daily[name] for name in self._watched_columns(features)]

    def _cut(self: Any, features: Features, parts: list[Any], n_back: int, before: Any) -> Latest:
        """Return the state after a series' last row. `before` is the state that it started from."""
        states, n_kept, largest = None, len(features), before.get("largest", 0.0)
        if self._has_fixed_scale(features):
            scaled = self._rescale(features)[0]
            largest = max(largest, self._expected(scaled, self.days_).largest)
            if (states := last_states(parts, scaled)) is not None:
                n_kept = n_back + 1
        elif self._explain_no_model(features):
            n_kept = 1  # it has no forecasts until the next fit
        days, watched = self._watched_rows(features, before)
        return Latest(
            values=features.values[-n_kept:].copy(),
            states=states,
            watched=watched[-N_WATCHED:].copy(),
            days=days[-max(n_kept, N_WATCHED) :].copy(),
            usual=before["usual"],
            largest=float(largest),
            place=before["place"],
        )

    def _watched_rows(self: Any, features: Features, before: Any) -> tuple[IntArray, FloatArray]:
        """Return the days and the watched columns of a series, after those that were kept."""
        watched = features.values[:, self._watched_positions(features)]
        if "watched" not in before:
            return features.ordinals, watched
        new = slice(len(before["values"]), None)
        days = np.concatenate([before["days"], features.ordinals[new]])
        return days, np.concatenate([before["watched"], watched[new]])

    def _join_latest(self: Any, data: Dataset) -> Joins:
        """Join each series to its asset's state, and check the new rows."""
        parts, series, joined = stateful_parts(self) or [], [], []
        states = going_on(self.updates_["latest"], data)
        for (asset, rows), latest in zip(data.segments, states, strict=True):
            features = continued(latest, parts, data, asset, rows)
            columns = self._watched_columns(features)
            with about(asset):
                features.check_values()
                self._check_gaps(features, columns)
                if latest is not None:
                    days, watched = self._watched_rows(features, latest)
                    days = days[-len(watched) :]
                    check_watched(features, columns, days, watched, len(rows), latest["usual"])
                    features = replace(features, largest=latest["largest"])
            series.append(features)
            joined.append(Joined(data, np.arange(len(features) - len(rows), len(features))))
        return data, series, joined

    def _continue(
        self: Any,
        method: str,
        data: Dataset,
        wanted: IntArray,
        fill: Any,
        params: dict[str, Any],
        keep: bool,
    ) -> tuple[FloatArray, dict[Hashable, Latest]]:
        """Run rows that follow the state. Return the wanted values and, if asked, the states."""
        parts = stateful_parts(self) or []
        paired, paired_values, latest = self._run_pairs(method, data, parts, params, keep)
        if paired.all():
            return paired_values[wanted], latest
        rest = data.take(np.flatnonzero(~paired)) if paired.any() else data
        joins: list[Joins] = []

        def join() -> Joins:
            joins.append(self._join_latest(rest))
            return joins[0]

        own = (np.cumsum(~paired) - 1)[wanted[~paired[wanted]]]
        values, _ = self._run_joined(method, join, own, fill, params)
        if paired.any():
            rest_values, values = values, paired_values[wanted]
            if len(own):
                values[~paired[wanted]] = rest_values
        if keep:
            states = going_on(self.updates_["latest"], rest)
            for features, before in zip(joins[0][1], states, strict=True):
                with about(features.asset):
                    n_back = count_rows_back(parts, features)
                    start = before or self._first_state(features)
                    latest[features.asset] = self._cut(features, parts, n_back, start)
        return values, latest

    def _first_state(self: Any, features: Features) -> dict[str, Any]:
        """Return what `_cut` needs to know of an asset that has no training rows."""
        no_rows = features.values[:0, self._watched_positions(features)]
        place = {"idle": 0, "n_trained": 0, "first_day": int(features.ordinals[0])}
        return {"usual": summarise(no_rows), "place": place}

    def _run_pairs(
        self: Any, method: str, data: Dataset, parts: list[Any], params: dict[str, Any], keep: bool
    ) -> tuple[BoolArray, FloatArray, dict[Hashable, Latest]]:
        """Run at once all the assets that have one ordinary new row, which is the nightly case.

        Return a mask of those rows, the values of all rows (NaN for the others), and any new
        states. Whatever calls for a message is left to the run asset by asset, which can name it.
        """
        paired = np.zeros(len(data), dtype=bool)
        nothing: Any = paired, np.empty(0), {}
        if not (data.is_panel and method == "filter" and all(p._takes_pairs for p in parts)):
            return nothing
        states = going_on(self.updates_["latest"], data)
        ready = [
            (asset, rows[0], latest)
            for (asset, rows), latest in zip(data.segments, states, strict=True)
            if len(rows) == 1 and latest and latest["states"] is not None
            if len(latest["watched"]) == N_WATCHED
        ]
        if len(ready) < 2:
            return nothing
        new = data.values[[row for _, row, _ in ready]]
        old = np.array([latest["values"][-1] for *_, latest in ready])
        watched = np.array([latest["watched"] for *_, latest in ready])
        positions = self._watched_positions(Features.of(data))
        watched = np.concatenate([watched[:, 1:], new[:, None, positions]], axis=1)
        limits = np.array([latest["usual"]["limits"] for *_, latest in ready])
        ordinary = (np.isfinite(new) | (np.isnan(new) & np.isnan(old))).all(axis=1)
        chosen = np.flatnonzero(ordinary & ~looks_unusual(watched, limits))
        if not len(chosen):
            return nothing

        assets, rows, before = zip(*(ready[i] for i in chosen), strict=True)
        pairs, sizes = self._as_pairs(data, assets, np.array(rows), before, old[chosen], parts)
        with collected_findings() as findings:
            try:
                seconds = np.arange(1, len(pairs), 2)
                found = self._run_series(method, pairs, seconds, np.nan, **params)
            except ValueError:
                return nothing
            largest = min(latest["largest"] for latest in before)
            expected = self._expected(pairs, self.days_)._replace(largest=largest)
            check_forecasts(found, expected, str)
        if findings:
            return nothing
        paired[list(rows)] = True
        values = np.full((len(data), *found.shape[1:]), np.nan)
        values[list(rows)] = (found.T * self._forecast_target().daily(sizes)).T
        if not keep:
            return paired, values, {}

        after, latest = last_states(parts, pairs), {}
        assert after is not None
        for number, (asset, row, own) in enumerate(zip(assets, rows, before, strict=True)):
            latest[asset] = own | {
                "values": np.concatenate([own["values"][1:], data.values[row : row + 1]]),
                "states": [state[number] if state.size else state for state in after],
                "watched": watched[chosen[number]],
                "days": np.concatenate([own["days"][1:], data.ordinals[row : row + 1]]),
            }
        return paired, values, latest

    def _as_pairs(
        self: Any,
        data: Dataset,
        assets: tuple[Hashable, ...],
        rows: IntArray,
        before: tuple[Any, ...],
        old: FloatArray,
        parts: list[Any],
    ) -> tuple[Features, FloatArray]:
        """Return each asset's last row and new row, over its scale, and each one's size of y."""
        keys = [
            (asset, own["place"]["first_day"]) for asset, own in zip(assets, before, strict=True)
        ]
        sizes = np.array([self._scales["sizes"][key] for key in keys])
        values = interleave(old, data.values[rows])
        for number, (group, _) in enumerate(self._scales["groups"]):
            values[:, group] /= sizes[:, number].repeat(2)[:, None]
        if LOG_BASE in data.columns.signals:
            values[:, data.columns.signals[LOG_BASE]] -= np.log(sizes[:, 0].repeat(2))
        days = interleave(np.array([own["days"][-1] for own in before]), data.ordinals[rows])
        index: pd.Index = to_dates(days)
        pairs = Features(values, data.columns, index, days, data.named, True, pair_keys=keys)
        states = [np.array([own["states"][i] for own in before]) for i in range(len(parts))]
        return carrying(pairs, parts, states, 0), sizes[:, -1]
