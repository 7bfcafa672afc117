"""Each forecast's loss on each day, once it is clear that the loss suits it."""

from typing import Any

import numpy as np

from skmidas._checks.units import check_shortfall, check_var, check_variances
from skmidas._data.table import Table
from skmidas._scoring.pairing import Pairs
from skmidas._utils.findings import listing
from skmidas._utils.losses import (
    fz0_losses,
    pinball_losses,
    qlike_losses,
    volatility_squared_errors,
)
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_float, check_option

VARIANCE_LOSSES = {
    "qlike": qlike_losses,
    "volatility_mse": volatility_squared_errors,
    "mse": lambda proxy, variance: (proxy - variance) ** 2,
}
TITLES = {
    "qlike": "QLIKE",
    "volatility_mse": "MSE of volatility",
    "mse": "MSE of variance",
    "pinball": "pinball loss",
    "fz0": "FZ0 loss",
    "squared_error": "squared error",
}


def resolve_loss(loss: Any, quantile: float | None, has_es: bool) -> Any:
    """Return the loss that was asked for, or the usual one for these forecasts."""
    if quantile is not None:
        check_float("quantile", quantile, 0, 1)
    if loss is None:
        loss = "fz0" if has_es else "qlike" if quantile is None else "pinball"
    if not callable(loss):
        check_option("loss", loss, TITLES)
        if loss in ("pinball", "fz0") and quantile is None:
            raise ValueError(f"The {TITLES[loss]} needs the quantile, such as quantile=0.025.")
        if loss not in ("pinball", "fz0") and quantile is not None:
            kind = "variances" if loss in VARIANCE_LOSSES else "means"
            raise ValueError(f"loss={loss!r} is for {kind}: leave out either it or quantile.")
    if loss == "fz0" and not has_es:
        raise ValueError('loss="fz0" needs the expected shortfalls: pass them as es=.')
    if has_es and quantile is None:
        raise ValueError("es needs the quantile, such as quantile=0.025.")
    return loss


def daily_losses(
    pairs: Pairs, n_models: int, loss: Any, quantile: float | None, signed: bool
) -> FloatArray:
    """Return the losses as rows by models. Any columns past the models' are their shortfalls."""
    forecasts, es = pairs.columns(slice(n_models)), pairs.columns(slice(n_models, None))
    y = pairs.outcomes
    if quantile is not None:
        check_var(forecasts, y, quantile, pairs.stated_days)
        if es.columns:
            check_shortfall(forecasts, es, quantile)
    if callable(loss):
        return np.column_stack([_call(loss, y, forecasts, i) for i in range(n_models)])
    if quantile is not None:
        if loss == "fz0":
            return fz0_losses(y[:, None], forecasts.values, es.values, quantile)
        return pinball_losses(y[:, None], forecasts.values, quantile)
    if loss == "squared_error":
        return (y[:, None] - forecasts.values) ** 2
    if loss != "mse":
        _check_positive(forecasts, loss)
    check_variances(forecasts, y, "the squared returns in y" if signed else "y", pairs.stated_days)
    return VARIANCE_LOSSES[loss](y[:, None], forecasts.values)


def _call(loss: Any, y: FloatArray, forecasts: Table, column: int) -> FloatArray:
    losses = np.asarray(loss(y.copy(), forecasts.values[:, column].copy()), dtype=np.float64)
    if losses.shape != y.shape:
        raise ValueError(
            "A function given as loss must return each day's loss, not their mean; it gave shape "
            f"{losses.shape}. The usual losses go by name: {listing(TITLES)}."
        )
    if len(bad := np.flatnonzero(~np.isfinite(losses))):
        raise ValueError(
            f"{forecasts.columns[column]} has a loss of NaN or infinity at "
            f"{forecasts.label(bad[0])}. Correct the forecast or the loss function."
        )
    return losses


def _check_positive(forecasts: Table, loss: str) -> None:
    wrong = forecasts.values <= 0 if loss == "qlike" else forecasts.values < 0
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise ValueError(
            f"{forecasts.columns[column]} is {forecasts.values[row, column]:.3g} at "
            f"{forecasts.label(row)}, but {TITLES[loss]} needs positive variances. A "
            "forest or the like that is fitted to returns forecasts the return: fit it to their "
            'squares. For Value-at-Risk pass quantile=; for a signed target, loss="squared_error"; '
            'otherwise model the log, or use loss="mse".'
        )
