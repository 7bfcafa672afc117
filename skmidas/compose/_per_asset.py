"""A model of its own for each asset of a panel."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skmidas._core.adapter import Forecaster, adapt, adapt_unfitted
from skmidas._core.model import BasePerAsset, check_regressor, require
from skmidas._core.receiving import Arrivals
from skmidas._core.steps import asset_column, feature_builders, find_parts
from skmidas._core.usable_rows import WarmUp
from skmidas._data.dataset import Dataset, as_passed, check_one_asset
from skmidas._data.frames import to_pandas
from skmidas._data.long_tables import index_by_asset
from skmidas._data.own_series import OwnSeries, own_arguments
from skmidas._data.panel import FEWEST_ROWS, continues, sort_assets
from skmidas._data.reading import read_rows, rows_of
from skmidas._data.updates import current_intake, updates_of, updates_so_far
from skmidas._utils.arrays import as_slice
from skmidas._utils.findings import about, listing, report, user_call, warn
from skmidas._utils.parallel import parallel_map
from skmidas._utils.typing import BoolArray, Data, FloatArray, IntArray, Labelled, Levels, Rows
from skmidas._utils.validation import check_horizon, check_option
from skmidas.base import BaseForecaster
from skmidas.compose._multi_day import MultiDayRegressor
from skmidas.compose._one_asset import (
    AssetFit,
    Copies,
    check_no_market,
    dating_step,
    estimates,
    first_builder,
    fit_asset,
)
from skmidas.compose._receiving import source_in, stack_arrivals, stack_assets
from skmidas.compose._wrapper import BaseWrapper
from skmidas.exceptions import ForecastWarning


class Fitted(TypedDict):
    """What is kept of one training segment, as plain data."""

    asset: Hashable
    first: int  # its first and last day, counted from 1970
    last: int
    model: BaseEstimator | None
    level: Levels
    failed: bool
    rows: Data  # kept only if there is no model, so that `forecast` can date its NaN
    warm_ups: list[WarmUp]  # which format 2 does not store


class PerAsset(BaseWrapper, BasePerAsset):
    """Fit a copy of a model to each asset of a panel, on that asset's rows alone.

    An asset needs 60 training rows after the warm-up, not counting rows with a weight of zero.
    With fewer, it has no model. An asset that returns after a pause of a year or more counts as
    new, and has no model either. The forecasts of such assets are NaN, with a warning, and scores
    leave them out.

    Parameters
    ----------
    estimator : regressor, Pipeline or search
        A model from skmidas or another library. It may start with `MidasFeatures`.
    on_error : {"raise", "skip"}, default="raise"
        With ``"skip"``, an asset whose fit fails gets NaN, and a warning says why.
    n_jobs : int, optional
        The number of fits at a time, through joblib.
    progress : bool or "auto", default="auto"
        Whether to show a progress bar. "auto" shows one for long work in a terminal or a notebook.

    Attributes
    ----------
    estimators_ : dict
        Each asset's fitted model, which takes that asset's rows as one series. If the training
        rows have a pause of a year or more, it is the model of the rows after the pause.
    params_ : DataFrame
        A row of estimates for each of those assets. For another library's model, its ``coef_``.
    errors_ : dict
        The error message of each asset whose fit was skipped.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import load_indices
    >>> X = load_indices().daily
    >>> model = make_pipeline(MidasFeatures(K=0), PerAsset(GarchMidasRegressor()))
    >>> model.fit(X, X["return"])[-1].params_["beta"].round(2).to_dict()
    {'NASDAQ': 0.91, 'S&P 500': 0.89}
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        *,
        on_error: str = "raise",
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        self.estimator = estimator
        self.on_error = on_error
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Data, y: Data, sample_weight: Data = None) -> "PerAsset":
        """Fit each asset's model. If that fails, the wrapper stays as it was.

        Parameters
        ----------
        X : DataFrame of shape (n_rows, n_columns)
            The input of `estimator` for all the assets, indexed by asset and date.
        y : array-like of shape (n_rows,)
            Each day's own value.
        sample_weight : array-like of shape (n_rows,), optional
            The weight of each row. Each asset's model gets the weights of its own rows.

        Returns
        -------
        self
        """
        return super().fit(X, y, sample_weight)

    def _read_data(self, X: Data) -> Dataset:
        """Read a panel's labels. None stands for the training rows, which each model keeps."""
        if X is None and "index_" in vars(self):
            return rows_of(self.index_)
        if (asset := asset_column(self.estimator)) is not None:
            X = index_by_asset(as_passed(X), asset)
        if not (data := read_rows(X)).is_panel:
            raise ValueError(
                "PerAsset needs a panel, whose index has a level of assets and one of dates, as "
                "to_panel(X) gives, or X.loc[[asset]] for one asset. A step "
                "before it must keep that index: use set_output(transform='pandas')."
            )
        return data

    def _fit_data(self, data: Dataset, days: int) -> None:
        check_option("on_error", self.on_error, ("raise", "skip"))
        check_regressor("estimator", estimator := self.estimator)
        check_no_market(estimator)
        if days > 1:
            strategy = "auto" if self.output_name == "interval" else "direct"
            estimator = MultiDayRegressor(estimator, days, strategy=strategy)
        copies, parts, skip = Copies(estimator), _split(data), self.on_error == "skip"
        tasks = [
            (copies.of(asset), _one_series(data, rows, part), skip)
            for (asset, rows), part in zip(data.segments, parts, strict=True)
        ]
        fits = parallel_map(
            fit_asset, tasks, n_jobs=self.n_jobs, progress=self.progress, label="Assets"
        )
        self._store_fits(data, fits, parts)
        self._check_fits(fits, parts)

        first, *others = map(adapt, self._models())
        target = first.target
        if not all(other.target.same_as(target) for other in others):
            raise ValueError(
                "The models of some assets forecast other days or quantiles than the rest. Take "
                "those arguments out of the search."
            )
        self.days_ = target.days
        self._store_columns(parts[0])
        self._store_target(data.y, first.estimator)
        self._store_levels(first)
        assets = pd.Index(list(self.estimators_), name=data.asset_name)
        self.params_ = pd.DataFrame(list(map(estimates, self.estimators_.values())), assets)

    def _store_fits(self, data: Dataset, fits: list[AssetFit], parts: list[Data]) -> None:
        """Keep each segment's model with its first and last day, and pass on its warnings."""
        self.index_, self.in_fit_ = data.index, np.zeros(len(data), dtype=bool)
        self.spells_: dict[Hashable, list[Fitted]] = {}
        self.errors_ = {}
        for (asset, rows), fit, part in zip(data.segments, fits, parts, strict=True):
            first, last = data.ordinals[rows[[0, -1]]].tolist()
            kept = Fitted(
                asset=asset,
                first=first,
                last=last,
                model=fit.model,
                level=fit.level,
                failed=bool(fit.error),
                rows=part.copy() if fit.model is None else None,
                warm_ups=list(fit.warm_ups),
            )
            self.spells_.setdefault(asset, []).append(kept)
            self.in_fit_[rows] = fit.used
            for finding in fit.findings:
                report(finding._replace(asset=asset))
            if fit.error:
                self.errors_[asset] = fit.error
        latest = {asset: own[-1]["model"] for asset, own in self.spells_.items()}
        self.estimators_ = {asset: model for asset, model in latest.items() if model is not None}

    def _check_fits(self, fits: list[AssetFit], parts: list[Data]) -> None:
        """Warn of the fits that failed, and raise an error if no asset has a model."""
        if self.errors_:
            asset, error = next(iter(self.errors_.items()))
            if not self.estimators_:
                raise ValueError(f"No asset could be fitted. Asset {asset!r}: {error}")
            warn(
                f"The fit failed for {listing(self.errors_)}, whose forecasts are NaN; errors_ "
                f"says why. Asset {asset!r}: {error}",
                ForecastWarning,
            )
        elif not self.estimators_:
            longest = int(np.argmax([len(part) for part in parts]))
            raise ValueError(
                f"No asset has {FEWEST_ROWS} training rows past the warm-up, which a model of its "
                f"own needs; the longest has {len(parts[longest])} in all. "
                + (fits[longest].shortage or "Pass more rows, or lower K or lags.")
            )

    def _rows_in_fit(self, data: Dataset) -> BoolArray:
        return self.in_fit_

    def _regressor_inputs(self, X: Data) -> pd.DataFrame:
        data = self._read_data(X)
        return data.make_frame(
            [
                (kept["asset"], _adapt(kept).regressor_inputs(part))
                for kept, part in zip(self._find_all(data), _split(data), strict=True)
                if kept["model"] is not None
            ]
        )

    def _models(self) -> list[BaseEstimator]:
        kept = (each for own in self.spells_.values() for each in own)
        return [each["model"] for each in kept if each["model"] is not None]

    def estimator_for(self, asset: Hashable, first: int, last: int) -> BaseEstimator | None:
        """Return the model for an asset's unbroken rows between two days since 1970, or None."""
        return self._find(asset, first, last)["model"]

    def _find(self, asset: Hashable, first: int, last: int) -> Fitted:
        """Find the training segment that some rows continue. A new one has no model."""
        last_days = updates_so_far(self).get("last_days", {})
        for kept in self.spells_.get(asset, []):
            last_day = last_days.get((asset, kept["first"]), kept["last"])
            if continues(first, last, kept["first"], last_day):
                return kept
        return Fitted(
            asset=asset,
            first=first,
            last=last,
            model=None,
            level=np.nan,
            failed=False,
            rows=None,
            warm_ups=[],
        )

    def _find_all(self, data: Dataset) -> list[Fitted]:
        return [self._find(asset, *data.ordinals[rows[[0, -1]]]) for asset, rows in data.segments]

    def has_method(self, method: str) -> bool:
        """Return whether every asset's model supports an optional method."""
        possible = adapt_unfitted(self.estimator)
        if method == "estimate_totals":
            return possible.can(method) and not any(each.frozen for each in possible.branches)
        # Only what runs down an asset's rows passes: a distribution would be one asset's.
        if not (method.startswith("filter_") or method == "simulate_paths"):
            return method == "filter"
        if "spells_" in vars(self):
            return all(adapt(model).can(method) for model in self._models())
        return possible.can(method)

    def predict(self, X: Data, horizon: int = 1) -> FloatArray:
        """Forecast each row by its asset's model.

        Parameters
        ----------
        X : DataFrame of shape (n_rows, n_columns)
            As in `fit`: training rows, rows that follow them, or both.
        horizon : int, default=1
            Row t gets the variance of the single day ``t + horizon - 1``.

        Returns
        -------
        ndarray of shape (n_rows,), or (n_rows, n_quantiles) for a list of quantiles
            The forecasts; the training level on warm-up rows, and NaN if an asset has no model.
        """
        check_is_fitted(self)
        if check_horizon(horizon) > 1:
            advice = "Use a model of the daily variance."
            require(self, "filter_ahead", f"horizon={horizon}", advice)

        def predict(model: Forecaster, kept: Fitted, part: Data, rows: IntArray) -> FloatArray:
            if model.all_own or horizon > 1:
                return model.predict(part, horizon)
            forecasts = model.run("filter", part).to_numpy()
            return np.where(np.isnan(forecasts), kept["level"], forecasts)

        return self._gather(predict, self._read_data(X), self._forecast_target().row_shape)

    def run_method(
        self, method: str, X: Data = None, *, rows: Any = None, **params: Any
    ) -> Labelled:
        """Apply a method of each asset's model to its rows. Rows without a result get NaN."""
        check_is_fitted(self)
        data, target = self._read_data(X), self._forecast_target()

        def run(model: Forecaster, kept: Fitted, part: Data, own: IntArray) -> FloatArray:
            return model.run(method, part, own, **own_arguments(params, kept["asset"])).to_numpy()

        shape = (len(params["horizons"]),) if "horizons" in params else target.row_shape
        values = self._gather(run, data, shape, rows)
        result = target.label(values, data.index if rows is None else data.index[rows])
        result.attrs["days"] = self.days_
        return result

    @user_call()
    def _gather(
        self,
        run: Callable[[Forecaster, Fitted, Data, IntArray], FloatArray],
        data: Dataset,
        row_shape: tuple[int, ...],
        rows: Rows | None = None,
    ) -> FloatArray:
        """Run each segment's model, and return the values of some rows in their order."""
        found, parts, lacking = self._find_all(data), _split(data), []

        def run_one(number: int, own: IntArray) -> FloatArray:
            kept = found[number]
            if kept["model"] is not None:
                return run(_adapt(kept), kept, parts[number], own)
            if not kept["failed"]:  # `fit` has warned of those
                lacking.append(kept["asset"])
            return np.full((len(own), *row_shape), np.nan)

        values = self._checked(lambda: data.gather(run_one, rows), data, rows)
        if current_intake() is not None:
            self._keep_rows(data, rows, values, **self._state_after(data, found, parts))
        if lacking:
            warn(
                f"The forecasts of {listing(dict.fromkeys(lacking))} are NaN: a model of its own "
                f"needs {FEWEST_ROWS} training rows past the warm-up, and an asset counts as new "
                "after a pause of a year. Fit again on later rows, or pool the assets without "
                "PerAsset.",
                ForecastWarning,
            )
        return values

    def _state_after(self, data: Dataset, found: list[Fitted], parts: list[Data]) -> dict[str, Any]:
        """Return each model's last day, and the last rows of assets that wait for a model."""
        last_days, waiting = dict(updates_so_far(self).get("last_days", {})), {}
        if is_raw := bool(feature_builders(self.estimator)):
            waiting = dict((updates_of(self) or {}).get("waiting", {}))
        for (asset, rows), kept, part in zip(data.segments, found, parts, strict=True):
            if kept["model"] is not None:
                last_days[asset, kept["first"]] = max(int(data.ordinals[rows[-1]]), kept["last"])
            elif is_raw:
                # They are needed only to date the asset's forecasts, which are NaN.
                both = pd.concat([waiting.get(asset, kept["rows"]), part])
                waiting[asset] = both[~both.index.duplicated("last")].sort_index()[-FEWEST_ROWS:]
        return {"last_days": last_days, "waiting": waiting}

    def _sort_rows(self, X: Data) -> Arrivals:
        data, sorted_rows = self._read_data(X), []
        for kept, part in zip(self._find_all(data), _split(data), strict=True):
            with about(asset := kept["asset"]):
                if kept["model"] is None:
                    sorted_rows.append((asset, Arrivals(part, None)))
                else:
                    sorted_rows.append((asset, source_in(kept["model"])._sort_rows(part)))
        return stack_arrivals(sorted_rows, self.index_, self._asset_level())

    def _rows_to_replay(self, revised: Data, revised_from: float) -> tuple[Data, float]:
        given, parts, first_day = {}, [], revised_from
        if revised is not None:
            data = self._read_data(revised)
            given = {a: part for (a, _), part in zip(data.segments, _split(data), strict=True)}
        for asset, model in self.estimators_.items():
            rows, day = source_in(model)._rows_to_replay(given.get(asset), revised_from)
            parts.append((asset, rows))
            first_day = min(first_day, day)
        return stack_assets(parts, self.index_, self._asset_level()), first_day

    def _asset_level(self) -> int:
        return rows_of(self.index_).panel.level  # type: ignore[union-attr]

    def _drop_rows(self) -> None:
        # Models with no state keep their rows, and their residuals are labelled by `index_`.
        models = find_parts(self._models(), BaseForecaster, fitted=True)
        if not models or any((updates_of(model) or {}).get("latest") for model in models):
            super()._drop_rows()
            last_rows = [rows[-1] for _, rows in rows_of(self.index_).segments]
            self.index_ = self.index_[last_rows].remove_unused_levels()

    def next_rows(self, X: Data, horizon: int, known: Any) -> tuple[pd.Index, pd.DataFrame]:
        """Call `extend` on each asset's `MidasFeatures` step, for `forecast`."""
        data, guide = self._read_data(X), first_builder(self._models()[0])
        given = OwnSeries(index_by_asset(known, data.asset_name))
        pairs = zip(self._find_all(data), _split(data), strict=True)
        latest = {kept["asset"]: (kept, part) for kept, part in pairs}
        if X is None and (waiting := updates_so_far(self).get("waiting")):
            latest |= {asset: ({"model": None}, rows) for asset, rows in waiting.items()}
            latest = {asset: latest[asset] for asset in sort_assets(latest)}
        dates, frames = {}, {}
        for asset, (kept, part) in latest.items():
            rows = kept["rows"] if part is None else part
            with about(asset):
                if kept["model"] is None:
                    step = dating_step(guide, self.estimator, asset).fit(rows)
                else:
                    step = first_builder(kept["model"])
                dates[asset], frames[asset] = step.extend(rows, horizon, given.of(asset))
        return data.make_index(list(dates.items())), data.make_frame(list(frames.items()))

    def simulate(self, X: Data, *settings: Any) -> tuple[FloatArray, FloatArray]:
        """Simulate one asset's days. Users should call `skmidas.simulate` instead."""
        check_one_asset(data := self._read_data(X))
        if (kept := self._find_all(data)[-1])["model"] is None:
            raise ValueError(
                f"Asset {kept['asset']!r} has no model. Those that have are in estimators_."
            )
        branch = adapt(kept["model"]).only("simulate")
        return branch.last.simulate(branch.transform(_split(data)[-1]), *settings)

    def describe(self) -> str:
        """Return a description of the wrapper, for `summary`."""
        return f"One model for each of {len(self.estimators_):,} assets"

    def members(self) -> dict[Any, Any]:
        """Return the fitted models by asset, for functions such as `summary`."""
        return self.estimators_


def _adapt(kept: Fitted) -> Forecaster:
    return adapt(kept["model"], wrapped=True, warm_ups=kept.get("warm_ups", ()))


def _one_series(data: Dataset, rows: IntArray, X: Data) -> Dataset:
    """Return one segment's training data, whose X has been cut out already."""
    weight = None if data.weight is None else data.weight[rows]
    roles = None if data.roles is None else data.roles[rows]
    return replace(rows_of(X.index), X=X, y=data.y[rows], weight=weight, roles=roles)


def _split(data: Dataset) -> list[Data]:
    """Cut X into each segment's rows, on their dates alone; None for each if there is no X."""
    if data.X is None and not data.columns:
        return [None] * len(data.segments)
    X = to_pandas(as_passed(data)).set_axis(data.dates)
    return [X.iloc[as_slice(rows)] for _, rows in data.segments]
