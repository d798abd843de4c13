"""A passive receiver on two modes, from its matrix G: detector d sees the amplitude G_d · v.

The outcomes are no click, each single click, and one multiple click that is never given a bit.
G is scaled to norm 1, which hands the loss that all paths share to Eve.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import ROUNDOFF, Array
from decoysdp.protocols import optics
from decoysdp.protocols.base import (
    Announcement,
    CrossClicks,
    Device,
    Protocol,
    detector_ranges,
    ranges_of,
)
from decoysdp.protocols.detectors import Vectorised

NO_CLICK, MULTI_CLICK = "no-click", "multi-click"
# Keeps the no-click operator positive, whatever the rounding of G's norm.
_NORM_MARGIN = 1e-12
# Keeps the multiple-click bound under its exact value.
_BOUND_MARGIN = 1e-9
_SINGULAR_VALUE_ERROR = 16 * ROUNDOFF
# A smaller bound cannot be told from 0 in amplitudes given to a few digits.
SMALLEST_BOUND = 1e-12

Vector = tuple[complex, complex]


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """A source and a passive receiver as a lab measured them. No vector need be normalised."""

    state_names: tuple[str, ...]
    states: tuple[Vector, ...]
    detector_names: tuple[str, ...]
    detectors: tuple[Vector, ...]  # the rows of G
    key: tuple[tuple[int, int], ...]  # for each key value, Alice's state and Bob's detector
    dark_counts: tuple[float | None, ...]  # None takes the `Device`'s
    least_darks: tuple[float | None, ...] = ()
    most_darks: tuple[float | None, ...] = ()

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
        return matrix / np.linalg.norm(matrix, 2)

    @cached_property
    def overlaps(self) -> Array:
        """As `optics.overlaps`. Summed exactly, so that a nearly dark detector keeps its digits."""
        turned = tuple((-second, first) for first, second in self.states)
        exact = [
            [[_exact_dot(state, row) for row in self.detectors] for state in states]
            for states in (self.states, turned)
        ]
        return np.array(exact) / self._lengths / np.linalg.norm(self.detectors, 2)

    @property
    def _lengths(self) -> Array:
        return np.linalg.norm(self.states, axis=1, keepdims=True)

    def protocol(self, device: Device) -> Protocol:
        """`z_probability` is shared evenly among the key states, and the rest among the others."""
        z = self.key_share if device.z_probability is None else device.z_probability
        states, detectors = zip(*self.key, strict=True)
        chances = np.full(len(self.states), (1 - z) / (len(self.states) - len(states)))
        chances[list(states)] = z / len(states)
        return passive_protocol(
            device,
            state_names=self.state_names,
            detector_names=self.detector_names,
            modes=self.modes,
            probabilities=chances,
            rows=self.rows,
            arriving=optics.misaligned(self.overlaps, device.misalignment),
            dark_counts=np.array([device.dark_count if x is None else x for x in self.dark_counts]),
            announcements=(Announcement(states=states, outcomes=tuple(d + 1 for d in detectors)),),
            own_dark_ranges=(self.least_darks, self.most_darks),
        )


def passive_protocol(
    device: Device,
    *,
    state_names: tuple[str, ...],
    detector_names: tuple[str, ...],
    modes: Array,
    probabilities: Array,
    rows: Array,
    arriving: Array,
    dark_counts: Array,
    announcements: tuple[Announcement, ...],
    own_dark_ranges: tuple[tuple[float | None, ...], ...] = (),
) -> Protocol:
    """`rows` is G at norm 1. `arriving` is the light's share by (turn, state, detector)."""
    rows, arriving = rows / (1 + _NORM_MARGIN), arriving / (1 + _NORM_MARGIN) ** 2
    detectors = detector_ranges(device, dark_counts, *own_dark_ranges)
    enclosed = detectors.passive(
        lambda factors, darks: _povm(rows * factors[:, None] ** 0.5, darks)
    )
    two_fire = multi_click_bound(rows) * detectors.least_factor**2
    return Protocol(
        state_names=state_names,
        outcome_names=(NO_CLICK, *detector_names, MULTI_CLICK),
        modes=modes,
        probabilities=probabilities,
        povm=_povm(rows, dark_counts),
        cross_clicks=CrossClicks(outcome=len(rows) + 1, probability=two_fire),
        announcements=announcements,
        statistics=Vectorised(
            arriving=arriving,
            dark_counts=dark_counts,
            rows=rows,
            patterns=lambda light: optics.click_chances(light, dark_counts),
            outcomes=lambda patterns: patterns.sum(axis=-3) / 2,
        ),
        ranges=ranges_of(device, enclosed),
    )


def multi_click_bound(rows: Array) -> float:
    """The least chance that two or more photons fire two detectors, rounded down.

    It is the least eigenvalue of Σ_(d ≠ d′) F_d ⊗ F_d′ on two photons, with F_d = G_d†G_d. Photons
    act as particles measured one by one, so further ones only add clicks.
    """
    first, second = optics.pairs(len(rows))
    (a0, a1), (b0, b1) = rows[first].T, rows[second].T
    amplitudes = np.array([a0 * b0, (a0 * b1 + a1 * b0) / math.sqrt(2), a1 * b1])
    values = np.linalg.svd(amplitudes, compute_uv=False)
    least = values[2] - _SINGULAR_VALUE_ERROR * values[0] if len(values) == 3 else 0
    bound = float(2 * max(least, 0) ** 2 * (1 - _BOUND_MARGIN))
    if bound < SMALLEST_BOUND:
        raise InputError(
            "the receiver's multiple-click bound is 0: some two-photon state never fires two "
            "detectors, so nothing limits Eve's bright pulses; it needs three or more detectors "
            "that see different modes"
        )
    return bound


def _povm(rows: Array, dark_counts: Array) -> tuple[Array, Array]:
    """On the vacuum, and on one photon, which is lost or reaches one detector."""
    reaches = rows.conj()[:, :, None] * rows[:, None, :]
    fates = np.concatenate([[np.eye(2) - reaches.sum(axis=0)], reaches])
    # A detector that the photon reached is as good as one under infinitely bright light.
    lit = np.where(np.eye(len(fates), len(rows), -1), np.inf, 0)
    outcomes = optics.click_chances(lit, dark_counts)
    return outcomes[0].reshape(-1, 1, 1), np.einsum("fj,fab->jab", outcomes, fates)


def _exact_dot(state: Vector, row: Vector) -> complex:
    real = imaginary = Fraction(0)
    for x, y in zip(state, row, strict=True):
        a, b, c, d = map(Fraction, (x.real, x.imag, y.real, y.imag))
        real, imaginary = real + a * c - b * d, imaginary + a * d + b * c
    return complex(real, imaginary)


def _real_if_possible(array: Array) -> Array:
    return array if array.imag.any() else array.real.copy()
