"""BB84, with an active or a passive choice of Bob's basis."""

import numpy as np

from decoysdp.numerics.linalg import Array
from decoysdp.protocols import optics
from decoysdp.protocols.base import (
    Announcement,
    Device,
    Protocol,
    detector_ranges,
    ranges_of,
)
from decoysdp.protocols.detectors import Vectorised
from decoysdp.protocols.passive import passive_protocol

_NAMES = ("0", "1", "+", "-")
_STATES = np.array([[1, 0], [0, 1], [1, 1], [1, -1]])
_NORMS = (_STATES**2).sum(axis=1)
_MODES = _STATES / np.sqrt(_NORMS)[:, None]
_OVERLAPS = optics.overlaps(_STATES, _STATES)
_BASES = (
    Announcement(states=(0, 1), outcomes=(1, 2)),
    Announcement(states=(2, 3), outcomes=(3, 4)),
)
# From the click patterns (none, first, second, both) to (no click, bit 0, bit 1).
_SQUASH = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0.5, 0.5]])


def bb84(device: Device) -> Protocol:
    """An active choice. Double clicks get a random bit, so Bob squashes to a qubit."""
    alice, bob = _basis_chances(device)
    arriving = _arriving(device).reshape(2, 4, 2, 2)  # turn, state, basis, bit

    def outcomes(patterns: Array) -> Array:
        squashed = patterns.sum(axis=-4) / 2 @ _SQUASH
        no_click = squashed[..., 0] @ bob[::2]
        clicks = squashed[..., 1:].reshape(*no_click.shape, 4) * bob
        return np.concatenate([no_click[..., None], clicks], axis=-1)

    projectors = np.einsum("j,ja,jb->jab", bob, _MODES, _MODES)
    povm = (np.eye(5)[0].reshape(5, 1, 1), np.concatenate([np.zeros((1, 2, 2)), projectors]))
    dark_counts = np.full(2, device.dark_count)
    return Protocol(
        state_names=_NAMES,
        outcome_names=("no-click", *_NAMES),
        modes=_MODES,
        probabilities=alice / 2,
        povm=povm,
        cross_clicks=None,
        announcements=_BASES,
        statistics=Vectorised(
            arriving=arriving,
            dark_counts=dark_counts,
            rows=_MODES,
            patterns=lambda light: optics.pattern_chances(light, device.dark_count),
            outcomes=outcomes,
        ),
        ranges=ranges_of(device, detector_ranges(device, dark_counts).active(povm, bob), bob),
    )


def bb84_passive(device: Device) -> Protocol:
    """A beam splitter chooses the basis, and four detectors watch."""
    alice, bob = _basis_chances(device)
    return passive_protocol(
        device,
        state_names=_NAMES,
        detector_names=_NAMES,
        modes=_MODES,
        probabilities=alice / 2,
        rows=np.sqrt(bob)[:, None] * _MODES,
        arriving=_arriving(device) * bob,
        dark_counts=np.full(4, device.dark_count),
        announcements=_BASES,
    )


def _basis_chances(device: Device) -> tuple[Array, Array]:
    """For Alice and for Bob, the chance of each state's basis."""
    alice = 0.5 if device.z_probability is None else device.z_probability
    bob = alice if device.bob_z_probability is None else device.bob_z_probability
    return np.array([alice, alice, 1 - alice, 1 - alice]), np.array([bob, bob, 1 - bob, 1 - bob])


def _arriving(device: Device) -> Array:
    return optics.misaligned(_OVERLAPS, device.misalignment) / np.outer(_NORMS, _NORMS)
