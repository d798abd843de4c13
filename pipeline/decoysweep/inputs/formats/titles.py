"""What a column's title says: which quantity it is, and in which unit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from decoysdp.errors import InputError
from decoysweep.common.text import folded, shorten

_PERCENT = r"%|percent|pct"
_FACTOR = (
    r"[x×*·]\s*1[0e]|10\s*(\^|\*\*|[⁰¹²³⁴-⁹⁻])|\b1e[-+]?\d|\b1000+\b|thousand|[mb]illion|ppm|‰"
)
_UNIT = re.compile(
    rf"[\[(].*[\])]|-+|{_PERCENT}|({_FACTOR}).*|(photon|pulse|count|click|event|bit|round|unit).*"
    r"|[mµμn]?s|sec\w*|min|h|db|km|[kmg]?(hz|cps)|1?/\w+|per .*|deg\w*|a\.u\.|none|number|fraction",
    re.I,
)
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,' _]*(e[-+]?\d+)? ?%?", re.I)
SECONDS = {
    word: seconds
    for seconds, words in {
        1e-12: "ps",
        1e-9: "ns nanoseconds",
        1e-6: "us µs μs microseconds",
        1e-3: "ms msec millis millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
    }.items()
    for word in words.split()
}


@dataclass(frozen=True)
class Form:
    """A kind of table. A column may go by one of its `other_names`, unless its own is there.

    Failing those it may go by a symbol, whose case counts.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    other_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    symbols: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    by_other_names: tuple[str, ...] = ()  # columns whose own name or symbol says too little

    def places(self, header: Sequence[str], name: str) -> list[int]:
        found = list(enumerate(map(readings, header)))
        if name in self.by_other_names:
            return [place for place, each in found if set(each) & set(self.other_names[name])]
        wanted, symbols = {name, *self.other_names.get(name, ())}, self.symbols.get(name, ())
        return (
            [place for place, each in found if each[0] == name]
            or [place for place, each in found if not wanted.isdisjoint(each)]
            or [place for place, title in enumerate(header) if symbols and bare(title) in symbols]
        )

    def missing(self, header: Sequence[str]) -> list[str]:
        return [name for name in self.required if not self.places(header, name)]

    def columns(self, header: Sequence[str]) -> dict[str, int]:
        columns = {}
        for name in (*self.required, *self.optional):
            found = self.places(header, name)
            if len(found) == 1:
                columns[name] = found[0]
            elif found and (name in self.required or folded(header[found[0]]) == name):
                titles = " and ".join(shorten(header[place]) for place in found[:2])
                raise InputError(f"the column {name} is repeated, as {titles}")
        return columns


@lru_cache(maxsize=4096)
def readings(title: str) -> tuple[str, ...]:
    """The title itself first. `Loss (dB)` also reads as loss_db and loss, `QBER in %` as qber."""
    spelt_out = re.sub(r"[][()/]", " ", _without_percent(title))
    return tuple(map(folded, (title[:100], spelt_out, bare(title))))


@lru_cache(maxsize=4096)
def bare(title: str) -> str:
    """The title with no unit."""
    return re.sub(r"\(.*\)|\[.*\]", " ", _without_percent(title)).strip()


def _without_percent(title: str) -> str:
    return re.sub(rf"(?i)(\bin\s*|[/_]\s*)?({_PERCENT})", " ", title[:100])


def unit_of(title: str) -> str:
    brackets = re.search(r"[\[(](.*)[\])]", title[:100])
    return "%" if is_in_percent(title) else brackets[1].strip() if brackets else ""


def is_in_percent(title: str) -> bool:
    return bool(re.search(_PERCENT, title, re.I))


def check_unit(title: str, is_count: bool = False, may_be_percent: bool = False) -> None:
    """A title's unit is dropped, so refuse one that would change the numbers under it."""
    unit = unit_of(title)
    is_rate = re.search(r"(?i)hz|[cb]ps|(/|per )\s*(s|sec\w*|min\w*|pulse)\b|s\^?(-1|⁻¹)", unit)
    is_scaled = re.search(_FACTOR, unit, re.I) or re.fullmatch(r"[kKMG] ?(bits?|counts?)?", unit)
    if is_scaled or (is_count and is_rate) or (unit == "%" and not may_be_percent):
        wanted = "whole counts" if is_count else "plain numbers"
        raise InputError(
            f"the column {shorten(title)} is in {shorten(unit)}; it must hold {wanted}"
        )


@lru_cache(maxsize=64)
def time_unit(title: str) -> str | None:
    """The unit of a column of times, as a key of `SECONDS`, if its title has one."""
    words = re.split(r"[\W_]+", (unit_of(title) or title).lower())
    return next((word for word in reversed(words) if word in SECONDS), None)


def seconds_in(title: str) -> float:
    """The seconds in the unit of a column of times."""
    return SECONDS[time_unit(title) or "s"]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell[:100]))


def with_units(header: Sequence[str], row: Sequence[str]) -> list[str] | None:
    """The titles with their units, if this row holds units and no data."""
    pairs = list(zip(header, [*row, *[""] * len(header)], strict=False))
    if (
        any(row[len(header) :])
        or any(is_number(cell) or cell.startswith("#") for cell in row)
        or any(unit and not title for title, unit in pairs)
        or not any(_UNIT.fullmatch(cell[:100]) for cell in row)
        or list(map(folded, row)) == list(map(folded, header))
    ):
        return None
    return [f"{title} ({x})" if (x := unit.strip("[]()- ")) else title for title, unit in pairs]


def listed(titles: Iterable[str], most: int = 12) -> str:
    """Titles for a message, which must stay short."""
    names = [title if len(title) <= 40 else title[:37] + "..." for title in titles]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
