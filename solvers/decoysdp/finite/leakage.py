"""Light that leaves Alice by other ways. It adds a vector of squared length ε to each pulse.

For any ρ > 0, the key state σ′ of the real pulses and σ of the described ones obey

    Tr σ′C ≥ Tr σ(C − ρC²) − nεk(1/ρ + κ),

for n key values, C ≥ −κ, and a key event that is at most k on each of Bob's blocks. A tag that is
only near a single photon, as with discrete phases, is treated alike. See "Leakage" in
docs/finite.md.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoysdp.entropy.problem import KeyTerm
from decoysdp.finite.rounds import Round
from decoysdp.finite.yield_ranges import MOST_UPPER_SHARE
from decoysdp.numerics.linalg import Array
from decoysdp.source.enclosure import PulseBounds

_MOST_TILT = 0.15
_MARGIN = 1e-9
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Leakage:
    """C − ρC² is close to the C of β + 2ρ, which is what the solver follows.

    It leaves out the constant, which with no key would drive the least tallied weight to 0.
    """

    extra_beta: float
    ceilings: Array  # k, by announcement
    errors: Array  # nεk, by announcement
    most_nats: float  # of one key round

    def tilt(self, beta: float) -> float:
        """A ρ small enough that C − ρC² lies above the solver's C."""
        half = self.extra_beta / 2
        return half / (1 + half * self.most_nats + beta)

    def cost(self, cost: Array, beta: float) -> Array:
        rounding = _ROUNDING * (1 + self.tilt(beta) * abs(cost).max() ** 2)
        return cost - self.tilt(beta) * cost @ cost - rounding * np.eye(len(cost))

    def floors(self, terms: Sequence[KeyTerm], costs: Sequence[Array]) -> Array:
        """κ, by announcement."""
        floors = np.zeros(len(self.errors))
        for term, cost in zip(terms, costs, strict=True):
            values = np.linalg.eigvalsh(cost)
            floor = _MARGIN * (1 + abs(values).max()) - values[0]
            floors[term.announcement] = max(floors[term.announcement], floor)
        return floors

    def losses(self, beta: float, floors: Array) -> Array:
        """The constant that each announcement's Tr σC loses."""
        return self.errors * (1 / self.tilt(beta) + floors) * (1 + _MARGIN)


def leakage_of(round_: Round, chances: Array, terms: Sequence[KeyTerm]) -> Leakage | None:
    brightest = max(each.high for each in round_.distinct_pulses)
    # The two added vectors are orthogonal, since only one of them holds a single photon.
    error = round_.leak_error + round_.source.tag_error(brightest)
    if not (error and terms):
        return None
    values = np.array([len(each.states) for each in round_.protocol.announcements])
    ceilings = np.zeros(len(values))
    for term in terms:
        size = np.linalg.norm(term.bob, 2) ** 2 * (1 + _MARGIN)
        ceilings[term.announcement] = max(ceilings[term.announcement], size)

    number = terms[0].announcement
    classes, states = round_.key_classes_in(number), round_.protocol.announcements[number].states
    photons = (round_.chances * round_.intensities)[classes.any(axis=1)][:, list(states)].sum()
    kept = chances[np.unique(classes[classes > 0])].sum() / (1 - round_.test_fraction)
    tilt = math.sqrt(error * ceilings[number] * photons / max(kept, 1e-280))
    extra_beta = 2 * min(max(tilt, _MARGIN), _MOST_TILT)
    return Leakage(extra_beta, ceilings, values * error * ceilings, math.log(values.max()))


def leaking(pulses: PulseBounds, strays: Array, shares: Array) -> PulseBounds:
    """Widen each click's chance. `strays` is the most that the added vector gives it alone."""
    capped, strays = np.minimum(shares, MOST_UPPER_SHARE), strays * (1 + _ROUNDING)
    above, below = (1 + _ROUNDING) / (1 - capped), (1 - _ROUNDING) / (1 + shares)
    return pulses.widened(above, below, strays / capped, strays / shares)
