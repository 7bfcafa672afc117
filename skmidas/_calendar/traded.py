"""The days on which an asset traded in recent years, as the bits of one integer.

That is all that the guess of holidays needs, and it takes some 300 bytes. Bit k is set if there
was a row k days before the last row.
"""

import numpy as np

from skmidas._utils.typing import IntArray

# Holidays are guessed from the last six years and a season.
_N_DAYS = 2_240


def add_days(traded: int, days: IntArray) -> int:
    """Mark the days after the first of `days`, which is the last that `traded` has."""
    for step in np.diff(days[-_N_DAYS:]).tolist():
        traded = (traded << min(step, _N_DAYS) | 1) & ((1 << _N_DAYS) - 1)
    return traded


def list_days(traded: int, last_day: int) -> IntArray:
    """List the marked days, oldest first."""
    packed = np.frombuffer(traded.to_bytes(_N_DAYS // 8, "little"), np.uint8)
    return last_day - np.flatnonzero(np.unpackbits(packed, bitorder="little"))[::-1]
