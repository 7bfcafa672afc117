"""Writing tables as LaTeX. They need only the booktabs package."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence

_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    # At the start of a row, these would be read as options of the line break before it.
    **{character: "{" + character + "}" for character in "[*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "\N{SUPERSCRIPT TWO}": "$^2$",
    "\N{MINUS SIGN}": "$-$",
    "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
}
# pdfLaTeX has Greek letters only as mathematical symbols.
_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
for _case, _names in {"SMALL": _SMALL_GREEK, "CAPITAL": _CAPITAL_GREEK}.items():
    for _name in _names.split():
        _letter = _name.upper().replace("LAMBDA", "LAMDA")  # as Unicode spells it
        _SPECIAL[unicodedata.lookup(f"GREEK {_case} LETTER {_letter}")] = f"$\\{_name}$"

_NUMBER = re.compile(r"(-?[\d,.]+)(?:e([-+]\d+))?")
# The characters in a line of notes, which are set in a small font.
_NOTE_WIDTH = 70


def text(value: object) -> str:
    """Escape a value, so that LaTeX prints it as it is written."""
    words = unicodedata.normalize("NFC", " ".join(str(value).split()))
    escaped = "".join(_SPECIAL.get(each, each) for each in words if each.isprintable())
    return re.sub("-(?=-)", "-{}", escaped)  # two hyphens would become a dash


def number(formatted: str) -> str:
    """Typeset a formatted number with a true minus sign. Anything else is escaped as text."""
    if not (match := _NUMBER.fullmatch(formatted)):
        return text(formatted)
    digits, exponent = match.groups()
    power = rf"\times 10^{{{int(exponent)}}}" if exponent else ""
    return f"${digits.replace(',', '{,}')}{power}$"


def tabular(blocks: Sequence[Sequence[Sequence[str]]], notes: Sequence[str], align: str) -> str:
    """Return a table with a rule between its blocks of rows, and notes below them.

    The cells must be LaTeX already, while the notes are plain text. The first column is set to the
    left, and the others as `align` says.
    """
    n_columns = len(blocks[0][0])
    written = ["\n".join(" & ".join(row) + r" \\" for row in block) for block in blocks if block]
    lines = [
        rf"\begin{{tabular}}{{l{align * (n_columns - 1)}}}",
        r"\toprule",
        "\n\\midrule\n".join(written),
        r"\bottomrule",
    ]
    for note in notes:
        for line in textwrap.wrap(note, _NOTE_WIDTH, break_on_hyphens=False):
            lines.append(rf"\multicolumn{{{n_columns}}}{{l}}{{\footnotesize {text(line)}}} \\")
    return "\n".join([*lines, r"\end{tabular}", ""])
