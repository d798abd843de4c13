"""How one block's length or forecast is printed: the figure, its sum, and every premise."""

import math
from collections.abc import Sequence

from decoysweep.cli.compare_text import say_comparison
from decoysweep.cli.counts_status import say_conflicts, say_fit, say_remedies, say_status
from decoysweep.cli.terminal import a_second, say, say_list, say_table
from decoysweep.keyrate.plans.classes import key_tallies
from decoysweep.lab.block.results import KeyLength
from decoysweep.lab.book.grid import VERSION

_FORECAST = "A forecast is no key. The command `key` gives that, from these counts or by a plan."


def say_length(
    result: KeyLength, notes: Sequence[str], verbose: bool, compare: bool = False
) -> None:
    """`notes` say how the table was read."""
    is_forecast = result.is_forecast or result.status == "forecast"
    bits = result.forecast if result.key_length is None else result.key_length
    if bits is not None:
        title, pace = "forecast" if is_forecast else "key length", a_second(result.bits_per_second)
        say(f"{title}: {bits:,} bits from {result.pulses:.6g} pulses{pace}")
    say_status(result)
    say_conflicts(result)
    say_remedies(result)
    if result.terms and result.plan:
        say()
        _say_sum(result, "forecast" if is_forecast else "key length")
        say()
    if result.status != "infeasible":
        say_fit(result)
    if compare:
        say_comparison(result.comparison)
    if result.premises:
        say()
        say("The length is proved, with rounding errors bounded, if all of this is true:")
        say_list(result.premises)
    if notes := (*result.notes, *notes, *[_FORECAST] * (is_forecast and result.status == "ok")):
        say()
        say("Notes:")
        say_list(x for x in dict.fromkeys(notes) if x not in result.warnings)
    if verbose and result.terms and result.plan:
        say()
        _say_plan(result)


def _say_sum(result: KeyLength, title: str) -> None:
    """The lines add up to the length, since the first cost takes up all rounding."""
    terms, plan = result.terms, result.plan
    assert terms and plan
    leak = result.charged.bits if result.charged else math.ceil(terms.leak)
    choices = round(terms.secrecy - plan.security.secrecy_bits(plan.plan.beta))
    costs = {
        "error correction": leak,
        "finite size, for epsilon_secrecy": round(terms.secrecy) - choices,
        f"finite size, for {_choices(result)}": choices,
        "error verification, and totals that are announced": terms.correctness
        + terms.tallies
        + max(round(terms.leak - leak), 0),
    }
    sifted = round(terms.sifted)
    left = terms.bits or min(max(math.floor(terms.entropy), 0) - sum(costs.values()), 0)
    known = "Eve's information (multi-photon pulses, phase errors, fluctuations)"
    costs = {known: sifted - left - sum(costs.values())} | costs
    rows = [(f"{sifted:,}", f"sifted bits{_error_rate(result)}")]
    rows += [(f"{-x:+,}", name) for name, x in costs.items() if x or name == "error correction"]
    rows.append((f"= {left:,}", "so there is no key" if left <= 0 else title))
    width = max(len(figure) for figure, _ in rows)
    for figure, name in rows:
        say(f"  {figure:>{width}}  {name}")


def _choices(result: KeyLength) -> str:
    ends = "where the block starts and ends" if result.free_start else "where the block ends"
    return f"an analysis chosen after the counts, and {ends}" if result.page else ends


def _error_rate(result: KeyLength) -> str:
    assert result.table and result.plan
    round_ = result.plan.round
    bases = [a for a, keyed in enumerate(round_.key_classes.T) if keyed.any()]
    tallies = [key_tallies(result.table.levels, round_.protocol, a) for a in bases]
    seen, wrong = sum(map(sum, tallies)), sum(wrong for _, wrong in tallies)
    return f", with an error rate of {wrong / seen:.2%}" if seen else ""


def _say_plan(result: KeyLength) -> None:
    assert result.plan and result.terms
    say(
        "The entropy is the sum of each class's count times its bits per event. These are a "
        "tradeoff function, so one entry alone means nothing."
    )
    rows = [
        (name if number else "no detection", f"{count:,.0f}", f"{bits:.6g}", f"{round(share):,}")
        for number, (name, count, bits, share, _) in enumerate(result.summands())
    ]
    rows.append(("entropy", "", "", f"{round(result.terms.entropy):,}"))
    count = "count" if result.charged else "fitted count"
    say_table(("class", count, "bits per event", "bits"), rows)
    say(
        f"Its Rényi parameter β is {result.plan.plan.beta:.4g}, and its share of epsilon_secrecy "
        f"is 2^{math.log2(result.weight):.4g}."
    )
    if page := result.page:
        link = page.link
        turned = ", turned or tilted" * any(page.skew[1:])
        say(
            f"It is the best for a link with {link.loss_db:g} dB of loss and an error rate of "
            f"{link.test_errors:.2%}{turned}: the steps {page} in version {VERSION} of the fixed "
            "family of plans."
        )
