import math
from types import SimpleNamespace

import numpy as np
import pytest

from decoysdp.steps import run_here
from decoysweep import key_rate
from decoysweep.keyrate.point import intensity_search
from helpers import NOISY

GYS = {
    "protocol": "bb84",
    "attenuation_db_per_km": 0.21,
    "detector_efficiency": 0.045,
    "f_ec": 1.22,
}
GYS |= {"misalignment": 0.033, "dark_count": 8.5e-7, "decoy_intensities": [0, 0.05]}


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({"q": 0.9564, "tagging": "eigen", "distance_km": 150}, id="beside a decoy"),
        pytest.param(
            {"q": 0.9128, "tagging": "eigen", "distance_km": 420}, id="zero almost everywhere"
        ),
        pytest.param(
            {"distance_km": 50, "decoy_intensities": [0, 0.65]}, id="first guess is a decoy"
        ),
        pytest.param(GYS | {"distance_km": 140.5}, id="end of the range"),
        pytest.param(
            NOISY | {"q": 0.9564, "tagging": "fock", "distance_km": 350},
            id="end of the noisy range",
        ),
        pytest.param(
            {"q": 0.717, "tagging": "fock", "distance_km": 94, "decoy_intensities": [0.232, 0.259]},
            id="close decoys",
        ),
        pytest.param(
            {"protocol": "bb84", "q": 0.5, "tagging": "eigen", "distance_km": 10, "blocks": [0, 1]},
            id="two blocks",
        ),
        pytest.param(
            {"protocol": "bb84", "distance_km": 100, "decoy_intensities": [0]},
            id="vacuum decoy alone",
        ),
    ],
)
def test_the_search_comes_within_a_fifth_of_a_percent_of_a_dense_scan(settings):
    def best_of(intensities):
        return max((key_rate(signal_intensity=x, **settings).key_rate, x) for x in intensities)

    _, rough = best_of(np.geomspace(1e-5, 2, 45))
    scanned, _ = best_of(rough * np.geomspace(0.76, 1.32, 25))
    assert scanned > 0
    assert key_rate(**settings).key_rate > 0.998 * scanned


def searched(entropy, leak, guess=0.65):
    def evaluate(intensity, _):
        x = math.log(intensity)
        return SimpleNamespace(
            intensities=(intensity,),
            entropy=entropy(x),
            leak=leak,
            balance=entropy(x) - leak,
            gain=1,
        )
        yield

    return run_here(intensity_search.best_intensity(evaluate, (0, 0.25), guess))


@pytest.mark.parametrize("peak", np.linspace(-12, 0.9, 12))
@pytest.mark.parametrize("leak", [0, 0.5, 0.999])
def test_smooth_peaks_and_kinks_are_found_anywhere(peak, leak):
    for shape in (lambda d: d * d / 4, lambda d: max(d / 2, -d / 5)):
        found = searched(lambda x, shape=shape: max(1 - shape(x - peak), 0), leak)
        assert found.balance > 0.998 * (1 - leak) or (leak == 0.999 and found.balance > 0.5e-3)


def test_the_higher_of_two_peaks_wins_when_scanning():
    found = searched(lambda x: max(1 - (x + 1) ** 2, 1.02 - (x + 7.2) ** 2, 0), 0, guess=None)
    assert found.balance > 0.998 * 1.02


def test_an_optimum_on_the_limit_is_reported():
    result = key_rate(q=0.9128, tagging="eigen", distance_km=497)
    assert result.signal_intensity == pytest.approx(intensity_search.LIMITS[0])
    assert "search limit" in result.message
    assert key_rate(distance_km=10).message == ""


def test_no_key_anywhere_is_not_a_failure():
    result = key_rate(distance_km=300, dark_count=1e-4)
    assert (result.status, result.key_rate) == ("no_key", 0)
