import subprocess
import sys

import numpy as np
import pytest

import decoysweep
from decoysweep.design.folder.schema import POINT_COLUMNS
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.inputs.parameters.point import NAMES, make_point
from decoysweep.inputs.specs.spec import load_spec
from helpers import ROOT, has_mosek, written

CLEAN = """q: [0.9564, 1]
distance_km: {start: 0, stop: 20, step: 10}
signal_intensity: optimise
dark_count: 0.00000001
decoy_intensities: [0, 0.25]
protocol: three-state
"""
BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(12)
)


def ids(source):
    return [point.point_id for point in load_spec(source)]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("# Größe\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.upper().encode(),
        CLEAN.replace("\n", "  \n\n \t").replace(": ", " :\u00a0 ").encode(),
        CLEAN.replace("0.00000001", "1e-8").encode(),
        CLEAN.replace("0.00000001", "1,0E-08").encode(),
        CLEAN.replace("optimise", "“optimize”").encode(),
        CLEAN.replace("[0.9564, 1]", "[0,9564; 1]").replace("[0, 0.25]", "[0;0,25]").encode(),
        CLEAN.replace("[0, 0.25]", "[0.25,0,0.25]").encode(),
        CLEAN.replace("[0.9564, 1]", "\n  - 0.9564\n  - 1.0\n  - 1").encode(),
        CLEAN.replace("three-state", "Three State").replace("dark_count", "Dark count").encode(),
        ("My first sweep, 2026\n\n" + CLEAN).encode(),
        ("---\n" + CLEAN + "z_probability: 0.6666666666666666\nsolver: native\n").encode(),
    ],
)
def test_a_spec_as_people_save_it(tmp_path, content):
    (tmp_path / "saved.yaml").write_bytes(content)
    assert ids(tmp_path / "saved.yaml") == ids(written(tmp_path / "clean.yaml", CLEAN))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("distance_km: 1\ndark_cont: 0", ["dark_cont", "did you mean dark_count"]),
        ("distance_km: 1\nq: 1.2", ["q:", "less than or equal to 1", "1.2"]),
        ("distance_km: [0, -5]", ["distance_km:", "greater than or equal to 0"]),
        ("distance_km: 1\nf_ec: 0.9", ["f_ec:", "greater than or equal to 1"]),
        ("distance_km: {start: 5, stop: 0, step: 1}", ["distance_km:", "empty"]),
        ("distance_km: {start: 0, stop: 5, step: 0}", ["distance_km:", "empty"]),
        ("distance_km: {start: 0, stop: 5}", ["distance_km:", "step"]),
        ("distance_km: {start: 0, stop: 5, step: 0,5}", ["distance_km:", "decimal points"]),
        ("distance_km: {start: 0, stop: 1, step: 1e-12}", ["distance_km:", "limit"]),
        (
            "distance_km: {start: 0, stop: 9000, step: 1}\nq: {start: 0, stop: 1, step: 0.001}",
            ["limit"],
        ),
        ("distance_km: []", ["distance_km:", "empty"]),
        ("distance_km:", ["distance_km:", "no value"]),
        ("distance_km: .nan", ["distance_km:", "not a number"]),
        ("distance_km: 1e999", ["distance_km:", "less than"]),
        ("distance_km: 1,000", ["distance_km:", "ambiguous"]),
        ("distance_km: 1\nq: true", ["q:", "not a number"]),
        ("distance_km: 1\ndecoy_intensities: [0, 0,1]", ["line 2", "ambiguous"]),
        ("distance_km: 1\ndecoy_intensities: [0, [0, 1]]", ["decoy_intensities:", "list of lists"]),
        ("q: 1", ["distance_km:", "required"]),
        ("distance_km: 1\nq: 1\nQ: 0.5", ["line 3", "repeated"]),
        ("q = 0.9\ndistance_km: 1", ["q = 0.9"]),
        ("q 0.9\ndistance_km: 1", ["q 0.9"]),
        ("distance_km: 1\nq: 1\nvisibility: 0.1\nphase_model: delta", ["q:", "not both"]),
        ("distance_km: 1\nvisibility: 0.1", ["phase_model"]),
        ("distance_km: 1\nq: [1, 0.9]\ndecoy_method: [povm, lp]", ["decoy_method:", "unsound"]),
        ("distance_km: 1\ndecoy_method: choi\nsolver: native", ["solver:", "clarabel"]),
        ("distance_km: 1\ntagging: foc", ["tagging:", "fock"]),
        ("distance_km: 1\nprotocol: bb85", ["protocol:", "bb84"]),
        ("distance_km: 1\nprotocol: nowhere:nothing", ["protocol:", "cannot load"]),
        ("distance_km: 1\nbob_cutoff: 1000", ["bob_cutoff:", "8"]),
        ("distance_km: 1\nbob_cutoff: 1.5", ["bob_cutoff:", "integer"]),
        ("distance_km: 1\nalice_cutoff: 2\nblocks: [3]", ["alice_cutoff:", "largest block"]),
        ("distance_km: !!python/object/apply:os.getpid []", ["distance_km:"]),
        ("distance_km: &x [*x]", ["aliases"]),
        ("distance_km: " + "[" * 5000, ["nested"]),
        (BOMB, ["aliases"]),
        ("#" * 300_000, ["larger than"]),
        ("", ["key: value"]),
        ("distance_km: 1\n---\nq: 1", ["YAML"]),
    ],
    ids=lambda value: str(value)[:50],
)
def test_bad_specs_exit_2_with_one_line_before_ray_starts(cli, tmp_path, monkeypatch, text, words):
    monkeypatch.setattr("decoysweep.design.sweep.run.pool_for", None)
    outcome = cli("run", written(tmp_path / "spec.yaml", text), "--out", tmp_path / "out")
    assert outcome.is_one_line_error(*words), outcome
    assert not (tmp_path / "out").exists()


