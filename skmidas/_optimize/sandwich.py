"""The sandwich covariance of a constrained maximum (White; Bollerslev and Wooldridge)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space

from skmidas._optimize.domain import Domain
from skmidas._optimize.objective import Objective
from skmidas._utils.typing import FloatArray, IntArray

# A bound or a constraint with less slack than this is active.
ACTIVE = 1e-10


@np.errstate(all="ignore")
def sandwich_covariance(
    objective: Objective,
    point: FloatArray,
    free: IntArray,
    domain: Domain,
    *,
    clusters: ArrayLike | None = None,
    transform: Callable[[FloatArray], FloatArray] = np.asarray,
    step: float | FloatArray = 1e-5,
) -> FloatArray:
    """Return `H^-1 J H^-1`, with the active set taken as equalities.

    H is the Hessian, and J the outer product of the rows' scores. Rows with one label in
    `clusters`, such as a panel's date, have their scores summed first. The covariance is that of
    `transform(point)`, which gives each parameter in the units to report, by the delta method.
    `step` is that of the differences, for all parameters or for each.

    A parameter that is fixed or on a bound gets 0. Where nothing near the point is finite, as
    after a fit to a handful of rows, the others get an infinite variance.
    """
    if clusters is not None and np.shape(clusters) != (objective.n_rows,):
        raise ValueError(f"clusters must have one label for each of the {objective.n_rows} rows.")
    directions = _feasible_directions(point, free, domain)
    if not len(directions):
        return np.zeros((len(point), len(point)))

    steps = np.where(directions != 0, step, np.inf).min(axis=1, keepdims=True)
    above, below = point + steps * directions, point - steps * directions

    def differentiate(function: Callable[[FloatArray], FloatArray]) -> FloatArray:
        changes = [function(a) - function(b) for a, b in zip(above, below, strict=True)]
        return np.array(changes) / (2 * steps)

    gradients = objective(above, free)[1] - objective(below, free)[1]
    hessian = gradients / (2 * steps) @ directions[:, free].T
    scores, jacobian = differentiate(objective.row_logliks), differentiate(transform)
    if not np.isfinite([hessian.sum(), scores.sum(), jacobian.sum()]).all():
        moves = directions.any(axis=0)
        unknown = np.where(np.eye(len(point)), np.inf, np.nan)
        return np.where(np.outer(moves, moves), unknown, 0.0)
    if clusters is not None:
        labels = np.unique(np.asarray(clusters), return_inverse=True)[1]
        scores = np.array([np.bincount(labels, weights=row) for row in scores])

    # Scaled to a unit diagonal, so that only directions with no curvature at all drop out.
    scale = np.sqrt(np.abs(np.diag(hessian)))
    scale = np.outer(*[np.where(scale > 0, scale, 1)] * 2)
    inverse = np.linalg.pinv((hessian + hessian.T) / (2 * scale), rcond=1e-12) / scale
    influences = jacobian.T @ inverse @ scores
    return influences @ influences.T


def _feasible_directions(point: FloatArray, free: IntArray, domain: Domain) -> FloatArray:
    """Give, as rows, a basis of the moves that keep the active bounds and constraints active."""
    inside = np.minimum(point - domain.lower, domain.upper - point)[free] >= ACTIVE
    axes = np.eye(len(point))[free[inside]]
    normals = domain.A[domain.b - domain.A @ point < ACTIVE] @ axes.T
    tied = normals.any(axis=0)
    if not tied.any():
        return axes
    return np.concatenate([null_space(normals[:, tied]).T @ axes[tied], axes[~tied]])
