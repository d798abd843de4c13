"""Real devices inside the ranges, under explicit attacks. Each breaks the exact device's plan."""

import math

import numpy as np
import pytest

from attacks import BROKEN, ROUNDING, Attacks, OnePhoton, Pinned
from decoysdp.proof import prove_plan
from planned import SKEWED, planned

PROTOCOLS = {
    "bb84": {},
    "bb84-passive": {"protocol": "bb84-passive"},
    "three-state": {"protocol": "three-state"},
    "device": {"protocol": "device", "device": SKEWED, "dark_count": 3e-6},
}
TOLERANCE, ANGLE, LEAKAGE, MOST_DARK = 0.05, 2.0, 1e-4, 2e-4
S = (1 - TOLERANCE) / (1 + TOLERANCE)


def stands(link, ranges, **real):
    ranged = planned(**link, **ranges)
    prove_plan(ranged.described, ranged.plan.certificate())
    assert ranged.chances @ ranged.plan.bits_per_event > 0
    assert Attacks(ranged, **real).searched() < ROUNDING
    if ranged.round.q < 1:  # there the free search ends at blocking everything
        assert Pinned(ranged, **real).searched() < 0


def stands_where_the_exact_plan_falls(link, ranges, **real):
    stands(link, ranges, **real)
    assert Attacks(planned(**link), **real).searched() > BROKEN


def keen(name, *detectors):
    """1 for these detectors, and 0 for others. Active BB84 lists its two once for each basis."""
    return np.isin(np.arange(5 if name == "three-state" else 4), detectors).astype(float)


def shifted(name, keen_ones, dull_factor, darks):
    """Two times of arrival, at each of which other detectors are keen."""
    first = keen(name, *keen_ones)
    return [(np.where(x, 1, dull_factor), np.where(x, *darks)) for x in (first, 1 - first)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keen_ones", "link"),
    [
        ("bb84", (0, 2), {}),
        ("bb84-passive", (0, 1), {"key_rounds": "tallied", "key_bases": 2}),
        ("device", (0, 3), {}),
        ("three-state", (0, 1, 3), {"x_fraction": 0.1}),
        ("three-state", (1, 2), {"key_rounds": "tallied"}),
        ("three-state", (0, 3, 4), {"levels": (0.4, 0.1), "level_chances": (0.7, 0.3)}),
    ],
)
def test_a_time_shift_between_unequal_detectors(name, keen_ones, link):
    dark = PROTOCOLS[name].get("dark_count", 1e-6)
    settings = shifted(name, keen_ones, S, (dark, dark))
    ranges = {"detector_tolerance": TOLERANCE}
    stands_where_the_exact_plan_falls(PROTOCOLS[name] | link, ranges, settings=settings)


def holds_and_a_narrower_plan_falls(link, name, width, narrower, **real):
    cases = (planned(**link, **{name: x}) for x in (width, narrower))
    wide, narrow = (OnePhoton(case, **real).searched() for case in cases)
    assert wide < 0 and narrow > BROKEN


@pytest.mark.parametrize(
    ("name", "keen_ones", "share"),
    [
        ("bb84", (2,), 0.3),
        ("bb84-passive", (2,), 0.3),
        ("three-state", (3,), 0.4),
        ("device", (2, 3), 0.75),
    ],
)
def test_the_worst_detectors_break_a_plan_for_a_share_of_their_tolerance(name, keen_ones, share):
    factors = np.where(keen(name, *keen_ones), 1, S)
    holds_and_a_narrower_plan_falls(
        PROTOCOLS[name], "detector_tolerance", TOLERANCE, share * TOLERANCE, settings=factors
    )


@pytest.mark.parametrize("keen_ones", [(0, 1), (1, 3), (2, 4)])
def test_time_shifts_between_three_states_lines_with_coherent_pulses(keen_ones):
    settings = shifted("three-state", keen_ones, S, (1e-6, 1e-6))
    link = PROTOCOLS["three-state"] | {"q": 0.9564}
    stands(link, {"detector_tolerance": TOLERANCE}, settings=settings)


