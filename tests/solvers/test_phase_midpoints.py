"""q of a random walk whose midpoints are known, and what a histogram of differences hides."""

import numpy as np
import pytest

from decoysdp.errors import InputError
from decoysdp.source.phase import q_from_phase_densities, q_given_midpoints

GRID = np.arange(360) * 2 * np.pi / 360


@pytest.mark.parametrize("visibility", [1e-6, 0.0019, 0.05, 0.4])
def test_q_given_midpoints_is_the_lowest_conditional_density(visibility):
    variance = -np.log(visibility)  # of half a step
    turns = 2 * np.pi * np.arange(-20, 21)[:, None]
    half_step = np.exp(-((GRID + turns) ** 2) / (2 * variance)).sum(axis=0)
    joint = np.array([half_step * np.roll(half_step, later) for later in range(len(GRID))])
    lowest = (joint / joint.mean(axis=1, keepdims=True)).min()
    assert lowest * (1 - 1e-9) < q_given_midpoints(visibility) <= lowest


def test_the_ends_of_the_visibility():
    assert (q_given_midpoints(0), q_given_midpoints(1)) == (1, 0)
    with pytest.raises(InputError, match=r"not -0\.1"):
        q_given_midpoints(-0.1)


def test_differences_are_more_even_than_phases():
    density = (1 + 0.3 * np.cos(GRID)) / (2 * np.pi)
    differences = [2 * np.pi * np.mean(density * np.roll(density, k)) for k in range(len(GRID))]
    assert q_from_phase_densities([density]) == pytest.approx(0.70)
    assert q_from_phase_densities([differences]) == pytest.approx(0.955)
