"""The public key-rate SDP, against closed forms and the verifier's own reading of its dual."""

import runpy

import numpy as np
import pytest
from flint import arb
from scipy import stats

from decoysdp import InfeasibleStatisticsError, InputError, YieldBounds, key_rate_bound
from decoysdp.proof import PROTOCOLS, balls
from decoysdp.proof.ranges import exact
from decoysdp.proof.rate import proved_entropy
from helpers import ROOT, binary_entropy
from planned import LINK

KETS = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
KETS = KETS / np.linalg.norm(KETS, axis=1, keepdims=True)


def experiment(count=4, errors=0.03, transmittance=1.0):
    kets = KETS[:count]
    overlaps = abs(kets.conj() @ kets.T) ** 2
    return {
        "states": kets,
        "probabilities": np.full(count, 1 / count),
        "povm": [np.outer(ket, ket.conj()) * 2 / count for ket in kets],
        "yields": transmittance * ((1 - 2 * errors) * overlaps + errors) * 2 / count,
        "key": {0: 0, 1: 1},
    }


@pytest.mark.parametrize("errors", [0.001, 0.03, 0.1])
@pytest.mark.parametrize("transmittance", [1, 1e-6])
def test_bb84_and_six_states_give_their_closed_forms(errors, transmittance):
    e = errors
    six = (1 - e) * (1 - binary_entropy((1 - 1.5 * e) / (1 - e)))
    for count, sifted, bits in ((4, 1 / 4, 1 - binary_entropy(e)), (6, 1 / 9, six)):
        found = key_rate_bound(**experiment(count, errors, transmittance)).entropy
        assert 1 - 1e-5 < found / (transmittance * sifted * bits) < 1


@pytest.mark.parametrize("size", [3, 9])
def test_states_in_a_larger_space_and_a_detector_with_a_vacuum_change_nothing(size):
    given = experiment(transmittance=0.1)
    wide = given | {
        "states": given["states"] @ stats.unitary_group.rvs(size, random_state=1)[:2],
        "povm": [np.pad(each, (1, 0)) for each in given["povm"]],
        "yields": YieldBounds(given["yields"], given["yields"], 0),
    }
    assert key_rate_bound(**wide).entropy == pytest.approx(key_rate_bound(**given).entropy, 1e-4)


def test_states_that_eve_can_tell_apart_give_no_key():
    assert key_rate_bound(**experiment() | {"states": np.eye(4)}).entropy < 1e-9


def test_the_rate_is_the_weighted_entropy_less_the_leak():
    found = key_rate_bound(**experiment(), weight=0.3, leak=0.01)
    assert found.rate == pytest.approx(0.3 * (1 - binary_entropy(0.03)) / 4 - 0.01, rel=1e-5)
    assert key_rate_bound(**experiment(), leak=1).rate == 0
    assert key_rate_bound(**experiment(transmittance=0)).rate == 0


def test_the_verifier_proves_the_certificate():
    given = experiment()
    found = key_rate_bound(**given | {"povm": [np.pad(x, (1, 0)) for x in given["povm"]]})
    with balls.proving():
        row = LINK | {"z_probability": 0.5}
        devices, seen = PROTOCOLS["bb84"](row), [list(map(arb, x)) for x in given["yields"]]
        source = balls.matrix(devices.modes) / 2
        proved = proved_entropy(found.certificate, source, devices, exact(row, devices), seen, seen)
        assert 0 < found.entropy <= proved < found.entropy * (1 + 1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"states": [np.eye(2)] * 4}, "vectors of one length"),
        ({"states": 2 * KETS[:4]}, "unit vector"),
        ({"probabilities": [0.5] * 4}, "sum to 1"),
        ({"povm": [np.eye(2)] * 4}, "more than the identity"),
        ({"yields": np.zeros((4, 3))}, "yields must have shape"),
        ({"key": {0: 0, 1: 4}}, "does not exist"),
        ({"key": {0: 0, 1: -1}}, "does not exist"),
        ({"key": {0: 0, 1: 0}}, "must not share"),
        ({"key": [{0: 0, 1: 1}] * 2}, "must not share"),
        ({"key": [0, 1]}, "key must map"),
        ({"weight": 2}, "weight"),
        ({"leak": -1}, "leak"),
    ],
)
def test_bad_input_names_its_cause(change, words):
    with pytest.raises(InputError, match=words):
        key_rate_bound(**experiment() | change)


def test_yields_that_no_channel_gives_are_refused():
    yields = experiment()["yields"] * [[1], [1], [0.2], [0.2]]
    with pytest.raises(InfeasibleStatisticsError):
        key_rate_bound(**experiment() | {"yields": yields})


@pytest.mark.slow
def test_the_thermal_source_comes_close_to_its_true_single_photon_rate():
    found = runpy.run_path(str(ROOT / "examples" / "thermal_source.py"))["result"]
    single, gain = 0.1 * 0.3 / 1.3**2, 0.03 / 1.03
    true = (single * (1 - binary_entropy(0.01)) - 1.16 * gain * binary_entropy(0.01)) / 2
    assert 0.9 * true < found.rate < true
