"""The one container for what users pass: a series or a panel, with its y."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates, day_numbers
from skmidas._data.panel import Panel, Segment, read_panel
from skmidas._data.table import Table
from skmidas._utils.arrays import as_slice
from skmidas._utils.findings import about, listing
from skmidas._utils.typing import Data, FloatArray, IntArray, Rows


@dataclass(frozen=True)
class Dataset(Table):
    """The rows of any number of unbroken series. One series is a panel of one, with no asset.

    A panel's rows may come in any order that keeps each asset's dates rising. If only the labels
    of the rows were read, because the columns are another estimator's business, there are no
    columns.
    """

    panel: Panel | None = None
    y: FloatArray = field(default_factory=lambda: np.empty(0))  # empty until it has been read
    X: Data = None  # as the user passed it, for other libraries' estimators
    weight: FloatArray | None = None  # of each row in a fit, as the user passed it; None if equal
    roles: IntArray | None = None  # for early stopping: which rows train, and which validate
    # Of features, the categorical columns by their position in X. They are not among the values.
    categorical: dict[int, pd.Series] = field(default_factory=dict)

    @property
    def is_panel(self) -> bool:
        """Whether the index names assets."""
        return self.panel is not None

    @property
    def dated(self) -> bool:
        """Whether the ordinals are day numbers."""
        return self.is_panel or isinstance(self.index, pd.DatetimeIndex)

    @property
    def dates(self) -> pd.Index:
        """The label of each row, without its asset."""
        return self.index if self.panel is None else self.panel.dates

    @property
    def asset_name(self) -> Hashable:
        """The name of the level of assets."""
        return None if self.panel is None else self.index.names[self.panel.level]

    @property
    def segments(self) -> tuple[Segment, ...]:
        """The unbroken series, by asset and then by date."""
        if self.panel is None:
            return (Segment(None, np.arange(len(self))),)
        return self.panel.segments

    @property
    def longest(self) -> Segment:
        """The segment with the most rows."""
        return max(self.segments, key=lambda segment: len(segment.rows))

    @property
    def latest(self) -> dict[Hashable, Segment]:
        """Each asset's last segment."""
        return {segment.asset: segment for segment in self.segments}

    @property
    def assets(self) -> list[Segment]:
        """Each asset's rows, across any pauses."""
        rows: dict[Hashable, list[IntArray]] = {}
        for segment in self.segments:
            rows.setdefault(segment.asset, []).append(segment.rows)
        return [Segment(asset, np.concatenate(parts)) for asset, parts in rows.items()]

    def series(self, segment: Segment) -> "Dataset":
        """Return one segment as a series of its own, on its dates."""
        if self.panel is None:
            return self
        rows = as_slice(segment.rows)
        values = self.values[rows]
        if not isinstance(rows, slice):
            values = np.asfortranarray(values)
        dates = self.panel.dates[rows]
        return Dataset(values, self.columns, dates, self.ordinals[rows], self.named, indexed=True)

    def take(self, rows: Rows) -> "Dataset":
        """Select rows by a slice or by positions, leaving y, the weights and X behind."""
        index = self.index[rows]
        panel = read_panel(index) if self.is_panel else None
        values, ordinals = self.values[rows], self.ordinals[rows]
        return Dataset(values, self.columns, index, ordinals, self.named, self.indexed, panel)

    def with_categorical(self, frame: pd.DataFrame, rows: Rows = slice(None)) -> pd.DataFrame:
        """Put the categorical columns back in their places, in a frame of some rows' values."""
        frame = frame.copy(deep=False)
        for position, column in self.categorical.items():
            frame.insert(position, column.name, column.array[rows])
        return frame

    def label(self, row: int) -> str:
        """Name a row in a message."""
        if self.panel is None:
            return self._day(row)
        return f"{self._day(row)} of {listing([self.index[row][self.panel.level]])}"

    def make_index(self, parts: Sequence[tuple[Hashable, pd.Index]]) -> pd.Index:
        """Label other rows as these are labelled. Each part is an asset and its dates."""
        first, *others = (dates for _, dates in parts)
        dates = first.append(others) if others else first
        if self.panel is None:
            return dates
        known = self.index.levels[self.panel.level]
        labels = [asset for asset, _ in parts]
        places = known.get_indexer(labels)
        assets = known[places] if (places >= 0).all() else pd.Index(labels)
        assets = assets.repeat([len(own) for _, own in parts])
        levels = [assets, dates] if self.panel.level == 0 else [dates, assets]
        return pd.MultiIndex.from_arrays(levels, names=self.index.names)

    def make_frame(self, parts: Sequence[tuple[Hashable, pd.DataFrame]]) -> pd.DataFrame:
        """Set assets' frames end to end, labelled as these rows are."""
        if self.panel is None:
            return parts[0][1]
        index = self.make_index([(asset, frame.index) for asset, frame in parts])
        return pd.concat([frame for _, frame in parts]).set_axis(index)

    def later_rows(self, shift: int) -> IntArray:
        """Find for each row the one `shift` rows later in its own series; -1 past the end."""
        later = np.full(len(self), -1)
        for _, rows in self.segments:
            later[rows[: max(len(rows) - shift, 0)]] = rows[shift:]
        return later

    def gather(
        self, compute: Callable[[int, IntArray], FloatArray], rows: Rows | None = None
    ) -> FloatArray:
        """Compute values segment by segment, and return them in the order of the rows.

        `compute` gets a segment's number, and the positions within it of the rows that are
        wanted. `rows` says which those are; by default all.
        """
        if self.panel is None and rows is None:
            return compute(0, np.arange(len(self)))
        wanted, order = np.arange(len(self)), None
        if rows is not None:
            wanted, order = np.unique(wanted[rows], return_inverse=True)
        places = np.full(len(self), -1)
        places[wanted] = np.arange(len(wanted))
        parts = []
        for number, segment in enumerate(self.segments):
            if len(own := np.flatnonzero(places[segment.rows] >= 0)):
                with about(segment.asset):
                    parts.append((places[segment.rows[own]], compute(number, own)))
        row_shape = max((values.shape[1:] for _, values in parts), default=())
        result = np.empty((len(wanted), *row_shape))
        for place, values in parts:
            # A series that has no forecast does not know how many values a row has.
            result[place] = values if values.ndim == result.ndim else values[:, None]
        return result if order is None else result[order]

    def check_same_rows(self, index: pd.Index) -> None:
        """Refuse a y, of the same length, whose labels are not these."""
        if self.panel is None:
            return super().check_same_rows(index)
        if not isinstance(index, pd.MultiIndex):
            dates = as_dates(index)
            same = dates is None or day_numbers(dates) == self.ordinals
        elif index.equals(self.index) or (other := read_panel(index, "y")) is None:
            return
        else:
            ours = np.asarray(self.index.get_level_values(self.panel.level))
            theirs = np.asarray(index.get_level_values(other.level))
            same = (other.days == self.ordinals) & (ours == theirs)
        if len(wrong := np.flatnonzero(np.logical_not(same))):
            raise ValueError(
                f"X and y have different assets or dates: X has {self.label(wrong[0])} where y has "
                f"{index[wrong[0]]}. Take both from the same rows, in the same order."
            )


def check_one_asset(data: Dataset) -> None:
    """Refuse to simulate several assets."""
    if len(data.latest) > 1:
        raise ValueError(
            "The paths of several assets would ignore how they move together. Pass one asset's "
            "rows, and keep its name in them (in pandas, X.loc[[asset]] for an indexed panel)."
        )


def as_passed(X: Data) -> Data:
    """Return X as the user passed it, for code that does not know a `Dataset`."""
    if not isinstance(X, Dataset):
        return X
    return X.to_frame() if X.X is None else X.X
