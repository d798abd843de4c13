"""The quick way to a table by basis, for a block that differs from an earlier one only in counts.

The earlier block went through every check, and left its table as a mould. Whatever is not plainly
right here goes the long way, which names the cause.
"""

from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

from decoysdp.errors import InputError
from decoysdp.protocols import Protocol
from decoysweep.inputs.counts import forms
from decoysweep.inputs.counts.bases import z_and_x
from decoysweep.inputs.counts.key_basis import our_basis
from decoysweep.inputs.counts.layout import Layout
from decoysweep.inputs.counts.packing import CELL_END, ROW_END
from decoysweep.inputs.counts.pulses import shared_out
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.counts.sent_check import MOST_CLICKS, check_meaning
from decoysweep.inputs.counts.table import BASIS_NAMES, Level, LevelIndex, Sheet, Table, Tally

_MOST_KEPT = 64
_LONGEST_COUNT = 18  # digits
Cells = Callable[[list[str]], Any]


class Block(NamedTuple):
    layout: Layout
    reading: Reading
    protocol: Protocol
    key_basis: str
    packed: str


class _Row(NamedTuple):
    """A level and basis. Its counts are given by their indices among the block's counts."""

    level: int
    basis: int
    sent: int | None
    detections: int
    errors: int
    opened: int | None
    multi_clicks: int | None


@dataclass(frozen=True)
class _Mould:
    block: Block
    table: Table
    sent_is: str | None
    size: int  # of the block, in cells
    others: Cells  # picks the cells that must be as they were
    as_they_were: Any
    counts: Cells
    rows: list[_Row]
    leaks: list[int]
    chances: list[float]  # by row, where the block's pulses are shared out
    bob: float | None  # his odds of the key basis, where the meaning of `sent` is checked


_kept: dict[tuple[str, int, str], _Mould] = {}


def can_be_moulded(layout: Layout) -> bool:
    return layout.has("basis") and layout.has("errors") and not layout.has("outcome")


def _cells(packed: str) -> list[str]:
    return packed.replace(ROW_END, CELL_END).split(CELL_END)


def keep(block: Block, table: Table, sheet: Sheet) -> None:
    """`sheet` has the rows from which the long way made the table."""
    layout, cells, bases = block.layout, _cells(block.packed), z_and_x(block.protocol)
    is_passive, width = block.protocol.cross_clicks is not None, 1 + len(layout.places)
    kinds = ["detections", "errors", "opened", "leak", *["multi_clicks"] * is_passive]
    kinds += ["sent"] * (sheet.sent_is in ("alice", "block"))
    counts: dict[int, int] = {}
    free, index, rows, leaks = set(range(0, len(cells), width)), LevelIndex(), [], []
    for number, (_, row) in enumerate(sheet.rows):
        line, part = divmod(number, len(layout.parts))
        columns = layout.parts[part].columns.items()
        at = {name: line * width + 1 + layout.places.index(place) for name, place in columns}
        free.update(at[name] for name in forms.BLOCK_LABELS if name in at)
        own = {x: counts.setdefault(at[x], len(counts)) for x in kinds if x in at and cells[at[x]]}
        basis = BASIS_NAMES.index(our_basis(row["basis"], block.key_basis))
        key = index.enter(row, bases[basis].states)
        level, clicks = list(index.names).index(key), (own["detections"], own["errors"])
        rows.append(
            _Row(level, basis, own.get("sent"), *clicks, own.get("opened"), own.get("multi_clicks"))
        )
        leaks += [own["leak"]] if "leak" in own else []
    others = itemgetter(-1, *(n for n in range(len(cells)) if n not in free and n not in counts))
    chances = [float(row["probability"]) for _, row in sheet.rows if sheet.sent_is == "block"]
    is_checked = sheet.sent_is == "alice" and block.reading.sent_is is None
    bob = bases[0].sifting / bases[1].sifting if is_checked else None
    if len(_kept) >= _MOST_KEPT:
        _kept.clear()
    _kept[layout.identity, id(block.protocol), block.key_basis] = _Mould(
        *(block, table, sheet.sent_is, len(cells), others, others(cells), itemgetter(*counts)),
        *(rows, leaks, chances, bob),
    )


def cast(block: Block, sent_is: str | None) -> Table | None:
    """The block's table, or None if it must go the long way."""
    mould = _kept.get((block.layout.identity, id(block.protocol), block.key_basis))
    if mould is None or (mould.sent_is, mould.block.reading) != (sent_is, block.reading):
        return None
    if (
        len(cells := _cells(block.packed)) != mould.size
        or mould.others(cells) != mould.as_they_were
    ):
        return None
    texts = mould.counts(cells)
    digits = "".join(texts)
    is_plain = digits.isdigit() and digits.isascii() and all(texts)
    if not is_plain or max(map(len, texts)) > _LONGEST_COUNT:
        return None
    counts = list(map(int, texts))
    sent, leaks = _sent(mould, counts), {counts[n] for n in mould.leaks}
    if not sent or len(leaks) > 1 or (levels := _levels(mould, counts, sent)) is None:
        return None
    if mould.bob is not None:
        rows = zip(mould.rows, sent, strict=True)
        try:
            found = ((not row.basis, pulses, counts[row.detections]) for row, pulses in rows)
            check_meaning(found, mould.bob, block.reading)
        except InputError:
            return None
    old = mould.table
    return Table(levels, old.is_counted, old.has_pulses, leaks.pop() if leaks else None)


def _sent(mould: _Mould, counts: list[int]) -> list[Any]:
    if mould.rows[0].sent is None:
        return [list(mould.table.levels[x.level].sent.values())[x.basis] for x in mould.rows]
    sent = [counts[row.sent or 0] for row in mould.rows]
    if mould.sent_is == "alice":
        return sent
    return shared_out(sent[0], mould.chances) if len(set(sent)) == 1 else []


def _levels(mould: _Mould, counts: list[int], sent: list[int]) -> tuple[Level, ...] | None:
    olds, all_clicks = mould.table.levels, 0
    found: list[list[Any]] = [[None, None] for _ in olds]
    for (level, basis, _, n, m, opened, several), pulses in zip(mould.rows, sent, strict=True):
        clicks, errors = counts[n], counts[m]
        compared = clicks if opened is None else counts[opened]
        multi = 0 if several is None else counts[several]
        is_secret = compared < clicks and basis not in olds[level].unopened
        if not errors <= compared <= clicks <= pulses - multi or not pulses or is_secret:
            return None
        all_clicks += clicks
        tallied = (
            (compared - errors, errors) if several is None else (compared - errors, errors, multi)
        )
        found[level][basis] = pulses, tallied, clicks - compared
    if all_clicks >= MOST_CLICKS * sum(sent):
        return None
    levels = []
    for old, (z, x) in zip(olds, found, strict=True):
        pairs = zip(old.tallies, z[1] + x[1], strict=True)
        tallies = tuple([Tally(was.pairs, count, was.state, was.outcome) for was, count in pairs])
        by_basis = dict(zip(old.sent, (z[0], x[0]), strict=True))
        unopened = {basis: (z, x)[basis][2] for basis in old.unopened}
        levels.append(
            Level(old.name, old.intensities, by_basis, tallies, unopened, old.probabilities)
        )
    return tuple(levels)
