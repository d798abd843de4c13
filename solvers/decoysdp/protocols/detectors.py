"""The statistics of threshold detectors, under a laser's light or a single-photon source's.

Let L_d be the mean photon number on detector d, and L their sum. A laser lights each detector
independently, with probability 1 − e^(−L_d). A source of mean μ that sends two photons with
probability g²μ²/2, and never more, keeps its g² under loss. It lights

    no detector with probability 1 − L + g²L²/2,
    d alone with probability     L_d (1 − g² (L − L_d/2)),
    d and d′ with probability    g² L_d L_d′.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import Array
from decoysdp.protocols import optics


@dataclass(frozen=True, kw_only=True)
class Vectorised:
    """A protocol's `statistics`, for any array of intensities at once."""

    arriving: Array  # each detector's share of the light: (rotations, states, [bases,] detectors)
    dark_counts: Array  # of each detector or window that is live in a round
    rows: Array  # each detector's amplitudes from Alice's modes
    patterns: Callable[[Array], Array]  # from coherent light on the detectors to click patterns
    outcomes: Callable[[Array], Array]  # from those, linearly, to (..., states, outcomes)

    def of_light(self, light: Array, g2: float | None = None, stray: Array | float = 0.0) -> Array:
        """The probability of each outcome.

        Args:
            light: The source's mean photon number on each detector, as (..., *arriving.shape).
            g2: The source's g²(0), or None for a laser.
            stray: The mean photon number of a Poissonian background, broadcast against `light`.

        Returns:
            An array (..., states, outcomes).
        """
        if g2 is None:
            return self.outcomes(self.patterns(light + stray))
        lit, probabilities = _lit_detectors(light, g2)
        background = np.expand_dims(stray + np.zeros(light.shape[-1]), -2)
        # A detector that a photon reached is as good as one under infinitely bright light.
        patterns = self.patterns(np.where(lit, np.inf, background))
        return self.outcomes((probabilities[..., None, :] @ patterns)[..., 0, :])

    def of_array(self, received: Array, g2: float | None = None) -> Array:
        """`of_light` for the honest link, at each mean photon number that reaches Bob."""
        return self.of_light(np.multiply.outer(received, self.arriving), g2)

    def __call__(self, received: float) -> Array:
        return self.of_array(np.asarray(received, float))


def _lit_detectors(light: Array, g2: float) -> tuple[Array, Array]:
    """Each set of at most two detectors, and the probability that photons reach just those."""
    count, total = light.shape[-1], light.sum(axis=-1, keepdims=True)
    none = 1 - total + g2 * total**2 / 2
    if not (g2 >= 0 and (g2 * total <= 1).all() and (none >= -1e-15).all()):
        raise InputError(
            f"no source of at most two photons has g2 = {g2:g} and is this bright: "
            "its mean photon number μ needs g2·μ ≤ 1 and μ − g2·μ²/2 ≤ 1"
        )
    first, second = optics.pairs(count)
    alone = np.eye(count, dtype=bool)
    lit = np.concatenate([np.zeros((1, count), bool), alone, alone[first] | alone[second]])
    one = light * (1 - g2 * (total - light / 2))
    two = g2 * light[..., first] * light[..., second]
    return lit, np.concatenate([np.maximum(none, 0), one, two], axis=-1)
