"""A proved key length for each block of a lab's table, with no plan made beforehand."""

import os
from collections.abc import Callable, Sequence
from typing import Literal, Unpack

import pandas as pd

from decoysweep.common.store.location import FolderName
from decoysweep.inputs.counts import Source
from decoysweep.inputs.counts.options import Pairs
from decoysweep.inputs.parameters.keywords import BlockKeywords
from decoysweep.inputs.parameters.signatures import shows_keywords
from decoysweep.inputs.specs.spec import SpecSource
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.lab.block.key_request import opened_log
from decoysweep.lab.log.pages import reported
from decoysweep.lab.log.scoring import Placement, score_log


@shows_keywords
def key_from_counts(
    counts: Source,
    *,
    spec: SpecSource | None = None,
    plan: KeyPlan | str | os.PathLike[str] | None = None,
    leak: int | None = None,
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
    running_totals: bool | None = None,
    hidden_rows: Literal["count", "skip"] | None = None,
    ignore_text: bool = False,
    workers: int | None = None,
    address: str | None = None,
    use_ray: bool = True,
    progress: Callable[[int, int], None] | None = None,
    **settings: Unpack[BlockKeywords],
) -> pd.DataFrame:
    """The secret bits of each block in a file or a DataFrame, against any attack.

    A block takes the best page of the book, or else `plan`, which is proved in ball arithmetic.
    The settings must include q or a visibility, and Alice's probabilities unless the table has a
    column `probability`. `leak` is the bits that error correction sent for a block. `one_half`
    says that, under correlated phases, a block is only the odd or the even pulses of a run.

    Each row has `block`, `status`, `key_length`, `leak`, `misfit`, `message` and `premises`. Where
    something that a key needs is not stated, the status is `forecast`, `key_length` is empty, and
    the column `forecast` has the figure. Among many blocks, one that cannot be read is `refused`.
    `summarise` gives the total.

    `out` keeps the blocks and their pages in a folder, and only those that it lacks are scored.
    `workers`, `address`, `use_ray` and `progress` are as for `run_sweep`.
    """
    keywords = {**settings, "spec": spec, "levels": levels, "columns": columns, "ignore": ignore}
    keywords |= {"key_basis": key_basis, "sent_is": sent_is, "unrecorded": unrecorded}
    keywords |= {"running_totals": running_totals, "hidden_rows": hidden_rows}
    keywords |= {"ignore_text": ignore_text}
    log, request = opened_log(
        counts, keywords, plan, leak, one_half, confidence, free_start, compare
    )
    placement = Placement(workers=workers, address=address, use_ray=use_ray)
    found = score_log(log, request, out, placement, progress).log
    return reported(found, request.warnings)
