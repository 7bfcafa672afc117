"""The lag weights of a fitted model."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.base import BaseEstimator

from skmidas._core.adapter import adapt
from skmidas._utils.lag_weights import BOUNDS, FLAT, lag_weights, log_basis
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_float
from skmidas.exceptions import CapabilityError
from skmidas.plotting._display import GridDisplay, legend

_N_DRAWS = 10_000


class LagWeightsDisplay(GridDisplay):
    """A plot of the weight that each lag of each MIDAS variable gets.

    Each variable has an Axes of its own. A line whose theta is negative is dashed.

    Parameters
    ----------
    weights : dict of str to array-like
        For each line's label, the weights of lags 1 to K.
    variables : dict of str to str, optional
        For each line's label, the name of its variable. By default all lines share one Axes.
    thetas : dict of str to float, optional
        Each line's theta.
    bands : dict of str to array-like of shape (2, K), optional
        The lower and upper ends of a band around each line.

    Attributes
    ----------
    axes_ : list of matplotlib Axes
    ax_, figure_ : matplotlib Axes and Figure
        The first of the Axes, and the Figure.

    Examples
    --------
    >>> from skmidas import beta_weights
    >>> shapes = {f"w2 = {w2}": beta_weights(12, w2=w2) for w2 in (2, 5)}
    >>> len(LagWeightsDisplay(shapes).plot().ax_.lines)
    2
    """

    def __init__(
        self,
        weights: dict[str, Any],
        *,
        variables: Mapping[str, str] | None = None,
        thetas: Mapping[str, float] | None = None,
        bands: Mapping[str, Any] | None = None,
    ) -> None:
        if not len(weights):
            raise ValueError("There are no weights to draw.")
        self.weights, self.variables, self.thetas = weights, variables or {}, thetas or {}
        self.bands = bands or {}

    @classmethod
    def from_estimator(
        cls, model: Any, *, ax: Any = None, confidence: float | None = None
    ) -> "LagWeightsDisplay":
        """Draw a fitted model's lag weights.

        A double asymmetric model has two lines for each variable.

        Parameters
        ----------
        model : estimator, Pipeline or search
            A fitted model that estimates lag weights, such as GARCH-MIDAS or `MidasRegressor`, or
            a VaR model built on one.
        ax : matplotlib Axes, or one for each variable, optional
            The Axes to draw on. By default a new figure is created. If you pass a single Axes, all
            the variables are drawn on it.
        confidence : float, optional
            The level of a confidence band around each line, such as 0.95. It comes from
            ``cov_params_``, and holds for each lag by itself. There is no band if the shape
            parameters are all fixed or on a bound.

        Returns
        -------
        LagWeightsDisplay
        """
        branch = adapt(model).only("LagWeightsDisplay")
        # A quantile regression has weights of its own for each level of a list.
        members = branch.members if branch.members and branch.volatility is None else {"": model}
        if confidence is not None:
            check_float("confidence", confidence, 0, 1)
        weights, variables, thetas, bands = {}, {}, {}, {}
        for name, member in members.items():
            for label, variable, theta, shape, band in _lines(_innermost(member), confidence):
                label = f"{label}, {name}" if len(members) > 1 else label
                weights[label], variables[label], thetas[label] = shape, variable, theta
                if band is not None:
                    bands[label] = band
        return cls(weights, variables=variables, thetas=thetas, bands=bands).plot(ax)

    def _panels(self) -> list[list[str]]:
        """List the labels of the lines on each Axes."""
        panels: dict[Any, list[str]] = {}
        for label in self.weights:
            panels.setdefault(self.variables.get(label), []).append(label)
        return list(panels.values())

    def _grid(self) -> tuple[int, int]:
        return len(self._panels()), 1

    def _check_axes(self, n_axes: int) -> None:
        if n_axes != 1:
            super()._check_axes(n_axes)

    def _draw(self, *axes: Any) -> None:
        panels = self._panels() if len(axes) > 1 else [list(self.weights)]
        for ax, labels in zip(axes, panels, strict=True):
            legend(ax, [(self._draw_line(ax, label), str(label)) for label in labels])
            ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
            ax.set_ylim(0, 1.25 * max(np.max(self.bands.get(x, self.weights[x])) for x in labels))
            ax.set(xlabel="Lag, in the variable's periods", ylabel="Weight")

    def _draw_line(self, ax: Any, label: str) -> Any:
        weights, theta = self.weights[label], self.thetas.get(label)
        lags = np.arange(1, len(weights) + 1)
        marker, style = "o" if len(lags) <= 60 else "", "--" if (theta or 0) < 0 else "-"
        (line,) = ax.plot(lags, weights, style, marker=marker, markersize=4, clip_on=False)
        if label in self.bands:
            ax.fill_between(
                lags, *self.bands[label], color=line.get_color(), alpha=0.2, linewidth=0
            )
        if theta is not None:
            ax.annotate(
                f"theta = {theta:+.3g}",
                (1, 1),
                (-4, -4 - 13 * len(ax.texts)),
                "axes fraction",
                "offset points",
                ha="right",
                va="top",
                color=line.get_color(),
            )
        return line


def _lines(estimator: Any, confidence: float | None) -> Iterator[tuple[str, str, float, Any, Any]]:
    """Return each set of lag weights in a model: its label, variable, theta, values and band."""
    if not getattr(estimator, "K_", None):
        raise ValueError(
            f"This {type(estimator).__name__} has no lag weights. They belong to a GARCH-MIDAS, "
            "MEM-MIDAS or Q-LARCH-MIDAS model that was fitted with K of 1 or more."
        )
    if hasattr(estimator, "lag_coefficients_") and estimator.weights == "unrestricted":
        raise ValueError("Unrestricted lags have no weights. Plot lag_coefficients_ instead.")
    params, scheme = estimator.params_, getattr(estimator, "weights_", estimator.weights)
    covariance = None if confidence is None else estimator.cov_params_
    for variable, K in estimator.K_.items():
        for side, words in {"": "", "_pos": ", positive", "_neg": ", negative"}.items():
            if (theta := params.get(f"theta{side}[{variable}]")) is not None:
                names = [f"w{i}{side}[{variable}]" for i in (1, 2)]
                shape, band = [params.get(name, FLAT[scheme]) for name in names], None
                if covariance is not None and confidence is not None:
                    own = covariance.reindex(index=names, columns=names, fill_value=0.0)
                    band = _band(scheme, K, shape, own, confidence)
                yield variable + words, variable, float(theta), lag_weights(scheme, K, *shape), band


def _band(
    scheme: str, K: int, shape: list[float], covariance: pd.DataFrame, confidence: float
) -> FloatArray | None:
    """Return quantiles of each lag's weight, over normal draws of w1 and w2 within their bounds.

    The weights are far from linear in the shape, so the delta method would give negative ones.
    """
    matrix = covariance.to_numpy()
    if not np.isfinite(matrix).all():
        raise ValueError(
            f"{covariance.index[-1]} has no finite standard error, so its weights have no "
            "confidence band. Leave confidence out, or fit on more rows."
        )
    if not matrix.any():
        return None
    draws = np.random.default_rng(0).multivariate_normal(shape, matrix, _N_DRAWS, "ignore")
    draws = draws.clip(*np.transpose(BOUNDS[scheme]))
    weights = softmax((draws - FLAT[scheme]) @ log_basis(scheme, K), axis=1)
    return np.quantile(weights, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)


def _innermost(model: BaseEstimator) -> BaseEstimator:
    """Return the one model at the heart of a fitted one, through any wrappers and VaR models."""
    branch = adapt(model).only("LagWeightsDisplay")
    if branch.volatility is not None:
        return _innermost(branch.volatility)
    if len(branch.members) > 1:
        raise CapabilityError(
            f"LagWeightsDisplay needs one model: pass one of the {len(branch.members)} in "
            "estimators_."
        )
    return _innermost(*branch.members.values()) if branch.members else branch.last
