"""One suite for every solver, and our solvers against Clarabel and QICS on another formulation."""

import math
from dataclasses import replace

import numpy as np
import pytest

import baselines
import own_protocol
from decoysdp.asymptotic.backends import backend_for
from decoysdp.asymptotic.certificate import certificate_of
from decoysdp.channels import linear_sdp
from decoysdp.decoy import povm_newton
from decoysdp.decoy.povm_problem import EffectSdps, certify
from decoysdp.decoy.yields import Yields
from decoysdp.entropy import formulation, interior_point
from decoysdp.errors import InfeasibleStatisticsError, InputError, SolverError
from decoysdp.proof import proved_rate
from decoysdp.source.laser import laser_state
from decoysdp.source.tags import make_tags
from decoysweep.inputs.parameters.plugins import build_protocol
from decoysweep.inputs.parameters.point import make_point
from helpers import (
    CONIC_SOLVERS,
    NOISY,
    SOLVERS,
    binary_entropy,
    protocol_of,
    random_density,
    random_settings,
    rate_of,
)


def effect_problems(intensities, q, effect, tagging="fock"):
    """Both bounds on the single photon's yield, and its true value, for a known operator E."""
    cutoff = len(effect) - 1
    states = np.array(
        [laser_state(intensity=each, q=q, cutoff=cutoff).matrix for each in intensities]
    )
    [tag] = make_tags(tagging, (1,), intensities[0], q, cutoff)
    seen = np.tile(np.tensordot(states, effect, 2), (2, 1))
    tolerances = np.full(2, 1e-8 * seen[0, 0])
    problems = EffectSdps(
        states,
        tag.vector,
        tag.weight,
        seen * (1 - 1e-12),
        seen * (1 + 1e-12),
        np.array([1.0, -1]),
        tolerances,
    )
    return problems, tag.vector @ effect @ tag.vector


def random_effect_problems(seed):
    generator = np.random.default_rng(seed)
    effect = random_density(generator, 11) * 10 ** generator.uniform(-6, 0)
    intensities = np.linspace(generator.uniform(0.3, 1), 0, generator.integers(2, 5))
    return effect_problems(
        intensities, generator.uniform(0.5, 1), effect, ("fock", "eigen")[seed % 2]
    )


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("solver", SOLVERS)
def test_decoy_bounds_hold_and_agree_with_the_primal_sdp(solver, seed):
    problems, truth = random_effect_problems(seed)
    found = backend_for(solver, "povm").effects.solve(problems)
    assert found.bounds[0] <= truth <= -found.bounds[1]
    scale = problems.ceilings[0]
    assert found.bounds == pytest.approx(baselines.clarabel_effects(problems), abs=2e-5 * scale)
    assert found.gaps.max() < 2e-5 * scale


@pytest.mark.parametrize("seed", range(20))
def test_any_multipliers_give_valid_decoy_bounds(seed):
    problems, truth = random_effect_problems(seed)
    good = povm_newton.solve_effects(problems).multipliers
    noise = np.random.default_rng(seed).normal(size=good.shape)
    for multipliers in (good * (1 + 1e-3 * noise), 100 * noise, good * np.nan):
        bounds = certify(problems, multipliers, np.zeros(2)).bounds
        assert bounds[0] <= truth <= -bounds[1]


@pytest.mark.parametrize("seed", range(10))
def test_native_entropy_agrees_with_qics(seed):
    settings = random_settings(seed) | {
        "blocks": [1],
        "distance_km": 8 * seed,
        "misalignment": 0.01,
    }
    settings |= {"q": 1 - 0.004 * seed, "signal_intensity": 0.4, "decoy_intensities": [0, 0.1]}
    [block] = rate_of(**settings).tags
    theirs = baselines.qics_problem(protocol_of(**settings), block.tag, block.yields)()
    assert block.entropy.bound > 0
    assert block.entropy.bound == pytest.approx(theirs, rel=1e-5)


