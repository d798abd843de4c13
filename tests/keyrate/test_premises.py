"""Each numbered assumption is printed wherever it applies, and nowhere else."""

import json
import re
from pathlib import Path

import pytest

from decoysweep import key_from_counts, make_plan, report, run_sweep, simulate_counts
from decoysweep.inputs.parameters.assumptions import Assumption
from decoysweep.inputs.parameters.declarations import IMPERFECTIONS, PARAMETERS, RANGES
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.premises.devices import device_premises
from helpers import DATA, FINITE, written
from report_reader import text_of

LINK = FINITE | {"loss_db": 10, "pulses": 1e9}
ALWAYS = {1, 2, 3, 4, 6, 7, 8, 9, 11, 12, 13, 14, 15}
WALK = {"visibility": 0.0019, "phase_model": "correlated"}
CASES = {
    "laser": ({"q": 0.97, "detector_tolerance": 0.01}, {5, 10}),
    "fast": (WALK | {"patterning": 0.005}, {16, 17, 18}),
    "steps": ({"q": 1, "discrete_phases": 8}, {19}),
    "dot": ({"g2": 0.02}, {20}),
}


def numbers_in(text):
    return {int(number) for number in re.findall(r"\((\d+)\) [A-Z]", text)}


def said(**settings):
    point = make_point({"loss_db": 10, "pulses": 1e9} | settings)
    return " ".join(text for _, text in device_premises(point.parameters()))


def test_the_numbers_are_those_of_the_security_argument():
    page = (Path(__file__).parents[2] / "docs/finite.md").read_text(encoding="utf-8")
    section = page.partition("## What is assumed")[2].partition("\n## ")[0]
    listed = sorted(map(int, re.findall(r"^(\d+)\. ", section, re.M)))
    assert listed == list(Assumption)
    assert ALWAYS.union(*(own for _, own in CASES.values())) == set(Assumption)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_place_prints_all_that_applies(cli, tmp_path, case):
    own, numbers = CASES[case]
    link, out = LINK | own, tmp_path / "log"
    spec = written(tmp_path / "spec.yaml", json.dumps(link))
    simulate_counts(link, seed=1).to_csv(counts := tmp_path / "counts.csv", index=False)
    run_sweep(link, out=tmp_path / "sweep", use_ray=False)
    places = {
        "plan": cli("plan", spec, "--out", plan := tmp_path / "plan.json").out,
        "verify": cli("verify", plan).out,
        "key": cli("key", counts, "--spec", spec).out,
        "key --plan": cli("key", counts, "--plan", plan).out,
        "key --out": cli("key", counts, "--spec", spec, "--out", out).out,
        "show": cli("show", out).out,
    }
    for folder in ("log", "sweep"):
        report(tmp_path / folder, out=tmp_path / "page.html")
        places[f"report of a {folder}"] = text_of(tmp_path / "page.html")
    assert {k: numbers_in(x) for k, x in places.items()} == dict.fromkeys(places, ALWAYS | numbers)


@pytest.mark.parametrize("name", RANGES)
def test_each_range_is_printed_with_its_value(name):
    value = [0.0123] * 2 if PARAMETERS[name].is_list else 0.0123
    darks = {"dark_count": 0.02 if name == "dark_count_min" else 0}
    assert re.search(rf"\b{name} \[?0\.0123", said(q=0.9, **darks, **{name: value}))


def test_every_setting_of_the_proof_that_can_be_wrong_has_words():
    assert all(each.premise for each in RANGES.values())
    assert all(x.if_ideal for x in RANGES.values() if x.ideal is not None)
    assert all(
        min(PARAMETERS[name].limits.values()) <= x.worst <= max(PARAMETERS[name].limits.values())
        for name, x in IMPERFECTIONS.items()
    )


@pytest.mark.parametrize(
    ("words", "where", "not_where"),
    [
        ("o modulator shifts the phase", {"q": 0.95}, {"q": 1}),
        ("o modulator shifts the phase", {"discrete_phases": 8}, {"q": 0.9, "decoy_phase_deg": 1}),
        ("no light of another time or colour", {"bob_cutoff": 2}, {}),
        ("Markov", WALK, WALK | {"phase_model": "delta"}),
        ("and no phase depends", {"q": 0.9, "patterning": 0.01}, {"patterning": 0.01}),
        ("The 6 pulses after", {"patterning": 0.01, "patterning_lags": [1, 0, 1, 0]}, {}),
        ("intensities are exact", {}, {"decoy_tolerances": [0, 0.1]}),
        ("decoy_tolerances [0, 0]", {"intensity_tolerance": 0.1, "decoy_tolerances": [0, 0]}, {}),
    ],
)
def test_a_condition_is_printed_just_where_it_is_needed(words, where, not_where):
    assert words in said(**where) and words not in said(**not_where)


def test_how_a_block_was_cut_and_pooled_is_stated():
    link = LINK | WALK | {"key_rounds": "tallied"}
    counts, plan = simulate_counts(link, seed=2), make_plan(link)

    def premises(**options):
        return " ".join(key_from_counts(counts, **options)["premises"][0])

    fixed, free = premises(plan=plan), premises(plan=plan, free_start=True)
    assert "fixed before that pulse left Alice" in fixed and "paid for" not in fixed
    assert "paid for that choice" in free and "had the plan's 1,000,000,000 pulses" in free
    assert "one table and under one hash" in fixed and "only this sum is proved" in fixed
    assert "one half of a run" in premises(spec=link, one_half=True)


def test_a_stored_row_of_two_halves_is_not_reported_as_pooled(tmp_path):
    report(DATA / "format-3-correlated", out=tmp_path / "page.html")
    text = text_of(tmp_path / "page.html")
    assert "one half of a run" in text and "under one hash" not in text and "1 passed" in text
