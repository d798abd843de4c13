"""A key from one block's own counts."""

import io
import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import decoysweep
from decoysweep import InputError, key_length_from_counts
from decoysweep.lab.block.block_key import key_of_block
from decoysweep.lab.block.key_request import opened_log
from decoysweep.lab.book import grid
from decoysweep.lab.book.pages import Book, Shelf
from helpers import binary_entropy, written
from simulated_lab import DEVICE, LEVELS, block, by_basis

LASER = {"q": 1, "f_ec": 1.16}
STATED = LASER | {"decoy_probabilities": [0.1, 0.2], "z_probability": 0.8}
FLAGS = ("--q", 1, "--f-ec", 1.16, "--decoy-probabilities", "0.1,0.2", "--z-probability", 0.8)
SHELF = Shelf()


def key_of(table, settings=STATED, *, plan=None, leak=None, one_half=False, **more):
    log, request = opened_log(table, settings | more, plan, leak, one_half, 0.999999)
    return key_of_block(log[0], request, SHELF)


def saved(tmp_path, table):
    return written(tmp_path / "counts.csv", table.to_csv(index=False))


@pytest.fixture(scope="module")
def table():
    return by_basis(block(1))


@pytest.mark.parametrize("q", [1, 0.9564])
def test_the_book_gives_nearly_all_of_the_forecast(q):
    counts = pd.read_csv(io.StringIO(decoysweep.example("simulated-bases")), comment="#")
    forecast = key_length_from_counts(counts, q=q, f_ec=1.16).key_length
    assert 0.97 * forecast < key_of(counts, q=q, z_probability=0.9).key_length < forecast


@pytest.mark.parametrize(
    "link",
    [{"protocol": "three-state", "x_fraction": 0.3}, {"protocol": DEVICE}],
    ids=["three-state", "device"],
)
def test_other_receivers_get_a_key_too(link, monkeypatch):
    monkeypatch.setattr("decoysweep.lab.book.search._MOST_PAGES", 12)
    counts, link = block(1, 10**10, 10, **link), link | {"dark_count": 1e-7}
    forecast = key_length_from_counts(counts, key_rounds="tallied", **STATED, **link).key_length
    assert 0.85 * forecast < key_of(counts, **link).key_length < forecast


def test_a_turned_link_pays_for_a_skewed_page(monkeypatch):
    monkeypatch.setattr("decoysweep.lab.book.search._MOST_PAGES", 25)
    states = {"H": [1, 0], "V": [0, 1], "D": [1, 1]}
    rows = {"H": [1, 0], "V": [0, 1], "D": [0.7, 0.7], "A": [0.7, -0.7]}
    stated = {"states": states, "detectors": rows, "key": {"H": "H", "V": "V"}}
    turned = {"H": [1, 0.15], "V": [-0.15, 1], "D": [0.85, 1.15]}
    counts = block(None, 10**11, 10, protocol=stated | {"states": turned})
    found = key_of(counts, protocol=stated, dark_count=1e-7)
    book = SHELF.book(found.plan.settings, found.plan.round)
    straight = book.plan(grid.Page(*found.page[:4]))
    assert any(found.page.skew) and found.terms.entropy > 1.05 * (
        straight.bits_per_event @ found.counts
    )


def test_the_report_adds_up_and_gives_every_premise(cli, tmp_path, table):
    flags = (saved(tmp_path, table), *FLAGS, "--leak", 900_000, "--detector-tolerance", 0.01)
    printed = " ".join(cli("key", *flags).out.split())
    row = json.loads(cli("key", *flags, "--json").out)
    assert (row["block"], row["status"], row["leak"], row["message"]) == ("1", "ok", 900_000, "")
    assert f"key length: {row['key_length']:,} bits" in printed and row["misfit"] < 12
    for premise in (
        "q 1",
        "z_probability 0.8",
        "intensity 0.1, probability 0.2",
        "detector_tolerance 0.01",
        "tallied",
        "sent 900,000 bits",
        "epsilon_secrecy 1e-10",
        "no person has reviewed",
    ):
        assert premise in printed and premise in " ".join(row["premises"])

    found = key_of(table, leak=900_000, detector_tolerance=0.01)
    sifted, plan = table["detections"][table["basis"] == "Z"].sum(), found.plan.plan
    pulses = sum(found.counts)
    weight = grid.weight(found.page, round(4 * math.log2(pulses)))
    told = math.ceil(math.log2(sifted + 1))
    costs = 900_000 + 7 * told + 50 + math.log2(1e10 / weight) / plan.beta - 1
    assert pulses >= 10**9 and 0 < weight < 1e-5
    assert row["key_length"] == math.floor(plan.bits_per_event @ found.counts - costs)


