"""Forecasts, plans, and the lengths that plans give blocks."""

import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from decoysweep import InputError, key_from_counts, key_length_from_counts
from decoysweep.keyrate.plans.classes import counts_by_class
from decoysweep.keyrate.plans.key_plan import checksum
from decoysweep.lab.block.given_plan import in_the_plans_order
from decoysweep.lab.block.misfit import fit_of
from helpers import DATA, open_counts, written
from simulated_lab import DEVICE, block, by_basis

SETTINGS = {"protocol": "bb84", "q": 0.97, "f_ec": 1.16}
# In the order of a plan's levels, so that a block's tallies can be summed with no checks.
ORDERED = {0.5: 0.7, 0: 0.1, 0.1: 0.2}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "plan.json"
    key_length_from_counts(block(None), save_plan=path, **SETTINGS)
    return path


def saved(tmp_path, table):
    return written(tmp_path / "counts.csv", table.to_csv(index=False))


def test_a_device_gets_the_same_length_from_the_file_alone(cli, tmp_path, plan):
    table, content = block(1), json.loads(plan.read_text())
    intensities = {each["name"]: each["intensity"]["0"] for each in content["levels"]}
    counts = table.set_index(["intensity", "state", "outcome"])["count"].to_dict()
    events = [
        sum(counts[intensities[each["level"]], *click] for click in each["clicks"])
        for each in content["classes"]
    ]
    events[0] = 10**9 - sum(events)
    total = sum(
        count * (Fraction(each["bits_per_event"]) - Fraction(each["leak_per_event"]))
        for count, each in zip(events, content["classes"], strict=True)
    )
    beta = content["block"]["beta"]
    expected = math.floor(total - 50 - math.log2(1e10) / beta + 1)
    assert content["block"]["secrecy_bits"] == pytest.approx(math.log2(1e10) / beta - 1, abs=1e-6)

    path = saved(tmp_path, table)
    found = json.loads(cli("counts", path, "--plan", plan, "--q", 0.97, "--json").out)
    assert (found["key_length"], found["is_forecast"], found["status"]) == (expected, False, "ok")
    assert found["key_rate"] == expected / 1e9 and [x["count"] for x in found["classes"]] == events
    printed = cli("counts", path, "--plan", plan, "--verbose").out
    assert f"key length: {expected:,} bits" in printed and "forecast" not in printed
    assert all(word in printed for word in ("0.5: Z key", "bits per event", "leak", "secrecy"))
    assert cli("verify", plan).out.startswith("passed")


def test_counts_give_no_key_by_a_plan_that_was_made_from_them(plan):
    result = key_length_from_counts(block(None).iloc[::-1], plan=plan)
    assert result.is_forecast and "these very counts" in " ".join(result.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "pulses", "loss_db"),
    [
        ({"protocol": "bb84"}, 4 * 10**6, 5),
        ({"protocol": "three-state", "x_fraction": 0.3, "dark_count": 0}, 10**8, 10),
        ({"protocol": DEVICE, "dark_count": 1e-7}, 10**8, 5),
    ],
    ids=["bb84", "three-state", "device"],
)
def test_a_forecast_is_near_the_mean_length_that_its_plan_gives_later(link, pulses, loss_db):
    forecasts = [
        key_length_from_counts(block(seed, pulses, loss_db, **link), q=0.98, **link)
        for seed in range(4)
    ]
    assert any(each.observed == 0 for each in forecasts[0].fit.classes)
    protocol = forecasts[0].plan.round.protocol
    later = [
        open_counts(block(seed, pulses, loss_db, ORDERED, **link)).table(protocol)
        for seed in range(100, 125)
    ]
    ratios = [
        each.key_length
        / np.mean([each.plan.length(counts_by_class(x, each.plan.round)).bits for x in later])
        for each in forecasts
    ]
    assert abs(np.mean(ratios) - 1) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "form", "pulses"),
    [
        ({"protocol": "bb84", "z_probability": 0.8}, by_basis, 10**4),
        ({"protocol": "bb84", "z_probability": 0.8}, lambda table: table, 10**10),
        ({"protocol": DEVICE, "dark_count": 1e-7}, lambda table: table, 10**5),
    ],
    ids=["by basis", "large", "device"],
)
def test_honest_blocks_raise_no_more_false_alarms_than_the_confidence_allows(link, form, pulses):
    plan = key_length_from_counts(form(block(None, pulses, **link)), q=1, **link).plan
    tables = [
        open_counts(form(block(seed, pulses, levels=ORDERED, **link))).table(plan.round.protocol)
        for seed in range(20)
    ]
    fits = [fit_of(in_the_plans_order(table, plan), plan.round, 0.9) for table in tables]
    assert sum(not fit.passed for fit in fits) <= 2
    assert max(fit.misfit for fit in fits) > 0.5


