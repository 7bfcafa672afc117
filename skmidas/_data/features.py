"""A table of features as an estimator reads it: by the meaning of its column names."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from skmidas._data.dataset import Dataset
from skmidas._data.frames import to_pandas
from skmidas._data.labels import to_labels
from skmidas._data.reading import check_finite_array, read_dataset
from skmidas._data.schema import Schema, default_names, is_feature_name, midas_name
from skmidas._data.table import Table, first_valid
from skmidas._utils.arrays import take_columns
from skmidas._utils.findings import current_asset, listing, warn
from skmidas._utils.scans import count_differences
from skmidas._utils.typing import Data, FloatArray, IntArray, Rows
from skmidas._utils.validation import MAX_LAGS, by_name, check_int, check_names
from skmidas.exceptions import IdentificationWarning

STEP_BETWEEN = (
    "Put the estimator straight after MidasFeatures. It needs no scaler or imputer, and it "
    "needs the column names."
)


class Carried(NamedTuple):
    """The row of a series at which the models start, and each one's state on it, by its `id`."""

    row: int
    states: dict[int, FloatArray]


@dataclass(frozen=True)
class Features(Table):
    """The output of `MidasFeatures` as a model reads it: one unbroken series, oldest row first.

    Each row holds only what was known before its day. Never write to the arrays.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_features)
    columns : list of str
    index : Index
        The rows' dates, if X has any.
    return_name : str
        The column of the original data that holds the returns.
    daily, blocks : dict
        Positions in `values`, by name. `daily` has the first lag of each column of the original
        data, and `blocks` has the lags of each MIDAS variable.
    known : dict
        The position of each column that is known in advance, by name.
    signals : dict
        The position of each market column and each appended forecast, by its full name.
    asset : label or None
        In a panel, the asset that the rows belong to. The values are then divided by that asset's
        scale.
    n_trained : int or None
        In a forecast for an asset, the number of its rows that were training rows.
    state : ndarray or None
        After `update` or `compact`, what the model's ``last_state`` returned for the first of
        these rows. None if the rows start where the series does.
    whole : Features
        The same series with its warm-up, which is the first ``start`` rows.

    Examples
    --------
    >>> import pandas as pd
    >>> from skmidas import MidasFeatures
    >>> returns = pd.Series([1.0, -2.0, 3.0, -4.0], name="return")
    >>> features = Features.read(MidasFeatures(K=0).fit_transform(returns)).after(2)
    >>> features.yesterday(), features.recent(2)
    (array([-2.,  3.]), array([[ 1., -2.], [-2.,  3.]]))
    """

    n_earlier: int = 0  # rows before the first training row
    source: "Features | None" = None  # the series of which these rows are the end
    asset: Hashable = None
    idle: int | None = None  # of an asset, the leading rows that had no y in training
    n_trained: int | None = None
    state: FloatArray | None = None
    # The rest is for a series whose earlier rows have been replaced by a state.
    carried: Carried | None = None
    first_day: int | None = None  # of its training segment
    largest: float = 0.0  # the largest outcome on those rows
    pair_keys: list[tuple[Hashable, int]] | None = None  # of each pair of rows; see `Carry`

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Schema):
            object.__setattr__(self, "columns", Schema(self.columns))

    @classmethod
    def of(cls, table: Table, n_earlier: int = 0) -> "Features":
        """Create the features from a table that has already been checked."""
        return cls(*_table_fields(table), n_earlier=n_earlier)

    @classmethod
    def read(cls, X: Data) -> "Features":
        """Read and check an estimator's X, which is one series."""
        features = cls.read_rows(X)
        if not isinstance(features, Features):
            raise ValueError("X is a panel, but one series is needed here: pass one asset's rows.")
        return features

    @classmethod
    def read_rows(cls, X: Data) -> Table:
        """Read and check an estimator's X. A panel stays a table of all its assets."""
        data = read_features(X)
        return data if data.is_panel else cls.of(data)

    @property
    def whole(self) -> "Features":
        """The series with its warm-up."""
        return self if self.source is None else self.source

    @property
    def start(self) -> int:
        """The number of rows of warm-up."""
        return len(self.whole) - len(self)

    def label(self, row: int) -> str:
        """Return a row's label for a message, with its asset unless the message starts with it."""
        if self.asset is None or self.asset == current_asset():
            return self._day(row)
        return f"{self._day(row)} of {self.asset!r}"

    def label_before(self, row: int) -> str:
        """Return the label of the day before a row, for a message."""
        return Table.label_before(self.whole, self.start + row)

    def after(self, start: int) -> "Features":
        """Return the rows past a warm-up of `start` rows."""
        return replace(self.take(slice(start, None)), source=self.whole) if start else self

    @property
    def daily(self) -> dict[str, int]:
        """The position of each raw column's first lag."""
        return self.columns.daily

    @property
    def blocks(self) -> dict[str, list[int]]:
        """The positions of each MIDAS variable's lags."""
        return self.columns.blocks

    @property
    def known(self) -> dict[str, int]:
        """The position of each raw column that is known in advance."""
        return self.columns.known

    @property
    def signals(self) -> dict[str, int]:
        """The position of each market column and each appended forecast."""
        return self.columns.signals

    @property
    def return_name(self) -> str:
        """The column of the original data that holds the returns."""
        return self.columns.return_name

    def yesterday(self, column: str | None = None) -> FloatArray:
        """Return a column's value on the day before each row. The default is the returns.

        For a column that is known in advance, and for the `signals`, the result is the row's own
        value, because that was already known the day before.
        """
        column = self.return_name if column is None else column
        positions = self.daily if column in self.daily else self.signals | self.known | self.daily
        if column not in positions:
            check_names("features.yesterday", [column], positions)
        return self.values[:, positions[column]]

    def recent(self, n: int, column: str | None = None) -> FloatArray:
        """Return a column's values on the n days before each row, the oldest first.

        They reach back into the warm-up, and are NaN before the series starts.
        """
        lagged = np.append(np.full(n - 1, np.nan), self.whole.yesterday(column))
        return np.lib.stride_tricks.sliding_window_view(lagged[self.start :], n)

    def lags(self, variable: str, K: int | None = None, rows: Rows = slice(None)) -> FloatArray:
        """Return a MIDAS variable's first K lags (by default all) as columns, the latest first."""
        check_names("features.lags", [variable], self.blocks)
        return self.values[rows][:, self.blocks[variable][:K]]

    def resolve_K(self, K: Any) -> dict[str, int]:
        """Convert an estimator's argument K to the number of lags of each variable."""
        if K is not None and not isinstance(K, dict):
            check_int("K", K, 0, MAX_LAGS)
            if K and not self.blocks:
                raise ValueError(f"K={K}, but X has no MIDAS lags. Raise K in MidasFeatures.")
        used = {}
        for variable, wanted in by_name("K", K, self.blocks, None).items():
            available = len(self.blocks[variable])
            count = available if wanted is None else check_int("K", wanted, 0, MAX_LAGS)
            if count > available:
                raise ValueError(
                    f"K={count}, but X has only {available} lags of {variable!r}. "
                    "Raise K in MidasFeatures, and leave out its weights."
                )
            if count:
                used[variable] = count
        return used

    def resolve_columns(self, argument: str, names: Any, *, midas: bool = False) -> list[str]:
        """Convert None, a name or a list of names to a list, and check that X has them."""
        if names is None:
            return []
        names = list(names) if isinstance(names, list | tuple | pd.Index | np.ndarray) else [names]
        valid = self.daily | self.known | self.signals | (self.blocks if midas else {})
        check_names(argument, names, valid)
        if len(set(names)) < len(names):
            raise ValueError(f"{argument} names a column twice: {listing(names)}.")
        return names

    def check_values(self) -> None:
        """Raise an error for infinite values, and for gaps in the returns or the MIDAS lags.

        Whether a gap in another column matters depends on the model that reads the features.
        """
        if self.is_complete():
            return
        columns, sources = self.columns, self.columns.raw_columns
        infinite = np.count_nonzero(np.isinf(self.values), axis=0)
        returns = next(filter(None, sources), "")
        self.check_complete(
            [
                name
                for position, name in enumerate(columns)
                if infinite[position]
                or sources[position] == returns
                or columns.meanings[position].kind == "midas"
            ]
        )

    def first_complete(self, daily: Iterable[str] = (), *, midas: bool, slack: int = 0) -> int:
        """Find the first row that has the daily lags (`slack` rows later) and the MIDAS lags."""
        firsts = [first_valid(self.yesterday(column)) - slack for column in daily]
        if midas:
            firsts += [first_valid(take_columns(self.values, b)) for b in self.blocks.values()]
        return max([0, *firsts])

    def explain_no_rows(self) -> str:
        """Say why no row has all that a model needs."""
        for variable, block in self.blocks.items():
            available = int(np.isfinite(self.values[-1, block]).sum())
            if not available and self.columns[block[0]] == midas_name(variable):
                return f"K is longer than the history of {variable!r}. Lower it in MidasFeatures."
            if available < len(block):
                return (
                    f"K={len(block)} is longer than the history of {variable!r}: only {available} "
                    f"periods are available by {self.label(-1)}. Lower K or pass more history."
                )
        return (
            f"None of the {len(self)} rows ({self.span()}) has y and all its lags. Pass more rows."
        )

    def warn_of_twins(self, variables: Iterable[str]) -> None:
        """Warn if two MIDAS variables are identical and not constant."""
        for a, b in combinations(variables, 2):
            first, second = (self.values[:, self.blocks[name][0]] for name in (a, b))
            if np.array_equal(first, second) and np.ptp(first):
                warn(
                    f"The MIDAS variables {a!r} and {b!r} are identical: drop one.",
                    IdentificationWarning,
                )


