"""The closed forms against others' figures, and the ceiling against attacks that are known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import poisson

from decoysdp import InputError
from decoysdp.published.ceiling import Record, likeliest_attack
from decoysdp.published.closed_forms import FORMS, BasisCounts, Block, closed_form
from decoysdp.published.fluctuations import chernoff_ends
from helpers import binary_entropy


def block_of(intensities, shares, key, test, leak, epsilon):
    key, test = (
        BasisCounts(probabilities=shares, detections=x[0], errors=x[1]) for x in (key, test)
    )
    return Block(
        intensities=intensities,
        key=key,
        test=test,
        leak=leak,
        epsilon_secrecy=epsilon,
        epsilon_correctness=1e-15,
    )


# The worked example of adomasbaliuka/formal-qkd (Apache-2.0), whose formula is verified in Lean.
WORKED = block_of(
    (0.51, 0.15),
    (0.7, 0.3),
    [(8875913, 1124087), (185856, 26055)],
    [(165048, 20902), (3456, 484)],
    1776924,
    1e-9,
)
NUMBERS = np.arange(30)


def test_the_worked_example_comes_out_as_in_lean():
    found = closed_form("rusca", WORKED)
    assert found.key_length == 1_464_719 and found.vacuum_events == 0
    assert found.single_photon_events == pytest.approx(5.396516268816283e6, rel=1e-13)
    assert found.phase_error == pytest.approx(0.07917365937798954, rel=1e-12)
    assert found.entropy - found.costs == pytest.approx(1.4647190887320058e6, rel=1e-12)


def test_a_form_refuses_what_it_is_not_for():
    hidden = replace(WORKED, key=replace(WORKED.key, errors=None))
    for name, block, cause in [
        ("lim", WORKED, "two decoys"),
        ("rusca", replace(WORKED, intensities=(0.5, 0)), "a decoy above 0"),
        ("lim", replace(WORKED, intensities=(0.5, 0.3, 0.2)), "sum is below"),
        ("wiesemann", hidden, "errors of all key rounds"),
    ]:
        with pytest.raises(InputError, match=cause):
            closed_form(name, block)


@pytest.mark.parametrize("count", [1e-9, 1e-3, 1, 30, 1e4, 1e9])
def test_chernoffs_ends_solve_their_equation(count):
    low, high = chernoff_ends(count, 25)
    assert low < count < high
    for mean in (low, high) if count >= 1 else (high,):
        assert mean - count + count * math.log(count / mean) == pytest.approx(25, rel=1e-6)


def test_chernoffs_ends_in_the_limits():
    assert chernoff_ends(0, 25) == (0, 25)
    low, high = chernoff_ends(1e17, 25)
    assert (1e17 - low, high - 1e17) == pytest.approx([math.sqrt(50e17)] * 2, rel=1e-5)


class Channel:
    """Any yields and error rates by photon number, as no honest link has them."""

    def __init__(self, seed, intensities, pulses):
        generator = np.random.default_rng(seed)
        self.intensities, self.pulses = np.array(intensities), pulses
        self.shares = generator.dirichlet(np.full(len(intensities), 5))
        self.yields = 10 ** generator.uniform(-4, -1.5) * generator.uniform(0.5, 1.5, 30) * NUMBERS
        self.yields = np.minimum(self.yields + self.yields[1] * generator.uniform(0, 0.02), 1)
        self.rates = np.vstack([[0.5, 0.5], generator.uniform(0.005, 0.05, (29, 2))])
        self.sent = np.outer(self.shares, [0.64, 0.04])
        self.photons = poisson.pmf(NUMBERS[:, None], self.intensities)
        wrong = np.stack([1 - self.rates, self.rates], axis=-1)
        self.events = pulses * np.einsum(
            "mb,nm,n,nbe->nmbe", self.sent, self.photons, self.yields, wrong
        )
        self.cells = self.events.sum(axis=0)

    def block(self):
        key, test = ([self.cells[:, b].sum(axis=1), self.cells[:, b, 1]] for b in (0, 1))
        return block_of(self.intensities, self.shares, key, test, 0, 1e-10)

    def record(self, key_bases=(0,)):
        shares = np.eye(self.cells.size).reshape(-1, *self.cells.shape)
        return Record(
            pulses=self.pulses,
            intensities=np.outer(self.intensities, [1, 1]),
            probabilities=self.sent,
            shares=shares,
            counts=self.cells.ravel(),
            is_key=shares[:, :, key_bases].any(axis=(1, 2, 3)),
        )

    def entropy(self, basis=0):
        vacuum, single = self.events[:2, :, basis].sum(axis=(1, 2))
        return vacuum + single * (1 - binary_entropy(self.rates[1, 1 - basis]))


LEVELS = [(0.5, 0.15), (0.6, 0.2, 0), (0.45, 0.12, 0.02)]


@pytest.mark.parametrize("seed", range(18))
def test_each_form_lies_under_the_likeliest_attack_and_that_under_the_true_one(seed):
    channel = Channel(seed, LEVELS[seed % 3], 10.0 ** (10 + seed // 2))
    attack = likeliest_attack(channel.record(), 0)
    assert attack.misfit < 0.1 and attack.entropy < channel.entropy() * (1 + 1e-4)
    vacuum, single = channel.events[:2, :, 0].sum(axis=(1, 2))
    for name, form in FORMS.items():
        if len(channel.intensities) - 1 in form.decoys:
            found = closed_form(name, channel.block())
            assert found.vacuum_events <= vacuum and 0.3 * single < found.single_photon_events
            assert found.single_photon_events < single and found.phase_error > channel.rates[1, 1]
            assert found.entropy < attack.entropy


@pytest.mark.parametrize("seed", range(3))
def test_the_attack_is_the_least_by_a_linear_program(seed):
    # The entropy is convex, so its tangent at the attack bounds all attacks that fit from below.
    channel = Channel(seed, LEVELS[seed], 1e11)
    attack = likeliest_attack(channel.record(), 0)
    weights, count = channel.photons[:12].T, 12
    seen = channel.cells / channel.pulses / channel.sent[:, :, None] / channel.yields[1]
    one = np.eye(count)
    cost = np.zeros((3, count))  # yields, wrong ones in Z, and wrong ones in X
    keys = channel.pulses * channel.yields[1] * channel.sent[:, 0] @ weights
    phase = attack.phase_error
    cost[0, :2] = keys[0], keys[1] * (1 + math.log2(1 - phase))
    cost[2, 1] = keys[1] * math.log2(phase / (1 - phase))
    halves = np.kron([[0.5, -1, 0], [0.5, 0, -1]], one[:1])
    least = linprog(
        cost.ravel() / keys[1],
        A_ub=np.kron([[-1, 1, 0], [-1, 0, 1]], one),
        b_ub=np.zeros(2 * count),
        A_eq=np.vstack([np.kron(np.eye(3), weights), halves]),
        b_eq=[*seen[:, 0].sum(axis=1), *seen[:, 0, 1], *seen[:, 1, 1], 0, 0],
        bounds=(0, 1 / channel.yields[1]),
    )
    assert attack.entropy == pytest.approx(least.fun * keys[1], rel=1e-3)


def test_with_many_intensities_each_key_basis_leaves_what_the_true_attack_does():
    channel = Channel(0, (0.5, 0.2, 0.05, 0.01, 0), 1e16)
    attack = likeliest_attack(channel.record(key_bases=(0, 1)), 0)
    assert attack.entropy == pytest.approx(channel.entropy(0) + channel.entropy(1), rel=1e-3)


def test_an_attack_that_does_not_fit_is_no_ceiling():
    channel = Channel(1, LEVELS[1], 1e11)
    assert likeliest_attack(channel.record(), 0).is_a_ceiling(1e-10)
    channel.cells[:, 1] *= 1.1
    assert not likeliest_attack(channel.record(), 0).is_a_ceiling(1e-10)


@pytest.mark.parametrize("counts", [(0, 0, 0, 0), (1, 0, 0, 0), (0, 0, 0, 3), (50, 0, 50, 0)])
def test_next_to_no_counts_give_no_more_than_the_key_events(counts):
    channel = Channel(0, (0.5,), 100)
    attack = likeliest_attack(replace(channel.record(), counts=np.array(counts, float)), 0)
    assert 0 <= attack.entropy <= sum(counts[:2]) and attack.misfit >= 0
