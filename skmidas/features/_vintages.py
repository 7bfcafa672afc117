"""A MIDAS variable with revisions: its values as they stood at each release."""

import numpy as np
import pandas as pd

from skmidas._calendar.dates import as_dates, day_numbers, format_day, to_dates
from skmidas._data.frames import move_dates_to_index, to_floats, to_pandas
from skmidas._utils.typing import Data, IntArray
from skmidas._utils.validation import check_cells, check_names


class Vintages:
    """A MIDAS variable as it was known on each release date, before later revisions.

    Pass it to `MidasFeatures` wherever a dated Series goes in ``midas``. Each day then reads the
    last vintage that was released before it, and lag 1 is that vintage's latest period. Days
    before the first vintage are warm-up. The variable is named ``macro``, unless ``midas`` is a
    dict that names it.

    Parameters
    ----------
    table : DataFrame
        A row for each period, indexed by date, and a column for each vintage, labelled by its
        release date. A period that a vintage does not hold is NaN. A label that is only a month
        stands for the last day of that month. Take any growth rates on this table, so that each
        is computed within one vintage: ``Vintages(100 * np.log(table).diff())``.

    Attributes
    ----------
    table : DataFrame
        A copy of the table, in date order and without its empty rows and columns.

    Examples
    --------
    >>> import pandas as pd
    >>> from skmidas import MidasFeatures
    >>> table = pd.DataFrame(
    ...     {"2024-02-15": [1.0, 2.0, None], "2024-03-15": [1.0, 2.5, 3.0]},
    ...     index=pd.period_range("2023-12", "2024-02", freq="M"),
    ... )
    >>> X = pd.DataFrame({"return": [0.1, -0.2]}, pd.to_datetime(["2024-03-15", "2024-03-18"]))
    >>> MidasFeatures({"ip": Vintages(table)}, K=2).fit_transform(X)
                return_lag1  ip_midas1  ip_midas2
    2024-03-15          NaN        2.0        1.0
    2024-03-18          0.1        3.0        2.5
    """

    def __init__(self, table: Data) -> None:
        frame = to_pandas(table)
        if not isinstance(frame, pd.DataFrame):
            raise TypeError(
                "table must be a DataFrame with a row for each period and a column for each "
                f"release date; got {type(table).__name__}."
            )
        frame = move_dates_to_index(frame)
        periods = _distinct_days(as_dates(frame.index), frame.index, "row", "period")
        released = _distinct_days(release_dates(frame.columns), frame.columns, "column", "release")
        values = to_floats(frame, "the table of vintages")
        if len(infinite := np.argwhere(np.isinf(values))):
            row, column = infinite[0]
            raise ValueError(
                f"The vintage of {format_day(released[column])} contains infinity at "
                f"{format_day(periods[row])}. Correct that value."
            )
        known = ~np.isnan(values)
        if not known.any():
            raise ValueError("The table of vintages has no values.")
        rows, columns = periods.argsort(), released.argsort()
        rows, columns = rows[known[rows].any(axis=1)], columns[known[:, columns].any(axis=0)]
        # Plain arrays and text, so that a model can be stored without pickle.
        self._periods, self._released = periods[rows], released[columns]
        self._values = values[np.ix_(rows, columns)]
        self._has_periods = isinstance(frame.index, pd.PeriodIndex)
        self._freq = getattr(frame.index, "freqstr", None)

    @classmethod
    def from_long(cls, frame: Data, *, period: str, released: str, value: str) -> "Vintages":
        """Read a table with a row for each release of a value, as ALFRED provides it.

        A value stands until it is revised, so a release need only list what it changed.

        Parameters
        ----------
        frame : DataFrame
            A pandas or polars table.
        period : str
            The column with the date of the period that a value is for.
        released : str
            The column with the date on which the value was published.
        value : str
            The column of values. NaN withdraws a value that was published before.

        Returns
        -------
        Vintages

        Examples
        --------
        >>> import pandas as pd
        >>> frame = pd.DataFrame({
        ...     "date": ["2024-01-01", "2024-01-01", "2024-02-01"],
        ...     "realtime_start": ["2024-02-15", "2024-03-15", "2024-04-15"],
        ...     "value": [2.0, 2.5, 3.0],
        ... })
        >>> Vintages.from_long(frame, period="date", released="realtime_start", value="value").table
                    2024-02-15  2024-03-15  2024-04-15
        2024-01-01         2.0         2.5         2.5
        2024-02-01         NaN         NaN         3.0
        """
        rows = to_pandas(frame)
        if not isinstance(rows, pd.DataFrame):
            raise TypeError(f"frame must be a DataFrame; got {type(frame).__name__}.")
        for argument, name in {"period": period, "released": released, "value": value}.items():
            check_names(argument, [name], list(rows.columns))
        periods, row = np.unique(_days(as_dates(rows[period]), period), return_inverse=True)
        days, column = np.unique(
            _days(release_dates(rows[released]), released), return_inverse=True
        )
        if len(again := np.flatnonzero(pd.Index(row * len(days) + column).duplicated())):
            raise ValueError(
                f"frame has more than one value for {format_day(periods[row[again[0]]])} in the "
                f"release of {format_day(days[column[again[0]]])}. Pass one series, with one row "
                "for each period and release."
            )
        check_cells(len(periods), len(days))
        # For each cell, the row of the frame whose value stands there; -1 before the first.
        standing = np.full((len(periods), len(days)), np.nan)
        standing[row, column] = np.arange(len(rows))
        positions = pd.DataFrame(standing).ffill(axis=1).fillna(-1).to_numpy(np.int64)
        values = np.append(to_floats(rows[value], "frame")[:, 0], np.nan)[positions]
        index = to_dates(periods)
        if isinstance(rows[period].dtype, pd.PeriodDtype):
            index = pd.PeriodIndex(index, dtype=rows[period].dtype)
        return cls(pd.DataFrame(values, index, to_dates(days)))

    @property
    def table(self) -> pd.DataFrame:
        """The values, with a row for each period and a column for each release date."""
        index = to_dates(self._periods)
        if self._has_periods:
            index = pd.PeriodIndex(index, freq=self._freq)
        elif self._freq is not None and index.equals(
            regular := pd.date_range(index[0], index[-1], freq=self._freq).as_unit("s")
        ):
            index = regular
        return pd.DataFrame(self._values.copy(), index, to_dates(self._released))

    def __repr__(self) -> str:
        first, last = map(format_day, self._released[[0, -1]])
        n_periods, n_releases = self._values.shape
        return f"Vintages({n_periods} periods, {n_releases} releases from {first} to {last})"


