"""Real plans against explicit attacks: Σ_c t_c P(c) 2^(−β H_c) ≤ 1, term by term as defined.

Eve blocks pulses of over four photons, and applies any contraction to the rest, so she can use
coherence between photon numbers. Afterwards she is told which of the laser's pure states was sent,
which can only help her. Nothing here uses the lemma, the multipliers or the bounds on a pulse.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize

from decoysdp.proof import PROTOCOLS
from planned import SKEWED, planned
from renyi_definition import dagger, guessing_weight

PHOTONS, EVE = 4, 3
OCCUPATIONS = [(n - k, k) for n in range(PHOTONS + 1) for k in range(n + 1)]
INPUTS = len(OCCUPATIONS)
# The rounding of t, which is near 1, over β. And an excess that no rounding explains.
ROUNDING, BROKEN = 1e-10, 1e-4


def pure_parts(mode, intensity, q):
    """Unnormalised vectors whose projectors sum to the pulse: each photon number, then |√μ⟩."""
    first, second = mode * math.sqrt(intensity)
    coherent = math.exp(-intensity / 2) * np.array(
        [
            first**a * second**b / (math.factorial(a) * math.factorial(b)) ** 0.5
            for a, b in OCCUPATIONS
        ]
    )
    numbers = np.sum(OCCUPATIONS, axis=1)
    fock = [math.sqrt(q) * coherent * (numbers == n) for n in range(PHOTONS + 1)]
    return np.array([*fock, math.sqrt(1 - q) * coherent])


def clicks_of(case):
    """Unless Bob squashes, Eve may send him two photons too, even in place of the vacuum."""
    blocks = [block[1:] for block in case.round.protocol.povm]
    if case.round.protocol.cross_clicks:
        receiver = PROTOCOLS[case.described["protocol"]](case.described).receiver
        blocks.append([np.array(effect.tolist(), complex) for effect in receiver.povm(2)])
    return np.array([block_diag(*each) for each in zip(*blocks, strict=True)])


class Attacks:
    """The left side, less 1 and over β, as a function of Eve's contraction."""

    def __init__(self, case, plan=None, intensities=None, q=None):
        round_, plan = case.round, plan or case.plan
        intensities = round_.intensities if intensities is None else intensities
        protocol, povm = round_.protocol, clicks_of(case)
        self.beta, self.bob = plan.beta, povm.shape[1]
        t = 2 ** (plan.beta * plan.bits_per_event)
        # (level, state, part, input), with the root of the chance p(m, i) in each vector.
        self.sent = np.sqrt(round_.chances)[..., None, None] * [
            [pure_parts(*each, q or round_.q) for each in zip(protocol.modes, level, strict=True)]
            for level in intensities
        ]
        self.rest, weights, self.keyed = t[0], t[round_.classes] - t[0], []
        for (m, key_classes), (a, each) in product(
            enumerate(round_.key_classes), enumerate(protocol.announcements)
        ):
            if key_classes[a]:
                states, clicks = list(each.states), np.array(each.outcomes) - 1
                weights[m][np.ix_(states, clicks)] *= round_.test_fraction
                weights[m][np.ix_(states, clicks)] -= (1 - round_.test_fraction) * t[0]
                unopened = (1 - round_.test_fraction) * t[key_classes[a]]
                self.keyed.append((m, states, povm[clicks].sum(axis=0), unopened))
        self.scores = np.einsum("mij,jab->miab", weights, povm)[:, :, None]

    def excess(self, contraction):
        """The value, and its gradient in the contraction's conjugate."""
        out = (self.sent @ contraction.T).reshape(*self.sent.shape[:3], self.bob, EVE)
        slope = self.scores @ out
        value = self.rest - 1 + np.vdot(out, slope).real
        for m, states, kept, weight in self.keyed:
            own = out[m, states].swapaxes(0, 1)
            present = np.flatnonzero(abs(kept @ own).max(axis=(1, 2, 3)) > 1e-30)
            own = own[present]
            guessed, gradient = guessing_weight(dagger(own) @ kept @ own, self.beta, turns=2)
            value += weight * guessed.sum()
            slope[m][np.ix_(states, present)] += weight * (kept @ own @ gradient).swapaxes(0, 1)
        gradient = slope.reshape(-1, self.bob * EVE).T @ self.sent.reshape(-1, INPUTS).conj()
        return value / self.beta, gradient / self.beta

    def of_any_matrix(self, flat):
        """Any A gives the isometry A(A†A)^(−½). Its last rows are what Eve blocks."""
        a, passed = flat.view(complex).reshape(-1, INPUTS), self.bob * EVE
        values, axes = np.linalg.eigh(dagger(a) @ a)
        roots = np.sqrt(values)
        normaliser = axes / roots @ dagger(axes)
        value, slope = self.excess(a[:passed] @ normaliser)
        inner = dagger(axes) @ dagger(a[:passed]) @ slope @ axes
        inner = (inner + dagger(inner)) / (np.outer(roots, roots) * np.add.outer(roots, roots))
        gradient = -a @ axes @ inner @ dagger(axes)
        gradient[:passed] += slope @ normaliser
        return value, 2 * gradient.ravel().view(float)

    def random(self, generator):
        a = generator.normal(size=(self.bob * EVE + INPUTS, 2 * INPUTS))
        a[: self.bob * EVE] *= 10 ** generator.uniform(-2, 1)
        return a.ravel()

    def searched(self, steps=250):
        """The highest value that a local search meets."""
        met = []

        def loss(flat):
            value, gradient = self.of_any_matrix(flat)
            met.append(value)
            # A gradient of 0 ends the search.
            return -value, -gradient * (value < BROKEN)

        start = np.random.default_rng(0).normal(size=2 * INPUTS * (self.bob * EVE + INPUTS))
        options = {"maxfun": steps, "ftol": 0, "gtol": 0}
        minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
        return max(met)


ONE_DECOY = {"levels": (0.4, 0.1), "level_chances": (0.7, 0.3)}
CASES = {
    "bb84": {},
    "bb84, q < 1, both bases": {"q": 0.95, "key_bases": 2, "test_fraction": 0.2},
    "three-state, q < 1": {"protocol": "three-state", "q": 0.9564},
    "one decoy": {"q": 0.9564} | ONE_DECOY,
    "three-state, one decoy": {"protocol": "three-state", "dark_count": 1e-4} | ONE_DECOY,
    "a complex device": {"protocol": "device", "device": SKEWED, "q": 0.99},
}


@pytest.mark.parametrize("name", CASES)
def test_no_attack_breaks_a_plan_though_one_breaks_it_when_inflated(name):
    case = planned(**CASES[name])
    attacks, generator = Attacks(case), np.random.default_rng(1)
    assert max(attacks.of_any_matrix(attacks.random(generator))[0] for _ in range(20)) < ROUNDING
    assert attacks.searched() < ROUNDING
    inflated = case.plan.bits_per_event + 0.1 * case.round.sifted_bits
    assert Attacks(case, replace(case.plan, bits_per_event=inflated)).searched() > BROKEN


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
