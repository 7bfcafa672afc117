"""What the HAR regressions share: exog, totals, several samples, and a fit for each horizon."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from skmidas._checks.variables import check_not_collinear
from skmidas._core.pooling import PooledTotalsMixin
from skmidas._optimize.ridge import combine, long_run_covariance
from skmidas._utils.arrays import stack_rows
from skmidas._utils.covariance import StoredCovarianceMixin
from skmidas._utils.findings import warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.weights import (
    Weights,
    join_weights,
)
from skmidas.base import BaseVolatility, Features
from skmidas.exceptions import ExtrapolationWarning, IdentificationWarning
from skmidas.volatility._extrapolation import damp, trusted_range

Samples = Sequence[tuple[Features, FloatArray]]


class Design(NamedTuple):
    """The rows of one regression, from all samples."""

    regressors: FloatArray  # the model's own signals, then standardised exog
    y: FloatArray
    dates: IntArray
    to_units: FloatArray  # turns an intercept and coefficients into those of exog as it was given
    series: list[slice]  # the rows of each sample
    weight: FloatArray | None = None  # of each row's loss

    def covariance(self, influences: FloatArray, days: int) -> FloatArray:
        """Return the estimates' covariance from each row's influence on them."""
        return long_run_covariance(influences @ self.to_units.T, self.dates, days)


class HarFamily(PooledTotalsMixin, StoredCovarianceMixin, BaseVolatility):
    """A regression of a realized measure, or of its totals, on signals of its past and on exog."""

    exog: Any
    realized_: str
    # Format 1 has neither.
    exog_: Sequence[str] = ()
    exog_midas_: Sequence[str] = ()

    @abstractmethod
    def estimate_pooled(self, samples: Samples, sample_weight: Weights = None) -> None:
        """Fit one set of coefficients to several series.

        Parameters
        ----------
        samples : list of (Features, ndarray)
            For each asset, scaled to a like size, what `estimate` or `estimate_totals` takes.
        sample_weight : list of ndarray, optional
            The weights of each asset's rows.
        """

    @abstractmethod
    def _direct(
        self, features: Features, rows: IntArray, horizons: range, known: Mapping[str, FloatArray]
    ) -> FloatArray:
        """Forecast each horizon by a regression of its own, as rows by horizons."""

    def filter(self, features: Features) -> FloatArray:
        return self.filter_ahead(features, np.arange(len(features)), range(1, 2))[:, 0]

    def filter_ahead_known(
        self, features: Features, rows: IntArray, horizons: range, known: Mapping[str, FloatArray]
    ) -> FloatArray:
        """Do `filter_ahead`, given the known columns on the days from the second; NaN if not."""
        if used := {name: known[name] for name in self.exog_ if name in known}:
            return self._direct(features, rows, horizons, used)
        return self.filter_ahead(features, rows, horizons)

    def _resolve_exog(self, features: Features) -> None:
        self.exog_ = features.resolve_columns("exog", self.exog, midas=True)
        # A column wins over a MIDAS variable of its name, unless the model has it already.
        columns = {*features.daily, *features.known, *features.signals} - {self.realized_}
        self.exog_midas_ = [name for name in self.exog_ if name not in columns]
        if self.realized_ in self.exog_ and self.realized_ not in features.blocks:
            raise ValueError(
                f"exog names {self.realized_!r}, the measure itself, whose past values the model "
                "already uses. Name other columns."
            )

    def _exog(self, features: Features) -> FloatArray:
        """Return exog as rows by names; a MIDAS variable is the mean of its lags."""
        exog = np.empty((len(features), len(self.exog_)))
        for j, name in enumerate(self.exog_):
            lags = features.lags(name).T if name in self.exog_midas_ else [features.yesterday(name)]
            exog[:, j] = sum(lags) / len(lags)
        return exog

    def _exog_warm_up(self, features: Features) -> int:
        return int(np.isnan(self._exog(features)).sum(axis=0).max(initial=0))

    def _note_exog(self, samples: Samples) -> None:
        """Keep each variable's training range, and warn of those that the data cannot tell."""
        exog = np.concatenate([self._exog(features) for features, _ in samples])
        self.exog_ranges_ = {
            name: (float(x.min()), float(x.max()))
            for name, x in zip(self.exog_, exog.T, strict=True)
        }
        check_not_collinear(dict(zip(self.exog_, exog.T, strict=True)), "regressors")
        self.held_ = {}
        for name, varies in zip(self.exog_, _varies(exog), strict=True):
            if not varies:
                self.held_[f"z[{name}]"] = 0.0
                warn(
                    f"exog {name!r} is constant on the training rows, so its z is held at 0.",
                    IdentificationWarning,
                )

    def _given(self, known: Mapping[str, FloatArray], horizon: int) -> dict[str, float]:
        """Pick the known values of the day to forecast, unless that is the row's own."""
        values = {name: known[name][horizon - 2] for name in known} if horizon > 1 else {}
        return {name: value for name, value in values.items() if not np.isnan(value)}

    def _stack(
        self,
        samples: Samples,
        signals: Iterable[FloatArray],
        weights: Weights,
        horizon: int = 1,
        given: Any = (),
    ) -> Design:
        """Set each row's signals and exog against y, and the `given` exog, `horizon - 1` later."""
        later, parts = [list(self.exog_).index(name) for name in given], []
        for features, y in samples:
            n, exog = max(len(y) - horizon + 1, 0), self._exog(features)
            both = np.hstack([exog[:n], exog[horizon - 1 :, later]])
            parts.append((both, y[horizon - 1 :], features.ordinals[:n]))
        exog, y, dates = map(np.concatenate, zip(*parts, strict=True))
        ends = np.cumsum([0, *(len(part[0]) for part in parts)])
        series = [slice(*pair) for pair in pairwise(ends)]

        means = exog.mean(axis=0)
        factors = 1 / np.where(_varies(exog), exog.std(axis=0), np.inf)
        exog = (exog - means) * factors
        tables = (
            np.hstack([own[: rows.stop - rows.start], exog[rows]])
            for own, rows in zip(signals, series, strict=True)
        )
        regressors = stack_rows(tables, len(y))
        first = 1 + regressors.shape[1] - exog.shape[1]
        to_units = np.diag(np.append(np.ones(first), factors))
        to_units[0, first:] = -means * factors
        # A row has the weight of the day that it forecasts.
        weight = join_weights(weights, slice(horizon - 1, None))
        if weight is not None:
            if not weight.any():
                raise ValueError(
                    f"No training day that has a weight lies {horizon} days ahead of another. "
                    "Give later days a weight, or use a shorter horizon."
                )
            weight = weight / weight.mean()
        return Design(regressors, y, dates, to_units, series, weight)

    def _store(self, names: list[str], estimates: FloatArray, covariance: FloatArray) -> None:
        names = ["intercept", *names, *(f"z[{name}]" for name in self.exog_)]
        self.params_ = pd.Series(estimates, pd.Index(names, dtype=object))
        self._store_covariance(covariance)

    def _fitted(
        self,
        fit: FloatArray,
        signals: FloatArray,
        features: Features,
        rows: IntArray,
        given: Mapping[str, float],
        log: bool,
    ) -> FloatArray:
        """Return a regression's values on some rows; in logs, a wild exog is damped."""
        first = 1 + signals.shape[1]
        total = combine(signals, fit[:first])
        values = [*self._exog(features)[rows].T, *(np.full(len(rows), x) for x in given.values())]
        for name, z, x in zip([*self.exog_, *given], fit[first:], values, strict=True):
            effect = z * x
            if log:
                effect, excess = damp(effect, trusted_range(z * np.array(self.exog_ranges_[name])))
                if len(wild := np.flatnonzero(excess)):
                    warn(
                        f"exog {name!r} is far outside its training range, first in the forecast "
                        f"made for {features.label(rows[wild[0]])}, and its effect was damped. "
                        "Check its values there, or refit on rows that include them.",
                        ExtrapolationWarning,
                    )
            total = total + effect
        return total

    def _describe_terms(self) -> str:
        exog = f"; exog {', '.join(self.exog_)}" if self.exog_ else ""
        return exog + (f"; totals of {self.days_} days" if self.days_ > 1 else "")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


def _varies(columns: FloatArray) -> Any:
    return np.ptp(columns, axis=0) > 1e-12 * np.abs(columns).max(axis=0)
