"""The tails of a sample."""

import math
from typing import Any

import numpy as np

from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray
from skmidas.exceptions import SmallSampleWarning

_FEW_HITS = 5


def check_expected_hits(count: int, levels: Any, unit: str, remedy: str) -> None:
    """Warn if few of a sample's values lie beyond the most extreme level."""
    level = max(np.ravel(levels), key=lambda level: abs(level - 0.5))
    if (expected := count * min(level, 1 - level)) < _FEW_HITS - 1e-9:
        warn(
            f"Only {expected:.1f} hits are expected in {count} {unit} at quantile={level}: the "
            f"estimates are unreliable. {remedy}",
            SmallSampleWarning,
        )


def sample_tails(values: FloatArray, levels: Any) -> tuple[list[float], list[float]]:
    """Return each level's quantile, linearly interpolated, and the mean at or beyond it."""
    quantiles, means = [], []
    for level in np.ravel(levels).tolist():
        sign, tail = (1, level) if level <= 0.5 else (-1, 1 - level)
        place = tail * (len(values) - 1)
        rank = math.floor(place)
        # One partition costs a tenth of a sort, and this runs for every row.
        above = min(rank + 1, len(values) - 1)
        ordered = np.partition(values if sign > 0 else -values, above)
        beyond = ordered[: rank + 1]
        edge = beyond.max()
        quantiles.append(sign * float(edge + (place - rank) * (ordered[above] - edge)))
        means.append(sign * float(beyond.sum()) / len(beyond))
    return quantiles, means


def percents(levels: Any) -> str:
    """Name one level or several."""
    return ", ".join(f"{100 * level:g}%" for level in np.ravel(levels))
