"""Everything that a stored row states, held against what its certificate proves."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from decoysdp.proof.balls import RejectedError, demand, proving
from decoysdp.proof.devices import Row
from decoysdp.proof.length import NO_LEAK, joint_rate, key_length
from decoysdp.proof.rate import Entry, Proved, from_dual
from decoysdp.proof.scope import demand_known
from decoysdp.proof.source import Plan

# Two Poisson chances this close may be ranked either way.
_TIE = Fraction(1, 10**12)


@proving()
def prove_row(
    row: Row, dual: Sequence[Entry] | None, plan: Plan | None, defaults: Row | None = None
) -> Proved:
    """What the certificate proves at the row's parameters, once it is seen to be the row's kind.

    A column that the verifier does not know must be empty, or have its value in `defaults`.
    """
    demand_known(row, defaults)
    is_finite = row.get("pulses") is not None
    sized = (
        row.get(name) is not None for name in ("key_length", "beta", "sifted_bits", "duration_s")
    )
    demand(is_finite or not any(sized), "a row with no pulses states no length")
    demand((row["protocol"] == "device") == (row.get("device") is not None), "the device is used")
    demand(row["tagging"] in ("best", row["tagging_used"]), "tagging_used is the tagging asked for")
    if row["decoy_method"] == "joint":
        if plan is None or dual is not None:
            raise RejectedError("its certificate is no plan")
        demand(row["tagging_used"] == "fock", "the tags are those of tagging_used")
        demand(row["alice_cutoff_used"] == plan["cutoff"], "the cutoff is alice_cutoff_used")
        demand(not is_finite or row["beta"] == plan["beta"], "beta is the plan's")
        return (key_length if is_finite else joint_rate)(row, plan)
    if dual is None or plan is not None or is_finite:
        raise RejectedError("its certificate is not of its decoy_method")
    proved = from_dual(row, dual)
    demand(row["decoy_method"] == "povm" or row["q"] == 1, "the decoy method suits q")
    demand(row["tagging_used"] in ("fock", "eigen"), "the tags are those of tagging_used")
    for entry in dual:
        demand(_is_of_tagging(row, entry), "the tags are those of tagging_used")
        demand(entry["block"] in row["blocks"], "each tag is one of the blocks")
        demand(row["alice_cutoff_used"] == entry["cutoff"], "the cutoff is alice_cutoff_used")
    return proved


@proving()
def demand_results(row: Row, proved: Proved, yields: Iterable[Mapping[str, Any]]) -> None:
    """The row's results and its stored yields must claim no more than is proved."""
    if proved.length is not None and not 0 <= row["key_length"] <= proved.length:
        raise RejectedError(f"only {proved.length} bits are proved")
    if not proved.rate >= row["key_rate"]:
        raise RejectedError(f"only {float(proved.rate):.9g} is proved")
    demand(row["entropy"] <= 0 or proved.entropy >= row["entropy"], "the entropy is as stated")
    demand(proved.leak - NO_LEAK <= row["leak"], "the leak is no more than stated")
    if proved.length is None:
        demand(
            row["key_rate"] == max(row["entropy"] - row["leak"], 0), "key_rate is entropy − leak"
        )
    else:
        demand(row["key_rate"] == row["key_length"] / row["pulses"], "key_rate is the length's")
    clock = row.get("clock_rate_hz")
    per_second = None if clock is None else row["key_rate"] * clock
    demand(row.get("bits_per_second") == per_second, "bits_per_second is the rate's")
    demand(row["status"] == ("ok" if row["key_rate"] > 0 else "no_key"), "the status fits the rate")
    for each in yields:
        place = (each["block"], each["state"], each["outcome"])
        claim = "the stored yield of block {}, state {}, outcome {} holds".format(*place)
        demand(place in proved.yields, claim)
        low, high = proved.yields[place]
        demand(each["lower"] <= 0 or low >= each["lower"], claim)
        demand(each["upper"] >= 1 or high <= each["upper"], claim)


def _is_of_tagging(row: Row, entry: Entry) -> bool:
    if row["tagging_used"] == "fock":
        return entry["photons"] == entry["block"]
    if entry["photons"] is None:
        return True
    # At q = 1 the eigenvectors are the Fock states, counted by falling chance.
    mean = Fraction(row["signal_intensity"])
    chances = [mean**n / math.factorial(n) for n in range(entry["cutoff"] + 1)]
    ranked = sorted(chances, reverse=True)[entry["block"]]
    return row["q"] == 1 and abs(ranked - chances[entry["photons"]]) <= _TIE * ranked
