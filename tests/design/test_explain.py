"""Each figure that `explain` gives is what `key_rate` gives at the changed point."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq

from decoysweep import InputError, explain, key_rate
from decoysweep.cli.explain import _say_explanation
from helpers import written

RATE = {"protocol": "bb84", "q": 1, "distance_km": 100, "dark_count": 1e-6, "misalignment": 0.01}
RATE |= {"signal_intensity": 0.5, "decoy_intensities": [0, 0.001], "tagging": "fock"}
BLOCK = {
    "protocol": "bb84",
    "q": 0.95,
    "loss_db": 20,
    "clock_rate_hz": 1e9,
    "duration_s": 1,
    "decoy_intensities": [0, 0.02],
    "decoy_probabilities": [0.1, 0.2],
    "signal_intensity": "optimise",
    "z_probability": 0.8,
    "dark_count": 1e-6,
    "misalignment": 0.01,
}


@pytest.fixture(scope="module")
def block():
    return explain(BLOCK)


@pytest.mark.slow
def test_each_gain_is_that_of_a_new_search(block):
    perfect = {"loss_db": 0, "misalignment": 0, "q": 1, "dark_count": 0}
    expected = {name: key_rate(**BLOCK | {name: x}).key_length for name, x in perfect.items()}
    assert list(block.if_perfect.items()) == sorted(expected.items(), key=lambda x: -x[1])
    assert block.key_length == key_rate(**BLOCK).key_length


@pytest.mark.slow
@pytest.mark.parametrize("name", ["q", "loss_db", "dark_count", "misalignment", "duration_s"])
def test_the_key_ends_at_each_limit(block, name):
    worse = 0.98 if name in ("q", "duration_s") else 1.005 if name == "loss_db" else 1.02
    inside, outside = (key_rate(**BLOCK | {name: block.limits[name] * worse**k}) for k in (-1, 1))
    assert inside.key_length > 0 == outside.key_length


def test_the_most_loss_against_the_closed_form():
    def entropy(x):
        return -x * math.log2(x) - (1 - x) * math.log2(1 - x)

    def balance(km):
        eta, dark = 10 ** (-0.016 * km), 2e-6
        gain, single = dark - math.expm1(-0.5 * eta), dark + eta
        errors, single_errors = (dark / 2 + 0.01 * (x - dark) for x in (gain, single))
        secret = 0.5 * math.exp(-0.5) * single * (1 - entropy(single_errors / single))
        return secret - gain * entropy(errors / gain)

    limits = explain(RATE).limits
    assert limits["distance_km"] == pytest.approx(brentq(balance, 100, 400), rel=2e-3)
    assert limits["loss_db"] == pytest.approx(0.16 * (limits["distance_km"] - 100))


def test_with_no_key_it_names_the_changes_that_bring_one(cli, tmp_path):
    dark = RATE | {"distance_km": 300, "signal_intensity": 0.4}
    assert "decoysweep explain" in key_rate(**dark).message
    spec = written(tmp_path / "dark.yaml", json.dumps(dark))
    found = json.loads(cli("explain", spec, "--json").out)
    assert found["key_rate"] == 0 == found["if_perfect"]["misalignment"]
    assert set(found["limits"]) == {"dark_count", "distance_km"} and "key_length" not in found
    for name, value in found["limits"].items():
        assert key_rate(**dark | {name: value * 0.99}).status == "ok"
        assert key_rate(**dark | {name: value * 1.01}).status == "no_key"
    shown = cli("explain", spec, "--plot", tmp_path / "bars.svg").out
    assert "alone brings a key: dark_count at" in shown and "█" in shown
    assert "perfect dark_count" in (tmp_path / "bars.svg").read_text()


@pytest.mark.slow
def test_ranges_and_dark_counts_by_detector_are_imperfections_too():
    device = {
        "states": {"R": [1, "1j"], "L": [1, "-1j"], "H": [1, 0]},
        "detectors": {"R": [0.5, "-0.5j"], "L": [0.5, "0.5j"], "H": [0.7, 0], "V": [0, 0.7]},
        "key": {"R": "R", "L": "L"},
    }
    quiet = BLOCK | {"q": 1, "signal_intensity": 0.5, "z_probability": 0.8, "dark_count": 0}
    darks = {"dark_count": {"R": 1e-5, "V": 2e-5}}
    found = explain(quiet | {"protocol": device | darks | {"dark_count_max": {"R": 3e-5}}})
    assert found.if_perfect["dark_count"] == key_rate(**quiet | {"protocol": device}).key_length
    exact = key_rate(**quiet | {"protocol": device | darks}).key_length
    assert found.if_perfect["dark_count_max"] == exact > found.key_length


FIXED = BLOCK | {"signal_intensity": 0.5, "decoy_intensities": [0, 0.1]}


def test_an_unknown_decoy_phase_is_priced_wherever_it_can_matter(block):
    assert block.if_any_decoy_phase == key_rate(**BLOCK, decoy_phase_deg=180).key_length
    assert block.if_any_decoy_phase < block.key_length
    assert explain(RATE).if_any_decoy_phase is None
    joint = key_rate(**RATE | {"q": 0.95}, decoy_phase_deg=180).key_rate
    assert explain(RATE | {"q": 0.95, "decoy_method": "povm"}).if_any_decoy_phase == joint


@pytest.mark.slow
def test_it_says_how_many_phases_are_enough(capsys):
    link = FIXED | {"q": 1, "duration_s": 10}
    found = explain(link | {"discrete_phases": 2})
    continuous = key_rate(**link).key_length
    assert found.if_perfect["discrete_phases"] == continuous
    for fewest, to_beat in ((found.enough_phases, 0.99), (found.limits["discrete_phases"], 0)):
        short, enough = (key_rate(**link, discrete_phases=n) for n in (fewest - 1, fewest))
        assert short.key_length <= to_beat * continuous < enough.key_length
    _say_explanation(found)
    shown = capsys.readouterr().out
    assert f"{found.enough_phases} discrete phases are enough" in shown and "too few" in shown


@pytest.mark.slow
def test_a_list_by_decoy_scales_as_a_whole():
    link = FIXED | {"q": 1, "patterning": 0.002, "decoy_tolerances": [0.01, 0.02]}
    found = explain(link)
    exact = key_rate(**link | {"decoy_tolerances": [0, 0]}).key_length
    assert (found.if_perfect["decoy_tolerances"], found.present["decoy_tolerances"]) == (
        exact,
        0.02,
    )
    for name, shape in (("patterning", 1), ("decoy_tolerances", np.array([0.5, 1]))):
        edge = found.limits[name] * shape
        inside, outside = (
            key_rate(**link | {name: np.dot(edge, k).tolist()}) for k in (0.98, 1.02)
        )
        assert inside.key_length > 0 == outside.key_length


def test_a_single_photon_source_has_no_q_and_is_not_made_brighter():
    link = {"protocol": "bb84", "g2": 0.05, "signal_intensity": 0.1, "loss_db": 10}
    found = explain(link | {"misalignment": 0.01})
    assert "q" not in found.present and "g2" in found.if_perfect and not found.if_chosen


def test_a_sweep_is_refused():
    with pytest.raises(InputError, match="has 2; give one value of q"):
        explain(RATE | {"q": [0.9, 1]})
