"""The solver's linear bound C against the definition of the entropy that it bounds."""

import numpy as np
import pytest

from decoysdp.finite.renyi import renyi_tangent, vacuum_cost
from renyi_definition import dagger, guessing_weight


def random_state(generator, size, rank):
    factor = generator.normal(size=(size, rank)) + 1j * generator.normal(size=(size, rank))
    factor *= generator.uniform(0.05, 1, rank) ** 2
    return factor / np.linalg.norm(factor)


def entropy_by_definition(factor, values, beta):
    """(1 − 2^(−βH))/β for σ = factor·factor†, whose columns number Eve's purifying states."""
    given_key = factor.reshape(values, -1, factor.shape[1])
    return (1 - guessing_weight(dagger(given_key) @ given_key, beta, turns=30)[0]) / beta


@pytest.mark.parametrize("seed", range(40))
def test_c_is_tight_at_its_own_state_and_a_lower_bound_at_every_other(seed):
    generator = np.random.default_rng(seed)
    values, bob = generator.choice([2, 2, 3]), generator.integers(1, 4)
    size, beta = values * bob, min(10 ** generator.uniform(-4, 0), 0.49)
    own = random_state(generator, size, generator.integers(1, size + 1))
    same_key = np.kron(np.eye(values), np.ones((bob, bob)))
    cost = renyi_tangent(own @ dagger(own), same_key, beta).cost

    def excess(factor):
        linear = np.trace(dagger(factor) @ cost @ factor).real
        return entropy_by_definition(factor, values, beta) - linear

    # The solver stops within 1e-4 of its fixed point, which shows only at a β that no plan has.
    assert -1e-9 < excess(own) < (1e-4 if beta > 0.1 else 1e-7)
    for distance in (1e-3, 1e-2, 0.1, 1, 100):
        rank = generator.integers(own.shape[1], size + 1)
        other = distance * random_state(generator, size, rank)
        other[:, : own.shape[1]] += own
        assert excess(other / np.linalg.norm(other)) > -1e-9


@pytest.mark.parametrize("values", [2, 3, 6])
@pytest.mark.parametrize("beta", [1e-4, 0.03, 0.49])
def test_the_vacuum_cost_is_that_of_a_key_of_which_eve_knows_nothing(values, beta):
    unseen = np.full((values, 1), values**-0.5)
    expected = entropy_by_definition(unseen, values, beta)
    assert vacuum_cost(values, beta) == pytest.approx(expected, rel=1e-9)
