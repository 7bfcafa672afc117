"""Each forecast's loss on each day, once it is clear that the loss suits it."""

from typing import Any

import numpy as np

from skmidas._checks.units import check_shortfall, check_var, check_variances
from skmidas._data.dataset import Dataset
from skmidas._data.table import Table
from skmidas._scoring.pairing import Pairs, is_signed
from skmidas._utils.findings import listing, warn
from skmidas._utils.losses import (
    fz0_losses,
    pinball_losses,
    qlike_losses,
    volatility_squared_errors,
)
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_float, check_option
from skmidas.exceptions import DataWarning

VARIANCE_LOSSES = {
    "qlike": qlike_losses,
    "volatility_mse": volatility_squared_errors,
    "mse": lambda proxy, variance: (proxy - variance) ** 2,
    "mae": lambda proxy, variance: np.abs(proxy - variance),
    "hmse": lambda proxy, variance: (proxy / variance - 1) ** 2,
}
TITLES = {
    "qlike": "QLIKE",
    "volatility_mse": "MSE of volatility",
    "mse": "MSE of variance",
    "mae": "MAE of variance",
    "hmse": "HMSE",
    "pinball": "pinball loss",
    "fz0": "FZ0 loss",
    "squared_error": "squared error",
}
# Returns are negative about half the time. In this many nonzero ones, chance does not take that
# share outside the bounds.
_ENOUGH_SIGNS, _NEGATIVE_SHARE = 100, (0.25, 0.75)
# A linear model may forecast a negative variance now and then, but not on this share of the days.
_MANY_NEGATIVE = 0.1
_SIGNED_TARGET = (
    'For a target that can be negative, such as a log variance, pass loss="squared_error".'
)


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
            raise ValueError(f"loss={loss!r} is for {kind}. Leave out either loss or quantile.")
    if loss == "fz0" and not has_es:
        raise ValueError('loss="fz0" needs the expected shortfalls: pass them as es=.')
    if has_es and quantile is None:
        raise ValueError("es needs the quantile, such as quantile=0.025.")
    return loss


def daily_losses(
    pairs: Pairs, n_models: int, loss: Any, quantile: float | None, daily: Dataset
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
    if loss not in ("mse", "mae"):
        _check_positive(forecasts, loss)
    if not is_signed(daily):
        check_variances(forecasts, y, "y", pairs.stated_days)
    elif doubt := _explain_not_returns(daily, forecasts):
        warn(
            f"y has negative values, so loss={loss!r} takes it for returns and squares it. But "
            f"{doubt}. {_SIGNED_TARGET}",
            DataWarning,
        )
    else:
        check_variances(forecasts, y, "the squared returns in y", pairs.stated_days)
    return VARIANCE_LOSSES[loss](y[:, None], forecasts.values)


def _explain_not_returns(y: Dataset, forecasts: Table) -> str | None:
    """Say why a signed y and its forecasts do not look like returns and their variances."""
    for title, share in zip(forecasts.columns, (forecasts.values < 0).mean(axis=0), strict=True):
        if share > _MANY_NEGATIVE:
            name = title[0].lower() + title[1:]
            return f"{name} is negative on {share:.0%} of the rows, which a variance cannot be"
    n_negative, n_positive = np.count_nonzero(y.values < 0), np.count_nonzero(y.values > 0)
    share, (low, high) = n_negative / (n_negative + n_positive), _NEGATIVE_SHARE
    if n_negative + n_positive >= _ENOUGH_SIGNS and not low < share < high:
        return f"{n_negative:,} of its values are negative and {n_positive:,} are positive"
    return None


def _call(loss: Any, y: FloatArray, forecasts: Table, column: int) -> FloatArray:
    losses = np.asarray(loss(y.copy(), forecasts.values[:, column].copy()), dtype=np.float64)
    if losses.shape != y.shape:
        raise ValueError(
            "A function given as loss must return each day's loss, not their mean. It returned "
            f"shape {losses.shape}. You can also pass one of these names: {listing(TITLES)}."
        )
    if len(bad := np.flatnonzero(~np.isfinite(losses))):
        raise ValueError(
            f"{forecasts.columns[column]} has a loss of NaN or infinity at "
            f"{forecasts.label(bad[0])}. Correct the forecast or the loss function."
        )
    return losses


def _check_positive(forecasts: Table, loss: str) -> None:
    wrong = forecasts.values <= 0 if loss in ("qlike", "hmse") else forecasts.values < 0
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise ValueError(
            f"{forecasts.columns[column]} is {forecasts.values[row, column]:.3g} at "
            f"{forecasts.label(row)}, but {TITLES[loss]} needs positive variances. If the "
            "model was fitted to returns, it forecasts the return: fit it to their squares. For "
            f"a Value-at-Risk, pass quantile=. {_SIGNED_TARGET} To score a variance that is "
            'sometimes negative, pass loss="mse".'
        )