# A series of features with its y, as `estimate` gets them.
Sample: TypeAlias = tuple[Features, FloatArray]


def read_features(X: Data) -> Dataset:
    """Read and check the X of one of our estimators, which is the output of `MidasFeatures`."""
    if isinstance(X, Features):
        return Dataset(*_table_fields(X))
    data = _read_beside_categories(X)
    check_finite_array(data, f"A step may have stripped the names. {STEP_BETWEEN}")
    if not data.named:
        data = replace(data, columns=default_names(len(data.columns)))
    if not any(meaning.kind for meaning in data.columns.meanings):
        raise ValueError(data.columns.explain_no_lag())
    if data is not X and not data.is_panel:
        Features.of(data).check_values()
    return data


def _read_beside_categories(X: Data) -> Dataset:
    """Read the numbers of X, and keep its static columns of categories apart."""
    if isinstance(X, Dataset) and X.columns:
        return X
    passed = X.X if isinstance(X, Dataset) else X
    frame = to_pandas(passed)
    categorical = {}
    if isinstance(frame, pd.DataFrame):
        # The names are quicker to read than the types, and most tables hold only features.
        others = [
            i for i, name in enumerate(to_labels(frame.columns)) if not is_feature_name(str(name))
        ]
        dtypes = frame.dtypes.tolist() if others else []
        for position in others:
            if isinstance(dtypes[position], pd.CategoricalDtype):
                categorical[position] = frame.iloc[:, position]
    if not categorical:
        return read_dataset(X)
    numbers = frame.drop(columns=[column.name for column in categorical.values()])
    data = read_dataset(replace(X, X=numbers) if isinstance(X, Dataset) else numbers)
    return replace(data, X=passed, categorical=categorical)


