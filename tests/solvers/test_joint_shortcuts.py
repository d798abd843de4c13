"""Each way of saving time in the joint solver, against the plain way."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from decoysdp.channels.choi_cone import block_space
from decoysdp.finite import compression, maps, newton_step, solution
from decoysdp.finite.entropy_terms import Entropies
from decoysdp.finite.plan import Plan, Security, block_length
from decoysdp.numerics.stacks import stacked
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.design import Design
from helpers import FINITE

LINK = FINITE | {"q": 0.9564}
FLAWLESS = {"protocol": "three-state", "misalignment": 0, "dark_count": 0, "loss_db": 10}


def solved(settings, **hints):
    """The key per pulse, and the plan."""
    design = Design(make_point(settings))
    planned = design.planned(**hints)
    return design.budget(planned).balance, planned


def size_of(planned):
    return planned.solution.trail[-1].layout.pair_rows.shape[-1]


@pytest.mark.parametrize("change", [{}, FLAWLESS, {"loss_db": 55, "pulses": 1e13}], ids=str)
def test_a_stand_in_loses_nothing_even_if_it_starts_too_small(change, monkeypatch):
    monkeypatch.setattr(compression, "_RARE_CLICKS", 0)
    usual, planned = solved(LINK | change)
    assert size_of(planned) < planned.cut.cutoff
    monkeypatch.setattr(compression, "_RAREST", 1e9)
    monkeypatch.setattr(compression, "_LEAST_TAIL", 1)
    grown, _ = solved(LINK | change)
    monkeypatch.setattr(solution._Solver, "on_reduced_problem", lambda *_: iter(()))
    full, planned = solved(LINK | change)
    assert size_of(planned) == planned.cut.cutoff + 1
    assert [usual, grown] == pytest.approx([full, full], abs=2e-6 * planned.entropy)


@pytest.mark.parametrize(
    ("change", "suffices"),
    [
        ({"loss_db": 55, "pulses": 1e13}, True),
        ({"loss_db": 40, "pulses": 1e13, "protocol": "three-state"}, True),
        ({"loss_db": 30, "intensity_tolerance": 0.002, "q": 0.995}, True),
        (FLAWLESS | {"loss_db": 3}, False),
    ],
    ids=str,
)
def test_a_bound_on_the_trace_is_kept_only_where_it_loses_nothing(change, suffices, monkeypatch):
    monkeypatch.setattr(compression.Compression, "clicks_are_rare", True)
    quick, planned = solved(LINK | change)
    assert planned.solution.trail[-1].layout.by_trace == suffices
    monkeypatch.setattr(solution._Solver, "on_reduced_problem", lambda *_: iter(()))
    assert quick == pytest.approx(solved(LINK | change)[0], abs=2e-6 * planned.entropy)


@pytest.mark.parametrize("change", [{"intensity_tolerance": 0.02}, FLAWLESS], ids=str)
def test_diagonal_effects_give_what_matrices_do(change, monkeypatch):
    settings = FINITE | {"q": 1} | change
    quick, planned = solved(settings)
    assert maps.Maps.of(planned.solution.trail[-1].layout).is_diagonal
    # With no diagonal to leave out, the rows look dense.
    monkeypatch.setattr(maps, "identity", lambda size: 0)
    assert not maps.Maps.of(planned.solution.trail[-1].layout).is_diagonal
    assert quick == pytest.approx(solved(settings)[0], abs=2e-6 * planned.entropy)


@pytest.mark.parametrize(
    ("change", "most_steps"),
    [
        ({"signal_intensity": 0.51, "z_probability": 0.91}, 0.7),
        ({"signal_intensity": 0.1, "z_probability": 0.5, "decoy_intensities": [0, 0.01]}, 3),
        ({"protocol": "three-state"}, 1.5),
    ],
    ids=["near", "far", "another shape"],
)
def test_a_warm_start_ends_where_a_cold_one_does(change, most_steps, monkeypatch):
    _, other = solved(LINK)
    steps, advanced = [], newton_step.NewtonStep.advanced
    monkeypatch.setattr(
        newton_step.NewtonStep, "advanced", lambda *given: steps.append(1) or advanced(*given)
    )
    cold, planned = solved(LINK | change)
    cold_steps = len(steps)
    warm, _ = solved(LINK | change, near=other)
    assert warm == pytest.approx(cold, abs=3e-6 * planned.entropy)
    assert len(steps) - cold_steps < most_steps * cold_steps


def test_with_leakage_the_proof_gives_what_the_solver_found():
    source = {"discrete_phases": 4, "q": 0.97, "leakage": 1e-9, "decoy_intensities": [0.15]}
    link = {"protocol": "three-state", "loss_db": 10, "pulses": 1e12, "decoy_probabilities": [0.2]}
    _, planned = solved(LINK | source | link)
    assert planned.gap < 1e-5 * planned.solution.scale


@pytest.mark.parametrize("beta", [1e-7, 0.1])
def test_the_entropys_hessian_is_the_slope_of_its_gradient(beta):
    first = solved(LINK | {"protocol": "three-state"})[1].solution.trail[0]
    layout, space = first.layout, first.layout.space

    def entropies(move):
        """At J = 1 + move, in that J's own frame."""
        frame = first.at.choi.frame @ np.linalg.cholesky(space.identity + space.matrix(move))
        at = replace(first.at, beta=beta, choi=replace(first.at.choi, frame=frame))
        rows = np.zeros((1, len(first.at.choi.constraints), len(move)))
        return Entropies(stacked([maps.Maps.of(layout)]), stacked([at]), rows)

    move = 1e-2 * np.random.default_rng(0).normal(size=len(space.basis))
    ahead, here, behind = (entropies(sign * move) for sign in (1, 0, -1))
    bend = (ahead.values - 2 * here.values + behind.values).sum()
    assert move @ here.hessian(np.ones_like(here.values))[0] @ move == pytest.approx(bend, rel=0.01)


@pytest.mark.parametrize("is_complex", [False, True])
def test_images_of_the_basis(is_complex):
    space, parts = block_space((1, 3), is_complex), np.random.default_rng(0).normal(size=(2, 2, 4))
    kraus = parts[0] + 1j * parts[1] if is_complex else parts[0]
    expected = kraus @ space.basis @ kraus.conj().T
    assert np.moveaxis(space.images(kraus), -1, 0) == pytest.approx(expected)


def test_a_lengths_sum_is_exact_where_floats_would_lose_it():
    plan = Plan(0.25, np.array([2.0**70, -(2.0**70), 0.75]), np.zeros(3), {})
    counts = [10**18 + 1, np.int64(10**18 + 1), Fraction(4001, 3)]
    length = block_length(plan, counts, np.array([0.0, 0, 1]), Security(0.5, 0.5))
    assert length.entropy == 1000.25
