"""The dual data behind a `povm` or `lp` rate, as plain lists for `decoysdp.proof` to check."""

from typing import Any

import numpy as np

from decoysdp.asymptotic.rate import Rate
from decoysdp.entropy.formulation import has_exact_source
from decoysdp.numerics.linalg import Array


def certificate_of(rate: Rate) -> list[dict[str, Any]] | None:
    """One entry per tag, with matrices flattened by rows. None where the rate has no such data."""
    entries = []
    of_vacuum = rate.vacuum.multipliers if rate.vacuum else None
    for block in rate.blocks:
        dual, multipliers = block.entropy.dual, block.yields.multipliers
        if multipliers is None:
            return None
        exact = block.tag.photons is not None
        terms = [
            {
                "announcement": term.announcement,
                "bob_block": term.bob_block,
                "bob_factor": _flat(term.bob),
                "log_state": _flat(log_state),
                "log_pinched": _flat(log_pinched),
            }
            for term, (log_state, log_pinched) in zip(
                block.terms, block.entropy.logarithms, strict=True
            )
        ]
        entries.append(
            {
                "block": block.tag.block,
                "cutoff": rate.alice_cutoff,
                "photons": block.tag.photons,
                "vector": None if exact else _flat(block.tag.vector),
                "eigenvalue": None if exact else block.tag.eigenvalue,
                "separation": None if exact else block.tag.separation,
                "source": (
                    None if has_exact_source(block.tag, len(block.source)) else _flat(block.source)
                ),
                "decoy_multipliers": _flat(multipliers),
                "yield_multipliers": _flat(dual.rows),
                "trace_multiplier": _flat(dual.trace),
                "terms": terms,
                **({} if of_vacuum is None else {"vacuum_multipliers": _flat(of_vacuum)}),
            }
        )
    return entries


def _flat(array: Array) -> list[float]:
    """A complex array gives its real parts, and then its imaginary parts."""
    parts = np.array([array.real, array.imag]) if np.iscomplexobj(array) else array
    return parts.ravel().tolist()
