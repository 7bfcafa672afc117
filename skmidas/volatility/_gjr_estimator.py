"""What GARCH-MIDAS and the MEMs share: the options of the GJR short run, and its daily columns."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from skmidas._utils.findings import listing, warn
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import check_option
from skmidas._utils.weights import (
    Weights,
    join_weights,
    weighted_mean,
)
from skmidas.base import Features
from skmidas.exceptions import ExtrapolationWarning
from skmidas.volatility._components.gjr import Gjr
from skmidas.volatility._components.level import LevelLongRun
from skmidas.volatility._components.long_run import LongRun, Origins
from skmidas.volatility._components.part import Sample, pool
from skmidas.volatility._components.short_run import ShortRun
from skmidas.volatility._multiplicative import BaseMultiplicative

_FLOOR = 0.01
# The key of `params_.attrs` under which the centres of exog travel to another fit's `fixed`.
_CENTERS = "exog_means"


class BaseGjrEstimator(BaseMultiplicative):
    """Base of the estimators that take `asymmetric`, `exog`, `center_exog` and `long_run`."""

    asymmetric: bool
    exog: str | list[str] | None
    center_exog: bool
    long_run = "exp"

    def _read_options(self, features: Features) -> None:
        check_option("asymmetric", self.asymmetric, (True, False))
        check_option("center_exog", self.center_exog, (True, False))
        check_option("long_run", self.long_run, ("exp", "level"))
        super()._read_options(features)
        self.options_["long_run"] = self.long_run
        exog = tuple(features.resolve_columns("exog", self.exog))
        self.options_ |= {"asymmetric": bool(self.asymmetric), "exog": exog}
        self.centered_ = bool(self.center_exog)
        self.exog_means_, self.floor_ = dict.fromkeys(exog, 0.0), 0.0

    def make_long_run(self) -> LongRun:
        if self.options_.get("long_run") != "level":
            return super().make_long_run()
        options = {name: self.options_[name] for name in ("weights", "hump", "double_asymmetric")}
        return LevelLongRun(self.K_, **options)

    def make_short_run(self) -> ShortRun:
        asymmetric = self.options_["asymmetric"]
        return Gjr(asymmetric, exog=self.exog_means_, centered=self.centered_, floor=self.floor_)

    def estimate_pooled(
        self, samples: Sequence[tuple[Features, FloatArray]], sample_weight: Weights = None
    ) -> None:
        # A z means nothing without its own centre, which may have come with `fixed`.
        given = {}
        if self.centered_ and isinstance(fixed := self.fixed, pd.Series):
            given = {x: m for x, m in fixed.attrs.get(_CENTERS, {}).items() if f"z[{x}]" in fixed}
        self.floor_ = 0.0
        for name in self.options_["exog"]:
            lagged = [each.yesterday(name)[min(1, len(each) - 1) :] for each, _ in samples]
            values, weight = pool(lagged), join_weights(sample_weight, slice(1, None))
            if name in given:
                self.exog_means_[name] = given[name]
            elif weight is None or len(weight) < len(values):
                self.exog_means_[name] = float(np.nanmean(values))
            else:
                self.exog_means_[name] = weighted_mean(values, weight)
        super().estimate_pooled(samples, sample_weight)

    def _calibrate(self, samples: list[Sample]) -> None:
        super()._calibrate(samples)
        if self.centered_ and self.exog_means_:
            self.params_.attrs[_CENTERS] = dict(self.exog_means_)
            # Only a centred variable can pull g down, and no training row is ever floored.
            model, params = self._model(), self._values()
            self.floor_ = min(_FLOOR, *(float(model.filter(params, s)[1].min()) for s in samples))

    def filter_ahead_known(
        self, features: Features, rows: IntArray, horizons: range, known: Mapping[str, FloatArray]
    ) -> FloatArray:
        """Return `filter_ahead`, using the `known` values from the second day on, unless NaN."""
        forecasts = self.filter_ahead(features, rows, horizons)
        if not (names := [name for name in self.exog_means_ if name in known]):
            return forecasts
        model, params, steps = self._model(), self._values(), np.arange(horizons[-1])
        news = sum(params[f"z[{x}]"] * np.nan_to_num(known[x] - self.exog_means_[x]) for x in names)
        # g is linear in each day's exog, and passes it on as it does its own value.
        ends = model.short_run.forecast(params, np.arange(2.0), steps, model.distribution(params))
        effects = np.convolve(np.append(0.0, news), ends[1] - ends[0])[np.array(horizons) - 1]
        forecasts = forecasts + self._origins(features, rows).tau[rows, None] * effects
        if (forecasts <= 0).any():
            raise ValueError(
                f"The known values of {listing(names)} lie so far below their training means that "
                "the variance would not be positive. Check their units."
            )
        return forecasts

    def _origins(self, features: Features, rows: IntArray | slice = slice(None)) -> Origins:
        origins = super()._origins(features, rows)
        if origins.g.min() > self.floor_ or not isinstance(gjr := self.make_short_run(), Gjr):
            return origins
        _, floored = gjr.filter_with_floor(self._values(), origins.sample, origins.tau)
        if len(floored):
            warn(
                f"A centred exog far below its training mean pulled the short-run component under "
                f"its floor of {self.floor_:.2g} on {len(floored)} rows, first at "
                f"{features.label(floored[0])}. It was raised to the floor.",
                ExtrapolationWarning,
            )
        return origins
