"""The verifier of plans alone, with no row and no seal."""

import copy
import math

import numpy as np
import pytest

from decoysdp.proof import RejectedError, prove_plan
from planned import SKEWED, planned

CASES = {
    "bb84": {"q": 0.9564, "key_bases": 2, "test_fraction": 0.1, "bob_z_probability": 0.5},
    "three-state": {"protocol": "three-state", "q": 0.9564, "intensity_tolerance": 0.02},
    "passive": {"protocol": "bb84-passive", "by_state": (1, 1.05, 0.9, 1), "intensity_floor": 1e-5},
    "device": {"protocol": "device", "device": SKEWED, "q": 0.99, "blocks": (0, 1, 2)},
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return planned(**CASES[request.param])


def holds(described, certificate):
    try:
        prove_plan(described, certificate)
    except RejectedError:
        return False
    return True


def with_tag(certificate, photons, /, **change):
    tags = [tag | change if tag["photons"] == photons else tag for tag in certificate["tags"]]
    return certificate | {"tags": tags}


def shifted(values, amount, size):
    """A stored matrix plus a multiple of the identity."""
    values = np.array(values)
    values[: size * size] += amount * np.eye(size).ravel()
    return values.tolist()


def test_a_plan_is_proved_and_no_class_can_be_given_a_billionth_of_a_bit_more(case):
    certificate = case.plan.certificate()
    assert case.chances @ case.plan.bits_per_event > 1e-3
    prove_plan(case.described, certificate)
    for number in (0, 1, len(case.chances) - 1):
        bits = case.plan.bits_per_event + 1e-9 * np.eye(len(case.chances))[number]
        assert not holds(case.described, certificate | {"bits_per_event": bits.tolist()})


def test_counts_will_do_for_chances():
    case = planned(z_probability=0.5, level_chances=(0.5, 0.25, 0.25))
    counts = [[2 * 10**17] * 4, [10**17] * 4, [10**17] * 4]
    prove_plan(case.described | {"chances": counts}, case.plan.certificate())
    counts[1][2] += 10**14
    assert not holds(case.described | {"chances": counts}, case.plan.certificate())


def test_a_plan_is_not_proved_for_a_worse_source(case):
    described = case.described
    changes = [
        {"q": described["q"] - 1e-4},
        {"intensity_tolerance": described["intensity_tolerance"] + 1e-4},
        {"intensity_floor": described["intensity_floor"] + 1e-6},
        {"intensities": (case.round.intensities * [[1], [1.001], [1]]).tolist()},
        {"blocks": [0]},
        {"blocks": [1]},
        {"visibility": 0.5, "phase_model": "delta"},
        {"key_classes": (case.round.key_classes * [[0], [1], [1]]).tolist()},
    ]
    assert [x for x in changes if holds(described | x, case.plan.certificate())] == []


def test_each_way_to_inflate_a_plan_is_rejected(case):
    plan = case.plan.certificate()
    vacuum, single = (next(tag for tag in plan["tags"] if tag["photons"] == k) for k in (0, 1))
    last = single["terms"][-1]

    def with_term(**change):
        return with_tag(plan, 1, terms=[*single["terms"][:-1], last | change])

    def lowered(tag, amount):
        values = [y - amount for y in tag["yield_multipliers"]]
        return with_tag(plan, tag["photons"], yield_multipliers=values)

    forgeries = [
        ("each tag is counted once", plan | {"tags": [*plan["tags"], single]}),
        ("each tag is counted once", with_tag(plan, 1, photons=plan["cutoff"] + 1)),
        ("each tag is counted once", with_tag(plan, 1, photons=-1)),
        ("block is counted once", with_tag(plan, 1, terms=[*single["terms"], last])),
        ("block is counted once", with_term(announcement=-1)),
        ("within the key events", with_term(bob_factor=[1.01 * x for x in last["bob_factor"]])),
        (r"Z\(e\^L\)", with_term(log_state=shifted(last["log_state"], 0.01, 4))),
        (
            "its sign",
            with_tag(plan, 1, trace_multiplier=shifted(single["trace_multiplier"], -1, 2)),
        ),
        ("dual is feasible", lowered(single, 1e-3)),
        ("dual is feasible", lowered(vacuum, 1e-3)),
        ("dual is feasible", with_tag(plan, 1, terms=[])),
        ("worth the bits", plan | {"tags": []}),
        ("weights are allowed", plan | {"weights": [-1.0, *plan["weights"][1:]]}),
        ("weights are allowed", plan | {"weights": [*plan["weights"][:-1], -2 / plan["beta"]]}),
        ("is whole", plan | {"weights": [*plan["weights"][:-1], math.nan]}),
        ("is whole", plan | {"bits_per_event": plan["bits_per_event"][:-1]}),
        ("β is in range", plan | {"beta": 0.5}),
        ("β is in range", plan | {"beta": -plan["beta"]}),
        ("cut_share is in range", plan | {"cut_share": 2.0}),
        ("cutoff is in range", plan | {"cutoff": 10**9}),
        ("malformed", plan | {"tags": None}),
        ("malformed", {}),
    ]
    for claim, forged in forgeries:
        with pytest.raises(RejectedError, match=claim):
            prove_plan(case.described, forged)


def test_light_beyond_bobs_blocks_cannot_be_ignored():
    case = planned(protocol="bb84-passive", dark_count=0.0)
    plan = case.plan.certificate()
    single = next(tag for tag in plan["tags"] if tag["photons"] == 1)
    # With no dark counts, only such light gives a multiple click.
    y = np.reshape(single["yield_multipliers"], (4, 5)) * [1, 1, 1, 1, 0]
    with pytest.raises(RejectedError, match="flags"):
        prove_plan(case.described, with_tag(plan, 1, yield_multipliers=y.ravel().tolist()))


@pytest.mark.parametrize(
    ("change", "claim"),
    [
        (lambda x: x["classes"][0][2].__setitem__(0, 1), "key rounds only"),
        (lambda x: x["classes"][0][2].__setitem__(0, -1), "key rounds only"),
        (lambda x: x["classes"][0][2].pop(), "fits its devices"),
        (lambda x: x["chances"].pop(), "fits its devices"),
        (lambda x: x["chances"][0].__setitem__(0, -0.1), "in range"),
        (lambda x: x.update(q=1.5), "in range"),
        (lambda x: x.update(test_fraction=-1), "in range"),
        (lambda x: x.update(intensity_tolerance=-0.1), "in range"),
        (lambda x: x.update(protocol="own:function"), "malformed"),
    ],
)
def test_a_round_that_makes_no_sense_is_rejected(change, claim):
    case = planned()
    change(case.described)
    with pytest.raises(RejectedError, match=claim):
        prove_plan(case.described, case.plan.certificate())


def test_no_forgery_proves_more_than_the_optimum(case):
    """Each forged witness claims its own weights, with the Λ that would beat the optimum."""
    generator, beta = np.random.default_rng(0), case.plan.beta
    goal = case.chances @ case.plan.bits_per_event * (1 + 1e-4)
    for _ in range(20):
        forged = copy.deepcopy(case.plan.certificate())
        holders = [*forged["tags"], *(term for tag in forged["tags"] for term in tag["terms"])]
        fields = [(each, key) for each in holders for key in each if isinstance(each[key], list)]
        fields = [(forged, "weights")] * 3 + [each for each in fields if each[1] != "terms"]
        holder, key = fields[generator.integers(len(fields))]
        size = 10 ** generator.uniform(-7, -2)
        holder[key] = [x * (1 + generator.normal() * size) for x in holder[key]]
        bits = np.log1p(beta * np.array(forged["weights"])) / beta / math.log(2)
        forged["bits_per_event"] = (bits + goal - case.chances @ bits).tolist()
        assert not holds(case.described, forged)
