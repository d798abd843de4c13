"""Device files with Stokes vectors, an active receiver, or key from both bases."""

import json

import numpy as np
import pytest

import decoysweep
from decoysdp import Device
from decoysdp.proof import PROTOCOLS, balls
from decoysdp.protocols.optics import fock_amplitudes
from decoysweep import InputError, key_rate
from decoysweep.common.text import InputWarning
from decoysweep.inputs.formats.device_file import (
    device_protocol,
    device_text,
    hardware_of,
    with_both_bases,
)
from helpers import written

PAULIS = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
STATES = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1]}
KEY, SECOND = {"key": {"H": "H", "V": "V"}}, {"second_key": {"D": "D", "A": "A"}}
UNEQUAL = {"H": [0.6, 0], "V": [0, 0.7], "D": [0.5, 0.5], "A": [0.42, -0.42]}
PASSIVE = {"states": STATES, "detectors": UNEQUAL} | KEY
ACTIVE = {"receiver": "active", "states": STATES} | KEY
IDEAL = {"H": [1, 0], "V": [0, 1], "D": [0.707, 0.707], "A": [0.7071, -0.7071]}
LINK = {"loss_db": 15, "q": 0.97, "signal_intensity": 0.4, "dark_count": 1e-6, "misalignment": 0.01}


