"""Columns that describe the asset, such as its sector. Text is held as the codes of categories."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmidas._utils.findings import listing, warn
from skmidas.exceptions import DataWarning

# By column, the categories in the order of their codes.
Categories = dict[str, list[Any]]


def copy_asset_level(frame: pd.DataFrame, static: Collection[str]) -> pd.DataFrame:
    """Add a panel's level of assets as a column, if `static` names it."""
    if frame.index.nlevels == 2:
        for name in frame.index.names:
            if name in static and name not in frame.columns:
                frame = frame.assign(**{name: frame.index.get_level_values(name)})
    return frame


def find_categories(frame: pd.DataFrame, static: Collection[str]) -> Categories:
    """List the categories that occur in each static column of text or categories."""
    categories = {}
    for label, column in frame.items():
        kind = pd.api.types.infer_dtype(column) if str(label) in static else None
        if kind in ("string", "categorical", "mixed", "mixed-integer"):
            categories[str(label)] = _distinct(column)
    return categories


def encode(frame: pd.DataFrame, categories: Categories) -> tuple[pd.DataFrame, Categories]:
    """Replace categories by their codes, and return the categories with any new ones added last."""
    frame, extended = frame.copy(deep=False), {}
    for position, (label, column) in enumerate(list(frame.items())):
        if (known := categories.get(str(label))) is not None:
            seen = set(known)
            labels = known + [each for each in _distinct(column) if each not in seen]
            codes = pd.Index(labels, dtype=object).get_indexer(column.to_numpy(object))
            frame.isetitem(position, np.where(codes < 0, np.nan, codes))
            extended[str(label)] = labels
    return frame, extended


def decode(frame: pd.DataFrame, categories: Categories) -> pd.DataFrame:
    """Replace codes by their categories. A code past the last category is a missing value."""
    for name, labels in categories.items():
        codes = frame[name].to_numpy()
        codes = np.where(codes < len(labels), codes, -1).astype(np.int64)
        frame[name] = pd.Categorical.from_codes(codes, labels)
    return frame


def warn_of_new_categories(fitted: Categories, given: Mapping[str, list[Any]]) -> None:
    """Warn of the categories in X that `fit` did not see."""
    for name, labels in given.items():
        if new := labels[len(fitted[name]) :]:
            warn(
                f"The static column {name!r} holds {listing(new)}, which fit did not see. Those "
                "rows get a missing value. Fit again to learn the new categories.",
                DataWarning,
            )


def _distinct(column: pd.Series) -> list[Any]:
    """List a column's values in an order that depends on neither its type nor its rows' order."""
    return sorted(
        column.dropna().drop_duplicates().tolist(), key=lambda each: (type(each).__name__, each)
    )
