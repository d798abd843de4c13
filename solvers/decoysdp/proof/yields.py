"""An interval for each yield of a tag, from the decoy multipliers."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from flint import arb, arb_mat

from decoysdp.proof import balls
from decoysdp.proof.balls import Table, numbers, outer, root
from decoysdp.proof.laser import Pulse, pulse
from decoysdp.proof.tags import Tag

# A vacuum decoy that clicks less often than this is taken out of the problem, with |0⟩.
_SILENT = 1e-200


def proved_yields(
    entry: Mapping[str, Any],
    tag: Tag,
    pulses: list[Pulse],
    seen: list[Table],
    q: arb,
    ceilings: Sequence[arb],
) -> tuple[Table, Table]:
    """The lower and the upper ends. `seen` has each pulse's statistics, and `ceilings` c."""
    known = [(table, table) for table in seen]
    if entry.get("vacuum_multipliers") is not None:
        # The vacuum is one pulse for all states, so its yield lies in every state's interval.
        vacuum = pulse(0, q, entry["cutoff"])
        target = Tag(vacuum.chances, arb(0), (arb(0), arb(0)), tag.source)
        lower, upper = _bounds(entry["vacuum_multipliers"], target, pulses, known, q, ceilings)
        low = [max(column) for column in zip(*lower, strict=True)]
        high = [min(column) for column in zip(*upper, strict=True)]
        pulses, known = [*pulses, vacuum], [*known, ([low] * len(lower), [high] * len(upper))]
    return _bounds(entry["decoy_multipliers"], tag, pulses, known, q, ceilings)


def _bounds(
    stored: Sequence[float],
    tag: Tag,
    pulses: list[Pulse],
    known: list[tuple[Table, Table]],
    q: arb,
    ceilings: Sequence[arb],
) -> tuple[Table, Table]:
    """For 0 ≤ E ≤ c ≤ 1 and any λ: ±⟨ψ|E|ψ⟩ ≥ Σ λ_μ Tr(ρ_μ E) − c Tr(Σ λ_μ ρ_μ ∓ |ψ⟩⟨ψ|)₊."""
    states, outcomes = len(known[0][0]), len(known[0][0][0])
    supply = iter(numbers(stored, 2 * states * outcomes * len(pulses), "the decoy multipliers"))
    lower, upper = ([[arb(0)] * outcomes for _ in range(states)] for _ in range(2))
    projector, traces = outer(tag.vector), {}
    for sign, i, j in product((1, -1), range(states), range(outcomes)):
        multipliers, c = [next(supply) for _ in pulses], ceilings[j]
        lows, highs = ([ends[side][i][j] for ends in known] for side in range(2))
        # If the vacuum all but never clicks, ⟨0|E|0⟩ = h is tiny. Dropping |0⟩ from E then moves
        # any expectation value by at most 3√h.
        vacua = (high for high, each in zip(highs, pulses, strict=True) if not each.intensity)
        vacuum = next(vacua, arb(1))
        first = int(vacuum < _SILENT)
        removal = 3 * root(vacuum) * first

        bound = -removal
        for multiplier, low, high, each in zip(multipliers, lows, highs, pulses, strict=True):
            # The cut moves ‖√E|√μ⟩‖ by at most √(cw), and Tr(ρE) by at most c × the paper's ε.
            coherent, epsilon = c * (1 - q) * each.tail, c * (1 - q) * root(each.tail)
            shift = epsilon.min(2 * root(coherent * high) + coherent) + removal
            bound += multiplier * (low - c * each.tail - shift if multiplier > 0 else high + shift)
        key = (sign, first, *map(float, multipliers))
        if key not in traces:
            terms = (each.matrix * x for each, x in zip(pulses, multipliers, strict=True))
            rows = sum(terms, start=projector * -sign).tolist()
            traces[key] = balls.positive_trace(arb_mat([r[first:] for r in rows[first:]]))
        bound -= c * traces[key]
        # √Y = ‖√E ψ‖ moves by no more than ψ does, and Y by no more than |ψ⟩⟨ψ| does.
        rounding, cut = tag.errors
        bound -= rounding * (2 * root(bound) + rounding * int(sign < 0)) + cut
        if sign > 0:
            lower[i][j] = bound.max(0).lower()
        else:
            upper[i][j] = (-bound).min(c).upper()
    return lower, upper
