"""The module in which pickles of format 2 look for this class."""

from skmidas._core.purging import PurgedSeriesSplit

__all__ = ["PurgedSeriesSplit"]
