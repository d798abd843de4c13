"""A key length from measured counts: a forecast with no plan, and a proved length with one."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

from decoysdp.errors import InputError
from decoysweep.common.threads import one_thread
from decoysweep.inputs.counts import CountsFile, Source, open_log
from decoysweep.inputs.counts.options import Pairs
from decoysweep.inputs.parameters.keywords import BlockKeywords
from decoysweep.inputs.parameters.signatures import shows_keywords
from decoysweep.inputs.specs.spec import SpecSource
from decoysweep.keyrate.plans.key_plan import KeyPlan, check_plan_path
from decoysweep.lab.block.given_settings import keywords_among
from decoysweep.lab.block.key_request import key_request
from decoysweep.lab.block.results import KeyLength, per_second
from decoysweep.lab.book.pages import Shelf
from decoysweep.lab.log_analysis import LogAnalysis
from decoysweep.lab.remedies import explained
from decoysweep.lab.remedies.case import Case
from decoysweep.lab.remedies.keys import explained_key, forecast_of


@shows_keywords
def key_length_from_counts(
    counts: Source,
    *,
    plan: KeyPlan | str | os.PathLike[str] | None = None,
    save_plan: str | os.PathLike[str] | None = None,
    confidence: float = 0.999999,
    block: str | int | None = None,
    spec: SpecSource | None = None,
    levels: Pairs | None = None,
    columns: Pairs | None = None,
    ignore: str | Sequence[str] = (),
    key_basis: Literal["Z", "X"] | None = None,
    sent_is: Literal["alice", "sifted", "level", "block"] | None = None,
    unrecorded: bool = False,
    running_totals: bool | None = None,
    hidden_rows: Literal["count", "skip"] | None = None,
    ignore_text: bool = False,
    **settings: Unpack[BlockKeywords],
) -> KeyLength:
    """A forecast for later blocks like this one, or its length by a plan's own rule.

    No key may be taken on a forecast. `key_from_counts` gives a block's key with no plan.

    Args:
        counts: A file, a DataFrame or a list of rows. It must give the pulses sent.
        plan: A plan that was fixed, with the block's size, before the block was sent. It is proved
            first. It holds the settings, and any that are given must agree with it.
        save_plan: A JSON file, to which a forecast's plan is written.
        confidence: That of the test of fit. Counts that fail it get no length.
        block: The name of one of a table's several blocks.
        spec: A spec of one point, which gives the settings that are left out.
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
        **settings: The device, by a spec's keys. With no plan they must include q or a visibility.
            Lists by decoy run from the faintest up.

    Returns:
        The length or the forecast. A forecast's `plan` is for the later blocks, and `notes` say
        how the table was read.
    """
    keywords = keywords_among(locals())
    analysis = length_analysis(counts, keywords, confidence, plan, save_plan)
    return saving_its_plan(analysis.of_one(block), save_plan)


def length_analysis(
    counts: Source,
    keywords: Mapping[str, Any],
    confidence: float,
    plan: KeyPlan | str | os.PathLike[str] | None,
    save_plan: str | os.PathLike[str] | None,
) -> LogAnalysis[KeyLength]:
    if plan is not None and save_plan is not None:
        raise InputError("save_plan: a plan comes from a forecast, so leave out either it or plan")
    if save_plan is not None:
        check_plan_path(save_plan)
    request = replace(key_request(keywords, plan, None, False, confidence), by_the_plans_rule=True)
    log = open_log(counts, replace(request.reading, uses_leak=request.plan is not None))
    if not log[0].has_pulses:
        raise InputError("a key length needs the pulses sent: add a column sent to the gains")

    def length_of(file: CountsFile) -> KeyLength:
        with one_thread():
            if request.plan is not None:
                return explained_key(file, request, Shelf())
            case = Case(file, dict(request.given), confidence, request.reading.unrecorded)
            return per_second(explained(forecast_of(case), case, forecast_of), request.given)

    return LogAnalysis(log, length_of, request.warnings)


def saving_its_plan(result: KeyLength, path: str | os.PathLike[str] | None) -> KeyLength:
    if path is not None and result.plan:
        result.plan.save(path)
    return result
