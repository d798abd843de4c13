"""BB84 at q = 1, where a plan's value is that of a small convex program in the yields.

By symmetry an attack is a yield for each photon number and kind of event. One photon whose X
outcomes are right and wrong with chances a and b has 2^(−βH) × (a + b) = 2^(−β) ‖(a, b)‖_γ, with
γ = 1/(1 + β). The best plan is worth the least D(P ‖ ν)/β, where ν_c = P_attack(c) 2^(−β H_c).
"""

import math
import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy.stats import poisson

from planned import LINK, planned

PHOTONS = 12


def honest_events(link):
    """By level: the chances that Bob's basis fires the right detector, and the wrong one."""
    received = np.array(link["levels"]) * link["transmittance"]
    right, wrong = (
        1 - (1 - link["dark_count"]) * np.exp(-received * share)
        for share in (1 - link["misalignment"], link["misalignment"])
    )
    return right * (1 - wrong / 2), wrong * (1 - right / 2)


def least_bits(link, beta):
    z, eta, levels = link["z_probability"], link["transmittance"], np.array(link["level_chances"])
    bob = link["bob_z_probability"] or z
    photons = poisson.pmf(np.arange(PHOTONS), np.array(link["levels"])[:, None])
    # Yields are in units of η, and chances in units of their expected values.
    key, right, wrong, z_in_x, x_in_z = (cp.Variable(PHOTONS, nonneg=True) for _ in range(5))
    norm, parts = cp.Variable(), cp.Variable(2)
    constraints = [
        cp.PowCone3D(
            cp.hstack([right[1], wrong[1]]), cp.hstack([norm, norm]), parts, 1 / (1 + beta)
        ),
        cp.sum(parts) == norm,
        right[0] == wrong[0],
        *(each[:2] == right[:2] + wrong[:2] for each in (key, z_in_x, x_in_z)),
    ]
    saved = cp.hstack([(1 - 2**-beta) * key[0], key[1] - 2**-beta * norm])
    good, bad = honest_events(link)
    # The chance of the bases, Bob's share of it, how many clicks the event merges, and so on.
    kinds = [
        (z, bob, 2, key, good + bad),
        (1 - z, 1 - bob, 1, right, good),
        (1 - z, 1 - bob, 1, wrong, bad),
        (z, 1 - bob, 2, z_in_x, None),
        (1 - z, bob, 2, x_in_z, None),
    ]
    half = 1 - (1 - link["dark_count"]) * np.exp(-np.array(link["levels"]) * eta / 2)
    divergence, clicks, expected_clicks = 0, 0, 0
    for alice, share, merged, yields, seen in kinds:
        seen = half * (2 - half) if seen is None else seen
        chances, given = alice * share * levels, eta * photons @ yields
        constraints.append(yields * eta * share <= merged)
        clicks, expected_clicks = clicks + chances @ given, expected_clicks + chances @ seen
        if yields is key:
            taken = eta * photons[:, :2] @ saved
            given, divergence = given - taken, divergence + chances @ taken
        divergence += (chances * seen) @ cp.kl_div(1, given / seen)
    divergence += (1 - expected_clicks) * cp.kl_div(1, (1 - clicks) / (1 - expected_clicks))
    problem = cp.Problem(cp.Minimize(divergence / (beta * eta)), constraints)
    # Clarabel's exponential cones now and then end a digit short, so three paths vote.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        values = [
            problem.solve(cp.CLARABEL, tol_gap_abs=1e-6, tol_gap_rel=1e-6, max_step_fraction=share)
            for share in (0.7, 0.8, 0.9)
        ]
    return np.median(values) * eta / math.log(2)


@pytest.mark.parametrize(
    "changes",
    [
        {"pulses": 1e7},
        {"pulses": 1e8, "z_probability": 0.8, "bob_z_probability": 0.5, "misalignment": 0.03},
        {"pulses": 1e8, "levels": (0.4, 0.15), "level_chances": (0.7, 0.3), "dark_count": 1e-4},
    ],
    ids=str,
)
def test_the_plan_is_worth_what_the_program_gives_and_its_beta_is_the_best(changes):
    case, link = planned(**changes), LINK | changes
    beta, bits = case.plan.beta, case.chances @ case.plan.bits_per_event
    assert bits == pytest.approx(least_bits(link, beta), rel=1e-4)
    penalty = math.log2(1e10) / link["pulses"]
    for other in (beta * 1.3, beta / 1.3):
        assert least_bits(link, other) - penalty / other < bits - penalty / beta
