"""Reading the forecasts that users pass to be scored, tested or drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skmidas._data.dataset import Dataset
from skmidas._data.frames import move_dates_to_index, to_pandas
from skmidas._data.reading import read_column, read_dataset
from skmidas._data.totals import check_days
from skmidas._scoring.table_days import TableDays
from skmidas._utils.findings import listing, warn
from skmidas._utils.validation import check_horizon
from skmidas.exceptions import DataWarning


@dataclass(frozen=True)
class Forecast:
    """One column of forecasts, with what its attrs say about it."""

    table: Dataset
    title: str  # its name in messages
    days: int | None = None  # the days in each total, if they are known
    horizon: int = 1
    # The days of the table that it came from, if they may not be its own.
    table_days: tuple[int, ...] = ()


def read_forecast(values: Any, title: str, quantile: float | None = None) -> Forecast:
    """Read one model's forecasts. If there is a column for each level, read that of `quantile`."""
    table = read_column(pick_level(values, quantile, title), title, panel=True)
    name = values.name if isinstance(values, pd.Series) else None
    return _with_attrs(Forecast(table, title), values, name)


def read_forecasts(
    forecasts: Any, quantile: float | None = None, noun: str = "forecast"
) -> dict[Any, Forecast]:
    """Read a DataFrame, a dict or a Series of forecasts, by the names of their models."""
    given = forecasts
    forecasts = pick_level(forecasts, quantile, f"The table of {noun}s")
    if is_single := isinstance(forecasts, pd.Series):
        forecasts = {"forecast" if forecasts.name is None else forecasts.name: forecasts}
    if not isinstance(forecasts, Mapping):
        if not isinstance(frame := to_pandas(forecasts), pd.DataFrame):
            raise TypeError(
                f"The {noun}s must be a DataFrame with a column for each model, or a dict by "
                f"name; got {type(forecasts).__name__}."
            )
        table = read_dataset(forecasts, f"{noun}s")
        names = move_dates_to_index(frame).columns
        columns = (
            table.values.T if not table.indexed else table.to_frame().to_dict("series").values()
        )
        forecasts = dict(zip(names, columns, strict=True))
    if not forecasts:
        raise ValueError(f"The dict of {noun}s is empty: pass at least one.")
    found = {}
    for name, values in forecasts.items():
        each = read_forecast(values, f"The {noun} {name!r}", quantile)
        if isinstance(given, pd.DataFrame):
            # A single model's levels are read as one Series, under a name of ours.
            each = _with_attrs(each, given, None if is_single else name)
        found[name] = each
    return found


def levels_of(forecasts: Any) -> list[float]:
    """List the quantiles that may label a frame's columns, alone or after the model's name."""
    if not isinstance(forecasts, pd.DataFrame) or forecasts.columns.nlevels > 2:
        return []
    labels = move_dates_to_index(forecasts).columns.get_level_values(-1).unique().tolist()
    return labels if all(isinstance(label, float) and 0 < label < 1 for label in labels) else []


def pick_level(forecasts: Any, quantile: float | None, title: str) -> Any:
    """Keep the columns of one quantile, if the columns are labelled by theirs."""
    if quantile is None or not (levels := levels_of(forecasts)):
        return forecasts
    frame = move_dates_to_index(forecasts)
    chosen = np.isclose(frame.columns.get_level_values(-1).astype(float), quantile, 1e-9, 0)
    if frame.columns.nlevels == 1:
        if chosen.any():
            return frame.iloc[:, chosen.argmax()].rename(None)
        # Columns that cross are models named by a number, such as a decay.
        if (frame.sort_index(axis=1).diff(axis=1) < 0).any(axis=None):
            return forecasts
    else:
        picked = frame.loc[:, chosen].droplevel(-1, axis=1)
        if not (lacking := [name for name, _ in frame.columns if name not in picked.columns]):
            return picked
        title, levels = f"The model {lacking[0]!r}", frame[lacking[0]].columns.tolist()
    raise ValueError(
        f"{title} has no column for quantile={quantile:g}. Pass one of its quantiles: "
        f"{listing(levels)}."
    )


def resolve_days(days: Any, forecasts: Sequence[Forecast]) -> int | None:
    """Return the days in a total, or None if neither the caller nor a forecast states them."""
    stated = {each.days: each.title for each in forecasts if each.days is not None}
    said = "; ".join(f"{title} is for days={n}" for n, title in stated.items())
    if len(stated) > 1:
        raise ValueError(f"{said}. Score forecasts of different periods in separate calls.")
    if days is not None:
        if stated and check_days(days) not in stated:
            raise ValueError(
                f'{said}, as its attrs["days"] says, but days={days} was passed. Leave days out. '
                'If you rescaled the forecasts to another period, correct their attrs["days"].'
            )
        return check_days(days)
    if stated:
        return next(iter(stated))
    return _inherit_days([each for each in forecasts if each.table_days])


def _inherit_days(forecasts: list[Forecast]) -> int | None:
    """Take the days of the table that some columns came from, with a warning if they are totals."""
    periods = sorted({days for each in forecasts for days in each.table_days})
    if periods in ([], [1]):
        return None
    title = forecasts[0].title
    if len(periods) > 1:
        raise ValueError(
            f"{title} comes from a table whose models forecast different periods "
            f"({listing(periods)} days), and it no longer says which model it is. Pass the length "
            "of its period as days=."
        )
    warn(
        f"{title} comes from a table of totals over {periods[0]} days, but it was added or renamed "
        f"later, so its own period is unknown. It is scored as such a total. Pass days=1 if it is "
        f"a daily forecast, or days={periods[0]} to confirm the period.",
        DataWarning,
    )
    return periods[0]


def read_horizon(values: Any) -> int:
    """Return how many days ahead some forecasts or losses say that they were made."""
    return check_horizon(getattr(values, "attrs", {}).get("horizon", 1))


def _with_attrs(forecast: Forecast, values: Any, name: Any) -> Forecast:
    """Add what the attrs of a Series or a table say about the column `name`, if it has one."""
    days = getattr(values, "attrs", {}).get("days")
    forecast = Forecast(forecast.table, forecast.title, horizon=read_horizon(values))
    if isinstance(days, Mapping):
        # The models of one walk forward differed. A column's name may be (model, quantile).
        model = name[0] if isinstance(name, tuple) and name not in days else name
        if model not in days:
            return replace(forecast, table_days=tuple(map(check_days, days.values())))
        days = days[model]
    elif isinstance(days, TableDays) and name is not None and name not in days.labels:
        return replace(forecast, table_days=(int(days),))
    return forecast if days is None else replace(forecast, days=check_days(days))
