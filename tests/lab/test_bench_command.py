"""`decoysweep characterise`: its keys go into a spec as they are, and it says what they cost."""

import json

import numpy as np
import pytest
import yaml

import decoysweep
import simulated_bench as bench
from decoysdp.errors import InputError
from decoysweep.cli import main
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.lab.bench.characterise import characterise

LINK = {"protocol": "bb84", "loss_db": 10, "signal_intensity": 0.5, "decoy_intensities": [0.1, 0]}
BLOCK = LINK | {"pulses": 1e10, "decoy_probabilities": [0.25, 0.15]}
SHIFTS = np.outer([0.002, 0.005, 0.02], [0.3, 1])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("bench"), np.random.default_rng(1)
    np.save(folder / "phases.npy", bench.differences(bench.independent(rng, 100_000, 0.002), rng))
    np.save(folder / "stuck.npy", rng.choice([0, 2], 5000))
    np.savez(folder / "levels.npz", **bench.patterned(rng, 100_000, SHIFTS, 0.005))
    return folder


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code, *capsys.readouterr()


def test_the_printed_keys_can_be_appended_to_a_spec(folder, tmp_path, capsys):
    text = "protocol: bb84\nloss_db: 10\npulses: 1e10\n"
    text += run(capsys, "characterise", folder / "phases.npy")[1]
    text += run(capsys, "characterize", folder / "levels.npz", "--signal-intensity", 0.5)[1]
    (tmp_path / "spec.yaml").write_text(text, encoding="utf-8")
    (point,) = load_spec(tmp_path / "spec.yaml")
    found = characterise(folder / "levels.npz", signal_intensity=0.5)
    assert {name: np.array(getattr(point, name)).tolist() for name in found.spec} == found.spec
    assert point.q == characterise(folder / "phases.npy").measured["q"]
    assert "No instrument visibility was given" in text and "bounds means only" in text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["phases.npy", "levels.npz", "stuck.npy"])
def test_json_and_the_plot(name, folder, tmp_path, capsys):
    plot = tmp_path / "plot.svg"
    code, out, err = run(capsys, "characterise", folder / name, "--json", "--plot", plot)
    assert code == 0 and json.loads(out)["spec"] == characterise(folder / name).spec
    assert ("Shift" if name == "levels.npz" else "Harmonic") in plot.read_text(encoding="utf-8")
    assert ("takes the source as perfect" in err) == (name == "stuck.npy")


def test_what_a_visibility_costs(folder, tmp_path, capsys):
    (tmp_path / "link.yaml").write_text(yaml.safe_dump(LINK | {"q": 0.99}))
    arguments = "characterise", folder / "phases.npy", "--spec", tmp_path / "link.yaml"
    found = json.loads(run(capsys, *arguments, "--json")[1])
    perfect, real = (decoysweep.key_rate(**LINK, **keys).key_rate for keys in ({}, found["spec"]))
    assert [each["key"] for each in found["costs"]] == pytest.approx([perfect, real])
    assert f"({real / perfect - 1:+.1%})" in run(capsys, *arguments)[1]


@pytest.mark.slow
def test_what_the_ranges_cost_with_lists_in_the_specs_order(folder):
    found = characterise(folder / "levels.npz", BLOCK)
    assert found.measured["decoys"] == ["1", "2"] and not found.spec.keys() & BLOCK.keys()
    plain = characterise(folder / "levels.npz", signal_intensity=0.5)
    assert found.spec["decoy_patterning"] == plain.spec["decoy_patterning"][::-1]
    none, *each, every = (cost.key for cost in found.costs)
    assert len(each) == 3 and 0 < every < min(each) <= max(each) < none
    assert every == pytest.approx(decoysweep.key_rate(**BLOCK, **found.spec).key_length, rel=1e-3)


def test_keys_that_must_leave_the_spec_are_named(folder):
    def notes(**keys):
        return " ".join(characterise(folder / "phases.npy", LINK | keys).notes)

    assert "replace the spec's own q, so delete" in notes(q=0.99) and "delete" not in notes()


def test_a_refused_point_is_shown_in_place_of_a_cost(folder):
    found = characterise(folder / "phases.npy", LINK | {"decoy_method": "lp"})
    assert found.costs[0].key > 0 and found.costs[1].key is None
    assert "lp is unsound" in found.costs[1].message


@pytest.mark.parametrize(
    "name, settings, words",
    [
        ("phases.npy", {"confidence": 99}, "confidence: must be a number from 0.5"),
        ("phases.npy", {"instrument_visibility": 0}, "instrument_visibility: must be"),
        ("phases.npy", {"wanted_q": float("nan")}, "wanted_q: must be"),
        ("phases.npy", {"lags": 2}, "lags: does not apply to a trace of phases"),
        ("levels.npz", {"lags": 9}, "from 1 to 8"),
        ("levels.npz", {"spec": LINK | {"decoy_intensities": [0.1]}}, "has 3 levels, but the spec"),
        ("levels.npz", {"spec": LINK | {"loss_db": [1, 2]}}, "is for one point"),
        ("absent.csv", {}, "absent.csv: cannot be read"),
    ],
)
def test_bad_settings(name, settings, words, folder):
    with pytest.raises(InputError, match=words):
        characterise(folder / name, **settings)
