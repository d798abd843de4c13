"""A passive receiver on two modes, from its matrix G: detector d sees the amplitude G_d · v.

The outcomes are no click, each single click, and one multiple click that is never given a bit.
G is scaled to norm 1, which hands the loss that all paths share to Eve.
See "A device file" in docs/protocols.md.
"""

import math

import numpy as np

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import ROUNDOFF, Array
from decoysdp.protocols import optics
from decoysdp.protocols.base import NO_CLICK as NO_CLICK
from decoysdp.protocols.base import (
    Announcement,
    CrossClicks,
    Device,
    Protocol,
    detector_ranges,
    ranges_of,
)
from decoysdp.protocols.detectors import Vectorised

MULTI_CLICK = "multi-click"
# Keeps the no-click operator positive, whatever the rounding of G's norm.
_NORM_MARGIN = 1e-12
# Keeps the multiple-click bound under its exact value.
_BOUND_MARGIN = 1e-9
_SINGULAR_VALUE_ERROR = 16 * ROUNDOFF
# A smaller bound cannot be told from 0 in amplitudes given to a few digits.
SMALLEST_BOUND = 1e-12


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
    """`rows` is G at norm 1. `arriving` is the light's share by (rotation, state, detector)."""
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
    """The least probability that two or more photons fire two detectors, rounded down.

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
