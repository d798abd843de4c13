"""Few phases, under an Eve who mixes the tag's 1, N + 1, … photons and keeps a quantum system.

The pulses are written out to 21 photons. Nothing here uses the tag's distance from one photon.
"""

import math
from itertools import product

import numpy as np
import pytest
from scipy.stats import poisson

from attacks import BROKEN, Pinned
from best_eve import MODES
from decoysdp import key_rate_bound
from decoysdp.proof import RejectedError, prove_plan
from decoysdp.source.models import SteppedLaser
from decoysweep import key_rate
from planned import planned

NUMBERS = np.arange(22)


def residue_class(mean, phases, residue):
    return np.sqrt(poisson.pmf(NUMBERS, mean)) * (NUMBERS % phases == residue)


def tag_states(means, phases):
    """By level and state, in a basis of their span whose first two vectors are near one photon."""
    occupations = [(n, k) for n in NUMBERS.tolist() for k in range(n + 1)]
    vectors = [
        [amplitudes[n] * math.comb(n, k) ** 0.5 * x ** (n - k) * y**k for n, k in occupations]
        for amplitudes, (x, y) in product([residue_class(x, phases, 1) for x in means], MODES)
    ]
    single, more = np.split(np.array(vectors)[:, 1:], [2], axis=1)
    axes, lengths, _ = np.linalg.svd(more, full_matrices=False)
    return np.hstack([single, (axes * lengths)[:, lengths > 1e-12]]).reshape(len(means), 4, -1)


class OnTheTag(Pinned):
    single = slice(0, 2)

    def __init__(self, case, phases):
        super().__init__(case)
        states = tag_states(case.round.intensities[:, 0], phases)
        self.sent = (np.sqrt(case.round.chances)[..., None] * states)[:, :, None]
        self.inputs = self.sent.shape[-1]
        self.rest += gain_of_the_other_residues(case, phases)


def gain_of_the_other_residues(case, phases):
    """More than any attack has: Eve knows the bit, and picks each state's clicks by themselves."""
    round_, z = case.round, case.described["z_probability"]
    t = 2 ** (case.plan.beta * case.plan.bits_per_event)
    weights = t[round_.classes]
    weights[:, :2, :2] = t[round_.key_classes[:, 0], None, None]
    weights = (weights - t[0]) * round_.chances[..., None] * [z, z, 1 - z, 1 - z]
    gain = 0
    for residue in set(range(phases)) - {1}:
        parts = np.array([residue_class(x, phases, residue) for x in round_.intensities[:, 0]])
        scores = np.einsum("mij,ma,mb->ijab", weights, parts, parts)
        gain += np.linalg.eigvalsh(scores).clip(0).sum() if residue else with_vacuum(scores, phases)
    return gain


def with_vacuum(scores, phases):
    """The vacuum clicks alike for all states, but may interfere with N photons in each."""
    dark = np.geomspace(1e-10, 1e-2, 60)[:, None]
    more = np.linspace(-1, 1, 401) * np.sqrt(1 - dark)
    a, b, c = (scores[:, :, m, n, None, None] for m, n in [(0, 0), (0, phases), (phases, phases)])
    gains = a * dark + 2 * b * np.sqrt(dark) * more + c * more**2
    return gains.max(axis=3).sum(axis=(0, 1)).max()


def with_a_shorter_distance(monkeypatch, share):
    """A faulty solver, which takes the tag to be nearer to one photon than it is."""
    real = SteppedLaser.tag_error
    monkeypatch.setattr(SteppedLaser, "tag_error", lambda self, x: share * real(self, x))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("phases", "link"),
    [
        (4, {"levels": (0.166, 0.02, 0), "transmittance": 0.0024, "dark_count": 1e-8}),
        (3, {"levels": (0.1, 0.02, 0), "transmittance": 0.1}),
    ],
)
def test_mixing_the_tags_photon_numbers(monkeypatch, phases, link):
    settings = {"discrete_phases": phases, "pulses": 1e13, "misalignment": 0.03, **link}
    case = planned(**settings)
    prove_plan(case.described, case.plan.certificate())
    assert -0.1 < OnTheTag(case, phases).searched(400) < 0

    with_a_shorter_distance(monkeypatch, 0.1)
    faulty = planned(**settings)
    assert OnTheTag(faulty, phases).searched(400) > BROKEN
    with pytest.raises(RejectedError):
        prove_plan(faulty.described, faulty.plan.certificate())


def least_entropy_of_the_tag(mean, transmittance, error, dark):
    """For each pulse of four phases in Z, if the tag's own yields were known exactly."""
    chances = residue_class(mean, 4, 1) ** 2
    arriving = transmittance * ((1 - 2 * error) * (MODES @ MODES.T) ** 2 + error)

    def silent(light, detectors):
        lost = (1 - light)[..., None] ** NUMBERS @ chances / chances.sum()
        return (1 - dark) ** detectors * lost

    own, both = silent(arriving, 1), silent(np.array(transmittance), 2)
    found = key_rate_bound(
        states=tag_states([mean], 4)[0] / chances.sum() ** 0.5,
        probabilities=[0.25] * 4,
        povm=[np.outer(mode, mode) / 2 for mode in MODES],
        yields=(1 - own + own[:, [1, 0, 3, 2]] - both) / 4,
        key={0: 0, 1: 1},
    )
    return 4 * chances.sum() * (found.entropy + found.gap)


@pytest.mark.slow
@pytest.mark.parametrize(("mean", "loss_db"), [(0.27, 16), (0.166, 26)])
def test_the_limit_at_four_phases_against_a_program_on_the_tags_states(monkeypatch, mean, loss_db):
    def entropy():
        return key_rate(
            protocol="bb84",
            discrete_phases=4,
            signal_intensity=mean,
            decoy_intensities=[0, 0.02],
            z_probability=0.9999,
            loss_db=loss_db,
            misalignment=0.03,
            dark_count=1e-8,
        ).entropy

    least = least_entropy_of_the_tag(mean, 10 ** (-loss_db / 10), 0.03, 1e-8)
    assert 0.85 * least < entropy() < least
    with_a_shorter_distance(monkeypatch, 0.1)
    assert entropy() > least
