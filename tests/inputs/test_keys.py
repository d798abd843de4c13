"""How keys bear on each other: sizes, searches, cases, files, and a point's id."""

import json
import math
import pickle
import random
from contextlib import suppress
from itertools import product

import pytest

import decoysweep
from decoysweep import InputError
from decoysweep.inputs.parameters.point import known_name, make_point
from decoysweep.inputs.specs.spec import load_spec
from helpers import written

FINITE = "loss_db: 10\npulses: 1e9\n"
DEVICE = "protocol: six-state-device.yaml\n"


def ids(source):
    return [point.point_id for point in load_spec(source)]


def point(**settings):
    return make_point({"distance_km": 100} | settings)


@pytest.mark.parametrize(
    ("settings", "released"),
    [
        ({}, "3a20d5cb6761a866bd91d39c"),
        ({"loss_db": 0, "intensity_floor": 0, "key_bases": "z"}, "3a20d5cb6761a866bd91d39c"),
        ({"visibility": 0.0019, "phase_model": "wrapped-normal"}, "e58298503214d2d01fe325b1"),
        (
            {"decoy_method": "choi", "decoy_intensities": [0.1], "alice_cutoff": 12},
            "f248589e585813216f474139",
        ),
        ({"z_probability": 0.99, "x_fraction": 0.01}, "cd64c13e1aadf63ac6b79127"),
    ],
)
def test_a_point_whose_rate_is_unchanged_keeps_its_released_id(settings, released):
    assert point(**settings).point_id == released


