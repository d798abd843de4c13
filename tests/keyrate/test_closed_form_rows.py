"""The closed forms as a `decoy_method`: their lengths, their search, and `verify`."""

import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from decoysdp import InputError
from decoysweep import key_rate, run_sweep, verify
from helpers import FINITE
from lengths import CASES, LINK


def test_wiesemanns_own_code_gives_the_same():
    link = {"protocol": "bb84", "loss_db": 20, "pulses": 1e10, "z_probability": 0.872}
    link |= {"signal_intensity": 0.4326, "decoy_intensities": [0.1187]}
    link |= {"decoy_probabilities": [0.2712], "dark_count": 1.6e-7, "misalignment": 0.02}
    link |= {"f_ec": 1.16, "epsilon_secrecy": 1e-12, "epsilon_correctness": 1e-12}
    length = key_rate(**link, decoy_method="wiesemann").key_length
    assert length == pytest.approx(6_083_431, rel=1e-5)


def test_satquma_gives_the_same_with_chernoffs_bound():
    length = key_rate(**FINITE | {"loss_db": 10}, decoy_method="chernoff").key_length
    assert length == pytest.approx(133_826_500, rel=0.005)


@pytest.mark.parametrize(
    ("case", "method", "best"),
    [
        (0, "lim", 3.147e-3),
        (2, "lim", 6.864e-5),
        (4, "rusca", 2.531e-6),
        (5, "rusca", 8.60e-9),
        (1, "chernoff", 1.32e-5),
        (5, "chernoff", 1.14e-8),
    ],
)
def test_the_search_finds_what_differential_evolution_did(case, method, best):
    found = key_rate(**LINK | CASES[case], decoy_method=method)
    assert found.key_rate == pytest.approx(best, rel=0.003)


@pytest.mark.parametrize(
    ("method", "decoys"),
    [("lim", ["optimise", 0.2]), ("lim", [0.05, 0.35]), ("wiesemann", [0.6]), ("chernoff", [0.01])],
)
def test_no_nearby_settings_are_better(method, decoys):
    link = LINK | {"loss_db": 15, "pulses": 1e12, "decoy_method": method}
    found = key_rate(**link, decoy_intensities=decoys)
    names = ("signal_intensity", "decoy_intensities", "decoy_probabilities", "z_probability")
    best = {name: found.settings[name] for name in names}
    assert key_rate(**link | best).key_length == found.key_length > 0
    for name in {*names} - {"decoy_intensities"}:
        for factor in (0.99, 1.01):
            other = key_rate(**link | best | {name: np.multiply(best[name], factor).tolist()})
            assert other.key_length < found.key_length * (1 + 1e-4)


def test_no_key_is_explained():
    found = key_rate(**LINK | CASES[1] | {"pulses": 1e5}, decoy_method="lim")
    assert (found.status, found.key_length) == ("no_key", 0) and "too few" in found.message


def test_intensities_out_of_the_forms_order_are_refused():
    with pytest.raises(InputError, match="sum is below"):
        key_rate(**FINITE | {"decoy_intensities": [0.3, 0.4], "loss_db": 10}, decoy_method="lim")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    cases = [
        {"decoy_method": "lim", "decoy_intensities": [0, 0.1], "pulses": 1e10},
        {"decoy_method": "joint", "decoy_intensities": [0, 0.1], "pulses": 1e10},
        {"decoy_method": "rusca", "decoy_intensities": ["optimise"], "sifted_bits": [100, 1e7]},
        {"decoy_method": "chernoff", "duration_s": 10, "clock_rate_hz": 1e9, "dead_time_ns": 20},
    ]
    out = tmp_path_factory.mktemp("published") / "sweep"
    run_sweep(LINK | {"loss_db": 20, "cases": cases}, out=out, use_ray=False)
    return out


def test_verify_computes_them_again_and_does_not_call_them_proved(folder):
    rows = verify(folder, use_ray=False)
    theirs = rows[rows["decoy_method"] != "joint"]
    assert sorted(rows["verdict"]) == ["passed"] + ["recomputed"] * 4
    assert (theirs["verdict"] == "recomputed").all() and set(theirs["status"]) == {"ok", "no_key"}
    assert theirs[["proved_length", "proved_rate"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("method", "forge", "reason"),
    [
        ("lim", lambda row: {"key_length": row["key_length"] + 1}, "its key_length"),
        ("lim", lambda row: {"key_rate": row["key_rate"] * 1.001}, "its key_rate"),
        ("lim", lambda row: {"loss_db": 21.0}, "its key_length"),
        ("lim", lambda row: {"q": 0.9}, "none that a closed form takes"),
        ("lim", lambda row: {"leakage": 1e-6}, "none that a closed form takes"),
        ("lim", lambda row: {"signal_intensity": None}, "none that a closed form takes"),
        ("lim", lambda row: {"dark_count": None}, "none that a closed form takes"),
        ("lim", lambda row: {"pulses": None}, "none that a closed form takes"),
        ("lim", lambda row: {"attenuation_db_per_km": 0.2}, "changed after"),
        ("lim", lambda row: {"decoy_method": "joint"}, "certificate is missing"),
        ("joint", lambda row: {"decoy_method": "chernoff"}, ""),
        ("rusca", lambda row: {"sifted_bits": row["sifted_bits"] / 2}, "its pulses"),
        ("chernoff", lambda row: {"bits_per_second": 1e9}, "its bits_per_second"),
    ],
)
def test_a_forged_row_fails(folder, tmp_path, method, forge, reason):
    file = shutil.copytree(folder, tmp_path / "forged") / "key_rates.parquet"
    table = pq.read_table(file)
    rows = table.to_pylist()
    row = next(each for each in rows if each["decoy_method"] == method)
    row |= forge(row)
    pq.write_table(pa.Table.from_pylist(rows, table.schema), file)
    [failed] = verify(file.parent, use_ray=False).query("verdict == 'failed'").itertuples()
    assert failed.point_id == row["point_id"] and reason in failed.reason
