import math

import numpy as np
import pytest
from scipy import linalg, stats

import decoysdp
from decoysdp import approximate_diagonalisation, laser_state, project
from decoysdp.source.laser import cutoff_for, tail_weights
from decoysdp.source.tags import make_tags
from helpers import random_density


@pytest.mark.parametrize(("model", "q"), [("delta", 0.9564), ("wrapped-normal", 0.9128)])
def test_the_papers_visibility_gives_the_papers_q(model, q):
    assert decoysdp.q_from_visibility(0.0019, phase_model=model) == pytest.approx(q, abs=5e-5)
    assert decoysdp.q_from_visibility(0, phase_model=model) == 1
    assert decoysdp.q_from_visibility(1, phase_model=model) == 0


@pytest.mark.parametrize("visibility", [0.0019, 0.1, 0.6, 0.95])
def test_wrapped_normal_q_is_the_lowest_density(visibility):
    phases = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    sigma = math.sqrt(-math.log(visibility))
    density = sum(stats.norm.pdf(phases + 2 * np.pi * k, scale=sigma) for k in range(-20, 21))
    uniform = np.full(7, 1 / (2 * np.pi))
    expected = decoysdp.q_from_visibility(visibility, phase_model="wrapped-normal")
    assert decoysdp.q_from_phase_densities([uniform, density]) == pytest.approx(
        expected, rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("densities", "error"),
    [
        ([], decoysdp.ShapeError),
        ([0.1, 0.2], decoysdp.ShapeError),
        ([[0.5, -0.18169]], decoysdp.NotPositiveError),
        ([[0.5, 0.5]], decoysdp.InputError),
    ],
)
def test_bad_phase_densities_are_named(densities, error):
    with pytest.raises(error):
        decoysdp.q_from_phase_densities(densities)


@pytest.mark.parametrize("intensity", [1e-6, 0.5, 10])
def test_tails_keep_their_digits_and_err_upwards(intensity):
    exact = stats.poisson.sf(np.arange(31), intensity)
    assert tail_weights(intensity, 30) == pytest.approx(exact, rel=1e-11, abs=0)
    assert (tail_weights(intensity, 30) >= exact).all()
    cutoff = cutoff_for(intensity, 1e-30)
    assert stats.poisson.sf(cutoff, intensity) <= 1e-30 < stats.poisson.sf(cutoff - 1, intensity)


def test_the_cut_costs_the_root_of_the_tail_and_the_printed_term_is_too_small():
    cut = laser_state(intensity=0.5, q=0.9, cutoff=5)
    exact = project(laser_state(intensity=0.5, q=0.9, cutoff=60).matrix, dimension=6)
    assert exact.coherence <= cut.coherence < 1.001 * exact.coherence
    assert exact.coherence > 100 * (1 - 0.9) * cut.weight


@pytest.mark.parametrize("seed", range(12))
def test_approximate_diagonalisation_encloses_the_true_eigenpairs(seed):
    generator = np.random.default_rng(seed)
    fading = 0.3 ** np.arange(9)
    whole = random_density(generator, 9, is_complex=seed % 2) * np.outer(fading, fading)
    whole /= whole.trace()
    found = approximate_diagonalisation(project(whole, dimension=6))
    values, vectors = np.linalg.eigh(whole)
    assert found.vector_errors[0] < 0.01
    for k in range(6):
        true, near = vectors[:, -1 - k], np.pad(found.vectors[:, k], (0, 3))
        assert abs(values[-1 - k] - found.values[k]) <= found.value_errors[k]
        distance = linalg.svdvals(np.outer(true, true.conj()) - np.outer(near, near.conj())).sum()
        assert distance <= found.vector_errors[k]


def test_an_eigenvalue_that_is_not_isolated_gives_no_tag():
    assert np.isinf(approximate_diagonalisation(np.eye(2) / 2).vector_errors).all()
    assert [tag.block for tag in make_tags("eigen", (0, 1, 4), 0.5, 0.9, 4)] == [0, 1]
    assert make_tags("eigen", (1,), 0.5, 0, 15) == make_tags("fock", (1,), 0.5, 0, 15) == []


@pytest.mark.parametrize("tagging", ["fock", "eigen"])
@pytest.mark.parametrize("q", [0.3, 0.9564, 1])
def test_tags_fit_inside_the_signal_together(tagging, q):
    rest = laser_state(intensity=1.3, q=q, cutoff=30).matrix
    tags = make_tags(tagging, (0, 1, 2, 3), 1.3, q, 30)
    rest = rest - sum(tag.weight * np.outer(tag.vector, tag.vector) for tag in tags)
    assert len(tags) == 4
    assert np.linalg.eigvalsh(rest)[0] > -1e-15
