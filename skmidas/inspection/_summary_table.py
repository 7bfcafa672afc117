"""The summary of a fitted model as it prints, in text, HTML and LaTeX."""

import textwrap
from dataclasses import dataclass, field
from html import escape
from numbers import Integral, Real
from typing import Any, NamedTuple

import pandas as pd

from skmidas._utils import latex

_WIDTH = 80
_STAR_LEVELS = (0.1, 0.05, 0.01)
_STARS_NOTE = "Standard errors are in brackets. * p < 0.1, ** p < 0.05, *** p < 0.01."
# The columns that a table for a paper can show, in order of preference, with what to say of each.
_SHOWN = {
    "estimate": "",
    "value": "",
    "importance": "The table shows feature importances.",
    "weight": "The table shows the weights in the average.",
    "median": "The table shows the medians over the assets.",
}


class _Cell(NamedTuple):
    """One fit's entry in a table for a paper."""

    value: str = ""
    stars: str = ""
    error: str = ""  # the standard error, or why there is none

    @property
    def brackets(self) -> str:
        return f"({self.error})" if self.error else ""


_Block = dict[str, list[_Cell]]  # by the label of each row, a cell for each fit


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """The result of `summary`, which prints as text and as HTML in a notebook.

    Attributes
    ----------
    title : str
        A description of the model.
    sample : str
        The dates and the number of rows in the fit.
    table : DataFrame
        Each parameter's ``estimate``, ``std_error``, ``z``, ``pvalue`` and ``note``. A forest has
        each input's ``importance`` instead, and an average has each member's ``weight``. For
        `PerAsset`, it shows how each parameter varies across the assets. For a dict of models,
        the rows are indexed by model and parameter.
    statistics : dict
        In-sample measures of fit. For a dict of models, it holds such a dict for each.
    notes : list of str
        Caveats about the estimates.
    n_obs : int or None
        The number of rows in the fit, if it is known.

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
    n_obs: int | None = None

    def to_frame(self) -> pd.DataFrame:
        """Return the estimates and the measures of fit as text, with a column for each fit.

        An estimate reads like ``0.8921*** (0.0153)``, with its standard error in brackets. One,
        two and three stars mark p-values below 0.1, 0.05 and 0.01. The numbers are in `table`.

        Returns
        -------
        DataFrame
        """
        rows = [row for block in self._blocks() for row in block.items()]
        cells = [[f"{c.value}{c.stars} {c.brackets}".strip() for c in row] for _, row in rows]
        names = pd.Index(list(self._fits()), tupleize_cols=False)
        return pd.DataFrame(cells, [label for label, _ in rows], names)

    def to_latex(self) -> str:
        r"""Return the table as a LaTeX ``tabular``, which needs ``\usepackage{booktabs}``.

        Each fit has a column, with the standard errors in brackets below the estimates. The names
        of models and variables are escaped, so they print as they are written.

        Returns
        -------
        str
        """
        blocks = [[["", *map(latex.text, self._headings())]]]
        for block in self._blocks():
            rows = []
            for label, cells in block.items():
                values = [latex.number(c.value) + (c.stars and f"$^{{{c.stars}}}$") for c in cells]
                rows.append([latex.text(label), *values])
                if any(cell.error for cell in cells):
                    rows.append(["", *(c.error and f"({latex.number(c.error)})" for c in cells)])
            blocks.append(rows)
        return latex.tabular(blocks, self._footnotes(), align="c")

    def _fits(self) -> dict[Any, "Summary"]:
        return {self.title: self}

    def _headings(self) -> list[str]:
        return ["Estimate"]

    def _footnotes(self) -> list[str]:
        return [f"{self.title}.", self.sample, *_stars_note([self]), *_all_notes(self)]

    def _blocks(self) -> list[_Block]:
        """Return the estimates, and then the measures of fit."""
        fits = self._fits().values()
        return [_align([read(fit) for fit in fits]) for read in (_estimates, _measures)]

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
        heading = f"<p><strong>{escape(self.title)}</strong><br>{escape(self.sample)}</p>"
        return _html(heading + tables, self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class SideBySide(Summary):
    """The summary of several fitted models, with a column for each."""

    fits: dict[Any, Summary] = field(default_factory=dict)

    @classmethod
    def of(cls, fits: dict[Any, Summary]) -> "SideBySide":
        """Join the summaries of single models."""
        models_by_note: dict[str, list[str]] = {}
        models_by_sample: dict[str, list[str]] = {}
        for name, fit in fits.items():
            for note in _all_notes(fit):
                models_by_note.setdefault(note, []).append(str(name))
            if fit.sample:
                models_by_sample.setdefault(fit.sample, []).append(str(name))
        notes = _stars_note(list(fits.values()))
        for note, names in models_by_note.items():
            notes.append(note if len(names) == len(fits) else f"{', '.join(names)}: {note}")
        sample = next(iter(models_by_sample), "")
        if len(models_by_sample) > 1:
            sample = ""
            notes.append("The samples differ, so the measures of fit cannot be compared.")
            notes += [f"{', '.join(names)}: {each}." for each, names in models_by_sample.items()]

        table = pd.concat([fit.table for fit in fits.values()])
        rows = [(name, label) for name, fit in fits.items() for label in fit.table.index]
        table.index = pd.MultiIndex.from_tuples(rows, names=["model", "parameter"])
        statistics = {name: fit.statistics for name, fit in fits.items()}
        return cls("Fitted models", sample, table, statistics, notes, fits=fits)

    def _fits(self) -> dict[Any, Summary]:
        return self.fits

    def _headings(self) -> list[str]:
        return [" ".join(str(name).split()) for name in self.fits]

    def _footnotes(self) -> list[str]:
        return [self.sample and f"{self.sample}.", *self.notes]

    def __repr__(self) -> str:
        blocks = [[["", *(f"{name}   " for name in self._headings())]]]
        for block in self._blocks():
            rows = []
            for label, cells in block.items():
                rows.append([label, *(f"{cell.value}{cell.stars:<3}" for cell in cells)])
                if any(cell.error for cell in cells):
                    rows.append(["", *(f"{cell.brackets}  " for cell in cells)])
            blocks.append(rows)
        columns = zip(*(row for rows in blocks for row in rows), strict=True)
        first, *widths = (max(map(len, column)) + 1 for column in columns)
        lines = []
        for rows in filter(None, blocks):
            for label, *values in rows:
                lines.append(
                    (label.ljust(first) + "".join(map(str.rjust, values, widths))).rstrip()
                )
            lines.append("-" * (first + sum(widths)))
        for note in self._footnotes():
            lines += textwrap.wrap(note, _WIDTH)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return _html(self.to_frame().to_html(), self._footnotes())


def _estimates(fit: Summary) -> dict[str, _Cell]:
    cells: dict[str, _Cell] = {}
    for name, row in fit.table.iterrows():
        known = row.dropna()
        value = next((known[column] for column in _SHOWN if column in known), float("nan"))
        stars, error = "", known.get("note", "")
        if "pvalue" in known:
            stars = "*" * sum(known["pvalue"] < level for level in _STAR_LEVELS)
            error = _format(known["std_error"], 3)
        label = str(name)
        while label in cells:  # as for a list of quantiles
            label += " "
        cells[label] = _Cell(_format(value), stars, error)
    return cells


def _measures(fit: Summary) -> dict[str, _Cell]:
    measures = {} if fit.n_obs is None else {"Observations": fit.n_obs}
    cells = {}
    for label, value in (measures | fit.statistics).items():
        # Likelihoods are compared by their differences, so they keep their decimals.
        is_large = isinstance(value, float) and abs(value) >= 100
        cells[label] = _Cell(f"{value:,.2f}" if is_large else _format(value))
    return cells


def _align(columns: list[dict[str, _Cell]]) -> _Block:
    """Set the fits' cells side by side. A row that only later fits have stays by its neighbour."""
    labels: list[str] = []
    for column in columns:
        position = len(labels)
        for label in reversed(column):
            if label in labels:
                position = labels.index(label)
            else:
                labels.insert(position, label)
    return {label: [column.get(label, _Cell()) for column in columns] for label in labels}


def _stars_note(fits: list[Summary]) -> list[str]:
    has_errors = any("pvalue" in fit.table and fit.table["pvalue"].notna().any() for fit in fits)
    return [_STARS_NOTE] if has_errors else []


def _all_notes(fit: Summary) -> list[str]:
    """Return a fit's notes, after saying what its numbers are if they are not estimates."""
    return [note for column, note in _SHOWN.items() if note and column in fit.table] + fit.notes


def _html(body: str, notes: list[str]) -> str:
    paragraphs = "".join(f"<p>{escape(note)}</p>" for note in notes if note)
    # The classes keep a notebook from typesetting dollar signs in users' names.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}{paragraphs}</div>'


def _format(value: Any, digits: int = 4) -> str:
    if isinstance(value, Integral):
        return f"{value:,}"
    return f"{value:.{digits}g}" if isinstance(value, Real) else str(value)
