"""Score a whole log: only its new blocks, on as many cores as it is worth, into a folder or not."""

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from decoysdp.errors import InputError
from decoysweep.common.store.location import FolderName
from decoysweep.common.threads import one_thread
from decoysweep.inputs.counts import CountsFile
from decoysweep.lab.block.cautions import held_warnings
from decoysweep.lab.block.key_request import KeyRequest
from decoysweep.lab.block.measured_link import device_point
from decoysweep.lab.log import rows
from decoysweep.lab.log.comparisons import with_comparisons
from decoysweep.lab.log.folder import StoredLog, latest
from decoysweep.lab.log.identity import Entry
from decoysweep.lab.log.ledger import Ledger, settings_text
from decoysweep.lab.log.schema import BLOCKS, PAGES, Row
from decoysweep.lab.log.writer import open_log_writer
from decoysweep.lab.remedies.keys import explained_key
from decoysweep.parallel.fan_out import fan_out
from decoysweep.parallel.placement import check_placement

_CHUNK = 25  # blocks, and up to ten times as many in a long log
_MOST_EXPLAINED = 2  # blocks of each status
_EXPLAINING_SECONDS = 20.0
_EMPTY = StoredLog(None, BLOCKS.empty_table(), PAGES.empty_table())


@dataclass(frozen=True, kw_only=True)
class Placement:
    workers: int | None = None
    address: str | None = None
    use_ray: bool = True


@dataclass(frozen=True)
class ScoredLog:
    """`log` has the blocks in the file's order. `others` are in the folder, and not in the file."""

    log: StoredLog
    added: int
    others: int


def score_log(
    log: Sequence[CountsFile],
    request: KeyRequest,
    out: FolderName | None,
    placement: Placement,
    progress: Callable[[int, int], None] | None = None,
) -> ScoredLog:
    check_placement(placement.workers, placement.address, placement.use_ray)
    log[0].refuse_ignored()
    if request.plan is None:
        device_point(log[0], {k: v for k, v in request.given.items() if k != "test_fraction"})
    settings, notes = settings_text(request), log[0].notes
    with nullcontext() if out is None else open_log_writer(out, settings, notes) as writer:
        old = writer.take_stored() if writer else _EMPTY
        ledger = Ledger(old, settings)
        entries = [ledger.register.entry_of(file, file.name) for file in log]
        new = [place for place, entry in enumerate(entries) if not entry.is_stored]
        numbers_to_score = {entries[place].number for place in new}
        ledger.note_stored(old.blocks, numbers_to_score)
        tables, pages, done, kept = [], dict[str, str](), len(entries) - len(new), 0
        if writer and request.compare and (filled := with_comparisons(old, numbers_to_score)):
            tables.append(ledger.sealed(filled))
            writer.add(tables[0], {})
            kept = 1
        # Settings that refuse every block are a slip, and must not claim the folder.
        has_a_result = done > 0
        with closing(_chunks(log, entries, new, request, placement)) as chunks:
            for found in chunks:
                tables.append(ledger.sealed(map(ledger.marked, found.rows)))
                pages |= found.pages
                has_a_result |= any(row["status"] != "refused" for row in found.rows)
                if writer and has_a_result:
                    writer.add(pa.concat_tables(tables[kept:]), found.pages)
                    kept = len(tables)
                if progress:
                    progress(done := done + len(found.rows), len(entries))
    if not has_a_result:
        first = tables[kept]["message"][0].as_py()
        raise InputError(first + f"; and all {len(entries):,} blocks are refused" * (len(log) > 1))
    everything = latest([old.blocks, *tables], "blocks")
    numbers = pa.array([entry.number for entry in entries], pa.int64())
    blocks = everything.take(pc.index_in(numbers, everything["number"]))
    texts = pa.table([list(pages), list(pages.values())], schema=PAGES)
    scored = StoredLog(ledger.settings, blocks, latest([old.pages, texts], "pages"), notes)
    return ScoredLog(scored, len(new), len(everything) - len(blocks))


def _chunks(
    log: Sequence[CountsFile],
    entries: list[Entry],
    new: list[int],
    request: KeyRequest,
    placement: Placement,
) -> Generator[rows.Scored, None, None]:
    size = _CHUNK * min(1 + len(new) // 2000, 10)
    places = [new[start : start + size] for start in range(0, len(new), size)]
    chunks = ([(entries[n], log[n]) for n in each] for each in places)
    plan_text = request.plan.text() if request.plan else None
    work = partial(rows.scored, replace(request, plan=None), plan_text)
    results = fan_out(work, chunks, count=len(places), on_error=rows.crashed, **vars(placement))
    explain = _Explainer(request)
    with closing(results):
        for found, each in zip(results, places, strict=True):
            for row, place in zip(found.rows, each, strict=True):
                explain(row, log, place)
            yield found


class _Explainer:
    """Remedies take many solves, and a log's blocks mostly share their cause. So few get them."""

    def __init__(self, request: KeyRequest) -> None:
        self._request, self._seconds = request, 0.0
        self._left = dict.fromkeys(("infeasible", "no_key"), _MOST_EXPLAINED)

    def __call__(self, row: Row, log: Sequence[CountsFile], place: int) -> None:
        if not self._left.get(row["status"]) or self._seconds > _EXPLAINING_SECONDS:
            return
        self._left[row["status"]] -= 1
        started = time.thread_time()
        with one_thread(), held_warnings():
            result = explained_key(log[place], self._request, rows.shelf())
        row |= {"message": result.message, "suspects": list(result.suspects)}
        self._seconds += time.thread_time() - started
