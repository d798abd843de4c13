"""`counts` with a spec, and on a table of several blocks."""

import json

import pandas as pd
import pytest

from decoysweep import (
    InputError,
    key_from_counts,
    key_length_from_counts,
    key_rate_from_counts,
    make_plan,
)
from decoysweep.lab.block.given_plan import check_settings
from decoysweep.lab.block.given_settings import settings_and_reading
from helpers import written
from lab_shapes import CHANCES, FRAME, TABLES

DESIGN = {
    "protocol": "bb84",
    "loss_db": 20,
    "misalignment": 0.01,
    "f_ec": 1.16,
    "pulses": 1e9,
    "signal_intensity": 0.5,
    "decoy_intensities": [0.1, 0],
    "decoy_probabilities": [0.2, 0.1],
    "z_probability": 0.9,
}
FORECAST = pytest.approx(1_232_822, rel=1e-4)  # a separate program's


def settings(spec, is_finite=True, **keywords):
    return settings_and_reading({"spec": spec, **keywords}, 0.99, is_finite)[0]


def test_a_spec_gives_all_that_a_wide_log_lacks(cli, tmp_path):
    spec = written(tmp_path / "link.yaml", json.dumps(DESIGN))
    outcome = cli("counts", TABLES / "wide-log.csv", "--spec", spec, "--finite", "--json")
    first, second = map(json.loads, outcome.out.splitlines())
    assert (first["block"], second["block"], outcome.status) == ("10", "20", 0)
    assert first["key_length"] == FORECAST and second["key_length"] != first["key_length"]
    notes = " ".join(first["notes"])
    assert "mu = 0.5, nu = 0.1, vac = 0" in notes and "f_ec 1.16" in notes and "q 1" in notes


def test_a_flag_overrules_the_spec():
    laser = {"visibility": 0.01, "phase_model": "delta"}
    assert settings(DESIGN, f_ec=1.2)["f_ec"] == 1.2
    assert settings(DESIGN | laser, q=0.9).keys().isdisjoint(laser)
    assert "q" not in settings(DESIGN | {"q": 0.9}, **laser)
    assert settings(DESIGN)["decoy_probabilities"] == (0.1, 0.2)
    assert settings(DESIGN).keys().isdisjoint({"pulses", "loss_db"})
    assert "decoy_probabilities" not in settings(DESIGN, is_finite=False)
    assert "z_probability" not in settings(DESIGN | {"z_probability": "optimise"})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"f_ec": [1.1, 1.2], "loss_db": [10, 20]}, "one point, but has 4; it sweeps f_ec$"),
        ({"bob_z_probability": "optimise"}, "leaves bob_z_probability to a search"),
    ],
)
def test_a_spec_that_leaves_the_device_open_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        settings(DESIGN | change)


def test_one_rate_for_each_distance_and_a_bad_block_costs_only_itself(cli, tmp_path):
    table = pd.read_csv(TABLES / "gains-two-distances.csv")
    path = written(tmp_path / "gains.csv", table.to_csv(index=False) + "75,0.5,7,0.01\n")
    outcome = cli("counts", path, "--q", 1)
    alone = key_rate_from_counts(table[3:].drop(columns="distance_km"), q=1).key_rate
    near, far, bad = outcome.out.splitlines()[:3]
    assert (
        near.startswith("distance_km 25: ok") and f"50: ok, asymptotic key rate {alone:.6g}" in far
    )
    assert "75: refused" in bad and "line 8: gain" in bad and outcome.status == 1
    with pytest.raises(InputError, match=r"has 3 blocks \(25, 50, 75\); name one in block"):
        key_rate_from_counts(path, q=1)
    assert key_rate_from_counts(path, q=1, block=50).key_rate == alone


def test_a_key_basis_called_x_loses_no_key_and_the_report_says_so(cli):
    outcome = cli("counts", TABLES / "key-basis-is-x.csv", "--q", 1, "--f-ec", 1.16, "--finite")
    assert int(outcome.out.split()[1].replace(",", "")) == FORECAST
    assert "The key basis is the table's X, since X has 90% of the pulses" in outcome.out


