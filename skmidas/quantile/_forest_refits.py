"""The forests of `DynamicQuantileForest`: their settings, their schedule and their growth."""

import math
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
from quantile_forest import RandomForestQuantileRegressor

from skmidas._utils.parallel import progress_bar
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import MAX_CELLS, check_int
from skmidas.quantile._branch import Grower, draw_counts

# With refit_every="auto", a refit is due when the rows have grown by one part in this many.
_GROWTH = 32
_LARGEST = 2**31 - 1


def make_forest(model: Any, n_inputs: int, seed: int) -> RandomForestQuantileRegressor:
    """Check a model's settings for its trees, and give the forest that has them."""
    depth = model.max_depth
    return RandomForestQuantileRegressor(
        check_int("n_estimators", model.n_estimators, 1),
        default_quantiles=model.quantile_,
        min_samples_leaf=check_int("min_samples_leaf", model.min_samples_leaf, 1, _LARGEST),
        max_features=_count_features(model.max_features, n_inputs),
        max_depth=None if depth is None else check_int("max_depth", depth, 1, _LARGEST),
        max_samples_leaf=None,  # the default keeps one value of each leaf, which ruins tails
        n_jobs=model.n_jobs,
        random_state=seed,
    )


def _count_features(wanted: Any, n_inputs: int) -> int:
    if wanted is None:
        return n_inputs
    if isinstance(wanted, Integral):
        return check_int("max_features", wanted, 1, n_inputs)
    if isinstance(wanted, Real) and 0 < float(wanted) <= 1:
        return max(1, int(float(wanted) * n_inputs))
    if isinstance(wanted, str) and wanted in ("sqrt", "log2"):
        return max(1, int(getattr(math, wanted)(n_inputs)))
    raise ValueError(
        "max_features must be a number of inputs, a fraction in (0, 1], 'sqrt', 'log2' or None; "
        f"got {wanted!r}."
    )


def schedule(refit_every: Any, window: int, n_rows: int) -> IntArray:
    """List the rows on which a new forest takes over; more rows only lengthen the list."""
    if not isinstance(refit_every, str):
        step = check_int("refit_every", refit_every, 1, _LARGEST)
        return np.arange(window, n_rows, step)
    if refit_every != "auto":
        raise ValueError(f"refit_every must be 'auto' or a number of rows; got {refit_every!r}.")
    rows, row = [], window
    while row < n_rows:
        rows.append(row)
        row += max(1, row // _GROWTH)
    return np.array(rows, dtype=np.intp)


class Refits:
    """The forests trained on the first t rows, for any t, with the settings of `forest`.

    The last column of `inputs` is the lagged quantile, which `run` fills in. A target that covers
    several `days` is learnt from only once they have ended.
    """

    def __init__(self, forest: Any, inputs: FloatArray, target: FloatArray, days: int = 1) -> None:
        _check_size(forest.n_estimators * len(target), "Lower n_estimators.")
        self.forest, self.days = forest, days
        self.columns = np.ascontiguousarray(np.vstack([inputs.T, target]), dtype=np.float32)
        # A stable sort orders the first t rows alike whatever follows them.
        self.order = self.columns.argsort(kind="stable").astype(np.int32)

    @property
    def inputs(self) -> FloatArray:
        """The inputs as rows by columns: a view."""
        return self.columns[:-1].T

    def before(self, row: int) -> Grower:
        """Plant the forest of the rows before a row; its seeds depend on that row alone."""
        forest, row = self.forest, row - (self.days - 1)
        order = self.order[self.order < row].reshape(-1, row)
        order[-2] = self.columns[-2, :row].argsort(kind="stable")
        seeds = np.random.SeedSequence([forest.random_state, row]).generate_state(2, np.uint64)
        return Grower(
            self.columns,
            order,
            draw_counts(forest.n_estimators, row, int(seeds[0])),
            int(seeds[1]),
            forest.max_features,
            forest.min_samples_leaf,
            forest.max_depth or _LARGEST,
        )

    def run(self, tails: FloatArray, refit_rows: IntArray, progress: Any) -> None:
        """Fill in `tails`, the quantiles over the shortfalls, from the first refit on."""
        queries, lagged = np.ascontiguousarray(self.inputs[:, :-1]), self.inputs[:, -1]
        bounds = [*refit_rows.tolist(), len(queries)]
        # The first row has no quantile before it, so its own stands in.
        lagged[0], lagged[1 : bounds[0]] = tails[0, 0], tails[0, : bounds[0] - 1]
        with progress_bar(progress, len(refit_rows), "Forest refits") as advance:
            for row, stop in pairwise(bounds):
                tails[:, row:stop] = self.before(row).predict(
                    queries[row:stop], tails[0, row - 1], self.forest.default_quantiles
                )
                lagged[row:stop] = tails[0, row - 1 : stop - 1]
                advance(1)

    def fit_last(self) -> RandomForestQuantileRegressor:
        """Fit the whole forest on all rows."""
        # quantile-forest pads every node to the largest leaf, so try the shape out first.
        n_nodes, n_draws = self.before(len(self.inputs) + self.days - 1).measure()
        _check_size(
            self.forest.n_estimators * n_nodes * n_draws,
            f"Each tree has up to {n_nodes:,} nodes, and each node needs as much memory as the "
            f"largest leaf, which has {n_draws:,} rows. Raise min_samples_leaf or lower "
            "n_estimators. If a column seldom changes, which leaves large nodes unsplit, drop it "
            "or raise max_features.",
        )
        # A sparse pickle leaves the padding out.
        return self.forest.fit(self.inputs, self.columns[-1], sparse_pickle=True)


def _check_size(n_cells: int, remedy: str) -> None:
    if n_cells > MAX_CELLS:
        raise ValueError(
            f"The forest's leaves would take about {n_cells // 10**6:,} million cells, over the "
            f"limit of {MAX_CELLS // 10**6} million. {remedy}"
        )
