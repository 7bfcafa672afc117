"""Any model's forecasts against what happened."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skmidas._core.adapter import adapt
from skmidas._core.target import BOUNDS
from skmidas._core.volatility_argument import forecasts_volatility
from skmidas._data.reading import read_column
from skmidas._data.table import Table
from skmidas._scoring.forecasts import Forecast, read_forecasts
from skmidas._scoring.pairing import pair
from skmidas._utils.typing import FloatArray
from skmidas._utils.validation import check_float, check_option
from skmidas.plotting._display import GREY, Display, colour, legend, time_axis
from skmidas.plotting._predictions import fitted_quantile, predict_rows

_SCALES = ("volatility", "variance", "level")
_DARK_GREY = "#6b737a"  # the usual grey is lost against a band


class ForecastDisplay(Display):
    """A plot of forecasts against the outcomes of the days that they cover.

    Parameters
    ----------
    outcomes : Series
        What happened: a variance, unless `scale` is ``"level"``.
    forecasts : DataFrame
        Each model's forecasts of it, on the same rows. A pair of columns ``lower`` and ``upper``,
        or ``(name, "lower")`` and ``(name, "upper")``, is drawn as a band.
    scale : {"volatility", "variance", "level"}, default="level"
        ``"volatility"`` draws the square roots.
    days : int, default=1
        The number of days in each total.
    annualize : float, optional
        The trading days in a year, such as 252. By default a variance is that of its period.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from skmidas.datasets import load_sp500
    >>> y = load_sp500().daily["return"]
    >>> month = 22 * (y**2).ewm(alpha=0.06).mean().shift()[250:]
    >>> ForecastDisplay.from_predictions(y, month, days=22).ax_.get_ylabel()
    'Volatility over 22 days'
    """

    def __init__(
        self,
        outcomes: pd.Series,
        forecasts: pd.DataFrame,
        *,
        scale: str = "level",
        days: int = 1,
        annualize: float | None = None,
    ) -> None:
        check_option("scale", scale, _SCALES)
        if scale == "level" and annualize is not None:
            raise ValueError(
                'annualize is for variances: leave it out, or pass scale="volatility".'
            )
        if scale == "volatility" and (forecasts < 0).any(axis=None):
            raise ValueError('A negative forecast has no root: pass scale="variance" or "level".')
        self.outcomes, self.forecasts, self.scale, self.days = outcomes, forecasts, scale, days
        self.annualize = None if annualize is None else check_float("annualize", annualize, 0)

    @classmethod
    def from_predictions(
        cls,
        y: Any,
        forecasts: Any,
        *,
        days: int | None = None,
        scale: str = "auto",
        annualize: float | None = None,
        ax: Any = None,
    ) -> "ForecastDisplay":
        """Draw forecasts and outcomes on the days that they share.

        Parameters
        ----------
        y : Series or array-like
            The value observed on each day, not shifted or summed.
        forecasts : Series, array-like, DataFrame or dict
            One model's forecasts, or those of several by name. The output of a `ForecastInterval`
            is drawn as a band.
        days : int, optional
            The number of days that each forecast covers. The default is the forecasts'
            ``attrs["days"]``, or 1.
        scale : {"auto", "volatility", "variance", "level"}, default="auto"
            ``"volatility"`` and ``"variance"`` treat the forecasts as variances, and square `y` if
            it is the returns. ``"level"`` draws `y` unchanged. ``"auto"`` is ``"volatility"`` if
            the rows are days and every forecast is positive, and otherwise ``"level"``.
        annualize : float, optional
            The trading days in a year, such as 252.
        ax : matplotlib Axes, optional
            The Axes to draw on. By default a new figure is created.

        Returns
        -------
        ForecastDisplay
        """
        check_option("scale", scale, ("auto", *_SCALES))
        if not isinstance(forecasts, pd.Series) and np.ndim(forecasts) == 1:
            forecasts = {"forecast": forecasts}
        forecasts = _spread_bounds(forecasts)
        series, target = read_forecasts(forecasts), read_column(y, "y", panel=True)
        scale = _usual_scale(series, target) if scale == "auto" else scale
        pairs = pair(list(series.values()), target, days, variances=scale != "level")
        frame = pairs.forecasts.to_frame().set_axis(pd.Index(series, tupleize_cols=False), axis=1)
        outcomes = pd.Series(pairs.outcomes, frame.index)
        return cls(outcomes, frame, scale=scale, days=pairs.days, annualize=annualize).plot(ax)

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: Any,
        *,
        scale: str = "auto",
        annualize: float | None = None,
        ax: Any = None,
    ) -> "ForecastDisplay":
        """Draw a fitted model's forecasts.

        Parameters
        ----------
        model : estimator, Pipeline or search
            A fitted model of any library. A `ForecastInterval` is drawn as a band around the
            forecasts of the model inside it.
        X : DataFrame
            The rows to forecast.
        y : array-like of shape (n_days,)
            The value observed on each day, not shifted or summed.
        scale, annualize, ax
            As in `from_predictions`. With ``scale="auto"``, a model that states what it forecasts
            sets the scale.

        Returns
        -------
        ForecastDisplay
        """
        first = adapt(model).first
        output = first.target.kind if first.is_own and first.target.kind != "interval" else None
        if scale == "auto" and (output or fitted_quantile(model) is not None):
            scale = (
                "volatility"
                if output == "variance" and not forecasts_volatility(first.last)
                else "level"
            )
        rows = predict_rows(model, X, y)
        return cls.from_predictions(*rows, scale=scale, annualize=annualize, ax=ax)

    def _draw(self, ax: Any) -> None:
        x = time_axis(ax, self.outcomes.index)
        values = np.column_stack([self.outcomes, self.forecasts]).T
        values = values * (self.annualize / self.days if self.annualize else 1)
        happened, *paths = np.sqrt(values) if self.scale == "volatility" else values
        width = 0.7 if self.days == 1 and len(x) > 200 else 1.8
        entries = [(ax.plot(x, happened, color=GREY, linewidth=width)[0], "What happened")]
        lines = dict(zip(self.forecasts.columns, paths, strict=True))
        bands = _take_bands(lines)
        names = list(dict.fromkeys([*lines, *bands]))
        if None in bands and lines:
            names.remove(None)  # a band with no name is for the first forecast
        if bands:
            entries[0][0].set_color(_DARK_GREY)
        for name, path in lines.items():
            line = ax.plot(x, path, color=colour(names.index(name)), linewidth=1.1)[0]
            entries.append((line, _label(name)))
        for name, (lower, upper) in bands.items():
            shade = colour(names.index(name) if name in names else 0)
            band = ax.fill_between(x, lower, upper, color=shade, alpha=0.2, linewidth=0)
            entries.append((band, "Interval" if name is None else f"{name} (interval)"))
        what = self.scale if self.scale != "level" else "value" if self.days == 1 else "total"
        period = "" if self.days == 1 else f" over {self.days} days"
        ax.set_ylabel(f"{'annualized ' * bool(self.annualize)}{what}{period}".capitalize())
        if self.scale != "level" and values.min() >= 0:
            ax.set_ylim(bottom=0)
        legend(ax, entries)


def _spread_bounds(forecasts: Any) -> Any:
    """Give each bound of an interval in a dict an entry of its own."""
    if not isinstance(forecasts, Mapping):
        return forecasts
    spread: dict[Any, Any] = {}
    for name, values in forecasts.items():
        if isinstance(values, pd.DataFrame) and tuple(values.columns) == BOUNDS:
            spread |= {(name, bound): values[bound] for bound in BOUNDS}
        else:
            spread[name] = values
    return spread


def _take_bands(lines: dict[Any, FloatArray]) -> dict[Any, list[FloatArray]]:
    """Remove each pair of bounds from the lines, and return the pairs by their model's name."""
    bands = {}
    for label in list(lines):
        name = label[0] if isinstance(label, tuple) else None
        keys = [bound if name is None else (name, bound) for bound in BOUNDS]
        if all(key in lines for key in keys):
            bands[name] = [lines.pop(key) for key in keys]
    return bands


def _label(name: Any) -> str:
    """Write a column's name. Beside an interval, a single forecast has NaN for its second label."""
    is_single = isinstance(name, tuple) and len(name) == 2 and pd.isna(name[1])
    return str(name[0] if is_single else name)


def _usual_scale(forecasts: dict[Any, Forecast], y: Table) -> str:
    daily = not y.dated or len(y) < 2 or np.median(np.diff(np.unique(y.ordinals))) < 5
    for name, each in forecasts.items():
        # A variance forecast is positive, but its lower bound may be zero.
        is_lower = (name[-1] if isinstance(name, tuple) else name) == BOUNDS[0]
        if (each.table.values < 0).any() or (not is_lower and (each.table.values == 0).any()):
            return "level"
    return "volatility" if daily else "level"
