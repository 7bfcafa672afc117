"""How `OhlcvFeatures` works once it has been updated: from the state of its recursions."""

from dataclasses import replace
from typing import Any

import numpy as np

from skmidas._core.receiving import Arrivals, ReceivingMixin, Writer
from skmidas._data.blocks import add_to_log, merge, to_block, to_dataset
from skmidas._data.dataset import Dataset
from skmidas._data.history import (
    check_same_columns,
    example_row,
    join_history,
    read_example,
    read_history,
)
from skmidas._data.panel import follows
from skmidas._data.updates import Intake, compact_error, current_intake, is_compact, updates_of
from skmidas._utils.findings import muted
from skmidas._utils.typing import BoolArray, Data, FloatArray
from skmidas.features._bar_state import (
    before_latest_day,
    continue_bars,
    keep_recent,
    row_factors,
    settle,
    to_stored_basis,
)
from skmidas.features._bars import Bars, Wanted, has_close, join_bars, read_bars
from skmidas.features._missing_sessions import check_sessions, last_recent_days
from skmidas.features._next_rows import warn_of_skipped_days
from skmidas.features._running import Running, State


class BarUpdatingMixin(ReceivingMixin):
    """The part of `OhlcvFeatures` that serves `update` and `compact`.

    Besides what every such step has, `updates_` holds "settled" and "bases", which `_bar_state`
    describes. The rows that `update` passes to `transform` are on the stored basis already.
    """

    def _read_rows(self: Any, X: Data) -> tuple[Dataset, Writer]:
        updates = updates_of(self)
        like = read_history(self) if updates is None else read_example(self, updates["example"])
        if X is None:
            return like, Dataset.to_frame
        check_same_columns(like, data := read_bars(X), type(self).__name__)
        return data, Dataset.to_frame

    def _has_happened(self, data: Dataset) -> BoolArray:
        return has_close(data)

    def _is_late(self: Any, data: Dataset) -> BoolArray:
        return has_close(data) & (data.ordinals < self.updates_["settled"]["latest_day"])

    def _sort_rows(self: Any, X: Data) -> Arrivals:
        data = self._read_rows(X)[0]
        if len(empty := np.flatnonzero(~has_close(data) & self._look_up(data)[0])):
            raise ValueError(
                f"The close is missing at {data.label(empty[0])}. Leave that row out until its "
                "session has ended."
            )
        data, bases = self._to_stored_basis(data)
        if (intake := current_intake()) is not None:
            intake.keep(self, self.updates_ | {"bases": bases})
        return super()._sort_rows(data.to_frame())

    def _describe_change(self, row: Dataset, stored: FloatArray, write: Writer) -> str:
        change = super()._describe_change(row, stored, write)
        return f"{change} (both without any splits or dividends since training)"

    def _to_stored_basis(self: Any, data: Dataset) -> tuple[Dataset, dict[Any, Any]]:
        updates = self.updates_
        return to_stored_basis(data, self._look_up(data)[1], updates["bases"], updates["recent"])

    def _only_new_rows(self: Any, data: Dataset) -> Dataset | None:
        """Drop the rows that a compact step has, and give the others the basis that it expects."""
        new = self._without_repeats(self._to_stored_basis(data)[0], Dataset.to_frame)
        if new is None:
            return None
        return replace(new, values=new.values * row_factors(new, self.updates_["bases"]))

    def _known_rows(self: Any) -> Dataset:
        """Return the training rows and all the rows that were taken since."""
        past, updates = read_history(self), updates_of(self)
        if updates is None or not updates["taken"]:
            return past
        return to_dataset(merge([to_block(past), *updates["taken"]])[0], past)

    def _transform_updated(self: Any, data: Dataset, intake: Intake | None) -> FloatArray:
        """Return the features of some rows, and keep the rows if `update` asks for that."""
        if intake is not None and intake.mode == "restart":
            return self._restart(data, intake)
        updates = self.updates_
        check_same_columns(self._read_rows(None)[0], data, type(self).__name__)
        if intake is None:
            data = self._to_stored_basis(data)[0]
        if not follows(updates["recent"], data) or self._is_late(data).any():
            if is_compact(self):
                raise compact_error(
                    f"X has rows ({data.span()}) that do not follow the latest ones"
                )
            return self._replay(self._known_rows(), data)[0]

        if self.calendar is None:
            warn_of_skipped_days(updates["recent"], data, None)
        else:
            last_days = last_recent_days(updates["recent"])
            check_sessions(last_days, data, has_close(data), self.calendar, has_market=True)
        bars, wanted, state = continue_bars(updates["settled"], updates["recent"], data)
        values = self._build(Running(bars, wanted, state))
        if intake is not None:
            log = {
                "taken": add_to_log(updates["taken"], to_block(data)),
                "example": example_row(data),
            }
            intake.keep(
                self, updates | log | self._state_after(bars, state, updates["recent"], data)
            )
        return values

    def _restart(self: Any, data: Dataset, intake: Intake) -> FloatArray:
        """Run over the training rows and the rows passed, and keep the state after them."""
        past = read_history(self)
        joined = join_history(self, past, data, self.calendar)
        bars, wanted = join_bars(past, data, joined, rebase=False)
        bases = (updates_of(self) or {}).get("bases", {})
        state = self._start_state(data, intake) | self._state_after(bars, {}, {}, data)
        intake.keep(self, state | {"bases": bases})
        with muted(Warning):  # most of these bars were checked when they came
            return self._build(Running(bars, wanted, {}))

    def _state_after(
        self: Any, bars: Bars, state: State, recent: dict[Any, Any], data: Dataset
    ) -> dict[str, Any]:
        no_rows = Wanted(np.empty(0, dtype=np.intp), np.empty(0, dtype=np.int64))
        run = Running(before_latest_day(bars), no_rows, state)
        with muted(Warning):
            self._build(run)
        n_stored = len(self.updates_["settled"]["assets"]) if recent else 0
        recent = keep_recent(recent, n_stored, bars, data)
        return {"settled": settle(bars, run.next_state), "recent": recent}
