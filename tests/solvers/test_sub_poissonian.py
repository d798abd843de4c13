"""A source of at most two photons, against Bob's POVM on each photon number."""

import math
from dataclasses import replace

import numpy as np
import pytest

from decoysdp import Device, InputError
from decoysdp.proof.devices import PROTOCOLS
from decoysdp.protocols import BUILT_IN
from decoysdp.protocols.link import Link, expected
from decoysdp.protocols.optics import fock_amplitudes

SETTINGS = {"dark_count": 0.003, "misalignment": 0.04, "z_probability": 0.7, "x_fraction": 0.3}


def by_enumeration(name, mean, g2, transmittance, dark_count):
    """Each photon number in turn, through the loss and the verifier's unsquashed POVM."""
    devices = PROTOCOLS[name]({**SETTINGS, "dark_count": dark_count, "bob_cutoff": 1})
    modes = np.array([[float(x) for x in mode] for mode in devices.modes])
    sent = [1 - mean + g2 * mean**2 / 2, mean - g2 * mean**2, g2 * mean**2 / 2]
    cos, sin = (1 - SETTINGS["misalignment"]) ** 0.5, SETTINGS["misalignment"] ** 0.5
    total = 0
    for n, share in enumerate(sent):
        for k in range(n + 1):
            kept = math.comb(n, k) * transmittance**k * (1 - transmittance) ** (n - k)
            if name == "bb84":
                povm = active_povm(devices, k)
            else:
                povm = [np.array(x.tolist(), float) for x in devices.receiver.povm(k)]
            for s in (sin, -sin):
                v = fock_amplitudes(modes @ np.array([[cos, s], [-s, cos]]), k)
                total += share * kept * np.einsum("ia,jab,ib->ij", v, np.array(povm), v) / 2
    return total


def active_povm(devices, photons):
    """A click in one detector alone, or half of the double clicks, times the basis's share."""
    modes = np.array([[float(x) for x in mode] for mode in devices.modes])
    quiet, whole = 1 - float(devices.receiver.dark_counts[0]), np.eye(photons + 1)
    all_in = [np.outer(v, v) for v in fock_amplitudes(modes, photons)]
    none = quiet**2 * whole * (photons == 0)
    alone = [quiet * x - none for x in all_in]
    return [
        float(basis) * (alone[j] + (whole - none - alone[j] - alone[j ^ 1]) / 2)
        for j, basis in enumerate(devices.click_ceilings)
    ]


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize(("mean", "g2", "eta"), [(0.6, 0.4, 0.8), (1, 0, 1), (0.1, 0.02, 1e-3)])
@pytest.mark.parametrize("background", [0, 0.02])
def test_the_statistics_are_those_of_each_photon_number(name, mean, g2, eta, background):
    link = Link(transmittances=(eta,), background=(background,))
    found = expected(BUILT_IN[name](Device(**SETTINGS)), link, [mean], [1], None, g2).chances[0]
    wanted = by_enumeration(name, mean, g2, eta, SETTINGS["dark_count"] + background)
    assert found[:, 1:] == pytest.approx(wanted, rel=1e-9)
    assert found.sum(axis=1) == pytest.approx(1, abs=1e-14)


def test_a_faint_double_click_keeps_its_digits():
    protocol = BUILT_IN["bb84-passive"](Device())
    # Two photons of |0⟩ fire one detector together with probability 1/4 + 2/16.
    found = protocol.statistics_at(np.array([1e-12]), 0.02)[0, 0, -1]
    assert found == pytest.approx(0.01e-24 * (1 - 3 / 8), rel=1e-11, abs=0)


def test_what_has_no_such_statistics_is_refused():
    protocol = BUILT_IN["bb84"](Device())
    with pytest.raises(InputError, match="this bright"):
        protocol.statistics_at(np.array([1.2]), 0.02)
    own = replace(protocol, statistics=protocol.statistics.__call__)
    with pytest.raises(InputError, match="built-in protocol or a device file"):
        own.statistics_at(np.array([0.1]), 0.02)


def test_only_an_active_choice_bounds_a_click():
    device = Device(z_probability=0.9, bob_z_probability=0.7)
    ceilings = BUILT_IN["bb84"](device).click_ceilings
    assert (ceilings >= [0.7, 0.7, 1 - 0.7, 1 - 0.7]).all()
    assert ceilings == pytest.approx([0.7, 0.7, 0.3, 0.3], rel=1e-12)
    assert BUILT_IN["bb84-passive"](device).click_ceilings.tolist() == [1] * 5
