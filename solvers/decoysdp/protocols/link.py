"""The honest link, slot by slot: its loss, its background, afterpulses and dead time.

With C the probability of a click over all pulses, afterpulses add `afterpulse` × C/D to each of the
D detectors' dark counts. Dead time then keeps the share 1/(1 + C × `dead_pulses`) of all clicks,
with C taken anew. This is a forecast of the counts, and no part of any proof of secrecy.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import Array
from decoysdp.protocols.base import Protocol
from decoysdp.protocols.detectors import Vectorised
from decoysdp.protocols.observations import checked_chances, mean_over_slots

# The protocol again, with each dark count raised by this much.
Noisier = Callable[[float], Protocol]

_PROBE = 0.01


@dataclass(frozen=True, kw_only=True)
class Link:
    transmittances: tuple[float, ...]  # one for each equal time slot
    background: tuple[float, ...] | None = None  # each slot's further dark counts
    kept_slots: tuple[int, ...] | None = None  # the others' clicks are not recorded
    afterpulse: float = 0.0
    dead_pulses: float = 0.0  # the dead time times the clock rate


@dataclass(frozen=True)
class Expected:
    chances: Array  # (intensities, states, outcomes), as a mean over all slots
    added_dark_count: float  # the most that any kept slot adds to a detector's


def expected(
    protocol: Protocol,
    link: Link,
    intensities: Sequence[float],
    shares: Sequence[float],
    noisier: Noisier,
    g2: float | None = None,
) -> Expected:
    """The statistics that an honest link is expected to give.

    Args:
        protocol: The devices.
        link: The channel, and the detectors' dead time and afterpulses.
        intensities: The mean photon numbers that Alice sends.
        shares: How often she sends each.
        noisier: Builds the protocol again with higher dark counts. Only a user's own needs it.
        g2: The g²(0) of a source of at most two photons, or None for a laser.

    Returns:
        The probabilities, and the most that the link adds to a dark count.
    """
    slots = len(link.transmittances)
    kept = slice(None) if link.kept_slots is None else list(link.kept_slots)
    received = np.multiply.outer(intensities, np.array(link.transmittances)[kept])
    added = np.array(link.background or np.zeros(slots))[kept]

    def click_chance(chances: Array) -> Array:
        return shares @ (chances[..., 1:].sum(axis=-1) @ protocol.probabilities)

    chances = _by_slot(protocol, received, added, noisier, g2)
    if link.afterpulse:
        added = added + link.afterpulse * click_chance(chances) / _detectors(protocol, noisier)
        chances = _by_slot(protocol, received, added, noisier, g2)
    if link.dead_pulses:
        blinded = (link.dead_pulses * click_chance(chances))[:, None]
        chances[..., 0] += blinded
        chances /= 1 + blinded[..., None]
    mean = mean_over_slots(chances)
    if dropped := slots - len(added):
        mean *= len(added) / slots
        mean[..., 0] += dropped / slots
    return Expected(mean, float(added.max()))


def _by_slot(
    protocol: Protocol, received: Array, added: Array, noisier: Noisier, g2: float | None
) -> Array:
    """(intensities, slots, states, outcomes), with `added` on top of each slot's dark counts."""
    statistics = protocol.statistics
    if not added.any():
        chances = checked_chances(protocol, protocol.statistics_at(received.ravel(), g2))
        return chances.reshape(*received.shape, *chances.shape[1:])
    if isinstance(statistics, Vectorised):
        # Dark counts act as stray light, which leaves a detector silent with probability e^(−x).
        stray = -np.log1p(-added[:, None] / (1 - statistics.dark_counts))
        between = tuple(range(1, statistics.arriving.ndim))
        light = np.multiply.outer(received, statistics.arriving)
        return statistics.of_light(light, g2, np.expand_dims(stray, between))
    by_slot = [
        checked_chances(protocol, noisier(float(more)).statistics_at(photons, g2))
        for more, photons in zip(added, received.T, strict=True)
    ]
    return np.stack(by_slot, axis=1)


def _detectors(protocol: Protocol, noisier: Noisier) -> float:
    """D. A protocol of the user's own shows it by how fast its clicks in the dark grow."""
    if isinstance(protocol.statistics, Vectorised):
        return len(protocol.statistics.dark_counts)
    # No click has probability (1 − d)^D, so the inverse of its logarithm's slope falls as d/D.
    logs = [math.log(noisier(k * _PROBE).statistics_at(np.zeros(1))[0, 0, 0]) for k in range(3)]
    first, second = logs[0] - logs[1], logs[1] - logs[2]
    if not second > first > 0:
        raise InputError("afterpulse: needs a protocol whose statistics use its dark_count")
    return max(round(1 / (1 / first - 1 / second)), 1)
