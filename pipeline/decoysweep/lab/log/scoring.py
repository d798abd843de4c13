"""Score a whole log: only its new blocks, on as many cores as it is worth, into a folder or not."""

import json
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from decoysdp.errors import InputError
from decoysweep.common.store.location import FolderName
from decoysweep.common.text import shorten
from decoysweep.common.threads import one_thread
from decoysweep.inputs.counts import CountsFile
from decoysweep.lab.block.key_request import KeyRequest
from decoysweep.lab.block.measured_link import device_point
from decoysweep.lab.block.sent_probabilities import held_warnings, warn
from decoysweep.lab.book.grid import VERSION
from decoysweep.lab.log import rows
from decoysweep.lab.log.folder import StoredLog, latest
from decoysweep.lab.log.identity import Entry, Repeats, entries_of
from decoysweep.lab.log.schema import BLOCKS, PAGES, Row, digest_of, seal_of, sealed
from decoysweep.lab.log.writer import open_log_writer
from decoysweep.lab.remedies.keys import explained_key
from decoysweep.parallel.fan_out import fan_out
from decoysweep.parallel.placement import check_placement

_CHUNK = 25
_MOST_EXPLAINED = 2  # blocks of each status
_EXPLAINING_SECONDS = 20.0
_MOST_CAUTIONS = 5
# These choose cells, which are in each block's digest, or follow from other settings.
_NO_PART_OF_THE_ANALYSIS = ("columns", "ignore", "uses_leak", "bob_follows_alice")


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
    settings, notes = settings_text(log[0], request), log[0].notes
    with nullcontext() if out is None else open_log_writer(out, settings, notes) as writer:
        old = (
            writer.stored if writer else StoredLog(None, BLOCKS.empty_table(), PAGES.empty_table())
        )
        _check_seals(old.blocks, settings)
        entries = entries_of(log, old.blocks)
        new = [place for place, entry in enumerate(entries) if not entry.is_stored]
        tables, pages, done, kept = [], dict[str, str](), len(entries) - len(new), 0
        repeats = Repeats()
        repeats.note(old.blocks)
        # Settings that refuse every block are a slip, and must not claim the folder.
        has_a_result = done > 0
        with closing(_chunks(log, entries, new, request, placement)) as chunks:
            for found in chunks:
                marked = (row | {"repeats": repeats.twin_of(row)} for row in found.rows)
                tables.append(sealed(marked, settings))
                pages |= found.pages
                has_a_result |= any(row["status"] != "refused" for row in found.rows)
                if writer and has_a_result:
                    writer.add(pa.concat_tables(tables[kept:]), found.pages)
                    kept = len(tables)
                if progress:
                    progress(done := done + len(found.rows), len(entries))
    if not has_a_result:
        first = tables[0]["message"][0].as_py()
        raise InputError(first + f"; and all {len(entries):,} blocks are refused" * (len(log) > 1))
    everything = latest([old.blocks, *tables], "blocks")
    numbers = pa.array([entry.number for entry in entries], pa.int64())
    blocks = everything.take(pc.index_in(numbers, everything["number"]))
    weights = set(everything["weight"].drop_null().unique().to_pylist())
    if "1" in weights and len(weights) > 1:
        warn(
            "only some blocks have exactly the plan's pulses, and those do not pay for where they "
            "end; unless their size was fixed beforehand, their epsilon_secrecy is up to doubled"
        )
    texts = pa.table([list(pages), list(pages.values())], schema=PAGES)
    scored = StoredLog(settings, blocks, latest([old.pages, texts], "pages"), notes)
    return ScoredLog(scored, len(new), len(everything) - len(blocks))


def settings_text(file: CountsFile, request: KeyRequest) -> str:
    """All that a length depends on, besides its block's cells."""
    reading = {k: v for k, v in vars(file.reading).items() if k not in _NO_PART_OF_THE_ANALYSIS}
    values = reading | dict(request.given) | {"confidence": request.confidence}
    values |= {"leak": request.leak, "one_half": request.is_one_half}
    values |= {"plan": digest_of(request.plan.text())} if request.plan else {"book": VERSION}
    stated = {k: v for k, v in values.items() if v is not False and v not in (None, (), {})}
    return json.dumps(stated, sort_keys=True, default=lambda device: device.text)


def _check_seals(stored: pa.Table, settings: str) -> None:
    """Stored lengths are reported again as they are."""
    for row in (row for batch in stored.to_batches(1000) for row in batch.to_pylist()):
        if row["seal"] != seal_of(row, settings):
            raise InputError(
                f"the stored block {shorten(row['block'])} was edited, so nothing was added; "
                "score the log into another folder"
            )


def _chunks(
    log: Sequence[CountsFile],
    entries: list[Entry],
    new: list[int],
    request: KeyRequest,
    placement: Placement,
) -> Generator[rows.Scored, None, None]:
    places = [new[start : start + _CHUNK] for start in range(0, len(new), _CHUNK)]
    chunks = ([(entries[n], log[n]) for n in each] for each in places)
    plan_text = request.plan.text() if request.plan else None
    work = partial(rows.scored, replace(request, plan=None), plan_text)
    results = fan_out(work, chunks, count=len(places), on_error=rows.crashed, **vars(placement))
    explain, said = _Explainer(request), set[str]()
    with closing(results):
        for found, each in zip(results, places, strict=True):
            for row, place in zip(found.rows, each, strict=True):
                explain(row, log, place)
            for caution, block in found.cautions.items():
                if caution not in said and len(said) < _MOST_CAUTIONS:
                    said.add(caution)
                    warn(f"block {block}: " * (len(log) > 1) + caution)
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