def test_bad_files_and_flags(cli, tmp_path):
    spec = written(tmp_path / "spec.yaml", CLEAN)
    assert cli("run", tmp_path / "absent.yaml", "--out", tmp_path).is_one_line_error(
        "absent.yaml", "No such"
    )
    assert cli("run", tmp_path, "--out", tmp_path).is_one_line_error("directory")
    assert cli("run", spec, "--out", spec, "--no-ray").is_one_line_error("cannot be made a folder")
    assert cli("run", spec, "--out", "ftp://x/y", "--no-ray").is_one_line_error("s3://")
    assert cli("run", spec, "--out", tmp_path, "--workers", 0).is_one_line_error("workers")
    assert cli("run", spec, "--out", tmp_path, "--workers", 1, "--no-ray").is_one_line_error(
        "exclude"
    )
    assert cli("example", "papr").is_one_line_error("did you mean paper")


@pytest.mark.skipif(has_mosek(), reason="there is a MOSEK licence")
def test_mosek_without_a_licence_is_refused_before_any_work(cli, tmp_path):
    spec = written(tmp_path / "spec.yaml", "distance_km: 1\nsolver: [clarabel, mosek]")
    assert cli("run", spec, "--out", tmp_path / "out").is_one_line_error(
        "licence", "~/mosek/mosek.lic"
    )
    assert not (tmp_path / "out").exists()
    with pytest.raises(decoysweep.InputError, match="licence"):
        decoysweep.key_rate(distance_km=1, solver="mosek")


def test_ranges_do_not_drift():
    spec = load_spec({"distance_km": 0, "q": {"start": 0.1, "stop": 1, "step": 0.1}})
    assert spec.axes["q"] == tuple(k / 10 for k in range(1, 11))
    assert load_spec({"distance_km": {"start": 3, "stop": 0, "step": -2}}).axes["distance_km"] == (
        3,
        1,
    )


