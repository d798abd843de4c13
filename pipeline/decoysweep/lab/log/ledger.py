"""A log's blocks as they come in: numbered, marked if they repeat another, and sealed."""

import json
from collections.abc import Collection, Iterable

import pyarrow as pa
import pyarrow.compute as pc

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.lab.block.key_request import KeyRequest
from decoysweep.lab.book.grid import VERSION
from decoysweep.lab.log.folder import StoredLog
from decoysweep.lab.log.identity import Register, Repeats
from decoysweep.lab.log.schema import Row, digest_of, seal_of, sealed

# These choose cells, which are in each block's digest, or follow from other settings.
_NO_PART_OF_THE_ANALYSIS = (
    "columns",
    "ignore",
    "hidden_rows",
    "ignore_text",
    "uses_leak",
    "bob_follows_alice",
)


def settings_text(request: KeyRequest) -> str:
    """All that a length depends on, besides its block's cells."""
    values = {k: v for k, v in vars(request.reading).items() if k not in _NO_PART_OF_THE_ANALYSIS}
    values |= dict(request.given) | {"confidence": request.confidence}
    values |= {"leak": request.leak, "one_half": request.is_one_half}
    values |= {"free_start": request.free_start}
    values |= {"plan": digest_of(request.plan.text())} if request.plan else {"book": VERSION}
    stated = {k: v for k, v in values.items() if v is not False and v not in (None, (), {})}
    return json.dumps(stated, sort_keys=True, default=lambda device: device.text)


class Ledger:
    """`settings` are the folder's own, under which its blocks are sealed."""

    def __init__(self, stored: StoredLog, settings: str) -> None:
        self.settings = stored.settings or settings
        _check_seals(stored.blocks, self.settings)
        self.register, self._repeats = Register(stored.blocks), Repeats()

    def note_stored(self, blocks: pa.Table, scored_again: Collection[int] = ()) -> None:
        """A block that is scored again must not pass for a repeat of itself."""
        is_stale = pc.is_in(blocks["number"], pa.array(list(scored_again), pa.int64()))
        self._repeats.note(blocks.filter(pc.invert(is_stale)))

    def marked(self, row: Row) -> Row:
        return row | {"repeats": self._repeats.twin_of(row)}

    def sealed(self, rows: Iterable[Row]) -> pa.Table:
        return sealed(rows, self.settings)


def _check_seals(stored: pa.Table, settings: str) -> None:
    """Stored lengths are reported again as they are."""
    for row in (row for batch in stored.to_batches(1000) for row in batch.to_pylist()):
        if row["seal"] != seal_of(row, settings):
            raise InputError(
                f"the stored block {shorten(row['block'])} was edited, so nothing was added; "
                "score the log into another folder"
            )
