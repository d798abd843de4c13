"""`Scorer`: the settings are checked once, and each call scores one block."""

import os
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

from decoysdp.errors import InputError
from decoysweep.common.store.location import FolderName
from decoysweep.common.text import shorten
from decoysweep.common.threads import one_thread
from decoysweep.inputs.counts import CountsFile, open_log
from decoysweep.inputs.counts.options import Pairs
from decoysweep.inputs.parameters.keywords import BlockKeywords
from decoysweep.inputs.parameters.signatures import shows_keywords
from decoysweep.inputs.specs.spec import SpecSource
from decoysweep.lab.block.block_key import key_of_block
from decoysweep.lab.block.cautions import held_warnings, warn
from decoysweep.lab.block.key_request import PlanSource, key_request
from decoysweep.lab.block.leak import checked_leak
from decoysweep.lab.book.pages import Shelf
from decoysweep.lab.log import rows
from decoysweep.lab.log.comparisons import compared
from decoysweep.lab.log.identity import Entry
from decoysweep.lab.log.ledger import settings_text
from decoysweep.lab.log.pages import page_text, premises_in
from decoysweep.lab.log.schema import Row
from decoysweep.lab.remedies.keys import explained_key
from decoysweep.lab.scorer.appender import Appender
from decoysweep.lab.scorer.growth_watch import GrowthWatch
from decoysweep.lab.scorer.score import BlockScore
from decoysweep.lab.scorer.warming import Span, checked_span, warm_book

if TYPE_CHECKING:
    import pandas as pd

_FIELDS = frozenset(each.name for each in fields(BlockScore))
_LONGEST_NAME = 100


