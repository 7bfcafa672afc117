"""The summary of a fitted model, as text and as HTML."""

import textwrap
from dataclasses import dataclass
from html import escape
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from skmidas.base import BaseForecaster

_WIDTH = 80
_THETA_NOTE = (
    "When theta is 0 the lag weights are not identified, so its p-value here is too small."
)


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """What `summary` returns.

    Attributes
    ----------
    title : str
        The model in words.
    sample : str
        The dates and the number of the rows in the fit.
    table : DataFrame
        Each parameter's ``estimate``, ``std_error``, ``z``, ``pvalue`` and ``note``; for a
        forest, each input's ``importance``.
    statistics : dict
        Measures of the fit, in sample.
    notes : list of str
        What to bear in mind.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"importance": [1.0]}, index=["return_lag1"])
    >>> Summary("A forest", "100 rows", table, {}, []).title
    'A forest'
    """

    title: str
    sample: str
    table: pd.DataFrame
    statistics: dict[str, Any]
    notes: list[str]

    def _cells(self) -> pd.DataFrame:
        cells = self.table.apply(lambda column: column.map(_format))
        if "pvalue" in cells:
            cells["z"] = self.table["z"].map(lambda z: f"{z:.2f}" if abs(z) < 1e4 else f"{z:.2g}")
            cells["pvalue"] = self.table["pvalue"].map("{:.3f}".format)
            cells.loc[self.table["z"].isna(), ["std_error", "z", "pvalue"]] = "-"
        return cells

    def __repr__(self) -> str:
        cells = self._cells()
        cells = cells.rename(columns={"note": ""})
        widths = [max(len(name), *map(len, cells[name])) + 2 for name in cells]
        room = min(max(len(str(name)) for name in cells.index), _WIDTH - sum(widths))
        lines = [*textwrap.wrap(self.title, _WIDTH), self.sample, "-" * _WIDTH]
        for name, *values in [("", *cells), *cells.itertuples()]:
            *above, label = textwrap.wrap(str(name), room) or [""]
            row = "".join(value.rjust(width) for value, width in zip(values, widths, strict=True))
            lines += [*above, (label.ljust(room) + row).rstrip()]
        lines.append("-" * _WIDTH)
        pairs = [f"{name:<24}{_format(value, 7):>14}" for name, value in self.statistics.items()]
        lines += ["    ".join(pairs[i : i + 2]) for i in range(0, len(pairs), 2)]
        for note in self.notes:
            lines += ["", *textwrap.wrap(note, _WIDTH)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        measures = pd.Series({name: _format(value, 7) for name, value in self.statistics.items()})
        with pd.option_context("display.max_colwidth", None):
            tables = self._cells().to_html() + measures.to_frame().to_html(header=False)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        heading = f"<p><strong>{escape(self.title)}</strong><br>{escape(self.sample)}</p>"
        # The classes keep a notebook from typesetting dollar signs in users' names.
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{tables}{notes}</div>'


def _format(value: Any, digits: int = 4) -> str:
    if isinstance(value, Integral):
        return f"{value:,}"
    return f"{value:.{digits}g}" if isinstance(value, Real) else str(value)


def summarise(estimator: BaseForecaster) -> Summary:
    """Collect what there is to say of a fitted estimator."""
    features, _, start = estimator._training()
    sample = f"{features.label(start)} to {features.label(-1)}, {estimator.n_obs_:,} rows"
    if start:
        sample += f" (after {start:,} of warm-up)"
    # A model that wraps a volatility model has that model's estimates.
    inner: Any = (
        estimator if hasattr(estimator, "params_") else getattr(estimator, "volatility_", None)
    )
    notes = []
    if hasattr(estimator, "feature_importances_"):
        table = estimator.feature_importances_.to_frame("importance")
    elif hasattr(inner, "params_"):
        table = _estimates(inner)
        notes = _notes(inner, table)
    else:
        table = pd.DataFrame({"value": estimator.quantile}, ["quantile"])
    return Summary(estimator._describe(), sample, table, estimator._statistics(), notes)


def _estimates(estimator: Any) -> pd.DataFrame:
    params, errors = estimator.params_, estimator.std_errors_
    held, bound = getattr(estimator, "held_", []), getattr(estimator, "on_bound_", [])
    z = params / errors.where(errors > 0)
    return pd.DataFrame(
        {
            "estimate": params,
            "std_error": errors,
            "z": z,
            "pvalue": 2 * stats.norm.sf(np.abs(z)),
            "note": ["fixed" if n in held else "on bound" * (n in bound) for n in params.index],
        }
    )


def _notes(estimator: Any, table: pd.DataFrame) -> list[str]:
    notes = []
    if not getattr(estimator, "converged_", True):
        notes.append("The fit did not converge: raise max_iter.")
    if bound := getattr(estimator, "on_bound_", []):
        notes.append(f"On a bound, and held there for the standard errors: {', '.join(bound)}.")
    if any(name.startswith("theta") for name in table.index[table["note"] != "fixed"]):
        testable = hasattr(estimator, "dist") and estimator.target_ == "returns"
        advice = "Test it with bootstrap_lr_test."
        if not testable:
            advice = "bootstrap_lr_test tests a variable soundly, in a GARCH-MIDAS of the returns."
        notes.append(f"{_THETA_NOTE} {advice}")
    return notes
