"""How rare each outcome and each state is made by design, as by a z_probability near 1.

Tolerances and floors are shares of the signal's gain. A test basis that gets a millionth of the
light still decides the rate, so its own tolerances and floors shrink with it.
"""

import numpy as np

from decoysdp.numerics.linalg import Array, diagonal
from decoysdp.protocols.base import Protocol
from decoysdp.protocols.memo import per_protocol

# The tolerances leave room enough for a share down to this.
_ORDINARY_SHARE = 1e-2


@per_protocol
def outcome_rarities(protocol: Protocol) -> Array:
    """For each click outcome, 1, or less where it gets only a tiny share of the light."""
    shares = np.concatenate([diagonal(block[1:]) for block in protocol.povm], axis=1).max(axis=1)
    if protocol.cross_clicks:
        # Outcomes that one photon cannot give matter through the flags.
        shares = np.maximum(shares, protocol.cross_clicks.probability)
    return np.where(shares > 0, np.minimum(shares / _ORDINARY_SHARE, 1), 1)


@per_protocol
def pair_rarities(protocol: Protocol) -> Array:
    """The same for each (state, click outcome)."""
    of_states = np.minimum(protocol.probabilities / _ORDINARY_SHARE, 1)
    return of_states[:, None] * outcome_rarities(protocol)
