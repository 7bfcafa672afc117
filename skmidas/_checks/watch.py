"""The checks of new daily values, for a model that no longer looks at all its training rows."""

from typing import TypedDict

import numpy as np
import pandas as pd

from skmidas._calendar.dates import to_dates
from skmidas._checks.drift import check_like_training, check_not_stale
from skmidas._checks.units import OTHER_UNITS
from skmidas._data.features import Features
from skmidas._data.schema import Schema, daily_name
from skmidas._utils.typing import BoolArray, FloatArray, IntArray

# The latest rows that are kept, and those among them whose units are judged with a new row's.
N_WATCHED, _N_JUDGED = 40, 20
_N_SAMPLED = 64
# This many small or equal values in a row are worth a closer look.
_SHORT_RUN = 3


class Usual(TypedDict):
    """What one asset's training rows say of the raw columns that a model reads."""

    sample: FloatArray  # evenly spaced rows, then the lowest and the highest values
    # For each column: a size that is large, one that is small, and one too small for a single day.
    limits: FloatArray


def summarise(training: FloatArray) -> Usual:
    """Keep a sample of some training columns, and the sizes that would be unusual for them."""
    limits = np.array([[np.inf], [0.0], [0.0]]).repeat(training.shape[1], axis=1)
    if not len(training):
        return Usual(sample=training.copy(), limits=limits)
    extremes = np.array([np.fmin.reduce(training), np.fmax.reduce(training)])
    sample = np.concatenate([training[:: len(training) // _N_SAMPLED + 1], extremes])
    for column, sizes in enumerate(np.abs(sample).T):
        if (sizes > 0).any():
            median, lowest = np.median(sizes[sizes > 0]), max(extremes[0, column], 0.0)
            large = min(OTHER_UNITS * median, 3 * np.fmax.reduce(sizes))
            limits[:, column] = large, median / OTHER_UNITS, lowest / 20
    return Usual(sample=sample, limits=limits)


def looks_unusual(recent: FloatArray, limits: FloatArray) -> BoolArray:
    """Tell for each asset whether its newest row needs `check_watched`.

    `recent` is assets by rows by columns, and `limits` has each asset's `Usual` limits.
    """
    run, newest = recent[:, -_SHORT_RUN:], np.abs(recent[:, -1])
    large, small, tiny = limits.transpose(1, 0, 2)
    unusual = (newest > large) | (newest < tiny)
    unusual |= (np.abs(run) < small[:, None]).all(axis=1) | (run == run[:, :1]).all(axis=1)
    return np.asarray(unusual.any(axis=1))


def check_watched(
    like: Features, columns: list[str], days: IntArray, recent: FloatArray, n_new: int, usual: Usual
) -> None:
    """Warn if the last `n_new` of an asset's recent rows are stale, wild or in other units."""
    if not columns or (n_new == 1 and not looks_unusual(recent[None], usual["limits"][None])[0]):
        return
    names = Schema(daily_name(column, 1) for column in columns)
    index = to_dates(days) if like.dated else pd.Index(days)
    features = Features(recent, names, index, days, True, True, asset=like.asset)
    check_not_stale(features, columns, len(days) - n_new)
    if len(usual["sample"]):
        rows = np.arange(len(days))[-max(n_new, _N_JUDGED) :]
        check_like_training(features, columns, rows, usual["sample"])
