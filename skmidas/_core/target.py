"""What a model forecasts, and so what it is scored against."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_consistent_length

from skmidas._checks.measures import check_not_negative
from skmidas._data.dataset import Dataset
from skmidas._data.totals import check_enough_rows, totals_by_series
from skmidas._utils.losses import mean_loss, pinball_losses, qlike_losses, r_squared
from skmidas._utils.typing import FloatArray, Labelled, Levels

BOUNDS = ("lower", "upper")


@dataclass(frozen=True, eq=False)
class Target:
    """A variance, a quantile, an interval, or y itself, over one day or several."""

    kind: str = "forecast"  # "variance", "quantile", "interval" or, for y itself, "forecast"
    days: int = 1
    quantile: Levels | None = None  # the level or levels, as the model has them
    squares: bool = False  # whether y is the returns, whose squares measure the variance
    coverage: float = np.nan  # of an interval

    @property
    def levels(self) -> list[float]:
        """The levels of the quantiles, if any are forecast."""
        return [] if self.quantile is None else np.ravel(self.quantile).tolist()

    @property
    def row_shape(self) -> tuple[int, ...]:
        """The shape of one row's forecast: empty, but for an interval or a list of levels."""
        if self.kind == "interval":
            return (2,)
        return () if self.quantile is None else np.shape(self.quantile)

    @property
    def columns(self) -> pd.Index:
        """The label of each value that is forecast for a row."""
        if self.kind == "interval":
            return pd.Index(BOUNDS)
        return pd.Index(self.levels or [np.nan], name="quantile")

    def daily(self, y: FloatArray) -> FloatArray:
        """Return what one day's forecast is scored against."""
        return y * y if self.squares else y

    def outcomes(self, data: Dataset, what: str = "rows to score") -> FloatArray:
        """Return what each row's forecast is scored against; NaN if its total has not ended."""
        if self.days > 1:
            counts = (np.count_nonzero(~np.isnan(data.y[rows])) for _, rows in data.segments)
            check_enough_rows(self.days, int(max(counts)), what)
        if self.kind == "variance" and not self.squares:
            remedy = (
                "The model was fitted on a non-negative measure. Pass that measure as y to score "
                "it."
            )
            check_not_negative(data.y, "y", data, remedy, lag=0)
        return totals_by_series(self.daily(data.y), self.days, data)

    def score(
        self, outcomes: FloatArray, forecasts: FloatArray, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return minus the mean loss, or else R², over the rows that have both values."""
        if sample_weight is not None:
            check_consistent_length(outcomes, sample_weight)
        if self.kind == "interval":
            # The interval score is the sum of the two bounds' pinball losses, over a tail's size.
            tail = (1 - self.coverage) / 2
            losses = partial(pinball_losses, quantile=np.array([tail, 1 - tail]))
            return -2 * mean_loss(losses, outcomes, forecasts, sample_weight) / tail
        if self.levels:
            losses = partial(pinball_losses, quantile=np.array(self.levels))
            return -mean_loss(losses, outcomes, forecasts, sample_weight)
        if self.kind != "variance":
            return r_squared(outcomes, forecasts, sample_weight)
        if count := np.count_nonzero(forecasts <= 0):
            raise ValueError(
                f"{count} variance forecasts are not positive, so they have no QLIKE. Use a "
                "regressor whose forecasts are positive, such as a forest or a GammaRegressor."
            )
        return -mean_loss(qlike_losses, outcomes, forecasts, sample_weight)

    def label(self, values: FloatArray, index: pd.Index) -> Labelled:
        """Return values for some rows as a Series or, with several a row, as a DataFrame."""
        if values.ndim == 1:
            return pd.Series(values, index, copy=False)
        columns = self.columns if self.row_shape == values.shape[1:] else None
        return pd.DataFrame(values, index, columns, copy=False)

    def same_as(self, other: "Target") -> bool:
        """Tell whether two models' forecasts cover the same days, at the same levels."""
        same_coverage = np.array_equal(self.coverage, other.coverage, equal_nan=True)
        return self.days == other.days and self.levels == other.levels and same_coverage
