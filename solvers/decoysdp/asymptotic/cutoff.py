"""How many photons the laser's model keeps.

A tail of weight w moves a probability γ by about w + 2√((1 − q)wγ), or by the paper's
ε = (1 − q)√w in the Choi methods. See "Decoy bounds" in docs/method.md.
"""

import math

from decoysdp.numerics.limits import FAINTEST
from decoysdp.source.laser import cutoff_for, poisson, weight_beyond

# The solvers' relative tolerance for a rate that is reported.
TIGHT = 1e-7
# The Choi SDPs grow costly, so their ε = (1 − q)√w is only kept to this share of the gain.
_CHOI_TOLERANCE = 1e-6
# ε_vec widens the yields that are zero, and the rate feels its root, so it is kept smaller still.
_EIGENVECTOR_SHARE = 1e-2


def automatic_cutoff(
    intensities: tuple[float, ...],
    gain: float,
    *,
    q: float,
    blocks: tuple[int, ...],
    is_eigen: bool,
    is_choi: bool,
) -> int:
    """Enough photons that the cut is lost in the solvers' tolerance. The signal comes first.

    A search's loose tolerance does not lower it: close intensities magnify the cut's error a
    hundredfold.
    """
    allowed = (_CHOI_TOLERANCE if is_choi else TIGHT) * max(gain, FAINTEST)
    tail = allowed * (allowed / max((1 - q) ** 2, allowed) if is_choi else TIGHT)
    cutoff = cutoff_for(max(intensities), tail)
    if is_eigen and q < 1:
        # ε_vec is about 4(1 − q)√w over the block's weight.
        weight = poisson(intensities[0], max(blocks))[-1]
        root = _EIGENVECTOR_SHARE * allowed * weight / (4 * (1 - q))
        cutoff = max(cutoff, cutoff_for(intensities[0], root**2))
    return max(cutoff, max(blocks) + 1)


def cut_cost(intensity: float, gain: float, q: float, cutoff: int) -> float:
    """About the most by which the cut widens a click probability of this size."""
    tail = weight_beyond(intensity, cutoff)
    return tail + 2 * math.sqrt((1 - q) * tail * gain)
