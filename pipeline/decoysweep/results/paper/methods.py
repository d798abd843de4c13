"""A Methods text with its references, as plain text, LaTeX, Markdown or BibTeX."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from decoysweep.results.paper.markup import latex_with_powers
from decoysweep.results.paper.references import REFERENCES, Reference

_CITATION = re.compile(r" @(\w+)")
_WIDTH = 100
_INCOMPLETE = (
    "% Complete these entries from arXiv or the journal. They hold only what we checked.\n"
)


@dataclass(frozen=True)
class Methods:
    """A paragraph cites a work as " @key". It holds our words and numbers, and no user's text."""

    paragraphs: Sequence[str]

    @property
    def references(self) -> list[Reference]:
        keys = _CITATION.findall(" ".join(self.paragraphs))
        return [REFERENCES[key] for key in dict.fromkeys(keys)]

    def numbered(self) -> str:
        numbers = {each.key: n for n, each in enumerate(self.references, 1)}
        return _CITATION.sub(lambda found: f" [{numbers[found[1]]}]", "\n\n".join(self.paragraphs))

    def markdown(self) -> str:
        listed = "".join(f"{n}. {each}\n" for n, each in enumerate(self.references, 1))
        return f"{self.numbered()}\n\n{listed}"

    def latex(self) -> str:
        cited = (_CITATION.sub(r"~\\cite{\1}", latex_with_powers(x)) for x in self.paragraphs)
        lines = (
            textwrap.fill(x, _WIDTH, break_long_words=False, break_on_hyphens=False) for x in cited
        )
        return "\n\n".join(lines) + "\n"

    def bibtex(self) -> str:
        return "\n".join([_INCOMPLETE, *(each.bibtex() for each in self.references)])
