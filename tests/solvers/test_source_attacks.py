"""Each effect of a real source, under an explicit attack that breaks the plan that ignores it."""

import numpy as np
import pytest
from scipy.stats import poisson

from attacks import BROKEN, Pinned
from best_eve import NUMBERS, filtering, measuring, worth
from decoysdp.proof import prove_plan
from planned import planned

FAR = {"transmittance": 1e-3, "pulses": 1e12, "dark_count": 1e-7}


def proved(**settings):
    case = planned(**settings)
    prove_plan(case.described, case.plan.certificate())
    assert worth(case) > 0
    return case


def next_pulse(case, shift):
    """Its photon number, by this round's level. A signal dims it, and a decoy brightens it."""
    means = np.outer([1 - shift, 1 + shift, 1 + shift], case.round.intensities[:, 0])
    return case.round.chances.sum(axis=1) @ poisson.pmf(NUMBERS[:14], means[..., None])


@pytest.mark.slow
@pytest.mark.parametrize(("q", "link"), [(1, {}), (1, FAR), (0.9564, FAR)])
def test_an_eve_who_filters_on_the_next_pulses_photon_number(q, link):
    def excess(shift, **settings):
        case = proved(q=q, **link, **settings)
        return filtering(case, side=next_pulse(case, shift))

    assert max(excess(0.01, patterning=0.01), excess(-0.01, patterning=0.01)) < 0
    assert excess(0.01) > BROKEN and excess(0.01, intensity_tolerance=0.01) > BROKEN
    assert excess(0.05, patterning=0.01) > BROKEN


@pytest.mark.slow
def test_a_decoy_whose_phase_is_shifted():
    def excess(turn, allowed):
        case = proved(q=0.9564, decoy_phase_deg=allowed)
        return Pinned(case, turns=[0, turn, 0]).searched(250)

    assert excess(180, 180) < 0 and excess(10, 10) < 0
    assert excess(180, 0) > BROKEN


@pytest.mark.slow
@pytest.mark.parametrize(
    ("phases", "link"),
    [
        (3, {"transmittance": 0.3}),
        (3, {"transmittance": 0.3, "q": 0.95, "decoy_phase_deg": 180}),
        pytest.param(4, {}, marks=pytest.mark.slow),
    ],
)
def test_telling_apart_the_states_that_few_phases_leave_independent(phases, link):
    def excess(planned_for):
        case = proved(discrete_phases=planned_for, **link)
        signs = (1, -1 if "decoy_phase_deg" in link else 1, 1)
        return measuring(case, case.round.q, signs, phases, photons=phases + 1)

    assert excess(phases) < 0
    assert excess(None) > BROKEN
    if "q" not in link:
        assert excess(phases + 1) > BROKEN


def test_few_phases_with_intensities_at_the_ends_of_their_range():
    def excess(tolerance, shares):
        case = proved(discrete_phases=8, intensity_tolerance=tolerance)
        return filtering(case, poisson.pmf(NUMBERS, case.round.intensities[:, :1] * np.c_[shares]))

    for shares in ([0.98, 1.02, 1], [1.02, 0.98, 1]):
        assert excess(0.02, shares) < 0
    assert excess(0.01, [0.98, 1.02, 1]) > BROKEN


@pytest.mark.parametrize("third", [0, 0.5])
def test_splitting_the_photons_of_a_single_photon_source(third):
    """A share of its g²(0) may come from three photons."""
    mean, g2 = 0.1, 0.05
    two, three = g2 * mean**2 * np.array([(1 - third) / 2, third / 6])
    one = mean - 2 * two - 3 * three
    numbers = np.array([[1 - one - two - three, one, two, three]])

    def excess(planned_for):
        return filtering(proved(g2=planned_for, levels=(mean,), level_chances=(1,)), numbers)

    assert excess(g2) < 0
    assert excess(0.0) > BROKEN and excess(g2 / 2) > BROKEN
