"""How the result of `counts` is printed. A length is printed as `key` prints it."""

from typing import TYPE_CHECKING, Any

from decoysweep.cli.counts_status import say_conflicts, say_fit, say_remedies, say_status
from decoysweep.cli.terminal import a_second, say, say_list, say_table

if TYPE_CHECKING:
    from decoysweep.lab.block.results import KeyLength, MeasuredRate


def say_result(result: "KeyLength | MeasuredRate", verbose: bool) -> None:
    from decoysweep.cli.key_text import say_length
    from decoysweep.lab.block.results import KeyLength

    if isinstance(result, KeyLength):
        say_length(result, (), verbose)
    else:
        _say_rate(result)


def as_dict(result: "KeyLength | MeasuredRate") -> dict[str, Any]:
    from decoysweep.lab.block.results import KeyLength

    names = ["status", "code", "message", "key_rate"]
    names += ["bits_per_second"] * (result.bits_per_second is not None)
    if isinstance(result, KeyLength):
        names += ["key_length", "is_forecast", "pulses", "premises"]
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


def _say_rate(result: "MeasuredRate") -> None:
    say_status(result)
    say_conflicts(result)
    say_remedies(result)
    if result.status != "infeasible":
        pace = a_second(result.bits_per_second)
        say(f"key rate: {result.key_rate:.6g} bits per signal pulse{pace}")
        say(
            f"entropy {result.entropy:.6g}, leak {result.leak:.6g}, "
            f"signal {result.signal_intensity:g}, tagging {result.tagging_used}"
        )
        say_fit(result)
        say("This is an asymptotic rate. It is not a finite-size security proof.")
    say_list(x for x in result.notes if x not in result.warnings)
    rows = [
        (*row[:3], f"{row.lower:.6e}", f"{row.upper:.6e}")
        for row in result.yields.itertuples(index=False)
    ]
    if rows:
        say()
        say_table(list(result.yields.columns), rows)
