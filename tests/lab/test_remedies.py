"""Each fault is put into simulated counts, and the advice that comes back is followed."""

import json
import re

import pytest
import yaml

from decoysweep import key_from_counts, key_length_from_counts, key_rate_from_counts, make_plan
from simulated_lab import DEVICE, block, by_basis

LISTED = {0.45: 0.7, 0.12: 0.2, (0.002, 0.001, 0.003): 0.1}
UNLIT = {(0.002, 0.001, 0.003): 0}
DARK = {"R": 1e-5, "L": 1e-5, "H": 6e-5, "V": 3e-5}


def keys(result):
    return [each.partition(":")[0] for each in result.suspects]


def promised(suspect):
    return int(re.search(r"forecast is then ([\d,]+)", suspect)[1].replace(",", ""))


def with_line(suspect):
    """The device file, with the line that the advice gives."""
    return DEVICE | yaml.safe_load(re.search(r"`(.*)`", suspect)[1])


def as_vacuum(table):
    return table.assign(intensity=table["intensity"].where(table["level"] != "L2", 0))


def test_a_vacuum_that_is_listed_as_light_comes_before_a_floor():
    table = block(1, 10**10, 10, LISTED, UNLIT, protocol=DEVICE, dark_count=1e-5)
    settings = {"q": 1, "protocol": DEVICE, "dark_count": 1e-5}
    result = key_length_from_counts(table, **settings)
    assert (result.status, result.key_length) == ("infeasible", None)
    assert keys(result)[:2] == ["intensity", "intensity_floor"] and "vacuum" in result.suspects[0]
    assert any("true of the device" in note for note in result.notes)
    followed = key_length_from_counts(as_vacuum(table), **settings).key_length
    assert followed == promised(result.suspects[0]) > promised(result.suspects[1])


def test_dark_counts_by_detector_are_found_alone_and_behind_a_false_vacuum():
    noisy = DEVICE | {"dark_count": DARK}
    table = block(2, 10**10, 10, LISTED, UNLIT, protocol=noisy)
    alone, both = (
        key_length_from_counts(each, q=1, protocol=DEVICE) for each in (as_vacuum(table), table)
    )
    assert (keys(alone)[0], keys(both)[0]) == ("dark_count", "intensity and dark_count")
    device = with_line(both.suspects[0])
    assert {name: float(x) for name, x in device["dark_count"].items()} == pytest.approx(DARK, 0.03)
    followed = key_length_from_counts(as_vacuum(table), q=1, protocol=device)
    assert followed.key_length == promised(both.suspects[0]) == promised(alone.suspects[0])


def test_a_wrong_intensity_gets_the_narrowest_tolerance_that_fits():
    table = by_basis(block(3, 10**10, 3, {0.5: 0.6, 0.102: 0.1, 0.1: 0.2, 0: 0.1}, {0.1: 0.104}))
    result = key_length_from_counts(table, q=1)
    (advice,) = (each for each in result.suspects if each.startswith("intensity_tolerance"))
    width = float(re.search(r"--intensity-tolerance ([\d.]+\d)", advice)[1])
    assert 0 < width <= 0.05 and "intensity" not in keys(result)
    followed = key_length_from_counts(table, q=1, intensity_tolerance=width)
    assert followed.key_length == promised(advice)


def test_bobs_split_is_read_from_the_clicks_with_and_without_a_plan():
    table = by_basis(block(4, bob_z_probability=0.65))
    link = {"protocol": "bb84", "q": 1, "loss_db": 15, "pulses": 1e9, "misalignment": 0.01}
    link |= {"signal_intensity": 0.5, "decoy_intensities": [0, 0.1], "z_probability": 0.8}
    plan = make_plan(link | {"decoy_probabilities": [0.1, 0.2]}, by_basis=True)
    planned = key_length_from_counts(table, plan=plan)
    for result in (key_rate_from_counts(table, q=1), planned):
        assert any("--bob-z-probability 0.65." in each for each in result.suspects)
    assert any("new plan" in note for note in planned.notes)


def test_counts_that_nothing_explains_get_no_advice():
    table = by_basis(block(5))
    table.loc[table["intensity"] == 0.1, "detections"] *= 30
    assert keys(key_length_from_counts(table, q=1)) == ["unknown"]


