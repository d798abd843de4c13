import pytest

from decoysweep import key_rate
from helpers import reference_rows

GYS = {
    "protocol": "bb84",
    "attenuation_db_per_km": 0.21,
    "detector_efficiency": 0.045,
    "misalignment": 0.033,
    "dark_count": 8.5e-7,
    "f_ec": 1.22,
    "signal_intensity": 0.48,
    "decoy_intensities": [0, 0.05],
}


def row_name(row):
    return "-".join(row.values())


@pytest.mark.parametrize("row", reference_rows("key_rates.csv"), ids=row_name)
def test_fixed_intensity(row):
    settings = row | {"decoy_intensities": row["decoy_intensities"].split()}
    expected = float(settings.pop("key_rate"))
    result = key_rate(**settings)
    assert result.key_rate == pytest.approx(expected, rel=2e-3, abs=0)
    assert result.status == ("ok" if expected else "no_key")


@pytest.mark.parametrize("row", reference_rows("optimised.csv"), ids=row_name)
def test_optimised_intensity(row):
    result = key_rate(distance_km=row["distance_km"], q=row["q"], tagging=row["tagging"])
    assert result.key_rate == pytest.approx(float(row["key_rate"]), rel=5e-3, abs=0)


@pytest.mark.parametrize(("q", "expected"), [(0.9564, 2.633e-3), (1, 3.187e-3)])
def test_the_printed_method(q, expected):
    result = key_rate(
        decoy_method="choi",
        tagging="eigen",
        alice_cutoff=12,
        signal_intensity=0.3,
        distance_km=100,
        q=q,
    )
    assert result.key_rate == pytest.approx(expected, rel=0.02)


# Ma, Qi, Zhao and Lo, Phys. Rev. A 72, 012326: vacuum and a weak decoy, and infinitely many.
@pytest.mark.parametrize(
    ("distance", "low", "high"),
    [(0, 2.414e-3, 2.555e-3), (50, 2.096e-4, 2.226e-4), (100, 1.602e-5, 1.718e-5)],
)
def test_bb84_with_the_gys_parameters(distance, low, high):
    assert 0.98 * low < key_rate(distance_km=distance, **GYS).key_rate < 1.02 * high


def test_bb84_reach_with_the_gys_parameters():
    assert key_rate(distance_km=140.55 - 1, **GYS).status == "ok"
    assert key_rate(distance_km=142.05 + 1, **GYS).status == "no_key"
