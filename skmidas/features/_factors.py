"""MIDAS variables that a scikit-learn transformer makes from others, such as principal components.

The transformer is applied to each lag of its inputs as they were known on a row's day. So release
dates, vintages and `missing` work on the inputs as they do on any other variable.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from skmidas._calendar.dates import format_day
from skmidas._utils.arrays import find_edges
from skmidas._utils.findings import listing
from skmidas._utils.typing import FloatArray, IntArray
from skmidas.features._alignment import Alignment
from skmidas.features._sources import Source


class Factors:
    """A fitted transformer, for one call of `transform`.

    Each distinct row of inputs is transformed once. Rounding may depend on the other rows of a
    batch, and a panel's assets must get exactly the same values to count as sharing a variable.
    """

    def __init__(self, transformer: BaseEstimator, inputs: list[str], n_outputs: int) -> None:
        self.transformer, self.inputs, self.n_outputs = transformer, inputs, n_outputs
        self.done: dict[bytes, FloatArray] = {}

    def lags(
        self, alignments: Mapping[str, Alignment], rows: IntArray, K: int, filled: frozenset[str]
    ) -> tuple[IntArray, FloatArray]:
        """Return the lengths of the runs of rows that share their lags, and those lags.

        The lags have the shape (runs, K, outputs).
        """
        latest = _common_latest(alignments, rows)
        vintages = [each.vintage(rows) for each in alignments.values()]
        edges = find_edges([latest, *vintages], len(rows))
        starts = edges[:-1]
        wanted = latest[starts, None] - np.arange(K)
        inputs = [
            each.values_of(wanted, rows[starts], name in filled).ravel()
            for name, each in alignments.items()
        ]
        outputs = self.transform(np.column_stack(inputs))
        return np.diff(edges), outputs.reshape(len(starts), K, self.n_outputs)

    def transform(self, inputs: FloatArray) -> FloatArray:
        """Return the outputs for rows of inputs; NaN for a row that lacks any."""
        outputs = np.full((len(inputs), self.n_outputs), np.nan)
        complete = np.flatnonzero(~np.isnan(inputs).any(axis=1))
        keys = [inputs[row].tobytes() for row in complete]
        new = {key: row for key, row in zip(keys, complete, strict=True) if key not in self.done}
        if new:
            frame = pd.DataFrame(inputs[list(new.values())], columns=self.inputs)
            self.done.update(zip(new, _apply(self.transformer, frame), strict=True))
        if keys:
            outputs[complete] = [self.done[key] for key in keys]
        return outputs


def check_transformer(transformer: Any, inputs: Mapping[str, Mapping[str, Any]]) -> None:
    """Refuse what is no transformer, and inputs that do not share their periods."""
    if isinstance(transformer, type) or not all(
        hasattr(transformer, method) for method in ("fit", "transform")
    ):
        raise TypeError(
            f"transformer must be a scikit-learn transformer, such as PCA(2); got {transformer!r}."
        )
    if not inputs:
        raise ValueError(
            "transformer applies to the dated series in midas, and midas holds none. Pass the "
            "variables as a DataFrame with a date index, or leave transformer out."
        )
    by_freq = {spec["freq"]: name for name, spec in inputs.items()}
    if len(by_freq) > 1:
        found = " and ".join(f"{name!r} has freq={freq!r}" for freq, name in by_freq.items())
        raise ValueError(
            f"The inputs of transformer must share a frequency, but {found}. Set freq to the "
            "longest of these periods."
        )


def on_common_days(sources: Mapping[str, Source]) -> dict[str, Source]:
    """Keep the days that all of some daily variables have, so that their lags count alike."""
    days = reduce(np.intersect1d, (source.ordinals for source in sources.values()))
    if not len(days):
        raise ValueError(f"The inputs of transformer, {listing(sources)}, have no day in common.")
    common = {}
    for name, source in sources.items():
        kept, vintages = np.isin(source.ordinals, days), source.vintages
        if vintages is not None:
            vintages = vintages._replace(values=vintages.values[kept])
        common[name] = replace(source, ordinals=days, values=source.values[kept], vintages=vintages)
    return common


def published_periods(alignments: Mapping[str, Alignment]) -> pd.DataFrame:
    """Return the inputs as they were known on the last row, in the periods that they share."""
    last_row = np.array([-1])
    latest = _common_latest(alignments, last_row)[0]
    columns = {name: each.history(last_row) for name, each in alignments.items()}
    return pd.DataFrame(columns).sort_index().loc[:latest].dropna()


def fit_transformer(
    transformer: BaseEstimator, periods: pd.DataFrame, last_day: int
) -> tuple[BaseEstimator, list[str]]:
    """Fit a clone of the transformer, and name its outputs."""
    if len(periods) < 2:
        raise ValueError(
            f"transformer needs at least 2 periods in which each of {listing(periods.columns)} "
            f"was published before {format_day(last_day)}, the last training day. There are "
            f"{len(periods)}. Pass more history, or drop the variables that start late."
        )
    fitted = clone(transformer).fit(periods)
    outputs = _apply(fitted, periods)
    # A moving average or a difference would mix up periods, and could read later ones.
    some = np.arange(len(periods))[::-2]
    alone = np.asarray(fitted.transform(periods.iloc[some].reset_index(drop=True)), np.float64)
    tolerance = 1e-5 * np.abs(outputs).max()
    if alone.shape != outputs[some].shape or not np.allclose(alone, outputs[some], atol=tolerance):
        raise ValueError(
            "transformer must transform each period by itself, but its output for a period "
            "depends on the other periods. Take differences or moving averages beforehand."
        )
    names = _name_outputs(fitted, periods)
    if len(set(names)) < len(names):
        raise ValueError(f"transformer gives several outputs the same name: {listing(names)}.")
    return fitted, names


def _name_outputs(fitted: BaseEstimator, periods: pd.DataFrame) -> list[str]:
    outputs = fitted.transform(periods)
    try:
        names = outputs.columns if hasattr(outputs, "columns") else fitted.get_feature_names_out()
    except AttributeError:  # some step cannot name its outputs
        names = [f"x{position}" for position in range(outputs.shape[1])]
    return [str(name) for name in names]


def _apply(fitted: BaseEstimator, periods: pd.DataFrame) -> FloatArray:
    outputs = np.asarray(fitted.transform(periods))
    if outputs.ndim != 2 or len(outputs) != len(periods):
        raise ValueError(
            f"transformer must return a dense table with a row for each of the {len(periods)} "
            f"periods that it is given; it returned the shape {outputs.shape}."
        )
    outputs = outputs.astype(np.float64)
    if len(bad := np.flatnonzero(~np.isfinite(outputs).all(axis=1))):
        raise ValueError(
            f"transformer returned NaN or infinity for {periods.iloc[bad[0]].to_dict()}. "
            "It must give finite values for each period by itself. Take differences or moving "
            "averages beforehand."
        )
    return outputs


def _common_latest(alignments: Mapping[str, Alignment], rows: IntArray) -> IntArray:
    """Number the last period that every input had published before each row."""
    return np.min([each.latest(rows) for each in alignments.values()], axis=0)