def test_no_key_names_only_what_gives_key(cli, tmp_path):
    small = by_basis(block(6, 10**5))
    small.to_csv(path := tmp_path / "small.csv", index=False)
    found = json.loads(cli("counts", path, "--q", 1, "--f-ec", 1.05, "--finite", "--json").out)
    assert found["status"] == "no_key" and "pulses" in found["message"]
    (advice,) = found["suspects"]
    size = float(re.search(r"send (\S+) pulses", advice)[1])
    larger = key_length_from_counts(small, q=1, f_ec=1.05, pulses=size)
    assert larger.key_length == promised(advice) > 0

    coherent = key_length_from_counts(by_basis(block(6, 10**10, 25)), q=0.3)
    assert (coherent.status, keys(coherent)) == ("no_key", ["q"])
    noisy = key_length_from_counts(by_basis(block(6, misalignment=0.2)), q=1)
    assert (noisy.status, noisy.suspects) == ("no_key", ()) and "error rate" in noisy.message


def test_pulses_that_were_counted_after_sifting_are_named_first():
    table = by_basis(block(None))
    sifted = table.assign(sent=(table["sent"] * table["basis"].map({"Z": 0.8, "X": 0.2})).round())
    result = key_length_from_counts(sifted, q=1)
    assert keys(result)[0] == "sent" and "--sent-is sifted" in result.suspects[0]
    right = key_length_from_counts(table, q=1).key_length
    assert promised(result.suspects[0]) == pytest.approx(right, rel=1e-3)


def test_three_states_by_basis_need_tallies():
    device = {
        "states": {"H": [1, 0], "V": [0, 1], "D": [1, 1]},
        "detectors": {"H": [0.7, 0], "V": [0, 0.7], "D": [0.495, 0.495], "A": [0.495, -0.495]},
        "key": {"H": "H", "V": "V"},
    }
    table = block(7, 10**10, protocol=device)
    several = table[table["outcome"] == "multi-click"]
    sums = several.groupby(["intensity", several["state"] == "D"])["count"].sum()
    merged = by_basis(table, ("HV", "DA")).assign(multi_clicks=sums.to_numpy())
    result = key_length_from_counts(merged, q=1, protocol=device)
    assert (result.status, keys(result)) == ("no_key", ["key_rounds"])
    followed = key_length_from_counts(merged, q=1, protocol=device, key_rounds="tallied")
    assert followed.key_length == promised(result.suspects[0])


@pytest.mark.slow
def test_key_names_what_gives_the_block_itself_a_key(cli, tmp_path):
    by_basis(block(8, 10**10, 25)).to_csv(path := tmp_path / "block.csv", index=False)
    command = ("key", path, "--decoy-probabilities", "0.1,0.2", "--z-probability", 0.8)
    text = cli(*command, "--q", 0.3).out
    followed = json.loads(cli(*command, "--q", 1, "--json").out)["key_length"]
    assert "no_key" in text and f"give --q 1. The length is then {followed:,}." in text


STATED = {"q": 1, "decoy_probabilities": [0.1, 0.2], "z_probability": 0.8}


@pytest.mark.slow
@pytest.mark.parametrize(("flipped", "leak"), [("ZX", None), ("Z", None), ("X", None), ("", 10**7)])
def test_key_names_no_larger_block_where_none_would_have_key(flipped, leak):
    """A forecast takes flipped bits for good ones, and knows of no stated leak."""
    table = by_basis(block(None, misalignment=0))
    is_flipped = table["basis"].isin(list(flipped))
    table["errors"] = table["errors"].mask(is_flipped, table["detections"] - table["errors"])
    [row] = key_from_counts(table, leak=leak, **STATED).itertuples()
    assert row.status == "no_key" and "pulses" not in row.message and not len(row.suspects)


@pytest.mark.slow
def test_the_larger_block_that_key_names_has_about_the_key_it_promises():
    [small] = key_from_counts(by_basis(block(None, 5 * 10**5)), **STATED).itertuples()
    (advice,) = small.suspects
    size = int(float(re.search(r"send (\S+) pulses", advice)[1]))
    [larger] = key_from_counts(by_basis(block(None, size)), **STATED).itertuples()
    assert larger.key_length == pytest.approx(promised(advice), rel=0.1)
