"""The summary of a fitted model as it prints, in text and in HTML."""

import textwrap
from dataclasses import dataclass
from html import escape
from numbers import Integral, Real
from typing import Any

import pandas as pd

_WIDTH = 80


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
        forest, each input's ``importance``; for an average, each member's ``weight``; for
        `PerAsset`, how each parameter is spread over the assets.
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
        # In the table of several models, a column may be only one's.
        return cells.replace("nan", "")

    def _table_lines(self) -> list[str]:
        if self.table.empty:
            return []
        cells = self._cells().rename(columns={"note": ""})
        widths = [max(len(name), *map(len, cells[name])) + 2 for name in cells]
        room = min(max(len(str(name)) for name in cells.index), _WIDTH - sum(widths))
        lines = []
        for name, *values in [("", *cells), *cells.itertuples()]:
            *above, label = textwrap.wrap(str(name), room) or [""]
            row = "".join(value.rjust(width) for value, width in zip(values, widths, strict=True))
            lines += [*above, (label.ljust(room) + row).rstrip()]
        return [*lines, "-" * _WIDTH]

    def __repr__(self) -> str:
        lines = [*textwrap.wrap(self.title, _WIDTH), self.sample, "-" * _WIDTH]
        lines += self._table_lines()
        room = max([24, *map(len, self.statistics)])
        pairs = [
            f"{name:<{room}}{_format(value, 7):>14}" for name, value in self.statistics.items()
        ]
        step = 2 if all(len(pair) <= (_WIDTH - 4) // 2 for pair in pairs) else 1
        lines += ["    ".join(pairs[i : i + step]) for i in range(0, len(pairs), step)]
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