@pytest.mark.parametrize("name", PROTOCOLS)
def test_dark_counts_that_eve_shifts(name):
    """She lowers them, and hides her own errors there. Active BB84's must differ by basis."""
    ranges = {"dark_count_min": 0.0, "dark_count_max": MOST_DARK}
    settings = shifted(name, (0, 1) if name == "bb84" else (0, 2), 1, (MOST_DARK, 0))
    link = PROTOCOLS[name] | {"dark_count": MOST_DARK}
    stands_where_the_exact_plan_falls(link, ranges, settings=settings)


def turned(modes, angles):
    """Each mode, moved by its angle in degrees towards the one at right angles to it."""
    across, angles = modes[:, ::-1].conj() * [-1, 1], np.radians(angles)[:, None]
    return np.cos(angles) * modes + np.sin(angles) * across


def tilted(link):
    modes = planned(**link).round.protocol.modes
    return turned(modes, ANGLE * np.array([1, 1, -1, -1] if len(modes) == 4 else [1, -1, 1]))


@pytest.mark.slow
@pytest.mark.parametrize("name", PROTOCOLS)
def test_tilted_states(name):
    link = PROTOCOLS[name] | {"q": 0.99}
    stands_where_the_exact_plan_falls(link, {"state_tolerance_deg": ANGLE}, modes=tilted(link))


def test_the_worst_tilts_break_a_plan_for_a_share_of_their_tolerance():
    modes = turned(planned().round.protocol.modes, ANGLE * np.array([1, 1, 1, -1]))
    holds_and_a_narrower_plan_falls({}, "state_tolerance_deg", ANGLE, ANGLE / 8, modes=modes)


def telling_leaks(states):
    """With the chance λ, a system that tells the state without error."""
    leaks = np.hstack(
        [np.full((states, 1), math.sqrt(1 - LEAKAGE)), math.sqrt(LEAKAGE) * np.eye(states)]
    )
    return np.tile(leaks, (3, 1, 1))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bb84", "three-state"])
def test_unambiguous_discrimination_of_a_leak(name):
    leaks = telling_leaks(3 if name == "three-state" else 4)
    link = PROTOCOLS[name] | {"transmittance": 0.3}
    stands_where_the_exact_plan_falls(link, {"leakage": LEAKAGE}, leaks=leaks)


def test_a_leak_of_the_basis_breaks_a_plan_for_a_share_of_it():
    leaks = np.tile([[math.sqrt(1 - 1e-5), x * math.sqrt(1e-5)] for x in (1, 1, -1, -1)], (3, 1, 1))
    holds_and_a_narrower_plan_falls({"transmittance": 0.3}, "leakage", 1e-5, 2e-7, leaks=leaks)


def test_a_leak_that_tells_the_intensity():
    leaks = np.tile(telling_leaks(3)[0][:, None], (1, 4, 1))
    stands_where_the_exact_plan_falls({}, {"leakage": LEAKAGE}, leaks=leaks)


@pytest.mark.slow
def test_all_ranges_at_once():
    link = {"protocol": "three-state", "q": 0.95, "key_rounds": "tallied", "transmittance": 0.5}
    ranges = {"detector_tolerance": TOLERANCE, "state_tolerance_deg": ANGLE, "leakage": LEAKAGE}
    ranges |= {"dark_count_min": 0.0, "dark_count_max": 1e-4, "intensity_tolerance": 0.02}
    stands_where_the_exact_plan_falls(
        link,
        ranges,
        modes=tilted(link),
        settings=shifted("three-state", (0, 3), S, (1e-4, 0)),
        leaks=telling_leaks(3),
        intensities=np.outer([0.4 * 0.98, 0.1 * 1.02, 0], np.ones(3)),
    )
