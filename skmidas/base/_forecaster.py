"""The base of the models that run down the rows: the warm-up, the history and the scales."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skmidas._checks.drift import check_not_stale
from skmidas._checks.outliers import check_bad_days, explain_idle, without_bad_days
from skmidas._checks.output import (
    NEAR,
    Expected,
    check_forecasts,
    check_paths,
    is_explained,
    largest_value,
    watched_findings,
)
from skmidas._checks.target import check_new_rows, check_not_own_day, check_timing
from skmidas._core.model import BaseModel, argument_for, require, weight_argument
from skmidas._core.steps import find_parts
from skmidas._core.target import Target
from skmidas._data.dataset import Dataset, check_one_asset
from skmidas._data.features import Features, Sample, is_lag_of, read_features
from skmidas._data.gaps import check_no_gap_read, warn_of_late_columns
from skmidas._data.history import (
    Joined,
    check_fitted,
    drop_history,
    join_history,
    passed_index,
    read_history,
    store_history,
    warn_of_breaks,
)
from skmidas._data.own_series import own_arguments
from skmidas._data.panel import FEWEST_ROWS
from skmidas._data.scales import Scales, measure_scales, rescale, return_scale, scale_samples
from skmidas._data.table import first_valid
from skmidas._data.totals import check_enough_rows, period_totals
from skmidas._data.updates import current_intake, from_training_rows, is_compact, updates_of
from skmidas._utils.arrays import as_slice
from skmidas._utils.findings import about, listing, muted, user_call, warn
from skmidas._utils.memo import forget, once_per_call, one_call
from skmidas._utils.typing import BoolArray, Data, FloatArray, IntArray, Labelled, Rows
from skmidas._utils.weights import (
    Weights,
    effective_rows,
    join_weights,
    weighted_mean,
)
from skmidas.base._series import continue_series, split_samples
from skmidas.base._updating import Joins, UpdatingMixin
from skmidas.exceptions import (
    CapabilityError,
    ContractError,
    DataWarning,
    ForecastWarning,
    SmallSampleWarning,
)

# Below this many usable rows, estimates of a variance or a tail say little.
_FEW_ROWS = 100
# The methods that return forecasts, which are checked against the data.
_FORECASTS = (
    "filter",
    "filter_ahead",
    "filter_ahead_known",
    "filter_scenario",
    "filter_totals",
    "filter_shortfall",
)
_NO_SCALE = (
    f" until there are {FEWEST_ROWS} earlier rows to estimate the asset's scale from. Pass those "
    "rows too, if any exist."
)


class BaseForecaster(UpdatingMixin, BaseModel):
    """Base class of the estimators. A day's forecast uses only the days before it.

    Subclass `BaseVolatility` or `BaseQuantile`, and write `estimate` and `filter`. Both receive one
    continuous series, without its warm-up rows. This class reads and checks X and ``y``, joins new
    rows to the training rows, and picks out the rows that were asked for.

    In a panel, each asset is divided by its scale, and `filter` runs on each asset separately. To
    fit one model to all the assets, write the optional method ``estimate_pooled(samples)``. It
    receives a list with each asset's ``(features, y)``.

    `update` runs `filter` over all the rows again, unless the model has the optional method
    ``last_state(features)``. That returns the numbers that `filter` needs to continue from the last
    row, and `filter` gets them back as ``features.state``.

    To accept sample weights, give the estimation methods a last argument ``sample_weight=None``. It
    receives one weight for each row, scaled to a mean of 1. In ``estimate_pooled`` it is a list
    with each asset's weights.

    Attributes
    ----------
    history_ : DataFrame
        The training features.
    y_ : ndarray
        The training target.
    sample_weight_ : ndarray or None
        The training weights, as they were passed.
    first_row_ : int
        For a single series, the position of the first training row after the warm-up.
    n_obs_ : int
        The number of rows in the fit.
    level_ : float
        The training sample's unconditional level, which is the forecast on warm-up rows.
    scaling_ : dict
        For a panel, each asset's scale. ``params_`` and ``level_`` are in the scaled units.
    left_out_ : dict
        The assets of a panel that were left out of the fit, such as illiquid ones, each with the
        reason. Their forecasts are NaN.
    days_ : int
        The number of days that a forecast covers. It is 1 unless the model was fitted with
        `fit_totals`.

    Examples
    --------
    >>> from skmidas import GarchMidasRegressor
    >>> isinstance(GarchMidasRegressor(), BaseForecaster)
    True
    """

    output_name: ClassVar[str] = "forecast"
    loss_name: ClassVar[str] = "R²"

    history_: pd.DataFrame
    level_: Any
    updates_: dict[str, Any]
    # Whether the fit replaces the values of days that look like a bad price. Forecasts never do.
    _skips_bad_days: ClassVar[bool] = False
    # Older pickles have none of these.
    left_out_: Mapping[Hashable, str] = MappingProxyType({})
    sample_weight_: FloatArray | None = None
    skipped_bad_days_: bool = False
    skipped_measure_: str | None = None

    @abstractmethod
    def estimate(self, features: Features, y: FloatArray) -> None:
        """Fit the model, and store the result in attributes whose names end in an underscore.

        Parameters
        ----------
        features : Features
            The training rows past the warm-up.
        y : ndarray of shape (n_rows,)
            The value observed on each of those days.
        """

    @abstractmethod
    def filter(self, features: Features) -> FloatArray:
        """Forecast each row from its own features and those of the earlier rows.

        Parameters
        ----------
        features : Features
            The rows past the warm-up: the training rows, then any that follow them.

        Returns
        -------
        ndarray of shape (n_rows,)
        """

    @abstractmethod
    def prepare(self, features: Features, y: FloatArray) -> None:
        """Check the arguments and the data, before `warm_up` and `estimate` are called.

        Parameters
        ----------
        features : Features
            All the training rows.
        y : ndarray of shape (n_rows,)
            Each day's own value, which may start with NaN.
        """

    def prepare_pooled(self, samples: Sequence[Sample]) -> None:
        """Check the arguments and the data of a panel.

        By default it calls `prepare` on each asset, ending with the one that has the most rows.

        Parameters
        ----------
        samples : list of (Features, ndarray)
            Each asset's training rows and y, divided by its scale.
        """
        for features, y in sorted(samples, key=lambda each: len(each[1])):
            with about(features.asset):
                self.prepare(features, y)

    def warm_up(self, features: Features) -> int:
        """Return the number of warm-up rows. By default, these are the rows that lack a feature.

        Parameters
        ----------
        features : Features
            All the rows.

        Returns
        -------
        int
        """
        return first_valid(features.values)

    def describe(self) -> str:
        """Return a description of the model for `summary`. The default is its constructor call."""
        return " ".join(repr(self).split())

    def statistics(self) -> dict[str, Any]:
        """Return the measures of fit by their labels, for `summary`."""
        return {}

    @abstractmethod
    def _unconditional(self, outcomes: FloatArray) -> Any:
        """Return the forecast that knows only the training sample."""

    def _read_data(self, X: Data) -> Dataset:
        return read_features(X)

    def _forecast_target(self) -> Target:
        return Target(self.output_name, self.days_)

    @property
    def _scales(self) -> Scales | None:
        """The assets' scales, if the model was fitted to a panel."""
        return vars(self).get("scaling_")

    def _pooled_rows(self) -> Dataset | None:
        return None if self._scales is None or is_compact(self) else read_history(self)

    def _rows_in_fit(self, data: Dataset) -> BoolArray:
        return np.arange(len(data)) >= (0 if self._scales else self.first_row_)

    def _fit_data(self, data: Dataset, days: int) -> None:
        if data.weight is not None:
            # Refuse a model that takes no weights before any work is done.
            name = "estimate_totals" if days > 1 else "estimate"
            name = "estimate_pooled" if data.is_panel else name
            weight_argument(getattr(self, name, self.estimate), data.weight)
            self.sample_weight_ = data.weight
        self.y_, self.days_ = data.y, days
        store_history(self, data)
        samples = split_samples(data, data.y)
        if data.is_panel:
            advice = "Wrap it in PerAsset, which fits one for each asset."
            require(self, "estimate_pooled", "One fit to a panel", advice)
            samples = self._leave_out_assets(samples)
        samples = self._check_prices(samples)
        if data.is_panel:
            self.scaling_ = measure_scales(samples, self._weights_of(samples))
            samples = scale_samples(samples, self.scaling_)
        forget()
        self._fit_samples(samples, data)
        forget()

    def _explain_unusable(self, features: Features, y: FloatArray) -> str | None:
        """Say why an asset cannot join a pooled fit, if it cannot."""
        return explain_idle(features, y)

    def _leave_out_assets(self, samples: list[Sample]) -> list[Sample]:
        """Return the series of a panel without the assets that would spoil the others' fit."""
        reasons = {f.asset: why for f, y in samples if (why := self._explain_unusable(f, y))}
        kept = [(features, y) for features, y in samples if features.asset not in reasons]
        if not (reasons and kept):
            return samples
        self.left_out_ = reasons
        for asset, reason in reasons.items():
            with about(asset):
                warn(
                    f"The fit leaves it out, because {reason}. Its forecasts are NaN. If it is "
                    "illiquid or was halted, drop it, or drop its days without trading.",
                    DataWarning,
                )
        return kept

    def _find_measure(self, features: Features, y: FloatArray) -> str | None:
        """Name the raw column of a realized measure that the model reads, before `prepare`."""
        if not features.named:
            return None
        if isinstance(realized := vars(self).get("realized"), str):
            return realized
        if np.fmin.reduce(y) < 0:
            return None
        return next((name for name in features.daily if is_lag_of(features, name, y)), None)

    def _check_prices(self, samples: list[Sample]) -> list[Sample]:
        """Warn of days that look like a bad price. Return the series as the fit is to see them."""
        if self.output_name == "forecast":  # y need not be made from prices
            return samples
        measure = self._find_measure(*max(samples, key=lambda each: len(each[1])))
        for features, y in samples:
            with about(features.asset):
                found = check_bad_days(features, y, measure, skipped=self._skips_bad_days)
            if found and self._skips_bad_days:
                self.skipped_bad_days_, self.skipped_measure_ = True, measure
        return self._without_bad_days(samples)

    def _without_bad_days(self, samples: list[Sample]) -> list[Sample]:
        if not self.skipped_bad_days_:
            return samples
        return [without_bad_days(*sample, self.skipped_measure_) for sample in samples]

    def _fit_samples(self, samples: list[Sample], data: Dataset) -> None:
        """Check the series of the data, find their warm-up, and estimate the model."""
        longest, longest_y = max(samples, key=lambda each: len(each[1]))
        for features, y in samples:
            with about(features.asset):
                check_not_own_day(features, y)
        if data.is_panel:
            self.prepare_pooled(samples)
            # A model inside this one may have left out further assets.
            samples = [each for each in samples if not self._explain_no_model(each[0])] or samples
            longest, longest_y = max(samples, key=lambda each: len(each[1]))
        else:
            self.prepare(longest, longest_y)
        for features, y in samples:
            with about(features.asset):
                self._check_gaps(features, ())
                check_timing(features, y)

        start = max(self.warm_up(longest), first_valid(longest_y))
        if start >= len(longest):
            raise ValueError(longest.explain_no_rows())
        check_enough_rows(self.days_, len(longest) - start, "training rows past the warm-up")
        warn_of_late_columns(samples, self.warm_up)
        if not data.is_panel:
            self.first_row_ = start
        usable = self._usable(samples)
        self.n_obs_ = sum(len(y) for _, y in usable)
        weight = join_weights(weights := self._weights_of(usable))
        if self.n_obs_ < _FEW_ROWS:
            message = f"Only {self.n_obs_} usable rows: the estimates are unreliable."
            warn(message, SmallSampleWarning)
        elif weight is not None and (n_rows := effective_rows(weight)) < _FEW_ROWS:
            warn(
                f"The weights are so uneven that they leave the equivalent of {n_rows:.0f} rows: "
                "the estimates are unreliable. Let the weights decay more slowly.",
                SmallSampleWarning,
            )
        outcomes = np.concatenate([y for _, y in usable])
        if self.days_ == 1:
            outcomes = self._forecast_target().daily(outcomes)
        self.level_ = self._unconditional(outcomes)
        if weight is not None:
            self.level_ = self._weighted_level(outcomes, weight)

        optional: Any = self  # the methods that only some models have
        if data.is_panel:
            optional.estimate_pooled(usable, **weight_argument(optional.estimate_pooled, weights))
        elif self.days_ > 1:
            arguments = weight_argument(optional.estimate_totals, weight)
            optional.estimate_totals(*usable[0], self.days_, **arguments)
        else:
            self.estimate(*usable[0], **weight_argument(self.estimate, weight))
        if data.named:
            columns = self._columns_read(longest)
            for features, _ in usable:
                with about(features.asset):
                    check_not_stale(features.whole, columns, features.start)

    def _weights_of(self, samples: Sequence[Sample]) -> Weights:
        """Return the weights of some training series' rows, scaled to a mean of 1 over them all."""
        if self.sample_weight_ is None:
            return None
        past, weights = read_history(self), []
        rows_of = dict(past.assets)
        for features, _ in samples:
            rows = rows_of[features.asset]
            places = np.searchsorted(past.ordinals[rows], features.ordinals)
            weights.append(self.sample_weight_[rows[places]])
        if not (largest := max(weight.max() for weight in weights)):
            raise ValueError(
                "sample_weight is zero on all the rows past the warm-up. Give later rows a weight."
            )
        # Divided by the largest first, huge weights cannot overflow their sum.
        average = (np.concatenate(weights) / largest).mean()
        return [weight / largest / average for weight in weights]

    def _training_weights(self) -> Weights:
        """Return the weights of `training_samples`."""
        return self._weights_of(self.training_samples())

    def _weighted_level(self, outcomes: FloatArray, weight: FloatArray) -> Any:
        """Return what `_unconditional` does, for weighted rows."""
        return weighted_mean(outcomes, weight)

    def _usable(self, samples: list[Sample]) -> list[Sample]:
        """Return the rows past the warm-up that have a target, of each series that has any."""
        usable = []
        for features, y in samples:
            start = self.first_row_ if features.idle is None else self.past_warm_up(features).start
            if (stop := len(y) - (self.days_ - 1)) > start:
                if self.days_ > 1:
                    features = features.take(slice(stop))
                    y = period_totals(self._forecast_target().daily(y), self.days_)
                usable.append((features.after(start), y[start:stop]))
        return usable

    def predict(self, X: Data) -> FloatArray:
        """Forecast each row's day from what was known before it.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            The output of `MidasFeatures`: training rows, rows that follow them, or both.

        Returns
        -------
        ndarray of shape (n_days,)
            The forecasts, and `level_` on warm-up rows.
        """
        check_fitted(self)
        return self._run("filter", X, None, self.level_)[0]

    def has_method(self, method: str) -> bool:
        """Return whether the model supports an optional method.

        Parameters
        ----------
        method : str
            The name of an optional method, such as ``"filter_long_run"``.

        Returns
        -------
        bool
        """
        return callable(getattr(self, method, None))

    def run_method(
        self, method: str, X: Data = None, *, rows: Any = None, **params: Any
    ) -> Labelled:
        """Apply a method of the model to the rows of X, as `predict` applies `filter`.

        Parameters
        ----------
        method : str
            The name of the method. If it has an argument ``rows``, it receives the positions of the
            rows that are wanted, and must return only those.
        X : DataFrame, array or Features, optional
            What `predict` takes; by default the training rows.
        rows : array-like of int, optional
            The positions in X of the rows to return. By default all are returned.
        **params
            Further arguments of the method.

        Returns
        -------
        Series, or DataFrame if the method gives several values a row
            NaN on warm-up rows.
        """
        values, index = self._run(method, X, rows, None, **params)
        return self._forecast_target().label(values, index)

    @once_per_call
    def training_samples(self) -> list[Sample]:
        """Return the samples that `estimate_pooled` received. For one series, there is one.

        Returns
        -------
        list of (Features, ndarray)
        """
        samples = split_samples(read_history(self), self.y_)
        if self._scales is not None:
            samples = [each for each in samples if not self._explain_no_model(each[0])]
        samples = self._without_bad_days(samples)
        return self._usable(
            samples if self._scales is None else scale_samples(samples, self._scales)
        )

    def training_rows(self) -> tuple[Features, FloatArray]:
        """Return the features and y that `estimate` received, to compute a result later.

        Returns
        -------
        features : Features
        y : ndarray of shape (n_obs,)
        """
        sample, *others = self.training_samples()
        if others:
            raise CapabilityError(
                "This needs a model of one series, and not one fitted to a panel."
            )
        return sample

    def past_warm_up(self, features: Features) -> Features:
        """Return the rows of a series on which this model's methods run.

        Parameters
        ----------
        features : Features
            The features of an outer model that was fitted on the same rows.

        Returns
        -------
        Features
        """
        whole = features.whole
        if whole.carried is not None:
            if id(self) not in whole.carried.states:
                raise ContractError(
                    f"This {type(self).__name__} runs inside a model that has the method "
                    "last_state, but gets no state itself. Remove that method from the outer "
                    "model, or keep this one in its attribute volatility_."
                )
            return replace(whole.after(whole.carried.row), state=whole.carried.states[id(self)])
        if (idle := whole.idle) is None:
            idle = 0 if whole.n_earlier else self.first_row_
        return whole.after(max(self.warm_up(whole), idle))

    @user_call()
    @one_call()
    def simulate(
        self, X: Data, shape: tuple[int, int], method: str, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Simulate the days from the last row of X on. Users should call `skmidas.simulate`.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            What `predict` takes.
        shape : tuple of int
            The number of days and the number of paths.
        method : {"auto", "parametric", "empirical"}
            Where the shocks come from.
        rng : Generator

        Returns
        -------
        returns, variance : ndarray of that shape
        """
        optional: Any = self
        with watched_findings() as findings:
            is_updated = X is not None and updates_of(self) is not None
            data, series, joined = (
                self._join_updated(read_features(X)) if is_updated else self._join(X)
            )
            check_one_asset(data)
            if data.is_panel and (reason := self._explain_no_model(series[-1])):
                raise ValueError(f"The forecasts of {series[-1].asset!r} are NaN{reason}")
            whole, sizes = self._rescale(series[-1])
            features, row = self.past_warm_up(whole), joined[-1].passed[-1]
            if row < features.start or np.isnan(sizes[row]):
                raise ValueError(whole.explain_no_rows())
            shocks = optional.draw_shocks(method, shape, rng)
            paths = optional.simulate_paths(features, np.array([row - features.start]), shocks)
            returns, variance = next(iter(paths))
            if not is_explained(findings, None):
                self._check_paths(features, row - features.start, variance)
            if not is_explained(findings, None):
                level = float(np.nanmean(whole.yesterday() ** 2))
                largest = largest_value(whole, self._columns_read(whole), squares=True)
                expected = Expected("variance", 1, None, level, max(largest, variance[0].mean()))
                check_forecasts(variance.mean(axis=1)[None], expected, lambda _: whole.label(row))
        if self._scales is None:
            return returns, variance
        size, target = return_scale(series[-1], self._scales), self._forecast_target()
        is_proxy = target.kind == "variance" and not target.squares
        return size * returns, variance * (sizes[row] if is_proxy else size**2)

    def _variance_model(self) -> "BaseForecaster":
        """Return the model whose variances the simulated paths have."""
        return self

    def _check_paths(self, features: Features, row: int, variance: FloatArray) -> None:
        """Compare the variances of the paths from a row with the model's own forecast."""
        model, horizon = self._variance_model(), len(variance)
        # The default `filter_ahead` is a rule of thumb, and not the mean of the model's paths.
        source = getattr(getattr(model, "filter_ahead", None), "__module__", "skmidas.base")
        if horizon > NEAR and not source.startswith("skmidas.base"):
            horizons = range(horizon, horizon + 1)
            due = model.run_method("filter_ahead", features, rows=[row], horizons=horizons)
            check_paths(variance[-1], due.to_numpy().item(), horizon)

    @once_per_call
    def _in_sample(self) -> tuple[FloatArray, FloatArray]:
        """Return the training targets and their forecasts, of all series end to end, as scaled."""
        samples = self.training_samples()
        forecasts = np.concatenate([self.filter(features) for features, _ in samples])
        return np.concatenate([y for _, y in samples]), forecasts

    def _scored_rows(self) -> tuple[FloatArray, FloatArray]:
        """Return the training outcomes and their forecasts, in the units of the data."""
        with muted(Warning):
            outcomes, forecasts = self.match_outcomes(
                argument_for(self.match_outcomes, read_history(self)), self.y_
            )
        usable = ~np.isnan(outcomes + forecasts.reshape(len(outcomes), -1)[:, 0])
        return outcomes[usable], forecasts[usable]

    def _join(self, X: Data) -> tuple[Dataset, list[Features], list[Joined]]:
        """Read X, join each of its series to the training rows, and check the new rows.

        None stands for the training rows.
        """
        past = read_history(self)
        data = past if X is None else read_features(X)
        joined = join_history(self, past, data)
        warn_of_breaks(data, joined)
        series = continue_series(data, joined, past, self.y_)
        columns = self._columns_read(series[0]) if past.named else []
        for features, each in zip(series, joined, strict=True):
            trained = slice(0) if each.trained is None else as_slice(each.trained.rows)
            with about(features.asset):
                features.check_values()
                self._check_gaps(features, columns)
                check_new_rows(features, columns, each.passed, past.values[trained])
        return data, series, joined

    def _rescale(self, features: Features) -> tuple[Features, FloatArray]:
        """Return a series as the model reads it, and the size of y on each of its rows."""
        if self._scales is None:
            return features, np.ones(len(features))
        return rescale(features, self._scales)

    def _check_gaps(self, features: Features, columns: Collection[str]) -> None:
        """Refuse a gap in some raw columns, or in any other that the model reads."""
        check_no_gap_read(features, self.warm_up, columns)

    def _columns_read(self, features: Features) -> list[str]:
        # These are the names that the guide to writing a model asks for.
        names = [
            features.return_name,
            vars(self).get("realized_"),
            *np.ravel(vars(self).get("exog", ())),
        ]
        return [str(name) for name in dict.fromkeys(names) if name in features.daily]

    @user_call()
    @one_call()
    def _run(
        self, method: str, X: Data, rows: Rows | None, level: Any, /, **params: Any
    ) -> tuple[FloatArray, pd.Index]:
        """Run a method down each series. Return the rows asked for, and their labels.

        Warm-up rows get the `level` or, with None, NaN.
        """
        check_fitted(self)
        fill = np.nan * self.level_ if level is None else level
        if isinstance(rows, list) and rows:
            rows = np.array(rows)  # pandas is slow to index by a list
        chosen = slice(None) if rows is None else rows
        if isinstance(X, Features):
            # A model around this one has joined, checked and scaled these rows already.
            wanted = np.arange(X.start, len(X.whole))[chosen]
            with about(X.asset):
                return self._run_series(method, X.whole, wanted, fill, **params), X.index[chosen]

        if X is not None and (updates_of(self) is not None or current_intake() is not None):
            data = read_features(X)
            values = self._run_updated(method, data, rows, fill, params)
            return values, data.index if rows is None else data.index[rows]
        values, index = self._run_joined(method, lambda: self._join(X), rows, fill, params)
        return values, index if rows is None else index[rows]

    def _run_joined(
        self, method: str, join: Callable[[], Joins], rows: Rows | None, fill: Any, params: Any
    ) -> tuple[FloatArray, pd.Index]:
        """Run a method down the series that `join` gives. Return some rows, and all the labels."""
        target = self._forecast_target()
        lacking: dict[str, list[Hashable]] = {}

        def run_one(number: int, positions: IntArray) -> FloatArray:
            features, sizes = self._rescale(series[number])
            wanted, own = joined[number].passed[positions], own_arguments(params, features.asset)
            if data.is_panel and (reason := self._explain_no_model(features)):
                lacking.setdefault(reason, []).append(features.asset)
                shape = (len(params["horizons"]),) if "horizons" in params else np.shape(fill)
                return np.full((len(wanted), *shape), np.nan)
            values = self._run_series(method, features, wanted, fill, **own)
            if method in _FORECASTS and not is_explained(findings, features.asset):
                expected = self._expected(features, params.get("days", self.days_))
                scaled = np.where(np.isnan(sizes[wanted]), np.nan, values.T).T
                check_forecasts(scaled, expected, lambda row: features.label(wanted[row]))
            if not data.is_panel:
                return values
            if np.isnan(sizes[wanted]).any():
                lacking.setdefault(_NO_SCALE, []).append(features.asset)
            return (values.T * target.daily(sizes[wanted])).T

        with watched_findings() as findings:
            data, series, joined = join()
            values = data.gather(run_one, rows)
        for reason, assets in lacking.items():
            names = listing(dict.fromkeys(assets))
            warn(f"The forecasts of {names} are NaN{reason}", ForecastWarning)
        return values, passed_index(data, joined)

    def _explain_no_model(self, features: Features) -> str | None:
        """Say why an asset can have no forecasts at all, in words that follow "are NaN"."""
        if reason := self.left_out_.get(features.asset):
            return f": they were left out of the fit, because {reason}."
        return None

    def _expected(self, features: Features, days: int) -> Expected:
        """Return what a series and the training rows say of the size of a forecast over `days`."""
        target = self._forecast_target()
        columns = self._columns_read(features) or features.daily
        largest = largest_value(features, columns, squares=target.kind == "variance")
        largest = max(largest, features.largest)
        if self._scales is None and features.carried is None:
            largest = max(largest, np.fmax.reduce(np.abs(target.daily(self.y_)), initial=0.0))
        growth = (days / self.days_) ** (0.5 if target.kind == "quantile" else 1)
        level = growth * self.level_

        def typical() -> float:
            """Return the median size of a day's outcome."""
            if target.kind == "quantile":
                return _median_size(np.abs(features.yesterday()))
            return self._typical_outcome()

        return Expected(target.kind, days, target.quantile, level, largest, typical)

    @from_training_rows
    def _typical_outcome(self) -> float:
        sizes = np.concatenate([y for _, y in self.training_samples()])
        daily = self._forecast_target().daily(sizes) if self.days_ == 1 else sizes / self.days_
        return _median_size(daily)

    def _drop_rows(self) -> None:
        if not (updates_of(self) or {}).get("latest"):
            return  # the model has no state, so it needs its rows
        if self.output_name == "variance":
            self._typical_outcome()  # kept for the check of the forecasts
        # The models inside run on this one's rows, and so have no state of their own.
        example = self.updates_["example"].iloc[:0]
        for inner in find_parts(list(vars(self).values()), BaseForecaster, fitted=True):
            if "history_" in vars(inner):
                inner.history_, inner.y_, inner.sample_weight_ = example.copy(), np.empty(0), None
        drop_history(self)
        self.y_, self.sample_weight_ = np.empty(0), None

    def _run_series(
        self, method: str, whole: Features, wanted: IntArray, fill: Any, **params: Any
    ) -> FloatArray:
        features = self.past_warm_up(whole)
        start = features.start
        rows = wanted[wanted >= start] - start
        if not len(rows):
            return np.full((len(wanted), *np.shape(fill)), fill)
        function = getattr(self, method)
        if _takes_rows(type(self), method):
            found = np.asarray(function(features, rows=rows, **params), dtype=np.float64)
            self._check_shape(method, found, len(rows))
        else:
            found = np.asarray(function(features, **params), dtype=np.float64)
            self._check_output(method, found, features)
            found = found[rows]
        values = np.full((len(wanted), *found.shape[1:]), fill)
        values[wanted >= start] = found
        return values

    def _check_shape(self, method: str, values: FloatArray, n_rows: int) -> None:
        # Another shape would be broadcast, and give wrong numbers.
        shape = (n_rows, *(np.shape(self.level_) if method == "filter" else values.shape[1:]))
        if values.shape != shape:
            raise ContractError(
                f"{type(self).__name__}.{method} must give a value for each of its {n_rows} rows, "
                f"down the first axis; it gave shape {values.shape}."
            )

    def _check_output(self, method: str, values: FloatArray, features: Features) -> None:
        name = f"{type(self).__name__}.{method}"
        self._check_shape(method, values, len(features))
        if method == "filter" and not np.isfinite(values).all():
            raise ContractError(
                f"{name} gave NaN or infinity at "
                f"{features.label(np.argwhere(~np.isfinite(values))[0, 0])}. If it needs earlier "
                "days, read them with features.recent, and count them in warm_up. Otherwise look "
                "for a shift in the wrong direction, or for the log or root of a negative number."
            )


def _median_size(sizes: FloatArray) -> float:
    """Return the median of the sizes that are not zero."""
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0


@cache
def _takes_rows(kind: type, method: str) -> bool:
    return "rows" in inspect.signature(getattr(kind, method)).parameters
