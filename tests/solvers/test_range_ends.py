"""Every allowed value works, and a rate that may be far from its optimum says so."""

import numpy as np
import pytest

from decoysdp.asymptotic.certificate import certificate_of
from decoysdp.proof import proved_rate
from decoysweep import key_rate
from decoysweep.inputs.parameters.point import make_point
from helpers import random_settings, rate_of
from planned import SKEWED
from simulated_lab import DEVICE
from soundness import check_against_the_honest_channel

ENDS = {
    "q": [0, 1e-9, 1 - 1e-12, 1],
    "z_probability": [1e-6, 1e-4, 0.9999, 1 - 1e-6],
    "x_fraction": [1e-6, 1 - 1e-6],
    "signal_intensity": [1e-9, 10],
    "decoy_intensities": [[1e-9], [0, 10], []],
    "dark_count": [1e-300, 0.5],
    "misalignment": [1e-300, 0.5, 1],
    "detector_efficiency": [1e-30, 1e-6],
    "distance_km": [0, 3000, 100_000],
    "f_ec": [100],
}


def at_some_ends(seed):
    generator = np.random.default_rng(seed)
    names = generator.choice(list(ENDS), generator.integers(1, 4), replace=False)
    return {str(name): ENDS[name][generator.integers(len(ENDS[name]))] for name in names}


@pytest.mark.parametrize("z_probability", [0.999, 0.9999, 0.999999])
def test_a_rare_test_basis_costs_bb84_nothing(z_probability):
    link = {"protocol": "bb84", "distance_km": 1, "attenuation_db_per_km": 0.2, "dark_count": 1e-8}
    result = key_rate(**link, z_probability=z_probability)
    assert result.key_rate == pytest.approx(0.351, abs=1e-3) and result.message == ""


@pytest.mark.slow
@pytest.mark.parametrize("z_probability", [1e-6, 0.9999, 0.999999])
@pytest.mark.parametrize("seed", range(12))
def test_three_state_and_bb84_scale_with_the_sifting_alone(seed, z_probability):
    """In the limit every chance is known, however rare its state and its basis."""
    settings = random_settings(seed) | {"tagging": "fock", "z_probability": 0.99}
    rare = check_against_the_honest_channel(settings | {"z_probability": z_probability})
    usual = rate_of(**settings)
    allowed = 2e-3 if settings["protocol"] == "three-state" else 0.01
    assert rare.entropy / rare.sifted == pytest.approx(usual.entropy / usual.sifted, abs=allowed)
    assert not rare.is_loose


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_the_ends_of_every_range(seed):
    check_against_the_honest_channel(random_settings(seed) | at_some_ends(seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_the_ends_of_every_range_with_a_passive_receiver(seed):
    settings = random_settings(seed) | at_some_ends(seed)
    settings |= {"protocol": (DEVICE, "bb84-passive")[seed % 2], "tagging": "fock"}
    rate = rate_of(**settings)
    assert np.isfinite([rate.entropy, rate.leak, rate.gap]).all()
    assert proved_rate(make_point(settings).parameters(), certificate_of(rate)) >= rate.balance


@pytest.mark.parametrize(
    "settings",
    [
        {"protocol": "bb84-passive", "z_probability": 1e-6, "dark_count": 0.5, "distance_km": 100},
        {"protocol": DEVICE, "blocks": [0, 1, 2], "distance_km": 3000, "signal_intensity": 0.008},
        {"protocol": SKEWED, "blocks": [0, 1], "distance_km": 500, "signal_intensity": 3},
        {"protocol": SKEWED, "distance_km": 100_000},
    ],
    ids=["all dark counts", "no light", "dark counts in one test detector", "and nothing else"],
)
def test_hopeless_links_still_get_a_proof(settings):
    settings = {"signal_intensity": 0.8, "tagging": "fock"} | settings
    rate = rate_of(**settings)
    assert proved_rate(make_point(settings).parameters(), certificate_of(rate)) >= rate.balance


def test_a_cutoff_that_costs_key_says_so():
    link = {"q": 0.9564, "distance_km": 100, "signal_intensity": 0.5}
    full, short, long = (key_rate(**link, alice_cutoff=n) for n in ("auto", 5, 14))
    assert short.key_rate < 0.99 * full.key_rate and "alice_cutoff 5 costs key" in short.message
    assert long.key_rate > 0.9999 * full.key_rate and long.message == ""
