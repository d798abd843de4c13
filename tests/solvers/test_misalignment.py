"""One optical error rate in the key basis, and another in the test basis."""

import numpy as np
import pytest

from decoysdp import Device
from decoysdp.proof import PROTOCOLS, balls
from decoysdp.proof.devices_misalignment import misaligned_modes
from decoysdp.protocols import BUILT_IN
from decoysweep.inputs.formats.device_file import device_protocol
from planned import LINK, SKEWED

ERRORS = [(0.01, 0.03), (0.04, 0.002), (0, 0.05), (0.05, 0)]


def one_photon(name, key, test):
    protocol = BUILT_IN[name](Device(misalignment=key, test_misalignment=test))
    return protocol.statistics_at(np.ones(1), g2=0)[0, :, 1:]


@pytest.mark.parametrize(("key", "test"), ERRORS)
def test_each_basis_has_its_own_error_rate(key, test):
    for name in ("bb84", "bb84-passive"):
        assert 2 * one_photon(name, key, test)[range(4), [1, 0, 3, 2]] == pytest.approx(
            [key, key, test, test]
        )
    # The Z line gets 0.9 of the light, and the middle window up to half of the rest.
    found = one_photon("three-state", key, test)[range(3), [0, 1, 3]]
    assert found == pytest.approx([0.9 * key, 0.9 * key, 0.05 * test])


@pytest.mark.parametrize("name", BUILT_IN)
def test_equal_error_rates_change_no_bit(name):
    assert (one_photon(name, 0.02, 0.02) == one_photon(name, 0.02, None)).all()


@pytest.mark.parametrize("name", PROTOCOLS)
@pytest.mark.parametrize(("key", "test"), [*ERRORS, (0.02, None), (0.02, 0.02)])
def test_the_verifier_sends_the_same_light_to_each_detector(name, key, test):
    settings = {"misalignment": key, "test_misalignment": test, "x_fraction": 0.3}
    device = Device(**settings, z_probability=LINK["z_probability"])
    protocol = device_protocol(SKEWED, device) if name == "device" else BUILT_IN[name](device)
    with balls.proving():
        devices = PROTOCOLS[name](LINK | settings | {"device": SKEWED})
        modes = np.array(misaligned_modes(LINK | settings, devices), complex)
    light = abs(modes @ np.array(devices.receiver.detectors, complex).T) ** 2
    found = protocol.statistics.arriving.reshape(2, len(modes), -1).swapaxes(0, 1)
    # The two rotations may come in either order.
    assert np.sort(found, axis=1) == pytest.approx(np.sort(light, axis=1), rel=1e-12, abs=1e-30)
