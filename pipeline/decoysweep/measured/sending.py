"""How often Alice sent each level and state, as the table shows it and as the settings say."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from decoysdp.errors import InputError
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysdp.protocols import Protocol
from decoysweep.inputs.counts.table import Level, Table
from decoysweep.measured.classes import counts_by_class
from decoysweep.measured.misfit import contradicts

# A stated chance may have been rounded, as 0.67 for 2/3.
_ROUNDING = 0.01
_LIKELY = 0.99


class CountsWarning(UserWarning):
    """The result stands, but the counts say something that its reader should know."""


def warn(message: str) -> None:
    warnings.warn(message, CountsWarning, stacklevel=2)


def shown_chances(table: Table, protocol: Protocol) -> Array:
    """(levels, states): each one's share of the pulses sent."""
    sent = np.array([level.sent_by_state(protocol.probabilities) for level in table.levels])
    return sent / sent.sum()


def shown_z_probability(levels: Sequence[Level], protocol: Protocol) -> float | None:
    """The shortest decimal that the key states' share agrees with. None if the table hides it."""
    in_z, pulses = set(protocol.announcements[0].states), [0.0, 0.0]
    for level in levels:
        for group, sent in level.sent.items():
            if in_z & set(group) and set(group) - in_z:
                return None
            pulses[group[0] not in in_z] += sent
    share = pulses[0] / sum(pulses)
    if not contradicts(pulses, [2, 1], _LIKELY) and len(protocol.state_names) == 3:
        return 2 / 3
    for digits in range(1, 7):
        z = round(share, digits)
        if not contradicts(pulses, [z, 1 - z], _LIKELY):
            break
    return min(max(z, 1e-6), 1 - 1e-6)


def disagreement(levels: Sequence[Level], protocol: Protocol, confidence: float) -> str | None:
    """What these levels show, if their states were not sent with the protocol's chances."""
    groups = list(levels[0].sent)
    sent = [sum(level.sent[group] for level in levels) for group in groups]
    chances = [protocol.probabilities[list(group)].sum() for group in groups]
    shares = np.array(sent, float) / sum(sent)
    if abs(shares / chances - 1).max() < _ROUNDING or not contradicts(sent, chances, confidence):
        return None
    in_z = set(protocol.announcements[0].states)
    is_z = np.array([group[0] in in_z for group in groups])
    shown, stated = shares[is_z].sum(), np.array(chances)[is_z].sum()
    if max(abs(shown / stated - 1), abs(shown - stated) / (1 - stated or 1)) >= _ROUNDING:
        return f"the pulses sent show {shown:.4g}, not {stated:.4g}"
    names = ["".join(protocol.state_names[i] for i in group) for group in groups]
    listed = ", ".join(f"{name}: {share:.4g}" for name, share in zip(names, shares, strict=True))
    return f"the states of a basis were not sent equally often ({listed})"


def check_chances(
    table: Table, round_: Round, confidence: float, whose: str, seen_in: float | None = None
) -> None:
    """Refuse a table whose pulses were not drawn with the round's chances.

    `seen_in` is the number of pulses that the chances were measured on, if they were.
    """
    groups = [(m, level, group) for m, level in enumerate(table.levels) for group in level.sent]
    sent = [level.sent[group] for _, level, group in groups]
    stated = np.array([round_.chances[m, list(group)].sum() for m, _, group in groups])
    if contradicts(sent, stated.tolist(), confidence, 1 + table.pulses / (seen_in or math.inf)):
        shown = np.array(sent, float) / table.pulses
        worst = int(((shown - stated) ** 2 / stated).argmax())
        _, level, group = groups[worst]
        states = " and ".join(round_.protocol.state_names[i] for i in group)
        raise InputError(
            f"the pulses sent contradict {whose}: level {level.name}, state {states} has the "
            f"share {shown[worst]:.6g}, not {stated[worst]:.6g}"
        )


def opened_share(table: Table, round_: Round) -> tuple[float, float]:
    """How many of the key rounds were opened, and how many were not."""
    unopened = float(np.dot(counts_by_class(table, round_), round_.sifted_bits > 0))
    opened = sum(
        tally.count
        for level, is_key in zip(table.levels, round_.key_class_of, strict=True)
        for tally in level.tallies
        if is_key[min(tally.pairs)]
    )
    return opened, unopened


def check_opened_share(table: Table, round_: Round, confidence: float) -> None:
    rounds, stated = opened_share(table, round_), round_.test_fraction
    if contradicts(rounds, [stated, 1 - stated], confidence):
        raise InputError(
            f"test_fraction: is {stated:.4g}, but the counts open {rounds[0] / sum(rounds):.4g} "
            "of the key rounds"
        )