@pytest.mark.parametrize(
    ("settings", "released"),
    [
        ({"decoy_intensities": [0.1]}, "08ebcfee6f420ce45b86c26d"),
        ({"decoy_intensities": []}, "a31d79a5f1224571a0200c96"),
        ({"decoy_intensities": [0.1], "decoy_method": "lp"}, "6e9d1b8731febb9c3039f75d"),
        ({"protocol": "bb84", "z_probability": 0.9999}, "f8b42229d09e87d02ed60981"),
        ({"x_fraction": 0.001}, "dfb93971e90d7f8a064abad4"),
        ({"protocol": "bb84", "x_fraction": 0.001}, "ce100896e270138250d9ecb7"),
        (
            {"protocol": "bb84", "q": 0.9564, "signal_intensity": 0.5, "bob_z_probability": 0.5}
            | {"decoy_intensities": [0.1, 0], "blocks": [1, 0]},
            "06a29aba4b3cac662b1b1371",
        ),
    ],
)
def test_a_stale_point_gets_a_new_id(settings, released, monkeypatch):
    assert point(**settings).point_id != released
    monkeypatch.setattr("decoysweep.inputs.parameters.point.revision_of", lambda *_: 0)
    assert point(**settings).point_id == released


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FINITE + "decoy_probabilities: [0.1]", ["decoy_probabilities: has 1", "has 2"]),
        (FINITE + "decoy_probabilities: [0.7, 0.3]", ["leaves the signal nothing"]),
        (FINITE + "decoy_probabilities: [0, 0.3]", ["decoy_probabilities:", "greater than"]),
        (FINITE + "decoy_probabilities: [0.1, optimise]", ["optimise for them all"]),
        (
            FINITE + "decoy_probabilities: [0.1, 0.2]\ndecoy_intensities: [[0, 0.1], [0.1]]",
            ["decoy_intensities has 1"],
        ),
        (FINITE + "decoy_intensities: [0.1, 0, 0.1]", ["0.1 is repeated"]),
        (FINITE + "epsilon_secrecy: [1e-9, 1]", ["epsilon_secrecy:", "less than 1"]),
        (FINITE + "epsilon_correctness: 0", ["epsilon_correctness:", "greater than 0"]),
        (FINITE + "sifted_bits: 1e6", ["not both"]),
        (FINITE + "tagging: [fock, eigen]", ["tagging: eigen", "with pulses, use fock"]),
        (FINITE + "decoy_method: povm", ["decoy_method: povm", "use joint"]),
        (FINITE + "solver: [native, clarabel]", ["solver: clarabel", "use native"]),
        (FINITE + "key_bases: both", ["three-state has only one basis"]),
        (FINITE + "protocol: bb84\nkey_bases: both\ntest_fraction: [0.1, 0]", ["above 0"]),
        (FINITE + "protocol: [three-state, bb84]\nx_fraction: optimise", ["bb84 does not use"]),
        (FINITE + "protocol: [bb84, three-state]\nbob_z_probability: 0.7", ["does not use"]),
        (FINITE + "f_ec: optimise", ["f_ec: cannot be optimised", "z_probability"]),
        (FINITE + "test_fraction: 1", ["test_fraction:", "less than"]),
        ("loss_db: 1\npulses: 2e18", ["pulses:", "1e18"]),
        ("loss_db: 1\npulses: 0.5", ["pulses:", "greater than or equal to 1"]),
        ("loss_db: 1\nz_probability: [0.5, optimise]", ["z_probability: has no optimum"]),
        ("loss_db: 1\ndecoy_intensities: [0, optimise]", ["decoy_intensities: has no optimum"]),
        ("loss_db: 1\npulses: [1e9, asymptotic]\nx_fraction: optimise", ["has no optimum"]),
        ("loss_db: 1\nepsilon_secrecy: 1e-9", ["epsilon_secrecy: applies at a finite size"]),
        ("loss_db: 1\ndecoy_probabilities: [0.1, 0.2]", ["applies at a finite size"]),
        ("loss_db: 1\nintensity_floor: [0, 1e-3]\ndecoy_method: lp", ["with intensity_floor"]),
        ("loss_db: 1\nintensity_tolerance: 0.1\ndecoy_method: choi", ["intensity_tolerance"]),
        ("loss_db: 1\ndecoy_method: [povm, joint]\ntagging: eigen", ["tagging: eigen"]),
        ("loss_db: -3", ["loss_db:", "greater than or equal to 0"]),
        (DEVICE + "loss_db: 1\ntagging: eigen", ["overall phase"]),
        (DEVICE + "loss_db: 1\nbob_z_probability: 0.5", ["does not use"]),
        ("loss_db: 1\nprotocol: absent.yaml", ["absent.yaml: no such file"]),
        ("loss_db: 1\nprotocol: device", ["path of a device file"]),
        ("loss_db: 1\nprotocol: {states: {}}", ["put a device in a file"]),
        ("loss_profile_db: absent.csv", ["loss_profile_db:", "no such file"]),
        ("loss_profile_db: []", ["loss_profile_db:", "empty"]),
        ("loss_profile_db: [3, -1]", ["loss_profile_db:", "greater than"]),
        ("cases: []", ["cases:", "one or more mappings"]),
        ("cases: {loss_db: [1, 2]}", ["cases:", "list"]),
        ("cases: [{loss_db: 1}, {q: 1}]", ["case 2: distance_km: is required"]),
        ("cases: [{loss_db: 1}, {loss_db: 2, mu: 1}]", ["case 2:", "signal_intensity"]),
        ("cases: [{loss_db: 1, q: 1}]\nq: 0.9", ["case 1: q:", "outside cases"]),
        ("cases: [{cases: [{loss_db: 1}]}]", ["case 1:", "top level"]),
        ("cases: [{q: 1}, {q: 0.9}]\nloss_db: 1\ndecoy_method: lp", ["case 2:", "unsound"]),
        (
            "cases: [{q: 1}, {q: 0.9}]\nloss_db: {start: 0, stop: 600, step: 0.001}",
            ["2 cases", "limit"],
        ),
        ("loss_db 10\ndistance_km: 1", ["loss_db 10", "key: value"]),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_a_clash_gets_one_line_before_any_work(cli, tmp_path, text, words):
    spec = written(tmp_path / "spec.yaml", text)
    outcome = cli("run", spec, "--out", tmp_path / "out", "--no-ray")
    assert outcome.is_one_line_error(*words), outcome
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_spec_is_refused_if_any_point_is_and_holds_each_point_once():
    choices = {
        "protocol": ["bb84", "three-state"],
        "pulses": [1e9, "asymptotic"],
        "tagging": ["best", "fock"],
        "signal_intensity": [0.1, "optimise"],
        "decoy_intensities": [[0, 0.1], [0.1, 0], [0.1]],
        "decoy_probabilities": ["optimise", [0.1, 0.2]],
        "epsilon_secrecy": [1e-9, 1e-10],
        "intensity_floor": [0, 0.01],
        "key_bases": ["z", "both"],
        "blocks": [[0, 1], [1, 0]],
        "loss_db": [0, 3],
    }
    accepted = 0
    for chooser in map(random.Random, range(150)):
        axes = {"distance_km": [0, 5]} | {
            name: chooser.sample(choices[name], 2) for name in chooser.sample(list(choices), 4)
        }
        expected = found = None
        with suppress(InputError):
            grid = product(*axes.values())
            expected = sorted({make_point(dict(zip(axes, x, strict=True))).point_id for x in grid})
        with suppress(InputError):
            found = sorted(ids(axes))
            assert len(load_spec(axes)) == len(found)
            accepted += 1
        assert found == expected, axes
    assert 30 < accepted < 120


