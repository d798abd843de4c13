"""An active receiver gives an outcome no more often than it picks that outcome's basis."""

import math

import pytest

from helpers import binary_entropy, rate_of
from soundness import check_against_the_honest_channel

LINK = {
    "protocol": "bb84",
    "loss_db": 5.5,
    "dark_count": 1e-8,
    "misalignment": 0.006,
    "f_ec": 1.16,
    "signal_intensity": 0.5,
    "decoy_intensities": [],
}


@pytest.mark.parametrize("method", ["povm", "lp"])
@pytest.mark.parametrize("z", [0.5, 0.9])
def test_no_decoy_gives_nearly_the_gllp_rate_and_no_more(method, z):
    arriving = 0.5 * 10**-0.55
    right, wrong = (-math.expm1(-arriving * x) for x in (0.994, 0.006))
    gain, errors = -math.expm1(-arriving), wrong * (1 - right / 2)
    single = gain - (1 - 1.5 * math.exp(-0.5))
    secret = single * (1 - binary_entropy(errors / single))
    gllp = (z**2 + (1 - z) ** 2) * (secret - 1.16 * gain * binary_entropy(errors / gain))
    # Each yield is bounded on its own, so the errors may count once more as the vacuum's clicks.
    assert 0.96 * gllp < rate_of(**LINK, decoy_method=method, z_probability=z).balance < gllp


@pytest.mark.parametrize("q", [1, 0.9])
@pytest.mark.parametrize("decoys", [[], [0], [0.2]])
@pytest.mark.parametrize("cutoff", [2, None])
def test_bright_pulses_that_reach_the_ceiling_stay_inside_and_are_proved(q, decoys, cutoff):
    bright = {"loss_db": 0, "distance_km": 0, "signal_intensity": 1.2, "blocks": [0, 1, 2]}
    settings = LINK | bright | {"q": q, "decoy_intensities": decoys, "z_probability": 0.8}
    rate = check_against_the_honest_channel(settings | ({"alice_cutoff": cutoff} if cutoff else {}))
    assert (rate.tags[-1].yields.upper[:, 3:] < 0.2 + 1e-9).all()
