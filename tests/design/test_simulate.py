"""`simulate` draws what the link is expected to give, and `key` reads it as it is."""

import hashlib
import math
import runpy

import pandas as pd
import pytest
import yaml
from scipy.stats import chi2

import decoysweep
from decoysdp import InputError
from decoysweep import key_from_counts, key_rate
from decoysweep.cli.simulate import simulate
from decoysweep.common.text import InputWarning
from decoysweep.design.simulate import simulate_counts
from helpers import ROOT, written

LINK = {
    "protocol": "bb84",
    "q": 1,
    "loss_db": 10,
    "pulses": 1e10,
    "dark_count": 1e-6,
    "misalignment": 0.01,
    "f_ec": 1.16,
    "signal_intensity": 0.5,
    "decoy_intensities": [0, 0.1],
    "decoy_probabilities": [0.1, 0.2],
    "z_probability": 0.8,
}
KINDS = {
    "bb84": {},
    "opened": {"key_bases": "both", "test_fraction": 0.1},
    "three-state": {"protocol": "three-state"},
    "passive": {"protocol": "bb84-passive"},
    "device": {"protocol": "mismatched-bb84-device.yaml"},
}


def test_the_counts_scatter_around_the_textbook_gain_as_they_should():
    log = simulate_counts(LINK, blocks=300, by_basis=True)
    level = log["intensity"].map({0.5: 0.7, 0.1: 0.2, 0: 0.1})
    basis = log["basis"].map({"Z": 0.8, "X": 0.2})
    right, wrong = (1 - (1 - 1e-6) * math.e ** (-0.1 * x * log["intensity"]) for x in (0.99, 0.01))
    for column, share in {
        "sent": 1,
        "detections": basis * (right + wrong - right * wrong),
        "errors": basis * wrong * (1 - right / 2),
    }.items():
        probability = level * basis * share
        variance = 1e10 * probability * (1 - probability)
        squares = ((log[column] - 1e10 * probability) ** 2 / variance).sum()
        assert 1e-4 < chi2.cdf(squares, len(log)) < 1 - 1e-4
    assert (log.groupby("block")["sent"].sum() == 10**10).all()


def test_the_seed_decides_the_counts_and_both_tables_are_of_one_block():
    first, log = simulate_counts(LINK, seed=3), simulate_counts(LINK, seed=3, blocks=2)
    pd.testing.assert_frame_equal(log[log["block"] == 1].drop(columns="block"), first)
    assert not first.equals(simulate_counts(LINK, seed=4)) and first["count"].sum() == 10**10
    wrong = first[
        (first["intensity"] == 0.5) & (first["state"] + first["outcome"]).isin(["+-", "-+"])
    ]
    by_basis = simulate_counts(LINK, seed=3, by_basis=True)
    assert (
        by_basis.query("intensity == 0.5 and basis == 'X'")["errors"].item() == wrong["count"].sum()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "by_basis"),
    [*((x, False) for x in KINDS), *((x, True) for x in ("bb84", "opened", "passive"))],
)
def test_key_reads_what_the_command_prints(kind, by_basis, tmp_path, capsys):
    link = LINK | KINDS[kind]
    spec = written(tmp_path / "link.yaml", yaml.safe_dump(link))
    simulate(str(spec), by_basis=by_basis)
    counts = written(tmp_path / "counts.csv", capsys.readouterr().out)
    [block] = key_from_counts(counts, spec=spec, use_ray=False).itertuples()
    assert block.status == "ok"
    assert block.key_length == pytest.approx(key_rate(**link).key_length, rel=0.1)


def test_a_single_photon_source_and_a_test_basis_of_its_own_error_rate():
    link = {"protocol": "bb84", "g2": 0.02, "signal_intensity": 0.5, "loss_db": 0, "pulses": 1e10}
    table = simulate_counts(link | {"misalignment": 0.01, "test_misalignment": 0.04}, by_basis=True)
    clicks = 0.5 - 0.02 * 0.5**2 / 2
    assert (table["detections"] / table["sent"]).tolist() == pytest.approx([clicks / 2] * 2, 1e-3)
    assert (table["errors"] / table["detections"]).tolist() == pytest.approx([0.01, 0.04], 2e-3)


def test_searched_settings_are_in_the_table_or_are_named():
    link = {"protocol": "bb84", "loss_db": 20, "pulses": 1e9, "z_probability": "optimise"}
    table = simulate_counts(link, by_basis=True)
    best = key_rate(**link).settings
    assert table["intensity"].max() == pytest.approx(best["signal_intensity"], rel=0.005)
    in_z = table.query("basis == 'Z'")["probability"].sum()
    assert in_z == pytest.approx(best["z_probability"], rel=0.005)
    with pytest.warns(InputWarning, match="--test-fraction"):
        simulate_counts(LINK | {"key_bases": "both"})


def test_a_decoy_that_the_search_has_no_use_for_is_still_sent():
    link = {"protocol": "bb84", "loss_db": 3, "pulses": 1e6, "z_probability": "optimise"}
    assert simulate_counts(link, blocks=20)["count"].groupby(lambda row: row // 5).sum().min() > 0
    with pytest.warns(InputWarning, match="never sent"):
        simulate_counts(LINK | {"pulses": 10})


def test_a_swept_loss_and_a_clock_become_columns():
    log = simulate_counts(
        LINK | {"loss_db": [10, 20], "clock_rate_hz": 1e9}, blocks=2, by_basis=True
    )
    blocks = log.groupby(["block", "time_s", "loss_db"])["detections"].sum()
    assert blocks.index.tolist() == [(1, 0, 10), (2, 10, 10), (3, 20, 20), (4, 30, 20)]
    assert blocks.iloc[0] / blocks.iloc[3] == pytest.approx(9.8, rel=0.01)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"pulses": "asymptotic"}, {}, "give pulses"),
        ({"q": [0.9, 1]}, {}, "one value of q"),
        ({"signal_intensity": 0.1}, {}, "same intensity"),
        ({"protocol": "three-state"}, {"by_basis": True}, "two bases"),
        ({}, {"blocks": 0}, "blocks: must be"),
        ({}, {"blocks": 10**7}, "over the limit"),
        ({}, {"seed": -1}, "seed: must be"),
        ({}, {"seed": 0.5}, "seed: must be"),
    ],
)
def test_refusals(change, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate_counts(LINK | change, **options)


def test_the_bundled_counts_stay_as_they_are():
    # Reference values rest on them.
    for name, digest in {"bases": "25372e01a97a108e", "counts": "9df437d5b92f93b0"}.items():
        text = decoysweep.example(f"simulated-{name}")
        assert hashlib.sha256(text.encode()).hexdigest().startswith(digest)


def test_the_bundled_pass_is_what_its_script_prints(capsys):
    runpy.run_path(str(ROOT / "examples" / "satellite_pass_profile.py"))
    assert capsys.readouterr().out == decoysweep.example("simulated-pass")
