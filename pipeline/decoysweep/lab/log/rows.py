"""Score some blocks of a log, on any worker. A block's fault costs only that block."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache

from decoysdp.errors import InputError
from decoysweep.inputs.counts import CountsFile
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.reader import plan_in
from decoysweep.lab.block.block_key import key_of_block
from decoysweep.lab.block.causes import RefusedError, code_of
from decoysweep.lab.block.cautions import held_warnings
from decoysweep.lab.block.key_request import KeyRequest
from decoysweep.lab.block.results import KeyLength
from decoysweep.lab.book.grid import VERSION
from decoysweep.lab.book.pages import Shelf
from decoysweep.lab.log.identity import Entry
from decoysweep.lab.log.link_figures import link_figures
from decoysweep.lab.log.pages import page_text
from decoysweep.lab.log.schema import Row

Chunk = Sequence[tuple[Entry, CountsFile]]

_MOST_PULSES = 2**63 - 1
_PROVISIONAL = (
    "the file's last line has no line end, so its last number may be cut off; take no key from "
    "it until you know that the line is whole"
)
_here = threading.local()


@dataclass(frozen=True)
class Scored:
    rows: list[Row] = field(default_factory=list)
    pages: dict[str, str] = field(default_factory=dict)


def shelf() -> Shelf:
    """A worker's pages outlast its chunk."""
    if not hasattr(_here, "shelf"):
        _here.shelf = Shelf()
    return _here.shelf


def scored(request: KeyRequest, plan_text: str | None, chunk: Chunk) -> Scored:
    """A plan travels as its text, and each worker proves it."""
    if plan_text:
        request = replace(request, plan=_plan_of(plan_text))
    found = Scored()
    for entry, file in chunk:
        row, result = row_of(entry, file, request, shelf())
        if result and result.charged and result.plan:
            row["plan_id"], text = page_text(result.plan)
            found.pages[row["plan_id"]] = text
        found.rows.append(row)
    return found


def row_of(
    entry: Entry, file: CountsFile, request: KeyRequest, books: Shelf, leak: int | None = None
) -> tuple[Row, KeyLength | None]:
    """The block's row, which lacks its `plan_id`, and its result if it has one."""
    try:
        if entry.fault:
            raise RefusedError(entry.fault, "copy")
        with held_warnings():
            result = key_of_block(file, request, books, leak)
        if sum(result.counts) > _MOST_PULSES:
            raise InputError(f"a block of a log may have {_MOST_PULSES:.1e} pulses")
        row = _named(entry, file) | _outcome(result) | _link(result, file)
    except Exception as error:  # whatever it is, the other blocks go on
        return unscored(entry, file, error), None
    if entry.is_provisional:
        row["warnings"].append(_PROVISIONAL)
    return row, result


@lru_cache(maxsize=1)
def _plan_of(text: str) -> KeyPlan:
    return plan_in(text, "plan")


def crashed(chunk: Chunk, error: Exception) -> Scored:
    return Scored([unscored(entry, file, error) for entry, file in chunk])


def unscored(entry: Entry, file: CountsFile | None, error: Exception) -> Row:
    status = "refused" if isinstance(error, InputError) else "failed"
    cut_off = "; its line has no line end, and may be cut off" * entry.is_provisional
    return _named(entry, file) | {
        "status": status,
        "code": code_of(error),
        "message": (str(error) or repr(error)) + cut_off,
        "warnings": [],
    }


def _named(entry: Entry, file: CountsFile | None) -> Row:
    return {
        "number": entry.number,
        "block": entry.name,
        "time_s": entry.time,
        "distance_km": file and file.distance_km,
        "link_loss_db": file and file.loss_db,
        "digest": entry.digest,
        "is_provisional": entry.is_provisional,
        "suspects": [],
    }


def _outcome(result: KeyLength) -> Row:
    names = ("status", "code", "message", "key_length", "forecast", "leak", "misfit")
    row = {name: getattr(result, name) for name in names}
    row["warnings"] = list(result.warnings)
    row |= {"pulses": float(result.pulses), "misfit_limit": result.fit.limit}
    if result.comparison:
        row["compare"] = result.comparison.text()
    if not (result.plan and result.terms and result.charged):
        return row
    security = result.plan.security
    return row | {
        "epsilon": security.epsilon_secrecy + security.epsilon_correctness,
        "sifted_bits": result.terms.sifted,
        "book": result.page and VERSION,
        "page": result.page and str(result.page),
        "weight": str(result.weight),
        "free_start": result.free_start,
        "leak_source": result.charged.source,
        "counts": list(map(int, result.counts)),
    }


def _link(result: KeyLength, file: CountsFile) -> Row:
    protocol = result.fit.round.protocol
    with suppress(InputError):
        return link_figures(result.table or file.table(protocol), protocol)
    return {}
