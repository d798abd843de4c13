"""BB84 with an active basis choice. Double clicks get a random bit, so Bob squashes to a qubit."""

import numpy as np

from decoysdp.numerics.linalg import Array
from decoysdp.protocols import optics
from decoysdp.protocols.base import Announcement, Device, Protocol

_NAMES = ("0", "1", "+", "-")
_STATES = np.array([[1, 0], [0, 1], [1, 1], [1, -1]])
# From the click patterns (none, first, second, both) to (no click, bit 0, bit 1).
_SQUASH = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0.5, 0.5]])


def bb84(device: Device) -> Protocol:
    z = 0.5 if device.z_probability is None else device.z_probability
    basis_chances = np.array([z, z, 1 - z, 1 - z])
    norms = (_STATES**2).sum(axis=1)
    modes = _STATES / np.sqrt(norms)[:, None]
    overlaps = optics.misaligned_overlaps(_STATES, _STATES, device.misalignment)
    arriving = (overlaps / np.outer(norms, norms)).reshape(2, 4, 2, 2)  # turn, state, basis, bit

    def statistics(received: float) -> Array:
        squashed = optics.pattern_chances(received * arriving, device.dark_count).mean(0) @ _SQUASH
        no_click = squashed[..., 0] @ [z, 1 - z]
        return np.column_stack([no_click, squashed[..., 1:].reshape(4, 4) * basis_chances])

    projectors = np.einsum("j,ja,jb->jab", basis_chances, modes, modes)
    return Protocol(
        state_names=_NAMES,
        outcome_names=("no-click", *_NAMES),
        modes=modes,
        probabilities=basis_chances / 2,
        povm=(np.eye(5)[0].reshape(5, 1, 1), np.concatenate([np.zeros((1, 2, 2)), projectors])),
        cross_clicks=None,
        announcements=(
            Announcement(states=(0, 1), outcomes=(1, 2)),
            Announcement(states=(2, 3), outcomes=(3, 4)),
        ),
        statistics=statistics,
    )