def test_a_worse_block_gives_a_shorter_length_and_no_error(plan):
    usual = key_length_from_counts(block(1), plan=plan).key_length
    lossy = key_length_from_counts(block(1, loss_db=18), plan=plan)
    assert lossy.status == "ok" and 0.3 * usual < lossy.key_length < 0.5 * usual
    assert key_length_from_counts(block(1, loss_db=80), plan=plan).key_length == 0
    noisy = key_length_from_counts(block(1, misalignment=0.0115), plan=plan)
    assert noisy.status == "ok" and 0 < noisy.key_length < 0.99 * usual


def entropy_of(rate):
    return -rate * math.log2(rate) - (1 - rate) * math.log2(1 - rate)


@pytest.mark.slow
def test_errors_that_no_correction_can_mend_within_the_cap_are_charged(plan_by_basis):
    def with_key_errors(rate):
        table = by_basis(block(1))
        errors = table["errors"].mask(table["basis"] == "Z", (rate * table["detections"]) // 1)
        return key_length_from_counts(table.assign(errors=errors), plan=plan_by_basis)

    usual = with_key_errors(0.01)
    assert with_key_errors(0.009).key_length == usual.key_length > 0
    for rate in (0.0105, 0.0121, 0.03):
        more = 1.16 * entropy_of(rate) * usual.terms.sifted - usual.terms.leak
        result = with_key_errors(rate)
        assert result.key_length == pytest.approx(usual.key_length - more, abs=60)
        assert "Each further bit" in " ".join(result.premises)
    assert with_key_errors(0.3).status == "no_key"


@pytest.mark.slow
@pytest.mark.parametrize("lowered", [[1], [2], [3], [1, 2, 3]], ids=str)
def test_a_cap_that_was_lowered_at_any_level_buys_no_key(plan_by_basis, lowered):
    caps = plan_by_basis.plan.leak_per_event.copy()
    caps[lowered] = 0
    cheap = replace(plan_by_basis, plan=replace(plan_by_basis.plan, leak_per_event=caps))
    table = by_basis(block(1))
    is_z = table["basis"] == "Z"
    secret = table.assign(errors=table["errors"] * ~is_z, opened=table["detections"] * ~is_z)
    for counts in (table, secret)[: 2 - (len(lowered) == 3)]:
        honest, found = (key_length_from_counts(counts, plan=x) for x in (plan_by_basis, cheap))
        assert found.key_length == pytest.approx(honest.key_length, rel=0.002)


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        (block(1, levels={0.5: 0.7, 0.12: 0.2, 0: 0.1}), (), ["intensity 0.12", "plan has 0.1"]),
        (block(1, levels={0.5: 0.8, 0.1: 0.2}), (), ["the plan has the levels"]),
        (block(1, levels={0.5: 0.69, 0.1: 0.21, 0: 0.1}), (), ["pulses sent contradict the plan"]),
        (block(1, z_probability=0.81), (), ["pulses sent contradict the plan"]),
        (block(1, protocol="three-state"), (), ["unknown outcome"]),
        (by_basis(block(1)), (), ["make a plan for"]),
        (block(1), ("--q", 1), ["q: the plan has 0.97"]),
        (block(1), ("--protocol", "bb84-passive"), ["protocol: the plan has"]),
        (block(1), ("--protocol", "six-state-device.yaml"), ["another device"]),
        (block(1), ("--epsilon-secrecy", 1e-5), ["epsilon_secrecy"]),
        (block(1), ("--save-plan", "other.json"), ["leave out"]),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_counts_that_contradict_the_plan_are_refused(cli, tmp_path, plan, table, flags, words):
    outcome = cli("counts", saved(tmp_path, table), "--plan", plan, *flags)
    assert outcome.is_one_line_error(*words), outcome


@pytest.mark.slow
def test_a_receiver_that_is_not_the_plans_gets_no_key(plan):
    result = key_length_from_counts(block(1, bob_z_probability=0.7), plan=plan)
    assert (result.status, result.key_length) == ("infeasible", None)
    assert any(each.startswith("bob_z_probability") for each in result.suspects)


def edited(tmp_path, plan, path, change, is_sealed):
    content = json.loads(plan.read_text())
    *parents, last = path
    place = content
    for name in parents:
        place = place[name]
    place[last] = change(place.get(last) if isinstance(place, dict) else place[last])
    if is_sealed:
        content["checksum"] = checksum({k: v for k, v in content.items() if k != "checksum"})
    return written(tmp_path / "edited.json", json.dumps(content))


@pytest.mark.parametrize(
    ("path", "change", "words"),
    [
        (("classes", 1, "bits_per_event"), lambda x: x + 1e-4, "cannot show"),
        (("classes", 0, "bits_per_event"), lambda _: 1e-6, "cannot show"),
        (("settings", "q"), lambda _: 0.9, "cannot show"),
        (("settings", "intensity_tolerance"), lambda _: 0.01, "cannot show"),
        (("levels", 2, "intensity", "+"), lambda _: 0.11, "cannot show"),
        (("block", "beta"), lambda x: 2 * x, "cannot show"),
        (("block", "secrecy_bits"), lambda x: x / 2, "does not follow"),
        (("classes", 5, "name"), lambda _: "0.5: Z key", "does not follow"),
        (("classes", 1, "leak_per_event"), lambda _: -1.0, "leak_per_event"),
        (("proof", "bits_per_event"), lambda _: [0.0], "proof.bits_per_event"),
        (("settings", "protocol"), lambda _: "own_protocol:three_polarisations", "built-in"),
        (("format",), lambda _: 2, "has the format 2"),
    ],
)
def test_an_edit_that_overstates_is_refused_whatever_the_checksum(
    cli, tmp_path, plan, path, change, words
):
    forged = edited(tmp_path, plan, path, change, is_sealed=True)
    with pytest.raises(InputError, match=words):
        key_length_from_counts(block(1), plan=forged)
    assert cli("verify", forged).status != 0


@pytest.mark.parametrize(
    ("path", "change"),
    [
        (("classes", 1, "bits_per_event"), lambda x: x - 0.1),
        (("classes", 1, "leak_per_event"), lambda x: x / 2),
        (("settings", "f_ec"), lambda _: 1),
        (("block", "pulses"), lambda x: 2 * x),
    ],
)
def test_any_other_edit_is_shown_by_the_checksum(cli, tmp_path, plan, path, change):
    outcome = cli("verify", edited(tmp_path, plan, path, change, is_sealed=False))
    assert outcome.status == 1 and "checksum" in outcome.out
    assert cli("verify", edited(tmp_path, plan, path, change, is_sealed=True)).status == 0


def test_a_plan_that_another_program_saved_again_is_no_edit(cli, tmp_path, plan):
    content = json.loads(plan.read_text().replace(".0,", ","))
    text = json.dumps(content, sort_keys=True, indent="\t").replace("\n", "\r\n")
    (tmp_path / "again.json").write_bytes(text.encode("utf-8-sig"))
    assert cli("verify", tmp_path / "again.json").status == 0


def test_opened_rounds_are_scored_only_where_the_counts_tell_them_apart():
    def opened(seed, share):
        table, generator = by_basis(block(seed, z_probability=0.5)), np.random.default_rng(seed)
        errors = generator.binomial(table["errors"], share)
        right = generator.binomial(table["detections"] - table["errors"], share)
        return table.assign(errors=errors, opened=errors + right)

    whole = by_basis(block(None, z_probability=0.5))
    forecast = key_length_from_counts(whole, key_bases="both", test_fraction=0.1, **SETTINGS)
    scored = key_length_from_counts(opened(1, 0.1), plan=forecast.plan)
    assert not scored.is_forecast
    assert scored.key_length == pytest.approx(forecast.key_length, rel=0.03)
    own = key_length_from_counts(opened(1, 0.1), **SETTINGS)
    assert own.key_length == pytest.approx(forecast.key_length, rel=0.03)
    with pytest.raises(InputError, match="column opened"):
        key_length_from_counts(whole, plan=forecast.plan)
    with pytest.raises(InputError, match="test_fraction"):
        key_length_from_counts(opened(1, 0.2), plan=forecast.plan)


def test_a_block_is_scored_before_its_key_rounds_errors_are_known(plan):
    table = block(1)
    is_key = table["state"].isin(["0", "1"]) & table["outcome"].isin(["0", "1"])
    sums = table[is_key].groupby("intensity", as_index=False)["count"].sum()
    secret = pd.concat([table[~is_key], sums.assign(state="Z", outcome="unopened")])
    lengths = [key_length_from_counts(each, plan=plan).key_length for each in (table, secret)]
    assert lengths[0] == lengths[1] > 0


def test_a_plan_for_correlated_phases_scores_the_whole_run_or_either_half():
    laser = {"protocol": "bb84", "visibility": 0.0019, "phase_model": "correlated", "f_ec": 1.2}
    made = key_length_from_counts(block(None), **laser)
    whole, beta = key_length_from_counts(block(1), plan=made.plan), made.plan.plan.beta
    assert whole.key_length == pytest.approx(made.key_length, rel=0.02)
    assert whole.terms.secrecy == pytest.approx(2 * math.log2(1e10) / beta - 1)
    [odd] = key_from_counts(block(1, 5 * 10**8), plan=made.plan, one_half=True).itertuples()
    assert odd.key_length == pytest.approx(made.key_length / 2, rel=0.02)
    assert odd.epsilon == (1e-10 + 1e-15) / 2
    with pytest.raises(InputError, match="each half on its own"):
        key_from_counts(block(1), plan=made.plan, one_half=True)


def test_a_plan_of_format_1_still_opens_and_scores():
    result = key_length_from_counts(DATA / "plan-1/counts.csv", plan=DATA / "plan-1/plan.json")
    assert (result.key_length, result.is_forecast) == (6_351_437, False)


@pytest.fixture(scope="module")
def plan_by_basis():
    return key_length_from_counts(by_basis(block(2)), **SETTINGS).plan


def test_a_block_whose_key_rounds_were_all_opened_gets_no_key(plan_by_basis, plan):
    table = by_basis(block(1))
    none_left = pd.DataFrame({"intensity": [0.5], "state": "Z", "outcome": "unopened", "count": 0})
    for counts, its_plan in (
        (table.assign(opened=table["detections"]), plan_by_basis),
        (pd.concat([block(1), none_left]), plan),
    ):
        with pytest.raises(InputError, match="every key round was opened"):
            key_length_from_counts(counts, plan=its_plan)


def test_a_plans_own_counts_are_known_in_any_kind_of_table(plan_by_basis):
    table = by_basis(block(2))
    is_z = table["basis"] == "Z"
    secret = table.assign(errors=table["errors"] * ~is_z, opened=table["detections"] * ~is_z)
    for counts in (secret, block(2)):
        assert key_length_from_counts(counts, plan=plan_by_basis).is_forecast
    assert not key_length_from_counts(block(3), plan=plan_by_basis).is_forecast


def test_a_plan_takes_the_devices_probabilities_and_not_a_pilots_noise():
    pilot = key_length_from_counts(block(4, 10**7, 5), pulses=1e12, **SETTINGS)
    expected = np.outer(list(ORDERED.values()), [0.4, 0.4, 0.1, 0.1])
    assert pilot.plan.round.chances == pytest.approx(expected, rel=1e-12)
    scored = key_length_from_counts(block(5, 10**12, 5), plan=pilot.plan)
    assert scored.key_length > 0 and "0.7, 0.1, 0.2 for the levels" in " ".join(scored.notes)
    # The pilot could not have shown this difference, but the long block does.
    other = block(5, 10**12, 5, {0.5: 0.6999, 0.1: 0.2001, 0: 0.1})
    with pytest.raises(InputError, match="pulses sent contradict the plan"):
        key_length_from_counts(other, plan=pilot.plan)


@pytest.mark.parametrize(
    ("column", "words"), [("double_clicks", "bb84-passive"), ("sifted", "keep only the one")]
)
def test_a_column_that_would_lower_the_key_is_not_ignored(column, words):
    table = by_basis(block(1))
    with pytest.raises(InputError, match=words):
        key_length_from_counts(table.assign(**{column: table["detections"] // 2}), **SETTINGS)


def test_named_levels_keep_their_names_when_their_intensities_cross():
    def named(intensities):
        table = by_basis(block(None, levels={0.5: 0.6, 0.002: 0.2, 0.001: 0.2}))
        names = table["intensity"].map({0.5: "signal", 0.002: "weak", 0.001: "dark"})
        return table.assign(level=names, intensity=table["intensity"].replace(intensities))

    made = key_length_from_counts(named({}), intensity_floor=0.002, **SETTINGS).plan
    usual, crossed = (
        key_length_from_counts(named(each), plan=made) for each in ({}, {0.002: 0.0005})
    )
    assert crossed.counts == usual.counts