def test_a_size_implies_the_joint_method_and_keeps_the_decoys_order():
    found = point(pulses=1e9, decoy_intensities=[0.1, 0], decoy_probabilities=[0.2, 0.1])
    assert (found.decoy_method, found.tagging, found.blocks) == ("joint", "fock", (0, 1))
    assert (found.decoy_intensities, found.decoy_probabilities) == ((0.1, 0), (0.2, 0.1))
    assert (found.epsilon_secrecy, found.epsilon_correctness) == (1e-10, 1e-15)
    limit = point(pulses="Asymptotic", epsilon_secrecy=1e-9, decoy_probabilities=[0.1, 0.2])
    assert limit == point(decoy_method="joint") and not limit.is_finite


def test_found_values_fill_the_columns_and_keep_the_id():
    asked = point(
        protocol="bb84",
        sifted_bits=1e7,
        key_bases="both",
        decoy_intensities=[0, "optimize"],
        z_probability="optimise",
    )
    found = {
        "signal_intensity": 0.5,
        "decoy_intensities[1]": 0.1,
        "z_probability": 0.8,
        "decoy_probabilities": (0.1, 0.2),
        "test_fraction": 0.3,
    }
    assert asked.optimised_settings == tuple(found)
    assert asked.columns()["decoy_intensities"] == (0, None)
    filled = pickle.loads(pickle.dumps(asked)).with_values(found | {"pulses": 1e12})
    assert filled.point_id == asked.point_id
    row = filled.columns()
    assert (row["decoy_intensities"], row["pulses"], row["optimised"]) == ((0, 0.1), 1e12, True)
    # Bob follows Alice: 0.8 for a Z state, and 0.8 for the Z basis.
    assert filled.build_protocol().povm[1][1].trace() == pytest.approx(0.8)


def test_what_is_searched_is_part_of_the_id():
    changes = [{}, {"z_probability": "optimise"}, {"bob_z_probability": "optimise"}]
    changes += [changes[1] | changes[2], {"test_fraction": "optimise"}]
    changes += [{"decoy_intensities": each} for each in ([0, "optimise"], ["optimise", 0.25])]
    assert len({point(protocol="bb84", pulses=1e9, **each).point_id for each in changes}) == 7


def test_losses_add_in_db():
    found = point(loss_db=4, loss_profile_db=[0, 10], detector_efficiency=0.5)
    assert found.transmittances == pytest.approx((0.005, 0.0005))
    assert found.transmittance == pytest.approx(0.00275)
    by_fibre = decoysweep.key_rate(distance_km=100, signal_intensity=0.5).key_rate
    by_both = decoysweep.key_rate(distance_km=50, loss_db=8, signal_intensity=0.5).key_rate
    assert math.isclose(by_fibre, by_both, rel_tol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "cases:\n- {loss_db: 1, f_ec: 1.2}\n- {loss_db: [2, 3], f_ec: 1.1}\nq: [0.9, 1]",
        "Key rates 2026\nCases:\n  - Loss dB: 1\n    f_ec:1,2\n\n  - loss_db:\n    - 2\n    - 3\n"
        "    # note\n    f_ec: 1.1\n q: [0.9, 1]",
        "q: [0.9, 1]\n  cases:\n  -\n    loss_db: 1\n    f_ec: 1.2\n  - f_ec: 1.1\n"
        "    loss_db: {start: 2, stop: 3, step: 1}\n  - {f_ec: 1.1, loss_db: 3}",
    ],
)
def test_cases_go_together_and_multiply_with_the_rest(tmp_path, text):
    spec = load_spec(written(tmp_path / "spec.yaml", text))
    assert len(spec) == 6 and spec.values("f_ec") == (1.2, 1.1)
    assert sorted((each.q, each.loss_db, each.f_ec) for each in spec) == [
        (q, *case) for q in (0.9, 1) for case in ((1, 1.2), (2, 1.1), (3, 1.1))
    ]


def test_a_specs_text_needs_no_other_file(tmp_path, monkeypatch):
    (folder := tmp_path / "lab").mkdir()
    monkeypatch.chdir(tmp_path)
    files = [
        written(folder / "mine.yaml", decoysweep.example("mismatched-bb84-device")),
        written(folder / "pass.csv", "loss_db\n1\n2.5\n"),
        written(tmp_path / "pass.csv", "loss_db\n99\n"),
        written(tmp_path / "here.csv", "loss_db\n7\n"),
    ]
    text = "loss_profile_db: [pass.csv, here.csv]\nq:\n- 0,9\n- 1\n"
    text += "cases: [{protocol: mine.yaml}, {protocol: [bb84, six-state-device.yaml]}]"
    spec = load_spec(written(folder / "spec.yaml", text))
    assert spec.values("loss_profile_db") == ((1, 2.5), (7,))
    assert spec.values("protocol") == ("device", "bb84")
    for file in files:
        file.unlink()
    before = [each.point_id for each in spec]
    assert ids(written(tmp_path / "again.yaml", spec.text)) == before and len(set(before)) == 12


