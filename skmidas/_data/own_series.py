"""Arguments that give each asset of a panel its own series."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from skmidas._data.panel import read_panel


class OwnSeries:
    """A `midas` or `known` argument in which series with a panel's index are split by asset."""

    def __init__(self, argument: Any) -> None:
        self.argument = argument
        self.split = _split(argument)
        self.differs = _differs(self.split)

    def of(self, asset: Hashable) -> Any:
        """Return the argument as one asset sees it."""
        return self.argument if asset is None else _select(self.split, asset)


class ByAsset(dict):
    """Each asset's part of one argument."""


def own_arguments(arguments: Mapping[str, Any], asset: Hashable) -> dict[str, Any]:
    """Return a method's arguments as one asset sees them."""
    return {
        k: value[asset] if isinstance(value, ByAsset) else value for k, value in arguments.items()
    }


def _split(item: Any) -> Any:
    if isinstance(item, Mapping):
        return {name: _split(each) for name, each in item.items()}
    if isinstance(item, list | tuple):
        return [_split(each) for each in item]
    if not isinstance(getattr(item, "index", None), pd.MultiIndex):
        return item
    if (panel := read_panel((item := item.sort_index()).index, "midas")) is None:
        return item
    groups = item.groupby(level=panel.level, observed=True)
    return ByAsset({asset: own.droplevel(panel.level) for asset, own in groups})


def _differs(item: Any) -> bool:
    parts = item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
    return isinstance(item, ByAsset) or any(map(_differs, parts))


def _select(item: Any, asset: Hashable) -> Any:
    if isinstance(item, ByAsset):
        if asset not in item:
            raise ValueError("A series that is indexed by asset has no rows for it. Add them.")
        return item[asset]
    if isinstance(item, dict):
        return {name: _select(each, asset) for name, each in item.items()}
    return [_select(each, asset) for each in item] if isinstance(item, list) else item
