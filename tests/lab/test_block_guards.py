"""What keeps a block from too much key: its leak, its multiple clicks, its start and its layout."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest

from decoysweep import InputError, key_from_counts, key_length_from_counts, key_rate_from_counts
from decoysweep.lab.block import block_key, lengths
from decoysweep.lab.block.block_key import key_of_block
from decoysweep.lab.block.causes import STATUS_OF, code_of
from decoysweep.lab.block.key_request import opened_log
from decoysweep.lab.block.shares import layout_share
from decoysweep.lab.book.pages import Shelf
from helpers import binary_entropy, written
from simulated_lab import DEVICE, block, by_basis

STATED = {"q": 1, "f_ec": 1.16, "decoy_probabilities": [0.1, 0.2], "z_probability": 0.8}
FLAGS = ("--q", 1, "--f-ec", 1.16, "--decoy-probabilities", "0.1,0.2", "--z-probability", 0.8)
THREE_STATE = {"protocol": "three-state", "x_fraction": 0.3, "dark_count": 1e-7}
PASSIVE = {"protocol": "bb84-passive", "dark_count": 1e-7}
SHELF = Shelf()


def key_of(table, *, plan=None, leak=None, free_start=False, **settings):
    settings = settings if plan else STATED | settings
    log, request = opened_log(table, settings, plan, leak, False, 0.999999, free_start)
    found = key_of_block(log[0], request, SHELF)
    assert STATUS_OF[found.code] == found.status
    return found


@pytest.fixture(scope="module")
def table():
    return by_basis(block(1))


@pytest.fixture(scope="module")
def plan():
    return key_length_from_counts(by_basis(block(2)), **STATED).plan


@pytest.fixture
def short_search(monkeypatch):
    monkeypatch.setattr("decoysweep.lab.book.search._MOST_PAGES", 6)


def test_a_leak_under_half_of_shannons_limit_is_refused(table, plan):
    in_z = table[table["basis"] == "Z"]
    limit = sum(x.detections * binary_entropy(x.errors / x.detections) for x in in_z.itertuples())
    assert key_of(table, leak=round(0.51 * limit)).status == "ok"
    few = round(0.49 * limit)
    for attempt in (
        lambda: key_of(table, leak=few),
        lambda: key_of(table.assign(leak=few), plan=plan),
        lambda: key_length_from_counts(table.assign(leak=few), plan=plan),
    ):
        with pytest.raises(InputError, match="Shannon limit") as refusal:
            attempt()
        assert code_of(refusal.value) == "leak_too_small"


@pytest.mark.parametrize(
    ("link", "outcome", "states", "kept"),
    [
        (PASSIVE, "multi-click", "01+-", 0),
        (PASSIVE, "multi-click", "01+-", 0.3),
        (PASSIVE, "multi-click", "+-", 0),
        (THREE_STATE, "cross-click", "01+", 0),
        (THREE_STATE, "multi-click", "01+", 0),
        ({"protocol": DEVICE, "dark_count": 1e-7}, "multi-click", "RLH", 0),
    ],
    ids=["all", "most", "one basis", "cross", "within a basis", "device"],
)
def test_dropped_multiple_clicks_give_no_key(link, outcome, states, kept):
    counts = block(1, 10**8, 15, **link)
    is_dropped = (counts["outcome"] == outcome) & counts["state"].isin(list(states))
    counts["count"] = counts["count"].mask(is_dropped, (kept * counts["count"]).astype(int))
    found = key_of(counts, **link)
    assert (found.code, found.key_length) == ("multi_clicks_missing", None)
    assert "not all recorded" in found.message


def test_dropped_multiple_clicks_give_no_forecast_and_no_rate():
    counts = block(1, 10**8, 15, **PASSIVE)
    counts["count"] *= counts["outcome"] != "multi-click"
    for analyse in (key_length_from_counts, key_rate_from_counts):
        found = analyse(counts, q=1, z_probability=0.8, **PASSIVE)
        assert (found.code, found.key_rate, found.suspects) == ("multi_clicks_missing", None, ())


@pytest.mark.parametrize("link", [PASSIVE, THREE_STATE, {"protocol": DEVICE}], ids=range(3))
def test_honest_light_is_never_taken_for_dropped_clicks(link):
    for seed, (pulses, loss, errors) in enumerate(product((10**6, 10**13), (0, 30), (0, 0.1))):
        counts = block(seed, pulses, loss, misalignment=errors, **link)
        log, request = opened_log(counts, STATED | link, None, None, False, 0.999)
        table, scheme = block_key._table_and_scheme(log[0], request)
        assert not scheme.multi_clicks.objection(scheme.counts(scheme.arranged(table)), 0.999)


def test_three_states_say_that_they_need_their_cross_clicks(short_search):
    counts = block(1, 10**10, 10, **THREE_STATE)
    found = key_of(counts[counts["outcome"] != "cross-click"], unrecorded=True, **THREE_STATE)
    assert found.code == "cross_clicks_missing" and "cross-click" in found.message


def test_a_free_start_costs_64_bits_over_beta(table, plan):
    fixed, free = (key_of(table, plan=plan, free_start=x) for x in (False, True))
    assert fixed.key_length - free.key_length == pytest.approx(64 / plan.plan.beta, abs=1)
    assert any("fixed beforehand: no outcome" in each for each in free.premises)
    assert set(fixed.premises) - set(free.premises)
    fixed, free = (key_of(table, free_start=x) for x in (False, True))
    assert free.weight < Fraction(1, 2**74) and free.terms.secrecy > 107 / free.plan.plan.beta
    assert 0.96 * fixed.key_length < free.key_length < fixed.key_length


def test_the_shares_of_all_layouts_sum_to_at_most_1():
    class Recorded:
        key_class_of = 0

    total = 0
    for cells in product((0, 1), repeat=9):
        Recorded.classes = np.reshape(cells, (3, 1, 3))
        total += layout_share(Recorded)
    assert 0.9 < total <= 1


@pytest.mark.slow
def test_rows_that_may_have_been_left_out_for_being_0_are_paid_for(short_search):
    counts = block(1, 10**8, dark_count=2e-6)
    listed = key_of(counts, protocol="bb84")
    found = key_of(counts[counts["count"] > 0], protocol="bb84", unrecorded=True)
    absent = int((counts["count"] == 0).sum())
    assert absent and found.weight < Fraction(1, 2**10 * math.comb(48, absent))
    assert 0.8 * listed.key_length < found.key_length < listed.key_length


def test_a_plans_two_codes_share_one_sum(table, plan):
    """`key --plan` has one code, which tells the total. With the cap beside it, that costs more."""
    noisy = by_basis(block(1, misalignment=0.013))
    by_its_rule = key_length_from_counts(noisy, plan=plan)
    assert by_its_rule.key_length == key_of(noisy, plan=plan).key_length - 20
    capped = key_length_from_counts(table, plan=plan)
    paid = capped.terms.secrecy - plan.length(capped.counts).secrecy
    assert 2**-paid + 2**-20 <= 1 and paid < 1e-5


def test_a_kept_round_never_serves_another_layout(table):
    """Blocks of one log differ in their rows' order, their intensities and their counts."""
    blocks = [table, table[::-1], table.replace({"intensity": {0.5: 0.52}}), by_basis(block(5))]
    named = pd.concat(each.assign(block=n) for n, each in enumerate(blocks))
    log, request = opened_log(named, STATED, None, None, False, 0.999999)
    together = [key_of_block(each, request, SHELF) for each in log]
    alone = [key_of_block(each, replace(request), SHELF) for each in log]
    assert together == alone and together[3].plan.round is together[0].plan.round
    assert together[0].key_length == together[1].key_length != together[2].key_length