class Scorer:
    """Gives each block of a running system the very length that `key` would.

    It keeps the plans that it has solved and proved, up to a fixed number, so a block on a known
    link takes about a millisecond. No result depends on what it keeps. Threads may share one.
    Each call must hold one block's own counts, since one block cannot show running totals.

    Args:
        spec: A spec of one point, as a file or a mapping. It gives the settings not stated here.
        plan: A plan that was fixed beforehand, in place of the book.
        out: A log's folder, to which each block is appended within about a second. The scorer
            holds its lock until `close`, or the end of a `with` block.
        settings: These and all other arguments are as for `key_from_counts`.
    """

    @shows_keywords
    def __init__(
        self,
        spec: SpecSource | None = None,
        *,
        plan: PlanSource = None,
        out: FolderName | None = None,
        one_half: bool = False,
        free_start: bool = False,
        compare: bool = False,
        confidence: float = 0.999999,
        levels: Pairs | None = None,
        columns: Pairs | None = None,
        ignore: str | Sequence[str] = (),
        key_basis: Literal["Z", "X"] | None = None,
        sent_is: Literal["alice", "sifted", "level", "block"] | None = None,
        unrecorded: bool = False,
        **settings: Unpack[BlockKeywords],
    ) -> None:
        keywords = {**settings, "spec": spec, "levels": levels, "columns": columns}
        keywords |= {"ignore": ignore, "key_basis": key_basis, "sent_is": sent_is}
        keywords |= {"unrecorded": unrecorded}
        if "leak" in keywords:
            raise InputError("leak: is each block's own, so give it to score")
        request = key_request(keywords, plan, None, one_half, confidence, free_start, compare)
        if request.reading.running_totals:
            raise InputError("running_totals: one block has no differences; give each its own")
        if not (request.plan or request.given.keys() & {"q", "visibility"}):
            raise InputError("q: is required (or visibility and phase_model), or a spec")
        for warning in request.warnings:
            warn(warning)
        self._request, self._shelf = request, Shelf()
        self._folder, self._watch = None, GrowthWatch()
        if out is not None:
            self._folder = Appender(out, settings_text(request))
            self._close = weakref.finalize(self, self._folder.close)

    def score(
        self,
        counts: "pd.DataFrame | Sequence[Mapping[str, Any]] | Mapping[str, Any] | str",
        leak: int | None = None,
        *,
        block: str | int | None = None,
        remedies: bool = False,
    ) -> BlockScore:
        """The secret bits of one block.

        Args:
            counts: Its table, as a DataFrame, a list of dicts with one for each row, or a file. A
                lone dict is a table of one row.
            leak: The bits that error correction sent. By default, the column `leak`, or f_ec × h.
            block: Its name. By default its column `block` or its time, or its place in the folder.
            remedies: Whether to look for what would give key, if it has none. That takes seconds.

        Returns:
            Its result. Counts that cannot be read, or that fail the test of fit, raise nothing:
            `status` and `code` say so.

        Raises:
            InputError: If `counts` is no table or has several blocks, or if the folder has another
                block of this name.
            StorageError: If earlier blocks could not be written to the folder.
        """
        leak, request, page = checked_leak(leak), self._request, None
        if block is not None and not 0 < len(str(block)) <= _LONGEST_NAME:
            raise InputError(f"block: {shorten(block)} is no name")
        file = self._opened(counts)
        if isinstance(file, InputError):
            row = rows.unscored(Entry(0, str(block or 1), None, ""), None, file)
            return self._finished(row, None, None, block is not None, leak, ())
        entry = Entry(0, file.name if block is None else str(block), file.time, "")
        row, result = rows.row_of(entry, file, request, self._shelf, leak)
        self._watch.note(row.get("pulses"))
        if remedies and row["status"] in ("infeasible", "no_key"):
            with one_thread(), held_warnings():
                explained = explained_key(file, request, self._shelf, leak)
            row |= {"message": explained.message, "suspects": list(explained.suspects)}
        premises: tuple[str, ...] = ()
        if result and result.charged and result.plan:
            row["plan_id"], page = page_text(result.plan)
            row["bits_per_second"] = result.bits_per_second
            premises = premises_in(row, result.plan)
        is_named = block is not None or file.shape.label in ("block", "time_s")
        return self._finished(row, file, page, is_named, leak, premises)

    def warm(
        self,
        like: "pd.DataFrame | Sequence[Mapping[str, Any]] | Mapping[str, Any] | str",
        *,
        loss_db: Span = None,
        error_rate: Span = None,
        pulses: Span = None,
    ) -> int:
        """Solve and prove now the plans that later blocks will need. It changes no result.

        Args:
            like: A block with the same rows and intensities, measured or from `simulate_counts`.
                It is not stored. Its dark counts are taken, and whatever is not given below.
            loss_db: The least and the greatest loss to expect, the detectors' included.
            error_rate: The least and the greatest optical error rate, as fractions.
            pulses: The least and the greatest size of a block.

        Returns:
            The number of plans that have been solved for such blocks so far.
        """
        losses = checked_span("loss_db", loss_db, 0, 100)
        errors = checked_span("error_rate", error_rate, 0, 0.5)
        sizes = checked_span("pulses", pulses, 1, 1e18)
        if isinstance(file := self._opened(like), InputError):
            raise file
        with held_warnings():
            result = key_of_block(file, self._request, self._shelf)
        if not (result.plan and result.charged):
            raise InputError(f"like: must be a block that can be scored, but {result.message}")
        if result.page is None:
            return 0
        book = self._shelf.book(result.plan.settings, result.plan.round)
        return warm_book(book, result, losses, errors, sizes)

    def close(self) -> None:
        """Store the last blocks, and free the folder. With no folder it does nothing."""
        if self._folder:
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _opened(self, counts: Any) -> CountsFile | InputError:
        """The one block, or why it cannot be read."""
        counts = [counts] if isinstance(counts, Mapping) else counts
        is_a_table = isinstance(counts, list | tuple | str | os.PathLike)
        if not (is_a_table or hasattr(counts, "to_csv")):
            raise InputError(f"counts: must be a DataFrame or a list of dicts: {shorten(counts)}")
        try:
            log = open_log(counts, self._request.reading)
        except InputError as error:
            return error
        if len(log) > 1:
            raise InputError(
                f"counts: has {len(log):,} blocks; score one at a time, or use key_from_counts"
            )
        return log[0]

    def _finished(
        self,
        row: Row,
        file: CountsFile | None,
        page: str | None,
        is_named: bool,
        leak: int | None,
        premises: tuple[str, ...],
    ) -> BlockScore:
        if self._folder:
            row = self._folder.append(row, file, page, is_named, leak)
        values = {name: row[name] for name in row.keys() & _FIELDS}
        values["warnings"], values["suspects"] = tuple(row["warnings"]), tuple(row["suspects"])
        if row.get("compare"):
            values |= compared(row["compare"])
        return BlockScore(
            **values,
            notes=file.notes if file else (),
            premises=premises if "plan_id" in row else (),
        )
