"""One cell of a table of counts, as a number or a name."""

import re
from collections.abc import Iterable
from functools import lru_cache

from decoysdp.errors import InputError
from decoysweep.common.text import folded, shorten, suggestion, to_decimal
from decoysweep.inputs.formats.titles import unit_of
from decoysweep.inputs.parameters.point import checked_value

MAX_COUNT = 10**18
_LINK_UNITS = {
    "distance_km": {"": 1.0, "km": 1.0, "m": 1e-3, "mi": 1.609344, "miles": 1.609344},
    "loss_db": {"": 1.0, "db": 1.0},
}
_AMOUNT = re.compile(r"(-?\d{1,9}(?:[.,]\d*)?(?:e[-+]?\d\d?)?) ?([a-z]*)")


class naming:  # a generator would be five times as slow
    """Put the row's place before any complaint about it."""

    def __init__(self, where: str) -> None:
        self._where = where

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, ValueError):
            raise InputError(f"{self._where}: {error}") from None


@lru_cache(maxsize=256)
def intensity(text: str) -> float:
    try:
        # No intensity reaches a thousand, so a comma can only be a decimal one.
        return checked_value("decoy_intensities", [text.replace(",", ".")])[0]
    except InputError as error:
        raise InputError(str(error).replace("decoy_intensities", "intensity")) from None


@lru_cache(maxsize=256)
def named(column: str, text: str, names: tuple[str, ...]) -> str:
    # A spreadsheet writes the state 1 as 1.0, and the state + as '+.
    wanted = folded(re.sub(r"^'|(?<=\d)[.,]0+$", "", text))
    for name in names:
        if folded(name) == wanted:
            return name
    raise InputError(f"unknown {column} {shorten(text)}: {suggestion(wanted, names)}")


def whole(column: str, text: str) -> int:
    """A count, with or without marks between its thousands."""
    if text.isdigit() and text.isascii() and len(text) < 19:
        return int(text)
    if re.fullmatch(r"[1-9]\d{0,2}[.,]000", text):
        raise InputError(f"{column}: {text} is ambiguous; write it with no separator")
    grouped = re.fullmatch(r"([1-9]\d{0,2}([.,' _])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,]0+)?", text)
    try:
        value = to_decimal(grouped[1].replace(grouped[2], "") if grouped else text)
    except ValueError as error:
        raise InputError(f"{column}: {error}") from None
    if not 0 <= value <= MAX_COUNT or value != value.to_integral_value():
        raise InputError(
            f"{column}: must be a whole number from 0 to {MAX_COUNT:.0e}, not {shorten(text)}"
        )
    return int(value)


def thousands_mark(counts: Iterable[str]) -> str:
    """The point or comma that these counts show to part thousands, which settles 162,000."""
    marked = [text for text in counts if not text.isdigit()]
    for mark in ",.":
        some = [text for text in marked if mark in text]
        are_grouped = all(re.fullmatch(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+", x) for x in some)
        if are_grouped and any(text.count(mark) > 1 for text in some):
            return mark
    return ""


def of_the_link(column: str, texts: set[str], title: str) -> float | None:
    """A block's `distance_km` or `loss_db`, if its rows agree on one, in a unit that is known."""
    if len(texts) != 1 or not (amount := _AMOUNT.fullmatch(texts.pop().lower())):
        return None
    unit = amount[2] or unit_of(title).lower() or "m" * title.lower().endswith("_m")
    factor = _LINK_UNITS[column].get(unit)
    return factor and float(amount[1].replace(",", ".")) * factor


def share(column: str, text: str, in_percent: bool) -> float:
    """A chance, which a % in the cell or in its column's title divides by 100."""
    try:
        # No chance reaches a thousand, so a comma can only be a decimal one.
        value = to_decimal(text.removesuffix("%").replace(",", "."))
    except ValueError as error:
        raise InputError(f"{column}: {error}") from None
    if in_percent or text.endswith("%"):
        value /= 100
    if not 0 <= value <= 1:
        raise InputError(
            f"{column}: must be from 0 to 1, not {shorten(text)}; for percentages, put % in the "
            "column's title"
        )
    return float(value)
