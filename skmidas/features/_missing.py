"""What becomes of the gaps in each MIDAS variable and each daily column."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_names, check_option


@dataclass(frozen=True)
class Missing:
    """The argument `missing`, by name. A gap in anything that is not listed is an error."""

    filled_variables: frozenset[str]
    filled_columns: frozenset[str]
    kept_columns: frozenset[str]

    @classmethod
    def read(cls, missing: Any, variables: Collection[str], columns: Collection[str]) -> "Missing":
        """Check the argument against the names of the MIDAS variables and the daily columns."""
        if not isinstance(missing, Mapping):
            if isinstance(missing, str) and missing == "keep":
                raise ValueError(
                    "missing must be 'raise', 'ffill' or a dict. To let NaN through in a daily "
                    "column, name that column: missing={'signal': 'keep'}."
                )
            check_option("missing", missing, ("raise", "ffill"))
            return cls(frozenset(variables if missing == "ffill" else ()), frozenset(), frozenset())
        check_names("missing", missing, dict.fromkeys([*variables, *columns]))
        for name, choice in missing.items():
            choices = ("raise", "ffill", "keep") if name in columns else ("raise", "ffill")
            check_option(f"missing[{name!r}]", choice, choices)
        filled = frozenset(name for name in missing if missing[name] == "ffill")
        kept = frozenset(name for name in missing if missing[name] == "keep")
        return cls(filled.intersection(variables), filled.intersection(columns), kept)


def fill_forward(values: FloatArray) -> FloatArray:
    """Replace each NaN by the last value before it, if there is one."""
    last_known = np.where(np.isnan(values), 0, np.arange(len(values)))
    return values[np.maximum.accumulate(last_known)]
