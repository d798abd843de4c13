"""Plain text and tables as LaTeX or Markdown. Whatever the text holds, it stays text."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from decoysweep.common.text import printable

_LATEX_SIGNS = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # At a row's start, these would be read as arguments of the last row's end.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "−": "$-$",
    "°": r"$^\circ$",
    "²": "$^2$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "µ": r"$\mu$",
    "ε": r"$\varepsilon$",
    "λ": r"$\lambda$",
    "Λ": r"$\Lambda$",
}
# pdfLaTeX stops at a Greek letter in text.
for _letter in "αβγδζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ":
    _name = unicodedata.name(_letter).split()[-1].lower()
    _LATEX_SIGNS[_letter] = f"$\\{_name if _letter.islower() else _name.capitalize()}$"
_POWER = re.compile(r"(?<![\w.-])(\d+(?:\.\d+)?)e([+-]?\d+)(?!\w)")
# An underscore inside a word is no emphasis. A colon, an at sign or www. could start a link.
_MARKDOWN_SIGNS = re.compile(r"[\\`*\[\]|$~^{}@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


@dataclass(frozen=True)
class Column:
    title: str
    cells: Sequence[str]
    has_numbers: bool


def latex_text(text: str) -> str:
    r"""
    >>> print(latex_text("5% of μ_1--2"))
    5\% of $\mu$\_1-{}-2
    """
    unligated = re.split(r"(?<=-)(?=-)", printable(text))
    return "{}".join("".join(_LATEX_SIGNS.get(sign, sign) for sign in x) for x in unligated)


def latex_with_powers(text: str) -> str:
    r"""For our own text, in which 1e9 is a number.

    >>> print(latex_with_powers("1e9 or 2.50e-03"))
    $10^{9}$ or $2.50\times10^{-3}$
    """

    def power(found: re.Match[str]) -> str:
        factor = "" if found[1] == "1" else found[1] + r"\times"
        return f"${factor}10^{{{int(found[2])}}}$"

    return _POWER.sub(power, latex_text(text))


def markdown_text(text: str) -> str:
    r"""
    >>> print(markdown_text("a_b | *c* <d>"))
    a_b \| \*c\* &lt;d&gt;
    """
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", printable(text)).translate(_ENTITIES)


def latex_table(columns: Sequence[Column]) -> str:
    """A `tabular` that needs no package. A unit goes under its title, to keep the table narrow."""
    titles = [re.fullmatch(r"(.*?)(?: (\([^()]*\)))?", each.title, re.DOTALL) for each in columns]
    head = [[latex_text(title[part] or "") for title in titles if title] for part in (1, 2)]
    cells = (map(latex_with_powers if x.has_numbers else latex_text, x.cells) for x in columns)
    lines = [
        r"\begin{tabular}{" + "".join("lr"[each.has_numbers] for each in columns) + "}",
        r"\hline",
        *(" & ".join(row) + r" \\" for row in head if any(row)),
        r"\hline\noalign{\smallskip}",
        *(" & ".join(row) + r" \\" for row in zip(*cells, strict=True)),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def markdown_table(columns: Sequence[Column]) -> str:
    rows = [
        [markdown_text(each.title) for each in columns],
        ["---:" if each.has_numbers else ":---" for each in columns],
        *zip(*(map(markdown_text, each.cells) for each in columns), strict=True),
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
