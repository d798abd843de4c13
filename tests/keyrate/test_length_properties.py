"""What must hold of every length, on seeded links from 1e3 to 1e18 pulses and up to 80 dB."""

import math
from dataclasses import replace

import numpy as np
import pytest

from decoysdp.errors import SolverError
from decoysdp.finite import interior_point, solution
from decoysdp.finite.plan import Plan, Security, block_length
from decoysdp.finite.planning import limit_plan
from decoysdp.finite.symmetry import Folding
from decoysdp.steps import run_here
from decoysweep import key_rate, run_sweep, verify
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.design import Design
from helpers import FINITE

FLAWLESS = {"misalignment": 0, "dark_count": 0}


def random_link(seed):
    generator = np.random.default_rng(seed)
    uniform = generator.uniform

    def either(*options):
        return options[generator.integers(len(options))]

    count = generator.integers(1, 5)
    decoys = sorted(
        {either(0, uniform(0, 0.3), uniform(0, 0.3), uniform(0, 1)) for _ in range(count)}
    )
    return {
        "protocol": either("bb84", "three-state", "bb84-passive"),
        "q": either(1, uniform(0.9, 1), uniform(0.9, 1), uniform(0, 1)),
        "loss_db": either(uniform(0, 80), uniform(0, 40), uniform(0, 40), 0),
        "pulses": 10 ** uniform(3, 18),
        "signal_intensity": either(uniform(0.2, 0.9), uniform(0.2, 0.9), uniform(0.01, 2)),
        "decoy_intensities": decoys,
        "decoy_probabilities": list(generator.dirichlet([2] * (len(decoys) + 1))[1:]),
        "z_probability": either(uniform(0.3, 0.99), uniform(0.3, 0.99), 1 - 10 ** uniform(-6, -2)),
        "x_fraction": either(uniform(0.02, 0.7), uniform(0.02, 0.7), 10 ** uniform(-5, -2)),
        "dark_count": either(0, 10 ** uniform(-10, -5)),
        "misalignment": either(0, 10 ** uniform(-4, -1.4)),
        "test_fraction": either(0, 0, uniform(0, 0.3)),
        "intensity_tolerance": either(0, 0, 0, uniform(0, 0.05)),
        "f_ec": 1.16,
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_a_length_grows_with_the_block_and_with_epsilon_towards_the_limit(seed):
    settings = random_link(seed)
    design = Design(make_point(settings))
    pulses, result = design.pulses, key_rate(**settings)
    assert np.isfinite([result.entropy, result.leak, result.gap, result.beta]).all()
    assert "stopped short" not in result.message
    assert 0 <= result.key_length <= pulses * design.chances @ design.round.sifted_bits

    # The solver stops within a millionth of the entropy.
    noise = 1e-5 * max(result.entropy, 0)
    longer = key_rate(**settings | {"pulses": min(30 * pulses, 1e18)})
    laxer = key_rate(**settings, epsilon_secrecy=1e-5, epsilon_correctness=1e-6)
    assert min(longer.key_rate, laxer.key_rate) >= result.key_rate - noise
    limit = run_here(limit_plan(design.round, design.chances)).entropy - result.leak
    assert longer.key_rate <= max(limit, 0) + noise


@pytest.mark.slow
def test_seeded_lengths_are_proved(tmp_path):
    run_sweep(
        {"cases": [random_link(seed) for seed in range(100, 140)]}, out=tmp_path, use_ray=False
    )
    table = verify(tmp_path)
    assert list(table["verdict"]) == ["passed"] * 40
    assert (table["key_length"] > 0).sum() > 10 and set(table["status"]) == {"ok", "no_key"}


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["bb84", "three-state"])
@pytest.mark.parametrize("decoys", [[0, 0.1], [0.15]], ids=str)
def test_the_rate_tends_to_the_joint_limit_from_below(protocol, decoys):
    link = {"protocol": protocol, "q": 0.9564, "loss_db": 10, "signal_intensity": 0.5}
    link |= {"decoy_intensities": decoys, "dark_count": 1e-7, "misalignment": 0.01}
    limit = key_rate(**link, decoy_method="joint").key_rate
    rates = []
    for power in (8, 11, 14, 18):
        # The limit has every pulse a signal, and every click known.
        spent = 10 ** (-power / 5)
        block = {"decoy_probabilities": [spent] * len(decoys), "test_fraction": spent}
        bases = "both" if protocol == "bb84" else "z"
        rates.append(key_rate(**link, **block, pulses=10**power, key_bases=bases).key_rate)
    assert (np.diff([0, *rates, limit]) > 0).all() and rates[-1] > 0.998 * limit


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["bb84", "three-state"])
@pytest.mark.parametrize("z_probability", [1e-6, 0.9999, 0.999999])
def test_the_limit_holds_where_one_basis_is_all_but_never_used(protocol, z_probability):
    link = {"protocol": protocol, "q": 0.97, "loss_db": 0.2, "signal_intensity": 0.9}
    link |= {"dark_count": 1e-8, "misalignment": 0.003, "z_probability": z_probability}
    link |= {"tagging": "fock", "blocks": [0, 1]}
    povm, joint = (key_rate(**link, decoy_method=name) for name in ("povm", "joint"))
    assert joint.key_rate == pytest.approx(povm.key_rate, rel=5e-4) and povm.key_rate > 0


