"""How often Alice sent each level and state, as the table shows it and as the settings say."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from decoysdp.errors import InputError
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysdp.protocols import Protocol
from decoysweep.inputs.counts.table import Level, Table
from decoysweep.keyrate.plans.classes import is_pooled
from decoysweep.lab.block.causes import RefusedError
from decoysweep.lab.block.misfit import contradicts

# A stated chance may have been rounded, as 0.67 for 2/3.
_ROUNDING = 0.01
_LIKELY = 0.999
AS_PRINTED = 1e-4  # relative: how closely a column of probabilities must meet a setting


def stated_chances(decoys: Sequence[float], table: Table, protocol: Protocol) -> Array:
    """(levels, states), for a table with its signal first, and its decoys from the faintest."""
    if len(decoys) != len(table.levels) - 1 or sum(decoys) >= 1:
        raise InputError(
            f"decoy_probabilities: needs {len(table.levels) - 1}, from the faintest decoy "
            "up, that leave the signal a share"
        )
    return np.outer([1 - sum(decoys), *decoys], protocol.probabilities)


def listed_chances(table: Table, protocol: Protocol) -> Array | None:
    """(levels, states), from the column `probability`."""
    listed = [replace(x, sent=x.probabilities) for x in table.levels if x.probabilities]
    if len(listed) < len(table.levels):
        return None
    # The states of a basis share its chance evenly, whatever z_probability is.
    even = np.ones(len(protocol.probabilities))
    within = protocol.probabilities if is_pooled(table, protocol) else even
    chances = np.array([level.sent_by_state(within) for level in listed])
    if not (chances.min() > 0 and math.isclose(chances.sum(), 1, rel_tol=_ROUNDING)):
        raise InputError(
            "probability: must be above 0 for each level and state or basis, and add up to 1, "
            f"but adds up to {chances.sum():.6g}"
        )
    return chances / math.fsum(chances.ravel())


def z_in(chances: Array, protocol: Protocol) -> float:
    in_z = list(protocol.announcements[0].states)
    return float(f"{math.fsum(chances[:, in_z].ravel()):.12g}")


def given_chances(table: Table, protocol: Protocol, decoys: Sequence[float] | None) -> Array | None:
    """(levels, states), from the column `probability`, or else from the settings."""
    listed = listed_chances(table, protocol)
    stated = None if decoys is None else stated_chances(decoys, table, protocol)
    if listed is None or stated is None:
        return stated if listed is None else listed
    if not np.allclose(stated.sum(axis=1), listed.sum(axis=1), rtol=AS_PRINTED, atol=0):
        raise InputError("decoy_probabilities: (faintest first) contradict the column probability")
    return listed


def check_given_chances(table: Table, round_: Round, confidence: float) -> None:
    whose = "decoy_probabilities (faintest first) or z_probability"
    has_column = all(level.probabilities for level in table.levels)
    check_chances(table, round_, confidence, "the column probability" if has_column else whose)


def shown_chances(table: Table, protocol: Protocol, confidence: float) -> Array:
    """(levels, states): the round probabilities that the pulses sent agree with, or their shares.

    A plan holds for the probabilities that a device draws with, and not for one block's noise.
    """
    sent = np.array([level.sent_by_state(protocol.probabilities) for level in table.levels])
    decoys = [_simplest_share(level.pulses, table.pulses) for level in table.levels[1:]]
    rounded = np.outer([1 - math.fsum(decoys), *decoys], protocol.probabilities)
    if table.has_pulses and rounded.min() > 0 and not _misdrawn(table, rounded, confidence):
        return rounded
    return sent / sent.sum()


def _simplest_share(part: float, whole: float) -> float:
    """The shortest decimal, or the third, that draws could have given."""
    share = part / whole
    candidates = [round(share, digits) for digits in range(1, 13)]
    candidates.insert(1, round(3 * share) / 3)
    fitting = (x for x in candidates if not contradicts([part, whole - part], [x, 1 - x], _LIKELY))
    return next(fitting, share)


def chances_note(round_: Round) -> str:
    levels = ", ".join(f"{x:.10g}" for x in round_.chances.sum(axis=1))
    in_z = round_.chances[:, list(round_.protocol.announcements[0].states)].sum()
    return (
        f"The plan's probabilities were read from counts: {levels} for the levels, and {in_z:.10g} "
        "for Z. It holds only for a device that draws with exactly those, so state any others in "
        "decoy_probabilities and z_probability when you make it."
    )


def shown_z_probability(levels: Sequence[Level], protocol: Protocol) -> float | None:
    """The simplest number that the key states' share agrees with. None if the table hides it."""
    in_z, pulses = set(protocol.announcements[0].states), [0.0, 0.0]
    for level in levels:
        for group, sent in level.sent.items():
            if in_z & set(group) and set(group) - in_z:
                return None
            pulses[group[0] not in in_z] += sent
    return min(max(_simplest_share(pulses[0], sum(pulses)), 1e-6), 1 - 1e-6)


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


def check_chances(table: Table, round_: Round, confidence: float, whose: str) -> None:
    """Refuse a table whose pulses were not drawn with the round's chances."""
    if found := _misdrawn(table, round_.chances, confidence):
        level, group, stated = found
        states = " and ".join(round_.protocol.state_names[i] for i in group)
        raise RefusedError(
            f"the pulses sent contradict {whose}: level {level.name}, sent as {states}, has the "
            f"share {level.sent[group] / table.pulses:.6g}, not {stated:.6g}"
        )


def _misdrawn(
    table: Table, chances: Array, confidence: float
) -> tuple[Level, tuple[int, ...], float] | None:
    """If these chances would not give the pulses sent: the worst group, and its chance."""
    groups = [
        (level, group, sum([row[state] for state in group]))
        for level, row in zip(table.levels, chances.tolist(), strict=True)
        for group in level.sent
    ]
    sent = [level.sent[group] for level, group, _ in groups]
    if not contradicts(sent, [chance for *_, chance in groups], confidence):
        return None
    return max(groups, key=lambda g: (g[0].sent[g[1]] / table.pulses - g[2]) ** 2 / g[2])
