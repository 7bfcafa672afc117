"""The dynamic quantile regression forest."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skmidas._data.dataset import Dataset
from skmidas._data.history import read_history
from skmidas._data.table import first_valid
from skmidas._utils.defaults import InnerDefaultsMixin
from skmidas._utils.findings import muted, warn
from skmidas._utils.losses import find_hits, outward
from skmidas._utils.parallel import draw_seed
from skmidas._utils.tails import percents
from skmidas._utils.typing import FloatArray, IntArray, RandomState
from skmidas._utils.validation import check_int
from skmidas.base import Features
from skmidas.exceptions import (
    CapabilityError,
    DataWarning,
    IdentificationWarning,
    SmallSampleWarning,
)
from skmidas.quantile._branch import FittedTrees, Trees
from skmidas.quantile._caviar import CaviarQuantile
from skmidas.quantile._forest_refits import Refits, make_forest, schedule
from skmidas.quantile._scaling import fit_volatility, volatility_path, volatility_warm_up
from skmidas.quantile._tracking import BaseTrackingQuantile

# The trees hold float32, so values this close in proportion are the same.
_FLOAT32 = 1e-6


class DynamicQuantileForest(InnerDefaultsMixin, BaseTrackingQuantile):
    """Value-at-Risk from a quantile forest that has its own last forecast among its inputs.

    A CAViaR model gives the quantiles of the first `window` rows. For each later row, the quantile
    comes from a forest that was trained on earlier rows, so `predict` is out of sample on those
    training rows too. The method is Andreani and Petrella's "Dynamic Quantile Regression Forest".

    Parameters
    ----------
    quantile : float or list of float, default=0.05
        The probability of a return below the forecast.
        With a list, each level gets a column, and the quantiles never cross.
    window : int, default=350
        The number of rows before the first forest is trained. If the sample is shorter than twice
        this, half of the sample is used.
    n_estimators : int, default=100
        The number of trees.
    min_samples_leaf : int, default=20
        The minimum number of distinct rows in a leaf.
    max_features : int, float, {"sqrt", "log2"} or None, default=1/3
        The number or fraction of the inputs tried at each split, as in scikit-learn.
    max_depth : int, optional
        The maximum depth of a tree.
    refit_every : int or "auto", default="auto"
        The number of rows between refits. The paper uses 1. With "auto", the forest is refitted
        whenever the number of rows has grown by 1/32.
    volatility : estimator, optional
        A model of the variance, such as `GarchMidasRegressor`. The forest then learns the
        standardised returns, and can forecast a loss larger than any it has seen. This model
        is fitted once, on all training rows.
    n_jobs : int, optional
        The number of threads that fit ``forest_``. The results do not depend on it.
    random_state : int, RandomState or Generator, optional
        The seed of the bootstrap samples and of the inputs tried.
    progress : bool or "auto", default="auto"
        Whether to show a progress bar; "auto" shows one for a long fit on a terminal or in a
        notebook.
    track : bool, default=False
        Whether the forecasts after the training rows track their hit rate. The quantile then moves
        outwards when it is hit too often, and inwards otherwise. The assets of a panel share most
        of this correction. Pass all the rows since training to `predict` or `forecast`.

    Attributes
    ----------
    quantile_path_ : Series
        The quantile of each training row past the warm-up.
    forest_ : quantile_forest.RandomForestQuantileRegressor
        The last forest, trained on all rows, which forecasts new ones.
    feature_importances_ : Series
        Each input's share of the fall in squared error in ``forest_``. After X's columns come
        ``"volatility"``, if there is such a model, and ``"lagged_quantile"``.
    window_ : int
        The window that was used.
    refit_rows_ : ndarray
        The positions in ``quantile_path_`` at which a new forest took over.
    volatility_ : estimator or None
        The fitted model of the variance.
    scales_ : Series
        The number that each input is divided by. The target has the scale of ``"lagged_quantile"``.
    scaled_inputs_, scaled_outputs_ : DataFrame
        The scaled training data of ``forest_``. The outputs have the columns ``target``,
        ``quantile`` and ``shortfall``. The last two are the forecasts for the training rows.
    caviar_ : CaviarQuantile
        The model of the first window, fitted to the scaled target.

    References
    ----------
    Andreani, M. and Petrella, L. (2020). Dynamic quantile regression forest. *Book of Short Papers
    SIS 2020*.

    Meinshausen, N. (2006). Quantile regression forests. *Journal of Machine Learning Research* 7,
    983-999.

    Examples
    --------
    >>> from skmidas import DynamicQuantileForest, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> returns = load_sp500().daily["return"].loc["2014":]
    >>> features = MidasFeatures(K=1).fit_transform(returns)
    >>> model = DynamicQuantileForest(random_state=0).fit(features, returns)
    >>> model.feature_importances_.index.tolist()
    ['return_lag1', 'rv_midas1', 'lagged_quantile']
    >>> bool(0.03 < (returns < model.predict(features)).mean() < 0.07)
    True
    """

    def __init__(
        self,
        quantile: float | Sequence[float] = 0.05,
        *,
        window: int = 350,
        n_estimators: int = 100,
        min_samples_leaf: int = 20,
        max_features: float | str | None = 1 / 3,
        max_depth: int | None = None,
        refit_every: int | str = "auto",
        volatility: BaseEstimator | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        progress: bool | str = "auto",
        track: bool = False,
    ) -> None:
        self.quantile = quantile
        self.window = window
        self.n_estimators = n_estimators
        self.min_samples_leaf = min_samples_leaf
        self.max_features = max_features
        self.max_depth = max_depth
        self.refit_every = refit_every
        self.volatility = volatility
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress
        self.track = track

    def _fit_data(self, data: Dataset, days: int) -> None:
        if data.weight is not None:
            raise CapabilityError(
                "DynamicQuantileForest does not take sample_weight, because it refits its forest "
                "repeatedly during the fit. Leave the weights out, or use another Value-at-Risk "
                "model, such as CaviarQuantile."
            )
        super()._fit_data(data, days)

    def prepare(self, features: Features, y: FloatArray) -> None:
        super().prepare(features, y)
        check_int("window", self.window, 2)
        plain = self.volatility is None
        self.volatility_ = None if plain else fit_volatility(self.volatility, [(features, y)])

    def _columns_read(self, features: Features) -> list[str]:
        return list(features.daily)

    def warm_up(self, features: Features) -> int:
        first = first_valid(features.values)
        if self.volatility_ is None:
            return first
        return max(first, volatility_warm_up(self.volatility_, features))

    def estimate(self, features: Features, y: FloatArray) -> None:
        names = [*features.columns, "volatility", "lagged_quantile"]
        if self.volatility_ is None:
            del names[-2]
        forest = make_forest(self, len(names), draw_seed(self.random_state))
        features.warn_of_twins(features.blocks)
        for variable, block in features.blocks.items():
            if not np.ptp(features.values[:, block], axis=0).any():
                warn(
                    f"The MIDAS variable {variable!r} is constant on the training rows: drop it.",
                    IdentificationWarning,
                )
        self.window_ = window = _choose_window(int(self.window), y)
        if 2 * self.days_ > window:
            raise ValueError(
                f"days={self.days_} is over half of the first window, {window} rows. Raise window, "
                "pass more rows, or lower days."
            )
        self.refit_rows_ = schedule(self.refit_every, window, self.n_obs_)

        mean, sigma, inputs = self._read(features)
        table = np.column_stack([inputs, (y - mean) / sigma])
        ended = window - (self.days_ - 1)  # the totals that lie within the first window
        self.scales_ = pd.Series([_find_scale(column, ended) for column in table.T], names)
        # The target's column has the scale of the lagged quantile, which will take its place.
        table = (table / self.scales_.to_numpy()).astype(np.float32)
        target, tails = table[:, -1], np.full((2, len(table)), np.nan)

        yesterday = self._yesterday(features, mean, sigma)[:window]
        with muted(Warning):  # a window is meant to be short
            self.caviar_ = CaviarQuantile(self.quantile_).fit(yesterday[:ended], target[:ended])
        tails[:, :window] = self._run_caviar(yesterday)
        refits = Refits(forest, table, target, self.days_)
        refits.run(tails, self.refit_rows_, self.progress)
        self.forest_ = refits.fit_last()

        index = features.index
        self.scaled_inputs_ = pd.DataFrame(refits.inputs, index, names, copy=True)
        self.scaled_outputs_ = pd.DataFrame(
            {"target": target, "quantile": tails[0], "shortfall": tails[1]}, index
        )
        path = mean + sigma * self.scales_.iloc[-1] * tails[0]
        self.quantile_path_ = pd.Series(path, index, name="quantile")
        self.feature_importances_ = pd.Series(
            self.forest_.feature_importances_, names, name="importance"
        )

    def estimate_totals(self, features: Features, totals: FloatArray, days: int) -> None:
        """Train each forest on the totals that had ended by the row on which it takes over."""
        self.estimate(features, totals)

    def _read(self, features: Features) -> tuple[float, FloatArray, FloatArray]:
        """Return the mean and sigma that standardise the returns, and all inputs but the lag."""
        inputs = features.values
        if self.volatility_ is None:
            return 0.0, np.ones(len(inputs)), inputs
        mean, sigma = volatility_path(self.volatility_, features, self.days_)
        return mean, sigma, np.column_stack([inputs, sigma])

    def _yesterday(self, features: Features, mean: float, sigma: FloatArray) -> FloatArray:
        """Return the CAViaR's X, rounded like the target so that units cannot change its fit."""
        lagged = (features.yesterday() - mean) / np.append(sigma[0], sigma[:-1])
        return (lagged / self.scales_.iloc[-1]).astype(np.float32)[:, None]

    def _run_caviar(self, yesterday: FloatArray) -> FloatArray:
        path = self.caviar_.filter(Features.read(yesterday))
        # With no hit, the tail holds only the quantile itself, as in a forest's leaves.
        return np.outer([1.0, np.nan_to_num(self.caviar_.shortfall_ratio_, nan=1.0)], path)

    def filter(self, features: Features) -> FloatArray:
        return self._tails(features, shortfall=False)

    def filter_shortfall(self, features: Features) -> FloatArray:
        return self._tails(features, shortfall=True)

    def _tails(self, features: Features, *, shortfall: bool) -> FloatArray:
        """Return the quantiles or the shortfalls, each from the model in charge on its date."""
        mean, sigma, inputs = self._read(features)
        inputs = np.ascontiguousarray(inputs / self.scales_.to_numpy()[:-1], dtype=np.float32)
        known, outputs = self.scaled_inputs_.to_numpy(), self.scaled_outputs_.to_numpy()
        places = self._find_places(features)
        seen = self.n_obs_ + self.days_ - 1  # the rows whose returns forest_ has learnt from
        marks = [0, self.window_, self.n_obs_, seen]
        first, grown, stored, new = np.searchsorted(places, marks).tolist()

        # The stored path holds up to the first row that is revised, inserted or left out.
        same = (inputs[first:stored] == known[places[first:stored], :-1]).all(axis=1)
        same &= places[first:stored] == np.arange(stored - first)
        kept = first + int(np.append(same, False).argmin())
        tails = np.empty((2, len(inputs)))
        tails[:, first:kept] = outputs[: kept - first, 1:].T
        if kept < grown:
            yesterday = self._yesterday(features, mean, sigma)
            tails[:, first:grown], kept = self._run_caviar(yesterday[first:grown]), grown

        def follow(trees: Trees, begin: int, end: int) -> None:
            lagged = tails[0, begin - 1] if begin else known[places[0].clip(0, len(known) - 1), -1]
            quantile = self.forest_.default_quantiles
            tails[:, begin:end] = trees.predict(inputs[begin:end], lagged, quantile)

        if first:
            follow(FittedTrees(self.forest_), 0, first)
        if kept < new:
            # forest_ has seen these days' returns, so they go to the forests of their time.
            refits = Refits(self.forest_, known, outputs[:, 0], self.days_)
            bounds = np.searchsorted(places, [*self.refit_rows_, seen]).clip(min=kept)
            for row, (begin, end) in zip(self.refit_rows_, pairwise(bounds), strict=True):
                if begin < end:
                    follow(refits.before(int(row)), begin, end)
        if new < len(inputs):
            follow(FittedTrees(self.forest_), new, len(inputs))
        scaled = self._beyond(tails, places) if shortfall else tails[0]
        return mean + sigma * self.scales_.iloc[-1] * scaled

    def _beyond(self, tails: FloatArray, places: IntArray) -> FloatArray:
        """Return the scaled shortfalls. An empty tail gets the earlier hits' mean excess."""
        quantiles, shortfalls = tails
        empty = outward(self.quantile_) * (shortfalls - quantiles) <= _FLOAT32 * np.abs(quantiles)
        if not empty.any():
            return shortfalls
        target, path = self.scaled_outputs_.to_numpy(np.float64)[:, :2].T
        hits = find_hits(target, path, self.quantile_) & ~np.isclose(target, path, _FLOAT32, 0)
        if not hits.any():
            return np.where(empty, self._without_hits(shortfalls), shortfalls)
        ends = np.flatnonzero(hits) + self.days_ - 1
        counts = np.searchsorted(ends, places.clip(min=self.window_)).clip(min=1)
        excess = np.cumsum((target - path)[hits])[counts - 1] / counts
        return np.where(empty, quantiles + excess, shortfalls)

    def _find_places(self, features: Features) -> IntArray:
        """Count the usable training rows before each row; -1 marks one that precedes them all."""
        past = read_history(self)
        ordinals = past.ordinals if past.dated == features.dated else np.arange(len(past))
        ordinals, wanted = (
            ordinals[self.first_row_ :][: self.n_obs_ + self.days_ - 1],
            features.ordinals,
        )
        return np.searchsorted(ordinals, wanted) - (wanted < ordinals[0])

    def describe(self) -> str:
        name = f"Dynamic quantile forest of the {percents(self.quantile_)} quantile"
        if self.volatility_ is None:
            return name
        return f"{name}, scaled by {type(self.volatility_).__name__}"

    def statistics(self) -> dict[str, Any]:
        return super().statistics() | {
            "First window": self.window_,
            "Refits": len(self.refit_rows_),
            "Trees": len(self.forest_.estimators_),
        }


def _choose_window(wanted: int, returns: FloatArray) -> int:
    n_rows, window = len(returns), wanted
    if n_rows < 2 * wanted:
        window = max(n_rows // 2, min(n_rows, 2))
        warn(
            f"The {n_rows} usable rows are fewer than twice window={wanted}, so the first window "
            f"is {window} rows. Pass more rows, or lower window.",
            SmallSampleWarning,
        )
    if (idle := int(np.argmax(returns != returns[0]))) >= window:
        window = idle + 1
        warn(
            f"The first {idle} returns are constant, so the first window grows to {window} rows. "
            "Drop those rows.",
            DataWarning,
        )
    return window


def _find_scale(column: FloatArray, window: int) -> float:
    """Return the first window's standard deviation or, if that is 0, the first size that is not."""
    if np.ptp(column[:window]):
        return float(column[:window].std())
    # Any scale leaves the zeros before that value as they are, so this does not look ahead.
    return float(abs(column[np.argmax(column != 0)])) or 1.0
