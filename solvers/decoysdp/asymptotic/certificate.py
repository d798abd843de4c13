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
    for block in rate.blocks:
        multipliers = block.yields.multipliers
        if multipliers is None:
            return None
        exact = block.tag.photons is not None
        entries.append(
            {
                "block": block.tag.block,
                "cutoff": rate.alice_cutoff,
                "photons": block.tag.photons,
                "vector": None if exact else flattened(block.tag.vector),
                "eigenvalue": None if exact else block.tag.eigenvalue,
                "separation": None if exact else block.tag.separation,
                "source": (
                    None
                    if has_exact_source(block.tag, len(block.source))
                    else flattened(block.source)
                ),
                "decoy_multipliers": flattened(multipliers),
                **entropy_certificate(block.terms, block.entropy),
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
