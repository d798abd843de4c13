"""A clock rate gives bits a second from counts too."""

import json

import pytest

from decoysweep import example, key_from_counts, key_length_from_counts, make_plan, read_table
from helpers import written

SPEC = {"protocol": "bb84", "q": 1, "loss_db": 20, "misalignment": 0.01, "f_ec": 1.16}
SPEC |= {"signal_intensity": 0.5, "decoy_intensities": [0, 0.1], "z_probability": 0.9}
SPEC |= {"decoy_probabilities": [0.1, 0.2], "clock_rate_hz": 1e8, "duration_s": 100}


@pytest.fixture
def counts(tmp_path):
    return written(tmp_path / "counts.csv", example("simulated-bases"))


@pytest.mark.parametrize("flags", [[], ["--finite"]])
def test_counts(cli, counts, flags):
    command = ("counts", counts, "--q", "1", "--clock-rate-hz", "1e8", *flags)
    found = json.loads(cli(*command, "--json").out)
    assert found["bits_per_second"] == found["key_rate"] * 1e8 > 0
    assert f"or {found['bits_per_second']:,.0f} bits a second" in cli(*command).out


def test_a_key_by_a_plan_and_its_folder(cli, counts, tmp_path):
    spec = SPEC | {"dead_time_ns": 10}
    plan = make_plan(spec, by_basis=True)
    scored = key_length_from_counts(counts, plan=plan, spec=spec)
    assert scored.bits_per_second == pytest.approx(scored.key_length / 100)
    assert any("dead time is inside the proof" in note for note in scored.notes)
    [row] = key_from_counts(counts, plan=plan, clock_rate_hz=1e8, out=tmp_path / "log").itertuples()
    assert row.bits_per_second == pytest.approx(row.key_length / 100) and row.key_length > 0
    assert list(read_table(tmp_path / "log")["bits_per_second"]) == [row.bits_per_second]
    assert "bits/s" in cli("show", tmp_path / "log").out