def test_a_spec_with_no_q_warns_that_its_laser_is_perfect(cli, tmp_path, table):
    link = {"protocol": "bb84", "loss_db": 15, "f_ec": 1.16}
    path = written(tmp_path / "counts.csv", table.to_csv(index=False))
    for laser, flags, warns in (({}, (), True), ({"q": 1}, (), False), ({}, ("--q", 1), False)):
        spec = written(tmp_path / "link.yaml", json.dumps(link | laser))
        for command in ("key", "counts"):
            outcome = cli(command, path, "--spec", spec, *flags, "--json")
            assert ("taken as perfect" in outcome.err) == warns
            assert ("taken as perfect" in str(json.loads(outcome.out)["warnings"])) == warns


def test_the_report_is_plain_and_its_sum_adds_up(cli, tmp_path, table):
    path = written(tmp_path / "counts.csv", table.to_csv(index=False))
    printed = cli("key", path, *FLAGS, "--leak", 400_000).out
    head, total, *_ = printed.split("\n\n")
    length, status, warning = head.splitlines()
    assert status == "status: ok" and warning.startswith("warning: the leak of 400,000")
    *terms, bits = (int(x.replace("=", "").split()[0].replace(",", "")) for x in total.splitlines())
    assert sum(terms) == bits and length.startswith(f"key length: {bits:,} bits")
    assert terms[0] == table["detections"][table["basis"] == "Z"].sum() and terms[2] == -400_000
    assert not any(word in printed for word in ("bits per event", "the rest", "page", "No room"))
    assert "bits per event" in cli("key", path, *FLAGS, "--verbose").out


def test_flags_that_do_not_apply_still_parse(cli, tmp_path, table):
    path = written(tmp_path / "counts.csv", table.to_csv(index=False))
    assert "--solver" not in cli("key", "--help").out and "--solver" in cli("counts", "--help").out
    outcome = cli("key", path, *FLAGS, "--solver", "native", "--alice-cutoff", 9)
    assert outcome.status == 0 and "alice_cutoff: is not used" in outcome.out


@pytest.mark.slow
def test_a_length_above_the_ceiling_is_withheld(cli, tmp_path, table, monkeypatch):
    path = written(tmp_path / "counts.csv", table.to_csv(index=False))
    honest = json.loads(cli("key", path, *FLAGS, "--compare", "--json").out)
    assert honest["key_length"] < honest["compare"]["ceiling"]["key_length"]
    length_at = lengths.length_at
    monkeypatch.setattr(lengths, "length_at", lambda *x: replace(length_at(*x), bits=10**7))
    outcome = cli("key", path, *FLAGS, "--compare")
    assert outcome.status == 1 and outcome.out.startswith("status: failed")
    [row] = key_from_counts(table, compare=True, **STATED).itertuples()
    assert row.status == "failed" and str(row.key_length) == "<NA>"


@pytest.mark.slow
def test_pooled_bases_give_their_full_key_only_at_even_probabilities():
    def keys(z):
        apart = by_basis(block(1, z_probability=z))
        sums = apart.groupby("intensity", as_index=False).sum(numeric_only=True)
        pooled = sums.rename(columns={"detections": "sifted"})
        assert "--key-bases both" in key_of(pooled, z_probability=z).message
        return [key_of(x, z_probability=z, key_bases="both").key_length for x in (pooled, apart)]

    pooled, apart = keys(0.5)
    assert pooled == pytest.approx(apart, rel=0.01)
    pooled, apart = keys(0.9)
    assert pooled < 0.5 * apart