def release_dates(labels: pd.Index | pd.Series) -> pd.DatetimeIndex | None:
    """Read the dates of releases. A month stands for its last day, since its first would leak."""
    if (dates := as_dates(labels)) is None:
        return None
    is_month = [isinstance(label, str) and len(label) == len("2024-01") for label in labels]
    return dates.where(np.logical_not(is_month), dates + pd.offsets.MonthEnd(0))


def _days(dates: pd.DatetimeIndex | None, column: str) -> IntArray:
    if dates is None or dates.hasnans:
        raise ValueError(
            f"Column {column!r} of frame must hold a date in every row. Convert it to dates, or "
            "to text such as '2024-03-01'."
        )
    return day_numbers(dates)


def _distinct_days(
    dates: pd.DatetimeIndex | None, labels: pd.Index, axis: str, meaning: str
) -> IntArray:
    """Return the day numbers that label the rows or the columns of the table."""
    if dates is None or dates.hasnans:
        raise ValueError(
            f"Each {axis} of the table of vintages must be labelled by the date of its {meaning}, "
            f"but the labels start with {labels[:2].tolist()}. Convert them with pd.to_datetime. "
            "For a table with a row for each release of a value, use Vintages.from_long."
        )
    days = day_numbers(dates)
    if (repeated := pd.Index(days).duplicated()).any():
        raise ValueError(
            f"The table of vintages has more than one {axis} for {format_day(days[repeated][0])}. "
            f"Keep one for each {meaning}."
        )
    return days
