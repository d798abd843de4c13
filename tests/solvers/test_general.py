import numpy as np
import pytest
from scipy.linalg import block_diag

import decoysdp
from decoysdp import ProjectedState, project, yield_bounds
from helpers import CONIC_SOLVERS, random_channel, random_density

ZERO, ONE, PLUS = np.diag([1, 0]), np.diag([0, 1]), np.full((2, 2), 0.5)
GOOD = {
    "states": [ZERO, ONE],
    "povm": [ONE],
    "statistics": [[0.1], [0.4]],
    "virtual_states": [PLUS],
}


def chances(channel, states, povm):
    return np.array([[np.trace(each @ channel(state)).real for each in povm] for state in states])


@pytest.mark.parametrize("solver", CONIC_SOLVERS)
@pytest.mark.parametrize("is_complex", [False, True])
def test_tomographically_complete_data_pin_the_yields(solver, is_complex):
    generator = np.random.default_rng(1)
    channel = random_channel(generator, 2, 2, is_complex)
    states, povm, virtual, wanted = (
        [random_density(generator, 2, is_complex) for _ in range(n)] for n in (4, 4, 2, 2)
    )
    found = yield_bounds(
        states=states,
        povm=povm,
        statistics=chances(channel, states, povm),
        virtual_states=virtual,
        virtual_povm=wanted,
        solver=solver,
    )
    truth = chances(channel, virtual, wanted)
    assert (found.lower <= truth).all() and (truth <= found.upper).all()
    assert (found.upper - found.lower).max() < 1e-5


def test_intervals_give_the_closed_form():
    found = yield_bounds(**GOOD | {"statistics": [[[0.01, 0.04]], [[0.16, 0.25]]]})
    assert (found.lower[0, 0], found.upper[0, 0]) == pytest.approx(
        (0.2**2 / 2, 0.7**2 / 2), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(6))
def test_finite_projections_keep_the_truth_inside(seed):
    generator, is_complex = np.random.default_rng(seed), seed % 2
    fading = np.outer(*2 * [np.array([1, 1, 0.01])])
    states = [random_density(generator, 3, is_complex) * fading for _ in range(7)]
    states = [state / state.trace() for state in states]
    actual, virtual = states[:6], states[6:]
    povm = [
        block_diag(random_density(generator, 2, is_complex), generator.uniform()) for _ in range(4)
    ]
    mixing = random_channel(generator, 3, 3, is_complex)

    def channel(state):
        output = mixing(state) * np.outer(*2 * [np.array([1, 1, 0.1])])
        return output + np.diag([1 - output.trace(), 0, 0])

    arguments = {
        "states": [project(state, dimension=2) for state in actual],
        "povm": [each[:2, :2] for each in povm],
        "statistics": chances(channel, actual, povm),
        "virtual_states": [project(state, dimension=2) for state in virtual],
        "outside_weight": [channel(state)[2, 2].real for state in actual],
    }
    whole, corner = yield_bounds(**arguments), yield_bounds(**arguments, virtual_povm_inside=True)
    corners = [block_diag(each[:2, :2], 0) for each in povm]
    for found, truth in (
        (whole, chances(channel, virtual, povm)),
        (corner, chances(channel, virtual, corners)),
    ):
        assert (found.lower <= truth).all() and (truth <= found.upper).all()
        assert (found.upper - found.lower).max() < 0.6
    assert (whole.upper > corner.upper).all()


def test_what_leaves_the_measured_space_can_hold_every_click():
    found = yield_bounds(
        states=[ZERO], povm=[[[0.0]]], statistics=[[0.3]], virtual_states=[ZERO], outside_weight=0.3
    )
    assert found.upper[0, 0] == pytest.approx(0.3, abs=1e-6) and found.upper[0, 0] >= 0.3


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"states": [[[1, 1], [0, 0]], ONE]}, decoysdp.NotHermitianError),
        ({"virtual_states": [np.diag([1.5, -0.5])]}, decoysdp.NotPositiveError),
        ({"povm": [-ONE]}, decoysdp.NotPositiveError),
        ({"povm": [2 * ONE]}, decoysdp.InputError),
        ({"states": [ZERO / 2, ONE]}, decoysdp.InputError),
        ({"states": [ProjectedState(ZERO / 2, 0.1, 0), ONE]}, decoysdp.InputError),
        ({"states": [ZERO * np.nan, ONE]}, decoysdp.InputError),
        ({"states": [ZERO, np.eye(3) / 3]}, decoysdp.ShapeError),
        ({"virtual_states": [[1, 0]]}, decoysdp.ShapeError),
        ({"virtual_states": []}, decoysdp.ShapeError),
        ({"virtual_povm": [np.eye(3)]}, decoysdp.ShapeError),
        ({"statistics": [0.1, 0.4]}, decoysdp.ShapeError),
        ({"outside_weight": [0.1] * 3}, decoysdp.ShapeError),
        ({"statistics": [[1.2], [0.4]]}, decoysdp.InfeasibleStatisticsError),
        ({"states": [ZERO, ZERO]}, decoysdp.InfeasibleStatisticsError),
        ({"states": [ZERO, PLUS], "statistics": [[0], [0.6]]}, decoysdp.InfeasibleStatisticsError),
        (
            {"povm": [ONE, ZERO], "statistics": [[0.1, 0.1], [0.4, 0.6]]},
            decoysdp.InfeasibleStatisticsError,
        ),
        ({"solver": "scs"}, decoysdp.SolverUnavailableError),
    ],
)
def test_bad_input_gets_a_named_exception(change, error):
    with pytest.raises(error):
        yield_bounds(**GOOD | change)


@pytest.mark.parametrize("size", [12, 13, 14])
def test_a_state_that_lacks_next_to_none_of_its_trace_is_not_taken_as_exact(size):
    """A tail of weight w moves a chance by √w, for a detector that sees it beside the rest."""
    pulse = decoysdp.laser_state(intensity=0.5, q=0, cutoff=40).matrix
    whole = np.sqrt(pulse.diagonal())
    kept = np.where(np.arange(41) < size, whole, 0)
    tail = (whole - kept) / np.linalg.norm(whole - kept)
    detector = (kept + tail) / np.linalg.norm(kept + tail)
    seen, truth = (detector @ whole) ** 2, (detector @ kept) ** 2 / (kept @ kept)
    assert 1 - kept @ kept < 1e-12 and seen - truth > 1e-8
    found = yield_bounds(
        states=[pulse[:size, :size]],
        povm=[ONE],
        statistics=[[seen]],
        virtual_states=[pulse[:size, :size] / (kept @ kept)],
    )
    assert found.lower[0, 0] <= truth <= found.upper[0, 0] < truth + 1e-4
