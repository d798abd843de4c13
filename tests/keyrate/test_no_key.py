"""A point with no key names the likely cause, and the change that it names does give key."""

import pytest

from decoysweep import key_rate

LINK = {"protocol": "bb84", "distance_km": 50, "dark_count": 1e-7, "misalignment": 0.01}
FIXED = {"signal_intensity": 0.5}
TALLIED = FIXED | {"pulses": 1e10, "decoy_probabilities": [0.1, 0.2], "key_rounds": "tallied"}
SATURATED = FIXED | {"protocol": "bb84-passive", "clock_rate_hz": 625e6, "dead_time_ns": 20_000}
SATURATED |= {"afterpulse": 0.022}
CHANNEL = {"visibility": 0.98, "phase_model": "delta"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words", "remedy"),
    [
        ({"misalignment": 0.2}, ["error rate of 20", "misalignment"], {"misalignment": 0.01}),
        ({"distance_km": 400}, ["error rate", "dark_count"], {"dark_count": 1e-10}),
        ({"q": 0.1, "distance_km": 200}, ["q = 0.1", "raise q"], {"q": 0.95}),
        (CHANNEL, ["visibility is the laser's", "misalignment"], {"visibility": 0.002}),
        ({"q": 0, "distance_km": 2}, ["q = 0", "blocks: [0]"], {"blocks": [0]}),
        ({"afterpulse": 0.4, "f_ec": 1.5}, ["afterpulses cause it"], {"afterpulse": 0.01}),
        (
            {"loss_profile_db": [0, 20], "dark_count_profile": [0, 0.05]},
            ["profile's dark counts", "kept_slots"],
            {"kept_slots": [0]},
        ),
        (
            FIXED | {"leakage": 1e-2, "detector_tolerance": 0.01},
            ["narrow leakage;"],
            {"leakage": 1e-9},
        ),
        (FIXED | {"state_tolerance_deg": 20}, ["narrow state_tol"], {"state_tolerance_deg": 1}),
        (
            FIXED | {"leakage": 1e-2, "state_tolerance_deg": 20},
            ["narrow several of state_tolerance_deg, leakage"],
            {"leakage": 0, "state_tolerance_deg": 0},
        ),
        (TALLIED | {"leakage": 1e-2}, ["narrow leakage"], {"leakage": 1e-9}),
        (SATURATED, ["saturated", "attenuate"], {"loss_db": 20}),
        ({"test_misalignment": 0.45}, ["test_misalignment"], {"test_misalignment": 0.03}),
        ({"blocks": [2]}, ["blocks leaves out 1"], {"blocks": [1, 2]}),
        ({"f_ec": 20}, ["lower f_ec"], {"f_ec": 1.2}),
        ({"signal_intensity": 8}, ["lower signal_intensity"], {"signal_intensity": 0.5}),
        (
            {"decoy_intensities": [0], "signal_intensity": 0.5},
            ["add one to decoy_intensities"],
            {"decoy_intensities": [0, 0.1]},
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_cause_and_its_remedy(fault, words, remedy):
    result = key_rate(**LINK | fault)
    assert result.status == "no_key" and all(word in result.message for word in words), result
    assert key_rate(**LINK | fault | remedy).status == "ok"
