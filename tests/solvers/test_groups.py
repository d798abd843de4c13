"""Rounds that depend on each other: the chain rule, and what G groups cost a length."""

import math

import numpy as np
import pytest

from decoysdp.finite.plan import Security, block_length, interleaved_groups
from planned import planned
from renyi_definition import dagger, guessing_weight


def entropy(eve, beta):
    """H↑ of the key value on the third last axis, given Eve and all axes before it."""
    return -math.log2(guessing_weight(eve, beta, turns=60)[0].sum()) / beta


def chained(eve, beta):
    """Σ_g H(Z_g | the later groups, E), with an axis of `eve` for each group."""
    return sum(
        entropy(eve.sum(axis=tuple(range(g, eve.ndim - 2))), beta) for g in range(1, eve.ndim - 1)
    )


def whole(eve, beta):
    return entropy(eve.reshape(-1, *eve.shape[-2:]), beta)


@pytest.mark.parametrize("groups", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_the_chain_rule_holds_once_beta_is_divided(groups, seed):
    generator = np.random.default_rng(seed)
    roots = generator.normal(size=(*[2] * groups, 2, 4)).view(complex)
    roots *= generator.uniform(size=(*[2] * groups, 1, 1)) ** 2
    eve, beta = roots @ dagger(roots), generator.uniform(0.05, 0.49)
    eve /= np.einsum("...aa->...", eve).real.sum()
    assert whole(eve, beta / groups) >= chained(eve, beta) - 1e-9


def test_it_fails_if_beta_is_not_divided():
    """One value of the first group is likely, and fixes the second. The others leave it random."""
    chances = np.full((8, 8), 0.5 / 56)
    chances[0] = [0.5 - 7e-9, *[1e-9] * 7]
    eve = chances[..., None, None]
    assert whole(eve, 0.45 / 2) >= chained(eve, 0.45) > whole(eve, 0.45) + 0.05


def test_the_secrecy_and_the_tallies_count_once_for_each_group():
    case = planned(key_rounds="tallied", patterning=0.01, patterning_lags=[1, 0.5, 0])
    assert [interleaved_groups(case.round, x) for x in (None, "correlated")] == [5, 5]
    assert [interleaved_groups(planned().round, x) for x in (None, "correlated")] == [1, 2]
    counts, round_ = case.chances * 1e9, case.round
    one, five = (
        block_length(
            case.plan,
            counts,
            round_.sifted_bits,
            Security(1e-10, 1e-15, groups=g),
            totals=round_.totals,
        )
        for g in (1, 5)
    )
    assert five.secrecy == pytest.approx(5 * math.log2(1e10) / case.plan.beta - 1)
    assert five.tallies == 5 * one.tallies > 0 and five.correctness == one.correctness