def test_stokes_vectors_are_those_of_the_modes_and_of_the_detectors_operators():
    random = np.random.default_rng(0)
    axes = random.normal(size=(4, 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    shares = np.array([0.1, 0.2, 0.3, 0.25])[:, None]
    short = {"states": 0.999 * axes, "detectors": shares * axes}
    long = {"states": 7 * np.c_[np.ones(4), axes], "detectors": shares * np.c_[np.ones(4), axes]}
    for form in (short, long):
        sections = {name: dict(zip("HVDA", rows, strict=True)) for name, rows in form.items()}
        device = hardware_of(device_text(sections | KEY))
        modes, rows = device.modes, np.array(device.detectors)
        assert np.einsum("ia,kab,ib->ik", modes.conj(), PAULIS, modes) == pytest.approx(axes)
        assert abs(modes @ rows.T) ** 2 == pytest.approx(shares.T * (1 + axes @ axes.T) / 2)


def test_a_degree_of_polarisation_is_not_dropped_in_silence():
    with pytest.warns(InputWarning, match="0.985, which is taken as 1"):
        text = device_text(PASSIVE | {"states": STATES | {"H": [0.985, 0, 0]}})
    assert text == device_text(PASSIVE)


def test_a_stokes_vector_may_have_decimal_commas(tmp_path):
    lines = (
        "receiver: active\nstates:\n H: [{}]\n V: [-1, 0, 0]\n D: [0, 1, 0]\nkey: {{H: H, V: V}}"
    )
    forms = ("0.8, 0.6, 0", "0,8; 0,6; 0", "0,8, 0,6, 0", "1; 0,8; 0,6; 0", "0.8,0.6,0")
    assert len({device_text(written(tmp_path / "d.yaml", lines.format(x))) for x in forms}) == 1


@pytest.mark.parametrize(
    ("device", "words"),
    [
        (PASSIVE | {"states": STATES | {"D": [0, 0.9, 0]}}, "fully polarised"),
        (PASSIVE | {"states": STATES | {"D": [1, 0, 2]}}, "decimal commas"),
        (PASSIVE | {"states": STATES | {"D": [-1, 0, 1, 0]}}, "S0 is -1"),
        (PASSIVE | {"detectors": UNEQUAL | {"H": [0, 66, 0]}}, "decimal commas"),
        (PASSIVE | {"detectors": UNEQUAL | {"H": [1, 0.5, 0, 0]}}, "fully polarised"),
        (PASSIVE | {"second_key": {"H": "D", "A": "A"}}, "second_key: uses a state or a detector"),
        (PASSIVE | {"second_key": {"D": "H", "A": "A"}}, "second_key: uses a state or a detector"),
        (PASSIVE | {"second_key": None}, "second_key: must pair"),
        (PASSIVE | {"receiver": "activ"}, "did you mean active"),
        (ACTIVE | {"detectors": UNEQUAL}, "equally long"),
        (ACTIVE | {"detectors": IDEAL | {"D": [0.72, 0.694], "A": [0.694, -0.72]}}, "unbiased"),
        (ACTIVE | {"detectors": IDEAL | {"R": [0, 0, 1], "L": [0, 0, -1]}}, "unbiased"),
        (ACTIVE | {"detectors": IDEAL | {"A": [0, 0, 1]}}, "unbiased"),
        (ACTIVE | {"detectors": IDEAL | {"A": [0, 1, 0]}}, "unbiased"),
        (ACTIVE | {"key": {"H": "H", "V": "D"}}, "two detectors of a basis"),
        (ACTIVE | {"dark_count": {"H": 1e-6}}, "in the spec"),
    ],
)
def test_what_cannot_be_proved_is_refused(device, words):
    with pytest.raises(InputError, match=words):
        device_text(device)


@pytest.mark.parametrize("device", [ACTIVE | {"detectors": IDEAL}, PASSIVE | SECOND])
def test_the_canonical_text_reads_as_itself(device):
    assert device_text(json.loads(device_text(device))) == device_text(device)


def test_a_second_basis_is_found_by_its_names_and_never_guessed():
    assert with_both_bases(device_text(PASSIVE)) == device_text(PASSIVE | SECOND)
    renamed = PASSIVE | {"states": dict(zip("HV+-", STATES.values(), strict=True))}
    with pytest.raises(InputError, match="second_key"):
        with_both_bases(device_text(renamed))


def test_the_built_in_bb84s_as_files_give_their_rates():
    ideal = PASSIVE | SECOND | {"detectors": STATES | {"H": [2**0.5, 0], "V": [0, 2**0.5]}}
    circular = {"H": [0, 0, 1], "V": [0, 0, -1], "D": [-1, 0, 0], "A": [1, 0, 0]}
    turned = ACTIVE | SECOND | {"states": circular, "detectors": circular}
    link = LINK | {"test_misalignment": 0.03, "z_probability": 0.5}
    for name, device in (("bb84-passive", ideal), ("bb84", ACTIVE | SECOND), ("bb84", turned)):
        wanted = key_rate(protocol=name, tagging="fock", **link).key_rate
        assert key_rate(protocol=device, **link).key_rate == pytest.approx(wanted, rel=1e-5)
        assert wanted > 0


@pytest.mark.parametrize("photons", range(3, 9))
def test_unbiased_bases_squash_and_close_ones_do_not(photons):
    """A qubit's mean bit values in two bases lie in an ellipse, and so must any light's."""

    def excess(angle):
        def bit_value(turn, n):
            basis = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
            zero, one = fock_amplitudes(basis, n)
            return np.outer(zero, zero) - np.outer(one, one)

        def reach(t, n):
            return np.linalg.norm(np.cos(t) * bit_value(0, n) + np.sin(t) * bit_value(angle, n), 2)

        return max(reach(t, photons) - reach(t, 1) for t in np.linspace(0, np.pi, 37))

    assert excess(np.pi / 4) < 1e-12
    assert excess(0.1) > 1e-2


@pytest.mark.parametrize(
    "edit",
    [
        lambda file: file["detectors"].update(D=[[1, 0], [1.001, 0]], A=[[1.001, 0], [-1, 0]]),
        lambda file: file["detectors"].update(V=[[1e-9, 0], [1, 0]]),
        lambda file: file["detectors"].update(R=[[1, 0], [0, 1]]),
        lambda file: file.update(second_key={"H": "H", "V": "V"}),
        lambda file: file.update(dark_count={"H": 0.1}),
        lambda file: file.update(receiver="biased"),
        lambda file: file.update(third_key={"D": "D", "A": "A"}),
    ],
)
def test_the_verifier_refuses_an_edited_device_by_itself(edit):
    file, row = json.loads(device_text(ACTIVE)), {"z_probability": 0.5, "dark_count": 0.0}
    with balls.proving():
        assert PROTOCOLS["device"](row | {"device": json.dumps(file)}).cross_click is None
        edit(file)
        with pytest.raises(balls.RejectedError):
            PROTOCOLS["device"](row | {"device": json.dumps(file)})


def test_an_active_receivers_povm_is_what_one_photon_gives():
    flawed = {"H": [1, 0.05j], "V": [0.1, 1], "D": [1, 0.2 + 0.9j]}
    circular = {"D": [0, 0, 1], "H": [1, 0, 0], "A": [0, 0, -1], "V": [-1, 0, 0]}
    text = device_text(ACTIVE | {"states": flawed, "detectors": circular})
    protocol = device_protocol(text, Device(bob_z_probability=0.8))
    modes, povm = protocol.modes, protocol.povm[1]
    wanted = np.einsum("ia,jab,ib->ij", modes.conj(), povm, modes).real
    assert protocol.statistics_at(np.ones(1), g2=0)[0] == pytest.approx(wanted, abs=1e-15)
    assert protocol.click_ceilings == pytest.approx([0.8, 0.8, 0.2, 0.2])


@pytest.mark.slow
def test_lengths_from_both_bases_and_an_active_receiver_are_proved(tmp_path):
    flawed = {"H": [1, 0.02j], "V": [0.03, 1], "D": [1, 0.05 + 0.98j], "A": [1, -1j]}
    circular = {"H": [1, 0, 0], "V": [-1, 0, 0], "D": [0, 0, 1], "A": [0, 0, -1]}
    link = {"loss_db": 20, "dark_count": 1e-7, "misalignment": 0.01, "f_ec": 1.16, "pulses": 1e10}
    link |= {"signal_intensity": 0.5, "decoy_intensities": [0, 0.1], "z_probability": 0.5}
    link |= {"decoy_probabilities": [0.1, 0.2], "key_rounds": "tallied"}
    ranged = {"detector_tolerance": 0.01, "bob_z_probability": 0.6, "test_misalignment": 0.02}
    active = ACTIVE | {"states": flawed, "detectors": circular}
    lengths = []
    for number, (device, more) in enumerate([(PASSIVE, {}), (active, ranged)]):
        path = written(tmp_path / f"{number}.yaml", device_text(device))
        spec = link | more | {"protocol": str(path), "key_bases": ["z", "both"]}
        decoysweep.run_sweep(spec, out=tmp_path / str(number), use_ray=False)
        proved = decoysweep.verify(tmp_path / str(number))
        assert proved["verdict"].tolist() == ["passed"] * 2
        lengths.append(sorted(proved["proved_length"]))
    assert lengths[0][1] == pytest.approx(7.3e6, rel=0.01)
    assert all(both > 1.5 * one > 0 for one, both in lengths)
