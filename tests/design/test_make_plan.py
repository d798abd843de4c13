"""Plans that are made from a spec, before any pulse is sent."""

import json

import pytest

from decoysweep import key_length_from_counts, key_rate, load_plan, make_plan
from helpers import written
from simulated_lab import DEVICE, block, by_basis

# The link that `block` draws from.
LINK = {
    "protocol": "bb84",
    "q": 0.97,
    "loss_db": 15,
    "pulses": 1e9,
    "signal_intensity": 0.5,
    "decoy_intensities": [0.1, 0],
    "decoy_probabilities": [0.2, 0.1],
    "z_probability": 0.8,
    "dark_count": 1e-7,
    "misalignment": 0.01,
    "f_ec": 1.16,
}


@pytest.mark.parametrize("protocol", ["bb84", "three-state", "bb84-passive", DEVICE], ids=range(4))
def test_the_forecast_is_the_sweeps_length_and_what_a_typical_block_gets(protocol):
    link = LINK | {"protocol": protocol, "pulses": 1e11}
    plan = make_plan(link)
    assert plan.forecast == pytest.approx(key_rate(**link).key_length, abs=1) and plan.forecast
    scored = key_length_from_counts(block(1, 10**11, protocol=protocol), plan=plan)
    assert not scored.is_forecast
    assert scored.key_length == pytest.approx(plan.forecast, rel=0.01)


def test_a_plan_by_basis_scores_both_kinds_of_table_alike(cli, tmp_path):
    spec, path = written(tmp_path / "one.yaml", json.dumps(LINK)), tmp_path / "plan.json"
    made = cli("plan", spec, "--out", path, "--by-basis")
    plan = load_plan(path)
    assert made.status == 0 and f"forecast: {plan.forecast:,} bits" in made.out
    assert 0.99 < plan.forecast / make_plan(LINK).forecast <= 1
    full, merged = (key_length_from_counts(x, plan=path) for x in (block(1), by_basis(block(1))))
    assert full.key_length == merged.key_length == pytest.approx(plan.forecast, rel=0.02)


def test_found_settings_are_rounded_so_that_a_lab_can_name_them():
    link = LINK | {"decoy_intensities": ["optimise", 0]}
    link |= dict.fromkeys(["signal_intensity", "decoy_probabilities", "z_probability"], "optimise")
    plan = make_plan(link)
    assert plan.forecast == pytest.approx(key_rate(**link).key_length, rel=2e-4)
    levels = zip(plan.round.intensities[:, 0], plan.round.chances.sum(axis=1), strict=True)
    typed = {float(f"{mu:.3g}"): chance for mu, chance in levels}
    counts = block(1, levels=typed, z_probability=round(plan.settings["z_probability"], 4))
    scored = key_length_from_counts(counts, plan=plan)
    assert scored.key_length == pytest.approx(plan.forecast, rel=0.03)


def test_with_correlated_phases_the_plan_is_for_all_pulses():
    link = {name: x for name, x in LINK.items() if name != "q"}
    link |= {"visibility": 0.0019, "phase_model": "correlated"}
    plan = make_plan(link)
    assert (plan.pulses, plan.is_for_one_half, plan.security.groups) == (1e9, False, 2)
    assert plan.forecast == pytest.approx(key_rate(**link).key_length, abs=1)


def test_a_plan_that_expects_no_key_says_why():
    plan = make_plan(LINK | {"pulses": 1e4})
    assert plan.forecast == 0 and "block is too small" in plan.message
    merged = make_plan(LINK | {"protocol": DEVICE}, by_basis=True)
    assert merged.forecast == 0 and "counted apart" in merged.message


def test_a_plan_for_a_perfect_laser_by_default_says_so():
    assert "no q" in make_plan({name: x for name, x in LINK.items() if name != "q"}).message
    assert make_plan(LINK | {"q": 1}).message == ""


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        ({"loss_db": [10, 20]}, (), "one value of loss_db"),
        ({"pulses": "asymptotic"}, (), "give a number of pulses"),
        ({"protocol": "own_protocol:three_polarisations"}, (), "built-in"),
        ({"signal_intensity": 0.1}, (), "two levels"),
        ({"protocol": "three-state"}, ("--by-basis",), "two bases"),
        ({}, ("--out", "one.yaml"), "must end in .json"),
    ],
)
def test_what_cannot_be_planned_gets_one_line_and_no_file(cli, tmp_path, change, flags, words):
    spec = written(tmp_path / "one.yaml", json.dumps(LINK | change))
    outcome = cli("plan", spec, "--out", tmp_path / "plan.json", *flags)
    assert outcome.is_one_line_error(words), outcome
    assert list(tmp_path.iterdir()) == [spec]
