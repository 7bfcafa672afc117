"""Keeping a fitted model up to date, and storing it without its training rows."""

import copy
import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from joblib import parallel_config
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from skmidas._core.adapter import adapt
from skmidas._core.branch import Branch
from skmidas._core.model import BaseModel
from skmidas._core.receiving import Arrivals
from skmidas._core.steps import BaseFeatureBuilder, BaseFeatureStep, feature_builders, find_parts
from skmidas._data.frames import to_pandas
from skmidas._data.history import check_fitted
from skmidas._data.reading import read_rows
from skmidas._data.updates import (
    CannotBuildYetError,
    Intake,
    compact_error,
    is_compact,
    taking_in,
    updates_of,
)
from skmidas._utils.findings import muted, user_call
from skmidas._utils.memo import one_call
from skmidas._utils.typing import Data
from skmidas.exceptions import ForecastWarning, GapWarning, LookAheadWarning
from skmidas.inspection._summary import summary

Model = TypeVar("Model", bound=BaseEstimator)


class Feed(NamedTuple):
    """The way of the rows through one branch of a model."""

    head: Branch  # with the steps before the source, which remember nothing
    source: Any  # the step that builds features, or the wrapper that holds such steps
    rest: Branch  # from the source on


def update(model: Model, X: Data) -> Model:
    """Take in the rows that follow each asset's last row, and keep the parameters as they are.

    Afterwards, `forecast` is for the day after those rows. It equals the forecast of the original
    model from all the rows since training, with one exception. If a MIDAS value is late and
    ``missing="ffill"`` fills in for it, the rows taken meanwhile keep the filled value, so the two
    forecasts differ. To avoid that, give `MidasFeatures` release dates or `Vintages`, and pass
    each release before the rows that follow it.

    The first call runs over the training rows once. The time of each later call does not depend
    on the length of the history.

    Parameters
    ----------
    model : fitted Pipeline or search
        It must have a `MidasFeatures` step. It is changed in place. If the call fails, the model
        stays as it was.
    X : DataFrame
        Each day's own values, in the form that `fit` took. An asset may be absent or new. Rows
        that the model already has are skipped, so a job can be run again. A compact model
        recognises only each asset's last ten rows, and refuses older ones.

        Changed values for a row that the model has are a revision, which runs the model over all
        its rows again. Rounding, up to one part in 100,000, is no change. With
        ``MidasFeatures(market=True)``, a new row from before the model's latest date is a
        revision too.

        With daily bars, start X with the last day that the model has. If a split or a dividend
        has changed that day's prices by a common factor, the model adjusts for it.

    Returns
    -------
    model
        The same object.

    See Also
    --------
    compact : Return a copy of a model without its training rows.

    Notes
    -----
    New values of a MIDAS variable come in through ``set_params``. Rows that were already taken
    keep the values that they saw. `history_` and `summary` still describe the fit.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures, forecast
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(), GarchMidasRegressor())
    >>> model = model.fit(y[:"2018-11-27"], y[:"2018-11-27"])
    >>> model = update(model, y["2018-11-28":"2018-11-29"])
    >>> forecast(model).index.strftime("%Y-%m-%d").tolist()
    ['2018-11-30']
    """
    if X is None or np.isscalar(X):
        raise TypeError(f"X must be the new rows; got {X!r}.")
    feeds = _find_feeds(model)
    with _all_or_nothing(model) as changes, user_call(), one_call():
        if updates_of(feeds[0].source) is None and find_parts(model, FrozenEstimator, fitted=True):
            # Clones share a frozen model, but each needs a state of its own.
            vars(model).update(copy.deepcopy(vars(model)))
            feeds = _find_feeds(model)
        _start(feeds, changes)
        if np.shape(to_pandas(X))[:1] == (0,):
            return model
        # Sorting the rows may show that the basis of adjusted prices has changed.
        with taking_in(sorting := Intake("continue")):
            arrivals = [feed.source._sort_rows(feed.head.transform(X)) for feed in feeds]
        changes.apply(sorting)
        if is_revised := any(each.revised is not None for each in arrivals):
            with muted(GapWarning, LookAheadWarning):
                _restart(feeds, arrivals, changes)
        intake = Intake("continue")
        for feed, each in zip(feeds, arrivals, strict=True):
            if each.new is not None:
                _run(feed, each.new, intake)
        changes.apply(intake)
        for feed, each in zip(feeds, arrivals, strict=True):
            if is_revised:
                _try_tomorrow(feed)
            elif each.new is not None:
                _try_tomorrow(feed, feed.source.updates_.get("unusual"))
    return model


