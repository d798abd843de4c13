import numpy as np
import pytest
from scipy.optimize import lsq_linear

from decoysweep.keyrate.point.ascent import ascent


def climbed(function, start, limits, reach):
    """Every position that was tried."""
    tried, steps = [start], ascent(start, *function(start), limits, reach)
    try:
        tried.append(next(steps))
        while True:
            tried.append(steps.send(function(tried[-1])))
    except StopIteration:
        return np.array(tried)


@pytest.mark.parametrize("seed", range(8))
def test_the_peak_within_limits_is_that_of_bounded_least_squares(seed):
    generator = np.random.default_rng(seed)
    matrix, aim = np.eye(5) + 0.2 * generator.normal(size=(5, 5)), generator.normal(size=5)

    def function(x):
        residual = aim - matrix @ x
        return -residual @ residual / 2, residual @ matrix

    tried = climbed(function, np.zeros(5), np.tile([-1.0, 1.0], (5, 1)), np.full(5, 0.6))
    assert abs(tried).max() < 1 + 1e-12 and abs(tried[1]).max() < 0.6 + 1e-12 and len(tried) < 15
    best = max(function(x)[0] for x in tried)
    assert best == pytest.approx(-lsq_linear(matrix, aim, (-1, 1)).cost, abs=3e-4)


def test_it_backs_away_from_where_the_function_fails():
    def function(x):
        return (-np.inf, None) if x[0] > 0.5 else (-4 * (x[0] - 0.3) ** 2, -8 * (x - 0.3))

    tried = climbed(function, np.zeros(1), np.array([[-9.0, 9.0]]), np.full(1, 9.0))
    assert tried[1, 0] > 0.5 and tried[-1, 0] == pytest.approx(0.3, abs=3e-3)
