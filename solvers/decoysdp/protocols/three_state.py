"""The time-bin three-state protocol, with a passive receiver that watches five windows."""

from functools import cache, lru_cache

import numpy as np

from decoysdp.numerics.linalg import Array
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
from decoysdp.protocols.misalignment import misaligned, overlaps

_WINDOWS = ("z-early", "z-late", "x-early", "x-middle", "x-late")
_OUTCOMES = ("no-click", *_WINDOWS, "cross-click", "multi-click")
# Unnormalised amplitudes on the modes (early, late).
_STATES = np.array([[0, 1], [1, 0], [1, 1]])
_WATCHED = np.array([[1, 0], [0, 1], [1, 0], [1, -1], [0, 1]])
_UNWATCHED = np.array([[1, 0], [1, 1], [0, 1]])
_NORMS = (_STATES**2).sum(axis=1, keepdims=True)
_OVERLAPS = overlaps(_STATES, _WATCHED)


def three_state(device: Device) -> Protocol:
    t = device.x_fraction
    z = 2 / 3 if device.z_probability is None else device.z_probability
    shares = np.array([1 - t, 1 - t, t / 4, t / 4, t / 4])
    arriving = misaligned(_OVERLAPS, device.misalignment, device.test_misalignment)
    arriving = arriving * shares / _NORMS
    dark_counts = np.full(len(_WINDOWS), device.dark_count)
    rows = np.sqrt(shares)[:, None] * _WATCHED

    def povm(factors: Array, darks: Array) -> tuple[Array, ...]:
        return tuple(
            _povm_by_photons_in_z(n, tuple(factors.tolist()), tuple(darks.tolist()))
            @ [(1 - t) ** in_z * (t / 4) ** (n - in_z) for in_z in range(n + 1)]
            for n in range(device.bob_cutoff + 1)
        )

    detectors = detector_ranges(device, dark_counts)
    return Protocol(
        state_names=("0", "1", "+"),
        outcome_names=_OUTCOMES,
        modes=_STATES / np.sqrt(_NORMS),
        probabilities=np.array([z / 2, z / 2, 1 - z]),
        povm=povm(np.ones(len(_WINDOWS)), dark_counts),
        cross_clicks=CrossClicks(
            outcome=_OUTCOMES.index("cross-click"),
            probability=cross_click_chance(device.bob_cutoff + 1, t) * detectors.least_factor**2,
        ),
        announcements=(
            Announcement(
                states=(0, 1), outcomes=(_OUTCOMES.index("z-late"), _OUTCOMES.index("z-early"))
            ),
        ),
        statistics=Vectorised(
            arriving=arriving,
            dark_counts=dark_counts,
            rows=rows,
            patterns=lambda light: optics.pattern_chances(light, device.dark_count),
            outcomes=lambda patterns: patterns.sum(axis=-3) / 2 @ _outcome_of_pattern(),
        ),
        ranges=ranges_of(device, detectors.passive(povm)),
    )


def cross_click_chance(photons: int, x_fraction: float) -> float:
    """c(n) = 1 − tⁿ − (1 − t/4)ⁿ + (3t/4)ⁿ, rounded down (the paper's appendixBoundW).

    It is the probability that n photons give a cross-click, and it grows with n.
    """
    t, n = x_fraction, photons
    outer_window_lit = -np.expm1(n * np.log1p(-t / 4))
    return float(outer_window_lit * (1 - 1e-13) - t**n * (1 - 0.75**n))


@lru_cache(maxsize=256)
def _povm_by_photons_in_z(
    photons: int, factors: tuple[float, ...], darks: tuple[float, ...]
) -> Array:
    """(outcomes, size, size, photons in the Z line): the POVM but for the splitter's shares."""
    occupations, elements = optics.photon_paths(np.concatenate([_WATCHED, _UNWATCHED]), photons)
    # Each window is as good as one under light that leaves it silent with the same probability.
    missed = np.subtract(1, factors) ** occupations[:, : len(_WATCHED)]
    with np.errstate(divide="ignore"):
        lit = -np.log(missed) - np.log1p(np.negative(darks))
    outcomes = optics.pattern_chances(lit, 0) @ _outcome_of_pattern()
    in_z = np.eye(photons + 1)[occupations[:, :2].sum(axis=1)]
    return np.einsum("pj,pab,pk->jabk", outcomes, elements, in_z)


@cache
def _outcome_of_pattern() -> Array:
    return np.eye(len(_OUTCOMES))[[_outcome(p) for p in optics.click_patterns(len(_WINDOWS))]]


def _outcome(clicks: Array) -> int:
    z_early, z_late, x_early, _, x_late = clicks
    if clicks.sum() <= 1:
        return int(clicks.argmax()) + 1 if clicks.any() else 0
    crossed = (z_early or z_late) and (x_early or x_late)
    return _OUTCOMES.index("cross-click" if crossed else "multi-click")
