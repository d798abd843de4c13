"""A log's lengths and their total."""

import json

import numpy as np
import pandas as pd
import pytest

import decoysweep
from decoysweep import InputError, Scorer, key_from_counts, summarise
from decoysweep.lab.block.cautions import CountsWarning
from decoysweep.lab.log import rows, scoring
from decoysweep.lab.log.total import cautions_of
from simulated_log import FLAGS, SETTINGS, drifting, wide_log


def test_each_block_gets_what_it_would_alone_and_the_total_has_the_sum_of_epsilons(cli, tmp_path):
    log, seen = wide_log(4), []
    found = key_from_counts(log, progress=lambda *done: seen.append(done), **SETTINGS)
    log[2:3].to_csv(path := tmp_path / "third.csv", index=False)
    alone = json.loads(cli("key", path, *FLAGS, "--json").out)
    assert found["key_length"][2] == alone["key_length"] > 0 and seen[-1] == (4, 4)
    assert list(found["premises"][2]) == alone["premises"]
    (total,) = summarise(found).itertuples()
    assert total.key_length == found["key_length"].sum()
    assert total.epsilon == pytest.approx(4 * (1e-10 + 1e-15), rel=1e-12, abs=0)
    loss_db, misalignment = drifting(4)
    assert found["loss_db"].to_numpy() == pytest.approx(loss_db, abs=0.02)
    assert found["error_rate"].to_numpy() == pytest.approx(misalignment, abs=3e-4)


@pytest.mark.slow
def test_a_bad_row_and_an_infeasible_block_cost_only_themselves(cli, tmp_path, monkeypatch):
    tried = []
    real = scoring.explained_key
    monkeypatch.setattr(scoring, "_MOST_EXPLAINED", 1)
    monkeypatch.setattr(scoring, "explained_key", lambda *x: tried.append(x[0].name) or real(*x))
    log = wide_log(5).astype(object)
    clean = key_from_counts(log, **SETTINGS)["key_length"]
    log.loc[1, "n_Z_mu"] = "#N/A"
    log.loc[[2, 3], [name for name in log if "_X_" in name]] *= 3
    log.to_csv(path := tmp_path / "log.csv", index=False)
    outcome = cli("key", path, *FLAGS, "--json")
    found = [json.loads(line) for line in outcome.out.splitlines()]
    assert [x["status"] for x in found] == ["ok", "refused", "infeasible", "infeasible", "ok"]
    assert [x["key_length"] for x in found] == [clean[0], None, None, None, clean[4]]
    assert outcome.status == 1 and "#N/A" in found[1]["message"] and tried == ["30"]
    assert any(each.startswith("bob_z_probability") for each in found[2]["suspects"])

    monkeypatch.setattr(scoring, "_MOST_EXPLAINED", 0)
    text = cli("key", path, *FLAGS).out
    assert f"total: {clean[0] + clean[4]:,} bits from 2 blocks, with epsilon 5.00005e-10" in text
    assert "block 20: refused" in text and "block 40: infeasible" in text


def test_a_crash_costs_its_block_and_is_retried(tmp_path, monkeypatch):
    def crashing(file, *rest):
        return real(file, *rest) if file.name != "20" else 1 / 0

    real = rows.key_of_block
    with monkeypatch.context() as patch:
        patch.setattr(rows, "key_of_block", crashing)
        found = key_from_counts(wide_log(3), out=tmp_path, use_ray=False, **SETTINGS)
    assert list(found["status"]) == ["ok", "failed", "ok"]
    assert set(key_from_counts(wide_log(3), out=tmp_path, **SETTINGS)["status"]) == {"ok"}


def test_repeated_counts_are_left_out_of_the_total_and_a_copy_gets_no_length():
    log = wide_log(2).iloc[[0, 1, 0, 1]].assign(block=list("abcd"), time_s=[10, 20, 30, 20])
    with pytest.warns(CountsWarning, match="block c has the very counts of block a"):
        found = key_from_counts(log, **SETTINGS)
    assert list(found["status"]) == ["ok", "ok", "ok", "refused"]
    assert "copy of block b" in found["message"][3]
    (total,) = summarise(found).itertuples()
    assert total.key_length == found["key_length"][:2].sum()
    assert total.repeated_bits == found["key_length"][0]


