"""Clock rates, dead time, afterpulses, and a profile's background and window."""

import math
from dataclasses import replace
from itertools import combinations

import pytest

from decoysweep import InputError, key_rate, make_plan, plot, read_table, run_sweep, verify
from decoysweep.inputs.parameters.point import make_point
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.keyrate.point.design import Design
from helpers import written

LINK = {
    "protocol": "bb84",
    "loss_db": 20,
    "signal_intensity": 0.5,
    "decoy_intensities": [0, 0.1],
    "dark_count": 1e-7,
    "misalignment": 0.01,
    "f_ec": 1.16,
    "clock_rate_hz": 1e9,
}
BLOCK = LINK | {
    "duration_s": 10,
    "decoy_probabilities": [0.1, 0.2],
    "z_probability": 0.9,
    "epsilon_secrecy": 1e-9,
}
PASS = BLOCK | {
    "loss_db": 0,
    "loss_profile_db": [40, 30, 36, 33],
    "dark_count_profile": [2e-5, 1e-7, 1e-7, 3e-5],
}


@pytest.mark.parametrize(
    ("change", "bits"),
    [
        ({"dead_time_ns": 1000}, 2_695_921),
        ({"afterpulse": 0.02}, 10_780_839),
        ({"q": 0.9564, "loss_db": 10, "dead_time_ns": 50, "afterpulse": 0.01}, 37_565_044),
    ],
)
def test_the_reference_lengths(change, bits):
    design = Design(make_point(BLOCK | change))
    design.round = replace(design.round, bounds_effects_by_basis=False)  # as the reference has it
    assert design.length(design.planned(), design.pulses).bits == pytest.approx(bits, rel=1e-4)
    result = key_rate(**BLOCK | change)
    assert bits * (1 - 1e-4) < result.key_length < 1.02 * bits
    assert result.bits_per_second == pytest.approx(result.key_length / 10)
    assert ("inside the proof" in result.message) == ("dead_time_ns" in change)
    assert ("forecast only" in result.message) == ("afterpulse" in change)


@pytest.mark.parametrize("method", ["povm", "joint"])
def test_in_the_limit_the_signals_clicks_set_the_dead_time(method):
    live, dead = (key_rate(**LINK, decoy_method=method, dead_time_ns=x) for x in (0, 1000))
    clicks = 1 - (1 - 1e-7) ** 2 * math.exp(-0.005)
    assert dead.key_rate == pytest.approx(live.key_rate / (1 + 1000 * clicks), rel=1e-4)


def test_the_search_dims_a_signal_that_saturates_the_detectors():
    fixed = BLOCK | {"dead_time_ns": 1000, "loss_db": 10, "decoy_intensities": [0, 0.02]}
    best = key_rate(**fixed | {"signal_intensity": "optimise"})
    others = [key_rate(**fixed | {"signal_intensity": x}).key_length for x in (0.05, 0.2, 0.5)]
    assert best.signal_intensity < 0.3 and best.key_length > max(others)


def test_three_states_dead_time_is_outside_the_proof():
    assert (
        "outside the proof"
        in key_rate(**LINK | {"protocol": "three-state"}, dead_time_ns=9).message
    )


def test_a_duration_is_counted_in_decimal():
    assert key_rate(**BLOCK | {"duration_s": 4.35, "clock_rate_hz": 100}).settings["pulses"] == 435


def test_the_search_finds_the_best_of_all_windows():
    windows = [each for size in range(1, 5) for each in combinations(range(4), size)]
    lengths = {each: key_rate(**PASS, kept_slots=each).key_length for each in windows}
    found = key_rate(**PASS, kept_slots="optimise")
    assert found.settings["kept_slots"] == max(lengths, key=lengths.get) == (1, 2)
    assert found.key_length == lengths[1, 2] > lengths[0, 1, 2, 3]
    assert "keeps 2 of 4 slots (1 to 2," in found.message


def test_a_dropped_slot_is_as_good_as_pulses_never_sent():
    alone = BLOCK | {"loss_db": 30, "dark_count": 2e-7, "duration_s": 2.5}
    kept = key_rate(**PASS, kept_slots=[1]).key_length
    assert kept == pytest.approx(key_rate(**alone).key_length, rel=1e-3)


def test_a_profiles_columns_give_its_background_and_its_duration(tmp_path):
    text = "time (ms),loss_db,dark_count\n0,40,2e-5\n500,30,1e-7\n1000,40,2e-5\n"
    link = {"protocol": "bb84", "misalignment": 0.01, "f_ec": 1.16, "decoy_intensities": [0, 0.1]}
    link |= {"loss_profile_db": written(tmp_path / "pass.csv", text)}
    assert key_rate(**link, pulses=1e10).key_length == pytest.approx(2244, rel=0.02)
    spec = load_spec(link | {"clock_rate_hz": 1e9})
    [point] = spec
    assert (point.duration_s, point.pulses) == (1.5, 1.5e9)
    assert point.dark_count_profile == (2e-5, 1e-7, 2e-5)
    [again] = load_spec(written(tmp_path / "alone.yaml", spec.text))
    assert again.point_id == point.point_id
    assert not next(iter(load_spec(link))).is_finite


