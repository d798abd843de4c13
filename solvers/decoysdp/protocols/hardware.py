"""A source and a receiver on two modes as a lab measured them: a device file's content."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from decoysdp.numerics.linalg import Array
from decoysdp.protocols.active import active_protocol, bobs_bases
from decoysdp.protocols.base import Announcement, Device, Protocol
from decoysdp.protocols.misalignment import misaligned, overlaps
from decoysdp.protocols.passive import passive_protocol

Vector = tuple[complex, complex]
KeyMap = tuple[tuple[int, int], ...]  # for each key value, Alice's state and Bob's detector

# A state whose two amplitudes in the key basis have a smaller product does not fix a test basis.
_LEAST_COHERENCE = 0.1


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """No vector need be normalised. An active receiver's detectors go basis by basis."""

    state_names: tuple[str, ...]
    states: tuple[Vector, ...]
    detector_names: tuple[str, ...]
    detectors: tuple[Vector, ...]  # the rows of G
    key: KeyMap
    dark_counts: tuple[float | None, ...]  # None takes the `Device`'s
    least_darks: tuple[float | None, ...] = ()
    most_darks: tuple[float | None, ...] = ()
    second_key: KeyMap = ()
    is_active: bool = False

    @property
    def key_share(self) -> float:
        """The default of `z_probability`, at which all states are sent equally often."""
        return len(self.key) / len(self.states)

    @cached_property
    def modes(self) -> Array:
        return _real_if_possible(np.array(self.states) / self._lengths)

    @cached_property
    def rows(self) -> Array:
        matrix = _real_if_possible(np.array(self.detectors))
        return matrix / (self._row_scales if self.is_active else np.linalg.norm(matrix, 2))

    def protocol(self, device: Device) -> Protocol:
        """`z_probability` is shared evenly among `key`'s states, and the rest among the others."""
        z = self.key_share if device.z_probability is None else device.z_probability
        probabilities = np.full(len(self.states), (1 - z) / (len(self.states) - len(self.key)))
        probabilities[[state for state, _ in self.key]] = z / len(self.key)
        amplitudes = self._overlaps if device.test_misalignment is None else self._key_overlaps
        shared: dict[str, Any] = {
            "state_names": self.state_names,
            "detector_names": self.detector_names,
            "modes": self.modes,
            "probabilities": probabilities,
            "rows": self.rows,
            "arriving": misaligned(amplitudes, device.misalignment, device.test_misalignment),
            "announcements": tuple(_announced(x) for x in (self.key, self.second_key) if x),
        }
        if self.is_active:
            return active_protocol(device, **shared, bases=bobs_bases(device, z))
        return passive_protocol(
            device,
            **shared,
            dark_counts=np.array([device.dark_count if x is None else x for x in self.dark_counts]),
            own_dark_ranges=(self.least_darks, self.most_darks),
        )

    @property
    def _lengths(self) -> Array:
        return np.linalg.norm(self.states, axis=1, keepdims=True)

    @cached_property
    def _row_scales(self) -> Array:
        if self.is_active:
            return np.linalg.norm(self.detectors, axis=1, keepdims=True)
        return np.full((1, 1), np.linalg.norm(self.detectors, 2))

    @cached_property
    def _overlaps(self) -> Array:
        """The first two of `overlaps`, summed exactly so that a dim detector keeps its digits."""
        turned = tuple((-second, first) for first, second in self.states)
        exact = [_exact_dots(states, self.detectors) for states in (self.states, turned)]
        return np.array(exact) / self._lengths / self._row_scales.T

    @cached_property
    def _key_overlaps(self) -> Array:
        """`overlaps` in the basis of the first key state, with X along the first test state."""
        a, b = self.states[self.key[0][0]]
        basis = ((a, b), (-b.conjugate(), a.conjugate()))
        duals = tuple((x.conjugate(), y.conjugate()) for x, y in basis)
        length = np.linalg.norm(basis[0])
        # The last two serve where no test state is far enough from the key basis.
        vectors = (*self.states, (1, 0), (1, 1))
        sizes = length * np.linalg.norm(vectors, axis=1, keepdims=True)
        states = _exact_dots(vectors, duals) / sizes
        coherences = np.delete(states[:, 1] * states[:, 0].conj(), [i for i, _ in self.key])
        first = coherences[abs(coherences) > _LEAST_COHERENCE][0]
        phases = np.array([1, first / abs(first)])
        rows = _exact_dots(self.detectors, basis) / length / self._row_scales
        turned = overlaps(states[:-2] / phases, rows * phases)[1:]
        return np.concatenate([self._overlaps[:1], turned])


def _announced(key: KeyMap) -> Announcement:
    return Announcement(states=tuple(i for i, _ in key), outcomes=tuple(d + 1 for _, d in key))


def _exact_dots(firsts: tuple[Vector, ...], seconds: tuple[Vector, ...]) -> Array:
    return np.array([[_exact_dot(first, second) for second in seconds] for first in firsts])


def _exact_dot(state: Vector, row: Vector) -> complex:
    real = imaginary = Fraction(0)
    for x, y in zip(state, row, strict=True):
        a, b, c, d = map(Fraction, (x.real, x.imag, y.real, y.imag))
        real, imaginary = real + a * c - b * d, imaginary + a * d + b * c
    return complex(real, imaginary)


def _real_if_possible(array: Array) -> Array:
    return array if array.imag.any() else array.real.copy()
