"""Working out from X what y was on earlier days, since `predict` is not given y."""

from dataclasses import replace

import numpy as np

from skmidas._data.dataset import Dataset, as_passed
from skmidas._data.features import agree
from skmidas._data.reading import numeric_columns
from skmidas._data.schema import Schema, parse_name
from skmidas._utils.typing import FloatArray


def find_outcome_column(data: Dataset, is_raw: bool) -> tuple[str | None, int]:
    """Find the column of X that gives y, and the power, 1 or 2, that turns it into y.

    If X is raw, the column has each day's own value. Otherwise it is a first lag.
    """
    numbers = _numbers(data)
    yesterday = day_before(data, data.y)
    for power in (1, 2):
        for position, name in enumerate(numbers.columns):
            meaning = parse_name(name)
            if is_raw or (meaning.kind == "lag" and meaning.number == 1):
                values = np.ascontiguousarray(numbers.values[:, position]) ** power
                if agree(values, data.y if is_raw else yesterday):
                    return name, power
    return None, 1


def read_outcomes(data: Dataset, column: str | None, power: int) -> FloatArray | None:
    """Return the column that `find_outcome_column` found, as y; None if X lacks it."""
    numbers = _numbers(data)
    if column is None or column not in numbers.columns:
        return None
    return numbers.values[:, numbers.columns.index(column)] ** power


def _numbers(data: Dataset) -> Dataset:
    return numeric_columns(replace(data, X=as_passed(data), columns=Schema()))


def day_before(data: Dataset, values: FloatArray) -> FloatArray:
    """Return for each row the value on its series' row before."""
    earlier = np.full(len(data), np.nan)
    for _, rows in data.segments:
        earlier[rows[1:]] = values[rows[:-1]]
    return earlier
