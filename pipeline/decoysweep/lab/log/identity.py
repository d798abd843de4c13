"""Which blocks of a log are new, which are stored, and which repeat another."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import zip_longest

import pyarrow as pa

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.inputs.counts import CountsFile
from decoysweep.lab.log.schema import MAX_BLOCKS, UNSCORED, Row, digest_of

_NOT_COUNTS = ("block", "time_s", "distance_km", "loss_db")


@dataclass(frozen=True, slots=True)
class Entry:
    """`number` is the block's place in the folder. A `fault` says why it is no block of its own."""

    number: int
    name: str
    time: float | None
    digest: str
    is_stored: bool = False
    fault: str | None = None


@dataclass
class _Sum:
    clicks: list[int] = field(default_factory=list)
    first: str = ""
    last: str = ""
    blocks: int = 0

    def add(self, name: str, clicks: list[int]) -> None:
        self.clicks = [a + (b or 0) for a, b in zip_longest(self.clicks, clicks, fillvalue=0)]
        self.first, self.last, self.blocks = self.first or name, name, self.blocks + 1

    def name_of(self, clicks: list[int]) -> str | None:
        if self.blocks < 2 or clicks != self.clicks:
            return None
        return f"{self.first} + {'... + ' * (self.blocks > 2)}{self.last}"


class Repeats:
    """Blocks with the same counts are most likely one block, written twice. One with the sum of
    those before it, or of those since the last such sum, is most likely a row of totals."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self._all, self._recent = _Sum(), _Sum()

    def twin_of(self, row: Row) -> str | None:
        """The earlier blocks that have this one's clicks, if it has key. It is noted for later."""
        if not (clicks := (row.get("counts") or [])[1:]):
            return None
        twin = self._first.get(same := digest_of(clicks))
        self._first.setdefault(same, row["block"])
        if summed := self._all.name_of(clicks) or self._recent.name_of(clicks):
            twin, self._recent = summed, _Sum()
        elif twin is None:
            self._all.add(row["block"], clicks)
            self._recent.add(row["block"], clicks)
        return twin if row["key_length"] else None

    def note(self, stored: pa.Table) -> list[tuple[int, str]]:
        """Gives the number and the twin of each that repeats another, and does not say so."""
        batches = stored.select(["number", "block", "repeats", "counts", "key_length"]).to_batches(
            1000
        )
        found = ((row, self.twin_of(row)) for batch in batches for row in batch.to_pylist())
        return [(row["number"], twin) for row, twin in found if twin and row["repeats"] is None]


def entries_of(log: Iterable[CountsFile], stored: pa.Table) -> list[Entry]:
    """One for each block of the log. Refuses a log in which a stored block has changed."""
    columns = (stored[x].to_pylist() for x in ("number", "block", "time_s", "digest", "status"))
    known = {
        name: Entry(number, name, time, digest, status not in UNSCORED)
        for number, name, time, digest, status in zip(*columns, strict=True)
    }
    timed = {(each.digest, each.time): each for each in known.values() if each.is_stored}
    free = max((each.number for each in known.values()), default=-1) + 1
    entries = []
    for file in log:
        name, digest, fault = file.name, _digest(file), None
        old = known.get(name)
        if old and old.is_stored:
            _check_unchanged(old, file, digest)
            entries.append(old)
            continue
        if file.time is not None and (copied := timed.get((digest, file.time))):
            fault = f"is a copy of block {copied.name}, with its time and its counts"
        number, free = (old.number, free) if old else (free, free + 1)
        entry = Entry(number, name, file.time, digest, False, fault)
        entries.append(entry)
        if not fault:
            timed.setdefault((digest, file.time), entry)
    if free > MAX_BLOCKS:
        raise InputError(f"that makes {free:,} blocks, and a folder's limit is {MAX_BLOCKS:,}")
    return entries


def _digest(file: CountsFile) -> str:
    """Of the cells that were read, in whatever order."""
    rows = (
        sorted((title, cell) for title, cell in row.items() if cell and title not in _NOT_COUNTS)
        for _, row in file.rows
    )
    return digest_of([sorted(rows), bool(file.fault)])


def _check_unchanged(old: Entry, file: CountsFile, digest: str) -> None:
    if (old.digest, old.time) != (digest, file.time):
        what = "other counts" if old.digest != digest else "another time"
        raise InputError(
            f"block {shorten(old.name)} is stored with {what}, so nothing was added. A "
            "corrected log needs another folder, and a further log needs other names, in a column "
            "block"
        )
