"""Device files and loss profiles: as people write them, and what they give."""

import json

import numpy as np
import pytest
from scipy import stats

import decoysweep
from decoysweep import InputError, key_rate
from decoysweep.inputs.formats.device_file import device_text
from decoysweep.inputs.formats.profile import read_profile
from helpers import written
from simulated_lab import DEVICE

CLEAN = """\
states:
  R: [0.7, 0.1+0.7j]
  L: [0.7, -1j]
  -: [1, -1]
detectors:
  R: [0.5, -0.5j]
  L: [0.5, 0.5j]
  -: [0.25, -0.25]
key: {R: R, L: L}
dark_count: {L: 2.5e-7}
"""
CANONICAL = {
    "states": {"R": [[0.7, 0], [0.1, 0.7]], "L": [[0.7, 0], [0, -1]], "-": [[1, 0], [-1, 0]]},
    "detectors": {
        "R": [[0.5, 0], [0, -0.5]],
        "L": [[0.5, 0], [0, 0.5]],
        "-": [[0.25, 0], [-0.25, 0]],
    },
    "key": {"R": "R", "L": "L"},
    "dark_count": {"L": 2.5e-7},
}
LINK = {"distance_km": 60, "q": 0.97, "signal_intensity": 0.4, "dark_count": 1e-6}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").replace("  ", "\t").encode("utf-16"),
        ("Empfänger 2, März\n\n" + CLEAN.replace("j", "i")).encode("cp1252"),
        CLEAN.replace(".", ",").encode(),
        CLEAN.replace(", 0", "; 0").replace(", -", "; -").replace(".", ",").encode(),
        CLEAN.replace("0.1+0.7j", "(0.7*i + 0.1)").replace("-1j", "− i").encode(),
        CLEAN.replace("states", " States").replace("dark_count", "Dark count").encode(),
        CLEAN.replace("  L:", "L:").replace("  -: ", "     -:").encode(),
        CLEAN.replace("{R: R, L: L}", "\n  r: R  # zero\n  L: l").encode(),
        json.dumps(CANONICAL, indent=1).encode(),
    ],
    ids=range(10),
)
def test_a_device_as_people_write_it(tmp_path, content):
    (tmp_path / "device.yaml").write_bytes(content)
    assert device_text(tmp_path / "device.yaml") == device_text(CANONICAL)
    assert json.loads(device_text(CANONICAL)) == CANONICAL


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[1, -1]", "[0, 0j]", "states: -: is the zero vector"),
        ("[0.5, 0.5j]", "[0.5, 0.5j, 0]", "detectors: L: has 3 amplitudes"),
        ("[0.5, 0.5j]", "[0.5]", "has 1 amplitudes"),
        ("[0.5, 0.5j]", "0.5", "in brackets"),
        ("0.1+0.7j", "0.1 0.7j", "not a number"),
        ("0.1+0.7j", "1/sqrt(2)", "not a number"),
        ("0.1+0.7j", "nan", "not a number"),
        ("0.1+0.7j", "1e999", "of size"),
        ("L: L}", "L: V}", "key: unknown detector 'V'"),
        ("L: L}", "H: L}", "key: unknown state 'H'"),
        ("L: L}", "L: R}", "twice"),
        (", L: L}", "}", "two or more"),
        ("L: L}", "L: L, -: -}", "every state"),
        ("[0.25, -0.25]", "[0.25, 0.25j]", "bound is 0"),
        ("2.5e-7", "250", "chance per pulse"),
        ("  -: [0.25", "  multi-click: [0.25", "is taken"),
        ("  -: [1", "  R: [1", "repeated"),
        ("detectors", "detector", "did you mean detectors"),
        ("states:\n", "states:\n" + "".join(f"  s{i}: [1, {i}]\n" for i in range(14)), "limit is"),
        ("[1, -1]", "[" * 50 + "]" * 50, "nested"),
        ("key:", "#" * 70_000 + "\nkey:", "larger than"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_device_gets_one_line(cli, tmp_path, old, new, words):
    written(tmp_path / "device.yaml", CLEAN.replace(old, new))
    spec = written(tmp_path / "spec.yaml", "protocol: device.yaml\nloss_db: 10")
    outcome = cli("run", spec, "--out", tmp_path / "out", "--no-ray")
    assert outcome.is_one_line_error("device.yaml", words), outcome


def test_a_scale_or_a_common_unitary_changes_no_rate():
    turn = stats.unitary_group.rvs(2, random_state=1)
    moved = DEVICE | {
        "states": {name: 3 * turn @ v for name, v in DEVICE["states"].items()},
        "detectors": {name: 0.1j * turn.conj() @ v for name, v in DEVICE["detectors"].items()},
    }
    before, after = (key_rate(protocol=each, **LINK).key_rate for each in (DEVICE, moved))
    assert before > 0 and after == pytest.approx(before, rel=1e-5)


def test_passive_bb84_as_a_device_file_gives_the_key_of_one_basis():
    vectors = {"0": [2**0.5, 0], "1": [0, 2**0.5], "+": [1, 1], "-": [1, -1]}
    device = {"states": vectors, "detectors": vectors, "key": {0: 0, 1: 1}}
    both = key_rate(protocol="bb84-passive", misalignment=0.01, **LINK).key_rate
    one = key_rate(protocol=device, misalignment=0.01, **LINK).key_rate
    assert one > 0 and one == pytest.approx(both / 2, rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "time_s,loss_db\n0,30.5\n1,28\n2,31.125\n",
        "Pass 7, with loss_db by the second\nLoss (dB)\n30,5\n28\n\n31,125\n",
        "Elevation;Time [s];Total loss [dB]\n#N/A;0,5;30,5\n90;1,0;28\n80;1,5;3,1125E+01\n",
        "# time loss_db\n12:00:00 30.5\n12:00:01 28\n12:00:02 31.125",
    ],
)
def test_a_profile_as_people_save_it(tmp_path, text):
    assert read_profile(written(tmp_path / "pass.csv", text)).loss_db == (30.5, 28, 31.125)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "missing: loss_db"),
        ("time_s,loss_db\n", "no losses"),
        ("time_s,loss_db\n0,-30\n", "line 2: loss_db: must be from 0"),
        ("time_s,loss_db\n0,30\n1,\n", "line 3: loss_db"),
        ("loss_db\n30\n#N/A\n31\n", "line 3: loss_db: '#N/A'"),
        ("time_s,loss_db\n0,30\n1,30\n2,30\n4.5,30\n", "line 5: the time steps by 2.5"),
        ('note,loss_db\n"cloud,30\nclear,30\n', "never closed"),
        ("loss_db\n" + "30\n" * 10_001, "limit of 10,000"),
        (None, "cannot be read"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_profile_names_the_cause(tmp_path, text, words):
    path = tmp_path / "pass.csv"
    with pytest.raises(InputError, match=words):
        read_profile(path if text is None else written(path, text))


def test_the_bundled_receivers_give_key_and_six_states_bear_more_errors(tmp_path):
    six, mismatched = (
        written(tmp_path / f"{name}.yaml", decoysweep.example(f"{name}-device"))
        for name in ("six-state", "mismatched-bb84")
    )
    assert key_rate(protocol=mismatched, **LINK).key_rate > 0
    four = json.loads(device_text(six))
    for name in "RL":
        del four["states"][name]
    noisy = LINK | {"misalignment": 0.03, "z_probability": 0.5}
    rates = [key_rate(protocol=each, **noisy).key_rate for each in (four, six)]
    assert np.diff(rates) > 0.01 * rates[0] > 0