def one_by_one(table, folder):
    """No reader then sees two rows together."""
    with Scorer(out=folder, **SETTINGS) as scorer:
        for row in table.drop(columns="time_s").to_dict("records"):
            scorer.score(row)
    return decoysweep.verify(folder)


@pytest.mark.slow
def test_running_totals_that_come_one_by_one_get_a_warning_though_a_counter_is_reset(tmp_path):
    log = wide_log(5)
    found = one_by_one(pd.concat([log[:4].cumsum(), log[4:]]), tmp_path)
    assert all("running totals" in cautions_of(found[::order])[0] for order in (1, -1))


@pytest.mark.slow
def test_rows_of_totals_that_come_one_by_one_are_left_out_of_the_total(tmp_path):
    log = wide_log(4)
    first, second, whole = (x.sum().to_frame().T for x in (log[:2], log[2:], log))
    found = one_by_one(pd.concat([log[:2], first, log[2:], second, whole]), tmp_path)
    assert list(found["repeats"].dropna()) == ["1 + 2", "4 + 5", "1 + ... + 5"]
    assert "very counts of block 1 + 2" in cautions_of(found)[0]
    assert summarise(found)["key_length"][0] == key_from_counts(log, **SETTINGS)["key_length"].sum()
    assert set(found["verdict"]) == {"passed"}


@pytest.mark.slow
def test_a_block_that_is_logged_again_with_a_smaller_leak_is_a_repeat():
    twice = pd.concat([wide_log(1)] * 2).assign(time_s=[1, 2], leak=[2_000_000, 300_000])
    with pytest.warns(CountsWarning, match="very counts"):
        found = key_from_counts(twice, **SETTINGS)
    assert list(found["status"]) == ["no_key", "ok"] and summarise(found)["key_length"][0] == 0


def test_forecasts_are_no_part_of_a_total():
    log = pd.concat(
        pd.DataFrame(
            {
                "block": name,
                "intensity": np.repeat([0.5, 0.1, 0], 2),
                "basis": ["Z", "X"] * 3,
                "sent": [63 * 10**7, 7 * 10**7, 18 * 10**7, 2 * 10**7, 9 * 10**7, 10**7],
                "detections": row[2::2],
                "errors": row[3::2],
            }
        )
        for name, row in zip("ab", wide_log(2).to_numpy(), strict=True)
    )
    (total,) = summarise(key_from_counts(log, q=1)).itertuples()
    assert (total.key_length, total.forecast_blocks) == (0, 2) and total.forecast_bits > 10**6


def test_a_plan_scores_a_log_and_its_folder_verifies(tmp_path):
    link = {"protocol": "bb84", "q": 1, "loss_db": 20, "pulses": 1e9, "misalignment": 0.013}
    link |= {"signal_intensity": 0.5, "decoy_intensities": [0, 0.1], "z_probability": 0.9}
    link |= {"decoy_probabilities": [0.1, 0.2], "dark_count": 1e-7}
    plan = decoysweep.make_plan(link, by_basis=True)
    log = pd.concat([wide_log(1), wide_log(1, seed=1, pulses=9 * 10**8).assign(time_s=20)])
    with pytest.warns(CountsWarning, match="only some blocks have exactly the plan's pulses"):
        found = key_from_counts(log, plan=plan, levels=SETTINGS["levels"], out=tmp_path)
    checked = decoysweep.verify(tmp_path)
    assert list(checked["proved_length"]) == list(found["key_length"])
    assert found["key_length"].min() > 0 and list(checked["weight"] == "1") == [True, False]


def test_settings_that_refuse_every_block_are_an_error_and_do_not_claim_the_folder(tmp_path):
    with pytest.raises(InputError, match="all 2 blocks are refused"):
        key_from_counts(wide_log(2), out=tmp_path, **SETTINGS | {"decoy_probabilities": (0.3,)})
    assert len(key_from_counts(wide_log(2), out=tmp_path, **SETTINGS)) == 2
