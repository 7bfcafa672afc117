"""Telling the rows that `update` is given apart: new ones, repeated ones and revisions."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skmidas._data.blocks import Block, add_to_log, merge, select, to_block, to_dataset
from skmidas._data.blocks import find_training_rows as find_rows
from skmidas._data.dataset import Dataset
from skmidas._data.history import drop_history, example_row, read_history
from skmidas._data.updates import Intake, compact_error, is_compact, updates_of
from skmidas._utils.scans import PRECISION
from skmidas._utils.typing import BoolArray, Data, FloatArray
from skmidas.exceptions import CapabilityError

# A compact model recognises this many of each asset's last rows when they are sent again.
N_RECOGNISED = 10

# Turns rows back into a table that `transform` takes.
Writer = Callable[[Dataset], pd.DataFrame]


class Arrivals(NamedTuple):
    """The rows passed to `update`, without the repeats. A table with no rows is None."""

    new: pd.DataFrame | None
    revised: pd.DataFrame | None  # rows that call for a replay
    revised_from: float = math.inf  # the first day on which a training row is revised


class ReceivingMixin:
    """The part of a step that builds features from each day's own values which serves `update`.

    The step's attribute `updates_` has at least what `_start_state` gives, and "recent": for each
    asset, the "days" and the "values" of its last ten rows or more.
    """

    def _read_rows(self, X: Data) -> tuple[Dataset, Writer]:
        """Read X as the training rows were read, and return the function that undoes this."""
        raise CapabilityError(f"{type(self).__name__} cannot be updated or made compact.")

    def _has_happened(self, data: Dataset) -> BoolArray:
        """Mark the rows that do not just stand empty for tomorrow."""
        raise NotImplementedError

    def _is_late(self, data: Dataset) -> BoolArray:
        """Mark the rows that would change the features of other assets' rows that were taken."""
        return np.zeros(len(data), dtype=bool)

    def _start_state(self: Any, data: Dataset, intake: Intake) -> dict[str, Any]:
        """Return the state that every such step has, after a restart on some rows."""
        is_trained = find_rows(self._training_rows(), data, intake.revised_from) >= 0
        return {
            "example": example_row(data),
            "taken": add_to_log([], select(to_block(data), ~is_trained)),
            "revised_from": intake.revised_from,
        }

    def _training_rows(self: Any) -> Dataset:
        """Return the training rows, without any last ones that stand for tomorrow."""
        past = read_history(self)
        ends = np.array([rows[-1] for _, rows in past.segments if len(rows) > 1], dtype=int)
        empty = ends[~self._has_happened(past)[ends]]
        return past.take(np.delete(np.arange(len(past)), empty)) if len(empty) else past

    def _sort_rows(self: Any, X: Data) -> Arrivals:
        """Split X into new rows and revisions, and leave out the rows that the step has."""
        data, write = self._read_rows(X)
        is_new, stored = self._look_up(data)
        is_late = is_new & self._is_late(data)
        is_revised, revised_from = ~is_new & ~_agree(data.values, stored), math.inf
        if is_compact(self):
            self._check_repeats(data, write, is_new, stored, is_late)
        if is_revised.any():
            past = self._training_rows()
            rows = to_dataset(merge([to_block(past), *self.updates_["taken"]])[0], past)
            found = find_rows(rows, data, math.inf)
            stored = np.where(found[:, None] >= 0, rows.values[found], np.nan)
            is_revised &= ~_agree(data.values, stored)
            # A value that is missing from a day sent again is not taken back.
            data = replace(data, values=np.where(np.isnan(data.values), stored, data.values))
            revised_from = _first_in_training(past, data, is_revised)

        def table(chosen: BoolArray) -> pd.DataFrame | None:
            if not chosen.any():
                return None
            return write(data if chosen.all() else data.take(np.flatnonzero(chosen)))

        return Arrivals(table(is_new & ~is_late), table(is_revised | is_late), revised_from)

    def _look_up(self: Any, data: Dataset) -> tuple[BoolArray, FloatArray]:
        """Mark the rows after their asset's last. Return the others' stored values, or else NaN."""
        is_new, stored = np.ones(len(data), dtype=bool), np.full(data.values.shape, np.nan)
        for asset, rows in data.segments:
            recent = self.updates_["recent"].get(asset)
            if recent is None or data.ordinals[rows[0]] > recent["days"][-1]:
                continue
            kept_days = recent["days"][-N_RECOGNISED:].tolist()
            for row, day in zip(rows.tolist(), data.ordinals[rows].tolist(), strict=True):
                is_new[row] = day > kept_days[-1]
                if day in kept_days:
                    stored[row] = recent["values"][kept_days.index(day) - len(kept_days)]
        return is_new, stored

    def _drop_rows(self: Any) -> None:
        if updates_of(self) is not None:
            drop_history(self)

    def _without_repeats(self: Any, data: Dataset, write: Writer) -> Dataset | None:
        """Return the new rows of X. The others must repeat each asset's last rows."""
        for asset, rows in data.latest.values():
            recent = self.updates_["recent"].get(asset)
            if recent is not None and data.ordinals[rows[-1]] < recent["days"][-1]:
                raise compact_error(f"A forecast from {data.label(rows[-1])} needs the older rows")
        is_new, stored = self._look_up(data)
        self._check_repeats(data, write, is_new, stored, np.zeros(len(data), dtype=bool))
        return data.take(np.flatnonzero(is_new)) if is_new.any() else None

    def _check_repeats(
        self,
        data: Dataset,
        write: Writer,
        is_new: BoolArray,
        stored: FloatArray,
        is_late: BoolArray,
    ) -> None:
        """Refuse the rows that a compact model can neither take nor recognise."""
        refused = is_late | (~is_new & ~_agree(data.values, stored))
        if not refused.any():
            return
        row = int(refused.argmax())
        if is_late[row]:
            cause = "is older than the model's latest date, and would change the market's past"
        elif np.isnan(stored[row]).all():
            raise compact_error(
                f"The row for {data.label(row)} is neither new nor one of that series' last "
                f"{N_RECOGNISED} rows. Checking it needs the earlier rows",
                "Pass only the new rows. To change or add an earlier row, use the model that was "
                "passed to `compact`, or fit again.",
            )
        else:
            change = self._describe_change(data.take(np.array([row])), stored[row], write)
            cause = f"is a revision: {change}"
        raise compact_error(f"The row for {data.label(row)} {cause}. That needs the earlier rows")

    def _describe_change(self, row: Dataset, stored: FloatArray, write: Writer) -> str:
        """Name the first column in which a row differs from the stored one, and both values."""
        column = int(_same_or_missing(row.values[0], stored).argmin())
        passed, kept = (
            write(each).iloc[0, column] for each in (row, replace(row, values=stored[None]))
        )
        passed, kept = (f"{v:.8g}" if isinstance(v, float) else f"'{v}'" for v in (passed, kept))
        return f"its {row.columns[column]!r} is {passed}, where the model has {kept}"

    def _rows_to_replay(self: Any, revised: Data, revised_from: float) -> tuple[Data, float]:
        """Return the rows for a restart, and the first day on which they revise the training rows.

        They are each asset's last training row, those from a revision on, and all rows since.
        """
        past, updates = self._training_rows(), updates_of(self) or {}
        revised_from = min(revised_from, updates.get("revised_from", math.inf))
        again = past.ordinals >= revised_from
        again[[rows[-1] for _, rows in past.latest.values()]] = True
        blocks: list[Block] = [select(to_block(past), again), *updates.get("taken", [])]
        data, write = self._read_rows(revised)
        if revised is not None:
            blocks.append(to_block(data))
        return write(to_dataset(merge(blocks)[0], data)), revised_from


def _same_or_missing(passed: FloatArray, stored: FloatArray) -> BoolArray:
    """Compare values to float32 precision, since a database or a new download may round them."""
    return np.asarray(np.isclose(passed, stored, rtol=PRECISION, atol=0) | np.isnan(passed))


def _agree(passed: FloatArray, stored: FloatArray) -> BoolArray:
    """Mark the rows that were found, and whose values are the stored ones or else missing."""
    same = _same_or_missing(passed, stored)
    is_found = ~np.isnan(stored).all(axis=1)
    return np.asarray(same.all(axis=1) & (is_found | np.isnan(passed).all(axis=1)))


def _first_in_training(past: Dataset, data: Dataset, chosen: BoolArray) -> float:
    """Find the first day of the chosen rows that is not after its asset's training rows."""
    last_days = {asset: past.ordinals[rows[-1]] for asset, rows in past.latest.values()}
    first = math.inf
    for asset, rows in data.segments:
        days = data.ordinals[rows[chosen[rows]]]
        if len(days) and days[0] <= last_days.get(asset, -math.inf):
            first = min(first, float(days[0]))
    return first