def each_series(data: Dataset) -> list[tuple[Features, IntArray]]:
    """List the unbroken series of some features, each with the positions of its rows."""
    return [
        (Features(*_table_fields(data.series(segment)), asset=segment.asset), segment.rows)
        for segment in data.segments
    ]


def is_lag_of(features: Features, column: str, y: FloatArray) -> bool:
    """Tell whether a raw column's lag is y a day later."""
    return agree(features.yesterday(column)[1:], y[:-1])


def agree(a: FloatArray, b: FloatArray) -> bool:
    """Compare to float32 precision, allowing for the few seams that a splitter leaves."""
    n_differing, n_known = count_differences(a, b)
    return n_known > 0 and n_differing <= n_known // 200


def check_no_gap(features: Features, position: int) -> None:
    """Refuse a gap in one feature that a model needs, and name the raw value that is missing."""
    missing = np.isnan(features.values[:, position])
    if len(gaps := np.flatnonzero(missing[1:] & ~missing[:-1])):
        kind, source, number = features.columns.meanings[position]
        days_back = {"lag": number, "mean": 1}.get(str(kind), 0)
        row = max(1 + int(gaps[0]) - days_back, 0)
        raise ValueError(
            f"Column {source!r} contains NaN at {features.label(row)}. This model reads that "
            "column, and cannot skip a gap in it. Correct the value, or repeat the last one with "
            f'MidasFeatures(missing={{{source!r}: "ffill"}}).'
        )


def own_values(features: Features, column: str | None = None) -> FloatArray:
    """Return a raw column's value on each row's own day. The last day's is in no row, so NaN."""
    if column in features.daily:
        check_no_gap(features, features.daily[column])
    return np.append(features.yesterday(column)[1:], np.nan)


def _table_fields(table: Table) -> tuple[FloatArray, Schema, pd.Index, IntArray, bool, bool]:
    return table.values, table.columns, table.index, table.ordinals, table.named, table.indexed
