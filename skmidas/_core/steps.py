"""Our transformers as other code knows them, and how to find any kind of step inside a model."""

from abc import ABCMeta, abstractmethod
from collections.abc import Iterable
from typing import Any, TypeVar

import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags

from skmidas._core.receiving import ReceivingMixin
from skmidas._data.dataset import Dataset
from skmidas._data.frames import INDEX_KEY
from skmidas._data.history import WARNINGS_KEY, read_history
from skmidas._utils.compatibility import NewArgumentsMixin
from skmidas._utils.typing import Data

Part = TypeVar("Part")


class BaseFeatureStep(NewArgumentsMixin, TransformerMixin, BaseEstimator):
    """A transformer that reads earlier rows, and so needs all the rows and each day's own y."""

    _output: str | None = None

    def set_output(self, *, transform: str | None = None) -> "BaseFeatureStep":
        """Set the kind of table that `transform` returns.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            None leaves the setting as it is.

        Returns
        -------
        self
        """
        if transform is not None:
            self._output = transform
        return super().set_output(transform=transform)

    def _as_output(self, frame: pd.DataFrame, warned: list[str]) -> Data:
        """Return the result in the kind of table that was asked for, with its dates."""
        if warned:
            frame.attrs[WARNINGS_KEY] = warned
        if (self._output or get_config()["transform_output"]) != "polars":
            return frame
        import polars as pl

        columns = []
        for name, column in frame.items():
            if isinstance(column.dtype, pd.CategoricalDtype):
                labels = [str(label) for label in column.cat.categories]
                texts = [None if code < 0 else labels[code] for code in column.cat.codes]
                columns.append(pl.Series(name, texts, pl.Enum(labels)))
            else:
                columns.append(pl.Series(name, column.to_numpy()))
        output: Data = pl.DataFrame(columns)
        # Beside the columns: another library's regressor would take a date column for a feature.
        output.attrs = {**frame.attrs, INDEX_KEY: frame.index}
        return output

    def _drop_rows(self) -> None:
        """Remove what grows with the training rows, for `compact`."""

    def __sklearn_clone__(self) -> "BaseFeatureStep":
        twin = super().__sklearn_clone__()
        return twin if self._output is None else twin.set_output(transform=self._output)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Up to format 2, only scikit-learn kept this setting.
        if output := state.get("_sklearn_output_config", {}).get("transform"):
            state = {"_output": output} | state
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags


class BaseFeatureBuilder(ReceivingMixin, BaseFeatureStep, metaclass=ABCMeta):
    """A step that turns each day's own values into features of the past: `MidasFeatures`."""

    returns: str | None
    known: Any
    known_: list[str]
    asset: str | None = None
    static: Any = ()

    @abstractmethod
    def extend(
        self, X: Data = None, horizon: int = 1, known: Data = None
    ) -> tuple[pd.Index, pd.DataFrame]:
        """Find the next dates after X, and add a row to X for the first of them."""


def find_parts(model: object, kind: type[Part], *, fitted: bool = False) -> list[Part]:
    """List the estimators of some class in a model, at any depth, the model itself included.

    It looks through the models' arguments or, with `fitted`, through all that they hold.
    """
    inside: Iterable[object] = ()
    if isinstance(model, list | tuple):
        inside = model
    elif isinstance(model, dict):
        inside = model.values()
    elif isinstance(model, BaseEstimator):
        inside = [value for name, value in vars(model).items() if fitted or not name.endswith("_")]
    found = [model] if isinstance(model, kind) else []
    for each in inside:
        found += find_parts(each, kind, fitted=fitted)
    return found


def feature_builders(model: object) -> list[BaseFeatureBuilder]:
    """List the steps, at any depth of a model, that build features of the past."""
    return find_parts(model, BaseFeatureBuilder)


def asset_column(model: object) -> str | None:
    """Return the column in which a model expects a long table to name its assets, or None."""
    return next((step.asset for step in feature_builders(model) if step.asset is not None), None)


def frozen_histories(model: object) -> list[list[Dataset]]:
    """List, for each frozen estimator at any depth of a model, its steps' training rows."""
    found = []
    for frozen in find_parts(model, FrozenEstimator):
        steps = find_parts(frozen.estimator, BaseEstimator, fitted=True)
        found.append([read_history(step) for step in steps if "history_" in vars(step)])
    return found
