"""The dual data behind a `povm` or `lp` rate, as plain lists for `decoysdp.proof` to check."""

from typing import Any

from decoysdp.asymptotic.rate import Rate
from decoysdp.entropy.formulation import has_exact_source
from decoysdp.entropy.problem import EntropyBound, KeyTerm
from decoysdp.numerics.linalg import flattened


def certificate_of(rate: Rate) -> list[dict[str, Any]] | None:
    """One entry per tag, with matrices flattened by rows. None where the rate has no such data."""
    entries = []
    of_vacuum = rate.vacuum.multipliers if rate.vacuum else None
    for each in rate.tags:
        multipliers = each.yields.multipliers
        if multipliers is None:
            return None
        exact = each.tag.photons is not None
        entries.append(
            {
                "block": each.tag.block,
                "cutoff": rate.alice_cutoff,
                "photons": each.tag.photons,
                "vector": None if exact else flattened(each.tag.vector),
                "eigenvalue": None if exact else each.tag.eigenvalue,
                "separation": None if exact else each.tag.separation,
                "source": (
                    None if has_exact_source(each.tag, len(each.source)) else flattened(each.source)
                ),
                "decoy_multipliers": flattened(multipliers),
                **entropy_certificate(each.terms, each.entropy),
                **({} if of_vacuum is None else {"vacuum_multipliers": flattened(of_vacuum)}),
            }
        )
    return entries


def entropy_certificate(terms: tuple[KeyTerm, ...], entropy: EntropyBound) -> dict[str, Any]:
    """The key-rate SDP's part: y, Y, and each term's k, L and M."""
    return {
        "yield_multipliers": flattened(entropy.dual.rows),
        "trace_multiplier": flattened(entropy.dual.trace),
        "terms": [term.witness(*x) for term, x in zip(terms, entropy.logarithms, strict=True)],
    }
