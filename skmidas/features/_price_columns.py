"""Recognising the columns of a table of prices by their headings."""

import re
from collections.abc import Hashable, Iterable

import pandas as pd

from skmidas._utils.findings import listing

OHLC = ("open", "high", "low", "close")
# Each pattern is matched against the letters of a heading, in lower case.
_PRICES = {
    "open": "open(price)?|pxopen",
    "high": "high(price)?|pxhigh",
    "low": "low(price)?|pxlow",
    "close": "close(price|last)?|pxlast",
    "adjusted": "adj(usted)?close|closeadj(usted)?",
}
_PLAIN_PRICE = "price|last|lastprice"
_OTHER_FIELDS = f"{_PLAIN_PRICE}|volume|bid|ask|value|returns?|rangevar|rv|fields?|attributes?"
_ASSET = "(asset|ticker|symbol|stock|instrument|security|sym|isin|cusip|permno|ric)(s|id)?"


def price_kind(label: Hashable) -> str | None:
    """Return "open", "high", "low", "close" or "adjusted", or None for any other heading."""
    return next((kind for kind, pattern in _PRICES.items() if _matches(pattern, label)), None)


def is_volume(label: Hashable) -> bool:
    """Return True for the heading of the volume traded."""
    return _matches("(px)?volume", label)


def is_field(label: Hashable) -> bool:
    """Return True for a heading such as "Close" or "Volume", as opposed to a ticker."""
    return price_kind(label) is not None or _matches(_OTHER_FIELDS, label)


def is_asset_heading(label: Hashable) -> bool:
    """Return True for a heading such as "Ticker" or "Symbol"."""
    return _matches(_ASSET, label)


def are_fields(labels: Iterable[Hashable]) -> bool:
    """Return True if the headings describe one asset, and False if each names an asset."""
    fields = [label for label in labels if is_field(label)]
    # LOW, OPEN and RV are tickers too, so a short word in capitals proves nothing.
    certain = [label for label in fields if not re.fullmatch("[A-Z]{1,4}", str(label))]
    return bool(certain) or len(fields) > 2


def find_prices(frame: pd.DataFrame) -> dict[str, int]:
    """Return the position of each kind of price among the columns."""
    found: dict[str, int] = {}
    for position, label in enumerate(frame.columns):
        kind = price_kind(label)
        if kind in found:
            both = listing(frame.columns[[found[kind], position]])
            raise ValueError(f"{both} are both the {kind} price. Drop one of these columns.")
        if kind is not None:
            found[kind] = position
    return found


def find_plain_price(frame: pd.DataFrame) -> int:
    """Return the position of the price in a table that has no close."""
    if frame.shape[1] == 1:
        return 0
    named = [i for i, label in enumerate(frame.columns) if _matches(_PLAIN_PRICE, label)]
    numeric = [i for i, dtype in enumerate(frame.dtypes) if dtype.kind in "fiu"]
    for positions in named, numeric:
        if len(positions) == 1:
            return positions[0]
    raise ValueError(
        f"prices has no column named 'close'. Its columns are {listing(frame.columns)}: pass one "
        "of them, or rename it to 'close'."
    )


def _matches(pattern: str, label: Hashable) -> bool:
    return bool(re.fullmatch(pattern, re.sub("[^a-z]", "", str(label).lower())))
