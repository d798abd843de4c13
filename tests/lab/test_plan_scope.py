"""What a plan's file is proved for: its probabilities, its ranges, and its tallies."""

import json
import math
import re
from fractions import Fraction

import pytest

from decoysweep import InputError, key_from_counts, key_length_from_counts, load_plan, make_plan
from decoysweep.keyrate.plans.key_plan import checksum
from decoysweep.lab.block.cautions import CountsWarning
from helpers import DATA, written
from simulated_lab import block, by_basis

LINK = {
    "protocol": "bb84",
    "q": 0.97,
    "loss_db": 15,
    "pulses": 1e9,
    "signal_intensity": 0.5,
    "decoy_intensities": [0, 0.1],
    "decoy_probabilities": [0.1, 0.2],
    "z_probability": 0.8,
    "dark_count": 1e-7,
    "misalignment": 0.01,
    "f_ec": 1.16,
}
RANGES = {
    "intensity_tolerance": 0.01,
    "detector_tolerance": 0.01,
    "dark_count_min": 5e-8,
    "dark_count_max": 1e-5,
    "state_tolerance_deg": 0.3,
    "leakage": 1e-8,
}


def resealed(path, change):
    content = json.loads(path.read_text())
    del content["checksum"]
    change(content)
    sealed = content | {"checksum": checksum(content)}
    return written(path.with_name("edited.json"), json.dumps(sealed))


def printed(name, outcome):
    return {float(x) for x in re.findall(rf"\b{name} (\d[\d.e-]*\d)", outcome.out)}


def test_verify_prints_the_probabilities_that_are_proved(cli, tmp_path):
    path, counts = tmp_path / "plan.json", by_basis(block(1, z_probability=0.9))
    with pytest.warns(CountsWarning, match="z_probability"):
        key_length_from_counts(
            counts, q=1, z_probability=0.8, bob_z_probability=0.9, save_plan=path
        )
    assert json.loads(path.read_text())["settings"]["z_probability"] == pytest.approx(0.9, abs=1e-4)
    stale = resealed(path, lambda content: content["settings"].update(z_probability=0.8))
    for file in (path, stale):
        outcome = cli("verify", file)
        [alice], [bob] = printed("z_probability", outcome), printed("bob_z_probability", outcome)
        assert (outcome.status, bob) == (0, 0.9) and alice == pytest.approx(0.9, abs=1e-4)
        assert ("is not Alice's" in outcome.out) == (file == stale)
    with pytest.raises(InputError, match=r"z_probability: the plan has 0\.[89]"):
        key_length_from_counts(counts, plan=stale, z_probability=0.8)


def test_verify_marks_what_it_does_not_prove_and_rounds_nothing_that_it_does(cli, tmp_path):
    third = {"z_probability": 2 / 3, "decoy_probabilities": [0.1234567, 0.2], "q": 0.9999999}
    make_plan(LINK | third, out=tmp_path / "plan.json", by_basis=True)
    proved, stated = cli("verify", tmp_path / "plan.json").out.split("Not proved")
    assert all(text in proved for text in ("0.666666666667", "0.1234567", "q 0.9999999"))
    for word in ("f_ec", "epsilon_secrecy", "1e+09 pulses"):
        assert word in stated and word not in proved


def test_verify_prints_chances_that_differ_by_state(cli):
    plan = load_plan(DATA / "plan-1/plan.json")
    text = cli("verify", DATA / "plan-1/plan.json").out
    for sent in plan.round.chances:
        by_state = all(f"{chance:.12g}" in text for chance in sent)
        assert by_state or ("equally often" in text and f"probability {sent.sum():.12g}" in text)


@pytest.fixture(scope="module")
def ranged(tmp_path_factory):
    path = tmp_path_factory.mktemp("ranged") / "plan.json"
    make_plan(LINK | RANGES | {"key_rounds": "tallied"}, out=path, by_basis=True)
    return path


@pytest.mark.parametrize("name", RANGES)
def test_a_plan_holds_for_its_ranges_and_for_no_wider_ones(cli, ranged, name):
    assert printed(name, cli("verify", ranged)) == {RANGES[name]}
    wider = 0 if name == "dark_count_min" else 1.5 * RANGES[name]
    outcome = cli("verify", resealed(ranged, lambda x: x["settings"].update({name: wider})))
    assert outcome.status == 1 and "cannot show" in outcome.out
    narrowed = json.loads(ranged.read_text())
    narrowed["settings"][name] = 1e-7 if "dark" in name else 0
    assert cli("verify", written(ranged.with_name("narrow.json"), json.dumps(narrowed))).status == 1
    with pytest.raises(InputError, match=f"{name}: the plan has"):
        key_length_from_counts(by_basis(block(1)), plan=ranged, **{name: wider})


