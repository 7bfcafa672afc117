"""Reading the forecasts that users pass to be scored, tested or drawn."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skmidas._data.dataset import Dataset
from skmidas._data.frames import move_dates_to_index, to_pandas
from skmidas._data.reading import read_column, read_dataset
from skmidas._data.totals import check_days
from skmidas._utils.findings import listing


@dataclass(frozen=True)
class Forecast:
    """One column of forecasts, its name in messages, and the days of its totals if it says so."""

    table: Dataset
    title: str
    days: int | None


def read_forecast(values: Any, title: str, quantile: float | None = None) -> Forecast:
    """Read one model's forecasts; of a column for each level, that of `quantile`."""
    return Forecast(
        read_column(pick_level(values, quantile, title), title, panel=True), title, _days(values)
    )


def read_forecasts(
    forecasts: Any, quantile: float | None = None, noun: str = "forecast"
) -> dict[Any, Forecast]:
    """Read a DataFrame, a dict or a Series of forecasts, by the names of their models."""
    given = forecasts
    forecasts = pick_level(forecasts, quantile, f"The table of {noun}s")
    if isinstance(forecasts, pd.Series):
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
        found[name] = Forecast(each.table, each.title, each.days or _days(given, name))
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


def resolve_days(days: Any, forecasts: Iterable[Forecast]) -> int | None:
    """Return the days in a total, on which the caller and the forecasts must agree, if any says."""
    stated = {each.days: each.title for each in forecasts if each.days is not None}
    said = "; ".join(f"{title} is for days={n}" for n, title in stated.items())
    if len(stated) > 1:
        raise ValueError(f"{said}. Forecasts of different periods must be scored apart.")
    if days is None:
        return next(iter(stated), None)
    if stated and check_days(days) not in stated:
        raise ValueError(
            f'{said}, as its attrs["days"] says, but days={days} was passed. Leave days out; '
            "if you rescaled the forecasts to another period, correct their attrs."
        )
    return check_days(days)


def _days(values: Any, name: Any = None) -> int | None:
    days = getattr(values, "attrs", {}).get("days")
    if isinstance(days, Mapping):
        # The models of one walk forward differed.
        days = days.get(getattr(values, "name", None) if name is None else name)
    return None if days is None else check_days(days)