def test_errors_that_were_counted_in_a_sample_are_not_taken_for_all():
    plan = key_length_from_counts(FRAME, q=1, **CHANCES).plan
    sampled = pd.read_csv(TABLES / "sampled-errors.csv")
    for title in ("compared", "opened"):
        with pytest.raises(InputError, match="has unopened rounds, but gives no key"):
            key_length_from_counts(sampled.rename(columns={"compared": title}), plan=plan)


def test_what_a_link_adds_to_a_passive_receivers_dark_counts_stays_in_their_range():
    passive = DESIGN | {"protocol": "bb84-passive", "dark_count": 1e-6}
    sky = {"loss_profile_db": [0, 3], "dark_count_profile": [0, 2e-5]}
    assert settings(passive | sky)["dark_count_max"] == pytest.approx(2.1e-5, rel=1e-3)
    # A pulse holds 0.37 photons, a hundredth of them click, and there are four detectors.
    grown = settings(passive | {"afterpulse": 0.01})["dark_count_max"]
    assert grown == pytest.approx(1e-6 + 0.01 * 0.0037 / 4, rel=0.01)
    assert "dark_count_max" not in settings(DESIGN | sky)
    with pytest.raises(InputError, match="give dark_count_max"):
        settings(passive | sky, dark_count=1e-4)


@pytest.fixture(scope="module")
def plan():
    return make_plan(DESIGN, by_basis=True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dark_count_max": 1e-5}, "dark_count_max: the plan has"),
        ({"key_rounds": "tallied"}, "key_rounds: the plan has hidden"),
        ({"key_bases": "both"}, "key_bases: the plan has z"),
        ({"signal_intensity": 0.6}, "has the intensities"),
        ({"decoy_intensities": [0.12, 0]}, "has the intensities"),
    ],
)
def test_nothing_of_a_spec_is_dropped_for_a_plan_that_lacks_it(plan, change, words):
    with pytest.raises(InputError, match=words):
        key_length_from_counts(TABLES / "wide-log.csv", block=10, plan=plan, spec=DESIGN | change)


def test_a_plan_must_hold_the_dark_counts_that_a_specs_afterpulses_add():
    passive = DESIGN | {"protocol": "bb84-passive", "dark_count": 1e-6}
    ringing = passive | {"afterpulse": 0.02}
    assert settings_and_reading({"spec": ringing}, 0.99, True)[0]["dark_count_max"] > 2e-6
    given = settings_and_reading({"spec": ringing}, 0.99, True, plan := make_plan(passive))[0]
    with pytest.raises(InputError, match="dark_count_max: the plan has"):
        check_settings(given, plan)


def test_a_plan_says_that_another_size_must_have_been_fixed(plan):
    longer = FRAME.assign(sent=FRAME["sent"] + 1)
    notes = (key_length_from_counts(x, plan=plan, spec=DESIGN).notes for x in (FRAME, longer))
    assert ["is not proved" in " ".join(each) for each in notes] == [False, True]


def test_correlated_phases_are_neither_dropped_nor_implied():
    with pytest.raises(InputError, match="correlated phases"):
        settings(DESIGN | {"visibility": 0.01, "phase_model": "correlated"}, q=0.99)
    with pytest.raises(InputError, match="one_half: is for phase_model correlated"):
        key_from_counts(FRAME, spec=DESIGN, one_half=True)


def test_pulses_that_the_table_contradicts_get_a_warning():
    with pytest.warns(UserWarning, match="pulses: 2000000000 is not used"):
        key_from_counts(FRAME, spec=DESIGN, pulses=2e9)


def test_a_key_at_the_shannon_limit_gets_a_warning():
    with pytest.warns(UserWarning, match="f_ec 1, which no code reaches"):
        key_from_counts(FRAME, q=1, **CHANCES)