@pytest.mark.parametrize("seed", range(20))
def test_a_perfect_laser_gives_at_least_the_closed_form(seed):
    uniform = np.random.default_rng(seed).uniform
    loss = uniform(0, 55)
    settings = FINITE | {
        "loss_db": loss,
        "pulses": round(10 ** (loss / 10 + uniform(7, 12))),
        "signal_intensity": uniform(0.4, 0.8),
        "decoy_intensities": [0, uniform(0.05, 0.25)],
        "decoy_probabilities": [uniform(0.02, 0.2), uniform(0.1, 0.4)],
        "z_probability": uniform(0.5, 0.9),
        "dark_count": 10 ** uniform(-10, -3 - loss / 10),
        "misalignment": uniform(0.002, 0.025),
    }
    ours = key_rate(**settings).key_length
    assert ours > key_rate(**settings, decoy_method="lim").key_length > 0


def test_key_from_both_bases():
    settings = FINITE | {"loss_db": 10, "z_probability": 0.5, "test_fraction": 0.1}
    one, both = (key_rate(**settings, key_bases=bases).key_length for bases in ("z", "both"))
    assert 1.5 * one < both < 2 * one


def test_a_protocol_of_ones_own_gives_what_its_built_in_twin_does():
    """With no noise, and opened rounds to show it, a third state does as well as BB84's two."""
    link = FINITE | {"loss_db": 20, "pulses": 1e15, "dark_count": 0, "misalignment": 0, "q": 0.97}
    link |= {"test_fraction": 0.1}
    own = key_rate(**link | {"protocol": "own_protocol:three_polarisations"}).key_length
    assert own == pytest.approx(key_rate(**link).key_length, rel=0.005)


def test_correlated_phases_give_two_halves_that_share_one_hash():
    result = key_rate(**FINITE, visibility=0.0019, phase_model="correlated")
    half = key_rate(**FINITE | {"pulses": 5e9}, q=result.settings["q"]).key_length
    # Each half pays for secrecy, but the 50 bits that confirm the key are paid once.
    assert result.key_length == pytest.approx(2 * half + 50 - 1, abs=2)
    assert result.settings["q"] == pytest.approx(0.992407, abs=1e-6)


def test_sifted_bits_set_the_pulses():
    settings = {name: value for name, value in FINITE.items() if name != "pulses"}
    result = key_rate(**settings | {"dark_count": 0}, sifted_bits=1e6)
    clicks = 0.7 * -math.expm1(-0.5e-3) + 0.2 * -math.expm1(-0.1e-3)
    assert result.settings["pulses"] == pytest.approx(1e6 / (0.81 * clicks), abs=1)
    same = key_rate(**settings | {"dark_count": 0}, pulses=result.settings["pulses"])
    assert result.key_length == pytest.approx(same.key_length, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3, 5, 8, 13])
