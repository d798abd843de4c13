"""The made-up links that the book's pages are planned for."""

from dataclasses import dataclass

import numpy as np

from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysdp.protocols.base import Vectorised

_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PARALLEL = 1e-6


@dataclass(frozen=True, kw_only=True)
class Link:
    """Each tuple is a vector on the Poincaré sphere, along the axes of `stokes_axes`."""

    loss_db: float
    test_errors: float  # the error rate across the key's axis
    key_errors: float  # and along it
    background: float  # unpolarised, in photons a pulse before the loss
    turn: tuple[float, ...]  # a rotation, in radians
    tilt: tuple[float, ...]  # a polarisation-dependent loss: the shares are e^(±|tilt|)
    # Single photons get a further gain e^favour, and a tilt. Misstated intensities look like this.
    single_favour: float
    single_tilt: tuple[float, ...]


def stokes_axes(round_: Round) -> Array:
    """Pauli matrices: along the first two key states, towards a test state, and across both."""
    modes, key = round_.protocol.modes, round_.protocol.announcements[0].states
    stokes = np.einsum("ia,kab,ib->ik", modes.conj(), _PAULIS, modes).real
    others = np.delete(stokes, list(key), axis=0)
    axes: list[Array] = []
    for vector in (stokes[key[0]] - stokes[key[1]], *others, *np.eye(3)):
        rest = vector - sum((vector @ axis) * axis for axis in axes)
        if (size := np.linalg.norm(rest)) > _PARALLEL:
            axes.append(rest / size)
    return np.tensordot([*axes[:2], np.cross(axes[0], axes[1])], _PAULIS, 1)


def clicks_of(link: Link, round_: Round, axes: Array) -> Array:
    """(levels, states, click outcomes): each click's chance, for the described devices."""
    protocol, means = round_.protocol, round_.intensities[:, :, None]
    receiver = protocol.statistics
    assert isinstance(receiver, Vectorised), "each protocol that can be proved has its detectors"
    passed = 10 ** (-link.loss_db / 10)
    jones = _exponential(link.turn, axes, -1j) @ _exponential(link.tilt, axes, 1) * passed**0.5
    flips = np.concatenate([[np.eye(2)], axes])

    def arriving(matrix: Array) -> Array:
        """(flips, states, modes). No mode may gain light."""
        return protocol.modes @ (flips @ matrix).swapaxes(1, 2) / max(np.linalg.norm(matrix, 2), 1)

    def of_one_photon(modes: Array) -> Array:
        """What it adds to the dark counts."""
        effects = protocol.povm[1][1:] - protocol.povm[0][1:] * np.eye(2)
        return np.einsum("fia,jab,fib->fij", modes.conj(), effects, modes).real[:, None]

    usual = arriving(jones)
    light = abs(usual @ receiver.rows.T)[:, None] ** 2 * means
    stray = passed * link.background * (abs(receiver.rows) ** 2).sum(axis=1) / 2
    # The receiver takes the mean over the two turns of a misalignment, which here are alike.
    turns = np.stack([light] * 2, axis=2).reshape(*light.shape[:2], *receiver.arriving.shape)
    source, stray = round_.source, stray.reshape(receiver.arriving.shape[2:])
    seen = receiver.of_light(turns, source.g2, stray)[..., 1:]
    if link.single_favour or any(link.single_tilt):
        further = _exponential(link.single_tilt, axes, 1) * np.exp(link.single_favour / 2)
        change = of_one_photon(arriving(jones @ further)) - of_one_photon(usual)
        seen = np.maximum(seen + source.single_photon_chance(means) * change, 0)
    both = min(link.test_errors, link.key_errors) / 2
    flipped = [link.test_errors - both, link.key_errors - both, both]
    return np.tensordot([1 - sum(flipped), *flipped], seen, 1)


def _exponential(vector: tuple[float, ...], axes: Array, factor: complex) -> Array:
    """exp(factor × vector · axes/2)."""
    if not (size := float(np.linalg.norm(vector))):
        return np.eye(2)
    half, along = factor * size / 2, np.tensordot(vector, axes[: len(vector)], 1) / size
    return np.cosh(half) * np.eye(2) + np.sinh(half) * along
