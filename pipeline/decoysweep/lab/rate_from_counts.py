"""An asymptotic key rate from measured counts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

from decoysdp.errors import InputError
from decoysweep.common.text import folded
from decoysweep.common.threads import one_thread
from decoysweep.inputs.counts import CountsFile, Source, open_log
from decoysweep.inputs.counts.options import Pairs
from decoysweep.inputs.parameters.keywords import CountsKeywords
from decoysweep.inputs.parameters.signatures import shows_keywords
from decoysweep.inputs.specs.spec import SpecSource
from decoysweep.lab.block.asymptotic_rate import measured_rate
from decoysweep.lab.block.cautions import held_warnings
from decoysweep.lab.block.given_settings import (
    FOR_LATER_BLOCKS,
    keywords_among,
    settings_and_reading,
)
from decoysweep.lab.block.results import MeasuredRate, per_second
from decoysweep.lab.log_analysis import LogAnalysis
from decoysweep.lab.remedies import explained
from decoysweep.lab.remedies.case import Case


@shows_keywords
def key_rate_from_counts(
    counts: Source,
    *,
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
    **settings: Unpack[CountsKeywords],
) -> MeasuredRate:
    """The asymptotic rate that these counts support. It is no finite-size security proof.

    Args:
        counts: A file, a DataFrame or a list of rows: counts by state and outcome, detections and
            errors by basis, or gains and error rates.
        confidence: That with which the rate holds, and that of the test of fit.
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
        **settings: The device, by a spec's keys. They must include q or a visibility. The signal
            is the brightest level, unless `signal_intensity` names another.

    Returns:
        A `KeyRate` in bits per signal pulse, with the test of `fit`, `notes` on how the table was
        read, and where there is no key, the remedies that work as its `suspects`.
    """
    keywords = keywords_among(locals())
    return rate_analysis(counts, keywords, confidence).of_one(block)


def rate_analysis(
    counts: Source, keywords: Mapping[str, Any], confidence: float
) -> LogAnalysis[MeasuredRate]:
    with held_warnings() as warnings:
        given, reading = settings_and_reading(keywords, confidence, is_finite=False)
    log = open_log(counts, replace(reading, uses_leak=False))
    for name in FOR_LATER_BLOCKS:
        if name in map(folded, keywords) and not log[0].works_out_sent:
            raise InputError(f"{name}: applies to a key length only; give --finite")

    def rate_of(file: CountsFile) -> MeasuredRate:
        case = Case(file, given, confidence, reading.unrecorded, is_finite=False)
        with one_thread():
            return per_second(explained(_rate(case), case, _rate), given)

    return LogAnalysis(log, rate_of, tuple(warnings))


def _rate(case: Case) -> MeasuredRate:
    return measured_rate(case.set_up())