def test_folding_symmetric_pairs_loses_nothing(seed, monkeypatch):
    settings = random_link(seed) | {"pulses": 1e12, "loss_db": 20, "q": 0.97}
    folded = key_rate(**settings)

    def no_folding(round_, chances):
        return Folding(np.arange(round_.classes[0].size), np.arange(len(chances)))

    monkeypatch.setattr(solution, "find_folding", no_folding)
    assert folded.key_rate == pytest.approx(
        key_rate(**settings).key_rate, abs=1e-4 * folded.entropy
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"pulses": 3e8},
        {"protocol": "three-state"},
        # With no errors, classes that are never expected decide β.
        {"misalignment": 0, "dark_count": 2e-10, "intensity_tolerance": 0.05},
        FLAWLESS | {"protocol": "three-state"},
        FLAWLESS | {"protocol": "bb84-passive"},
        # So few test rounds that the first β leaves next to no entropy.
        FLAWLESS | {"loss_db": 0, "pulses": 1e13, "z_probability": 0.99997},
    ],
    ids=str,
)
def test_no_other_beta_gives_a_longer_key(change, monkeypatch):
    design = Design(make_point(FINITE | {"q": 0.9564} | change))
    found = design.planned()
    monkeypatch.setattr(interior_point, "_MAX_BETA_STEPS", 0)
    others = [design.planned(beta=found.plan.beta * factor) for factor in (0.3, 0.85, 1.2, 3)]
    best = design.length(found, design.pulses).bits
    assert all(design.length(each, design.pulses).bits < best for each in others)


@pytest.mark.slow
@pytest.mark.parametrize("iterations", [0, 1, 4, 8, 12])
def test_a_stall_gives_a_shorter_length_that_is_proved_or_a_failure(
    iterations, monkeypatch, tmp_path
):
    full = key_rate(**FINITE).key_length
    monkeypatch.setattr(interior_point, "MAX_ITERATIONS", iterations)
    run_sweep(FINITE, out=tmp_path, use_ray=False)
    [row] = verify(tmp_path).itertuples()
    if row.status == "failed":
        assert iterations < 12
        with pytest.raises(SolverError):
            key_rate(**FINITE)
        return
    assert row.verdict == "passed" and 0 <= row.key_length < full
    assert row.key_length > 0.99 * full or row.message.startswith("a solver stopped short")


def test_one_stray_click_does_not_cost_the_key():
    design = Design(make_point(FINITE | {"protocol": "three-state", "dark_count": 0}))
    plan, counts = design.planned().plan, design.chances * design.pulses
    lengths = [
        block_length(plan, each, design.round.sifted_bits, design.security).bits
        for each in (counts, counts + (counts == 0) * (np.cumsum(counts == 0) == 3))
    ]
    assert (counts == 0).sum() > 3 and lengths[0] > lengths[1] > 0.95 * lengths[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"pulses": 1e5}, "block is too small"),
        ({"misalignment": 0.2}, "misalignment"),
        ({"q": 0}, "q = 0"),
        ({"loss_db": 900, "dark_count": 0}, "no light"),
    ],
)
def test_no_key_says_why_and_is_proved(change, words, tmp_path):
    run_sweep(FINITE | change, out=tmp_path, use_ray=False)
    [row] = verify(tmp_path).itertuples()
    assert (row.status, row.key_length, row.verdict) == ("no_key", 0, "passed")
    assert words in row.message


def test_the_formula_to_the_bit():
    plan = Plan(0.125, np.array([-0.25, 0.75, -3.0]), np.array([0, 0.125, 0]), {})
    security, sifted = Security(2.0**-30, 1e-15), np.array([0, 1, 0])
    # 7500.75 − 1000 − 30, less a leak of 1250.125, 240 − 1 for secrecy, and 50 for correctness.
    assert block_length(plan, [4000, 10_001, 10], sifted, security).bits == 4931
    assert block_length(plan, [4000, 10, 10], sifted, security).bits == 0
    generous = replace(plan, bits_per_event=np.array([5.0, 1, 0]))
    assert block_length(generous, [4000, 10_001, 10], sifted, security).bits == 10_001
    assert [Security(0.1, x).correctness_bits for x in (0.5, 0.26, 0.25, 0.24)] == [1, 2, 2, 3]