def test_the_grid_is_the_product_and_its_text_gives_it_again(tmp_path):
    spec = load_spec(
        {
            "distance_km": np.arange(3),
            "decoy_intensities": [[], [0, 1e-5]],
            "blocks": (0, 1),
            "f_ec": range(1, 3),
        }
    )
    assert len(spec) == len(set(spec)) == 12
    assert ids(written(tmp_path / "again.yaml", spec.text)) == [point.point_id for point in spec]


def test_a_visibility_sets_q():
    spec = load_spec(
        {"distance_km": 0, "visibility": 0.0019, "phase_model": ["delta", "wrapped-normal"]}
    )
    assert [round(point.q, 4) for point in spec] == [0.9564, 0.9128]


def test_every_parameter_is_a_column_and_part_of_the_identity(monkeypatch):
    assert set(NAMES) == set(POINT_COLUMNS) - {
        "optimised",
        "optimised_settings",
        "device",
        "method_version",
    }
    changes = [
        {},
        {"protocol": "bb84"},
        {"tagging": "fock"},
        {"decoy_method": "lp"},
        {"solver": "clarabel"},
    ]
    changes += [
        {"visibility": v, "phase_model": m} for v in (0, 0.1) for m in ("delta", "wrapped-normal")
    ]
    changes += [{name: 2} for name in ("f_ec", "blocks", "bob_cutoff", "alice_cutoff")]
    finite = {"pulses": 1e9, "protocol": "bb84"}
    changes += [finite, {"sifted_bits": 1e9}, finite | {"key_bases": "both"}]
    changes += [finite | {"decoy_probabilities": [0.1, 0.2]}, finite | {"bob_z_probability": 0.3}]
    timed = {"clock_rate_hz": 1e9}
    changes += [timed, timed | {"dead_time_ns": 10}, timed | {"duration_s": 2}]
    slots = {"loss_profile_db": [1, 2]}
    changes += [slots, slots | {"dark_count_profile": [0, 1e-6]}, slots | {"kept_slots": [0]}]
    changes += [finite | {"key_rounds": "tallied"}, {"discrete_phases": 8}]
    changes += [{name: [0.1, 0.2]} for name in ("decoy_tolerances", "decoy_patterning")]
    changes += [
        (finite if PARAMETERS[name].needs_size else {}) | {name: 0.3}
        for name in set(NAMES).difference(*changes)
    ]
    found = {make_point({"distance_km": 1} | change).point_id for change in changes}
    assert len(found) == len(changes)
    monkeypatch.setattr("decoysweep.inputs.parameters.point.METHOD_VERSION", "next")
    assert make_point({"distance_km": 1}).point_id not in found


@pytest.mark.parametrize(
    "path",
    [path for path in sorted(ROOT.glob("sweeps/*.yaml")) if not path.stem.endswith("-device")],
    ids=lambda path: path.name,
)
def test_bundled_specs_load(cli, path):
    assert len(load_spec(path)) > 0
    assert cli("example", path.stem).out == path.read_text()
    assert path.stem in cli("example").out


def test_the_manual_gives_each_key_as_it_is_declared():
    page = (ROOT / "docs/spec.md").read_text().replace("`", "")
    table = page.partition("| Key | Default | Meaning |\n")[2].partition("\n\n")[0]
    assert table.splitlines()[1:] == [
        f"| {name} | {each.default_text} | {each.meaning} |" for name, each in PARAMETERS.items()
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        (
            "import decoysweep.cli, decoysweep.inputs.parameters.declarations",
            {"numpy", "pandas", "pydantic"},
        ),
        ("import decoysweep; decoysweep.key_rate(distance_km=0, signal_intensity=1)", {"pyarrow"}),
    ],
)
def test_the_declarations_load_no_heavy_package(code, unwanted):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "decoysweep.inputs.parameters.declarations" in loaded and not unwanted.intersection(
        loaded
    )