def test_a_page_that_the_verifier_rejects_gives_no_key(table, monkeypatch):
    solved = Book._solved

    def overstated(book, page):
        plan = solved(book, page)
        return replace(plan, bits_per_event=plan.bits_per_event + 1e-3)

    monkeypatch.setattr(Book, "_solved", overstated)
    log, request = opened_log(table, STATED, None, None, False, 0.999999)
    with pytest.raises(decoysweep.DecoyError, match="verifier"):
        key_of_block(log[0], request, Shelf())


def test_each_bit_of_leak_costs_one_of_key(table):
    in_z = table[table["basis"] == "Z"]
    sifted, usual = in_z["detections"].sum(), key_of(table)
    assert usual.leak == math.ceil(1.16 * sifted * binary_entropy(in_z["errors"].sum() / sifted))
    assert any("Each further bit" in premise for premise in usual.premises)
    more = usual.leak + 1000
    for found in (
        key_of(table, leak=more),
        key_of(table.assign(leak=more)),
        key_of(table.assign(leak=more), leak=5),
    ):
        assert (found.key_length, found.message) == (usual.key_length - 1000, "")
    assert "check that it counts every bit" in key_of(table, leak=usual.leak // 2).message
    assert key_of(table, leak=sifted + 1).status == "no_key"
    for leak in (1.16, -1, "many"):
        with pytest.raises(InputError, match="leak"):
            key_of(table, leak=leak)


def test_a_column_of_probabilities_stands_for_the_flags(table):
    chances = table["intensity"].map(LEVELS) * table["basis"].map({"Z": 0.8, "X": 0.2})
    listed = table.assign(probability=chances.round(6))
    assert key_of(listed, LASER).key_length == pytest.approx(key_of(table).key_length, rel=1e-3)
    for contradiction in ({"z_probability": 0.7}, {"decoy_probabilities": [0.2, 0.1]}):
        with pytest.raises(InputError, match="probability"):
            key_of(listed, LASER | contradiction)
    with pytest.raises(InputError, match="pulses sent contradict"):
        key_of(table, decoy_probabilities=[0.11, 0.2])


def opened(table, share=0.1):
    errors = (table["errors"] * share).round().astype(int)
    return table.assign(errors=errors, opened=(table["detections"] * share).round().astype(int))


CORRELATED = {"visibility": 0.0019, "phase_model": "correlated"}


@pytest.mark.parametrize(
    ("form", "without", "more", "words"),
    [
        (None, ["z_probability", "decoy_probabilities"], {}, "--decoy-probabilities and --z-prob"),
        (None, ["z_probability"], {}, "in --z-probability or a column probability"),
        (opened, [], {"key_bases": "both"}, "--test-fraction"),
        (opened, [], {"test_fraction": 0.1}, "--key-bases both"),
        (lambda x: x.assign(qber=0.01).drop(columns="errors"), [], {}, "in place of rates"),
    ],
    ids=["chances", "z", "opened", "bases", "rates"],
)
def test_what_is_not_stated_gives_a_forecast_that_names_it(table, form, without, more, words):
    settings = {name: value for name, value in STATED.items() if name not in without}
    counts = table[table["intensity"] > 0] if "rates" in words else table
    if "rates" in words:
        settings["decoy_probabilities"] = [2 / 9]
    found = key_of(form(counts) if form else counts, settings | more)
    assert (found.status, found.key_length, found.premises) == ("forecast", None, ())
    assert found.forecast > 0 and words in found.message


def test_half_a_correlated_run_has_half_of_each_epsilon(table):
    settings = {name: value for name, value in STATED.items() if name != "q"}
    half = key_of(table, settings | CORRELATED, one_half=True)
    alike = key_of(table, q=half.plan.round.q, epsilon_secrecy=5e-11, epsilon_correctness=5e-16)
    assert half.key_length == alike.key_length > 0


def test_opened_rounds_give_no_key_and_tallied_ones_all_do(table):
    tallied = key_of(table, key_bases="both")
    sampled = key_of(opened(table), key_bases="both", test_fraction=0.1)
    assert tallied.terms.sifted == table["detections"].sum()
    assert sampled.terms.sifted == pytest.approx(0.9 * tallied.terms.sifted, abs=3)
    assert 0.7 * tallied.key_length < sampled.key_length < 0.9 * tallied.key_length
    with pytest.raises(InputError, match="do not say which"):
        key_of(table, test_fraction=0.1)
    with pytest.raises(InputError, match="every key round was opened"):
        key_of(opened(table, 1))
    with pytest.raises(InputError, match="tallied"):
        key_of(opened(table), key_rounds="tallied", key_bases="both")


def test_a_block_whose_errors_are_not_known_needs_its_leak(table):
    is_z = table["basis"] == "Z"
    secret = table.assign(errors=table["errors"] * ~is_z, opened=table["detections"] * ~is_z)
    with pytest.raises(InputError, match="--leak"):
        key_of(secret)
    usual = key_of(table)
    assert key_of(secret, leak=usual.leak).key_length == pytest.approx(usual.key_length, rel=0.01)


def test_an_upper_bound_stands_for_the_pulses(table):
    exact = key_of(table).key_length
    for bound in (1e9, 3e9):
        found = key_of(table.drop(columns="sent"), pulses=bound)
        assert found.key_length == pytest.approx(exact, rel=0.01) and sum(found.counts) >= bound


def test_a_plan_is_charged_the_leak_and_any_end_that_it_did_not_fix(table):
    plan = key_length_from_counts(by_basis(block(2)), **STATED).plan
    by_its_rule = key_length_from_counts(table, plan=plan)
    cap, told = math.ceil(by_its_rule.terms.leak), int(by_its_rule.terms.sifted).bit_length()
    stated = key_of(table, {}, plan=plan, leak=cap - 500)
    assert stated.weight == 1
    assert stated.key_length == pytest.approx(by_its_rule.key_length + 500 - told, abs=1)
    assert key_of(table, {}, plan=plan).leak >= cap
    stopped = key_of(by_basis(block(1, 10**9 - 1)), {}, plan=plan, leak=cap)
    assert stopped.weight < 0.1 and sum(stopped.counts) == 2**30
    assert key_of(by_basis(block(2)), {}, plan=plan).status == "forecast"


def test_counts_that_no_channel_gives_get_no_key(cli, tmp_path, table):
    outcome = cli("key", saved(tmp_path, table), *FLAGS, "--bob-z-probability", 0.5, "--json")
    row = json.loads(outcome.out)
    assert (outcome.status, row["status"], row["key_length"]) == (1, "infeasible", None)


def attacked(generator, pulses, passed, wrong):
    """A block by basis, and its key rounds with one photon.

    Eve counts the photons. `passed[n]` is the chance that she sends Bob one, and `wrong[n]` the
    chances that it then errs in Z and in X.
    """
    chances = [
        level * basis * math.exp(-mean) * mean**n / math.factorial(n)
        for mean, level in LEVELS.items()
        for basis in (0.8, 0.2)
        for n in range(len(passed))
    ]
    sent = generator.multinomial(pulses, np.array(chances) / sum(chances)).reshape(3, 2, -1)
    seen = generator.binomial(sent, np.outer([0.8, 0.2], passed))
    errors = generator.binomial(seen, np.transpose(wrong))
    rows = [
        (mean, basis, sent[m, a].sum(), seen[m, a].sum(), errors[m, a].sum())
        for m, mean in enumerate(LEVELS)
        for a, basis in enumerate("ZX")
    ]
    columns = ["intensity", "basis", "sent", "detections", "errors"]
    return pd.DataFrame(rows, columns=columns), seen[:, 0, 1].sum()


@pytest.mark.slow
@pytest.mark.parametrize(("pulses", "reached"), [(10**7, 0.4), (10**11, 0.9)])
def test_the_key_never_passes_what_a_known_attack_leaves(pulses, reached):
    """Eve keeps a photon where there are two, and dephases single ones, which leaves 1 − h."""
    generator, photons = np.random.default_rng(pulses), np.arange(14)
    passed = np.minimum(0.05 * photons * (1 + (photons > 2)), 1)
    wrong = np.outer(photons == 1, [0, 0.03])
    shares = []
    for _ in range(30):
        counts, single = attacked(generator, pulses, passed, wrong)
        found = key_of(counts, leak=0, epsilon_secrecy=1e-4)
        shares.append(found.key_length / (single * (1 - binary_entropy(0.03))))
    assert reached < max(shares) < 1


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [(0, 0.5), (0.25, 0.25)], ids=["in Z", "in either basis"])
def test_an_intercepted_block_gets_nothing_however_its_counts_fall(wrong):
    generator, photons = np.random.default_rng(0), np.arange(14)
    statuses = set()
    for pulses in [3 * 10**3] * 20 + [10**6] * 5 + [10**13] * 3:
        counts, _ = attacked(generator, pulses, 1 - 0.9**photons, [wrong] * len(photons))
        found = key_of(counts, f_ec=1, leak=None if wrong[0] else 0)
        statuses.add((found.status, found.key_length))
    assert statuses == {("no_key", 0)}
