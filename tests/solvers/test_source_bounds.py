"""The operators that enclose a pulse, against pulses that are written out far past the cutoff."""

import math

import numpy as np
import pytest
from scipy.stats import poisson

from decoysdp.proof import RejectedError, prove_plan
from decoysdp.proof.balls import proving
from decoysdp.proof.source import source_of
from planned import SKEWED, planned

PHOTONS = np.arange(45)


def pulse(mean, q, phases, turn):
    amplitudes = np.sqrt(poisson.pmf(PHOTONS, mean)) * np.exp(1j * turn * PHOTONS)
    kept = np.subtract.outer(PHOTONS, PHOTONS) % (phases or 1000) == 0
    return np.outer(amplitudes, amplitudes.conj()) * (q * kept + 1 - q)


def assert_encloses(found, real):
    size = found.upper.nrows()
    for sign, bound, tail in (
        (1, found.upper, found.upper_tail),
        (-1, found.lower, found.lower_tail),
    ):
        excess = sign * real
        excess[:size, :size] -= sign * np.array(bound.tolist(), float)
        assert np.linalg.eigvalsh(excess).clip(0).sum() <= float(tail) + 1e-11


@pytest.mark.parametrize("seed", range(40))
def test_a_lasers_bounds_hold_at_any_allowed_intensity_and_phase(seed):
    draw = np.random.default_rng(seed)
    mean, q = draw.choice([0, 0.1, 1, 2.05]), draw.choice([1, draw.uniform()])
    spread, degrees = draw.choice([0, 0.01, 0.3]), draw.choice([0.0, 3, 40, 180])
    phases = [None, 2, 3, 8][seed % 4]
    row = {"q": q, "intensity_floor": spread, "decoy_phase_deg": degrees, "discrete_phases": phases}
    choices = {
        "cutoff": int(draw.choice([1, 3, 12])),
        "cut_share": 10 ** draw.uniform(-4, 0),
        "intensity_rule": draw.choice([1, 2]),
        "any_phase": draw.integers(2),
        "photon_yield": 10 ** draw.uniform(-4, 0),
    }
    with proving():
        source = source_of(row, 2)
        span = source.span(1, mean)
        found, weight = source.bracket(span, choices), float(source.tag_weight(span, 1))
        error = float(source.tag_error(span.high) or 0)
    for true in (max(mean - spread, 0), mean, mean + spread):
        for turn in np.radians(degrees) * np.array([1, -1, draw.uniform()]):
            assert_encloses(found, pulse(true, q, phases, turn))
        chances = poisson.pmf(PHOTONS, true)
        assert weight <= q * chances[1] + 1e-15
        if phases:
            assert chances[1 + phases :: phases].sum() <= error * chances[1] * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_a_single_photon_sources_bounds_hold_for_any_photon_numbers_with_its_g2(seed):
    draw = np.random.default_rng(seed)
    g2, stated = draw.uniform(0, 1), draw.uniform(0, 0.8)
    with proving():
        source = source_of({"q": 1, "g2": g2, "intensity_tolerance": 0.1}, 1)
        found = source.bracket(source.span(0, stated), {"cutoff": 1 + seed % 2})
    for mean in stated * np.array([0.9, 1, 1.1]):
        for shares in ([1, 0, 0], [0, 0, 0], draw.dirichlet(np.ones(3))):
            more = g2 * mean**2 * np.array(shares) / [2, 6, 12]
            one = mean - more @ [2, 3, 4]
            assert_encloses(found, np.diag([1 - one - more.sum(), one, *more]))


EFFECTS = {
    "patterning": ({"patterning": 0.02, "q": 0.95}, {"patterning": 0.022}),
    "more lags": ({"patterning": 0.02}, {"patterning_lags": [1, 0.1]}),
    "a decoy's patterning": ({"decoy_patterning": [0.05, 0]}, {"decoy_patterning": [0.055, 0]}),
    "a decoy's tolerance": ({"decoy_tolerances": [0.05, 0]}, {"decoy_tolerances": [0.055, 0]}),
    "a decoy's phase": ({"decoy_phase_deg": 3, "q": 0.95}, {"decoy_phase_deg": 3.3}),
    "discrete phases": ({"discrete_phases": 6}, {"discrete_phases": 5}),
    "g2": ({"g2": 0.02, "levels": (0.1, 0), "level_chances": (0.9, 0.1)}, {"g2": 0.022}),
    "patterning with a leak": ({"patterning": 0.01, "leakage": 1e-7}, {"leakage": 1.1e-7}),
    "discrete phases with a leak": ({"discrete_phases": 6, "leakage": 1e-6}, {"leakage": 1.1e-6}),
}
PROTOCOLS = [
    {"key_rounds": "tallied", "key_bases": 2},
    {"protocol": "three-state", "detector_tolerance": 0.01},
    {"protocol": "device", "device": SKEWED, "by_state": np.array([1, 0.98, 1.03, 1])},
]


@pytest.mark.parametrize("protocol", PROTOCOLS, ids=["bb84", "three-state", "device"])
@pytest.mark.parametrize("name", EFFECTS)
def test_a_plan_is_proved_for_its_source_and_not_for_a_worse_one(name, protocol):
    settings, worse = EFFECTS[name]
    case = planned(**protocol, **settings)
    assert case.chances @ case.plan.bits_per_event > 0
    prove_plan(case.described, case.plan.certificate())
    with pytest.raises(RejectedError):
        prove_plan(case.described | worse, case.plan.certificate())


@pytest.mark.parametrize(
    "settings",
    [
        {"g2": 0.01, "q": 0.9},
        {"g2": 0.01, "discrete_phases": 8},
        {"g2": 0.01, "patterning": 0.01},
        {"discrete_phases": 8, "patterning": 0.01},
        {"discrete_phases": 1},
        {"patterning": 0.6, "patterning_lags": [2]},
        {"patterning": math.nan},
        {"decoy_tolerances": [0.1]},
    ],
)
def test_what_the_argument_does_not_cover_is_rejected(settings):
    with pytest.raises(RejectedError), proving():
        source_of({"q": 1} | settings, 3)
