"""What all estimators share: the warm-up, memory across folds, tomorrow's row and scoring."""

import inspect
from abc import ABCMeta, abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_consistent_length

from skmidas._data.feature_table import Features
from skmidas._data.memory import (
    WARNED,
    check_fitted,
    check_scored_later,
    read_history,
    store_history,
)
from skmidas._data.novelty import check_not_stale
from skmidas._data.own_series import own_arguments
from skmidas._data.panel import FEWEST_ROWS, Panel, asset_reports
from skmidas._data.plausibility import check_not_own_day, check_scored, check_timing
from skmidas._data.scales import measure_scales, return_scale
from skmidas._data.table import first_valid, read_target
from skmidas._data.totals import check_days, check_enough_rows, period_totals, totals_by_series
from skmidas._utils.compatibility import NewArgumentsMixin
from skmidas._utils.losses import mean_loss
from skmidas._utils.memo import QuickCloneMixin, forget, once_per_call, one_call
from skmidas._utils.typing import FloatArray, IntArray
from skmidas._utils.validation import all_or_nothing, distinct_warnings, listing, muted, warn
from skmidas._utils.wrappers import branches, is_forecaster, is_per_asset, require
from skmidas.base._requests import (
    Request,
    Sample,
    make_request,
    scale_samples,
    scaled_series,
    select,
    split_samples,
)
from skmidas.exceptions import CapabilityError, ContractError, ForecastWarning, SmallSampleWarning

Self = TypeVar("Self", bound="BaseForecaster")

# Below this many usable rows, estimates of a variance or a tail say little.
_FEW_ROWS = 100


