"""`key --compare`: the reference values, where each analysis applies, and the ceiling's hold."""

import json
from dataclasses import replace

import numpy as np
import pytest

import decoysweep
from between_bounds import random_link
from decoysweep import make_plan
from decoysweep.cli import main
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.point.design import Design
from decoysweep.lab.compare.comparison import AS_IF_PERFECT, Comparison, compare, summed
from helpers import written

# The worked example of adomasbaliuka/formal-qkd (Apache-2.0). The pulses and Z's share are ours.
WORKED = """intensity,basis,detections,errors
0.51,Z,8875913,185856
0.15,Z,1124087,26055
0.51,X,165048,3456
0.15,X,20902,484
"""
WORKED_FLAGS = "--pulses 3e9 --z-probability 0.88 --decoy-probabilities 0.3 --leak 1776924"
WORKED_FLAGS += " --epsilon-secrecy 1e-9"
BUNDLED_FLAGS = "--z-probability 0.9 --decoy-probabilities 0.1,0.2 --leak 2808709"
LINK = random_link(1) | {"loss_db": 10, "pulses": 1e11, "dark_count": 1e-6, "misalignment": 0.01}
ONE_DECOY = {"decoy_intensities": [0.1], "decoy_probabilities": [0.3]}
TALLIED = {"key_rounds": "tallied"}


@pytest.fixture
def key(tmp_path, capsys):
    def run(table, flags):
        file = written(tmp_path / "counts.csv", table)
        with pytest.raises(SystemExit) as stopped:
            main(["key", str(file), *f"--protocol bb84 --q 1 --compare {flags}".split()])
        return stopped.value.code, capsys.readouterr().out

    return run


def test_the_worked_example(key):
    code, printed = key(WORKED, WORKED_FLAGS + " --json")
    block = json.loads(printed)
    found = block["compare"]
    assert code == 0 and list(found) == ["rusca", "wiesemann", "chernoff", "ceiling"]
    assert found["rusca"] == {
        "key_length": 1_464_719,
        "vacuum_events": 0,
        "single_photon_events": pytest.approx(5_396_516, abs=0.5),
        "phase_error": pytest.approx(0.079174, abs=5e-7),
    }
    assert found["wiesemann"]["key_length"] == 1_297_130
    assert (
        block["key_length"] < found["ceiling"]["key_length"] == pytest.approx(3_165_700, rel=1e-3)
    )


def test_the_table_of_the_bundled_block(key):
    code, printed = key(decoysweep.example("simulated-bases"), BUNDLED_FLAGS)
    rows = [line.split() for line in printed.partition("Beside the published")[2].splitlines()]
    assert code == 0 and rows[2][:4] == ["Lim", "et", "al.", "6,615,816"] and rows[4][0] == "Ours"
    assert int(rows[5][1].replace(",", "")) == pytest.approx(13_507_700, rel=1e-3)
    text = " ".join(printed.split())
    assert AS_IF_PERFECT in text and "Rusca et al.: does not apply, since it is for one" in text


def test_a_length_above_the_ceiling_is_a_fault_and_no_key(key, monkeypatch):
    honest = KeyPlan.length

    def too_long(*arguments, **options):
        terms = honest(*arguments, **options)
        return replace(terms, bits=terms.bits + 400_000)

    monkeypatch.setattr(KeyPlan, "length", too_long)
    code, printed = key(WORKED, WORKED_FLAGS + " --json")
    block = json.loads(printed)
    assert (code, block["status"], block["key_length"]) == (1, "failed", None)
    assert "passes the ceiling" in block["message"]
    code, printed = key(WORKED, WORKED_FLAGS)
    assert code == 1 and "key length:" not in printed and "passes the ceiling" in printed


