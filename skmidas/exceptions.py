"""The warnings and errors of this library, to filter or catch by class.

Bad input of other kinds raises a plain `ValueError` or `TypeError`.

Examples
--------
>>> import warnings
>>> with warnings.catch_warnings():
...     warnings.simplefilter("error", LookAheadWarning)  # stop at any sign of a leak
"""

from sklearn.exceptions import ConvergenceWarning

__all__ = [
    "CapabilityError",
    "ContractError",
    "ConvergenceWarning",
    "DataWarning",
    "ExtrapolationWarning",
    "ForecastWarning",
    "GapWarning",
    "IdentificationWarning",
    "LookAheadError",
    "LookAheadWarning",
    "SkmidasWarning",
    "SmallSampleWarning",
    "TargetMismatchError",
]


class SkmidasWarning(UserWarning):
    """The base class of skmidas's warnings, except `ConvergenceWarning`, which is scikit-learn's.

    Examples
    --------
    >>> issubclass(LookAheadWarning, SkmidasWarning)
    True
    """


class LookAheadWarning(SkmidasWarning):
    """A forecast may use data that was not yet known when it was made."""


class ExtrapolationWarning(SkmidasWarning):
    """New data is unlike the training data, for example far outside its range or unchanging."""


class GapWarning(SkmidasWarning):
    """Trading days seem to be missing between the training rows and the new ones."""


class DataWarning(SkmidasWarning):
    """The data may be misinterpreted, for example because of its units or a wrong column."""


class SmallSampleWarning(SkmidasWarning):
    """There are too few rows, or too few hits, for a reliable result."""


class IdentificationWarning(SkmidasWarning):
    """A parameter cannot be estimated, for example because a variable is constant."""


class ForecastWarning(SkmidasWarning):
    """A result is missing, was raised to a minimum, or comes from a substitute fit."""


class CapabilityError(ValueError, TypeError):
    """A model cannot do what was asked. The message names the method that it lacks."""


class TargetMismatchError(ValueError):
    """`y` does not match the series in X, for example because it was shifted."""


class ContractError(ValueError, AssertionError):
    """A model fails a check of `skmidas.testing`."""


class LookAheadError(ContractError):
    """A forecast changed when the data for its own day, or for a later day, was changed."""
