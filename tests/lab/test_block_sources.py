"""A block's key for real transmitters: dependent rounds, ranges by decoy, and other sources."""

import json
import math

import pandas as pd
import pytest

from decoysweep import (
    InputError,
    key_length_from_counts,
    key_rate_from_counts,
    make_plan,
    simulate_counts,
)
from decoysweep.cli.counts_flags import keywords_of
from decoysweep.lab.block.block_key import key_of_block
from decoysweep.lab.block.given_settings import checked_settings
from decoysweep.lab.block.key_request import opened_log
from decoysweep.lab.book.pages import Shelf
from simulated_lab import block, by_basis

STATED = {"f_ec": 1.16, "decoy_probabilities": [0.1, 0.2], "z_probability": 0.8}
CORRELATED = {"visibility": 0.0019, "phase_model": "correlated"}
LINK = {"protocol": "bb84", "q": 1, "loss_db": 15, "misalignment": 0.01, "dark_count": 1e-7}
LINK |= {"pulses": 1e9, "f_ec": 1.16, "z_probability": 0.8, "signal_intensity": 0.5}
SHELF = Shelf()


def key_of(table, *, plan=None, one_half=False, **settings):
    log, request = opened_log(table, settings, plan, None, one_half, 0.999999)
    return key_of_block(log[0], request, SHELF)


@pytest.fixture(scope="module")
def table():
    return by_basis(block(1))


@pytest.mark.parametrize(
    ("source", "groups"),
    [
        (CORRELATED, 2),
        ({"q": 1, "patterning": 0.01}, 3),
        ({"q": 1, "decoy_patterning": [0, 0.01], "patterning_lags": [1, 0.5]}, 5),
    ],
    ids=["correlated", "one lag", "two lags"],
)
def test_dependent_rounds_pay_for_secrecy_and_totals_once_a_group(table, source, groups):
    found = key_of(table, **STATED, **source)
    terms, plan = found.terms, found.plan
    told = math.ceil(math.log2(terms.sifted + 1))
    secrecy = math.log2(1e10 / found.weight) / plan.plan.beta
    costs = found.leak + told + 50 + groups * (6 * told + secrecy) - 1
    assert found.key_length == math.floor(plan.plan.bits_per_event @ found.counts - costs) > 0
    assert found.key_length < key_of(table, **STATED, q=plan.round.q).key_length


def test_half_a_run_is_refused_under_patterning(table):
    with pytest.raises(InputError, match="one_half"):
        key_of(table, **STATED, **CORRELATED, patterning=0.01, one_half=True)


def test_a_shifted_decoy_gives_less_than_its_attack_leaves():
    """An attack on a decoy whose phase is 180° off gives these counts, and leaves 801e6 bits."""
    rows = [
        (0.4, "Z", 630 * 10**9, 2264602603, 23201584),
        (0.4, "X", 70 * 10**9, 27958063, 286440),
        (0.3, "Z", 180 * 10**9, 485596052, 5014736),
        (0.3, "X", 20 * 10**9, 5995001, 61910),
        (0, "Z", 90 * 10**9, 161996, 80998),
        (0, "X", 10 * 10**9, 2000, 1000),
    ]
    counts = pd.DataFrame(rows, columns=["intensity", "basis", "sent", "detections", "errors"])
    stated = STATED | {"q": 0.9564, "z_probability": 0.9}
    unshifted, shifted = (key_of(counts, **stated, decoy_phase_deg=x) for x in (0, 180))
    assert shifted.key_length < 801_000_000 < unshifted.key_length


