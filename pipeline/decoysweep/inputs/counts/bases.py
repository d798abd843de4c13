"""Which states and clicks a table means by the bases Z and X."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from decoysdp.errors import InputError
from decoysdp.protocols import Protocol
from decoysdp.protocols.memo import per_protocol
from decoysdp.protocols.passive import MULTI_CLICK
from decoysweep.inputs.counts.table import Pair


@dataclass(frozen=True)
class Basis:
    states: tuple[int, ...]
    right: frozenset[Pair]
    wrong: frozenset[Pair]
    sifting: float  # the share of a pulse's detections that are in this basis

    @staticmethod
    def of(protocol: Protocol, right: dict[int, int], outcomes: list[int]) -> "Basis":
        """`right` gives each state's right outcome."""
        pairs = {(i, j - 1) for i, j in product(right, outcomes)}
        agreeing = frozenset((i, j - 1) for i, j in right.items())
        seen = protocol.povm[-1].trace(axis1=1, axis2=2).real
        sifting = float(seen[outcomes].sum() / seen[1:].sum())
        return Basis(tuple(right), agreeing, frozenset(pairs - agreeing), sifting)


@per_protocol
def z_and_x(protocol: Protocol) -> tuple[Basis, Basis]:
    """Z is the key's basis. X is the second announcement, or a device's other two detectors."""
    found = [
        Basis.of(protocol, dict(zip(each.states, each.outcomes, strict=True)), list(each.outcomes))
        for each in protocol.announcements
    ]
    states = [i for i in range(len(protocol.state_names)) if i not in found[0].states]
    outcomes = [
        j
        for j, name in enumerate(protocol.outcome_names)
        if j and j not in protocol.announcements[0].outcomes and name != MULTI_CLICK
    ]
    if len(found) == 1 and len(outcomes) == 2 and 0 < len(states) <= 2:
        elements, modes = protocol.povm[-1][outcomes], protocol.modes[states]
        if elements.shape[1] == modes.shape[1]:
            seen = np.einsum("ia,jab,ib->ij", modes.conj(), elements, modes).real
            likeliest = [outcomes[j] for j in seen.argmax(axis=1)]
            found.append(Basis.of(protocol, dict(zip(states, likeliest, strict=True)), outcomes))
    if len(found) != 2 or sorted(found[1].states) != states:
        raise InputError(
            "a table by basis, or of gains, needs a receiver with two bases, such as bb84; this "
            "protocol needs the columns intensity, state, outcome and count"
        )
    return found[0], found[1]
