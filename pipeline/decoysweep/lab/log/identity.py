"""Which blocks of a log are new, which are stored, and which repeat another."""

from dataclasses import dataclass, field, replace
from itertools import count, zip_longest

import pyarrow as pa
import pyarrow.compute as pc

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.inputs.counts import CountsFile
from decoysweep.lab.log.schema import MAX_BLOCKS, UNSCORED, Row, digest_of

_NOT_COUNTS = frozenset({"block", "time_s", "distance_km", "loss_db"})
_OF_AN_ENTRY = (
    "number",
    "block",
    "time_s",
    "digest",
    "status",
    "code",
    "distance_km",
    "link_loss_db",
)
# The digest of a provisional block goes on with its cells, each after this mark.
_CELL = "\t"
_MILLISECONDS = 1e11  # since 1970


@dataclass(frozen=True, slots=True)
class Entry:
    """`number` is the block's place in the folder. A `fault` says why it is no block of its own."""

    number: int
    name: str
    time: float | None
    digest: str
    is_stored: bool = False
    fault: str | None = None
    link: tuple[float | None, ...] | None = None  # as stated: its distance and its loss

    @property
    def is_provisional(self) -> bool:
        """Whether it was read from a last line with no line end, which may yet grow."""
        return _CELL in self.digest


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
        twin = self._first.get(same := repr(clicks))
        self._first.setdefault(same, row["block"])
        if summed := self._all.name_of(clicks) or self._recent.name_of(clicks):
            twin, self._recent = summed, _Sum()
        elif twin is None:
            self._all.add(row["block"], clicks)
            self._recent.add(row["block"], clicks)
        return twin if row["key_length"] else None

    def note(self, stored: pa.Table) -> list[tuple[int, str]]:
        """Gives the number and the twin of each that repeats another, and does not say so."""
        names = ["number", "block", "repeats", "counts", "key_length"]
        rows = (row for batch in stored.select(names).to_batches(1000) for row in batch.to_pylist())
        found = ((row, self.twin_of(row)) for row in rows)
        return [(row["number"], twin) for row, twin in found if twin and row["repeats"] is None]


class Register:
    """The names, times and digests of a folder's blocks, and of those on their way into it."""

    def __init__(self, stored: pa.Table) -> None:
        columns = (stored[name].to_pylist() for name in _OF_AN_ENTRY)
        # Format 1 has no code, and kept no distance or loss.
        self._known = {
            name: Entry(number, name, time, digest, status not in UNSCORED, None, code and (*link,))
            for number, name, time, digest, status, code, *link in zip(*columns, strict=True)
        }
        self._timed = {
            (each.digest.partition(_CELL)[0], each.time): each.name
            for each in self._known.values()
            if each.is_stored and each.time is not None
        }
        self.next_number = pc.max(stored["number"]).as_py() + 1 if len(stored) else 0

    def free_name(self) -> str:
        """For a block that has none: its place in the folder, from 1."""
        return next(x for x in map(str, count(self.next_number + 1)) if x not in self._known)

    def entry_of(self, file: CountsFile | None, name: str, leak: int | None = None) -> Entry:
        """Refuses a block that is stored with other cells, and one more than a folder may have.

        `file` is None where nothing could be read, and `leak` is one that is not among its cells.
        """
        time, digest = (file.time, _digest(file, leak)) if file else (None, "")
        old, link = self._known.get(name), (file.distance_km, file.loss_db) if file else None
        if old and old.is_stored and not (file and _gives_way(old, file, digest)):
            _check_unchanged(old, digest, time, link)
            return old
        if not old and self.next_number >= MAX_BLOCKS:
            raise InputError(f"that makes too many blocks: a folder's limit is {MAX_BLOCKS:,}")
        fault = None
        if time is not None and (first := self._timed.setdefault((digest, time), name)) != name:
            fault = f"is a copy of block {first}, with its time and its counts"
        if file and file.is_unfinished:
            digest = _CELL.join([digest, *sorted(_cells(file))])
        number = old.number if old else self.next_number
        self.next_number += not old
        return Entry(number, name, time, digest, False, fault, link)

    def note(self, entry: Entry, status: str) -> None:
        """So that a later block of the same name is held to this one."""
        self._known[entry.name] = replace(entry, is_stored=status not in UNSCORED)


def _digest(file: CountsFile, leak: int | None) -> str:
    """Of the cells that were read, in whatever order."""
    rows = [
        sorted([pair for pair in row.items() if pair[1] and pair[0] not in _NOT_COUNTS])
        for _, row in file.rows
    ]
    return digest_of([sorted(rows), bool(file.fault), *[leak] * (leak is not None)])


def _cells(file: CountsFile) -> set[str]:
    return {cell for _, row in file.rows for cell in row.values() if cell}


def _gives_way(old: Entry, file: CountsFile, digest: str) -> bool:
    """Whether a stored block is now seen to be none, as a row of totals is once its blocks have
    come, or is a provisional one whose line has since ended or got longer."""
    stored, *cells = old.digest.split(_CELL)
    if file.fault and stored == _digest(replace(file, fault=""), None):
        return True
    if not cells or (file.is_unfinished and (stored, old.time) == (digest, file.time)):
        return False
    return len(set(cells) - _cells(file)) <= 1


def _check_unchanged(old: Entry, digest: str, time: float | None, link: object) -> None:
    # The release of format 1 lost some kinds of time, and took milliseconds for seconds.
    was_misread = old.link is None and (old.time is None or old.time >= _MILLISECONDS)
    changes = {
        "other counts": old.digest.partition(_CELL)[0] != digest,
        "another time": old.time != time and not was_misread,
        "another distance or loss": old.link not in (None, link),
    }
    if what := next((words for words, differs in changes.items() if differs), None):
        raise InputError(
            f"block {shorten(old.name)} is stored with {what}, so nothing was added. A "
            "corrected log needs another folder, and a further log needs other names, in a column "
            "block"
        )
