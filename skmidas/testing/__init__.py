"""Checks that a model follows skmidas's rules, such as never using future data."""

from skmidas.testing._causal import check_causal
from skmidas.testing._contract import check_forecaster

__all__ = ["check_causal", "check_forecaster"]