def single_photon_bb84(z_errors, x_errors, transmittance=1.0):
    protocol = protocol_of(protocol="bb84")
    clicks = np.full((4, 4), 0.25)
    for basis, errors in ((slice(2), z_errors), (slice(2, 4), x_errors)):
        clicks[basis, basis] = np.array([[1 - errors, errors], [errors, 1 - errors]]) / 2
    table = np.column_stack([np.full(4, 1 - transmittance), transmittance * clicks])
    source = formulation.source_factor(protocol, make_tags("fock", (1,), 0.5, 1, 2)[0])
    return formulation.flagged_problem(protocol, source, Yields(table, table, 0), 1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("z", "x", "eta"), [(0, 0, 1), (0.02, 0.07, 1), (0.11, 0.01, 1e-7), (0, 0.05, 1e-3)]
)
def test_single_photon_bb84_gives_one_minus_h(solver, z, x, eta):
    found = backend_for(solver, "povm").solve_entropy(single_photon_bb84(z, x, eta))
    # Each basis is kept a quarter of the time, and pays for the other basis's errors.
    exact = eta * (2 - binary_entropy(x) - binary_entropy(z)) / 4
    assert exact * (1 - 1e-4) < found.bound <= exact


@pytest.mark.parametrize("solver", SOLVERS)
def test_impossible_yields_are_proved_impossible(solver):
    problem = single_photon_bb84(0, 0, 0.5)
    # The bases would then arrive at different rates, though their mixtures are one state.
    uneven = problem.channels.upper * np.repeat([1, 1, 0.5, 0.5], 4)
    problem = replace(problem, channels=replace(problem.channels, lower=uneven, upper=uneven))
    with pytest.raises(InfeasibleStatisticsError):
        backend_for(solver, "povm").solve_entropy(problem)


@pytest.mark.parametrize("solver", CONIC_SOLVERS)
@pytest.mark.parametrize(
    "settings",
    [
        {"distance_km": 100, "tagging": "eigen", "q": 0.9564},
        {"distance_km": 300, "tagging": "fock", "q": 0.9564, "protocol": "bb84", **NOISY},
        {"distance_km": 200, "decoy_method": "lp", **NOISY},
    ],
    ids=str,
)
def test_cvxpy_solvers_match_the_native_rate_with_a_proof(solver, settings):
    settings = settings | {"signal_intensity": 0.4}
    rate = rate_of(solver=solver, **settings)
    assert rate.balance == pytest.approx(rate_of(**settings).balance, rel=1e-4, abs=0)
    assert proved_rate(make_point(settings).parameters(), certificate_of(rate)) >= rate.balance


@pytest.mark.parametrize("noise", [1e-6, 1e-3, 1])
def test_an_inaccurate_solver_only_loosens_the_bound(monkeypatch, noise):
    problem, generator = single_photon_bb84(0.02, 0.02), np.random.default_rng(0)
    exact, minimise = (1 - binary_entropy(0.02)) / 2, linear_sdp.LinearSdp.minimise

    def sloppy(self, costs):
        vertex = minimise(self, costs)
        errors = noise * generator.uniform(0, 1, vertex.multipliers.shape)
        return replace(vertex, multipliers=vertex.multipliers + errors)

    monkeypatch.setattr(linear_sdp.LinearSdp, "minimise", sloppy)
    assert backend_for("clarabel", "povm").solve_entropy(problem).bound < exact


def test_a_solver_that_returns_nothing_is_a_failure(monkeypatch):
    monkeypatch.setattr(linear_sdp, "attempt", lambda *_: False)
    with pytest.raises(SolverError, match="no point"):
        rate_of(distance_km=10, signal_intensity=0.5, solver="clarabel")


