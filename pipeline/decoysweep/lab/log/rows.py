"""Score some blocks of a log, on any worker. A block's fault costs only that block."""

import math
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from decoysdp.errors import InputError
from decoysweep.inputs.counts import CountsFile
from decoysweep.keyrate.plans.classes import key_tallies, pairs_of
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.reader import plan_in
from decoysweep.lab.block.block_key import key_of_block
from decoysweep.lab.block.key_request import KeyRequest
from decoysweep.lab.block.measured_link import set_up
from decoysweep.lab.block.results import BlockKey
from decoysweep.lab.block.sent_probabilities import held_warnings
from decoysweep.lab.book.grid import VERSION
from decoysweep.lab.book.pages import Shelf
from decoysweep.lab.log.identity import Entry
from decoysweep.lab.log.schema import Row, digest_of

Chunk = Sequence[tuple[Entry, CountsFile]]

_MOST_PULSES = 2**63 - 1
_DIM = 1e-6  # photons, at which a receiver's clicks are linear in the light
_here = threading.local()


@dataclass(frozen=True)
class Scored:
    rows: list[Row] = field(default_factory=list)
    pages: dict[str, str] = field(default_factory=dict)
    cautions: dict[str, str] = field(default_factory=dict)  # each one's first block


def shelf() -> Shelf:
    """A worker's pages outlast its chunk."""
    if not hasattr(_here, "shelf"):
        _here.shelf = Shelf()
    return _here.shelf


def scored(request: KeyRequest, plan_text: str | None, chunk: Chunk) -> Scored:
    """A plan travels as its text, and each worker proves it."""
    request = replace(request, plan=_plan_of(plan_text) if plan_text else None)
    found, plan_ids = Scored(), dict[tuple[int, float], str]()
    plans = []  # kept, so that no two of them share an id()
    for entry, file in chunk:
        with held_warnings() as cautions:
            try:
                if entry.fault:
                    raise InputError(entry.fault)
                result = key_of_block(file, request, shelf())
                if sum(result.counts) > _MOST_PULSES:
                    raise InputError(f"a block of a log may have {_MOST_PULSES:.1e} pulses")
                row = _named(entry) | _outcome(result) | _link(result, file, request)
            except Exception as error:  # whatever it is, the other blocks go on
                found.rows.append(unscored(entry, error))
                continue
        if result.charged and (plan := result.plan):
            if (same := (id(plan.plan), plan.pulses)) not in plan_ids:
                plans.append(plan)
                plan_ids[same] = digest_of(text := plan.text())
                found.pages[plan_ids[same]] = text
            row["plan_id"] = plan_ids[same]
        found.rows.append(row)
        for caution in cautions:
            found.cautions.setdefault(caution, entry.name)
    return found


@lru_cache(maxsize=1)
def _plan_of(text: str) -> KeyPlan:
    return plan_in(text, "plan")


def crashed(chunk: Chunk, error: Exception) -> Scored:
    return Scored([unscored(entry, error) for entry, _ in chunk])


def unscored(entry: Entry, error: Exception) -> Row:
    status = "refused" if isinstance(error, InputError) else "failed"
    return _named(entry) | {"status": status, "message": str(error) or repr(error)}


def _named(entry: Entry) -> Row:
    return {
        "number": entry.number,
        "block": entry.name,
        "time_s": entry.time,
        "digest": entry.digest,
        "suspects": [],
    }


def _outcome(result: BlockKey) -> Row:
    names = ("status", "message", "key_length", "forecast", "leak", "misfit")
    row = {name: getattr(result, name) for name in names}
    row |= {"pulses": float(result.pulses), "misfit_limit": result.fit.limit}
    if not (result.plan and result.terms and result.charged):
        return row
    security = result.plan.security
    return row | {
        "epsilon": security.epsilon_secrecy + security.epsilon_correctness,
        "sifted_bits": result.terms.sifted,
        "book": result.page and VERSION,
        "page": result.page and str(result.page),
        "weight": str(result.weight),
        "leak_source": result.charged.source,
        "counts": [int(count) for count in result.counts],
    }


def _link(result: BlockKey, file: CountsFile, request: KeyRequest) -> Row:
    """The loss and the error rate that the brightest level's key basis shows. No length uses them.

    The loss is all that the receiver's model lacks, so the detectors' is part of it.
    """
    with suppress(InputError):
        if plan := result.plan or request.plan:
            protocol = plan.round.protocol
        else:
            protocol = set_up(file, request.given, request.confidence, False, True).protocol
        table = result.table or file.table(protocol)
        level = max(table.levels, key=lambda each: each.intensity)
        right, wrong = key_tallies([level], protocol, 0)
        row: Row = {"error_rate": wrong / (right + wrong) if right + wrong else None}
        kept = pairs_of(protocol, 0)
        pairs = kept.union(*(tally.pairs for tally in level.tallies if tally.pairs & kept))
        states, clicks = np.array(sorted(pairs)).T
        sent = level.sent_by_state(protocol.probabilities)[states]
        dark, dim = (sent @ protocol.statistics(x)[states, clicks + 1] for x in (0.0, _DIM))
        lit = (right + wrong + level.unopened.get(0, 0) - dark) / ((dim - dark) / _DIM)
        if 0 < lit < 1 and level.intensity:
            row["loss_db"] = -10 * math.log10(-math.log1p(-lit) / level.intensity)
        return row
    return {}
