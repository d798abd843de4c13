"""The text around a table: it is quoted, and refused where it changes what the numbers mean."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from decoysdp.errors import InputError
from decoysweep.common.text import printable
from decoysweep.inputs.counts import forms, wording

_MOST_QUOTED = 20
_MOST_REMEMBERED = 10_000
_LONGEST_QUOTE = 200
_WORD = re.compile(r"[^\W\d_]{2}|[^\W\d_\0-\u2e7f]")  # one character is a word in Chinese
_HEX = re.compile(r"(?i)(0x)?[\da-f-]{8,}")
_ADVICE = {
    wording.SAMPLE: "If errors were counted in only some rounds, give their number in `opened`",
    wording.CORRECTION: "A key needs the clicks and errors just as they were counted",
    wording.UNIT: "Counts must be whole numbers of events, and the leak a number of bits",
    wording.RUNNING: "If the counters run on, give --running-totals",
    wording.UNREADABLE: "Its words cannot be checked",
}


class _Telling(NamedTuple):
    topic: str
    quote: str
    block: str | None  # in whose row it stands


@dataclass
class Asides:
    """Collects a file's text, in bounded memory."""

    _seen: set[str] = field(default_factory=set)
    _quotes: list[str] = field(default_factory=list)
    _unquoted: int = 0
    _telling: dict[tuple[str, str | None], _Telling] = field(default_factory=dict)
    _advised: list[str] = field(default_factory=list)

    def add(self, where: str, text: str) -> None:
        """Text that is not read."""
        if (text := text.strip()).strip("#-=*_|,; ") and self._is_new(text):
            if len(self._quotes) < _MOST_QUOTED:
                self._quotes.append(_quote(where, text))
            else:
                self._unquoted += 1
            self._judge(where, text, None)
            advice = re.search(r"\d", text) and forms.how_to_use(text, uses_leak=True)
            # A stated leak bears on the key. The detectors' dark counts are often just listed.
            if advice and "leak" in advice and len(self._advised) < 5:
                self._advised.append(f"This is not read, {_quote(where, text)}: {advice}.")
            elif len(self._advised) < 5 and _is_unclear(text):
                self._advised.append(
                    f"This is not read, {_quote(where, text)}. The result holds only if the table "
                    "has all the clicks and errors as they were counted, and any leak in bits."
                )

    def add_cell(self, where: str, text: str, block: str | None, is_quoted: bool) -> None:
        """A cell of a row, which may be a name, a remark or a slip."""
        if text not in self._seen and _WORD.search(text) and not _HEX.fullmatch(text):
            self._is_new(text)
            self._judge(where, text, block)
            if is_quoted and len(self._quotes) < _MOST_QUOTED // 2:
                self._quotes.append(_quote(where, text))
            elif is_quoted:
                self._unquoted += 1

    def add_unit(self, where: str, text: str) -> None:
        """Text that is known to give the numbers a unit that they may not have."""
        self.add(where, text)
        self._tell(wording.UNIT, where, text, None)

    def notes(self) -> list[str]:
        more = f"; and {self._unquoted:,} more" if self._unquoted else ""
        return [f"Set aside: {'; '.join(self._quotes)}{more}."] if self._quotes else []

    def cautions(
        self, explained: Collection[str], no_blocks: Collection[str], is_ignored: bool
    ) -> list[str]:
        """Refuse text that changes what the numbers mean, unless the user says that it does not.

        Args:
            explained: The topics that the table or the options already account for.
            no_blocks: Rows that are not scored, and whose words are about themselves.
            is_ignored: Whether the user said that the text does not matter.

        Returns:
            Warnings on what was passed over.
        """
        telling = [
            each
            for each in self._telling.values()
            if each.topic not in explained and each.block not in no_blocks
        ]
        if telling and not is_ignored:
            topic, quote, _ = telling[0]
            raise InputError(
                f"{quote} speaks of {topic}. {_ADVICE[topic]}. If this text does not change what "
                "the numbers mean, give --ignore-text"
            )
        passed = [f"Passed over, as asked: {x.quote}, which speaks of {x.topic}." for x in telling]
        return passed[:5] + self._advised

    def _is_new(self, text: str) -> bool:
        is_new = text not in self._seen
        if len(self._seen) < _MOST_REMEMBERED and len(text) < 1000:
            self._seen.add(text)
        return is_new

    def _judge(self, where: str, text: str, block: str | None) -> None:
        for topic in wording.spoken_of(text):
            self._tell(topic, where, text, block)

    def _tell(self, topic: str, where: str, text: str, block: str | None) -> None:
        block = block if len(self._telling) < _MOST_REMEMBERED else None
        self._telling.setdefault((topic, block), _Telling(topic, _quote(where, text), block))
        if block is not None:  # another row may say the same, and be scored
            self._seen.discard(text)


def _is_unclear(text: str) -> bool:
    """No list of words is complete, so a remark on what matters is a warning at least."""
    return wording.may_bear_on_counts(text) and not wording.spoken_of(text)


def _quote(where: str, text: str) -> str:
    cut = text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."
    return printable(f"{where}, '{' '.join(cut.split())}'")


def has_words(text: str) -> bool:
    return bool(_WORD.search(text))
