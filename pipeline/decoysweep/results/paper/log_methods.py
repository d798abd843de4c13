"""A log's Methods paragraph."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.keyrate.plans.settings import is_one_half
from decoysweep.lab.compare.comparison import CEILING
from decoysweep.lab.log.folder import StoredLog
from decoysweep.lab.log.schema import to_frame
from decoysweep.lab.log.total import cautions_of, total_of
from decoysweep.results.logs.published import comparisons_in
from decoysweep.results.paper import sentences
from decoysweep.results.paper.methods import Methods
from decoysweep.results.paper.sentences import in_words, joined, phrases
from decoysweep.results.sweeps.settings import hashable

_LEAKS = {
    "stated": "the bits that it was stated to have sent",
    "errors": "an estimate of {} times the Shannon limit, and not a count of its bits",
    "cap": "the most that it was allowed to send",
}


def log_methods(log: StoredLog, software: str) -> Methods:
    blocks = to_frame(log.blocks.drop_columns("counts"))
    scored = blocks[blocks["plan_id"].notna()]
    settings = _settings(log)
    if scored.empty or settings.empty:
        return Methods(["No block has a proved key length, so there is no analysis to describe."])
    said = [*_result(blocks, settings, software), *_analysis(scored, settings)]
    compared = {name for each in comparisons_in(blocks) if each for name in each.entries}
    said += sentences.closed_forms(compared, {len(each) - 1 for each in settings["intensities"]})
    if CEILING in compared:
        said.append(
            "The ceiling is what an explicit attack that fits the counts leaves, by decoysweep's "
            "own unreviewed construction."
        )
    if cautions_of(blocks):
        said.append("[The total has warnings, which its report lists. Settle them first.]")
    return Methods([" ".join(said)])


def _result(blocks: pd.DataFrame, settings: pd.DataFrame, software: str) -> Iterator[str]:
    total = total_of(blocks)
    yield (
        f"We analysed {total.blocks:,} block{'s' * (total.blocks != 1)} of counts from "
        f"{sentences.protocols(settings)} with {software}, at intensities of "
        f"{in_words(settings['intensities'])} photons per pulse."
    )
    yield f"Each block has {joined(phrases(settings, sentences.SECURITY))}."
    yield (
        f"The total is {total.key_length:,} bits of key, from {total.blocks_with_key:,} of them, "
        f"and the two parameters sum to {total.epsilon:.6g} over all blocks."
    )


def _analysis(scored: pd.DataFrame, settings: pd.DataFrame) -> Iterator[str]:
    f_ec = in_words(settings["f_ec"])
    leaks = (_LEAKS[each].format(f_ec) for each in scored["leak_source"].unique() if each in _LEAKS)
    yield f"Error correction was charged {joined([*leaks] or ['as stored'])}."
    pools_halves = not settings["is_one_half"].any()
    yield from sentences.transmitter(settings, pools_halves)
    yield f"The lengths {sentences.ENTROPY_ACCUMULATION}."
    is_chosen, has_free_start = scored["page"].notna().any(), scored["free_start"].any()
    yield (
        "Each block's tradeoff function was chosen after its counts were seen, from a fixed "
        "family, at a cost that the secrecy parameter includes."
        if is_chosen
        else "The tradeoff function is taken to have been fixed before the first block."
    )
    if not has_free_start:
        yield "Each block's first pulse is taken to have been fixed before it was sent."
    yield sentences.unreviewed(
        [
            *[sentences.FOCK_TAGGING] * bool((settings["q"] != 1).any()),
            sentences.ONE_ROUND,
            "the accounting for error correction's messages and for a block's end",
            *["the choice from a family of tradeoff functions"] * bool(is_chosen),
            *["the accounting for a block's start"] * bool(has_free_start),
            *sentences.own_arguments(settings, pools_halves),
        ]
    )


def _settings(log: StoredLog) -> pd.DataFrame:
    """Those of each stored plan, which are what was proved, with its `intensities`."""
    defaults = {name: each.default for name, each in PARAMETERS.items()}
    rows: list[dict[str, Any]] = []
    for text in log.pages["content"].to_pylist():
        # `verify` names a plan that is damaged.
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            plan = json.loads(text)
            levels = sorted((max(x["intensity"].values()) for x in plan["levels"]), reverse=True)
            values = defaults | plan["settings"] | {"intensities": levels}
            values["is_one_half"] = is_one_half(plan["settings"])
            rows.append({name: hashable(value) for name, value in values.items()})
    return pd.DataFrame(rows, dtype=object).drop_duplicates()
