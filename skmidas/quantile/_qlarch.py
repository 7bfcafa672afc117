"""Q-LARCH-MIDAS: a quantile that is linear in past absolute returns and low-frequency variables."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from skmidas._checks.variables import check_none_ignored
from skmidas._data.history import read_history
from skmidas._data.updates import from_training_rows
from skmidas._optimize.weighted import PinballLoss
from skmidas._utils.findings import warn
from skmidas._utils.lag_weights import BOUNDS
from skmidas._utils.tails import percents
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import MAX_LAGS, check_cells, check_fixed, check_int, check_option
from skmidas.base import Features
from skmidas.exceptions import ExtrapolationWarning, IdentificationWarning
from skmidas.quantile._lag_profile import LagBlock, fit_profile
from skmidas.quantile._regression import BaseQuantileRegression

_ANY = (-math.inf, math.inf)
# Times the largest training size. The quantile is linear in a variable, so less does no harm.
_WILD = 10


class QLarchMidasQuantile(BaseQuantileRegression):
    """Quantile regression on past absolute returns and a MIDAS term for each slow variable.

    The quantile of day t's return r, in period p, is::

        intercept + sum_j beta_j |r[t-j]| + theta sum_k weight_k |x[p-k]| + z |exog[t-1]|

    For a given shape ``w2`` of the lag weights, this is a linear programme, which is solved
    exactly. ``w2`` is searched globally for one or two variables, and pair by pair for more. With
    no MIDAS lags the model is Q-LARCH.

    Parameters
    ----------
    quantile : float or list of float, default=0.05
        The quantile of the return to forecast, in either tail.
        With a list, each level gets a column, and the quantiles never cross.
    q : int, default=8
        The number of past returns. They are built from the first lag, whatever ``lags`` was in
        `MidasFeatures`.
    K : int or dict, optional
        The number of lags of each MIDAS variable to use. By default all are used, and 0 leaves the
        variable out. A smaller K does not shorten the warm-up, so losses are comparable across K.
    weights : {"beta", "almon"}, default="beta"
        The family of the lag weights.
    exog : str or list of str, optional
        Columns of the original data, such as a realized volatility, whose previous value is a
        predictor.
    fixed : dict, optional
        Parameters to keep fixed, such as ``{"w2[ip]": 4}``.
    track : bool, default=False
        Whether the forecasts after the training rows track their hit rate. The quantile then moves
        outwards when it is hit too often, and inwards otherwise. The assets of a panel share most
        of this correction. Pass all the rows since training to `predict` or `forecast`.

    Attributes
    ----------
    params_, std_errors_ : Series
        ``intercept``, ``beta1`` to ``betaq``, ``theta[name]``, ``w2[name]`` and ``z[name]``, with
        their sandwich standard errors. A parameter that is fixed or on a bound has a standard error
        of 0.
    cov_params_ : DataFrame
        The covariance matrix of the estimates, whose diagonal is ``std_errors_`` squared.
    held_, on_bound_ : list of str
        The parameters that were not estimated, and those that lie on a bound.
    loss_ : float
        The sum of the training pinball losses.
    n_obs_ : int
        The number of rows in the fit.
    K_ : dict
        The number of lags of each MIDAS variable in use.
    exog_ : list of str
        The daily columns that are used in addition to the returns.
    shortfall_ratio_ : float
        The expected shortfall divided by the quantile, estimated from the training hits.

    References
    ----------
    Candila, V. and Petrella, L. (2020). Adding MIDAS terms to linear ARCH models in a quantile
    regression framework. *Book of Short Papers SIS 2020*.

    Koenker, R. and Zhao, Q. (1996). Conditional quantile estimation and inference for ARCH models.
    *Econometric Theory* 12, 793-813.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skmidas import MidasFeatures
    >>> from skmidas.datasets import load_sp500
    >>> data = load_sp500()
    >>> y = data.daily["return"]
    >>> model = make_pipeline(MidasFeatures(data.monthly["dspread"]), QLarchMidasQuantile(q=4))
    >>> model.fit(y, y)[-1].params_.index.tolist()
    ['intercept', 'beta1', 'beta2', 'beta3', 'beta4', 'theta[dspread]', 'w2[dspread]']
    >>> print(f"{(y < model.predict(y)).mean():.2f}")
    0.05
    """

    def __init__(
        self,
        quantile: float | Sequence[float] = 0.05,
        *,
        q: int = 8,
        K: int | Mapping[str, int] | None = None,
        weights: str = "beta",
        exog: str | Sequence[str] | None = None,
        fixed: Mapping[str, float] | None = None,
        track: bool = False,
    ) -> None:
        self.quantile = quantile
        self.q = q
        self.K = K
        self.weights = weights
        self.exog = exog
        self.fixed = fixed
        self.track = track

    def prepare(self, features: Features, y: FloatArray) -> None:
        check_int("q", self.q, 0, MAX_LAGS)
        check_option("weights", self.weights, BOUNDS)
        super().prepare(features, y)
        self.q_, self.weights_ = int(self.q), self.weights
        self.K_ = features.resolve_K(self.K)
        self.exog_ = features.resolve_columns("exog", self.exog)
        check_cells(len(features), self.q_ + len(features.columns))
        if self._lags_complete(features) >= len(features):
            raise ValueError(
                f"q={self.q_} is longer than the history: X has only {len(features)} rows "
                f"({features.span()}). Lower q or pass more rows."
            )

    def _lags_complete(self, features: Features) -> int:
        first = features.first_complete([features.return_name], midas=False)
        return first + self.q_ - 1 if self.q_ else 0

    def warm_up(self, features: Features) -> int:
        return max(self._lags_complete(features), features.first_complete(self.exog_, midas=True))

    def _bounds(self) -> dict[str, tuple[float, float]]:
        """List the parameters in order, with their bounds."""
        bounds = dict.fromkeys(["intercept", *(f"beta{j + 1}" for j in range(self.q_))], _ANY)
        for variable, K in self.K_.items():
            bounds[f"theta[{variable}]"] = _ANY
            if K > 1:
                bounds[f"w2[{variable}]"] = BOUNDS[self.weights_][1]
        return bounds | {f"z[{column}]": _ANY for column in self.exog_}

    def _blocks(self, features: Features) -> dict[str, LagBlock]:
        return {
            variable: LagBlock(features.lags(variable, K), self.weights_)
            for variable, K in self.K_.items()
        }

    def _columns(
        self,
        features: Features,
        blocks: Mapping[str, LagBlock],
        params: Mapping[str, float],
    ) -> Iterator[tuple[str, FloatArray]]:
        """Return each coefficient's name and regressor; weights are flat where w2 is not given."""
        sizes, start = np.abs(features.whole.yesterday()), features.start
        yield "intercept", np.ones(len(features))
        for j in range(self.q_):
            yield f"beta{j + 1}", sizes[start - j : len(sizes) - j]
        for variable, block in blocks.items():
            yield f"theta[{variable}]", block.column(params.get(f"w2[{variable}]", block.flat))
        for column in self.exog_:
            yield f"z[{column}]", np.abs(features.yesterday(column))

    def estimate(
        self, features: Features, y: FloatArray, sample_weight: FloatArray | None = None
    ) -> None:
        bounds, blocks = self._bounds(), self._blocks(features)
        fixed = check_fixed(self.fixed, bounds)
        check_none_ignored(features, self.K, self.exog_)
        _fix_redundant(blocks, fixed)
        columns = dict(self._columns(features, blocks, fixed))
        for column in self.exog_:
            if (name := f"z[{column}]") not in fixed and _is_constant(columns[name]):
                warn(
                    f"exog {column!r} is constant on the training rows, so its z is held at 0.",
                    IdentificationWarning,
                )
                fixed[name] = 0.0
        names = list(columns)
        searched = {v: b for v, b in blocks.items() if b.K > 1 and f"w2[{v}]" not in fixed}
        coefficients, shapes = fit_profile(
            np.array(list(columns.values())),
            y,
            PinballLoss(len(y), float(self.quantile_), sample_weight),
            np.array([fixed.get(name, np.nan) for name in names]),
            {names.index(f"theta[{variable}]"): block for variable, block in searched.items()},
        )

        params = dict(zip(names, coefficients, strict=True)) | fixed
        self.held_, self.on_bound_ = list(fixed), []
        for (variable, block), w2 in zip(searched.items(), shapes, strict=True):
            theta, shape = f"theta[{variable}]", f"w2[{variable}]"
            params[shape] = w2
            columns[theta] = block.column(w2)
            if w2 in (block.flat, block.steepest):
                self.on_bound_.append(shape)
        self.params_ = pd.Series([params[name] for name in bounds], list(bounds))
        path = coefficients @ np.array([columns[name] for name in names])
        self._set_results(y, path, sample_weight)

    def _gradients(self, features: Features) -> dict[str, FloatArray]:
        params, blocks = self.params_.to_dict(), self._blocks(features)
        gradients = dict(self._columns(features, blocks, params))
        for variable, block in blocks.items():
            if (shape := f"w2[{variable}]") in params:
                gradients[shape] = params[f"theta[{variable}]"] * block.derivative(params[shape])
        return gradients

    def filter(self, features: Features) -> FloatArray:
        params, path = self.params_.to_dict(), np.zeros(len(features))
        terms = {}
        for name, column in self._columns(features, self._blocks(features), params):
            terms[name] = params[name] * column
            path += terms[name]
        for variable in self.K_:
            self._check_range(features, variable, terms[f"theta[{variable}]"], path)
        return path

    def _check_range(
        self, features: Features, variable: str, term: FloatArray, path: FloatArray
    ) -> None:
        """Warn where a MIDAS variable, far past its training sizes, takes over the quantile."""
        block = features.blocks[variable][: self.K_[variable]]
        largest = self._largest_lag(*block)
        rows = np.flatnonzero(np.abs(term) > np.abs(path - term) / 2)
        sizes = np.abs(features.lags(variable, len(block), rows)).max(axis=1)
        if len(wild := np.flatnonzero(sizes > _WILD * largest)):
            row = rows[wild[0]]
            warn(
                f"The MIDAS variable {variable!r} is far outside its training range on "
                f"{features.label(row)}: its size is {sizes[wild[0]]:.3g}, against at most "
                f"{largest:.3g}, and it moves the quantile by {term[row]:.3g}. Check its values "
                "and units, or refit on rows that include such a period.",
                ExtrapolationWarning,
            )

    @from_training_rows
    def _largest_lag(self, *block: int) -> float:
        """Return the largest training size of a MIDAS variable, whose lags are in these columns."""
        training = read_history(self).values[self.first_row_ :]
        # Each value is a first lag on some row, or a later lag on the first row.
        return float(np.abs(np.append(training[:, block[0]], training[0, list(block)])).max())

    def last_state(self, features: Features) -> FloatArray:
        """Return an empty state for `update`, since a forecast reads only the last few rows."""
        return np.empty(0)

    def describe(self) -> str:
        name = "Q-LARCH" + "-MIDAS" * bool(self.K_) + "-X" * bool(self.exog_)
        return f"{name} (q={self.q_}) of the {percents(self.quantile_)} quantile"


def _is_constant(sizes: FloatArray) -> bool:
    return bool(np.ptp(sizes) <= 1e-12 * sizes.max())


def _fix_redundant(blocks: Mapping[str, LagBlock], fixed: dict[str, float]) -> None:
    """Hold theta at 0 for a variable that adds nothing, and w2 wherever theta is held at 0."""
    kept: list[str] = []
    for variable, block in blocks.items():
        theta = f"theta[{variable}]"
        if theta not in fixed:
            twin = next((other for other in kept if block.same_as(blocks[other])), None)
            constant = _is_constant(block.values)
            if constant or twin is not None:
                fault = "is constant" if constant else f"is the same as {twin!r}"
                warn(
                    f"The MIDAS variable {variable!r} {fault} in absolute value on the training "
                    "rows, so its theta is held at 0. Leave it out.",
                    IdentificationWarning,
                )
                fixed[theta] = 0.0
            else:
                kept.append(variable)
        if fixed.get(theta) == 0 and block.K > 1:
            fixed.setdefault(f"w2[{variable}]", block.flat)
