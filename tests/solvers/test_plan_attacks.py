"""Real plans against explicit attacks."""

from dataclasses import replace

import numpy as np
import pytest

from attacks import BROKEN, EVE, INPUTS, ROUNDING, Attacks, Pinned
from planned import SKEWED, planned

ONE_DECOY = {"levels": (0.4, 0.1), "level_chances": (0.7, 0.3)}
CASES = {
    "bb84": {},
    "bb84, q < 1, both bases": {"q": 0.95, "key_bases": 2, "test_fraction": 0.2},
    "three-state, q < 1": {"protocol": "three-state", "q": 0.9564},
    "one decoy": {"q": 0.9564} | ONE_DECOY,
    "three-state, one decoy": {"protocol": "three-state", "dark_count": 1e-4} | ONE_DECOY,
    "a complex device": {"protocol": "device", "device": SKEWED, "q": 0.99},
    "tallied, both bases": {"q": 0.95, "key_rounds": "tallied", "key_bases": 2},
    "tallied, a small block": {"key_rounds": "tallied", "pulses": 1e6},
    "tallied, a complex device": {"protocol": "device", "device": SKEWED, "key_rounds": "tallied"},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_no_attack_breaks_a_plan_though_one_breaks_it_when_inflated(name):
    case = planned(**CASES[name])
    attacks, generator = Attacks(case), np.random.default_rng(1)
    assert max(attacks.of_any_matrix(attacks.random(generator))[0] for _ in range(20)) < ROUNDING
    assert attacks.searched() < ROUNDING
    inflated = case.plan.bits_per_event + 0.1 * case.round.sifted_bits
    assert Attacks(case, replace(case.plan, bits_per_event=inflated)).searched() > BROKEN


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "q" in case])
def test_an_eve_who_must_pass_single_photons_comes_near_a_plan_at_q_under_1(name):
    assert -0.1 < Pinned(planned(**CASES[name])).searched(250) < 0


def test_coherence_between_photon_numbers_breaks_a_plan_made_for_q_1():
    assert Attacks(planned(), q=0.8).searched() > BROKEN


@pytest.mark.parametrize("q", [1, 0.9564])
def test_a_plan_with_a_tolerance_holds_for_any_intensities_inside_it(q):
    case = planned(q=q, intensity_tolerance=0.05, intensity_floor=1e-4)
    stated, generator = case.round.intensities, np.random.default_rng(2)

    def worst_for(each):
        """Each setting goes to the end at which its clicks score more."""
        return np.sign(np.einsum("c,cmij->mi", each.plan.bits_per_event, each.round.shares))

    def moved(shares):
        return np.maximum(stated + shares * (0.05 * stated + 1e-4), 0)

    for shares in (worst_for(case), generator.uniform(-1, 1, stated.shape)):
        assert Attacks(case, intensities=moved(shares)).searched() < ROUNDING
    exact = planned(q=q)
    assert Attacks(exact, intensities=moved(worst_for(exact))).searched() > BROKEN


@pytest.mark.parametrize("protocol", ["three-state", "bb84-passive"])
def test_two_photons_in_place_of_the_vacuum_or_of_one_do_not_break_a_plan(protocol):
    """With one decoy the plan leans on the vacuum being one pulse, however bright Eve makes it."""
    case = planned(protocol=protocol, dark_count=1e-4, **ONE_DECOY)
    attacks, generator = Attacks(case), np.random.default_rng(3)
    for _ in range(100):
        sent = generator.normal(size=(3, EVE, 2)).view(complex).ravel()
        contraction = np.zeros((attacks.bob * EVE, INPUTS), complex)
        contraction[-len(sent) :, generator.choice([0, 0, 1, 2])] = sent / np.linalg.norm(sent)
        assert attacks.excess(contraction)[0] < ROUNDING
