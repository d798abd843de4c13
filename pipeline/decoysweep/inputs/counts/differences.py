"""Turn running totals into the counts of each block, minding resets."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.inputs.counts import forms
from decoysweep.inputs.counts.block_counts import Counter, Counters, count_in
from decoysweep.inputs.counts.layout import Layout
from decoysweep.inputs.counts.packing import Blocks, packed_row
from decoysweep.inputs.formats.titles import listed

Totals = dict[Counter, int]

_MAIN = ("count", "detections")
_LARGEST_FIRST = 1.6  # times the next block, for a row to hold only one


def take_differences(blocks: Blocks, layout: Layout, names: Sequence[str], place: str) -> list[str]:
    """Rewrite each block's cells as what it adds to the block before it.

    Args:
        blocks: They are changed in place. One whose difference is unknown gets a fault.
        layout: Of their rows.
        names: The blocks, in the order of their times if they have any.
        place: What a message calls a row.

    Returns:
        Warnings, which say what was done.
    """
    if layout.has("qber") or layout.has("gain"):
        raise InputError("running_totals: needs counts of detections and errors, and not rates")
    counters = Counters(layout)
    cells = 0
    totals: dict[str, Totals | None] = {}
    for name in names:
        totals[name] = None if name in blocks.faults else _totals(counters, blocks.rows(name))
        cells = max(cells, len(totals[name] or ()))
    totals = {k: v if v and len(v) == cells else None for k, v in totals.items()}
    steps = list(pairwise(filter(None, totals.values())))
    if sum(_rises(b, a, _MAIN) for a, b in steps) > 2 * sum(_rises(a, b, _MAIN) for a, b in steps):
        totals, steps = dict(reversed(totals.items())), [(b, a) for a, b in reversed(steps)]
    running = _running_kinds(steps, {kind for each in steps[:1] for kind, *_ in each[0]})
    sizes = [_sum(b, _MAIN) - _sum(a, _MAIN) for a, b in steps if _rises(a, b, _MAIN)]

    last: Totals | None = None
    size, has_gap, resets = next(filter(None, sizes), None), False, []
    for name, now in totals.items():
        where = f"{place} {blocks.rows(name)[0][0]}"
        if now is None:
            blocks.faults.setdefault(name, f"{where}: lacks a count, so it has no difference")
            has_gap = True
            continue
        fault, is_reset = "", last is not None and not _rises(last, now, running - {"sent"})
        if last is None or is_reset:
            is_one_block = size is None or _sum(now, _MAIN) <= _LARGEST_FIRST * size
            if last and not all(now[x] < last[x] for x in now if x[0] in _MAIN and last[x] > 100):
                fault = "some of its counters fell and others did not, so it has no difference"
            elif not is_one_block and (last or "sent" not in running):
                fault = "holds more than one block, from an unknown start; it serves as a baseline"
        elif has_gap and running != {kind for kind, *_ in now}:
            fault = "follows a row that cannot be read, so its difference is of two blocks"
        elif _sum(now, _MAIN) == _sum(last, _MAIN):
            fault = "adds no clicks to the row before it"
        if fault:
            blocks.faults[name] = f"{where}: {fault}"
        elif last:
            resets += [name] * is_reset
            # Alice's counter of pulses need not be reset with Bob's counters.
            kinds = running - {"sent"} if not is_reset else set()
            kinds |= {"sent"} & running if _rises(last, now, ("sent",)) else set()
            _subtract(blocks, name, counters, {k: v for k, v in last.items() if k[0] in kinds})
            size = size if is_reset else _sum(now, _MAIN) - _sum(last, _MAIN)
        # A row that is out of order must not lower the baseline, or clicks would count twice.
        is_stray = fault and is_reset and not has_gap
        last, has_gap = last if is_stray else now, bool(is_stray)
    said = f"The counters run on, as given, so each block is a difference: of {_words(running)}."
    after = f"The counters were reset before block {listed(resets)}, which counts from 0."
    return [said] + [after] * bool(resets)


def _totals(counters: Counters, rows: list[list[str]]) -> Totals | None:
    found: Totals = {}
    for counter, row, index in counters.in_block(rows):
        if row[index] or counter[0] in (*_MAIN, "errors"):
            if counter in found or (count := count_in(row[index])) is None:
                return None
            found[counter] = count
    return found


def _subtract(blocks: Blocks, name: str, counters: Counters, earlier: Totals) -> None:
    rows = blocks.rows(name)
    for counter, row, index in list(counters.in_block(rows)):
        if counter in earlier:
            row[index] = str((count_in(row[index]) or 0) - earlier[counter])
    blocks.packed[name] = bytearray(b"".join(packed_row(row[0], row[1:]) for row in rows))


def _sum(totals: Totals, kinds: Sequence[str]) -> int:
    return sum(count for (kind, *_), count in totals.items() if kind in kinds)


def _rises(before: Totals, after: Totals, kinds: Sequence[str] | set[str]) -> bool:
    return all(after.get(x, -1) >= count for x, count in before.items() if x[0] in kinds)


def _running_kinds(steps: list[tuple[Totals, Totals]], kinds: set[str]) -> set[str]:
    """The pulses and the leak may be each block's own, while the clicks run on."""
    rising = [(a, b) for a, b in steps if _rises(a, b, _MAIN) and _sum(b, _MAIN) > _sum(a, _MAIN)]
    if len(rising) < len(steps) / 2 - 0.5:
        raise InputError("running_totals: the counts do not rise from block to block; leave it out")
    running = set(_MAIN) & kinds
    for kind in sorted(kinds - running):
        growths = [
            (_sum(b, [kind]) / _sum(a, [kind]) - 1) / (_sum(b, _MAIN) / _sum(a, _MAIN) - 1)
            if _rises(a, b, [kind])
            else -1.0
            for a, b in rising
            if _sum(a, [kind]) and _sum(a, _MAIN)
        ]
        if not growths or (median(growths) > 0.2 and growths.count(-1) <= len(growths) / 5):
            running.add(kind)
        elif kind == "errors" or (kind in forms.CLICK_COUNTS and -1 in growths):
            raise InputError(
                f"running_totals: the clicks run on, but {shorten(kind)} does not keep up with "
                "them; give each block's own counts"
            )
        elif kind in forms.CLICK_COUNTS:
            running.add(kind)
    return running


def _words(kinds: set[str]) -> str:
    return ", ".join(sorted(kinds)) or "nothing yet"