def test_a_range_in_the_spec_that_the_plan_lacks_is_refused():
    plan = make_plan(LINK, by_basis=True)
    assert key_from_counts(by_basis(block(1)), plan=plan, spec=LINK)["status"][0] == "ok"
    with pytest.raises(InputError, match="leakage: the plan has 0"):
        key_from_counts(by_basis(block(1)), plan=plan, spec=LINK | {"leakage": 1e-6})


def test_a_forecast_a_plan_and_the_book_all_pay_for_the_ranges(ranged):
    counts, given = by_basis(block(None)), {"q": 0.97, "f_ec": 1.16, "dark_count": 1e-7}
    given |= {"z_probability": 0.8, "decoy_probabilities": [0.1, 0.2], "key_rounds": "tallied"}
    exact, within = (key_length_from_counts(counts, **given, **x).key_length for x in ({}, RANGES))
    assert within == pytest.approx(load_plan(ranged).forecast, rel=0.01) and within < 0.9 * exact
    assert 0.93 * within < key_from_counts(counts, **given, **RANGES)["key_length"][0] < within


def test_one_plan_gives_key_at_both_ends_of_its_dark_counts(tmp_path):
    device = {
        "states": {"H": [1, 0], "V": [0, 1], "D": [1, 1]},
        "detectors": {"H": [0.7, 0], "V": [0, 0.7], "D": [0.5, 0.5], "A": [0.5, -0.5]},
        "key": {"H": "H", "V": "V"},
    }
    darks = [
        dict(zip("HVDA", x, strict=True))
        for x in ((1e-5, 1e-5, 4e-5, 3e-5), [3e-5, 3e-5, 1e-5, 1e-5])
    ]
    first, second, later = (
        block(seed, 10**10, protocol=device | {"dark_count": darks[seed % 2]}) for seed in range(3)
    )
    given = {"q": 1, "protocol": device | {"dark_count": darks[0]}}
    exact = key_length_from_counts(first, **given).plan
    assert key_from_counts(second, plan=exact)["status"][0] == "infeasible"
    path = tmp_path / "plan.json"
    key_length_from_counts(first, dark_count_min=5e-6, dark_count_max=5e-5, save_plan=path, **given)
    assert all(key_from_counts(x, plan=path)["key_length"][0] > 1e7 for x in (second, later))


@pytest.mark.parametrize("bases", ["z", "both"])
def test_a_device_scores_a_tallied_plan_from_the_file_alone(tmp_path, bases):
    path, table = tmp_path / "plan.json", by_basis(block(1))
    made = make_plan(LINK | {"key_rounds": "tallied", "key_bases": bases}, out=path, by_basis=True)
    content = json.loads(path.read_text())
    rows = table.set_index(["intensity", "basis"])
    events = [10**9 - table["detections"].sum()]
    for each in content["classes"][1:]:
        level, basis, kind = each["name"].replace(":", "").split()
        row = rows.loc[float(level), basis]
        events.append(row["errors"] if kind == "errors" else row["detections"] - row["errors"])
    classes = list(zip(map(int, events), content["classes"], strict=True))
    keyed = [count for count, each in classes if each["is_key"]]
    total = sum(
        n * (Fraction(x["bits_per_event"]) - Fraction(x["leak_per_event"])) for n, x in classes
    )
    total -= len(keyed) * math.ceil(math.log2(sum(keyed) + 1))
    expected = math.floor(total - Fraction(content["block"]["secrecy_bits"]) - 50)
    assert len(keyed) == {"z": 6, "both": 12}[bases] and "further ceil" in content["rule"]
    assert key_length_from_counts(table, plan=path).key_length == expected
    assert expected == pytest.approx(made.forecast, rel=0.01)
    with pytest.raises(InputError, match="unopened ones"):
        key_length_from_counts(table.assign(opened=table["errors"]), plan=path)
    with pytest.raises(InputError):
        load_plan(resealed(path, lambda content: content["settings"].pop("key_rounds")))
