"""Titles that are made of a kind, a basis and a level, in any order: n_Z_mu, errors X decoy."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.inputs.counts.forms import OTHER_NAMES
from decoysweep.inputs.counts.levels import ROLES
from decoysweep.inputs.formats.titles import bare, is_number

_WORDS = {
    "sent": ("tx",),
    "detections": ("det", "dets", "detection", "sift"),
    "errors": ("err", "errs"),
    "opened": (),
    "multi_clicks": ("multi",),
    "gain": ("q", "y"),
    "qber": (),
    "probability": ("p", "prob"),
    "intensity": (),
}
_SYMBOLS = {"N": "sent", "n": "detections", "m": "errors", "E": "E", "e": "E"}
_KINDS = {
    word.replace("_", ""): kind
    for kind, words in _WORDS.items()
    for word in (kind, *words, *OTHER_NAMES.get(kind, ()))
    if not re.search("mu$|[μµ]", word)
}
_BASES = {"z": "Z", "zz": "Z", "x": "X", "xx": "X", "key": "key", "test": "test"}
_LEVELS = {name.replace("_", "") for names in ROLES.values() for name in names}
_NUMBERED = re.compile(r"(mu|nu|[μµν]|decoy|d|k|level)?\d{1,2}|\d\.\d+")
_CLICKS, _ERRORS = ("detections", "gain"), ("errors", "qber")


@dataclass(frozen=True)
class Title:
    kind: str
    basis: str = ""
    level: str = ""


def wide_titles(header: Sequence[str], levels: tuple[str, ...]) -> dict[int, Title]:
    """By place. It is empty unless clicks and errors are given by basis or by level."""
    titles = {n: title for n, text in enumerate(header) if (title := parsed(text, levels))}
    if any(title.basis in ("Z", "X") for title in titles.values()):  # n_key is then a key's length
        titles = {n: title for n, title in titles.items() if title.basis not in ("key", "test")}
    kinds = {title.kind for title in titles.values()}
    if "gain" in kinds:  # without which E could as well be a count of errors
        titles |= {n: Title("qber", x.basis, x.level) for n, x in titles.items() if x.kind == "E"}
    placed = {title.kind for title in titles.values() if title.basis or title.level}
    # Such a table is then told what it lacks as a wide one.
    looks_wide = sum(bool(title.basis and title.level) for title in titles.values()) > 3
    if (placed.isdisjoint(_ERRORS) or kinds.isdisjoint(_CLICKS)) and not looks_wide:
        return {}
    return {place: title for place, title in titles.items() if title.kind != "E"}


def axes_of(titles: dict[int, Title]) -> tuple[list[str], list[str]]:
    """The levels and the bases that have clicks or errors. With none, there is one with no name."""
    counted = [title for title in titles.values() if title.kind in (*_CLICKS, *_ERRORS)]
    levels = dict.fromkeys(title.level for title in counted if title.level)
    bases = dict.fromkeys(title.basis for title in counted if title.basis)
    return list(levels) or [""], list(bases) or [""]


def columns_at(
    titles: dict[int, Title], header: Sequence[str], level: str, basis: str
) -> dict[str, int]:
    """The columns of one level and basis. Only what they may share comes from a wider title."""
    places: dict[Title, int] = {}
    for place, title in titles.items():
        if (earlier := places.setdefault(title, place)) != place:
            raise InputError(
                f"the columns {shorten(header[earlier])} and {shorten(header[place])} mean the same"
            )
    own, of_level = (basis, level), ("", level)
    wanted = {
        **{kind: [(kind, own)] for kind in ("detections", "errors", "opened", "multi_clicks")},
        "sent": [("sent", own), ("sent", of_level), ("sent", ("", ""))],
        "gain": [("gain", own), ("gain", of_level)],
        "qber": [("qber", own)],
        "intensity": [("intensity", own), ("intensity", of_level)],
        "probability": [("probability", own)] * bool(basis and level),
        "level_probability": [("probability", of_level)],
        "basis_probability": [("probability", (basis, ""))] * bool(basis),
    }
    columns = {}
    for name, choices in wanted.items():
        found = [places[x] for kind, at in choices if (x := Title(kind, *at)) in places]
        if found:
            columns[name] = found[0]
    return columns


@lru_cache(maxsize=4096)
def parsed(title: str, levels: tuple[str, ...]) -> Title | None:
    """`levels` are further names of levels. A title with two meanings has none."""
    if len(title) > 100 or is_number(title):
        return None
    inside = re.sub(r"[][()]", " ", title)  # as in n(Z, mu)
    for text in (inside, bare(title)):
        words = [x for x in re.split(r"(?:[^\w.]|_)+", text[:60]) if x and x.lower() != "basis"]
        # Words that stand apart are kept apart, and joined ones whole: n_u is not nu.
        for pieces, best in ((words, max), (list("".join(words)), min)):
            found = [said for said in _splits(pieces, {}, levels) if _is_a_title(said)]
            fitting = [said for said in found if len(said) == best(map(len, found))]
            meanings = {Title(**{"kind": "intensity", **said}) for said in fitting}
            if meanings:
                return meanings.pop() if len(meanings) == 1 else None
    return None


def _splits(
    pieces: list[str], said: dict[str, str], levels: tuple[str, ...]
) -> Iterator[dict[str, str]]:
    """Each way to read the pieces as the parts of a title that are not yet `said`."""
    if not pieces:
        yield said
    for end in range(1, len(pieces) + 1 if len(said) < 3 else 0):
        for part, sense in _senses("".join(pieces[:end]), levels).items():
            if part not in said:
                yield from _splits(pieces[end:], said | {part: sense}, levels)


def _is_a_title(said: dict[str, str]) -> bool:
    """A level's name alone is the title of its intensity."""
    return "kind" in said or (said.keys() == {"level"} and said["level"][0].isalpha())


def _senses(part: str, levels: tuple[str, ...]) -> dict[str, str]:
    word = part.lower()
    is_level = word in _LEVELS or word in levels or _NUMBERED.fullmatch(word)
    senses = {
        "kind": _SYMBOLS.get(part) or _KINDS.get(word),
        "basis": _BASES.get(word),
        "level": word if is_level else None,
    }
    return {role: sense for role, sense in senses.items() if sense}
