"""Reading downloaded files."""

from skmidas.io._reader import read_series

__all__ = ["read_series"]
