"""Passive receivers, against Fock states followed through the optics."""

import math
from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy import stats

from decoysdp import Device, InputError, q_from_visibility
from decoysdp.protocols import BUILT_IN
from decoysdp.protocols.hardware import Hardware
from decoysdp.protocols.passive import multi_click_bound

NOISE = Device(dark_count=0.003, misalignment=0.04, z_probability=0.7)


def gaussian(generator, *shape):
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def hardware(states, detectors, dark_counts=None):
    return Hardware(
        state_names=tuple(f"s{i}" for i in range(len(states))),
        states=tuple(map(tuple, np.asarray(states, complex))),
        detector_names=tuple(f"d{i}" for i in range(len(detectors))),
        detectors=tuple(map(tuple, np.asarray(detectors, complex))),
        key=((0, 0), (1, 1)),
        dark_counts=dark_counts or (None,) * len(detectors),
    )


def random_hardware(seed):
    generator = np.random.default_rng(seed)
    count = generator.integers(3, 7)
    rows = gaussian(generator, count, 2) * generator.uniform(0.2, 1, (count, 1))
    return hardware(gaussian(generator, 3, 2), rows, (0.02, *[None] * (count - 1)))


def multiple_click(rows, photons):
    """On the symmetric space: all, less the ways in which at most one detector gets a photon."""
    reaches = [np.outer(row.conj(), row) for row in rows]
    lost = np.eye(2) - sum(reaches)

    def power(matrix):
        return reduce(np.kron, [matrix] * photons)

    at_most_one = power(lost) + sum(power(lost + each) - power(lost) for each in reaches)
    ones = np.array([sum(bits) for bits in product((0, 1), repeat=photons)])
    basis = np.array([(ones == k) / math.sqrt(math.comb(photons, k)) for k in range(photons + 1)])
    return np.eye(photons + 1) - basis @ at_most_one @ basis.T


@pytest.mark.parametrize("seed", range(25))
def test_the_multiple_click_bound_holds_for_two_to_six_photons(seed):
    device = random_hardware(seed)
    bound = device.protocol(Device()).cross_clicks.probability
    least = [np.linalg.eigvalsh(multiple_click(device.rows, n))[0] for n in range(2, 7)]
    assert all(bound < each for each in least)
    assert bound == pytest.approx(least[0], rel=1e-8)


@pytest.mark.parametrize("z", [1e-6, 0.3, 0.5, 1 - 1e-6])
def test_the_bound_of_passive_bb84_is_its_closed_form(z):
    bound = BUILT_IN["bb84-passive"](Device(z_probability=z)).cross_clicks.probability
    assert 1 - 1e-8 < bound / (2 * z * (1 - z)) < 1


@pytest.mark.parametrize(
    "rows", [[[1, 0]], [[1, 0], [0, 1]], [[1, 0], [0, 1], [0.5j, 0]], [[1, 1], [2, 2], [3, 3]]]
)
def test_a_receiver_with_no_bound_is_refused(rows):
    with pytest.raises(InputError, match="bound is 0"):
        multi_click_bound(np.array(rows) / np.linalg.norm(rows, 2))


def by_patterns(fires):
    """(no click, each single click, multiple click) from all patterns of independent clicks."""
    chances = np.zeros(len(fires) + 2)
    for pattern in product((0, 1), repeat=len(fires)):
        outcome = {0: 0, 1: np.argmax(pattern) + 1}.get(sum(pattern), -1)
        chances[outcome] += np.where(pattern, fires, 1 - fires).prod()
    return chances


@pytest.mark.parametrize("received", [1e-9, 0.4, 8])
@pytest.mark.parametrize("seed", range(4))
def test_statistics_agree_with_listing_every_pattern(seed, received):
    device = random_hardware(seed)
    dark = np.array([0 if x is None else x for x in device.dark_counts])
    angle, expected = math.asin(math.sqrt(NOISE.misalignment)), 0
    for turn in (angle, -angle):
        rotation = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
        light = received * abs(device.modes @ rotation.T @ device.rows.T) ** 2
        fires = dark + (1 - dark) * -np.expm1(-light)
        expected += np.array([by_patterns(each) for each in fires]) / 2
    found = device.protocol(replace(NOISE, dark_count=0)).statistics(received)
    assert found == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_the_povm_gives_the_statistics_of_faint_light(seed):
    protocol, faint = random_hardware(seed).protocol(replace(NOISE, misalignment=0)), 1e-7
    vacuum, photon = protocol.povm
    single = np.einsum("ia,jab,ib->ij", protocol.modes.conj(), photon, protocol.modes).real
    assert protocol.statistics(0)[0] == pytest.approx(vacuum.ravel(), rel=1e-12)
    slope = (protocol.statistics(faint) - protocol.statistics(0)) / faint
    assert slope == pytest.approx(single - vacuum.ravel(), abs=1e-6)


def test_a_nearly_dark_detector_keeps_its_digits():
    device = hardware([[1, 0], [0, 1], [3, 1 + 2**-50]], [[3, 0], [0, 3], [1 / 4, -3 / 4]])
    amplitude = 3 / 4 * 2**-50 / math.sqrt(10) / np.linalg.norm(device.detectors, 2)
    chance = device.protocol(Device()).statistics(1e-12)[2, 3]
    assert chance == pytest.approx(1e-12 * amplitude**2, rel=1e-10, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_a_scale_or_a_common_unitary_changes_no_chance(seed):
    device, settings = random_hardware(seed), replace(NOISE, misalignment=0)
    turn = stats.unitary_group.rvs(2, random_state=seed)
    states, rows = np.array(device.states), np.array(device.detectors)
    moved = hardware(7 * states @ turn.T, 0.03j * rows @ turn.conj().T, device.dark_counts)
    before, after = device.protocol(settings), moved.protocol(settings)
    assert after.statistics(0.3) == pytest.approx(before.statistics(0.3), rel=1e-11)
    assert after.povm[1] == pytest.approx(turn @ before.povm[1] @ turn.conj().T, abs=1e-13)
    assert after.cross_clicks.probability == pytest.approx(before.cross_clicks.probability)


def test_a_real_device_has_real_arrays():
    protocol = hardware([[1, 0], [0, 1], [1, 1]], [[1, 0], [0, 1], [1, -1]]).protocol(NOISE)
    assert not any(map(np.iscomplexobj, (protocol.modes, *protocol.povm, protocol.statistics(1))))


@pytest.mark.parametrize("name", BUILT_IN)
def test_many_intensities_at_once_are_each_alone(name):
    protocol, received = BUILT_IN[name](NOISE), np.array([0, 1e-7, 0.5])
    each_alone = replace(protocol, statistics=lambda x: protocol.statistics(float(x)))
    expected = each_alone.statistics_at(received)
    assert protocol.statistics_at(received) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize("visibility", [0.0019, 0.05, 0.3])
def test_q_of_a_drifting_phase_is_its_least_density_given_both_neighbours(visibility):
    phases = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    width = math.sqrt(-2 * math.log(visibility))
    step = sum(stats.norm.pdf(phases + 2 * np.pi * k, scale=width) for k in range(-9, 10))
    joint = np.array([step * np.roll(step, shift) for shift in range(len(phases))])
    least = (joint / joint.mean(axis=1, keepdims=True)).min()
    assert 1 - 1e-9 < q_from_visibility(visibility, phase_model="correlated") / least < 1
