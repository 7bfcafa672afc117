"""The transformer that turns each day's own values into features of the past."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from skmidas._core.steps import BaseFeatureBuilder
from skmidas._data.dataset import Dataset
from skmidas._data.frames import to_pandas
from skmidas._data.history import (
    CALENDAR_CHECKED,
    Joined,
    check_fitted,
    join_history,
    passed_index,
    read_history,
    store_history,
    warn_of_breaks,
)
from skmidas._data.labels import to_index
from skmidas._data.long_tables import index_by_asset
from skmidas._data.panel import read_panel
from skmidas._data.reading import check_finite_array, read_dataset
from skmidas._data.schema import market_name
from skmidas._data.updates import building_features, current_intake, updates_of
from skmidas._utils.findings import listing, user_call
from skmidas._utils.memo import one_call
from skmidas._utils.typing import Data, FloatArray
from skmidas._utils.validation import check_horizon, check_names, rollback_on_error
from skmidas.features._arguments import list_names, settle_market
from skmidas.features._assets import (
    build_features,
    check_calendar,
    extend_rows,
    fit_layout,
    read_contexts,
    training_period,
    with_filled_gaps,
)
from skmidas.features._layout import Layout
from skmidas.features._market import market_columns
from skmidas.features._missing_sessions import last_training_days
from skmidas.features._rebuild import Rebuilder
from skmidas.features._scenario import ScenarioMixin
from skmidas.features._sources import reads_columns
from skmidas.features._static import (
    Categories,
    copy_asset_level,
    decode,
    encode,
    find_categories,
    warn_of_new_categories,
)
from skmidas.features._updating import UpdatingMixin


class MidasFeatures(ScenarioMixin, UpdatingMixin, BaseFeatureBuilder):
    """Build lags of daily and slower data, using only what was known before each row's day.

    Use it as the first step of a pipeline. Pass X without shifting it. The slower series, such as
    monthly inflation, are called MIDAS variables, and are aligned with X by date.

    Where an argument accepts a dict, it gives each MIDAS variable or column its own setting. Lags
    that do not exist yet are NaN. A row that is a week, a month, a quarter or a year stands for
    that whole period, and gets the features that were known at its start.

    Parameters
    ----------
    midas : Series, DataFrame, Vintages, str, list, dict or None, default=None
        The low-frequency variables: dated series, `Vintages`, or names of columns of X. None
        stands for each period's mean squared return, which is named ``rv``. If X has a column
        ``rv`` of its own, pass ``midas="rv"`` to use that instead. The series are read again in
        `transform`, so `set_params` can bring newer values with no refit. A named column that is
        constant within its periods gets no daily lags, because they would leak its value.
    K : int or dict, default=12
        The number of past periods to use from each MIDAS variable. Pass 0 for none.
    freq : str, int or dict, optional
        The length of a period: ``"W"``, ``"W-SAT"``, ``"M"``, ``"Q"``, ``"Y"``, a number of rows,
        or ``"D"`` for the variable's own daily observations. The default is the series' own
        frequency. For daily values that repeat, it is the longest period in which they are
        constant, and for other daily values it is ``"M"``. If X has no dates, it is 22 rows.
    aggregate : {"mean", "sum", "last", "mean_square"} or dict, optional
        How to combine several values in one period. The default is their mean. For ``midas=None``
        it applies to the squared returns.
    publication_lag : int, str, Timedelta, DateOffset, Series or dict, default=0
        How long after a period's end its value is published: a number of whole periods, or a
        duration such as ``"15D"``, ``"6W"`` or ``"2M"``. It may also be a Series of release
        dates, indexed by period. A value is first used on the day after it is published.
    lags : int, list of int or dict, default=1
        The number of daily lags of each column of X, or the lags themselves, such as
        ``[1, 2, 5]``. skmidas's volatility models need lag 1.
    weights : float, array-like of shape (K,) or dict, optional
        Replace a variable's K lags by their weighted mean, ``{name}_midas``, for a forest or a
        linear model. Pass the K weights, or one number as the shape ``w2`` of Beta weights.
    missing : {"raise", "ffill"} or dict, default="raise"
        What to do when a MIDAS variable lacks a value that is needed: raise an error, or repeat
        the last known value, with a warning once that is stale. A dict may name MIDAS variables
        and daily columns, and the others get ``"raise"``. For a daily column, ``"ffill"``
        repeats its last value, and ``"keep"`` passes the NaN on to the next step.
    returns : str, optional
        The column of X that holds the returns. The default is the first column that is not
        ``known``.
    windows : list of int or dict, default=()
        The lengths of moving averages. For each n, ``{column}_mean{n}`` is the mean of the previous
        n days.
    known : str or list of str, default=()
        Columns known in advance, such as a dummy for a central bank's meetings. They are not
        lagged. They appear as ``{column}_known``, and a model's ``exog`` reads the same day's
        value.
    nowcast : str, Timedelta, DateOffset or dict, optional
        If the rows are weeks, months, quarters or years, how long after a period's start its
        forecast is made. With ``"2M"`` a quarter sees its own first two months of a monthly
        variable.
    market : bool, default=False
        Whether to add ``{column}_market`` for each column with lags or windows. It is the mean of
        the latest values of the assets that have a value on any of the previous five dates. Each
        value is first divided by its asset's training mean, or by the root mean square if the
        column can be negative. For a single series, the market is that series.
    asset : str, optional
        The column that names the asset, if X is a long table. X may then be a pandas or polars
        table with a date column and no index. The features are indexed by asset and date.
    static : str or list of str, default=()
        Columns that describe the asset, such as its sector. Each gives one column of the same
        name, with the last value known before the day. An asset's first row has its own value.
        Text and categories come out as categories, the same ones in `fit` and `transform`.
    calendar : str, DatetimeIndex, pandas offset or dict, optional
        The trading days: an exchange's code such as ``"XNYS"``, which needs the package
        exchange_calendars; a list of sessions; an offset such as ``CustomBusinessDay``; or a dict
        of these by asset. It dates `forecast` and `simulate`, and tells holidays from rows that
        were left out. By default, the days to come are the weekdays on which X has rows.
    transformer : scikit-learn transformer, optional
        It turns the dated variables, which must share a frequency, into new ones, as
        ``make_pipeline(StandardScaler(), PCA(2))`` does. It is fitted on the periods that were
        published before the last training day. Its outputs replace its inputs as the MIDAS
        variables, and each is published with the last of its inputs. ``K`` and ``weights`` name
        the outputs, and the other arguments name the inputs.

    Attributes
    ----------
    variables_ : dict
        The settings in use for each MIDAS variable, including its inferred ``freq``.
    lags_ : dict
        The number or the list of daily lags of each column, starting with the returns.
    windows_ : dict
        The windows of each column that has any.
    known_ : list of str
        The columns known in advance.
    market_ : dict
        For each column that has a market column, whether it can be negative.
    returns_ : str
        The column that holds the returns.
    static_ : list of str
        The columns that describe the asset.
    categories_ : dict
        The categories of each static column that has any.
    transformer_ : transformer or None
        The fitted clone of ``transformer``.
    inputs_ : dict
        The settings of each variable that goes into the transformer.
    outputs_ : list of str
        The variables that come out of it.
    history_ : DataFrame
        The training rows, from which later rows take their lags. A category is stored as its
        position in ``categories_``.

    References
    ----------
    Ghysels, E., Sinko, A. and Valkanov, R. (2007). MIDAS regressions: further results and new
    directions. *Econometric Reviews* 26, 53-90.

    Examples
    --------
    >>> import pandas as pd
    >>> days = pd.to_datetime(["2024-02-28", "2024-02-29", "2024-03-01"])
    >>> X = pd.DataFrame({"return": [0.1, -0.2, 0.3]}, index=days)
    >>> ip = pd.Series([1.0, 2.0, 3.0], pd.period_range("2023-12", "2024-02", freq="M"), name="ip")
    >>> MidasFeatures(ip, K=2).fit_transform(X)
                return_lag1  ip_midas1  ip_midas2
    2024-02-28          NaN        2.0        1.0
    2024-02-29          0.1        2.0        1.0
    2024-03-01         -0.2        3.0        2.0
    """

    history_: pd.DataFrame
    returns_: str
    categories_: Categories

    def __init__(
        self,
        midas: Any = None,
        K: int | dict[str, int] = 12,
        *,
        freq: Any = None,
        aggregate: str | dict[str, str] | None = None,
        publication_lag: Any = 0,
        lags: Any = 1,
        weights: Any = None,
        missing: str | dict[str, str] = "raise",
        returns: str | None = None,
        windows: Any = (),
        known: Any = (),
        nowcast: Any = None,
        market: bool = False,
        asset: str | None = None,
        static: Any = (),
        calendar: Any = None,
        transformer: Any = None,
    ) -> None:
        self.midas = midas
        self.K = K
        self.freq = freq
        self.aggregate = aggregate
        self.publication_lag = publication_lag
        self.lags = lags
        self.weights = weights
        self.missing = missing
        self.returns = returns
        self.windows = windows
        self.known = known
        self.nowcast = nowcast
        self.market = market
        self.asset = asset
        self.static = static
        self.calendar = calendar
        self.transformer = transformer

    def fit(self, X: Data, y: Data = None) -> "MidasFeatures":
        """Infer each variable's frequency, and store the training data.

        Parameters
        ----------
        X : DataFrame, Series or array of shape (n_days, n_columns)
            Each day's own values, oldest first, with a date index or a date column. Several
            assets come as a panel that is indexed by asset and date, or as a long table with
            the column ``asset``. Each asset gets its lags from its own rows.
        y : array-like of shape (n_days,), optional
            The target. It is used only to warn if a ``known`` column seems to leak it.

        Returns
        -------
        self
        """
        self._fit(X, y)
        return self

    def transform(self, X: Data) -> pd.DataFrame:
        """Build each row's features from the rows and periods before it.

        Parameters
        ----------
        X : DataFrame, Series or array of shape (n_days, n_columns)
            Training rows, rows that follow them, or both. The last row may be NaN, except in
            the ``known`` columns.

        Returns
        -------
        DataFrame
            On X's dates: each column's ``{column}_lag{j}`` and ``{column}_mean{n}``, the return
            first. Then come ``{column}_known``, ``{name}_midas{k}``, the static columns and
            ``{column}_market``.
        """
        if updates_of(self) is not None or current_intake() is not None:
            with user_call(), one_call(), building_features():
                values, index = self._transform_updated(X)
            return self._label(values, index, [CALENDAR_CHECKED])
        past = read_history(self)
        data, categories = self._read(X, self.categories_)
        warn_of_new_categories(self.categories_, categories)
        return self._transform(past, data)

    def fit_transform(self, X: Data, y: Data = None, **fit_params: Any) -> pd.DataFrame:
        """Fit to X and transform it, reading X only once.

        Parameters
        ----------
        X, y
            As in `fit`.
        **fit_params
            Further arguments for the `fit` of a subclass.

        Returns
        -------
        DataFrame
        """
        if fit_params or type(self) is not MidasFeatures:
            # A subclass may have its own fit or transform.
            return super().fit_transform(X, y, **fit_params)
        with one_call(), user_call():
            data = self._fit(X, y)
            return self._transform(data, data)

    def extend(
        self, X: Data = None, horizon: int = 1, known: Any = None
    ) -> tuple[pd.Index, pd.DataFrame]:
        """Find the next dates after X, and add a row to X for the first of them.

        Parameters
        ----------
        X : DataFrame, Series or array of shape (n_days, n_columns), optional
            Each day's own values up to today; by default the training rows. A last row with no
            return is already the first of the next rows.
        horizon : int, default=1
            The number of dates to find.
        known : DataFrame, Series or dict, optional
            The ``known`` columns on the next rows: by date or, with no dates, in order.

        Returns
        -------
        dates : Index
            The next `horizon` dates.
        X : DataFrame
            The data, with a row for the first of those dates. That row is NaN except in the
            ``known`` columns. Pass it to `transform` to build that day's features.

        Examples
        --------
        >>> import pandas as pd
        >>> X = pd.DataFrame({"return": [0.1, -0.2]}, pd.to_datetime(["2024-02-29", "2024-03-01"]))
        >>> dates, rows = MidasFeatures(K=0).fit(X).extend(horizon=2)
        >>> dates.strftime("%a %d %b").tolist(), rows["return"].tolist()
        (['Mon 04 Mar', 'Tue 05 Mar'], [0.1, -0.2, nan])
        """
        horizon = check_horizon(horizon)
        if updates_of(self) is not None:
            with one_call():
                return self._extend_updated(X, horizon, known)
        return self._extend(X, horizon, known)

    def _extend(self, X: Data, horizon: int, known: Any) -> tuple[pd.Index, pd.DataFrame]:
        past = read_history(self)
        today, categories = past, self.categories_
        if X is not None:
            today, categories = self._read(X, categories)
        with one_call():
            joined = self._join_history(past, today)
            dates, rows = extend_rows(self._layout(), today, joined, horizon, known, self.calendar)
        return dates, decode(rows, categories)

    @property
    def builds_variables(self) -> bool:
        """Whether any MIDAS variable is made from X, and not passed as a series."""
        return reads_columns(self.midas)

    def from_returns(self, X: Data, rows: range) -> dict[str, Rebuilder]:
        """Find the variables that are made from the returns, so that a bootstrap can remake them.

        Parameters
        ----------
        X : DataFrame, Series or array of shape (n_days, n_columns)
            The training rows.
        rows : range
            The rows whose returns will be replaced.

        Returns
        -------
        dict
            By variable, an object whose ``builder(positions)`` gives a function from the new
            returns to the lags at those positions in ``rows``.
        """
        past = read_history(self)
        (joined,) = self._join_history(past, self._read(X, self.categories_)[0])
        layout = self._layout()
        context = read_contexts(vars(self), layout, training_period(past))(None)
        joined = joined._replace(series=layout.fill_gaps(joined.series, context.missing))
        return {
            name: Rebuilder(alignment, rows)
            for name, alignment in layout.align(joined, context).items()
            if alignment.source.column == self.returns_
        }

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the output columns.

        Parameters
        ----------
        input_features : array-like of str, optional
            The columns of X, which must be those seen in `fit` if it saw any.

        Returns
        -------
        ndarray of str
        """
        check_fitted(self)
        columns = self.history_.columns.tolist()
        given = columns if input_features is None else list(input_features)
        if hasattr(self, "feature_names_in_"):
            # The columns of dates and assets are passed along with the others, but label the rows.
            labels = self.history_.index.names
            own = [name for name in columns if name not in labels]
            if [name for name in given if name in own] != own:
                raise ValueError(
                    f"input_features is not equal to feature_names_in_: {listing(columns)}."
                )
            given = columns
        if len(given) != len(columns):
            raise ValueError(f"input_features should have length equal to {len(columns)}.")
        return np.array(
            self._names(self._layout(), dict(zip(columns, given, strict=True))), dtype=object
        )

    def _fit(self, X: Data, y: Data) -> Dataset:
        with rollback_on_error(self), user_call(), one_call():
            data, self.categories_ = self._read(X, None)
            check_calendar(self.calendar, data)
            layout = fit_layout(vars(self), data, y)
            for name, value in vars(layout).items():
                setattr(self, f"{name}_", value)
            self.market_ = settle_market(self.market, layout, data)
            store_history(self, data)
        return data

    @user_call()
    @one_call()
    def _transform(self, past: Dataset, data: Dataset) -> pd.DataFrame:
        features = self._label(*self._build(past, data))
        if self.calendar is not None:
            self._check_sessions(last_training_days(past), replace(data, columns=past.columns))
        return features

    def _build(self, past: Dataset, data: Dataset) -> tuple[FloatArray, pd.Index, list[str]]:
        """Return the features of some rows, their labels, and what has been said of their dates."""
        layout, joined = self._layout(), self._join_history(past, data)
        missing = layout.read_missing(self.missing)
        joined = [each._replace(series=layout.fill_gaps(each.series, missing)) for each in joined]
        values = build_features(vars(self), layout, past, data, joined)
        warned = warn_of_breaks(data, joined)
        if self.calendar is not None:
            warned.append(CALENDAR_CHECKED)
        if self.market_:
            if missing.filled_columns:
                old = (layout.fill_gaps(past.series(each), missing) for each in past.segments)
                past = with_filled_gaps(past, (series.values for series in old))
                data = with_filled_gaps(data, (each.series.values[each.passed] for each in joined))
            market = market_columns(self.market_, past, data, joined, self.calendar)
            values = np.concatenate([values, market], axis=1)
        return values, passed_index(data, joined), warned

    def _label(self, values: FloatArray, index: pd.Index, warned: list[str]) -> pd.DataFrame:
        features = pd.DataFrame(
            values, index, to_index(self._names(self._layout(), {})), copy=False
        )
        return self._as_output(decode(features, self.categories_), warned)

    def _read(self, X: Data, categories: Categories | None) -> tuple[Dataset, Categories]:
        """Read X, with codes in place of its categories. Without `categories`, find them in X."""
        if self.asset is not None:
            X = _as_panel(X, self.asset)
        static = list_names(self.static)
        if static and isinstance(frame := to_pandas(X), pd.DataFrame):
            frame = copy_asset_level(frame, static)
            if categories is None:
                categories = find_categories(frame, static)
            frame, categories = encode(frame, categories)
            data = read_dataset(frame)
            data = replace(data, indexed=data.dated or isinstance(X, pd.DataFrame), X=X)
        else:
            data = read_dataset(X)
        advice = "Drop that row, or pass a DataFrame, in which NaN at the start counts as warm-up."
        check_finite_array(data, advice, stop=-1)
        return data, categories or {}

    def _names(self, layout: Layout, renamed: dict[str, str]) -> list[str]:
        market = [market_name(renamed.get(column, column)) for column in self.market_]
        return layout.names(renamed) + market

    def _layout(self) -> Layout:
        return Layout(*(getattr(self, f"{field.name}_") for field in fields(Layout)))

    def _join_history(self, past: Dataset, data: Dataset) -> list[Joined]:
        if past.dated and not past.is_panel and not data.dated:
            raise ValueError(
                f"MidasFeatures was fitted on dated rows, but X has no dates ({data.span()}). "
                "Keep its date index or its date column."
            )
        return join_history(self, past, data, self.calendar)

    def __setstate__(self, state: dict[str, Any]) -> None:
        added: dict[str, Any] = {"windows_": {}, "known_": [], "market_": {}}
        added |= {"static_": [], "categories_": {}}
        added |= {"inputs_": {}, "outputs_": [], "transformer_": None}
        super().__setstate__(added | state if "lags_" in state else state)


def _as_panel(X: Data, asset: str) -> Data:
    """Index a long table by asset and date. A panel that has that index already stays as it is."""
    if not isinstance(asset, str):
        raise TypeError(f"asset must be the name of a column of X; got {asset!r}.")
    panel = index_by_asset(X, asset)
    if read_panel(getattr(panel, "index", None)) is None:
        columns = getattr(to_pandas(X), "columns", ())
        check_names("asset", [asset], list(columns))
    return panel
