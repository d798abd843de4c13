"""A key length in the quantities that the standard decoy-state analysis uses."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The events are those of the sifted key. `entropy` and `costs` are in bits."""

    vacuum_events: float
    single_photon_events: float
    phase_error: float
    entropy: float
    costs: float  # error correction, and the penalties of a finite block

    @property
    def key_length(self) -> int:
        return max(math.floor(self.entropy - self.costs), 0)


def binary_entropy(p: float) -> float:
    """h(p), in bits."""
    return -sum(x * math.log2(x) for x in (p, 1 - p) if x > 0)
