"""Tr E side(a) ≤ F · Tr E side(b) + τ, against sides that are written out in full."""

from functools import reduce
from itertools import product

import numpy as np
import pytest
from flint import arb
from scipy.stats import poisson

from decoysdp.finite import patterning
from decoysdp.proof.balls import proving
from decoysdp.proof.patterning import side_bounds
from decoysdp.proof.source import source_of
from planned import planned

PHOTONS = np.arange(9)
CASES = {
    "one lag": {"patterning": 0.05},
    "faint levels that move most": {
        "patterning": 0.01,
        "decoy_patterning": [0.1, 0.4],
        "intensity_floor": 1e-3,
    },
    "a vacuum lost in noise": {"decoy_patterning": [0.02, 0.9], "intensity_floor": 3e-3, "q": 0.9},
    "decoys alone": {"decoy_patterning": [0.2, 0], "intensity_tolerance": 0.05},
    "two lags": {"patterning": 0.02, "decoy_patterning": [0.1, 0], "patterning_lags": [0.5, 1]},
    "coherent": {"patterning": 0.03, "decoy_patterning": [0.15, 0], "q": 0.9},
    "a bright decoy": {"patterning": 0.05, "q": 0.7, "levels": (0.2, 0.5, 0.0)},
}


def proved_bounds(case):
    with proving():
        chances = [list(map(arb, level)) for level in case.described["chances"]]
        source = source_of(case.described, len(chances))
        found = side_bounds(source, case.described["intensities"], chances, case.plan.witness)
        return np.array([[float(x.upper()) for x in pair] for pair in found]).T


def side(round_, signs, history, known):
    """The next 2ξ pulses. The first ξ levels are drawn, and the others are `known`.

    `signs[m, l, k]` says which way level k moves a pulse of level m that comes l + 1 later.
    `signs[m, -1, 0]` puts the level at one end of its range.
    """
    lags, chances, q = round_.lags, round_.chances.sum(axis=1), round_.q

    def pulse(m, before):
        stated = round_.intensities[m, 0]
        mean = stated + signs[m, -1, 0] * (
            round_.intensity_tolerance * stated + round_.intensity_floor
        )
        mean *= np.prod(1 + round_.shifts[m] * signs[m, range(lags), before[::-1][:lags]])
        p = poisson.pmf(PHOTONS, max(mean, 0))
        return p if q == 1 else q * np.diag(p) + (1 - q) * np.sqrt(np.outer(p, p))

    total = 0
    for drawn in product(range(len(chances)), repeat=lags):
        levels = [*history, *drawn, *known]
        pulses = (pulse(levels[n], levels[:n]) for n in range(lags, 3 * lags))
        total += np.prod(chances[list(drawn)]) * reduce(np.kron, pulses)
    return total


def worst_share(round_, factors, slacks, steps=20):
    """The most of any τ that a search over tables of intensities uses up."""
    generator, lags, levels = np.random.default_rng(0), round_.lags, len(round_.chances)

    def used(signs, known):
        a, b = (side(round_, signs, [0] * (lags - 1) + [m], known) for m in (0, 1))
        parts = (x - f * y for x, y in ((a, b), (b, a)) for f in factors)
        spectra = [x if x.ndim == 1 else np.linalg.eigvalsh(x) for x in parts]
        return (np.clip(spectra, 0, None).sum(axis=1) / np.tile(slacks, 2)).max()

    signs = np.ones((levels, lags + 1, levels))
    signs[:, :, 1] = -1
    best = used(signs, [0] * lags)
    for _ in range(steps):
        tried = signs * np.where(generator.uniform(size=signs.shape) < 0.15, -1, 1)
        other = generator.integers(levels, size=lags).tolist()
        if (found := used(tried, other)) > best:
            best, signs = found, tried
    return best


@pytest.mark.parametrize("name", CASES)
def test_no_table_of_intensities_breaks_a_sides_bound_though_one_breaks_a_smaller_f(name):
    case = planned(**CASES[name])
    factors, slacks = (each[[0, -1]] for each in proved_bounds(case))
    assert slacks.max() < 1e-2
    assert worst_share(case.round, factors, slacks) <= 1
    # The coherent part is bounded loosely where an intensity may change nineteenfold.
    smaller = factors ** (0.01 if name == "a vacuum lost in noise" else 0.1)
    assert worst_share(case.round, smaller, slacks) > 1


@pytest.mark.parametrize("name", CASES)
def test_the_solver_allows_a_little_more_than_the_verifier_proves(name):
    case = planned(**CASES[name])
    proved = proved_bounds(case)
    allowed = np.array(patterning.side_bounds(case.round, case.plan.witness))
    assert (proved <= allowed).all() and np.allclose(proved, allowed, rtol=1e-4, atol=1e-20)
