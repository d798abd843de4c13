"""Links far from any key, where an early iterate at a larger β gives the least bad plan."""

import pytest

from decoysweep import key_rate
from helpers import ROOT

LINKS = {
    "a device file": {
        "protocol": ROOT / "sweeps" / "mismatched-bb84-device.yaml",
        "q": 0.62,
        "loss_db": 46.9,
        "pulses": 8.94e11,
        "misalignment": 0.0374,
        "decoy_intensities": [0, 0.0514],
        "intensity_floor": 7.97e-05,
        "leakage": 2.21e-17,
        "z_probability": "optimise",
    },
    "a passive receiver": {
        "protocol": "bb84-passive",
        "q": 0.9564,
        "loss_db": 47.5,
        "pulses": 6.15e16,
        "misalignment": 0.000269,
        "f_ec": 1.16,
        "decoy_intensities": [0, "optimise"],
        "decoy_probabilities": [0.11, 0.1],
        "z_probability": 0.85,
        "bob_z_probability": 0.65,
        "dark_count": 8.33e-07,
        "dark_count_min": 0.0,
        "dark_count_max": 8.33e-06,
        "detector_tolerance": 0.0783,
        "key_bases": "both",
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LINKS)
def test_a_solver_that_found_its_optimum_does_not_say_that_it_stopped_short(name):
    result = key_rate(**LINKS[name], key_rounds="tallied")
    assert result.status == "no_key" and "stopped short" not in result.message
    assert result.gap < 1e-4 * result.leak
