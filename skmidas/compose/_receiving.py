"""How `update` reaches the steps that build features inside a wrapper."""

import math
from collections.abc import Hashable
from typing import Any

import pandas as pd
from sklearn.base import BaseEstimator

from skmidas._core.adapter import adapt
from skmidas._core.receiving import Arrivals
from skmidas._core.steps import BaseFeatureBuilder


def source_in(model: BaseEstimator) -> Any:
    """Return the step of a wrapper's fitted model that tells new rows from those that it has."""
    first = adapt(model).first
    if not first.steps and hasattr(first.last, "next_rows"):
        return first.last
    if not (first.steps and isinstance(first.steps[0], BaseFeatureBuilder)):
        raise ValueError(
            "update and compact need MidasFeatures as a step before the wrapper, or as the first "
            "step inside it."
        )
    return first.steps[0]


def stack_assets(parts: list[tuple[Hashable, Any]], like: pd.MultiIndex, level: int) -> Any:
    """Set assets' tables end to end as a panel, with the assets at a level of its index."""
    if not (parts := [(asset, table) for asset, table in parts if table is not None]):
        return None
    stacked = pd.concat([table for _, table in parts], keys=[asset for asset, _ in parts])
    return (stacked.swaplevel() if level else stacked).rename_axis(like.names)


def stack_arrivals(
    parts: list[tuple[Hashable, Arrivals]], like: pd.MultiIndex, level: int
) -> Arrivals:
    """Combine the new and the revised rows of several assets."""
    return Arrivals(
        stack_assets([(asset, each.new) for asset, each in parts], like, level),
        stack_assets([(asset, each.revised) for asset, each in parts], like, level),
        min((each.revised_from for _, each in parts), default=math.inf),
    )