def test_a_devices_content_is_its_identity(tmp_path):
    text = decoysweep.example("mismatched-bb84-device")
    bundled = point(protocol="mismatched-bb84-device.yaml")
    assert (bundled.protocol, bundled.z_probability, bundled.tagging) == ("device", 0.5, "fock")
    for same in (written(tmp_path / "a.yml", text), json.loads(bundled.device_text)):
        assert point(protocol=same).point_id == bundled.point_id
    changed = written(tmp_path / "a.yml", text.replace("0.6588", "0.6589"))
    assert point(protocol=changed).point_id != bundled.point_id


@pytest.mark.parametrize(
    ("key", "hint"),
    {
        "clock_rate": "clock_rate_hz",
        "Repetition rate": "clock_rate_hz",
        "block_size": "pulses (sent) or sifted_bits",
        "N": "pulses (sent)",
        "transmittance": "loss_db",
        "loss": "use loss_db",
        "alpha": "attenuation_db_per_km",
        "QBER": "misalignment",
        "mu": "signal_intensity",
        "nu": "decoy_intensities",
        "efficiency": "detector_efficiency",
        "ec_efficiency": "use f_ec",
        "epsilon": "epsilon_secrecy plus epsilon_correctness",
        "eps_cor": "use epsilon_correctness",
        "dark_count_rate": "Hz",
        "dark_counts": "did you mean dark_count?",
        "signal_probability": "the signal takes the rest",
        "afterpulse_probability": "use afterpulse",
        "f_rep": "clock_rate_hz",
        "p_ap": "use afterpulse",
        "dead_us": "dead_time_ns",
        "extinction_ratio": "intensity_floor",
        "detector_mismatch": "detector_tolerance",
        "trojan_horse_photons": "use leakage",
        "state_preparation_flaw": "state_tolerance_deg",
        "dark_count_range": "dark_count_max",
        "max_dark_count": "dark_count_max",
        "dark_count_mismatch": "dark_count_min",
        "dark_count_min_H": "by detector in a device file",
        "detector_efficiency_min": "detector_tolerance",
        "intensity_max": "intensity_tolerance",
        "phase_error": "state_tolerance_deg",
        "tallied": "key_rounds",
        "misalignement": "did you mean misalignment?",
        "pulse_width": "choose from",
        "temperature": "choose from",
    }.items(),
)
def test_advice_knows_the_fields_words(key, hint):
    with pytest.raises(InputError) as refusal:
        known_name(key)
    assert hint in str(refusal.value)


@pytest.mark.parametrize("key", ["dark_count", "dark_count_min", "detector_efficiency"])
def test_a_value_by_detector_is_sent_to_the_device_file(key):
    for read in (load_spec, lambda given: decoysweep.key_rate(**given)):
        with pytest.raises(InputError, match=rf"{key}: is one value for all .* device file"):
            read({"loss_db": 10, key: {"H": 1e-6, "V": 2e-6}})


@pytest.mark.parametrize(
    "asked",
    [{"protocol": x} for x in ("MDI-QKD", "mdi_bb84", "Twin field", "tf", "CV QKD", "gg02")]
    + [{"excess_noise": 0.01}, {"mdi": True}, {"modulation variance": 4}],
    ids=str,
)
def test_other_families_of_qkd_are_said_not_to_be_covered(asked):
    with pytest.raises(InputError, match="are not covered"):
        point(**asked)


def test_a_protocol_that_ignores_test_misalignment_is_refused_it(tmp_path):
    code = "from dataclasses import replace\nfrom decoysdp.protocols import BUILT_IN\n"
    code += "def old(device): return BUILT_IN['bb84'](replace(device, test_misalignment=None))\n"
    written(tmp_path / "of_one_error_rate.py", code)
    text = "loss_db: 1\nprotocol: of_one_error_rate:old\ntest_misalignment: {}"
    assert len(load_spec(written(tmp_path / "spec.yaml", text.format(0)))) == 1
    with pytest.raises(InputError, match=r"test_misalignment: protocol .* does not use it"):
        load_spec(written(tmp_path / "spec.yaml", text.format(0.2)))