@pytest.mark.parametrize(
    "settings", [{"distance_km": 0}, {"distance_km": 300}, {"distance_km": 150, **NOISY}], ids=str
)
def test_povm_equals_the_linear_program_at_q_1(settings):
    povm, lp = (
        rate_of(signal_intensity=0.5, decoy_method=name, **settings) for name in ("povm", "lp")
    )
    assert povm.balance == pytest.approx(lp.balance, rel=1e-5, abs=0)
    for end in ("lower", "upper"):
        ours, theirs = (getattr(each.tags[0].yields, end) for each in (povm, lp))
        assert ours == pytest.approx(theirs, abs=1e-6 * povm.gain)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["povm", "lp"])
def test_high_loss_gives_the_vacuum_and_weak_decoy_formula(solver, method):
    mu, nu, dark = 0.48, 0.05, 1e-7
    yields = 1 - (1 - dark) * (1 - 1e-5) ** np.arange(16)
    problems, _ = effect_problems((mu, nu, 0), 1, np.diag(yields))
    gain_mu, gain_nu, y0 = problems.upper[0] * np.exp([mu, nu, 0])
    formula = (
        mu / (mu * nu - nu**2) * (gain_nu - gain_mu * nu**2 / mu**2 - (1 - nu**2 / mu**2) * y0)
    )
    # The formula lets two photons explain every further click, which needs Y_2 ≤ 1 alone.
    assert backend_for(solver, method).effects.solve(problems).bounds[0] == pytest.approx(
        formula, rel=1e-5
    )


def test_the_linear_program_misapplied_below_q_1_excludes_the_true_yield():
    """Eve uses the pulse's phase: she projects on (|0⟩ + |1⟩)/√2."""
    vector = np.append([1, 1], np.zeros(13)) / math.sqrt(2)
    problems, truth = effect_problems((0.5, 0.1, 0), 0.9, 0.01 * np.outer(vector, vector))
    ours = povm_newton.solve_effects(problems).bounds
    assert ours[0] <= truth <= -ours[1]

    solve = backend_for("native", "lp").effects.solve
    with pytest.raises(InputError, match="unsound"):
        solve(problems)
    coherences_ignored = replace(problems, states=problems.states * np.eye(15))
    assert solve(coherences_ignored).bounds[0] > 1.2 * truth


def test_complex_states_give_the_rate_of_their_real_twin(monkeypatch):
    settings = NOISY | {
        "protocol": "own_protocol:three_polarisations",
        "q": 0.98,
        "distance_km": 30,
    }
    settings |= {"signal_intensity": 0.4, "tagging": "eigen"}
    real = own_protocol.DETECTORS.real + own_protocol.DETECTORS.imag
    turned = real @ np.array([[1, 1j], [1j, 1]]) @ np.diag([1, np.exp(0.3j)]) / math.sqrt(2)
    rates = []
    for detectors, solver in ((real, "native"), (turned, "native"), (turned, "clarabel")):
        monkeypatch.setattr(own_protocol, "DETECTORS", detectors)
        build_protocol.cache_clear()
        rates.append(rate_of(solver=solver, **settings).balance)
    build_protocol.cache_clear()
    assert rates[0] > 0 and rates[1:] == pytest.approx([rates[0]] * 2, rel=1e-4)


def test_complex_rows_describe_the_states_and_not_their_conjugates():
    protocol = protocol_of(protocol="own_protocol:three_polarisations")
    source = formulation.source_factor(protocol, make_tags("fock", (1,), 0.5, 1, 2)[0])
    anything = Yields(np.zeros((3, 5)), np.ones((3, 5)), 0)
    rows = formulation.flagged_problem(protocol, source, anything, 1e-7).channels.rows[0]
    unchanged = np.eye(2).ravel()  # the identity channel's Choi vector
    # Right-circular light, sent half the time, fires the R detector and never the L one.
    assert (unchanged @ rows @ unchanged)[-2:] == pytest.approx([0.25, 0])


def test_the_native_entropy_solver_reports_a_small_gap():
    found = interior_point.solve_entropy(single_photon_bb84(0.03, 0.03))
    assert 0 <= found.gap < 1e-6 * found.bound
