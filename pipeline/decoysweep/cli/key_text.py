"""How one block's key is printed: the length, its sum, and every premise."""

import math
from collections.abc import Sequence

from decoysweep.cli.counts_text import say_conflicts, say_fit, say_remedies, say_summands
from decoysweep.cli.terminal import a_second, say, say_list
from decoysweep.lab.block.results import BlockKey
from decoysweep.lab.book.grid import VERSION


def say_key(result: BlockKey, reading_notes: Sequence[str] = ()) -> None:
    if result.status == "infeasible":
        say(f"status: infeasible ({result.message})")
        say_conflicts(result)
    elif result.status == "forecast":
        say(f"status: forecast ({result.message})")
        say(f"forecast: {result.forecast:,} bits from {result.pulses:.6g} pulses")
        say_fit(result)
    else:
        say(f"status: {result.status} {result.message}".strip())
        say_remedies(result)
        pace = a_second(result.bits_per_second)
        say(f"key length: {result.key_length:,} bits from {result.pulses:.6g} pulses{pace}")
        by = f"page {result.page} of book {VERSION}" if result.page else "the plan"
        say(f"proved in ball arithmetic: {by}")
        say_fit(result)
    for note in reading_notes:
        say(note)
    if result.premises:
        say()
        _say_sum(result)
        say()
        say("The length holds if all of this is true:")
        say_list(result.premises)


def _say_sum(result: BlockKey) -> None:
    terms, leak = result.terms, result.leak
    assert terms and result.plan and leak is not None
    choice = -math.log2(result.weight) / result.plan.plan.beta
    costs = {
        "leak": leak,
        "the leak's length": terms.leak - leak,
        "tallies": terms.tallies,
        "page and block's end" if result.page else "block's end": choice,
        "secrecy": terms.secrecy - choice,
        "correctness": terms.correctness,
    }
    totals = {"entropy": terms.entropy}
    totals |= {name: -bits for name, bits in costs.items() if bits or name == "leak"}
    totals |= {"length": terms.bits, "sifted": terms.sifted}
    say_summands(result, totals)
