"""How the result of `counts` is printed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from decoysweep.cli.terminal import a_second, complain, say, say_table
from decoysweep.common.text import InputWarning

if TYPE_CHECKING:
    from decoysweep.lab.block.results import KeyLength, MeasuredRate


def say_result(result: "KeyLength | MeasuredRate") -> None:
    from decoysweep.lab.block.results import KeyLength

    if result.status == "infeasible":
        say(f"status: infeasible ({result.message})")
        say_conflicts(result)
    else:
        say(f"status: {result.status} {result.message}".strip())
        say_remedies(result)
        if isinstance(result, KeyLength):
            _say_length(result)
        else:
            _say_rate(result)


@contextmanager
def cautions(prefix: str = "") -> Iterator[list[str]]:
    """Prints the warnings about the user's files, and has listed them once it ends."""
    from decoysweep.lab.block.sent_probabilities import CountsWarning

    found: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        for kind in (kinds := (CountsWarning, InputWarning)):
            warnings.simplefilter("always", kind)
        yield found
    found += dict.fromkeys(str(each.message) for each in caught if each.category in kinds)
    for caution in found:
        complain(f"warning: {prefix}{caution}")


def as_dict(result: "KeyLength | MeasuredRate") -> dict[str, Any]:
    from decoysweep.lab.block.results import KeyLength

    names = ["status", "message", "key_rate"]
    names += ["bits_per_second"] * (result.bits_per_second is not None)
    if isinstance(result, KeyLength):
        names += ["key_length", "is_forecast", "pulses"]
        more: dict[str, Any] = _terms(result)
    else:
        names += ["entropy", "leak", "signal_intensity", "tagging_used"]
        more = {"yields": result.yields.to_dict("records")}
    found = {name: getattr(result, name) for name in names}
    fit = result.fit
    found |= {"misfit": fit and fit.misfit, "misfit_limit": fit and fit.limit}
    found |= {name: getattr(result, name) for name in ("conflicts", "suspects", "notes")}
    return found | more


def _terms(result: "KeyLength") -> dict[str, Any]:
    if not (terms := result.terms):
        return {}
    return {
        "sifted_bits": terms.sifted,
        "entropy_bits": terms.entropy,
        "leak_bits": terms.leak,
        "tally_bits": terms.tallies,
        "secrecy_bits": terms.secrecy,
        "correctness_bits": terms.correctness,
        "classes": result.classes.to_dict("records"),
    }


def say_conflicts(result: "KeyLength | MeasuredRate") -> None:
    if result.fit and not result.fit.passed:
        say("These rows conflict, given the settings:")
        header = ("level", "state", "outcome", "observed", "expected", "misfit")
        rows = [
            (
                each.label.level,
                each.label.state,
                each.label.outcome,
                f"{each.observed:,.0f}",
                f"{each.expected:,.1f}",
                f"{each.misfit:,.1f}",
            )
            for each in result.fit.conflicting
        ]
        say_table(header, rows)
    if result.conflicts != (result.fit.conflicts if result.fit else ()):
        say("The intervals of these rows conflict, given the settings:")
        say_table(("intensity", "state", "outcome"), result.conflicts)
    say_remedies(result)
    for note in result.notes:
        say(note)


def say_remedies(result: "KeyLength | MeasuredRate") -> None:
    if result.suspects:
        say("What might explain it:")
    for suspect in result.suspects:
        say(f"  {suspect}")


def say_fit(result: "KeyLength | MeasuredRate") -> None:
    if fit := result.fit:
        say(
            f"test of fit: passed, misfit {fit.misfit:.1f} over {len(fit.classes)} classes "
            f"(limit {fit.limit:.1f})"
        )
    for note in result.notes:
        say(note)


def _say_rate(result: "MeasuredRate") -> None:
    say(f"key rate: {result.key_rate:.6g} bits per signal pulse{a_second(result.bits_per_second)}")
    say(
        f"entropy {result.entropy:.6g}, leak {result.leak:.6g}, "
        f"signal {result.signal_intensity:g}, tagging {result.tagging_used}"
    )
    say_fit(result)
    say("This is an asymptotic rate. It is not a finite-size security proof.")
    rows = [
        (*row[:3], f"{row.lower:.6e}", f"{row.upper:.6e}")
        for row in result.yields.itertuples(index=False)
    ]
    if rows:
        say()
        say_table(list(result.yields.columns), rows)


def _say_length(result: "KeyLength") -> None:
    terms = result.terms
    assert terms is not None
    title = "forecast" if result.is_forecast else "key length"
    say(f"{title}: {result.key_length:,} bits from {result.pulses:.6g} pulses")
    say(f"key rate: {result.key_rate:.6g} bits per pulse sent{a_second(result.bits_per_second)}")
    say_fit(result)
    if result.is_forecast:
        say("A forecast is no key. The command `key` gives that, from these counts or by a plan.")
    say()
    totals = {
        "entropy": terms.entropy,
        "leak": -terms.leak,
        **({"tallies": -terms.tallies} if terms.tallies else {}),
        "secrecy": -terms.secrecy,
        "correctness": -terms.correctness,
        "length": terms.bits,
        "sifted": terms.sifted,
    }
    observed = tuple(each.observed for each in result.fit.classes)
    count = "count" if result.counts == observed else "fitted count"
    say_summands(result, totals, count)


def say_summands(result: "KeyLength", totals: dict[str, float], count_title: str = "count") -> None:
    rows = [
        (name, f"{count:,.0f}", f"{bits:.6g}", f"{round(share):,}")
        for name, count, bits, share, _ in result.summands()
    ]
    rows += [("", "", "", ""), *((name, "", "", f"{round(x):,}") for name, x in totals.items())]
    say_table(("class", count_title, "bits per event", "bits"), rows)