class BaseForecaster(
    NewArgumentsMixin, QuickCloneMixin, RegressorMixin, BaseEstimator, metaclass=ABCMeta
):
    """Base of the estimators, whose output for day t depends only on the days before t.

    Subclass `BaseVolatility` or `BaseQuantile`, and write `estimate` and `filter`. They see one
    unbroken series, past its warm-up. This class reads and checks X and ``y``, joins new rows to
    the training rows, and picks out the rows that were asked for.

    Given a panel, it divides each asset by its scale, and runs `filter` down each by itself. The
    one fit to all of them is the optional method ``estimate_pooled(samples)``, which gets a list
    of what `estimate` gets.

    Attributes
    ----------
    history_ : DataFrame
        The training features.
    y_ : ndarray
        The training target.
    first_row_ : int
        The first training row past the warm-up, of one series.
    n_obs_ : int
        The number of rows in the fit.
    level_ : float
        The training sample's unconditional level, which is the forecast on warm-up rows.
    scaling_ : dict
        Of a panel, each asset's scale; ``params_`` and ``level_`` are in units of it.
    days_ : int
        The number of days that a forecast covers: 1, but after `fit_totals`.

    Examples
    --------
    >>> from skmidas import GarchMidasRegressor
    >>> isinstance(GarchMidasRegressor(), BaseForecaster)
    True
    """

    output_name: ClassVar[str] = "forecast"
    loss_name: ClassVar[str]

    history_: pd.DataFrame
    level_: Any
    days_: int = 1  # which format 1 does not store

    @abstractmethod
    def estimate(self, features: Features, y: FloatArray) -> None:
        """Fit the model, and store the result in attributes whose names end in an underscore.

        Parameters
        ----------
        features : Features
            The training rows past the warm-up.
        y : ndarray of shape (n_rows,)
            Each of those days' own value.
        """

    @abstractmethod
    def filter(self, features: Features) -> FloatArray:
        """Run down the rows, and forecast each from itself and the rows above it.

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
        """Do for a panel what `prepare` does; by default `prepare` on each asset, the longest last.

        Parameters
        ----------
        samples : list of (Features, ndarray)
            Each asset's training rows and y, divided by its scale.
        """
        with asset_reports() as about:
            for features, y in sorted(samples, key=lambda each: len(each[1])):
                with about(features.asset):
                    self.prepare(features, y)

    def warm_up(self, features: Features) -> int:
        """Count the leading rows that lack what the model needs; by default, any feature.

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
        """Name the fitted model in words, for `summary`; by default as it was constructed."""
        return " ".join(repr(self).split())

    def statistics(self) -> dict[str, Any]:
        """Give the measures of fit by their labels, for `summary`."""
        return {}

    @abstractmethod
    def _unconditional(self, outcomes: FloatArray) -> Any:
        """Give the forecast that knows only the training sample."""

    @abstractmethod
    def _losses(self, outcomes: FloatArray, forecasts: FloatArray) -> FloatArray:
        """Give the loss of each forecast."""

    def _outcomes(self, y: FloatArray) -> FloatArray:
        """Turn y into what a forecast is scored against."""
        return y

    def fit(self: Self, X: Any, y: Any) -> Self:
        """Fit the model. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            The output of `MidasFeatures`. An unnamed array is read as yesterday's return,
            then one block of MIDAS lags.
        y : array-like of shape (n_days,)
            Each day's own value, not shifted. Leading NaN is warm-up.

        Returns
        -------
        self
        """
        return self._fit_days(X, y, 1)

    def fit_totals(self: Self, X: Any, y: Any, days: int) -> Self:
        """Fit the model to forecast, on row t, the total of days t to ``t + days - 1``.

        This is the direct strategy of `MultiDayRegressor`. It needs the optional method
        ``estimate_totals(features, totals, days)``, which gets the rows whose total is complete:
        of the variance proxy for a model of the variance, and else of ``y``.

        Parameters
        ----------
        X, y
            As in `fit`: each day's own values.
        days : int
            The number of days in a total.

        Returns
        -------
        self
        """
        if check_days(days) > 1:
            require(self, "estimate_totals", "Fitting to totals", 'Use strategy="iterated".')
        return self._fit_days(X, y, days)

    def _fit_days(self: Self, X: Any, y: Any, days: int) -> Self:
        with all_or_nothing(self), distinct_warnings():
            table = Features.read_rows(X)
            self.y_, self.days_ = read_target(y, table), days
            if len(table) < 2:
                raise ValueError("X has only 1 sample: a model of a series needs more rows.")
            store_history(self, table)
            samples = split_samples(table, self.y_)
            if isinstance(table, Panel):
                advice = "Wrap it in PerAsset, which fits one for each asset."
                require(self, "estimate_pooled", "One fit to a panel", advice)
                self.scaling_ = measure_scales(samples)
                samples = scale_samples(samples, self.scaling_)
            forget()
            self._fit_samples(samples, X)
            forget()
        return self

    def _fit_samples(self, samples: list[Sample], X: Any) -> None:
        """Fit to the series of X."""
        model: Any = self
        pooled, longest = hasattr(self, "scaling_"), max(samples, key=lambda each: len(each[1]))
        with asset_reports() as about:
            for features, y in samples:
                with about(features.asset):
                    check_not_own_day(features, y)
            self.prepare_pooled(samples) if pooled else self.prepare(*longest)
            for features, y in samples:
                with about(features.asset):
                    check_timing(features, y)

        features, y = longest
        start = max(self.warm_up(features), first_valid(y))
        if start >= len(y):
            raise ValueError(features.explain_no_rows())
        check_enough_rows(self.days_, len(y) - start, "training rows past the warm-up")
        if not pooled:
            self.first_row_ = start
        usable = self._usable(samples)
        self.n_obs_ = sum(len(y) for _, y in usable)
        if self.n_obs_ < _FEW_ROWS:
            message = f"Only {self.n_obs_} usable rows: the estimates are unreliable."
            warn(message, SmallSampleWarning)
        target = np.concatenate([y for _, y in usable])
        self.level_ = self._unconditional(target if self.days_ > 1 else self._outcomes(target))
        if pooled:
            model.estimate_pooled(usable)
        elif self.days_ > 1:
            model.estimate_totals(*usable[0], self.days_)
        else:
            self.estimate(*usable[0])
        with asset_reports() as about:
            for features, _ in usable if longest[0].named else ():
                with about(features.asset):
                    check_not_stale(features.whole, self._watched_columns(features), features.start)

    def _usable(self, samples: list[Sample]) -> list[Sample]:
        """Give the rows past the warm-up that have a target, of each series that has any."""
        usable = []
        for features, y in samples:
            start = self.first_row_ if features.idle is None else self.past_warm_up(features).start
            if (stop := len(y) - (self.days_ - 1)) > start:
                if self.days_ > 1:
                    features, y = (
                        features.take(slice(stop)),
                        period_totals(self._outcomes(y), self.days_),
                    )
                usable.append((features.after(start), y[start:stop]))
        return usable

    def predict(self, X: Any) -> FloatArray:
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
        return self._run("filter", self._request(X), self.level_)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Give minus the mean loss: QLIKE for a variance, the pinball loss for a quantile.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            The output of `MidasFeatures`.
        y : array-like of shape (n_days,)
            What happened on each day.
        sample_weight : array-like of shape (n_days,), optional
            The weight of each day in the mean.

        Returns
        -------
        float
            Higher is better. Warm-up rows stay out.
        """
        outcomes, forecasts = self.match_outcomes(X, y)
        if sample_weight is not None:
            check_consistent_length(outcomes, sample_weight)
        return -mean_loss(self._losses, outcomes, forecasts, sample_weight)

    def match_outcomes(self, X: Any, y: Any) -> tuple[FloatArray, FloatArray]:
        """Set each forecast beside what it is scored against, for a scorer.

        Parameters
        ----------
        X, y
            As in `score`.

        Returns
        -------
        outcomes, forecasts : ndarray of shape (n_days,)
            A row that cannot be scored has NaN in one of them.
        """
        request = self._request(X)
        target = read_target(y, request.rows)
        if isinstance(request.rows, Panel):
            check_scored_later(read_history(self), request.rows)
        if getattr(self, "target_", "returns") == "returns":
            with asset_reports() as about:
                for features, rows, places in request.series:
                    with about(features.asset):
                        check_scored(features, rows, target[places])
        check_enough_rows(
            self.days_, max(len(each.rows) for each in request.series), "rows to score"
        )
        outcomes = totals_by_series(self._outcomes(target), self.days_, request.rows)
        return outcomes, self._run("filter", request, np.nan * self.level_)

    def has_method(self, method: str) -> bool:
        """Tell whether the model can do something; a wrapper answers for what it wraps.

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
        self, method: str, X: Any = None, *, rows: Any = None, **params: Any
    ) -> pd.Series | pd.DataFrame:
        """Do for any method that runs down the rows what `predict` does for `filter`.

        Parameters
        ----------
        method : str
            Its name. If it has an argument ``rows``, it is told which rows are wanted, and gives
            those alone.
        X : DataFrame, array or Features, optional
            What `predict` takes; by default the training rows.
        rows : array-like of int, optional
            The positions in X of the rows to give; by default all.
        **params
            Further arguments of the method.

        Returns
        -------
        Series, or DataFrame if the method gives several values a row
            NaN on warm-up rows.
        """
        request = self._request(X) if rows is None else select(self._request(X), rows)
        values = self._run(method, request, np.nan * self.level_, **params)
        return (pd.Series if values.ndim == 1 else pd.DataFrame)(
            values, request.rows.index, copy=False
        )

    @once_per_call
    def training_samples(self) -> list[Sample]:
        """Give again what `estimate_pooled` was given; after a fit to one series, a list of one.

        Returns
        -------
        list of (Features, ndarray)
        """
        check_fitted(self)
        samples = split_samples(read_history(self), self.y_)
        return self._usable(
            scale_samples(samples, self.scaling_) if hasattr(self, "scaling_") else samples
        )

    def training_rows(self) -> tuple[Features, FloatArray]:
        """Give again what `estimate` was given, for results that are computed when asked for.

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
        """Give the rows of a series on which this model's methods run.

        Parameters
        ----------
        features : Features
            Of a model around this one, fitted on the same rows.

        Returns
        -------
        Features
        """
        whole = features.whole
        if (idle := whole.idle) is None:
            idle = 0 if whole.n_earlier else self.first_row_
        return whole.after(max(self.warm_up(whole), idle))

    def simulate(
        self, X: Any, shape: tuple[int, int], method: str, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Simulate the days from the last row of X on; `skmidas.simulate` is the one to call.

        Parameters
        ----------
        X : DataFrame or array of shape (n_days, n_features)
            What `predict` takes.
        shape : tuple of int
            The numbers of days and of paths.
        method : {"auto", "parametric", "empirical"}
            Where the shocks come from.
        rng : Generator

        Returns
        -------
        returns, variance : ndarray of that shape
        """
        model: Any = self
        request = self._request(X)
        if len({each.features.asset for each in request.series}) > 1:
            raise ValueError(
                "The paths of several assets would ignore how they move together. Pass one "
                "asset's rows, as X.loc[[asset]] gives them."
            )
        (whole, wanted, _), sizes = next(
            scaled_series(request._replace(series=request.series[-1:]))
        )
        features = self.past_warm_up(whole)
        if wanted[-1] < features.start or (sizes is not None and np.isnan(sizes[-1])):
            raise ValueError(whole.explain_no_rows())
        shocks = model.draw_shocks(method, shape, rng)
        paths = model.simulate_paths(features, wanted[-1:] - features.start, shocks)
        returns, variance = next(iter(paths))
        if sizes is None:
            return returns, variance
        size = return_scale(request.series[-1].features, request.scales)
        proxy = getattr(self, "target_", "returns") == "proxy"
        return size * returns, variance * (sizes[-1] if proxy else size**2)

    @once_per_call
    def _in_sample(self) -> tuple[FloatArray, FloatArray]:
        """Give the training targets and their forecasts, of all series end to end, as scaled."""
        samples = self.training_samples()
        forecasts = np.concatenate([self.filter(features) for features, _ in samples])
        return np.concatenate([y for _, y in samples]), forecasts

    def _scored_rows(self) -> tuple[FloatArray, FloatArray]:
        """Give the training outcomes and their forecasts, in the units of the data."""
        with muted(Warning):
            outcomes, forecasts = self.match_outcomes(None, self.y_)
        usable = ~np.isnan(outcomes + forecasts.reshape(len(outcomes), -1)[:, 0])
        return outcomes[usable], forecasts[usable]

    def _request(self, X: Any) -> Request:
        check_fitted(self)
        quiet = bool(getattr(X, "attrs", {}).get(WARNED))
        return make_request(self, X, quiet, self._watched_columns)

    def _watched_columns(self, features: Features) -> list[str]:
        """List the raw columns that the fitted model, or its model of the variance, reads."""
        inner = getattr(self, "volatility_", None)
        names = [features.return_name]
        for model in [self, *(each.last for each in ([] if inner is None else branches(inner)))]:
            if is_forecaster(model):
                names.append(getattr(model, "realized_", names[0]))
                if (exog := getattr(model, "exog", None)) is not None:
                    names += [name for name in np.ravel(exog) if name in features.daily]
        return list(dict.fromkeys(map(str, names)))

    @distinct_warnings()
    def _run(self, method: str, request: Request, fill: Any, **params: Any) -> FloatArray:
        """Run a method down each series, and give the rows asked for, with `fill` on warm-up."""
        parts, young = [], []
        lacking: list[Any] = []
        with one_call(), asset_reports() as about:
            for (features, rows, places), sizes in scaled_series(request):
                with about(features.asset):
                    own = own_arguments(params, features.asset)
                    values = self._run_series(method, features, rows, fill, **own)
                if sizes is not None:
                    values = (values.T * self._outcomes(sizes)).T
                    young += [features.asset] * bool(np.isnan(sizes).any())
                if self._lacks_volatility(features):
                    values, lacking = np.nan * values, [*lacking, features.asset]
                parts.append((places, values))
        if lacking:
            warn(
                f"The forecasts of {listing(dict.fromkeys(lacking))} are NaN: PerAsset has no "
                "model of their volatility. Fit again on later rows, or pool without PerAsset.",
                ForecastWarning,
            )
        if young := [asset for asset in young if asset not in lacking]:
            warn(
                f"The forecasts of {listing(dict.fromkeys(young))} are NaN until there are "
                f"{FEWEST_ROWS} earlier rows to take a scale from. Pass those rows too, if any "
                "exist.",
                ForecastWarning,
            )
        result = np.empty((len(request.rows), *max(values.shape[1:] for _, values in parts)))
        for places, values in parts:
            # A series that is all warm-up does not know how many values a row has.
            result[places] = values if values.ndim == result.ndim else values[:, None]
        return result

    def _lacks_volatility(self, features: Features) -> bool:
        """Tell whether the model of the variance has a copy for each asset, but not for this."""
        if features.asset is None or (inner := getattr(self, "volatility_", None)) is None:
            return False
        return any(
            each.last.estimator_for(features.asset, *features.ordinals[[0, -1]]) is None
            for each in branches(inner)
            if is_per_asset(each.last)
        )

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
                "days, read them with features.recent, and count them in warm_up. Else look for "
                "a shift the wrong way, or the log or root of a negative number."
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags


@cache
def _takes_rows(kind: type, method: str) -> bool:
    return "rows" in inspect.signature(getattr(kind, method)).parameters