def compared(link, seed=0, by_basis=True, change=lambda counts: counts):
    """A block drawn from the link, under the plan that is best for it, which beats any page."""
    link = {name: value for name, value in link.items() if value is not None}
    plan = make_plan(link, by_basis=by_basis)
    expected = plan.round.class_chances(Design(make_point(link)).clicks)
    counts = np.random.default_rng(seed).multinomial(round(plan.pulses), expected[::-1])[::-1]
    counts = change(counts).tolist()
    leak = round(counts @ plan.plan.leak_per_event)
    length = plan.length(counts, leak=leak).bits
    return compare(plan, counts, leak=leak, key_length=length, pulses=plan.pulses)


KINDS = [
    TALLIED,
    {},
    {"test_fraction": 0.2},
    TALLIED | {"key_bases": "both"},
    {"key_bases": "both", "test_fraction": 0.1},
    TALLIED | {"q": 0.98, "bob_z_probability": 0.6},
    TALLIED | {"intensity_tolerance": 0.002, "detector_tolerance": 0.002},
    TALLIED | {"discrete_phases": 16},
    TALLIED | {"patterning": 0.001},
    TALLIED | {"q": None, "visibility": 1e-4, "phase_model": "correlated"},
]


@pytest.mark.parametrize("seed", range(20))
def test_ours_never_passes_the_ceiling(seed):
    found = compared(random_link(seed) | KINDS[seed // 2], seed)
    assert not found.fault and found.ours <= found.entries["ceiling"].key_length


@pytest.mark.parametrize("kind", KINDS[:5])
def test_the_ceiling_is_so_near_in_a_long_block_that_a_small_fault_would_show(kind):
    found = compared(LINK | kind | {"pulses": 1e16, "dark_count": 1e-4})
    assert found.ours <= found.entries["ceiling"].key_length < 1.003 * found.ours


@pytest.mark.parametrize(
    ("change", "by_basis", "applying", "cause"),
    [
        ({"q": 0.97}, True, "lim chernoff ceiling", "pays for the stated q,"),
        (ONE_DECOY, True, "ceiling", "errors of all key rounds"),
        (ONE_DECOY | {"test_fraction": 0.1}, True, "ceiling", "errors of all key rounds"),
        (TALLIED, False, "lim chernoff", "mere rotation"),
        (TALLIED | {"key_bases": "both"}, True, "ceiling", "both give key"),
        ({"g2": 0.01}, True, "", "for a laser"),
        ({"protocol": "bb84-passive"}, True, "", "double click"),
        ({"protocol": "three-state"}, False, "", "bb84 alone"),
    ],
)
def test_what_does_not_apply_says_why(change, by_basis, applying, cause):
    found = compared(LINK | change, by_basis=by_basis)
    assert list(found.entries) == applying.split() and cause in " ".join(found.notes)
    assert bool(found.table()[1]) == bool(applying)


def test_a_table_by_outcome_gives_the_closed_forms_the_same_counts():
    lengths = [
        compared(LINK | TALLIED | {"pulses": 1e16}, by_basis=x).entries["lim"].key_length
        for x in (True, False)
    ]
    assert lengths[0] == pytest.approx(lengths[1], rel=1e-4)


def test_counts_that_no_attack_fits_have_no_ceiling():
    def one_class_off(counts):
        return counts + (np.arange(len(counts)) == 1) * counts // 100

    found = compared(LINK | TALLIED, change=one_class_off)
    assert "ceiling" not in found.entries and "closely enough" in found.notes[-1]


def test_a_logs_totals():
    first, second = (compared(LINK | TALLIED, seed) for seed in (1, 2))
    assert Comparison.from_text(first.text()) == first
    total = summed([first, replace(second, entries={"lim": second.entries["lim"]})])
    both = [each.entries["lim"] for each in (first, second)]
    assert total.ours == first.ours + second.ours and list(total.entries) == ["lim"]
    assert total.entries["lim"].key_length == both[0].key_length + both[1].key_length
    low, high = sorted(each.phase_error for each in both)
    assert low < total.entries["lim"].phase_error < high and "1 of the 2" in total.notes[-1]
