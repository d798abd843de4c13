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
from decoysweep.lab.block.given_settings import keywords_among
from decoysweep.lab.block.key_request import opened_log
from decoysweep.lab.log.reported import reported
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
    """The proved key length of each block of a lab's table, against any attack.

    Args:
        counts: A file, a DataFrame or a list of rows, with one block or many.
        spec: A spec of one point, which gives the settings that are left out.
        plan: A plan that was fixed before the blocks were sent. By default each block takes the
            best of a family that the settings alone fix, and pays for that choice.
        leak: The bits that error correction sent for a block. By default it is a column `leak`,
            or else `f_ec` times the binary entropy of the block's errors.
        out: A folder that keeps the blocks and their proofs. Only those that it lacks are scored.
        one_half: Under correlated phases, a block is only the odd or the even pulses of a run.
        free_start: Pay for a first pulse that was not fixed beforehand, as when each block ends
            at a number of sifted bits.
        compare: Also give the published closed forms' lengths, and an attack's ceiling.
        confidence: That of the test of fit.
        levels: The intensities of named levels, as in `{"mu": 0.5, "vac": 0}`.
        columns: What the table's titles mean, as a mapping or a YAML file.
        ignore: Columns that do not bear on the result.
        key_basis: The table's name for the key basis.
        sent_is: What the column `sent` counts.
        unrecorded: Absent rows were not recorded, and are not 0.
        running_totals: Whether the counters run on from block to block. By default a table that
            looks so is refused.
        hidden_rows: Whether a workbook's hidden rows count. By default they are refused.
        ignore_text: The text around the table does not change what its numbers mean.
        workers: The cores for a local Ray, as for `run_sweep`.
        address: A Ray cluster to join.
        use_ray: False scores every block in this process.
        progress: It is called with the blocks that are done, and with their number.
        **settings: The device, by a spec's keys. They must include q or a visibility, and Alice's
            probabilities unless the table has a column `probability`. Lists by decoy run from the
            faintest up.

    Returns:
        A row for each block, with `block`, `status`, `code`, `key_length`, `leak`, `misfit`,
        `message` and `premises`. Where something that a key needs is not stated, the status is
        `forecast`, `key_length` is empty, and the column `forecast` has the figure. Among many
        blocks, one that cannot be read is `refused`. `summarise` gives the total.
    """
    keywords = keywords_among(locals())
    log, request = opened_log(
        counts, keywords, plan, leak, one_half, confidence, free_start, compare
    )
    placement = Placement(workers=workers, address=address, use_ray=use_ray)
    found = score_log(log, request, out, placement, progress).log
    return reported(found, request.warnings)
