"""The lag weights of a fitted model."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skmidas._core.adapter import adapt
from skmidas._utils.lag_weights import FLAT, lag_weights
from skmidas.exceptions import CapabilityError
from skmidas.plotting._display import GridDisplay, legend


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
    ) -> None:
        if not len(weights):
            raise ValueError("There are no weights to draw.")
        self.weights, self.variables, self.thetas = weights, variables or {}, thetas or {}

    @classmethod
    def from_estimator(cls, model: Any, *, ax: Any = None) -> "LagWeightsDisplay":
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

        Returns
        -------
        LagWeightsDisplay
        """
        branch = adapt(model).only("LagWeightsDisplay")
        # A quantile regression has weights of its own for each level of a list.
        members = branch.members if branch.members and branch.volatility is None else {"": model}
        weights, variables, thetas = {}, {}, {}
        for name, member in members.items():
            for label, variable, theta, shape in _lines(_innermost(member)):
                label = f"{label}, {name}" if len(members) > 1 else label
                weights[label], variables[label], thetas[label] = shape, variable, theta
        return cls(weights, variables=variables, thetas=thetas).plot(ax)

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
            ax.set_ylim(0, 1.25 * max(np.max(self.weights[label]) for label in labels))
            ax.set(xlabel="Lag, in the variable's periods", ylabel="Weight")

    def _draw_line(self, ax: Any, label: str) -> Any:
        weights, theta = self.weights[label], self.thetas.get(label)
        lags = np.arange(1, len(weights) + 1)
        marker, style = "o" if len(lags) <= 60 else "", "--" if (theta or 0) < 0 else "-"
        (line,) = ax.plot(lags, weights, style, marker=marker, markersize=4, clip_on=False)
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


def _lines(estimator: Any) -> Iterator[tuple[str, str, float, Any]]:
    """Return each set of lag weights in a model: its label, variable, theta and values."""
    if not getattr(estimator, "K_", None):
        raise ValueError(
            f"This {type(estimator).__name__} has no lag weights. They belong to a GARCH-MIDAS, "
            "MEM-MIDAS or Q-LARCH-MIDAS model that was fitted with K of 1 or more."
        )
    if hasattr(estimator, "lag_coefficients_") and estimator.weights == "unrestricted":
        raise ValueError("Unrestricted lags have no weights. Plot lag_coefficients_ instead.")
    params, scheme = estimator.params_, getattr(estimator, "weights_", estimator.weights)
    for variable, K in estimator.K_.items():
        for side, words in {"": "", "_pos": ", positive", "_neg": ", negative"}.items():
            if (theta := params.get(f"theta{side}[{variable}]")) is not None:
                w1, w2 = (params.get(f"w{i}{side}[{variable}]", FLAT[scheme]) for i in (1, 2))
                yield variable + words, variable, float(theta), lag_weights(scheme, K, w1, w2)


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