@user_call()
def compact(model: Model) -> Model:
    """Return a copy of a fitted model without its training rows, for storage and daily use.

    The copy has the parameters, the latest state and each asset's last ten rows. It can `update`,
    `forecast`, `predict` later rows and give a `summary`. Anything that needs the older rows
    raises an error: a revision, `residuals`, or a horizon that has a regression of its own.

    Parameters
    ----------
    model : fitted Pipeline or search
        It must have a `MidasFeatures` step. It is not changed.

    Returns
    -------
    model
        The copy. A part that cannot carry a state, such as `DynamicQuantileForest`, keeps its
        rows. Standardized residuals are kept only if the model's forecasts resample them.

    See Also
    --------
    update : Take in new rows.

    Examples
    --------
    >>> import pickle
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import GarchMidasRegressor, MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> model = make_pipeline(MidasFeatures(), GarchMidasRegressor()).fit(y, y)
    >>> len(pickle.dumps(compact(model))) < len(pickle.dumps(model)) / 20
    True
    """
    _find_feeds(model)
    model = copy.deepcopy(model)
    feeds = _find_feeds(model)
    parts = find_parts(model, BaseModel | BaseFeatureStep, fitted=True)  # type: ignore[arg-type]
    parts = list({id(part): part for part in parts if _is_fitted(part)}.values())
    if any(is_compact(part) for part in parts):
        return model
    with muted(Warning):
        _start(feeds, Changes())
        # The results that are computed from the training rows from here on are kept.
        for part in parts:
            part.kept_results_ = {}
        summary(model)
        for feed in feeds:
            rows = feed.source._rows_to_replay(None, math.inf)[0]
            _run(feed, rows, None)
            if feed.rest.is_own and feed.rest.can("filter_shortfall"):
                _run(feed, rows, None, "filter_shortfall")
        for part in parts:
            part._drop_rows()
        for feed in feeds:
            _try_tomorrow(feed)
    return model


def _is_fitted(part: BaseEstimator) -> bool:
    return any(name.endswith("_") and not name.startswith("_") for name in vars(part))


class Changes:
    """The states that one call has replaced, so that they can be put back."""

    def __init__(self) -> None:
        self.replaced: list[tuple[BaseEstimator, Any]] = []

    def apply(self, intake: Intake) -> None:
        """Give each step the state that it has handed to an intake."""
        for step, state in intake.states.values():
            self.replaced.append((step, updates_of(step)))
            step.updates_ = state

    def undo(self) -> None:
        """Put each step back as it was."""
        for step, state in reversed(self.replaced):
            if state is None:
                del step.updates_
            else:
                step.updates_ = state


@contextmanager
def _all_or_nothing(model: BaseEstimator) -> Iterator[Changes]:
    changes, attributes = Changes(), dict(vars(model))
    try:
        yield changes
    except BaseException:
        changes.undo()
        vars(model).update(attributes)
        raise


def _find_feeds(model: BaseEstimator) -> list[Feed]:
    """Find in each branch of a model the step that tells new rows from those that it has."""
    feeds = []
    for branch in adapt(model).branches:
        position, source = branch.builder_position, branch.last
        if position is not None:
            source = branch.steps[position]
        elif branch.is_own and feature_builders(source) and hasattr(source, "next_rows"):
            position = len(branch.steps)
        else:
            raise ValueError(
                "update and compact need a Pipeline that has MidasFeatures as a step of its own, "
                "since that step keeps the latest rows."
            )
        check_fitted(source)
        head = replace(branch, steps=branch.steps[:position])
        feeds.append(Feed(head, source, replace(branch, steps=branch.steps[position:])))
    return feeds


def _start(feeds: list[Feed], changes: Changes) -> None:
    """Give a model that has only been fitted its state at the end of the training rows."""
    if any(updates_of(feed.source) is None for feed in feeds):
        with muted(Warning):  # the fit has given the warnings about these rows
            _restart(feeds, [Arrivals(None, None)] * len(feeds), changes)


def _restart(feeds: list[Feed], arrivals: list[Arrivals], changes: Changes) -> None:
    """Run a model over all its rows again, with any revisions."""
    if any(
        map(
            is_compact, find_parts([feed.source for feed in feeds], BaseFeatureBuilder, fitted=True)
        )
    ):
        raise compact_error("A revision of earlier days needs a run over all the rows")
    intakes = []
    for feed, (_, revised, first_day) in zip(feeds, arrivals, strict=True):
        rows, first_day = feed.source._rows_to_replay(revised, first_day)
        intakes.append(Intake("restart", first_day))
        _run(feed, rows, intakes[-1])
    for intake in intakes:
        changes.apply(intake)


def _run(feed: Feed, X: Data, intake: Intake | None, method: str = "filter") -> None:
    """Pass rows through a branch, so that every step in it sees them."""
    # Other workers would not see the intake. It is for `forecast` to say which assets have none.
    with taking_in(intake), parallel_config(backend="sequential"), muted(ForecastWarning):
        features, last = feed.rest.transform(X), replace(feed.rest, steps=())
        if last.is_own:
            last.run(method, features, np.array([rows[-1] for _, rows in read_rows(X).segments]))
        elif find_parts(last.last, BaseModel | BaseFeatureStep, fitted=True):  # type: ignore[arg-type]
            last.predict(features)


def _try_tomorrow(feed: Feed, assets: list[Hashable] | None = None) -> None:
    """Forecast some assets, or all, so that a bad value is refused before it enters the state.

    A model first reads a day's values in the next day's features.
    """
    if assets == []:
        return
    is_builder = isinstance(feed.source, BaseFeatureBuilder)
    extend = feed.source.extend if is_builder else feed.source.next_rows
    try:
        rows: pd.DataFrame = extend(None, 1, None)[1]
    except ValueError:
        return  # tomorrow cannot be dated, which is for `forecast` to say
    for step in [feed.source] if is_builder else feature_builders(feed.source):
        for column in np.ravel(getattr(step, "known", ())).tolist():
            if column in rows:
                rows[column] = 0.0  # any value will do
    if assets is not None:
        latest = read_rows(rows).latest
        rows = rows.iloc[[latest[asset].rows[-1] for asset in assets]]
    with suppress(CannotBuildYetError):
        _run(feed, rows, Intake("trial"))
