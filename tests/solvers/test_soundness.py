"""No bound may exclude what the honest channel really does."""

import math

import numpy as np
import pytest
from scipy import stats

from decoysdp.decoy import povm_newton
from decoysdp.entropy import interior_point
from decoysdp.errors import SolverError
from decoysweep import key_rate
from helpers import NOISY, random_settings, rate_of
from soundness import check_against_the_honest_channel


@pytest.mark.parametrize("seed", range(120))
def test_random_settings(seed):
    check_against_the_honest_channel(random_settings(seed))


@pytest.mark.parametrize("protocol", ["three-state", "bb84"])
@pytest.mark.parametrize("tagging", ["fock", "eigen"])
@pytest.mark.parametrize(
    "change",
    [
        {"q": 0},
        {"q": 0, "blocks": [0, 1]},
        {"q": 1},
        {"q": 1, "signal_intensity": 1},
        {"q": 1 - 1e-15},
        {"signal_intensity": 1},
        {"signal_intensity": 10},
        {"signal_intensity": 1e-9},
        {"decoy_intensities": []},
        {"decoy_intensities": [0.1, 0.2]},
        {"decoy_intensities": [0, 0, 0.25, 0.25]},
        {"signal_intensity": 0.25},
        {"signal_intensity": 0.25 + 1e-15},
        {"signal_intensity": 0.25 + 1e-9},
        {"signal_intensity": 0.25 + 1e-5},
        {"distance_km": 0},
        {"distance_km": 1000},
        {"distance_km": 100_000},
        {"dark_count": 1e-150},
        {"dark_count": 0.5, "misalignment": 1},
        {"alice_cutoff": 1},
        {"alice_cutoff": 4},
        {"blocks": [0, 1, 2, 3, 5], "bob_cutoff": 3, "distance_km": 2},
    ],
    ids=str,
)
def test_edge_values(protocol, tagging, change):
    settings = {"q": 0.9564, "signal_intensity": 0.5, "distance_km": 50}
    check_against_the_honest_channel(settings | {"protocol": protocol, "tagging": tagging} | change)


def test_a_nearly_pure_state_keeps_its_entropy():
    """Its small eigenvalues shrink faster than Newton's model of their logarithm follows."""
    settings = {
        "q": 0.963,
        "tagging": "eigen",
        "signal_intensity": 1.9e-5,
        "distance_km": 0,
        "blocks": [0],
    }
    rate = rate_of(decoy_intensities=[0, 0.033], dark_count=1e-5, misalignment=1e-4, **settings)
    assert rate.gap < 1e-5 * rate.entropy


def test_a_small_entropy_beside_a_decoy_is_still_proved():
    """Here an interior-point method that lowers its gap too eagerly gets stranded."""
    settings = {
        "q": 0.96328345,
        "signal_intensity": 0.42842138,
        "decoy_intensities": [0, 0.42809341],
    }
    settings |= {"dark_count": 1.78724e-5, "x_fraction": 0.71967847, "tagging": "fock"}
    for distance in np.linspace(245, 247, 9):
        rate = rate_of(distance_km=distance, **settings)
        assert rate.gap < 1e-5 * rate.entropy


def test_the_bounds_stay_tight_at_1000_km():
    near, far = (key_rate(signal_intensity=0.5, distance_km=d).key_rate for d in (500, 1000))
    assert far == pytest.approx(near * 1e-8, rel=1e-5, abs=0)
    rate = rate_of(q=0.9564, signal_intensity=0.5, distance_km=1000)
    assert 0.8 * far < rate.balance < far
    assert rate.tags[0].yields.gap < 1e-6 * rate.gain


def test_a_signal_beside_a_decoy_keeps_the_rate_that_one_equal_to_it_loses():
    rates = [
        key_rate(q=0.9564, distance_km=150, signal_intensity=0.25 + d).key_rate
        for d in (0, 1e-5, 1e-3)
    ]
    assert rates[0] < 0.9 * rates[1]
    assert rates[1] == pytest.approx(rates[2], rel=1e-2)


def test_many_decoys_approach_the_single_photon_rate():
    rate = key_rate(
        distance_km=50, signal_intensity=0.5, decoy_intensities=[0, 0.01, 0.05, 0.1, 0.2]
    )
    ideal = stats.poisson.pmf(1, 0.5) * 10**-0.8 * 0.9 * 2 / 3
    assert 0.998 * ideal < rate.key_rate < ideal


def test_best_is_the_larger_tagging_and_blocks_add_up():
    for distance, winner in ((0, "eigen"), (100, "fock")):
        settings = {"q": 0.9564, "signal_intensity": 0.5, "distance_km": distance}
        rates = {name: key_rate(tagging=name, **settings) for name in ("fock", "eigen", "best")}
        assert rates["best"].tagging_used == winner
        assert rates["best"].key_rate == max(rates["fock"].key_rate, rates["eigen"].key_rate)
    settings = {
        "signal_intensity": 0.5,
        "distance_km": 0,
        "bob_cutoff": 2,
        "dark_count": 1e-3,
        "tagging": "fock",
    }
    parts = [rate_of(blocks=[n], **settings).entropy for n in (0, 1, 2)]
    assert rate_of(blocks=[0, 1, 2], **settings).entropy == pytest.approx(
        math.fsum(parts), rel=1e-9
    )


@pytest.mark.parametrize("solver", [povm_newton, interior_point])
@pytest.mark.parametrize("iterations", [0, 1, 3, 6, 9])
def test_a_stalled_solver_gives_a_looser_bound_or_a_failure(monkeypatch, solver, iterations):
    settings = NOISY | {"q": 0.9564, "signal_intensity": 0.5, "distance_km": 100, "tagging": "fock"}
    full = rate_of(**settings).entropy
    monkeypatch.setattr(solver, "MAX_ITERATIONS", iterations)
    try:
        stalled = check_against_the_honest_channel(settings)
    except SolverError:
        assert solver is interior_point and iterations < 9
        return
    assert stalled.entropy < full
    if stalled.entropy < 0.9 * full:
        assert "stopped short" in key_rate(**settings).message
