"""Ranges and tallies in a spec: what they imply, what is refused, and what a stored row proves."""

import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from decoysweep import InputError, key_rate, run_sweep, verify
from decoysweep.inputs.parameters.point import make_point
from helpers import FINITE

DEVICE = {
    "states": {"H": [1, 0], "V": [0, 1], "D": [1, 1]},
    "detectors": {"H": [1, 0], "V": [0, 0.9], "D": [0.5, 0.5], "A": [0.5, -0.5]},
    "key": {"H": "H", "V": "V"},
}
RANGES = {
    "intensity_tolerance": 0.02,
    "intensity_floor": 1e-4,
    "detector_tolerance": 0.02,
    "dark_count_min": 0.0,
    "dark_count_max": 1e-6,
    "state_tolerance_deg": 0.5,
    "leakage": 1e-9,
}
LINK = {"loss_db": 10, "signal_intensity": 0.5, "dark_count": 1e-7, "misalignment": 0.01}


@pytest.mark.parametrize("name", RANGES)
def test_each_range_implies_the_joint_problem(name):
    assert make_point(LINK | {name: RANGES[name]}).decoy_method == "joint"
    with pytest.raises(InputError, match=f"with {name}, use joint"):
        make_point(LINK | {name: RANGES[name], "decoy_method": "povm"})


def test_ranges_of_no_width_give_the_exact_devices_key():
    nothing = dict.fromkeys(RANGES, 0) | {"dark_count_min": 1e-8, "dark_count_max": 1e-8}
    assert key_rate(**FINITE | nothing).key_length == key_rate(**FINITE).key_length


def test_a_device_files_own_range_implies_it_too_and_equals_the_specs():
    own = key_rate(**LINK, protocol=DEVICE | {"dark_count_max": dict.fromkeys("HVDA", 1e-4)})
    assert own.settings["decoy_method"] == "joint"
    assert own.key_rate == key_rate(**LINK, protocol=DEVICE, dark_count_max=1e-4).key_rate
    one = key_rate(**LINK, protocol=DEVICE | {"dark_count_max": {"A": 1e-4}})
    assert (
        own.key_rate
        < one.key_rate
        < key_rate(**LINK, protocol=DEVICE, decoy_method="joint").key_rate
    )


def test_a_dark_count_that_is_left_out_is_the_middle_of_its_range():
    point = make_point({"loss_db": 0, "dark_count_min": 1e-6, "dark_count_max": 3e-6})
    assert point.dark_count == pytest.approx(2e-6)


def test_tilted_bb84_takes_its_asymptotic_key_from_z_alone():
    link = LINK | {"protocol": "bb84", "decoy_method": "joint"}
    tilted = key_rate(**link, state_tolerance_deg=1e-4).key_rate
    assert tilted == pytest.approx(key_rate(**link).key_rate / 2, rel=1e-3)


def test_only_points_whose_bound_is_tighter_have_a_new_method():
    inexact = [LINK | {"intensity_tolerance": 0.01, "q": q} for q in (1, 0.9)]
    points = [*inexact, LINK | {"q": 0.9, "decoy_method": "joint"}]
    assert [make_point(each).method_version for each in points] == ["1", "1.1", "1"]


def test_tallies_in_both_bases_open_nothing_and_beat_any_opened_share():
    both = FINITE | {"key_bases": "both", "z_probability": 0.5}
    tallied = key_rate(**both, key_rounds="tallied")
    assert tallied.settings["test_fraction"] == 0
    assert tallied.key_length > key_rate(**both).key_length > 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"dark_count_max": 1e-8}, "leaves out the dark_count, 1e-07"),
        ({"dark_count_min": 1e-6}, "leaves out the dark_count, 1e-07"),
        ({"protocol": DEVICE | {"dark_count_min": {"V": 1e-6}}}, "of the detector V"),
        ({"protocol": "own_protocol:three_polarisations", "leakage": 1e-9}, "know the optics"),
        ({"detector_tolerance": 0.01, "bob_cutoff": 2}, "time or colour"),
        ({"protocol": DEVICE, "detector_tolerance": 0.1, "detector_efficiency": 0.95}, "pass 1"),
        ({"leakage": 1e-9, "blocks": [1, 2]}, "0 and 1 photon"),
        ({"state_tolerance_deg": 1, "blocks": [1, 2]}, "0 and 1 photon"),
        (FINITE | {"state_tolerance_deg": 1, "key_bases": "both"}, "one basis"),
        (
            {"protocol": DEVICE | {"key": {"H": "H", "D": "D"}}, "state_tolerance_deg": 30},
            "must be below 22.1",
        ),
        (FINITE | {"key_rounds": "tallied", "test_fraction": 0.1}, "discloses no round"),
        ({"key_rounds": "tallied"}, "finite size only"),
    ],
)
def test_what_the_argument_does_not_cover_is_refused_with_the_reason(settings, cause):
    with pytest.raises(InputError, match=cause):
        make_point(LINK | settings)


def test_narrowing_any_range_of_a_stored_row_fails(tmp_path):
    spec = FINITE | RANGES | {"q": 0.95, "loss_db": 15, "key_rounds": "tallied"}
    run_sweep(spec, out=tmp_path / "whole", use_ray=False)
    assert list(verify(tmp_path / "whole")["verdict"]) == ["passed"]
    for name, value in RANGES.items():
        folder = shutil.copytree(tmp_path / "whole", tmp_path / name)
        for file in folder.glob("*.parquet"):
            table = pq.read_table(file)
            narrowed = pa.array([value / 2 or 1e-9] * len(table), pa.float64())
            pq.write_table(table.set_column(table.column_names.index(name), name, narrowed), file)
        assert list(verify(folder)["verdict"]) == ["failed"], name
