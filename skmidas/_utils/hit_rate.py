"""A rule that makes a bound, such as a Value-at-Risk, keep to its hit rate.

Each bound is moved outwards by a correction c, which starts at 0. When the outcome of an earlier
bound with tail probability a becomes known, let

    g = (hit - a) / sqrt(a (1 - a) days).

Then c grows by 0.001 times the asset's own g, and by 0.003 times that date's mean g over the
assets. Everything that the rule remembers is in a `Tracking`, so rows may come all at once or a
day at a time.
"""

from collections.abc import Hashable, Sequence
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from skmidas._utils.typing import FloatArray, IntArray

OWN_STEP, SHARED_STEP = 0.001, 0.003


class Tracking(TypedDict):
    """The state of the rule, as plain data. The last axis of each array has the bounds."""

    levels: FloatArray  # the quantile that each bound forecasts
    assets: list[Hashable]
    shared: FloatArray  # the part of c that all assets have, new ones too
    own: FloatArray  # each asset's own part of c
    pending: FloatArray  # each asset's bounds on its last `days` rows, oldest first, or NaN


def start_tracking(levels: ArrayLike, days: int) -> Tracking:
    """Return the state before any forecast, for quantiles of totals over `days` days."""
    levels = np.ravel(np.asarray(levels, dtype=np.float64))
    n_bounds = len(levels)
    return Tracking(
        levels=levels,
        assets=[],
        shared=np.zeros(n_bounds),
        own=np.zeros((0, n_bounds)),
        pending=np.zeros((0, days, n_bounds)),
    )


def track(
    state: Tracking,
    assets: Sequence[Hashable],
    dates: IntArray,
    bounds: FloatArray,
    outcomes: FloatArray,
    widths: FloatArray | None = None,
) -> tuple[FloatArray, Tracking]:
    """Correct the bounds of the rows that come next, and return them with the new state.

    The rows may be in any order. `bounds` has a column for each level. `outcomes` is what has
    just become known on each row: the total of the asset's `days` rows before it, or NaN.
    A bound is multiplied or divided by exp(c) or, given `widths`, moved by c times its row's width.
    """
    levels, days = state["levels"], state["pending"].shape[1]
    outward = np.where(levels <= 0.5, -1.0, 1.0)
    spread = np.sqrt(levels * (1 - levels) * days)
    tails = np.minimum(levels, 1 - levels)

    numbers = {asset: number for number, asset in enumerate(state["assets"])}
    codes = np.array([numbers.setdefault(asset, len(numbers)) for asset in assets], dtype=np.intp)
    n_new = len(numbers) - len(state["assets"])
    shared = state["shared"].copy()
    own = np.concatenate([state["own"], np.zeros((n_new, len(levels)))])
    pending = np.concatenate([state["pending"], np.full((n_new, days, len(levels)), np.nan)])

    corrected, order = np.empty(bounds.shape), np.argsort(dates, kind="stable")
    for rows in np.split(order, 1 + np.flatnonzero(np.diff(dates[order]))):
        today = codes[rows]
        excess = outward * (outcomes[rows, None] - pending[today, 0])
        if (known := ~np.isnan(excess).any(axis=1)).any():
            g = ((excess[known] > 0) - tails) / spread
            own[today[known]] += OWN_STEP * g
            shared += SHARED_STEP * g.mean(axis=0)
        shift = outward * (own[today] + shared)
        if widths is None:
            corrected[rows] = bounds[rows] * np.exp(np.sign(bounds[rows]) * shift)
        else:
            corrected[rows] = bounds[rows] + widths[rows, None] * shift
        pending[today, :-1] = pending[today, 1:]
        pending[today, -1] = corrected[rows]
    after = Tracking(levels=levels, assets=list(numbers), shared=shared, own=own, pending=pending)
    return corrected, after
