"""The best of a convex family of attacks on active BB84, so that no search can stall.

Eve filters on the photon number. She then clones a single photon, or splits one off from more. Or
she measures the whole pulse, coherences and all, and resends a photon. Each way's worth is linear
in how often she takes it, and comes from the entropy's definition. Key must come from Z alone.
"""

import math
from itertools import product

import cvxpy as cp
import numpy as np
from scipy.stats import poisson

from renyi_definition import guessing_weight

MODES = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]])
NUMBERS = np.arange(30)


def laser_numbers(case):
    """(levels, photon numbers)."""
    return poisson.pmf(NUMBERS, case.round.intensities[:, :1])


def worth(case):
    return case.chances @ case.plan.bits_per_event * math.log(2)


def gains(case, arriving, guessed):
    """By level and state, what the plan's left side gains, over β, if Bob gets these states.

    `arriving` mixes the four modes for each state. `guessed` is 2^(−βH) for each key state.
    """
    round_, beta = case.round, case.plan.beta
    t = 2 ** (beta * case.plan.bits_per_event)
    bases = np.repeat([case.described["z_probability"], 1 - case.described["z_probability"]], 2)
    clicks = arriving @ (MODES @ MODES.T) ** 2 * bases
    weights = t[round_.classes]
    weights[:, :2, :2] = t[round_.key_classes[:, 0], None, None] * np.reshape(guessed, (-1, 1))
    return round_.chances * ((weights - t[0]) * clicks).sum(axis=2) / beta


def with_x_errors(error):
    return np.array(
        [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1 - error, error], [0, 0, error, 1 - error]]
    )


def by_photon_number(case):
    """For 0, 1 and more photons: (ways, levels)."""
    beta, errors = case.plan.beta, np.geomspace(1e-4, 0.5, 60)
    signs = np.array([[1, 1], [1, -1]])
    kept = np.sqrt([1 - errors, errors]).T[:, None] * signs
    cloned = guessing_weight(kept[..., None] * kept[..., None, :] / 2, beta, turns=8)[0]
    ways = (
        [gains(case, np.tile(resent, (4, 1)), 2**-beta) for resent in np.eye(4)],
        [gains(case, with_x_errors(e), x) for e, x in zip(errors, cloned, strict=True)],
        [gains(case, with_x_errors(e), 1) for e in (0, 1)],
    )
    return [np.sum(each, axis=2) for each in ways]


def filter_gains(case, numbers):
    """For each photon number, what the best way gains. `numbers` is (levels, photon numbers)."""
    ways = by_photon_number(case)
    return np.array([(ways[min(n, 2)] @ p).max() for n, p in enumerate(numbers.T)])


def excess_of(case, gain):
    """The plan's left side less 1, over β and over the plan's worth on its own link."""
    beta = case.plan.beta
    return (math.expm1(beta * case.plan.bits_per_event[0] * math.log(2)) / beta + gain) / worth(
        case
    )


def filtering(case, numbers=None, side=None):
    """Eve counts this pulse's photons, and a symbol of which `side` has the odds by level."""
    numbers = laser_numbers(case) if numbers is None else numbers
    side = np.ones((len(numbers), 1)) if side is None else side
    found = (filter_gains(case, numbers * seen[:, None]).clip(0).sum() for seen in side.T)
    return excess_of(case, sum(found))


def measuring(case, q, signs=(1, 1, 1), phases=None, photons=4):
    """She may also measure pulses of up to `photons`. `signs` are the levels' optical phases."""
    occupations = [(n - k, k) for n in range(photons + 1) for k in range(n + 1)]
    counts = np.sum(occupations, axis=1)
    coherent = q * (np.subtract.outer(counts, counts) % (phases or 1000) == 0) + 1 - q
    pulses = np.zeros((*case.round.chances.shape, len(counts), len(counts)))
    for (m, mean), (i, mode) in product(enumerate(case.round.intensities[:, 0]), enumerate(MODES)):
        x, y = mode * signs[m] * math.sqrt(mean)
        vector = [
            x**a * y**b / (math.factorial(a) * math.factorial(b)) ** 0.5 for a, b in occupations
        ]
        pulses[m, i] = math.exp(-mean) * np.outer(vector, vector) * coherent

    # A belief w about the bit gives 2^(−βH) ≥ w^β, by Hölder's inequality.
    beliefs = np.array([[0.999, 0.001], [0.001, 0.999], [0.5, 0.5], [0.5, 0.5]]) ** case.plan.beta
    scores = [
        np.tensordot(gains(case, np.tile(resent, (4, 1)), belief), pulses, 2)
        for resent, belief in zip(np.eye(4), beliefs, strict=True)
    ]
    filtered = filter_gains(case, laser_numbers(case))
    # The dual of: the greatest Σ Tr(score × Π) + Σ c_n × gain_n, with Σ Π + Σ c_n P_n ≤ 1.
    price = cp.Variable((len(counts),) * 2, PSD=True)
    limits = [price >> each / worth(case) for each in scores]
    limits += [
        cp.diag(price) @ (counts == n) >= filtered[n] / worth(case) for n in range(photons + 1)
    ]
    best = cp.Problem(cp.Minimize(cp.trace(price)), limits).solve(solver="CLARABEL", max_threads=1)
    return excess_of(case, best * worth(case) + filtered[photons + 1 :].clip(0).sum())
