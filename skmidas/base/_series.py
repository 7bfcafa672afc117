"""Cutting a `Dataset` into the unbroken series on which a model's own methods run."""

from dataclasses import replace

import numpy as np

from skmidas._data.dataset import Dataset
from skmidas._data.features import Features, Sample, each_series
from skmidas._data.history import Joined
from skmidas._data.table import first_valid
from skmidas._utils.arrays import as_slice
from skmidas._utils.findings import about
from skmidas._utils.typing import FloatArray


def split_samples(data: Dataset, y: FloatArray) -> list[Sample]:
    """Return each series of the training rows with its y, less a last row for tomorrow."""
    samples = []
    for features, rows in each_series(data):
        own = y[as_slice(rows)]
        if data.is_panel:
            with about(features.asset):
                features.check_values()
            features = replace(features, idle=first_valid(own))
        if np.isnan(own[-1]):
            features, own = features.take(slice(-1)), own[:-1]
        if len(own):
            samples.append((features, own))
    return samples


def continue_series(
    data: Dataset, joined: list[Joined], past: Dataset, past_y: FloatArray
) -> list[Features]:
    """Return each series of the rows passed, after the training rows that it continues."""
    found = []
    for segment, each in zip(data.segments, joined, strict=True):
        features = Features.of(each.series, each.n_earlier)
        if past.is_panel:
            trained_y = past_y[:0] if each.trained is None else past_y[each.trained.rows]
            idle = 0 if each.n_earlier else first_valid(trained_y)
            features = replace(features, asset=segment.asset, idle=idle, n_trained=len(trained_y))
        found.append(features)
    return found