@pytest.mark.parametrize("column", ["dark_count (Hz)\n3,0.1", "dark_count\n3,150"])
def test_a_dark_count_rate_is_refused(tmp_path, column):
    with pytest.raises(InputError, match="the rate in Hz times the window"):
        key_rate(loss_profile_db=written(tmp_path / "pass.csv", f"loss_db,{column}\n"))


@pytest.mark.parametrize("protocol", ["three-state", "bb84-passive", "six-state-device.yaml"])
def test_trusted_dark_counts_get_the_range_that_holds_the_background(protocol):
    link = BLOCK | {"protocol": protocol, "dark_count": 1e-6, "loss_profile_db": [0]}
    ranged = link | {"dark_count": 3e-5, "dark_count_min": 1e-6}
    sky = link | {"dark_count_profile": [2.9e-5]}
    exact = key_rate(**link | {"dark_count": 3e-5}).key_length
    assert exact > key_rate(**sky).key_length == pytest.approx(key_rate(**ranged).key_length, 1e-5)


def test_the_verifier_rejects_a_plan_whose_range_leaves_out_the_afterpulses(monkeypatch, tmp_path):
    monkeypatch.setattr("decoysweep.keyrate.point.design.with_dark_range", lambda point, _: point)
    run_sweep(BLOCK | {"protocol": "bb84-passive", "afterpulse": 0.01}, out=tmp_path, use_ray=False)
    assert list(verify(tmp_path)["verdict"]) == ["failed"]


def test_a_link_with_no_light_verifies_under_its_range(tmp_path):
    dark = {"protocol": ["three-state", "bb84-passive"], "loss_db": 150, "dark_count": 0}
    run_sweep(BLOCK | dark | {"afterpulse": 0.01}, out=tmp_path, use_ray=False)
    assert list(verify(tmp_path)["verdict"]) == ["passed"] * 2


def test_a_plan_holds_the_range_and_the_window():
    spec = PASS | {"protocol": "bb84-passive", "afterpulse": 0.01, "kept_slots": "optimise"}
    plan = make_plan(spec)
    assert plan.forecast == key_rate(**spec).key_length > 0
    assert 2e-7 < plan.settings["dark_count_max"] < 1e-5 and "window keeps 2" in plan.message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"dead_time_ns": 10}, "dead_time_ns: needs clock_rate_hz"),
        ({"duration_s": 10}, "duration_s: needs clock_rate_hz"),
        ({"duration_s": 1, "clock_rate_hz": 1e9, "pulses": 1e8}, "only one of"),
        ({"duration_s": 1, "clock_rate_hz": 1e9, "sifted_bits": 1e8}, "only one of"),
        ({"duration_s": 1e-12, "clock_rate_hz": 1e9}, "gives 0 pulses"),
        ({"kept_slots": [0]}, "needs loss_profile_db"),
        ({"loss_profile_db": [1, 2], "kept_slots": [2]}, "are 0 to 1"),
        ({"loss_profile_db": [1, 2], "kept_slots": "optimise"}, "finite size"),
        ({"loss_profile_db": [1, 2], "dark_count_profile": [0]}, "has 1 slots"),
        ({"afterpulse": 0.01, "decoy_method": "povm"}, "with afterpulse, use joint"),
        ({"dead_time_ns": 1, "clock_rate_hz": 1, "decoy_method": "choi"}, "use povm or joint"),
    ],
)
def test_keys_that_clash(settings, words):
    with pytest.raises(InputError, match=words):
        key_rate(loss_db=10, **settings)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hardware")
    real = {"dead_time_ns": 200, "afterpulse": 0.01}
    protocols = ["bb84", "three-state", "bb84-passive", "six-state-device.yaml"]
    cases = [
        BLOCK | real | {"protocol": protocols},
        LINK | {"protocol": protocols[:2], "dead_time_ns": 200, "afterpulse": [0, 0.01]},
        PASS | real | {"protocol": protocols[::2], "kept_slots": "optimise"},
    ]
    run_sweep({"cases": cases}, out=folder, use_ray=False)
    return folder


def test_every_row_verifies(swept):
    table = verify(swept)
    assert list(table["reason"]) == [""] * 10 and set(table["status"]) == {"ok"}


def test_show_and_plot_give_bits_a_second(swept, cli):
    shown = cli("show", swept).out
    assert "bits/s" in shown and "the window keeps" in shown
    assert "per second" in plot(read_table(swept)).get_ylabel()
    assert "clock_rate_hz 1e+09" in cli("show", swept, "--clock-rate", "1e8").err