@pytest.mark.parametrize("name", ["decoy_tolerances", "decoy_patterning"])
def test_a_list_by_decoy_follows_its_level_in_any_order(table, name):
    """The weak decoy has the range. One on the vacuum would cost nothing."""
    link = LINK | {"decoy_intensities": [0.1, 0], "decoy_probabilities": [0.2, 0.1]}
    spec = link | {name: [0.05, 0]}
    plan = make_plan(spec, by_basis=True)
    flags = STATED | {"q": 1, name: [0, 0.05]}
    results = [
        key_of(table, **flags),
        key_of(table[::-1], spec=spec),
        key_of(table, plan=plan, spec=spec),
        key_of(table[::-1], plan=plan, **flags),
        key_length_from_counts(table[::-1], **flags),
    ]
    for found in results:
        round_ = found.plan.round
        ranges = zip(round_.intensities[1:, 0], getattr(round_, name), strict=True)
        assert dict(ranges) == {0: 0, 0.1: 0.05} and round_.intensities[0, 0] == 0.5
        assert 0 < found.key_length < 0.97 * key_of(table, **STATED, q=1).key_length
    with pytest.raises(InputError, match=f"{name}: the plan has"):
        key_of(table, plan=plan, **{name: [0.05, 0]})
    with pytest.raises(InputError, match="one for each decoy"):
        key_of(table, **STATED, q=1, **{name: [0.05]})


def test_a_signal_that_is_not_the_brightest_keeps_its_own_range():
    counts = by_basis(block(1, levels={0.4: 0.7, 0.8: 0.2, 0: 0.1}))
    ranges = {"intensity_tolerance": 0.01, "decoy_tolerances": [0, 0.05]}
    round_ = key_of(counts, **STATED, q=1, signal_intensity=0.4, **ranges).plan.round
    highs = sorted(level[0].high for level in round_.pulses)
    assert highs == pytest.approx([0, 0.4 * 1.01, 0.8 * 1.05])


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        {"discrete_phases": 8, "decoy_intensities": [0, 0.1], "decoy_probabilities": [0.1, 0.2]},
        {"g2": 0.02, "signal_intensity": 0.2},
        {"g2": 0.02, "signal_intensity": 0.2, "protocol": "bb84-passive"},
    ],
    ids=["discrete", "g2", "g2, passive"],
)
def test_other_sources_get_nearly_their_designs_key(cli, tmp_path, source):
    spec = LINK | source | {"key_rounds": "tallied"}
    counts, plan = simulate_counts(spec, by_basis=True, seed=1), make_plan(spec, by_basis=True)
    forecast = key_length_from_counts(counts, spec=spec)
    for found in (key_of(counts, spec=spec), key_of(counts, plan=plan), forecast):
        assert 0.9 * plan.forecast < found.key_length < 1.05 * plan.forecast
        assert next(iter(source)) in found.plan.settings
    assert key_rate_from_counts(counts, spec=spec).key_rate > plan.forecast / 1e9
    counts.to_csv(path := tmp_path / "counts.csv", index=False)
    plan.save(saved := tmp_path / "plan.json")
    outcome = cli("key", path, "--plan", saved, "--json")
    assert next(iter(source)) in " ".join(json.loads(outcome.out)["premises"])


@pytest.mark.parametrize(
    "setting",
    [{"decoy_phase_deg": 30.0}, {"patterning": 0.01}, {"discrete_phases": 8}, {"g2": 0.1}],
    ids=lambda setting: next(iter(setting)),
)
def test_a_plan_that_lacks_a_setting_refuses_it(table, setting):
    link = LINK | {"decoy_intensities": [0, 0.1], "decoy_probabilities": [0.1, 0.2]}
    plan = make_plan(link, by_basis=True)
    for keywords in (setting, {"spec": link | setting}):
        with pytest.raises(InputError, match=next(iter(setting))):
            key_of(table, plan=plan, **keywords)


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("patterning_lags", "1,1,1", (1, 1, 1)),
        ("patterning_lags", "1,0.5", (1, 0.5)),
        ("patterning_lags", "1;0,5", (1, 0.5)),
        ("decoy_tolerances", "0,0", (0, 0)),
        ("decoy_tolerances", "0,05", (0.05,)),
        ("decoy_tolerances", "0 0,05", (0, 0.05)),
    ],
)
def test_a_flags_list_may_have_decimal_commas(name, text, values):
    assert checked_settings(keywords_of({name: text}), 0.99, True) == {name: values}


def test_lags_with_no_patterning_get_a_warning(table):
    with pytest.warns(UserWarning, match="patterning_lags: changes nothing"):
        key_of(table, **STATED, q=1, patterning_lags=[1, 0.5])
