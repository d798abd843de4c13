"""Points that step together in one array each keep their own arithmetic."""

import numpy as np
import pytest

from decoysdp.finite.newton_step import NewtonStep
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.design import Design
from decoysweep.keyrate.point.point_graph import solve_points
from helpers import FINITE, NOISY, random_settings


def without_times(rows):
    return rows.key_rate | {"seconds": 0}, rows.yields, rows.certificates


@pytest.mark.slow
def test_a_rate_is_the_same_to_the_last_bit_whatever_its_neighbours():
    alike = [NOISY | {"q": 0.9564, "distance_km": km} for km in range(0, 400, 50)]
    points = [make_point(each) for each in [*alike, *map(random_settings, range(30))]]
    together = [without_times(rows) for rows in solve_points(points)]
    assert together == [without_times(solve_points([point])[0]) for point in points]
    assert together[::-2] == [without_times(rows) for rows in solve_points(points[::-2])]


@pytest.fixture
def stack_sizes(monkeypatch):
    """How many problems each Newton step of the joint solver held."""
    sizes, advanced = [], NewtonStep.advanced

    def counted(step, aims):
        sizes.append(len(aims))
        return advanced(step, aims)

    monkeypatch.setattr(NewtonStep, "advanced", counted)
    return sizes


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"q": 1},
        {"protocol": "three-state"},
        {"signal_intensity": "optimise"},
        {"key_rounds": "tallied", "detector_tolerance": 0.02, "leakage": 1e-7},
    ],
    ids=str,
)
def test_a_length_is_the_same_to_the_last_bit_whatever_its_neighbours(kind, stack_sizes):
    # The smaller blocks have a β that needs more turns, and a Hessian by differences.
    changes = [{}, {"loss_db": 30.1}, {"pulses": 1e6}, {"pulses": 1e8}, {"pulses": 1e14}]
    link = FINITE | {"q": 0.9564, "loss_db": 30, "alice_cutoff": 14} | kind
    points = [make_point(link | each) for each in changes]
    together = [without_times(rows) for rows in solve_points(points)]
    assert max(stack_sizes) >= 3
    assert together[::-1] == [without_times(solve_points([point])[0]) for point in points[::-1]]


@pytest.mark.parametrize("fault", [np.linalg.LinAlgError, ZeroDivisionError])
def test_a_fault_in_a_stack_stays_with_its_point(fault, stack_sizes, monkeypatch):
    points = [make_point(FINITE | {"pulses": pulses}) for pulses in (1e10, 1e16, 2e10)]
    before = [without_times(rows) for rows in solve_points(points)]
    assert max(stack_sizes) == 3
    advanced = NewtonStep.advanced

    def failing_at_small_beta(step, aims):
        at, lengths = advanced(step, aims)
        if at.beta.min() < 1e-5:
            raise fault
        return at, lengths

    monkeypatch.setattr(NewtonStep, "advanced", failing_at_small_beta)
    first, faulty, last = (without_times(rows) for rows in solve_points(points))
    assert [first, last] == before[::2]
    assert before[1][0]["key_rate"] and not faulty[0].get("key_rate")


def test_a_waiting_solve_leaves_numpys_warnings_as_they_were():
    usual, steps = np.geterr(), Design(make_point(FINITE)).planning()
    assert next(steps) and np.geterr() == usual
