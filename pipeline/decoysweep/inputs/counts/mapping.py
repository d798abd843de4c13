"""The user's own words on a table's titles: what they mean, and which to pass over."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from decoysweep.common.text import folded
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.formats.titles import bare, unit_of

IGNORE = "ignore"  # what a mapping calls a column to pass over


def title_at(header: Sequence[str], place: int) -> str:
    return header[place] or f"column {place + 1}"


def meanings(header: Sequence[str], reading: Reading) -> dict[int, str]:
    """By place, for the columns that the user spoke of."""
    if not (reading.columns or reading.ignore):
        return {}
    titles = [title_at(header, place) for place in range(len(header))]
    found = {}
    for name, meant in [*((x, IGNORE) for x in reading.ignore), *reading.columns.items()]:
        for place in _places(titles, name):
            found[place] = IGNORE if folded(meant) == IGNORE else meant
    return found


def mapped(header: Sequence[str], reading: Reading) -> list[str]:
    """The header in our words. A column keeps its unit, and one to pass over has no title."""
    titles = list(header)
    for place, meant in meanings(header, reading).items():
        unit = "" if unit_of(meant) else unit_of(header[place])
        titles[place] = "" if meant == IGNORE else f"{meant} ({unit})" if unit else meant
    return titles


def _places(titles: list[str], name: str) -> list[int]:
    """Case counts where it tells titles apart, as it does N and n."""
    pattern = folded(name).replace("[", "[[]").replace("?", "[?]")
    return (
        [place for place, title in enumerate(titles) if name in (title, bare(title))]
        or [
            place
            for place, title in enumerate(titles)
            if len(name) > 1 and any(fnmatchcase(folded(x), pattern) for x in (title, bare(title)))
        ]
        or list(range(len(titles) * (name == "*")))
    )
