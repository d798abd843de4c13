"""BB84, with an active or a passive choice of Bob's basis."""

from typing import Any

import numpy as np

from decoysdp.numerics.linalg import Array
from decoysdp.protocols.active import active_protocol, bobs_bases
from decoysdp.protocols.base import Announcement, Device, Protocol
from decoysdp.protocols.misalignment import misaligned, overlaps
from decoysdp.protocols.passive import passive_protocol

_NAMES = ("0", "1", "+", "-")
_STATES = np.array([[1, 0], [0, 1], [1, 1], [1, -1]])
_NORMS = (_STATES**2).sum(axis=1)
_MODES = _STATES / np.sqrt(_NORMS)[:, None]
_OVERLAPS = overlaps(_STATES, _STATES)
_BASES = (
    Announcement(states=(0, 1), outcomes=(1, 2)),
    Announcement(states=(2, 3), outcomes=(3, 4)),
)


def bb84(device: Device) -> Protocol:
    """An active choice. Double clicks get a random bit, so Bob squashes to a qubit."""
    shared, bob, arriving = _common_parts(device)
    return active_protocol(device, **shared, rows=_MODES, bases=bob, arriving=arriving)


def bb84_passive(device: Device) -> Protocol:
    """A beam splitter chooses the basis, and four detectors watch."""
    shared, bob, arriving = _common_parts(device)
    return passive_protocol(
        device,
        **shared,
        rows=np.sqrt(bob)[:, None] * _MODES,
        arriving=arriving * bob,
        dark_counts=np.full(4, device.dark_count),
    )


def _common_parts(device: Device) -> tuple[dict[str, Any], Array, Array]:
    """Alice's side and the key map; Bob's bases; and the light's share within each basis."""
    z = 0.5 if device.z_probability is None else device.z_probability
    shared = {
        "state_names": _NAMES,
        "detector_names": _NAMES,
        "modes": _MODES,
        "probabilities": np.array([z, z, 1 - z, 1 - z]) / 2,
        "announcements": _BASES,
    }
    arriving = misaligned(_OVERLAPS, device.misalignment, device.test_misalignment)
    return shared, bobs_bases(device, z), arriving / np.outer(_NORMS, _NORMS)
