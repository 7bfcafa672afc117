"""The names of feature columns, which carry their meaning from one step to the next."""

import re
from functools import cached_property, lru_cache
from typing import NamedTuple

from skmidas._utils.findings import listing

_NAME = re.compile(r"(.*)_(?:(lag|mean|midas)([1-9]\d*)|(known|market|midas|ohlcv))", re.DOTALL)
# The column of `OhlcvFeatures` with the log of the recent volatility, in the units of the returns.
LOG_BASE = "log_base"


class Meaning(NamedTuple):
    """What a column's name says: ``rv_lag2`` is of the kind "lag", from "rv", with the number 2."""

    kind: str | None  # None if MidasFeatures would not write this name
    source: str  # the raw column or the MIDAS variable
    number: int = 1


@lru_cache(maxsize=4096)  # a walk forward reads the same names in every fold
def parse_name(name: str) -> Meaning:
    """Read the meaning of one column's name."""
    if name == LOG_BASE:
        return Meaning("base", name)
    if (match := _NAME.fullmatch(name)) is None:
        return Meaning(None, name)
    return Meaning(match[2] or match[4], match[1], int(match[3] or 1))


class Schema(list[str]):
    """The names of a table's columns, which are parsed once, when a meaning is first asked for.

    Tables that are cut from one another share their schema, so never change one.
    """

    @cached_property
    def meanings(self) -> list[Meaning]:
        """The meaning of each column."""
        return [parse_name(name) for name in self]

    @cached_property
    def raw_columns(self) -> list[str | None]:
        """For each daily lag or mean, the raw column that it is made from; None for the others."""
        return [each.source if each.kind in ("lag", "mean") else None for each in self.meanings]

    @cached_property
    def daily(self) -> dict[str, int]:
        """The position of each raw column's first lag. The returns come first."""
        return {each.source: position for position, each in self._of("lag") if each.number == 1}

    @cached_property
    def known(self) -> dict[str, int]:
        """The position of each raw column that is known in advance."""
        columns = self._of("known")
        return {each.source: i for i, each in columns if each.source not in self.daily}

    @cached_property
    def blocks(self) -> dict[str, list[int]]:
        """The positions of each MIDAS variable's lags, the latest first."""
        found: dict[str, list[tuple[int, int]]] = {}
        for position, each in self._of("midas"):
            found.setdefault(each.source, []).append((each.number, position))
        for variable, block in found.items():
            block.sort()
            lags = [lag for lag, _ in block]
            if lags != list(range(1, len(lags) + 1)):
                raise ValueError(
                    f"The MIDAS lags of {variable!r} must run from 1 with none left out; got "
                    f"{lags}. Keep all the columns that MidasFeatures makes, and use K to take "
                    "fewer."
                )
        return {variable: [position for _, position in block] for variable, block in found.items()}

    @cached_property
    def signals(self) -> dict[str, int]:
        """The position of each column that goes by its full name: signals and forecasts."""
        taken = self.daily | self.known | self.blocks
        columns = self._of("market", "base", "ohlcv", None)
        return {self[i]: i for i, _ in columns if self[i] not in taken}

    @cached_property
    def ohlcv(self) -> dict[str, int]:
        """The position of each signal of `OhlcvFeatures`. These signals have no units."""
        return {each.source: position for position, each in self._of("ohlcv")}

    @property
    def has_returns(self) -> bool:
        """Whether yesterday's return is among the columns."""
        # The returns' features come first. Without their lag 1, another column must not stand in.
        return bool(self.daily) and self.raw_columns[0] in (None, *self.daily)

    @cached_property
    def return_name(self) -> str:
        """The raw column that holds the returns."""
        if not self.has_returns:
            raise ValueError(self.explain_no_lag())
        return next(iter(self.daily))

    def lags_of(self, column: str) -> dict[int, int]:
        """Map each daily lag of a raw column to its position, the latest first."""
        return dict(
            sorted((each.number, i) for i, each in self._of("lag") if each.source == column)
        )

    def explain_no_lag(self) -> str:
        """Say what to do about columns that lack yesterday's return."""
        if column := self.raw_columns[0]:
            return (
                f"X has no column of yesterday's values of {column!r}, which is taken for the "
                "returns. Include lag 1 in MidasFeatures(lags=...)."
            )
        return (
            f"X has no column of yesterday's values, such as 'return_lag1'; it has "
            f"{listing(self)}. In raw data today's return would predict itself: "
            "use make_pipeline(MidasFeatures(), estimator)."
        )

    def _of(self, *kinds: str | None) -> list[tuple[int, Meaning]]:
        return [(i, each) for i, each in enumerate(self.meanings) if each.kind in kinds]


def is_feature_name(name: str) -> bool:
    """Tell whether a column is named as MidasFeatures names its output."""
    return parse_name(name).kind is not None


def daily_name(column: str, lag: int) -> str:
    """Name a daily lag of a column."""
    return f"{column}_lag{lag}"


def mean_name(column: str, n: int) -> str:
    """Name the mean of a column over the n days before."""
    return f"{column}_mean{n}"


def known_name(column: str) -> str:
    """Name a column that is known in advance."""
    return f"{column}_known"


def market_name(column: str) -> str:
    """Name the mean over all assets of a column's last values."""
    return f"{column}_market"


def ohlcv_name(signal: str) -> str:
    """Name a signal from daily bars."""
    return f"{signal}_ohlcv"


def midas_name(variable: str, lag: int | None = None) -> str:
    """Name a low-frequency lag of a variable or, with no lag, its weighted sum."""
    return f"{variable}_midas{lag or ''}"


def default_names(n_columns: int) -> Schema:
    """Name an unnamed array's columns: yesterday's return, then one block of MIDAS lags."""
    return Schema([daily_name("return", 1), *(midas_name("x", k) for k in range(1, n_columns))])
